"""Each point of a list, with its site and its fates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from occufit.datasets.particles.lists import ParticleList
from occufit.datasets.tables import Array, Indices, Labels
from occufit.fitting.analyses.count.comparison import Comparison, Frame

ON_SITE = "on a site"


@dataclass(frozen=True, eq=False)
class ListedPoints:
    """The points of one `image`, with the list's own `columns`.

    A point's site is `a` and `b` steps along the lattice. Its `mark` says whether it is a cluster.
    `from_before` is "stayed" or "appeared", and `to_next` is "stayed" or "vanished". Both are ""
    where there is no such image, or where the site could not be compared.
    """

    image: str
    columns: Mapping[str, Labels]
    mark: Labels
    a: Array
    b: Array
    from_before: Labels
    to_next: Labels

    @property
    def is_counted(self) -> bool:
        """Whether the list showed a lattice."""
        return ON_SITE in self.mark


def uncounted(one: ParticleList) -> ListedPoints:
    """The points of a list, before any has a site."""
    count = one.as_listed.count
    mark, from_before, to_next = (
        np.full(count, text, dtype=object) for text in ("left out", "", "")
    )
    a, b = np.full((2, count), np.nan)
    return ListedPoints(one.name, one.as_listed.columns, mark, a, b, from_before, to_next)


def points_of(
    one: ParticleList, frame: Frame, earlier: Comparison | None, later: Comparison | None
) -> ListedPoints:
    """The points of a counted list, which was compared with an `earlier` and a `later` image."""
    found, marks, used = uncounted(one), frame.sites.marks, one.as_listed.used
    found.mark[used] = np.select(
        [marks.on, marks.doubled], [ON_SITE, "marked twice"], "off the lattice"
    )
    steps = np.round(marks.coordinates).astype(np.intp)
    shift = frame.index[0] - frame.sites.index[0] @ frame.turn
    found.a[used[~marks.off]], found.b[used[~marks.off]] = (
        steps[~marks.off] @ frame.turn + shift
    ).T

    site = _positions(steps[marks.on], frame.sites.index)
    clusters, site = used[marks.on][site >= 0], site[site >= 0]
    if earlier:
        found.from_before[clusters] = _by_site(frame, earlier, earlier.in_second, "appeared")[site]
    if later:
        found.to_next[clusters] = _by_site(frame, later, later.in_first, "vanished")[site]
    return found


def _positions(steps: Indices, index: Indices) -> Indices:
    """Where each pair of steps stands among the counted sites; -1 if it is not among them."""
    wanted, known = (pairs.astype(np.int64) @ (2**31, 1) for pairs in (steps, index))
    order = np.argsort(known)
    nearest = order[np.searchsorted(known, wanted, sorter=order).clip(max=len(known) - 1)]
    return np.where(known[nearest] == wanted, nearest, -1)


def _by_site(frame: Frame, both: Comparison, shared: Indices, change: str) -> Labels:
    """The fate of the cluster on each of a frame's sites, of which a pair has `shared` some."""
    fates = np.full(len(frame.index), "", dtype=object)
    for fate in ("stayed", change):
        fates[shared[both.masks()[fate]]] = fate
    return fates
