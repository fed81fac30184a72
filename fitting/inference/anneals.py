"""Every anneal that a mechanism allows between two images, with its prior weight.

Three things about it are unknown: how far it went, how many clusters each image missed, and how
often the two atoms of an exploded dimer met again, which looks like a hop.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator

from occufit.datasets.tables import Array
from occufit.fitting.inference.kinds.before_after import first_count
from occufit.models import following
from occufit.models.departures import Departures
from occufit.models.mechanisms import Mechanism, find_mechanism
from occufit.models.rate_equations import EXPLOSION, Move, hop

HOPS, BREAKS, TRIMER_HOPS = (0.1, 100.0), (0.1, 10.0), (0.5, 50.0)  # log-uniform
# An anneal is meant to be gentle, so more hops than this have only a share of their weight.
_GENTLE, _BEYOND_GENTLE = 20.0, 0.4
_TRIMERS_FOLLOW = 0.07  # the chance that the anneal outlasts the diffusing dimers
# Shares of the clusters that an image misses, and their weights. The last two are for a bad tip.
MISSED = np.array([0.001, 0.003, 0.007, 0.013, 0.02, 0.035, 0.055])
_MISSED_WEIGHT = np.array([0.17, 0.2, 0.23, 0.2, 0.13, 0.04, 0.03])
# Hops per break at an occupancy of 0.3. A lattice gives about 0.2, times the occupancy to the power
# −0.6.
MEETING = ((0.0, 0.08), (0.1, 0.22), (0.16, 0.4), (0.22, 0.24), (0.32, 0.06))  # with its weight
_NODES_PER_DECADE = 24  # resolves the extent at the largest count that is given its full weight
_LOG_N = np.arange(-7, 4.01, 0.25)


@dataclass(frozen=True, eq=False)
class Anneals:
    """`fates` are shares of all sites, as (fate, surface, anneal). `moves` is inf past the end."""

    fates: Array
    log_weight: Array
    moves: Array


def before_the_anneal(mechanism: Mechanism) -> tuple[tuple[Departures, ...], Array]:
    """The surfaces that differ in the first image, and which of them each of the mechanism's is."""
    pairs = [Departures(early_hops=one.early_hops, traps=one.traps) for one in mechanism.surfaces]
    place = {one: index for index, one in enumerate(dict.fromkeys(pairs))}
    return tuple(place), np.array([place[one] for one in pairs])


@lru_cache(maxsize=32)
def _first_images(surfaces: tuple[Departures, ...], start: str, top: int) -> Array:
    """The tagged states as (population, size, surface, ln n)."""
    carrier = find_mechanism("monomer-diffusion" if top == 3 else f"diffuse1+diffuse{top}")
    state = following.tagged(first_count(carrier.on(*surfaces), start, np.exp(_LOG_N)), top)
    return state.reshape(3, top + 2, len(surfaces), -1)


def first_occupancy(surfaces: tuple[Departures, ...], start: str, u: Array) -> Array:
    """The occupancy of the first image as (surface, u), for u = ln atoms per site."""
    known = _first_images(surfaces, start, 3)[0].sum(axis=0).clip(1e-300, 1 - 1e-9)
    curve = PchipInterpolator(_LOG_N, np.log(-np.log1p(-known)), axis=1)
    below = np.minimum(u - _LOG_N[0], 0)
    occupancy: Array = -np.expm1(-np.exp(curve(u.clip(_LOG_N[0], _LOG_N[-1])) + below))
    return occupancy


def deposits_behind(surfaces: tuple[Departures, ...], start: str, occupancy: float) -> Array:
    """The ln atoms per site that give the first image this occupancy, on each surface."""
    curves = first_occupancy(surfaces, start, _LOG_N)
    return np.array([np.interp(occupancy, curve, _LOG_N) for curve in curves])


def _at_occupancy(states: Array, occupancy: float) -> Array:
    """Each surface's state at the deposit that gives it this occupancy, or the nearest to that."""
    known = np.maximum(states[0].sum(axis=0), 1e-300)
    upper = np.clip((known < occupancy).sum(axis=1), 1, len(_LOG_N) - 1)
    each = np.arange(len(known))
    low, high = known[each, upper - 1], known[each, upper]
    share = np.clip((occupancy - low) / np.maximum(high - low, 1e-12), 0, 1)
    state: Array = (1 - share) * states[:, :, each, upper - 1] + share * states[:, :, each, upper]
    return state


def _extents(ends: tuple[float, float]) -> Array:
    return np.geomspace(*ends, round(_NODES_PER_DECADE * np.log10(ends[1] / ends[0])))


@lru_cache(maxsize=16)
def anneals(
    moves: tuple[Move, ...],
    surfaces: tuple[Departures, ...],
    start: str,
    occupancy: float,
    min_size: int,
    meeting: tuple[tuple[float, float], ...] = MEETING,
) -> Anneals:
    """All anneals that start from this occupancy. Only the last of the `moves` may be cut short."""
    top = max([3, *(move.size for move in moves)])
    state = _at_occupancy(_first_images(surfaces, start, top), occupancy)
    ones = np.ones(len(surfaces))
    for move in moves[:-1]:
        state = following.anneal(state, {move: ones}, [HOPS[1]])[..., 0]
    if not moves:
        later, extent, weight = state[..., None], np.zeros(1), np.ones(1)
    elif moves[-1] == EXPLOSION:
        hops = np.tile(
            np.array(meeting)[:, 0] * (max(occupancy, 0.02) / 0.3) ** -0.6, len(surfaces)
        )
        rates = {EXPLOSION: np.ones(len(hops)), hop(2): hops}
        later = following.anneal(np.repeat(state, len(meeting), -1), rates, _extents(BREAKS))
        later, extent = later.reshape(*state.shape, -1), np.tile(_extents(BREAKS), len(meeting))
        weight = np.repeat(np.array(meeting)[:, 1], len(_extents(BREAKS)))
    else:
        extent = _extents(HOPS if moves[-1] == hop(moves[-1].size) else BREAKS)
        later = following.anneal(state, {moves[-1]: ones}, extent)
        weight = np.where(extent > _GENTLE, _BEYOND_GENTLE, 1.0)
    weight = weight / weight.sum()
    if moves[-1:] == (hop(2),):
        more = following.anneal(later[..., -1], {hop(3): ones}, _extents(TRIMER_HOPS)[::2])
        later, count = np.concatenate([later, more], axis=-1), more.shape[-1]
        weight = np.append((1 - _TRIMERS_FOLLOW) * weight, np.full(count, _TRIMERS_FOLLOW / count))
        extent = np.append(extent, np.full(count, np.inf))
    counted = following.with_misses(following.fates(later, min_size)[..., None], MISSED)
    return Anneals(
        counted.reshape(3, len(surfaces), -1),
        np.log(np.outer(weight, _MISSED_WEIGHT).ravel()),
        np.repeat(extent, len(MISSED)),
    )
