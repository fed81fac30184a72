"""Find the tables on a sheet: their headers, and the rows below them."""

import re
from bisect import bisect
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

from occufit.datasets.cells.grid import Row, Sheet, cell_text
from occufit.datasets.cells.values import is_missing, is_value
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.headers import Header, recognise, split_unit, with_unit
from occufit.datasets.quantities import kinds_in
from occufit.datasets.vocabulary import BLOCKERS, ERRORS, is_unit, plain, tokens

_MAX_HEADER_ROWS = 5
_MAX_COLUMNS_ACROSS = 200
COUNT_ROLES = {"occupied", "count", "n"}


@dataclass(frozen=True)
class Column:
    """A column: its header as written, what that means, and the role that --column gave it."""

    index: int
    text: str
    header: Header | None
    picked_as: str = ""


@dataclass(frozen=True)
class Located:
    """A table on a sheet. `above` holds the rows between it and the table before."""

    sheet: Sheet
    columns: tuple[Column, ...]
    above: tuple[int, ...]
    rows: list[int] = field(default_factory=list)
    notes: tuple[str, ...] = ()


def makes_a_table(headers: Iterable[Header | None]) -> bool:
    """Whether the recognised ones among these headers are enough for some kind of table."""
    return bool(kinds_in([header.role for header in headers if header]))


def names_in(row: Row) -> dict[int, Header]:
    """The recognised headers in a row, by column."""
    texts = {i: cell for i, cell in row.items() if isinstance(cell, str) and not is_value(cell)}
    return {i: header for i, text in texts.items() if (header := recognise(text))}


def locate(sheet: Sheet, chosen: Mapping[str, str]) -> list[Located]:
    """The tables with a recognised header, running down or else across."""
    tables = list(_scan(sheet, chosen))
    if not tables and len(sheet.rows) <= _MAX_COLUMNS_ACROSS and not sheet.index:
        tables = [
            replace(table, notes=("The table runs across, one measurement per column.",))
            for table in _scan(sheet.transposed(), chosen)
        ]
    return [_check_width(table) for table in tables]


def locate_bare(sheet: Sheet) -> list[Located]:
    """Two columns of numbers with no names, as a plot digitiser writes them."""
    data = [n for n, row in sheet.rows.items() if _is_data(sheet, n, row) and len(row) > 1]
    indices = sorted({index for number in data for index in sheet.rows[number]})
    if len(indices) != 2:
        return []
    below = (row for n, row in sheet.rows.items() if n > data[0] and n not in sheet.comment_rows)
    if any(len(row) == len(names_in(row)) == 2 for row in below):
        return []  # the first numbers were a remark above the real header
    above = tuple(number for number in sheet.rows if number < data[0])
    for number in above[-1:]:
        names = [cell_text(cell).lower() for cell in sheet.rows[number].values()]
        if len(names) == 2 and names[0] != "x" and number not in sheet.comment_rows:
            return []
    columns = tuple(
        Column(index, "", Header(role))
        for index, role in zip(indices, ("coverage", "occupancy"), strict=True)
    )
    note = "The two columns have no names; they were taken as coverage, then occupancy."
    return [Located(sheet, columns, above, [n for n in sheet.rows if n >= data[0]], (note,))]


def check_one_table(
    sheet: Sheet, header: Iterable[int], data: list[int], texts: list[int], columns: list[int]
) -> None:
    """Refuse a row of text between rows of data that has a new name over each of their columns."""
    own = [sheet.rows[number] for number in header]
    for number in texts:
        position = bisect(data, number)
        if position in (0, len(data)):
            continue
        filled = [index for index in columns if index in sheet.rows[data[position]]]
        words, *known = ([row.get(i) for i in filled] for row in (sheet.rows[number], *own))
        if len(filled) < 2 or None in words or words in known:
            continue
        # With no blank row, "lost, lost" is a remark, and so is a line cut up at its spaces.
        remark = len(set(words)) == 1 or sheet.separator == " "
        if not remark or any(n not in sheet.rows for n in range(data[position - 1], number)):
            first = min(filled)
            raise InputError(
                f"{sheet.cell_place(number, first)}: "
                f"{shown(cell_text(sheet.rows[number][first]))} seems to head another table, which "
                "is not understood. Move that table to another sheet; or, if this is a remark "
                "between measurements, put it in one cell."
            )


