"""Columns in the units used inside occufit: ML, fractions, nm² and per nm²."""

import re

import numpy as np

from occufit.datasets.errors import shown
from occufit.datasets.layout.headers import has_factor
from occufit.datasets.layout.located import Column
from occufit.datasets.measurements.body import Body, Numbers
from occufit.datasets.quantities import QUANTITIES
from occufit.datasets.tables import Array
from occufit.datasets.vocabulary import UNITS, is_unit, plain, unit_factor


def factor_of(quantity: str, unit: str) -> float | None:
    """The factor of a header's unit, which may start with a number, as in "0.01 ML"."""
    number = re.fullmatch(r"(0[.,]0*1|10{1,3}) (.+)", unit)
    if number and (factor := unit_factor(quantity, number[2])):
        return float(number[1].replace(",", ".")) * factor
    per = re.fullmatch(r"(?:per |1?/ ?)(10+|10[⁴-⁶]|10\^\d) ?(\D.*)", unit)  # "per 100 nm²"
    if per and quantity == "density" and (area := unit_factor("area", per[2])):
        return 1 / (area * (float(per[1]) if per[1].isdecimal() else 10 ** int(plain(per[1])[-1])))
    return unit_factor(quantity, unit)


def factors(body: Body, numbers: Numbers, quantity: str) -> tuple[Array, str]:
    """Each cell's factor (NaN where no unit is stated), and the unit in words.

    A unit in the cell outranks the header's, so that 19.2% under "(%)" is divided once.
    """
    stated = numbers.header_unit
    factor = factor_of(quantity, stated) if stated else None
    # Brackets after "occupancy" may hold anything; after "coverage" they hold its unit.
    remark = quantity == "occupancy" and not is_unit(stated) and not has_factor(stated)
    if stated and factor is None and (not remark or body.unit_option(numbers.role, numbers.column)):
        examples = QUANTITIES[numbers.role.removesuffix("_error")].units
        raise body.error(
            numbers.column,
            f"the unit {shown(stated)} "
            f"can't be converted. Use {examples}, or pick another column with `--column`."
            + (
                ""
                if is_unit(stated)
                else f" If it is one of these under another name, say `--unit {numbers.role}=UNIT`."
            ),
        )
    found = np.full(len(numbers.values), factor or np.nan)
    in_cells = sorted(set(numbers.cell_units) - {""})
    for unit in in_cells:
        here = numbers.cell_units == unit
        found[here] = unit_factor(quantity, unit) or np.nan
        message = f"{shown(unit)} is not a unit of the {quantity.replace('_', ' ')}."
        message += " Give the whole column in one unit." * (len(in_cells) > 1)
        body.refuse(here & np.isnan(found), numbers.column, message)
    return found, " and ".join(in_cells) or (stated if factor else "")


def scaled(values: Array, factor: Array) -> Array:
    """values · factor, rounded so that 19.2% and 0.192 are the same number to the last bit."""
    product = values * factor
    if (factor == 1).all():
        return product
    distinct, where = np.unique(product, return_inverse=True)
    return np.array([float(f"{value:.15g}") for value in distinct.tolist()])[where]


def converted(body: Body, numbers: Numbers, quantity: str, default: str) -> tuple[Array, Array]:
    """The values and their factors, with `default` as the unit where none is stated."""
    factor, unit = factors(body, numbers, quantity)
    bare = np.isnan(factor) & ~np.isnan(numbers.values)
    assumed = unit_factor(quantity, default) or 1.0
    if bare.any() and (others := factor[~np.isnan(factor)]).size and (others != assumed).any():
        message = "this number has no unit, but others in its column have one. Add it."
        body.refuse(bare & (numbers.values != 0), numbers.column, message)
    body.use(numbers.role, numbers.column, unit or f"{default} (assumed)")
    factor = np.where(np.isnan(factor), assumed, factor)
    return scaled(numbers.values, factor), factor


def read_converted(
    body: Body, role: str, column: Column, default: str, *, needed: bool = True
) -> Array:
    """A column in the unit used inside occufit. One that is not `needed` may come out all NaN."""
    numbers = body.read(role, column, needed=needed)
    quantity = QUANTITIES[role].measured_as or role
    known = not numbers.header_unit or factor_of(quantity, numbers.header_unit)
    known = known and all(unit_factor(quantity, unit) for unit in set(numbers.cell_units) - {""})
    if not needed and (not known or np.isnan(numbers.values).all()):
        return body.blank()
    return converted(body, numbers, quantity, default)[0]


def density_unit(values: Array, cell_area: float) -> str:
    """The one unit in which the densities are a sensible share of the density of cells."""
    largest = np.nanmax(values, initial=0)
    fitting = (
        u for u in ("nm-2", "um-2", "cm-2") if largest * UNITS["density"][u] * cell_area < 50
    )
    return next(fitting, "m-2")


def fractions(body: Body, numbers: Numbers, n: Array) -> tuple[Array, Array, str]:
    """Occupancies as fractions, their factors, and the unit in words.

    `n` is each row's atoms per site, which tells 0.8% from 0.8 where nothing else does.
    """
    values, column = numbers.values, numbers.column
    factor, unit = factors(body, numbers, "occupancy")
    bare = (numbers.cell_units == "") & (values > 0)
    if np.isnan(factor[bare]).any():
        percent = 2 * np.sum(values[bare] > 1.5) >= bare.sum() and np.nanmax(values[bare]) > 2
        unit = unit or ("% (assumed)" if percent else "fractions")
        factor[np.isnan(factor)] = 0.01 if percent else 1.0
    factor[np.isnan(factor)] = 1.0
    occupancy = scaled(values, factor)
    if not body.unit_option(numbers.role, column):
        # No mechanism fills fewer than a tenth of min(n, 1) of the sites; allow for calibration.
        doubtful = bare & (factor == 0.01) & (values <= 1) & (occupancy < 0.03 * np.minimum(n, 1))
        body.refuse(
            doubtful,
            column,
            "{:g} would be a percentage in this column, but at this coverage it looks like a "
            "fraction. If it is one, write it as {:g}, and likewise the other fractions"
            + ("; or say `--unit occupancy=fraction`" if np.nanmax(values, initial=0) <= 1 else "")
            + ". Only if it really means {:g}% of the sites, say `--unit occupancy=%`.",
            values,
            100 * values,
            values,
        )
    body.refuse(occupancy < 0, column, "an occupancy can't be negative ({:g}).", values)
    body.refuse(
        occupancy > 1 + 1e-12,
        column,
        "the occupancy {:g} is above 100% (as a fraction, {:g}). Correct it"
        + (
            "."
            if numbers.header_unit
            or not 1 < np.nanmax(values, initial=0) <= 100
            or (factor == 0.01).all()
            else "; if the column is in percent, say `--unit occupancy=%`."
        ),
        values,
        occupancy,
    )
    return np.minimum(occupancy, 1.0), factor, unit or "fractions"
