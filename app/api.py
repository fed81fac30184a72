"""The analyses as Python functions. Each command is a thin layer over one of them."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypedDict, TypeVar, Unpack

import lmfit
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from occufit.datasets import published
from occufit.datasets.errors import InputError, shown
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import Input, read
from occufit.datasets.tables import STARTS, Array, Dataset, Failure, Series, SignalTable
from occufit.datasets.templates import Geometry, geometry
from occufit.fitting import deconvolution, recalculation, simulation
from occufit.fitting.analysis import analyse
from occufit.fitting.optimum import occupancy_model
from occufit.fitting.planning import Limits, plan_options
from occufit.fitting.power import FREE_CALIBRATION, TYPICAL_SCATTER, Question
from occufit.fitting.results import Estimate
from occufit.fitting.settings import (
    DEFAULT_CALIBRATION_UNCERTAINTY,
    DEFAULT_MISREAD,
    Assumptions,
    assumptions,
    candidates,
    share,
)
from occufit.models.distribution import ModelError
from occufit.models.mechanisms import Mechanism, checked, find_mechanism
from occufit.reports.loading import load_result
from occufit.results import DeconvolutionResult, FitResult, InversionResult, PlanResult

Analysed = TypeVar("Analysed")


class Reading(TypedDict, total=False):
    """How to read a table: the command line's options under the same names."""

    template: str | None
    sites_per_cell: float | None
    cell_area: float | None
    sheet: str | None
    columns: Mapping[str, str]
    units: Mapping[str, str]
    decimal: str | None
    max_coverage: float | None
    min_size: int | None
    start: str | None


def fit(
    data: Input | Sequence[Input],
    *,
    mechanisms: str | Iterable[str] | None = None,
    calibration_uncertainty: float | str = DEFAULT_CALIBRATION_UNCERTAINTY,
    scatter: float | str | None = None,
    sites_counted: float | None = None,
    misread: float | str = DEFAULT_MISREAD,
    progress: Callable[[int, int], None] | None = None,
    **reading: Unpack[Reading],
) -> FitResult:
    """Recalculate the deposits, fit each candidate mechanism, and give the verdict.

    `data` is a path or a DataFrame, or a list of them for one joint verdict. The calibration
    uncertainty is a share (0.1 or "10%") or "free". The scatter is fitted unless given.
    `progress(done, total)` is called after each series.

    Reading options: template, sites_per_cell, cell_area (nm²), sheet, columns ({role: header}),
    units ({role: unit}), decimal, max_coverage (ML), min_size and start.
    """
    assumed = assumptions(calibration_uncertainty, scatter, sites_counted, misread)
    compared = candidates(mechanisms)
    options = ReadOptions(**reading)
    dataset = read(data, options)
    series, failed = _each(dataset, lambda one: analyse(one, compared, assumed), progress)
    settings = _settings(dataset, options, compared) | _assumed(assumed)
    return FitResult(settings, dataset.notes, dataset.sources, series, failed, _inputs=_paths(data))


def recalculate(
    data: Input | Sequence[Input],
    mechanism: str | Iterable[str],
    *,
    sites_counted: float | None = None,
    **reading: Unpack[Reading],
) -> InversionResult:
    """The recalculated deposit of each row under a mechanism, or several: `occufit invert`."""
    assumed = Assumptions(sites_counted=sites_counted)
    compared = candidates(mechanism)
    options = ReadOptions(**reading)
    dataset = read(data, options, ("occupancy", "sizes"))
    series, failed = _each(dataset, lambda one: recalculation.recalculate(one, compared, assumed))
    settings = _settings(dataset, options, compared) | {"sites_counted": sites_counted}
    return InversionResult(
        settings, dataset.notes, dataset.sources, series, failed, _inputs=_paths(data)
    )


