"""A joint posterior as a mixture of Gaussians (Bishop 1994, Mixture density networks)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

_HALVINGS = 16
#: Bounds on the log of a spread, which keep a density finite in float32.
_LOG_SPREADS = (-10.0, 6.0)


class GaussianMixture(NamedTuple):
    """One mixture for each row of a batch.

    Attributes:
        log_weights: ``(rows, components)``.
        means: ``(rows, components, targets)``.
        whitening: Lower triangular, ``(rows, components, targets, targets)``. It maps a
            component's deviations from its mean to independent standard normals.
    """

    log_weights: Tensor
    means: Tensor
    whitening: Tensor

    @classmethod
    def fitted(cls, points: Tensor) -> "GaussianMixture":
        """One row, with the one Gaussian that best fits ``(count, targets)`` points."""
        exact = points.cpu().double()
        covariance = torch.atleast_2d(exact.T.cov(correction=0))
        identity = torch.eye(len(covariance), dtype=exact.dtype)
        factor = torch.linalg.cholesky(covariance + 1e-9 * identity)
        whitening = torch.linalg.solve_triangular(factor, identity, upper=False)
        parts = exact.new_zeros(()), exact.mean(0), whitening
        return cls(*(part[None, None].to(points) for part in parts))

    def moved(self, anchor: Tensor, unit: Tensor) -> "GaussianMixture":
        """The law of ``anchor + unit * x``. Both are ``(rows, targets)``, and ``unit`` positive."""
        means = anchor[:, None] + unit[:, None] * self.means
        return GaussianMixture(self.log_weights, means, self.whitening / unit[:, None, None])

    def log_density(self, points: Tensor) -> Tensor:
        """``(rows, n)`` at ``(rows, targets, n)`` points."""
        normals = self.whitening @ (points[:, None] - self.means[..., None])
        log_determinants = self.whitening.diagonal(dim1=2, dim2=3).log().sum(2)
        terms = (self.log_weights + log_determinants)[..., None] - normals.square().sum(2) / 2
        return terms.logsumexp(1) - points.shape[1] * math.log(2 * math.pi) / 2

    def factors(self) -> Tensor:
        """The Cholesky factor of each covariance, by forward substitution."""
        identity = torch.eye(self.means.shape[2]).to(self.means)
        rows: list[Tensor] = []
        for i, row in enumerate(self.whitening.unbind(2)):
            known = sum(row[..., j, None] * rows[j] for j in range(i))
            rows.append((identity[i] - known) / row[..., i, None])
        return torch.stack(rows, 2)

    def cdf(self, points: Tensor) -> Tensor:
        """The marginal distribution functions at ``(rows, targets, n)`` points."""
        return self._cdf(points, self.factors().norm(dim=3))

    def _cdf(self, points: Tensor, deviations: Tensor) -> Tensor:
        scores = (self.means[..., None] - points[:, None]) / (deviations[..., None] * math.sqrt(2))
        return (scores.erfc() * self.log_weights.exp()[..., None, None]).sum(1) / 2

    def quantiles(self, probabilities: Sequence[float]) -> Tensor:
        """The marginal quantiles, ``(rows, targets, probabilities)``, by bisection."""
        wanted, deviations = self.means.new_tensor(probabilities), self.factors().norm(dim=3)
        each = self.means[..., None] + deviations[..., None] * normal_scores(wanted)
        low, high = each.amin(1), each.amax(1)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            below = self._cdf(middle, deviations) < wanted
            low, high = middle.where(below, low), high.where(below, middle)
        start, stop = self._cdf(low, deviations), self._cdf(high, deviations)
        return low.lerp(high, ((wanted - start) / (stop - start)).nan_to_num(0.5).clamp(0, 1))

    def draws(self, uniforms: Tensor) -> Tensor:
        """``(rows, targets, n)`` draws, each a function of its own row and uniforms alone.

        Args:
            uniforms: From :mod:`neural_extremes.neural.noise`, ``(rows or 1, targets + 1, n)``.
                The first picks the component.
        """
        uniforms = uniforms.to(self.means)
        rows, _, targets = self.means.shape
        passed = self.means.new_zeros(rows, uniforms.shape[2])
        for edge in self.log_weights.exp().cumsum(1).nan_to_num().clamp(max=1).T[:-1]:
            # Comparisons that give floats are several times faster than a search.
            passed += (uniforms[:, 0] - edge[:, None]).ceil_()
        chosen, normals, factors = passed.long(), normal_scores(uniforms[:, 1:]), self.factors()
        draws = self.means.new_empty(targets, rows, uniforms.shape[2])
        for i, column in enumerate(draws):
            torch.gather(self.means[..., i], 1, chosen, out=column)
            for j in range(i + 1):
                column.addcmul_(factors[..., i, j].gather(1, chosen), normals[:, j])
        return draws.transpose(0, 1)


def normal_scores(probabilities: Tensor) -> Tensor:
    """The standard normal quantiles. ``ndtri`` is slower, and missing on some devices."""
    return (2 * probabilities - 1).erfinv() * math.sqrt(2)


class MixtureHead(nn.Module):
    """Maps ``(rows, width)`` features to a :class:`GaussianMixture`, at first near a standard one.

    The components share a learned centre, spread and correlation, and each adds its own. A
    posterior far narrower than the usual one is then as easy to express, with the same form.
    """

    lower: Tensor

    def __init__(self, width: int, targets: int, components: int) -> None:
        super().__init__()
        self.targets, self.components = targets, components
        pairs = targets * (targets - 1) // 2
        self.parts = [1, targets, targets, pairs]
        self.linear = nn.Linear(width, (components + 1) * sum(self.parts))
        # Row k says where slope k stands in a flattened triangular matrix.
        row, column = torch.tril_indices(targets, targets, -1)
        self.register_buffer("lower", torch.eye(targets**2)[row * targets + column], False)
        with torch.no_grad():
            self.linear.weight.mul_(0.1)
            _, means, log_spreads, _ = self._split(self.linear.bias.zero_())
            means[1:].normal_(std=0.6)
            log_spreads[1:].fill_(-0.3)

    def _split(self, raw: Tensor) -> tuple[Tensor, ...]:
        return raw.unflatten(-1, (self.components + 1, -1)).split(self.parts, -1)

    def forward(self, hidden: Tensor) -> GaussianMixture:
        logits, means, log_spreads, slopes = self._split(self.linear(hidden))
        spreads = log_spreads.clamp(*_LOG_SPREADS).exp()
        # Each target's regression on the earlier ones, and the spread that is left about it.
        regressions = (slopes[:, :1] + slopes[:, 1:]) @ self.lower
        regressions = regressions.unflatten(2, (self.targets, self.targets))
        whitening = (regressions + torch.eye(self.targets).to(hidden)) / spreads[:, 1:, :, None]
        mixture = GaussianMixture(logits[:, 1:, 0].log_softmax(1), means[:, 1:], whitening)
        return mixture.moved(means[:, 0], spreads[:, 0])
