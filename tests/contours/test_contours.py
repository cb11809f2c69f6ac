import numpy as np
import pytest
from scipy import integrate, stats

from neural_extremes.contours.density import Density
from neural_extremes.contours.rays import (
    constant_exceedance,
    direct_sampling,
    directions,
    exceedance_near,
)
from neural_extremes.contours.sample import Sample
from neural_extremes.contours.score_density import ScoreDensity, score_knots

RHO = 0.6
ROOT = np.linalg.cholesky([[1, RHO], [RHO, 1]])
RAYS = directions(np.linspace(0, 2 * np.pi, 90, endpoint=False))[None]
LOCK = np.array([[[4, 4 * RHO]]])


@pytest.fixture(scope="module")
def normal():
    """A bivariate normal, drawn 2.5 times too wide and weighted back."""
    draws = 2.5 * stats.qmc.MultivariateNormalQMC([0, 0], rng=0).random(2**17).T
    weights = 2.5**2 * np.exp(-(draws**2).sum(axis=0) * (1 - 2.5**-2) / 2) / 2**17
    return Sample((ROOT @ draws)[None], weights[None])


def radii(points):
    return np.linalg.norm(np.linalg.solve(ROOT, points.T), axis=0)


def test_direct_sampling_gives_the_ellipse_of_a_normal(normal):
    line = direct_sampling(normal, LOCK, np.array([[1e-6]]), RAYS, 180)[0, 0]
    assert radii(line) == pytest.approx(stats.norm.isf(1e-6), rel=0.02)


def test_the_ellipse_through_a_lock_point_has_its_radius(normal):
    assert radii(direct_sampling(normal, LOCK, None, RAYS, 180)[0, 0]) == pytest.approx(4, rel=0.02)


def test_each_outward_quadrant_has_the_stated_probability(normal):
    rays = directions(np.array([[-0.9, -0.3, -0.05, 0.05, 0.3, 0.6]]))
    line = constant_exceedance(normal, LOCK, np.array([[1e-5]]), rays, -1.0)[0, 0]
    for (x, y), side in zip(line, np.sign(rays[0, :, 1]), strict=True):
        chance, _ = integrate.quad(
            lambda a, y=y, side=side: (
                stats.norm.pdf(a) * stats.norm.sf(side * (y - RHO * a) / ROOT[1, 1])
            ),
            x,
            12,
        )
        assert chance == pytest.approx(1e-5, rel=0.1)


@pytest.mark.parametrize("locked", [False, True])
def test_the_arcs_of_another_sample_are_found_though_they_pass_under_the_tip(normal, locked):
    rays = directions(np.array([[-0.9, -0.3, -0.01, 0.01, 0.3, 0.6]]))
    chance = None if locked else np.array([[1e-5]])
    line = constant_exceedance(normal, LOCK, chance, rays, -1.0)[0]
    drop = np.array([0, 2.5])
    lower = Sample(normal.points - drop[:, None], normal.weights)
    found = exceedance_near(lower, LOCK - drop, chance, line, -1.0)[0][0, 0] + drop
    assert (found[3:, 1] - drop[1] < LOCK[0, 0, 1]).all()
    for (x, y), side in zip(found, np.sign(rays[0, :, 1]), strict=True):
        law = stats.multivariate_normal(cov=[[1, side * RHO], [side * RHO, 1]])
        expected = law.cdf([-4, -side * 4 * RHO]) if locked else 1e-5
        assert law.cdf([-x, -side * y]) == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize(
    ("probability", "radius"), [(None, 4), (np.array([[1e-4]]), stats.chi.isf(1e-4, 2))]
)
def test_constant_density_gives_an_ellipse_but_for_its_smoothing(normal, probability, radius):
    density = Density.of(normal, 1e-5, 256)
    level = density.levels(LOCK, probability)
    (piece,) = density.pieces(level.item())
    assert radii(piece) == pytest.approx(radius, rel=0.09)
    assert radii(density.outermost(level, RAYS)[0, 0]) == pytest.approx(radius, rel=0.1)


def test_two_modes_give_two_pieces(normal):
    apart = Sample(
        np.concatenate([normal.points / 2, normal.points / 2 + 5], axis=2),
        np.tile(normal.weights / 2, 2),
    )
    density = Density.of(apart, 1e-2, 256)
    assert len(density.pieces(density.levels(LOCK, np.array([[0.01]])).item())) == 2


def test_a_density_on_scores_finds_the_contour_of_a_thin_skewed_cloud():
    # Log-normal margins, less their medians, with a correlation of 0.95 in the scores.
    normal = stats.multivariate_normal(cov=[[1, 0.95], [0.95, 1]])
    scores = normal.rvs(200_000, random_state=0)
    # Twice the spread, with weights, reaches the low end, where the scores have little density.
    weights = 4 * np.exp(normal.logpdf(2 * scores) - normal.logpdf(scores))

    def log_density(points):
        return normal.logpdf(2 * np.log1p(points)) - np.log1p(points).sum(axis=1)

    points = np.expm1(scores / 2)
    sample = Sample(np.expm1(scores).T[None], weights[None] / len(weights))
    knots = score_knots(1e-4)
    density = ScoreDensity.of(sample, knots, np.tile(np.expm1(knots / 2), (1, 2, 1)), 0.25, 160)
    level = density.levels(np.zeros((1, 1, 2)), np.array([[0.01]]))
    truth = np.quantile(log_density(points), 0.01)
    rays = directions(np.linspace(0, 6, 30))[None]
    assert log_density(density.pieces(level.item())[0]) == pytest.approx(truth, abs=0.4)
    assert log_density(density.outermost(level, rays)[0, 0]) == pytest.approx(truth, abs=0.4)
