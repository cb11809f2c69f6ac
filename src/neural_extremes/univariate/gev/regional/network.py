"""The network for a set of sites, each a set of maxima: a joint posterior for every site."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from neural_extremes.neural.layers import perceptron
from neural_extremes.neural.mixture import GaussianMixture, MixtureHead
from neural_extremes.neural.network import DrawShapes, Network
from neural_extremes.neural.prediction import JointPrediction, Link
from neural_extremes.simulators.base import Simulation, members_of
from neural_extremes.simulators.regions import RARITY_STEP
from neural_extremes.simulators.trends import NEGLIGIBLE
from neural_extremes.univariate.gev.regional import comparison as pooled
from neural_extremes.univariate.gev.regional.comparison import Comparison, compare
from neural_extremes.univariate.gev.regional.sites import MEDIAN_OVER_CENTRE, Sites, summarise_sites

_TARGETS = ("median", "log_rise", "shape", "slope")
#: The widths of a member's and of a group's features, without a trend and with one.
_FEATURES = {False: (37, 28), True: (55, 36)}
#: The shape per unit of the scaled L-skewness, and the log rise per unit of shape, near the Gumbel.
_SHAPE_PER_SKEWNESS = 0.75
_RISE_PER_SHAPE = 1.4
#: About the standard deviation of the shape under the prior.
_SHAPE_SPREAD = 0.25


class Places(NamedTuple):
    """Which members of which groups are to be answered: an index on each axis for every answer."""

    group: np.ndarray
    member: np.ndarray


class RegionNetwork(Network):
    """Corrects a pilot posterior, from what it learns of a site and of the site's group.

    With a trend, the posterior has a part in which the slope is negligible and a part in which it
    is not, each a mixture of its own.

    Args:
        inner: Widths of the layers that each member passes before the group's mean is taken.
        outer: Widths of the layers that then read a site beside that mean.
        components: Of the mixture.
    """

    gives_density = True
    centres: Tensor
    spreads: Tensor

    def __init__(
        self,
        layout: DrawShapes,
        outputs: int,
        inner: Sequence[int] = (32, 32),
        outer: Sequence[int] = (128, 128, 128),
        components: int = 4,
    ) -> None:
        super().__init__(layout, outputs)
        self.trend = "slope" in layout.targets
        targets = 3 + self.trend
        self.require_targets(*_TARGETS[:targets])
        self.widths = _FEATURES[self.trend]
        self.register_buffer("centres", torch.zeros(sum(self.widths)))
        self.register_buffer("spreads", torch.ones(sum(self.widths)))
        self.inner = perceptron(self.widths[0], inner)
        self.outer = perceptron(sum(self.widths) + inner[-1], outer)
        self.head = MixtureHead(outer[-1], targets, components)
        if self.trend:
            self.steady_head = MixtureHead(outer[-1], targets, max(components // 2, 1))
            self.steady_odds = nn.Linear(outer[-1], 1)

    def calibrate(self, simulations: Sequence[Simulation]) -> None:
        rows = []
        for data, _, context in simulations:
            sites, members, places = self._summarised(data, context)
            comparison = compare(sites, members, self.trend)
            own = _member_features(sites, members, comparison)[places]
            rows.append(np.hstack([own, comparison.groups.T[places.group]]))
        features = torch.from_numpy(np.concatenate(rows))
        self.centres.copy_(features.mean(0))
        self.spreads.copy_(features.std(0).clamp(min=0.05))

    def forward(self, data: Tensor, context: Tensor | None) -> JointPrediction:
        told = None if context is None else context.cpu().double().numpy()
        sites, members, places = self._summarised(data.cpu().double().numpy(), told)
        comparison = compare(sites, members, self.trend)
        origin, unit = working_scale(sites, members, places, comparison, self.trend)
        straight = torch.zeros(origin.shape[1], dtype=torch.bool, device=data.device)
        link = Link(torch.from_numpy(origin).to(data), torch.from_numpy(unit).to(data), straight)
        return JointPrediction(self.posterior(sites, members, places, comparison), link)

    def posterior(
        self, sites: Sites, members: np.ndarray, places: Places, comparison: Comparison
    ) -> GaussianMixture:
        """A row for each of the ``places``, on the :func:`working_scale`."""
        centres = self.centres.split(self.widths)
        spreads = self.spreads.split(self.widths)
        own = (self._tensor(_member_features(sites, members, comparison)) - centres[0]) / spreads[0]
        shared = (self._tensor(comparison.groups.T) - centres[1]) / spreads[1]
        learned = (self._tensor(comparison.weight[:, None]) @ self.inner(own))[:, 0]
        group, member = (torch.from_numpy(index).to(own.device) for index in places)
        whole = torch.cat([shared, learned], 1).index_select(0, group)
        hidden = self.outer(torch.cat([own[group, member], whole], 1))

        anchor, error = map(self._tensor, _pilot(sites.years[members[places]], places, comparison))
        mixture = self.head(hidden).moved(anchor, error)
        if not self.trend:
            return mixture
        is_slope = torch.arange(4, device=own.device) == 3
        steady = self.steady_head(hidden).moved(
            anchor.masked_fill(is_slope, 0), error.masked_fill(is_slope, NEGLIGIBLE)
        )
        odds = 3 * self.steady_odds(hidden)
        parts = (
            part._replace(log_weights=part.log_weights + nn.functional.logsigmoid(sign * odds))
            for part, sign in ((mixture, -1), (steady, 1))
        )
        return GaussianMixture(*(torch.cat(pair, 1) for pair in zip(*parts, strict=True)))

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self.centres)

    def _summarised(
        self, data: np.ndarray, context: np.ndarray | None
    ) -> tuple[Sites, np.ndarray, Places]:
        """The sites of ``(groups, members, years)`` data, their positions, and all their places."""
        present = members_of(data)
        places = Places(*np.nonzero(present))
        members = np.full(present.shape, -1)
        members[places] = np.arange(len(places.group))
        if context is None:
            return summarise_sites(data[places]), members, places
        covariate = context[places.group, :, 0]
        scaling = context[places.group, :1, 1] > 0
        return summarise_sites(data[places], covariate, scaling), members, places


def working_scale(
    sites: Sites, members: np.ndarray, places: Places, comparison: Comparison, trend: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The origin and the unit of each target, ``(places, targets)``, in which data have no unit."""
    site = members[places]
    spread = sites.spread[site]
    ones = np.ones(len(site))
    slope = 1 / (sites.lever[site] * comparison.covariate_spread[places.group, 0])
    origin = np.column_stack([sites.centre[site], np.log(spread), 0 * ones, 0 * ones])
    unit = np.column_stack([spread, ones, ones, slope])
    return origin[:, : 3 + trend], unit[:, : 3 + trend]


