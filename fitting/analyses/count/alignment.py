"""Lay the sites of two images over each other."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import xlogy

from occufit.datasets.errors import InputError
from occufit.datasets.tables import Array, Indices
from occufit.fitting.analyses.count.comparison import Frame, compare
from occufit.fitting.analyses.count.sites import SiteMap, on_grid
from occufit.fitting.inference.deposits import Mask

# By this much in ln, the best shift must beat what the best of so many chance shifts gives.
_BEYOND_CHANCE = 9.0
_WINDOW = 400  # sites along each axis that decide the shift: plenty, and it bounds the memory
_RIVAL = 0.6  # of the best shift's score, above which another shift would do as well
_MOST_STRAIN = 0.3  # of a lattice vector, from one image to the next
# By this much in ln, two shares of clusters that stayed must beat what the best cut of an even
# image gives. That makes a false alarm rarer than 1 in 1,000.
_UNEVEN = 6.5


def align(previous: Frame, second: SiteMap, usable: tuple[Mask, Mask]) -> Frame:
    """The second image's sites, numbered as those of the previous one are.

    Only the `usable` sites decide the shift: two bare patches would match anywhere.
    """
    first = previous.sites
    turn = second.lattice.basis @ np.linalg.inv(first.lattice.basis)
    whole = np.round(turn).astype(np.intp)
    if np.abs(turn - whole).max() > _MOST_STRAIN or round(abs(np.linalg.det(whole))) != 1:
        raise InputError(
            "their lattices differ in pitch or direction. Scan both at one angle, and list both "
            "in one unit; or leave out `--same-area`."
        )
    whole = whole @ previous.turn
    index: Any = (second.index @ whole).astype(np.int32)  # half the memory
    earlier = _Pattern.of(previous.index, first.occupied, usable[0])
    later = _Pattern.of(index, second.occupied, usable[1])
    index += _best_shift(earlier, later).astype(np.int32)
    frame = Frame(second, index, whole)
    both = compare(previous, frame)
    stayed = both.after[both.before]
    _check_even(first.position[both.in_first[both.before]], stayed, float(both.after.mean()))
    return frame


@dataclass(frozen=True, eq=False)
class _Pattern:
    """Grids of the usable `sites` and the `occupied` ones, from the index `corner` on."""

    corner: Indices
    sites: Mask
    occupied: Mask

    @classmethod
    def of(cls, index: Indices, occupied: Mask, usable: Mask) -> "_Pattern":
        """The middle of an image, or all of a usual one."""
        sites, clusters = on_grid(index, usable), on_grid(index, usable & occupied)
        start = np.maximum(np.subtract(sites.shape, _WINDOW), 0) // 2
        window = tuple(slice(first, first + _WINDOW) for first in start)
        return cls(index.min(axis=0) + start, sites[window], clusters[window])


def _best_shift(earlier: _Pattern, later: _Pattern) -> Indices:
    """What to add to the later image's indices. All shifts are tried at once, by FFT."""
    shape = [fft.next_fast_len(int(n)) for n in np.add(earlier.sites.shape, later.sites.shape)]

    def overlap(one: Mask, other: Mask) -> Array:
        spectrum = fft.rfft2(one * 1.0, shape) * fft.rfft2(other * 1.0, shape).conj()
        return np.abs(np.round(fft.irfft2(spectrum, shape)))

    shared, in_both = overlap(earlier.sites, later.sites), overlap(earlier.occupied, later.occupied)
    before, after = overlap(earlier.occupied, later.sites), overlap(earlier.sites, later.occupied)
    score = _association(shared, before, after, in_both) * (in_both * shared > before * after)
    runner_up, best = np.partition(score.ravel(), -2)[-2:]
    needed = math.log(score.size) + _BEYOND_CHANCE
    if best < needed:
        raise InputError(
            "no shift makes their clusters match. They show different areas, one list is "
            "mirrored, or nearly all clusters have moved. To count each on its own, leave out "
            "`--same-area`. To follow several areas, count each by itself, and fit their tables "
            "together."
        )
    if runner_up > max(needed, _RIVAL * best):
        raise InputError(
            "they can be aligned in two ways, so the fates are unclear. The pattern may repeat, "
            "or the tip may be double or have jumped. Use another pair of images."
        )
    shift = np.array(np.unravel_index(np.argmax(score), score.shape))
    shift = np.where(shift >= earlier.sites.shape, shift - shape, shift)  # the FFT wraps around
    return np.asarray(shift + earlier.corner - later.corner)


def _check_even(position: Array, stayed: Mask, by_chance: float) -> None:
    """After a jump of the tip, one part of the image matches, and the rest only `by_chance`."""
    count = np.arange(1.0, len(stayed))
    for along in position.T:
        below = np.cumsum(stayed[np.argsort(along)])[:-1].astype(float)
        shares = np.sort([below / count, (stayed.sum() - below) / count[::-1]], axis=0)
        gain = _association(np.array(len(stayed) * 1.0), count, np.array(stayed.sum() * 1.0), below)
        is_sure = gain > math.log(2 * len(stayed)) + _UNEVEN
        is_like_chance = shares[0] < (by_chance + shares[1]) / 2
        if np.any(is_sure & is_like_chance):
            raise InputError(
                "they match in one part, and hardly at all in the rest. The tip may have jumped. "
                "Crop both lists to the part that matches."
            )


def _association(total: Array, first: Array, second: Array, both: Array) -> Array:
    """ln of the likelihood ratio against independence, for a 2 × 2 table with these sums."""

    def entropy(*counts: Array) -> Array:
        return np.asarray(sum(xlogy(np.abs(count), np.abs(count)) for count in counts))

    cells = entropy(both, first - both, second - both, total - first - second + both)
    return cells - entropy(first, total - first, second, total - second) + entropy(total)
