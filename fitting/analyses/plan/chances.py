"""What each way of measuring can show, and the chance of each outcome under a mechanism."""

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.kinds.before_after import before_after_curves
from occufit.fitting.inference.kinds.misreading import Rates, highest_rates, reading, shares_on
from occufit.fitting.inference.kinds.occupancy import occupancy_curves
from occufit.fitting.inference.parabolas import Ladder
from occufit.fitting.inference.simulation import Design
from occufit.models.mechanisms import Mechanism

_SIZE_BINS = 24  # the last is open


def outcomes(design: Design, drawn: Array) -> Array:
    """Drawn counts as the outcomes of `log_chances`, along the last axis."""
    if design.measure not in ("sizes", "joint"):
        return drawn
    empty = int(design.measure == "joint")
    starts = empty + design.min_size - 1 + np.arange(_SIZE_BINS)
    drawn = np.pad(drawn, [(0, 0), (0, 0), (0, max(starts[-1] + 1 - drawn.shape[-1], 0))])
    return np.add.reduceat(drawn, [0] * empty + [*starts], axis=-1)


def log_chances(
    mechanism: Mechanism, design: Design, ladder: Ladder, misread: float
) -> list[Array]:
    """ln chances as (rung, surface, outcome); for sizes, at each rate of misreading."""
    seen = mechanism.seen_from(design.min_size)
    if design.measure == "occupancy":
        return [occupancy_curves(seen, ladder).T.copy()]
    if design.measure == "before-after":
        left = before_after_curves(mechanism, design.start, design.min_size, ladder)[:, :-1]
        return [(np.array([left, np.zeros(left.shape)]) - np.log1p(np.exp(left))).T.copy()]
    choices = _of_sizes(seen, design.min_size, ladder, misread)
    if design.measure == "joint":
        occupied, empty = occupancy_curves(seen, ladder).transpose(0, 2, 1)[..., None]
        return [np.concatenate([empty, one + occupied], axis=-1) for one in choices]
    return list(choices)


def _of_sizes(seen: Mechanism, min_size: int, ladder: Ladder, misread: float) -> Array:
    """ln chances of the bins, as (rate of misreading, rung, surface, bin).

    No simulated cluster is misread. So a mechanism is best served by none, if it is true, or else
    by the most that the fit allows.
    """
    smallest = np.arange(_SIZE_BINS, dtype=float) + min_size
    shares = shares_on(seen, ladder, int(smallest[-1]) + 2).transpose(0, 2, 1)
    most = highest_rates(misread)
    only_wild = [Rates(0.0, most.wild)] if seen.is_ideal else []  # too slow for many surfaces
    rates = (Rates(0.0, 0.0), *only_wild, most)
    found = np.empty((len(rates), *shares.shape[1:], _SIZE_BINS))
    for rung in range(len(ladder.u)):  # one at a time, so that the work fits the processor's cache
        chances = reading(
            shares[:, rung], smallest, np.append(smallest[:-1], np.inf), seen.min_size
        )
        found[:, rung] = [np.log(chances.mixed(one)).T for one in rates]
    return found
