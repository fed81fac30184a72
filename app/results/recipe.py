"""A planned design as numbered steps to take to the microscope."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from occufit.content.outline import NextStep
from occufit.datasets.errors import listed
from occufit.datasets.tables import SHOWN
from occufit.fitting.analyses.plan.search import Option
from occufit.fitting.inference.settings import DEFAULT_CALIBRATION_UNCERTAINTY
from occufit.models.departures import NAMES
from occufit.models.mechanisms import spoken
from occufit.results.commands import options

_COUNTING = {
    "occupancy": "count how many of {count:,} sites hold a cluster",
    "sizes": "count the atoms in each of {count:,} clusters",
    "joint": "count the atoms in each of {count:,} clusters, and the empty sites around them",
}
_WARM = "Warm it in steps until the monomers are gone"


def recommended(designs: Sequence[Option]) -> Option | None:
    """The way that needs the smallest area, and no sizes if that can be helped."""
    enough = [option for option in designs if option.count]
    return min(enough, key=lambda one: (one.measure in ("sizes", "joint"), one.cells), default=None)


def amounts(values: Sequence[float]) -> str:
    """Deposits, with spaces between them."""
    return " ".join(f"{value:.4g}" for value in values if not math.isnan(value))


def area(option: Option) -> str:
    """What has to be imaged in all."""
    if math.isnan(option.area):
        return "-" if math.isnan(option.cells) else f"{float(f'{option.cells:.2g}'):,.0f} cells"
    side = float(f"{option.area**0.5:.2g}")
    return f"{side:,.0f} x {side:,.0f} nm"


def steps(option: Option, settings: Mapping[str, Any]) -> list[NextStep]:
    """From the deposit to the command that gives the verdict."""
    in_ml = settings["sites_per_cell"] is not None
    each = listed(amounts(option.coverages if in_ml else option.atoms_per_site).split())
    deposit = f"Deposit {each} {'ML' if in_ml else 'atoms per site'}"
    deposit += f" of {settings.get('metal') or 'your metal'}"
    deposit += " (each on a fresh template)" * (len(option.atoms_per_site) > 1)
    start = settings["start"]
    if option.measure == "followed":
        start = "dimers" if start == "dimers" else "poisson"
        found = [*_followed(option, deposit, settings, with_cold_image=start == "poisson")]
    elif option.measure == "before-after":
        found = [*_before_after(option, deposit, start)]
    else:
        counting = _COUNTING[option.measure].format(count=option.count)
        found = [
            NextStep(f"{deposit}, and let the dimers go to the end."),
            NextStep(f"For each deposit, {counting} ({area(option)} in all)."),
        ]
    shared = ("calibration_uncertainty", "scatter", "misread", "min_size", "surface", *NAMES)
    fit = {"mechanisms": settings["between"], **{name: settings.get(name) for name in shared}}
    if fit["calibration_uncertainty"] == DEFAULT_CALIBRATION_UNCERTAINTY:
        del fit["calibration_uncertainty"]
    fit |= _template(settings) if option.measure != "followed" else {}
    fit |= {"start": start} if option.measure in ("followed", "before-after") else {}
    text = f"Fit the counts with only {listed([*map(spoken, settings['between'])])} as candidates"
    text += f", and say that the first image shows {SHOWN[start]}:" if "start" in fit else ":"
    return [*found, NextStep(text, " ".join(["occufit fit counts.csv", *options(fit)]))]


def _template(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: settings[name] for name in ("template", "sites_per_cell")}


def _followed(
    option: Option, deposit: str, settings: Mapping[str, Any], with_cold_image: bool
) -> Iterator[NextStep]:
    clusters = f"about {option.count:,} clusters"
    if with_cold_image:
        yield NextStep(f"{deposit}, so cold that no atom moves. Image an area of {area(option)}.")
        yield NextStep(
            f"{_WARM}: the count falls to {clusters}, and then stays. Cool it, and scan the same "
            "area twice."
        )
    else:
        yield NextStep(f"{deposit} as dimers. Scan {area(option)}, with {clusters}, twice.")
    yield NextStep(
        "Anneal it in small steps until about a quarter of the clusters have left their sites. "
        "Cool it, and scan it again with as good a tip."
    )
    files = ["cold.csv"] * with_cold_image + ["before.csv", "again.csv", "after.csv"]
    given = {"same_area": True, "repeat_scan": len(files) - 2, **_template(settings)}
    mark = "Mark the clusters in each image"
    if math.isnan(option.coverages[0]):
        mark += ", add a column atoms_per_site to the lists"
    else:
        given["coverage"] = option.coverages[0]
    command = " ".join(["occufit count", *files, *options(given), "-o counts.csv"])
    repeated = f"list {len(files) - 1} as the repeat of list {len(files) - 2}"
    yield NextStep(f"{mark}, and count their fates, with {repeated}:", command)


def _before_after(option: Option, deposit: str, start: str) -> Iterator[NextStep]:
    state = {"dimers": " as dimers.", "poisson": ", so cold that no atom moves."}
    yield NextStep(deposit + state.get(start, f", cold. {_WARM}."))
    yield NextStep(f"For each deposit, count an area that holds {option.count:,} clusters.")
    yield NextStep(
        f"Anneal it hot enough for any dimers to go, and count an equal area ({area(option)} in "
        "all)."
    )
