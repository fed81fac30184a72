"""How near a rival comes to the leader with one departure, within its prior or beyond."""

import math
from collections.abc import Mapping

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.fit.explanation import NEAR
from occufit.fitting.inference.posterior import Candidate
from occufit.fitting.inference.weighing import Weighed, read_surfaces
from occufit.models.departures import Departures
from occufit.models.mechanisms import Mechanism
from occufit.models.real import own_departures, weighed_departures

# The values tried for each departure, from the mildest on. They go beyond the ends of the prior.
_TRIED = {
    "traps": np.geomspace(0.01, 0.7, 20),
    "early_hops": np.geomspace(0.3, 1e5, 24),
    "late_hops": np.geomspace(20, 0.1, 24),
    "trimer_hops": np.geomspace(0.5, 50, 9),
    "tetramer_hops": np.geomspace(0.5, 50, 9),
}
# Where the likelihood levels off, the mildest value within this of the highest is given.
_AS_GOOD = 0.3
# A mechanism that is this far behind at the best of the first values won't catch up between them.
_HOPELESS = 30.0


def value_that_fits(
    rival: Candidate, best: Candidate, stated: Mapping[str, float], name: str
) -> float | None:
    """The value of this departure that brings the rival within `NEAR` of the best's typical fit.

    The other departures are ideal, or as stated. None if there is no such value.
    """
    mechanism, own = rival.mechanism, rival.by_stage.get(best.stage, rival.likeliest)
    if name not in weighed_departures(mechanism) or name not in rival.experiment.departures_seen:
        return None
    typical = float(best.likeliest.posterior @ best.likeliest.readings.stated)
    values = _TRIED[name]
    heights = _heights(own, mechanism, stated, name, values)
    peak = int(np.argmax(heights))
    if typical - _HOPELESS < heights[peak] <= typical - NEAR:
        around = values[max(peak - 1, 0) : peak + 2]
        if _could_rise_to(heights[max(peak - 1, 0) : peak + 2]) > typical - NEAR:
            values = np.geomspace(around[0], around[-1], 11)
            heights = _heights(own, mechanism, stated, name, values)
    if heights.max() <= typical - NEAR:
        return None
    return float(values[np.argmax(heights >= heights.max() - _AS_GOOD)])


def _heights(
    own: Weighed, mechanism: Mechanism, stated: Mapping[str, float], name: str, values: Array
) -> Array:
    base = own_departures(mechanism, stated)
    if name == "tetramer_hops":
        base = Departures(**{**base.present, "late_hops": math.inf, "trimer_hops": math.inf})
    surfaces = [Departures(**{**base.present, name: value}) for value in values.tolist()]
    return read_surfaces(own.scales, mechanism, surfaces).stated


def _could_rise_to(heights: Array) -> float:
    """A parabola's peak lies at most an eighth of the steps to its neighbours above a node."""
    return float(heights.max() + np.abs(np.diff(heights)).sum() / 8)
