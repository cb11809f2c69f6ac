"""From format 1: the additive regression, and the parts of it that other results hold."""

from neural_extremes.core.result import State
from neural_extremes.io.migration.records import Record


def row_tails_state(record: Record) -> State:
    """Of a margin that follows covariates."""
    return {
        "threshold": record["threshold"],
        "scale": record["scale"],
        "shape": record["shape"],
        "exceedance_share": record["share"],
        "body_quantiles": record["body"],
    }


def bins_state(record: Record) -> State:
    """Of a grid of bins."""
    keys = ("column", "edges", "period")
    return {"covariates": [{key: each[key] for key in keys} for each in record["covariates"]]}
