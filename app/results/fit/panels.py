"""The panels of a fit."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from occufit.content.outline import Panel, Picture
from occufit.content.text import clipped, printable
from occufit.fitting.analyses.fit.results import SeriesFit
from occufit.fitting.analyses.recalculation import Recalculation
from occufit.fitting.inference.estimates import Histogram
from occufit.results.drawing import error_bars, line_look, real_look
from occufit.results.fit.followed import fates
from occufit.results.series import panels

_MAX_HISTOGRAMS = 12


def picture(series: SeriesFit, stated: float | str) -> Picture:
    """All panels of a series. `stated` is the calibration uncertainty."""
    found: list[Panel] = []
    if panels.tables_with(series, "occupancy"):
        found.append(partial(panels.occupancy, series=series))
    found += [partial(histogram, found=one) for one in series.histograms[:_MAX_HISTOGRAMS]]
    if panels.tables_with(series, "before"):
        found.append(partial(before_after, series=series))
    if panels.tables_with(series, "stayed"):
        found.append(partial(fates, series=series))
    if panels.tables_with(series, "ratio_low"):
        found.append(partial(panels.ratios, series=series))
    if series.verdict.standing.adequate:
        found.append(partial(sensitivity, series=series, stated=stated))
    flags = [] if series.verdict.standing.adequate else ["No candidate describes these data"]
    if len(series.histograms) > _MAX_HISTOGRAMS:
        flags.append(f"(the first {_MAX_HISTOGRAMS} of {len(series.histograms)} histograms)")
    return Picture(found, " ".join(flags), panels.caption(series))


def sensitivity(ax: Axes, series: SeriesFit, stated: float | str) -> None:
    """Each mechanism's probability against the calibration uncertainty."""
    percent = 100 * series.sensitivity.uncertainty[:-1]
    free = 1.2 * percent[-1]
    for name in series.mechanisms:
        probability = (series.sensitivity.real or series.sensitivity.probability)[name]
        x, y = [*percent, np.nan, free], [*probability[:-1], np.nan, probability[-1]]
        ax.plot(x, y, markevery=[0, -1], **line_look(name, marker=True))
    position = free if isinstance(stated, str) else 100 * stated
    ax.axvline(position, color="#F0E442", alpha=0.45, linewidth=6, zorder=0)
    ax.text(position, 0.76, "stated", rotation=90, ha="center", va="center", fontsize=6, zorder=1)
    ticks = np.arange(0, percent[-1] + 1, 10 if percent[-1] <= 50 else 20)
    ax.set_xticks([*ticks, free], [*(f"{tick:g}" for tick in ticks), "free"])
    ax.set(
        ylim=(-0.03, 1.03),
        xlabel="Calibration uncertainty (%)",
        ylabel="Probability"
        # Release 0.2 saved this sweep for the ideal surface only.
        + (" (ideal surface)" if series.verdict.real and not series.sensitivity.real else ""),
    )


def histogram(ax: Axes, found: Histogram) -> None:
    """Counted sizes with √count error bars, and what each mechanism expects."""
    x = np.arange(len(found.bins))
    ax.bar(x, found.counts, 0.8, color="0.85", label="counted")
    ax.errorbar(x, found.counts, np.sqrt(found.counts), fmt="none", ecolor="black", elinewidth=0.8)
    for rank, (name, expected) in enumerate(found.expected.items()):
        look = line_look(name, marker=len(x) < 25)
        look.update(linewidth=0.9, zorder=2 + 1 / (1 + rank))
        ax.plot(x, expected, **look)
    for name, expected in found.real.items():
        ax.plot(x, expected, **real_look(name))
    step = math.ceil(sum(len(label) + 1 for label in found.bins) / 24)
    ax.set_xticks(x[::step], found.bins[::step])
    ax.set(xlabel="Cluster size (atoms)", ylabel="Clusters", ylim=(0, None))
    ax.set_title(printable(clipped(found.label, 34)), parse_math=False, fontsize=8, loc="right")


def before_after(ax: Axes, series: Recalculation) -> None:
    """The share of clusters left in each row, against each mechanism's prediction."""
    indices = panels.tables_with(series, "before")

    def joined(name: str, key: str) -> Any:
        return np.concatenate([series.rows[name][index][key] for index in indices])

    first = next(iter(series.rows))
    rows = {key: joined(first, key) for key in ("left", "left_low", "left_high", "place")}
    x = np.arange(len(rows["left"]), dtype=float)
    for name in series.rows:
        levels = np.repeat(joined(name, "predicted_left"), 2)
        ax.plot(np.add.outer(x, [-0.5, 0.5]).ravel(), levels, **line_look(name))
    for name in series.more_curves:
        levels = np.concatenate([series.featured[name][i]["predicted_left"] for i in indices])
        ax.plot(np.add.outer(x, [-0.5, 0.5]).ravel(), np.repeat(levels, 2), **real_look(name))
    error_bars(ax, x, rows, "left", color="black", marker="o", label="measured")
    step = math.ceil(len(x) / 5)
    coverage = joined(first, "coverage")
    if np.isnan(coverage).any():
        labels = [printable(clipped(place.partition(" ")[2], 8)) for place in rows["place"]]
        ax.set_xlabel(f"{rows['place'][0].split()[0].capitalize()} of the table")
    else:
        labels = [f"{value:.3g}" for value in coverage]
        ax.set_xlabel("Nominal coverage (ML), by row")
    ax.set_xticks(x[::step], labels[::step], parse_math=False)
    ax.set(xlim=(-0.5, len(x) - 0.5), ylim=(0, None), ylabel="Clusters after / before")
