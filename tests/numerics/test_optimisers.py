import numpy as np
import pytest

from neural_extremes.numerics.scoring import ascend
from neural_extremes.numerics.simplex import climb

PEAKS = np.array([[0.5, -0.5], [40.0, 3.0]])


def bowl(point, rows):
    return -((point - PEAKS[rows]) ** 2).sum(axis=1) / 2


def derivatives(point, rows):
    return bowl(point, rows), PEAKS[rows] - point, np.tile(np.eye(2), (len(rows), 1, 1))


def test_scoring_finds_the_ridge_estimate_and_its_value():
    best = ascend(derivatives, np.zeros((2, 2)), 3 * np.eye(2), 1e-12)
    np.testing.assert_allclose(best.point, PEAKS / 4)
    np.testing.assert_allclose(best.value, -3 / 8 * (PEAKS**2).sum(axis=1))
    assert best.converged.all()


def test_scoring_converges_on_a_bound():
    best = ascend(derivatives, np.zeros((2, 2)), np.zeros((2, 2)), 1e-12, (-5, 5))
    np.testing.assert_allclose(best.point, PEAKS.clip(-5, 5))
    assert best.converged.all()


def test_scoring_says_which_problem_ran_out_of_steps():
    best = ascend(derivatives, np.zeros((2, 2)), np.zeros((2, 2)), 1e-12, iterations=10)
    assert best.converged.tolist() == [True, False]


@pytest.mark.parametrize(("iterations", "converged"), [(5, False), (400, True)])
def test_the_simplex_says_whether_it_ran_out_of_steps(iterations, converged):
    best = climb(bowl, np.zeros((2, 2)), 0.1, 1e-10, iterations)
    assert best.converged.tolist() == [converged] * 2
    assert np.allclose(best.point, PEAKS, atol=1e-3) == converged


def test_a_simplex_that_finds_nothing_possible_has_not_converged():
    best = climb(lambda point, rows: np.full(len(rows), -np.inf), np.zeros((1, 2)), 0.1)
    assert not best.converged[0]
