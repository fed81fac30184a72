"""Panels put together into figures of a journal's width, with the legend outside the data."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, BinaryIO

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch

from occufit.fitting.results import Recalculation, SeriesFit
from occufit.reports import panels
from occufit.reports.terminal import clipped, printable
from occufit.results import DeconvolutionResult, PlanResult, Result, SeriesResult

Panel = Callable[[Axes], None]

COLUMN, DOUBLE_COLUMN = 3.4, 7.0  # inches
FONT_SIZE = 8
MAX_SERIES = 20
_MAX_HISTOGRAMS = 12


def figure(result: Result) -> Figure:
    """All panels of a result; with several series, a titled block for each."""
    if isinstance(result, PlanResult):
        return _compose([("", [partial(panels.power, result=result)])])
    if isinstance(result, DeconvolutionResult):
        return _compose(
            [("", [partial(p, result=result) for p in (panels.signal, panels.responses)])]
        )
    assert isinstance(result, SeriesResult)
    titled = len(result.series) > 1
    blocks = [_block(series, result, titled) for series in result.series[:MAX_SERIES]]
    if len(result.series) > MAX_SERIES:
        title, found = blocks[0]
        blocks[0] = (
            f"{title} (the first {MAX_SERIES} of {len(result.series)} series follow)",
            found,
        )
    return _compose(blocks)


def series_figure(series: Recalculation, result: Result) -> Figure:
    """The panels of one series."""
    return _compose([_block(series, result, titled=False)])


def write_figure(drawn: Figure, extension: str, file: BinaryIO) -> None:
    """Save at a resolution for print. A label in a script that the font lacks shows as boxes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        drawn.savefig(file, format=extension, dpi=min(300, 12_000 // drawn.get_figheight()))


def legend_entries(axes: Sequence[Axes]) -> dict[str, Any]:
    """Each label once. A later handle replaces an earlier one if it adds the marker."""
    entries: dict[str, Any] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            if isinstance(handle, PolyCollection):  # matplotlib 3.8 can't copy one off a subfigure
                handle = Patch(facecolor=to_rgba_array(handle.get_facecolor())[0])
            if label not in entries or getattr(handle, "get_marker", lambda: "None")() != "None":
                entries[label] = handle
    return entries


def _block(series: Recalculation, result: Result, titled: bool) -> tuple[str, list[Panel]]:
    found: list[Panel] = []
    title = clipped(series.name, 60) if titled else ""
    if panels.tables_with(series, "occupancy"):
        found.append(partial(panels.occupancy, series=series))
    if isinstance(series, SeriesFit):
        found += [partial(panels.histogram, found=h) for h in series._histograms[:_MAX_HISTOGRAMS]]
        if len(series._histograms) > _MAX_HISTOGRAMS:
            title += f" (the first {_MAX_HISTOGRAMS} of {len(series._histograms)} histograms)"
    if panels.tables_with(series, "before"):
        found.append(partial(panels.before_after, series=series))
    if panels.tables_with(series, "ratio_low"):
        found.append(partial(panels.ratios, series=series))
    if isinstance(series, SeriesFit):
        stated = result.settings["calibration_uncertainty"]
        found.append(partial(panels.sensitivity, series=series, stated=stated))
        if not series.verdict.adequate:
            title = ": ".join(filter(None, (title, "No candidate describes these data")))
    return title.strip(), found


def _compose(blocks: Sequence[tuple[str, list[Panel]]]) -> Figure:
    most = max(max(len(found) for _, found in blocks), 1)
    across = 2 if most == 4 else min(most, 3)
    down = [max(math.ceil(len(found) / across), 1) for _, found in blocks]
    heights = [
        2.2 * rows + 0.2 * bool(title) for rows, (title, _) in zip(down, blocks, strict=True)
    ]
    drawn = Figure(
        (COLUMN if across == 1 else DOUBLE_COLUMN, sum(heights) + 0.5), layout="constrained"
    )
    parts: Any = drawn.subfigures(len(blocks) + 1, 1, height_ratios=[0.5, *heights])
    axes = []
    for part, rows, (title, found) in zip(parts[1:], down, blocks, strict=True):
        axes += _fill(part, title, found, rows, across)
    entries = legend_entries(axes)
    drawn.legend(  # over parts[0], which is kept empty for it
        entries.values(),
        entries.keys(),
        loc="center",
        bbox_to_anchor=(0.5, 1 - 0.25 / drawn.get_figheight()),
        ncols=2 if across == 1 else 4 + (len(entries) > 8),
        fontsize=FONT_SIZE - 1,
        frameon=False,
        handlelength=3.2,
        columnspacing=1.2,
    )
    return drawn


def _fill(part: SubFigure, title: str, found: list[Panel], rows: int, across: int) -> list[Axes]:
    if title:
        part.suptitle(printable(title), fontsize=FONT_SIZE + 1, fontweight="bold", parse_math=False)
    grid = part.add_gridspec(rows, across)
    axes = []
    for index, panel in enumerate(found):
        ax = part.add_subplot(grid[index // across, index % across])
        panel(ax)
        set_font_size(ax)
        if len(found) > 1:
            ax.set_title(f"({chr(97 + index)})", loc="left", fontsize=FONT_SIZE)
        axes.append(ax)
    return axes


def set_font_size(ax: Axes) -> None:
    """Lettering that stays legible at a column's width."""
    ax.tick_params(labelsize=FONT_SIZE - 1)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(FONT_SIZE)
        axis.get_offset_text().set_fontsize(FONT_SIZE - 1)
