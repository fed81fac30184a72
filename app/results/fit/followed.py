"""Followed sites in tables."""

from collections.abc import Iterator

import numpy as np

from occufit.content.tables import ListedColumn, Listing, of_rows
from occufit.content.text import clipped, printable
from occufit.datasets.tables import FollowedTable
from occufit.fitting.analyses.answer import continued
from occufit.fitting.analyses.fit.fates import movers_name, span
from occufit.fitting.analyses.fit.results import SeriesFit
from occufit.fitting.inference.following.rows import FollowedRows
from occufit.models.kinetics import DEFAULT_PREFACTOR

_FORMS = (".2g", ".2g", ".2f")  # of the moves, the rate and the barrier


def _followed(series: SeriesFit) -> list[int]:
    return [i for i, table in enumerate(series.tables) if isinstance(table, FollowedTable)]


def listings(series: SeriesFit, prefactor: float | None) -> Iterator[Listing]:
    """The fates as counted, and how far each plausible mechanism would have had to go."""
    decision = series.verdict.standing
    for index in _followed(series):
        first = series.rows[decision.best][index]
        counts = zip(
            *(first[key] for key in ("place", "stayed", "vanished", "appeared")), strict=True
        )
        lines = [(place, *(f"{n:,.0f}" for n in fates)) for place, *fates in counts]
        caption = "Clusters followed from one image to the next"
        table = series.tables[index]
        own = {name: FollowedRows.of([table], [rows[index]]) for name, rows in series.rows.items()}
        caption += f", in {clipped(printable(table.source), 60)}" * (len(_followed(series)) > 1)
        columns = [*of_rows(caption, ("", "stayed", "vanished", "appeared"), lines, "<>>>").columns]
        if "step" in table.labels:
            steps = [clipped(printable(step), 12) for step in table.labels["step"]]
            columns.insert(1, ListedColumn("step", steps))
        if decision.adequate and own[decision.best].was_weighed:
            moved = [*map(movers_name, own[decision.best].mover)]
            columns.append(ListedColumn("most likely moved", moved, align="<"))
        yield Listing(caption, columns, f"{series.name}: {continued(caption)}.", topic="fates")
        extents: dict[tuple[str, ...], str] = {}
        for name in decision.plausible if decision.adequate else ():
            for row in np.flatnonzero(np.isfinite(own[name].moves_low)).tolist():
                spans = map(span, own[name].estimates(row), _FORMS)
                extents.setdefault((name.removeprefix("dimer-"), *spans), table.place[row])
        if extents:
            headers = ("from", "mechanism", "moves per dimer", "moves per s", "barrier, eV")
            shown = [2 + i for i in range(3) if any(one[1 + i] != "-" for one in extents)]
            lines = [(place, *cells) for cells, place in extents.items()]
            caption = "How far the anneal went (95% intervals)"
            if 4 in shown:
                caption += (
                    f", for an attempt frequency of {prefactor or DEFAULT_PREFACTOR:.2g} per s"
                )
            columns = [*of_rows(caption, headers, lines, "<<<<<").columns]
            yield Listing(caption, [columns[i] for i in (0, 1, *shown)][len(first["line"]) == 1 :])
