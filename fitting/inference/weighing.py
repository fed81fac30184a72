"""The evidence of a mechanism on every surface that the prior allows.

    evidence = Σ over the cells of   prior weight · ∫ likelihood d(deposits, scatter, calibration)

1. `ladder_for` picks the true deposits at which the likelihoods are tabulated.
2. `weigh` integrates the curve at the centre of each cell (`parabolas.py`).
3. `refined` cuts the cells that matter, until one curve can stand for each.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.deposits import Indices
from occufit.fitting.inference.experiment import Experiment
from occufit.fitting.inference.parabolas import LARGE_SCATTER, Ladder, Noise, Readings, touch
from occufit.fitting.inference.priors import log_sum
from occufit.fitting.inference.surfaces import Cells, distinct_in, joined
from occufit.models.departures import NAMES, Departures
from occufit.models.mechanisms import Mechanism

# Curves are taken in groups, so that no array has more numbers than this.
_GROUP = 1_500_000
# Where ln evidence steps by less than this from cell to cell, the sum is good to a few percent.
_RESOLVED = 2.0
# A cell with less than this share of the evidence can't move a verdict.
_NEGLIGIBLE = 0.01
# The scatter forgives a miss, so with many sites a narrow peak, this high in ln, can stand on
# gentle slopes. Looking for it nearly doubles the work.
_MANY_SITES, _HIDDEN_PEAK = 10_000, 15.0
# The error between two rungs grows with the sites counted. Past each of these, the step is halved.
_FINER_FROM = (5e4, 1e6, 3e7, 1e9)
# Each round cuts a cell's width by three, so five resolve millions of sites.
_ROUNDS, _SPLITS_PER_ROUND = 5, 10
# The models hold from e^−14 to e^7 atoms per site, and a ladder is at least 2 long.
_FIRST_RUNG, _LAST_RUNG = (-14, 5), (-12, 7)
_USUAL_SCATTER = 0.1  # in ln n


@dataclass(frozen=True)
class Scales:
    """What every curve is weighed against: the counts, and what is known of the deposits."""

    experiment: Experiment
    ladder: Ladder
    noise: Noise


@dataclass(frozen=True, eq=False)
class Weighed:
    """One mechanism's cells and their readings. `steps` is as `Cells.steps`, for the evidence.

    `prior` is the weight of what the `scales` suppose about the first image.
    """

    scales: Scales
    mechanism: Mechanism
    cells: Cells
    readings: Readings
    steps: Array
    prior: float = 1.0

    @property
    def log_evidence(self) -> float:
        """Over all cells, without the `prior`."""
        return float(log_sum(self.log_mass))

    @property
    def log_mass(self) -> Array:
        """ln of prior weight times evidence, for each cell."""
        return self.cells.log_weight + self.readings.stated

    @property
    def posterior(self) -> Array:
        """The probability of each cell, if the mechanism is the true one."""
        return np.exp(self.log_mass - log_sum(self.log_mass))


def ladder_for(experiment: Experiment, c: float, uncertainty: float) -> Ladder:
    """Rungs around the nominal deposits, and around them times the calibration e^c."""
    nominal = experiment.deposits.nominal[experiment.dosed]
    if not nominal.size:
        return Ladder(-1, 1)
    # Room for three times the largest scatter, and for three times a poor calibration's error.
    margin = 1.0 + 3 * min(uncertainty, 0.4)
    first = math.floor(nominal.min() + min(c, 0) - margin)
    last = math.ceil(nominal.max() + max(c, 0) + margin)
    halvings = sum(experiment.counted_sites()[1].max() > sites for sites in _FINER_FROM)
    return Ladder(
        int(np.clip(first, *_FIRST_RUNG)),
        int(np.clip(last, *_LAST_RUNG)),
        Ladder.step / 2**halvings,
    )


def weigh(scales: Scales, mechanism: Mechanism, cells: Cells, prior: float = 1.0) -> Weighed:
    """The prior's cells with their evidence."""
    readings = read_surfaces(scales, mechanism, cells.surfaces)
    return Weighed(scales, mechanism, cells, readings, cells.steps(readings.stated), prior)


def refined(weighed: Sequence[Weighed]) -> list[Weighed]:
    """Cut the cells that matter until their evidence is resolved.

    With many counts the truth may lie between two curves that both miss, and a rival whose
    curves happen to lie better would win.
    """
    found, sites = list(weighed), weighed[0].scales.experiment.counted_sites()[1].max()
    for _ in range(_ROUNDS):
        masses = [one.log_mass + math.log(one.prior) for one in found]
        total = float(log_sum(np.concatenate(masses)))
        cut = [
            to_cut(mass, one.steps, total, sites) for mass, one in zip(masses, found, strict=True)
        ]
        if not any(cut):
            break
        found = [_cut(one, own) if own else one for one, own in zip(found, cut, strict=True)]
    return found


