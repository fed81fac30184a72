"""Dimers that explode while trimers hop, in one anneal.

The prior lets one size move at a time. But if trimers hop about as often as dimers break, clusters
turn up on empty sites just as if the dimers had hopped. No count of the fates can tell the two
apart, so the verdict names this case and doesn't weigh it.
"""

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.following.first_image import Setting, state_at_occupancy
from occufit.fitting.inference.following.history import Observed
from occufit.fitting.inference.following.prior import BREAKS, MEETING
from occufit.fitting.inference.likelihood import perfect_fit
from occufit.models import following
from occufit.models.chains import Step
from occufit.models.rate_equations import hop
from occufit.models.stages import MONOMERS_GONE

_HOPS_PER_BREAK = np.geomspace(0.1, 10, 25)
_BREAKS = np.geomspace(BREAKS[0] / 3, BREAKS[1] / 2, 60)
_USUAL_MEETING = max(MEETING, key=lambda one: one[1])[0]


def best_with_trimers(
    setting: Setting, occupancy: float, step: Observed, dimers: Step
) -> tuple[float, float]:
    """The trimers' hops that suit a step best, and its ln likelihood less a perfect fit's."""
    first = state_at_occupancy(setting, MONOMERS_GONE, occupancy)
    state = np.repeat(first, len(_HOPS_PER_BREAK), axis=-1)
    pace = np.tile(_HOPS_PER_BREAK, len(setting.surfaces))
    rates = following.rates_of(dimers, state, _USUAL_MEETING) | {hop(3): pace}
    fates = following.fates(following.anneal(state, rates, _BREAKS), setting.min_size)
    missed = np.average(step.misses.shares, weights=step.misses.weights[0])
    counted = np.maximum(following.with_misses(fates, missed, step.pairs), 1e-12)
    counts = step.capped()[:, 0]
    perfect = perfect_fit(counts, axis=0)
    heights: Array = np.tensordot(counts, np.log(counted / counted.sum(axis=0)), 1) - perfect
    best = np.argmax(heights)
    return float(np.outer(pace, _BREAKS).flat[best]), float(heights.flat[best])
