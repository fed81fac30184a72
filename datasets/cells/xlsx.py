"""xlsx and xlsm workbooks.

openpyxl's read-only mode gives the values in bounded memory. What that mode leaves out (hidden
rows, merged ranges) is picked from the sheet's XML.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from occufit.datasets.cells.grid import (
    UNCOMPUTED,
    Cell,
    Percent,
    Row,
    Sheet,
    date_cell,
    number_cell,
    spread_merges,
)
from occufit.datasets.errors import MAX_ROWS, check_cells, check_rows, check_xml_rows

_STRICT_NAMESPACES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": (
        b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    ),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
_VALUE = re.compile(rb"[<:](?:v|is)>")
_HIDDEN_ROW = re.compile(rb'row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+):([A-Z]+\d+)"')
_FORMULA = re.compile(rb"[<:]f[ >/]")


def read_xlsx(file: str, archive: zipfile.ZipFile) -> list[Sheet]:
    """The worksheets of a workbook."""
    for member in archive.namelist():
        if "worksheets/" in member and member.endswith(".xml"):
            _check_size(file, archive.read(member))
    import openpyxl  # slow, and needed by no other format and no refusal

    plain = _as_transitional(archive)
    # Programs that can't calculate store 0 for every formula, and ask Excel to recalculate.
    stale = any(
        re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(member))
        for member in archive.namelist()
        if member.endswith("workbook.xml")
    )
    sheets = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions that don't concern values
        book: Any = openpyxl.load_workbook(plain, read_only=True, data_only=True, keep_links=False)
        formulas: Any = None
        for worksheet in book.worksheets:
            xml = archive.read(worksheet._worksheet_path)
            rows, empty_text = _values(file, worksheet)
            if _FORMULA.search(xml):
                formulas = formulas or openpyxl.load_workbook(plain, read_only=True)
                rows = _mark_uncomputed(rows, empty_text, formulas[worksheet.title], stale)
            ranges = [_corners(*ends) for ends in _MERGED.findall(xml)]
            sheets.append(
                Sheet(
                    file,
                    worksheet.title,
                    rows,
                    merged=spread_merges(file, rows, ranges),
                    hidden=worksheet.sheet_state != "visible",
                    hidden_rows=frozenset(map(int, _HIDDEN_ROW.findall(xml))),
                )
            )
    return sheets


def _check_size(file: str, xml: bytes) -> None:
    if xml.count(b"row>") > MAX_ROWS:
        check_rows(file, xml.count(b"</v></c></row>"))  # ten times quicker, and usually enough
        check_xml_rows(file, xml, _VALUE, b"row>")
    check_cells(file, xml.count(b"</v>") + xml.count(b"</is>"))


def _as_transitional(archive: zipfile.ZipFile) -> Any:
    """A file that openpyxl can read: Strict OOXML differs in its namespaces."""
    if b"purl.oclc.org/ooxml" not in archive.read("_rels/.rels"):
        return archive.fp
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for member in archive.namelist():
            content = archive.read(member)
            for strict, transitional in _STRICT_NAMESPACES.items():
                content = content.replace(strict, transitional)
            copy.writestr(member, content)
    return buffer


def _corners(first: bytes, last: bytes) -> tuple[int, int, int, int]:
    from openpyxl.utils import coordinate_to_tuple

    (top, left), (bottom, right) = (coordinate_to_tuple(end.decode()) for end in (first, last))
    return top, left - 1, bottom, right - 1


def _cells(worksheet: Any) -> Iterator[Any]:
    worksheet.reset_dimensions()  # a wrong dimension record would lose cells without a word
    for row in worksheet.iter_rows():
        yield from row


def _values(file: str, worksheet: Any) -> tuple[dict[int, Row], set[tuple[int, int]]]:
    """The filled cells, and the places of formulas whose stored result is empty text."""
    rows: dict[int, Row] = {}
    empty_text = set()
    for cell in _cells(worksheet):
        value = cell.value
        converted: Cell
        if value is None:
            if cell.data_type == "str":
                empty_text.add((cell.row, cell.column - 1))
            continue
        if isinstance(value, str | bool):
            converted = str(value).strip()
        elif isinstance(value, int | float):
            converted = number_cell(value, cell.number_format)
        else:
            converted = date_cell(str(value))
        if converted != "":
            rows.setdefault(cell.row, {})[cell.column - 1] = converted
        else:
            empty_text.add((cell.row, cell.column - 1))
    check_rows(file, len(rows))
    return rows, empty_text


def _mark_uncomputed(
    rows: dict[int, Row], empty_text: set[tuple[int, int]], worksheet: Any, stale: bool
) -> dict[int, Row]:
    places = [(c.row, c.column - 1) for c in _cells(worksheet) if c.data_type == "f"]
    stored = [rows.get(row, {}).get(column) for row, column in places]
    placeholders = stale and all(value in (None, 0.0, Percent(0.0)) for value in stored)
    for (row, column), value in zip(places, stored, strict=True):
        if placeholders or (value is None and (row, column) not in empty_text):
            rows.setdefault(row, {})[column] = UNCOMPUTED
    return dict(sorted(rows.items()))
