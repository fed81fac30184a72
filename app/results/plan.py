"""What `plan` returns."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from occufit.content.numbers import assumed, number
from occufit.content.outline import Content, Picture, Section
from occufit.content.sheets import Worksheet
from occufit.content.tables import of_rows
from occufit.datasets.errors import plural
from occufit.fitting.analyses.fit.verdict import percent
from occufit.fitting.analyses.plan.search import Option
from occufit.formats.strict_json import plain
from occufit.models.mechanisms import spoken
from occufit.results import commands
from occufit.results.base import Result, record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_FORMATS = {"power": "0.0%", "cells": "#,##0", "area": "#,##0"}
_LONGEST_LIST = 18  # characters of deposits that fit into the table


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(Result):
    """What `plan` returns: one of the `options` for each way of measuring."""

    options: tuple[Option, ...]

    def content(self) -> Content:
        return Content(
            record_of(self, "plan"),
            [_section(self)],
            frame=lambda: _frame(self),
            sheets=lambda: [Worksheet("Result", _frame(self), _FORMATS)],
            keys=lambda: {"options": plain(self.options)},
        )


def _frame(result: PlanResult) -> pd.DataFrame:
    frame = pd.DataFrame([asdict(option) for option in result.options]).drop(columns="curve")
    for name in ("coverages", "atoms_per_site"):
        frame[name] = [_amounts(row) for row in frame[name]]
    return frame


def _amounts(values: Sequence[float]) -> str:
    return " ".join(f"{value:.4g}" for value in values if not math.isnan(value))


def _area(option: Option) -> str:
    if math.isnan(option.area):
        return "-" if math.isnan(option.cells) else f"{float(f'{option.cells:.2g}'):,.0f} cells"
    side = float(f"{option.area**0.5:.2g}")
    return f"{side:,.0f} x {side:,.0f} nm"


def _section(result: PlanResult) -> Section:
    settings = result.settings
    in_ml = settings["sites_per_cell"] is not None
    unit = "ML" if in_ml else "atoms/site"
    rows, closing = [], []
    for option in result.options:
        amounts, where = _amounts(option.coverages if in_ml else option.atoms_per_site), ""
        if len(amounts) > _LONGEST_LIST:
            amounts, where = "see below", f": the best deposits are {amounts} {unit}"
        what = "sites" if option.measure == "occupancy" else "clusters"
        count = f"{option.count:,} {what}" if option.count else "none is enough"
        rows.append((option.measure, count, number(option.power, ".0%"), _area(option), amounts))
        if where or option.advice:
            closing.append(f"{option.measure.capitalize()}{where}. {option.advice}")
    shared = ("calibration_uncertainty", "scatter", "misread", "min_size")
    fit = {"mechanisms": settings["between"], **{name: settings[name] for name in shared}}
    closing.append(
        "The power holds whichever of the two is true. Before and after are counted on equal "
        f"areas, starting from {settings['start'].replace('-', ' ')}. Give the counts to "
        f"occufit fit with {' '.join(commands.options(fit))}."
    )
    first, second = map(spoken, settings["between"])
    caption = (
        f"To tell {first} from {second} in {percent(settings['power'])} of experiments "
        f"({assumed(settings)})"
    )
    headers = ("measure", "count per deposit", "power", "area in all", f"deposits, {unit}")
    return Section(
        [of_rows(caption, headers, rows, "<>>><")],
        lambda: Picture([partial(power, result=result)]),
        closing=closing,
    )


def power(ax: "Axes", result: PlanResult) -> None:
    """The chance of choosing the true mechanism against the count, for each planned option."""
    looks = zip(("black", "#332288", "#E69F00"), ("-", "--", "-."), "os^", strict=True)
    ax.axhline(100 * result.settings["power"], color="0.88", linewidth=4, label="target")
    for option, (colour, dashes, marker) in zip(result.options, looks, strict=True):
        if option.curve:
            counts, powers = np.transpose(option.curve)
            deposits = len(option.atoms_per_site)
            label = f"{option.measure}, {deposits} {plural('deposit', deposits)}"
            ax.plot(
                counts, 100 * powers, color=colour, linestyle=dashes, linewidth=1.2, label=label
            )
        if option.count:
            ax.plot(option.count, 100 * option.power, color=colour, marker=marker, markersize=5)
    ax.set(xscale="log", ylim=(0, 102), xlabel="Sites or clusters counted per deposit")
    ax.set_ylabel("True mechanism chosen (%)")
