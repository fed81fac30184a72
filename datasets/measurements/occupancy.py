"""The occupancy of each row, from whichever columns give it."""

from typing import Any

import numpy as np

from occufit.datasets.cells.values import is_missing, parse_ratio
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.located import Column
from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.exposure import (
    has_area,
    image_count,
    is_per_image,
    read_area,
    read_sites,
)
from occufit.datasets.measurements.geometry import Templates, need_cell_area
from occufit.datasets.measurements.heights import is_tally_by_height, sum_heights
from occufit.datasets.measurements.units import (
    converted,
    density_unit,
    factors,
    fractions,
    read_converted,
    scaled,
)
from occufit.datasets.tables import Array

_EMPTIEST = 1e-3  # a guessed unit that leaves the fullest image emptier than this is the wrong one


def read_occupancy(body: Body, n: Array, known: Templates) -> dict[str, Any]:
    """The measured fields of an `OccupancyTable`. Counts outrank fractions, which must agree."""
    roles = body.roles
    occupied, sites = _typed_as_ratios(body) or _counts(body, known)
    body.skip(sites == 0, "no sites counted")
    occupancy = np.divide(occupied, sites, out=body.blank(), where=sites > 0)
    counted = ~np.isnan(occupancy)
    errors, factor = body.blank(), np.ones(len(n))

    first: Column | None = None
    for column in roles.get("occupancy", []):
        numbers = body.read("occupancy", column, "small", needed=bool(np.isnan(occupancy).any()))
        values, own_factor, unit = fractions(body, numbers, n)
        differ = np.abs(values - occupancy) > _rounding(values) + (0 if first is None else 1e-3)
        if has_area(body) and not roles.keys() & {"sites", "empty"}:
            differ &= np.abs(values - occupancy) > 0.03 * values  # cell areas are known to 1-2%
        if first is not None and (differ & ~counted).any():
            raise InputError(f"{body.sheet.place}: {body.rivals('occupancy', first, column)}")
        counts = roles.get("occupied") or roles.get("empty") or [column]
        body.refuse(
            differ,
            column,
            "the occupancy here is {:.4g}, but the counts give {:.4g}. Correct the row, or pick "
            f"one with `--column occupancy={body.sheet.column_name(column.index)}` or "
            f"`--column occupied={body.sheet.column_name(counts[0].index)}`.",
            values,
            occupancy,
        )
        if (np.isnan(occupancy) & ~np.isnan(values)).any():
            body.use("occupancy", column, unit)
        else:
            body.use("occupancy", column, f"{unit} (only compared)")
        if first is None:
            first, factor, errors = column, own_factor, scaled(numbers.errors, own_factor)
            body.refuse(errors <= 0, column, "an error must be above 0.")
        occupancy = np.where(np.isnan(occupancy), values, occupancy)
    if np.isnan(occupancy).all() and "density" in roles:
        occupancy, errors = from_density(body, "density", known)
    if np.isnan(occupancy).all() and "mean_size" in roles:
        occupancy = _from_mean_size(body, n)
        sites = np.where(np.isnan(sites) & (occupied > 0), occupied / occupancy, sites)
    body.skip(np.isnan(occupancy), "no occupancy")
    return {
        "occupancy": occupancy,
        "sites": sites,
        "occupancy_error": _errors(body, errors, factor),
    }


def _no_totals(body: Body, column: Column) -> InputError:
    if numbered := [one.text for one in body.table.columns if one.text.isdecimal()][:2]:
        return InputError(
            f"{body.sheet.place}: the headings {' and '.join(numbered)} don't say what they "
            f"number. If they are cluster sizes, write them as size {numbered[0]} and so on. If "
            f"not, add a column headed sites, with the sites on which {shown(column.text)} were "
            "counted."
        )
    return InputError(
        f"{body.sheet.place}: {shown(column.text)} counts clusters, but no column gives "
        "the sites, the empty sites or the image area. Add one"
        f"{' beside each series' * bool(body.table.elsewhere)}, or name it with "
        "`--column sites=HEADER` or `--column image_size=HEADER`; if these are percentages, say "
        "`--column occupancy=HEADER`."
    )


