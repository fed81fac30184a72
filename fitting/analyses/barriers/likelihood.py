"""The likelihood of barriers, with the deposits, their scatter and the calibration integrated out.

A trial is a row of five numbers: the barriers of sizes 1 to 3 at the reference prefactor (infinite
for what doesn't move), ln of the prefactor over that reference, and the kind of dimer. As the
prefactor changes, each barrier moves with it so that its hop takes the typical time of a step at
the same temperature as before. That keeps the two nearly independent.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from occufit.datasets.tables import Array, Table
from occufit.fitting.analyses.barriers.history import reconstruct
from occufit.fitting.inference.experiment import prepare
from occufit.fitting.inference.kinds.misreading import WILD_SHARE, reading_of
from occufit.fitting.inference.kinds.sizes import SizeCounts
from occufit.fitting.inference.likelihood import Local
from occufit.fitting.inference.parabolas import over_deposits
from occufit.fitting.inference.priors import over_scatter, scatter_nodes
from occufit.fitting.inference.settings import Assumptions
from occufit.fitting.inference.weighing import FREE_WIDTH
from occufit.models.distribution import Distribution
from occufit.models.kinetics import BOLTZMANN

PREFACTOR, DIMERS = 3, 4  # the last two numbers of a trial
# Unless it is stated, the deposits are allowed this much scatter in looking for where they lie.
_GENEROUS = 0.1
# Larger sizes than this are taken together.
MAX_SIZE = 30
_STEP = 0.08  # in ln n, between the three deposits through which a parabola is drawn


class Likelihood:
    """One temperature series. `centre` is each sample's ln(true / nominal deposit), so far."""

    def __init__(self, tables: Sequence[Table], assumptions: Assumptions, prefactor: float) -> None:
        tables = [table.take(table.atoms_per_site > 0) for table in tables]
        self.history, labelled = reconstruct(tables)
        self.experiment = prepare(labelled, assumptions)
        self.assumptions, self.reference = assumptions, prefactor
        self.uncertainty = min(assumptions.calibration_uncertainty, FREE_WIDTH)
        samples = self.history.samples
        self.nominal = np.array([sample.atoms_per_site for sample in samples])
        self.error = np.array([sample.error for sample in samples])
        self.centre = np.zeros(len(samples))
        scatter = _GENEROUS if assumptions.scatter is None else assumptions.scatter
        self.spread = np.where(np.isnan(self.error), scatter, self.error)
        steps = np.array([step[:2] for one in samples for step in one.steps if step.time > 0])
        self.temperatures, self.times = steps.T
        self.typical_moves = math.log(max(prefactor * np.median(self.times) / 2, 10))
        sized = [counts for counts in self.experiment.counts if isinstance(counts, SizeCounts)]
        largest = [int(counts.smallest.max()) + 1 for counts in sized]
        self.top = max(
            3, min(max(largest, default=0), MAX_SIZE), *(table.min_size for table in tables)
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
        return self.history.states(n, self.barriers(trials), prefactor, trials[:, DIMERS], self.top)

    def outcomes(self, state: Distribution) -> list[tuple[Array, list[Array]]]:
        """For each multinomial, its counts (outcome, count) and its chances at each misread rate.

        The chances are (outcome, trial, count, variant).
        """
        found = []
        for counts in self.experiment.counts:
            min_size = counts.table.min_size
            seen = np.clip(state.occupied - state.p[1:min_size].sum(axis=0), 1e-9, 1 - 1e-9)
            occupied, sites = counts.counted_sites()
            if sites.any():
                found.append((np.array([occupied, sites - occupied]), [np.array([seen, 1 - seen])]))
            if isinstance(counts, SizeCounts):
                shares = np.where(
                    np.arange(self.top + 1)[:, None, None, None] < min_size, 0, state.p / seen
                )
                # What reaches the largest size computed goes into one open bin.
                large = (counts.largest >= self.top) & np.isfinite(counts.largest) | (
                    counts.smallest >= self.top
                )
                smallest = np.append(
                    counts.smallest[~large],
                    min(counts.smallest[large].min(initial=self.top), self.top - 1),
                )
                largest = np.append(counts.largest[~large], np.inf)
                sized = np.vstack([counts.counts.T[~large], counts.counts.T[large].sum(axis=0)])
                chances = reading_of(shares, smallest, largest, min_size)
                limit = self.assumptions.misread
                rates = (
                    (0, limit * WILD_SHARE / 10),
                    (limit / 2, limit * WILD_SHARE / 2),
                    (limit, limit * WILD_SHARE),
                )
                found.append((sized, [np.maximum(chances.mixed(*pair), 1e-12) for pair in rates]))
        return found

    def local(self, trials: Array, centres: Array) -> Local:
        """Each sample's log-likelihood around these centres, both as (trial, sample)."""
        state = self.states(trials, centres[..., None] + _STEP * np.array([-1, 0, 1]))
        by_count, perfect = np.zeros(state.occupied.shape), np.zeros(len(self.history.sample))
        for counts, choices in self.outcomes(state):
            perfect += xlogy(counts, counts / np.maximum(counts.sum(axis=0), 1e-300)).sum(axis=0)
            values = np.array([np.einsum("oc,otcv->tcv", counts, np.log(one)) for one in choices])
            best = np.argmax(values[..., 1].sum(axis=-1), axis=0)
            by_count += values[best, np.arange(len(trials))]
        owner = self.history.sample[:, None] == np.arange(len(self.nominal))
        below, value, above = by_count.transpose(2, 0, 1) @ owner
        slope = (above - below) / (2 * _STEP)
        # Where a curve levels off it does so like e^u, whose curvature equals its slope. And no
        # parabola may rise above a perfect fit.
        room = np.maximum(perfect @ owner - value, 1e-3)
        least = np.maximum(np.abs(slope), slope**2 / room / 2)
        return Local(value, slope, np.maximum((2 * value - above - below) / _STEP**2, least))

    def __call__(self, trials: Array) -> Array:
        """ln likelihood of each trial."""
        sigma = np.where(
            np.isnan(self.error[:, None]),
            scatter_nodes(self.assumptions.scatter),
            self.error[:, None],
        )
        centres, values = np.tile(self.centre, (len(trials), 1)), np.empty(len(trials))
        again = np.ones(len(trials), dtype=bool)
        for _ in range(3):
            local = self.local(trials[again], centres[again])
            parabola = over_deposits(local, -centres[again], sigma)
            values[again] = over_scatter(
                parabola.over_calibration(self.uncertainty), int(np.isnan(self.error).sum())
            )
            # A parabola only holds near its centre, so a promising trial far from it gets its own.
            shift = np.zeros(centres.shape)
            shift[again] = self._peaks(local, centres[again])[1] - centres[again]
            again = (np.abs(shift).max(axis=1) > 1.5 * _STEP) & (values > values.max() - 15)
            centres += shift.clip(-1, 1) * again[:, None]
            if not again.any():
                break
        return values

    def _peaks(self, local: Local, centres: Array) -> tuple[Array, Array]:
        c = over_deposits(local, -centres, self.spread[:, None]).peak(self.uncertainty)[0]
        slope, variance = local.slope - local.curvature * (c - centres), self.spread**2
        return c, c + variance * slope / (1 + variance * local.curvature)

    def deposits(self, trial: Array) -> tuple[float, Array]:
        """The likeliest ln calibration, and ln(true / nominal) of each sample."""
        c, offsets = self._peaks(self.local(trial[None], self.centre[None]), self.centre[None])
        return float(c[0, 0]), offsets[0]

    def recentre(self, trial: Array) -> bool:
        """Move the centres to where this trial puts the deposits. Did they move far?"""
        shift = np.clip(self.deposits(trial)[1] - self.centre, -1, 1)
        self.centre = self.centre + shift
        return bool(np.abs(shift).max() > 2 * _STEP)
