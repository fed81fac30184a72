"""Two columns of numbers with no names, as a plot digitiser or a program writes them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from occufit.datasets.cells.grid import Sheet, cell_text
from occufit.datasets.cells.values import number_in
from occufit.datasets.layout.headers import Header
from occufit.datasets.layout.located import Column, Located, between, is_data, names_in
from occufit.datasets.options import ReadOptions
from occufit.datasets.tables import Array

_FEWEST_ROWS = 3
_MOST_ML = 5.0


def without_default_header(sheet: Sheet) -> Sheet:
    """The sheet without a first row 0, 1, 2 …, which pandas writes over unnamed columns.

    If that row starts in the second column, the first is the index, and goes too.
    """
    number, row = next(iter(sheet.rows.items()), (0, {}))
    if len(row) < 2 or [cell_text(cell) for cell in row.values()] != [*map(str, range(len(row)))]:
        return sheet
    if min(row) and len(row) == 2 and len(sheet.rows) == 3:  # the labels of a 2 × 2 table
        return sheet
    rows = {
        n: {i: c for i, c in cells.items() if i >= min(row)}
        for n, cells in sheet.rows.items()
        if n != number
    }
    note = f"The first row of {sheet.place} only numbers the columns; it was taken as their header."
    if min(row) and any(min(cells) < min(row) for cells in sheet.rows.values()):
        note += " The column before them was taken as an index."
    return replace(
        sheet, rows={n: cells for n, cells in rows.items() if cells}, notes=(*sheet.notes, note)
    )


def locate_bare(sheet: Sheet, options: ReadOptions) -> list[Located]:
    """A table for each curve. Refuses numbers that don't look like coverages and occupancies."""
    data = [n for n, row in sheet.rows.items() if len(row) > 1 and is_data(sheet, n, row)]
    indices = sorted({index for number in data for index in sheet.rows[number]})
    if len(indices) != 2:
        return []
    below = (row for n, row in sheet.rows.items() if n > data[0] and n not in sheet.comment_rows)
    if any(len(row) == len(names_in(row)) == 2 for row in below):
        return []  # the first numbers were a remark above the real header
    above = [number for number in sheet.rows if number < data[0]]
    for number in above[-1:]:
        names = [cell_text(cell).lower() for cell in sheet.rows[number].values()]
        if len(names) == 2 and names[0] != "x" and number not in sheet.comment_rows:
            return []
    columns = (
        Column(indices[0], "", Header("coverage")),
        Column(indices[1], "", Header("occupancy")),
    )
    x, y = (np.array([number_in(sheet.rows[n].get(index)) for n in data]) for index in indices)
    starts = _curve_starts(data, x)
    note = "The two columns have no names; they were taken as coverage, then occupancy."
    tables, numbers = [], list(sheet.rows)
    for first, end in pairwise([*starts, len(data)]):
        if fault := _unlike(x[first:end], y[first:end], "coverage" in options.units):
            a, b = map(sheet.column_name, indices)
            raise sheet.error(
                data[first],
                indices[0],
                f"two columns with no names, which "
                f"don't look like coverages and occupancies: {fault}. If they are, head them so, "
                f"or say `--column coverage={a}` `--column occupancy={b}`.",
            )
        titles = between(numbers, data[first - 1] if first else 0, data[first])
        last = data[end - 1] if end < len(data) else numbers[-1]
        rows = between(numbers, data[first] - 1, last + 1)
        tables.append(Located(sheet, columns, tuple(titles), rows, (note,)))
    return tables


def _curve_starts(data: list[int], x: Array) -> list[int]:
    """Where the coverage falls back after a gap, or between two rising runs."""
    starts = [0]
    for index in (np.flatnonzero(np.diff(x) < 0) + 1).tolist():
        runs = (x[max(index - 3, starts[-1]) : index], x[index : index + 3])
        rising = all(len(run) == 3 and (np.diff(run) > 0).all() for run in runs)
        if data[index] > data[index - 1] + 1 or (rising and x[index] <= x[index - 3]):
            starts.append(index)
    return starts


def _unlike(x: Array, y: Array, unit_given: bool) -> str:
    """Why these are no coverages and occupancies, or nothing."""
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    if len(set(x)) < _FEWEST_ROWS:
        return f"there are fewer than {_FEWEST_ROWS} different coverages"
    if x.min() < 0 or (not unit_given and (x.max() > _MOST_ML or (x % 1 == 0).all())):
        return f"the first is not fractions of a monolayer, from 0 to {_MOST_ML:g}"
    if y.min() < 0 or y.max() > 100:
        return "the second is not between 0 and 100%"
    ordered = y[np.argsort(x, kind="stable")]
    rising = ordered[: int(np.argmax(ordered)) + 1]  # it may fall again where clusters touch
    if len(rising) < _FEWEST_ROWS or np.corrcoef(np.arange(len(rising)), rising)[0, 1] < 0.6:
        return "the second doesn't rise with the first"
    return ""
