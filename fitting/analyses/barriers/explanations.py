"""Which sizes are behind the falls of the occupancy? Every run of successive sizes is tried.

In an explanation, the sizes below `first` are gone at the first count, those from `first` to `last`
move, and larger ones stay. Or it `sinters`: larger ones move too, in a way that is not modelled.

    weight ∝ highest likelihood · e^(−2.5) for each barrier, and for sintering

A barrier that shows in the data is pinned to about a twelfth of its range: hence that factor.
"""

from dataclasses import dataclass

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.likelihood import (
    CENTRES,
    DIMERS,
    EARLY_HOPS,
    LARGEST,
    PREFACTOR,
    SINTERS,
    TRAPS,
    Likelihood,
)
from occufit.fitting.analyses.barriers.search import climb, present, scan
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.priors import log_sum
from occufit.models.kinetics import BOLTZMANN

_COST = 2.5
# Larger clusters seldom outrun smaller ones.
_OUT_OF_ORDER = 2.0
# One more size must raise ln likelihood by this much, or it only repeats the explanation without
# it.
_NEEDED = 1.5
# A first size that is this far behind, in ln likelihood, won't catch up by adding larger ones.
_BEHIND = 15.0
_PAIR_STEPS = 16
_BENT = 0.15  # in ln deposit


@dataclass(frozen=True, eq=False)
class Explanation:
    """Its best trial, its `value` of ln likelihood, and rough `errors` of its `free` numbers."""

    first: int
    last: int
    trial: Array
    free: Mask
    errors: Array
    value: float

    @property
    def sinters(self) -> bool:
        """Whether it leaves the hottest steps to larger clusters."""
        return bool(self.trial[SINTERS])

    @property
    def score(self) -> float:
        """ln of its weight, not normalised."""
        overtaken = np.count_nonzero(np.diff(self.trial[self.first - 1 : self.last]) < -0.03)
        cost = _COST * (self.last - self.first + 1 + self.sinters) + _OUT_OF_ORDER * overtaken
        return float(self.value - cost)


def weights(explanations: list[Explanation]) -> Array:
    """The probability of each."""
    scores = np.array([one.score for one in explanations])
    return np.asarray(np.exp(scores - log_sum(scores)))


def explain(likelihood: Likelihood, dimers: int, fit_prefactor: bool) -> list[Explanation]:
    """All explanations that are worth weighing, the likeliest first."""
    # Growth starts with monomers. Only annealing can start with some sizes gone.
    firsts = range(1, LARGEST + 1) if likelihood.history.is_annealed else range(1, 2)
    starts = np.array([_start(likelihood, first, dimers) for first in firsts])
    chains = _fitted(
        likelihood,
        starts,
        [(first, first - 1) for first in firsts],
        False,
        np.zeros(len(starts), dtype=bool),
    )
    found = [plain for plain, _ in chains]
    while chains:
        sizes = [(plain.first, plain.last + 1) for plain, _ in chains]
        starts = np.array([open_ended.trial for _, open_ended in chains])
        if sizes[0][0] == sizes[0][1]:  # with nothing moving, the deposits had to explain each fall
            starts[:, CENTRES:] = 0
        longer = zip(chains, _extended(likelihood, starts, sizes, fit_prefactor), strict=True)
        chains = [
            (plain, open_ended)
            for (shorter, _), (plain, open_ended) in longer
            if max(plain.value, open_ended.value) > shorter.value + _NEEDED
            and not likelihood.is_gone_at_once(open_ended.trial, plain.first)
        ]
        for plain, open_ended in chains:
            # Sintering starts with the next size. So one size alone has to try that size first.
            may_sinter = plain.last > plain.first or plain.last == LARGEST
            sinters = may_sinter and open_ended.value > plain.value + _NEEDED
            found += [plain, open_ended] if sinters else [plain]
        leading = max([one.value for one in found] + [one.value for _, one in chains])
        chains = [
            chain
            for chain in chains
            if chain[1].value > leading - _BEHIND and chain[1].last < LARGEST
        ]
    return sorted(found, key=lambda one: -one.score)


def _start(likelihood: Likelihood, first: int, dimers: int) -> Array:
    trial = likelihood.blank_trial()
    trial[: first - 1] = likelihood.barriers_of_the_gone(first - 1)
    trial[DIMERS] = dimers
    return trial


