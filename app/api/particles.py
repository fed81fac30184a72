"""From particle lists to counts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from occufit.api.settings import paths_of
from occufit.datasets.errors import InputError, listed, shown
from occufit.datasets.options import ReadOptions
from occufit.datasets.particles import lengths
from occufit.datasets.particles.conditions import Course, Given, conditions_of, stated_as
from occufit.datasets.particles.files import read_files
from occufit.datasets.particles.lists import ListOptions
from occufit.datasets.reader import Input
from occufit.fitting.analyses.count.analysis import Survey, count_lists
from occufit.fitting.inference.estimates import Finding
from occufit.results.count.result import CountResult

Positions = Input | NDArray[Any]


def count(
    data: Positions | Sequence[Positions],
    *,
    image_size: float | str | tuple[float, float] | None = None,
    same_area: bool = False,
    repeat_scan: bool | int | str = False,
    template: str | None = None,
    sites_per_cell: float | None = None,
    cell_area: float | None = None,
    coverage: Given = None,
    anneal_temperature: Given = None,
    anneal_time: Given = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    decimal: str | None = None,
) -> CountResult:
    """Find the lattice under lists of positions, and count its occupied sites.

    A list is a file, a table, or an array of N by 2. `image_size` is its frame, such as 100 or
    "100 x 80 nm". With `same_area`, the lists show one area in order of time, and each site is
    followed. `repeat_scan` is the number, from 1, of a list that was scanned again with no anneal
    between; True is 1. That measures the share of the clusters that an image misses.

    The coverage (ML) and the anneal (K, s) go into the table, which `fit` takes. Each is one
    value, or one for each image; in one area, the anneal has one for each step. None stands for
    one that is not known. `columns` takes the roles x, y and image, and `units` x and y.
    """
    reading = ListOptions.checked(columns, units, ignore, decimal, same_area)
    size = None if image_size is None else lengths.image_size(image_size)
    options = ReadOptions(template, sites_per_cell, cell_area, sheet, decimal=decimal)
    notes: list[str] = []
    files = read_files(data, sheet, reading, notes)
    if same_area and len(files.lists) < 2:
        raise InputError(
            "`--same-area` needs two images or more, in order of time. If this list holds several, "
            "add a column headed Image that names each row's image."
        )
    repeated, known = _repeated(repeat_scan, len(files.lists), same_area), options.geometry()
    given = {
        "coverage": coverage,
        "anneal_temperature": anneal_temperature,
        "anneal_time": anneal_time,
    }
    conditions = conditions_of(Course(files.lists, same_area, repeated), given, notes)
    if known.sites_per_cell:
        conditions = [own | {"sites per cell": known.sites_per_cell} for own in conditions]

    survey = Survey(size, same_area, repeated, known.cell_area)
    counted, kept = count_lists(files.lists, survey, notes)
    if files.doubt:
        counted = replace(counted, warnings=(Finding("order", files.doubt), *counted.warnings))
    if known.cell_area and not all(lengths.nanometres(one.unit) for one in counted.images):
        notes.append("To have the pitch checked against the template, give `--image-size` in nm.")
    if image_size is None:
        notes.append(
            "Without `--image-size`, the sites inside the outline of the points are counted. The "
            "outline's corners are left out, which keeps the occupancy unbiased."
        )
    lacking = [files.lists[at].name for at in kept if not stated_as("coverage", conditions[at])]
    if not same_area and len(lacking) == len(kept):
        notes.append("To fit these counts, give each image's coverage with `--coverage`.")
    elif not same_area and lacking:
        text = f"A fit will leave out {listed(lacking)}, for lack of a coverage. Give `--coverage`."
        counted = replace(counted, warnings=(*counted.warnings, Finding("no-coverage", text)))
    settings: dict[str, Any] = {
        "image_size": image_size,
        "same_area": same_area,
        "repeat_scan": repeated,
        "columns": reading.columns,
        "units": reading.units,
    }
    settings |= {k: v for k, v in vars(options).items() if v and k not in settings}
    settings |= {name: np.array(one).tolist() for name, one in given.items() if one is not None}
    settings.setdefault("anneal_temperature", None)
    settings |= {"ignore": reading.ignore} if reading.ignore else {}
    return CountResult(
        settings,
        tuple(dict.fromkeys(notes)),
        tuple(files.sources),
        **vars(counted),
        conditions=tuple(conditions[position] for position in kept),
        input_paths=paths_of(data),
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
