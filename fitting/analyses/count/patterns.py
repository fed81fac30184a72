"""What the pattern of one image's occupied sites says: of neighbours, and of empty regions."""

import math

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtr

from occufit.datasets.tables import Array
from occufit.fitting.analyses.count.sites import SiteMap, on_grid
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.estimates import Estimate

_FALSE_ALARM = 0.002  # the chance of an empty region in an image that has none
_FEWEST_EMPTY = 12  # sites in a region: more than the one ring that coalescence empties
# In pitches: a disc ends so far short of the nearest cluster, and a cell reaches so far out.
_SHORT_OF, _CELL_REACH = 0.05, 0.6
_MOST_DISCS = 2000  # that are tried; they overlap in a large region
_ANGLES = np.linspace(0, np.pi, 90, endpoint=False)  # of a strip
_WIDTHS = (3, 5, 8)  # of a strip, in half pitches
_BARE = 1 / 3  # of the image's occupancy, which a strip must stay below


def neighbour_correlation(found: SiteMap, counted: Mask) -> Estimate:
    """The correlation of the occupancies of nearest neighbours. It is 0 if nothing has moved."""
    share = found.occupied[counted].mean()
    if not 0 < share < 1:
        return Estimate()
    pairs = neighbour_sum(found, counted)
    product = neighbour_sum(found, (found.occupied - share) * counted)
    value, half = product / pairs / float(share * (1 - share)), 1.96 / math.sqrt(pairs)
    return Estimate(value, value - half, value + half)


def neighbour_sum(found: SiteMap, values: Array | Mask) -> float:
    """The sum of the values' products, over all pairs of nearest sites."""
    grid = np.pad(on_grid(found.index, values.astype(float)), 1)
    return sum(
        float(np.vdot(grid, np.roll(grid, tuple(step), (0, 1))))
        for step in found.lattice.neighbours
    )


def empty_region(found: SiteMap) -> Mask:
    """The sites in discs, or in strips across the image, that are too empty for chance."""
    position, occupied = found.position / found.lattice.pitch, found.occupied
    if occupied.all() or not occupied.any():
        return np.zeros(len(position), dtype=bool)
    region = _discs(position, occupied, found.lattice.cell_area / found.lattice.pitch**2)
    rest = ~region
    region[rest] = _strip(position[rest], occupied[rest])
    return region


def _discs(position: Array, occupied: Mask, cell_area: float) -> Mask:
    """The sites in discs with no cluster, where those hold too many. Lengths are in pitches."""
    region = np.zeros(len(position), dtype=bool)
    needed = math.log(_FALSE_ALARM / len(position)) / math.log1p(-occupied.mean())
    needed = max(needed, _FEWEST_EMPTY)
    radius = np.asarray(KDTree(position[occupied]).query(position)[0]) - _SHORT_OF
    most_sites = np.pi * (radius + _CELL_REACH) ** 2 / cell_area
    wide = np.flatnonzero(most_sites > needed)
    if wide.size:
        tree = KDTree(position, leafsize=64, balanced_tree=False)
        for centre in wide[np.argsort(-radius[wide])][:: wide.size // _MOST_DISCS + 1]:
            disc = tree.query_ball_point(position[centre], radius[centre])
            region[disc] |= len(disc) >= needed
    return region


def _strip(position: Array, occupied: Mask) -> Mask:
    """The emptiest straight strip, such as a step leaves, if it is too empty."""
    share = occupied.mean()
    tries = len(_ANGLES) * len(_WIDTHS) * 2 * np.ptp(position, axis=0).max()
    least, strip = _FALSE_ALARM / tries, np.zeros(len(position), dtype=bool)
    for angle in _ANGLES:
        across = position @ (2 * math.cos(angle), 2 * math.sin(angle))  # in half pitches
        lane = (across - across.min()).astype(np.intp)
        per_lane = np.bincount(lane), np.bincount(lane, occupied)
        for width in _WIDTHS:
            sites, clusters = (np.convolve(one, np.ones(width)) for one in per_lane)
            is_bare = clusters < _BARE * share * sites
            chance = np.where(is_bare, bdtr(clusters, sites.astype(int), share), 1)
            if chance.min() < least:
                least, end = chance.min(), np.argmin(chance)
                strip = (lane > end - width) & (lane <= end)
    return strip
