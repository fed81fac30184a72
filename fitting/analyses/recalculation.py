"""The recalculated deposit of each row, with no fit and no verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from occufit.datasets.tables import Series, Table
from occufit.fitting.inference.estimates import Estimate, Rows
from occufit.fitting.inference.experiment import Experiment, prepare
from occufit.fitting.inference.settings import Assumptions
from occufit.models.mechanisms import Mechanism


@dataclass(frozen=True, eq=False, repr=False)
class Recalculation:
    """The tables of one series, and for each mechanism the recalculated rows of each table.

    `tables` and `rows` are for the reports, and not part of the public interface.
    """

    name: str
    kind: str
    notes: tuple[str, ...]
    tables: tuple[Table, ...]
    rows: Mapping[str, tuple[Rows, ...]]

    @property
    def featured(self) -> Mapping[str, tuple[Rows, ...]]:
        """The rows that a report lists, by mechanism."""
        return self.rows

    @property
    def band(self) -> tuple[str, Estimate] | None:
        """The mechanism and the calibration of the best fit, if there is one."""
        return None


def recalculate(
    series: Series, mechanisms: Sequence[Mechanism], assumptions: Assumptions
) -> Recalculation:
    """Invert each row of a series under each mechanism."""
    experiment = prepare(series.tables, assumptions)
    warnings = [warning.text for counts in experiment.counts for warning in counts.warnings]
    return recalculation(series, experiment, mechanisms, warnings)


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
        {m.name: tuple(counts.rows(m) for counts in experiment.counts) for m in mechanisms},
    )
