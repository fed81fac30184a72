"""Read the lists on a sheet, one for each image."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from occufit.datasets.cells.grid import Cell, Row, Sheet, cell_text
from occufit.datasets.cells.values import (
    CellError,
    decimal_mark,
    is_missing,
    parse_value,
    plain_numbers,
)
from occufit.datasets.errors import InputError, listed, shown
from occufit.datasets.layout.header_rows import picked
from occufit.datasets.layout.headers import role_of
from occufit.datasets.layout.marks import CROSSES, is_a_guess, is_wanted, role_of_marks
from occufit.datasets.layout.titles import anneal_time_in, conditions_in, coverage_in
from occufit.datasets.options import DECIMAL_MARKS
from occufit.datasets.particles.columns import (
    FEWEST_POINTS,
    Columns,
    check_not_an_image,
    check_not_pixels,
    find_columns,
)
from occufit.datasets.particles.images import split_images
from occufit.datasets.particles.lengths import checked_unit, is_pixels, name_and_unit, nanometres
from occufit.datasets.particles.order import order_of_labels
from occufit.datasets.particles.sizes import size_columns
from occufit.datasets.quantities import CONDITIONS, DEPOSIT_ROLES, TEMPERATURES
from occufit.datasets.tables import Array, Indices, Labels

MAX_POINTS = 100_000
LIST_ROLES = ("x", "y", "image")
_CARRIED = (*DEPOSIT_ROLES, *CONDITIONS, "anneal_time", "sample", "series")
_PLAIN_DECIMAL = re.compile(r"-?\d+\.\d+([eE][-+]?\d\d?)?")
_BARE_NUMBER = re.compile(r"[-+−]?[\d.,]+([eE][-+]?\d+)?")
_LARGEST_IN_METRES = 1e-3  # no STM image is a millimetre wide, or a thousandth of a pixel


@dataclass(frozen=True, eq=False)
class AsListed:
    """The `columns` of a list's `count` points, by header, and the positions of those `used`."""

    columns: Mapping[str, Labels]
    count: int
    used: Indices


@dataclass(frozen=True, eq=False)
class ParticleList:
    """The `points` of one image, as (point, x or y). `stated` has its conditions, by header.

    `rows` names each point's place in the file. A `labelled` list says itself that it is one image.
    """

    name: str
    points: Array
    unit: str
    stated: Mapping[str, str]
    rows: Sequence[str]
    labelled: bool
    as_listed: AsListed


@dataclass(frozen=True)
class ListOptions:
    """What the user says of the lists. With `in_order`, they follow each other in time."""

    columns: Mapping[str, str]
    units: Mapping[str, str]
    ignore: Sequence[str]
    decimal: str | None
    in_order: bool
    matched: set[str] = field(default_factory=set)  # the names above that some list has

    @classmethod
    def checked(
        cls,
        columns: Mapping[str, str] | None,
        units: Mapping[str, str] | None,
        ignore: Sequence[str],
        decimal: str | None,
        in_order: bool,
    ) -> Self:
        """These options, if a list can take them."""
        columns, units = dict(columns or {}), {k.lower(): v for k, v in (units or {}).items()}
        if twice := [role for role, name in columns.items() if not isinstance(name, str)]:
            raise InputError(f"For a particle list, `--column` takes one column as {twice[0]}.")
        if columns.keys() - {*LIST_ROLES} or units.keys() - {"x", "y"}:
            raise InputError(
                "For a particle list, `--column` takes the roles x, y and image, and `--unit` x "
                "and y."
            )
        for unit in units.values():
            checked_unit(unit, "--unit")
        ignored = [ignore] if isinstance(ignore, str) else list(ignore or ())
        return cls(columns, units, ignored, decimal, in_order)


