"""The likeliest trials, and the profile interval of each of their numbers.

An interval holds all values at which   ln L(best) − ln L(value, the others refitted) < 1.92.

1. `scan` tries one number across its whole range, since the likelihood is flat far from its peak.
2. `climb` improves all free numbers together, by a parabola along each.
3. `polish` hands the last digits to lmfit.
4. `profiles` finds the intervals.

A call of the likelihood costs little more for a hundred trials than for one, so every stage asks
for all its trials at once.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.likelihood import LARGEST, PREFACTOR, SURPRISES, Likelihood
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.optimum import maximum

DROP = 1.92
# A free prefactor is looked for this far, in ln, from the reference: from 1e6 to 1e20 for 1e13.
PREFACTOR_RANGE = 7 * math.log(10)
_MOST_SURPRISE = 6.0  # at the end of a departure's prior
_SCAN_RATIO = 1.045  # between neighbouring barriers: a factor of about 5 in the rate
# A climb feels its way in these units: about a standard error with a thousand sites a step.
_BARRIER_UNIT, _PREFACTOR_UNIT, _SURPRISE_UNIT = 0.008, 1.0, 0.3
# It goes at most so many units in a round, and no standard error is taken as larger than so many.
_STRIDE, _FLAT = 3.0, 6.0
# A profile is sampled at these standard errors from the best, besides the scan's values.
_NEAR = np.array([-5, -3.3, -2.3, -1.6, -1, 0, 1, 1.6, 2.3, 3.3, 5])
# Refitting the other numbers can't bring a trial inside the interval from further down than this.
_HOPELESS = 6 * DROP


class Ends(NamedTuple):
    """A profile interval. An end that the data don't set is infinite."""

    low: float
    high: float


def _limits(likelihood: Likelihood, width: int) -> Array:
    """The lowest and the highest value of each number of a trial."""
    limits = np.tile([[-np.inf], [np.inf]], width)
    limits[:, :LARGEST] = np.array(likelihood.barrier_range)[:, None]
    limits[:, PREFACTOR] = -PREFACTOR_RANGE, PREFACTOR_RANGE
    limits[:, SURPRISES] = [[0], [_MOST_SURPRISE]]
    return limits


def _across(likelihood: Likelihood, axis: int) -> Array:
    """Values across the whole range of one number."""
    if axis < LARGEST:
        low, high = likelihood.barrier_range
        return np.geomspace(low, high, 2 + int(math.log(high / low) / math.log(_SCAN_RATIO)))
    if axis == PREFACTOR:
        return np.linspace(-PREFACTOR_RANGE, PREFACTOR_RANGE, 15)
    return np.array([0, 1.1, 1.4, 1.8, 2.3, 2.8, 3.5, 4.5, _MOST_SURPRISE])


def _along(trial: Array, axis: int, values: Array) -> Array:
    trials = np.tile(trial, (len(values), 1))
    trials[:, axis] = values
    return trials


def present(trials: Array, free: Mask) -> Mask:
    """The free numbers, less the departures that are absent: those sit on a cusp."""
    found = free.copy()
    found[..., SURPRISES] &= trials[..., SURPRISES] != 0
    return found


def scan(likelihood: Likelihood, starts: Array, axes: Sequence[int | None]) -> Array:
    """Each start, with one of its numbers (or none) moved to the best of its whole range."""
    moving = [(index, axis) for index, axis in enumerate(axes) if axis is not None]
    lines = [_along(starts[index], axis, _across(likelihood, axis)) for index, axis in moving]
    found = starts.copy()
    if lines:
        line = np.repeat([index for index, _ in moving], [len(one) for one in lines])
        trials, values = likelihood.centred(np.vstack(lines), line)
        for index, _ in moving:
            # On a plateau the highest barrier is taken: nothing moves that need not.
            best = (line == index) & (values > values[line == index].max() - 1e-3)
            found[index] = trials[best][-1]
    return found


