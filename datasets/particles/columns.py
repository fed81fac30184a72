"""Which columns of a sheet hold x and y: by their names, or else by their numbers."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from occufit.datasets.cells.detect import not_marked
from occufit.datasets.cells.grid import Row, Sheet, cell_text
from occufit.datasets.cells.values import is_value, number_in
from occufit.datasets.layout.bare import without_default_header
from occufit.datasets.layout.header_rows import picked
from occufit.datasets.layout.located import numbers_the_rows
from occufit.datasets.particles.lengths import name_and_unit
from occufit.datasets.tables import Array
from occufit.datasets.vocabulary import PLACE_WORDS, SUMMARIES, tokens

FEWEST_POINTS = 25  # that show a lattice, and so make an image
_HEADER_WITHIN = 200  # rows
_SAMPLE = 500  # rows that stand for a list, at a first look
_FEWEST_PIXELS = 32  # columns and rows of numbers that are an image's heights, and no list
_FEWEST_LINES = 16  # no counted lattice is that regular, and full too
_WORDS = "|".join(sorted(PLACE_WORDS, key=len, reverse=True))
_LETTERED = re.compile(
    rf"((?:{_WORDS}){{0,5}})(x|y|col|column|row|horizontal|vertical)((?:{_WORDS}){{0,5}}0?)"
)
_NUMBERED = re.compile(rf"((?:{_WORDS}){{1,5}})(\d)")
_X_FIRST = ("centeroftheobject#", "objectcenter#")  # ilastik's names
_LETTERS = {"x": "x", "y": "y", "col": "x", "column": "x", "row": "y"}
_LETTERS |= {"horizontal": "x", "vertical": "y"}


@dataclass(frozen=True)
class Columns:
    """The columns `x` and `y` of a `sheet`, whose header is in row `top`; 0 if it has none.

    `names` has every column, with "" for no header. `stacked` are further axes, such as a slice.
    """

    sheet: Sheet
    top: int
    names: Mapping[int, str]
    x: int
    y: int
    stacked: tuple[int, ...] = ()

    def called(self, index: int) -> str:
        """A column as a message names it."""
        name = " ".join(self.names.get(index, "").split())[:40]
        kind = "row" if self.sheet.across else "column"
        return f'"{name}"' if name else f"{kind} {self.sheet.column_name(index)}"

    def is_point(self, number: int) -> bool:
        """Whether this row gives a position, and is no header, comment or mean."""
        row = self.sheet.rows[number]
        words = (c.lower() for c in row.values() if isinstance(c, str) and c[0].isalpha())
        return (
            number > self.top
            and number not in self.sheet.comment_rows
            and (is_value(row.get(self.x)) or is_value(row.get(self.y)))
            and SUMMARIES.isdisjoint(words)
        )


def find_columns(sheet: Sheet, chosen: Mapping[str, str]) -> Columns | None:
    """The columns that `chosen` names as x and y, or that have such names, or look the part."""
    for one in (sheet, sheet.transposed()) if _runs_across(sheet) else (sheet,):
        if found := _by_header(one, chosen):
            return found
    sheet = without_default_header(sheet)
    return _by_numbers(sheet.transposed() if _runs_across(sheet) else sheet, chosen)


def is_particle_list(sheet: Sheet) -> bool:
    """Whether a sheet has points that fill an area, and don't follow a curve."""
    found = None if _is_height_map(sheet) else find_columns(sheet, {})
    return found is not None and _fill_an_area(_sample(found, found.x, found.y))


def check_not_an_image(sheet: Sheet) -> None:
    """Refuse the heights of an image, saved as text."""
    if _is_height_map(sheet):
        raise not_marked(sheet.place)


def check_not_pixels(found: Columns, rows: Sequence[int], points: Array) -> None:
    """Refuse an image that was saved as X, Y, Z: a value at every node of a rectangular grid."""
    columns, lines = (len(np.unique(axis)) for axis in points.T)
    is_grid = (
        min(columns, lines) >= _FEWEST_LINES and len(np.unique(points, axis=0)) == columns * lines
    )
    others = [index for index in found.names if index not in (found.x, found.y)]
    heights = (i for i in others if not numbers_the_rows(found.sheet, i, rows))
    if is_grid and any(is_value(found.sheet.rows[rows[0]].get(index)) for index in heights):
        raise not_marked(found.sheet.place)


def _is_height_map(sheet: Sheet) -> bool:
    rows = list(islice(reversed(sheet.rows.values()), _FEWEST_PIXELS))
    return (
        len(rows) == _FEWEST_PIXELS
        and all(len(row) >= _FEWEST_PIXELS and all(map(is_value, row.values())) for row in rows)
        and not _by_header(sheet, {})
    )


def _runs_across(sheet: Sheet) -> bool:
    """NumPy writes (x, y) as two long rows."""
    rows = (row for number, row in sheet.rows.items() if number not in sheet.comment_rows)
    first = list(islice(rows, 6))
    return 1 < len(first) < 6 and all(len(row) >= FEWEST_POINTS for row in first)


