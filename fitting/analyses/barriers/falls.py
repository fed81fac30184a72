"""From the plausible explanations to the falls of the occupancy, and to each size's barrier."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from occufit.fitting.analyses.barriers.readings import SizeAssignment
from occufit.fitting.analyses.barriers.results import Barrier, Fall
from occufit.fitting.analyses.barriers.trials import HALFWAY, Heat
from occufit.fitting.inference.estimates import CONFIDENCE, Estimate
from occufit.models.kinetics import BOLTZMANN

# Barriers within this share of each other make one fall: their rates differ less than tenfold.
_SAME_FALL = 0.06
# A step shows a fall under way over about this many kT of the barrier.
_WIDE = 3.0
# An explanation with less weight than this does not widen a 95% interval.
_SLIGHT = 0.025


def falls_of(heat: Heat, plausible: Sequence[SizeAssignment]) -> list[Fall]:
    """The falls of the likeliest explanation that the others have too, with all their sizes."""
    best, centres = plausible[0], list[Estimate]()
    for size in best.seen:
        if not centres or best.barriers[size].value > centres[-1].value * (1 + _SAME_FALL):
            centres.append(best.barriers[size])
    falls = (_fall(plausible, centres, centre) for centre in centres)
    return [replace(fall, in_gap=_in_gap(heat, fall, best)) for fall in falls if fall]


def _in_gap(heat: Heat, fall: Fall, best: SizeAssignment) -> bool:
    halfway = heat.barriers_for(HALFWAY, best.fit.trial.prefactor)
    is_wide = fall.high - fall.low > _WIDE * BOLTZMANN * fall.temperature
    return bool(is_wide and not np.any((halfway > fall.low) & (halfway < fall.high)))


def _behind(reading: SizeAssignment, centres: list[Estimate], centre: Estimate) -> tuple[int, ...]:
    """The sizes to which one explanation puts a fall down."""
    sizes, one, reach = [], reading.fit.explanation, _SAME_FALL * centre.value
    for size in reading.seen:
        value = reading.barriers[size].value
        nearest = centres[int(np.argmin([abs(other.value - value) for other in centres]))]
        if nearest is centre and centre.low - reach < value < centre.high + reach:
            sizes.append(size)
    if not sizes and one.sinters and centre.value > reading.barriers[one.last].value:
        return (one.last + 1,)
    return tuple(sorted(sizes))


def _fall(
    plausible: Sequence[SizeAssignment], centres: list[Estimate], centre: Estimate
) -> Fall | None:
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
        if sizes in named and own and (reading.weight > _SLIGHT or not found):
            # Of several sizes, the one whose barrier is pinned best places the fall.
            found.append(min(own, key=lambda one: one[0].high - one[0].low))
    if not found:
        return None
    low, high = min(one.low for one, _ in found), max(one.high for one, _ in found)
    return Fall(tuple(sorted(set().union(*named))), found[0][0].value, low, high, found[0][1])


def barrier_of(
    size: int, falls: Sequence[Fall], plausible: Sequence[SizeAssignment], prefactor: float
) -> Barrier:
    """A size's own fall if it has one, and else the limits that all explanations agree on."""
    if fall := next((one for one in falls if one.sizes == (size,)), None):
        found = Estimate(fall.value, fall.low, fall.high)
        return _barrier(size, found, fall.value, fall.temperature, prefactor)
    each = [
        (one.barriers[size], one.temperatures[size]) for one in plausible if one.weight > _SLIGHT
    ]
    low, high = min(each, key=lambda one: one[0].low), max(each, key=lambda one: one[0].high)
    bound, temperature = low if math.isfinite(low[0].low) else high
    ends = [end if math.isfinite(end) else math.nan for end in (low[0].low, high[0].high)]
    if all(map(math.isnan, ends)):
        return Barrier(size, *[math.nan] * 7)
    return _barrier(size, Estimate(math.nan, *ends), bound.value, temperature, prefactor)


def _barrier(size: int, found: Estimate, at: float, kelvin: float, prefactor: float) -> Barrier:
    """With the rates over the barrier `at`, which is the value found or else its bound."""
    thermal = BOLTZMANN * kelvin
    rate, per_decade = prefactor * math.exp(-at / thermal), thermal * math.log(10)
    once_a_second = at / (BOLTZMANN * math.log(prefactor))
    return Barrier(
        size, found.value, found.low, found.high, kelvin, rate, once_a_second, per_decade
    )
