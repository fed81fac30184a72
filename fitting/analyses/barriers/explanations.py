"""Which sizes are behind the falls of the occupancy? An explanation is a run of successive sizes.

    weight ∝ highest likelihood · e^(−2.5) for each barrier, and for sintering

A barrier that shows in the data is pinned to about a twelfth of its range: hence that factor.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.likelihood import Scored
from occufit.fitting.analyses.barriers.trials import LARGEST, SIZES, Trial
from occufit.fitting.inference.priors import log_sum

_COST = 2.5
# Larger clusters seldom outrun smaller ones, by more than this many eV. Where they do, it costs.
_OUTRUNS, _OUT_OF_ORDER = 0.03, 2.0


@dataclass(frozen=True)
class Explanation:
    """Sizes below `first` are gone at the first count, those from `first` to `last` move, and
    larger ones stay. Or it `sinters`: larger ones move too, in a way that is not modelled."""

    first: int
    last: int
    sinters: bool = False

    @property
    def sizes(self) -> range:
        """Those that move. There are none if `last` is below `first`."""
        return range(self.first, self.last + 1)

    def cost(self, trial: Trial) -> float:
        """−ln of its prior weight, with the barriers in the trial's order."""
        barriers = [trial.barrier(size) for size in self.sizes]
        outrun = sum(larger < smaller - _OUTRUNS for smaller, larger in pairwise(barriers))
        return _COST * (len(barriers) + self.sinters) + _OUT_OF_ORDER * outrun


@dataclass(frozen=True, eq=False)
class Fit:
    """An explanation at its `best` trial, with the standard `errors` that could be found."""

    explanation: Explanation
    best: Scored
    errors: dict[str, float]

    @property
    def trial(self) -> Trial:
        """The best one."""
        return self.best.trial

    @property
    def value(self) -> float:
        """Its ln likelihood."""
        return self.best.value

    @property
    def score(self) -> float:
        """ln of its weight, not normalised."""
        return self.value - self.explanation.cost(self.trial)


def all_explanations(*, annealed: bool) -> Iterator[Explanation]:
    """From the shortest runs on. Only annealing can start with some sizes gone, or sinter."""
    for length in range(LARGEST + 1):
        for first in SIZES if annealed else (1,):
            if (last := first + length - 1) <= LARGEST:
                if annealed and length:
                    yield Explanation(first, last, sinters=True)
                yield Explanation(first, last)


def weights(fits: Sequence[Fit]) -> Array:
    """The probability of each."""
    scores = np.array([fit.score for fit in fits])
    return np.asarray(np.exp(scores - log_sum(scores)))
