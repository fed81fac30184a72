"""The particle lists in several files, in the order in which they are used."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from occufit.datasets.cells.grid import Sheet
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.locate import likeliest_header
from occufit.datasets.particles.lists import ListOptions, ParticleList, read_lists
from occufit.datasets.particles.order import doubt_about, order_of_files
from occufit.datasets.reader import open_inputs
from occufit.datasets.tables import Source


@dataclass(frozen=True)
class ListFiles:
    """The `sources` as they were given, and their `lists` as they are used.

    `origins` names the file of each list. `doubt` is a warning, if names contradict that order.
    """

    sources: list[Source]
    lists: list[ParticleList]
    origins: list[str]
    doubt: str


def read_files(data: Any, sheet: str | None, options: ListOptions, notes: list[str]) -> ListFiles:
    """The lists in a file, a table or an array, or in several."""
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
    doubt, order = "", list(range(len(files)))
    if options.in_order:
        order = order_of_files([one.name for one in sources], notes)
        files = [files[position] for position in order]
        doubt = doubt_about([sources[position].name for position in order])
        # The sheets of a workbook, and the images on one sheet, have names too.
        parts = (
            [one.name.removeprefix(sources[i].name) for one in own]
            for i, own in zip(order, files, strict=True)
        )
        doubt = doubt or next(filter(None, (doubt_about([*map(_bare, own)]) for own in parts)), "")
    origins = [sources[at].name for at, own in zip(order, files, strict=True) for _ in own]
    return ListFiles(sources, [one for own in files for one in own], origins, doubt)


def _bare(part: str) -> str:
    """What follows a file's name in that of a list, as the user wrote it."""
    return part.removeprefix(", ").removeprefix("sheet ").replace('"', "")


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
        "particles, and head their columns x and y. Or name them with `--column x=HEADER` and "
        "`--column y=HEADER`."
    )
