"""Make the tables of one series ready for fitting, with every cluster counted once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from occufit.datasets.errors import InputError
from occufit.datasets.merging import alike, merged
from occufit.datasets.tables import Array, BeforeAfterTable, FollowedTable, Table
from occufit.fitting.inference.copies import find_copies
from occufit.fitting.inference.deposits import Deposits, Mask, group
from occufit.fitting.inference.estimates import Rows
from occufit.fitting.inference.evidence import Model
from occufit.fitting.inference.following.prior import stage_prior
from occufit.fitting.inference.kinds.base import Context, Counts
from occufit.fitting.inference.kinds.before_after import BeforeAfterCounts, occupancy_before
from occufit.fitting.inference.kinds.followed import FollowedCounts
from occufit.fitting.inference.kinds.occupancy import OccupancyCounts
from occufit.fitting.inference.kinds.sizes import SizeCounts
from occufit.fitting.inference.likelihood import Likelihood
from occufit.fitting.inference.parabolas import Ladder
from occufit.fitting.inference.settings import Assumptions
from occufit.models.departures import WEIGHED
from occufit.models.mechanisms import Mechanism
from occufit.models.stages import Stage, path_of

# In this order the tables claim the empty sites of a deposit.
KINDS: dict[str, type[Counts[Any]]] = {
    "occupancy": OccupancyCounts,
    "sizes": SizeCounts,
    "before-after": BeforeAfterCounts,
    "followed": FollowedCounts,
}


@dataclass(frozen=True)
class Experiment:
    """The deposits of a series and the counts made on them. `measured` marks deposits with data.

    Those of the `tables` that are alike make one of the `counts` together.
    """

    tables: tuple[Table, ...]
    deposits: Deposits
    counts: tuple[Counts[Any], ...]
    measured: Mask
    notes: tuple[str, ...]

    @property
    def dosed(self) -> Mask:
        """The measured deposits whose coverage is stated."""
        return self.measured & ~np.isnan(self.deposits.atoms_per_site)

    @property
    def sharing(self) -> int:
        """The number of deposits that can show the scatter."""
        return int(np.sum(self.dosed & np.isnan(self.deposits.error)))

    @property
    def constant(self) -> float:
        """What the ln likelihoods lack to be those of probabilities. No mechanism changes it."""
        return sum(counts.constant for counts in self.counts)

    @property
    def rows_used(self) -> int:
        """The rows that have weight."""
        return sum(int(counts.context.used.sum()) for counts in self.counts)

    @property
    def has_first_image(self) -> bool:
        """Whether some table compares two images or counts."""
        return any(counts.start_stated is not None for counts in self.counts)

    @property
    def stage_is_open(self) -> bool:
        """Whether the user has left it to the data what some first image shows."""
        return any(counts.start_stated is False for counts in self.counts)

    @property
    def is_smooth(self) -> bool:
        """Whether some of the likelihood is worked out on any surface, not just on a fixed few."""
        return any(counts.is_smooth for counts in self.counts)

    @property
    def departures_seen(self) -> list[str]:
        """The departures on which the likelihood depends."""
        return [n for n in WEIGHED if any(n in counts.departures_seen for counts in self.counts)]

    def stages(self, mechanism: Mechanism) -> dict[Stage | None, float]:
        """The stages to weigh on a real surface, with their prior. None is what the user stated."""
        if not self.stage_is_open:
            return {None: 1.0}
        return dict(stage_prior(path_of(mechanism)).items())

    def supposing(self, stage: Stage | None, usual_share: int | None = None) -> "Experiment":
        """The experiment on a real surface, as `Counts.supposing`; itself, if that is the same.

        A table whose start is stated keeps it, unless all are: then the statement is in question.
        """
        counts = tuple(
            one.supposing(None if one.start_stated and self.stage_is_open else stage, usual_share)
            for one in self.counts
        )
        return self if counts == self.counts else replace(self, counts=counts)

    def model(self, mechanism: Mechanism) -> Model:
        """The likelihood of all tables under a mechanism."""
        terms = [term for counts in self.counts for term in counts.terms(mechanism)]
        return Model(Likelihood(terms, self.deposits.nominal), self.deposits.error, self.sharing)

    def tabulated(self, mechanism: Mechanism, ladder: Ladder) -> Array:
        """The log-likelihood of all tables, as (surface, deposit, rung)."""
        first, *others = (counts.tabulated(mechanism, ladder) for counts in self.counts)
        return sum(others, first)

    def rows(self, mechanism: Mechanism) -> tuple[Rows, ...]:
        """The results to report for each table."""
        return self.by_table(counts.rows(mechanism) for counts in self.counts)

    def by_table(self, of_counts: Iterable[Rows]) -> tuple[Rows, ...]:
        """The rows of each of the `counts`, handed back to the tables that they came from."""
        found = {}
        for counts, rows in zip(self.counts, of_counts, strict=True):
            origin, reported = counts.context.origin, counts.reported
            for index in np.unique(origin).tolist():
                table, own = self.tables[index], origin[reported] == index
                found[index] = {key: column[own] for key, column in rows.items()}
                in_table = reported[own] - np.argmax(origin == index)
                n = found[index]["recalculated_atoms_per_site"]
                found[index]["place"] = table.place[in_table]
                found[index]["recalculated_deposit"] = n / (table.sites_per_cell or np.nan)
        return tuple(found[index] for index in range(len(self.tables)))

    def counted_sites(self) -> tuple[Array, Array]:
        """Occupied and all sites of each deposit."""
        occupied, sites = np.sum([counts.counted_sites() for counts in self.counts], axis=0)
        return occupied, sites


def prepare(tables: Sequence[Table], assumptions: Assumptions, without: int = -1) -> Experiment:
    """The experiment that the tables describe, if need be `without` one of its deposits."""
    deposits = group(tables)
    notes = list(deposits.notes)
    if any((table.atoms_per_site == 0).any() for table in tables):
        notes.append("Rows at coverage 0 are listed, but say nothing about the mechanism.")
    copies, on_copies = find_copies(tables, deposits.of_rows)
    notes += on_copies
    counts = []
    known, measured = np.zeros((2, len(deposits)), dtype=bool)
    for members in sorted(alike(tables), key=lambda own: list(KINDS).index(tables[own[0]].kind)):
        table = merged([tables[index] for index in members])
        _check_visible(table)
        deposit = np.concatenate([deposits.of_rows[index] for index in members])
        is_copy = np.concatenate([copies[index] for index in members])
        used = (table.atoms_per_site != 0) & (deposit != without) & ~is_copy
        origin = np.repeat(members, [len(tables[index]) for index in members])
        context = Context(deposits, deposit, origin, used, known, assumptions)
        counts.append(own := KINDS[table.kind](table, context))
        known = known | (own.counted_sites()[1] > 0)
        measured[deposit[used]] = True
        notes += own.notes
    return Experiment(tuple(tables), deposits, tuple(counts), measured, tuple(dict.fromkeys(notes)))


def _check_visible(table: Table) -> None:
    if not isinstance(table, BeforeAfterTable | FollowedTable):
        return
    if isinstance(table, FollowedTable) and table.min_size > 2:
        raise InputError(
            f"{table.source}: dimers can't be followed if they can't be seen. Leave out "
            "`--min-size`."
        )
    if not occupancy_before(table.start, np.ones(1), table.min_size)[0]:
        raise InputError(
            f"{table.source}: with `--min-size {table.min_size}`, the dimers of the first count "
            "could not have been seen. Leave out `--min-size`, or change `--start`."
        )


def scatter_setting(
    experiment: Experiment, assumptions: Assumptions
) -> tuple[float | None, bool, list[str]]:
    """The shared scatter (None if unknown), whether the data can fit it, and notes on that."""
    deposits = experiment.deposits
    relevant = experiment.dosed
    own = relevant & ~np.isnan(deposits.error)
    notes = []
    if own.any():
        which = "all deposits" if own.sum() == relevant.sum() else f"{own.sum()} of the deposits"
        notes.append(f"The coverage errors take the place of the scatter for {which}.")
    if own.any() and own.sum() == relevant.sum():
        return float(np.sqrt(np.mean(deposits.error[own] ** 2))), False, notes
    if assumptions.scatter is None and relevant.sum() == 1:
        notes.append("One deposit can't show the scatter; anything from 1% to 30% is allowed for.")
    return assumptions.scatter, assumptions.scatter is None and bool(relevant.sum() > 1), notes
