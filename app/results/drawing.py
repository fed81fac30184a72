"""What panels share. Each draws on the axes it is given, and changes no global setting.

Widths and sizes are matplotlib's current ones, or shares of those.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from occufit.content.style import NOT_IDEAL, style_of
from occufit.datasets.tables import Array, Table
from occufit.fitting.inference.estimates import Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MANY_POINTS = 1000


def width(share: float) -> float:
    """A share of the current line width."""
    from matplotlib import rcParams  # slow to import, and the terminal does without

    return share * float(rcParams["lines.linewidth"])


def marker_size(share: float) -> float:
    """A share of the current marker size."""
    from matplotlib import rcParams

    return share * float(rcParams["lines.markersize"])


@dataclass(frozen=True)
class Look:
    """What the user wants of a panel. None leaves it to the panel.

    The `color` is for the points and the curves, which then differ by their dashes alone. The
    `marker` is for the points. The `label` names them, and stands before the name of each curve.
    """

    mechanisms: Sequence[str] | None = None
    color: Any = None
    marker: Any = None
    label: str | None = None

    def points(self, label: str = "measured", color: Any = "black", marker: str = "o") -> Any:
        """The style of the measurements, given the panel's own."""
        return {
            "color": self.colour_or(color),
            "marker": marker if self.marker is None else self.marker,
            "label": label if self.label is None else self.label,
            "linestyle": "none",
            "elinewidth": width(2 / 3),
            "zorder": 3,
        }

    def colour_or(self, own: Any) -> Any:
        """The user's colour, or else the panel's own."""
        return own if self.color is None else self.color

    def named(self, curve: str) -> str:
        """The label of a curve."""
        return f"{self.label}: {curve}" if self.label else curve

    def curve(self, name: str, *, real: bool = False, marker: bool = False) -> dict[str, Any]:
        """The style of a mechanism's curve; one with departures is `real`."""
        style = style_of(name)
        return {
            "color": self.colour_or(style.colour),
            "linestyle": (0, style.dashes) if style.dashes else "-",
            "label": self.named(name.replace("-", " ") + NOT_IDEAL * real),
            **({"marker": style.marker} if marker else {}),
        }

    def receding(self, name: str, *, marker: bool = False) -> dict[str, Any]:
        """The same for a mechanism that is only there for comparison."""
        faint = {"linewidth": width(0.6), "alpha": 0.45, "zorder": 1.5}
        return self.curve(name, marker=marker) | faint | {"markersize": marker_size(0.7)}


PLAIN = Look()


def deposit_axis(ax: "Axes", table: Table, n: Array | None = None) -> float:
    """Label the x axis, and return the atoms per site in one of its units.

    It spans `n`, if given, and what was drawn before: on a logarithmic scale unless that has 0.
    """
    unit = table.sites_per_cell or 1.0
    ax.set_xlabel("Nominal coverage (ML)" if table.sites_per_cell else "Nominal atoms per site")
    ends = [] if n is None else [n[0] / unit, n[-1] / unit, *(ax.get_xlim() * ax.has_data())]
    if ax.get_xscale() == "log":
        ends = [end for end in ends if end > 0]
    if ends and min(ends) > 0:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    elif ax.get_xscale() == "linear":
        ax.locator_params("x", nbins=4, steps=[1, 2, 5, 10])
    if ends:
        ax.set_xlim(min(ends), max(ends))
    return unit


def from_zero(ax: "Axes") -> None:
    """Let the y axis run from 0 to above all that is drawn, by this panel or an earlier one."""
    ax.set_ylim(0, 1.05 * max(float(ax.dataLim.intervaly[1]), 1e-9))


def error_bars(ax: "Axes", x: Array, rows: Rows, key: str, scale: float = 1, **style: Any) -> None:
    """The column `key` with its interval. A crowd of points goes without bars."""
    y, low, high = (scale * rows[key + end] for end in ("", "_low", "_high"))
    shown = np.isfinite(y)
    bars = np.abs(np.nan_to_num([y[shown] - low[shown], high[shown] - y[shown]], posinf=0))
    crowded = shown.sum() > _MANY_POINTS
    style |= {"markersize": marker_size(0.3), "rasterized": True} if crowded else {}
    ax.errorbar(x[shown], y[shown], None if crowded else bars, **style)
