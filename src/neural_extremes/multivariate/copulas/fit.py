"""Fit a copula family to pairs, by network or by censored pseudo-likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from neural_extremes.core.checks import check_choice, check_confidence, check_number, check_numbers
from neural_extremes.core.chunks import even_slices
from neural_extremes.core.errors import InputError
from neural_extremes.core.estimate import Estimate, deferred
from neural_extremes.core.status import Findings
from neural_extremes.multivariate import copula_checks as found
from neural_extremes.multivariate.copulas.posterior import LikelihoodAnswers, PosteriorAnswers
from neural_extremes.multivariate.inputs import as_pairs
from neural_extremes.neural.choice import estimator_for
from neural_extremes.numerics.ranks import CensoredPairs, pair_ranks
from neural_extremes.series.batch_result import Reported, fit_blocks
from neural_extremes.series.labels import Labels
from neural_extremes.simulators.pairs import FAMILIES

Answers = PosteriorAnswers | LikelihoodAnswers


@dataclass(frozen=True, eq=False, repr=False)
class CopulaFit(Reported):
    """A copula fitted to one set of pairs or to a batch. Levels are marginal quantiles."""

    family: str
    censor_quantile: float
    confidence: float
    _labels: Labels
    _findings: Findings
    _parts: tuple[tuple[np.ndarray, Answers], ...]

    @cached_property
    def _parameters(self) -> dict[str, Estimate]:
        return {name: self._estimate(name) for name in FAMILIES[self.family].ranges}

    @property
    def parameters(self) -> Mapping[str, Estimate]:
        """``dependence`` (1 is independence) or ``correlation``; and any ``weight_1``,
        ``weight_2``.
        """
        return MappingProxyType(self._parameters)

    @cached_property
    def chi(self) -> Estimate:
        """The limiting chance that one variable is extreme, given that the other is as extreme."""
        return self._estimate("chi")

    @cached_property
    def eta(self) -> Estimate:
        """The coefficient of tail dependence. Whether it is 1 is the family's assumption."""
        return self._estimate("eta")

    def joint_exceedance_probability(self, quantile: Any, second_quantile: Any = None) -> Estimate:
        """The chance that both variables pass their ``quantile``, or the second its own."""
        levels = joint_levels(quantile, second_quantile)
        if levels.min() < self.censor_quantile:
            raise InputError(
                f"The quantile {levels.min():g} is censored in this fit. Ask for "
                f"{self.censor_quantile:g} or more, or lower censor_quantile."
            )
        return self._estimate(np.log1p(-levels).reshape(-1, 2), levels[..., 0]).map(
            lambda logs: np.e**logs
        )

    @property
    def method(self) -> Any:
        """``"neural"`` or ``"mle"``; per data set if they differ."""
        by_likelihood = self._gather(
            lambda answers: np.full(len(answers.best), isinstance(answers, LikelihoodAnswers)), ()
        )
        names, fitted = np.where(by_likelihood == 1, "mle", "neural"), ~self._findings.failed
        return str(names[fitted][0]) if len(set(names[fitted])) == 1 else self._labels.wrap(names)

    @property
    def count(self) -> Any:
        """The number of complete pairs."""
        return self._labels.wrap(self._findings.facts["size"].copy())

    @property
    def log_likelihood(self) -> Any:
        """The censored pseudo-log-likelihood at its maximum; None unless the method is
        ``"mle"``.
        """
        if any(isinstance(answers, PosteriorAnswers) for _, answers in self._parts):
            return None
        return self._labels.wrap(self._gather(lambda answers: answers.log_likelihood, ()))

    @property
    def aic(self) -> Any:
        """Lower is better, among fits to the same pairs and ``censor_quantile``. Needs
        ``"mle"``.
        """
        if self.log_likelihood is None:
            raise InputError('The AIC needs the maximum of the likelihood. Fit with method="mle".')
        return 2 * len(FAMILIES[self.family].ranges) - 2 * self.log_likelihood

    def __repr__(self) -> str:
        title = f"Fit of the {self.family} copula, censored at {self.censor_quantile:g}"
        return self._describe(title, lambda: {**self.parameters, "chi": self.chi, "eta": self.eta})

    def _estimates(self) -> Mapping[str, Any]:
        return {
            **self.parameters,
            "chi": self.chi,
            "eta": self.eta,
            "count": self.count,
            "status": self.status,
        }

    def _gather(self, read: Callable[[Any], np.ndarray], trailing: tuple[int, ...]) -> np.ndarray:
        values = np.full((self._findings.count, *trailing), np.nan)
        for rows, answers in self._parts:
            values[rows] = read(answers)
        return values

    def _estimate(self, quantity: Any, asked: np.ndarray | None = None) -> Estimate:
        trailing = () if asked is None else (asked.size,)

        def bounds() -> tuple[Any, Any]:
            lower, upper = self._gather(
                lambda answers: np.moveaxis(answers.bounds(quantity), 0, -1), (*trailing, 2)
            ).T
            return self._labels.wrap(lower, asked), self._labels.wrap(upper, asked)

        value = self._gather(lambda answers: answers.value(quantity), trailing)
        return deferred(self._labels.wrap(value.T, asked), bounds, self.confidence)


