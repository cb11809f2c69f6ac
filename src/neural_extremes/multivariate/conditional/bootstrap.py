"""The semiparametric bootstrap of Heffernan and Tawn (2004, section 5.4).

Rows are resampled, which keeps the dependence and the pattern of gaps. Each column's values are
then replaced, rank for rank, by fresh draws from its fitted margin, and everything is fitted again.
A column's draws depend on the seed and its position alone, so a question about a few columns
refits only those, and gets the replicates that the whole table would.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from neural_extremes.core.chunks import row_slices
from neural_extremes.multivariate.conditional.fitted import Fitted
from neural_extremes.multivariate.conditional.fitting import fit_dependence, fit_margins
from neural_extremes.multivariate.conditional.regression import fit_slopes
from neural_extremes.multivariate.conditional.settings import Settings

_CHUNK_VALUES = 2**21
_KEPT_VALUES = 2**24


@dataclass(frozen=True)
class Bootstrap:
    point: Fitted
    settings: Settings
    replicates: int
    seed: int
    progress: bool
    _kept: dict[tuple[bytes, bytes], list[Fitted]] = field(default_factory=dict, init=False)

    def _needed(self, columns: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns and conditioning columns on which the fits of these depend."""
        if self.settings.pairs_linked:
            return self.point.columns, self.point.given
        if self.point.covariates.terms:
            return self.point.columns, given
        return np.unique(np.concatenate([columns, *self.settings.margin_groups])), given

    def fits(self, columns: np.ndarray, given: np.ndarray) -> Iterator[Fitted]:
        """The replicates, some at a time. The last few small sets are kept for the next
        question.
        """
        wide, sites = self._needed(columns, given)
        key = (wide.tobytes(), sites.tobytes())
        if (
            key not in self._kept
            and self.replicates * len(wide) * self.point.standard.shape[2] <= _KEPT_VALUES
        ):
            for old in list(self._kept)[:-2]:
                del self._kept[old]
            self._kept[key] = list(self._refit(wide, sites))
        for fitted in self._kept.get(key) or self._refit(wide, sites):
            yield (
                fitted
                if len(wide) == len(columns) and len(sites) == len(given)
                else fitted.select(columns, given)
            )

    def _refit(self, columns: np.ndarray, given: np.ndarray) -> Iterator[Fitted]:
        from rich.console import Console
        from rich.progress import track

        point, console = self.point.select(columns, given), Console(stderr=True)
        rows = point.standard.shape[2]
        resampler, *streams = (np.random.default_rng([self.seed, 1 + k]) for k in (-1, *columns))
        parts = list(row_slices(self.replicates, len(columns) * rows, _CHUNK_VALUES))
        shown = self.progress and (console.is_terminal or console.is_jupyter)
        for part in track(parts, "Bootstrap", console=console, transient=True, disable=not shown):
            count = part.stop - part.start
            picks = (resampler.random((count, rows)) * rows).astype(np.intp)
            resample = point.standard[0][:, picks].swapaxes(0, 1)
            missing = np.isnan(resample)
            present = rows - missing.sum(axis=2, keepdims=True)
            # Sums of exponential spacings give sorted uniforms, as many as there are values.
            spacings = np.stack(
                [stream.standard_exponential((count, rows + 1)) for stream in streams], axis=1
            ).cumsum(axis=2)
            uniform = np.minimum(
                spacings[..., :-1] / np.take_along_axis(spacings, present, 2), 1 - 1e-12
            )
            ranked = np.empty(resample.shape)
            # Ties are parted at random, or the order of the rows would part them alike in every
            # column.
            keys = np.where(missing, np.inf, resample + 1e-9 * (spacings[..., 1:] * 1e3 % 1))
            np.put_along_axis(ranked, keys.argsort(axis=2), uniform, 2)
            values = point.margin.from_log_survival(np.where(missing, np.nan, np.log1p(-ranked)))
            fitted = fit_margins(values, columns, given, picks, self.settings)
            yield (
                fit_slopes(fitted, point, 0.05)
                if point.covariates.terms
                else fit_dependence(fitted, self.settings)
            )
