import numpy as np
import pytest
from scipy import stats

from neural_extremes import InputError
from neural_extremes.simulators import copulas as c

CORRELATION = np.array([[1, 0.7, -0.2], [0.7, 1, 0.3], [-0.2, 0.3, 1]])
VARIOGRAM = np.array([[0, 0.5, 2.0], [0.5, 0, 1.5], [2.0, 1.5, 0]])
ASYMMETRIC = c.AsymmetricLogistic({(0, 1): (0.3, [0.5, 0.9]), (0, 1, 2): (0.6, [0.3, 0.1, 0.8])})
TRACTABLE = {
    "logistic": c.Logistic(0.6),
    "logistic 4": c.Logistic(0.3, 4),
    "independent": c.Logistic(1.0, 3),
    "asymmetric": ASYMMETRIC,
    "inverted": c.Inverted(c.Logistic(0.35, 3)),
    "inverted asymmetric": c.Inverted(ASYMMETRIC),
    "discrete": c.DiscreteSpectral([0.2, 0.65], [1 / 3, 2 / 3]),
    "gaussian": c.Gaussian(0.6),
    "negative gaussian": c.Gaussian(-0.4),
    "t": c.StudentT(0.4, 3),
    "husler-reiss": c.HuslerReiss(1.3),
    "morgenstern": c.Morgenstern(-0.8),
    "morgenstern 3": c.Morgenstern(0.9, 3),
}
PAIRS = {name: copula for name, copula in TRACTABLE.items() if copula.variables == 2} | {
    "asymmetric": c.AsymmetricLogistic({(0, 1): (0.3, [0.5, 0.9])}),
    "inverted": c.Inverted(c.Logistic(0.35)),
    "independent": c.Logistic(1.0),
}


def assert_frequency(hits, chance):
    assert abs(hits.mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / hits.size) + 1e-5


@pytest.mark.parametrize("name", TRACTABLE)
def test_samples_have_uniform_margins_and_the_stated_joint_survival(name):
    copula = TRACTABLE[name]
    draws = copula.sample(100_000, seed=1)
    assert min(stats.kstest(column, "uniform").pvalue for column in draws.T) > 1e-3
    for levels in ([0.3] * 4, [0.8, 0.5, 0.9, 0.2], [0.6, 0.95, 0.7, 0.9], [0.98] * 4):
        levels = levels[: copula.variables]
        assert_frequency((draws > levels).all(axis=1), np.exp(copula.log_joint_survival(levels)))


@pytest.mark.parametrize("name", PAIRS)
def test_joint_survival_tends_to_the_stated_chi_and_eta(name):
    copula = PAIRS[name]
    near, far = (copula.log_joint_survival(rarity, "exponential") for rarity in (500, 600))
    assert np.exp(far + 600) == pytest.approx(copula.chi(), abs=1e-6)
    assert 100 / (near - far) == pytest.approx(copula.eta(), abs=1e-3)


def test_chi_and_eta_have_their_textbook_values():
    assert c.Logistic(0.5).chi() == pytest.approx(2 - 2**0.5)
    assert c.Inverted(c.Logistic(0.35)).eta() == pytest.approx(2**-0.35)
    assert c.HuslerReiss(4).chi() == pytest.approx(2 * stats.norm.sf(1))
    assert c.StudentT(0, 1).chi() == pytest.approx(1 - 2**-0.5)
    assert ASYMMETRIC.chi(1, 2) == pytest.approx(0.9 - (0.1 ** (1 / 0.6) + 0.8 ** (1 / 0.6)) ** 0.6)


def test_elliptical_joint_survival_matches_scipy():
    shape = [[1, 0.6], [0.6, 1]]
    normal = stats.multivariate_normal(cov=shape).cdf([-1, -2.5])
    assert np.exp(c.Gaussian(0.6).log_joint_survival([1, 2.5], "normal")) == pytest.approx(
        normal, rel=1e-4
    )
    student = stats.multivariate_t(shape=shape, df=4).cdf([1, -2.5], maxpts=200_000, random_state=0)
    assert np.exp(
        c.StudentT(0.6, 4).log_joint_survival(stats.t.cdf([-1, 2.5], 4))
    ) == pytest.approx(student, rel=1e-3)


@pytest.mark.parametrize(
    ("many", "pair"),
    [
        (c.Gaussian(CORRELATION, None), lambda i, j: c.Gaussian(CORRELATION[i, j])),
        (c.StudentT(CORRELATION, 5, None), lambda i, j: c.StudentT(CORRELATION[i, j], 5)),
        (c.HuslerReiss(VARIOGRAM, None), lambda i, j: c.HuslerReiss(VARIOGRAM[i, j])),
    ],
)
def test_each_pair_of_a_matrix_model_is_the_bivariate_model(many, pair):
    draws = many.sample(100_000, seed=2)
    for i, j in ((0, 1), (0, 2), (1, 2)):
        assert many.chi(i, j) == pair(i, j).chi()
        assert_frequency(
            (draws[:, [i, j]] > [0.9, 0.8]).all(axis=1),
            np.exp(pair(i, j).log_joint_survival([0.9, 0.8])),
        )


@pytest.mark.parametrize(
    "make",
    [c.Logistic, c.Gaussian, c.HuslerReiss, c.Morgenstern, lambda x: c.StudentT(x, 1 + 5 * x)],
)
def test_each_data_set_has_its_own_parameters(make):
    parameters = np.array([0.1, 0.9])
    for value, draws in zip(parameters, make(parameters).sample(50_000, "laplace"), strict=True):
        assert_frequency(
            (draws > 0.5).all(axis=1), np.exp(make(value).log_joint_survival(0.5, "laplace"))
        )


@pytest.mark.parametrize(
    "name", ["logistic", "gaussian", "inverted", "husler-reiss", "morgenstern"]
)
def test_the_stated_alpha_and_beta_make_the_conditional_law_settle(name):
    copula = PAIRS[name]
    (alpha, beta), residuals = copula.alpha_beta(), np.array([0.3, 1.0])

    def conditional(x):
        levels = np.column_stack([[x, x], alpha * x + x**beta * residuals])
        return np.exp(copula.log_joint_survival(levels, "laplace") + x + np.log(2))

    np.testing.assert_allclose(conditional(300), conditional(650), atol=0.04)
    assert 0.01 < conditional(650)[1] < conditional(650)[0] < 0.99


def test_inverted_asymmetric_beta_is_that_of_section_8_5():
    copula = c.Inverted(c.AsymmetricLogistic({(0, 1): (0.3, [0.5, 1.0])}))
    assert [copula.alpha_beta(0, 1)[1], copula.alpha_beta(1, 0)[1]] == pytest.approx([0.7, 0])


@pytest.mark.parametrize(
    "call",
    [
        lambda: c.Logistic(0),
        lambda: c.Gaussian(1.2),
        lambda: c.Gaussian(-0.9, 3).sample(5),
        lambda: c.HuslerReiss([[0, 1, 9], [1, 0, 1], [9, 1, 0]], None),
        lambda: c.DiscreteSpectral([0.2, 0.4], [0.5, 0.5]),
        lambda: c.AsymmetricLogistic({(0, 1): (0.5, [0.7, 0.7]), (0, 2): (0.5, [0.7, 0.7])}),
        lambda: c.Gaussian(0.5, 3).log_joint_survival(0.9),
        lambda: c.Logistic(0.5).log_joint_survival(1.5),
        lambda: c.Logistic(0.5).sample(5, "weibull"),
    ],
)
def test_impossible_requests_are_refused(call):
    with pytest.raises(InputError):
        call()