def _without_totals(body: Body) -> None:
    """A column "occupied" with nothing to divide by is of use only if it holds fractions."""
    if "mean_size" in body.roles and not body.roles.keys() & {"occupancy", "density"}:
        return
    columns = body.roles.pop("occupied")
    if body.roles.keys() & {"occupancy", "density"}:
        return
    numbers = body.read("occupied", columns[0], needed=False)
    if (numbers.values[numbers.cell_units != "%"] > 1).any():
        raise _no_totals(body, columns[0])
    body.roles["occupancy"] = columns


def _typed_as_ratios(body: Body) -> tuple[Array, Array] | None:
    """Occupied sites and all sites, if a column has them as 192/1000."""
    for role in ("occupancy", "occupied"):
        for column in body.roles.get(role, []):
            cells = body.cells(role, column)
            if not any(map(parse_ratio, cells[:200])):
                continue
            pairs = [parse_ratio(cell) or (np.nan, np.nan) for cell in cells]
            occupied, sites = np.array(pairs).T
            other = np.isnan(sites) & ~np.array([is_missing(cell) for cell in cells])
            body.refuse(other, column, "write this like the others, as 192/1000.")
            _check_at_most(body, "occupied", column, occupied, sites)
            body.use(role, column, "occupied/sites")
            body.roles[role].remove(column)
            return occupied, sites
    return None


def _check_at_most(body: Body, what: str, column: Column, count: Array, sites: Array) -> None:
    message = f"{{:.10g}} {what} sites out of {{:.10g}}. "
    message += "Check the row, or pick the columns with `--column`."
    body.refuse(count > sites, column, message, count, sites)


def _counts(body: Body, known: Templates) -> tuple[Array, Array]:
    """Occupied sites and all sites, NaN where they were not counted."""
    roles = body.roles
    by_height = "height" in roles and "occupied" in roles and is_tally_by_height(body)
    if "layer_count" in roles and "occupied" not in roles:
        body.notes.append("Clusters of all heights were added up; a height is not a size.")
        layers = np.array([body.counts("layer_count", column) for column in roles["layer_count"]])
        occupied = np.where(np.isnan(layers).all(axis=0), np.nan, np.nansum(layers, axis=0))
        roles["occupied"] = roles["layer_count"][:1]
        if not (has_area(body) or roles.keys() & {"sites", "empty", "occupancy"}):
            raise _no_totals(body, roles["occupied"][0])
    else:
        if "occupied" in roles and not (
            by_height or has_area(body) or roles.keys() & {"sites", "empty"}
        ):
            _without_totals(body)
        mean = "occupied" in roles and "images" in roles and is_per_image(roles["occupied"][0])
        occupied = np.round(
            body.counts("occupied", whole=not mean) * (image_count(body) if mean else 1)
        )
    empty, sites = body.counts("empty"), read_sites(body)
    if {"occupied", "empty", "sites"} <= roles.keys() and not by_height:
        body.refuse(
            np.abs(occupied + empty - sites) > 0.5,
            roles["sites"][0],
            "{:g} occupied and {:g} empty sites don't add up to {:g}. Correct the row, or pick "
            "the total with `--column sites=HEADER` or `--column empty=HEADER`.",
            occupied,
            empty,
            sites,
        )
    # Beside an occupancy, an area only refines the error bars, and is not worth a refusal.
    needed = "occupancy" not in roles and "occupied" in roles
    countless = np.isnan(sites).all() and "empty" not in roles
    if countless and has_area(body) and (needed or not np.isnan(known.cell_area).any()):
        area = read_area(body, needed=needed)
        sites = area / need_cell_area(body, known) if not np.isnan(area).all() else sites
        if (sites > 1e12).any():
            raise InputError(f"{body.sheet.place}: an area holds over 1e12 sites. Check its unit.")
    if by_height:
        occupied, empty = sum_heights(body, occupied, empty)
        if np.isnan(sites).all() and np.isnan(empty).all():
            raise _no_totals(body, roles["occupied"][0])
    sites = np.where(np.isnan(sites), occupied + empty, sites)
    for role, count in (("occupied", occupied), ("empty", empty)):
        if role in roles:
            _check_at_most(body, role, roles[role][0], count, sites)
    return np.where(np.isnan(occupied), sites - empty, occupied), sites


