"""Histograms set side by side: a column of counts for each coverage, or for each size.

They are stacked into one row per count, so that the later stages see an ordinary histogram.
"""

import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise, product, takewhile
from typing import NamedTuple

from occufit.datasets.addresses import Chosen
from occufit.datasets.cells.grid import ADDED, Row, Sheet, cell_text
from occufit.datasets.cells.values import OPEN_BIN, CellError, is_missing, is_value, parse_value
from occufit.datasets.errors import Place, check_rows, shown
from occufit.datasets.layout.header_rows import roles_picked
from occufit.datasets.layout.headers import Header, header_of_unit, recognise
from occufit.datasets.layout.located import (
    COUNT_ROLES,
    Column,
    Located,
    between,
    makes_a_table,
    names_in,
)
from occufit.datasets.layout.strays import check_one_table
from occufit.datasets.layout.titles import Stated, conditions_in, title_conditions
from occufit.datasets.quantities import ANY, DEPOSIT_ROLES, QUANTITIES, TEMPERATURES
from occufit.datasets.vocabulary import named_size, tokens, unit_factor

_KEYS = (*DEPOSIT_ROLES, "size")
_KEPT = (*_KEYS, "min_size", *(role for role, one in QUANTITIES.items() if one.kinds == ANY))
_HEADING = re.compile(r"(?P<name>\D*?)(?P<link>[\s=:(]*)(?P<value>(?:[≥≤<>]=? ?)?\d.*?)\)?")
_SHARE = re.compile(r"%(?! ?ML)|percent|fraction|share|relative|probab|normali", re.IGNORECASE)
_FEWEST_SIZES = 3  # headings that make a histogram, whatever else stands beside them
_CLUSTERS = (("clusters",), ("islands",))
_HEADING_INDEX, _COUNT_INDEX, _FIRST_CONDITION = ADDED, ADDED + 1, ADDED + 4


class _Heading(NamedTuple):
    """The coverage or the size that a column of counts belongs to."""

    header: Header
    value: str
    metal: str = ""


@dataclass(frozen=True)
class _Head:
    """The header of a wide table: its last row, the row of its headings, and its other columns."""

    row: int
    heading_row: int
    headings: dict[int, _Heading]
    columns: tuple[Column, ...]

    @property
    def keys(self) -> list[int]:
        """The columns that give each row its size or its deposit."""
        return [c.index for c in self.columns if c.header and c.header.role in _KEYS]


@dataclass(frozen=True, kw_only=True)
class Stacked(Sheet):
    """A sheet with a row for each count. Places still name the cells of the original."""

    original: Sheet
    head: _Head
    cells: dict[int, tuple[int, int]]

    @property
    def row_word(self) -> str:
        return "cell"

    def line(self, row: int) -> int:
        return self.cells[row][0] if row in self.cells else row

    def row_name(self, row: int) -> str:
        number, index = self.cells[row]
        return self.original.column_name(index) + self.original.row_name(number)

    def column_name(self, column: int) -> str:
        if column > _COUNT_INDEX:
            return ""
        if column == _HEADING_INDEX:
            return "the headings"
        indices = self.head.headings if column == _COUNT_INDEX else [column]
        return ", ".join(map(self.original.column_name, indices))

    def _original_cell(self, row: int, column: int | None) -> tuple[int, int]:
        number, index = self.cells[row]
        if column == _HEADING_INDEX:
            return self.head.heading_row, index
        return number, index if column in (_COUNT_INDEX, None) else column or 0

    def cell_place(self, row: int, column: int) -> str:
        return self.original.cell_place(*self._original_cell(row, column))

    def located(self, row: int | None, column: int | None) -> Place:
        return self.original.located(*(self._original_cell(row, column) if row else (row, column)))


