"""What `deconvolve` returns."""

import math
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from occufit.content.numbers import number, stated_departures
from occufit.content.outline import Content, Picture, Section
from occufit.content.sheets import Worksheet
from occufit.content.tables import Listing, of_rows
from occufit.datasets.errors import listed, plural
from occufit.datasets.tables import Array, Series, SignalTable
from occufit.fitting.analyses.answer import Answer, composed
from occufit.fitting.analyses.deconvolution import Response
from occufit.formats.strict_json import plain
from occufit.models.mechanisms import spoken
from occufit.results.base import Result, record_of, shown_answer
from occufit.results.drawing import PLAIN, Look, deposit_axis, error_bars, width
from occufit.results.stored import Data, revived, table_keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class DeconvolutionResult(Result):
    """What `deconvolve` returns. `sizes[0]` is the monomer; `larger` is a response per atom."""

    sizes: tuple[Response, ...]
    larger: Response
    background: Response | None
    table: SignalTable
    fitted: Array
    adequate: bool = True

    def content(self) -> Content:
        frame = pd.DataFrame([{"size": name, **asdict(one)} for name, one in _named(self).items()])
        picture = Picture([partial(signal, result=self), partial(responses, result=self)])
        answer = _answer(self)
        state: Literal["chosen", "undecided", "inadequate"] = "undecided"
        if not self.adequate:
            state = "inadequate"
        elif any(_status(one) == "determined" for one in self.sizes):
            state = "chosen"
        return Content(
            record_of(self, "deconvolve"),
            [Section([_listing(self)], lambda: picture, state=state, **shown_answer(answer, ""))],
            frame=lambda: frame,
            sheets=lambda: [Worksheet("Result", frame)],
            keys=lambda: {
                "sizes": ({"size": size, **plain(one)} for size, one in enumerate(self.sizes, 1)),
                "larger": plain(self.larger),
                "background": plain(self.background),
                "data": table_keys(self.table),
                "fitted": self.fitted,
                "adequate": self.adequate,
                "answer": plain(answer),
            },
            data=[Series("", (self.table,))],
        )


def as_deconvolution(data: Data) -> DeconvolutionResult:
    """A saved deconvolution."""
    return revived(DeconvolutionResult, data | {"table": data["data"]})


def _named(result: DeconvolutionResult) -> dict[str, Response]:
    named = {str(size): found for size, found in enumerate(result.sizes, 1)}
    named[f"{len(result.sizes) + 1}+, per atom"] = result.larger
    if result.background:
        named["background"] = result.background
    return named


def _status(found: Response) -> str:
    if math.isnan(found.value):
        return "does not occur"
    if not found.determined:
        return "not determined"
    return "may be zero" if found.low <= 0 <= found.high else "determined"


def _shown(found: Response, atoms: int = 1) -> str:
    """A response with its interval, or the interval alone if that holds zero."""
    value, low, high = (one / atoms for one in (found.value, found.low, found.high))
    if not math.isfinite(high):
        return number(value, ".2g")
    width = max(high - low, 1e-5 * abs(value), 1e-300)
    value, low, high = (
        round(v, 1 - math.floor(math.log10(width))) + 0.0 for v in (value, low, high)
    )
    return (
        f"{low:g} to {high:g}"
        if found.low <= 0 <= found.high
        else f"{value:g} ({low:g} to {high:g})"
    )


def _model(result: DeconvolutionResult) -> str:
    departures = stated_departures(result.settings) or " on an ideal surface"
    return spoken(result.settings["mechanisms"][0]) + departures


def _listing(result: DeconvolutionResult) -> Listing:
    rows = [(str(s), _shown(r), _shown(r, s), _status(r)) for s, r in enumerate(result.sizes, 1)]
    rows.append((f"{len(rows) + 1}+", "-", _shown(result.larger), _status(result.larger)))
    if result.background:
        rows.append(("background", _shown(result.background), "-", _status(result.background)))
    caption = (
        f"Responses with 95% intervals, from a signal per {result.table.per or 'site'}, under "
    )
    caption += _model(result)
    headings = ("size", "per cluster", "per atom", "status")
    return replace(of_rows(caption, headings, rows, "<>><"), whole=True)


