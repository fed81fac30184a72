"""The page's settings, and the keywords of the analyses that they stand for."""

import math
import re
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
        "calibration_uncertainty": "Uncertainty of the coverage (%)",
        "image_size": "Size of the images",
        "mechanism": "How the clusters formed",
        "max_size": "Largest cluster size to fit (atoms)",
        "per": "What the signal was divided by",
    },
    "What you know of the surface": {
        "start": "State of the first image",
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
        "coverage": "Coverage (ML, if the table has none)",
        "anneal_time": "Time of each annealing step (s)",
        "flux": "Flux (ML/s)",
        "monolayer": "Thickness of 1 ML (Å)",
        "decimal": "Decimal mark",
        "max_coverage": "Highest coverage (ML)",
        "min_size": "Smallest visible cluster (atoms)",
        "pool": "Don't split series by",
    },
    "Noise and candidates": {
        "scatter": "Scatter of the deposits (%)",
        "sites_counted": "Sites counted per row (if not in the table)",
        "non_negative": "No response is negative",
        "background": "Fit a constant background",
        "misread": "Sizes off by an atom (%)",
        "mechanisms": "Mechanisms to compare",
    },
}
LABELS = {name: label for group in GROUPS.values() for name, label in group.items()}
# Those that stand beside the lists, and hold for them alone.
LIST_LABELS = {
    "same_area": "The lists show one area",
    "repeat_scan": "Repeated scan",
    "coverage": "Coverage (ML)",
    "anneal_temperature": "Annealed at (K)",
    "anneal_time": "Anneal time (s)",
}

_TEMPERATURE, _LENGTH = ("K", "°C"), ("nm", "Å", "µm")
_TIME, _SHARE = ("s", "min", "h", "days", "mm:ss", "hh:mm"), ("%", "fraction")
_UNITS = {
    "coverage": ("ML", "%ML", "mML", "atoms/site", "Å", "nm"),
    "coverage_error": ("ML", "%ML", "%"),
    "flux": ("ML/s", "ML/min", "Å/s", "Å/min"),
    "density": ("cm-2", "µm-2", "nm-2"),
    "area": ("nm2", "µm2", "Å2"),
    "image_size": (*_LENGTH, "nm2"),
    "size": ("atoms",),
    **dict.fromkeys(("deposition_time", "anneal_time"), _TIME),
    **dict.fromkeys(("occupancy", "occupancy_error", "missed", "missed_error"), _SHARE),
    **dict.fromkeys(("image_width", "image_height"), _LENGTH),
    **dict.fromkeys(("temperature", "anneal_temperature"), _TEMPERATURE),
    **dict.fromkeys("xy", (*_LENGTH, "m", "px")),
}


def units_for(role: str) -> tuple[str, ...]:
    """What the unit menu of such a column offers."""
    return _UNITS.get(re.sub("_(before|after)$", "", role), ())


def unit_choice(unit: str) -> str:
    """A unit that a cure names, as the menu has it."""
    return "°C" if unit == "C" else unit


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
    analyses = " ".join(analysis for analysis in TAKES if _applies(name, analysis))
    return OPTIONS[name], CHOICES.get(name, {}), analyses


def _applies(name: str, analysis: str) -> bool:
    return name in TAKES[analysis] and not (analysis == "count" and name in LIST_LABELS)


def keywords_from(form: "MultiDict[str, str]", analysis: str) -> dict[str, Any]:
    """The settings that were filled in, and that this analysis takes."""
    keywords: dict[str, Any] = {}
    for one in map(OPTIONS.__getitem__, LABELS):
        texts = [text.strip() for text in form.getlist(one.name) if text.strip()]
        if texts and _applies(one.name, analysis):
            name = "mechanism" if one.name == "dimers" else one.name
            keywords[name] = texts if one.kind == "names" else _value(one, texts[0])
    return keywords


def _value(setting: OptionSpec, text: str) -> float | str:
    """A share is typed in percent."""
    if setting.kind == "switch":
        return True
    if setting.kind == "text" or (text, setting.name) == ("free", "calibration_uncertainty"):
        return text
    label = LABELS[setting.name]
    if setting.kind == "share":
        return f"{number_from(text.removesuffix('%').strip(), label):.12g}%"
    value = number_from(text, label)
    if setting.kind == "whole" and not value.is_integer():
        raise InputError(f"“{label}” must be a whole number, not {shown(text)}.")
    return int(value) if setting.kind == "whole" else value


def number_from(text: str, label: str) -> float:
    """What was typed into the field with this label. It may have a decimal comma."""
    whole, comma, rest = text.partition(",")
    if comma and len(rest) == 3 and whole.strip("0"):
        raise InputError(f"“{label}”: {shown(text)} could be read in two ways. Use a point.")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise InputError(f"“{label}” must be a number, not {shown(text)}.")
    return value
