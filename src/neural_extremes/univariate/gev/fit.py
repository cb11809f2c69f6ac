"""Annual maxima."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from neural_extremes.core.checks import check_choice, check_confidence, is_asked_for
from neural_extremes.core.errors import InputError, held_warnings
from neural_extremes.core.status import Findings
from neural_extremes.neural.choice import estimator_for
from neural_extremes.series.labels import Labels
from neural_extremes.series.lazy_grid import LazyGrid
from neural_extremes.series.record import Record
from neural_extremes.univariate import findings as found
from neural_extremes.univariate.batching import Columns, fit_in_blocks, read_columns
from neural_extremes.univariate.fit import Fit
from neural_extremes.univariate.fitted_rows import FittedRows
from neural_extremes.univariate.frequency import Frequency
from neural_extremes.univariate.gev.covariate import Covariate
from neural_extremes.univariate.gev.family import GEVFamily
from neural_extremes.univariate.gev.joint_fitting import JointFitter
from neural_extremes.univariate.gev.lmoments.fitting import LMomentFitter
from neural_extremes.univariate.gev.maxima import MaximaReader
from neural_extremes.univariate.gev.pools import Pooling, Pools
from neural_extremes.univariate.lazy import is_lazy, lazy_whole_fit, stays_lazy
from neural_extremes.univariate.sample_fitting import SampleFitter

if TYPE_CHECKING:
    from neural_extremes.neural.estimator import Estimator

#: That of a chance of 1e-7 a year, as for the network of one site.
_HIGHEST_RARITY = 16.12


@stays_lazy
def fit_gev(
    data: Any,
    *,
    method: str = "neural",
    pool: Any = None,
    sites: Any = None,
    trend: Any = None,
    trend_form: str = "shift",
    confidence: float = 0.95,
    per_year: float | None = None,
    sampling: str = "auto",
    start_month: int = 1,
    min_coverage: float = 0.8,
    tail: str = "upper",
    axis: int = 0,
    dim: Any = None,
    estimator: Any = None,
    device: Any = None,
) -> Fit:
    """Fit the generalised extreme value distribution to annual maxima.

    A positive shape is a heavy tail, the opposite of SciPy's ``genextreme``. A series with more
    than one value a year, by its time index or by ``per_year``, is first reduced as by
    :func:`block_maxima`, which explains ``start_month`` and ``min_coverage``. Dated maxima, one
    to a calendar or water year, are fitted as they are. The arguments that are not listed here
    are those of :func:`fit_gpd`.

    Args:
        method: ``"neural"``, ``"mle"``, or ``"lmoments"`` with bootstrap intervals. With ``pool``,
            ``"lmoments"`` is the index flood.
        pool: The sites that each series borrows from: ``True`` for all; a label for each series;
            a number of nearest ``sites``, itself among them; or on a grid a window of cells, such
            as ``{"lat": 5, "lon": 5}``. A row of the data must be the same year at every site.
        sites: A row of coordinates for each series: columns ``lat`` and ``lon``, or any numbers.
            By default, an xarray object's own.
        trend: What the distribution follows: ``"time"``, a Series by year such as global
            temperature, or an array with a value for each year.
        trend_form: With ``"shift"`` the location is linear in the covariate. With ``"scale"``,
            location and scale grow by the same factor, ``exp(slope * covariate)``.

    Returns:
        The fit. With a trend it answers for the last year of the data: see :meth:`Fit.at`.

    Raises:
        InputError: An argument cannot be used, or a single series cannot be fitted.

    Example:
        >>> nex.fit_gev(maxima, pool=30, sites=places).return_level(100)
        >>> nex.fit_gev(maxima, trend=warming, trend_form="scale", pool=True).at(2.0)
    """
    confidence = check_confidence(confidence)
    grid = LazyGrid.of(data, dim) if is_lazy(data, dim) else None
    if grid is not None:
        data = grid.empty
    record = Record.of(data, axis, dim, tail, per_year, sampling)
    labels = record.labels if grid is None else grid.labels
    pooling = Pooling.of(pool, sites, labels)
    by_year = pooling is not None or is_asked_for(trend)
    reader = MaximaReader.of(record, start_month, min_coverage, by_year)
    covariate = Covariate.of(trend, trend_form, reader)
    if check_choice("method", method, GEVFamily.methods) == "lmoments":
        _check_lmoments(estimator, covariate)
    if not by_year:
        return _fit_alone(reader, method, estimator, device, tail, confidence)

    network = None
    if method != "lmoments":
        network = _joint_network(
            method, estimator, device, pooling is not None, covariate is not None
        )
    plan = _JointPlan(reader, covariate, network, method, tail, confidence)
    if grid is None:
        return plan.fit(pooling, labels, _read(reader))
    with held_warnings():
        probe = plan.fit(pooling and Pooling(_apart), record.labels, _read(reader))
    read = partial(_read_cells, tail, per_year, sampling, start_month, min_coverage)
    series = grid.series_for_maxima(tail, per_year, sampling, start_month)
    return cast(Fit, lazy_whole_fit(grid, series, read, partial(plan.fit, pooling, labels), probe))


def _fit_alone(
    reader: MaximaReader, method: str, estimator: Any, device: Any, tail: str, confidence: float
) -> Fit:
    """Each series by itself, in a steady climate."""
    family = GEVFamily()
    if method == "lmoments":
        parts, findings = fit_in_blocks(
            reader.record,
            reader.extract,
            lambda each: LMomentFitter()(each, *reader.findings(each)),
        )
        frequency = _once_a_year(np.full(findings.count, np.inf))
        return Fit(
            family.name, tail, confidence, reader.record.labels, findings, frequency, parts, method
        )
    network = estimator_for(method, estimator, family.name, family.name, device)
    fitter = SampleFitter(family, network, confidence)

    def solve(columns: Columns) -> tuple[list[FittedRows], Findings]:
        masks, facts = reader.findings(columns)
        masks[found.FEW_MAXIMA] = columns["events"] < fitter.least
        return fitter(columns, masks, facts)

    parts, findings = fit_in_blocks(reader.record, reader.extract, solve)
    frequency = _once_a_year(fitter.highest_rarity(findings))
    labels = reader.record.labels
    return Fit(family.name, tail, confidence, labels, findings, frequency, parts, method, network)


@dataclass(frozen=True)
class _JointPlan:
    """How to fit maxima that are pooled or follow a covariate, once they are read."""

    reader: MaximaReader
    covariate: Covariate | None
    network: "Estimator | None"
    method: str
    tail: str
    confidence: float

    def fit(self, pooling: Pooling | None, labels: Labels, columns: Columns) -> Fit:
        trend = None if self.covariate is None else self.covariate.along(columns["maxima"])
        masks, facts = self.reader.findings(columns)
        if trend is not None:
            masks.pop(found.TREND, None)
        if self.method == "lmoments":
            parts, findings = LMomentFitter(pooling, self.reader.record.sign)(columns, masks, facts)
        else:
            fitter = JointFitter(self.network, pooling, trend, labels, self.confidence)
            parts, findings = fitter(columns, masks, facts)
        findings.report(None if labels.single else labels.describe)
        if trend is not None:
            trend.warn_if_far(np.array([trend.at]), labels, ~findings.failed)
        by_likelihood = findings.holds(found.LIKELIHOOD_INSTEAD) | (self.network is None)
        frequency = _once_a_year(np.where(by_likelihood, np.inf, _HIGHEST_RARITY))
        fitted = labels, findings, frequency, tuple(parts), self.method
        return Fit(GEVFamily.name, self.tail, self.confidence, *fitted, _trend=trend)


def _check_lmoments(estimator: Any, covariate: Covariate | None) -> None:
    if estimator is not None:
        raise InputError('estimator= goes with method="neural". Leave out one of the two.')
    if covariate is not None:
        raise InputError('L-moments assume a steady climate. For a trend, use "neural" or "mle".')


def _apart(usable: np.ndarray, lending: np.ndarray) -> Pools:
    """The groups of a lazy fit's probe, which has one empty cell."""
    return Pools.of_one(usable)


