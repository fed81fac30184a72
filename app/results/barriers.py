"""What `barriers` returns."""

import math
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from occufit.content.numbers import assumed, number
from occufit.content.outline import Content, Picture, Section, WriteUp
from occufit.content.sheets import Chart, ChartSheet, Trace, Worksheet
from occufit.content.style import Style
from occufit.content.tables import ListedColumn, Listing, of_rows
from occufit.content.text import clipped, printable
from occufit.datasets.errors import InputError, listed
from occufit.datasets.tables import Array, Failure, Series
from occufit.fitting.analyses.barriers.results import Barrier, Fall, Points, SeriesBarriers
from occufit.fitting.analyses.barriers.trials import LARGEST
from occufit.fitting.analyses.barriers.wording import (
    digits,
    frequency,
    in_gap,
    shift_per_decade,
    species,
)
from occufit.fitting.analyses.recalculation import assumes_sites
from occufit.fitting.inference.surfaces import LATTICE_FACTOR
from occufit.formats.strict_json import plain
from occufit.models.kinetics import BOLTZMANN
from occufit.models.mechanisms import spoken
from occufit.results import outdated
from occufit.results.base import Result, record_of, shown_answer
from occufit.results.commands import repeat_command
from occufit.results.drawing import PLAIN, Look, error_bars, from_zero
from occufit.results.series.base import own_notes, series_notes
from occufit.results.series.methods import REFERENCES
from occufit.results.series.named import AllSeries
from occufit.results.series.tables import ASSUMED_SITES, described
from occufit.results.stored import Data, revived, table_keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#332288", "#56B4E9", "#777777")
_MARKERS = "os^Dv"
_FORMATS = {
    **dict.fromkeys(("value", "low", "high", "per_decade"), "0.000"),
    **dict.fromkeys(("temperature", "once_a_second"), "0.0"),
    **dict.fromkeys(("occupancy", "predicted", "small", "predicted_small"), "0.0%"),
    **dict.fromkeys(("rate", "prefactor"), "0.00E+00"),
}


@dataclass(frozen=True, eq=False, repr=False)
class BarriersResult(Result):
    """What `barriers` returns: the barriers of each of the `series`, and those that `failed`."""

    series: AllSeries[SeriesBarriers]
    failed: tuple[Failure, ...]

    @property
    def barriers(self) -> tuple[Barrier, ...]:
        """The barriers from size 1 on, if there is one series."""
        if len(self.series) + len(self.failed) > 1:
            raise InputError("This result has several series. Pick one from result.series.")
        return self.series[0].barriers

    def content(self) -> Content:
        return Content(
            record_of(self, "barriers", series_notes(self.series)),
            [_section(one, self) for one in self.series],
            frame=lambda: _frame(self),
            sheets=lambda: _sheets(self),
            keys=lambda: {"series": [*map(_keys, self.series)], "failed": plain(self.failed)},
            data=[Series(one.name, one.tables) for one in self.series],
            failed=self.failed,
            write_up=WriteUp(_methods(self), REFERENCES[1:], repeat_command("barriers", self)),
        )


def _keys(series: SeriesBarriers) -> Data:
    keys: Data = plain(replace(series, tables=()))
    del keys["tables"]
    return keys | {"data": [*map(table_keys, series.tables)]}


def as_barriers(data: Data) -> BarriersResult:
    """Saved barriers."""
    series = AllSeries(
        revived(SeriesBarriers, one | {"tables": one["data"]}) for one in data["series"]
    )
    return revived(BarriersResult, data, notes=own_notes(data), series=series)


def _frame(result: BarriersResult) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "series": one.name,
            **asdict(barrier),
            "prefactor": one.prefactor.value,
            "adequate": one.adequate,
        }
        for one in result.series
        for barrier in one.barriers
    )


