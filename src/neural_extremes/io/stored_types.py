"""The names under which a saved fit knows the package's own types. Nothing else is ever built.

The names, and the fields of these classes, are the stored format. A class may move if its entry
follows it. A change to its fields needs a default, or a new format version with a migration.
"""

from functools import cache
from importlib import import_module
from typing import Any

from neural_extremes.status import Finding

FITS = {
    "fit": "univariate.fit.Fit",
    "copula": "multivariate.copula.CopulaFit",
    "tail_dependence": "multivariate.measures.TailDependence",
    "pairwise": "multivariate.pairwise.PairwiseDependence",
    "joint_tail": "multivariate.joint_tail.JointTail",
    "conditional": "multivariate.conditional.model.ConditionalFit",
    "regression": "regression.result.RegressionFit",
    "binned": "regression.binned.model.BinnedFit",
}
RECORDS = FITS | {
    "labels": "series.labels.Labels",
    "findings": "status.Findings",
    "frequency": "univariate.frequency.Frequency",
    "part": "univariate.part.Part",
    "fitter": "univariate.fitter.Fitter",
    "posterior_curves": "univariate.curves.PosteriorCurves",
    "bootstrap_curves": "univariate.curves.BootstrapCurves",
    "profile_curves": "univariate.profile.ProfileCurves",
    "gpd_optimum": "likelihood.gpd.GPDOptimum",
    "gev_optimum": "likelihood.gev.GEVOptimum",
    "posterior_answers": "multivariate.copula_answers.PosteriorAnswers",
    "likelihood_answers": "multivariate.copula_answers.LikelihoodAnswers",
    "censored_pairs": "distributions.ranks.CensoredPairs",
    "cluster": "multivariate.joint_tail._Cluster",
    "conditional_bootstrap": "multivariate.conditional.bootstrap.Bootstrap",
    "conditional_fit": "multivariate.conditional.fitted.Fitted",
    "conditional_settings": "multivariate.conditional.settings.Settings",
    "covariates": "multivariate.conditional.covariates.Covariates",
    "restrictions": "likelihood.conditional.Restrictions",
    "known_margin": "univariate.margins.KnownMargin",
    "empirical_margin": "univariate.margins.EmpiricalMargin",
    "kernel_margin": "univariate.margins.KernelMargin",
    "spliced_margin": "univariate.margins.SplicedMargin",
    "kernel": "distributions.kernel.Kernel",
    "tails": "regression.tails.Tails",
    "row_tails": "regression.tails.RowTails",
    "design": "terms.design.Design",
    "term": "terms.design.Term",
    "factor": "terms.bases.Factor",
    "linear": "terms.bases.Linear",
    "smooth": "terms.bases.Smooth",
    "periodic": "terms.bases.Periodic",
    "bins": "terms.bins.Bins",
    "edges": "terms.bins.Edges",
    "binned_bootstrap": "regression.binned.bootstrap.Bootstrap",
    "binned_plan": "regression.binned.fitting.Plan",
}
_NAMES = {f"neural_extremes.{home}": name for name, home in RECORDS.items()}
_FINDINGS = {
    "series": "univariate.findings",
    "copula": "multivariate.copula_checks",
    "measures": "multivariate.measures",
}


def name_of(value: Any) -> str | None:
    return _NAMES.get(f"{type(value).__module__}.{type(value).__qualname__}")


def record(name: str) -> Any:
    module, _, own = RECORDS[name].rpartition(".")
    return getattr(import_module(f"neural_extremes.{module}"), own)


@cache
def findings() -> dict[str, Finding]:
    """They are stored by name, so that their sentences are always the package's own."""
    return {
        f"{group}.{name}": value
        for group, module in _FINDINGS.items()
        for name, value in vars(import_module(f"neural_extremes.{module}")).items()
        if isinstance(value, Finding)
    }
