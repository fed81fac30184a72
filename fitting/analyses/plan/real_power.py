"""How often `fit` would choose the true one of two mechanisms on a real surface.

Each mechanism has hundreds of curves here. A log-likelihood is linear in the counts, so the
parabolas of all experiments with about the same true deposit come from one matrix product.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.plan.power import Question, binned, size_bins
from occufit.fitting.inference.deposits import Indices
from occufit.fitting.inference.kinds.before_after import before_after_curves
from occufit.fitting.inference.kinds.misreading import WILD_SHARE, reading_on
from occufit.fitting.inference.kinds.occupancy import occupancy_curves
from occufit.fitting.inference.likelihood import Local
from occufit.fitting.inference.parabolas import Ladder, over_deposits
from occufit.fitting.inference.priors import SCATTER_PRIOR, log_scatter_prior, log_sum
from occufit.fitting.inference.simulation import Design
from occufit.fitting.inference.surfaces import Cells, Prior, prior_cells
from occufit.fitting.inference.weighing import FREE_WIDTH
from occufit.models.mechanisms import Mechanism
from occufit.models.real import on_surfaces, own_departures

# Curves that are this far (in ln) behind on the first experiments are left out for the others.
_FIRST, _BEHIND = 60, 7.0


@dataclass(frozen=True)
class RealQuestion(Question):
    """The true surface has only the stated departures, but the fit doesn't know that."""

    measures = ("occupancy", "sizes", "before-after", "joint")
    max_count = 100_000  # beyond this, short hops matter more than counting
    set_sizes = (2, 4, 8)

    def experiments(self, design: Design) -> int:
        return 1500 if len(design.atoms_per_site) <= 4 else 800

    def as_true(self, mechanism: Mechanism) -> Mechanism:
        return on_surfaces(mechanism, own_departures(mechanism, self.assumptions.stated))

    def odds(
        self, design: Design, truth: Mechanism, rival: Mechanism, counts: Array, n: Array
    ) -> Array:
        if design.measure == "sizes":
            counts = binned(counts, design.min_size)
        elif design.measure == "joint":
            counts = np.concatenate([counts[..., :1], binned(counts[..., 1:], design.min_size)], -1)
        first, second = (self._real_evidence(design, one, counts, n) for one in (truth, rival))
        return first - second

    def _real_evidence(
        self, design: Design, mechanism: Mechanism, counts: Array, n: Array
    ) -> Array:
        cells, ladder = prior_cells(mechanism, self.assumptions.stated, Prior()), _ladder(design)
        look = (design.measure, design.start, design.min_size, self.assumptions.misread)
        choices = [one[: counts.shape[-1]] for one in _curves(mechanism, cells, ladder, *look)]

        def log_mass(experiments: slice, kept: Indices) -> Array:
            data = (counts[experiments], np.log(n[experiments]))
            found = [self._over_deposits(design, one[:, kept], ladder, *data) for one in choices]
            mass: Array = np.max(found, axis=0) + cells.log_weight[kept]
            return mass

        mass = log_mass(slice(_FIRST), np.arange(len(cells)))
        if len(counts) > _FIRST:
            ahead = (mass > log_sum(mass)[:, None] - _BEHIND).any(axis=0)
            mass = log_mass(slice(None), np.flatnonzero(ahead))
        return log_sum(mass)

    def _over_deposits(
        self, design: Design, curves: Array, ladder: Ladder, counts: Array, true_u: Array
    ) -> Array:
        """ln evidence as (experiment, curve), for ln chances as (outcome, curve, rung)."""
        nominal, u, step = np.log(design.atoms_per_site), ladder.u, ladder.step
        each = np.arange(curves.shape[1])[:, None]
        around = np.empty((3, len(counts), len(each), len(nominal)))
        offset = np.empty(around.shape[1:])
        for deposit, near in enumerate(np.round(true_u / step).T):
            for rung in np.unique(near):
                these = near == rung
                own = counts[these, deposit]
                typical = (
                    np.tensordot(own.mean(axis=0), curves, 1) - ((u - rung * step) / 0.15) ** 2 / 2
                )
                best = np.argmax(typical, axis=1).clip(1, len(u) - 2)
                three = curves[:, each, best[:, None] + [-1, 0, 1]]
                around[:, these, :, deposit] = np.tensordot(own, three, 1).transpose(0, 2, 1)
                offset[these, :, deposit] = nominal[deposit] - u[best]
        below, value, above = around
        slope = (above - below) / (2 * step)
        # Where a curve levels off it does so like e^u, whose curvature equals its slope.
        curvature = np.maximum((2 * value - above - below) / step**2, np.abs(slope))
        scatters, weights = self._scatters(len(nominal))
        parabola = over_deposits(Local(value, slope, curvature), offset, scatters)
        uncertainty = min(self.assumptions.calibration_uncertainty, FREE_WIDTH)
        return log_sum(parabola.over_calibration(uncertainty) + weights)

    def _scatters(self, deposits: int) -> tuple[Array, Array]:
        """A few nodes and their ln weights. More deposits pin the scatter down more closely."""
        if self.assumptions.scatter is not None:
            return np.array([self.assumptions.scatter]), np.zeros(1)
        nodes = min(3 + deposits, 10)
        scatters = np.geomspace(*SCATTER_PRIOR, 2 * nodes + 1)[1::2]
        weights = log_scatter_prior(scatters, deposits)
        return scatters, weights - log_sum(weights)


def _ladder(design: Design) -> Ladder:
    """The same for all designs that the search tries, so that their curves are made once."""
    u = np.log(design.atoms_per_site)
    return Ladder(min(math.floor(u.min() - 1), -4), max(math.ceil(u.max() + 0.9), 3), 0.05)


@lru_cache(maxsize=2)
def _curves(
    mechanism: Mechanism,
    cells: Cells,
    ladder: Ladder,
    measure: str,
    start: str,
    min_size: int,
    misread: float,
) -> list[Array]:
    """ln chances as (outcome, curve, rung); for sizes, with no misreads and with the most."""
    parts = []
    for surfaces in filter(None, (cells.surfaces[:1], cells.surfaces[1:])):
        curve = on_surfaces(mechanism, *surfaces)
        seen = curve.seen_from(min_size)
        if measure == "occupancy":
            choices = [occupancy_curves(seen, ladder)]
        elif measure == "before-after":
            left = before_after_curves(curve, start, min_size, ladder)[:, :-1]
            choices = [np.array([left, np.zeros(left.shape)]) - np.log1p(np.exp(left))]
        else:
            smallest, largest = size_bins(min_size)
            chances = reading_on(seen, smallest, largest, ladder, int(smallest[-1]) + 2)
            rates = ((0.0, 0.0), (misread, misread * WILD_SHARE))
            choices = [np.log(np.maximum(chances.mixed(*pair), 1e-300)) for pair in rates]
            if measure == "joint":
                occupied, empty = occupancy_curves(seen, ladder)
                choices = [np.concatenate([empty[None], one + occupied]) for one in choices]
        parts.append(choices)
    return [np.concatenate(choice, axis=1) for choice in zip(*parts, strict=True)]
