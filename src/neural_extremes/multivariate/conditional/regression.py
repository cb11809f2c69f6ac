"""Fit dependence that follows covariates, and choose the covariates by AIC."""

from dataclasses import replace

import numpy as np

from neural_extremes.core.chunks import map_slices
from neural_extremes.multivariate.conditional.covariate_likelihood import Problems, climb_regression
from neural_extremes.multivariate.conditional.covariates import LINKS
from neural_extremes.multivariate.conditional.fitted import Fitted


def fit_slopes(fitted: Fitted, start: Fitted, tolerance: float = 1e-3) -> Fitted:
    """From the parameters of ``start``: the stationary fit, or for a bootstrap the data's own fit.

    Alpha and beta are those at the mean covariates. ``log_likelihood`` is that of a conditioning
    column's whole model, split evenly over its pairs.
    """
    covariates, (replicates, width, _) = fitted.covariates, fitted.standard.shape
    slopes = [covariates.slopes(name) for name in LINKS]
    names = ["alpha", *slopes[0], "beta", *slopes[1], "mu", "sigma", "delta"]
    units = np.array(
        [covariates.units[covariates.all_slopes[name]] if ":" in name else 1 for name in names]
    )
    parameters = {
        name: np.zeros((replicates, len(fitted.given), width)) + own
        for name, own in (
            dict.fromkeys([*names, "log_likelihood", "count"], np.nan) | fitted.own
        ).items()
    }
    for site, column in enumerate(fitted.given):
        others, known = (
            np.delete(np.arange(width), column),
            {name: values[0, site] for name, values in start.parameters.items()},
        )
        first = known | {
            "alpha": np.arctanh(np.clip(known["alpha"], -0.97, 0.97)),
            "beta": LINKS["beta"][0](np.clip(known["beta"], 0.04, 0.9)),
            "sigma": np.log(known["sigma"]),
            "delta": np.log(known.get("delta", np.full(width, 1.6)) - 1),
        }
        point = (
            np.column_stack([first.get(name, np.zeros(width)) for name in names])[others] * units
        )
        x, y, rows = fitted.exceedances(site)
        designs = [
            np.stack(
                [np.ones(x.shape), *(covariates.matrix[k][rows] for k in each.values())], axis=1
            )
            for each in slopes
        ]
        problems = Problems(
            np.nan_to_num(x, nan=1)[:, None], y[:, others], (designs[0], designs[1])
        )

        def solve(
            part: slice, problems: Problems = problems, point: np.ndarray = point
        ) -> tuple[np.ndarray, np.ndarray]:
            some = np.arange(part.start, part.stop)
            return climb_regression(
                problems.take(some), np.tile(np.nan_to_num(point), (len(some), 1, 1)), tolerance
            )

        best, height = map_slices(solve, replicates, y[0].size, 2**16, parallel=True)
        count, values = (
            np.isfinite(problems.y).sum(axis=2),
            dict(zip(names, np.moveaxis(best / units, -1, 0), strict=True)),
        )
        values |= {name: inverse(values[name]) for name, (_, inverse) in LINKS.items()}
        values |= {
            "sigma": np.exp(values["sigma"]),
            "delta": 1 + np.exp(np.minimum(values["delta"], 2)),
            "log_likelihood": height[:, None] / len(others),
        }
        for name, value in values.items():
            parameters[name][:, site, others] = np.where(count >= 3 * len(names), value, np.nan)
        parameters["count"][:, site, others] = count
    return replace(fitted, parameters=parameters)


def aic(fitted: Fitted) -> float:
    """Summed over the conditioning columns of a single table."""
    others, each = len(fitted.columns) - 1, 5 + len(fitted.covariates.all_slopes)
    return float(
        2 * len(fitted.given) * (others * each + others * (others - 1) / 2)
        - 2 * np.nansum(fitted.parameters["log_likelihood"])
    )


def choose_slopes(stationary: Fitted) -> Fitted:
    """Add the covariate to alpha or beta that lowers the AIC most, for as long as one does."""

    def with_terms(terms: dict[str, list], start: Fitted) -> Fitted:
        return fit_slopes(
            replace(stationary, covariates=replace(stationary.covariates, terms=terms)), start
        )

    best = with_terms({"alpha": [], "beta": []}, stationary)
    while True:
        terms = {name: list(followed) for name, followed in best.covariates.terms.items()}
        options = [
            (name, owner)
            for name in LINKS
            for owner in dict.fromkeys(stationary.covariates.owners)
            if owner not in terms[name]
        ]
        trials = [
            with_terms(terms | {name: [*terms[name], owner]}, best) for name, owner in options
        ]
        # A trial that leaves a pair with too few exceedances has a likelihood of fewer pairs.
        trials = [
            trial
            for trial in trials
            if np.isnan(trial.parameters["alpha"]).sum() == np.isnan(best.parameters["alpha"]).sum()
        ]
        trial = min(trials, key=aic, default=best)
        if aic(trial) >= aic(best):
            return best
        best = trial