def describe_headers(sheet: Sheet) -> str:
    """The likeliest header row and what was understood of it, for a message."""
    texts = [
        [cell_text(cell) for cell in row.values()]
        for number, row in list(sheet.rows.items())[:50]
        if not _is_data(sheet, number, row) or next(iter(row), None) in names_in(row)
    ]
    if not texts:
        return "no headers" if sheet.rows else "no rows"
    names = max(texts, key=len)[:30]
    known = [f"{shown(name)} as {h.role}" for name in names if (h := recognise(name))]
    return f"headers {', '.join(map(shown, names))}; understood {', '.join(known) or 'none'}"


def header_only(sheet: Sheet) -> bool:
    """Whether the sheet has the headers of a table but no numbers."""
    return not any(_is_data(sheet, number, row) for number, row in sheet.rows.items()) and any(
        makes_a_table(recognise(cell_text(cell)) for cell in row.values())
        for row in list(sheet.rows.values())[:50]
    )


def _is_data(sheet: Sheet, number: int, row: Row) -> bool:
    if number in sheet.comment_rows:
        return False
    if not any(map(is_value, row.values())):
        return False
    # A header row may hold a number too, such as a date or a constant beside the table.
    texts = [cell for cell in row.values() if isinstance(cell, str) and cell[0].isalpha()]
    return len(texts) < 2 or not makes_a_table(map(recognise, texts))


def _scan(sheet: Sheet, chosen: Mapping[str, str]) -> Iterator[Located]:
    table: Located | None = None
    block: list[int] = []  # the rows of text since the last row of numbers
    above: list[int] = []
    for number, row in sheet.rows.items():
        if not _is_data(sheet, number, row):
            block.append(number)
            continue
        if block or (table is None and chosen and len(row) > 1):
            columns = _read_header(sheet, block, row, chosen if block or table is None else {})
            if makes_a_table(c.header for c in columns if table is None or c.text):
                titled = any(len(sheet.rows[n]) == 1 for n in block)
                if table is None or titled or columns != table.columns:
                    if table:
                        yield table
                    table, block = Located(sheet, columns, (*above, *block)), []
                    above = []
        (table.rows if table else above).extend([*block, number])
        block = []
    if table:
        table.rows.extend(block)
        yield table


def _read_header(
    sheet: Sheet, block: list[int], first_row: Row, chosen: Mapping[str, str]
) -> tuple[Column, ...]:
    # A row with one text is a title, unless it gives a unit or spans just part of the table.
    levels = []
    for number in block:
        row = {**sheet.merged.get(number, {}), **sheet.rows[number]}
        texts = {index: cell_text(cell) for index, cell in row.items() if not is_missing(cell)}
        distinct = set(texts.values())
        partial = number in sheet.merged and not set(first_row) <= set(texts)
        if len(distinct) > 1 or partial or any(map(_unit_only, distinct)):
            levels.append((texts, number in sheet.comment_rows))
    named = [level for level in levels if makes_a_table(map(recognise, level[0].values()))]
    if named:  # comment lines around the real header are prose
        levels = [
            level for level in levels if not level[1] or level is named[-1] or _units(level[0])
        ]
    rows = [texts for texts, _ in levels[-_MAX_HEADER_ROWS:]]
    indices = sorted({*first_row, *(index for row in rows for index in row)})
    parts = {i: list(dict.fromkeys(row[i] for row in rows if i in row)) for i in indices}
    columns = [_column(index, parts[index]) for index in indices]
    for role, name in chosen.items():
        hits = [i for i in indices if _same(name, " ".join(parts[i]))] or [
            i
            for i in indices
            if any(_same(name, p) or _same(name, split_unit(p)[0]) for p in parts[i])
        ]
        hits = hits or [i for i in indices if name.upper() == sheet.column_name(i)]
        if len(hits) > 1:
            names = " or ".join(sheet.column_name(index) for index in hits)
            raise InputError(
                f"{sheet.place}: several columns are headed {shown(name)}. "
                f"Pick one by its place: --column {role}={names}."
            )
        for index in hits:
            text = " ".join(parts[index])
            unit = _unit_among(parts[index]) or split_unit(text)[1]
            header = with_unit(Header(role), unit) if role == "coverage" else Header(role, unit)
            columns[indices.index(index)] = Column(index, text, header, picked_as=role)
    return tuple(columns)


