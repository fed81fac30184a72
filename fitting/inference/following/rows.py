"""What the fit says of each row of a followed table: what moved, how far, and its barrier."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from occufit.datasets.sequences import Anneal
from occufit.datasets.tables import Array, FollowedTable, Labels, Table
from occufit.fitting.inference.estimates import Estimate, Rows
from occufit.fitting.inference.following.history import Account
from occufit.fitting.inference.surfaces import LATTICE_FACTOR
from occufit.models.kinetics import BOLTZMANN, DEFAULT_PREFACTOR

DIMER = 2


@dataclass(frozen=True, eq=False)
class FollowedRows:
    """The columns of followed sites, under the names with which they are saved.

    All but the first three are NaN in a row that was not weighed. A run of steps has its values in
    its last row, with the fates that were `weighed` for all of it. `mover` is the likeliest size to
    have moved first, and 0 for none. `then_larger` is the chance that the dimers went to their end,
    and trimers followed. The `moves` per cluster, their `rate` per second and the
    `barrier` in eV are the dimers'.
    """

    stayed: Array
    vanished: Array
    appeared: Array
    weighed_stayed: Array
    weighed_vanished: Array
    weighed_appeared: Array
    predicted_vanished: Array
    predicted_appeared: Array
    mover: Array
    then_larger: Array
    moves: Array
    moves_low: Array
    moves_high: Array
    rate: Array
    rate_low: Array
    rate_high: Array
    barrier: Array
    barrier_low: Array
    barrier_high: Array

    @classmethod
    def of(cls, tables: Sequence[Table], rows: Sequence[Rows]) -> "FollowedRows":
        """From the rows of those tables that follow sites. What a release didn't save is NaN."""
        own = [r for t, r in zip(tables, rows, strict=True) if isinstance(t, FollowedTable)]
        columns = (
            np.concatenate([[], *(one.get(field.name, np.nan * one["line"]) for one in own)])
            for field in fields(cls)
        )
        return cls(*columns)

    def __len__(self) -> int:
        return len(self.mover)

    @property
    def was_weighed(self) -> bool:
        """Whether any row was."""
        return bool(np.isfinite(self.mover).any())

    @property
    def fates(self) -> Array:
        """Stayed, vanished and appeared, as (fate, row): as they were weighed, if any were."""
        if self.was_weighed:
            return np.array([self.weighed_stayed, self.weighed_vanished, self.weighed_appeared])
        return np.array([self.stayed, self.vanished, self.appeared])

    def estimates(self, row: int) -> tuple[Estimate, Estimate, Estimate]:
        """The moves, the rate and the barrier in one row."""
        return (
            Estimate(self.moves[row], self.moves_low[row], self.moves_high[row]),
            Estimate(self.rate[row], self.rate_low[row], self.rate_high[row]),
            Estimate(self.barrier[row], self.barrier_low[row], self.barrier_high[row]),
        )


def step_labels(tables: Sequence[Table]) -> Labels:
    """The step of each of the `FollowedRows`; "" where it has none."""
    own = (table for table in tables if isinstance(table, FollowedTable))
    return np.concatenate([one.labels.get("step", np.full(len(one), "", object)) for one in own])


def fitted_rows(
    table: FollowedTable,
    explained: Iterable[tuple[Anneal, Account]],
    prefactor: float | None,
) -> FollowedRows:
    """The table's rows, given what each anneal was."""
    counted = np.array([table.stayed, table.vanished, table.appeared])
    weighed, predicted, mover, then_larger, estimates = (
        np.full((columns, len(table)), np.nan) for columns in (3, 2, 1, 1, 9)
    )
    for anneal, what in explained:
        is_run = anneal.rows != anneal.first_rows
        own = anneal.rows[-1:] if is_run else anneal.rows
        weighed[:, own] = anneal.counts[:, None] if is_run else counted[:, own]
        predicted[:, own] = np.outer(what.fates[1:], weighed[:2, own].sum(axis=0))
        mover[:, own] = size = np.argmax(np.bincount(what.mover, what.anneals))
        if size == DIMER:
            of_dimers = what.mover == DIMER
            extent, chance = what.extent[of_dimers], what.anneals[of_dimers]
            then_larger[:, own] = chance[np.isinf(extent)].sum() / chance.sum()
            moves = _moves(extent, chance)
            seconds, kelvin = _heating(table, anneal)
            rate = moves / seconds
            with np.errstate(divide="ignore"):
                barrier = BOLTZMANN * kelvin * np.log((prefactor or DEFAULT_PREFACTOR) / rate)
            estimates[:, own] = np.concatenate([moves, rate, barrier[[0, 2, 1]]])[:, None]
    estimates[np.isinf(estimates)] = np.nan
    return FollowedRows(*counted, *weighed, *predicted, *mover, *then_larger, *estimates)


def _heating(table: FollowedTable, anneal: Anneal) -> tuple[float, float]:
    """The time (s) of all its steps, and their temperature (K) if they have just one."""
    nothing = np.full(len(table), np.nan)
    times = table.conditions.get("anneal_time", nothing)[anneal.rows]
    kelvin = table.conditions.get("anneal_temperature", nothing)[anneal.rows]
    if np.ptp(kelvin) > 0.01 * kelvin.mean():  # the rate then changed from step to step
        return math.nan, math.nan
    return float(times.mean() * max(len(anneal.frames), 1)), float(kelvin.mean())


def _moves(extent: Array, posterior: Array) -> Array:
    """The median and the 95% interval. An anneal that may have ended has a lower limit."""
    order = np.argsort(extent)
    held = np.cumsum(posterior[order]) / posterior.sum()
    value, low, high = extent[order][np.searchsorted(held, [0.5, 0.025, 0.975])]
    longest = extent[np.isfinite(extent)].max()
    low = min(low, longest / 2) / LATTICE_FACTOR[1]
    if high > 0.7 * longest:
        return np.array([np.nan, low, np.inf])
    return np.array([value, low, high / LATTICE_FACTOR[0]])
