"""What the likelihood of a temperature series is asked about, and which barriers it can show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.history import History
from occufit.models.kinetics import BOLTZMANN

LARGEST = 8
SIZES = range(1, LARGEST + 1)
# In moves per cluster: a size has not stirred, is halfway down its fall, has all but gone, and has
# gone on any surface.
UNSTIRRED, HALFWAY, SPENT, LONG_GONE = 1e-4, 2.0, 5.0, 1e6
# Neighbouring barriers of a scan differ by this factor, and so their rates by about 5.
_SCAN_RATIO = 1.045
# A size that is gone went this many kT ahead of the next, and so before that one stirred.
_AHEAD = 6.0


def barrier_name(size: int) -> str:
    """The name of a barrier as a parameter."""
    return f"barrier_{size}"


@dataclass(frozen=True)
class Trial:
    """The `barriers` of sizes 1 to 8 in eV, infinite for what stays, at a `prefactor` per second.

    `dimers` is their mechanism. The `early_hops` are for deposits whose temperature is not known.
    If it `sinters`, the steps after the last barrier's fall may be left unexplained.
    """

    dimers: str
    prefactor: float
    barriers: tuple[float, ...] = (math.inf,) * LARGEST
    traps: float = 0.0
    early_hops: float = 0.0
    sinters: bool = False

    def barrier(self, size: int) -> float:
        """In eV."""
        return self.barriers[size - 1]

    def with_barriers(self, changed: Mapping[int, float]) -> Self:
        """The same, but for the barriers of these sizes."""
        return replace(self, barriers=tuple(map(changed.get, SIZES, self.barriers)))


class Heat:
    """The steps of a series, as a scale of barriers: a step makes ν t e^(−E/kT) moves."""

    def __init__(self, history: History) -> None:
        steps = [step for sample in history.samples for step in sample.steps if step.time > 0]
        self.kelvins, self.seconds = np.array([step[:2] for step in steps]).T
        self.hottest_kelvins, self.hottest_seconds = np.array(
            [step[:2] for step in history.hottest_steps]
        ).T
        self.is_grown = history.is_grown

    def barriers_for(self, moves: float, prefactor: float) -> Array:
        """For each step, the barrier that it crosses so many times."""
        barriers: Array = BOLTZMANN * self.kelvins * np.log(prefactor * self.seconds / moves)
        return barriers

    def moves(self, barrier: Array, prefactor: Array) -> Array:
        """The moves over each barrier in each count's hottest step, as (barrier, count)."""
        energy = barrier[:, None] / (BOLTZMANN * self.hottest_kelvins)
        moves: Array = prefactor[:, None] * self.hottest_seconds * np.exp(-energy)
        return moves

    def scan(self, prefactor: float, most: float = LONG_GONE, fewest: float = UNSTIRRED) -> Array:
        """Barriers from one that the coldest step crosses `most` times, up to one that the hottest
        crosses the `fewest`."""
        high = max(float(self.barriers_for(fewest, prefactor).max()), 1e-3)
        low = max(float(self.barriers_for(most, prefactor).min()), 0.02 * high)
        return np.geomspace(low, high, 2 + int(math.log(high / low) / math.log(_SCAN_RATIO)))

    def gone_below(self, prefactor: float, moves: float = LONG_GONE) -> float:
        """The barrier that every heated sample has crossed so many times when it is counted."""
        heated = self.hottest_seconds > 0
        thermal = BOLTZMANN * self.hottest_kelvins[heated]
        barriers = thermal * np.log(prefactor * self.hottest_seconds[heated] / moves)
        return max(float(barriers.min()), float(thermal.min()))

    def of_the_gone(self, sizes: int, prefactor: float) -> dict[int, float]:
        """Barriers so low that so many sizes have gone, one after another, by the first count."""
        highest = self.gone_below(prefactor)
        ahead = 0.0 if self.is_grown else _AHEAD * BOLTZMANN * float(self.kelvins.min())
        ahead = min(ahead, highest / max(sizes - 1, 1))  # no barrier is negative
        return {size: max(highest - ahead * (sizes - size), 0.0) for size in range(1, sizes + 1)}

    def at_prefactor(self, trial: Trial, prefactor: float) -> Trial:
        """The trial at another prefactor, with its falls at about the same temperatures."""
        seconds = float(np.median(self.seconds))
        old, new = (
            math.log(max(one * seconds / HALFWAY, 10)) for one in (trial.prefactor, prefactor)
        )
        barriers = tuple(barrier * new / old for barrier in trial.barriers)
        return replace(trial, prefactor=prefactor, barriers=barriers)
