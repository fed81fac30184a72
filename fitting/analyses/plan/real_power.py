"""How often `fit` would choose the true one of two mechanisms on a real surface.

    evidence = Σ over the cells of the prior of   weight · evidence of the cell's curve

That is hundreds of curves for each of a thousand experiments. Three steps make it quick:

1. A few pilot experiments meet all cells, which are cut finer where they matter, as in the fit.
2. The other experiments meet only the cells that mattered to some pilot.
3. A log-likelihood is linear in the counts, so the parabolas of all experiments with about the same
   true deposit come from one matrix product.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.plan.chances import log_chances
from occufit.fitting.analyses.plan.power import Question
from occufit.fitting.inference.likelihood import perfect_fit
from occufit.fitting.inference.mesh import Mesh
from occufit.fitting.inference.parabolas import Ladder, through_three
from occufit.fitting.inference.priors import log_sum
from occufit.fitting.inference.settings import Assumptions
from occufit.fitting.inference.simulation import Design
from occufit.fitting.inference.surfaces import PRIOR, Cells, prior_cells
from occufit.models.mechanisms import Mechanism
from occufit.models.real import own_departures

_EXPERIMENTS = 1200  # give a power to about one point. Designs with several deposits get half.
_PILOTS = 24
_BEHIND = 5.0  # in ln: a cell this far behind the total in every pilot holds under 1% of it
# The cells that are cut in each round. A plan needs fewer than a fit does. But thousands of sites
# give a rival so narrow a peak that coarse cells miss it, and promise too much.
_CUTS, _CUTS_FOR_OCCUPANCY, _TOLERANCE = (10,) * 2, (30,) * 4, 0.3
_REACH = 0.15  # in ln n: a parabola is drawn no further than about this from the true deposit
# In ln n: how far a true deposit may lie from the nominal one, and the span that this gives for all
# deposits that the search tries.
_BELOW, _ABOVE, _SEARCHED = 1.0, 0.9, (-4, 3)


@dataclass(frozen=True)
class RealQuestion(Question):
    """The true surface has only the stated departures, but the fit doesn't know that."""

    measures = ("occupancy", "sizes", "before-after", "joint", "followed")
    max_count = 30_000  # beyond this, short hops matter more than counting
    smaller_counts = (0.03, 0.2)
    set_sizes = (2, 4, 8)
    screened_counts = 7
    design_stride = 2
    # The curves that matter and their weights. Counts within a factor of four share them.
    kept: dict[object, tuple[list[Array], Array]] = field(default_factory=dict, init=False)

    @property
    def weighed(self) -> Assumptions:
        return self.assumptions

    def experiments(self, design: Design) -> int:
        return _EXPERIMENTS if len(design.atoms_per_site) == 1 else _EXPERIMENTS // 2

    def as_true(self, mechanism: Mechanism) -> Mechanism:
        return mechanism.on(own_departures(mechanism, self.assumptions.stated))

    def evidence(
        self, design: Design, mechanism: Mechanism, counts: Array, n: Array, *, is_true: bool
    ) -> Array:
        data, cells = (counts, np.log(n)), prior_cells(mechanism, self.assumptions.stated, PRIOR)
        if len(counts) <= _PILOTS:
            curves = _prior_curves(mechanism.on(*cells.surfaces), *self._look(design))
            return log_sum(self._best(design, curves, *data) + cells.log_weight)
        key = (replace(design, count=1), round(math.log(design.count, 4)), mechanism, is_true)
        if key not in self.kept:
            # The true surface is one of the truth's own cells, so only the rival's have to be cut.
            cuts = _CUTS_FOR_OCCUPANCY if design.measure == "occupancy" else _CUTS
            pilots, rounds = (part[:_PILOTS] for part in data), () if is_true else cuts
            self.kept[key] = self._cells_that_matter(design, mechanism, cells, rounds, *pilots)
        curves, log_weight = self.kept[key]
        return log_sum(self._best(design, curves, *data) + log_weight)

    def _look(self, design: Design) -> tuple[Design, Ladder, float]:
        """All that the curves depend on, besides the mechanism."""
        return (
            replace(design, atoms_per_site=(), count=1),
            _ladder(design),
            self.assumptions.misread,
        )

    def _cells_that_matter(
        self,
        design: Design,
        mechanism: Mechanism,
        cells: Cells,
        cuts: Sequence[int],
        *pilots: Array,
    ) -> tuple[list[Array], Array]:
        curves = _prior_curves(mechanism.on(*cells.surfaces), *self._look(design))
        values = self._best(design, curves, *pilots)
        # Each pilot is a layer of the mesh, and has an equal share of its total.
        perfect = perfect_fit(pilots[0], axis=-1).sum(axis=1)
        height = values.T - perfect
        mesh = Mesh.of(cells, height, -log_sum(height.T + cells.log_weight))
        for most in cuts:
            worst = mesh.worst(mesh.log_total + math.log(_TOLERANCE), most)
            if not len(worst):
                break
            pieces, parent = mesh.pieces(worst)
            more = log_chances(mechanism.on(*pieces.surfaces), *self._look(design))
            curves = [np.concatenate(pair, axis=1) for pair in zip(curves, more, strict=True)]
            mesh = mesh.with_pieces(pieces, parent, self._best(design, more, *pilots).T - perfect)
        log_mass = mesh.log_mass.T
        kept = np.flatnonzero((log_mass.T - log_sum(log_mass)).max(axis=1) > -_BEHIND)
        return [one[:, kept] for one in curves], mesh.cells.log_weight[kept]

    def _best(self, design: Design, choices: list[Array], *data: Array) -> Array:
        """ln evidence as (experiment, curve), at the best rate of misreading."""
        best: Array = np.max([self._integrate(design, one, *data) for one in choices], axis=0)
        return best

    def _integrate(self, design: Design, curves: Array, counts: Array, true_u: Array) -> Array:
        """ln evidence as (experiment, curve), for ln chances as (rung, curve, outcome)."""
        ladder, noise = _ladder(design), self.noise(design)
        nominal, u = np.log(design.atoms_per_site), ladder.u
        scatter = _REACH if noise.scatter is None else noise.scatter
        reach = np.clip(math.hypot(scatter, noise.uncertainty), 1e-3, _REACH)
        each = np.arange(curves.shape[1])
        around = np.empty((len(nominal), 3, len(counts), len(each)))
        offset = np.empty((len(nominal), len(counts), len(each)))
        for deposit, places in enumerate(np.round(true_u / ladder.step).T * ladder.step):
            for place in np.unique(places):
                these = places == place
                own = counts[these, deposit]
                # Each curve's parabola is drawn where it fits their mean counts best.
                near = np.flatnonzero(np.abs(u - place) < 1)[1:-1]
                typical = curves[near[0] : near[-1] + 1] @ own.mean(axis=0)
                best = near[np.argmax(typical.T - ((u[near] - place) / reach) ** 2 / 2, axis=1)]
                three = curves[best + np.c_[[-1, 0, 1]], each]
                around[deposit][:, these] = own @ three.transpose(0, 2, 1)
                offset[deposit, these] = nominal[deposit] - u[best]
        around, offset = np.moveaxis(around, 0, -1), np.moveaxis(offset, 0, -1)
        local = through_three(around, ladder.step, ceiling=perfect_fit(counts, axis=-1)[:, None])
        return noise.log_evidence(local, offset, rough=True)


def _ladder(design: Design) -> Ladder:
    """The same for all designs that the search tries, so that their curves are made once."""
    u = np.log(design.atoms_per_site)
    first, last = math.floor(u.min() - _BELOW), math.ceil(u.max() + _ABOVE)
    step = Ladder.step / 2 if design.measure == "occupancy" else Ladder.step  # sites tell more
    return Ladder(min(first, _SEARCHED[0]), max(last, _SEARCHED[1]), step)


_prior_curves = lru_cache(maxsize=2)(log_chances)