def _rounding(values: Array) -> float:
    """How far these fractions may be from the truth through being rounded or cut."""
    known = values[~np.isnan(values)]
    digits = next((d for d in range(2, 7) if np.allclose(known, known.round(d), 0, 1e-12)), 6)
    return 10.0**-digits + 1e-12


def from_density(body: Body, role: str, known: Templates) -> tuple[Array, Array]:
    """The occupancy and its error, from a column of clusters per area."""
    column = body.only(role)
    assert column is not None
    cell_area = need_cell_area(body, known)
    numbers = body.read(role, column)
    assumed = density_unit(numbers.values, float(np.nanmax(cell_area)))
    density, factor = converted(body, numbers, "density", assumed)
    occupancy = density * cell_area
    body.refuse(density < 0, column, "a density can't be negative ({:g}).", numbers.values)
    has_unit = numbers.header_unit or (numbers.cell_units != "").any()
    if not has_unit and 0 < np.nanmax(occupancy, initial=0) < _EMPTIEST:
        raise body.error(
            column,
            "this density has no unit, and suits none of the usual ones. Put the unit in the "
            'header, with any factor, or say `--unit density="1e12 cm-2"` or the like.',
        )
    body.refuse(
        occupancy > 1,
        column,
        "this density makes {:.3g} clusters per cell, above 100%. Check the template, and the "
        "unit with its factor (`--unit density=cm-2`); for clusters per cell, say "
        "`--column occupancy=HEADER`.",
        occupancy,
    )
    errors = numbers.errors * factor
    if role == "density" and (beside := body.only("density_error")):
        given = body.read("density_error", beside)
        if given.header_unit == "%" or set(given.cell_units[given.values > 0]) == {"%"}:
            stated, unit = given.values / 100 * density, "% of the density"
        else:
            own, unit = factors(body, given, "density")
            stated = given.values * np.where(np.isnan(own), factor, own)
        body.use("density_error", beside, unit or "the density's unit")
        body.refuse(given.values < 0, beside, "an error can't be negative ({:g}).", given.values)
        message = "an error of {:g} is more than half of all sites. Check its unit."
        body.refuse(stated * cell_area > 0.5, beside, message, given.values)
        errors = np.where(stated > 0, stated, errors)
    return occupancy, errors * cell_area


def _from_mean_size(body: Body, n: Array) -> Array:
    column = body.only("mean_size")
    assert column is not None
    size = read_converted(body, "mean_size", column, "atoms")
    body.refuse(
        size < np.maximum(n, 1),
        column,
        "a mean size of {:g} atoms can't hold the {:.3g} atoms per site that were deposited. "
        "Check the row and the template.",
        size,
        n,
    )
    body.notes.append(
        "The occupancy was worked out as atoms per site over mean size. That assumes that the "
        "nominal deposit is right and that every atom is in a counted cluster, so these rows can't "
        "check the calibration. Counted sites are better."
    )
    occupancy: Array = n / np.maximum(size, 1)
    return occupancy


def _errors(body: Body, inline: Array, occupancy_factor: Array) -> Array:
    """The error of each occupancy: its own column if there is one, else what followed a ±."""
    column = body.only("occupancy_error")
    if column is None:
        return inline
    numbers = body.read("occupancy_error", column, "small")
    factor, unit = factors(body, numbers, "occupancy")
    # Beside cells shown as percentages, 0.02 is a fraction; no one knows an occupancy to 0.02%.
    inherited = np.where(np.nanmax(numbers.values, initial=0) < 0.1, 1.0, occupancy_factor)
    errors = scaled(numbers.values, np.where(np.isnan(factor), inherited, factor))
    body.use("occupancy_error", column, unit or ("%" if (inherited < 1).any() else "fractions"))
    body.refuse(errors < 0, column, "an error can't be negative ({:g}).", numbers.values)
    body.refuse(
        errors > 0.5,
        column,
        "an error of {:g} is more than half of all sites. If it is in percent, say "
        "`--unit occupancy_error=%`.",
        numbers.values,
    )
    if (errors == 0).any():
        body.notes.append("An occupancy error of 0 was taken as not given.")
    return np.where(errors > 0, errors, inline)
