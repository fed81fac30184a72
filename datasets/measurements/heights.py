"""Tallies by height, with a row for each number of layers. A height is never a size."""

from itertools import accumulate

import numpy as np

from occufit.datasets.cells.grid import Cell, cell_text
from occufit.datasets.cells.values import number_in
from occufit.datasets.measurements.body import Body
from occufit.datasets.quantities import CONDITIONS, DEPOSIT_ROLES
from occufit.datasets.tables import Array
from occufit.datasets.vocabulary import named_size


def _deposit_keys(body: Body) -> list[tuple[object, ...]]:
    """What the rows of one tally share. A blank is as above."""

    def as_above(above: Cell | None, cell: Cell | None) -> Cell | None:
        return above if cell is None else cell

    shared = (*DEPOSIT_ROLES, "deposition_time", "sample", "series", *CONDITIONS)
    columns = (body.cells(role, body.roles[role][0]) for role in shared if role in body.roles)
    return list(zip(*(accumulate(cells, as_above) for cells in columns), strict=True))


def is_tally_by_height(body: Body) -> bool:
    """Whether deposits have rows of several heights. Otherwise the height is a typical one."""
    keys = _deposit_keys(body)
    return len(
        set(zip(keys, body.cells("height", body.roles["height"][0]), strict=True))
    ) >= 1.5 * len(set(keys))


def sum_heights(body: Body, count: Array, empty: Array) -> tuple[Array, Array]:
    """The occupied and the empty sites of each tally, in its first row. Height 0 is empty."""
    column = body.roles["height"][0]
    heights = body.cells("height", column)
    occupied, empty = body.blank(), empty.copy()
    keys, first = _deposit_keys(body), 0
    seen: set[Cell | None] = set()
    for position, (key, height) in enumerate(zip(keys, heights, strict=True)):
        if key != keys[first] or height in seen:
            first, seen = position, set()
        seen.add(height)
        target = empty if number_in(height) == 0 or named_size(cell_text(height)) == 0 else occupied
        target[first] = np.nansum([target[first], count[position]])
        if position != first and position not in body.problems:
            body.kept[position] = False
            body.merged_rows.append(body.rows[position])
    body.use("height", column, "layers")
    body.notes.append("Clusters of all heights were added up; a height is not a size.")
    return occupied, empty
