"""Accuracy, coverage and speed of ``fit_gev(trend=...)``."""

import numpy as np
from common import covers, run_sections, seconds, show
from pooling import LAWS, as_table, log_error, true_laws, uniforms
from scipy import optimize, stats
from steadiness import persistent

import neural_extremes as nex
from neural_extremes.simulators.regions import RegionSimulator
from neural_extremes.simulators.trends import Trends

SEED, YEARS = 1702, 50
TIME = np.arange(YEARS, dtype=float)
WARMING = (TIME / YEARS) ** 2 + np.random.default_rng(SEED).normal(0, 0.1, YEARS)


def simulated(form, covariate, regions, sites):
    """From the prior: the table, its regions, each site's slope, and its law in any climate."""
    trends = Trends(
        scale_form=float(form == "scale"),
        paths=lambda count, years, _: np.tile(covariate, (count, 1, 1)),
    )
    rng = np.random.default_rng([SEED, sites, form == "scale", covariate is TIME])
    maxima, targets, _ = RegionSimulator(trends=trends).sample(regions, sites, rng, YEARS)
    (shape, location, scale), slope = true_laws(targets).args, targets["slope"].ravel()

    def law(value):
        change = slope * (value - covariate.mean())
        if form == "shift":
            return stats.genextreme(shape, location + change, scale)
        return stats.genextreme(shape, location * np.exp(change), scale * np.exp(change))

    return *as_table(maxima), slope, law


def ratio_coverage(table, regions, options, law):
    """For an event that each region's data suggest: its first site's median, plus two deviations.

    A question has one level for all series, so each region is given a unit in which that is 1.
    """
    covariate, first = options["trend"], np.searchsorted(regions, regions)
    event = (np.median(table, axis=0) + 2 * table.std(axis=0))[first]
    fit = nex.fit_gev(table / np.abs(event), **options)
    ratio = fit.probability_ratio(1.0, before=covariate[0], after=covariate[-1])
    with np.errstate(all="ignore"):
        truth = law(covariate[-1]).sf(event) / law(covariate[0]).sf(event)
    asked = (first == np.arange(len(first))) & (event > 0) & ~np.isnan(truth + ratio.value)
    return ((ratio.lower <= truth) & (truth <= ratio.upper))[asked].mean()


def coverage():
    """Under the prior, for 50 years: the last year's 100-year level, the slope and a ratio."""
    rows = []
    for sites, count in ((1, 4000), (20, 1000)):
        for form in ("shift", "scale"):
            for name, covariate in (("time", TIME), ("warming", WARMING)):
                table, regions, slope, law = simulated(form, covariate, count, sites)
                options = {"trend": covariate, "trend_form": form}
                options |= {"pool": regions} if sites > 1 else {}
                fit, last = nex.fit_gev(table, **options), law(covariate[-1])
                level, fitted = fit.return_level(100), fit.status != "both_signs"
                predictive = fit.design_level(0.01, years=1, predictive=True).value
                rows.append(
                    {
                        "sites": sites,
                        "form": form,
                        "covariate": name,
                        "fitted": fitted.mean(),
                        "level": covers(level, last.isf(0.01)) / fitted.mean(),
                        "slope": covers(fit.parameters["slope"], slope) / fitted.mean(),
                        "ratio": ratio_coverage(table, regions, options, law),
                        "predictive passed": 100 * np.nanmean(last.sf(predictive)),
                    }
                )
    show(rows)


def accuracy():
    """The error of the last year's 100-year level at one site, over the likelihood's."""
    rows = []
    for form in ("shift", "scale"):
        for name, covariate in (("time", TIME), ("warming", WARMING)):
            table, _, _, law = simulated(form, covariate, 1000, 1)
            options, last = {"trend": covariate, "trend_form": form}, law(covariate[-1])
            fits = [nex.fit_gev(table, method=method, **options) for method in ("neural", "mle")]
            neural, mle = (log_error(fit.return_level(100).value, last) for fit in fits)
            sound = fits[1].status == "ok"
            rows.append(
                {
                    "form": form,
                    "covariate": name,
                    "all": np.nanmean(neural) / np.nanmean(mle),
                    "where the likelihood is ok": neural[sound].mean() / mle[sound].mean(),
                    "share ok": sound.mean(),
                }
            )
    show(rows)


def fixed_slopes():
    """Coverage at one site with a shape of 0.1, by the shift over 50 years in scales."""
    rows = []
    for shift in (0, 0.25, 0.5, 1, 2, 10):
        law, slope = stats.genextreme(-0.1), shift / YEARS
        table = law.rvs((YEARS, 2000), random_state=SEED) + slope * TIME[:, None]
        fit = nex.fit_gev(table, trend="time")
        mle = nex.fit_gev(table[:, :200], trend="time", method="mle")
        row = {"shift": shift, "median found": YEARS * np.median(fit.parameters["slope"].value)}
        for name, each in (("", fit), (", likelihood", mle)):
            row[f"slope{name}"] = covers(each.parameters["slope"], slope)
            row[f"level{name}"] = covers(each.return_level(100), law.isf(0.01) + slope * TIME[-1])
        rows.append(row)
    show(rows)


