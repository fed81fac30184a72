"""Single panels for your own figures.

Each function draws on `ax` (a new figure of one journal column if None), puts the legend above it
unless `legend=False`, and returns the axes. Sizes and fonts follow your `rcParams`.

`series` picks a series by name or position, and `mechanisms` the curves to draw. `color` is for the
points and the curves, `marker` for the points, and `label` names both. A series that is one of
several, or that joins another on its axes, gets a colour, a marker and a label of its own.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes

from occufit.content.text import clipped, printable
from occufit.datasets.errors import InputError, shown
from occufit.fitting.analyses.recalculation import Recalculation
from occufit.formats import figure
from occufit.models.mechanisms import find_mechanism
from occufit.results import deconvolution, plan
from occufit.results.barriers import BarriersResult, against_temperature
from occufit.results.deconvolution import DeconvolutionResult
from occufit.results.drawing import Look
from occufit.results.fit import panels as fit_panels
from occufit.results.fit.fates import fates
from occufit.results.fit.result import FitResult
from occufit.results.inversion import InversionResult
from occufit.results.plan import PlanResult
from occufit.results.series import panels
from occufit.results.series.base import SeriesResult
from occufit.results.series.named import AllSeries, HasName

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
_Named = TypeVar("_Named", bound=HasName)
_Names = str | Iterable[str] | None
_MARKERS = "os^Dv<>"
# The id of axes that were made here, and of an unseen line by which a panel knows of earlier ones.
_PANEL = "occufit-panel"


def occupancy(
    result: FitResult | InversionResult,
    ax: Axes | None = None,
    *,
    series: str | int = 0,
    legend: bool = True,
    mechanisms: _Names = None,
    color: Any = None,
    marker: Any = None,
    label: str | None = None,
) -> Axes:
    """Occupancy against coverage, with the plausible mechanisms as they were fitted."""
    picked: Recalculation = _pick(result, series, "occupancy", "occupancies")
    look = _apart(Look(_among(mechanisms, picked.rows), color, marker, label), ax, result, picked)
    return _draw(lambda ax: panels.occupancy(ax, picked, look), ax, legend)


def ratios(
    result: FitResult | InversionResult,
    ax: Axes | None = None,
    *,
    series: str | int = 0,
    legend: bool = True,
    mechanisms: _Names = None,
    color: Any = None,
    marker: Any = None,
    label: str | None = None,
) -> Axes:
    """Recalculated over nominal deposit. Several mechanisms keep their own markers."""
    picked: Recalculation = _pick(result, series, "ratio_low", "recalculated deposits")
    look = _apart(Look(_among(mechanisms, picked.rows), color, marker, label), ax, result, picked)
    return _draw(lambda ax: panels.ratios(ax, picked, look), ax, legend)


def sensitivity(
    result: FitResult,
    ax: Axes | None = None,
    *,
    series: str | int = 0,
    legend: bool = True,
    mechanisms: _Names = None,
    color: Any = None,
    label: str | None = None,
) -> Axes:
    """The mechanisms' probabilities against the calibration uncertainty."""
    picked, stated = _pick(result, series), result.settings["calibration_uncertainty"]
    look = _apart(Look(_among(mechanisms, picked.rows), color, None, label), ax, result, picked)
    return _draw(lambda ax: fit_panels.sensitivity(ax, picked, stated, look), ax, legend)


def histogram(
    result: FitResult,
    ax: Axes | None = None,
    *,
    series: str | int = 0,
    deposit: int = 0,
    legend: bool = True,
    mechanisms: _Names = None,
    color: Any = None,
    marker: Any = None,
    label: str | None = None,
) -> Axes:
    """Counted and expected sizes of one deposit, picked by its position among the histograms."""
    picked = _pick(result, series, "clusters", "size histograms")
    if deposit not in range(len(picked.histograms)):
        known = (f"{place} for {one.label}" for place, one in enumerate(picked.histograms))
        raise InputError(f"deposit must be a position, not {deposit!r}: {', '.join(known)}.")
    look = _apart(Look(_among(mechanisms, picked.rows), color, marker, label), ax, result, picked)
    found = picked.histograms[int(deposit)]
    return _draw(lambda ax: fit_panels.histogram(ax, picked, found, look), ax, legend)


def before_after(
    result: FitResult,
    ax: Axes | None = None,
    *,
    series: str | int = 0,
    legend: bool = True,
    mechanisms: _Names = None,
    color: Any = None,
    marker: Any = None,
    label: str | None = None,
) -> Axes:
    """The share of clusters left, measured and predicted."""
    picked = _pick(result, series, "before", "counts before and after")
    look = _apart(Look(_among(mechanisms, picked.rows), color, marker, label), ax, result, picked)
    return _draw(lambda ax: fit_panels.before_after(ax, picked, look), ax, legend)


