"""From particle lists to counts."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from occufit.api.settings import paths_of
from occufit.datasets.cells.grid import Sheet
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.headers import role_of
from occufit.datasets.layout.locate import likeliest_header
from occufit.datasets.options import ReadOptions
from occufit.datasets.particles import lengths
from occufit.datasets.particles.lists import ListOptions, ParticleList, read_lists
from occufit.datasets.particles.order import order_of_files
from occufit.datasets.quantities import DEPOSIT_ROLES
from occufit.datasets.reader import Input, open_inputs
from occufit.datasets.tables import Source
from occufit.fitting.analyses.count.analysis import Survey, count_lists
from occufit.results.count import CountResult

Points = Input | NDArray[Any]
_FLAGS = {
    "coverage (ML)": "--coverage",
    "anneal temperature (K)": "--anneal-temperature",
    "anneal time (s)": "--anneal-time",
}


def count(
    data: Points | Sequence[Points],
    *,
    image_size: float | str | tuple[float, float] | None = None,
    same_area: bool = False,
    repeat_scan: bool | int | str = False,
    template: str | None = None,
    sites_per_cell: float | None = None,
    cell_area: float | None = None,
    coverage: float | None = None,
    anneal_temperature: float | None = None,
    anneal_time: float | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    decimal: str | None = None,
) -> CountResult:
    """Find the lattice under lists of positions, and count its occupied sites.

    A list is a file, a table, or an array of N by 2. `image_size` is its frame, such as 100 or
    "100 x 80 nm". With `same_area`, the lists show one area in order of time, and each site is
    followed. `columns` takes the roles x, y and image, and `units` x and y. The coverage (ML) and
    the anneal (K, s) go into the table, which `fit` takes. `repeat_scan` is the number, from 1, of
    a list that was scanned again with no anneal between; True is 1. That measures the share of the
    clusters that an image misses.
    """
    columns, units = dict(columns or {}), {k.lower(): unit for k, unit in (units or {}).items()}
    if twice := [role for role, name in columns.items() if not isinstance(name, str)]:
        raise InputError(f"For a particle list, `--column` takes one column as {twice[0]}.")
    ignore = [ignore] if isinstance(ignore, str) else list(ignore or ())
    if columns.keys() - {"x", "y", "image"} or units.keys() - {"x", "y"}:
        raise InputError(
            "For a particle list, `--column` takes the roles x, y and image, and `--unit` x and y."
        )
    for unit in units.values():
        lengths.checked_unit(unit, "--unit")
    size = None if image_size is None else lengths.image_size(image_size)
    if anneal_temperature is not None and not anneal_temperature > 0:
        raise InputError(f"`--anneal-temperature` must be above 0 K, not {anneal_temperature:g}.")
    options = ReadOptions(
        template,
        sites_per_cell,
        cell_area,
        sheet,
        decimal=decimal,
        coverage=coverage,
        anneal_time=anneal_time,
    )
    notes: list[str] = []
    sources, lists = _read(
        data, sheet, ListOptions(columns, units, ignore, decimal, same_area), notes
    )
    if same_area and len(lists) < 2:
        raise InputError(
            "`--same-area` needs two images or more, in order of time. If this list holds several, "
            "add a column headed Image that names each row's image."
        )
    repeated = _repeated(repeat_scan, len(lists), same_area)
    known = options.geometry()
    counted, kept = count_lists(lists, Survey(size, same_area, repeated, known.cell_area), notes)
    if known.cell_area and not all(lengths.nanometres(one.unit) for one in counted.images):
        notes.append("To have the pitch checked against the template, give `--image-size` in nm.")
    if image_size is None:
        notes.append(
            "Without `--image-size`, the sites inside the outline of the points are counted. The "
            "outline's corners are left out, which keeps the occupancy unbiased."
        )
    given = {
        "coverage (ML)": coverage,
        "anneal temperature (K)": anneal_temperature,
        "anneal time (s)": anneal_time,
        "sites per cell": known.sites_per_cell,
    }
    conditions = tuple(_conditions(lists[position].stated, given) for position in kept)
    for name, flag in _FLAGS.items():
        if given[name] and not all(one.get(name) == given[name] for one in conditions):
            notes.append(f"Where a list states its own value, that was used, and not `{flag}`.")
    if not same_area and not any(role_of(name) in DEPOSIT_ROLES for name in conditions[0]):
        notes.append("To fit these counts, add each image's coverage, or give `--coverage ML`.")
    settings: dict[str, Any] = {
        "image_size": image_size,
        "same_area": same_area,
        "repeat_scan": repeated,
        "columns": columns,
        "units": units,
    }
    settings |= {k: v for k, v in vars(options).items() if v and k not in settings}
    settings["anneal_temperature"] = anneal_temperature
    settings |= {"ignore": ignore} if ignore else {}
    return CountResult(
        settings,
        tuple(dict.fromkeys(notes)),
        tuple(sources),
        **vars(counted),
        conditions=conditions,
        input_paths=paths_of(data),
    )


def _read(
    data: Any, sheet: str | None, options: ListOptions, notes: list[str]
) -> tuple[list[Source], list[ParticleList]]:
    """The files, and the lists in them."""
    items = [*map(_as_table, data)] if isinstance(data, list | tuple) else _as_table(data)
    sources, files = [], []
    for source, sheets in open_inputs(items, sheet):
        found = [(one, read_lists(one, options, notes)) for one in sheets]
        if not any(own for _, own in found):
            raise _no_points(source.name, sheets)
        notes += [f"Skipped {one.place}: no x and y." for one, own in found if one.rows and not own]
        sources.append(source)
        files.append([one for _, own in found for one in own])
    for flag, name in (
        ("--column", options.columns.get("image")),
        *(("--ignore", n) for n in options.ignore),
    ):
        if name and name not in options.matched:
            raise InputError(f"`{flag}` names {shown(name)}, but no list has such a column.")
    if options.in_order:
        files = [files[i] for i in order_of_files([one.name for one in sources], notes)]
    return sources, [one for own in files for one in own]


def _as_table(item: Any) -> Any:
    """A plain array becomes a table with no header, and one row for each point."""
    if not isinstance(item, np.ndarray) or item.dtype.names:
        return item
    if item.ndim != 2:
        raise InputError(f"An array of points must be N by 2, not of the shape {item.shape}.")
    return pd.DataFrame(item.T if len(item) in (2, 3) else item)


def _no_points(file: str, sheets: list[Sheet]) -> InputError:
    headers = ", ".join(shown(name) for one in sheets for name in likeliest_header(one))
    return InputError(
        f"{file}: no columns x and y. Found {headers or 'no headers'}. Export the centres of the "
        "particles, and head their columns x and y. Or name them, by header or by letter, with "
        "`--column x=A` `--column y=B`."
    )


def _repeated(given: bool | int | str, lists: int, same_area: bool) -> int | None:
    """The number of the first of the two scans, from True, 2, "2" or "2,3"."""
    if given is False or given is None:
        return None
    if not same_area:
        raise InputError("`--repeat-scan` compares two scans of one area. Add `--same-area`.")
    found = re.fullmatch(r"(\d+)(?:[-, ]+(\d+))?", "1" if given is True else str(given).strip())
    first = int(found[1]) if found else 0
    if not found or not 0 < first < lists or int(found[2] or first + 1) != first + 1:
        raise InputError(
            f"`--repeat-scan` takes the number of the first of two successive lists, from 1 to "
            f"{lists - 1}; not {shown(str(given))}."
        )
    return first


def _conditions(stated: Mapping[str, str], given: Mapping[str, float | None]) -> dict[str, Any]:
    """What the list states, and the options for what it doesn't."""
    roles = {"coverage" if role in DEPOSIT_ROLES else role for role in map(role_of, stated)}
    return {**stated, **{k: v for k, v in given.items() if v and role_of(k) not in roles}}