def _units(texts: dict[int, str]) -> bool:
    return any(map(_unit_only, texts.values()))


def _same(name: str, text: str) -> bool:
    return plain(name).split() == plain(text).split() and bool(name.strip())


def _unit_only(text: str) -> bool:
    return is_unit(text) or re.fullmatch(r"\([^()]*\)|\[[^][]*]", text) is not None


def _unit_among(parts: list[str]) -> str:
    return next((part.strip("()[] ") for part in parts[1:] if is_unit(part)), "")


def _column(index: int, parts: list[str]) -> Column:
    """Read a header that may take several rows: a group, a name, a unit and a comment."""
    unit = _unit_among(parts)
    names = [part for i, part in enumerate(parts) if not (i and is_unit(part))]
    runs = [(a, b) for a in range(len(names)) for b in range(len(names), a, -1)]
    found = [(h, a, b) for a, b in runs if (h := recognise(" ".join(names[a:b])))]
    if not found:
        return Column(index, " ".join(parts), None)
    header, first, end = max(found, key=lambda item: (item[0].exact, item[2] - item[1], -item[1]))
    others = [set(tokens(name)) for name in names[:first] + names[end:] if len(tokens(name)) < 3]
    if any(words & (BLOCKERS | ERRORS) for words in others[:first]) or any(
        words and words <= BLOCKERS for words in others
    ):
        return Column(index, " ".join(parts), None)
    text = " ".join(names[first:end]) + (f" ({unit})" if unit else "")
    beside = (split_unit(name)[1] for name in names[:first] + names[end:])
    unit = unit or header.unit or next(filter(is_unit, beside), "")
    return Column(index, text, with_unit(header, unit))


def _check_width(table: Located) -> Located:
    """Deal with text rows that have more fields than the header, which shifts the columns."""
    sheet = table.sheet
    width = 1 + max((column.index for column in table.columns if column.text), default=-1)
    data = [number for number in table.rows if _is_data(sheet, number, sheet.rows[number])]
    long = [number for number in data if is_value(sheet.rows[number].get(width))]
    if not sheet.separator or sheet.across or not width or not long:
        return table
    rows = [sheet.rows[number] for number in data]
    mended: list[Row] = []
    counting = all(row.get(0) == str(i) and max(row) == width for i, row in enumerate(rows, 1))
    if counting and any(column.text for column in table.columns if column.index == 0):
        mended = [{j - 1: cell for j, cell in row.items() if j} for row in rows]
        note = "The first field of each line has no header; it was taken as a row number."
    elif sheet.separator == "," and all(_split_decimals(row, width) for row in rows):
        mended = [{j: f"{row[2 * j]},{row[2 * j + 1]}" for j in range(width)} for row in rows]
        note = "Commas mark both the columns and the decimals; fields were joined in pairs."
    if mended:
        sheet = replace(sheet, rows=sheet.rows | dict(zip(data, mended, strict=True)))
        return replace(table, sheet=sheet, notes=(*table.notes, note))
    for number in long:
        cells = [cell_text(cell) for cell in sheet.rows[number].values()]
        cut = any(re.fullmatch(r"-?\d+ \d+ ?%?", f"{a} {b}") for a, b in pairwise(cells))
        if sheet.separator == " " or (sheet.separator == "," and cut):
            raise InputError(
                f"{sheet.cell_place(number, width)}: the line has more fields than the header. "
                "If a number holds the separator, put it in quotes or save with semicolons; "
                "otherwise give every column a header."
            )
    return table


def _split_decimals(row: Row, width: int) -> bool:
    digits = all(re.fullmatch(r"\d+ ?%?", cell_text(cell)) for cell in row.values())
    return digits and list(row) == list(range(2 * width))
