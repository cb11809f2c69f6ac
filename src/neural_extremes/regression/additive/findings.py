"""What may be wrong with a regression, and what its fit decides."""

from collections.abc import Sequence

import numpy as np

from neural_extremes.core.status import Finding, Severity
from neural_extremes.regression.additive.calibration import Discrepancy
from neural_extremes.regression.additive.fitting import ThresholdFit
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
    "The exceedances come in runs of rows. A return period then counts every row of a storm, and "
    "idle terms may be chosen. The intervals allow for the runs, roughly. For the return levels of "
    "storms, fit the rows that storm_peaks gives.",
)
MISCALIBRATED = Finding(
    "miscalibrated",
    Severity.DOUBT,
    "Where {column!r} is {where}, {observed:,} rows pass a level that the fit expects "
    "{expected:,.1f} to pass, so its answers there are too {side}. Give that covariate a smooth, a "
    "factor or an interaction, or fit those rows apart.",
)
RELATED_COLUMN = Finding(
    "related_column",
    Severity.NOTE,
    "Where {column!r} is {where}, {observed:,} rows pass a level that the fit expects "
    "{expected:,.1f} to pass. If that column is a covariate, add it to the terms.",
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
ATOM = Finding(
    "atom",
    Severity.NOTE,
    "{tied:.0%} of the values are {atom:g}. The chance of a larger one is modelled, as occurrence, "
    "and the threshold is the {quantile:.3g} quantile of the larger ones.",
)


def diagnose(fit: ThresholdFit, values: np.ndarray, worst: Discrepancy | None) -> Sequence[Finding]:
    """What speaks against the model in the fit, the response's ``values`` and the calibration."""
    found = [POOR_FIT] if fit.misfit > _POOR_MISFIT else []
    faults = top_findings(values[None])
    found += [fault.about(names="the response") for fault, holds in faults.items() if holds[0]]
    if worst is not None:
        side = "low" if worst.observed > worst.expected else "high"
        found.append(MISCALIBRATED.about(**vars(worst), side=side))
    return found
