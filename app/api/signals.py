"""The response of each cluster size, from a signal."""

import math
import os
from dataclasses import asdict, replace
from typing import Unpack

import numpy as np

from occufit.api.formulas import on_surface
from occufit.api.settings import Keywords, parted, paths_of, settings_of
from occufit.datasets.errors import OVERRULED, InputError, shown
from occufit.datasets.options import share
from occufit.datasets.reader import Input, Trail, read
from occufit.datasets.tables import SignalTable
from occufit.fitting.analyses import deconvolution
from occufit.fitting.inference.estimates import Estimate
from occufit.fitting.inference.settings import DEFAULT_CALIBRATION_UNCERTAINTY
from occufit.models.departures import IDEAL
from occufit.models.mechanisms import Mechanism, find_mechanism
from occufit.models.real import recorded
from occufit.results.base import Result
from occufit.results.deconvolution import DeconvolutionResult
from occufit.results.fit.result import FitResult
from occufit.results.loading import load


def deconvolve(
    data: Input,
    mechanism: str,
    max_size: int,
    *,
    per: str | None = None,
    non_negative: bool = False,
    background: bool = False,
    calibration: float | FitResult | str | os.PathLike[str] | None = None,
    calibration_uncertainty: float | str | None = None,
    scatter: float | str | None = None,
    **reading: Unpack[Keywords],
) -> DeconvolutionResult:
    """The response of each cluster size up to `max_size`, from a signal at several coverages.

    The signal is `per` "site", "atom" or "cluster": by default as its header says, else per site.
    By default the intervals allow for deposits as `fit` does: a calibration known to 10%
    (`calibration_uncertainty`), and a fitted scatter. A factor as `calibration` is taken as exact,
    with no scatter. A fit (or its saved JSON) brings its own interval and scatter. `scatter`
    overrides any of these. Departures are as for `occupancy`.
    """
    options, departures = parted(reading)
    truth = on_surface(mechanism, departures)
    dataset = read(data, options, ("signal",), trail=(trail := Trail()))
    if len(dataset.series) > 1 or dataset.failed:
        labels = [one.name for one in dataset.series] + [one.name for one in dataset.failed]
        names = ", ".join(map(shown, labels))
        cure = "Pick one with `--sheet`, or save it" if len(trail.sheets) > 1 else "Save each"
        raise InputError(
            f"{dataset.sources[0].name}: deconvolve takes one series, and there are several "
            f"({names}). {cure} in a file of its own."
        )
    table, *others = dataset.series[0].tables
    assert isinstance(table, SignalTable)
    if others:
        raise InputError(f"{table.source}: deconvolve takes one table. Put all rows in one.")
    if table.monitored:
        raise InputError(
            f"{table.source}: a signal can't calibrate a flux monitor. Fit counts of the same "
            "evaporator first, and enter the coverages that this gives."
        )
    table, divided = _divided(table, per)
    factor, stray, notes = _deposits(
        calibration, calibration_uncertainty, truth, dataset.series[0].name
    )
    stray = stray if scatter is None else share("--scatter", scatter)
    problem = deconvolution.Problem(
        truth, max_size, non_negative, background, factor, stray, table.per
    )
    solution = deconvolution.solve(table, problem)
    settings = settings_of(dataset, options, [truth]) | {
        "max_size": max_size,
        "per": table.per,
        "non_negative": non_negative,
        "background": background,
        "calibration": asdict(factor),
        "scatter": solution.scatter,
        **recorded(departures),
    }
    return DeconvolutionResult(
        settings,
        (*dataset.notes, *divided, *notes, *solution.notes),
        dataset.sources,
        solution.sizes,
        solution.larger,
        solution.background,
        table,
        solution.fitted,
        solution.adequate,
        input_paths=paths_of([data, calibration]),
    )


def _divided(table: SignalTable, per: str | None) -> tuple[SignalTable, list[str]]:
    """The table with what its signal was divided by, and the notes that say so."""
    if per not in (None, *deconvolution.DIVISORS):
        raise InputError(f"`--per` must be site, atom or cluster, not {shown(str(per))}.")
    used = per or table.per or "site"
    origin = "`--per`" if per else "as its header says" if table.per else "`--per` changes that"
    notes = [f"The signal is taken as per {used} ({origin})."]
    if table.per not in ("", used):
        notes.append(f"{OVERRULED}the signal's header says per {table.per}, but `--per` was used.")
    if used == "atom":
        notes.append(
            "It is taken as divided by the true number of atoms, as a sum rule gives it. If you "
            "divided by the nominal coverage, multiply that back and give the signal per site."
        )
    if used != "site" and not (dosed := table.atoms_per_site > 0).all():
        notes.append(f"Skipped {', '.join(table.place[~dosed])}: no {used}s to divide by.")
        table = table.take(dosed)
    return replace(table, per=used), notes


def _deposits(
    given: float | FitResult | str | os.PathLike[str] | None,
    uncertainty: float | str | None,
    mechanism: Mechanism,
    series_name: str,
) -> tuple[Estimate, float | None, list[str]]:
    """The calibration with its interval, the scatter that goes with it, and notes on them."""
    source = load(given) if isinstance(given, str | os.PathLike) else given
    if isinstance(source, FitResult):
        if uncertainty is not None:
            raise InputError(
                "`--calibration-uncertainty`: the fit has its own. Give one of the two."
            )
        return _from_fit(source, mechanism, series_name)
    if isinstance(source, Result):
        raise InputError("--calibration needs a number, or a result that `fit` saved as .json.")
    if source is not None and not 0 < source < math.inf:
        raise InputError(f"`--calibration` must be a factor above 0, not {source:g}.")
    if source is not None and uncertainty is None:
        return Estimate(source, source, source), 0.0, []
    width = (
        DEFAULT_CALIBRATION_UNCERTAINTY
        if uncertainty is None
        else share("--calibration-uncertainty", uncertainty)
    )
    factor, reach = source or 1.0, math.exp(1.96 * width)
    note = f"The calibration is taken as known to {100 * width:g}% (`--calibration-uncertainty`)."
    return Estimate(factor, factor / reach, factor * reach), None, [note] if width else []


def _from_fit(
    source: FitResult, mechanism: Mechanism, series_name: str
) -> tuple[Estimate, float | None, list[str]]:
    matching = [s for s in source.series if len(source.series) == 1 or s.name == series_name]
    if not matching:
        raise InputError(
            f"`--calibration`: the fit has several series, and none is named {shown(series_name)}. "
            "Fit the one series alone, or give its calibration as a number."
        )
    series, plain = matching[0], mechanism.on(IDEAL)
    fit = next(
        (one for name, one in series.mechanisms.items() if find_mechanism(name) == plain), None
    )
    if fit is None:
        raise InputError(
            f"`--calibration`: the fit did not try {mechanism.name}, so it has none for it."
        )
    # The calibration and the scatter of an ideal curve are of no use with departures.
    real = None if mechanism.is_ideal else fit.real
    found = (real or fit).calibration
    if not (series.verdict.standing if real else series.verdict).adequate:
        raise InputError(
            "`--calibration`: the fit found that no candidate describes its data on this "
            "surface, so it gives no calibration to use. If it found departures, state them here "
            "too."
        )
    if not math.isfinite(found.high - found.low):
        raise InputError(
            "`--calibration`: the fit leaves the calibration unbounded. Give a number."
        )
    notes = []
    if fit.real and not real and any(one.called_for for one in fit.real.departures.values()):
        notes.append("The fit calls for departures, but the surface is taken as ideal here.")
    return found, None if real else float(np.nan_to_num(fit.scatter.value)), notes
