"""Followed sites in tables and in a panel."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from occufit.content.tables import Column, Listing, of_rows
from occufit.content.text import clipped, printable
from occufit.datasets.tables import FollowedTable
from occufit.fitting.analyses.answer import continued
from occufit.fitting.analyses.fit.fates import movers_name, span
from occufit.fitting.analyses.fit.results import SeriesFit
from occufit.fitting.inference.kinds.base import share_interval
from occufit.models.kinetics import DEFAULT_PREFACTOR
from occufit.results.drawing import POINTS, line_look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ESTIMATES = {"moves": ".2g", "rate": ".2g", "barrier": ".2f"}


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
        caption += f", in {clipped(printable(table.source), 60)}" * (len(_followed(series)) > 1)
        columns = [*of_rows(caption, ("", "stayed", "vanished", "appeared"), lines, "<>>>").columns]
        if "step" in table.labels:
            steps = [clipped(printable(step), 12) for step in table.labels["step"]]
            columns.insert(1, Column("step", steps))
        if decision.adequate and "mover" in first:  # release 0.3 did not save it
            moved = [*map(movers_name, first["mover"])]
            columns.append(Column("most likely moved", moved, align="<"))
        yield Listing(caption, columns, f"{series.name}: {continued(caption)}.")
        extents: dict[tuple[str, ...], str] = {}
        for name in decision.plausible if decision.adequate else ():
            rows = series.rows[name][index]
            for row in np.flatnonzero(np.isfinite(rows["moves_low"])):
                values = {key: column[row] for key, column in rows.items()}
                cells = (
                    name.removeprefix("dimer-"),
                    *(span(values, *one) for one in _ESTIMATES.items()),
                )
                extents.setdefault(cells, rows["place"][row])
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


def fates(ax: "Axes", series: SeriesFit) -> None:
    """Vanished and appeared clusters: as counted, and the nearest that each mechanism comes."""

    def column(name: str, key: str) -> np.ndarray:
        tables = [series.rows[name][index] for index in _followed(series)]
        return np.concatenate([rows.get(f"weighed_{key}", rows[key]) for rows in tables])

    best = series.verdict.standing.best
    before = column(best, "stayed") + column(best, "vanished")
    for name in series.rows:
        x, y = (100 * column(name, f"predicted_{key}") / before for key in ("vanished", "appeared"))
        look = line_look(name, marker=True)
        look.update(linestyle="none", markersize=7)
        ax.plot(x, y, **look)
    points, bars = [], []
    for key, total in (("vanished", before), ("appeared", before + column(best, "appeared"))):
        hits = column(best, key)
        ends = np.array(share_interval(hits, total))
        ends = ends if key == "vanished" else ends / np.maximum(1 - ends, 0.1)
        points.append(100 * hits / before)
        bars.append(np.abs(100 * ends - points[-1]))
    ax.errorbar(
        points[0],
        points[1],
        bars[1],
        bars[0],
        color="black",
        marker="o",
        label="measured",
        **POINTS,
    )
    ax.margins(0.08)
    ax.set(xlim=(-1, None), ylim=(-1, None), xlabel="Vanished (% of the clusters)")
    ax.set_ylabel("Appeared (% of the clusters)")
