"""The panels of the figures. Each draws on the axes it is given, and changes no global setting."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from occufit.datasets.tables import Array, Table
from occufit.fitting.results import Histogram, Recalculation, Rows, SeriesFit
from occufit.models.mechanisms import find_mechanism
from occufit.reports.frames import curve_deposits
from occufit.reports.style import style_of
from occufit.reports.terminal import clipped, printable
from occufit.results import DeconvolutionResult, PlanResult

_POINTS: dict[str, Any] = {"linestyle": "none", "markersize": 3.5, "elinewidth": 0.8, "zorder": 3}
_MANY_POINTS = 1000


def tables_with(series: Recalculation, key: str) -> list[int]:
    """The tables of a series whose rows have a number in this column."""
    rows = next(iter(series._rows.values()))
    return [i for i, table in enumerate(rows) if key in table and not np.isnan(table[key]).all()]


def _line(name: str, *, marker: bool = False) -> dict[str, Any]:
    style = style_of(name)
    return {
        "color": style.colour,
        "linestyle": (0, style.dashes) if style.dashes else "-",
        "linewidth": 1.2,
        "label": name.replace("-", " "),
        **({"marker": style.marker, "markersize": 3.5} if marker else {}),
    }


def _deposit_axis(ax: Axes, table: Table) -> float:
    """Label the x axis, and return the atoms per site in one of its units."""
    ax.set_xlabel("Nominal coverage (ML)" if table.sites_per_cell else "Nominal atoms per site")
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return table.sites_per_cell or 1.0


def _error_bars(ax: Axes, x: Array, rows: Rows, key: str, scale: float = 1, **style: Any) -> None:
    y, low, high = (scale * rows[key + end] for end in ("", "_low", "_high"))
    shown = np.isfinite(y)
    bars = np.abs(np.nan_to_num([y[shown] - low[shown], high[shown] - y[shown]], posinf=0))
    crowded = shown.sum() > _MANY_POINTS
    style = _POINTS | style | ({"markersize": 1, "rasterized": True} if crowded else {})
    ax.errorbar(x[shown], y[shown], None if crowded else bars, **style)


def occupancy(ax: Axes, series: Recalculation) -> None:
    """Measured occupancy, each mechanism at the nominal deposit, and the best one's fitted band."""
    indices = tables_with(series, "occupancy")
    table = max((series._tables[i] for i in indices), key=lambda t: t.atoms_per_site.max())
    unit, n = _deposit_axis(ax, table), curve_deposits(table)

    def curve(name: str, calibration: float = 1.0) -> Array:
        return 100 * find_mechanism(name).seen_from(table.min_size).occupancy(calibration * n)

    for name in series._rows:
        ax.plot(n / unit, curve(name), **_line(name))
    if isinstance(series, SeriesFit) and series.verdict.adequate:
        best = series.verdict.best
        fitted = series.mechanisms[best].calibration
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
    for index in indices:
        rows = next(iter(series._rows.values()))[index]
        x = rows["atoms_per_site"] / unit
        _error_bars(ax, x, rows, "occupancy", 100, color="black", marker="o", label="measured")
    ax.set(xlim=(0, n[-1] / unit), ylim=(0, 102), ylabel="Occupancy (%)")


def ratios(ax: Axes, series: Recalculation) -> None:
    """Recalculated over nominal deposit. An arrow marks a row that gives only a bound."""
    indices = tables_with(series, "ratio_low")
    unit = _deposit_axis(ax, series._tables[indices[0]])
    reach = max(curve_deposits(series._tables[index])[-1] for index in indices) / unit
    ax.axhline(1, color="black", linewidth=0.6)
    names = series._featured
    for place, name in enumerate(names):
        style = style_of(name)
        for index in indices:
            rows = series._rows[name][index]
            # Side by side, or the bars of tied mechanisms would hide each other.
            x = rows["atoms_per_site"] / unit + (place - (len(names) - 1) / 2) * 0.018 * reach
            lower, upper = np.isinf(rows["ratio_high"]), rows["ratio_low"] == 0
            bounded = {**rows, "ratio": np.where(lower | upper, np.nan, rows["ratio"])}
            face = "white" if "clusters" in rows and len(indices) > 1 else style.colour
            _error_bars(ax, x, bounded, "ratio", color=style.colour, marker=style.marker, mfc=face)
            for only, end, arrow in ((lower & ~upper, "low", "↑"), (upper & ~lower, "high", "↓")):
                if only.any():
                    look: dict[str, Any] = {"linestyle": "none", "marker": f"${arrow}$", "mew": 0.3}
                    ax.plot(x[only], rows[f"ratio_{end}"][only], color=style.colour, **look)
                    bound = "lower bound" if end == "low" else "upper bound"
                    ax.plot([], [], color="black", label=bound, **look)
        ax.plot([], [], **_line(name, marker=True))
    low, high = ax.dataLim.intervaly
    if high > 8 * low > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        half = 1.1 * max(high - 1, 1 - low, 0.05)
        ax.set_ylim(max(1 - half, 0), 1 + half)
    ax.set(xlim=(0, reach), ylabel="Deposit: recalc. / nominal")


