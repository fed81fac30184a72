"""The chance that a cluster is read as having a size, rightly or wrongly.

    chance of a bin = (1 − a − b) · right  +  a · one atom off  +  b · any size at all

The rates a and b are fitted, up to their limits. A fixed rate would count against the true
mechanism when many clusters are sized without fault: it would expect dimers that are not there.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.parabolas import Ladder
from occufit.models.distribution import Distribution
from occufit.models.mechanisms import Mechanism

# Besides the clusters sized one atom off, up to an eighth as many may get any size at all.
_WILD_SHARE = 1 / 8
_FLOOR = 1e-9  # of b, so that no size is impossible
_BISECTIONS = 10
# Up to this size, computing all sizes costs less than finding out which are needed.
_CHEAP = 32


class Rates(NamedTuple):
    """The shares of the clusters that are read one atom off, and as any size."""

    one_off: Array | float
    wild: Array | float


def highest_rates(limit: float) -> Rates:
    """The most that --misread allows."""
    return Rates(limit, limit * _WILD_SHARE)


@dataclass(frozen=True)
class BinChances:
    """The chance of each bin (first axis): for a size read rightly, one atom off, or wildly."""

    right: Array
    one_off: Array
    wild: Array

    def __getitem__(self, index: Any) -> "BinChances":
        return BinChances(self.right[index], self.one_off[index], self.wild[index])

    def mixed(self, rates: Rates) -> Array:
        """The chance of each bin at these rates."""
        one_off, wild = rates.one_off, np.maximum(rates.wild, _FLOOR)
        chances: Array = (1 - one_off - wild) * self.right + one_off * self.one_off
        chances += wild * self.wild
        return np.maximum(chances, 1e-300, out=chances)

    def likeliest_rates(self, counts: Array, limit: float) -> Rates:
        """The rates that suit these counts best, for each curve of chances (bin, curve).

        The log-likelihood is concave, so each rate in turn goes to where the slope is 0.
        """
        highest = highest_rates(limit)
        rates = [np.full(self.right.shape[1], rate) for rate in highest]

        def rises(which: int, root: Array | float) -> Array:
            rates[which][:] = highest[which] * root**2  # in roots, to resolve small rates
            change = (self.one_off, self.wild)[which] - self.right
            return np.sign(counts @ (change / np.maximum(self.mixed(Rates(*rates)), 1e-100)))

        for which in (0, 1, 0, 1):
            above_none, above_most = rises(which, 0.0) > 0, rises(which, 1.0) >= 0
            between, root = above_none & ~above_most, np.full(len(above_none), 0.5)
            for step in range(_BISECTIONS if between.any() else 0):
                root += rises(which, root) / 2 ** (step + 2)
            rates[which][:] = highest[which] * np.where(between, root**2, above_none)
        return Rates(*rates)


def visible_shares(state: Distribution) -> Array:
    """The share of the visible clusters with each size, along the first axis."""
    shares = state.p / np.maximum(state.occupied, 1e-300)
    shares[0] = 0
    return shares


def one_atom_off(shares: Array, min_size: int) -> Array:
    """The shares if each size were read one up or down. The first and the last can't go beyond."""
    moved = np.zeros(shares.shape)
    moved[1:] += shares[:-1] / 2
    moved[-1] += shares[-1] / 2
    moved[min_size:-1] += shares[min_size + 1 :] / 2
    moved[min_size] += shares[min_size] / 2
    return moved


def reading(shares: Array, smallest: Array, largest: Array, min_size: int) -> BinChances:
    """The chances of these bins, from shares that reach two sizes beyond the last bin's edge."""
    sizes, is_open = np.arange(len(shares)), np.isinf(largest)[:, None]
    # An open bin holds all but the sizes below it. Both kinds are linear in the shares.
    right = ((sizes >= smallest[:, None]) & (sizes <= largest[:, None])) - 1.0 * is_open
    one_off = right @ one_atom_off(np.eye(len(sizes)), min_size)
    # A heavy tail, half of which lies within ten atoms of the smallest visible size.
    from_here, beyond = (10 / (10 + np.maximum(s - min_size, 0)) for s in (smallest, largest + 1))
    flat, shape = shares.reshape(len(sizes), -1), (len(smallest), *shares.shape[1:])
    first, second = (np.maximum(way @ flat + is_open, 0).reshape(shape) for way in (right, one_off))
    wild = (from_here - beyond).reshape(-1, *[1] * (shares.ndim - 1))
    return BinChances(first, second, np.broadcast_to(wild, shape))


@lru_cache(maxsize=16)
def shares_on(seen: Mechanism, ladder: Ladder, top: int) -> Array:
    """The visible shares as (size, surface, rung)."""
    u = ladder.u
    if top > _CHEAP:  # one stray giant must not make every curve compute its size
        arrivals = seen.arrivals(math.exp(ladder.last))
        top = min(top, int(arrivals + 5 * math.sqrt(arrivals)) + seen.min_size + _CHEAP)
    return visible_shares(seen.at(np.exp(u), top)).reshape(top + 1, -1, len(u))