def locate_wide(sheet: Sheet, chosen: Chosen) -> tuple[list[Located], Sheet]:
    """The wide histograms on a sheet, each stacked, and the sheet without them."""
    numbers = list(sheet.rows)
    found = (_head(sheet, before, number, chosen) for before, number in pairwise([0, *numbers]))
    heads = [head for head in found if head]
    if not heads:
        return [], sheet
    ends = [*(head.heading_row for head in heads[1:]), numbers[-1] + 1]
    tables, rest, start = [], dict(sheet.rows), 0
    for head, end in zip(heads, ends, strict=True):
        rows = _rows_below(sheet, between(numbers, head.row, end))
        if _holds_counts(sheet, head, rows):
            above = tuple(between(numbers, start, head.heading_row))
            tables.append(_stacked(sheet, head, above, rows))
            start = rows[-1]
            for number in {head.heading_row, head.row, *rows}:
                del rest[number]
    return tables, replace(sheet, rows=rest)


def _rows_below(sheet: Sheet, numbers: list[int]) -> list[int]:
    """These rows, up to the title or the header of another table."""
    rows = list(takewhile(lambda n: not makes_a_table(names_in(sheet.rows[n]).values()), numbers))
    while rows and _only_words(sheet.rows[rows[-1]]):
        rows.pop()
    return rows


def _only_words(row: Row) -> bool:
    return not any(is_value(cell) or is_missing(cell) for cell in row.values())


def _head(sheet: Sheet, before: int, number: int, chosen: Chosen) -> _Head | None:
    """The header that ends in this row. The headings stand in it, or in the row before."""
    row, previous = sheet.rows[number], sheet.rows.get(before, {})
    if not any(isinstance(cell, str) and not cell[0].isdigit() for cell in row.values()):
        return None
    names = names_in(row)
    corner = next((i for i, h in names.items() if h.role in _KEYS), None)
    if corner is None:
        return None
    wanted = DEPOSIT_ROLES if names[corner].role == "size" else ("size",)
    # "θ = 0.01" heads counts; it is no column of coverages.
    names = {
        i: header
        for i, header in names.items()
        if header.role not in (*wanted, "n") or not _HEADING.fullmatch(cell_text(row[i]))
    }
    tally = _tally(row, corner) if wanted == ("size",) else {}
    if not tally and makes_a_table(names.values()):
        return None
    # A label beside numbers is theirs. One over the counts, with no numbers, is for the row below.
    labels = {i: header for i, header in names_in(previous).items() if header.role in wanted}
    over = [] if any(map(is_value, previous.values())) else [i for i in labels if i > corner]
    label = labels[over[0]] if over else _fractions_label(row, corner)
    heading_row, headings = number, tally or _headings(row, corner, label, wanted)
    if not headings and not any(map(is_value, row.values())):
        label = next((header for i, header in labels.items() if i <= corner), None)
        heading_row, headings = before, _headings(previous, corner, label, wanted)
        others = (i for i in headings if i in row and not _SHARE.search(cell_text(row[i])))
        if any(i not in names or names[i].role not in COUNT_ROLES for i in others):
            return None
    kept = {i: header for i, header in names.items() if header.role in _KEPT}
    columns = {i: Column(i, cell_text(c), kept.get(i)) for i, c in row.items() if i not in headings}
    texts = {i: [column.text] for i, column in columns.items() if headings}
    for i, (role, found_by) in roles_picked(sheet, texts, chosen, [number]).items():
        columns[i] = replace(columns[i], header=Header(role), picked_as=role, picked_by=found_by)
    return _Head(number, heading_row, headings, tuple(columns.values())) if headings else None


def _tally(row: Row, corner: int) -> dict[int, _Heading]:
    """Headings that name their sizes: empty, monomers, dimers … and larger; or size 1, size 2 …"""
    sizes = {i: named_size(cell) for i, cell in row.items() if i > corner and isinstance(cell, str)}
    named = {i: size for i, size in sizes.items() if size is not None}
    definite = [size for size in named.values() if 0 < size < math.inf]
    others, label = {i: c for i, c in row.items() if i not in named}, Header("size")
    numbered = _headings(others, corner, label if definite else None, ("size",))
    if not definite and len(numbered) < (1 if named else _FEWEST_SIZES):
        return {}
    bins = (re.findall(r"\d+", heading.value) for heading in numbered.values())
    largest = max([*definite, *(float(found[-1]) for found in bins)])
    labels = {
        i: f"{largest + 1:.0f}+" if size == math.inf else f"{size:.0f}" for i, size in named.items()
    }
    # Beside named sizes, a heading such as "4", "4+" or "≥5" needs no label.
    texts = {i: cell_text(cell) for i, cell in row.items() if i > corner}
    labels |= {i: text for i, text in texts.items() if OPEN_BIN.fullmatch(text)}
    return dict(
        sorted(
            (numbered | {i: _Heading(Header("size"), text) for i, text in labels.items()}).items()
        )
    )


