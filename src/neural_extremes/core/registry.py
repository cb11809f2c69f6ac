"""Where each model lives. Files name a kind, and only these tables turn a name into code.

They hold text, so that generic packages import no model, and a model loads when it is first used.
"""

from importlib import import_module
from typing import Any

#: By the kind of a network: its class, and the function that plans its assessment, if it has one.
NETWORKS = {
    "conditional": (
        "multivariate.conditional.network.ConditionalNetwork",
        "multivariate.conditional.baselines.conditional_study",
    ),
    "copula": (
        "multivariate.copulas.network.CopulaNetwork",
        "multivariate.copulas.baselines.copula_study",
    ),
    "deepsets": ("neural.deepsets.DeepSetsNetwork", None),
    "gpd": ("univariate.gpd.network.GPDNetwork", "univariate.baselines.gpd_study"),
    "gev": ("univariate.gev.network.GEVNetwork", "univariate.baselines.gev_study"),
    "tail": ("univariate.tail.network.TailNetwork", "univariate.baselines.tail_study"),
}


def imported(path: str) -> Any:
    """The class or function at a path of these tables."""
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"neural_extremes.{module}"), name)