def _member_features(sites: Sites, members: np.ndarray, comparison: Comparison) -> np.ndarray:
    relative = np.moveaxis(comparison.members, 0, 2)
    return np.concatenate([sites.features[members], relative], axis=2)


def _pilot(
    years: np.ndarray, places: Places, comparison: Comparison
) -> tuple[np.ndarray, np.ndarray]:
    """A first estimate of each target on the working scale, and its error."""
    shrunk = comparison.shrunk[:, *places]
    error = comparison.error[:, *places]
    shape_error = _SHAPE_PER_SKEWNESS * error[pooled.SKEWNESS]
    credit = _SHAPE_SPREAD**2 / (_SHAPE_SPREAD**2 + np.square(shape_error))
    shape = credit * _SHAPE_PER_SKEWNESS * shrunk[pooled.SKEWNESS]
    log_scale = shrunk[pooled.DISPERSION] - comparison.dispersion[places]
    log_rise = np.log(RARITY_STEP) + log_scale + _RISE_PER_SHAPE * shape
    own_error = 1 / np.sqrt(years - 1.5)
    anchor = [MEDIAN_OVER_CENTRE + 0 * shape, log_rise, shape, *shrunk[pooled.STRENGTH :]]
    errors = [
        own_error,
        np.sqrt(own_error * error[pooled.DISPERSION]),
        np.sqrt(credit) * shape_error,
        *error[pooled.STRENGTH :],
    ]
    return np.column_stack(anchor), np.column_stack(errors)