def _extended(
    likelihood: Likelihood, starts: Array, sizes: list[tuple[int, int]], fit_prefactor: bool
) -> list[tuple[Explanation, Explanation]]:
    """`_fitted`, from each start and from a second one with nominal deposits and no traps.

    With too few sizes, those were bent to make up for the missing fall, and could hide it. And a
    scan can leave a second fall to sintering, so two sizes are first placed together.
    """
    bent = (starts[:, TRAPS] > 0) | (np.abs(starts[:, CENTRES:]).max(axis=1) > _BENT)
    paired = np.array([last == first + 1 for first, last in sizes])
    again, afresh = np.flatnonzero(bent | paired), starts[bent | paired]
    afresh[:, TRAPS], afresh[:, CENTRES:] = 0, 0
    for row in np.flatnonzero(paired[again]):
        afresh[row] = _best_pair(likelihood, afresh[row], sizes[again[row]][0])
    placed = np.append(np.zeros(len(starts), dtype=bool), paired[again])
    more = sizes + [sizes[index] for index in again]
    found = _fitted(likelihood, np.vstack([starts, afresh]), more, fit_prefactor, placed)
    for index, other in zip(again, found[len(starts) :], strict=True):
        found[index] = max(found[index], other, key=lambda pair: max(one.score for one in pair))
    return found[: len(starts)]


def _best_pair(likelihood: Likelihood, start: Array, first: int) -> Array:
    """The likeliest rising barriers of two sizes, among those that the steps could show."""
    ends = BOLTZMANN * likelihood.temperatures * np.log(likelihood.reference * likelihood.times)
    values = np.geomspace(max(0.95 * ends.min(), 0.01), max(1.05 * ends.max(), 0.02), _PAIR_STEPS)
    lower, upper = np.triu_indices(_PAIR_STEPS)
    trials = np.tile(start, (len(lower), 1))
    trials[:, first - 1], trials[:, first], trials[:, SINTERS] = values[lower], values[upper], 0
    trials, found = likelihood.centred(trials, np.zeros(len(trials), dtype=np.intp))
    return np.asarray(trials[np.argmax(found)])


def _fitted(
    likelihood: Likelihood,
    starts: Array,
    sizes: list[tuple[int, int]],
    fit_prefactor: bool,
    placed: Mask,
) -> list[tuple[Explanation, Explanation]]:
    """For each first and last size: the explanation as it stands, and with sintering after it.

    The search allows for sintering, so that later falls don't draw a barrier away from its own.
    Starts that are `placed` already only climb.
    """
    warm, free = likelihood.history.is_grown, np.zeros(starts.shape, dtype=bool)
    turns = []
    for row, (first, last) in zip(free, sizes, strict=True):
        # Monomers that are gone at the first count may have moved while the deposit was made. If
        # its temperature is known their barrier says how much, and else it is a departure.
        early = None if first == 1 else 0 if warm else EARLY_HOPS
        newest, before = (last - back if last - back >= first - 1 else None for back in (1, 2))
        turns.append([newest, before, early, TRAPS] if last >= first else [early])
        row[first - 1 : last] = True
        row[[axis for axis in turns[-1] if axis is not None]] = True
    turns = [[None] * len(own) if fixed else own for own, fixed in zip(turns, placed, strict=True)]
    trials = starts.copy()
    trials[:, SINTERS] = 1
    for axes in zip(*turns, strict=True):
        trials = scan(likelihood, trials, axes)
    for _ in range(2 * fit_prefactor):
        # A prefactor would make up for the coarse steps of a scan, so the barriers climb first.
        trials = climb(likelihood, trials, present(trials, free), 3)[0]
        for axes in ((PREFACTOR,) * len(trials), *zip(*turns, strict=True)):
            trials = scan(likelihood, trials, axes)
    free[:, PREFACTOR] = fit_prefactor
    both, free = np.repeat(trials, 2, axis=0), np.repeat(free, 2, axis=0)
    both[::2, SINTERS] = 0
    both = likelihood.centred(both, np.arange(len(both)), far=0.02)[0]
    both, _, errors = climb(likelihood, both, present(both, free), 6 if fit_prefactor else 3)
    both, values = likelihood.centred(both, np.arange(len(both)), far=0.02)
    found = [
        Explanation(*sizes[i // 2], both[i], free[i], errors[i], float(values[i]))
        for i in range(len(both))
    ]
    return list(zip(found[::2], found[1::2], strict=True))