def _by_header(sheet: Sheet, chosen: Mapping[str, str]) -> Columns | None:
    numbers = list(islice(sheet.rows, _HEADER_WITHIN))
    for number, following in zip(numbers, [*numbers[1:], None], strict=False):
        below = sheet.rows[following] if following else {}
        names = _names(sheet.rows[number], below)
        parts = {index: [name] for index, name in names.items() if not is_value(name)}
        if not parts:
            continue
        axes, stacked = _axes(names)
        for axis in chosen.keys() & {"x", "y"}:
            hits = picked(sheet, parts, f"--column {axis}=", chosen[axis])
            is_header = any(map(is_value, below.values())) or bool(axes)
            axes[axis] = hits[0] if hits and is_header else -1
        if min(axes.get("x", -1), axes.get("y", -1)) >= 0:
            unnamed = dict.fromkeys(below, "")
            return Columns(sheet, number, unnamed | names, axes["x"], axes["y"], stacked)
    return None


def _names(row: Row, below: Row) -> dict[int, str]:
    """The texts of a row, each at the column that it heads."""
    names = {index: cell_text(cell) for index, cell in row.items()}
    if len(names) == 1 < len(below):  # written with another separator than the numbers
        (text,) = names.values()
        for gap in (r"\s*[,;]\s*", r"\s{2,}", r"\s+(?![(\[])"):
            if len(pieces := re.split(gap, text)) == len(below):
                return dict(zip(below, pieces, strict=True))
    # ImageJ and R may leave the header of their row numbers out altogether.
    if 0 in names and max(below, default=0) == max(names) + 1 and number_in(below.get(0)) == 1:
        return {index + 1: name for index, name in names.items()}
    return names


def _axes(names: Mapping[int, str]) -> tuple[dict[str, int], tuple[int, ...]]:
    """The pair of columns with the plainest names, such as X and Y before XM and YM.

    Python's libraries number the axes from 0, as an array has them: slice, y, x. MATLAB numbers
    them from 1: x, y. ilastik numbers them from 0, and yet begins with x.
    """
    families: dict[str, dict[str, int]] = defaultdict(dict)
    for index, name in names.items():
        squeezed = "".join(tokens(name_and_unit(name)[0]))[:60]
        if found := _LETTERED.fullmatch(squeezed):
            families[f"{found[1]}?{found[3]}"].setdefault(_LETTERS[found[2]], index)
        elif found := _NUMBERED.fullmatch(squeezed):
            families[f"{found[1]}#"].setdefault(found[2], index)
    for stem in sorted(families, key=lambda stem: (len(stem), stem != "?m")):
        columns = [index for _, index in sorted(families[stem].items())]
        if len(columns) < 2:
            continue
        if "0" in families[stem] and stem not in _X_FIRST:
            return {"x": columns[-1], "y": columns[-2]}, tuple(columns[:-2])
        return {"x": columns[0], "y": columns[1]}, tuple(columns[2:])
    return {}, ()


def _by_numbers(sheet: Sheet, chosen: Mapping[str, str]) -> Columns | None:
    """With no header, the columns with the chosen letters, or the first two that fill an area."""
    rows = (row for n, row in sheet.rows.items() if n not in sheet.comment_rows and len(row) > 1)
    if (first := next(rows, None)) is None or sum(map(is_value, first.values())) < 2:
        return None
    found = Columns(sheet, 0, dict.fromkeys(first, ""), 0, 0)
    if chosen.keys() & {"x", "y"}:
        letters = {sheet.column_name(index): index for index in first}
        x, y = (letters.get(chosen.get(axis, "").upper()) for axis in "xy")
        return None if x is None or y is None else replace(found, x=x, y=y)
    if len(first) == 2 and sheet.index:  # an array that was passed as points
        return replace(found, x=min(first), y=max(first))
    numeric = [index for index, cell in first.items() if is_value(cell)][:_FEWEST_PIXELS]
    for x, y in pairwise(
        index for index in numeric if not numbers_the_rows(sheet, index, sheet.rows)
    ):
        pair = replace(found, x=x, y=y)
        if _fill_an_area(_sample(pair, x, y)):
            return pair
    return None


def _sample(found: Columns, *indices: int) -> Array:
    numbers = list(found.sheet.rows)
    rows = [found.sheet.rows[n] for n in numbers[:: len(numbers) // _SAMPLE + 1] if n > found.top]
    points = np.array([[number_in(row.get(i)) for i in indices] for row in rows]).reshape(-1, 2)
    finite: Array = points[np.isfinite(points).all(axis=1)]
    return finite


def _fill_an_area(points: Array) -> bool:
    """Whether both take many values over like ranges, and neither follows from the other."""
    if len(points) <= 15 or min(len(set(axis)) for axis in points.T.tolist()) < 10:
        return False
    ranks = points.argsort(axis=0).argsort(axis=0)
    correlation = np.asarray(np.corrcoef(ranks.T))[0, 1]
    spreads = np.quantile(points, 0.9, axis=0) - np.quantile(points, 0.1, axis=0)
    return bool(spreads.max() < 10 * spreads.min() and abs(correlation) < 0.6)
