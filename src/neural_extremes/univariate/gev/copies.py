"""Copies of one gauge that cover different years, as when two sources' tables are joined.

Over all their years such records correlate like neighbours, so the network cannot tell them from
several sites. They are found by their common years, in which one is the other in some unit.
"""

import numpy as np

from neural_extremes.core.parallel import in_parallel
from neural_extremes.univariate.gev.pools import Pools

_FEWEST_COMMON_YEARS = 8
_FEWEST_DISTINCT_VALUES = 5
#: The most of a copy's variance that the other may leave unexplained, which allows for rounding.
_MOST_UNEXPLAINED = 0.005
#: With few values they must agree more closely: so closely that unrelated ones do this rarely.
_BY_CHANCE = 1e-10


def copied_gauges(maxima: np.ndarray, pools: Pools) -> np.ndarray:
    """A number for each row of ``(sites, years)`` maxima, which copies within a group share."""
    grouped = np.flatnonzero(pools.sizes > 1)
    present = ~np.isnan(maxima)
    if not len(grouped) or (present[grouped] == present[grouped[0]]).all():
        return np.arange(len(maxima))
    standard = np.zeros((len(maxima) + 1, maxima.shape[1]), np.float32)
    own = maxima[grouped] - np.nanmean(maxima[grouped], axis=1, keepdims=True)
    standard[grouped] = np.nan_to_num(own / np.fmax.reduce(np.abs(own), axis=1, keepdims=True))
    # The last row stands for an absent member.
    observed = np.vstack([present, np.zeros_like(present[:1])]).astype(np.float32)

    def pairs_in(groups: np.ndarray) -> np.ndarray:
        members = pools.members[groups]
        members = members[:, : (members >= 0).sum(axis=1).max()]
        answered = np.where(pools.group_of[members] == groups[:, None], members, -1)
        answered = -np.sort(-answered, axis=1)[:, : (answered >= 0).sum(axis=1).max()]
        group, first, second = np.nonzero(_alike(standard, observed, answered, members))
        pairs = np.column_stack([answered[group, first], members[group, second]])
        return pairs[_agree(*maxima[pairs.T])]

    pairs = np.concatenate(list(in_parallel(pairs_in, pools.batches())))
    if not len(pairs):
        return np.arange(len(maxima))
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(maxima), len(maxima)))
    return csgraph.connected_components(links, directed=False)[1]


def _alike(
    standard: np.ndarray, observed: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Which of each group's ``first`` sites all but equal which ``second`` ones in common years.

    This is a sieve in single precision. It leaves out pairs that have the same years.
    """
    x, has_x = standard[first], observed[first]
    y, has_y = standard[second].mT, observed[second].mT
    common = has_x @ has_y
    sum_x, sum_y = x @ has_y, has_x @ y
    covariance = common * (x @ y) - sum_x * sum_y
    variance_x = common * (np.square(x) @ has_y) - np.square(sum_x)
    variance_y = common * (has_x @ np.square(y)) - np.square(sum_y)
    close = np.square(covariance) > (1 - 2 * _MOST_UNEXPLAINED) * variance_x * variance_y
    close &= (covariance > 0) & (common >= _FEWEST_COMMON_YEARS)
    years = observed.sum(axis=1)
    return close & (common < np.maximum(years[first][..., None], years[second][:, None]))


def _agree(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Whether each pair of records is one, but for its unit and rounding, in the common years."""
    both = np.array([first + 0 * second, second + 0 * first])
    distinct = 1 + (np.diff(np.sort(both), axis=2) > 0).sum(axis=2).min(axis=0)
    # One great storm would make any two records correlate.
    both[:, np.arange(len(first)), np.nan_to_num(both[0], nan=-np.inf).argmax(axis=1)] = np.nan
    x, y = np.nan_to_num(both - np.nanmean(both, axis=2, keepdims=True))
    freedom = np.maximum(distinct - 3, 1)
    allowed = np.minimum(_BY_CHANCE ** (2 / freedom), _MOST_UNEXPLAINED)
    close = np.square(np.vecdot(x, y)) >= (1 - allowed) * np.vecdot(x, x) * np.vecdot(y, y)
    return close & (distinct >= _FEWEST_DISTINCT_VALUES)
