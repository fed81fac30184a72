"""The panels of recalculated deposits."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from occufit.content.style import style_of
from occufit.datasets.tables import Array
from occufit.fitting.analyses.recalculation import Recalculation
from occufit.results.drawing import deposit_axis, error_bars, line_look, real_look
from occufit.results.series.sheets import curve_deposits
from occufit.results.series.tables import ASSUMED_SITES


def caption(series: Recalculation) -> str:
    """What the curves and the error bars of a series' panels are."""
    sites = f", with {ASSUMED_SITES} where none were given" if series.sites_assumed else ""
    if series.kind == "followed":
        return "Each mechanism is drawn as near as it can come. Error bars are 95% intervals."
    return (
        "Occupancy curves are for the nominal deposit, expected histograms for the fitted one. "
        f"Error bars are 95% counting intervals{sites}; on histograms, the root of the count."
    )


def tables_with(series: Recalculation, key: str) -> list[int]:
    """The tables of a series whose rows have a number in this column."""
    rows = next(iter(series.rows.values()))
    return [i for i, table in enumerate(rows) if key in table and not np.isnan(table[key]).all()]


def occupancy(ax: Axes, series: Recalculation) -> None:
    """Measured occupancy, each mechanism at the nominal deposit, and the best one's fitted band."""
    indices = tables_with(series, "occupancy")
    table = series.tables[indices[0]]
    n = curve_deposits([series.tables[index] for index in indices])
    unit = deposit_axis(ax, table, n)

    def curve(name: str, calibration: float = 1.0, featured: bool = True) -> Array:
        return 100 * series.curve(name, table.min_size, featured=featured).occupancy(
            calibration * n
        )

    for name in series.rows:
        ax.plot(n / unit, curve(name, featured=False), **line_look(name))
    for name in series.more_curves:
        ax.plot(n / unit, curve(name), **real_look(name))
    if band := series.band:
        best, fitted = band
        if math.isfinite(fitted.high - fitted.low):
            ax.fill_between(
                n / unit,
                curve(best, fitted.low),
                curve(best, fitted.high),
                color=style_of(best).colour,
                alpha=0.2,
                linewidth=0,
                label="best fit, 95% band",
            )
    label = f"measured ({ASSUMED_SITES})" if series.sites_assumed else "measured"
    for index in indices:
        rows = next(iter(series.rows.values()))[index]
        x = rows["atoms_per_site"] / unit
        error_bars(ax, x, rows, "occupancy", 100, color="black", marker="o", label=label)
    ax.set(ylim=(0, 102), ylabel="Occupancy (%)")


def ratios(ax: Axes, series: Recalculation) -> None:
    """Recalculated over nominal deposit. An arrow marks a row that gives only a bound."""
    indices = tables_with(series, "ratio_low")
    n = curve_deposits([series.tables[index] for index in indices])
    unit = deposit_axis(ax, series.tables[indices[0]], n)
    ax.axhline(1, color="black", linewidth=0.6)
    names = series.featured
    for place, name in enumerate(names):
        style = style_of(name)
        for index in indices:
            rows = names[name][index]
            # Side by side, or the bars of tied mechanisms would hide each other.
            shift = (place - (len(names) - 1) / 2) * 0.018
            x = rows["atoms_per_site"] / unit
            x = x * (n[-1] / n[0]) ** shift if n[0] else x + shift * n[-1] / unit
            lower, upper = np.isinf(rows["ratio_high"]), rows["ratio_low"] == 0
            bounded = {**rows, "ratio": np.where(lower | upper, np.nan, rows["ratio"])}
            face = "white" if "clusters" in rows and len(indices) > 1 else style.colour
            error_bars(ax, x, bounded, "ratio", color=style.colour, marker=style.marker, mfc=face)
            for only, end, arrow in ((lower & ~upper, "low", "↑"), (upper & ~lower, "high", "↓")):
                if only.any():
                    look: dict[str, Any] = {"linestyle": "none", "marker": f"${arrow}$", "mew": 0.3}
                    ax.plot(x[only], rows[f"ratio_{end}"][only], color=style.colour, **look)
                    bound = "lower bound" if end == "low" else "upper bound"
                    ax.plot([], [], color="black", label=bound, **look)
        if name in series.more_curves:
            ax.plot([], [], marker=style.marker, markersize=4.5, **real_look(name))
        else:
            ax.plot([], [], **line_look(name, marker=True))
    low, high = ax.dataLim.intervaly
    if high > 8 * low > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        half = 1.1 * max(high - 1, 1 - low, 0.05)
        ax.set_ylim(max(1 - half, 0), 1 + half)
    ax.set(ylabel="Deposit: recalc. / nominal")