def climb(
    likelihood: Likelihood, trials: Array, free: Mask, rounds: int
) -> tuple[Array, Array, Array]:
    """The best that each trial reaches, its value, and a rough standard error of each number."""
    unit = _BARRIER_UNIT * np.where(free, trials, 1)
    unit[:, PREFACTOR], unit[:, SURPRISES] = _PREFACTOR_UNIT, _SURPRISE_UNIT
    which, axis = np.nonzero(free)
    sideways = np.zeros((len(which), trials.shape[1]))
    sideways[np.arange(len(which)), axis] = unit[which, axis]
    best, best_value = trials.copy(), np.full(len(trials), -np.inf)
    error, stride = unit * _STRIDE, np.full(len(trials), _STRIDE)
    for _ in range(rounds):
        neighbours = (trials[which] - sideways, trials[which] + sideways)
        values, drift = likelihood.weigh(np.vstack([trials, *neighbours]))
        here, below, above = np.split(values, [len(trials), len(trials) + len(which)])
        better = here > best_value
        best[better], best_value[better] = trials[better], here[better]

        bend = np.maximum(2 * here[which] - below - above, 1e-3)
        error[which, axis] = unit[which, axis] * np.minimum(bend**-0.5, _FLAT)
        step = drift[: len(trials)]
        units = np.clip((above - below) / 2 / bend, -stride[which], stride[which])
        step[which, axis] = unit[which, axis] * units
        # A step that went downhill is tried again from halfway, and with a shorter stride.
        halfway = np.where(free, (np.where(free, best, 0) + np.where(free, trials, 0)) / 2, trials)
        trials = np.where(better[:, None], trials + step, halfway)
        trials = np.where(free, np.clip(trials, *_limits(likelihood, trials.shape[1])), trials)
        stride = np.where(better, stride, stride / 2)
    return best, best_value, error


def polish(likelihood: Likelihood, trial: Array, free: Mask, error: Array) -> tuple[Array, float]:
    """The maximum near a trial, and its value. A departure that is absent stays so."""
    axes = np.flatnonzero(present(trial, free))
    lowest, highest = _limits(likelihood, len(trial))[:, axes]

    def at(x: Array) -> Array:
        trials = np.tile(trial, (len(x), 1))
        trials[:, axes] = np.clip(trial[axes] + x * error[axes], lowest, highest)
        return trials

    if not axes.size:
        return trial, float(likelihood(trial[None])[0])
    x, value = maximum(
        lambda x: likelihood(at(x)),
        len(axes),
        1e-2,
        gtol=0.1,
        maxiter=20 if free[PREFACTOR] else 4,
        maxls=4,
    )
    return at(x[None])[0], value


def profiles(
    likelihood: Likelihood, bests: Array, frees: Mask, errors: Array, wanted: Mask
) -> list[dict[int, Ends]]:
    """For each of the best trials, the interval of each `wanted` number."""
    keys, lines = np.argwhere(wanted).tolist(), []
    for index, axis in keys:
        values = _across(likelihood, axis)
        later = bests[index, axis + 1 : LARGEST]
        if not frees[index, axis] and np.isfinite(bests[index, axis]):
            # A size that is gone stays ahead of the next. Else it would be another explanation.
            values = values[: max(np.searchsorted(values, later.min(initial=np.inf)), 2)]
        if frees[index, axis]:
            near = bests[index, axis] + errors[index, axis] * _NEAR
            values = np.unique([*values, *near.clip(values[0], values[-1])])
        lines.append(_along(bests[index], axis, values))
    line = np.repeat(np.arange(len(lines)), [len(one) for one in lines])
    owner, fixed = np.array(keys)[line].T
    trials, values = likelihood.centred(
        np.vstack([*lines, bests]), np.append(owner, range(len(bests)))
    )
    trials, (values, tops) = trials[: len(line)], np.split(values, [len(line)])

    # Only the trials just outside an interval can move its end, so only they are refitted.
    others = frees[owner] & (np.arange(bests.shape[1]) != fixed[:, None])
    drop = tops[owner] - values
    outside = (drop < _HOPELESS) & others.any(axis=1)
    for number in range(len(lines)):
        own = np.flatnonzero(line == number)
        inside = np.convolve(drop[own] < DROP, np.ones(7))[3 : 3 + len(own)] > 0
        outside[own] &= inside & (np.convolve(drop[own] > DROP, np.ones(3))[1 : 1 + len(own)] > 0)
    if outside.any():
        starts = trials[outside]
        # An absent departure sits on a cusp, from which no climb would start.
        absent = others[outside] & (starts == 0)
        starts[:, SURPRISES] += absent[:, SURPRISES]
        rounds = 5 if frees[:, PREFACTOR].any() else 3
        refitted = climb(likelihood, starts, others[outside], rounds)[1]
        values[outside] = np.maximum(values[outside], refitted)
    found: list[dict[int, Ends]] = [{} for _ in bests]
    for number, (index, axis) in enumerate(keys):
        own = values[line == number]
        found[index][axis] = _ends(trials[line == number, axis], max(tops[index], own.max()) - own)
    return found


def _ends(x: Array, drop: Array) -> Ends:
    """The outermost crossings. The root of the drop is straight for a Gaussian."""
    root, level = np.sqrt(np.maximum(drop, 0)), math.sqrt(DROP)
    first, last = np.flatnonzero(root <= max(level, root.min()))[[0, -1]]

    def crossing(inside: int, outside: int) -> float:
        return float(np.interp(level, root[[inside, outside]], x[[inside, outside]]))

    low = crossing(first, first - 1) if first > 0 else -math.inf
    return Ends(low, crossing(last, last + 1) if last < len(x) - 1 else math.inf)
