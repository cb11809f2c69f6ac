"""What a network gives: numbers for each target, or a joint posterior, on a working scale."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import torch
from torch import Tensor

from neural_extremes.neural.losses import Loss
from neural_extremes.neural.mixture import GaussianMixture
from neural_extremes.neural.noise import shared_uniforms
from neural_extremes.neural.quantiles import interpolation_weights

#: Draws behind a marginal quantile, where the working scale mixes the targets.
_QUANTILE_DRAWS = 2048
_CONSTANT_CANDIDATES = 41


class WorkingScale(Protocol):
    """A one-to-one map of the targets. Every argument and result is ``(rows, targets, n)``."""

    @property
    def separable(self) -> bool:
        """Whether each working value rises with its own target, and depends on no other."""

    def forward(self, target: Tensor) -> Tensor: ...

    def inverse(self, working: Tensor) -> Tensor: ...

    def log_slope(self, target: Tensor) -> Tensor:
        """Terms whose sum over the targets is the log of the Jacobian of :meth:`forward`."""


class Link(NamedTuple):
    """Maps a target to ``(target - origin) / scale``, and then through asinh where ``compress``.

    Quantiles pass unchanged through any rising map, so this only makes them easier to learn.
    ``origin`` and ``scale`` are ``(rows, targets)``; ``compress`` is ``(targets,)``.
    """

    origin: Tensor
    scale: Tensor
    compress: Tensor

    @property
    def separable(self) -> bool:
        return True

    def forward(self, target: Tensor) -> Tensor:
        standard = (target - self.origin[..., None]) / self.scale[..., None]
        return torch.where(self.compress[:, None], standard.asinh(), standard)

    def inverse(self, working: Tensor) -> Tensor:
        working, compress = working.to(self.origin.dtype), self.compress[:, None]
        standard = torch.where(compress, working.where(compress, 0.0).sinh(), working)
        return self.origin[..., None] + self.scale[..., None] * standard

    def log_slope(self, target: Tensor) -> Tensor:
        distance = (target - self.origin[..., None]) * self.compress[:, None]
        return -distance.hypot(self.scale[..., None].to(distance)).log()


class Prediction(NamedTuple):
    """The outputs of a network that was trained for quantiles or a point estimate.

    Attributes:
        working: ``(rows, targets, outputs)``, on the scale of ``link``.
        unit: The expected size of an error on that scale, ``(rows, targets)``. Losses are
            measured in it. It may depend on the data, as that leaves the Bayes estimator
            unchanged, but not on the weights.
        link: None if the working scale is the targets' own.
        pilot: By-products that the caller may want, such as a first estimate.
        summaries: Blocks, each ``(rows, k)``, by which data are compared with the simulations.
    """

    working: Tensor
    unit: Tensor
    link: Link | None = None
    pilot: Mapping[str, Tensor] = {}
    summaries: Sequence[Tensor] = ()

    @property
    def values(self) -> Tensor:
        """The outputs on the targets' own scale."""
        return self.working if self.link is None else self.link.inverse(self.working)

    def quantiles(self, loss: Loss, probabilities: Sequence[float]) -> Tensor:
        """``(rows, targets, probabilities)``, or the one output of a point loss."""
        if loss.outputs == 1:
            return self.values
        weights = interpolation_weights(loss.probabilities or (), probabilities)
        return self._replace(working=self.working @ self.working.new_tensor(weights)).values

    def losses(self, loss: Loss, truth: Tensor) -> Tensor:
        """``(rows, targets, outputs)``, given the truth as ``(rows, targets)``."""
        estimate, truth, unit = self.working, truth[..., None], self.unit[..., None]
        if self.link is not None and loss.probabilities is not None:
            truth = self.link.forward(truth)
        elif self.link is not None:
            # Only quantiles survive the link, so other losses are taken on the targets' scale.
            estimate, unit = self.values, unit * self.link.scale[..., None]
        return loss(estimate / unit, truth.to(estimate.dtype) / unit)

    def to_working(self, truth: Tensor) -> Tensor:
        """``(rows, targets)`` on the working scale."""
        return truth if self.link is None else self.link.forward(truth[..., None])[..., 0]

    def constant(self, working: Tensor) -> "Prediction":
        """With the same ``(targets, outputs)`` on the working scale for every row."""
        return self._replace(working=working.to(self.working).expand_as(self.working))


