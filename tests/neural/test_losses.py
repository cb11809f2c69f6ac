import numpy as np
import pytest
import torch
from scipy import stats

from neural_extremes import InputError
from neural_extremes.neural.losses import make_loss

LAW = stats.gamma(3)
TRUTH = torch.tensor(LAW.ppf((np.arange(2000) + 0.5) / 2000))[:, None, None]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"name": "absolute"}, [LAW.median()]),
        ({"name": "squared"}, [LAW.mean()]),
        ({"name": "pinball", "levels": [0.1, 0.5, 0.8]}, LAW.ppf([0.1, 0.5, 0.8])),
        ({"name": "interval", "confidence": 0.9}, LAW.ppf([0.05, 0.5, 0.95])),
        ({"name": "conservative", "under": 3, "over": 1, "dead_band": 0}, [LAW.ppf(0.75)]),
    ],
)
def test_each_loss_is_least_at_its_bayes_estimate(settings, expected):
    loss, grid = make_loss(**settings), torch.linspace(0, 8, 401, dtype=torch.float64)
    risk = loss(grid[:, None].expand(-1, loss.outputs), TRUTH).mean(0)
    np.testing.assert_allclose(grid[risk.argmin(0)], expected, atol=0.02)


def test_conservative_loss_is_equation_2_of_richards():
    estimates = torch.tensor([[90.0], [99.5], [101.0], [111.0]])
    expected = [0.9 * (99 - 90), 0, 0, 0.1 * (111 - 101)]
    np.testing.assert_allclose(
        make_loss("conservative")(estimates, torch.tensor(100.0))[:, 0], expected, rtol=1e-6
    )


def test_interval_score_is_width_plus_the_penalty_for_a_miss():
    terms = make_loss("interval", confidence=0.8)(torch.tensor([1.0, 2.0, 4.0]), torch.tensor(5.0))
    assert (terms[0] + terms[2]).item() == pytest.approx((4 - 1) + 2 / 0.2 * (5 - 4))


@pytest.mark.parametrize(
    "settings",
    [
        {"name": "huber"},
        {"name": "absolute", "level": 1},
        {"name": "pinball", "levels": [0.9, 0.1]},
        {"name": "conservative", "under": 0},
    ],
)
def test_bad_loss_settings_are_refused(settings):
    with pytest.raises(InputError):
        make_loss(**settings)
