"""Content as a workbook. Its sheets named Data… hold the input in a form that reads back."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, BinaryIO

import pandas as pd
from openpyxl.worksheet.pagebreak import Break

from occufit.content.outline import Content
from occufit.content.sheets import ChartSheet, Worksheet
from occufit.datasets.reader import DATA_SHEET, WORKBOOK_MARK
from occufit.datasets.tables import Table
from occufit.formats.charts import native_chart
from occufit.formats.worksheets import add_sheet, new_workbook
from occufit.version import FORMAT

_MAX_CHARTS = 20
_CHART_ROWS = 19


def write_workbook(content: Content, file: BinaryIO) -> None:
    """The result's own sheets, then the data and the settings."""
    book, sheets = new_workbook(), content.sheets()
    for sheet in sheets:
        if isinstance(sheet, Worksheet):
            ends = ("", "_low", "_high")
            formats = {name + end: form for name, form in sheet.formats.items() for end in ends}
            add_sheet(book, sheet.title, sheet.frame, formats)
        else:
            book.create_sheet(sheet.title)
    for sheet in sheets:
        if isinstance(sheet, ChartSheet):
            _draw(book, sheet)
    tables = [(series.name, table) for series in content.data for table in series.tables]
    for number, data in enumerate(_data(tables), 1):
        add_sheet(book, DATA_SHEET + (f" {number}" if number > 1 else ""), data)
    settings = pd.DataFrame(_settings(content), columns=[WORKBOOK_MARK, str(FORMAT)])
    add_sheet(book, "Settings", settings)
    book.save(file)


def _draw(book: Any, sheet: ChartSheet) -> None:
    canvas = book[sheet.title]
    canvas.sheet_view.showGridLines = False
    canvas.page_setup.fitToHeight, canvas.sheet_properties.pageSetUpPr.fitToPage = 0, True
    for index, chart in enumerate(sheet.charts[:_MAX_CHARTS]):
        canvas.add_chart(native_chart(book, chart), f"A{1 + _CHART_ROWS * index}")
        if index and index % 2 == 0:  # two to a printed page
            canvas.row_breaks.append(Break(_CHART_ROWS * index))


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


def _settings(content: Content) -> Iterator[tuple[str, object]]:
    record = content.record
    yield "version", record.version
    if content.write_up:
        yield "command", content.write_up.command
    for source in record.inputs:
        yield "input", f"{source.name}, SHA-256 {source.sha256}"
    for name, value in record.settings.items():
        if value not in (None, {}, []):
            yield (
                name,
                json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value,
            )
    yield "units", "Coverages and deposits are in ML, areas in nm2; low and high end 95% intervals."
    for note in record.notes:
        yield "note", note
    for failure in content.failed:
        yield "failed", f"{failure.name}: {failure.error}"
