"""Tied values of the response, which keep a threshold from being a quantile.

An atom is one value that many rows share, such as the zeros of rain. The chance of passing it is
modelled, and the threshold is a quantile of the rows that do. Ties that come from rounding are
spread over their cells.
"""

import numpy as np
import pandas as pd

#: An atom has at least so many rows, and so many times those of the next value.
_LEAST_ATOM_ROWS = 10
_ATOM_EXCESS = 3
#: Its least share of the rows, if it is the lowest value, and if it is not.
_LOWEST_ATOM_SHARE = 0.01
_INNER_ATOM_SHARE = 0.05
_LEAST_ABOVE_INNER_ATOM = 100
#: Its multiples, less their whole parts, are as even as any sequence can be.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def highest_atom(values: np.ndarray) -> float:
    """Minus infinity if there is none."""
    distinct, counts = np.unique(values, return_counts=True)
    own = counts[:-1]
    above = len(values) - own.cumsum()
    enough = (own >= _INNER_ATOM_SHARE * len(values)) & (above >= _LEAST_ABOVE_INNER_ATOM)
    enough[0] = own[0] >= _LOWEST_ATOM_SHARE * len(values)
    atoms = enough & (own >= _LEAST_ATOM_ROWS) & (own >= _ATOM_EXCESS * counts[1:])
    return float(distinct[:-1][atoms].max(initial=-np.inf))


def spread_ties(values: np.ndarray, covariates: pd.DataFrame) -> np.ndarray:
    """Rounded values placed evenly within their cells, in a way that ignores the order of rows."""
    distinct, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) > len(values) / 2 or len(distinct) < 2:
        return values
    step = np.median(np.repeat(np.diff(distinct), counts[:-1]))
    keys = [which]
    if covariates.shape[1]:
        hashable = covariates.apply(lambda each: each.astype(str) if each.dtype == object else each)
        keys.insert(0, pd.util.hash_pandas_object(hashable, index=False).to_numpy())
    position = np.empty(len(values))
    position[np.lexsort(keys)] = (np.arange(1, len(values) + 1) * _GOLDEN_RATIO) % 1
    return values + step * (position - 0.5)