class JointPrediction(NamedTuple):
    """The output of a network that was trained for a density.

    Attributes:
        mixture: The joint posterior on the working scale.
        link: The map from the targets to that scale. It may depend on the data.
        pilot: By-products that the caller may want.
        summaries: Blocks, each ``(rows, k)``, by which data are compared with the simulations.
    """

    mixture: GaussianMixture
    link: WorkingScale
    pilot: Mapping[str, Tensor] = {}
    summaries: Sequence[Tensor] = ()

    def draws(self, uniforms: Tensor) -> Tensor:
        """``(rows, targets, n)`` on the targets' scale, from ``(rows or 1, targets + 1, n)``."""
        return self.link.inverse(self.mixture.draws(uniforms))

    def log_density(self, targets: Tensor) -> Tensor:
        """``(rows, n)`` at ``(rows, targets, n)`` values on the targets' own scale."""
        working = self.link.forward(targets).to(self.mixture.means)
        return self.mixture.log_density(working) + self.link.log_slope(targets).sum(1)

    def quantiles(self, loss: Loss, probabilities: Sequence[float]) -> Tensor:
        """The marginal quantiles, ``(rows, targets, probabilities)``."""
        if self.link.separable:
            return self.link.inverse(self.mixture.quantiles(probabilities))
        uniforms = shared_uniforms(self.mixture.means.shape[2] + 1, _QUANTILE_DRAWS, 0)
        places = [min(int(each * _QUANTILE_DRAWS), _QUANTILE_DRAWS - 1) for each in probabilities]
        return self.draws(uniforms).sort(2).values[..., places]

    def losses(self, loss: Loss, truth: Tensor) -> Tensor:
        """Minus the log density of the ``(rows, targets)`` truth, as ``(rows, 1)``."""
        return -self.log_density(truth[..., None])

    def to_working(self, truth: Tensor) -> Tensor:
        """``(rows, targets)`` on the working scale."""
        return self.link.forward(truth[..., None])[..., 0]

    def constant(self, mixture: GaussianMixture) -> "JointPrediction":
        """With one row's mixture on the working scale for every row."""
        means = self.mixture.means
        parts = (part.to(means).expand(len(means), *part.shape[1:]) for part in mixture)
        return self._replace(mixture=GaussianMixture(*parts))


AnyPrediction = Prediction | JointPrediction


def risk(pairs: Sequence[tuple[AnyPrediction, Tensor]], loss: Loss) -> Tensor:
    """The mean loss of groups of predictions with their truths. Each group counts the same."""
    return torch.stack([each.losses(loss, truth).mean() for each, truth in pairs]).mean()


def best_constant(
    pairs: Sequence[tuple[AnyPrediction, Tensor]], loss: Loss
) -> Tensor | GaussianMixture:
    """The best answer that is the same for every row on the working scale.

    Where that scale follows the data's unit, this answer does too. For a density it is one
    Gaussian. For a loss that gives no quantile, it is sought on a grid.
    """
    truths = torch.cat([each.to_working(truth) for each, truth in pairs])
    if isinstance(pairs[0][0], JointPrediction):
        return GaussianMixture.fitted(truths)
    if loss.probabilities is not None:
        return truths.quantile(truths.new_tensor(loss.probabilities), dim=0).T
    scores = torch.linspace(-2.8, 2.8, _CONSTANT_CANDIDATES).to(truths)
    candidates = truths.quantile(torch.special.ndtr(scores), dim=0)[..., None]
    risks = [
        torch.stack([each.losses(loss, truth).mean(0) for each, truth in with_constant(pairs, one)])
        for one in candidates
    ]
    return candidates.gather(0, torch.stack(risks).mean(1).argmin(0, keepdim=True))[0]


def with_constant(
    pairs: Sequence[tuple[AnyPrediction, Tensor]], constant: Any
) -> list[tuple[AnyPrediction, Tensor]]:
    return [(each.constant(constant), truth) for each, truth in pairs]
