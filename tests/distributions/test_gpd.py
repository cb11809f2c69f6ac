import math

import mpmath
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from neural_extremes.distributions import gev, gpd
from neural_extremes.distributions.standard import standard_level, standard_rarity

SHAPES = [-1.3, -0.6, -1e-3, -1e-9, 0.0, 1e-300, 1e-9, 4e-3, 0.3, 1.0]


def tensors(*values):
    return [torch.tensor(value, dtype=torch.float64) for value in values]


@pytest.mark.parametrize("shape", SHAPES)
def test_gpd_matches_scipy_inside_and_outside_the_support(shape):
    x, reference = (
        np.array([-1, 0, 1e-12, 0.3, 1.4, 5, 80]),
        stats.genpareto(shape * (abs(shape) > 1e-100), scale=2),
    )
    arguments = tensors(x, 2.0, shape)
    np.testing.assert_allclose(gpd.log_density(*arguments), reference.logpdf(x), rtol=1e-12)
    np.testing.assert_allclose(gpd.log_survival(*arguments), reference.logsf(x), rtol=1e-12)


@pytest.mark.parametrize("shape", [-1e-3, -1e-9, 1e-12, 1e-5, 0.3, 1.0])
def test_survival_of_1e_300_matches_high_precision_arithmetic(shape):
    with mpmath.workdps(50):
        exact = float((mpmath.mpf(10) ** (300 * mpmath.mpf(shape)) - 1) / shape)
    log_survival, scale, shape = tensors(-300 * math.log(10), 1.0, shape)
    (level,) = tensors(exact)
    assert standard_level(-log_survival.numpy(), shape.numpy()) == pytest.approx(exact, rel=1e-12)
    assert gpd.log_survival(level, scale, shape).item() == pytest.approx(
        log_survival.item(), rel=1e-13
    )


@pytest.mark.parametrize(
    ("shape", "density"), [(-0.5, -math.inf), (-1.0, -math.log(3)), (-2.0, math.inf)]
)
def test_density_at_the_end_point_is_its_limit(shape, density):
    arguments = tensors(-3 / shape, 3.0, shape)
    assert gpd.log_density(*arguments).item() == pytest.approx(density)
    assert gpd.log_survival(*arguments) == -math.inf


@pytest.mark.parametrize("shape", [-0.2, -5e-3, 0.0, 1e-8, 5e-3, 0.4])
@pytest.mark.parametrize("function", [gpd.log_density, gpd.log_survival])
def test_derivatives_match_finite_differences_through_shape_zero(function, shape):
    arguments = [each.requires_grad_() for each in tensors([0.2, 0.9], 0.45, shape)]
    assert torch.autograd.gradcheck(function, arguments)
    assert torch.autograd.gradgradcheck(function, arguments)


@given(st.floats(-0.9, 2), st.floats(0, 12))
def test_standard_rarity_inverts_standard_level(shape, rarity):
    shape = np.array(shape * (abs(shape) > 1e-200))
    level = standard_level(np.array(rarity), shape)
    assert level == pytest.approx(stats.genpareto.isf(np.exp(-rarity), shape), rel=1e-9, abs=1e-12)
    assert standard_rarity(level, shape) == pytest.approx(rarity, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("shape", [-0.6, 0.0, 1e-3, 0.5])
def test_gev_density_matches_scipy_with_the_opposite_sign(shape):
    x = np.array([-6.0, -1, 0.5, 3, 9])
    expected = stats.genextreme.logpdf(x, -shape, 1, 2)
    np.testing.assert_allclose(gev.log_density(*tensors(x, 1.0, 2.0, shape)), expected, rtol=1e-12)
