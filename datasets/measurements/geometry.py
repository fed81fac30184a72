"""The template behind each row: its sites per cell, and the area of a cell."""

import re
from dataclasses import dataclass

import numpy as np

from occufit.datasets.cells.grid import cell_text
from occufit.datasets.errors import InputError, listed, shown
from occufit.datasets.layout.headers import recognise
from occufit.datasets.measurements.body import Body
from occufit.datasets.tables import Array, Labels
from occufit.datasets.templates import Geometry, geometry, preset_named


@dataclass(frozen=True)
class Templates:
    """For each row, NaN where unknown. The user's options are `overriding` what a table says."""

    sites_per_cell: Array
    cell_area: Array
    origin: str
    overriding: bool


def read_templates(body: Body, names: Labels | None) -> Templates:
    """From the options, lines such as "Sites per cell: 87" above the table, and the rows' `names`.

    Where the template changes from row to row, each row's own preset outranks --template.
    """
    known, options = _whole_table(body), body.options
    sites, area = (
        np.full(len(body.rows), value or np.nan)
        for value in (known.sites_per_cell, known.cell_area)
    )
    distinct = [] if names is None else list(dict.fromkeys(names[body.kept]))
    overriding, origin = options.geometry().sites_per_cell is not None, known.origin
    if len(distinct) > 1 or "template" in body.roles:
        for name in distinct:
            rows, preset = names == name, preset_named(name)
            if preset and (len(distinct) > 1 or not overriding):
                own = geometry(preset.name, None)
                sites[rows], area[rows] = own.sites_per_cell, own.cell_area
                origin = "each row's template" if len(distinct) > 1 else own.origin
            elif preset:
                note_override(body, np.array([preset.sites_per_cell]), sites)
            elif len(distinct) > 1 and known.sites_per_cell and "sites_per_cell" not in body.roles:
                body.notes.append(
                    f"The template {shown(name)} is no preset, and was given the same "
                    f"{known.sites_per_cell:g} sites per cell. A column sites_per_cell corrects it."
                )
    return Templates(sites, area, origin, overriding and len(distinct) < 2)


def _whole_table(body: Body) -> Geometry:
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
    note_override(
        body, np.array([stated.sites_per_cell or np.nan]), np.array([given.sites_per_cell])
    )
    return Geometry(given.sites_per_cell, given.cell_area or stated.cell_area, given.origin)


def note_override(body: Body, stated: Array, used: Array) -> None:
    """Say so if the user's sites per cell differ from those that the table states."""
    if (other := stated[np.abs(stated / used[0] - 1) > 0.01]).size:
        flag = "--template" if body.options.sites_per_cell is None else "--sites-per-cell"
        body.note_overruled(f"implies {other[0]:.4g} sites per cell", flag, f"{used[0]:g}")


def need_cell_area(body: Body, known: Templates) -> Array:
    """The area of a cell in nm², for tables that give areas or densities."""
    if np.isnan(known.cell_area[body.kept]).any():
        raise InputError(
            f"{body.sheet.place}: an area or a density needs the size of a template cell. "
            "Give `--template NAME` or `--cell-area NM2`."
        )
    body.job.effective.add("cell_area")
    areas = listed([f"{area:.4g}" for area in np.unique(known.cell_area[body.kept])])
    body.notes.append(f"A cell of the template is taken as {areas} nm2.")
    return known.cell_area
