"""xlsx and xlsm workbooks, transitional or Strict.

Only the parts that decide what a cell shows are read, so that an odd style, name or drawing can't
spoil the rest. Sheets are parsed as a stream.
"""

import posixpath
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from xml.etree import ElementTree
from xml.parsers import expat

from occufit.datasets.cells.display import iso_cell, lowered, number_cell, raised
from occufit.datasets.cells.grid import UNCOMPUTED, Cell, Draft, Sheet
from occufit.datasets.cells.values import is_missing
from occufit.datasets.errors import MAX_ROWS, InputError, check_cells, check_rows, check_xml_rows

_VALUE = re.compile(rb"[<:](?:v|is)>")
_ESCAPED = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff])_")
# The built-in number formats that matter: percentages, and dates and times.
_BUILT_IN = {9: "0%", 10: "0%"} | dict.fromkeys(
    [*range(14, 23), *range(27, 37), *range(50, 59)], "d"
)
_BUILT_IN |= {18: "h:mm", 20: "h:mm"} | dict.fromkeys([19, 21, 45, 46, 47], "h:mm:ss")


@dataclass(frozen=True)
class _Style:
    number_format: str = ""
    struck: bool = False


_PLAIN = _Style()


def read_xlsx(file: str, archive: zipfile.ZipFile) -> list[Sheet]:
    """A sheet for each tab of the workbook. That of a chart is empty."""
    members = {name.lower(): name for name in archive.namelist()}

    def part(name: str) -> bytes:
        xml = archive.read(members[name.lower()])
        if b"<!DOCTYPE" in xml[:4096]:
            raise InputError(f"{file}: not a plain workbook. Open it and save it anew.")
        return xml

    main = next(name for name in members if re.fullmatch(r"xl/workbook\d*\.xml", name))
    links = ElementTree.fromstring(part(f"xl/_rels/{posixpath.basename(main)}.rels"))
    targets, kinds = {}, {}
    for link in links:
        target = posixpath.normpath(posixpath.join("/xl", link.attrib["Target"]))[1:]
        targets[link.attrib["Id"]], kinds[target] = target, posixpath.basename(link.attrib["Type"])
    shared = {kind: name for name, kind in kinds.items() if name.lower() in members}
    for name, kind in kinds.items():
        if kind == "worksheet":
            _check_size(file, part(name))

    book = ElementTree.fromstring(part(main))
    # Programs that can't calculate store 0 for a formula, and ask Excel to recalculate.
    stale = any(one.get("fullCalcOnLoad") in ("1", "true") for one in book.findall("{*}calcPr"))
    from_1904 = any(one.get("date1904") in ("1", "true") for one in book.findall("{*}workbookPr"))
    styles = _styles(part(shared["styles"])) if "styles" in shared else {}
    strings = _Strings().read(part(shared["sharedStrings"])) if "sharedStrings" in shared else []
    sheets = []
    for tab in book.findall("{*}sheets/{*}sheet"):
        draft = Draft(_unescaped(tab.attrib["name"]), tab.get("state", "visible") != "visible")
        target = next((targets.get(v, "") for k, v in tab.attrib.items() if k.endswith("}id")), "")
        if kinds.get(target) == "worksheet":
            _Cells(draft, strings, styles, stale, from_1904).parse(part(target))
        sheets.append(draft.finished(file))
    return sheets


def _check_size(file: str, xml: bytes) -> None:
    if xml.count(b"row>") > MAX_ROWS:
        check_rows(file, xml.count(b"</v></c></row>"))  # ten times quicker, and usually enough
        check_xml_rows(file, xml, _VALUE, b"row>")
    check_cells(file, xml.count(b"</v>") + xml.count(b"</is>"))


def _styles(xml: bytes) -> dict[str, _Style]:
    """The styles that change what a cell shows, by their number as cells give it."""
    root = ElementTree.fromstring(xml)
    formats = {str(number): code for number, code in _BUILT_IN.items()}
    for one in root.findall("{*}numFmts/{*}numFmt"):
        formats[one.get("numFmtId", "")] = one.get("formatCode", "")
    struck = {
        str(index)
        for index, font in enumerate(root.findall("{*}fonts/{*}font"))
        if any(_is_on(one.attrib) for one in font.findall("{*}strike"))
    }
    return {
        str(index): _Style(formats.get(one.get("numFmtId", ""), ""), one.get("fontId") in struck)
        for index, one in enumerate(root.findall("{*}cellXfs/{*}xf"))
    }