def _sheets(result: BarriersResult) -> list[Worksheet | ChartSheet]:
    texts = [(one.name, text) for one in result.series for text in (one.text, *_remarks(one))]
    frames = (pd.DataFrame({"series": one.name, **vars(one.points)}) for one in result.series)
    rows = (
        pd.concat(frames)
        .dropna(subset="temperature")
        .sort_values(["series", "curve"], kind="stable")
    )
    points = Worksheet("Points", rows.dropna(axis=1, how="all").reset_index(drop=True), _FORMATS)
    measured, fitted, title = "occupancy", "predicted", "Occupancy"
    if measured not in points.frame:
        measured, fitted, title = "small", "predicted_small", "Clusters small enough to move"
    charts = []
    for (name, curve), own in points.frame.groupby(["series", "curve"], sort=False):
        line = Trace("fit", points, own.index, "temperature", fitted, Style(_COLOURS[0], (), "o"))
        traces = [line, Trace("measured", points, own.index, "temperature", measured)]
        charts.append(Chart(f"{name}: {curve}", ("Temperature (K)", title), traces))
    falls = [
        {"series": one.name, **asdict(fall), "sizes": species(fall.sizes)}
        for one in result.series
        for fall in one.falls or ()
    ]
    return [
        Worksheet("Findings", pd.DataFrame(texts, columns=["series", "text"])),
        Worksheet("Barriers", _frame(result), _FORMATS),
        *([Worksheet("Falls", pd.DataFrame(falls), _FORMATS)] if falls else []),
        points,
        ChartSheet("Charts", charts),
    ]


def _remarks(series: SeriesBarriers) -> list[str]:
    return [warning.text for warning in series.warnings if warning.text not in series.text]


def _barrier_listing(series: SeriesBarriers, paper: str) -> Listing:
    """Each fall, and then the limits of the other sizes."""
    falls = series.falls or ()
    named = {size for fall in falls for size in fall.sizes}
    found: list[Barrier | Fall] = [*falls, *(b for b in series.barriers if b.size not in named)]
    rows = []
    for one in sorted(found, key=lambda one: one.sizes if isinstance(one, Fall) else (one.size,)):
        value, interval = digits(one)
        thermal, known = BOLTZMANN * one.temperature, math.isfinite(one.value) and not in_gap(one)
        rate = series.prefactor.value * math.exp(-one.value / thermal)
        rows.append(
            (
                species(one.sizes if isinstance(one, Fall) else [one.size]),
                value or "-",
                interval or "unknown",
                f"{rate:.1g} /s at {one.temperature:.0f} K" if known else "-",
            )
        )
    caption = f"Barriers at a prefactor of {frequency(series.prefactor.value)} /s"
    in_paper = f"{paper} {caption}."
    if falls:
        in_paper += f" Ten times that would add {shift_per_decade(falls)} eV to a barrier."
        caption += ". The moves per second don't depend on that"
    headers = ("what moves", "barrier, eV", "95% interval", "moves per cluster")
    return replace(
        of_rows(caption, headers, rows, "<>>>"), paper_caption=in_paper, topic="barriers"
    )


def _step_listing(points: Points, key: str) -> Listing:
    def percent(header: str, values: Array) -> ListedColumn:
        return ListedColumn(header, 100 * values, partial(number, form=".1f"))

    what = "Sites occupied" if key == "occupancy" else "Clusters small enough to move"
    several = (
        [ListedColumn("sample", points.curve, align="<")] if len(set(points.curve)) > 1 else []
    )
    columns = [
        ListedColumn("temperature, K", points.temperature, partial(number, form=".0f")),
        percent("measured, %", getattr(points, key)),
        percent("predicted, %", points.predicted if key == "occupancy" else points.predicted_small),
    ]
    return Listing(f"{what} after each step", [*several, *columns])


def _section(series: SeriesBarriers, result: BarriersResult) -> Section:
    sites = (
        f", with {ASSUMED_SITES}"
        if assumes_sites(series.tables, result.settings["sites_counted"])
        else ""
    )
    flag = "" if series.adequate else "The model does not describe these data"
    paper = f"{series.name}: {described(series.tables)}{sites}."
    drawn = [
        key for key in ("occupancy", "small") if not np.isnan(getattr(series.points, key)).all()
    ]
    panels = [partial(against_temperature, points=series.points, key=key) for key in drawn]
    picture = Picture(
        panels, flag, f"Lines are the fit. Error bars are 95% counting intervals{sites}."
    )
    bounded = bool(series.falls) and all(len(fall.sizes) == 1 for fall in series.falls or ())
    tables = [_step_listing(series.points, key) for key in drawn]
    if flag:
        tables = [replace(one, paper_caption=f"{paper} {one.caption}. {flag}.") for one in tables]
    warnings = [one.text for one in series.warnings] if series.answer else _remarks(series)
    return Section(
        tables if flag else [_barrier_listing(series, paper), *tables],
        lambda: picture,
        title=series.name,
        basis=f"{described(series.tables)}, {assumed(result.settings)}{sites}",
        **shown_answer(series.answer, series.text),
        state="inadequate"
        if flag
        else "chosen"
        if bounded and not series.warnings
        else "undecided",
        remarks=[*outdated.of_barriers(result.version, result.settings), *warnings],
    )


