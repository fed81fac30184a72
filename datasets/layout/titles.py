"""Conditions as people write them in titles, headings and cells: "T = 350 K", "RT", "Ir"."""

import re
from functools import lru_cache

from occufit.datasets.cells.grid import Row, cell_text
from occufit.datasets.vocabulary import METALS, unit_factor

Stated = dict[str, float | str]

ROOM_TEMPERATURE = 295.0
_ZERO_CELSIUS = 273.15
_NUMBER = r"[-−]?\d+(?:[.,]\d+)?"
_TEMPERATURE = re.compile(
    r"(?P<name>\b(?:T(?:_?[a-zA-Z]+)?|[Tt]emp\w*\.?) ?"
    r"(?:[(\[](?P<named>K|[°º]?C)[)\]])? ?[=:≈~]? ?)?"
    r"(?:(?:\bat|\bto|@) ?)?"
    rf"(?:(?<![\w.,])(?P<number>{_NUMBER})(?: ?± ?[\d.,]+)? ?"
    r"(?P<unit>(?:K|[°º˚] ?C|℃|deg ?C|C)(?![a-zA-Z\d]))?"
    r"|(?P<room>\b(?:RT|R\.T\.?|(?i:room[ -]temp\w*|raumtemp\w*|ambient))(?!\w)|室温))"
)
_ANNEALED = re.compile(
    r"anneal|\bafter\b|heated|flash|\bT_?a(?:nn)?\b|recuit|\bnach\b|退火|アニール", re.IGNORECASE
)
_AS_GROWN = re.compile(
    r"\b(as[ -](grown|deposited|prepared)|unannealed|not annealed)\b", re.IGNORECASE
)
# A temperature or a metal after or beside one of these words is not the sample's.
_ELSEWHERE = re.compile(r"imag|\bSTM\b|measured|scann|\btip\b|filament|crucible", re.IGNORECASE)
# K, V and In are more often a unit or a word.
_SYMBOLS = "|".join(symbol for symbol in METALS if symbol not in ("K", "V", "In"))
_METAL = re.compile(
    rf"(?:(?i:metal) ?[=:]? ?)?(?<![^\W_])(?<!/)(?P<metal>(?:{_SYMBOLS}){{1,2}})(?![^\W_]|\(\d)"
)
_TEMPLATE = re.compile(
    r"(?:\bon |(?i:template|substrate) ?[=:]? ?)"
    r"(?P<template>[\w-]+(?:/| on )\w+ ?\(\d+\)|[\w-]+-[a-z\d]+\d\b[\w-]*)"
)
_GAS = re.compile(
    r"(?:\b(?P<first>CO|O2|O₂|H2|H₂|NO) ?[=:,]? ?)?(?<![\w.])"
    r"(?P<amount>\d+(?:\.\d+)?) ?L\b(?: (?:of )?(?P<last>[A-Z][\w₂]*))?"
)
_FLUX = re.compile(
    r"(?:[(\[](?P<named>[^()\[\]]+)[)\]] ?[=:]? ?)?(?<![\w.,])"
    r"(?P<number>\d*[.,]?\d+(?:[eE][-−+]?\d+| ?[x×·*] ?10(?:\^[-−]?\d+|[⁻⁰¹²³⁴-⁹]+))?)"
    r" ?(?P<unit>[%\w]+ ?(?:/ ?[a-z]+|[ ·][a-z]+(?:\^?-1|⁻¹)))?"
)


def kelvin(number: float, unit: str) -> float:
    """A temperature in K. Of the known units, those with a c are degrees Celsius."""
    return round(number + _ZERO_CELSIUS, 6) if re.search("[cC℃]", unit) else number


def temperature_in(text: str, unit: str) -> float | None:
    """The temperature in a cell of a column of temperatures, whose header has this unit."""
    match = _TEMPERATURE.search(text)
    if match is None or re.search(
        r"\d", text[: match.start()] + text[match.end() :].partition("(")[0]
    ):
        return None
    if match["number"] and not match["unit"] and text[match.end() :].strip():
        return None
    return _temperature(match, unit)


def _temperature(match: re.Match[str], unit: str = "") -> float:
    if match["room"]:
        return ROOM_TEMPERATURE
    number = float(match["number"].replace(",", ".").replace("−", "-"))
    return kelvin(number, match["unit"] or match["named"] or unit)


@lru_cache(maxsize=4096)
def conditions_in(text: str) -> tuple[Stated, str]:
    """The conditions that a title or a heading states, by role, and the rest of it."""
    found: Stated = {}
    if len(text) > 300:
        return found, text
    rest, since = text, 0
    for match in _TEMPERATURE.finditer(text):
        labelled = re.match(r"(T|[Tt]emp\w*|T_?(dep|a|ann\w*)) ?[=:]", match["name"] or "")
        if match["room"] or match["unit"] or match["named"] or labelled:
            before, since = re.split("[,;]", text[since : match.end()])[-1], match.end()
            if not is_elsewhere(before):
                role = "anneal_temperature" if _ANNEALED.search(before) else "temperature"
                found.setdefault(role, _temperature(match))
                rest = rest.replace(match[0], " ", 1)
    if _AS_GROWN.search(text):
        found.setdefault("anneal_temperature", "")
    if gas := _GAS.search(rest):
        found["gas"] = f"{gas['amount']} L {gas['first'] or gas['last'] or ''}".strip()
        rest = rest.replace(gas[0], " ", 1)
    if template := _TEMPLATE.search(rest):
        found["template"], rest = template["template"], rest.replace(template[0], " ", 1)
    if (metal := _METAL.search(rest)) and not re.search(
        r"\b(tip|filament)", rest[metal.end() :][:12]
    ):
        found["metal"], rest = metal["metal"], rest[: metal.start()] + " " + rest[metal.end() :]
    return found, re.sub(r"\(\W*\)|\[\W*]", " ", rest).strip(" ,;:@") if found else text


def is_elsewhere(text: str) -> bool:
    """Whether a text is about the microscope or the evaporator, and not the sample."""
    return _ELSEWHERE.search(text) is not None


def only_conditions(text: str) -> Stated:
    """The conditions, if the text says nothing else."""
    found, rest = conditions_in(text)
    return {} if re.search(r"[^\W_]", rest) else found


def flux_in(text: str) -> tuple[str, str] | None:
    """The number and the unit of a flux in a title, such as "flux 1.0e-3 ML/s"."""
    for match in _FLUX.finditer(text[:300]):
        for unit in filter(None, (match["unit"], match["named"])):
            if unit_factor("coverage_rate", unit) or unit_factor("length_rate", unit):
                return match["number"], unit
    return None


def title_conditions(row: Row) -> Stated:
    """The conditions that a row of text states, such as "T = 200 K" between two blocks."""
    return conditions_in(" ".join(dict.fromkeys(map(cell_text, row.values()))))[0]