def plan(
    first: str,
    second: str,
    *,
    template: str | None = None,
    sites_per_cell: float | None = None,
    cell_area: float | None = None,
    power: float | str = 0.8,
    calibration_uncertainty: float | str = DEFAULT_CALIBRATION_UNCERTAINTY,
    scatter: float | str | None = None,
    misread: float | str = DEFAULT_MISREAD,
    coverages: ArrayLike | None = None,
    max_coverage: float | None = None,
    min_size: int = 1,
    start: str = STARTS[0],
    seed: int = 0,
) -> PlanResult:
    """What to measure so that `fit` chooses the true one of two mechanisms with this `power`.

    The promise is for a fit with these two candidates and the same calibration uncertainty and
    scatter. Without a scatter, deposits are taken to stray by 5%, and the fit not to know that.
    `coverages` (ML) fixes the deposits, so that only the count is sought.
    """
    pair = candidates([first, second])
    if len(pair) < 2:
        raise InputError(f"--between needs two different mechanisms; both are {pair[0].name}.")
    target = share("--power", power)
    if not 0.5 <= target <= 0.98:
        raise InputError(f"--power must lie between 50% and 98%, not {shown(str(power))}.")
    assumed = assumptions(calibration_uncertainty, scatter, None, misread)
    options = ReadOptions(
        template,
        sites_per_cell,
        cell_area,
        max_coverage=max_coverage,
        min_size=min_size,
        start=start,
    )
    known = options.geometry()
    fixed = () if coverages is None else tuple(_atoms_per_site(coverages, known).tolist())
    if not all(1e-4 <= n <= 30 for n in fixed) or len(fixed) > 50:
        raise InputError("--coverage: give up to 50 deposits, of 0.0001 to 30 atoms per site.")
    highest = (
        max_coverage * known.need_sites_per_cell("--max-coverage") if max_coverage else math.inf
    )
    limits = Limits(start, min_size, known.sites_per_cell, known.cell_area, highest, fixed)
    notes = []
    if known.sites_per_cell is None:
        notes.append("Without --template or --sites-per-cell, deposits are in atoms per site.")
    if assumed.scatter is None:
        notes.append(
            f"No --scatter given: deposits are taken to stray by {TYPICAL_SCATTER:.0%}, and the "
            "fit to find that out."
        )
    if math.isinf(assumed.calibration_uncertainty):
        notes.append(f"A free calibration is simulated as off by about {FREE_CALIBRATION:.0%}.")
    settings = {
        "between": [mechanism.name for mechanism in pair],
        "power": target,
        "template": template,
        "sites_per_cell": known.sites_per_cell,
        "cell_area": known.cell_area,
        "calibration_uncertainty": _assumed(assumed)["calibration_uncertainty"],
        "scatter": assumed.scatter,
        "misread": assumed.misread,
        "coverages": None if coverages is None else np.ravel(coverages).tolist(),
        "max_coverage": max_coverage,
        "min_size": min_size,
        "start": start,
        "seed": _seed(seed),
    }
    found = plan_options(Question((pair[0], pair[1]), assumed, seed), target, limits)
    return PlanResult(settings, tuple(notes), (), found)


