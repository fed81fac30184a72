"""Rows that add up the other rows of one deposit, with or without a label that says so."""

import math
from itertools import accumulate, pairwise
from operator import add

from occufit.datasets.cells.grid import Cell, Sheet, cell_text
from occufit.datasets.cells.values import is_value, number_in
from occufit.datasets.errors import InputError
from occufit.datasets.layout.located import Column
from occufit.datasets.vocabulary import PIVOT_ROWS, SUBTOTALS, tokens


def is_subtotal(cell: Cell) -> bool:
    """Whether a cell labels its row as a pivot table does: "0.01 Total" or "Ir Total"."""
    words = tokens(cell) if isinstance(cell, str) else ()
    return bool(words) and words[-1] in SUBTOTALS


def subtotals(sheet: Sheet, rows: list[int], deposit: list[int], counts: list[int]) -> list[int]:
    """The unlabelled rows that are the sum of their deposit's rows above. A sum on top is refused.

    One image may equal the sum of two by chance. So a subtotal must also leave a cell empty that
    the others fill, or else every deposit with several rows must have one.
    """
    groups = _groups(sheet, rows, deposit)
    long = [group for group in groups if len(group) > 2]
    values = {n: [number_in(sheet.rows[n].get(i)) for i in counts] for g in groups for n in g}

    def adds_up(number: int, others: list[int]) -> bool:
        sums = map(sum, zip(*(values[other] for other in others), strict=True))
        return max(values[number]) > 0 and all(map(math.isclose, values[number], sums))

    repeated = [g for g in groups if len(g) == 2 and adds_up(g[1], g[:1])]

    def is_emptier(number: int, others: list[int]) -> bool:
        return all(sheet.rows[other].keys() - sheet.rows[number].keys() for other in others)

    def shown_by(found: dict[int, list[int]]) -> list[int]:
        everywhere = len(found) == len(long) and len(long) + len(repeated) > 1
        return [n for n, others in found.items() if everywhere or is_emptier(n, others)]

    # The last group may end in the grand total, after its own subtotal.
    ends = [(g, end) for g in long for end in (-1, -2)[: 1 + (g is groups[-1] and len(g) > 3)]]
    below = shown_by({g[end]: g[:end] for g, end in ends if adds_up(g[end], g[:end])})
    heads = [(g, end) for g in long for end in (None, -1)[: 1 + (g is groups[-1] and len(g) > 3)]]
    if above := shown_by({g[0]: g[1:end] for g, end in heads if adds_up(g[0], g[1:end])}):
        raise sum_on_top(sheet, above[0], counts[0])
    # The subtotal of a single row repeats it.
    singles = [g for g in groups if below and 1 < len(g) <= 2 + (g is groups[-1])]
    return sorted({*below, *(g[1] for g in singles if adds_up(g[1], g[:1]))})


def check_not_nested(sheet: Sheet, rows: list[int], deposit: Column, counts: list[int]) -> None:
    """Refuse a pivot table that lists two fields in one column, such as deposits and images."""
    if " ".join(tokens(deposit.text)) not in PIVOT_ROWS or not rows:
        return
    first, *others = ([number_in(sheet.rows[n].get(i)) for i in counts] for n in rows)
    if first in accumulate(others, lambda sums, row: [*map(add, sums, row)]):
        raise sheet.error(
            rows[0],
            deposit.index,
            "this row adds up the rows below it, so two fields of a pivot table share this column. "
            "Give each field a column of its own, under its name (in Excel: Report Layout, Tabular "
            "Form). Or fit the list that the pivot table was made from.",
        )


def sum_on_top(sheet: Sheet, row: int, column: int) -> InputError:
    """The refusal of a subtotal that stands above its rows, and so may hold their coverage."""
    return sheet.error(
        row,
        column,
        "this row adds up the rows below it, so their sites would count twice. Write the coverage "
        "into the first of those, and delete this row; and likewise for each such sum.",
    )


def _groups(sheet: Sheet, rows: list[int], deposit: list[int]) -> list[list[int]]:
    """Runs of rows with one deposit. A blank one goes on from the row above."""
    starts, last = [], None
    for position, number in enumerate(rows):
        own = [cell_text(sheet.rows[number].get(index)) for index in deposit]
        if any(map(is_value, own)) and own != last:
            starts.append(position)
            last = own
    return [rows[start:end] for start, end in pairwise([*starts, len(rows)])]
