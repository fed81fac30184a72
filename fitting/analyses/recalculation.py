"""The recalculated deposit of each row, with no fit and no verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from occufit.datasets.errors import Message
from occufit.datasets.tables import OccupancyTable, Series, Table
from occufit.fitting.inference.estimates import Estimate, Rows
from occufit.fitting.inference.experiment import Experiment, prepare
from occufit.fitting.inference.settings import Assumptions
from occufit.models.departures import IDEAL, Departures
from occufit.models.mechanisms import Mechanism, find_mechanism
from occufit.models.real import with_departures


class AsFitted(NamedTuple):
    """A mechanism's `surface`, its `rows` there, and its `calibration`; None if none was fitted."""

    surface: Departures
    rows: tuple[Rows, ...]
    calibration: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Recalculation:
    """The tables of one series, and for each mechanism the recalculated rows of each table.

    `stated` has the departures behind the rows, and `sites_assumed` says that their error bars
    rest on the default number of sites. Only `name`, `kind` and `notes` are public.
    """

    name: str
    kind: str
    notes: tuple[str, ...]
    tables: tuple[Table, ...]
    rows: Mapping[str, tuple[Rows, ...]]
    stated: Departures = field(default=IDEAL, kw_only=True)
    sites_assumed: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        vars(self).update(notes=tuple(map(Message, self.notes)))

    @property
    def featured(self) -> Mapping[str, tuple[Rows, ...]]:
        """The rows that a report lists, by mechanism."""
        return self.rows

    @property
    def departed(self) -> Mapping[str, Departures]:
        """The departures behind the featured rows, for the mechanisms that have any."""
        return dict.fromkeys(self.rows, self.stated) if self.stated.present else {}

    def curve(self, name: str, min_size: int, *, featured: bool = False) -> Mechanism:
        """The mechanism behind its `rows`, or behind its `featured` ones."""
        surface = self.departed.get(name, IDEAL) if featured else self.stated
        return find_mechanism(name).on(surface).seen_from(min_size)

    @property
    def more_curves(self) -> list[str]:
        """The mechanisms whose featured curve is another than that of their `rows`."""
        return [name for name, surface in self.departed.items() if surface != self.stated]

    @property
    def band(self) -> tuple[str, Estimate] | None:
        """The mechanism and the calibration of the best fit, if there is one."""
        return None

    def as_fitted(self, name: str) -> AsFitted:
        """A mechanism as the summary gives it."""
        return AsFitted(self.stated, self.rows[name], None)


def recalculate(
    series: Series, mechanisms: Sequence[Mechanism], assumptions: Assumptions
) -> Recalculation:
    """Invert each row of a series under each mechanism, with the stated departures."""
    experiment = prepare(series.tables, assumptions)
    warnings = [warning.text for counts in experiment.counts for warning in counts.warnings]
    departed = [with_departures(mechanism, assumptions.stated) for mechanism in mechanisms]
    found = recalculation(series, experiment, departed, warnings)
    return replace(found, stated=Departures(**assumptions.stated))


def recalculation(
    series: Series, experiment: Experiment, mechanisms: Sequence[Mechanism], notes: Sequence[str]
) -> Recalculation:
    """The rows of an experiment that is already prepared."""
    kinds = {table.kind for table in series.tables}
    return Recalculation(
        series.name,
        kinds.pop() if len(kinds) == 1 else "joint",
        (*experiment.notes, *notes),
        series.tables,
        {m.name: experiment.rows(m) for m in mechanisms},
        sites_assumed=assumes_sites(
            series.tables, experiment.counts[0].context.assumptions.sites_counted
        ),
    )


def assumes_sites(tables: Sequence[Table], sites_counted: float | None) -> bool:
    """Whether some occupancy has neither a count nor an error, and the user gave no count."""
    shares = (table for table in tables if isinstance(table, OccupancyTable))
    bare = any(np.isnan(np.fmin(table.sites, table.occupancy_error)).any() for table in shares)
    return bare and not sites_counted
