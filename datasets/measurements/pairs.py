"""Counts before and after, each with the area on which it was made."""

from dataclasses import replace
from typing import Any

import numpy as np

from occufit.datasets.errors import InputError
from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.exposure import has_area, image_count, read_area, read_sites
from occufit.datasets.measurements.geometry import Templates, need_cell_area
from occufit.datasets.measurements.occupancy import from_density
from occufit.datasets.measurements.units import fractions
from occufit.datasets.quantities import SIDED, SIDES
from occufit.datasets.tables import DEFAULT_SITES_COUNTED, STARTS, Array


def read_before_after(body: Body, n: Array, known: Templates) -> dict[str, Any]:
    """The measured fields of a `BeforeAfterTable`."""
    if all(side in body.roles and not _holds_shares(body, side) for side in SIDES):
        counts, exposures = [body.counts(side) for side in SIDES], _exposures(body, known)
    else:
        counts, exposures = _from_shares(body, n, known)
    body.skip(np.isnan(counts[0] + counts[1]), "a count is missing")
    body.skip(counts[0] + counts[1] == 0, "no clusters before or after")
    body.skip(~(exposures[0] * exposures[1] > 0), "an area is missing")
    if np.isnan(n[body.kept]).any():
        body.notes.append(
            "Counts with no coverage are compared with the low-coverage limit; on a real surface, "
            "with 0.3 atoms per site."
        )
    return {
        "before": counts[0],
        "after": counts[1],
        "start": STARTS[0],
        "exposure_before": exposures[0],
        "exposure_after": exposures[1],
    }


def _holds_shares(body: Body, side: str) -> bool:
    numbers = body.read(side, body.roles[side][0], "small", needed=False)
    values = numbers.values[~np.isnan(numbers.values)]
    return bool(
        (numbers.cell_units == "%").any() or (values.max(initial=0) <= 1 and (values % 1).any())
    )


def _surface(body: Body, side: str) -> tuple[Array, str]:
    """What one side's count covers, and in which terms: "sites", "nm2", "relative" or ""."""
    own_area = not {f"area_{side}", f"image_size_{side}"}.isdisjoint(body.roles)
    if f"exposure_{side}" in body.roles:
        return body.counts(f"exposure_{side}", whole=False), "relative"
    if f"sites_{side}" in body.roles or ("sites" in body.roles and not own_area):
        return read_sites(body, side), "sites"
    if has_area(body, side):
        return read_area(body, side), "nm2"
    return image_count(body, side), ""


def _exposures(body: Body, known: Templates) -> list[Array]:
    own = [
        role
        for role in body.roles
        if role.removesuffix("_before").removesuffix("_after") in SIDED and role not in SIDED
    ]
    if not own:
        body.notes.append(
            "The counts before and after are taken to be on equal areas. If they are not, add the "
            "columns area before and area after."
        )
        return [np.ones(len(body.rows))] * 2
    surfaces = [_surface(body, side) for side in SIDES]
    terms = [term for _, term in surfaces]
    if terms[0] == terms[1]:
        if not terms[0]:
            body.notes.append("The images before and after are taken to be of equal areas.")
        return [amount for amount, _ in surfaces]
    if set(terms) == {"sites", "nm2"}:
        return [_in_sites(body, *surface, known) for surface in surfaces]
    lacking = SIDES[terms.index("")] if "" in terms else "before and after in the same terms"
    raise InputError(
        f"{body.sheet.place}: only one of the two counts has an area. Add a column headed area "
        f"{lacking}, or name it with `--column area_{lacking.split()[0]}=HEADER`."
    )


def _in_sites(body: Body, amount: Array, term: str, known: Templates) -> Array:
    return amount / need_cell_area(body, known) if term == "nm2" else amount


def _from_shares(body: Body, n: Array, known: Templates) -> tuple[list[Array], list[Array]]:
    """Counts that give the shares or densities, on as many sites as were counted or are assumed."""
    counts, exposures, unit = [], [], ""
    for side in SIDES:
        amount, term = _surface(body, side)
        sites = _in_sites(body, amount, term, known)
        if term not in ("sites", "nm2"):
            assumed = body.job.sites_counted or DEFAULT_SITES_COUNTED
            sites = np.full(len(n), float(assumed))
            body.job.effective.add("sites_counted")
            body.notes.append(
                f"Each share is taken as counted on {assumed:,.0f} sites (`--sites-counted`)."
            )
        role = next(r for r in (f"occupancy_{side}", f"density_{side}", side) if r in body.roles)
        column = body.only(role)
        assert column is not None
        if role.startswith("density"):
            share = from_density(body, role, known)[0]
        else:
            numbers = body.read(role, column, "small")
            unit = numbers.header_unit or unit  # one heading may stand over both
            share, _, stated = fractions(body, replace(numbers, header_unit=unit), n)
            body.use(role, column, stated)
        counts.append(np.round(share * sites))
        # Rounding the count must not move the share.
        exposures.append(np.divide(counts[-1], share, out=sites.copy(), where=counts[-1] > 0))
    return counts, exposures
