"""The distribution that a fit implies for a pair, in the form that ``theory`` takes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp

from neural_extremes.core.errors import InputError
from neural_extremes.distributions.kernel import Kernel
from neural_extremes.multivariate.conditional.fitted import FittedModel
from neural_extremes.theory.conditional import ConditionalDistribution

#: More residuals than this are thinned, evenly in their order of size.
_MOST_RESIDUALS = 500


@dataclass(frozen=True)
class _AboveThreshold(ConditionalDistribution):
    """A model that says nothing of X under the start of its support."""

    def log_joint_survival(self, x: float, y: float) -> float:
        if x < self.support[0]:
            raise InputError(
                "The model holds above its dependence quantile. Ask for a rarer level, or fit "
                "with a lower dependence_quantile."
            )
        return super().log_joint_survival(x, y)


def implied_distribution(model: FittedModel) -> ConditionalDistribution:
    """That of a single model of two columns with one site, on its standard margins.

    The residuals are smoothed by a Gaussian kernel. Each keeps the covariates of its own row.
    """
    other = 1 - model.given[0]
    residuals = model.residuals(0)[0, other]
    present = np.argsort(residuals)[: np.count_nonzero(~np.isnan(residuals))]
    bandwidth = Kernel.of(residuals[None]).bandwidth.item()
    kept = present[np.linspace(0, len(present) - 1, min(len(present), _MOST_RESIDUALS)).astype(int)]
    normalisation = model.normalisation(0, model.exceedances(0)[2][:, kept])
    margin = model.standard_margin

    def log_density(x: np.ndarray) -> np.ndarray:
        return -x - (np.log(2) if margin == "laplace" else np.exp(-x))

    def log_conditional_survival(y: float, x: np.ndarray) -> np.ndarray:
        needed = normalisation.residuals(np.reshape(x, (-1, 1, 1)), np.asarray(y))[:, other]
        terms = log_ndtr((residuals[kept] - needed) / bandwidth)
        return (logsumexp(terms, axis=1) - np.log(len(kept))).reshape(np.shape(x))

    support = (model.thresholds.item(), np.inf)
    return _AboveThreshold(log_density, log_conditional_survival, support, margin, margin)
