"""A result as a workbook. Its sheets named Data… hold the input in a form that reads back."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, BinaryIO

import pandas as pd
from openpyxl.worksheet.pagebreak import Break

from occufit.datasets.reader import DATA_SHEET, WORKBOOK_MARK
from occufit.datasets.tables import Table
from occufit.fitting.results import Recalculation, SeriesFit
from occufit.reports import frames
from occufit.reports.charts import Block, bar_chart, occupancy_chart
from occufit.reports.commands import plan_command, repeat_command
from occufit.reports.display import outcome
from occufit.reports.sheets import add_sheet, new_workbook
from occufit.results import DeconvolutionResult, FitResult, Result, SeriesResult
from occufit.version import FORMAT

_MAX_CHARTS = 20
_FORMAT_OF_STEM = {
    "0.0%": ("occupancy", "predicted", "scatter", "power"),
    "0.000": ("probability", "probability_if_exact", "probability_if_free", "calibration", "ratio"),
    "0.0000": ("left", "predicted_left", "atoms_per_site", "recalculated_atoms_per_site"),
    "0.00000": ("coverage", "recalculated_deposit"),
    "0.0": ("aicc",),
    "#,##0": ("cells", "area"),
}
_FORMATS = {
    stem + end: number_format
    for number_format, stems in _FORMAT_OF_STEM.items()
    for stem in stems
    for end in ("", "_low", "_high")
}


def write_workbook(result: Result, file: BinaryIO) -> None:
    """Write any result."""
    book = new_workbook()
    tables: list[tuple[str, Table]] = []
    if isinstance(result, SeriesResult):
        _add_analysis(book, result)
        tables = [(series.name, table) for series in result.series for table in series._tables]
    else:
        add_sheet(book, "Result", frames.main_frame(result), _FORMATS)
    if isinstance(result, DeconvolutionResult):
        tables = [("", result._table)]
    for number, data in enumerate(_data(tables), 1):
        add_sheet(book, DATA_SHEET + (f" {number}" if number > 1 else ""), data)
    add_sheet(
        book, "Settings", pd.DataFrame(_settings(result), columns=[WORKBOOK_MARK, str(FORMAT)])
    )
    book.save(file)


def _add_analysis(book: Any, result: SeriesResult[Recalculation]) -> None:
    blocks: dict[str, tuple[Any, pd.DataFrame]] = {}

    def add(title: str, frame: pd.DataFrame, formats: dict[str, str] = _FORMATS) -> None:
        blocks[title] = (add_sheet(book, title, frame, formats), frame)

    if isinstance(result, FitResult):
        add("Verdict", pd.DataFrame(_verdicts(result), columns=["series", "item", "text"]))
        add("Ranking", frames.ranking(result))
    deposits = frames.deposits(result.series, featured=True).replace("", None)
    add("Deposits", deposits.dropna(axis=1, how="all"))
    canvas = book.create_sheet("Charts")
    canvas.sheet_view.showGridLines = False
    canvas.page_setup.fitToHeight, canvas.sheet_properties.pageSetUpPr.fitToPage = 0, True
    names = result.settings["mechanisms"]
    curves = [frames.curves(series, _widest(series)) for series in result.series]
    add(
        "Curves",
        pd.concat(curves, ignore_index=True).dropna(axis=1, how="all"),
        _FORMATS | dict.fromkeys(names, "0.0%"),
    )
    histograms = [
        pd.DataFrame(
            {
                "series": s.name,
                "deposit": h.label,
                "size": h.bins,
                "counted": h.counts,
                **h.expected,
            }
        )
        for s in result.series
        if isinstance(s, SeriesFit)
        for h in s._histograms
    ]
    if histograms:
        add("Histograms", pd.concat(histograms, ignore_index=True), dict.fromkeys(names, "0.0"))
    charts = (chart for series in result.series for chart in _charts(series, blocks))
    for index, chart in zip(range(_MAX_CHARTS), charts, strict=False):
        canvas.add_chart(chart, f"A{1 + 19 * index}")
        if index and index % 2 == 0:
            canvas.row_breaks.append(Break(19 * index))


def _widest(series: Recalculation) -> Table:
    return max(series._tables, key=lambda table: frames.curve_deposits(table)[-1])


def _charts(series: Recalculation, sheets: dict[str, tuple[Any, pd.DataFrame]]) -> Iterator[Any]:
    def block(title: str, **equal: str) -> Block:
        sheet, frame = sheets[title]
        wanted = {"series": series.name, **equal}
        return Block(
            sheet, frame, frame.index[(frame[list(wanted)] == pd.Series(wanted)).all(axis=1)]
        )

    names = list(series._rows)
    measured = block("Deposits", mechanism=series._featured[0])
    if "occupancy" in measured.frame and measured.frame["occupancy"][measured.rows].notna().any():
        in_ml = all(table.sites_per_cell for table in series._tables)
        yield occupancy_chart(series.name, measured, block("Curves"), names, in_ml)
    if isinstance(series, SeriesFit):
        for found in series._histograms[:3]:
            counted = block("Histograms", deposit=found.label)
            title, axes = f"{series.name}, {found.label}", ("Cluster size (atoms)", "Clusters")
            yield bar_chart(title, counted, "size", ["counted", *names], axes)
        if series.kind == "before-after":
            yield bar_chart(
                series.name,
                block("Ranking"),
                "mechanism",
                ["probability"],
                ("Mechanism", "Probability"),
            )


def _verdicts(result: FitResult) -> Iterator[tuple[str, str, str]]:
    for series in result.series:
        verdict = series.verdict
        yield series.name, "outcome", outcome(series)
        yield series.name, "verdict", verdict.text
        yield series.name, "plausible", ", ".join(verdict.plausible)
        for warning in verdict.warnings:
            if warning.text not in verdict.text:
                yield series.name, "warning", warning.text
        if command := plan_command(series, result.settings):
            yield series.name, "next", command
    for failure in result.failed:
        yield failure.name, "failed", failure.error


def _data(tables: list[tuple[str, Table]]) -> list[pd.DataFrame]:
    """Tables with the same columns share a sheet, unless they belong to the same series."""
    sheets = defaultdict(list)
    taken: Counter[tuple[str, ...]] = Counter()
    for name, table in tables:
        columns = table.columns()
        taken[name, *columns] += 1
        # Labels go last, where one such as "Total" is not taken for the mark of a summary row.
        sheets[taken[name, *columns], *columns].append(
            pd.DataFrame(columns | ({"series": name} if name else {}))
        )
    return [pd.concat(parts, ignore_index=True) for parts in sheets.values()]


def _settings(result: Result) -> Iterator[tuple[str, object]]:
    yield "version", result.version
    if isinstance(result, SeriesResult):
        yield "command", repeat_command(result)
    for source in result.inputs:
        yield "input", f"{source.name}, SHA-256 {source.sha256}"
    for name, value in result.settings.items():
        if value not in (None, {}):
            yield (
                name,
                json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value,
            )
    yield "units", "Coverages and deposits are in ML, areas in nm2; low and high end 95% intervals."
    for note in frames.all_notes(result):
        yield "note", note
    for failure in result.failed if isinstance(result, SeriesResult) else ():
        yield "failed", f"{failure.name}: {failure.error}"
