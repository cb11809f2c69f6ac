"""Situations that users meet, as simulators of daily values with a known truth.

A situation is a function that draws its own constants, and gives a `Climate`. To add one, write
that function and name it in `SITUATIONS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

DAYS = 365.25
#: Laws are tabulated at these rarities, which are minus the log of a day's survival probability.
RARITIES = np.concatenate([np.geomspace(1e-7, 0.5, 200), np.linspace(0.52, 24, 600)])


def as_given(values, time):
    return values


@dataclass(frozen=True)
class Climate:
    """A variable's law, and what becomes of it on the way into a record.

    Time is in years, and the record ends at 0. From then on the climate stays as it is, so that the
    future holds the truth.

    Attributes:
        level: The value of each rarity at each time.
        years: The length of the record.
        recorded: From the true values and their times to those that the gauge gives.
        weather: From the independent days' rarities to the record's, with the same peaks.
        ordinary: The `level` of a neighbouring site that is spared the situation, if one can be.
        tail: Which extremes are asked about.
        turn: The level from which another regime rules, if one does. A record that stays below it
            cannot reveal that regime.
    """

    level: Callable
    years: int
    recorded: Callable = as_given
    weather: Callable = as_given
    ordinary: Callable | None = None
    tail: str = "upper"
    turn: float | None = None


def steady(levels):
    """The `level` function that takes these values at `RARITIES`, at any time."""
    return lambda rarity, time: np.interp(rarity, RARITIES, levels)


def weibull(power):
    return RARITIES ** (1 / power)


def pareto(shape):
    return special.boxcox1p(np.expm1(RARITIES), shape)


def normal():
    return -special.ndtri_exp(-RARITIES)


def on_wet_days(share, depths):
    """Zero, but for a share of the days."""
    return np.interp(RARITIES + np.log(share), RARITIES, depths, left=0)


def mixed(common, rare, share):
    """The law of days of which a share follow the rare law."""
    levels = np.union1d(common, rare)
    first, second = (np.exp(-np.interp(levels, each, RARITIES)) for each in (common, rare))
    return np.interp(RARITIES, -np.log((1 - share) * first + share * second), levels)


def in_season(time, start, length):
    return (time - start) % 1 < length


def length(rng):
    return int(rng.integers(25, 71))


def exact_tail(rng):
    """Clean: independent days from a GPD, which every fit's theory covers."""
    return Climate(steady(10 * pareto(rng.uniform(-0.1, 0.2))), length(rng))


def wet_climate(rng):
    """Clean: rain on a third to a half of the days."""
    depths = 6 * weibull(rng.uniform(0.7, 1.0))
    return Climate(steady(on_wet_days(rng.uniform(0.3, 0.5), depths)), length(rng))


def long_storms(rng):
    """Clean: log-normal flows, whose floods take days to rise and fall."""
    recession = rng.uniform(0.6, 0.85)

    def weather(rarity, time):
        days = [np.roll(rarity, lag, 0) * recession ** abs(lag) for lag in range(-1, 5)]
        return np.max(days, axis=0)

    flows = 50 * np.exp(rng.uniform(0.4, 0.8) * normal())
    return Climate(steady(flows), length(rng), weather=weather)


def dry_climate(rng):
    """Rain on 2% to 12% of the days, in tenths of a millimetre."""
    depths = stats.gamma.isf(np.exp(-RARITIES), rng.uniform(0.5, 0.9), scale=10)
    rain = steady(on_wet_days(rng.uniform(0.02, 0.12), depths))
    return Climate(rain, length(rng), lambda values, time: values.round(1))


def light_tail(rng):
    """Normal temperatures, or Weibull winds."""
    levels = 20 + 4 * normal() if rng.random() < 0.5 else 8 * weibull(rng.uniform(1.6, 2.8))
    return Climate(steady(levels), length(rng))


def bounded_tail(rng):
    """A beta law, whose shape is -0.12 to -0.5."""
    levels = 100 * stats.beta.isf(np.exp(-RARITIES), rng.uniform(1.5, 5), rng.uniform(2, 8))
    return Climate(steady(levels), length(rng))


def tide_and_surge(rng):
    """Each day's high water, with springs, equinoxes and the nodal cycle, and a skewed surge."""
    periods = np.array([14.765 / DAYS, 27.555 / DAYS, 0.5, 18.61])
    amplitudes = rng.uniform([0.2, 0.1, 0.03, 0.02], [0.7, 0.35, 0.15, 0.06])
    phases = rng.uniform(0, 2 * np.pi, 4)
    scores = normal()
    surge = steady(
        rng.uniform(0.08, 0.22) * (scores + rng.uniform(0.03, 0.2) * np.exp(0.7 * scores))
    )

    def level(rarity, time):
        tide = np.cos(2 * np.pi * time[..., None] / periods + phases) @ amplitudes
        return 2 + tide + surge(rarity, time)

    return Climate(level, int(rng.integers(19, 61)))


def river(rng):
    """Daily flows, and the levels that they pass once in so many years."""
    flows = 20 * weibull(rng.uniform(0.8, 1.1))
    return flows, lambda period: np.interp(np.log(DAYS * period), RARITIES, flows)


def regulated_river(rng):
    """A reservoir holds most of each flood until it is full, once in 10 to 40 years."""
    flows, of_period = river(rng)
    start, full = of_period(rng.uniform(0.7, 2)), of_period(rng.uniform(10, 40))
    held = (1 - rng.uniform(0.1, 0.35)) * (flows.clip(start, full) - start)
    spilled = np.minimum(rng.uniform(0, 0.5) * np.maximum(flows - full, 0), held)
    released = flows - held + spilled
    spill = np.interp(full, flows, released)
    return Climate(steady(released), length(rng), ordinary=steady(flows), turn=spill)


