"""The prior on a real surface: which departures it may have, and how large.

The departures' ranges are cut into cells, each with one curve at its centre. `mesh.py` cuts them
finer where the data need that.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from itertools import product, starmap

import numpy as np

from occufit.datasets.tables import Array, Indices
from occufit.models.departures import WEIGHED, Departures
from occufit.models.mechanisms import Mechanism
from occufit.models.real import applicable, own_departures

# Fitted to a lattice with hops to neighbours, the equations give this much of the true hop rate.
LATTICE_FACTOR = (0.7, 1.1)


@dataclass(frozen=True)
class Range:
    """A departure that is present lies between these, log-uniformly, in so many `cells`.

    With the chance `tail` it lies beyond instead, as far as the `end`, which may be on either side.
    Three cells are the fewest that show where finer ones are needed.
    """

    low: float
    high: float
    cells: int
    tail: float = 0.0
    end: float = 0.0
    tail_cells: int = 3

    @property
    def whole(self) -> tuple[float, float]:
        """The smallest and the largest value that are allowed for."""
        return min(self.low, self.end or self.low), max(self.high, self.end)

    def beyond(self, chance: float) -> tuple[Array, Array]:
        """Values from 0 to the highest, and −ln of the prior chance of at least so much."""
        values = np.geomspace(*self.whole, 60)[:-1]
        larger = sum(
            share * np.clip(np.log(part.high / values) / math.log(part.high / part.low), 0, 1)
            for part, share in self.parts()
        )
        return np.append(0, values), np.append(0, -np.log(chance * larger))

    def parts(self) -> list[tuple["Range", float]]:
        """The usual range and any tail, each with its chance."""
        ends = (self.end, self.low) if self.end < self.low else (self.high, self.end)
        beyond = [(Range(*ends, self.tail_cells), self.tail)] if self.tail else []
        return [(self, 1 - self.tail), *beyond]


@dataclass(frozen=True)
class Prior:
    """Early motion, traps, and a last step that is not as assumed each have this `chance`.

    All candidates have the same. A step that has hardly begun is the mechanism before it, so late
    hops have a lower limit. Only a hop that ends on a cluster removes a dimer, while every break
    does, hence the shorter range of the breaks. After 50 hops, next to no trimer is left. The tails
    hold surfaces that are unusual, but do occur.
    """

    chance: float = 0.4
    early_hops: Range = Range(0.3, 1000, 7, tail=0.05, end=1e5)
    late_hops: Range = Range(1, 20, 4, tail=0.1, end=0.3)
    late_breaks: Range = Range(0.7, 3, 3, tail=0.1, end=0.2)
    trimer_hops: Range = Range(0.5, 50, 4)
    tetramer_hops: Range = Range(0.5, 50, 4)
    # The trimers' tail: with this chance they have run to their end, and the tetramers follow.
    tetramers_follow: float = 0.1
    traps: Range = Range(0.01, 0.08, 3, tail=0.25, end=0.6, tail_cells=10)

    def range_of(self, name: str, mechanism: Mechanism) -> Range:
        """The range of a departure, for a mechanism that can have it."""
        breaks = name == "late_hops" and mechanism.steps[-1].breaks
        found: Range = self.late_breaks if breaks else getattr(self, name)
        return found


PRIOR = Prior()
_TRIMERS_GONE = Range(45, 50, cells=1)
# A departure that is likeliest outside these presses against the end of its prior.
LIMITS = {"early_hops": (0, 3e4), "late_hops": (0.4, math.inf), "traps": (0, 0.4)}


@dataclass(frozen=True, eq=False)
class Cells:
    """Boxes of departures, as (cell, departure), with the prior weight of each.

    `width` is in ln, and 0 for a departure that is absent or stated. Along each departure a cell
    is one of three in a row, whose positions are a `stride` apart; 0 if there is no such row. Its
    `side` is −1 if it is the first of them, 0 in the middle, and 1 if it is the last.
    """

    centre: Array
    width: Array
    log_weight: Array
    stride: Indices
    side: Indices

    def __len__(self) -> int:
        return len(self.centre)

    @cached_property
    def surfaces(self) -> tuple[Departures, ...]:
        """The surface at the centre of each cell."""
        return tuple(starmap(Departures, self.centre.tolist()))

    def surface(self, index: int) -> Departures:
        """That of one cell."""
        return Departures(*self.centre[index].tolist())

    def without(self, indices: Indices) -> "Cells":
        """The same cells, with no weight on some: their pieces take their place."""
        log_weight = self.log_weight.copy()
        log_weight[indices] = -1e300
        return replace(self, log_weight=log_weight)

    def split(self, indices: Indices, along: Iterable[bool]) -> "Cells":
        """These cells, each cut in three along the same departures."""
        pieces = [3 if cut else 1 for cut in along]
        return _boxes(self.centre[indices], self.width[indices], pieces, self.log_weight[indices])


def joined(parts: Sequence[Cells]) -> Cells:
    """Several sets of cells as one."""
    names = (field.name for field in fields(Cells))
    return Cells(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def _boxes(centre: Array, width: Array, pieces: Sequence[int], log_weight: Array) -> Cells:
    """Boxes, given as (box, departure), each cut into so many pieces along each departure."""
    counts = np.array(pieces)
    place = np.indices(pieces).reshape(len(pieces), -1).T
    stride = np.cumprod([1, *pieces[:0:-1]])[::-1]
    centres = centre[:, None] * np.exp(width[:, None] * ((place + 0.5) / counts - 0.5))
    return Cells(
        centres.reshape(-1, len(pieces)),
        np.repeat(width / counts, len(place), axis=0),
        np.repeat(log_weight - math.log(len(place)), len(place)),
        stride=np.tile(stride * (counts >= 3), (len(centre) * len(place), 1)),
        side=np.tile(place - np.clip(place, 1, counts - 2), (len(centre), 1)),
    )


def free_departures(mechanism: Mechanism, stated: Mapping[str, float]) -> list[str]:
    """The departures that are left to the data.

    The last step is either cut short or followed by trimers, so stating one settles the other.
    """
    present = own_departures(mechanism, stated).present
    settled = {"late_hops", "trimer_hops"} if present.keys() & {"late_hops", "trimer_hops"} else ()
    return [name for name in applicable(mechanism) if name not in (*stated, *settled)]


def prior_cells(mechanism: Mechanism, stated: Mapping[str, float], prior: Prior) -> Cells:
    """The whole prior. The first cell is the surface with nothing but the stated departures."""
    free = tuple(free_departures(mechanism, stated))
    return _prior_cells(mechanism, own_departures(mechanism, stated), free, prior)


@lru_cache(maxsize=64)
def _prior_cells(
    mechanism: Mechanism, base: Departures, free: tuple[str, ...], prior: Prior
) -> Cells:
    boxes = []
    for present, chance in _patterns(mechanism, free, prior):
        centre, width, pieces = (
            np.array(base, dtype=float),
            np.zeros(len(WEIGHED)),
            [1] * len(WEIGHED),
        )
        for name, span in present.items():
            axis = WEIGHED.index(name)
            centre[axis] = math.sqrt(span.low * span.high)
            width[axis] = math.log(span.high / span.low)
            pieces[axis] = span.cells
        boxes.append(_boxes(centre[None], width[None], pieces, np.log([chance])))
    return joined(boxes)


def _patterns(
    mechanism: Mechanism, free: Sequence[str], prior: Prior
) -> Iterator[tuple[dict[str, Range], float]]:
    """Each set of departures that may be present together, with their ranges and its chance."""
    choices = []
    for group in (["early_hops"], ["late_hops", "trimer_hops"], ["traps"]):
        if names := [name for name in group if name in free]:
            present = [
                ({name: span}, share * prior.chance / len(names))
                for name in names
                for span, share in prior.range_of(name, mechanism).parts()
            ]
            if "trimer_hops" in names:
                *present, (trimers, share) = present
                both = {"trimer_hops": _TRIMERS_GONE, "tetramer_hops": prior.tetramer_hops}
                follow = prior.tetramers_follow
                present += [(trimers, share * (1 - follow)), (both, share * follow)]
            choices.append([({}, 1 - prior.chance), *present])
    for picked in product(*choices):
        ranges = {name: span for one, _ in picked for name, span in one.items()}
        yield ranges, math.prod(share for _, share in picked)
