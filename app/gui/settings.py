"""The page's settings, and the keywords of `fit` and `barriers` that they stand for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from werkzeug.datastructures import MultiDict

from occufit.datasets.errors import InputError, shown
from occufit.datasets.quantities import CONDITIONS
from occufit.datasets.tables import STARTS
from occufit.datasets.templates import TEMPLATES
from occufit.models.kinetics import DIMER_MECHANISMS
from occufit.models.mechanisms import NAMED, spoken


@dataclass(frozen=True)
class Setting:
    """`name` is the keyword, and `blank` says what an empty field means.

    A setting with `only` belongs to that analysis alone. A share is typed in percent.
    """

    name: str
    label: str
    kind: Literal["number", "whole", "share", "text", "one", "several"]
    blank: str = ""
    hint: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    only: str = ""


def _choices(*names: str) -> dict[str, str]:
    return {name: spoken(name).replace("_", " ") for name in names}


_TEMPLATES = {one.name: f"{one.description.split(':')[0]} ({one.name})" for one in TEMPLATES}
GROUPS = {
    "Template": (
        Setting("template", "Template", "one", "choose…", choices=_TEMPLATES),
        Setting(
            "sites_per_cell", "Sites per cell", "number", "preset", "Atoms on one cell in 1 ML."
        ),
        Setting(
            "calibration_uncertainty",
            "Calibration uncertainty (%)",
            "share",
            "10",
            "One standard deviation of your coverage scale. Type free if it is unknown.",
        ),
    ),
    "What is known of the surface": (
        Setting(
            "surface",
            "Surface",
            "one",
            "real: allow for the unknown",
            choices={"ideal": "ideal: the paper's assumptions"},
            only="fit",
        ),
        Setting("traps", "Traps (% of sites)", "share", "unknown", only="fit"),
        Setting(
            "early_hops",
            "Early hops",
            "number",
            "unknown",
            "Monomer hops while one atom per site lands: 0 for a cold deposit.",
            only="fit",
        ),
        Setting(
            "late_hops",
            "Late hops",
            "number",
            "unknown",
            "Moves per cluster in the last step: inf if it ran to its end.",
            only="fit",
        ),
        Setting("trimer_hops", "Trimer hops", "number", "unknown", only="fit"),
        Setting("prefactor", "Prefactor (1/s)", "text", "1e13", "Or free.", only="barriers"),
        Setting("max_size", "Largest size that moves", "whole", "2", only="barriers"),
        Setting(
            "mechanism",
            "What dimers do",
            "one",
            spoken(DIMER_MECHANISMS[0]),
            choices=_choices(*DIMER_MECHANISMS[1:]),
            only="barriers",
        ),
    ),
    "Reading the table": (
        Setting("sheet", "Sheet", "text", "all"),
        Setting("cell_area", "Cell area (nm²)", "number", "preset"),
        Setting("flux", "Flux (ML/s)", "number"),
        Setting("monolayer", "Thickness of 1 ML (Å)", "number"),
        Setting("decimal", "Decimal mark", "one", "as found", choices=_choices("point", "comma")),
        Setting("max_coverage", "Highest coverage (ML)", "number", "all"),
        Setting("min_size", "Smallest visible size", "whole", "1"),
        Setting("start", "Counts before start from", "one", "as found", choices=_choices(*STARTS)),
        Setting("pool", "Don't split series by", "several", choices=_choices(*CONDITIONS)),
    ),
    "Noise and candidates": (
        Setting("scatter", "Deposit scatter (%)", "share", "fitted"),
        Setting("sites_counted", "Sites counted", "number", hint="For shares without counts."),
        Setting("misread", "Misread sizes (%)", "share", "default"),
        Setting(
            "mechanisms",
            "Candidates",
            "several",
            hint="With none ticked, the usual ones are compared.",
            choices=_choices(*NAMED),
            only="fit",
        ),
    ),
}
SETTINGS = {setting.name: setting for group in GROUPS.values() for setting in group}


def keywords_from(form: "MultiDict[str, str]", analysis: str) -> dict[str, Any]:
    """The settings that were filled in, and what the menus above the columns say."""
    keywords: dict[str, Any] = {}
    for name, setting in SETTINGS.items():
        texts = [text.strip() for text in form.getlist(name) if text.strip()]
        if texts and setting.only in ("", analysis):
            keywords[name] = texts if setting.kind == "several" else _value(setting, texts[0])
    for name in ("columns", "units"):
        if pairs := [text.partition("=") for text in form.getlist(name)]:
            keywords[name] = {role: value for role, _, value in pairs}
    if ignored := form.getlist("ignore"):
        keywords["ignore"] = ignored
    return keywords


def _value(setting: Setting, text: str) -> float | str:
    if setting.kind in ("text", "one") or (text, setting.name) == (
        "free",
        "calibration_uncertainty",
    ):
        return text
    digits = text.removesuffix("%").strip() if setting.kind == "share" else text
    whole, comma, rest = digits.partition(",")
    if comma and len(rest) == 3 and whole.strip("0"):
        raise InputError(
            f"“{setting.label}”: {shown(text)} could be read in two ways. Use a point."
        )
    try:
        value = float(digits.replace(",", "."))
    except ValueError:
        value = math.nan
    if math.isnan(value) or (setting.kind == "whole" and not value.is_integer()):
        kind = "a whole number" if setting.kind == "whole" else "a number"
        raise InputError(f"“{setting.label}” must be {kind}, not {shown(text)}.")
    if setting.kind == "share":
        return f"{value:.12g}%"
    return int(value) if setting.kind == "whole" else value