def other_laws():
    """Laws that the prior does not hold, for 1,500 sites: alone, and in tens that share storms.

    Over 50 years of warming the median rises by half the interquartile range. The event of the
    ratio is the last year's 20-year level.
    """
    rows = []
    for name, law_of in LAWS.items():
        law = law_of(np.zeros(()))
        rise = (law.ppf(0.75) - law.ppf(0.25)) / 2
        for form in ("shift", "scale"):
            slope = rise if form == "shift" else np.log1p(rise / law.median())

            def moved(values, change, form=form, slope=slope):
                return (
                    values + slope * change if form == "shift" else values * np.exp(slope * change)
                )

            rng = np.random.default_rng([SEED, len(rows)])
            shared, regions = as_table(uniforms("Gaussian", (150, 10, YEARS), rng))
            event = moved(law.isf(0.05), WARMING[-1])
            with np.errstate(divide="ignore"):
                true_ratio = 0.05 / law.sf(moved(event, -WARMING[0]))
            truth = moved(law.isf(0.01), WARMING[-1])
            for pool, chances in ((None, rng.random(shared.shape)), (regions, shared)):
                table = moved(law.ppf(chances), WARMING[:, None])
                options = {"trend": WARMING, "trend_form": form}
                fit = nex.fit_gev(table, pool=pool, **options)
                level = fit.return_level(100)
                ratio = fit.probability_ratio(event, before=WARMING[0], after=WARMING[-1])
                row = {"law": name, "form": form, "pooled": pool is not None}
                row["level"] = covers(level, truth)
                row["slope"] = covers(fit.parameters["slope"], slope)
                row["ratio"] = covers(ratio, true_ratio)
                if pool is None:
                    mle = nex.fit_gev(table[:, :300], method="mle", **options).return_level(100)
                    errors = [np.abs(each.value[:300] - truth).mean() for each in (level, mle)]
                    row["error over the likelihood's"] = errors[0] / errors[1]
                rows.append(row)
    show(rows)


def wrong_models():
    """Coverage at one site where the model of a shift in time is wrong, for 2,000 series each."""
    rng, law = np.random.default_rng(SEED), stats.genextreme(-0.1, 100, 30)
    size, share = (YEARS, 2000), TIME[:, None] / TIME[-1]
    steady, top = law.rvs(size, random_state=rng), law.isf(0.01)
    spells = law.ppf(stats.norm.cdf(persistent(rng, size, 0.4)))
    cases = {
        "right": (steady + 30 * share, top + 30),
        "years correlate by 0.4": (spells + 30 * share, top + 30),
        "the rise is a cubic": (steady + 30 * share**3, top + 30),
        "the scale grows too": (steady * 1.3**share, top * 1.3),
    }
    rows = []
    for name, (table, truth) in cases.items():
        fit = nex.fit_gev(table, trend="time")
        level, change = fit.return_level(100), fit.level_change(100, before=0, after=TIME[-1])
        rows.append(
            {"case": name, "level": covers(level, truth), "change": covers(change, truth - top)}
        )
    show(rows)


def scipy_fit(maxima):
    """The simplex from the Gumbel's moments, with no interval."""

    def cost(point):
        location, slope, log_scale, shape = point
        centre = location + slope * (TIME / YEARS - 0.5)
        return -stats.genextreme.logpdf(maxima, -shape, centre, np.exp(log_scale)).sum()

    scale = maxima.std() * 6**0.5 / np.pi
    start = [maxima.mean() - np.euler_gamma * scale, 0.1 * scale, np.log(scale), 0.1]
    return optimize.minimize(cost, start, method="Nelder-Mead")


def speed():
    """100-year levels with intervals for 10,000 sites of 50 years, beside a SciPy loop."""
    table = np.random.default_rng(SEED).gumbel(100, 30, (YEARS, 10_000)) + 0.5 * TIME[:, None]
    loop = 100 * seconds(lambda: [scipy_fit(column) for column in table.T[:100]], repeats=1)
    rows = []
    for form in ("shift", "scale"):
        time = seconds(
            lambda form=form: (
                nex.fit_gev(table, trend=TIME, trend_form=form).return_level(100).upper
            )
        )
        rows.append({"form": form, "s": time, "SciPy, from 100": loop, "times faster": loop / time})
    show(rows)


if __name__ == "__main__":
    run_sections(coverage, accuracy, fixed_slopes, other_laws, wrong_models, speed)