def _fractions_label(row: Row, corner: int) -> Header | None:
    """Bare headings such as 0.01 and 0.02 are coverages, but 1 and 2 may number the images."""
    values = [cell_text(cell) for i, cell in row.items() if i > corner and is_value(cell)]
    fractions = len(values) > 1 and all(re.fullmatch(r"0[.,]\d+", value) for value in values)
    return Header("coverage") if fractions else None


def _headings(
    row: Row, corner: int, label: Header | None, wanted: tuple[str, ...]
) -> dict[int, _Heading]:
    found = {i: _heading(cell_text(cell), label) for i, cell in row.items() if i > corner}
    return {i: heading for i, heading in found.items() if heading and heading.header.role in wanted}


def _heading(text: str, label: Header | None) -> _Heading | None:
    """Read "0.01 ML", "θ = 0.01", "count (1 % ML)" or "size 3"; "3" needs a label to be sure."""
    stated, rest = conditions_in(text)
    metal = str(stated["metal"]) if stated.keys() == {"metal"} else ""
    text = re.sub(r"^N\([ns]\)|\bat |(?<=ML) \(N ?= ?\d+\)$", "", rest if metal else text).strip()
    match = _HEADING.fullmatch(text) if len(text) < 80 else None
    if not match or not is_value(match["value"]):
        return None
    name, value = match["name"], match["value"]
    try:
        number, _, unit = parse_value(value, "", "small")
    except CellError:  # a bin
        number, unit = 1, ""
    named = recognise(name) if name else label
    if name and not (named and named.exact):
        return None
    header: Header | None
    if unit and (named is None or named.role in COUNT_ROLES):
        header = Header("size") if unit_factor("size", unit) else header_of_unit(unit)
    elif named is None:
        header = None
    elif name == "n" and "=" in match["link"]:
        header = Header("atoms_per_site")
    else:
        # "s1" and "coverage 2" may just number the columns.
        numbered = name and not unit and "=" not in match["link"] and number % 1 == 0
        header = None if numbered and (named.role != "size" or len(name) == 1) else named
    return _Heading(header, value, metal) if header else None


def _holds_counts(sheet: Sheet, head: _Head, rows: list[int]) -> bool:
    """Whether numbers follow. If so, refuse what could make them be misread."""
    keys = head.keys
    data = [n for n in rows if any(is_value(sheet.rows[n].get(i)) for i in keys)]
    if not any(is_value(sheet.rows[n].get(i)) for n in data for i in head.headings):
        return False
    first = min(head.headings)
    model = head.headings[first]
    for index, cell in sheet.rows[head.heading_row].items():
        heading = head.headings.get(index)
        # "Clusters" may be the larger ones or all of them.
        vague = re.search(r"\d", cell_text(cell)) or tokens(cell_text(cell)) in _CLUSTERS
        kept = any(column.index == index and column.header for column in head.columns)
        unclear = index > min(keys) and not heading and not kept and vague
        if unclear or (heading and _meaning(heading) != _meaning(model)):
            raise sheet.error(
                head.heading_row,
                index,
                f"the heading "
                f"{shown(cell_text(cell))} is unclear. Write it like "
                f"{shown(cell_text(sheet.rows[head.heading_row][first]))}. "
                + "For that size and all larger ones, write a heading such as 5+. "
                * (model.header.role == "size")
                + "Remove the column only if it is no part of the histograms.",
            )
    for number in range(head.heading_row - 1, data[0]):
        for index, cell in sheet.rows.get(number, {}).items():
            if index in head.headings and _SHARE.search(cell_text(cell)):
                raise sheet.error(
                    number,
                    index,
                    f"a histogram must hold whole counts, not "
                    f"shares, but this says {shown(cell_text(cell))}. Enter the counts; or, for "
                    "percentages that add up to 100, a last row or column, total clusters, with "
                    "each histogram's number. Either way, take that out of the headings.",
                )
    texts = [n for n in rows if n not in sheet.comment_rows and _only_words(sheet.rows[n])]
    texts = [number for number in texts if not title_conditions(sheet.rows[number])]
    check_one_table(sheet, (head.heading_row, head.row), data, texts, [*keys, *head.headings])
    return True


