"""The panels of a fit."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from occufit.content.numbers import number
from occufit.content.outline import Panel, Picture, captioned
from occufit.content.text import clipped, printable
from occufit.fitting.analyses.fit.phrases import with_surface
from occufit.fitting.analyses.fit.results import SeriesFit
from occufit.fitting.analyses.recalculation import Recalculation
from occufit.fitting.inference.estimates import Histogram
from occufit.results.drawing import PLAIN, Look, error_bars, from_zero, width
from occufit.results.fit.fates import fates, fates_caption
from occufit.results.series import panels

_MAX_HISTOGRAMS = 12
# Probabilities that change by less than this make a flat panel, which says nothing.
_FLAT = 0.03


def picture(series: SeriesFit, stated: float | str) -> Picture:
    """All panels of a series. `stated` is the calibration uncertainty."""
    flags = [] if series.verdict.standing.adequate else ["No candidate describes these data"]
    if len(series.histograms) > _MAX_HISTOGRAMS:
        flags.append(f"(the first {_MAX_HISTOGRAMS} of {len(series.histograms)} histograms)")
    surfaces = [with_surface(name, series.departed[name]) for name in series.more_curves]
    real = f"The non-ideal curves are for {'; and for '.join(surfaces)}." * bool(surfaces)
    return captioned([*_panels(series, stated)], " ".join(flags), real)


def _panels(series: SeriesFit, stated: float | str) -> Iterator[tuple[Panel, str]]:
    if panels.tables_with(series, "occupancy"):
        yield partial(_occupancy, series=series), panels.occupancy_caption(series)
    for one in series.histograms[:_MAX_HISTOGRAMS]:
        caption = (
            "Cluster sizes, ± the root of the count, and each mechanism at its fitted deposit."
        )
        yield partial(histogram, series=series, found=one), caption
    if panels.tables_with(series, "before"):
        caption = "The share of the clusters that is left, with 95% intervals, and as predicted."
        yield partial(before_after, series=series), caption
    if panels.tables_with(series, "stayed"):
        yield partial(fates, series=series), fates_caption(series)
    if panels.tables_with(series, "ratio_low"):
        yield partial(panels.ratios, series=series), panels.ratios_caption(series)
    swept = (series.sensitivity.real or series.sensitivity.probability).values()
    if series.verdict.standing.adequate and max(map(np.ptp, swept)) > _FLAT:
        caption = "The probabilities, had the calibration been known better or less well."
        yield partial(sensitivity, series=series, stated=stated), caption


def _occupancy(ax: Axes, series: SeriesFit) -> None:
    """With the fitted calibrations written on it, since a figure's file has no caption."""
    panels.occupancy(ax, series)
    if factors := sorted(panels.calibrations(series).values()):
        span = " to ".join(dict.fromkeys(number(one, ".2f") for one in (factors[0], factors[-1])))
        text = f"full: as fitted, with\ndeposits × {span}"
        text = "faint: ideal, nominal\n" * bool(panels.receding(series, PLAIN)) + text
        ax.text(0.97, 0.03, text, transform=ax.transAxes, ha="right", fontsize="small")


def sensitivity(ax: Axes, series: SeriesFit, stated: float | str, look: Look = PLAIN) -> None:
    """Each mechanism's probability against the calibration uncertainty."""
    percent = 100 * series.sensitivity.uncertainty[:-1]
    free = 1.2 * percent[-1]
    for name in series.mechanisms if look.mechanisms is None else look.mechanisms:
        probability = (series.sensitivity.real or series.sensitivity.probability)[name]
        x, y = [*percent, np.nan, free], [*probability[:-1], np.nan, probability[-1]]
        style = look.curve(name, real=name in series.more_curves, marker=True)
        ax.plot(x, y, markevery=[0, -1], **style)
    position = free if isinstance(stated, str) else 100 * stated
    ax.axvline(position, color="#F0E442", alpha=0.45, linewidth=width(5), zorder=0)
    ax.text(position, 0.76, "used", rotation=90, ha="center", va="center", fontsize="small")
    ticks = np.arange(0, percent[-1] + 1, 10 if percent[-1] <= 50 else 20)
    ax.set_xticks([*ticks, free], [*(f"{tick:g}" for tick in ticks), "free"])
    ax.set(
        ylim=(-0.03, 1.03),
        xlabel="Calibration uncertainty (%)",
        ylabel="Probability"
        # Release 0.2 saved this sweep for the ideal surface only.
        + (" (ideal surface)" if series.verdict.real and not series.sensitivity.real else ""),
    )


