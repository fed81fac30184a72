"""The deposit of each row, in ML and in atoms per site."""

import re
from dataclasses import dataclass

import numpy as np

from occufit.datasets.cells.grid import cell_text
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.headers import recognise
from occufit.datasets.measurements.body import Body, Numbers
from occufit.datasets.measurements.units import converted, factors, scaled
from occufit.datasets.tables import Array
from occufit.datasets.templates import Geometry, geometry
from occufit.datasets.vocabulary import unit_factor


@dataclass(frozen=True)
class Deposits:
    """Per row: ML, atoms per site, the relative error and sites per cell. NaN where unknown."""

    coverage: Array
    atoms_per_site: Array
    error: Array
    sites_per_cell: Array


def table_geometry(body: Body) -> Geometry:
    """The user's geometry, completed by lines such as "Sites per cell: 87" above the table."""
    given, template, sites_per_cell = body.options.geometry(), None, None
    for number in body.table.above:
        line = ": ".join(cell_text(cell) for cell in body.sheet.rows[number].values())
        for name, value in re.findall(r"([^\W\d][\w /]*?) *[:=][ :]*([\w./()-]+(?:,\d+)?)", line):
            header = recognise(name)
            if header and header.role == "sites_per_cell" and re.fullmatch(r"\d+([.,]\d+)?", value):
                sites_per_cell = float(value.replace(",", ".")) or None
            elif name.lower() == "template":
                template = value
    try:
        stated = geometry(template, sites_per_cell)
    except InputError:  # "Template: graphene" is a remark
        stated = geometry(None, sites_per_cell)
    if given.sites_per_cell is None:
        area = given.cell_area or stated.cell_area
        return Geometry(stated.sites_per_cell, area, "stated above the table")
    _note_override(body, np.array([stated.sites_per_cell or np.nan]), given.sites_per_cell)
    return Geometry(given.sites_per_cell, given.cell_area or stated.cell_area, given.origin)


def need_cell_area(body: Body, known: Geometry) -> float:
    """The area of a cell in nm², for tables that give areas or densities."""
    if known.cell_area is None:
        raise InputError(
            f"{body.sheet.place}: an area or a density needs the size of a template cell. "
            "Give --template NAME or --cell-area NM2."
        )
    return known.cell_area


def read_deposits(body: Body, known: Geometry) -> Deposits:
    """The deposits, from a coverage column, a column of atoms per site, or both."""
    coverage, n, error = body.blank(), body.blank(), body.blank()
    if "atoms_per_site" in body.roles:
        _, n, error = _read(body, "atoms_per_site", known)
    if "coverage" in body.roles:
        quantity, values, error = _read(body, "coverage", known)
        coverage, n = (values, n) if quantity == "coverage" else (coverage, values)

    sites_per_cell, origin = _stated_sites_per_cell(body, coverage, n)
    overridden = body.options.geometry().sites_per_cell is not None
    if known.sites_per_cell and (overridden or np.isnan(sites_per_cell).all()):
        _note_override(body, sites_per_cell, known.sites_per_cell)
        sites_per_cell, origin = np.full(len(n), known.sites_per_cell), known.origin
    if (~np.isnan(coverage) & np.isnan(sites_per_cell)).any():
        known.need_sites_per_cell(body.sheet.place)
    values_used = np.unique(sites_per_cell[~np.isnan(sites_per_cell)])
    if values_used.size:
        listed = ", ".join(f"{value:.6g}" for value in values_used[:10])
        body.notes.append(f"1 ML is {listed} atoms per site ({origin}).")
    n = np.where(np.isnan(coverage), n, coverage * sites_per_cell)
    coverage = np.where(np.isnan(coverage), n / sites_per_cell, coverage)
    return Deposits(coverage, n, error, sites_per_cell)


def _note_override(body: Body, stated: Array, used: float) -> None:
    if (other := stated[np.abs(stated / used - 1) > 0.01]).size:
        body.notes.append(
            f"The table implies {other[0]:.4g} sites per cell; your option, {used:g}, was used."
        )


def _read(body: Body, role: str, known: Geometry) -> tuple[str, Array, Array]:
    """The quantity ("coverage" or "atoms_per_site"), the values and their relative errors."""
    candidates = [body.read(role, column, "small", needed=False) for column in body.roles[role]]
    # Beside a column in ML, one in seconds or Å is not a rival.
    usable = [c for c in candidates if not c.header_unit or _quantity(c)] or candidates
    first = body.read(role, usable[0].column, "small")
    quantity = _quantity(first) or role
    values, factor = converted(body, first, quantity, "ML" if role == "coverage" else "atoms/site")
    for other in usable[1:]:
        theirs = other.values * (unit_factor(quantity, other.header_unit) or 1)
        if (np.abs(theirs - values) > 1e-3 * values).any():
            raise InputError(f"{body.sheet.place}: {body.rivals(role, first.column, other.column)}")
    what = "coverage" if role == "coverage" else "number of atoms per site"
    body.refuse(values < 0, first.column, f"the {what} is negative ({{:g}}).", first.values)
    error = _relative_errors(body, first, quantity, values, factor)
    if quantity == "density":  # atoms per area
        return "atoms_per_site", values * need_cell_area(body, known), error
    return quantity, values, error


def _quantity(numbers: Numbers) -> str | None:
    quantities = (numbers.role, "atoms_per_site", "density")
    return next((q for q in quantities if unit_factor(q, numbers.header_unit)), None)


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
        "one of the two columns with --column coverage=... or --column atoms_per_site=....",
        n,
        coverage,
    )
    return np.full(len(n), ratio), "from the table's two deposit columns"
