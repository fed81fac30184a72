"""What `plan` returns."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from occufit.content.numbers import assumed, number
from occufit.content.outline import Content, Picture, Section
from occufit.content.sheets import Worksheet
from occufit.content.tables import Listing, of_rows
from occufit.datasets.errors import listed, marked, plural
from occufit.fitting.analyses.fit.phrases import percent
from occufit.fitting.analyses.fit.verdict import IDEAL_ONLY, ON_REAL_SURFACE
from occufit.fitting.analyses.plan.search import Option, Plan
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


class _InFull:
    """A field that holds saved options or a `Plan`, and reads as options with their curves."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, result: "PlanResult", held: Plan | tuple[Option, ...] | None) -> None:
        vars(result)[self.name] = held

    def __get__(self, result: "PlanResult | None", owner: type) -> tuple[Option, ...] | None:
        held = None if result is None else vars(result)[self.name]  # None is the default
        return held.options(curves=True) if isinstance(held, Plan) else held


class _Later(Sequence[Listing]):
    """Tables that are made only by a format that shows them."""

    def __init__(self, *makers: Callable[[], Listing]) -> None:
        self.makers = makers

    def __len__(self) -> int:
        return len(self.makers)

    def __getitem__(self, index: Any) -> Any:
        return self.makers[index]()


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(Result):
    """What `plan` returns: a design for each way of measuring.

    The `options` hold on an ideal surface, and those under `real` on a real surface. The power
    curves, and the ideal options beside real ones, are worked out when they are first used.
    """

    options: tuple[Option, ...] = cast(Any, _InFull())
    real: tuple[Option, ...] | None = cast(Any, _InFull())

    @classmethod
    def of(
        cls, settings: Mapping[str, Any], notes: Sequence[str], plans: Mapping[str, Plan]
    ) -> Self:
        """The result of these plans, each under the name of its field."""
        result = cls(settings, tuple(notes), (), **cast(Any, plans))
        _planned(result)  # what is always shown is sought now, and so are its refusals
        return result

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the numbers, as any saved result does."""
        return vars(self) | {"options": self.options, "real": self.real}

    def content(self) -> Content:
        return Content(
            record_of(self, "plan"),
            [_section(self)],
            frame=lambda: _side_by_side(self),
            sheets=lambda: [*_sheets(self)],
            keys=lambda: {
                "options": plain(self.options),
                "real": plain(self.real),
                "recipe": _steps(self),
            },
        )


def _sheets(result: PlanResult) -> Iterator[Worksheet]:
    for title, field in (("Real surface", "real"), ("Result", "options")):
        if options := _found(result, field):
            yield Worksheet(title, _frame(options), _FORMATS)
    if steps := _steps(result):
        yield Worksheet("Recipe", pd.DataFrame(steps))


def _steps(result: PlanResult) -> list[dict[str, Any]]:
    steps = enumerate(_section(result).recipe, 1)
    return [{"step": at, "text": one.purpose, "command": one.command} for at, one in steps]


def _found(result: PlanResult, field: str) -> tuple[Option, ...]:
    """The "options" or the "real" ones for text and tables, which need no curves."""
    held = vars(result)[field]
    return held.options(curves=False) if isinstance(held, Plan) else held or ()


def _planned(result: PlanResult) -> tuple[Option, ...]:
    """The options on the surface that was asked about."""
    return _found(result, "real") or _found(result, "options")


def _side_by_side(result: PlanResult) -> pd.DataFrame:
    frame = _frame(_found(result, "options"))
    if not (real := _found(result, "real")):
        return frame
    return frame.join(_frame(real).set_index("measure").add_prefix("real_"), on="measure")


def _frame(options: Sequence[Option]) -> pd.DataFrame:
    frame = pd.DataFrame([asdict(option) for option in options]).drop(columns="curve")
    for name in ("coverages", "atoms_per_site"):
        frame[name] = [recipe.amounts(row) for row in frame[name]]
    return frame


def _section(result: PlanResult) -> Section:
    settings, options, is_real = result.settings, _planned(result), bool(_found(result, "real"))
    in_ml = settings["sites_per_cell"] is not None
    listing, remarks = _listing(f"All ways to measure ({assumed(settings)})", options, in_ml)
    closing = [f"{listed(names).capitalize()}{text}" for text, names in remarks.items()]
    meanings = [_MEANINGS[option.measure] for option in options]
    closing.append(
        f"The ways: {'; '.join(meanings)}. The power is how often the true mechanism would be "
        f"chosen, whichever it is. {ON_REAL_SURFACE if is_real else IDEAL_ONLY}"
    )
    caption = "Not the plan: the same with Sitja's ideal formulas, as with --surface ideal"
    ideal = _Later(lambda: _listing(caption, _found(result, "options"), in_ml)[0])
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
        ideal=ideal if is_real else [],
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