def simulate(
    mechanism: str,
    coverages: ArrayLike | None = None,
    *,
    atoms_per_site: ArrayLike | None = None,
    kind: str = "occupancy",
    count: int = 1000,
    images: int = 1,
    template: str | None = None,
    sites_per_cell: float | None = None,
    calibration: float = 1.0,
    scatter: float | str = 0.0,
    misread: float | str = 0.0,
    min_size: int = 1,
    start: str = STARTS[0],
    response: Sequence[float] = (),
    noise: float = 0.0,
    seed: int = 0,
) -> pd.DataFrame:
    """A synthetic table, marked as such, with one deposit at each of the `coverages` (ML).

    `count` is per image: sites for "occupancy", clusters for "sizes", and the mean number before
    for "before-after". For "signal", `response` lists the response of sizes 1, 2, … (larger ones
    go on in proportion to the last), and `noise` is the signal's standard deviation.
    """
    truth = find_mechanism(mechanism)
    known = ReadOptions(template, sites_per_cell, min_size=min_size, start=start).geometry()
    if (coverages is None) == (atoms_per_site is None):
        raise InputError("Give the deposits either as coverages or as atoms per site.")
    if coverages is not None:
        nominal = _atoms_per_site(coverages, known)
    else:
        nominal = checked(np.ravel(np.asarray(atoms_per_site)), "Atoms per site", np.inf)
    if not 0 < calibration < math.inf:
        raise InputError(f"--calibration must be a factor above 0, not {calibration:g}.")
    if not nominal.size or nominal.max() * calibration > 1000:
        raise InputError("Give at least one deposit, and none above 1,000 atoms per site.")
    rng = np.random.default_rng(_seed(seed))
    n = simulation.true_deposits(nominal, calibration, share("--scatter", scatter), rng)
    if kind == "signal":
        table = simulation.signal_table(nominal, truth, n, response, noise, rng)
    else:
        design = simulation.Design(kind, nominal.tolist(), count, images, start, min_size)
        table = simulation.synthetic_table(design, truth, n, rng, share("--misread", misread, 0.5))
    if known.sites_per_cell:
        coverage = [float(f"{v / known.sites_per_cell:.12g}") for v in table.pop("atoms_per_site")]
        table.insert(0, "coverage", coverage)
        table["sites_per_cell"] = known.sites_per_cell
    table["origin"] = f"synthetic: {truth.name} with seed {seed}"
    return table


def deconvolve(
    data: Input,
    mechanism: str,
    max_size: int,
    *,
    non_negative: bool = False,
    background: bool = False,
    calibration: float | FitResult | str | os.PathLike[str] = 1.0,
    scatter: float | str | None = None,
    **reading: Unpack[Reading],
) -> DeconvolutionResult:
    """The response of each cluster size up to `max_size`, from a signal per site.

    `calibration` is a factor, or a fit (or its saved JSON). A fit's calibration interval enters
    the intervals, and so does its scatter unless `scatter` is given.
    """
    truth = find_mechanism(mechanism)
    options = ReadOptions(**reading)
    dataset = read(data, options, ("signal",))
    if len(dataset.series) > 1 or dataset.failed:
        names = ", ".join(shown(one.name) for one in (*dataset.series, *dataset.failed))
        raise InputError(
            f"{dataset.sources[0].name}: deconvolve takes one series, and there are several "
            f"({names}). Pick one with --sheet, or save it in a file of its own."
        )
    (table,) = dataset.series[0].tables
    assert isinstance(table, SignalTable)
    factor, stray = _calibration(calibration, truth, dataset.series[0].name)
    stray = stray if scatter is None else share("--scatter", scatter)
    problem = deconvolution.Problem(truth, max_size, non_negative, background, factor, stray)
    solution = deconvolution.solve(table, problem)
    settings = _settings(dataset, options, [truth]) | {
        "max_size": max_size,
        "non_negative": non_negative,
        "background": background,
        "calibration": asdict(factor),
        "scatter": stray,
    }
    return DeconvolutionResult(
        settings,
        (*dataset.notes, *solution.notes),
        dataset.sources,
        solution.sizes,
        solution.larger,
        solution.background,
        table,
        solution.fitted,
        _inputs=_paths([data, calibration]),
    )


def load(
    path: str | os.PathLike[str],
) -> FitResult | InversionResult | PlanResult | DeconvolutionResult:
    """A result from its saved JSON file, ready to print, draw or save. Nothing is refitted."""
    return load_result(Path(path))


