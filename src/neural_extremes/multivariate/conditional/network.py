"""The network for the conditional model of one variable given another."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from neural_extremes.neural.layers import DeepSets, OrderedHead
from neural_extremes.neural.network import DrawShapes, Network
from neural_extremes.neural.prediction import Prediction

#: A normal law's standard deviation over its mean absolute deviation.
_SD_PER_ABSOLUTE = 1.25
#: The pilot's beta is shrunk towards this value, with the weight of so many pairs.
_PRIOR_BETA = 0.2
_PRIOR_PAIRS = 4
_PILOT_ROUNDS = 3


@dataclass(frozen=True)
class Pilot:
    """A line through the pairs, and how the spread about it grows. Fields are ``(batch, 1 or n)``.

    Attributes:
        count: The number of pairs.
        weights: ``1 / count`` for each, and 0 for a gap.
        log_centre: The mean of ``log(x)``.
        log_variance: Its variance.
        position: Each ``log(x)``, standardised.
        x_mean: With ``y_mean``, the weighted centre that the line goes through.
        slope: The line's.
        spread: The residuals' standard deviation at the centre.
        residual: Each one over that spread, with its tails drawn in by asinh.
        line_beta: The beta that the line was weighted with.
        beta: The next estimate, from its residuals.
    """

    count: Tensor
    weights: Tensor
    log_centre: Tensor
    log_variance: Tensor
    position: Tensor
    x_mean: Tensor
    y_mean: Tensor
    slope: Tensor
    spread: Tensor
    residual: Tensor
    line_beta: Tensor
    beta: Tensor


def _mean(values: Tensor, weights: Tensor) -> Tensor:
    return (values * weights).sum(1, keepdim=True)


def pilot_fit(x: Tensor, y: Tensor, present: Tensor) -> Pilot:
    """Alternate a weighted least-squares line with a robust step for beta."""
    count = present.sum(1, keepdim=True).float()
    even = present / count
    log_centre = _mean(x.log(), even)
    log_x = x.log() - log_centre
    log_variance = _mean(log_x.square(), even) + 1e-6
    beta = torch.zeros_like(count)
    for _ in range(_PILOT_ROUNDS):
        line_beta = beta
        shrink = (-beta * log_x).exp()
        weights = even * shrink.square() / _mean(shrink.square(), even)
        x_mean = _mean(x, weights)
        y_mean = _mean(y, weights)
        covariance = _mean((x - x_mean) * (y - y_mean), weights)
        slope = covariance / (_mean((x - x_mean).square(), weights) + 1e-6)
        residual = (y - y_mean - slope * (x - x_mean)) * shrink
        spread = _SD_PER_ABSOLUTE * _mean(residual.abs(), even) + 1e-4
        growth = _SD_PER_ABSOLUTE * _mean(residual.abs() * log_x, even) / spread
        score = growth - _PRIOR_PAIRS * (beta - _PRIOR_BETA) / count
        beta = (beta + score / (log_variance + _PRIOR_PAIRS / count)).clamp(-1.5, 1)
    position = log_x / log_variance.sqrt()
    residual = (residual / spread).asinh()
    return Pilot(
        count, even, log_centre, log_variance, position, x_mean, y_mean, slope, spread, residual,
        line_beta, beta,
    )  # fmt: skip


def pair_features(pilot: Pilot, x: Tensor) -> dict[str, Tensor]:
    """What each pair says against the pilot fit, ``(batch, n)``. The weights rely on the order."""
    excess = (x - pilot.x_mean).asinh()
    # Roughly centred, for normal residuals.
    scatter = pilot.residual.square() - 0.6
    return {
        "residual": pilot.residual,
        "position in log x": pilot.position,
        "position in x": excess,
        "trend in x": pilot.residual * excess,
        "trend in log x": pilot.residual * pilot.position,
        "scatter": scatter,
        "trend in the scatter": scatter * pilot.position,
    }


def sample_features(pilot: Pilot, threshold: Tensor) -> dict[str, Tensor]:
    """What the whole sample says, ``(batch, 1)``. The weights rely on the order.

    The constants bring each feature to the order of 1 under the prior.
    """
    root = pilot.count.sqrt()
    slope_error = pilot.spread / root
    offset = pilot.y_mean - pilot.x_mean
    return {
        "slope": (2 * pilot.slope).asinh() - 0.7,
        "evidence against a slope of 1": ((pilot.slope - 1) / (3 * slope_error)).asinh(),
        "the line's beta": 2.5 * pilot.line_beta,
        "beta": 2.5 * pilot.beta,
        "evidence against a beta of 0": (pilot.beta * root * pilot.log_variance.sqrt() / 3).asinh(),
        "intercept": (pilot.y_mean - pilot.slope * pilot.x_mean).asinh(),
        "offset from the diagonal": offset / 2 + 0.7,
        "that offset in spreads": (offset / pilot.spread).asinh(),
        "log spread": pilot.spread.log() * 1.5,
        "threshold": threshold / 1.3 - 1.6,
        "log threshold": (threshold + 0.3).log(),
        "log count": (pilot.count.log() - 5.5) / 1.6,
        "log error of the slope": slope_error.log() + 2.7,
        "curvature": _mean(pilot.residual * pilot.position.square(), pilot.weights) * root / 3,
    }


def first_guess(pilot: Pilot) -> Tensor:
    """Alpha, beta, mu and log sigma, ``(batch, 4)``, to which the network adds corrections."""
    # The line's slope is alpha plus that of mu x ** beta, which gives a first guess at both.
    held = pilot.beta.clamp(max=0.6)
    alpha = ((pilot.slope - held * pilot.y_mean / pilot.x_mean) / (1 - held)).clamp(-1, 1)
    shrink = pilot.log_centre.exp() ** -pilot.beta
    mu = (pilot.y_mean - alpha * pilot.x_mean) * shrink
    return torch.cat([alpha, pilot.beta, mu, (pilot.spread * shrink).log()], 1)


def rough_errors(pilot: Pilot, threshold: Tensor) -> Tensor:
    """About the posterior's spread in each of those, which the prior caps in small samples."""
    per_pair = [
        1.5 * pilot.spread.sqrt(),
        1 / pilot.log_variance.sqrt(),
        (1 + threshold) * pilot.spread.sqrt(),
        1 + threshold / 2,
    ]
    return torch.cat(per_pair, 1) / (pilot.count + 40).sqrt()


