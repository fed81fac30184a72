"""The likeliest barriers and their profile intervals.

A call of the likelihood costs little more for a hundred trials than for one, so every stage asks
for all its trials at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.likelihood import PREFACTOR, Likelihood
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.optimum import maximum

# ln likelihood falls by this much at the end of a 95% interval.
DROP = 1.92
# A free prefactor is looked for this far, in ln, from the reference: from 1e6 to 1e20 for 1e13.
PREFACTOR_RANGE = 7 * math.log(10)
_SCAN_RATIO = 1.045  # between neighbouring barriers: a factor of about 5 in the rate


@dataclass(frozen=True)
class Ends:
    """A profile interval. An end that the data don't set is infinite."""

    low: float
    high: float


def limits(likelihood: Likelihood) -> tuple[Array, Array]:
    """The lowest and the highest value of each number of a trial."""
    low, high = likelihood.barrier_range
    return np.array([low, low, low, -PREFACTOR_RANGE, 0]), np.array(
        [high, high, high, PREFACTOR_RANGE, 2]
    )


def scan_values(likelihood: Likelihood, axis: int) -> Array:
    """Values across the whole range of one number."""
    low, high = (end[axis] for end in limits(likelihood))
    if axis == PREFACTOR:
        return np.linspace(low, high, 15)
    return np.geomspace(low, high, 2 + int(math.log(high / low) / math.log(_SCAN_RATIO)))


def along(trial: Array, axis: int, values: Array) -> Array:
    """Copies of a trial with these values of one of its numbers."""
    trials = np.tile(trial, (len(values), 1))
    trials[:, axis] = values
    return trials


def scan(likelihood: Likelihood, starts: Sequence[Array], axes: Sequence[int]) -> Array:
    """Each start, with one of its numbers moved to the best of its whole range."""
    lines = [
        along(start, axis, scan_values(likelihood, axis))
        for start, axis in zip(starts, axes, strict=True)
    ]
    values = np.split(likelihood(np.vstack(lines)), np.cumsum([len(line) for line in lines])[:-1])
    # On a plateau the highest barrier is taken: nothing moves that need not.
    return np.array(
        [
            line[np.flatnonzero(v > v.max() - 1e-3)[-1]]
            for line, v in zip(lines, values, strict=True)
        ]
    )


def climb(
    likelihood: Likelihood, trials: Array, free: Mask, rounds: int
) -> tuple[Array, Array, Array]:
    """Improve each trial in its `free` numbers, by parabolas along each.

    Returns the best trials seen, their values, and a rough standard error of each number.
    """
    lowest, highest = limits(likelihood)
    unit = np.where(np.arange(trials.shape[1]) == PREFACTOR, 1.0, 0.008 * np.where(free, trials, 1))
    which, axis = np.nonzero(free)
    each, best, best_value = np.arange(len(which)), trials.copy(), np.full(len(trials), -np.inf)
    error, reach = unit * 3, np.full(len(trials), 3.0)
    for _ in range(rounds):
        shift = np.zeros((len(which), trials.shape[1]))
        shift[each, axis] = unit[which, axis]
        values = likelihood(np.vstack([trials, trials[which] - shift, trials[which] + shift]))
        here, below, above = np.split(values, [len(trials), len(trials) + len(which)])
        better = here > best_value
        best[better], best_value[better] = trials[better], here[better]
        bend = np.maximum(2 * here[which] - below - above, 1e-3)
        error[which, axis] = unit[which, axis] * np.minimum(bend**-0.5, 6)
        step = np.zeros(trials.shape)
        step[which, axis] = unit[which, axis] * np.clip(
            (above - below) / 2 / bend, -reach[which], reach[which]
        )
        # A step that went downhill is tried again from halfway.
        halfway = np.where(free, (np.where(free, best, 0) + np.where(free, trials, 0)) / 2, trials)
        trials = np.where(better[:, None], trials + step, halfway)
        trials = np.where(free, np.clip(trials, lowest, highest), trials)
        reach = np.where(better, reach, reach / 2)
    return best, best_value, error


def polish(likelihood: Likelihood, trial: Array, free: Mask, error: Array) -> tuple[Array, float]:
    """The maximum near a trial, found with lmfit in units of the rough standard errors."""
    axes, (lowest, highest) = np.flatnonzero(free), limits(likelihood)

    def at(x: Array) -> Array:
        trials = np.tile(trial, (len(x), 1))
        trials[:, axes] = np.clip(trial[axes] + x * error[axes], lowest[axes], highest[axes])
        return trials

    x, value = maximum(lambda x: likelihood(at(x)), len(axes), 1e-2, gtol=0.05, maxiter=8, maxls=4)
    return at(x[None])[0], value


def profiles(
    likelihood: Likelihood, best: Array, top: float, free: Mask, error: Array
) -> tuple[dict[int, Ends], Array | None]:
    """The interval of each free number, and a trial that is clearly better than `best`, if any."""
    lines, (lowest, highest) = {}, limits(likelihood)
    for axis in np.flatnonzero(free).tolist():
        near = best[axis] + error[axis] * np.array(
            [-5, -3.3, -2.3, -1.6, -1, 0, 1, 1.6, 2.3, 3.3, 5]
        )
        values = np.append(near.clip(lowest[axis], highest[axis]), scan_values(likelihood, axis))
        lines[axis] = along(best, axis, np.unique(values))
    trials = np.vstack(list(lines.values()))
    fixed = np.repeat(list(lines), [len(line) for line in lines.values()])
    values = likelihood(trials)
    # The other numbers are fitted again where that could bring a trial inside the interval.
    others = free & (np.arange(len(best)) != fixed[:, None])
    close = (values > top - 12 * DROP) & (values < top - 0.02) & others.any(axis=1)
    if close.any():
        rounds = 4 if free[PREFACTOR] else 2
        trials[close], values[close], _ = climb(
            likelihood, trials[close], others[close], rounds + 1
        )
    peak = max(top, float(values.max()))
    ends = {
        axis: _ends(trials[fixed == axis, axis], peak - values[fixed == axis]) for axis in lines
    }
    return ends, trials[np.argmax(values)] if peak > top + 0.3 else None


def _ends(x: Array, drop: Array) -> Ends:
    """The outermost crossings. The root of the drop is straight for a Gaussian."""
    root, level = np.sqrt(np.maximum(drop, 0)), math.sqrt(DROP)
    inside = np.flatnonzero(root <= max(level, root.min()))
    first, last = inside[0], inside[-1]
    low = (
        -math.inf
        if first == 0
        else np.interp(level, root[[first, first - 1]], x[[first, first - 1]])
    )
    high = (
        math.inf
        if last == len(x) - 1
        else np.interp(level, root[[last, last + 1]], x[[last, last + 1]])
    )
    return Ends(float(low), float(high))
