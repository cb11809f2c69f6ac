"""The regions' maxima follow the laws that their targets describe."""

import numpy as np
import pytest
from scipy import stats

from neural_extremes.simulators.gpd import Rounding
from neural_extremes.simulators.regions import RegionSimulator
from neural_extremes.simulators.trends import Trends


@pytest.mark.parametrize(
    "trends", [None, Trends(), Trends(with_own_trend=0.5)], ids=["steady", "trend", "own"]
)
def test_the_three_levels_of_the_targets_are_passed_as_often_as_they_say(trends):
    simulator = RegionSimulator(rounding=Rounding(), not_gev=0.7, with_dry_years=0.3, trends=trends)
    maxima, targets, context = simulator.sample(2000, 4, np.random.default_rng(0), years=100)
    targets = {name: each[..., None] for name, each in targets.items()}
    step = (stats.gumbel_r.isf(0.01) - stats.gumbel_r.median()) / 2
    rises = [0, 1, 1 + np.exp(step * targets["shape"])]
    for k, rise in enumerate(rises):
        level = targets["median"] + rise * np.exp(targets["log_rise"])
        if trends is not None:
            covariate, scaling = np.moveaxis(context, 2, 0)[:, :, None]
            change = targets["slope"] * (covariate - covariate.mean(axis=2, keepdims=True))
            level = level * np.exp(change * scaling) + change * (1 - scaling)
        chance = stats.gumbel_r.sf(stats.gumbel_r.median() + k * step)
        # A gauge's floor of zero may lie above a level.
        assert (maxima > level)[np.broadcast_to(level > 0, maxima.shape)].mean() == pytest.approx(
            chance, rel=0.06
        )


def test_every_site_has_five_years_and_two_different_values():
    for seed in range(8):
        maxima = RegionSimulator(trends=Trends()).sample(100, 8, np.random.default_rng(seed)).data
        assert (~np.isnan(maxima)).sum(axis=2).min() >= 5
        assert (np.nanmax(maxima, axis=2) > np.nanmin(maxima, axis=2)).all()


def test_regions_range_from_independent_sites_to_near_copies():
    maxima = RegionSimulator().sample(400, 2, np.random.default_rng(1), years=200).data
    correlations = stats.pearsonr(*np.moveaxis(stats.rankdata(maxima, axis=2), 1, 0), axis=1)[0]
    assert np.mean(np.abs(correlations) < 0.15) > 0.2
    assert np.mean(correlations > 0.9) > 0.01
