import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from neural_extremes import InputError, theory
from neural_extremes.simulators import copulas

LOG_10 = np.log(10)


@pytest.mark.parametrize(
    ("function", "limits", "expected"),
    [
        (stats.norm.logpdf, (200, np.inf), stats.norm.logsf(200)),
        (
            lambda x: (
                np.logaddexp(stats.norm.logpdf(x, -37, 1e-3), stats.norm.logpdf(x, 5000, 0.1)) - 1e4
            ),
            (),
            np.log(2) - 1e4,
        ),
        (lambda x: 3000 * np.log(x) - x, (0, np.inf), special.gammaln(3001)),
        (lambda x: -np.log(x) / 2, (0, 4), np.log(4)),
        (lambda x: np.where(x < 1.234, 0, -np.inf), (0, np.inf), np.log(1.234)),
    ],
)
def test_log_integral_matches_closed_forms(function, limits, expected):
    assert theory.log_integral(function, *limits) == pytest.approx(expected, abs=1e-7)


def test_log_integral_finds_narrow_modes_that_lie_close_together():
    rng = np.random.default_rng(0)
    for _ in range(15):
        means, widths = 40 + rng.normal(0, 1, (4, 1)), 10 ** rng.uniform(-3, -1, (4, 1))
        mixture = theory.log_integral(
            lambda x, m=means, w=widths: special.logsumexp(stats.norm.logpdf(x, m, w), axis=0)
        )
        assert mixture == pytest.approx(np.log(4), abs=1e-6)


@pytest.mark.parametrize(("function", "message"), [(lambda x: 0 * x, "died away"), (np.log, "nan")])
def test_a_hopeless_integral_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        theory.log_integral(function)


@pytest.mark.parametrize("power", [1, 2, 3, 4])
def test_laplace_extension_is_exact_for_the_papers_first_example(power):
    result = theory.laplace_approximation(lambda x: -500 * x**power, 0)
    assert result.orders == (power,)
    assert result.log_integral == pytest.approx(
        math.lgamma(1 + 1 / power) - np.log(500) / power, abs=1e-6
    )


def test_laplace_approximation_gives_the_papers_other_examples():
    edge = theory.laplace_approximation(lambda x: -x - 1e6 * x**2, 0)
    assert (edge.orders, edge.log_integral) == (
        (2,),
        pytest.approx(np.log(np.sqrt(np.pi / 1e6) / 2), abs=1e-4),
    )
    stirling = 100 * np.log(100) - 100 + np.log(2 * np.pi * 100) / 2
    assert theory.laplace_approximation(
        lambda x: 100 * np.log(x) - x, 0
    ).log_integral == pytest.approx(stirling, abs=1e-5)


def test_laplace_approximation_shows_its_error_at_a_cusp():
    result = theory.laplace_approximation(lambda x: -30 * np.abs(x - 1))
    assert result.log_integral - result.error == pytest.approx(np.log(2 / 30))
    assert abs(result.error) > 0.1


def test_laplace_approximation_sums_over_modes():
    result = theory.laplace_approximation(
        lambda x: np.logaddexp(stats.norm.logpdf(x, -9, 0.1), stats.norm.logpdf(x, 30))
    )
    assert result.modes == pytest.approx((-9, 30))
    assert result.log_integral == pytest.approx(np.log(2), abs=1e-6)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ((0.5, 0.2, 1, 4), 0.5),
        ((0.3, 0.5, 4, 2), 1 / (2 * (4 * 1.36) ** 0.5 - 2.4)),  # (12) gives c ** 2 = 4 / 1.36
        ((0.5, 0, 3, 1), 0.5),
        ((0.5, 0, 1.2, 1), 1 / 1.6),
        ((0, 0.5, 0.7, 2), 1 / 1.7),
        ((0, 0.5, 4, 2), 1 / 4),
        ((0.3, 0.5, 0.5, 2), 1 / 1.245),
    ],
)
def test_numerical_eta_tends_to_table_1(parameters, expected):
    model = theory.ExactHeffernanTawn(*parameters)
    assert model.eta == pytest.approx(expected, abs=1e-4)
    assert model.distribution.eta(-1e7) == pytest.approx(expected, abs=1e-3)


def test_where_table_1_has_no_eta_the_numerical_one_falls_to_zero():
    model = theory.ExactHeffernanTawn(0, 0.5, 1, 4)
    assert model.eta is None
    assert model.distribution.eta(-1e7) < 0.02


def test_a_residual_too_heavy_for_laplace_margins_is_refused():
    with pytest.raises(InputError, match=r"at least 1 / \(1 - beta\)"):
        theory.ExactHeffernanTawn(0.2, 0.5, 1, 1.9)


def test_figure_4_the_exact_model_has_another_eta_than_the_inverted_logistic():
    exact, true_eta = (
        theory.ExactHeffernanTawn(0, 0.65, 0.35, 1 / 0.35),
        copulas.Inverted(copulas.Logistic(0.35)).eta(),
    )
    assert (exact.eta, true_eta) == pytest.approx((1 / 1.35, 2**-0.35))
    before, after = exact.distribution.eta([-6, -14])
    assert before > true_eta > after > exact.eta


def test_any_model_a_bivariate_normal_with_derived_margins():
    model = theory.ConditionalDistribution(
        stats.norm.logpdf, lambda y, x: special.log_ndtr((0.6 * x - y) / 0.8)
    )
    assert model.log_survival_y([-1, 21.3]) == pytest.approx(stats.norm.logsf([-1, 21.3]), rel=1e-9)
    expected = copulas.Gaussian(0.6).log_joint_survival(100 * LOG_10, "exponential")
    assert model.eta(-100 * LOG_10) == pytest.approx(-100 * LOG_10 / expected, rel=1e-8)
    assert model.chi(np.log(0.5)) == pytest.approx(0.5 + np.arcsin(0.6) / np.pi)


def test_north_sea_eta_converges_slowly_to_one_26th():
    model = theory.HaverWinterstein()
    assert model.eta == pytest.approx(1 / 26)
    assert model.distribution.eta(LOG_10 * np.array([-22, -100, -10_000])) == pytest.approx(
        [0.157, 0.081, 0.044], abs=5e-4
    )


def test_haver_winterstein_sampler_density_and_tail_agree():
    model = theory.HaverWinterstein()
    height, period = model.sample(200_000).T
    assert np.mean(height > 6) == pytest.approx(
        stats.weibull_min.sf(6, 1.55, scale=2.908), rel=0.04
    )
    assert np.mean(height < 2) == pytest.approx(
        stats.lognorm.cdf(2, 0.573, scale=np.exp(0.893)), rel=0.01
    )
    assert np.mean(period > 14) == pytest.approx(
        np.exp(model.distribution.log_survival_y(14)), rel=0.03
    )
    box = integrate.dblquad(lambda y, x: np.exp(model.log_density(x, y)), 1, 3, 6, 9, epsabs=1e-5)[
        0
    ]
    assert np.mean((abs(height - 2) < 1) & (abs(period - 7.5) < 1.5)) == pytest.approx(
        box, rel=0.02
    )
