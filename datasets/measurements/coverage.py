"""The deposit of each row, in ML and in atoms per site."""

from dataclasses import dataclass

import numpy as np

from occufit.datasets.errors import InputError, shown
from occufit.datasets.measurements.body import Body, Numbers
from occufit.datasets.measurements.geometry import Templates, need_cell_area, note_override
from occufit.datasets.measurements.timing import (
    has_flux,
    monolayers_per_nm,
    read_current,
    read_flux,
    read_time,
)
from occufit.datasets.measurements.units import (
    converted,
    factor_of,
    factors,
    read_converted,
    scaled,
)
from occufit.datasets.quantities import DEPOSIT_ROLES
from occufit.datasets.series import atoms_per_dose
from occufit.datasets.tables import Array
from occufit.datasets.templates import Geometry


@dataclass(frozen=True)
class Doses:
    """Per row: ML, atoms per site, relative error, sites per cell, s and nA·s. NaN if unknown."""

    coverage: Array
    atoms_per_site: Array
    error: Array
    sites_per_cell: Array
    time: Array
    dose: Array


def read_deposits(body: Body, known: Templates, *, needed: bool) -> Doses:
    """The deposits, from a coverage, atoms per site, both, or else time × flux."""
    coverage, n, error = body.blank(), body.blank(), body.blank()
    if "atoms_per_site" in body.roles:
        _, n, error = _read(body, "atoms_per_site", known)
    if "coverage" in body.roles:
        quantity, values, error = _read(body, "coverage", known)
        coverage, n = (values, n) if quantity == "coverage" else (coverage, values)
    timed = body.roles.keys().isdisjoint(DEPOSIT_ROLES) and "deposition_time" in body.roles
    timed = timed and "monitor_dose" not in body.roles and (needed or has_flux(body))
    time = read_time(body, "deposition_time", needed=timed or body.job.steps)
    dose = body.blank()
    if timed and (current := read_current(body)) is not None:
        dose = time * current
    elif timed:
        coverage = scaled(time, read_flux(body))
    elif body.roles.keys().isdisjoint(DEPOSIT_ROLES) and (column := body.only("monitor_dose")):
        dose = read_converted(body, "monitor_dose", column, "nA s")
        body.refuse(dose < 0, column, "a dose can't be negative ({:g}).", dose)
    if (dose > 0).any():
        n = dose * atoms_per_dose(dose)
        body.notes.append(
            "A flux monitor gives only relative doses, so the calibration is left free. The "
            "nominal deposits are a guess that puts the middle dose at 2 atoms per site."
        )

    sites_per_cell, origin = _stated_sites_per_cell(body, coverage, n)
    if known.overriding or np.isnan(sites_per_cell).all():
        note_override(body, sites_per_cell, known.sites_per_cell)
        sites_per_cell, origin = known.sites_per_cell, known.origin
    if (~np.isnan(coverage) & np.isnan(sites_per_cell) & body.kept).any():
        Geometry().need_sites_per_cell(body.sheet.place)
    values_used = np.unique(sites_per_cell[~np.isnan(sites_per_cell)])
    if values_used.size:
        values_text = ", ".join(f"{value:.6g}" for value in values_used[:10])
        body.notes.append(f"1 ML is {values_text} atoms per site ({origin}).")
    n = np.where(np.isnan(coverage), n, coverage * sites_per_cell)
    coverage = np.where(np.isnan(coverage), n / sites_per_cell, coverage)
    return Doses(coverage, n, error, sites_per_cell, time, dose)


