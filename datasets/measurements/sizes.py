"""Histograms and lists of cluster sizes."""

import math
import re
from typing import Any

import numpy as np

from occufit.datasets.cells.grid import Cell
from occufit.datasets.cells.values import CellError, is_missing, is_value, parse_size
from occufit.datasets.errors import InputError, shown
from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.geometry import Templates
from occufit.datasets.measurements.shares import histogram_counts
from occufit.datasets.tables import Array
from occufit.datasets.vocabulary import named_size, unit_factor

MAX_SIZE = 500
_NUMBER, _NAME = r"((?:[≥>]=? ?)?[0-9]+\+?)", r"([^\W\d][^\d()=:]*?)"
_NUMBER_AND_NAME = re.compile(rf"{_NUMBER} ?[(=:, -] ?{_NAME}\)?|{_NAME} ?[(=:,] ?{_NUMBER}\)?")


def read_sizes(body: Body, n: Array, _: Templates) -> dict[str, Any]:
    """The measured fields of a `SizeTable`."""
    column = body.only("size")
    assert column is not None
    unit = body.unit("size", column)
    if unit and not unit_factor("size", unit):
        raise body.error(
            column,
            f"sizes must be numbers of atoms, "
            f"not {shown(unit)}. An estimate from a diameter or a height will not do; to use the "
            "list as a count, enter the number of its rows under occupied, beside the sites or "
            "the image area.",
        )
    cells = body.cells("size", column)
    mark = body.mark(cells)
    smallest, largest = body.blank(), body.blank()
    for position, cell in enumerate(cells):
        cell = _without_name(cell)
        named = named_size(cell) if isinstance(cell, str) and cell[0].isalpha() else None
        try:
            if named is not None:
                smallest[position] = largest[position] = named
            elif cell is not None and not is_missing(cell):
                smallest[position], largest[position] = parse_size(cell, mark)
        except CellError as error:
            body.problem(position, column, str(error))
    smallest[np.isinf(smallest)] = largest[np.isfinite(largest)].max(initial=0) + 1  # "larger"
    body.refuse(
        np.where(np.isinf(largest), smallest, largest) > MAX_SIZE,
        column,
        f"sizes go up to {MAX_SIZE} atoms. Put larger clusters in an open bin, such as 100+.",
    )
    body.use("size", column, "atoms")
    body.skip(np.isnan(smallest), "no size")
    count = histogram_counts(body, n, smallest)
    if count is not None or "count" in body.roles:
        count = body.counts("count") if count is None else count
        body.skip(np.isnan(count), "no count, which is taken as none seen")
    else:
        _check_one_row_per_cluster(body, n, smallest)
        count = np.ones(len(cells))
        body.notes.append("There is no count column, so each row is one cluster.")
    return {"smallest": smallest, "largest": largest, "count": count}


def _without_name(cell: Cell | None) -> Cell | None:
    """The number in "0 (empty)", "2 = dimer" or "monomer (1)", if the name agrees with it."""
    found = _NUMBER_AND_NAME.fullmatch(cell) if isinstance(cell, str) else None
    if found is None:
        return cell
    number, named = found[1] or found[4], named_size(found[2] or found[3])
    agrees = named == float(number) if number.isdigit() else named == math.inf
    return number if agrees else cell


def _check_one_row_per_cluster(body: Body, n: Array, sizes: Array) -> None:
    """A histogram whose count column was not recognised must not pass as a list of clusters."""
    pairs = list(zip(n[body.kept].tolist(), sizes[body.kept].tolist(), strict=True))
    if len(set(pairs)) < len(pairs):
        return
    for column in body.table.columns:
        known = column.header and column.header.role in body.roles
        if (
            not known
            and column.index not in body.used
            and any(map(is_value, body.cells("count", column)))
        ):
            raise InputError(
                f"{body.sheet.place}: each size stands once, so this looks like a histogram, but "
                f"no column is headed count. If {shown(column.text)} counts the clusters, say "
                f"`--column count={body.sheet.column_name(column.index)}`."
            )
