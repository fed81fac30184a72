"""The chance that a cluster is read as having a size, rightly or wrongly."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.likelihood import GRID
from occufit.fitting.inference.parabolas import Ladder
from occufit.models.mechanisms import Mechanism
from occufit.models.real import RealMechanism

# Besides the clusters sized one atom off, up to an eighth as many may get any size at all.
WILD_SHARE = 1 / 8
_FLOOR = 1e-9


@dataclass(frozen=True)
class Reading:
    """The chance of each bin (first axis): for a size read rightly, one atom off, or wildly."""

    right: Array
    one_off: Array
    wild: Array

    def mixed(self, one_off: float, wild: float) -> Array:
        """The chance of each bin when these shares of the clusters are misread."""
        wild = max(wild, _FLOOR)
        return (1 - one_off - wild) * self.right + one_off * self.one_off + wild * self.wild


def _wild_at_least(size: Array, min_size: int) -> Array:
    """A heavy tail, so that no size is impossible. Half of it is within ten atoms of the first."""
    chance: Array = 10 / (10 + np.maximum(size - min_size, 0))
    return chance


def _at_least(seen: Mechanism, n: Array, top: int) -> Array:
    """The chance that a visible cluster is read as s atoms or more, for s = 0 … top, three ways."""
    state = seen.at(n, top + 1)
    p = state.p / np.maximum(state.occupied, 1e-300)
    p[0] = 0
    right = 1 - (np.cumsum(p, axis=0) - p)[:-1]
    one_off = right + (np.roll(p, 1, axis=0) - p)[:-1] / 2
    one_off[: seen.min_size + 1] = 1  # the smallest visible size can't be read as less
    wild = _wild_at_least(np.arange(top + 1.0), seen.min_size)
    return np.array([right, one_off, np.broadcast_to(wild[:, None], right.shape)])


@lru_cache(maxsize=16)
def _at_least_on_grid(seen: Mechanism, top: int) -> Array:
    return _at_least(seen, np.exp(GRID), top)


def reading(seen: Mechanism, smallest: Array, largest: Array, n: Array | None = None) -> Reading:
    """The chances of these bins at the atoms per site `n`, or on the likelihood's grid."""
    is_open = np.isinf(largest)
    first, beyond = smallest.astype(int), np.where(is_open, 0, largest + 1).astype(int)
    top = 32 * (max(first.max(), beyond.max()) // 32 + 1)  # rounded, so that the cache is of use
    at_least = _at_least_on_grid(seen, top) if n is None else _at_least(seen, n, top)
    return Reading(*np.maximum(at_least[:, first] - at_least[:, beyond] * ~is_open[:, None], 0))


@lru_cache(maxsize=12)
def _shares_on(seen: Mechanism, ladder: Ladder, top: int) -> Array:
    """The share of the visible clusters with each size, as (size, surface, rung)."""
    state = seen.at(np.exp(ladder.u), top)
    shares = state.p / np.maximum(state.occupied, 1e-300)
    shares[0] = 0
    return shares.reshape(top + 1, -1, len(ladder.u))


@lru_cache(maxsize=64)
def _largest_on(seen: Mechanism, ladder: Ladder) -> int:
    """A size that next to no cluster exceeds on the ladder, rounded up."""
    n = math.exp(ladder.last)
    arrivals = seen.arrivals(n) if isinstance(seen, RealMechanism) else n
    return 16 * math.ceil((arrivals + 5 * math.sqrt(arrivals) + seen.min_size) / 16 + 1)


def reading_on(
    seen: Mechanism, smallest: Array, largest: Array, ladder: Ladder, top: int
) -> Reading:
    """The chances of these bins on many surfaces, as (bin, surface, rung). `top` is beyond them."""
    if top > 32:  # one stray giant must not make every curve compute all sizes up to its own
        top = min(top, _largest_on(seen, ladder))
    return reading_of(_shares_on(seen, ladder, top), smallest, largest, seen.min_size)


def reading_of(shares: Array, smallest: Array, largest: Array, min_size: int) -> Reading:
    """The chances of these bins, for the visible clusters' shares by size along the first axis."""
    top = len(shares) - 1
    flat, sizes = shares.reshape(top + 1, -1), np.arange(top + 1.0)
    is_open = np.isinf(largest)[:, None]
    # An open bin holds all but the sizes below it. Both kinds are linear in the shares.
    inside = (sizes >= smallest[:, None]) & (sizes <= largest[:, None])
    right = inside - 1.0 * is_open
    lower, higher = (
        np.maximum(np.arange(top + 1) - 1, min_size),
        np.minimum(np.arange(1, top + 2), top),
    )
    one_off = (right[:, lower] + right[:, higher]) / 2
    wild = _wild_at_least(smallest, min_size) - _wild_at_least(largest + 1, min_size)
    shape = (len(smallest), *shares.shape[1:])
    first, second = (np.maximum(way @ flat + is_open, 0).reshape(shape) for way in (right, one_off))
    return Reading(
        first, second, np.broadcast_to(wild.reshape(-1, *[1] * (shares.ndim - 1)), shape)
    )


def misread_choices(limit: float) -> list[tuple[float, float]]:
    """Rates of sizes read one atom off and wildly, from the most that is allowed to none."""
    return [(limit * a, limit * WILD_SHARE * b) for a in (1, 0.6, 0.3, 0.1, 0) for b in (1, 0.3, 0)]