def pooled(weighed: Sequence[Weighed]) -> Weighed:
    """The cells of several as one, with weights that add up to 1; the first gives the `scales`."""
    prior = sum(one.prior for one in weighed)
    cells = [
        replace(one.cells, log_weight=one.cells.log_weight + math.log(one.prior / prior))
        for one in weighed
    ]
    return replace(
        weighed[0],
        cells=joined(cells),
        readings=_joined([one.readings for one in weighed]),
        steps=np.concatenate([one.steps for one in weighed]),
        prior=prior,
    )


def to_cut(log_mass: Array, steps: Array, total: float, sites: float) -> list[int]:
    """The unresolved cells that could hold a share of e^total, the heaviest first.

    `sites` is the largest count of any deposit.
    """
    # A parabola's peak lies at most an eighth of the step to a neighbour above the cell's centre.
    rise = steps.sum(axis=1)
    hidden = _HIDDEN_PEAK if sites > _MANY_SITES else 0.0
    possible = log_mass + np.maximum(rise / 8, np.minimum(2 * rise, hidden))
    rough = np.flatnonzero(
        (steps.max(axis=1) > _RESOLVED) & (possible > total + math.log(_NEGLIGIBLE))
    )
    return [int(index) for index in rough[np.argsort(-log_mass[rough])][:_SPLITS_PER_ROUND]]


def cut_cells(cells: Cells, indices: list[int], steps: Array) -> tuple[Cells, Indices]:
    """The pieces of these cells, cut along their unresolved departures, and the parent of each."""
    parts = [cells.split(index, steps[index] > _RESOLVED) for index in indices]
    return joined(parts), np.repeat(indices, [len(part) for part in parts])


def finer_steps(pieces: Cells, values: Array, parents_steps: Array) -> Array:
    """The steps between pieces; along a departure that was not cut, the parent's still hold."""
    return np.where(parents_steps > _RESOLVED, pieces.steps(values), parents_steps)


def _cut(weighed: Weighed, indices: list[int]) -> Weighed:
    new, parent = cut_cells(weighed.cells, indices, weighed.steps)
    readings = read_surfaces(weighed.scales, weighed.mechanism, new.surfaces)
    steps = finer_steps(new, readings.stated, weighed.steps[parent])
    return replace(
        weighed,
        cells=joined([weighed.cells.without(indices), new]),
        readings=_joined([weighed.readings, readings]),
        steps=np.concatenate([weighed.steps, steps]),
    )


def _joined(parts: Sequence[Readings]) -> Readings:
    names = (field.name for field in fields(Readings))
    return Readings(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def read_surfaces(scales: Scales, mechanism: Mechanism, surfaces: Sequence[Departures]) -> Readings:
    """The readings of the mechanism's curve on each surface. Equal curves are read once."""
    seen = scales.experiment.departures_seen
    if len(seen) == len(NAMES):
        return _read(scales, mechanism, surfaces)
    distinct, which = distinct_in(tuple(seen), tuple(surfaces))
    readings = _read(scales, mechanism, distinct)
    return Readings(*(getattr(readings, field.name)[which] for field in fields(Readings)))


def _read(scales: Scales, mechanism: Mechanism, surfaces: Sequence[Departures]) -> Readings:
    experiment = scales.experiment
    depth = max(len(experiment.deposits), *(counts.sizes_needed for counts in experiment.counts))
    size = max(_GROUP // (depth * len(scales.ladder.u)), 1)
    groups = (surfaces[start : start + size] for start in range(0, len(surfaces), size))
    curves = (mechanism.on(*group) for group in groups)
    return _joined(
        [read_curves(scales, experiment.tabulated(one, scales.ladder)) for one in curves]
    )


def read_curves(scales: Scales, values: Array) -> Readings:
    """Integrate log-likelihoods, as (curve, deposit, rung), over deposits, scatter, calibration."""
    nominal, ladder, noise = scales.experiment.deposits.nominal, scales.ladder, scales.noise
    # First find each curve's calibration roughly, to draw the parabolas where they will be used.
    u, local = touch(values, ladder, nominal, noise.reach)
    c = noise.likeliest(local, nominal - u, _USUAL_SCATTER).c
    u, local = touch(values, ladder, nominal + c, LARGE_SCATTER)
    return noise.readings(local, nominal - u)
