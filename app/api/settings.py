"""What the analyses share: their options, the record of those, and the work series by series."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from occufit.datasets.errors import InputError, message_of, shown
from occufit.datasets.options import ReadOptions
from occufit.datasets.tables import Array, Dataset, Failure, Series
from occufit.datasets.templates import Geometry
from occufit.fitting.inference.settings import DEFAULT_MISREAD, Assumptions
from occufit.models.departures import NAMES, Stated, stated
from occufit.models.distribution import ModelError
from occufit.models.mechanisms import Mechanism, checked
from occufit.models.real import recorded
from occufit.results.series.named import AllSeries, HasName

Analysed = TypeVar("Analysed", bound=HasName)


class ReadKeywords(TypedDict, total=False):
    """How to read a table: the command line's options under the same names."""

    template: str | None
    sites_per_cell: float | None
    cell_area: float | None
    sheet: str | None
    columns: Mapping[str, str | Sequence[str]]
    units: Mapping[str, str]
    decimal: str | None
    max_coverage: float | None
    min_size: int | None
    start: str | None
    flux: float | None
    monolayer: float | None
    pool: Sequence[str]
    ignore: Sequence[str]
    coverage: float | None
    anneal_time: float | None
    missed: float | str | None


class Keywords(ReadKeywords, Stated, total=False):
    """How to read a table, and what is known of the surface."""


def settings_of(
    dataset: Dataset, options: ReadOptions, used: Sequence[Mechanism]
) -> dict[str, Any]:
    """The reading options and the mechanisms, with the sites per cell that were in fact used."""
    values = {table.sites_per_cell for series in dataset.series for table in series.tables}
    return {
        **vars(options),
        "columns": dict(options.columns),
        "units": dict(options.units),
        "sites_per_cell": values.pop() if len(values) == 1 else None,
        "mechanisms": [mechanism.name for mechanism in used],
    }


def assumed_settings(assumed: Assumptions) -> dict[str, Any]:
    """The assumptions in a form that JSON holds and that `fit` takes back."""
    settings = {name: value for name, value in vars(assumed).items() if name != "stated"}
    if math.isinf(assumed.calibration_uncertainty):
        settings["calibration_uncertainty"] = "free"
    return settings | recorded(assumed.stated)


def idle_assumptions(dataset: Dataset, assumed: Assumptions, prefactor: bool = False) -> list[str]:
    """A note on each assumption that was given, and that no table has a use for."""
    tables = [table for series in dataset.series for table in series.tables]
    kinds, idle = {table.kind for table in tables}, {}
    if assumed.misread != DEFAULT_MISREAD and "sizes" not in kinds:
        idle["misread"] = "no sizes were counted"
    timed = (
        t.conditions.keys() >= {"anneal_temperature", "anneal_time"}
        for t in tables
        if t.kind == "followed"
    )
    if prefactor and not any(timed):
        idle["prefactor"] = "a barrier needs followed sites with the anneal's temperature and time"
    for name in assumed.stated.keys() & {"late_hops", "trimer_hops"}:
        if kinds == {"followed"}:
            idle[name] = "for followed sites, how far each size moved is fitted"
    return [
        f"`--{name.replace('_', '-')}` had no effect: {why}." for name, why in sorted(idle.items())
    ]


def for_series(assumed: Assumptions, *series: Series) -> Assumptions:
    """The assumptions, with a free calibration if all doses come from a flux monitor."""
    monitored = all(any(table.monitored for table in one.tables) for one in series)
    return replace(assumed, calibration_uncertainty=math.inf) if monitored else assumed


def checked_prefactor(given: float | str) -> float:
    """An attempt frequency, per second."""
    try:
        value = float(given)
    except ValueError:
        value = math.nan
    if not 1e3 <= value <= 1e22:
        raise InputError(
            "`--prefactor` must be 1e3 to 1e22 per second, or for barriers free; not "
            f"{shown(str(given))}."
        )
    return value


def parted(keywords: Mapping[str, Any]) -> tuple[ReadOptions, dict[str, float]]:
    """The reading options and the stated departures among a function's keywords."""
    reading = {name: value for name, value in keywords.items() if name not in NAMES}
    return ReadOptions(**reading), stated({name: keywords.get(name) for name in NAMES})


def paths_of(data: object) -> tuple[Path, ...]:
    """The input files, which saving must never overwrite."""
    items = data if isinstance(data, list | tuple) else [data]
    return tuple(Path(item).resolve() for item in items if isinstance(item, str | os.PathLike))


def each_series(
    dataset: Dataset,
    work: Callable[[Series], Analysed],
    progress: Callable[[int, int], None] | None = None,
) -> tuple[AllSeries[Analysed], tuple[Failure, ...]]:
    """Work on each series. One that fails is listed and doesn't lose the others."""
    done, failed = [], list(dataset.failed)
    for number, series in enumerate(dataset.series, 1):
        try:
            done.append(work(series))
        except (InputError, ModelError) as error:
            failed.append(Failure(series.name, message_of(error)))
        if progress:
            progress(number, len(dataset.series))
    if not done:
        raise InputError(failed[0].error)
    return AllSeries(done), tuple(failed)


def checked_seed(seed: int) -> int:
    """The seed of the random numbers."""
    if seed < 0:
        raise InputError(f"`--seed` must be 0 or more, not {seed}.")
    return seed


def in_atoms_per_site(coverages: ArrayLike, known: Geometry) -> Array:
    """Coverages that were given in ML."""
    per_cell = known.need_sites_per_cell("--coverage")
    return checked(coverages, "A coverage", np.inf).ravel() * per_cell