def floodplain(rng):
    """A river's stage, which rises a quarter to three fifths as fast once it is over its banks."""
    stages = np.exp(rng.uniform(0.25, 0.45) * normal())
    bank = np.interp(np.log(DAYS * rng.uniform(1.5, 8)), RARITIES, stages)
    spread_out = np.minimum(stages, bank + rng.uniform(0.25, 0.6) * (stages - bank))
    return Climate(steady(spread_out), length(rng), ordinary=steady(stages))


def low_outliers(rng):
    """In 4% to 25% of the years the river all but fails."""
    flows = steady(river(rng)[0])
    drought = rng.random(2048) < rng.uniform(0.04, 0.25)
    factors = np.where(drought, rng.uniform(0.01, rng.uniform(0.1, 0.4), 2048), 1)

    def level(rarity, time):
        return flows(rarity, time) * factors[np.floor(time).astype(int) % len(factors)]

    return Climate(level, length(rng), ordinary=flows)


def hurricanes(rng):
    """Ordinary waves, and in autumn a hurricane every two to eight years."""
    waves = 1.2 * weibull(rng.uniform(1.3, 1.8))
    yearly = np.interp(np.log(DAYS), RARITIES, waves)
    storms = yearly * (rng.uniform(0.5, 0.8) + rng.uniform(0.25, 0.5) * weibull(1))
    share = 1 / (DAYS / 4 * rng.uniform(2, 8))
    autumn = steady(mixed(waves, storms, share))
    commoner = np.interp(waves, storms, RARITIES) - np.log(share / 4) < RARITIES

    def level(rarity, time):
        return np.where(in_season(time, 0.5, 0.25), autumn(rarity, time), steady(waves)(rarity, 0))

    return Climate(level, length(rng), turn=waves[commoner.argmax()])


def snowmelt_and_rain(rng):
    """Most years' flood is the spring's, and the greatest ones come of rain."""
    melt = steady(100 * np.exp(rng.uniform(0.15, 0.3) * normal()))
    rain = pareto(rng.uniform(0.05, 0.25))
    crossing = np.log(DAYS * rng.uniform(4, 20))
    rain = steady(rain * melt(crossing + np.log(0.15), 0) / np.interp(crossing, RARITIES, rain))

    def level(rarity, time):
        return np.where(in_season(time, 0.3, 0.15), melt(rarity, time), rain(rarity, time))

    return Climate(level, length(rng), turn=rain(crossing, 0))


def strong_seasons(rng):
    """Waves whose size swings by a factor of 2.5 to 11 over the year."""
    waves, swing = steady(weibull(rng.uniform(1.1, 1.8))), rng.uniform(0.45, 1.2)

    def level(rarity, time):
        return 2 * waves(rarity, time) * np.exp(swing * np.cos(2 * np.pi * time))

    return Climate(level, length(rng))


def changing(rng, course):
    """A sea whose level moves by 0.5 to 4 scales, along a course from -1 at first to 0 today."""
    surge, years = steady(1 + 0.12 * pareto(rng.uniform(-0.05, 0.08))), length(rng)
    rise = 0.12 * rng.uniform(0.5, 4) * rng.choice([1, 1, 1, -1])

    def level(rarity, time):
        return surge(rarity, time) + rise * course(np.minimum(time, 0) / years)

    return Climate(level, years, ordinary=surge)


def trend(rng):
    """A steady rise, or now and then a fall."""
    return changing(rng, lambda part: part)


def step(rng):
    """A change of datum."""
    when = -rng.uniform(0.2, 0.8)
    return changing(rng, lambda part: -1.0 * (part < when))


def capped_gauge(rng):
    """The gauge reads no higher than the level of 3 to 30 years."""
    flows, of_period = river(rng)
    cap = of_period(np.exp(rng.uniform(np.log(3), np.log(30))))
    return Climate(steady(flows), length(rng), lambda values, time: values.round(1).clip(max=cap))


def coarse_rounding(rng):
    """Winds that are rounded to 0.2 to 0.7 of the scale of their tail."""
    winds = 8 * weibull(rng.uniform(1.2, 2))
    grid = rng.uniform(0.2, 0.7) * np.diff(np.interp([5.5, 6.5], RARITIES, winds))[0]
    return Climate(steady(winds), length(rng), lambda values, time: np.rint(values / grid) * grid)


def gaps(rng):
    """Seasonal waves, with outages of months. At half of the buoys those are mostly in winter."""
    climate = strong_seasons(rng)
    count = int(climate.years * rng.uniform(0.2, 0.8))
    months = rng.normal(-0.1, 0.1, count) if rng.random() < 0.5 else rng.random(count)
    starts = rng.integers(-climate.years, 0, count) + months
    stops = starts + rng.exponential(0.25, count)

    def recorded(values, time):
        out = np.searchsorted(np.sort(starts), time) > np.searchsorted(np.sort(stops), time)
        return np.where(out, np.nan, values)

    return replace(climate, recorded=recorded)


def low_flows(rng):
    """The minima of a positive variable, which come close to zero."""
    power = rng.uniform(1.2, 4)
    flows = 30 * (-np.log1p(-np.exp(-RARITIES))) ** (1 / power)
    return Climate(steady(flows), length(rng), tail="lower")


CLEAN = (exact_tail, wet_climate, long_storms)
#: These are so common that a warning is not enough: the interval must hold.
COMMON = (dry_climate, light_tail, tide_and_surge, low_outliers)
SITUATIONS = (
    *CLEAN,
    *COMMON,
    bounded_tail,
    regulated_river,
    floodplain,
    hurricanes,
    snowmelt_and_rain,
    strong_seasons,
    trend,
    step,
    capped_gauge,
    coarse_rounding,
    gaps,
    low_flows,
)