def _answer(result: DeconvolutionResult) -> Answer:
    """Which sizes the data determine and which they don't."""

    def sizes(status: str) -> str:
        found = [str(s) for s, one in enumerate(result.sizes, 1) if _status(one) == status]
        return f"{plural('size', len(found))} {listed(found)}" if found else ""

    if not result.adequate:
        return composed(
            "The model does not describe this signal, so no size is determined.",
            ["the fit misses the signal by far more than its errors."],
            next_=["raise `--max-size` or add `--background`. Check the mechanism and the errors."],
        )
    known, zero, open_ = map(sizes, ("determined", "may be zero", "not determined"))
    larger = f"clusters above {len(result.sizes)} atoms"
    if known:
        headline = f"The data determine the response of {known}."
    elif _status(result.larger) == "determined":
        headline = f"The data determine only the response per atom of {larger}."
    else:
        headline = "Can't tell yet: the data determine the response of no single size."
    because = ["the mix of sizes changes enough with the coverage to tell them apart."]
    if not known:
        because = ["too many different responses would give the same signal."]
    if zero:
        because.append(f"For {zero} there is only a limit: the response may be zero.")
    if open_:
        because.append(f"The data don't determine {open_}.")
    unless = (
        f"the sizes are not those of {_model(result)}, or {larger} don't respond in proportion to "
        "their atoms. Then the values can be far off."
    )
    check = (
        "see that the values stay with a larger `--max-size`, and with each plausible mechanism."
    )
    improve = "reduce the noise, add coverages, or calibrate the evaporator if you have not."
    has_values = bool(known or zero)
    return composed(
        headline, because, [unless] * has_values, [improve] * bool(open_) + [check] * has_values
    )


def responses(ax: "Axes", result: DeconvolutionResult, look: Look = PLAIN) -> None:
    """The response of each size, with its interval."""
    top = len(result.sizes)
    ax.axhline(0, color="black", linewidth=width(0.5))
    beyond = np.array([top + 0.6, top + 2.4])
    colour = look.colour_or("#0072B2")
    ax.plot(beyond, result.larger.value * beyond, color=colour, label=look.named("larger sizes"))
    if math.isfinite(result.larger.high):
        ends = (result.larger.low * beyond, result.larger.high * beyond)
        ax.fill_between(beyond, *ends, color=colour, alpha=0.2, linewidth=0)
    for label, face in (
        ("determined", look.colour_or("black")),
        ("may be zero", "0.7"),
        ("not determined", "white"),
    ):
        found = [
            (s, r.value, r.low, r.high)
            for s, r in enumerate(result.sizes, 1)
            if _status(r) == label
        ]
        size, *numbers = np.reshape(found, (-1, 4)).T
        if np.isfinite(numbers[0]).any():
            rows = dict(zip(("r", "r_low", "r_high"), numbers, strict=True))
            error_bars(
                ax, size, rows, "r", **look.points() | {"mfc": face, "label": look.named(label)}
            )
    ax.locator_params("x", integer=True)
    ax.set(xlim=(0.5, top + 2.5), xlabel="Cluster size (atoms)")
    ax.set_ylabel("Response per cluster (signal units)")


def signal(ax: "Axes", result: DeconvolutionResult, look: Look = PLAIN) -> None:
    """The measured signal and the fitted one."""
    table = result.table
    x = table.atoms_per_site / deposit_axis(ax, table)
    order = np.argsort(x)
    ax.plot(
        x[order],
        result.fitted[order],
        color=look.colour_or("#D55E00"),
        linestyle="--",
        label=look.named("fitted signal"),
    )
    errors = np.nan_to_num(table.signal_error)
    ax.errorbar(x, table.signal, errors, **look.points("measured signal", "0.3", "s"))
    ax.set_ylabel(f"Signal per {table.per or 'site'}")
