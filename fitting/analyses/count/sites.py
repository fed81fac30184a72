"""The sites of one image: which of them are occupied, and what their pattern says."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, KDTree
from scipy.special import bdtr, chdtrc

from occufit.datasets.errors import InputError
from occufit.datasets.tables import Array
from occufit.fitting.analyses.count.lattice import Lattice, find_lattice
from occufit.fitting.inference.deposits import Indices, Mask
from occufit.fitting.inference.estimates import Estimate

MAX_SITES = 2_000_000
_FALSE_ALARM = 0.002  # the chance of an empty region in an image that has none
# Each divides the sites into two or three interleaved lattices: (a i + b j) mod m.
_SUBLATTICES = ((1, 0, 2), (0, 1, 2), (1, 1, 2), (1, 1, 3), (1, 2, 3), (1, 0, 3), (0, 1, 3))


@dataclass(frozen=True, eq=False)
class SiteMap:
    """The sites that were counted, by lattice `index` and `position`, and the points `off` them."""

    lattice: Lattice
    index: Indices
    position: Array
    occupied: Mask
    off: Array

    def grid(self, values: Array | Mask, index: Indices | None = None) -> Array:
        """The sites' values on a grid of their indices, with 0 where there is no site."""
        index = self.index if index is None else index
        grid = np.zeros(np.ptp(index, axis=0) + 1)
        grid[tuple((index - index.min(axis=0)).T)] = values
        return grid


def map_sites(points: Array, size: Array | None) -> SiteMap:
    """All sites in a frame from 0, 0 to `size`, or else inside the outline of the points."""
    if size is not None and len(points):
        _check_frame(points, size)
    lattice = find_lattice(points)
    coordinates = lattice.coordinates(points)
    on = lattice.is_on_site(coordinates)
    low, high = (lattice.low, lattice.high) if size is None else (np.zeros(2), size)
    corners = np.stack(np.meshgrid(*np.linspace(low, high, 9).T), axis=-1).reshape(-1, 2)
    ends = np.vstack([lattice.coordinates(corners), coordinates])
    first, last = np.floor(ends.min(axis=0)) - 1, np.ceil(ends.max(axis=0)) + 1
    if np.prod(high - low) > MAX_SITES * abs(np.linalg.det(lattice.basis)):
        raise InputError(f"the image holds more than {MAX_SITES:,} sites, which is the limit.")
    shape = (last - first + 1).astype(np.intp)
    index = np.indices(tuple(shape)).reshape(2, -1).T
    taken = np.ravel_multi_index(tuple((np.round(coordinates) - first).astype(np.intp).T), shape)
    alone = np.zeros(len(points), dtype=bool)  # a second point on a site is no second cluster
    alone[np.flatnonzero(on)[np.unique(taken[on], return_index=True)[1]]] = True
    if np.sum(on & ~alone) > 0.1 * len(points):
        raise InputError(
            "many sites hold two points. If the list has several images, add a column headed Label."
        )
    occupied = np.isin(np.arange(len(index)), taken[alone])
    position = lattice.positions(index + first)
    if size is None:
        # The outline's corners are occupied by choice. The sites within it are a fair sample.
        hull = ConvexHull(position[occupied] / lattice.pitch)
        inside = np.ones(len(index), dtype=bool)
        for *normal, offset in hull.equations:
            inside &= position @ normal / lattice.pitch + offset < 1e-6
        inside[np.flatnonzero(occupied)[hull.vertices]] = False
    else:
        inside = np.asarray(((position >= 0) & (position <= size)).all(axis=1))
    found = SiteMap(lattice, index[inside], position[inside], occupied[inside], points[~alone])
    _check_sublattices(found)
    return found


def _check_frame(points: Array, size: Array) -> None:
    low, high = points.min(axis=0), points.max(axis=0)
    outside = ((points < -0.01 * size) | (points > 1.01 * size)).any(axis=1)
    if outside.mean() > 0.01 or (high - low < 0.6 * size).any():
        raise InputError(
            f"the points run from {low[0]:.3g}, {low[1]:.3g} to {high[0]:.3g}, {high[1]:.3g}, "
            f"which doesn't fit a frame from 0, 0 to {size[0]:.3g}, {size[1]:.3g}. Check "
            "`--image-size` and its unit, or leave it out."
        )


