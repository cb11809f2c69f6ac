"""From maxima and their groups to each site's posterior, a few groups at a time."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from neural_extremes.core.chunks import map_slices
from neural_extremes.core.parallel import in_parallel
from neural_extremes.univariate.gev.pools import Pools
from neural_extremes.univariate.gev.regional.comparison import compare
from neural_extremes.univariate.gev.regional.sites import Sites, summarise_sites

if TYPE_CHECKING:
    from neural_extremes.neural.estimator import Estimator

#: About how many members, and how many pairs of them, are compared at once.
_MEMBERS_AT_ONCE = 2**13
_PAIRS_AT_ONCE = 2**20


class Inferred(NamedTuple):
    """A row for each site. The mixture is that of ``MixturePosterior``, in units of the spread.

    Attributes:
        centre: The origin of the median, in the data's unit.
        spread: Its unit, and that of a slope of the shift form.
        reference: The covariate at which the targets hold.
        discordancy: How many standard deviations the site lies from its group.
        effective_sites: How many independent sites its group is worth.
        strength: The pilot trend, in spreads per standard deviation of the covariate.
    """

    weights: np.ndarray
    means: np.ndarray
    factors: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    reference: np.ndarray
    discordancy: np.ndarray
    effective_sites: np.ndarray
    strength: np.ndarray


def infer(
    estimator: "Estimator",
    maxima: np.ndarray,
    pools: Pools,
    covariate: np.ndarray | None = None,
    scaling: bool = False,
) -> Inferred:
    """The posterior of every row of ``(sites, years)`` maxima, each of which has a group."""
    from neural_extremes.univariate.gev.regional.network import Places, RegionNetwork, working_scale

    network = estimator.network
    trend = covariate is not None
    assert isinstance(network, RegionNetwork)
    sites = Sites(
        *map_slices(
            lambda rows: summarise_sites(maxima[rows], covariate, scaling),
            len(maxima),
            maxima.shape[1],
            parallel=True,
        )
    )

    def answer(groups: np.ndarray) -> list[np.ndarray]:
        members = pools.members[groups]
        members = members[:, : (members >= 0).sum(axis=1).max()]
        places = Places(*np.nonzero((pools.group_of[members] == groups[:, None]) & (members >= 0)))
        comparison = compare(sites, members, trend)
        with estimator._running():
            mixture = network.posterior(sites, members, places, comparison)
            parts = mixture.log_weights.exp(), mixture.means, mixture.factors()
            weights, means, factors = (each.float().cpu().numpy() for each in parts)
        site = members[places]
        unit = working_scale(sites, members, places, comparison, trend)[1]
        unit[:, 0] = 1
        unit[:, 3:] /= 1 if scaling else sites.spread[site, None]
        unit = unit.astype(np.float32)[:, None]
        judged = comparison.discordancy[places], comparison.effective_sites[places.group]
        return [site, weights, means * unit, factors * unit[..., None], *judged]

    pieces = in_parallel(answer, _batches(pools))
    site, *arrays = (np.concatenate(each) for each in zip(*pieces, strict=True))
    order = np.argsort(site)
    weights, means, factors, discordancy, effective = (each[order] for each in arrays)
    own = sites.centre, sites.spread, sites.covariate_mean
    return Inferred(weights, means, factors, *own, discordancy, effective, sites.strength)


def _batches(pools: Pools) -> Iterator[np.ndarray]:
    """The groups that answer any site, in batches of about one size, so that little is padding."""
    groups = np.unique(pools.group_of)
    sizes = (pools.members[groups] >= 0).sum(axis=1)
    order = np.argsort(-sizes, kind="stable")
    start = 0
    while start < len(groups):
        size = sizes[order[start]]
        count = max(min(_MEMBERS_AT_ONCE // max(size, 4), _PAIRS_AT_ONCE // size**2), 1)
        yield groups[order[start : start + count]]
        start += count
