"""Analyses of counts: the fit, the recalculated deposits, and the way into lmfit."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from occufit.api.formulas import on_surface
from occufit.api.settings import (
    Keywords,
    assumed_settings,
    checked_prefactor,
    each_series,
    for_series,
    idle_assumptions,
    parted,
    paths_of,
    settings_of,
)
from occufit.datasets import published
from occufit.datasets.reader import Input, read
from occufit.datasets.series import is_temperature_series
from occufit.datasets.templates import geometry
from occufit.fitting.analyses import recalculation
from occufit.fitting.analyses.fit.analysis import analyse
from occufit.fitting.inference.optimum import occupancy_model
from occufit.fitting.inference.settings import (
    DEFAULT_CALIBRATION_UNCERTAINTY,
    DEFAULT_MISREAD,
    Assumptions,
    assumptions,
    candidates,
)
from occufit.models.departures import Stated
from occufit.models.real import departure_notes, recorded, with_departures
from occufit.results.fit.monitor import monitor_notes
from occufit.results.fit.result import FitResult
from occufit.results.inversion import InversionResult

if TYPE_CHECKING:
    import lmfit


def fit(
    data: Input | Sequence[Input],
    *,
    mechanisms: str | Iterable[str] | None = None,
    calibration_uncertainty: float | str = DEFAULT_CALIBRATION_UNCERTAINTY,
    scatter: float | str | None = None,
    sites_counted: float | None = None,
    misread: float | str = DEFAULT_MISREAD,
    surface: str = "real",
    prefactor: float | str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **reading: Unpack[Keywords],
) -> FitResult:
    """Recalculate the deposits, fit each candidate mechanism, and give the verdict.

    `data` is a path, a DataFrame, a Series or a dict of columns, or a list of them for one joint
    verdict. The calibration uncertainty is a share (0.1 or "10%") or "free". The scatter is fitted
    unless given.
    The `prefactor` (per second) turns the rate of followed sites into a barrier.
    `progress(done, total)` is called after each series.

    The mechanisms are also weighed on a real surface, unless surface="ideal". A departure that you
    state (early_hops, late_hops, trimer_hops, traps) is fixed there; the others are left open.

    Reading options: template, sites_per_cell, cell_area (nm²), sheet, columns ({role: header, or
    a list of them}), units ({role or column: unit}), decimal, max_coverage (ML), min_size, start,
    flux (ML/s), monolayer (Å), pool ([role]), ignore ([header]), coverage (ML) and anneal_time (s).
    """
    options, given = parted(reading)
    assumed = assumptions(calibration_uncertainty, scatter, sites_counted, misread, surface, given)
    if prefactor is not None:
        assumed = replace(assumed, prefactor=checked_prefactor(prefactor))
    compared = candidates(mechanisms)
    notes = departure_notes(given, compared)
    dataset = read(data, options, sites_counted=sites_counted)
    assumed = for_series(assumed, *dataset.series)
    notes += idle_assumptions(dataset, assumed, prefactor is not None)
    if is_temperature_series(table for one in dataset.series for table in one.tables):
        notes.append(
            "This is one deposit at many temperatures: occufit barriers fits its barriers."
        )
    series, failed = each_series(
        dataset, lambda one: analyse(one, compared, for_series(assumed, one)), progress
    )
    notes += [note for one in series for note in monitor_notes(one)]
    settings = settings_of(dataset, options, compared) | assumed_settings(assumed)
    return FitResult(
        settings,
        (*dataset.notes, *notes),
        dataset.sources,
        series,
        failed,
        input_paths=paths_of(data),
    )


def recalculate(
    data: Input | Sequence[Input],
    mechanism: str | Iterable[str],
    *,
    sites_counted: float | None = None,
    **reading: Unpack[Keywords],
) -> InversionResult:
    """The recalculated deposit of each row under a mechanism, or several: `occufit invert`."""
    options, given = parted(reading)
    assumed = Assumptions(sites_counted=sites_counted, stated=given)
    compared = candidates(mechanism)
    for one in compared:
        with_departures(one, given)  # refused now, before the file is read
    dataset = read(data, options, ("occupancy", "sizes"), sites_counted=sites_counted)
    series, failed = each_series(
        dataset, lambda one: recalculation.recalculate(one, compared, assumed)
    )
    settings = (
        settings_of(dataset, options, compared) | {"sites_counted": sites_counted} | recorded(given)
    )
    return InversionResult(
        settings, dataset.notes, dataset.sources, series, failed, input_paths=paths_of(data)
    )


def lmfit_model(
    mechanism: str,
    *,
    template: str | None = None,
    sites_per_cell: float | None = None,
    **departures: Unpack[Stated],
) -> "lmfit.Model":
    """Occupancy against `coverage` (ML) as an `lmfit.Model` with the parameter `calibration`.

    With sites_per_cell=1, `coverage` is in atoms per site.
    """
    known = geometry(template, sites_per_cell)
    return occupancy_model(
        on_surface(mechanism, departures), known.need_sites_per_cell("lmfit_model")
    )


def table1() -> pd.DataFrame:
    """Table 1's measurements, for the template "gr-ir111". `attrs["credit"]` names the authors."""
    table = pd.DataFrame({"coverage": published.COVERAGE, "occupancy": published.OCCUPANCY})
    table.attrs["credit"] = published.CREDIT
    return table
