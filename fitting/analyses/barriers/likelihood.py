"""The likelihood of barriers, with the deposits, their scatter and the calibration integrated out.

A trial is a row of numbers:

    0 … 7        the barriers of sizes 1 to 8 at the reference prefactor; infinite for what stays
    PREFACTOR    ln of the prefactor over that reference
    TRAPS, EARLY_HOPS   two departures, each as its surprise: −ln of `fit`'s prior chance of so much
    DIMERS       what dimers do, as a position in `DIMER_MECHANISMS`
    SINTERS      1 if the steps after the last barrier's fall may be left unexplained
    CENTRES …    each sample's ln(true / nominal deposit), around which its parabola is drawn

As the prefactor changes, each barrier moves with it so that its hop takes the typical time of a
step at the same temperature as before. That keeps the two nearly independent.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import xlogy

from occufit.datasets.tables import Array, SizeTable, Table
from occufit.fitting.analyses.barriers.history import History, Kinetics, reconstruct
from occufit.fitting.inference.deposits import Indices, Mask
from occufit.fitting.inference.experiment import prepare
from occufit.fitting.inference.kinds.base import Counts
from occufit.fitting.inference.kinds.misreading import Rates, visible_shares
from occufit.fitting.inference.kinds.sizes import SizeCounts
from occufit.fitting.inference.likelihood import Local
from occufit.fitting.inference.parabolas import Noise, through_three
from occufit.fitting.inference.settings import Assumptions
from occufit.fitting.inference.surfaces import Prior
from occufit.models.distribution import Distribution
from occufit.models.kinetics import BOLTZMANN
from occufit.models.mechanisms import find_mechanism

LARGEST = 8
PREFACTOR, TRAPS, EARLY_HOPS, DIMERS, SINTERS, CENTRES = range(LARGEST, LARGEST + 6)
SURPRISES = slice(TRAPS, EARLY_HOPS + 1)
# After so many moves a size has all but gone, and after so many it has gone on any surface.
_SPENT, _LONG_GONE = 5.0, 1e6
# A count that is left unexplained could have been any of about four that its error tells apart.
_UNEXPLAINED = 1.3
# Quick states are good enough for so many sites, and the quick search takes no count as larger.
_ROUGH = 3000
# Unless it is stated, the deposits are allowed this much scatter in looking for where they lie.
_GENEROUS = 0.1
# Larger sizes than this are taken together.
MAX_SIZE = 30
_STEP = 0.08  # in ln n, between the three deposits through which a parabola is drawn


class Likelihood:
    """One temperature series."""

    def __init__(self, tables: Sequence[Table], assumptions: Assumptions, prefactor: float) -> None:
        self.history, labelled = reconstruct([*map(_with_open_end, tables)])
        self.experiment = prepare(labelled, assumptions)
        self.reference = prefactor
        self.quick = True  # as in `History.states`
        samples = self.history.samples
        self.nominal = np.array([sample.atoms_per_site for sample in samples])
        error = np.array([sample.error for sample in samples])
        uncertainty, scatter = assumptions.calibration_uncertainty, assumptions.scatter
        self.noise = Noise(uncertainty, scatter, error, int(np.isnan(error).sum()))
        steps = np.array([step[:2] for one in samples for step in one.steps if step.time > 0])
        self.temperatures, self.times = steps.T
        self.typical_moves = math.log(max(prefactor * np.median(self.times) / 2, 10))
        sized = [counts for counts in self.experiment.counts if isinstance(counts, SizeCounts)]
        edges = [np.where(np.isinf(one.largest), one.smallest, one.largest + 1) for one in sized]
        self.top = int(max(3, *(e.max() + 1 for e in edges), *(t.min_size for t in tables)))
        cells = [one for counts in self.experiment.counts for one in _multinomials(counts)]
        # ln likelihood of each count, were the model to fit it perfectly, or to leave it out.
        self.perfect = sum(
            xlogy(n, n / np.maximum(n.sum(axis=0), 1e-300)).sum(axis=0) for n in cells
        )
        freedom = sum(np.maximum(np.count_nonzero(n, axis=0) - 1, 0) for n in cells)
        self.most_counted = float(max(n.sum(axis=0).max() for n in cells))
        self.unexplained = self.perfect - _UNEXPLAINED * freedom
        self.hottest = np.array([step[:2] for step in self.history.hottest_steps]).T
        self.never_rises = _never_rises(self.history, *self.experiment.counted_sites())
        prior = Prior()
        self._surprises = {
            name: getattr(prior, name).beyond(prior.chance) for name in ("traps", "early_hops")
        }

    @property
    def barrier_range(self) -> tuple[float, float]:
        """From a barrier that is long crossed at the coldest step to one that never is."""
        moves = np.log(self.reference * self.times)
        energy = BOLTZMANN * self.temperatures
        low, high = (
            (energy * (moves - math.log(_LONG_GONE))).min(),
            (energy * (moves + math.log(1e4))).max(),
        )
        return max(float(low), 0.02 * float(high)), float(high)

    @property
    def is_precise(self) -> bool:
        """Whether the counts could tell sizes that move at once from sizes that move in turn."""
        return self.top > 3 or self.most_counted > _ROUGH

    def blank_trial(self) -> Array:
        """A trial in which nothing moves."""
        return np.append(np.full(LARGEST, np.inf), np.zeros(CENTRES - LARGEST + len(self.nominal)))

    def barriers_of_the_gone(self, sizes: int) -> Array:
        """Barriers so low that these sizes have gone, one after another, by the first count."""
        ahead = 0.0 if self.history.is_grown else 6 * BOLTZMANN * self.temperatures.min()
        return self.barrier_range[0] - ahead * np.arange(sizes)[::-1]

    def is_gone_at_once(self, trial: Array, size: int) -> bool:
        """Whether no count sees a size of a cold deposit, or any of its fall."""
        moves = self._moves(trial[None], trial[size - 1, None])
        return bool(moves.min() > _SPENT) and not self.history.is_grown

    def departure(self, name: str, surprise: Array) -> Array:
        """The traps or the early hops that are so surprising."""
        values, surprises = self._surprises[name]
        found: Array = np.interp(np.abs(surprise), surprises, values)
        return found

    def scale(self, log_prefactor: Any) -> Any:
        """The factor on the barriers at a prefactor other than the reference."""
        return np.maximum(1 + log_prefactor / self.typical_moves, 0.02)

    def _moves(self, trials: Array, barrier: Array) -> Array:
        """The moves over one barrier of each trial in each count's hottest step."""
        temperature, time = self.hottest
        energy = (barrier * self.scale(trials[:, PREFACTOR]))[:, None] / (BOLTZMANN * temperature)
        moves: Array = self.reference * time * np.exp(trials[:, PREFACTOR, None] - energy.clip(0))
        return moves

    def states(self, trials: Array, variants: Sequence[float] = (0.0,)) -> Distribution:
        """The surfaces as (size, trial, count, variant), with deposits so far off the centres."""
        n = self.nominal[:, None] * np.exp(trials[:, CENTRES:, None] + variants)
        sizes = 1 + np.flatnonzero(np.isfinite(trials[:, :LARGEST]).any(axis=0)).max(initial=1)
        kinetics = Kinetics(
            trials[:, :sizes] * self.scale(trials[:, PREFACTOR, None]),
            self.reference * np.exp(trials[:, PREFACTOR]),
            self.departure("traps", trials[:, TRAPS]),
            trials[:, DIMERS],
            self.departure("early_hops", trials[:, EARLY_HOPS]),
        )
        return self.history.states(n, kinetics, max(self.top, int(sizes)), quick=self.quick)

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

    def _by_count(self, trials: Array) -> tuple[Array, Mask]:
        """ln likelihood as (variant, trial, count), and the counts that are left to sintering."""
        state = self.states(trials, (-_STEP, 0.0, _STEP))
        values = np.sum(
            [np.einsum("oc,otcv->vtc", n, np.log(p)) for n, p in self.chances(state)], axis=0
        )
        barriers = trials[:, :LARGEST]
        last = np.where(np.isfinite(barriers), barriers, -np.inf).max(axis=1)
        spent = (self._moves(trials, last) > _SPENT) & (self.history.step > 0)
        fewer = self._has_fewer_clusters(state) & self.never_rises
        sintered = (trials[:, SINTERS, None] > 0) & spent & fewer & (values[1] < self.unexplained)
        return np.where(sintered, self.unexplained, values), sintered

    def _has_fewer_clusters(self, state: Distribution) -> Mask:
        """Whether the counts show fewer clusters than the state, or else larger ones."""
        occupied, sites = self.experiment.counted_sites()
        fewer: Mask = occupied < sites * visible(state, self.experiment.counts[0]).occupied[..., 1]
        for counts in self.experiment.counts:
            if isinstance(counts, SizeCounts):
                shares = counts.chances(visible_shares(visible(state, counts))[..., 1]).right
                atoms = counts.clusters * np.tensordot(counts.smallest, shares, 1)
                fewer |= (sites == 0) & (counts.counts @ counts.smallest > atoms)
        return fewer

    def sintered(self, trial: Array) -> Mask:
        """The counts that a trial leaves to sintering: from the first that it can't explain."""
        values, sintered = self._by_count(trial[None])
        trial = np.where(np.arange(len(trial)) == SINTERS, 0, trial)
        # One that merely fits poorly by chance is no sign of it.
        found: Mask = sintered[0] & (values[1, 0] - self._by_count(trial[None])[0][1, 0] > 2)
        return found

    def local(self, trials: Array) -> Local:
        """Each sample's log-likelihood around its centre, as (trial, sample)."""
        owner = self.history.sample[:, None] == np.arange(len(self.nominal))
        weight = owner * (min(_ROUGH / self.most_counted, 1) if self.quick else 1)
        return through_three(self._by_count(trials)[0] @ weight, _STEP, self.perfect @ weight)

    def deposits(self, local: Local, trials: Array) -> tuple[Array, Array]:
        """The likeliest ln calibration, and ln(true / nominal) of each sample."""
        scatter = _GENEROUS if self.noise.scatter is None else self.noise.scatter
        return self.noise.likeliest(local, -trials[:, CENTRES:], scatter)

    def weigh(self, trials: Array) -> tuple[Array, Array]:
        """ln likelihood of each trial less its surprises, and the step to its likeliest centres."""
        local, drift = self.local(trials), np.zeros(trials.shape)
        drift[:, CENTRES:] = (self.deposits(local, trials)[1] - trials[:, CENTRES:]).clip(-1, 1)
        values = self.noise.log_evidence(local, -trials[:, CENTRES:])
        # Among prefactors that fit alike, the reference wins by a hair.
        return values - np.abs(trials[:, SURPRISES]).sum(axis=1) - 1e-3 * np.abs(
            trials[:, PREFACTOR]
        ), drift

    def __call__(self, trials: Array) -> Array:
        return self.weigh(trials)[0]

    def centred(self, trials: Array, group: Indices, far: float = 2 * _STEP) -> tuple[Array, Array]:
        """The trials and their values. A parabola only holds near its centre, so a trial that is
        far from it gets another, if it is among the promising ones of its `group`."""
        trials, values, again = trials.copy(), np.empty(len(trials)), np.arange(len(trials))
        for _ in range(3):
            values[again], drift = self.weigh(trials[again])
            best = np.full(group.max() + 1, -np.inf)
            np.maximum.at(best, group, values)
            promising = values[again] > np.maximum(best[group[again]] - 15, values.max() - 60)
            moved = (np.abs(drift).max(axis=1) > far) & promising
            if not (again := again[moved]).size:
                break
            trials[again] += drift[moved]
        return trials, values


def visible(state: Distribution, counts: Counts[Any]) -> Distribution:
    """The state as one table's microscope sees it."""
    return find_mechanism("poisson").seen_from(counts.table.min_size).seen(state, len(state.p) - 1)


def _never_rises(history: History, occupied: Array, sites: Array) -> Mask:
    """The counts after which their sample's occupancy does not rise by 3.5 standard errors."""
    share, total = occupied / np.maximum(sites, 1), np.maximum(sites, 1e-9)
    variance = (share * (1 - share) + 1 / total) / total
    later = (history.sample[:, None] == history.sample) & (history.step[:, None] < history.step)
    rise = (share - share[:, None]) / np.sqrt(variance + variance[:, None])
    never: Mask = ~np.any(later & (rise > 3.5), axis=1)
    return never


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
