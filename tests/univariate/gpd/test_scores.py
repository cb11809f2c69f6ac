import numpy as np
import pytest
from scipy import stats

from neural_extremes.univariate.gpd.scores import gpd_scores


def scores_at(log_scale, shape, excesses):
    parameters = np.broadcast_to([[[log_scale], [shape]]], (1, 2, len(excesses)))
    log_likelihood, scores, roots = gpd_scores(parameters, excesses[None, None])
    return log_likelihood[0], scores[0], roots[:, 0, :, 0]


@pytest.mark.parametrize("shape", [-0.7, -0.2, 0.0, 0.3, 1.2])
def test_scores_are_the_finite_differences_of_scipys_density(shape):
    excesses = np.array([0.01, 0.5, 1.5])

    def density(log_scale, shape):
        return stats.genpareto.logpdf(excesses, shape, 0, np.exp(log_scale))

    log_likelihood, scores, _ = scores_at(0.3, shape, excesses)
    np.testing.assert_allclose(log_likelihood, density(0.3, shape), atol=2e-6)
    point = np.array([0.3, shape])
    slopes = [(density(*point + h) - density(*point - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(scores, slopes, atol=1e-6 if shape else 2e-4)


@pytest.mark.parametrize("shape", [-0.2, 0.1, 1.0])
def test_the_information_is_the_variance_of_the_scores(shape):
    rarity, weights = np.polynomial.laguerre.laggauss(25)
    _, scores, roots = scores_at(0.0, shape, np.expm1(shape * rarity) / shape)
    np.testing.assert_allclose(roots.T @ roots, (scores * weights) @ scores.T, rtol=1e-6)
