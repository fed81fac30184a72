"""What panels share. Each draws on the axes it is given, and changes no global setting."""

from typing import TYPE_CHECKING, Any

import numpy as np

from occufit.content.style import style_of
from occufit.datasets.tables import Array, Table
from occufit.fitting.inference.estimates import Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


POINTS: dict[str, Any] = {"linestyle": "none", "markersize": 3.5, "elinewidth": 0.8, "zorder": 3}


_MANY_POINTS = 1000


def line_look(name: str, *, marker: bool = False) -> dict[str, Any]:
    """How a mechanism's curve is drawn and labelled."""
    style = style_of(name)
    return {
        "color": style.colour,
        "linestyle": (0, style.dashes) if style.dashes else "-",
        "linewidth": 1.2,
        "label": name.replace("-", " "),
        **({"marker": style.marker, "markersize": 3.5} if marker else {}),
    }


def real_look(name: str) -> dict[str, Any]:
    """The same mechanism's curve with departures: a broad, pale, solid line."""
    label = f"{name.replace('-', ' ')}, real"
    return {"color": style_of(name).colour, "linewidth": 3, "alpha": 0.55, "label": label}


def deposit_axis(ax: "Axes", table: Table, n: Array | None = None) -> float:
    """Label the x axis, and return the atoms per site in one of its units.

    It spans `n`, if given: on a logarithmic scale unless that starts at 0.
    """
    unit = table.sites_per_cell or 1.0
    ax.set_xlabel("Nominal coverage (ML)" if table.sites_per_cell else "Nominal atoms per site")
    if n is not None and n[0] > 0:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    else:
        ax.locator_params("x", nbins=4, steps=[1, 2, 5, 10])
    if n is not None:
        ax.set_xlim(n[0] / unit, n[-1] / unit)
    return unit


def error_bars(ax: "Axes", x: Array, rows: Rows, key: str, scale: float = 1, **style: Any) -> None:
    """The column `key` with its interval. A crowd of points goes without bars."""
    y, low, high = (scale * rows[key + end] for end in ("", "_low", "_high"))
    shown = np.isfinite(y)
    bars = np.abs(np.nan_to_num([y[shown] - low[shown], high[shown] - y[shown]], posinf=0))
    crowded = shown.sum() > _MANY_POINTS
    style = POINTS | style | ({"markersize": 1, "rasterized": True} if crowded else {})
    ax.errorbar(x[shown], y[shown], None if crowded else bars, **style)
