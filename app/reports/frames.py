"""Results as DataFrames of plain numbers. The CSV file and the workbook are made of these."""

from collections.abc import Iterable
from dataclasses import asdict

import numpy as np
import pandas as pd

from occufit.datasets.tables import Array, Table
from occufit.fitting.results import Recalculation
from occufit.fitting.settings import FREE
from occufit.models.mechanisms import find_mechanism
from occufit.results import DeconvolutionResult, FitResult, PlanResult, Result, SeriesResult


def main_frame(result: Result) -> pd.DataFrame:
    """The table that a result is about."""
    if isinstance(result, PlanResult):
        options = pd.DataFrame([asdict(option) for option in result.options]).drop(columns="curve")
        for name in ("coverages", "atoms_per_site"):
            options[name] = [" ".join(f"{v:.4g}" for v in row if v == v) for row in options[name]]
        return options
    if isinstance(result, DeconvolutionResult):
        named = {str(size): response for size, response in enumerate(result.sizes, 1)}
        named[f"{len(result.sizes) + 1}+, per atom"] = result.larger
        if result.background:
            named["background"] = result.background
        return pd.DataFrame([{"size": name, **asdict(value)} for name, value in named.items()])
    assert isinstance(result, SeriesResult)
    return deposits(result.series, featured=False)


def deposits(series: Iterable[Recalculation], *, featured: bool) -> pd.DataFrame:
    """Every row under every mechanism, or only under the `featured` ones."""
    frames = [
        pd.DataFrame({"series": one.name, "mechanism": name, **rows}).drop(columns="line")
        for one in series
        for name in (one._featured if featured else one._rows)
        for rows in one._rows[name]
    ]
    return pd.concat(frames, ignore_index=True)


def ranking(result: FitResult) -> pd.DataFrame:
    """One line for each candidate of each series."""
    return pd.DataFrame(
        {
            "series": series.name,
            "mechanism": name,
            "probability": fit.probability,
            "plausible": name in series.verdict.plausible,
            "probability_if_exact": series._sensitivity.at(0)[name],
            "probability_if_free": series._sensitivity.at(FREE)[name],
            "calibration": fit.calibration.value,
            "calibration_low": fit.calibration.low,
            "calibration_high": fit.calibration.high,
            "scatter": fit.scatter.value,
            "scatter_low": fit.scatter.low,
            "scatter_high": fit.scatter.high,
            "aicc": fit.aicc,
            "at_bound": ", ".join(fit.at_bound),
        }
        for series in result.series
        for name, fit in series.mechanisms.items()
    )


def curve_deposits(table: Table) -> Array:
    """Atoms per site from 0 to a little beyond the table's largest deposit."""
    return np.linspace(0, 1.12 * (np.nanmax(table.atoms_per_site, initial=0) or 1), 113)


def curves(series: Recalculation, table: Table) -> pd.DataFrame:
    """Each mechanism's occupancy at the nominal deposit."""
    n = curve_deposits(table)
    return pd.DataFrame(
        {
            "series": series.name,
            "coverage": n / (table.sites_per_cell or np.nan),
            "atoms_per_site": n,
            **{m: find_mechanism(m).seen_from(table.min_size).occupancy(n) for m in series._rows},
        }
    )


def all_notes(result: Result) -> list[str]:
    """The result's notes and those of its series. A note that holds for all stands once."""
    series = result.series if isinstance(result, SeriesResult) else ()
    common = (
        [note for note in series[0].notes if all(note in s.notes for s in series)] if series else []
    )
    own = [f"{s.name}: {note}" for s in series for note in s.notes if note not in common]
    return [*result.notes, *common, *own]
