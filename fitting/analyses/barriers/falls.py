"""From the plausible explanations to the falls of the occupancy, and to each size's barrier."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.checks import telling_temperatures
from occufit.fitting.analyses.barriers.explanations import Explanation
from occufit.fitting.analyses.barriers.likelihood import LARGEST, PREFACTOR, Likelihood
from occufit.fitting.analyses.barriers.results import Barrier, Fall
from occufit.fitting.analyses.barriers.search import Ends, profiles
from occufit.fitting.inference.estimates import CONFIDENCE, Estimate
from occufit.fitting.inference.surfaces import LATTICE_FACTOR
from occufit.models.kinetics import BOLTZMANN

# Barriers within this share of each other make one fall: their rates differ less than tenfold.
_SAME_FALL = 0.06
# A step shows a fall under way over about this many kT of the barrier.
_WIDE = 3.0
# An explanation with less weight than this does not widen a 95% interval.
_SLIGHT = 0.025


@dataclass(frozen=True)
class Reading:
    """One plausible explanation: its weight, and each size's barrier and telling temperature."""

    explanation: Explanation
    weight: float
    barriers: dict[int, Estimate]
    temperatures: dict[int, float]
    prefactor: Ends

    @property
    def seen(self) -> list[int]:
        """The sizes whose barrier has a limit on both sides, from the first to move."""
        closed = [size for size, one in self.barriers.items() if math.isfinite(one.high - one.low)]
        return sorted(closed, key=lambda size: self.barriers[size].value)


def readings(
    likelihood: Likelihood, plausible: Sequence[Explanation], weights: Array, listed: int
) -> list[Reading]:
    """The intervals of the sizes up to `listed`, and of all that move, under each explanation."""
    bests, frees, errors = (
        np.array([getattr(one, name) for one in plausible]) for name in ("trial", "free", "errors")
    )
    wanted = frees & (np.arange(frees.shape[1]) <= PREFACTOR)
    for row, one in zip(wanted, plausible, strict=True):
        row[max(one.first - 2, 0) : max(listed, one.last)] = True
    intervals = profiles(likelihood, bests, frees, errors, wanted)
    anchored = bests.copy()
    for trial, one, ends in zip(anchored, plausible, intervals, strict=True):
        for axis in range(LARGEST):
            if axis in ends and not one.free[axis]:  # a size that is gone, or one that stays
                is_gone = axis < one.first - 1
                ends[axis] = (
                    Ends(
                        -math.inf,
                        min(ends[axis].high, trial[axis + 1 : LARGEST].min(initial=np.inf)),
                    )
                    if is_gone
                    else Ends(ends[axis].low, math.inf)
                )
        # Smaller sizes are gone no later than the largest that is.
        ends |= {axis: ends[one.first - 2] for axis in range(one.first - 2) if axis not in ends}
        for axis, span in ends.items():
            bounds = [end for end in span if math.isfinite(end)]
            trial[axis] = bounds[0] if len(bounds) == 1 else trial[axis]
    keys = [
        (i, axis) for i, ends in enumerate(intervals) for axis in sorted(ends) if axis < LARGEST
    ]
    trials = bests[[index for index, _ in keys]]
    for trial, (index, axis) in zip(trials, keys, strict=True):
        trial[axis] = anchored[index, axis]
    telling = iter(telling_temperatures(likelihood, trials, [axis for _, axis in keys]))
    found = [
        Reading(one, weight, {}, {}, ends.get(PREFACTOR, Ends(0.0, 0.0)))
        for one, weight, ends in zip(plausible, weights.tolist(), intervals, strict=True)
    ]
    for (index, axis), trial in zip(keys, trials, strict=True):
        reading, span, temperature = found[index], intervals[index][axis], next(telling)
        reading.barriers[axis + 1] = _in_ev(
            likelihood, trial, axis, span, reading.prefactor, temperature
        )
        reading.temperatures[axis + 1] = temperature
    return found


def _in_ev(
    likelihood: Likelihood, trial: Array, axis: int, span: Ends, prefactor: Ends, temperature: float
) -> Estimate:
    """A barrier, or its one bound, at the trial's prefactor and with all margins."""
    scale = likelihood.scale(trial[PREFACTOR])
    value, low, high = (float(scale * one) for one in (trial[axis], *span))
    if not math.isfinite(value):
        return Estimate(math.nan, -math.inf, math.inf)
    if 0 < prefactor.high - prefactor.low < math.inf:
        # The barrier and the prefactor are nearly independent, so their margins add in quadrature.
        down, up = (value * (likelihood.scale(end) / scale - 1) for end in prefactor)
        low, high = value - math.hypot(value - low, down), value + math.hypot(high - value, up)
    # The true hop rate is the fitted one over the lattice factor.
    lower, higher = (BOLTZMANN * temperature * math.log(factor) for factor in LATTICE_FACTOR)
    return Estimate(value, low + lower, high + higher)


