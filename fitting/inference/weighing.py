"""The evidence of a mechanism on every surface that the prior allows.

    evidence = Σ over the cells of   prior weight · ∫ likelihood d(deposits, scatter, calibration)

1. `ladder_for` picks the true deposits at which the likelihoods are tabulated.
2. `weigh` integrates the curve at the centre of each cell (`parabolas.py`).
3. `refined` cuts the cells until the sum is right (`mesh.py`).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from occufit.datasets.tables import Array, Indices
from occufit.fitting.inference.experiment import Experiment
from occufit.fitting.inference.following.prior import SURFACES
from occufit.fitting.inference.mesh import Mesh
from occufit.fitting.inference.parabolas import LARGE_SCATTER, Ladder, Noise, Readings, touch
from occufit.fitting.inference.priors import log_sum
from occufit.fitting.inference.surfaces import PRIOR, Cells, joined, prior_cells
from occufit.models.departures import WEIGHED, Departures, distinct_in
from occufit.models.mechanisms import Mechanism

# Curves are taken in groups, so that no array has more numbers than this.
_GROUP = 1_500_000
# Cutting ends when the worst cases of all cells add up to this share of a mechanism's evidence. The
# true error is far smaller, since the cells' errors have both signs.
_TOLERANCE = 0.2
# A mechanism with less than this probability needs to be no more exact than one that has it.
_UNLIKELY = 0.02
# The cells that are cut in each round. Only the worst go first, since a peak that they bring to
# light makes most of the others negligible. What is left after the last round is `unresolved`.
_ROUNDS = (60,) * 3 + (150,) * 3 + (400,) * 8
# The error between two rungs grows with the sites counted. Past each of these, the step is halved.
_FINER_FROM = (5e4, 1e6, 3e7, 1e9)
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
    """One mechanism's cells and their readings.

    `prior` is the weight of what the `scales` suppose about the first image. `unresolved` is ln of
    the evidence that finer cells could still add.
    """

    scales: Scales
    mechanism: Mechanism
    cells: Cells
    readings: Readings
    prior: float = 1.0
    unresolved: float = -math.inf

    @cached_property
    def log_mass(self) -> Array:
        """ln of prior weight times evidence, for each cell."""
        return self.cells.log_weight + self.readings.stated

    @property
    def log_evidence(self) -> float:
        """Over all cells, without the `prior`."""
        return float(log_sum(self.log_mass))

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


def weigh(
    scales: Scales, mechanism: Mechanism, stated: Mapping[str, float], prior: float = 1.0
) -> Weighed:
    """The prior's cells with their evidence."""
    cells = prior_cells(mechanism, stated, PRIOR if scales.experiment.is_smooth else SURFACES)
    readings = read_surfaces(scales, mechanism, cells.surfaces)
    return Weighed(scales, mechanism, cells, readings, prior)


def refined(weighed: Sequence[Weighed]) -> list[Weighed]:
    """The same with finer cells, wherever those could change the probabilities."""
    found = list(weighed)
    if not any(one.scales.experiment.is_smooth for one in found):
        return found
    meshes = [_mesh(one) for one in found]
    for most in _ROUNDS:
        totals = np.array([mesh.log_total for mesh in meshes])
        allowed = np.maximum(totals, log_sum(totals) + math.log(_UNLIKELY)) + math.log(_TOLERANCE)
        worst = [mesh.worst(own, most) for mesh, own in zip(meshes, allowed, strict=True)]
        if not any(map(len, worst)):
            break
        for index, indices in enumerate(worst):
            if len(indices):
                found[index], meshes[index] = _cut(found[index], meshes[index], indices)
    return [
        replace(
            one, unresolved=float(log_sum(mesh.log_errors.ravel())) - one.scales.experiment.constant
        )
        for one, mesh in zip(found, meshes, strict=True)
    ]


def _mesh(weighed: Weighed) -> Mesh:
    height, log_prior = weighed.readings.by_scatter
    mesh = Mesh.of(
        weighed.cells,
        height + weighed.scales.experiment.constant,
        log_prior + math.log(weighed.prior),
    )
    return mesh if weighed.scales.experiment.is_smooth else mesh.as_exact()


def _cut(weighed: Weighed, mesh: Mesh, indices: Indices) -> tuple[Weighed, Mesh]:
    pieces, parent = mesh.pieces(indices)
    readings = read_surfaces(weighed.scales, weighed.mechanism, pieces.surfaces)
    mesh = mesh.with_pieces(
        pieces, parent, readings.by_scatter[0] + weighed.scales.experiment.constant
    )
    both = Readings.joined([weighed.readings, readings])
    return replace(weighed, cells=mesh.cells, readings=both), mesh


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
        readings=Readings.joined([one.readings for one in weighed]),
        prior=prior,
        unresolved=float(np.logaddexp.reduce([one.unresolved for one in weighed])),
    )


def read_surfaces(scales: Scales, mechanism: Mechanism, surfaces: Sequence[Departures]) -> Readings:
    """The readings of the mechanism's curve on each surface. Equal curves are read once."""
    seen = scales.experiment.departures_seen
    if len(seen) == len(WEIGHED):
        return _read(scales, mechanism, surfaces)
    distinct, which = distinct_in(tuple(seen), tuple(surfaces))
    return _read(scales, mechanism, distinct).take(which)


def _read(scales: Scales, mechanism: Mechanism, surfaces: Sequence[Departures]) -> Readings:
    experiment = scales.experiment
    depth = max(len(experiment.deposits), *(counts.sizes_needed for counts in experiment.counts))
    size = max(_GROUP // (depth * len(scales.ladder.u)), 1)
    groups = (surfaces[start : start + size] for start in range(0, len(surfaces), size))
    curves = (mechanism.on(*group) for group in groups)
    return Readings.joined(
        [_read_curves(scales, experiment.tabulated(one, scales.ladder)) for one in curves]
    )


def _read_curves(scales: Scales, values: Array) -> Readings:
    """Integrate log-likelihoods, as (curve, deposit, rung), over the deposits."""
    nominal, ladder, noise = scales.experiment.deposits.nominal, scales.ladder, scales.noise
    # First find each curve's calibration roughly, to draw the parabolas where they will be used.
    u, local = touch(values, ladder, nominal, noise.reach)
    c = noise.likeliest(local, nominal - u, _USUAL_SCATTER).c
    u, local = touch(values, ladder, nominal + c, LARGE_SCATTER)
    return noise.readings(local, nominal - u)