def read_lists(sheet: Sheet, options: ListOptions, notes: list[str]) -> list[ParticleList]:
    """A list for each image on a sheet; none if it has no columns x and y."""
    check_not_an_image(sheet)
    if (found := find_columns(sheet, options.columns)) is None:
        return []
    sheet = found.sheet
    rows = [number for number in sheet.rows if found.is_point(number)]
    ignored = [i for name in options.ignore for i in _picked(found, "--ignore ", name, options)]
    roles = {
        index: role_of_marks(name, (sheet.rows[number].get(index) for number in rows))
        for index, name in found.names.items()
        if index not in (found.x, found.y, *ignored)
    }
    marks = {index: role for index, role in roles.items() if role}
    rows = [number for number in rows if not _is_unwanted(sheet.rows[number], marks)]
    if not rows:
        raise InputError(f"{sheet.place}: there are headers, but no points below them.")
    notes += [
        f"In {sheet.place}, the points that {found.called(index)} calls bad were left out. To keep "
        f"them, say `--ignore {sheet.column_name(index)}`."
        for index in marks
        if is_a_guess(found.names[index])
    ]
    points, unit = _points(found, rows, options, notes)
    check_not_pixels(found, rows, points)

    chosen = _picked(found, "--column image=", options.columns.get("image", ""), options)
    names = {index: name for index, name in found.names.items() if index not in ignored}
    carried = {i: name for i, name in names.items() if role_of(name) in _CARRIED}
    kept = Columns(sheet, found.top, names, found.x, found.y, found.stacked)
    images, labels = split_images(kept, rows, points, [*dict.fromkeys([*chosen, *carried])], notes)
    sized = [i for i in names if options.in_order and names[i] in size_columns(names.values())]
    notes += _account(found, rows, len(images), {*labels, *carried, *chosen, *marks, *sized})

    keys = list(images)
    if options.in_order and not set(labels) <= set(carried) - set(chosen):
        keys = [keys[position] for position in order_of_labels([*map(" ".join, keys)], notes)]
    above = (row for number, row in sheet.rows.items() if number < (found.top or rows[0]))
    titles = [sheet.name, *(" ".join(map(cell_text, row.values())) for row in above)]
    lists = []
    for key in keys:
        own = [rows[position] for position in images[key]]
        name = f"{sheet.place}, {' '.join(key)}" if len(images) > 1 else sheet.place
        if len(own) > MAX_POINTS:
            raise InputError(f"{name}: more than {MAX_POINTS:,} points, which is the limit.")
        cells = {text: cell_text(sheet.rows[own[0]].get(i)) for i, text in carried.items()}
        places = [f"{sheet.row_word} {sheet.row_name(number)}" for number in own]
        if titled := _titled(titles, cells):
            said = ", ".join(f"{role.replace('_', ' ')} {text}" for role, text in titled.items())
            notes.append(f"From the titles of {sheet.place}: {said}.")
        stated = titled | cells
        labelled = bool(labels or chosen)
        as_listed = AsListed(_own_columns(kept, own, options), len(own), np.arange(len(own)))
        one = ParticleList(name, points[images[key]], unit, stated, places, labelled, as_listed)
        lists.append(_without_strays(one, notes))
    return lists


def _own_columns(found: Columns, rows: list[int], options: ListOptions) -> dict[str, Labels]:
    """Each column's cells: numbers where they are such, else text, and None where empty."""
    columns: dict[str, Labels] = {}
    for index, name in sorted(found.names.items()):
        cells = [found.sheet.rows[number].get(index) for number in rows]
        values: Sequence[object] | None = plain_numbers(cells)
        if values is None:
            mark = DECIMAL_MARKS[options.decimal] if options.decimal else decimal_mark(cells[:2000])
            values = [_number_or_text(cell, mark) for cell in cells]
        letter = found.sheet.column_name(index)
        header = " ".join(name.split()) or {found.x: "x", found.y: "y"}.get(index, letter)
        columns[f"{header} ({letter})" if header in columns else header] = np.array(values, object)
    return columns


def _number_or_text(cell: Cell | None, mark: str) -> float | str | None:
    if cell is None or is_missing(cell):
        return None
    if isinstance(cell, str) and mark != "," and _PLAIN_DECIMAL.fullmatch(cell):
        return float(cell)
    if isinstance(cell, str) and not _BARE_NUMBER.fullmatch(cell):
        return cell
    try:
        return parse_value(cell, mark).number
    except CellError:
        return cell_text(cell)


def _is_unwanted(row: Row, marks: Mapping[int, str]) -> bool:
    """Whether a column such as "use" or "exclude" says so of this point."""
    texts = ((role, cell_text(row.get(index))) for index, role in marks.items())
    return any(
        is_wanted(role, text) is False or (role == "exclude" and text.lower() in CROSSES)
        for role, text in texts
    )


def _picked(found: Columns, option: str, name: str, options: ListOptions) -> list[int]:
    parts = {index: [text] for index, text in found.names.items()}
    if hits := picked(found.sheet, parts, option, name) if name else []:
        options.matched.add(name)
    return hits


def _account(found: Columns, rows: list[int], images: int, used: set[int]) -> list[str]:
    """Notes on what was read and what was not."""
    sheet, axes = found.sheet, (found.x, found.y)
    notes = [
        *sheet.notes,
        f"Read {sheet.place}: {len(rows):,} points{f' in {images} images' * (images > 1)}, with "
        f"x from {found.called(found.x)} and y from {found.called(found.y)}.",
    ]
    taken = set(rows)
    if skipped := [n for n in sheet.rows if n > (found.top or rows[0]) and n not in taken]:
        notes.append(f"Skipped {sheet.name_rows(skipped[:50])} of {sheet.place}: no point to use.")
    if unused := [found.called(i) for i in sorted(found.names) if i not in (*axes, *used)]:
        notes.append(f"Not used in {sheet.place}: {', '.join(unused)}.")
    return notes