def lmfit_model(
    mechanism: str, *, template: str | None = None, sites_per_cell: float | None = None
) -> lmfit.Model:
    """Occupancy against `coverage` (ML) as an `lmfit.Model` with the parameter `calibration`.

    With sites_per_cell=1, `coverage` is in atoms per site.
    """
    known = geometry(template, sites_per_cell)
    return occupancy_model(find_mechanism(mechanism), known.need_sites_per_cell("lmfit_model"))


def table1() -> pd.DataFrame:
    """Table 1's measurements, for the template "gr-ir111". `attrs["credit"]` names the authors."""
    table = pd.DataFrame({"coverage": published.COVERAGE, "occupancy": published.OCCUPANCY})
    table.attrs["credit"] = published.CREDIT
    return table


def _each(
    dataset: Dataset,
    work: Callable[[Series], Analysed],
    progress: Callable[[int, int], None] | None = None,
) -> tuple[tuple[Analysed, ...], tuple[Failure, ...]]:
    """Work on each series. One that fails is listed and doesn't lose the others."""
    done, failed = [], list(dataset.failed)
    for number, series in enumerate(dataset.series, 1):
        try:
            done.append(work(series))
        except (InputError, ModelError) as error:
            failed.append(Failure(series.name, str(error)))
        if progress:
            progress(number, len(dataset.series))
    if not done:
        raise InputError(failed[0].error)
    return tuple(done), tuple(failed)


def _settings(dataset: Dataset, options: ReadOptions, used: Sequence[Mechanism]) -> dict[str, Any]:
    values = {table.sites_per_cell for series in dataset.series for table in series.tables}
    return {
        **vars(options),
        "columns": dict(options.columns),
        "units": dict(options.units),
        "sites_per_cell": values.pop() if len(values) == 1 else None,
        "mechanisms": [mechanism.name for mechanism in used],
    }


def _assumed(assumed: Assumptions) -> dict[str, Any]:
    free = math.isinf(assumed.calibration_uncertainty)
    return asdict(assumed) | ({"calibration_uncertainty": "free"} if free else {})


def _paths(data: object) -> tuple[Path, ...]:
    items = data if isinstance(data, list | tuple) else [data]
    return tuple(Path(item).resolve() for item in items if isinstance(item, str | os.PathLike))


def _seed(seed: int) -> int:
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}.")
    return seed


def _atoms_per_site(coverages: ArrayLike, known: Geometry) -> Array:
    return checked(coverages, "A coverage", np.inf).ravel() * known.need_sites_per_cell(
        "--coverage"
    )


def _calibration(
    given: float | FitResult | str | os.PathLike[str], mechanism: Mechanism, series_name: str
) -> tuple[Estimate, float]:
    """The calibration with its interval, and the scatter that goes with it."""
    source = load(given) if isinstance(given, str | os.PathLike) else given
    if isinstance(source, InversionResult | PlanResult | DeconvolutionResult):
        raise InputError("--calibration needs a number, or a result that `fit` saved as .json.")
    if not isinstance(source, FitResult):
        if not 0 < source < math.inf:
            raise InputError(f"--calibration must be a factor above 0, not {source:g}.")
        return Estimate(source, source, source), 0.0
    matching = [s for s in source.series if len(source.series) == 1 or s.name == series_name]
    if not matching:
        raise InputError(
            f"--calibration: the fit has several series, and none is named {shown(series_name)}. "
            "Fit the one series alone, or give its calibration as a number."
        )
    series = matching[0]
    fits = [fit for name, fit in series.mechanisms.items() if find_mechanism(name) == mechanism]
    if not fits or not series.verdict.adequate:
        why = (
            "found that no candidate describes its data"
            if fits
            else f"did not try {mechanism.name}"
        )
        raise InputError(f"--calibration: the fit {why}, so it gives no calibration to use.")
    if not math.isfinite(fits[0].calibration.high - fits[0].calibration.low):
        raise InputError("--calibration: the fit leaves the calibration unbounded. Give a number.")
    return fits[0].calibration, float(np.nan_to_num(fits[0].scatter.value))
