"""The panels of recalculated deposits."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from occufit.content.style import style_of
from occufit.datasets.errors import listed
from occufit.datasets.tables import Array
from occufit.fitting.analyses.recalculation import Recalculation
from occufit.fitting.inference.estimates import Rows
from occufit.models.departures import Departures
from occufit.models.mechanisms import find_mechanism, spoken
from occufit.results.drawing import PLAIN, Look, deposit_axis, error_bars, marker_size, width
from occufit.results.series.sheets import curve_deposits
from occufit.results.series.tables import ASSUMED_SITES

_FAR_OFF = 0.1  # in ln: a curve with a calibration further from 1 says so in a panel of the user's


def tables_with(series: Recalculation, key: str) -> list[int]:
    """The tables of a series whose rows have a number in this column."""
    rows = next(iter(series.rows.values()))
    return [i for i, table in enumerate(rows) if key in table and not np.isnan(table[key]).all()]


def leading(series: Recalculation, look: Look) -> list[str]:
    """The mechanisms that stand out: the user's, or else those that the report features."""
    return list(series.featured if look.mechanisms is None else look.mechanisms)


def receding(series: Recalculation, look: Look) -> list[str]:
    """The others. A panel that is made the user's own does without them."""
    return [name for name in series.rows if name not in series.featured] if look == PLAIN else []


def fitted_look(series: Recalculation, name: str, look: Look, *, marker: bool = False) -> Any:
    """The style of a mechanism as it was fitted."""
    return look.curve(name, real=series.as_fitted(name).surface != series.stated, marker=marker)


def calibrations(series: Recalculation) -> dict[str, float]:
    """Those of the featured mechanisms, where they were fitted."""
    found = {name: series.as_fitted(name).calibration for name in series.featured}
    return {name: factor for name, factor in found.items() if factor}


def occupancy_caption(series: Recalculation) -> str:
    """What the panel `occupancy` shows."""
    sites = f" ({ASSUMED_SITES} where none were given)" if series.sites_assumed else ""
    caption = f"Occupancy, with 95% counting intervals{sites}."
    if not (fitted := [f"{x:.2f} for {spoken(name)}" for name, x in calibrations(series).items()]):
        return f"{caption} The curves are for the nominal deposits."
    caption += (
        f" Full curves are as fitted: the deposits are the nominal ones times {listed(fitted)}."
    )
    caption += " The band is the best one's 95% interval." * bool(series.band)
    return caption + " Faint curves are for the nominal deposits." * bool(receding(series, PLAIN))


def occupancy(ax: Axes, series: Recalculation, look: Look = PLAIN) -> None:
    """Measured occupancy, the leading mechanisms as they were fitted, and the best one's band."""
    indices = tables_with(series, "occupancy")
    table = series.tables[indices[0]]
    n = curve_deposits([series.tables[index] for index in indices])
    unit = deposit_axis(ax, table, n)

    def curve(name: str, surface: Departures, calibration: float = 1.0) -> Array:
        mechanism = find_mechanism(name).on(surface).seen_from(table.min_size)
        return 100 * mechanism.occupancy(calibration * n)

    for name in leading(series, look):
        (surface, _, factor), style = series.as_fitted(name), fitted_look(series, name, look)
        if factor and look != PLAIN and abs(math.log(factor)) > _FAR_OFF:
            style["label"] += f" (deposits × {factor:.2f})"
        ax.plot(n / unit, curve(name, surface, factor or 1.0), **style)
    for name in receding(series, look):
        ax.plot(n / unit, curve(name, series.stated), **look.receding(name))
    if (band := series.band) and band[0] in leading(series, look):
        best, fitted = band
        ax.fill_between(
            n / unit,
            curve(best, series.stated, fitted.low),
            curve(best, series.stated, fitted.high),
            color=look.colour_or(style_of(best).colour),
            alpha=0.15,
            linewidth=0,
            label="best fit, 95% band" if look == PLAIN else None,
        )
    points = look.points(f"measured ({ASSUMED_SITES})" if series.sites_assumed else "measured")
    for index in indices:
        rows = next(iter(series.rows.values()))[index]
        error_bars(ax, rows["atoms_per_site"] / unit, rows, "occupancy", 100, **points)
        points["label"] = None
    ax.set(ylim=(0, 102), ylabel="Occupancy (%)")


def ratios_caption(series: Recalculation) -> str:
    """What the panel `ratios` shows."""
    caption = (
        "The deposit that each count needs, over the nominal one, with 95% counting intervals."
    )
    if calibrations(series):
        caption += " They are the residuals about each mechanism's level line, its calibration."
    if len(indices := tables_with(series, "ratio_low")) > 1 and any(
        "clusters" in rows[index] for rows in series.rows.values() for index in indices
    ):
        caption += " Open symbols come from histograms."
    return caption


def ratios(ax: Axes, series: Recalculation, look: Look = PLAIN) -> None:
    """Recalculated over nominal deposit. An arrow marks a row that gives only a bound."""
    indices = tables_with(series, "ratio_low")
    n = curve_deposits([series.tables[index] for index in indices])
    unit = deposit_axis(ax, series.tables[indices[0]], n)
    ax.axhline(1, color="0.6", linewidth=width(0.5), zorder=1)
    names = leading(series, look)
    for place, name in enumerate(names):
        line = fitted_look(series, name, look, marker=True)
        # The user's marker is for one mechanism. Several need their own to be told apart.
        if look.marker is not None and len(names) == 1:
            line["marker"] = look.marker
        points = look.points() | {"color": line["color"], "marker": line["marker"], "label": None}
        if level := series.as_fitted(name).calibration:
            ax.axhline(
                level, color=line["color"], linestyle=line["linestyle"], linewidth=width(0.6)
            )
        for index in indices:
            rows = series.as_fitted(name).rows[index]
            # Side by side, or the bars of tied mechanisms would hide each other.
            shift = (place - (len(names) - 1) / 2) * 0.018
            x = rows["atoms_per_site"] / unit
            x = x * (n[-1] / n[0]) ** shift if n[0] else x + shift * n[-1] / unit
            face = "white" if "clusters" in rows and len(indices) > 1 else line["color"]
            _ratio_points(ax, x, rows, points | {"mfc": face})
        ax.plot([], [], **line)
    low, high = ax.dataLim.intervaly
    if high > 8 * low > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    elif math.isfinite(high - low):
        half = 1.1 * max(high - 1, 1 - low, 0.05)
        ax.set_ylim(max(1 - half, 0), 1 + half)
    ax.set(ylabel="Deposit: recalc. / nominal")


def _ratio_points(ax: Axes, x: Array, rows: Rows, style: dict[str, Any]) -> None:
    lower, upper = np.isinf(rows["ratio_high"]), rows["ratio_low"] == 0
    bounded = {**rows, "ratio": np.where(lower | upper, np.nan, rows["ratio"])}
    error_bars(ax, x, bounded, "ratio", **style)
    for only, end, arrow in ((lower & ~upper, "low", "↑"), (upper & ~lower, "high", "↓")):
        if only.any():
            mark: dict[str, Any] = {"linestyle": "none", "marker": f"${arrow}$", "mew": 0.3}
            mark["markersize"] = marker_size(1.7)
            ax.plot(x[only], rows[f"ratio_{end}"][only], color=style["color"], **mark)
            ax.plot(
                [], [], color="black", label=f"{'lower' if end == 'low' else 'upper'} bound", **mark
            )
