"""Rows and fields that may not belong to the table in which they stand."""

import math
import re
from bisect import bisect
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from occufit.datasets.cells.grid import Row, Sheet, cell_text
from occufit.datasets.cells.values import is_value, number_in
from occufit.datasets.errors import shown
from occufit.datasets.layout.headers import split_unit
from occufit.datasets.layout.located import Located, is_data
from occufit.datasets.quantities import is_label
from occufit.datasets.vocabulary import OTHER_QUANTITIES, REMARKS, is_unit, tokens


def check_one_table(
    sheet: Sheet, header: Iterable[int], data: list[int], texts: list[int], columns: list[int]
) -> None:
    """Refuse a row of text between rows of data, unless it is surely no other table's header."""
    own = [sheet.rows[number] for number in header]
    for number in sorted(texts, key=lambda number: -len(sheet.rows[number])):  # titles last
        position = bisect(data, number)
        if position in (0, len(data)):
            continue
        filled = [index for index in columns if index in sheet.rows[data[position]]]
        names, *known = ([row.get(i) for i in filled] for row in (sheet.rows[number], *own))
        if names in known or not any(names):
            continue
        whole_header = all(names) and len(set(names)) > 1 and sheet.separator != " "
        if whole_header or not (
            _is_remark(sheet, number) or _goes_on(sheet, number, data, position, filled)
        ):
            first = min(index for index in filled if index in sheet.rows[number])
            raise sheet.error(
                number,
                first,
                f"{shown(cell_text(sheet.rows[number][first]))} seems to head another table, which "
                "is not understood. Move that table to another sheet; or, if this is a remark "
                "between measurements, move it to a column of its own or put # before it.",
            )


def _is_remark(sheet: Sheet, number: int) -> bool:
    """Whether the row has words that remarks have and headers don't, or is a sentence."""
    texts = [cell_text(cell) for cell in sheet.rows[number].values()]
    words = [word for text in texts for word in tokens(text)]
    if texts[0].startswith("#"):
        return True
    has_unit = any(is_unit(split_unit(text)[1]) for text in texts)
    sentence = len(words) > 4 and len(texts) == 1
    return not has_unit and (sentence or not REMARKS.isdisjoint(words))


def _goes_on(sheet: Sheet, number: int, data: list[int], position: int, filled: list[int]) -> bool:
    """Whether the text names no quantity, and the next row repeats or continues the series."""
    texts = [cell_text(cell) for cell in sheet.rows[number].values()]
    if OTHER_QUANTITIES.intersection(tokens(" ".join(texts))) or any(
        split_unit(t)[1] for t in texts
    ):
        return False
    for index in filled:
        *earlier, value = (
            number_in(sheet.rows[n].get(index)) for n in data[max(position - 200, 0) : position + 1]
        )
        steps = {round(b - a, 9) for a, b in pairwise([0.0, *earlier])}
        if len(set(earlier)) > 1 and earlier == sorted(earlier):
            return value in earlier or round(value - earlier[-1], 9) in steps
    first = [
        number_in(sheet.rows[n].get(filled[0])) for n in data[max(position - 200, 0) : position + 1]
    ]
    return first[-1] in first[:-1] or first[-1] == 2 * first[-2]


def summing_rows(sheet: Sheet, rows: list[int], keys: list[int], measured: list[int]) -> list[int]:
    """The last rows of blocks that are the sum or the mean of the rows before them.

    `keys` are the columns of the deposit or the size, and `measured` those of the counts.
    """
    found: list[int] = []
    ends = [i for i, (row, after) in enumerate(pairwise([*rows, 0])) if after != row + 1]
    start = 0
    for end in ends[-200:]:
        for first in dict.fromkeys([start, 0] if end == len(rows) - 1 else [start]):
            others = [sheet.rows[n] for n in rows[first:end] if n not in found]
            if len(others) > 1 and _sums_up(sheet.rows[rows[end]], others, keys, measured):
                found.append(rows[end])
                break
        start = end + 1 if end > start else start  # a row on its own may sum the block above it
    return found


def _sums_up(row: Row, others: list[Row], keys: list[int], measured: list[int]) -> bool:
    def equals(index: int, share: float) -> bool:
        value, total = number_in(row.get(index)), 0.0
        for other in others:
            if (total := total + share * max(0, number_in(other.get(index)))) > 1.01 * value:
                return False
        return bool(value > 0 and math.isclose(value, total, rel_tol=1e-9 if share == 1 else 1e-3))

    filled = [index for index in measured if is_value(row.get(index))]
    stated = [index for index in keys if is_value(row.get(index))]
    if filled and all(equals(index, 1) for index in filled):
        # With few rows, a line through the origin sums up by chance.
        agreeing = len(filled) + sum(equals(index, 1) for index in stated)
        return not stated or agreeing >= (3 if len(others) == 2 else 2)
    varied = [index for index in stated if len({other.get(index) for other in others[:50]}) > 2]
    return bool(filled and varied) and all(equals(i, 1 / len(others)) for i in (*varied, *filled))


def check_width(table: Located) -> Located:
    """Deal with text rows that have more fields than the header, which shifts the columns."""
    sheet = table.sheet
    width = 1 + max((column.index for column in table.columns if column.text), default=-1)
    long = [
        n for n in table.rows if is_value(sheet.rows[n].get(width)) and n not in sheet.comment_rows
    ]
    if not sheet.separator or sheet.across or not width or not long:
        return table
    data = [number for number in table.rows if is_data(sheet, number, sheet.rows[number])]
    rows = [sheet.rows[number] for number in data]
    mended: list[Row] = []
    # R writes a name before each row, and no header over those.
    firsts = [cell_text(row.get(0)) for row in rows]
    one_more = all(max(row) == width for row in rows) and len(set(firsts)) == len(rows)
    counting = firsts == [str(number) for number in range(1, len(rows) + 1)]
    named = counting or sheet.quoted_first or not any(map(is_value, firsts))
    first_is_number = any(
        c.index == 0 and c.header and not is_label(c.header.role) for c in table.columns
    )
    if (
        one_more
        and named
        and (counting or first_is_number)
        and any(c.text for c in table.columns if c.index == 0)
    ):
        mended = [{j - 1: cell for j, cell in row.items() if j} for row in rows]
        note = "The first field of each line has no header; it was taken as the name of its row."
    elif sheet.separator == "," and all(_split_decimals(row, width) for row in rows):
        mended = [{j: f"{row[2 * j]},{row[2 * j + 1]}" for j in range(width)} for row in rows]
        note = "Commas mark both the columns and the decimals; fields were joined in pairs."
    if mended:
        sheet = replace(sheet, rows=sheet.rows | dict(zip(data, mended, strict=True)))
        return replace(table, sheet=sheet, notes=(*table.notes, note))
    for number in long:
        cells = [cell_text(cell) for cell in sheet.rows[number].values()]
        cut = any(re.fullmatch(r"-?\d+ \d+ ?%?", f"{a} {b}") for a, b in pairwise(cells))
        unsure = one_more and len(rows) > 2 and all(first.isdigit() for first in firsts)
        if sheet.separator == " " or unsure or (sheet.separator == "," and cut):
            raise sheet.error(
                number,
                width,
                "the line has more fields than the header. "
                "If a number holds the separator, put it in quotes or save with semicolons; "
                "otherwise give every column a header.",
            )
    return table


def _split_decimals(row: Row, width: int) -> bool:
    digits = all(re.fullmatch(r"\d+ ?%?", cell_text(cell)) for cell in row.values())
    return digits and list(row) == list(range(2 * width))
