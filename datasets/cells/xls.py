"""Excel 97-2003 workbooks."""

import io
import struct
from itertools import pairwise
from typing import Any

import xlrd
from xlrd.compdoc import CompDoc

from occufit.datasets.cells.display import lowered, number_cell, raised
from occufit.datasets.cells.grid import Cell, Draft, Sheet
from occufit.datasets.errors import check_cells

_TAB_RECORD, _END_RECORD = 0x0085, 0x000A


def read_xls(file: str, content: bytes) -> list[Sheet]:
    """A sheet for each tab of the workbook. That of a chart is empty."""
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    sheets = [_sheet(file, book, sheet) for sheet in book.sheets()]
    for position in _chart_tabs(content):
        sheets.insert(position, Sheet(file, f"chart {position + 1}", {}))
    return sheets


def _chart_tabs(content: bytes) -> list[int]:
    """The positions of the tabs that are no worksheets, which xlrd leaves out."""
    stream = CompDoc(content, logfile=io.StringIO()).get_named_stream("Workbook") or b""
    kinds, at, record = [], 0, 0
    while record != _END_RECORD and at + 4 <= len(stream):
        record, length = struct.unpack_from("<HH", stream, at)
        if record == _TAB_RECORD:
            kinds.append(stream[at + 9])
        at += 4 + length
    return [position for position, kind in enumerate(kinds) if kind]


def _sheet(file: str, book: Any, sheet: Any) -> Sheet:
    draft, cells = Draft(sheet.name, bool(sheet.visibility)), 0
    for index in range(sheet.nrows):
        for column, raw in enumerate(sheet.row(index)):
            style = book.xf_list[raw.xf_index] if raw.xf_index < len(book.xf_list) else None
            runs = sheet.rich_text_runlist_map.get((index, column), [])
            if (cell := _cell(book, raw, style, runs)) != "":
                draft.rows[index + 1][column] = cell
                if style and getattr(_font(book, style.font_index), "struck_out", False):
                    draft.struck.add((index + 1, column))
        cells += len(draft.rows[index + 1])
        check_cells(file, cells)
    draft.ranges = [(top + 1, left, end, right - 1) for top, end, left, right in sheet.merged_cells]
    draft.hidden_rows = {index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden}
    return draft.finished(file)


def _font(book: Any, index: int) -> Any:
    return book.font_list[index] if index < len(book.font_list) else None


def _cell(book: Any, raw: Any, style: Any, runs: list[tuple[int, int]]) -> Cell:
    if raw.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        known = book.format_map.get(style.format_key) if style else None
        otherwise = "d" if raw.ctype == xlrd.XL_CELL_DATE else ""
        return number_cell(raw.value, (known and known.format_str) or otherwise, book.datemode == 1)
    if raw.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(raw.value, "#N/A"))
    text = str(bool(raw.value) if raw.ctype == xlrd.XL_CELL_BOOLEAN else raw.value)
    if runs:
        pieces = [text[: runs[0][0]]]
        for (start, font), (end, _) in pairwise([*runs, (len(text), 0)]):
            shift = {1: raised, 2: lowered}.get(getattr(_font(book, font), "escapement", 0), str)
            pieces.append(shift(text[start:end]))
        text = "".join(pieces)
    return text.strip()
