"""The occupancy of each row, from whichever columns give it."""

from typing import Any

import numpy as np

from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.locate import Column
from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.coverage import need_cell_area
from occufit.datasets.measurements.units import converted, density_unit, factors, fractions, scaled
from occufit.datasets.tables import Array
from occufit.datasets.templates import Geometry


def read_occupancy(body: Body, n: Array, known: Geometry) -> dict[str, Any]:
    """The measured fields of an `OccupancyTable`. Counts outrank fractions, which must agree."""
    roles = body.roles
    if "occupied" in roles and not roles.keys() & {"sites", "empty", "area"}:
        _without_totals(body)
    occupied, sites = _counts(body, known)
    body.skip(sites == 0, "no sites counted")
    occupancy = np.divide(occupied, sites, out=body.blank(), where=sites > 0)
    counted = ~np.isnan(occupancy)
    errors, factor = body.blank(), np.ones(len(n))

    first: Column | None = None
    for column in roles.get("occupancy", []):
        numbers = body.read("occupancy", column, "small", needed=bool(np.isnan(occupancy).any()))
        values, own_factor, unit = fractions(body, numbers, n)
        differ = np.abs(values - occupancy) > _rounding(values) + (0 if first is None else 1e-3)
        if "area" in roles and not roles.keys() & {"sites", "empty"}:
            differ &= np.abs(values - occupancy) > 0.03 * values  # cell areas are known to 1-2%
        if first is not None and (differ & ~counted).any():
            raise InputError(f"{body.sheet.place}: {body.rivals('occupancy', first, column)}")
        counts = roles.get("occupied") or roles.get("empty") or [column]
        body.refuse(
            differ,
            column,
            "the occupancy here is {:.4g}, but the counts give {:.4g}. Correct the row, or pick "
            f"one with --column occupancy={body.sheet.column_name(column.index)} or "
            f"--column occupied={body.sheet.column_name(counts[0].index)}.",
            values,
            occupancy,
        )
        if (np.isnan(occupancy) & ~np.isnan(values)).any():
            body.use("occupancy", column, unit)
        if first is None:
            first, factor, errors = column, own_factor, scaled(numbers.errors, own_factor)
            body.refuse(errors <= 0, column, "an error must be above 0.")
        occupancy = np.where(np.isnan(occupancy), values, occupancy)
    if np.isnan(occupancy).all() and "density" in roles:
        occupancy, errors, factor = _from_density(body, known)
    body.skip(np.isnan(occupancy), "no occupancy")
    return {
        "occupancy": occupancy,
        "sites": sites,
        "occupancy_error": _errors(body, errors, factor),
    }


def _without_totals(body: Body) -> None:
    """A column "occupied" with nothing to divide by is of use only if it holds fractions."""
    columns = body.roles.pop("occupied")
    if body.roles.keys() & {"occupancy", "density"}:
        return
    numbers = body.read("occupied", columns[0], needed=False)
    if (numbers.values[numbers.cell_units != "%"] > 1).any():
        raise InputError(
            f"{body.sheet.place}: {shown(columns[0].text)} counts clusters, but no column gives "
            "the sites, the empty sites or the image area. Add one or name it with --column "
            "sites=HEADER; if these are percentages, say --column occupancy=HEADER."
        )
    body.roles["occupancy"] = columns


def _counts(body: Body, known: Geometry) -> tuple[Array, Array]:
    """Occupied sites and all sites, NaN where they were not counted."""
    roles = body.roles
    # Sites worked out from an area need not be a whole number.
    occupied, empty, sites = (
        body.counts("occupied"),
        body.counts("empty"),
        body.counts("sites", whole=False),
    )
    if {"occupied", "empty", "sites"} <= roles.keys():
        body.refuse(
            np.abs(occupied + empty - sites) > 0.5,
            roles["sites"][0],
            "{:g} occupied and {:g} empty sites don't add up to {:g}. Correct the row, or pick "
            "the total with --column sites=HEADER or --column empty=HEADER.",
            occupied,
            empty,
            sites,
        )
    sites = np.where(np.isnan(sites), occupied + empty, sites)
    # Beside an occupancy, an area only refines the error bars, and is not worth a refusal.
    use_area = np.isnan(sites).all() and (known.cell_area or "occupancy" not in roles)
    if use_area and (column := body.only("area")):
        area, _ = converted(body, body.read("area", column), "area", "nm2")
        body.refuse(area <= 0, column, "an area must be above 0, not {:g}.", area)
        cell_area = need_cell_area(body, known)
        body.notes.append(f"Areas were turned into sites at {cell_area:.4g} nm2 per cell.")
        sites = area / cell_area
        body.refuse(sites > 1e12, column, "this area holds over 1e12 sites. Check its unit.")
    for role, count in (("occupied", occupied), ("empty", empty)):
        if role in roles:
            body.refuse(
                count > sites,
                roles[role][0],
                f"{{:.10g}} {role} sites out of {{:.10g}}. Check the row, or pick the columns "
                "with --column.",
                count,
                sites,
            )
    return np.where(np.isnan(occupied), sites - empty, occupied), sites


def _rounding(values: Array) -> float:
    """How far these fractions may be from the truth through being rounded or cut."""
    known = values[~np.isnan(values)]
    digits = next((d for d in range(2, 7) if np.allclose(known, known.round(d), 0, 1e-12)), 6)
    return 10.0**-digits + 1e-12


def _from_density(body: Body, known: Geometry) -> tuple[Array, Array, Array]:
    column = body.only("density")
    assert column is not None
    cell_area = need_cell_area(body, known)
    numbers = body.read("density", column)
    density, factor = converted(body, numbers, "density", density_unit(numbers.values, cell_area))
    body.notes.append(f"Densities were turned into occupancies at {cell_area:.4g} nm2 per cell.")
    occupancy = density * cell_area
    body.refuse(density < 0, column, "a density can't be negative ({:g}).", numbers.values)
    body.refuse(
        occupancy > 1,
        column,
        "this density makes {:.3g} clusters per cell, above 100%. Check the template, and the "
        "unit (--unit density=cm-2); for clusters per cell, say --column occupancy=HEADER.",
        occupancy,
    )
    return occupancy, numbers.errors * factor * cell_area, np.ones(len(density))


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
        "--unit occupancy_error=%.",
        numbers.values,
    )
    if (errors == 0).any():
        body.notes.append("An occupancy error of 0 was taken as not given.")
    return np.where(errors > 0, errors, inline)
