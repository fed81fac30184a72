"""OpenDocument spreadsheets.

They are parsed as a stream, because one element may stand for a million repeated rows.
"""

import re
from xml.parsers import expat

from occufit.datasets.cells.grid import (
    UNCOMPUTED,
    Cell,
    Percent,
    Row,
    Sheet,
    date_cell,
    spread_merges,
)
from occufit.datasets.errors import MAX_ROWS, InputError, check_cells, check_rows, check_xml_rows

_VALUE = re.compile(rb":value-type=")
_CELLS = ("table-cell", "covered-table-cell")
_NOT_CONTENT = ("annotation", "frame", "shapes")


def read_ods(file: str, xml: bytes) -> list[Sheet]:
    """The sheets in the XML content of a document."""
    if b"<!DOCTYPE" in xml[:4096]:
        raise InputError(f"{file}: not a plain OpenDocument file. Open it and save it anew.")
    if xml.count(b":table-row>") > MAX_ROWS:
        for part in xml.split(b":table>"):
            check_xml_rows(file, part, _VALUE, b":table-row>")
    check_cells(file, xml.count(b"office:value-type="))
    document = _Document(file)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = document.start
    parser.EndElementHandler = document.end
    parser.CharacterDataHandler = document.characters
    try:
        parser.Parse(xml, True)
    except expat.ExpatError:
        raise InputError(f"{file}: the workbook is truncated or damaged. Copy it again.") from None
    return document.sheets


class _Document:
    """Collects sheets from the parser's events."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.sheets: list[Sheet] = []
        self.open: dict[str, dict[str, str]] = {}  # attributes of the latest element of each name
        self.hidden_styles: set[str] = set()
        self.text: list[str] = []
        self.ignoring = 0
        self.cells = 0
        self._new_sheet()

    def _new_sheet(self) -> None:
        self.rows: dict[int, Row] = {}
        self.row: Row = {}
        self.ranges: list[tuple[int, int, int, int]] = []
        self.hidden_rows: set[int] = set()
        self.number, self.column = 1, 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if name in _NOT_CONTENT:
            self.ignoring += 1
        if self.ignoring:
            return
        self.open[name] = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        if name in _CELLS:
            self.text = []
        elif name in ("p", "s", "line-break"):
            self.text.append(" ")
        elif name == "table-properties" and self.open[name].get("display") == "false":
            self.hidden_styles.add(self.open.get("style", {}).get("name", ""))

    def characters(self, text: str) -> None:
        if not self.ignoring:
            self.text.append(text)

    def end(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        if self.ignoring:
            if name in _NOT_CONTENT:
                self.ignoring -= 1
        elif name in _CELLS:
            self._end_cell(self.open[name], covered=name != "table-cell")
        elif name == "table-row":
            self._end_row(self.open[name])
        elif name == "table":
            self.sheets.append(
                Sheet(
                    self.file,
                    self.open[name].get("name", ""),
                    self.rows,
                    merged=spread_merges(self.file, self.rows, self.ranges),
                    hidden=self.open[name].get("style-name") in self.hidden_styles,
                    hidden_rows=frozenset(self.hidden_rows),
                )
            )
            self._new_sheet()

    def _end_cell(self, attributes: dict[str, str], covered: bool) -> None:
        repeats = int(attributes.get("number-columns-repeated", 1))
        cell = "" if covered else _cell(attributes, "".join(self.text))
        if cell != "":
            check_cells(self.file, self.cells + len(self.row) + repeats)
            self.row.update(dict.fromkeys(range(self.column, self.column + repeats), cell))
            down = int(attributes.get("number-rows-spanned", 1)) - 1
            right = int(attributes.get("number-columns-spanned", 1)) - 1
            if down or right:
                corner = (self.number + down, self.column + right)
                self.ranges.append((self.number, self.column, *corner))
        self.column += repeats

    def _end_row(self, attributes: dict[str, str]) -> None:
        repeats = int(attributes.get("number-rows-repeated", 1))
        if self.row:
            self.cells += repeats * len(self.row)
            check_rows(self.file, len(self.rows) + repeats)
            check_cells(self.file, self.cells)
            numbers = range(self.number, self.number + repeats)
            self.rows.update({number: dict(self.row) for number in numbers})
            if attributes.get("visibility", "visible") != "visible":
                self.hidden_rows.update(numbers)
        self.number += repeats
        self.row, self.column = {}, 0


def _cell(attributes: dict[str, str], paragraphs: str) -> Cell:
    text = paragraphs.strip()
    if "date-value" in attributes or "time-value" in attributes:
        return date_cell(attributes.get("date-value", text))
    if "value" in attributes and attributes.get("value-type") != "error":
        value = float(attributes["value"])
        if attributes.get("value-type") == "percentage" and not _shows(text, value):
            return Percent(value)
        return Percent(value / 100) if text.endswith("%") else value
    return UNCOMPUTED if "formula" in attributes and not paragraphs else text


def _shows(text: str, value: float) -> bool:
    """Whether the cell displays its value itself before the % sign, not a hundred times it."""
    digits = re.search(r"\d+(\.\d+)?", text.replace(",", "."))
    return digits is not None and 0 < float(digits[0]) < 10 * value
