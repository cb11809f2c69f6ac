"""What may be wrong with a regression, and what its fit decides."""

from collections.abc import Sequence

import numpy as np

from neural_extremes.core.status import Finding, Severity
from neural_extremes.regression.additive.fitting import ThresholdFit
from neural_extremes.series.clusters import is_clustered
from neural_extremes.univariate.screening import top_findings

_POOR_MISFIT = 2.0

NOT_CONVERGED = Finding(
    "not_converged", Severity.DOUBT, "The fit did not converge. Use fewer terms."
)
POOR_FIT = Finding(
    "poor_fit",
    Severity.DOUBT,
    "The GPD fits the exceedances poorly. Look at the QQ plot, and try a higher threshold or other "
    "terms.",
)
CLUSTERED = Finding(
    "clustered",
    Severity.DOUBT,
    "The exceedances come in runs of rows, so the intervals are too narrow. Use one row per storm.",
)
UNUSED_COVARIATE = Finding(
    "unused_covariate", Severity.DOUBT, "{reason}, so it was not considered."
)
MISSING_RESPONSE = Finding(
    "incomplete", Severity.NOTE, "{rows:,} rows lack the response, and were left out."
)
MISSING_COVARIATE = Finding(
    "gaps",
    Severity.NOTE,
    "{rows:,} rows lack a covariate. They are kept, with an effect for each gap.",
)
CHOSEN_THRESHOLD = Finding(
    "chosen_threshold", Severity.NOTE, "The threshold quantile {quantile:g} was chosen by twsMAD."
)


def diagnose(fit: ThresholdFit, values: np.ndarray) -> Sequence[Finding]:
    """What speaks against the model in the fit and in the response's ``values``."""
    found = [POOR_FIT] if fit.misfit > _POOR_MISFIT else []
    faults = top_findings(values[None])
    found += [fault.about(names="the response") for fault, holds in faults.items() if holds[0]]
    spacings = np.diff(np.flatnonzero(fit.exceeds)).astype(float)
    if is_clustered(spacings[None], np.array([len(values)]))[0]:
        found.append(CLUSTERED)
    return found
