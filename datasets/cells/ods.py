"""OpenDocument spreadsheets.

They are parsed as a stream, because one element may stand for a million repeated rows.
"""

import math
import re
from collections import defaultdict
from itertools import product
from xml.parsers import expat

from occufit.datasets.cells.display import iso_cell, lowered, number_cell, raised, unit_in
from occufit.datasets.cells.grid import UNCOMPUTED, Cell, Draft, Row, Sheet, WithUnit
from occufit.datasets.cells.values import is_error
from occufit.datasets.errors import MAX_ROWS, InputError, check_cells, check_rows, check_xml_rows

_VALUE = re.compile(rb":value-type=")
_CELLS = ("table-cell", "covered-table-cell")
_NOT_CONTENT = ("annotation", "shapes", "note", "tracked-changes", "dde-links")
_DRAWN = ("draw:", "dr3d:")
_SHOWN_NUMBER = re.compile(r"[.,]?\d(?:[\d.,'/\s]*\d)?(?:[eE][-+]?\d+)?")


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
        self.looks: dict[str, set[str]] = defaultdict(set)  # of each style: hidden, struck, …
        self.spans: list[set[str]] = []
        self.text: list[str] = []
        self.ignoring = 0  # how deep inside something that is not the cell's own text
        self.cells = 0
        self._new_sheet()

    def _new_sheet(self) -> None:
        self.draft = Draft()
        self.row: Row = {}
        self.struck: list[int] = []
        self.column_styles: list[str] = []
        self.number, self.column = 1, 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if self.ignoring or name in _NOT_CONTENT or tag.startswith(_DRAWN):
            self.ignoring += 1
            return
        self.open[name] = own = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        if name in _CELLS:
            self.text = []
            if attributes.get("calcext:value-type") == "error":
                own["value-type"] = "error"
        elif name in ("p", "s", "line-break"):
            self.text.append(" ")
        elif name == "span":
            self.spans.append(self.looks[own.get("style-name", "")])
        elif name == "table-column":
            repeats = min(int(own.get("number-columns-repeated", 1)), 16384)
            self.column_styles += [own.get("default-cell-style-name", "")] * repeats
        elif name in ("table-properties", "text-properties"):
            self.looks[self.open.get("style", {}).get("name", "")] |= _looks(own)

    def characters(self, text: str) -> None:
        looks = set().union(*self.spans)
        if not self.ignoring and "hidden" not in looks:
            self.text.append(
                raised(text) if "raised" in looks else lowered(text) if "lowered" in looks else text
            )

    def end(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        if self.ignoring:
            self.ignoring -= 1
        elif name == "span":
            self.spans.pop()
        elif name in _CELLS:
            self._end_cell(self.open[name], covered=name != "table-cell")
        elif name == "table-row":
            self._end_row(self.open[name])
        elif name == "table":
            self.draft.name = self.open[name].get("name", "")
            self.draft.hidden = "hidden" in self.looks[self.open[name].get("style-name", "")]
            self.sheets.append(self.draft.finished(self.file))
            self._new_sheet()

    def _end_cell(self, attributes: dict[str, str], covered: bool) -> None:
        repeats = int(attributes.get("number-columns-repeated", 1))
        cell = "" if covered else _cell(attributes, "".join(self.text))
        if cell != "":
            check_cells(self.file, self.cells + len(self.row) + repeats)
            columns = range(self.column, self.column + repeats)
            self.row.update(dict.fromkeys(columns, cell))
            for column in columns if "formula" in attributes else ():
                self.draft.formulas[column].append(self.number)
            style = attributes.get("style-name") or self.open["table-row"].get(
                "default-cell-style-name"
            )
            if (
                "struck"
                in self.looks[style or "".join(self.column_styles[self.column : self.column + 1])]
            ):
                self.struck += columns
            down = int(attributes.get("number-rows-spanned", 1)) - 1
            right = int(attributes.get("number-columns-spanned", 1)) - 1
            if down or right:
                corner = (self.number + down, self.column + right)
                self.draft.ranges.append((self.number, self.column, *corner))
        self.column += repeats

    def _end_row(self, attributes: dict[str, str]) -> None:
        repeats, draft = int(attributes.get("number-rows-repeated", 1)), self.draft
        if self.row:
            self.cells += repeats * len(self.row)
            check_rows(self.file, len(draft.rows) + repeats)
            check_cells(self.file, self.cells)
            numbers = range(self.number, self.number + repeats)
            draft.rows.update({number: dict(self.row) for number in numbers})
            draft.struck.update(product(numbers, self.struck))
            if attributes.get("visibility", "visible") != "visible":
                draft.hidden_rows.update(numbers)
        self.number += repeats
        self.row, self.struck, self.column = {}, [], 0


def _looks(properties: dict[str, str]) -> set[str]:
    position = properties.get("text-position", "0")
    looks = {
        "hidden": properties.get("display") in ("false", "none"),
        "struck": properties.get("text-line-through-style", "none") != "none",
        "raised": re.match("super|[1-9]", position),
        "lowered": re.match("sub|-", position),
    }
    return {name for name, holds in looks.items() if holds}


def _cell(attributes: dict[str, str], paragraphs: str) -> Cell:
    text, kind = paragraphs.strip(), attributes.get("value-type")
    if kind == "error" or (is_error(text) and not text.startswith("##")):  # ### is a narrow column
        return text if is_error(text) else "#N/A"
    if stored := attributes.get("date-value") or attributes.get("time-value"):
        return iso_cell(stored, text)
    if "string-value" in attributes and not text:
        return attributes["string-value"].strip()
    try:
        value = float(attributes.get("value", ""))
    except ValueError:
        return UNCOMPUTED if "formula" in attributes and not paragraphs else text
    if "formula" in attributes and value == 0 and not paragraphs:
        return UNCOMPUTED
    if kind == "percentage" and not _shows(text, value):
        return WithUnit(100 * value, "%")
    unit = "" if kind == "currency" else unit_in(_SHOWN_NUMBER.sub(" ", text, count=1))
    return WithUnit(value, unit) if unit and math.isfinite(value) else number_cell(value, "")


def _shows(text: str, value: float) -> bool:
    """Whether the cell displays its value itself before the % sign, not a hundred times it."""
    digits = re.search(r"\d+(\.\d+)?", text.replace(",", "."))
    return digits is not None and 0 < float(digits[0]) < 10 * value
