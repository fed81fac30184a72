"""Judge the points against a lattice: which mark a cluster, and if too few do, why."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc

from occufit.datasets.errors import InputError
from occufit.datasets.particles.columns import FEWEST_POINTS
from occufit.datasets.particles.lists import ParticleList
from occufit.datasets.tables import Array
from occufit.fitting.analyses.count.lattice import ON_SITE, Lattice, lattices
from occufit.fitting.inference.deposits import Mask

_SAME_CLUSTER = 0.4  # pitches between two marks of one cluster, at most
_MOST_OFF = 0.15  # of the points. Dirt makes a few percent.
_MOST_DOUBLED = 1 / 3  # of the points. Two images of one area give up to a half.
_FEWEST_FOR_A_PATTERN = 12  # points off the lattice
_IN_PHASE = 0.45  # the mean cosine of points that sit at a half or a third of a cell; 0 by chance
_JUST_OFF = 0.37  # pitches. Points that are scattered evenly lie 0.41 off, in the median.
_AROUND = 8  # nearest points, which are a point's surroundings
_SMALLEST_DOMAIN = 0.004  # of the points; a smaller patch can't bias the count
_TOGETHER = 0.2  # of the way from scattered points off the lattice to a patch with nothing else
_BETWEEN = 0.7  # pitches from a point to the two or three sites that it lies between
_MOSTLY = 0.75  # of the points off the lattice, for one cause to be named
# Another domain has at least so many points that are surrounded by others off the lattice, and so
# many times what scattered dirt would give.
_FEWEST_SURROUNDED, _BEYOND_DIRT = 3, 2.5

# Several images in one list.
_TOO_CLOSE = 0.6  # pitches. Any point of another image is so near to some site of this one.
_HEADS = (2, 3, 5, 10, 20)  # the list is cut into so many parts, until the first shows a lattice
_BEYOND_RANDOM = 4  # k clashes in random rows make about √k breaks; a stack has under half as many
_NEARLY_ALL = 0.9  # of a short tail's points clash, if it only marks some clusters again
_OF_CHANCE = 0.5  # of the clashes that two unrelated images would have, at least


@dataclass(frozen=True, eq=False)
class Marks:
    """The `points` on a `lattice`. Each is `on` a site, the `doubled` mark of one, or off."""

    points: Array
    lattice: Lattice
    coordinates: Array
    on: Mask
    doubled: Mask

    @cached_property
    def off(self) -> Mask:
        """The points that belong to no site."""
        return ~self.on & ~self.doubled


class Unfit(InputError):
    """Points that can't be counted, with the `marks` of the lattice that came closest, if any."""

    def __init__(self, text: str, marks: Marks | None = None) -> None:
        super().__init__(text)
        self.marks = marks


def find_marks(one: ParticleList) -> Marks:
    """The points on their lattice, or the reason why they show none."""
    if len(one.points) < FEWEST_POINTS:
        raise Unfit(
            f"{len(one.points)} points are too few to find a lattice; it takes {FEWEST_POINTS}. "
            "Use a larger image."
        )
    best, fits = _best(one.points)
    if not one.labelled and (start := _second_image(one.points, best if fits else None)):
        raise Unfit(
            f"from about {one.rows[start]} on, the points lie on top of earlier ones, as if "
            "another image began. Add a column headed Image that names each row's image; if it is "
            "one image, with one name throughout. Or name such a column with `--column image=A`.",
            best,
        )
    if best is None or not fits:
        raise Unfit(_cause(best), best)
    if best.doubled.mean() > _MOST_DOUBLED:
        raise Unfit(
            f"{best.doubled.sum():,} of the {best.on.sum():,} clusters are marked twice. If the "
            "list holds several images, add a column headed Image that names each row's. If not, "
            "smooth the image before you mark it, and check it for a double tip.",
            best,
        )
    return best


def _best(points: Array) -> tuple[Marks | None, bool]:
    """The first lattice that fits, or else the one with the fewest points off it."""
    best = None
    for lattice in lattices(points):
        marks = _judged(points, lattice)
        if marks.off.mean() < _MOST_OFF and not _off_together(marks) and not _off_alike(marks):
            return marks, True
        if marks.on.any() and (best is None or marks.off.sum() < best.off.sum()):
            best = marks
    return best, False


def _judged(points: Array, lattice: Lattice) -> Marks:
    coordinates = lattice.coordinates(points)
    away = lattice.away(coordinates)
    near = np.flatnonzero(away < ON_SITE)
    near = near[np.argsort(away[near], kind="stable")]  # of two marks, the nearer one counts
    on = np.zeros(len(points), dtype=bool)
    sites = np.round(coordinates[near]).astype(np.int64)
    on[near[np.unique(sites, axis=0, return_index=True)[1]]] = True
    beside = np.asarray(KDTree(points[on]).query(points)[0]) < _SAME_CLUSTER * lattice.pitch
    return Marks(points, lattice, coordinates, on, ~on & (beside | (away < ON_SITE)))


