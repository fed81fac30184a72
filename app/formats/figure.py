"""Panels put together into figures of a journal's width, with the legend outside the data."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

from matplotlib import rc_context, rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch

from occufit.content.outline import Content, Picture, letter
from occufit.content.style import NOT_IDEAL
from occufit.content.text import clipped, printable

COLUMN, DOUBLE_COLUMN = 3.4, 7.0  # inches
# Lettering and lines that stay legible at a column's width.
_SIZES: dict[Any, Any] = {
    "font.size": 8,
    "axes.labelsize": "medium",
    "axes.titlesize": "medium",
    "xtick.labelsize": "small",
    "ytick.labelsize": "small",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "figure.figsize": (COLUMN, 3.0),
}
MAX_SERIES = 20
# Publishers refuse Type 3 fonts, and authors edit the text of an SVG file. Our labels are not TeX.
_SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "svg.fonttype": "none", "text.usetex": False}
# With fixed names inside and no date, the same result gives the same file.
_SETTINGS["svg.hashsalt"] = "occufit"
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def figure(content: Content) -> Figure:
    """All panels of a result; with several sections, a titled block for each."""
    sections = content.sections
    pictures = [section.picture() for section in sections[:MAX_SERIES]]
    if len(sections) > 1:
        titles = [clipped(section.title, 60) for section in sections]
        if len(sections) > MAX_SERIES:
            titles[0] += f" (the first {MAX_SERIES} of {len(sections)} series follow)"
        pictures = [
            replace(picture, flag=f"{title}: {picture.flag}" if picture.flag else title)
            for title, picture in zip(titles, pictures, strict=False)
        ]
    return compose(pictures)


def write_figure(drawn: Figure, extension: str, file: BinaryIO, *, editable: bool = True) -> None:
    """Save at a resolution for print. A label in a script that the font lacks shows as boxes.

    Text that is not `editable` is drawn as outlines, which look the same in every browser.
    """
    settings: dict[Any, Any] = _SETTINGS if editable else _SETTINGS | {"svg.fonttype": "path"}
    with warnings.catch_warnings(), rc_context(settings):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        dpi = min(300, 12_000 // drawn.get_figheight())
        # In memory first: matplotlib hides a failed write of a PDF behind an error of its own.
        whole = io.BytesIO()
        drawn.savefig(whole, format=extension, dpi=dpi, metadata=_UNDATED.get(extension))
    file.write(whole.getvalue())


def legend_entries(axes: Sequence[Axes]) -> dict[str, Any]:
    """Each label once. A later handle replaces an earlier one if it adds the marker."""
    entries: dict[str, Any] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            if isinstance(handle, PolyCollection):  # matplotlib 3.8 can't copy one off a subfigure
                handle = Patch(facecolor=to_rgba_array(handle.get_facecolor())[0])
            if label not in entries or getattr(handle, "get_marker", lambda: "None")() != "None":
                entries[label] = handle
    # A mechanism looks the same on any surface, so where both are drawn, its name stands once.
    doubled = {label + NOT_IDEAL for label in entries}
    return {label: handle for label, handle in entries.items() if label not in doubled}


def legend_columns(labels: Iterable[str], inches: float) -> int:
    """As many as the longest labels allow. A letter takes up to 0.6 em, and a handle 5."""
    em = FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points() / 72
    longest = sorted((em * (5 + 0.6 * len(label)) for label in labels), reverse=True)
    return max((count for count in range(1, 6) if sum(longest[:count]) < inches), default=1)


def sizes_left_to_us() -> dict[Any, Any]:
    """Our sizes, for those of matplotlib's settings that the user has not changed."""
    ours = {key: size for key, size in _SIZES.items() if rcParams[key] == rcParamsDefault[key]}
    if list(rcParams["figure.figsize"]) == [6, 4]:  # what some notebooks set by themselves
        ours["figure.figsize"] = _SIZES["figure.figsize"]
    return ours


@rc_context(_SETTINGS | _SIZES)
def compose(pictures: Sequence[Picture], band: float = 0.6) -> Figure:
    """Pictures one below the other, under one legend in a `band` of at least so many inches."""
    most = max(1, *(len(picture.panels) for picture in pictures))
    across = 2 if most == 4 or (most > 1 and pictures[0].height) else min(most, 3)
    down = [max(math.ceil(len(picture.panels) / across), 1) for picture in pictures]
    heights = [
        (picture.height or 2.2) * rows + (0.2 if picture.flag else 0)
        for rows, picture in zip(down, pictures, strict=True)
    ]
    drawn = Figure(
        (COLUMN if across == 1 and not pictures[0].height else DOUBLE_COLUMN, sum(heights) + band),
        layout="constrained",
    )
    parts: Any = drawn.subfigures(len(pictures) + 1, 1, height_ratios=[band, *heights])
    axes = []
    for part, rows, picture in zip(parts[1:], down, pictures, strict=True):
        axes += _fill(part, picture, rows, across)
    for index, ax in enumerate(axes if len(axes) > 1 else ()):
        ax.set_title(f"({letter(index)})", loc="left")
    entries = legend_entries(axes)
    columns = legend_columns(entries, drawn.get_figwidth())
    needed = 0.16 * math.ceil(len(entries) / columns) + 0.1
    if needed > band:
        return compose(pictures, needed)
    drawn.legend(  # over parts[0], which is kept empty for it
        entries.values(),
        entries.keys(),
        loc="center",
        bbox_to_anchor=(0.5, 1 - band / 2 / drawn.get_figheight()),
        ncols=columns,
        handlelength=3.2,
        columnspacing=1.2,
    )
    return drawn


def _fill(part: SubFigure, picture: Picture, rows: int, across: int) -> list[Axes]:
    title, found = picture.flag, picture.panels
    if title:
        title = textwrap.fill(title, round(12 * part.figure.get_figwidth()))
        part.suptitle(printable(title), fontsize="large", fontweight="bold", parse_math=False)
    grid = part.add_gridspec(rows, across)
    axes = []
    for index, panel in enumerate(found):
        ax = part.add_subplot(grid[index // across, index % across])
        panel(ax)
        keep_tick_sizes(ax)
        axes.append(ax)
    return axes


def keep_tick_sizes(ax: Axes) -> None:
    """Fix them as they are now. Ticks are made when a figure is drawn, under other settings."""
    for axis in (ax.xaxis, ax.yaxis):
        size = axis.get_major_ticks(1)[0].label1.get_fontsize()
        axis.set_tick_params(labelsize=size)