def sensitivity(ax: Axes, series: SeriesFit, stated: float | str) -> None:
    """Each mechanism's probability against the calibration uncertainty."""
    percent = 100 * series._sensitivity.uncertainty[:-1]
    free = 1.2 * percent[-1]
    for name in series.mechanisms:
        probability = series._sensitivity.probability[name]
        x, y = [*percent, np.nan, free], [*probability[:-1], np.nan, probability[-1]]
        ax.plot(x, y, markevery=[0, -1], **_line(name, marker=True))
    position = free if isinstance(stated, str) else 100 * stated
    ax.axvline(position, color="black", linewidth=0.6, zorder=0, label="stated uncertainty")
    ticks = np.arange(0, percent[-1] + 1, 10 if percent[-1] <= 50 else 20)
    ax.set_xticks([*ticks, free], [*(f"{tick:g}" for tick in ticks), "free"])
    ax.set(ylim=(-0.03, 1.03), xlabel="Calibration uncertainty (%)", ylabel="Probability")


def histogram(ax: Axes, found: Histogram) -> None:
    """Counted sizes with √count error bars, and what each mechanism expects."""
    x = np.arange(len(found.bins))
    ax.bar(x, found.counts, 0.8, color="0.85", label="counted")
    ax.errorbar(x, found.counts, np.sqrt(found.counts), fmt="none", ecolor="black", elinewidth=0.8)
    for rank, (name, expected) in enumerate(found.expected.items()):
        look = _line(name, marker=len(x) < 25)
        look.update(linewidth=0.9, zorder=2 + 1 / (1 + rank))
        ax.plot(x, expected, **look)
    step = math.ceil(sum(len(label) + 1 for label in found.bins) / 24)
    ax.set_xticks(x[::step], found.bins[::step])
    ax.set(xlabel="Cluster size (atoms)", ylabel="Clusters", ylim=(0, None))
    ax.set_title(printable(clipped(found.label, 34)), parse_math=False, fontsize=8, loc="right")


def before_after(ax: Axes, series: Recalculation) -> None:
    """The share of clusters left in each row, against each mechanism's prediction."""
    indices = tables_with(series, "before")

    def joined(name: str, key: str) -> Any:
        return np.concatenate([series._rows[name][index][key] for index in indices])

    first = next(iter(series._rows))
    rows = {key: joined(first, key) for key in ("left", "left_low", "left_high", "place")}
    x = np.arange(len(rows["left"]), dtype=float)
    for name in series._rows:
        levels = np.repeat(joined(name, "predicted_left"), 2)
        ax.plot(np.add.outer(x, [-0.5, 0.5]).ravel(), levels, **_line(name))
    _error_bars(ax, x, rows, "left", color="black", marker="o", label="measured")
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


def power(ax: Axes, result: PlanResult) -> None:
    """The chance of choosing the true mechanism against the count, for each planned option."""
    looks = zip(("black", "#332288", "#E69F00"), ("-", "--", "-."), "os^", strict=True)
    ax.axhline(100 * result.settings["power"], color="0.88", linewidth=4, label="target")
    for option, (colour, dashes, marker) in zip(result.options, looks, strict=True):
        if option.curve:
            counts, powers = np.transpose(option.curve)
            deposits = len(option.atoms_per_site)
            label = f"{option.measure}, {deposits} deposit{'s' * (deposits > 1)}"
            ax.plot(
                counts, 100 * powers, color=colour, linestyle=dashes, linewidth=1.2, label=label
            )
        if option.count:
            ax.plot(option.count, 100 * option.power, color=colour, marker=marker, markersize=5)
    ax.set(xscale="log", ylim=(0, 102), xlabel="Sites or clusters counted per deposit")
    ax.set_ylabel("True mechanism chosen (%)")


def responses(ax: Axes, result: DeconvolutionResult) -> None:
    """The response of each size, with its interval."""
    top = len(result.sizes)
    ax.axhline(0, color="black", linewidth=0.6)
    beyond = np.array([top + 0.6, top + 2.4])
    ax.plot(beyond, result.larger.value * beyond, color="#0072B2", label="larger sizes")
    if math.isfinite(result.larger.high):
        ends = (result.larger.low * beyond, result.larger.high * beyond)
        ax.fill_between(beyond, *ends, color="#0072B2", alpha=0.2, linewidth=0)
    for determined, label, face in (
        (True, "determined", "black"),
        (False, "not determined", "white"),
    ):
        found = [
            (s, r.value, r.low, r.high)
            for s, r in enumerate(result.sizes, 1)
            if r.determined == determined
        ]
        size, *numbers = np.reshape(found, (-1, 4)).T
        if np.isfinite(numbers[0]).any():
            rows = dict(zip(("r", "r_low", "r_high"), numbers, strict=True))
            _error_bars(ax, size, rows, "r", color="black", marker="o", mfc=face, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlim=(0.5, top + 2.5), xlabel="Cluster size (atoms)")
    ax.set_ylabel("Response (signal units)")


def signal(ax: Axes, result: DeconvolutionResult) -> None:
    """The measured signal and the fitted one."""
    table = result._table
    x = table.atoms_per_site / _deposit_axis(ax, table)
    order = np.argsort(x)
    ax.plot(x[order], result._fitted[order], color="#D55E00", linestyle="--", label="fitted signal")
    errors = np.nan_to_num(table.signal_error)
    ax.errorbar(
        x, table.signal, errors, color="0.3", marker="s", label="measured signal", **_POINTS
    )
    ax.set_ylabel("Signal per site")