def joint_levels(first: Any, second: Any) -> np.ndarray:
    """Two marginal quantiles, or lists of them, as ``(..., 2)``."""
    levels = [
        check_numbers("The quantile", each, 0, 1)
        for each in (first, first if second is None else second)
    ]
    if len({level.shape for level in levels} - {()}) > 1 or max(level.ndim for level in levels) > 1:
        raise InputError("Give each quantile as one number, or as flat lists of the same length.")
    return np.stack(np.broadcast_arrays(*levels), axis=-1)


def fit_copula(
    pairs: Any,
    family: str = "logistic",
    *,
    censor_quantile: float = 0.9,
    method: str = "neural",
    confidence: float = 0.95,
    estimator: Any = None,
    device: Any = None,
) -> CopulaFit:
    """Fit a copula to the ranks of independent pairs, so that their margins do not matter.

    Args:
        pairs: ``(..., n, 2)`` with n of at least 100. Rows with a NaN are left out and counted.
        family: ``logistic``, ``inverted_logistic``, ``asymmetric_logistic``, ``gaussian`` or
            ``husler_reiss``.
        censor_quantile: From 0 to 0.95. A value under it counts only as being under it.
        method: ``"neural"``, or ``"mle"`` for the censored pseudo-likelihood.
        confidence: Of every interval, from 0.5 to 0.99.
        estimator: Your own, or the path of its checkpoint.
        device: The torch device for the network.
    """
    family, confidence = check_choice("family", family, FAMILIES), check_confidence(confidence)
    if not 0 <= check_number("censor_quantile", censor_quantile) <= 0.95:
        raise InputError(f"censor_quantile must lie from 0 to 0.95, not {censor_quantile}.")
    values, labels = as_pairs(pairs)
    network = estimator_for(method, estimator, family, "copula", device)
    if network is not None and network.architecture["family"] != family:
        raise InputError(
            f"That estimator is for the {network.architecture['family']} family. Pass that as "
            "family."
        )

    def fit(block: slice) -> tuple[list[tuple[np.ndarray, Answers]], Findings]:
        fitted, said = _fit_block(values[block], family, censor_quantile, network, confidence)
        return [(rows + block.start, answers) for rows, answers in fitted], said

    blocks = even_slices(len(values), values.shape[1], 2**17)
    parts, findings = fit_blocks(fit, blocks, found.ORDER, labels)
    return CopulaFit(family, censor_quantile, confidence, labels, findings, parts)


def _fit_block(
    values: np.ndarray, family: str, quantile: float, network: Any, confidence: float
) -> tuple[list[tuple[np.ndarray, Answers]], Findings]:
    sets = len(values)
    ranks, size = pair_ranks(values)
    pairs = CensoredPairs.of(ranks, size, np.full(sets, quantile))
    level, top = pairs.level[..., 0].mean(axis=0), pairs.uniform.max(axis=2, keepdims=True)
    varying = (pairs.above & (pairs.uniform < top)).any(axis=2) & (
        pairs.above.sum(axis=2) >= found.LEAST_EXCEEDANCES
    )
    masks = {
        found.INFINITE: np.isinf(values).reshape(sets, -1).any(axis=1),
        found.TOO_FEW: size < found.LEAST_PAIRS,
        found.CONSTANT: ~varying.all(axis=0),
    }
    facts = {
        "size": size,
        "level": level,
        "incomplete": values.shape[1] - size,
        "spearman": found.rank_correlation(ranks, size),
    }
    usable, by_network = ~Findings.of(sets, masks, {}).failed, np.zeros(sets, bool)
    if network is not None:
        by_network = (size >= network.sizes[0]) & (size <= network.sizes[1]) & (level < 0.965)
    masks |= {
        found.LIKELIHOOD_INSTEAD: ~by_network & (network is not None),
        found.INCOMPLETE: facts["incomplete"] > 0,
        found.RAISED: (level > quantile + 0.02)
        & (np.fmin.reduce(ranks, axis=2).max(axis=0) > 1 + 0.01 * size),
    }

    parts: list[tuple[np.ndarray, Answers]] = []
    facts |= {"deviance": np.zeros(sets), "tied": np.zeros(sets)}
    for neural in (True, False):
        rows = np.flatnonzero(usable & (by_network == neural))
        if len(rows):
            some = pairs if len(rows) == sets else pairs.take(rows)
            answers = (
                PosteriorAnswers.fit(family, some, network, confidence)
                if neural
                else LikelihoodAnswers.fit(family, some, confidence)
            )
            doubts, measured = found.doubts(some, answers, facts["spearman"][rows])
            for finding, mask in doubts.items():
                masks.setdefault(finding, np.zeros(sets, bool))[rows] = mask
            for name, fact in measured.items():
                facts[name][rows] = fact
            parts.append((rows, answers))
    return parts, Findings.of(sets, masks, facts)
