"""The sites of one image, and which of them are occupied."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull
from scipy.special import chdtrc

from occufit.datasets.tables import Array, Indices
from occufit.fitting.analyses.count.lattice import Lattice
from occufit.fitting.analyses.count.marks import Marks, Unfit
from occufit.fitting.inference.deposits import Mask

MAX_SITES = 2_000_000
_AT_ONCE = 100_000  # sites that are placed together
_BENT = 0.05  # of the image: creep may bend the outline's edges so far outwards
# Each divides the sites into two or three interleaved lattices: (a i + b j) mod m.
_SUBLATTICES = ((1, 0, 2), (0, 1, 2), (1, 1, 2), (1, 1, 3), (1, 2, 3), (1, 0, 3), (0, 1, 3))
# A sublattice is avoided if chance can't explain it, and it has less than this of the fullest.
_BY_CHANCE, _AVOIDED = 1e-5, 0.7


@dataclass(frozen=True, eq=False)
class SiteMap:
    """The sites that were counted, by lattice `index` and `position`, and the `marks` on them."""

    marks: Marks
    index: Indices
    position: Array
    occupied: Mask

    @property
    def lattice(self) -> Lattice:
        """What the sites lie on."""
        return self.marks.lattice

    @property
    def off(self) -> Array:
        """The points that belong to no site."""
        return self.marks.points[self.marks.off]


def on_grid(index: Indices, values: NDArray[Any]) -> NDArray[Any]:
    """The sites' values on a grid of their indices, from the lowest. Where there is no site: 0."""
    grid = np.zeros(np.ptp(index, axis=0) + 1, dtype=values.dtype)
    grid[tuple((index - index.min(axis=0)).T)] = values
    return grid


def map_sites(marks: Marks, frame: Array | None) -> SiteMap:
    """All sites between the two corners of a frame, or else inside the outline of the points."""
    lattice = marks.lattice
    low, high = (lattice.low, lattice.high) if frame is None else frame
    if np.prod(high - low) > MAX_SITES * lattice.cell_area:
        raise Unfit(f"the image holds more than {MAX_SITES:,} sites, which is the limit.", marks)
    taken = np.round(marks.coordinates[marks.on])
    if frame is None:
        clusters = lattice.positions(taken)
        margin = lattice.pitch + _BENT * (high - low)
        low, high = clusters.min(axis=0) - margin, clusters.max(axis=0) + margin
    index, position = _sites_between(lattice, low, high)
    occupied = _among(index, taken)
    if frame is None:
        inside = _within_outline(index.astype(float), occupied)
        index, position, occupied = index[inside], position[inside], occupied[inside]
    found = SiteMap(marks, index, position, occupied)
    _check_sublattices(found)
    return found


def _sites_between(lattice: Lattice, low: Array, high: Array) -> tuple[Indices, Array]:
    """The indices and the positions of the sites in a rectangle."""
    probes = np.stack(np.meshgrid(*np.linspace(low, high, 17).T), axis=-1).reshape(-1, 2)
    ends = lattice.coordinates(probes)
    first, last = np.floor(ends.min(axis=0)) - 1, np.ceil(ends.max(axis=0)) + 1
    rows, columns = (np.arange(a, b + 1, dtype=np.int32) for a, b in zip(first, last, strict=True))
    indices, positions = [], []
    for some in np.array_split(rows, len(rows) * len(columns) // _AT_ONCE + 1):
        index = np.stack(np.meshgrid(some, columns, indexing="ij"), axis=-1).reshape(-1, 2)
        position = lattice.positions(index * 1.0)
        inside = ((position >= low) & (position <= high)).all(axis=1)
        indices.append(index[inside])
        positions.append(position[inside])
    return np.vstack(indices), np.vstack(positions)


def _among(index: Indices, taken: Array) -> Mask:
    """Whether each pair of indices is one of the pairs taken."""
    weights = (2**31, 1)  # one number for each pair
    return np.isin(index.astype(np.int64) @ weights, taken.astype(np.int64) @ weights, kind="sort")


def _within_outline(index: Array, occupied: Mask) -> Mask:
    """The outline's corners are occupied by choice. The other sites within it are a fair sample."""
    hull = ConvexHull(index[occupied])
    inside = np.ones(len(index), dtype=bool)
    for *normal, offset in hull.equations:
        inside &= index @ normal + offset < 1e-6
    inside[np.flatnonzero(occupied)[hull.vertices]] = False
    return inside


def _check_sublattices(found: SiteMap) -> None:
    share = found.occupied.mean()
    for a, b, parts in _SUBLATTICES:
        part = found.index @ (a, b) % parts
        sites = np.maximum(np.bincount(part, minlength=parts), 1)
        own = np.bincount(part, found.occupied, parts) / sites
        chi2 = sites @ (own - share) ** 2 / max(share * (1 - share), 1e-9)
        if chdtrc(parts - 1, chi2) < _BY_CHANCE and own.min() < _AVOIDED * own.max():
            raise Unfit(
                f"the clusters favour some sites in a regular pattern ({own.max():.0%} against "
                f"{own.min():.0%}), as on a honeycomb or a superstructure, so the number of sites "
                "is unclear. Mark one kind of site only, or count the cells by hand.",
                found.marks,
            )