def _off_together(marks: Marks) -> bool:
    """Dirt lies anywhere. Points off the lattice that lie together are another domain."""
    off = marks.off
    if not off.any():
        return False
    surrounded = np.sum(_off_around(marks) >= 0.5)
    chance = bdtrc(_AROUND // 2 - 1, _AROUND, min(off.mean(), _MOST_OFF))
    by_dirt = _BEYOND_DIRT * chance * off.sum()
    return bool(surrounded > max(_FEWEST_SURROUNDED, _SMALLEST_DOMAIN * len(off), by_dirt))


def _off_around(marks: Marks) -> Array:
    """For each point off the lattice, the share of the points around it that are off it too."""
    nearest = np.asarray(KDTree(marks.points).query(marks.points[marks.off], _AROUND + 1)[1])
    return np.asarray(marks.off[nearest[:, 1:]].mean(axis=1))


def _off_alike(marks: Marks, parts: tuple[int, ...] = (2, 3)) -> bool:
    """Whether the points off the lattice all sit at a half of a cell, or all at a third."""
    off = marks.coordinates[marks.off]
    return len(off) >= _FEWEST_FOR_A_PATTERN and any(
        (np.cos(2 * np.pi * part * off).mean(axis=0) > _IN_PHASE).all() for part in parts
    )


def _cause(best: Marks | None) -> str:
    """Why no lattice fits, and the cure."""
    if best is None:
        return (
            "the points show no lattice. Check that x and y are the clusters' centres, that "
            "clusters which touch have a mark each, and that the list is of one terrace in one "
            "image."
        )
    share = f"{best.off.mean():.0%} of the points"
    if _in_one_part(best):
        return (
            f"{share} don't fit the lattice of the others, and lie together. There may be two "
            "domains, or a jump of the tip. Crop the image to one domain."
        )
    split = "Mark each maximum instead of each outline, or split the outlines with a watershed."
    if _off_alike(best, (2,)) and _between_empty_sites(best):
        return (
            f"{share} lie off the lattice, most of them midway between two empty sites. Clusters "
            f"that touch seem to have got one mark together. {split}"
        )
    if _off_alike(best):
        return (
            f"{share} sit on a second kind of site, as in a honeycomb. Mark one kind of site only."
        )
    cure = "Smooth the image before you mark it, or scan it with more pixels."
    if np.median(best.lattice.away(best.coordinates[best.off])) < _JUST_OFF:
        return f"the positions are too noisy: {share} lie just off their site. {cure}"
    return (
        f"{share} lie off the lattice, all over the image. Look at them in the image. Are they "
        f"clusters that touch, with one mark together? {split} Are the positions noisy? {cure} "
        "Are they dirt? Delete them."
    )


def _between_empty_sites(marks: Marks) -> bool:
    """Whether most points off the lattice have no cluster on the sites around them."""
    distance = np.asarray(KDTree(marks.points[marks.on]).query(marks.points[marks.off])[0])
    return bool(np.mean(distance > _BETWEEN * marks.lattice.pitch) > _MOSTLY)


def _in_one_part(marks: Marks) -> bool:
    """Whether the neighbours of points off the lattice are off it too, far more than others."""
    share = marks.off.mean()
    return bool(_off_around(marks).mean() > share + _TOGETHER * (1 - share))


def _second_image(points: Array, fitting: Marks | None) -> int:
    """The position at which another image begins in a list that doesn't say so; 0 if none does.

    In one image, two points are seldom closer than a pitch, and then in any two rows. In a stack
    that happens as often as sites are occupied, and only between long stretches of rows.
    """
    heads = (points[: len(points) // parts] for parts in _HEADS)
    tried = (_best(head) for head in heads if len(head) >= FEWEST_POINTS)
    marks = fitting or next((found for found, fits in tried if fits), None)
    if marks is None:
        return 0
    reach = _TOO_CLOSE * marks.lattice.pitch
    nearest = KDTree(points).query(points, _AROUND, distance_upper_bound=reach)
    distance, other = map(np.asarray, nearest)
    own = np.arange(len(points))[:, None]
    # A list sorted by position has a point and the dirt beside it in nearby rows.
    is_earlier = (distance < reach) & (other < own - math.sqrt(len(points)))
    latest = np.where(is_earlier, other, -1).max(axis=1)
    starts = [0]
    for position in np.flatnonzero(latest >= 0).tolist():
        if latest[position] >= starts[-1]:
            starts.append(position)
    clashes, breaks = int(np.sum(latest >= 0)), len(starts) - 1
    if not breaks or clashes < _BEYOND_RANDOM * breaks**2:
        return 0
    first, later = starts[1], len(points) - starts[1]
    sites = np.prod(np.ptp(points, axis=0)) / marks.lattice.cell_area
    only_doubles = clashes > _NEARLY_ALL * later and later < first / 2
    as_by_chance = clashes > _OF_CHANCE * later * min(first / sites, 1)
    is_stack = as_by_chance and not only_doubles and min(first, later) >= FEWEST_POINTS
    return first if is_stack else 0
