"""DataFrames as formatted worksheets."""

import math
import re
from collections.abc import Mapping
from typing import Any, BinaryIO

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from occufit.content.text import printable

_TEXT = Alignment("left", indent=1)
_WRAPPED = Alignment("left", "top", wrap_text=True, indent=1)
_MAX_WIDTH = 90
_MAX_CELL_TEXT = 32_767


def new_workbook() -> Any:
    """An empty workbook that streams its rows."""
    book = Workbook(write_only=True)
    book.properties.creator = "occufit"
    return book


def add_sheet(
    book: Any, title: str, frame: pd.DataFrame, formats: Mapping[str, str] | None = None
) -> Any:
    """A sheet with a header row, fitted widths and the columns' number formats."""
    sheet = book.create_sheet(title)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    header = []
    for index, name in enumerate(frame.columns, 1):
        texts = [len(value) for value in frame[name].head(500) if isinstance(value, str)]
        width = min(max([10, len(name), *texts]) + 3, _MAX_WIDTH)
        sheet.column_dimensions[get_column_letter(index)].width = width
        header.append(cell := _cell(sheet, name, None, wrap=False))
        cell.font, cell.border = (
            Font(name="Calibri", size=11, bold=True),
            Border(bottom=Side("thin")),
        )
        cell.alignment = Alignment("left", indent=1) if texts else Alignment("right")
    sheet.append(header)
    styles = [(formats or {}).get(name) for name in frame.columns]
    wrap = any(
        isinstance(v, str) and len(v) > _MAX_WIDTH - 3 for v in frame.head(500).to_numpy().flat
    )
    for number, row in enumerate(frame.itertuples(index=False, name=None), 2):
        if wrap:  # not every spreadsheet program fits the height to wrapped text
            longest = max(len(value) if isinstance(value, str) else 0 for value in row)
            sheet.row_dimensions[number].height = min(15 * (1 + longest // (_MAX_WIDTH - 10)), 400)
        sheet.append([_cell(sheet, v, style, wrap) for v, style in zip(row, styles, strict=True)])
    return sheet


def _cell(sheet: Any, value: Any, number_format: str | None, wrap: bool) -> Any:
    if isinstance(value, bool):
        value = "yes" if value else "no"
    if (
        value is None
        or value is pd.NA
        or value == ""
        or (isinstance(value, float) and not math.isfinite(value))
    ):
        return None
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _escaped(printable(value))[:_MAX_CELL_TEXT])
        cell.alignment = _TEXT
        cell.data_type = "s"  # or openpyxl would store "=1+1" as a formula
    elif number_format or wrap:
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = number_format or "General"
    else:
        return value
    if wrap:
        cell.alignment = _WRAPPED
    return cell


def _escaped(text: str) -> str:
    """The format reads _x0100_ as a character's code, unless its underscore is written as one."""
    return re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)


def write_frames(
    frames: Mapping[str, pd.DataFrame], file: BinaryIO, formats: Mapping[str, str] | None = None
) -> None:
    """A workbook of plain tables."""
    book = new_workbook()
    for title, frame in frames.items():
        add_sheet(book, title, frame, formats)
    book.save(file)
