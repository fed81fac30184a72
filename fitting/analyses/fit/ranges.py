"""The range of each departure that the data allow, if a mechanism is the true one."""

import math

import numpy as np

from occufit.fitting.analyses.fit.results import DepartureFit
from occufit.fitting.inference.estimates import CONFIDENCE
from occufit.fitting.inference.surfaces import LATTICE_FACTOR, LIMITS, PRIOR, Range
from occufit.fitting.inference.weighing import Weighed
from occufit.models.departures import IDEAL, WEIGHED, Departures
from occufit.models.real import weighed_departures


def departure_ranges(weighed: Weighed, drawn: Departures) -> dict[str, DepartureFit]:
    """Each departure that the mechanism can have, with its value on the surface that is drawn."""
    mechanism = weighed.mechanism
    return {
        name: _departure(weighed, name, getattr(drawn, name), PRIOR.range_of(name, mechanism))
        for name in weighed_departures(mechanism)
    }


def _departure(weighed: Weighed, name: str, value: float, span: Range) -> DepartureFit:
    axis, posterior, ideal = WEIGHED.index(name), weighed.posterior, getattr(IDEAL, name)
    present = weighed.cells.width[:, axis] > 0
    if not present.any():  # stated
        return DepartureFit(float(value != ideal), value, value, value)
    probability = min(float(posterior[present].sum()), 1.0)
    edges = np.log(np.geomspace(*span.whole, 301))
    # Many cells have the same extent along this departure.
    extents = np.log(weighed.cells.centre[present, axis]) + 1j * weighed.cells.width[present, axis]
    extents, which = np.unique(extents, return_inverse=True)
    share_below = np.clip((edges - extents.real[:, None]) / extents.imag[:, None] + 0.5, 0, 1)
    below = np.bincount(which, posterior[present]) @ share_below
    prior_below = np.bincount(which, np.exp(weighed.cells.log_weight[present])) @ share_below

    # Kept is all that fits within the 95% likelihood ratio of the best, the ideal value included.
    likelihood = np.diff(below) / np.diff(prior_below)
    absent = float(posterior[~present].sum()) / (1 - prior_below[-1])
    kept = likelihood >= math.exp(-1.92) * max(likelihood.max(), absent)
    called_for = probability >= CONFIDENCE
    likeliest = math.exp(edges[np.argmax(likelihood)])
    lowest, highest = LIMITS.get(name, (0, math.inf))
    at_end = called_for and not lowest < likeliest < highest
    if called_for:
        kept |= (below[1:] > 0.025 * probability) & (below[:-1] < 0.975 * probability)
    ends = np.exp(edges[np.append(kept, False) | np.append(False, kept)]).tolist()
    # If only the ideal value is kept, the limit is the range's end that is nearest to it.
    ends = ends or [span.high if name == "late_hops" else span.low]
    low, high = min(*ends, value), max(*ends, value)
    if name != "traps":
        low, high = low / LATTICE_FACTOR[1], high / LATTICE_FACTOR[0]
    # Where the data allow the end of the prior's range, they set no limit on that side.
    low, high = 0.0 if kept[0] else low, math.inf if kept[-1] else high
    if not called_for:
        low, high = min(low, ideal), max(high, ideal)
    return DepartureFit(probability, value, low, high, at_end)
