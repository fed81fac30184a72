"""Lists of particle positions, as ImageJ and Gwyddion export them."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from occufit.datasets.cells.grid import Cell, Row, Sheet, cell_text
from occufit.datasets.cells.values import (
    IN_TEXT,
    CellError,
    decimal_mark,
    is_missing,
    is_value,
    number_in,
    parse_value,
    plain_numbers,
)
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.header_rows import picked
from occufit.datasets.layout.headers import recognise
from occufit.datasets.layout.titles import anneal_time_in, conditions_in, coverage_in
from occufit.datasets.options import DECIMAL_MARKS
from occufit.datasets.quantities import CONDITIONS, DEPOSIT_ROLES, TEMPERATURES
from occufit.datasets.tables import Array
from occufit.datasets.vocabulary import SUMMARIES, tokens, unit_factor

MAX_POINTS = 100_000
# The names of a coordinate, with ? for x or y. The first that a list has is taken.
_NAMES: tuple[str, ...] = (
    "?",
    "?m",
    "?c",
    "center?position",
    "center?",
    "centre?",
    "centroid?",
    "?center",
)
_NAMES += ("?centre", "?centroid", "?position", "position?", "?pos", "pos?", "?coordinate")
_UNIT = re.compile(r"(?:\s*[(\[/,]\s*|[\s_]+)(m|nm|[µμu]m|pm|Å|A|px|pixels?)[)\]]?$")
_IMAGE_NAMES = {("label",), ("slice",), ("image",), ("file",), ("frame",), ("filename",)}
_CARRIED = (*DEPOSIT_ROLES, *CONDITIONS, "anneal_time", "sample", "series")
_SIZE = re.compile(rf"({IN_TEXT}) ?([^\W\dx]*)(?: ?[x×*] ?({IN_TEXT}) ?([^\W\d]*))?")


@dataclass(frozen=True, eq=False)
class ParticleList:
    """The `points` of one image, as (point, x or y). `stated` has its conditions, by header."""

    name: str
    points: Array
    unit: str
    stated: Mapping[str, str]


def nanometres(unit: str) -> float | None:
    """The nm in a unit of length, if it is one."""
    return 1e9 if unit == "m" else unit_factor("length", unit) if unit else None


def frame_size(given: object, unit: str) -> Array:
    """The width and the height in 100, "100 x 80" or "100 nm", in the unit of the points."""
    text = " x ".join(map(str, given)) if isinstance(given, tuple | list) else str(given).strip()
    found = _SIZE.fullmatch(text)
    sides = (
        [(found[1], found[2] or found[4]), (found[3] or found[1], found[4] or found[2])]
        if found
        else []
    )
    size = np.array([number_in(side) for side, _ in sides])
    if not found or not (size > 0).all():
        raise InputError(f'`--image-size` must be like 100 or "100 x 80 nm", not {shown(text)}.')
    for axis, (_, own) in enumerate(sides):
        if own and not nanometres(own) and not own.startswith("p"):
            raise InputError(f"`--image-size`: {shown(own)} is no unit of length.")
        if own and unit and (nanometres(own) is None) != (nanometres(unit) is None):
            raise InputError(f"`--image-size` is in {own}, and the points in {unit}. Use {unit}.")
        if own and unit:
            size[axis] *= (nanometres(own) or 1) / (nanometres(unit) or 1)
    return size


def unit_of_size(given: object) -> str:
    """The unit that an image size names, if any."""
    found = _SIZE.fullmatch(str(given).strip())
    return (found[4] or found[2]) if found else ""


def _header(sheet: Sheet, chosen: Mapping[str, str]) -> tuple[int, list[int]] | None:
    """The row of the header, and the columns of x and y."""
    for number in list(sheet.rows)[:50]:
        texts = {index: cell_text(cell) for index, cell in sheet.rows[number].items()}
        keys = {"".join(tokens(_UNIT.sub("", text))): index for index, text in texts.items()}
        parts = {index: [text] for index, text in texts.items()}
        for name in _NAMES:
            found = [
                next(iter(picked(sheet, parts, f"--column {axis}=", chosen[axis])), None)
                if axis in chosen
                else keys.get(name.replace("?", axis))
                for axis in "xy"
            ]
            if None not in found:
                return number, [index for index in found if index is not None]
    return None


def is_particle_list(sheet: Sheet) -> bool:
    """Whether a sheet has points that fill an area, and don't follow a curve."""
    if (found := _header(sheet, {})) is None:
        return False
    rows = [row for number, row in sheet.rows.items() if number > found[0]]
    points = np.array(
        [[number_in(row.get(i)) for i in found[1]] for row in rows[:: len(rows) // 500 + 1]]
    )
    points = points.reshape(-1, 2)[np.isfinite(points.reshape(-1, 2)).all(axis=1)]
    return len(points) > 15 and points.std(axis=0).all() and abs(np.corrcoef(points.T)[0, 1]) < 0.6


def read_lists(
    sheet: Sheet, chosen: Mapping[str, str], unit: str, decimal: str | None, notes: list[str]
) -> list[ParticleList]:
    """A list for each image on a sheet; none if it has no columns x and y."""
    if (found := _header(sheet, chosen)) is None:
        return []
    top, axes = found
    names = {index: cell_text(cell) for index, cell in sheet.rows[top].items()}
    below = [number for number in sheet.rows if number > top]
    rows = [n for n in below if n not in sheet.comment_rows and _is_point(sheet.rows[n], axes)]
    if not rows:
        raise InputError(f"{sheet.place}: there are headers, but no points below them.")
    # ImageJ may leave the header of its row numbers out altogether.
    numbered = 0 in names and [number_in(sheet.rows[n].get(0)) for n in rows[:3]] == [1, 2, 3]
    if numbered and all(len(sheet.rows[n]) == len(names) + 1 for n in rows[:20]):
        names, axes = {i + 1: name for i, name in names.items()}, [i + 1 for i in axes]
    if skipped := sorted(set(below) - set(rows)):
        notes.append(f"Skipped {sheet.name_rows(skipped[:50])} of {sheet.place}: no point.")
    points = np.column_stack([_coordinates(sheet, rows, index, decimal) for index in axes])
    under = cell_text(sheet.rows[below[0]].get(axes[0])) if below[0] != rows[0] else ""
    units = [_UNIT.search(text) for text in (*(names.get(i, "") for i in axes), f" {under}")]
    if len(written := {one[1] for one in units if one}) > 1 and not unit:
        raise InputError(f"{sheet.place}: x and y are in different units. Give them in one.")
    unit = unit or "".join(written)
    if not unit and np.abs(points).max() < 1e-3:
        unit = "m"
        notes.append(f"The points in {sheet.place} are taken to be in metres, as Gwyddion's are.")

    carried = {i: n for i, n in names.items() if (h := recognise(n)) and h.role in _CARRIED}
    labels = [index for index, name in names.items() if tokens(name) in _IMAGE_NAMES]
    images = _images(sheet, rows, labels, list(carried))
    used = ", ".join(shown(names.get(index, "")) for index in axes)
    notes.append(f"Read {sheet.place}: {len(rows):,} points from {used}.")
    if unused := [shown(n) for i, n in names.items() if i not in (*axes, *labels, *carried)]:
        notes.append(f"Not used in {sheet.place}: {', '.join(unused)}.")
    titles = [
        sheet.name,
        *(" ".join(map(cell_text, r.values())) for n, r in sheet.rows.items() if n < top),
    ]
    lists = []
    for label, own in images.items():
        name = f"{sheet.place}, {label}" if len(images) > 1 else sheet.place
        if len(own) > MAX_POINTS:
            raise InputError(f"{name}: more than {MAX_POINTS:,} points, which is the limit.")
        cells = {text: cell_text(sheet.rows[rows[own[0]]].get(i)) for i, text in carried.items()}
        lists.append(ParticleList(name, points[own], unit, _titled(titles, cells) | cells))
    return lists


def _is_point(row: Row, axes: list[int]) -> bool:
    words = (cell.lower() for cell in row.values() if isinstance(cell, str) and cell[0].isalpha())
    return any(is_value(row.get(i)) for i in axes) and SUMMARIES.isdisjoint(words)


def _coordinates(sheet: Sheet, rows: list[int], index: int, decimal: str | None) -> Array:
    cells: list[Cell | None] = [sheet.rows[number].get(index) for number in rows]
    if (numbers := plain_numbers(cells)) is None or max(map(abs, numbers)) > 1e100:
        mark, numbers = DECIMAL_MARKS[decimal] if decimal else decimal_mark(cells[:2000]), []
        for number, cell in zip(rows, cells, strict=True):
            try:
                if cell is None or is_missing(cell):
                    raise CellError("this point lacks a coordinate. Fill it in, or delete the row.")
                quick = (
                    isinstance(cell, str)
                    and mark != ","
                    and re.fullmatch(r"[\d]+\.\d+(e-?\d+)?", cell)
                )
                numbers.append(float(str(cell)) if quick else parse_value(cell, mark).number)
            except CellError as error:
                raise sheet.error(number, index, str(error)) from None
    return np.array(numbers)


def _images(
    sheet: Sheet, rows: list[int], labels: list[int], carried: list[int]
) -> dict[str, list[int]]:
    """The positions of each image's rows. ImageJ adds a region's own name to each label."""
    columns = []
    for index in (*labels, *carried):
        texts = [cell_text(sheet.rows[number].get(index)) for number in rows]
        plain = {text: re.sub(r":\d{4}(-\d{4})+", "", text) for text in set(texts)}
        if 1 < len(set(plain.values()) - {""}) < len(rows) / 3:
            last = ""
            columns.append([last := plain[text] or last for text in texts])
    images = defaultdict(list)
    for position in range(len(rows)):
        images[" ".join(column[position] for column in columns)].append(position)
    return images


def _titled(titles: list[str], own: Mapping[str, str]) -> dict[str, str]:
    """What the titles state, under headers that `fit` reads, unless a column has it."""
    found: dict[str, str] = {}
    for title in titles:
        found["coverage"] = coverage_in(title)[0] or found.get("coverage", "")
        found["anneal_time"] = anneal_time_in(title) or found.get("anneal_time", "")
        for role, value in conditions_in(title)[0].items():
            found[role] = f"{value} K" if role in TEMPERATURES and value else str(value)
    taken = {header.role for name in own if (header := recognise(name))}
    return {role: text for role, text in found.items() if text and role not in taken}