def falls_of(likelihood: Likelihood, plausible: Sequence[Reading]) -> list[Fall]:
    """The falls of the likeliest explanation that the others have too, with all their sizes."""
    best, centres = plausible[0], list[Estimate]()
    for size in best.seen:
        if not centres or best.barriers[size].value > centres[-1].value * (1 + _SAME_FALL):
            centres.append(best.barriers[size])
    falls = (_fall(plausible, centres, centre) for centre in centres)
    return [replace(fall, in_gap=_in_gap(likelihood, fall, best)) for fall in falls if fall]


def _in_gap(likelihood: Likelihood, fall: Fall, best: Reading) -> bool:
    prefactor = likelihood.reference * math.exp(best.explanation.trial[PREFACTOR])
    # The barrier that each step would take halfway down its fall: about two moves.
    halfway = BOLTZMANN * likelihood.temperatures * np.log(prefactor * likelihood.times / 2)
    is_wide = fall.high - fall.low > _WIDE * BOLTZMANN * fall.temperature
    return bool(is_wide and not np.any((halfway > fall.low) & (halfway < fall.high)))


def _behind(reading: Reading, centres: list[Estimate], centre: Estimate) -> tuple[int, ...]:
    """The sizes to which one explanation puts a fall down."""
    sizes, one, reach = [], reading.explanation, _SAME_FALL * centre.value
    for size in reading.seen:
        value = reading.barriers[size].value
        nearest = centres[int(np.argmin([abs(other.value - value) for other in centres]))]
        if nearest is centre and centre.low - reach < value < centre.high + reach:
            sizes.append(size)
    if not sizes and one.sinters and centre.value > reading.barriers[one.last].value:
        return (one.last + 1,)
    return tuple(sorted(sizes))


def _fall(plausible: Sequence[Reading], centres: list[Estimate], centre: Estimate) -> Fall | None:
    chances: dict[tuple[int, ...], float] = defaultdict(float)
    behind = [_behind(reading, centres, centre) for reading in plausible]
    for reading, sizes in zip(plausible, behind, strict=True):
        chances[sizes] += reading.weight
    if chances.pop((), 0.0) > 1 - CONFIDENCE:  # the counts may do without this fall
        return None
    named, held, enough = [], 0.0, CONFIDENCE * sum(chances.values())
    for sizes in sorted(chances, key=lambda sizes: -chances[sizes]):
        if held < enough:
            named.append(sizes)
            held += chances[sizes]
    found: list[tuple[Estimate, float]] = []
    for reading, sizes in zip(plausible, behind, strict=True):
        own = [(reading.barriers[s], reading.temperatures[s]) for s in sizes if s in reading.seen]
        if (
            sizes in named and own and (reading.weight > _SLIGHT or not found)
        ):  # of several sizes, the one that does most places the fall
            found.append(min(own, key=lambda one: one[0].high - one[0].low))
    if not found:
        return None
    low, high = min(one.low for one, _ in found), max(one.high for one, _ in found)
    return Fall(tuple(sorted(set().union(*named))), found[0][0].value, low, high, found[0][1])


def barrier_of(
    size: int, falls: Sequence[Fall], plausible: Sequence[Reading], prefactor: float
) -> Barrier:
    """A size's own fall if it has one, and else the limits that all explanations agree on."""
    if fall := next((one for one in falls if one.sizes == (size,)), None):
        return _barrier(
            size, fall.value, fall.low, fall.high, fall.value, fall.temperature, prefactor
        )
    each = [
        (one.barriers[size], one.temperatures[size]) for one in plausible if one.weight > _SLIGHT
    ]
    low, high = min(each, key=lambda one: one[0].low), max(each, key=lambda one: one[0].high)
    bound, temperature = low if math.isfinite(low[0].low) else high
    ends = [end if math.isfinite(end) else math.nan for end in (low[0].low, high[0].high)]
    if all(map(math.isnan, ends)):
        return Barrier(size, *[math.nan] * 7)
    return _barrier(size, math.nan, ends[0], ends[1], bound.value, temperature, prefactor)


def _barrier(
    size: int,
    value: float,
    low: float,
    high: float,
    at: float,
    temperature: float,
    prefactor: float,
) -> Barrier:
    thermal = BOLTZMANN * temperature
    rate, once_a_second = (
        prefactor * math.exp(-at / thermal),
        at / (BOLTZMANN * math.log(prefactor)),
    )
    return Barrier(size, value, low, high, temperature, rate, once_a_second, thermal * math.log(10))