def _joint_network(
    method: str, given: Any, device: Any, pooled: bool, trend: bool
) -> "Estimator | None":
    shipped = "trend" if trend else "pooled"
    network = estimator_for(method, given, shipped, "region", device)
    if network is None and pooled:
        raise InputError(
            'method="mle" cannot pool, since no likelihood describes the storms that sites share. '
            'Use method="neural", or "lmoments" for the index flood.'
        )
    if network is not None and network.network.trend != trend:
        raise InputError(
            f"That estimator was trained {'without' if trend else 'with'} a trend. Train one with "
            f"experiment={shipped}."
        )
    return network


def _read(reader: MaximaReader) -> Columns:
    return read_columns(reader.record, reader.extract, slice(0, len(reader.record.values)))


def _read_cells(
    tail: str, per_year: Any, sampling: str, start_month: int, min_coverage: float, cells: Any
) -> Columns:
    """The maxima of one chunk of a lazy grid."""
    record = Record.of(cells, 0, None, tail, per_year, sampling)
    return _read(MaximaReader.of(record, start_month, min_coverage, by_year=True))


def _once_a_year(highest_rarity: np.ndarray) -> Frequency:
    ones = np.ones(len(highest_rarity))
    return Frequency(GEVFamily(), ones, ones, -np.inf * ones, highest_rarity)
