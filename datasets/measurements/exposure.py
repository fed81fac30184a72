"""How much surface a row's count covers: as sites, an area, or the size and number of images."""

import re

import numpy as np

from occufit.datasets.cells.grid import Cell, cell_text
from occufit.datasets.cells.values import CellError, is_missing, is_value, number_in, parse_value
from occufit.datasets.errors import shown
from occufit.datasets.layout.located import Column
from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.units import converted, read_converted
from occufit.datasets.quantities import available
from occufit.datasets.tables import Array
from occufit.datasets.vocabulary import tokens, unit_factor

# "100 x 100 nm", "100 nm × 50 nm", "(100 x 100) nm²"
_OBLONG = re.compile(
    r"\(?(\d+(?:[.,]\d+)?) ?([^\W\dx]*) ?[x×*] ?(\d+(?:[.,]\d+)?)\)? ?(\D\S*)?", re.IGNORECASE
)
_SQUARED = re.compile(r"(?:\^?2|²)$|^(\w+) ?[x×*] ?(?=\1$)")  # nm², or nm x nm


def read_sites(body: Body, side: str = "") -> Array:
    """The sites counted; all NaN if no column has them. They need not be a whole number."""
    role = _own(body, "sites", side)
    if (column := body.only(role)) is None:
        return body.blank()
    return body.counts(role, whole=False) * _images(body, column, side, per_image=False)


def has_area(body: Body, side: str = "") -> bool:
    """Whether some column gives the area."""
    own = {f"area_{side}", f"image_size_{side}"}
    return available("area", body.roles) or not own.isdisjoint(body.roles)


def read_area(body: Body, side: str = "", *, needed: bool = True) -> Array:
    """The area of all of a row's images, in nm². If not `needed`, what is unclear is NaN."""
    roles = (f"area_{side}", f"image_size_{side}", "area", "image_size", "image_width")
    role = next(role for role in roles if role in body.roles)
    column = body.only(role)
    assert column is not None
    if role == "image_width":
        sides = (
            read_converted(body, one, body.roles[one][0], "nm", needed=needed)
            for one in (role, "image_height")
        )
        area: Array = np.multiply(*sides)
    elif role.startswith("area") and not any(map(_oblong, set(body.cells(role, column)))):
        area = converted(body, body.read(role, column, needed=needed), "area", "nm2")[0]
    else:
        area = _image_areas(body, role, column, needed)
    body.refuse(area <= 0, column, "an area must be above 0, not {:g}.", area)
    if needed and not body.job.verbatim:
        body.fill_down(body.empty_cells(role, column), "image area", area)
    return area * _images(body, column, side, per_image=True)


def image_count(body: Body, side: str = "") -> Array:
    """How many images each row sums; 1 where that is not said."""
    role = _own(body, "images", side)
    if (column := body.only(role)) is None:
        return np.ones(len(body.rows))
    images = body.counts(role)
    body.refuse(images == 0, column, "a row needs at least one image.")
    if np.isnan(images[body.kept]).any():
        body.notes.append("Where the number of images is blank, it is taken as 1.")
    return np.where(images > 0, images, 1.0)


def is_per_image(column: Column) -> bool:
    """Whether a header says so, as "clusters per image" does."""
    return bool(re.search(r"\bper (image|frame|scan)", " ".join(tokens(column.text))))


def _own(body: Body, role: str, side: str) -> str:
    return f"{role}_{side}" if f"{role}_{side}" in body.roles else role


def _images(body: Body, column: Column, side: str, *, per_image: bool) -> Array:
    """What a column has to be multiplied by. `per_image` holds unless its header says otherwise."""
    if _own(body, "images", side) not in body.roles:
        return np.ones(len(body.rows))
    summed = not {"total", "sum", "gesamt", "totale"}.isdisjoint(tokens(column.text))
    per_image = is_per_image(column) or (per_image and not summed)
    meaning = "that of one image" if per_image else "the sum over the images"
    body.notes.append(f"{shown(column.text)} is taken as {meaning}.")
    images = image_count(body, side)
    return images if per_image else np.ones(len(images))


def _oblong(cell: Cell | None) -> re.Match[str] | None:
    return _OBLONG.fullmatch(cell) if isinstance(cell, str) and not is_value(cell) else None


def _image_areas(body: Body, role: str, column: Column, needed: bool) -> Array:
    cells, unit = body.cells(role, column), body.unit(role, column)
    mark = body.mark(cells)
    known: dict[Cell | None, float] = {}
    for position, cell in enumerate(cells):
        try:
            if cell not in known:
                known[cell] = (
                    np.nan
                    if cell is None or is_missing(cell)
                    else _image_area(cell, unit, mark, role)
                )
        except CellError as error:
            if needed:
                body.problem(position, column, str(error))
    areas = np.array([known.get(cell, np.nan) for cell in cells])
    if not np.isnan(areas).all():
        body.use(role, column, unit)
    return areas


def _image_area(cell: Cell, header_unit: str, mark: str, role: str) -> float:
    """The area in nm² that a cell gives as two sides, as one side, or as such."""
    if oblong := _oblong(cell):
        last = _SQUARED.sub("", oblong[4] or header_unit)
        lengths = [(number_in(oblong[1]), oblong[2] or last), (number_in(oblong[3]), last)]
    else:
        number, _, unit = parse_value(cell, mark)
        if factor := unit_factor("area", unit or header_unit):
            return number * factor
        lengths = [(number, unit or header_unit)] * 2
    first, second = (unit_factor("length", unit) for _, unit in lengths)
    if not first or not second:
        raise CellError(
            f"{shown(cell_text(cell))} gives no image area: it needs a unit such as nm. Add it, or "
            f"say `--unit {role}=nm` for the length of a side, `--unit {role}=nm2` for an area."
        )
    return lengths[0][0] * first * lengths[1][0] * second
