"""The likelihood of barriers, with the deposits, their scatter and the calibration integrated out.

A trial is a row of five numbers: the barriers of sizes 1 to 3 at the reference prefactor (infinite
for what doesn't move), ln of the prefactor over that reference, and the kind of dimer. As the
prefactor changes, each barrier moves with it so that its hop takes the typical time of a step at
the same temperature as before. That keeps the two nearly independent.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import xlogy

from occufit.datasets.tables import Array, SizeTable, Table
from occufit.fitting.analyses.barriers.history import Kinetics, reconstruct
from occufit.fitting.inference.experiment import prepare
from occufit.fitting.inference.kinds.base import Counts
from occufit.fitting.inference.kinds.misreading import Rates, visible_shares
from occufit.fitting.inference.kinds.sizes import SizeCounts
from occufit.fitting.inference.likelihood import Local
from occufit.fitting.inference.parabolas import Noise, through_three
from occufit.fitting.inference.settings import Assumptions
from occufit.models.distribution import Distribution
from occufit.models.kinetics import BOLTZMANN
from occufit.models.mechanisms import find_mechanism

PREFACTOR, DIMERS = 3, 4  # the last two numbers of a trial
# Unless it is stated, the deposits are allowed this much scatter in looking for where they lie.
_GENEROUS = 0.1
# Larger sizes than this are taken together.
MAX_SIZE = 30
_STEP = 0.08  # in ln n, between the three deposits through which a parabola is drawn


class Likelihood:
    """One temperature series. `centre` is each sample's ln(true / nominal deposit), so far."""

    def __init__(self, tables: Sequence[Table], assumptions: Assumptions, prefactor: float) -> None:
        tables = [_with_open_end(table.take(table.atoms_per_site > 0)) for table in tables]
        self.history, labelled = reconstruct(tables)
        self.experiment = prepare(labelled, assumptions)
        self.reference = prefactor
        samples = self.history.samples
        self.nominal = np.array([sample.atoms_per_site for sample in samples])
        error = np.array([sample.error for sample in samples])
        uncertainty, scatter = assumptions.calibration_uncertainty, assumptions.scatter
        self.noise = Noise(uncertainty, scatter, error, int(np.isnan(error).sum()))
        self.centre = np.zeros(len(samples))
        steps = np.array([step[:2] for one in samples for step in one.steps if step.time > 0])
        self.temperatures, self.times = steps.T
        self.typical_moves = math.log(max(prefactor * np.median(self.times) / 2, 10))
        sized = [counts for counts in self.experiment.counts if isinstance(counts, SizeCounts)]
        edges = [np.where(np.isinf(one.largest), one.smallest, one.largest + 1) for one in sized]
        self.top = int(max(3, *(e.max() + 1 for e in edges), *(t.min_size for t in tables)))
        # ln likelihood of each count, were the model to fit it perfectly.
        self.perfect = sum(
            xlogy(cells, cells / np.maximum(cells.sum(axis=0), 1e-300)).sum(axis=0)
            for counts in self.experiment.counts
            for cells in _multinomials(counts)
        )

    @property
    def barrier_range(self) -> tuple[float, float]:
        """From a barrier that is long crossed at the coldest step to one that never is."""
        moves = np.log(self.reference * self.times)
        energy = BOLTZMANN * self.temperatures
        low, high = (
            (energy * (moves - math.log(1e6))).min(),
            (energy * (moves + math.log(1e4))).max(),
        )
        return max(float(low), 0.02 * float(high)), float(high)

    def barriers(self, trials: Array) -> Array:
        """The barriers at each trial's own prefactor."""
        scale = 1 + trials[..., PREFACTOR, None] / self.typical_moves
        barriers: Array = trials[..., :PREFACTOR] * np.maximum(scale, 0.02)
        return barriers

    def states(self, trials: Array, offsets: Array) -> Distribution:
        """The surfaces as (size, trial, count, variant), for ln(true / nominal) of each sample."""
        n = self.nominal[:, None] * np.exp(offsets)
        prefactor = self.reference * np.exp(trials[:, PREFACTOR])
        kinetics = Kinetics(
            self.barriers(trials), prefactor, np.zeros(len(trials)), trials[:, DIMERS]
        )
        return self.history.states(
            np.broadcast_to(n, (len(trials), *n.shape[-2:])), kinetics, self.top
        )

    def chances(self, state: Distribution) -> list[tuple[Array, Array]]:
        """For each multinomial: its counts (outcome, count), and their chances in this state."""
        found = []
        for counts in self.experiment.counts:
            seen, (sites, *sized) = visible(state, counts), _multinomials(counts)
            found.append((sites, np.clip([seen.occupied, seen.p[0]], 1e-9, 1)))
            if isinstance(counts, SizeCounts):
                reading = counts.chances(visible_shares(seen))
                rates = counts.likeliest_rates(reading[..., reading.right.shape[-1] // 2])
                found.append((sized[0], reading.mixed(Rates(*np.array(rates)[..., None, None]))))
        return found

    def local(self, trials: Array, centres: Array) -> Local:
        """Each sample's log-likelihood around these centres, both as (trial, sample)."""
        state = self.states(trials, centres[..., None] + _STEP * np.array([-1, 0, 1]))
        by_count = sum(np.einsum("oc,otcv->vtc", n, np.log(p)) for n, p in self.chances(state))
        owner = self.history.sample[:, None] == np.arange(len(self.nominal))
        return through_three(by_count @ owner, _STEP, self.perfect @ owner)

    def __call__(self, trials: Array) -> Array:
        """ln likelihood of each trial."""
        centres, values = np.tile(self.centre, (len(trials), 1)), np.empty(len(trials))
        again = np.ones(len(trials), dtype=bool)
        for _ in range(3):
            local = self.local(trials[again], centres[again])
            values[again] = self.noise.log_evidence(local, -centres[again])
            # A parabola only holds near its centre, so a promising trial far from it gets its own.
            shift = np.zeros(centres.shape)
            shift[again] = self._peaks(local, centres[again])[1] - centres[again]
            again = (np.abs(shift).max(axis=1) > 1.5 * _STEP) & (values > values.max() - 15)
            centres += shift.clip(-1, 1) * again[:, None]
            if not again.any():
                break
        return values

    def _peaks(self, local: Local, centres: Array) -> tuple[Array, Array]:
        scatter = self.noise.scatter
        return self.noise.likeliest(local, -centres, _GENEROUS if scatter is None else scatter)

    def deposits(self, trial: Array) -> tuple[float, Array]:
        """The likeliest ln calibration, and ln(true / nominal) of each sample."""
        c, offsets = self._peaks(self.local(trial[None], self.centre[None]), self.centre[None])
        return float(c[0, 0]), offsets[0]

    def recentre(self, trial: Array) -> bool:
        """Move the centres to where this trial puts the deposits. Did they move far?"""
        shift = np.clip(self.deposits(trial)[1] - self.centre, -1, 1)
        self.centre = self.centre + shift
        return bool(np.abs(shift).max() > 2 * _STEP)


def visible(state: Distribution, counts: Counts[Any]) -> Distribution:
    """The state as one table's microscope sees it."""
    return find_mechanism("poisson").seen_from(counts.table.min_size).seen(state, len(state.p) - 1)


def _multinomials(counts: Counts[Any]) -> list[Array]:
    """Occupied and empty sites, and any sizes, each as (outcome, count)."""
    occupied, sites = counts.counted_sites()
    sized = [counts.counts.T] if isinstance(counts, SizeCounts) else []
    return [np.array([occupied, sites - occupied]), *sized]


def _with_open_end(table: Table) -> Table:
    """A histogram with its large sizes in one open bin, which starts where no other is cut."""
    if not isinstance(table, SizeTable):
        return table
    closed = np.isfinite(table.largest)
    start = float(MAX_SIZE)
    while (cut := closed & (table.smallest < start) & (table.largest >= start)).any():
        start = table.smallest[cut].min()
    large = table.smallest >= start
    return replace(
        table,
        smallest=np.where(large, start, table.smallest),
        largest=np.where(large, np.inf, table.largest),
    )