def _is_on(attributes: dict[str, str]) -> bool:
    return attributes.get("val", "1") in ("1", "true")


def _unescaped(text: str) -> str:
    """The format writes a control character as _x000D_, and the underscore of such a text likewise.

    Other codes are left alone: release 0.1 wrote labels such as scan_x0100_y0200 as they are.
    """
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


@lru_cache(maxsize=16384)
def _column(letters: str) -> int:
    return (
        sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))
        - 1
    )


def _place(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]), _column(letters)


class _Strings:
    """Collects texts, which may be made of runs with their own looks. Each has a flag: struck."""

    def __init__(self) -> None:
        self.found: list[tuple[str, bool]] = []
        self.characters: list[str] = []
        self.runs: list[tuple[str, bool]] = []
        self.shift: Callable[[str], str] = str
        self.struck = self.phonetic = False

    def read(self, xml: bytes) -> list[tuple[str, bool]]:
        self.parse(xml)
        return self.found

    def parse(self, xml: bytes) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler = self.characters.append
        parser.Parse(xml, True)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        self.characters.clear()
        if name == "vertAlign":
            self.shift = {"superscript": raised, "subscript": lowered}.get(
                attributes.get("val", ""), str
            )
        elif name == "strike":
            self.struck = _is_on(attributes)
        elif name == "rPh":  # a reading aid over Japanese text
            self.phonetic = True

    def end(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        if name == "t" and not self.phonetic:
            self.runs.append((self.shift(_unescaped("".join(self.characters))), self.struck))
        elif name in ("r", "rPh"):
            self.shift, self.struck, self.phonetic = str, False, False
        elif name in ("si", "is"):
            text = "".join(text for text, _ in self.runs).strip()
            self.found.append((text, bool(text) and all(struck for _, struck in self.runs)))
            self.runs.clear()


class _Cells(_Strings):
    """Collects the cells of one sheet."""

    def __init__(
        self,
        draft: Draft,
        strings: list[tuple[str, bool]],
        styles: dict[str, _Style],
        stale: bool,
        from_1904: bool,
    ) -> None:
        super().__init__()
        self.draft, self.strings, self.styles, self.stale = draft, strings, styles, stale
        self.number, self.column, self.from_1904 = 0, -1, from_1904
        self.attributes: dict[str, str] = {}
        self.stored: str | None = None
        self.formula = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if name == "v":
            self.characters.clear()
        elif name == "c":
            self.attributes, self.stored, self.formula = attributes, None, False
            here = attributes.get("r")
            self.number, self.column = _place(here) if here else (self.number, self.column + 1)
        elif name == "row":
            self.number, self.column = int(float(attributes.get("r", self.number + 1))), -1
            if attributes.get("hidden") in ("1", "true"):
                self.draft.hidden_rows.add(self.number)
        elif name == "f":
            self.formula = True
        elif name == "mergeCell":
            if corners := re.fullmatch(r"([A-Z]+\d+):([A-Z]+\d+)", attributes.get("ref", "")):
                self.draft.ranges.append((*_place(corners[1]), *_place(corners[2])))
        else:
            super().start(tag, attributes)

    def end(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        if name == "v":
            self.stored = "".join(self.characters).strip()
        elif name == "c":
            style = self.styles.get(self.attributes.get("s", "0"), _PLAIN)
            cell, struck = self._cell(style)
            if cell != "":
                self.draft.rows[self.number][self.column] = cell
                if self.formula:
                    self.draft.formulas[self.column].append(self.number)
                if struck or style.struck:
                    self.draft.struck.add((self.number, self.column))
        elif name != "row":
            super().end(tag)

    def _cell(self, style: _Style) -> tuple[Cell, bool]:
        kind, stored = self.attributes.get("t", "n"), self.stored
        if self.found:
            return self.found.pop()
        if kind == "e":
            return stored if stored and is_missing(stored) else "#N/A", False
        if not stored:
            computed_as_empty = kind == "str" and stored is not None
            return UNCOMPUTED if self.formula and not computed_as_empty else "", False
        if kind == "s":
            return self.strings[int(stored)]
        if kind == "b":
            return str(stored in ("1", "true")), False
        if kind == "d":
            return iso_cell(stored, ""), False
        try:
            value = float(stored if kind == "n" else "")
        except ValueError:
            return _unescaped(stored), False
        if self.formula and self.stale and value == 0:
            return UNCOMPUTED, False
        return number_cell(value, style.number_format, self.from_1904), False
