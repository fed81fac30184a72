"""How often `fit` would choose the true one of two mechanisms on a real surface.

Each mechanism has hundreds of curves here. A log-likelihood is linear in the counts, so the
parabolas of all experiments with about the same true deposit come from one matrix product.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.plan.power import Question, binned, size_bins
from occufit.fitting.inference.kinds.before_after import before_after_curves
from occufit.fitting.inference.kinds.misreading import WILD_SHARE, reading_on
from occufit.fitting.inference.kinds.occupancy import occupancy_curves
from occufit.fitting.inference.likelihood import Local
from occufit.fitting.inference.parabolas import Ladder, over_deposits
from occufit.fitting.inference.priors import SCATTER_PRIOR, log_scatter_prior, log_sum
from occufit.fitting.inference.simulation import Design
from occufit.fitting.inference.surfaces import Cells, Prior, joined, prior_cells
from occufit.fitting.inference.weighing import FREE_WIDTH, cut_cells, finer_steps, to_cut
from occufit.models.departures import Departures
from occufit.models.mechanisms import Mechanism
from occufit.models.real import on_surfaces, own_departures

# Curves that are this far (in ln) behind on the first experiments are left out for the others.
_FIRST, _BEHIND = 30, 6.0
_ROUNDS = 2  # of cutting cells; more change the power by less than a point
_REACH = 0.15  # in ln n


@dataclass(frozen=True)
class RealQuestion(Question):
    """The true surface has only the stated departures, but the fit doesn't know that."""

    measures = ("occupancy", "sizes", "before-after", "joint")
    max_count = 30_000  # beyond this, short hops matter more than counting
    smaller_counts = (0.03, 0.2)
    set_sizes = (2, 4, 8)

    def experiments(self, design: Design) -> int:
        return 1200 if len(design.atoms_per_site) <= 4 else 700

    def as_true(self, mechanism: Mechanism) -> Mechanism:
        return on_surfaces(mechanism, own_departures(mechanism, self.assumptions.stated))

    def odds(
        self, design: Design, truth: Mechanism, rival: Mechanism, counts: Array, n: Array
    ) -> Array:
        if design.measure == "sizes":
            counts = binned(counts, design.min_size)
        elif design.measure == "joint":
            counts = np.concatenate([counts[..., :1], binned(counts[..., 1:], design.min_size)], -1)
        # The true surface is one of the truth's own cells, so only the rival's have to be cut.
        first = self._real_evidence(design, truth, counts, n, rounds=0)
        return first - self._real_evidence(design, rival, counts, n, _ROUNDS)

    def _real_evidence(
        self, design: Design, mechanism: Mechanism, counts: Array, n: Array, rounds: int
    ) -> Array:
        cells, ladder = prior_cells(mechanism, self.assumptions.stated, Prior()), _ladder(design)
        look = (design.measure, design.start, design.min_size, self.assumptions.misread)

        def evidence(choices: list[Array], experiments: slice) -> Array:
            data = (counts[experiments], np.log(n[experiments]))
            found = [
                self._over_deposits(design, one[: counts.shape[-1]], ladder, *data)
                for one in choices
            ]
            best: Array = np.max(found, axis=0)
            return best

        choices, log_weight = _prior_curves(mechanism, cells, ladder, *look), cells.log_weight
        first = evidence(choices, slice(_FIRST))
        if len(counts) <= _FIRST:
            return log_sum(first + log_weight)
        steps, sites = _steps(cells, first), design.count if design.measure == "occupancy" else 0
        for _ in range(rounds):  # as in the fit, cells that matter are cut until they are resolved
            mass = first + log_weight
            share = log_sum((mass - log_sum(mass)[:, None]).T) - math.log(len(first))
            rough = to_cut(share, steps, 0.0, sites)
            if not rough:
                break
            finer, parent = cut_cells(cells, rough, steps)
            more = _curves(mechanism, [finer.surfaces], ladder, *look)
            choices = [np.concatenate(pair, axis=1) for pair in zip(choices, more, strict=True)]
            log_weight = np.append(log_weight, finer.log_weight)
            log_weight[rough] = -1e9
            first = np.hstack([first, own := evidence(more, slice(_FIRST))])
            each = [finer_steps(finer, one, steps[parent]) for one in own]
            steps, cells = (
                np.vstack([steps, np.quantile(each, 0.8, axis=0)]),
                joined([cells, finer]),
            )
        mass = first + log_weight
        kept = np.flatnonzero((mass > log_sum(mass)[:, None] - _BEHIND).any(axis=0))
        return log_sum(evidence([one[:, kept] for one in choices], slice(None)) + log_weight[kept])

    def _over_deposits(
        self, design: Design, curves: Array, ladder: Ladder, counts: Array, true_u: Array
    ) -> Array:
        """ln evidence as (experiment, curve), for ln chances as (outcome, curve, rung)."""
        nominal, u, step = np.log(design.atoms_per_site), ladder.u, ladder.step
        each = np.arange(curves.shape[1])[:, None]
        # A parabola is drawn where its curve fits best, but no further off than a deposit can be.
        scatter, uncertainty = self.assumptions.scatter, self.assumptions.calibration_uncertainty
        reach = np.clip(
            math.hypot(_REACH if scatter is None else scatter, uncertainty), 1e-3, _REACH
        )
        around = np.empty((3, len(counts), len(each), len(nominal)))
        offset = np.empty(around.shape[1:])
        for deposit, near in enumerate(np.round(true_u / step).T):
            for rung in np.unique(near):
                these = near == rung
                own = counts[these, deposit]
                typical = (
                    np.tensordot(own.mean(axis=0), curves, 1) - ((u - rung * step) / reach) ** 2 / 2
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
        return log_sum(parabola.over_calibration(min(uncertainty, FREE_WIDTH)) + weights)

    def _scatters(self, deposits: int) -> tuple[Array, Array]:
        """A few nodes and their ln weights. More deposits pin the scatter down more closely."""
        if self.assumptions.scatter is not None:
            return np.array([self.assumptions.scatter]), np.zeros(1)
        nodes = min(3 + deposits, 10)
        scatters = np.geomspace(*SCATTER_PRIOR, 2 * nodes + 1)[1::2]
        weights = log_scatter_prior(scatters, deposits)
        return scatters, weights - log_sum(weights)


def _steps(cells: Cells, evidence: Array) -> Array:
    """Those of the rougher experiments: they are the ones in which a rival's peak is missed."""
    steps: Array = np.quantile([cells.steps(one) for one in evidence], 0.8, axis=0)
    return steps


def _ladder(design: Design) -> Ladder:
    """The same for all designs that the search tries, so that their curves are made once."""
    u = np.log(design.atoms_per_site)
    return Ladder(min(math.floor(u.min() - 1), -4), max(math.ceil(u.max() + 0.9), 3), 0.05)


@lru_cache(maxsize=2)
def _prior_curves(mechanism: Mechanism, cells: Cells, ladder: Ladder, *look: Any) -> list[Array]:
    """The first cell may be ideal, and gets its own formulas."""
    return _curves(mechanism, [cells.surfaces[:1], cells.surfaces[1:]], ladder, *look)


def _curves(
    mechanism: Mechanism,
    groups: Sequence[Sequence[Departures]],
    ladder: Ladder,
    measure: str,
    start: str,
    min_size: int,
    misread: float,
) -> list[Array]:
    """ln chances as (outcome, curve, rung); for sizes, with no misreads and with the most."""
    parts = []
    for surfaces in filter(None, groups):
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
