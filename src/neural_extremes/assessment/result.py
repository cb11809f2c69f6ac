"""The outcome of an assessment."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """Risk, bias, coverage and width, beside the baselines.

    Attributes:
        loss: The name of the loss behind ``risk``.
        confidence: That of the intervals.
    """

    loss: str
    confidence: float
    _table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """A row per ``size``, ``group``, ``quantity`` and ``method``.

        The group is ``"all"``, or a bin of a true value. ``count`` data sets were simulated; the
        method ``flagged`` some (the likelihood: an optimum on the boundary) and ``failed`` to give
        a finite estimate for some, which alone are left out of the other columns. ``risk`` is the
        mean loss, ``bias`` the mean error, and ``width`` the median width of the intervals.
        """
        return self._table.copy()

    @property
    def by_size(self) -> pd.DataFrame:
        """The rows for all data sets of each size, indexed by quantity, size and method."""
        overall = self._table[self._table["group"] == "all"].drop(columns="group")
        order = {name: k for k, name in enumerate(overall["quantity"].unique())}
        overall = overall.sort_values("quantity", key=lambda names: names.map(order), kind="stable")
        return overall.set_index(["quantity", "size", "method"])

    def __repr__(self) -> str:
        table = self.by_size.to_string(float_format="{:.4g}".format, na_rep="-")
        return f"Risk under {self.loss} loss; {self.confidence * 100:g}% intervals\n{table}"
