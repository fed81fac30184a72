"""Recalculated deposits and curves as plain numbers, for the CSV file and the workbook."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from occufit.content.sheets import Chart, ChartSheet, Trace, Worksheet
from occufit.content.style import style_of
from occufit.datasets.tables import Array, Table
from occufit.fitting.analyses.recalculation import Recalculation

_FORMATS = {
    **dict.fromkeys(("occupancy", "predicted"), "0.0%"),
    "ratio": "0.000",
    **dict.fromkeys(
        ("left", "predicted_left", "atoms_per_site", "recalculated_atoms_per_site"), "0.0000"
    ),
    **dict.fromkeys(("coverage", "recalculated_deposit"), "0.00000"),
}
_REAL_COLUMNS = (
    "predicted",
    "predicted_left",
    "recalculated_deposit",
    "recalculated_atoms_per_site",
    "ratio",
    "ratio_low",
    "ratio_high",
)
_FORMATS |= {f"real_{name}": form for name, form in _FORMATS.items()}


def deposits(series: Iterable[Recalculation], *, featured: bool = False) -> pd.DataFrame:
    """Every row under every mechanism, or only under the `featured` ones.

    Where a fit features a curve with departures, its results stand in further columns, real_….
    """
    frames = []
    for one in series:
        for name in one.featured if featured else one.rows:
            for index, rows in enumerate(one.rows[name]):
                real = one.featured[name][index] if name in one.more_curves else {}
                more = {f"real_{key}": real[key] for key in _REAL_COLUMNS if key in real}
                frames.append(pd.DataFrame({"series": one.name, "mechanism": name, **rows, **more}))
    return pd.concat(frames, ignore_index=True).drop(columns="line")


def curve_deposits(tables: Sequence[Table]) -> Array:
    """Atoms per site from 0 to a little beyond the largest deposit.

    Deposits that span a factor of more than 25 get equal ratios, and no 0: the lowest tell most,
    and would be squeezed onto the axis.
    """
    n = np.concatenate([table.atoms_per_site for table in tables])
    low, high = n[n > 0].min(initial=np.inf), n[n > 0].max(initial=0)
    if high > 25 * low:
        return np.geomspace(low / 1.5, 1.3 * high, 113)
    return np.linspace(0, 1.12 * (high or 1), 113)


def deposit_sheets(
    series: Sequence[Recalculation], more_charts: Sequence[Chart] = ()
) -> list[Worksheet | ChartSheet]:
    """The sheets Deposits, Charts and Curves."""
    rows = deposits(series, featured=True).replace("", None).dropna(axis=1, how="all")
    measured = Worksheet("Deposits", rows, _FORMATS)
    lines = pd.concat(map(_curves, series), ignore_index=True).dropna(axis=1, how="all")
    curves = Worksheet("Curves", lines, dict.fromkeys(lines.columns, "0.0%") | _FORMATS)
    charts = [chart for one in series for chart in _occupancy_chart(one, measured, curves)]
    return [measured, ChartSheet("Charts", [*charts, *more_charts]), curves]


def rows_with(sheet: Worksheet, **equal: object) -> pd.Index:
    """The rows of a sheet that have these values."""
    return sheet.frame.index[(sheet.frame[list(equal)] == pd.Series(equal)).all(axis=1)]


def _curves(series: Recalculation) -> pd.DataFrame:
    """Each mechanism's occupancy at the nominal deposit."""
    table, n = series.tables[0], curve_deposits(series.tables)
    return pd.DataFrame(
        {
            "series": series.name,
            "coverage": n / (table.sites_per_cell or np.nan),
            "atoms_per_site": n,
            **{name: series.curve(name, table.min_size).occupancy(n) for name in series.rows},
            **{
                f"{name}, real": series.curve(name, table.min_size, featured=True).occupancy(n)
                for name in series.more_curves
            },
        }
    )


def _occupancy_chart(
    series: Recalculation, measured: Worksheet, curves: Worksheet
) -> Iterator[Chart]:
    points = rows_with(measured, series=series.name, mechanism=next(iter(series.featured)))
    if "occupancy" not in measured.frame or measured.frame["occupancy"][points].isna().all():
        return
    x, title = "atoms_per_site", "Nominal atoms per site"
    if all(table.sites_per_cell for table in series.tables):
        x, title = "coverage", "Nominal coverage (ML)"
    lines = rows_with(curves, series=series.name)
    traces = [Trace(name, curves, lines, x, name, style_of(name)) for name in series.rows]
    for name in series.more_curves:
        label = f"{name}, real"
        traces.append(Trace(label, curves, lines, x, label, replace(style_of(name), bold=True)))
    traces.append(Trace("measured", measured, points, x, "occupancy"))
    yield Chart(
        series.name, (title, "Occupancy"), traces, log_x=bool(curve_deposits(series.tables)[0])
    )
