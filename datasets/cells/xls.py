"""Excel 97-2003 workbooks."""

import io
from typing import Any

import xlrd

from occufit.datasets.cells.grid import Cell, Row, Sheet, date_cell, number_cell, spread_merges
from occufit.datasets.errors import check_cells


def read_xls(file: str, content: bytes) -> list[Sheet]:
    """The worksheets of a workbook."""
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    sheets = []
    for sheet in book.sheets():
        rows: dict[int, Row] = {}
        cells = 0
        for index in range(sheet.nrows):
            row = {j: c for j, raw in enumerate(sheet.row(index)) if (c := _cell(book, raw)) != ""}
            cells += len(row)
            check_cells(file, cells)
            if row:
                rows[index + 1] = row
        ranges = [(top + 1, left, end, right - 1) for top, end, left, right in sheet.merged_cells]
        sheets.append(
            Sheet(
                file,
                sheet.name,
                rows,
                merged=spread_merges(file, rows, ranges),
                hidden=bool(sheet.visibility),
                hidden_rows=frozenset(i + 1 for i, row in sheet.rowinfo_map.items() if row.hidden),
            )
        )
    return sheets


def _cell(book: Any, raw: Any) -> Cell:
    if raw.ctype == xlrd.XL_CELL_NUMBER:
        style = book.format_map.get(book.xf_list[raw.xf_index].format_key)
        return number_cell(raw.value, style and style.format_str)
    if raw.ctype == xlrd.XL_CELL_DATE:
        return date_cell(str(xlrd.xldate_as_datetime(raw.value, book.datemode)))
    if raw.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(raw.value, "#N/A"))
    return str(bool(raw.value) if raw.ctype == xlrd.XL_CELL_BOOLEAN else raw.value).strip()