def _read(body: Body, role: str, known: Templates) -> tuple[str, Array, Array]:
    """The quantity ("coverage" or "atoms_per_site"), the values and their relative errors."""
    columns = body.roles[role]
    # Beside a column in ML, one in Å or in an unknown unit is not a rival.
    kinds = {column.index: _quantity(role, body.unit(role, column)) for column in columns}
    usable = [c for c in columns if kinds[c.index] not in (None, "length")] or columns
    first = body.read(role, usable[0], "small")
    unit = first.header_unit or max(set(first.cell_units), key=len, default="")
    quantity = _quantity(role, unit) or role
    values, factor = converted(body, first, quantity, "ML" if role == "coverage" else "atoms/site")
    for column in usable[1:]:
        other = body.read(role, column, "small", needed=False)
        theirs = other.values * (factor_of(quantity, other.header_unit) or 1)
        if (np.abs(theirs - values) > 1e-3 * values).any():
            raise InputError(f"{body.sheet.place}: {body.rivals(role, first.column, column)}")
    what = "coverage" if role == "coverage" else "number of atoms per site"
    body.refuse(values < 0, first.column, f"the {what} is negative ({{:g}}).", first.values)
    error = _relative_errors(body, first, quantity, values, factor)
    if quantity == "density":  # atoms per area
        return "atoms_per_site", values * need_cell_area(body, known), error
    if quantity == "length":  # a quartz balance's thickness
        place = f"{body.sheet.place}, column {shown(first.column.text)}"
        per_nm = np.full(len(values), monolayers_per_nm(body, place, unit))
        return "coverage", scaled(values, per_nm), error
    return quantity, values, error


def _quantity(role: str, unit: str) -> str | None:
    if not unit:
        return role
    return next(
        (q for q in (role, "atoms_per_site", "density", "length") if factor_of(q, unit)), None
    )


def _relative_errors(
    body: Body, deposit: Numbers, quantity: str, values: Array, factor: Array
) -> Array:
    errors, column = deposit.errors * factor, deposit.column
    if own_column := body.only("coverage_error"):
        column = own_column
        numbers = body.read("coverage_error", column, "small")
        # A bare % is a share of the coverage, unless the coverage itself is in % ML.
        percent = (numbers.cell_units == "%") | (numbers.header_unit.strip() == "%")
        if percent.any() and not (factor == 0.01).any():
            errors = numbers.values / 100 * values
            body.refuse(~percent & (numbers.values > 0), column, "this error lacks its % sign.")
            body.use("coverage_error", column, "% of the coverage")
        else:
            own, unit = factors(body, numbers, quantity)
            errors = scaled(numbers.values, np.where(np.isnan(own), factor, own))
            body.use("coverage_error", column, unit or "the unit of the coverage")
    relative = np.divide(errors, values, out=body.blank(), where=values > 0)
    body.refuse(errors < 0, column, "an error can't be negative.")
    body.refuse(
        relative > 1,
        column,
        "the error is larger than the coverage. Give it in the same unit, or add % to the header.",
    )
    return relative


def _stated_sites_per_cell(body: Body, coverage: Array, n: Array) -> tuple[Array, str]:
    if column := body.only("sites_per_cell"):
        values = body.read("sites_per_cell", column, "small").values
        body.refuse(values <= 0, column, "sites per cell must be above 0, not {:g}.", values)
        body.use("sites_per_cell", column)
        values[values <= 0] = 1  # the row is refused, but the arithmetic goes on
        stated = np.unique(values[~np.isnan(values)])
        if stated.size == 1:  # often typed only once, beside the first row
            values = np.full(len(values), stated[0])
        elif stated.size:
            body.refuse(np.isnan(values) & (coverage >= 0), column, "sites per cell is missing.")
            values[np.isnan(values)] = stated[0]
        return values, f"column {shown(column.text)}"
    both = (coverage > 0) & (n > 0)
    if not both.any():
        return body.blank(), ""
    ratio = float(f"{n[both].sum() / coverage[both].sum():.10g}")
    body.refuse(
        both & (np.abs(n - ratio * coverage) > 0.05 * n + 0.005),
        body.roles["atoms_per_site"][0],
        "{:g} atoms per site is out of proportion to the coverage, {:g} ML. Correct it, or keep "
        "one of the two columns with `--column coverage=...` or `--column atoms_per_site=...`.",
        n,
        coverage,
    )
    return np.full(len(n), ratio), "from the table's two deposit columns"
