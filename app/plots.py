"""Single panels for your own figures.

Each function draws on `ax` (a new figure of one journal column if None), puts the legend above it
unless `legend=False`, and returns the axes. `series` picks a series by name or position.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes

from occufit.datasets.errors import InputError, shown
from occufit.fitting.analyses.recalculation import Recalculation
from occufit.formats import figure
from occufit.results import deconvolution, plan
from occufit.results.barriers import BarriersResult, against_temperature
from occufit.results.deconvolution import DeconvolutionResult
from occufit.results.fit import panels as fit_panels
from occufit.results.fit.followed import fates
from occufit.results.fit.result import FitResult
from occufit.results.inversion import InversionResult
from occufit.results.plan import PlanResult
from occufit.results.series import panels
from occufit.results.series.base import SeriesResult

__all__ = [
    "before_after",
    "followed",
    "histogram",
    "occupancy",
    "power",
    "ratios",
    "responses",
    "sensitivity",
    "signal",
    "temperature",
]

_S = TypeVar("_S", bound=Recalculation)


def occupancy(
    result: FitResult | InversionResult,
    ax: Axes | None = None,
    *,
    series: str | int = 0,
    legend: bool = True,
) -> Axes:
    """Occupancy against coverage, with each mechanism's curve and the best one's band."""
    picked: Recalculation = _pick(result, series, "occupancy", "occupancies")
    return _draw(lambda ax: panels.occupancy(ax, picked), ax, legend)


def ratios(
    result: FitResult | InversionResult,
    ax: Axes | None = None,
    *,
    series: str | int = 0,
    legend: bool = True,
) -> Axes:
    """Recalculated over nominal deposit."""
    picked: Recalculation = _pick(result, series, "ratio_low", "recalculated deposits")
    return _draw(lambda ax: panels.ratios(ax, picked), ax, legend)


def sensitivity(
    result: FitResult, ax: Axes | None = None, *, series: str | int = 0, legend: bool = True
) -> Axes:
    """The mechanisms' probabilities against the calibration uncertainty."""
    picked, stated = _pick(result, series), result.settings["calibration_uncertainty"]
    return _draw(lambda ax: fit_panels.sensitivity(ax, picked, stated), ax, legend)


def histogram(
    result: FitResult,
    ax: Axes | None = None,
    *,
    series: str | int = 0,
    deposit: int = 0,
    legend: bool = True,
) -> Axes:
    """Counted and expected sizes of one deposit, picked by its position among the histograms."""
    histograms = _pick(result, series, "clusters", "size histograms").histograms
    if not 0 <= deposit < len(histograms):
        raise InputError(f"deposit must be 0 to {len(histograms) - 1}, not {deposit}.")
    return _draw(lambda ax: fit_panels.histogram(ax, histograms[deposit]), ax, legend)


def before_after(
    result: FitResult, ax: Axes | None = None, *, series: str | int = 0, legend: bool = True
) -> Axes:
    """The share of clusters left, measured and predicted."""
    picked = _pick(result, series, "before", "counts before and after")
    return _draw(lambda ax: fit_panels.before_after(ax, picked), ax, legend)


def followed(
    result: FitResult, ax: Axes | None = None, *, series: str | int = 0, legend: bool = True
) -> Axes:
    """The clusters that vanished and appeared, measured and predicted."""
    picked = _pick(result, series, "stayed", "followed sites")
    return _draw(lambda ax: fates(ax, picked), ax, legend)


def power(result: PlanResult, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """The chance of choosing the true mechanism against the count."""
    return _draw(lambda ax: plan.power(ax, result), ax, legend)


def responses(result: DeconvolutionResult, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """The response of each cluster size."""
    return _draw(lambda ax: deconvolution.responses(ax, result), ax, legend)


def signal(result: DeconvolutionResult, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """The measured and the fitted signal."""
    return _draw(lambda ax: deconvolution.signal(ax, result), ax, legend)


def temperature(
    result: BarriersResult, ax: Axes | None = None, *, series: str | int = 0, legend: bool = True
) -> Axes:
    """Occupancy against temperature, with the fit. With sizes alone, the share that can move."""
    points = result.series[_position([one.name for one in result.series], series)].points
    key = "small" if np.isnan(points.occupancy).all() else "occupancy"
    return _draw(lambda ax: against_temperature(ax, points, key), ax, legend)


def _position(names: list[str], which: str | int) -> int:
    for position, name in enumerate(names):
        if which in (position, name):
            return position
    raise InputError(
        f"There is no series {which!r}. The series are {', '.join(map(shown, names))}."
    )


def _pick(result: SeriesResult[_S], which: str | int, column: str = "", what: str = "") -> _S:
    series = result.series[_position([one.name for one in result.series], which)]
    if column and not panels.tables_with(series, column):
        raise InputError(f"The series {shown(series.name)} has no {what} to draw.")
    return series


def _draw(panel: Callable[[Axes], None], ax: Axes | None, legend: bool) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(figure.COLUMN, 3.0), layout="constrained")
        figure.set_font_size(ax)
    panel(ax)
    if legend:
        entries = figure.legend_entries([ax])
        ax.legend(
            entries.values(),
            entries.keys(),
            loc="lower center",
            bbox_to_anchor=(0.5, 1.08 if ax.get_title("right") else 1.0),
            ncols=2,
            fontsize=figure.FONT_SIZE - 1,
            frameon=False,
            handlelength=3.2,
        )
    return ax
