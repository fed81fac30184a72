"""What makes a mechanism fit: the deposits as given, other deposits, or a departure.

The plain surface has no departure but the stated ones. The cells of all others are grouped by the
departures that they have, and each group is judged by its mean likelihood.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.estimates import CONFIDENCE, Estimate
from occufit.fitting.inference.posterior import Candidate
from occufit.fitting.inference.priors import log_sum
from occufit.fitting.inference.weighing import Weighed
from occufit.models.departures import WEIGHED, Departures

# In ln likelihood. One explanation fits about as well as another if it is less than `NEAR` behind,
# and it is preferred from twice the likelihood on.
NEAR, _PREFERRED = 2.0, math.log(2)
# A calibration this near to 1, in ln, is the same as none; within the second, it is a small one.
_SAME, _SMALL = 0.02, 0.1
# An interval of ln calibration with this half-width is as wide as the ladder, and bounds nothing.
_UNBOUNDED = math.log(5)


@dataclass(frozen=True)
class Needs:
    """The ways in which a mechanism fits, if it doesn't fit as it is. Any one of them will do.

    Each of the `departures` is a set that would have to be present together. The `calibration`
    would do instead, on the plain surface. The curve drawn may need a `calibration_too`, besides
    its departures; `as_given` says that it needs neither.
    """

    departures: tuple[tuple[str, ...], ...] = ()
    calibration: float | None = None
    calibration_too: float | None = None
    as_given: bool = False

    @classmethod
    def of_plain(cls, calibration: Estimate) -> "Needs":
        """Those of a curve that has this calibration, and can't have departures."""
        if is_off(calibration):
            return cls(calibration=calibration.value)
        return cls(as_given=abs(math.log(calibration.value)) <= _SMALL)

    def at_any_deposits(self) -> "Needs":
        """The same for deposits that have no nominal size, and so are neither off nor as given."""
        return Needs(() if self.calibration else self.departures)


class Explained(NamedTuple):
    """The one `surface` that stands for a mechanism, and the `calibration` that goes with it."""

    surface: Departures
    calibration: Estimate
    needs: Needs


def is_off(calibration: Estimate) -> bool:
    """Whether the data call for other deposits than the nominal ones."""
    excludes_1 = calibration.low > 1 or calibration.high < 1
    return excludes_1 and abs(math.log(calibration.value)) > _SAME


def explain(
    own: Candidate, weighed: Weighed, on_ideal: Estimate | None, *, ruled_out: bool
) -> Explained:
    """A candidate at the stage `weighed`. `on_ideal` is its ideal calibration, for these counts."""
    cells, readings = weighed.cells, weighed.readings
    plain = _calibration(weighed, np.eye(1, len(cells))[0])
    if on_ideal and not cells.surface(0).present:
        plain = on_ideal
    of_plain, ways = Needs.of_plain(plain), _ways(weighed)

    # What the calibration alone rules out is shown with the calibration that it would need. Its
    # likeliest surface is an extreme one that brings the deposits nearer, and explains nothing.
    if_free = cells.log_weight + readings.free
    if ruled_out and is_off(plain) and readings.free[0] > log_sum(if_free) - NEAR:
        over_all = _calibration(weighed, np.exp(if_free - log_sum(if_free)))
        return Explained(cells.surface(0), _widened(plain, over_all), of_plain)

    # The plain curve is drawn unless departures are preferred: on the whole, or to other deposits.
    drawn, calibration = 0, plain
    if ways and (is_off(plain) or readings.stated[0] < weighed.log_evidence - _PREFERRED):
        members = _has(weighed, ways[0]) & (weighed.posterior > 0)
        drawn = int(np.argmax(np.where(members, readings.stated, -np.inf)))
        calibration = _calibration(weighed, np.eye(1, len(cells), drawn)[0])

    plain_will_do = readings.stated[0] > weighed.log_evidence - NEAR
    if not _is_settled(own):  # at another stage, it may need something else
        needs = Needs()
    elif drawn == 0 and not is_off(plain):
        needs = of_plain
    elif plain_will_do and not is_off(plain):
        needs = Needs()
    else:
        # Other deposits are named if the counts allow them, however unlikely the user makes them.
        fits_if_free = drawn == 0 or readings.free[0] > readings.free[drawn] - NEAR
        needs = Needs(tuple(ways), of_plain.calibration if fits_if_free else None)
    if drawn and is_off(calibration) and abs(math.log(calibration.value)) > _SMALL:
        needs = replace(needs, calibration_too=calibration.value)
    if len(own.pooled.cells) > 1:
        calibration = _widened(calibration, _calibration(own.pooled, own.pooled.posterior))
    return Explained(cells.surface(drawn), calibration, needs)


def _is_settled(own: Candidate) -> bool:
    return own.stage_probability[own.stage] >= CONFIDENCE


def _has(weighed: Weighed, departures: tuple[str, ...]) -> Mask:
    """The cells in which just these of the open departures are present."""
    wanted = [name in departures for name in WEIGHED]
    members: Mask = ((weighed.cells.width > 0) == wanted).all(axis=1)
    return members


def _ways(weighed: Weighed) -> list[tuple[str, ...]]:
    """The smallest sets of departures that the data prefer to none; the likeliest first."""
    sets = (group for count in range(len(WEIGHED)) for group in combinations(WEIGHED, count))
    groups = [group for group in sets if _has(weighed, group).any()]
    mass, likelihood = {}, {}
    for group in groups:
        members = _has(weighed, group)
        mass[group] = float(log_sum(weighed.log_mass[members]))
        likelihood[group] = mass[group] - float(log_sum(weighed.cells.log_weight[members]))
    enough = max(max(likelihood.values()) - NEAR, likelihood[()] + _PREFERRED)
    good = [group for group in groups if likelihood[group] > enough]
    smallest = [group for group in good if not any(set(other) < set(group) for other in good)]
    return sorted(smallest, key=lambda group: -mass[group])


def _calibration(weighed: Weighed, weights: Array) -> Estimate:
    """Each curve's calibration from the data alone, averaged with these weights."""
    each, variance = weighed.readings.calibration
    c = float(weights @ each)
    half = 1.96 * math.sqrt(weights @ (variance + (each - c) ** 2))
    if half > _UNBOUNDED:
        return Estimate()
    return Estimate(math.exp(c), math.exp(c - half), math.exp(c + half))


def _widened(drawn: Estimate, over_all: Estimate) -> Estimate:
    """The calibration of the curve drawn, but no surer than all surfaces together make it."""
    low, high = np.minimum(drawn.low, over_all.low), np.maximum(drawn.high, over_all.high)
    return Estimate(drawn.value, float(low), float(high))
