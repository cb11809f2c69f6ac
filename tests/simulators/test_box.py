import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit

from neural_extremes.simulators import copulas
from neural_extremes.simulators.box.diagonal import Diagonal
from neural_extremes.simulators.box.laws import Dependence, Frailty, LocalCauses, Regime
from neural_extremes.simulators.box.simulator import rank_counts
from neural_extremes.simulators.priors import Uniform


def test_a_frailty_gives_the_probabilities_of_its_simulated_rows():
    # At a power of 2, Hougaard's law is the inverse Gaussian.
    offset, rng = 1.5, np.random.default_rng(0)
    frailty = rng.wald(offset / 2, offset**2 / 2, 400_000)
    rows = offset * (np.sqrt(1 + rng.exponential(size=(3, len(frailty))) / frailty) - 1)
    level = np.array([1.0, 2.0, 0.5])
    law = Frailty(np.array([[2.0]]), np.array([[offset]]))
    rarity, growth = (x.item() for x in law.rarity(level[:, None, None], np.array([[[2.5]]])))
    inside = (level < rows.T).all(axis=1)
    assert rows.mean(axis=1) == pytest.approx(1, abs=0.01)
    assert np.exp(-rarity) == pytest.approx(inside.mean(), rel=0.02)
    assert np.exp(-growth) == pytest.approx((rows[0, inside] > 2.5).mean(), rel=0.02)


@pytest.mark.parametrize("ceiling", [np.inf, 3.5])
def test_local_causes_give_the_probabilities_of_the_least_of_two_simulated_rarities(ceiling):
    # Without local causes, this regime is the frailty of the test above.
    strength = 2 - 2**0.5
    frailty = Dependence(0, Uniform(0.1, 0.9), *(Uniform(x, x + 1e-9) for x in (strength, 1.5)))
    regime = Regime(frailty, frailty, 0, Uniform(1, 2), 0, 0, Uniform(1, 2))
    onset, width, depth, rng = 1.5, 0.5, 0.8, np.random.default_rng(0)
    shared = rng.wald(0.75, 1.125, 400_000)
    shared = 1.5 * (np.sqrt(1 + rng.exponential(size=(2, len(shared))) / shared) - 1)
    grid = np.linspace(0, 80, 8001)
    own = cumulative_trapezoid(depth * expit((grid - onset) / width), grid, initial=0)
    local = np.interp(rng.exponential(size=shared.shape), own, grid)
    rows = np.minimum(np.interp(shared, grid - own, grid), local)

    level, upper = np.array([2.5, 2.0]), np.array([ceiling, np.inf])
    causes = LocalCauses(*np.reshape([onset, width, depth], (3, 1, 1)))
    unopposed = np.zeros((2, 1), bool)
    found = regime.log_probability(level[:, None, None], upper[:, None], unopposed, rng, causes)
    assert rows.mean(axis=1) == pytest.approx(1, abs=0.01)
    inside = ((level < rows.T) & (upper > rows.T)).all(axis=1)
    assert np.exp(found.item()) == pytest.approx(inside.mean(), rel=0.03)


def test_simulated_counts_vary_as_those_of_ranked_rows_do():
    law, rows, count = copulas.Logistic(0.5), 1000, 1500
    diagonal = Diagonal(np.full((2, 1), 8.0), np.full((2, 1), np.inf), np.zeros((2, 1)), rows)
    levels, marginal = diagonal.levels[0, 0, :-1, None] + 1e-9, diagonal.marginal_counts
    share = np.exp(law.log_joint_survival(levels * [1, 1], "exponential") + levels[:, 0])
    simulated = rank_counts(
        marginal.repeat(count, 0), share, np.full(count, 2), np.random.default_rng(0)
    )
    ranks = stats.rankdata(-copulas.Logistic(np.full(count, 0.5)).sample(rows), axis=1).max(axis=2)
    for step in (8, 12, 16):
        real = (ranks <= marginal[0, step]).sum(axis=1)
        assert simulated[:, step].mean() == pytest.approx(real.mean(), rel=0.03)
        assert 0.9 < simulated[:, step].std() / real.std() < 1.3
