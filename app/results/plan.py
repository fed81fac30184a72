"""What `plan` returns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from occufit.content.numbers import assumed, number
from occufit.content.outline import Content, Picture, Section
from occufit.content.sheets import Worksheet
from occufit.content.tables import Listing, of_rows
from occufit.datasets.errors import listed, marked, plural
from occufit.fitting.analyses.fit.phrases import percent
from occufit.fitting.analyses.fit.verdict import IDEAL_ONLY, ON_REAL_SURFACE
from occufit.fitting.analyses.plan.search import Option
from occufit.formats.strict_json import plain
from occufit.models.mechanisms import spoken
from occufit.results import outdated, recipe
from occufit.results.base import Result, record_of
from occufit.results.drawing import marker_size, width

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_FORMATS = {"power": "0.0%", "cells": "#,##0", "area": "#,##0"}
_MEANINGS = {
    "occupancy": "occupancy counts the occupied sites",
    "sizes": "sizes counts the atoms in each cluster",
    "before-after": "before-after counts the clusters before and after an anneal",
    "joint": "joint is sizes with the empty sites",
    "followed": "followed compares one area site by site",
}
_LONGEST_LIST = 18  # characters of deposits that fit into the table


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(Result):
    """What `plan` returns: a design for each way of measuring.

    The `options` hold on an ideal surface, and those under `real` on a real surface.
    """

    options: tuple[Option, ...]
    real: tuple[Option, ...] | None = None

    def content(self) -> Content:
        sheets = {"Real surface": self.real, "Result": self.options}
        return Content(
            record_of(self, "plan"),
            [_section(self)],
            frame=lambda: _side_by_side(self),
            sheets=lambda: [
                Worksheet(t, _frame(one), _FORMATS) for t, one in sheets.items() if one
            ],
            keys=lambda: {"options": plain(self.options), "real": plain(self.real)},
        )


def _side_by_side(result: PlanResult) -> pd.DataFrame:
    frame = _frame(result.options)
    if result.real is None:
        return frame
    return frame.join(_frame(result.real).set_index("measure").add_prefix("real_"), on="measure")


def _frame(options: Sequence[Option]) -> pd.DataFrame:
    frame = pd.DataFrame([asdict(option) for option in options]).drop(columns="curve")
    for name in ("coverages", "atoms_per_site"):
        frame[name] = [recipe.amounts(row) for row in frame[name]]
    return frame


def _section(result: PlanResult) -> Section:
    settings, options = result.settings, result.real or result.options
    in_ml = settings["sites_per_cell"] is not None
    listing, remarks = _listing(f"All ways to measure ({assumed(settings)})", options, in_ml)
    closing = [f"{listed(names).capitalize()}{text}" for text, names in remarks.items()]
    meanings = [_MEANINGS[option.measure] for option in options]
    closing.append(
        f"The ways: {'; '.join(meanings)}. The power is how often the true mechanism would be "
        f"chosen, whichever it is. {ON_REAL_SURFACE if result.real else IDEAL_ONLY}"
    )
    caption = "Not the plan: the same with Sitja's ideal formulas, as with --surface ideal"
    aim = "tell {} from {}".format(*map(spoken, settings["between"]))
    if (best := recipe.recommended(options)) is None:
        lead = f"No count is enough to {aim} in {percent(settings['power'])} of experiments."
    else:
        lead = f"To {aim}, do this. It decides rightly in {percent(best.power)} of experiments."
    return Section(
        [listing],
        lambda: Picture([partial(power, result=result)]),
        lead=lead,
        recipe=recipe.steps(best, settings) if best else (),
        remarks=outdated.of_plan(result.version) if best and best.measure == "followed" else (),
        closing=closing,
        ideal=[_listing(caption, result.options, in_ml)[0]] if result.real else [],
    )


def _listing(
    caption: str, options: Sequence[Option], in_ml: bool
) -> tuple[Listing, dict[str, list[str]]]:
    """The table, and each remark on it with the measures that it is about."""
    unit = "ML" if in_ml else "atoms/site"
    rows, remarks = [], defaultdict(list)
    for option in options:
        amounts, where = recipe.amounts(option.coverages if in_ml else option.atoms_per_site), ""
        if not option.count:
            amounts = "-"
        elif len(amounts) > _LONGEST_LIST:
            amounts, where = "see below", f": the best deposits are {amounts} {unit}"
        what = "sites" if option.measure == "occupancy" else "clusters"
        count = f"{option.count:,} {what}" if option.count else "won't decide"
        rows.append(
            (option.measure, count, number(option.power, ".0%"), recipe.area(option), amounts)
        )
        if where or (option.advice and not option.count):
            remarks[
                f"{' will not decide' * (not option.count)}{where}. {marked(option.advice)}"
            ].append(option.measure)
    headers = ("measure", "count per deposit", "power", "area in all", f"deposits, {unit}")
    return of_rows(caption, headers, rows, "<>>><"), remarks


def power(ax: "Axes", result: PlanResult) -> None:
    """The chance of choosing the true mechanism against the count, for each planned option."""
    looks = zip(
        ("black", "#332288", "#E69F00", "#009E73", "#CC79A7"),
        ("-", "--", "-.", ":", "-"),
        "os^Dv",
        strict=True,
    )
    ax.set_title("real surface" if result.real else "ideal surface", size="medium", loc="right")
    ax.axhline(100 * result.settings["power"], color="0.88", linewidth=width(3.3), label="target")
    for option, (colour, dashes, marker) in zip(result.real or result.options, looks, strict=False):
        if option.curve:
            counts, powers = np.transpose(option.curve)
            deposits = len(option.atoms_per_site)
            label = f"{option.measure}, {deposits} {plural('deposit', deposits)}"
            ax.plot(counts, 100 * powers, color=colour, linestyle=dashes, label=label)
        if option.count:
            ax.plot(
                option.count,
                100 * option.power,
                color=colour,
                marker=marker,
                markersize=marker_size(1.4),
            )
    ax.set(xscale="log", ylim=(0, 102), xlabel="Sites or clusters counted per deposit")
    ax.set_ylabel("True mechanism chosen (%)")
