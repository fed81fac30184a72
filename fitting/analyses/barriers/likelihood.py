"""The likelihood of a trial, with the deposits, their scatter and the calibration integrated out.

Each residual is taken as a straight line in u = ln(true / nominal deposit), drawn where the
sample's deposit most likely lies. The integrals are then closed formulas (`parabolas.py`).

A call costs little more for fifty trials than for one, so it takes many at once.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from occufit.datasets.tables import Array, SizeTable, Table
from occufit.fitting.analyses.barriers.evolution import Kinetics, Shortcuts, surfaces_at_counts
from occufit.fitting.analyses.barriers.history import reconstruct
from occufit.fitting.analyses.barriers.sintering import Sintering
from occufit.fitting.analyses.barriers.trials import LARGEST, Heat, Trial
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.experiment import prepare
from occufit.fitting.inference.kinds.base import Counts
from occufit.fitting.inference.kinds.sizes import SizeCounts
from occufit.fitting.inference.likelihood import Local
from occufit.fitting.inference.parabolas import Noise
from occufit.fitting.inference.residuals import site_residuals, size_residuals
from occufit.fitting.inference.settings import Assumptions
from occufit.fitting.inference.surfaces import Prior
from occufit.models.distribution import Distribution
from occufit.models.growth_table import MOST_ATOMS, growth_table
from occufit.models.kinetics import DIMER_MECHANISMS
from occufit.models.mechanisms import NOTHING_MOVES

# Larger sizes than this are taken together.
MAX_SIZE = 30
# Each departure costs its surprise: −ln of `fit`'s prior chance of so much, or more.
SURPRISES = {name: getattr(Prior, name).beyond(Prior.chance) for name in ("traps", "early_hops")}
# Unless it is stated, the deposits are allowed this much scatter in looking for where they lie.
_GENEROUS = 0.1
_SLOPE_STEP = 0.01  # in u
# The lines are drawn again until they are this close to the curves, in standard errors.
_STRAIGHT, _MOST_REDRAWN = 0.01, 6
_MOST_SOLVED = 600.0  # per site; the solver needs a step for every third of an atom
_TABULATED = 5.0  # the factor by which a deposit may be off and still use the shortcuts


class Lines(NamedTuple):
    """The residuals and their slopes in u, as (outcome, trial, count)."""

    residuals: Array
    slopes: Array
    sintered: Mask


@dataclass(frozen=True, eq=False)
class Scored:
    """What the likelihood says of one trial.

    `value` is ln likelihood less that of a perfect fit, and less the surprises. The `residuals` are
    those of the counts and of the deposits. `deposits` has each sample's u. ln calibration is
    `c` ± `c_error`.
    """

    trial: Trial
    value: float
    residuals: Array
    deposits: Array
    c: float
    c_error: float
    sintered: Mask


class SeriesLikelihood:
    """One temperature series."""

    def __init__(self, tables: Sequence[Table], assumptions: Assumptions) -> None:
        self.history, labelled = reconstruct([*map(_with_open_end, tables)])
        self.experiment = prepare(labelled, assumptions)
        self.heat = Heat(self.history)
        self.sintering = Sintering(self.history, self.heat, self.experiment)
        samples = self.history.samples
        self.nominal = np.array([sample.atoms_per_site for sample in samples])
        error = np.array([sample.error for sample in samples])
        uncertainty, scatter = assumptions.calibration_uncertainty, assumptions.scatter
        self.noise = Noise(uncertainty, scatter, error, int(np.isnan(error).sum()))
        sized = [counts for counts in self.experiment.counts if isinstance(counts, SizeCounts)]
        edges = [np.where(np.isinf(one.largest), one.smallest, one.largest + 1) for one in sized]
        self.top = int(max(3, *(e.max() + 1 for e in edges), *(t.min_size for t in tables)))
        self._table = growth_table(self.nominal.min() / _TABULATED, max(self.top, LARGEST))
        self._most_atoms: Array | float = _MOST_SOLVED
        self.shortcuts: Shortcuts | None = None
        self.correction: Array | float = 0.0
        self._of_sample = 1.0 * (self.history.sample[:, None] == np.arange(len(samples)))
        # With N counted, a residual leaves its line by about √N u² / 2.
        totals = [self.experiment.counted_sites()[1], *(one.clusters for one in sized)]
        self._near_enough = math.sqrt(2 * _STRAIGHT / math.sqrt(max(np.max(totals), 1)))

    def rough(self, exact_at: Scored | None = None, *, wait: bool = True) -> Self:
        """The same with `Shortcuts`, which is many times as fast.

        Their error can be taken off as it is at one fit. Clusters never `wait` in a series of pure
        growth, where that is all there is to see.
        """
        other = copy.copy(self)
        other.shortcuts = Shortcuts(self._table, wait and self.history.is_annealed)
        # A hopeless explanation drives the deposits up, and would leave the table for nothing.
        other._most_atoms = np.maximum(0.98 * MOST_ATOMS, _TABULATED * self.nominal)
        if exact_at:
            at = ([exact_at.trial], exact_at.deposits[None, :, None])
            other.correction = self.states(*at).p - other.states(*at).p
        return other

    def states(self, trials: Sequence[Trial], u: Array) -> Distribution:
        """The surfaces as (size, trial, count, variant), for u as (trial, sample, variant)."""
        barriers = np.array([trial.barriers for trial in trials])
        sizes = 1 + int(np.flatnonzero(np.isfinite(barriers).any(axis=0)).max(initial=1))
        kinetics = Kinetics(
            barriers[:, :sizes],
            np.array([trial.prefactor for trial in trials]),
            np.array([trial.traps for trial in trials]),
            np.array([DIMER_MECHANISMS.index(trial.dimers) for trial in trials]),
            np.array([trial.early_hops for trial in trials]),
        )
        n = self.nominal[:, None] * np.exp(u)
        p = surfaces_at_counts(self.history, n, kinetics, max(self.top, sizes), self.shortcuts).p
        p = np.vstack([p[: self.top + 1], p[self.top + 1 :].sum(axis=0, keepdims=True)])
        p = np.maximum(p + self.correction, 0)
        return Distribution(p, p[1:].sum(axis=0))

    def lines(self, trials: Sequence[Trial], u: Array) -> Lines:
        """At each trial's own u, given as (trial, sample)."""
        state = self.states(trials, u[..., None] + [0, _SLOPE_STEP])
        seen = [visible(state, counts) for counts in self.experiment.counts]
        parts = []
        for counts, own in zip(self.experiment.counts, seen, strict=True):
            parts.append(site_residuals(counts, own))
            if isinstance(counts, SizeCounts):
                parts.append(size_residuals(counts, own))
        residuals, sintered = self.sintering.excused(trials, seen, np.vstack(parts))
        here, further = np.moveaxis(residuals, -1, 0)
        return Lines(here, (further - here) / _SLOPE_STEP, sintered)

    def local(self, lines: Lines) -> Local:
        """Each sample's ln likelihood as a parabola in u, as (trial, sample)."""
        residuals, slopes, _ = lines
        terms = np.sum([-(residuals**2) / 2, -residuals * slopes, slopes**2], axis=1)
        return Local(*terms @ self._of_sample)

    def weigh(
        self, trials: Sequence[Trial], near: Array | float = 0.0, redraws: int = _MOST_REDRAWN
    ) -> list[Scored]:
        """Each trial at its likeliest deposits, which are looked for from u = `near`.

        With no `redraws` of the lines, the values are only good for ranking similar trials.
        """
        u = np.zeros((len(trials), len(self.nominal))) + near
        scatter = _GENEROUS if self.noise.scatter is None else self.noise.scatter
        for redrawn in range(redraws + 1):
            lines = self.lines(trials, u)
            local = self.local(lines)
            drift = (self.noise.likeliest(local, -u, scatter).strays - u).clip(-1, 1)
            drift = np.minimum(drift, np.log(self._most_atoms / self.nominal) - u)
            if np.abs(drift).max() < self._near_enough or redrawn == redraws:
                break
            u = u + drift

        values, scatters = self.noise.evidence_and_scatter(local, -u)
        for name, (amounts, surprises) in SURPRISES.items():
            values -= np.interp([getattr(trial, name) for trial in trials], amounts, surprises)
        best = self.noise.likeliest(local, -u, scatters[:, None])
        of_counts = lines.residuals + lines.slopes * (best.strays - u)[:, self.history.sample]
        residuals = np.hstack([*of_counts, best.pulls])
        each = zip(
            trials,
            values,
            residuals,
            u,
            best.c[:, 0],
            best.c_error[:, 0],
            lines.sintered,
            strict=True,
        )
        return [Scored(*one) for one in each]


def visible(state: Distribution, counts: Counts[Any]) -> Distribution:
    """The state as one table's microscope sees it."""
    return NOTHING_MOVES.seen_from(counts.table.min_size).seen(state, len(state.p) - 1)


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