def histogram(ax: Axes, series: SeriesFit, found: Histogram, look: Look = PLAIN) -> None:
    """Counted sizes with √count error bars, and what each mechanism expects."""
    x = np.arange(len(found.bins))
    points = look.points("counted")
    bars = {"color": "0.85"} if look.color is None else {"color": look.color, "alpha": 0.3}
    ax.bar(x, found.counts, 0.8, label=points.pop("label"), **bars)
    ax.errorbar(x, found.counts, np.sqrt(found.counts), **points | {"marker": look.marker or ""})
    for name in panels.leading(series, look):
        style = look.curve(name, real=name in found.real, marker=len(x) < 25)
        ax.plot(x, found.real.get(name, found.expected[name]), **style)
    for name in panels.receding(series, look):
        ax.plot(x, found.expected[name], **look.receding(name))
    step = math.ceil(sum(len(label) + 1 for label in found.bins) / 24)
    ax.set_xticks(x[::step], found.bins[::step])
    ax.set(xlabel="Cluster size (atoms)", ylabel="Clusters")
    from_zero(ax)
    ax.set_title(printable(clipped(found.label, 34)), parse_math=False, size="medium", loc="right")


def before_after(ax: Axes, series: Recalculation, look: Look = PLAIN) -> None:
    """The share of clusters left in each row, against each mechanism's prediction."""
    indices, leading = panels.tables_with(series, "before"), panels.leading(series, look)
    # The rows of an earlier series on these axes keep their places and their labels.
    has_earlier = bool(ax.containers)
    ticks = [*ax.get_xticks()] * has_earlier
    texts = [text.get_text() for text in ax.get_xticklabels()] * has_earlier
    start = round(ax.dataLim.x1 + 0.5) if has_earlier else 0

    def joined(name: str, key: str) -> Any:
        rows = series.as_fitted(name).rows if name in leading else series.rows[name]
        return np.concatenate([rows[index][key] for index in indices])

    first = next(iter(series.rows))
    rows = {key: joined(first, key) for key in ("left", "left_low", "left_high", "place")}
    x = start + np.arange(len(rows["left"]), dtype=float)
    styles = {name: panels.fitted_look(series, name, look) for name in leading}
    styles |= {name: look.receding(name) for name in panels.receding(series, look)}
    for name, style in styles.items():
        levels = np.repeat(joined(name, "predicted_left"), 2)
        ax.plot(np.add.outer(x, [-0.5, 0.5]).ravel(), levels, **style)
    error_bars(ax, x, rows, "left", **look.points())
    step = math.ceil(len(x) / 5)
    coverage = joined(first, "coverage")
    if np.isnan(coverage).any():
        labels = [printable(clipped(place.partition(" ")[2], 8)) for place in rows["place"]]
        ax.set_xlabel(f"{rows['place'][0].split()[0].capitalize()} of the table")
    else:
        labels = [f"{value:.3g}" for value in coverage]
        ax.set_xlabel("Nominal coverage (ML), by row")
    ax.set_xticks([*ticks, *x[::step]], texts + labels[::step], parse_math=False)
    ax.set(xlim=ax.dataLim.intervalx, ylabel="Clusters after / before")
    from_zero(ax)