def _check_sublattices(found: SiteMap) -> None:
    share = found.occupied.mean()
    for a, b, parts in _SUBLATTICES:
        part = found.index @ (a, b) % parts
        sites = np.maximum(np.bincount(part, minlength=parts), 1)
        own = np.bincount(part, found.occupied, parts) / sites
        chi2 = sites @ (own - share) ** 2 / max(share * (1 - share), 1e-9)
        if chdtrc(parts - 1, chi2) < 1e-5 and own.min() < 0.7 * own.max():
            raise InputError(
                f"the clusters favour some sites in a regular pattern ({own.max():.0%} against "
                f"{own.min():.0%}), as on a honeycomb or a superstructure, so the number of sites "
                "is unclear. Mark one kind of site only, or count the cells by hand."
            )


def neighbour_correlation(found: SiteMap, counted: Mask) -> Estimate:
    """The correlation of the occupancies of nearest neighbours. It is 0 if nothing has moved."""
    share = found.occupied[counted].mean()
    if not 0 < share < 1:
        return Estimate()
    excess, there = (
        np.pad(found.grid(one), 1) for one in ((found.occupied - share) * counted, counted)
    )
    steps = [tuple(step) for step in found.lattice.neighbours]
    pairs = sum(np.sum(there * np.roll(there, step, (0, 1))) for step in steps)
    product = sum(np.sum(excess * np.roll(excess, step, (0, 1))) for step in steps)
    value, half = float(product / pairs / (share * (1 - share))), 1.96 / math.sqrt(pairs)
    return Estimate(value, value - half, value + half)


def empty_region(found: SiteMap) -> Mask:
    """The sites in discs, or in strips across the image, that are too empty for chance."""
    position, occupied = found.position / found.lattice.pitch, found.occupied
    region = np.zeros(len(position), dtype=bool)
    if occupied.all() or not occupied.any():
        return region
    # So many empty sites together are too many. At least two rings: coalescence empties one.
    needed = max(math.log(_FALSE_ALARM / len(position)) / math.log1p(-occupied.mean()), 12)
    cell = abs(np.linalg.det(found.lattice.basis)) / found.lattice.pitch**2
    radius = np.asarray(KDTree(position[occupied]).query(position)[0]) - 0.05
    wide = np.flatnonzero(np.pi * (radius + 0.6) ** 2 > needed * cell)
    tree = KDTree(position)
    for centre in wide[np.argsort(-radius[wide])][:: wide.size // 2000 + 1]:
        disc = tree.query_ball_point(position[centre], radius[centre])
        region[disc] |= len(disc) >= needed
    rest = np.flatnonzero(~region)
    return region | np.isin(np.arange(len(region)), rest[_strip(position[rest], occupied[rest])])


def _strip(position: Array, occupied: Mask) -> Mask:
    """The emptiest straight strip, such as a step leaves, if it is too empty."""
    angles, widths, share = np.linspace(0, np.pi, 90, endpoint=False), (3, 5, 8), occupied.mean()
    tries = len(angles) * len(widths) * 2 * np.ptp(position, axis=0).max()
    least, strip = _FALSE_ALARM / tries, np.zeros(len(position), dtype=bool)
    for angle in angles:
        across = position @ (2 * math.cos(angle), 2 * math.sin(angle))  # in half pitches
        lane = (across - across.min()).astype(np.intp)
        per_lane = np.bincount(lane), np.bincount(lane, occupied)
        for width in widths:
            sites, clusters = (np.convolve(one, np.ones(width)) for one in per_lane)
            chance = np.where(
                clusters < sites * share / 3, bdtr(clusters, sites.astype(int), share), 1
            )
            if chance.min() < least:
                least, end = chance.min(), np.argmin(chance)
                strip = (lane > end - width) & (lane <= end)
    return strip
