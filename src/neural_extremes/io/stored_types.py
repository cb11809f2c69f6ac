"""The names under which a saved fit knows the package's own types. Nothing else is ever built.

The names, and the fields of these classes, are the stored format. A class may move if its entry
follows it. A change to its fields needs a default, or a new format version with a migration.
"""

from functools import cache
from importlib import import_module
from typing import Any

from neural_extremes.core.status import Finding

FITS = {
    "fit": "univariate.fit.Fit",
    "copula": "multivariate.copulas.fit.CopulaFit",
    "tail_dependence": "multivariate.measures.TailDependence",
    "pairwise": "multivariate.pairwise.PairwiseDependence",
    "joint_tail": "multivariate.joint_tail.fit.JointTail",
    "conditional": "multivariate.conditional.model.ConditionalFit",
    "regression": "regression.additive.result.RegressionFit",
    "binned": "regression.binned.model.BinnedFit",
}
RECORDS = FITS | {
    "labels": "series.labels.Labels",
    "findings": "core.status.Findings",
    "frequency": "univariate.frequency.Frequency",
    "part": "univariate.part.Part",
    "fitter": "univariate.fitter.Fitter",
    "posterior_curves": "univariate.curves.PosteriorCurves",
    "bootstrap_curves": "univariate.curves.BootstrapCurves",
    "profile_curves": "univariate.profile.ProfileCurves",
    "gpd_optimum": "univariate.gpd.likelihood.GPDOptimum",
    "gev_optimum": "univariate.gev.likelihood.GEVOptimum",
    "posterior_answers": "multivariate.copulas.posterior.PosteriorAnswers",
    "likelihood_answers": "multivariate.copulas.posterior.LikelihoodAnswers",
    "censored_pairs": "numerics.ranks.CensoredPairs",
    "cluster": "multivariate.joint_tail.fit._Cluster",
    "conditional_bootstrap": "multivariate.conditional.bootstrap.Bootstrap",
    "conditional_fit": "multivariate.conditional.fitted.Fitted",
    "conditional_settings": "multivariate.conditional.settings.Settings",
    "covariates": "multivariate.conditional.covariates.Covariates",
    "restrictions": "multivariate.conditional.likelihood.Restrictions",
    "known_margin": "univariate.margins.KnownMargin",
    "empirical_margin": "univariate.margins.EmpiricalMargin",
    "kernel_margin": "univariate.margins.KernelMargin",
    "spliced_margin": "univariate.margins.SplicedMargin",
    "kernel": "distributions.kernel.Kernel",
    "tails": "regression.additive.tails.Tails",
    "row_tails": "regression.additive.tails.RowTails",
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
    "copula": "multivariate.copulas.findings",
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