class ConditionalNetwork(Network):
    """DeepSets over pairs that are standardised by their weighted least-squares line.

    ``inner`` and ``outer`` are the widths of the layers before and after pooling.
    """

    def __init__(
        self,
        layout: DrawShapes,
        outputs: int,
        inner: Sequence[int] = (24, 24),
        outer: Sequence[int] = (128, 128, 128),
    ) -> None:
        super().__init__(layout, outputs)
        self.require_targets("alpha", "beta", "mu", "log_sigma")
        self.sets = DeepSets(7, 14, inner, outer)
        self.head = OrderedHead(outer[-1], 4, outputs)

    def forward(self, data: Tensor, context: Tensor | None) -> Prediction:
        assert context is not None
        x, y = data.float().unbind(-1)
        present = ~(x.isnan() | y.isnan())
        x = x.where(present, 1.0)
        threshold = context.float()
        pilot = pilot_fit(x, y.where(present, 0.0), present)
        elements = torch.stack(list(pair_features(pilot, x).values())).permute(1, 2, 0)
        extras = torch.cat(list(sample_features(pilot, threshold).values()), 1)
        hidden = self.sets(elements, present, extras)
        unit = rough_errors(pilot, threshold)
        working = first_guess(pilot)[..., None] + unit[..., None] * self.head(hidden)
        return Prediction(working, unit, summaries=[hidden])
