"""What lets every result become a DataFrame, and show as a table in Jupyter."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from neural_extremes.core.estimate import Estimate, deferred

if TYPE_CHECKING:
    import pandas as pd


class Tabulated:
    """A result gives its ``_estimates``, each with one value per row of ``_index``."""

    def _index(self) -> Any:
        raise NotImplementedError

    def _estimates(self) -> Mapping[str, Any]:
        raise NotImplementedError

    def to_frame(self, *, intervals: bool = True) -> "pd.DataFrame":
        """The estimates, with columns such as ``shape``, ``shape lower`` and ``shape upper``."""
        return frame_of(self._estimates(), self._index(), intervals)

    def _repr_html_(self) -> str:
        title = repr(self).partition("\n")[0]
        # Showing a large result must not set off its profile or bootstrap.
        table = self.to_frame(intervals=len(self._index()) == 1)
        notes = "".join(f"<li>{escape(note)}</li>" for note in getattr(self, "notes", ()))
        cells = table.to_html(max_rows=30, float_format="{:.4g}".format)
        # The classes keep MathJax from reading dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore '
            f'mathjax_ignore"><b>{escape(title)}</b>{cells}<ul>{notes}</ul></div>'
        )


def side_by_side(estimates: Sequence[Estimate], index: Any, confidence: float) -> Estimate:
    """Estimates of single numbers as one of Series. Deferred bounds stay deferred."""
    import pandas as pd

    def series(end: str) -> "pd.Series | None":
        values = [getattr(each, end) for each in estimates]
        return None if None in values else pd.Series(values, index, float)

    return deferred(series("value"), lambda: (series("lower"), series("upper")), confidence)


def frame_of(estimates: Mapping[str, Any], index: Any, intervals: bool = True) -> "pd.DataFrame":
    """A column for each plain value, and up to three for each ``Estimate``."""
    import pandas as pd

    columns = {}
    for name, each in estimates.items():
        columns[name] = each.value if isinstance(each, Estimate) else each
        if intervals and isinstance(each, Estimate) and each.lower is not None:
            columns |= {f"{name} lower": each.lower, f"{name} upper": each.upper}
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index)
