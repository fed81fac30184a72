"""The page's settings, and the keywords of the analyses that they stand for."""

import math
from typing import Any

from werkzeug.datastructures import MultiDict

from occufit.datasets.errors import InputError, shown
from occufit.datasets.options import POOLED
from occufit.datasets.tables import SHOWN
from occufit.datasets.templates import TEMPLATES
from occufit.models.kinetics import DIMER_MECHANISMS
from occufit.models.mechanisms import NAMED, spoken
from occufit.options import OPTIONS, TAKES, OptionSpec

# The options on the page, with their labels.
GROUPS = {
    "Template": {
        "template": "Template",
        "sites_per_cell": "Atoms per cell in 1 ML",
        "calibration_uncertainty": "Coverage known to (%)",
        "image_size": "Size of the images",
        "same_area": "The lists show the same area",
        "repeat_scan": "Repeated scan: number of the first list",
        "anneal_temperature": "Annealed at (K)",
        "mechanism": "How the clusters formed",
        "max_size": "Largest cluster size to fit (atoms)",
        "per": "The signal is per",
    },
    "What you know of the surface": {
        "start": "The first image shows",
        "missed": "Clusters that an image misses (%)",
        "surface": "Surface",
        "traps": "Trapping defects (% of sites)",
        "early_hops": "Monomer hops while depositing",
        "late_hops": "Moves per cluster in the anneal",
        "trimer_hops": "Hops per trimer in the anneal",
        "prefactor": "Attempt frequency (1/s)",
        "max_temperature": "Highest temperature (K)",
        "dimers": "What dimers do",
    },
    "Reading the table": {
        "sheet": "Sheet",
        "cell_area": "Cell area (nm²)",
        "coverage": "Coverage, if the table has none (ML)",
        "anneal_time": "Time of each annealing step (s)",
        "flux": "Flux (ML/s)",
        "monolayer": "Thickness of 1 ML (Å)",
        "decimal": "Decimal mark",
        "max_coverage": "Highest coverage (ML)",
        "min_size": "Smallest visible cluster (atoms)",
        "pool": "Don't split series by",
    },
    "Noise and candidates": {
        "scatter": "Deposits repeat to within (%)",
        "sites_counted": "Sites counted per row, if not in the table",
        "non_negative": "No response is negative",
        "background": "Fit a constant background",
        "misread": "Sizes off by an atom (%)",
        "mechanisms": "Mechanisms to compare",
    },
}
LABELS = {name: label for group in GROUPS.values() for name, label in group.items()}


def _spoken(*names: str) -> dict[str, str]:
    return {name: spoken(name).replace("_", " ") for name in names}


CHOICES = {
    "template": {one.name: f"{one.description.split(':')[0]} ({one.name})" for one in TEMPLATES},
    "surface": {
        "real": "real: allow for defects",
        "ideal": "ideal: no defects, nothing moves early",
    },
    "dimers": _spoken(*DIMER_MECHANISMS),
    "decimal": _spoken("point", "comma"),
    "start": SHOWN,
    "pool": _spoken(*POOLED),
    "mechanisms": _spoken(*NAMED),
    "mechanism": _spoken(*NAMED),
    "per": _spoken("site", "atom", "cluster"),
}


def setting(name: str) -> tuple[OptionSpec, dict[str, str], str]:
    """An option, its choices, and the analyses that take it."""
    analyses = " ".join(analysis for analysis in TAKES if name in TAKES[analysis])
    return OPTIONS[name], CHOICES.get(name, {}), analyses


def keywords_from(form: "MultiDict[str, str]", analysis: str) -> dict[str, Any]:
    """The settings that were filled in, and what the menus above the columns say."""
    keywords: dict[str, Any] = {}
    for one in map(OPTIONS.__getitem__, LABELS):
        texts = [text.strip() for text in form.getlist(one.name) if text.strip()]
        if texts and one.name in TAKES[analysis]:
            name = "mechanism" if one.name == "dimers" else one.name
            keywords[name] = texts if one.kind == "names" else _value(one, texts[0])
    chosen: dict[str, list[str]] = {}
    for role, _, name in (text.partition("=") for text in form.getlist("columns")):
        chosen.setdefault(role, []).append(name)
    if chosen:
        keywords["columns"] = {role: own if own[1:] else own[0] for role, own in chosen.items()}
    if units := [text.rpartition("=") for text in form.getlist("units")]:
        keywords["units"] = {name: unit for name, _, unit in units}
    if ignored := form.getlist("ignore"):
        keywords["ignore"] = ignored
    return keywords


def _value(setting: OptionSpec, text: str) -> float | str:
    """A share is typed in percent."""
    if setting.kind == "switch":
        return True
    if setting.kind == "text" or (text, setting.name) == ("free", "calibration_uncertainty"):
        return text
    digits = text.removesuffix("%").strip() if setting.kind == "share" else text
    whole, comma, rest = digits.partition(",")
    if comma and len(rest) == 3 and whole.strip("0"):
        raise InputError(
            f"“{LABELS[setting.name]}”: {shown(text)} could be read in two ways. Use a point."
        )
    try:
        value = float(digits.replace(",", "."))
    except ValueError:
        value = math.nan
    if math.isnan(value) or (setting.kind == "whole" and not value.is_integer()):
        kind = "a whole number" if setting.kind == "whole" else "a number"
        raise InputError(f"“{LABELS[setting.name]}” must be {kind}, not {shown(text)}.")
    if setting.kind == "share":
        return f"{value:.12g}%"
    return int(value) if setting.kind == "whole" else value
