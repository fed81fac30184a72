"""How large the clusters that vanished or appeared were, as ranks within their own image.

A rank needs no calibration, and survives any change of the tip that keeps the order of the sizes.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from occufit.datasets.particles.sizes import size_columns
from occufit.datasets.tables import Array, Labels
from occufit.fitting.analyses.count.points import ON_SITE, ListedPoints
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.estimates import CONFIDENCE, Estimate, Finding

_FEWEST = 5  # clusters for an interval. The spread of fewer says too little.
_ABOVE_MOST = 0.52  # clusters that were overlooked at random rank at 0.5


@dataclass(frozen=True, eq=False)
class Ranked:
    """The clusters of one `image` that had this `fate`, by the values of one `column`.

    `rank` is the movers' mean rank among all clusters of the image, from 0 to 1.
    """

    image: str
    column: str
    fate: str
    stayed: Array
    movers: Array
    rank: Estimate


def ranked(before: ListedPoints, after: ListedPoints) -> Iterator[Ranked]:
    """For each kind of size that a list has: those that vanished, and those that appeared."""
    for points, fates, fate in (
        (before, before.to_next, "vanished"),
        (after, after.from_before, "appeared"),
    ):
        for column in size_columns(points.columns):
            sizes = _numbers(points.columns[column])
            known = (points.mark == ON_SITE) & np.isfinite(sizes)
            sizes, moved, stayed = sizes[known], fates[known] == fate, fates[known] == "stayed"
            if moved.any() and np.ptp(sizes) > 0:
                rank = mean_rank(sizes, moved)
                yield Ranked(points.image, column, fate, sizes[stayed], sizes[moved], rank)


def large_movers(before: ListedPoints, after: ListedPoints) -> Iterator[Finding]:
    """A warning if the clusters that appeared are surely larger than most."""
    for one in ranked(before, after):
        if one.fate == "appeared" and one.rank.low > _ABOVE_MOST:
            yield Finding(
                "large-movers",
                f"The clusters that appeared in {one.image} are larger than most (rank "
                f"{one.rank.value:.2f}), so they are not the smallest size that was left. Don't "
                "take a verdict from these fates for the dimers' mechanism.",
            )
            return


def _numbers(cells: Labels) -> Array:
    return np.array([cell if isinstance(cell, int | float) else math.nan for cell in cells], float)


def mean_rank(sizes: Array, moved: Mask) -> Estimate:
    """The chance that a mover is larger than any one cluster of its image, with ties as half.

    Each cluster shifts that mean by its own rank, if it moved, and by its place in the ranks of
    the movers. The variance is the sum of the squares of those shifts.
    """
    movers = int(moved.sum())
    ranks = _share_below(sizes, sizes)
    mean = float(ranks[moved].mean())
    if movers < _FEWEST:
        return Estimate(mean, 0.0, 1.0)
    own = moved * (ranks - mean) / math.sqrt(movers * (movers - 1))
    on_others = (1 - _share_below(sizes[moved], sizes) - mean) / len(sizes)
    reach = float(stdtrit(movers - 1, (1 + CONFIDENCE) / 2) * np.linalg.norm(own + on_others))
    return Estimate(mean, max(mean - reach, 0.0), min(mean + reach, 1.0))


def _share_below(sample: Array, values: Sequence[float] | Array) -> Array:
    """The share of the sample that lies below each value. Equal ones count half."""
    ordered = np.sort(sample)
    below, up_to = np.searchsorted(ordered, values), np.searchsorted(ordered, values, "right")
    return np.asarray((below + up_to) / (2 * len(ordered)))
