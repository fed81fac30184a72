"""The evidence of a followed table, for each surface, first stage and share missed.

The fates change slowly with the surface. So they are worked out once, on the surfaces of the prior,
and any other surface takes the values of the nearest.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy.special import pdtrc

from occufit.datasets.sequences import Anneal, AreaHistory
from occufit.datasets.tables import Array, FollowedTable, Indices
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.following import missed
from occufit.fitting.inference.following.first_image import Setting, occupancy_at
from occufit.fitting.inference.following.history import Observed, log_likelihood
from occufit.fitting.inference.following.outcomes import outcomes_at
from occufit.fitting.inference.following.prior import SURFACES, AnnealPrior
from occufit.fitting.inference.surfaces import prior_cells
from occufit.models.departures import BEFORE_THE_LAST_STEP, IDEAL, Departures, distinct_in
from occufit.models.mechanisms import MONOMERS_MOVE, Mechanism
from occufit.models.stages import STAGE_OF_START, path_of, stages_on

# Each anneal brings its own prior for its extent, and what that prior gets wrong would add up over
# many. So all of a table's histories together weigh no more than this many.
MOST_HISTORIES = 4
# Without the number of sites, the first image may have any of these occupancies; or, if its stage
# and its deposit are known, those of these ln true over nominal deposits.
_ANY_OCCUPANCY = (0.05, 0.1, 0.2, 0.35, 0.6)
_AROUND_NOMINAL = np.array([-0.6, -0.25, 0, 0.25])
# Early hops and traps below these make no difference to the fates.
_AS_ABSENT = np.array([0.2, 0.006])


def has_moved(counts: Array, share: float = missed.USUAL_MOST) -> Mask:
    """Whether more changed than this share missed explains. The fates are along the first axis."""
    changed, before = counts[1:].sum(axis=0), counts[:2].sum(axis=0)
    moved: Mask = (changed > 0) & (pdtrc(changed - 1, 2 * share * before) < 0.01)
    return moved


def setting_of(
    mechanism: Mechanism, prior: AnnealPrior, stated: Mapping[str, float], start: str, min_size: int
) -> Setting:
    """The mechanism's path, on the surfaces for which its fates are worked out."""
    surfaces = (IDEAL,) if prior.ideal else _prior_surfaces(tuple(stated.items()))
    return Setting(path_of(mechanism, ideal=prior.ideal), surfaces, start == "dimers", min_size)


@lru_cache(maxsize=8)
def _prior_surfaces(stated: tuple[tuple[str, float], ...]) -> tuple[Departures, ...]:
    """With the stated departures, and without them too: the verdict asks what if they are wrong."""
    cells = (prior_cells(MONOMERS_MOVE, given, SURFACES) for given in ({}, dict(stated)))
    return distinct_in(BEFORE_THE_LAST_STEP, tuple(one for own in cells for one in own.surfaces))[0]


@lru_cache(maxsize=64)
def nearest(setting: Setting, surfaces: tuple[Departures, ...]) -> Indices:
    """For each surface, the position of the setting's that is most like it."""
    wanted, known = (
        np.log([(one.early_hops, one.traps) for one in group] + _AS_ABSENT)
        for group in (surfaces, setting.surfaces)
    )
    place: Indices = np.argmin(((wanted[:, None] - known) ** 2).sum(axis=-1), axis=1)
    return place


def surface_weights(setting: Setting, mechanism: Mechanism, stated: Mapping[str, float]) -> Array:
    """The prior weight of each of the setting's surfaces."""
    cells = prior_cells(mechanism, stated, SURFACES)
    place = nearest(setting, cells.surfaces)
    return np.bincount(place, np.exp(cells.log_weight), len(setting.surfaces)).astype(float)


def first_occupancies(table: FollowedTable, anneal: Anneal, *, is_first: bool) -> list[float]:
    """The true occupancy of an anneal's first image, or several that it may have."""
    if counted := [row for row in anneal.first_rows if table.sites[row] > 0]:
        clusters = (table.stayed + table.vanished) / (1 - np.nan_to_num(table.missed))
        return [clusters[counted].sum() / table.sites[counted].sum()]
    n = table.atoms_per_site[anneal.rows[0]]
    if not (n > 0 and is_first):
        return list(_ANY_OCCUPANCY)
    plain = Setting((), (IDEAL,), table.start == "dimers", table.min_size)
    stage = STAGE_OF_START[table.start]
    occupancies: list[float] = occupancy_at(plain, stage, math.log(n) + _AROUND_NOMINAL)[0].tolist()
    return occupancies


def stated_misses(table: FollowedTable, anneal: Anneal) -> missed.Misses | None:
    """What the table says of the share that an anneal's images missed."""
    shares, errors = table.missed[anneal.rows], np.nan_to_num(table.missed_error[anneal.rows])
    return None if np.isnan(shares).any() else missed.known(shares.mean(), errors.mean())


def anneal_has_moved(table: FollowedTable, anneal: Anneal) -> bool:
    """Whether more changed than the stated share missed explains, or else a usual one."""
    share = table.missed[anneal.rows].mean()
    most = missed.USUAL_MOST if math.isnan(share) else (1 + missed.STRAYS) * share
    return bool(has_moved(anneal.counts, anneal.pairs * most))


def steps_of(
    table: FollowedTable,
    history: AreaHistory,
    setting: Setting,
    prior: AnnealPrior,
    *,
    as_stated: bool = True,
) -> list[tuple[Anneal | None, Observed]]:
    """The steps to weigh, each with its anneal; None for one that was not seen.

    The ideal surface knows no anneal in which nothing moves, and passes over it.
    """
    steps: list[tuple[Anneal | None, Observed]] = []
    for anneal in history.anneals:
        if prior.ideal and not anneal_has_moved(table, anneal):
            continue
        occupancies = first_occupancies(table, anneal, is_first=not steps)
        outcomes = outcomes_at(setting, prior, tuple(occupancies))
        misses = stated_misses(table, anneal) if as_stated else None
        misses = misses or (missed.FEW if prior.ideal else missed.UNKNOWN)
        if anneal.follows_a_gap:
            steps.append((None, Observed(np.zeros((3, 1)), outcomes, misses)))
        steps.append((anneal, Observed(anneal.counts[:, None], outcomes, misses, anneal.pairs)))
    return steps


def log_evidence(
    table: FollowedTable,
    histories: Sequence[AreaHistory],
    setting: Setting,
    prior: AnnealPrior,
    *,
    as_stated: bool = True,
) -> Array:
    """ln likelihood of all histories, as (surface, first stage, usual share missed).

    The last axis has a single entry if no step depends on the usual share.
    """
    total, weighed = np.zeros((len(setting.surfaces), len(stages_on(setting.path)), 1)), 0
    for history in histories:
        if steps := steps_of(table, history, setting, prior, as_stated=as_stated):
            total = total + log_likelihood([step for _, step in steps])[..., 0]
            weighed += 1
    if weighed > MOST_HISTORIES and not prior.ideal:
        total *= MOST_HISTORIES / weighed
    frames = [one for history in histories for anneal in history.anneals for one in anneal.frames]
    return total + missed.bound_by(frames) if frames and total.shape[-1] > 1 else total
