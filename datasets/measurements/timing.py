"""Times and fluxes, and the thickness that a quartz balance reads."""

import numpy as np

from occufit.datasets.cells.grid import cell_text
from occufit.datasets.cells.values import is_value, number_in
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.titles import flux_in
from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.units import converted, read_converted
from occufit.datasets.tables import Array
from occufit.datasets.vocabulary import unit_factor


def read_time(body: Body, role: str, *, needed: bool) -> Array:
    """A column of durations in seconds; all NaN if there is none, or none that could be needed."""
    if role not in body.roles or (not needed and len(body.roles[role]) > 1):
        return body.blank()
    column = body.only(role)
    assert column is not None
    seconds = read_converted(body, role, column, "s", needed=needed)
    if needed:
        body.refuse(seconds < 0, column, "a time can't be negative ({:g} s).", seconds)
        if role == "anneal_time" and (not (unit := body.unit(role, column)) or ":" in unit):
            bare = body.read(role, column).cell_units == ""
            message = (
                "{:g} has no unit, and is too short for seconds. A spreadsheet stores a time in "
                f"days: say `--unit {role}=days`, or else put the unit in the header."
            )
            body.refuse(bare & (seconds > 0) & (seconds < 0.5), column, message, seconds)
    return np.where(seconds >= 0, seconds, np.nan)


def monolayers_per_nm(body: Body, place: str, unit: str) -> float:
    """From --monolayer. There is no default: it depends on the metal and on what 1 ML means."""
    if body.options.monolayer is None:
        raise InputError(
            f"{place}: the unit {shown(unit)} needs the thickness of 1 ML. Give `--monolayer "
            "ANGSTROM`."
        )
    body.job.effective.add("monolayer")
    body.notes.append(f"1 ML is taken as {body.options.monolayer:g} Å thick.")
    return 10 / body.options.monolayer


def _titled(body: Body) -> dict[int, tuple[str, str]]:
    """The number and the unit of each flux in a title or a heading, by row."""
    rows = (*body.table.above, *body.titles)
    return {number: found for number in rows if (found := _flux_in_row(body, number))}


def _flux_in_row(body: Body, number: int) -> tuple[str, str] | None:
    """A row with a flux for each series gives the one that stands over this table's columns."""
    row = {index: cell_text(cell) for index, cell in body.sheet.rows[number].items()}
    label = next(iter(row.values()), "")
    label = "" if flux_in(label) else label  # such as "Flux (ML/s)", before bare numbers
    fluxes = {
        index: found
        for index, text in row.items()
        if (found := flux_in(text) or (is_value(text) and flux_in(f"{label} {text}")))
    }
    used = {column.index for columns in body.roles.values() for column in columns}
    headed = {column.index for column in body.table.columns if column.conditions}
    if len(set(fluxes.values())) > 1:
        own = {found for index, found in fluxes.items() if index in used | headed}
        if len(own) != 1 and not (body.options.flux or "flux" in body.roles):
            raise InputError(
                f"{body.sheet.place}: {body.sheet.name_rows([number])} states several fluxes, and "
                "none is this table's alone. Read one series at a time, by naming its columns with "
                "`--column`, or give each its own table."
            )
        return min(own, default=None)
    if fluxes and fluxes.keys() <= body.table.elsewhere and any(i in row for i in headed):
        return None  # it stands in another series' heading
    return flux_in(" ".join(row.values()))


def has_flux(body: Body) -> bool:
    """Whether an option, a column or a title gives the flux."""
    return bool(body.options.flux or "flux" in body.roles or _titled(body))


def read_current(body: Body) -> Array | None:
    """A flux monitor's current in nA, if that is what the column of fluxes holds."""
    if (column := body.only("flux")) is None:
        return None
    numbers = body.read("flux", column, "small", needed=False)
    if not any(unit_factor("current", unit) for unit in {numbers.header_unit, *numbers.cell_units}):
        return None
    current = converted(body, body.read("flux", column, "small"), "current", "nA")[0]
    body.fill_down(body.empty_cells("flux", column), "flux", current)
    body.refuse(current <= 0, column, "a current must be above 0, not {:g}.", current)
    if body.options.flux and np.nanmax(current) > 1.02 * np.nanmin(current):
        raise body.error(column, "the current varies, so one flux can't hold. Leave out `--flux`.")
    return None if body.options.flux else current


def read_flux(body: Body) -> Array:
    """Each row's flux in ML/s: from --flux, else a column, else the title above the row."""
    if given := body.options.flux:
        body.job.effective.add("flux")
        if "flux" in body.roles or _titled(body):
            body.note_overruled("has a flux of its own", "--flux", f"{given:g} ML/s")
        else:
            body.notes.append(f"The flux is {given:g} ML/s (`--flux`).")
        return np.full(len(body.rows), given)
    flux = body.blank()
    if column := body.only("flux"):
        numbers = body.read("flux", column, "small")
        place = f"{body.sheet.place}, column {shown(column.text)}"
        units = np.where(numbers.cell_units != "", numbers.cell_units, numbers.header_unit)
        stated = sorted(set(units[~np.isnan(numbers.values)]))
        for unit in stated:
            flux[units == unit] = numbers.values[units == unit] * _per_second(
                body, place, unit or "ML/s"
            )
        body.use("flux", column, " and ".join(unit or "ML/s (assumed)" for unit in stated))
        body.fill_down(body.empty_cells("flux", column), "flux", flux)
        body.refuse(flux <= 0, column, "a flux must be above 0, not {:g}.", numbers.values)
        return flux
    if not (titled := _titled(body)):
        raise InputError(
            f"{body.sheet.place}: a deposition time needs the flux. Add a column headed flux "
            "(ML/s), or give `--flux ML_PER_S` if all series have the same."
        )
    for number, (digits, unit) in titled.items():
        value = number_in(digits) * _per_second(body, body.sheet.place, unit)
        flux[np.array(body.rows) > number] = value
        body.notes.append(f"The flux is {value:.4g} ML/s, from {body.sheet.name_rows([number])}.")
    return flux


def _per_second(body: Body, place: str, unit: str) -> float:
    if factor := unit_factor("length_rate", unit):
        return factor * monolayers_per_nm(body, place, unit)
    if factor := unit_factor("coverage_rate", unit):
        return factor
    raise InputError(
        f"{place}: a flux in {shown(unit)} can't be turned into ML/s. Give it in ML/s, ML/min or "
        "Å/s, or as a flux monitor's current in nA."
    )
