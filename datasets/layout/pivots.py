"""Pivot tables whose rows and columns have no names."""

from itertools import islice

from occufit.datasets.cells.grid import Sheet, cell_text
from occufit.datasets.errors import InputError, shown
from occufit.datasets.vocabulary import PIVOT_COLUMNS, tokens

_HEADER_WITHIN = 50  # rows


def pivot_corner(sheet: Sheet) -> tuple[int, int] | None:
    """The row and the column of a pivot table's "Column Labels"."""
    for number, row in islice(sheet.rows.items(), _HEADER_WITHIN):
        for index, cell in row.items():
            if isinstance(cell, str) and " ".join(tokens(cell)) in PIVOT_COLUMNS:
                return number, index
    return None


def unnamed_pivot(sheet: Sheet) -> InputError:
    """The refusal of such a table. Naming columns can't help: its headings are values."""
    number, index = pivot_corner(sheet) or (0, 0)
    return sheet.error(
        number,
        index,
        f"{shown(cell_text(sheet.rows[number][index]))} doesn't say what the columns of this pivot "
        "table are. Type their name over it, such as coverage (ML), and the name of the rows, such "
        "as size, over the label of the rows. Or fit the list that the pivot table was made from.",
    )
