"""The response of each cluster size, from a signal."""

import math
import os
from dataclasses import asdict
from typing import Unpack

import numpy as np

from occufit.api.settings import Reading, paths_of, settings_of
from occufit.datasets.errors import InputError, shown
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import Input, read
from occufit.datasets.tables import SignalTable
from occufit.fitting.analyses import deconvolution
from occufit.fitting.inference.estimates import Estimate
from occufit.fitting.inference.settings import share
from occufit.models.mechanisms import Mechanism, find_mechanism
from occufit.results.base import Result
from occufit.results.deconvolution import DeconvolutionResult
from occufit.results.fit.result import FitResult
from occufit.results.loading import load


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
        labels = [one.name for one in dataset.series] + [one.name for one in dataset.failed]
        names = ", ".join(map(shown, labels))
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
    settings = settings_of(dataset, options, [truth]) | {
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
        input_paths=paths_of([data, calibration]),
    )


def _calibration(
    given: float | FitResult | str | os.PathLike[str], mechanism: Mechanism, series_name: str
) -> tuple[Estimate, float]:
    """The calibration with its interval, and the scatter that goes with it."""
    source = load(given) if isinstance(given, str | os.PathLike) else given
    if isinstance(source, Result) and not isinstance(source, FitResult):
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