def _methods(result: BarriersResult) -> str:
    settings = result.settings
    moving = f"clusters of up to {settings['max_size'] or LARGEST} atoms"
    way = f" ({spoken(settings['mechanism'])})" if settings["max_size"] != 1 else ""
    prefactors = listed(sorted({f"{one.prefactor.value:.3g}" for one in result.series}))
    fitted = (
        " (fitted)" if any(one.prefactor.low != one.prefactor.high for one in result.series) else ""
    )
    return (
        f"The counts were analysed with occufit {result.version}. Atoms were taken to land at "
        f"random on identical sites, and {moving} to move between them{way} at Arrhenius rates "
        f"with a prefactor of {prefactors} /s{fitted}. The mean-field rate equations of [1] were "
        "integrated over each sample's deposition and annealing steps. Counts were treated as "
        "binomial or multinomial; the deposits, their scatter and the calibration were integrated "
        f"out ({assumed(settings)}). Each run of successive sizes was tried as the cause of the "
        "falls: its barriers, and any traps or early hops, were fitted by maximum likelihood with "
        "lmfit [2], "
        "first with closed-form approximations and then, if it could still carry "
        "weight, with the rate equations. The runs were weighed by that likelihood, less 2.5 in "
        "its logarithm for each barrier; a size was named alone only if it held 95% of the "
        "weight. Intervals are 95% profile-likelihood intervals, widened for a factor of "
        f"{LATTICE_FACTOR[0]:g} to {LATTICE_FACTOR[1]:g} between mean-field and lattice hop rates."
    )


def against_temperature(
    ax: "Axes", points: Points, key: str = "occupancy", look: Look = PLAIN
) -> None:
    """The occupancy, or the share of `small` clusters, with the fit."""
    predicted = points.predicted if key == "occupancy" else points.predicted_small
    heated = points.temperature[~np.isnan(points.temperature)]
    # A count on the cold deposit has no temperature. It stands at the left edge, as an open mark.
    x = np.nan_to_num(points.temperature, nan=heated.min() - 0.08 * np.ptp(heated))
    curves = list(dict.fromkeys(points.curve))
    for index, curve in enumerate(curves):
        colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
        colour = look.colour_or(colour)
        own = np.flatnonzero(points.curve == curve)
        own = own if curve.endswith("annealed") else own[np.argsort(x[own])]
        ax.plot(
            x[own],
            100 * predicted[own],
            color=colour,
            marker="_" if len(own) == 1 else "",
        )
        label = (
            printable(clipped(curve, 36)).replace("$", r"\$")
            if len(curves) <= len(_COLOURS)
            else "measured"
        )
        for rows, face in (
            (own[np.isnan(points.temperature[own])], "white"),
            (own[points.temperature[own] > 0], colour),
        ):
            columns = {key + end: getattr(points, key + end)[rows] for end in ("", "_low", "_high")}
            name = "made cold" if face == "white" else label
            style = look.points(name, colour, marker) | {"mfc": face}
            if len(curves) > 1 or face == "white":
                style |= {"label": look.named(name), "marker": marker}
            if rows.size:
                error_bars(
                    ax,
                    x[rows],
                    columns,
                    key,
                    100,
                    **style,
                )
    ax.plot([], [], color="black", label="fit")
    ax.set_xlabel("Temperature (K)")
    from_zero(ax)
    ax.set_ylabel("Occupancy (%)" if key == "occupancy" else "Clusters that can move (%)")