def _points(
    found: Columns, rows: list[int], options: ListOptions, notes: list[str]
) -> tuple[Array, str]:
    """The points, and the one unit of both coordinates; "" if nothing states it."""
    sheet, axes = found.sheet, {"x": found.x, "y": found.y}
    points = np.column_stack([_coordinates(sheet, rows, i, options.decimal) for i in axes.values()])
    written = {axis: _written_unit(found, index, rows[0]) for axis, index in axes.items()}
    # What the user says of one axis holds for both, unless the file tells them apart.
    shared = next(iter(options.units.values()), "") if len(set(written.values())) == 1 else ""
    x_unit, y_unit = (options.units.get(axis) or shared or written[axis] for axis in axes)
    x_unit, y_unit = x_unit or y_unit, y_unit or x_unit
    if is_pixels(x_unit) != is_pixels(y_unit):
        raise InputError(f"{sheet.place}: x is in {x_unit} and y in {y_unit}. Give both in one.")
    if (factor := (nanometres(y_unit) or 1) / (nanometres(x_unit) or 1)) != 1:
        points[:, 1] *= factor
        notes.append(f"In {sheet.place}, y was converted from {y_unit} to {x_unit}.")
    if not x_unit and np.median(np.abs(points)) < _LARGEST_IN_METRES and points.any():
        x_unit = "m"
        notes.append(f"The points in {sheet.place} are taken to be in metres, as Gwyddion's are.")
    return points, x_unit


def _written_unit(found: Columns, index: int, first_point: int) -> str:
    """The unit in a column's header, or in a row of its own below that."""
    below = (n for n in range(found.top + 1, first_point) if found.top and n in found.sheet.rows)
    texts = [f" {cell_text(found.sheet.rows[number].get(index))}" for number in below]
    units = (name_and_unit(text)[1] for text in (found.names.get(index, ""), *texts))
    return next(filter(None, units), "")


def _coordinates(sheet: Sheet, rows: list[int], index: int, decimal: str | None) -> Array:
    cells: list[Cell | None] = [sheet.rows[number].get(index) for number in rows]
    if (numbers := plain_numbers(cells)) is not None and max(map(abs, numbers)) < 1e100:
        return np.array(numbers)
    mark, numbers = DECIMAL_MARKS[decimal] if decimal else decimal_mark(cells[:2000]), []
    for number, cell in zip(rows, cells, strict=True):
        try:
            if cell is None or is_missing(cell):
                raise CellError("this point lacks a coordinate. Fill it in, or delete the row.")
            if isinstance(cell, str) and mark != "," and _PLAIN_DECIMAL.fullmatch(cell):
                numbers.append(float(cell))  # as parse_value would, ten times as fast
            else:
                numbers.append(parse_value(cell, mark).number)
        except CellError as error:
            raise sheet.error(number, index, str(error)) from None
    return np.array(numbers)


def _without_strays(one: ParticleList, notes: list[str]) -> ParticleList:
    """The list without points that lie far from all others, as a slip in typing leaves them."""
    count = len(one.points)
    if count < FEWEST_POINTS:
        return one
    outermost = max(2, count // 100)
    ordered = np.sort(one.points, axis=0)
    low, high = ordered[outermost], ordered[-1 - outermost]
    # Among n even points, a gap of 16/n of the width has a chance of about 1e-6.
    margin = (high - low) * max(0.15, 16 / count)
    far = ((one.points < low - margin) | (one.points > high + margin)).any(axis=1)
    if not far.any() or not margin.all():
        return one
    places = [one.rows[position] for position in np.flatnonzero(far).tolist()]
    x, y = one.points[far][0]
    more = [f"{len(places) - 5} more"] if len(places) > 5 else []
    notes.append(
        f"Left out {listed(places[:5] + more)} of {one.name}: far outside all other points, as "
        f"{shown(f'{x:.6g}, {y:.6g}')} is. If that is a slip in typing, correct it."
    )
    rows = [row for row, is_far in zip(one.rows, far, strict=True) if not is_far]
    as_listed = replace(one.as_listed, used=np.flatnonzero(~far))
    return replace(one, points=one.points[~far], rows=rows, as_listed=as_listed)


def _titled(titles: list[str], own: Mapping[str, str]) -> dict[str, str]:
    """What the titles state, under headers that `fit` reads, unless a column has it."""
    found: dict[str, str] = {}
    for title in titles:
        found["coverage"] = coverage_in(title)[0] or found.get("coverage", "")
        found["anneal_time"] = anneal_time_in(title) or found.get("anneal_time", "")
        for role, value in conditions_in(title)[0].items():
            found[role] = f"{value} K" if role in TEMPERATURES and value else str(value)
    taken = set(map(role_of, own))
    return {role: text for role, text in found.items() if text and role not in taken}
