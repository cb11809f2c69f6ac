import numpy as np

from neural_extremes.numerics.search import log_rate_bounds, maximise, stays_above


def test_search_finds_the_higher_of_two_peaks_that_the_grid_ranks_wrongly():
    def objective(x, rows):
        return np.maximum(1 - (x - 1) ** 2, 1.01 - (x - 4.3) ** 2) + rows

    position, height = maximise(objective, np.tile(np.arange(7.0), (2, 1)))
    np.testing.assert_allclose([position, height], [[4.3, 4.3], [1.01, 2.01]], atol=1e-6)


def test_rate_bounds_solve_their_equation():
    allowance = np.geomspace(1e-12, 30, 20)
    roots = log_rate_bounds(allowance).T
    np.testing.assert_allclose(np.expm1(roots) - roots, np.c_[allowance, allowance], rtol=1e-6)
    assert (np.sign(roots) == [-1, 1]).all()


def test_a_goal_counts_only_if_no_dip_below_the_floor_comes_first():
    def valley(x, rows):
        return np.abs(x - 4)

    floors = np.array([-1.0, 1.5, 10.0])
    reached = stays_above(valley, floors, np.zeros(3), 20, lambda x, rows: x > 8)
    assert reached.tolist() == [True, False, False]
    assert not stays_above(valley, floors, np.zeros(3), 7, lambda x, rows: x > 8).any()
