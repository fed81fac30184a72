"""The distinct fates that the anneals can give, at the occupancy of one first image.

The anneals are solved at a few occupancies R, evenly spaced in ln(−ln(1 − R)), and their fates are
interpolated between those. The nearest alone would not do: 8% in R can move the ln odds by 2.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from occufit.datasets.tables import Array, Indices
from occufit.fitting.inference.following.anneals import Anneals, anneals_at, joined
from occufit.fitting.inference.following.first_image import Setting
from occufit.fitting.inference.following.prior import AnnealPrior
from occufit.models.stages import stages_on

# Between the occupancies that are solved. The ln odds are then within 0.3 of the exact ones.
_SPACING = 0.25
_IDEAL_SPACING = 0.04  # in ln R. One surface is quick to solve, so there the nearest is taken.
_OCCUPANCIES = (1e-3, 0.99)  # beyond these, the nearer one stands in


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The distinct `fates` of some anneals, per cluster of the first image, as (fate, outcome).

    `of_anneal` is the outcome of each, as (surface, anneal). With outcomes that are few, and
    weights in a sparse matrix, thousands of anneals cost little more than one.
    """

    anneals: Anneals
    stages: int
    fates: Array
    of_anneal: Indices

    def _weights(self, row: Indices, rows: int) -> Any:
        surfaces = len(self.of_anneal)
        place = np.arange(surfaces)[:, None] * rows + row
        entries = (np.tile(self.anneals.weight, surfaces), (place.ravel(), self.of_anneal.ravel()))
        return csr_array(entries, (surfaces * rows, self.fates.shape[1]))

    @cached_property
    def by_start(self) -> Any:
        """The prior weight of each outcome, with a row for each (surface, start)."""
        return self._weights(self.anneals.start, self.stages)

    @cached_property
    def by_start_and_end(self) -> Any:
        """The same with a row for each (surface, start, end)."""
        return self._weights(self.anneals.start * self.stages + self.anneals.end, self.stages**2)


@lru_cache(maxsize=48)
def outcomes_at(
    setting: Setting, prior: AnnealPrior, occupancies: tuple[float, ...], coarser: float = 1.0
) -> Outcomes:
    """The outcomes of all anneals, if the first image has one of these occupancies.

    For few clusters, the prior's resolution may be made so many times `coarser`.
    """
    found = (
        _interpolated(setting, prior, one, is_guess=len(occupancies) > 1) for one in occupancies
    )
    each, shares = zip(*found, strict=True)
    anneals = each[0]
    if len(each) > 1:
        anneals = joined([replace(one, weight=one.weight / len(each)) for one in each])
    all_shares = np.concatenate(shares, axis=-1)
    cell = np.sqrt(all_shares[1:]) / (coarser * prior.resolution)
    vanished, appeared = np.round(cell).astype(np.int64)
    key = vanished * (appeared.max() + 1) + appeared
    outcome, members = _grouped(key.ravel())
    fates = np.array([np.bincount(outcome, one.ravel()) / members for one in all_shares])
    return Outcomes(anneals, len(stages_on(setting.path)), fates, outcome.reshape(key.shape))


def _grouped(keys: Indices) -> tuple[Indices, Indices]:
    """The position of each key among the distinct ones, and how often each of those occurs."""
    if keys.max() > len(keys):
        return np.unique(keys, return_inverse=True, return_counts=True)[1:]
    members = np.bincount(keys)  # small keys are counted faster than they are sorted
    return np.cumsum(members > 0)[keys] - 1, members[members > 0]


def _interpolated(
    setting: Setting, prior: AnnealPrior, occupancy: float, *, is_guess: bool
) -> tuple[Anneals, Array]:
    """The anneals, which are the same at all occupancies, and their fates per cluster at this."""
    occupancy = float(np.clip(occupancy, *_OCCUPANCIES))
    if prior.ideal:
        rounded = math.exp(round(math.log(occupancy) / _IDEAL_SPACING) * _IDEAL_SPACING)
        nearest = anneals_at(setting, prior, min(rounded, _OCCUPANCIES[1]))
        return nearest, nearest.fates

    def at_node(node: int) -> Anneals:
        return anneals_at(setting, prior, -math.expm1(-math.exp(_SPACING * node)))

    position = math.log(-math.log1p(-occupancy)) / _SPACING
    if is_guess:
        nearest = at_node(round(position))
        return nearest, nearest.fates
    lower, upper = at_node(math.floor(position)), at_node(math.floor(position) + 1)
    beyond = position % 1
    return lower, (1 - beyond) * lower.fates + beyond * upper.fates