def followed(
    result: FitResult,
    ax: Axes | None = None,
    *,
    series: str | int = 0,
    legend: bool = True,
    mechanisms: _Names = None,
    color: Any = None,
    marker: Any = None,
    label: str | None = None,
) -> Axes:
    """The clusters that vanished and appeared, measured and predicted."""
    picked = _pick(result, series, "stayed", "followed sites")
    look = _apart(Look(_among(mechanisms, picked.rows), color, marker, label), ax, result, picked)
    return _draw(lambda ax: fates(ax, picked, look), ax, legend)


def power(result: PlanResult, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """The chance of choosing the true mechanism against the count."""
    return _draw(lambda ax: plan.power(ax, result), ax, legend)


def responses(
    result: DeconvolutionResult,
    ax: Axes | None = None,
    *,
    legend: bool = True,
    color: Any = None,
    marker: Any = None,
    label: str | None = None,
) -> Axes:
    """The response of each cluster size."""
    look = Look(None, color, marker, label)
    return _draw(lambda ax: deconvolution.responses(ax, result, look), ax, legend)


def signal(
    result: DeconvolutionResult,
    ax: Axes | None = None,
    *,
    legend: bool = True,
    color: Any = None,
    marker: Any = None,
    label: str | None = None,
) -> Axes:
    """The measured and the fitted signal."""
    look = Look(None, color, marker, label)
    return _draw(lambda ax: deconvolution.signal(ax, result, look), ax, legend)


def temperature(
    result: BarriersResult,
    ax: Axes | None = None,
    *,
    series: str | int = 0,
    legend: bool = True,
    color: Any = None,
    marker: Any = None,
    label: str | None = None,
) -> Axes:
    """Occupancy against temperature, with the fit. With sizes alone, the share that can move."""
    picked = _one_of(result.series, series)
    look = _apart(Look(None, color, marker, label), ax, result, picked)
    key = "small" if np.isnan(picked.points.occupancy).all() else "occupancy"
    return _draw(lambda ax: against_temperature(ax, picked.points, key, look), ax, legend)


def _one_of(series: AllSeries[_Named], which: str | int) -> _Named:
    if not isinstance(which, str) and which not in range(len(series)):
        names = ", ".join(shown(one.name) for one in series)
        raise InputError(f"There is no series {which!r}. The series are {names}.")
    return series[which]


def _pick(result: SeriesResult[_S], which: str | int, column: str = "", what: str = "") -> _S:
    series = _one_of(result.series, which)
    if column and not panels.tables_with(series, column):
        raise InputError(f"The series {shown(series.name)} has no {what} to draw.")
    return series


def _among(wanted: _Names, fitted: Collection[str]) -> list[str] | None:
    """The names under which these mechanisms were fitted."""
    if wanted is None:
        return None
    known = {find_mechanism(name): name for name in fitted}
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if find_mechanism(name) not in known:
            raise InputError(f"{name} was not fitted. Pick from {', '.join(fitted)}.")
    return [known[find_mechanism(name)] for name in names]


def _apart(
    look: Look, ax: Axes | None, result: SeriesResult[Any] | BarriersResult, series: HasName
) -> Look:
    """The look, with what it takes to tell this series from others."""
    earlier = sum(line.get_gid() == _PANEL for line in ax.lines) if ax else 0
    if not earlier and len(result.series) == 1:
        return look
    number = earlier if len(result.series) == 1 else [*result.series].index(series)
    name = printable(clipped(series.name, 30)).replace("$", r"\$")
    return replace(
        look,
        color=look.colour_or(f"C{number}"),
        marker=_MARKERS[number % len(_MARKERS)] if look.marker is None else look.marker,
        label=name if look.label is None else look.label,
    )


def _draw(panel: Callable[[Axes], None], ax: Axes | None, legend: bool) -> Axes:
    # Our own sizes are for our own figure, and only where the user has set none.
    is_ours = ax is None or ax.get_gid() == _PANEL
    with rc_context(figure.sizes_left_to_us() if is_ours else {}):
        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(layout="constrained", subplot_kw={"gid": _PANEL})
        panel(ax)
        ax.plot([], [], color="none", gid=_PANEL)
        if legend:
            entries = figure.legend_entries([ax])
            ax.legend(
                entries.values(),
                entries.keys(),
                loc="lower center",
                bbox_to_anchor=(0.5, 1.08 if ax.get_title("right") else 1.0),
                ncols=figure.legend_columns(entries, ax.bbox.width / ax.figure.dpi + 0.5),
                handlelength=3.2,
                columnspacing=1.2,
            )
        figure.keep_tick_sizes(ax)
    return ax
