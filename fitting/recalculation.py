"""The recalculated deposit of each row, with no fit and no verdict."""

from collections.abc import Sequence

from occufit.datasets.tables import Series
from occufit.fitting.experiment import Experiment, prepare
from occufit.fitting.results import Recalculation
from occufit.fitting.settings import Assumptions
from occufit.models.mechanisms import Mechanism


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