def _meaning(heading: _Heading) -> tuple[str, str]:
    """The role, and the unit unless the value brings its own."""
    own = re.search(r"[^\d\s.,]$", heading.value)
    return heading.header.role, "" if own else heading.header.unit


def _conditions_over(sheet: Sheet, head: _Head, above: tuple[int, ...]) -> dict[int, Stated]:
    """Each column's conditions: in its heading, or in a row of groups such as Ir and Pt above."""
    stated: dict[int, Stated] = {
        index: {"metal": heading.metal} if heading.metal else {}
        for index, heading in head.headings.items()
    }
    for number in above[-2:]:
        cells = {i: cell_text(c) for i, c in sheet.rows[number].items() if i >= min(head.headings)}
        groups = {i: found for i, text in cells.items() if (found := conditions_in(text)[0])}
        for index in stated if len(groups) > 1 else ():
            nearest = max((i for i in cells if i <= index), default=-1)
            stated[index] = groups.get(nearest, {}) | stated[index]
    return stated


def _as_cell(role: str, value: float | str) -> str:
    """A condition as it would be typed. No cell stays blank, since that means "as above"."""
    if isinstance(value, float):
        return f"{value:g} K"
    return value or ("n/a" if role in TEMPERATURES else "not given")


def _stacked(sheet: Sheet, head: _Head, above: tuple[int, ...], numbers: list[int]) -> Located:
    check_rows(sheet.place, len(numbers) * len(head.headings))
    role, unit = _meaning(head.headings[min(head.headings)])
    # The counts of one deposit stay together, as they would in a list.
    order = (
        product(numbers, head.headings)
        if role == "size"
        else ((number, index) for index in head.headings for number in numbers)
    )
    rows, cells = {number: sheet.rows[number] for number in above}, {}
    position, last = head.row, (0, 0)
    stated = _conditions_over(sheet, head, above)
    roles = sorted({condition for own in stated.values() for condition in own})
    conditions = dict(enumerate(roles, _FIRST_CONDITION))
    for number, index in order:
        row = {**sheet.merged.get(number, {}), **sheet.rows[number]}
        position += 1 if (number, index) in ((last[0] + 1, last[1]), (last[0], last[1] + 1)) else 2
        last = cells[position] = number, index
        title = _only_words(row) and title_conditions(row)
        rows[position] = {i: cell for i, cell in row.items() if title or i not in head.headings}
        if index in sheet.rows[number]:
            rows[position][_COUNT_INDEX] = row[index]
        if not _only_words(rows[position]):
            # A row with no coverage may be a sum, so it must not inherit the one above.
            rows[position] = dict.fromkeys(head.keys, "n/a") | rows[position]
            rows[position][_HEADING_INDEX] = head.headings[index].value
            for column, condition in conditions.items():
                rows[position][column] = _as_cell(condition, stated[index].get(condition, ""))
    stacked = Stacked(
        sheet.file,
        sheet.name,
        rows,
        hidden=sheet.hidden,
        hidden_rows=frozenset(p for p, (n, _) in cells.items() if n in sheet.hidden_rows),
        comment_rows=frozenset(p for p, (n, _) in cells.items() if n in sheet.comment_rows),
        struck=frozenset((p, _COUNT_INDEX) for p, cell in cells.items() if cell in sheet.struck),
        notes=sheet.notes,
        original=sheet,
        head=head,
        cells=cells,
    )
    new = Column(_HEADING_INDEX, "", Header(role, unit)), Column(_COUNT_INDEX, "", Header("count"))
    added = (Column(column, "", Header(condition)) for column, condition in conditions.items())
    return Located(stacked, (*head.columns, *new, *added), above, list(cells))
