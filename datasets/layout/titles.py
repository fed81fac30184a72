"""Conditions as people write them in titles, headings and cells: "T = 350 K", "RT", "Ir"."""

import re
from functools import lru_cache

from occufit.datasets.cells.grid import Row, cell_text
from occufit.datasets.cells.values import IN_TEXT, number_in
from occufit.datasets.vocabulary import METAL_NAMES, METALS, as_meant, is_unit, plain, unit_factor

Stated = dict[str, float | str]

ROOM_TEMPERATURE = 295.0
_ZERO_CELSIUS = 273.15
_TEMPERATURE = re.compile(
    r"(?P<name>\b(?:T(?:_?[a-zA-Z]+)?|[Tt]emp\w*\.?) ?"
    r"(?:[(\[](?P<named>K|°?C)[)\]])? ?[=:≈~]? ?)?"
    r"(?:(?:\bat|\bto|@) ?)?"
    rf"(?:(?<![\w.,])(?P<number>{IN_TEXT})(?: ?± ?[\d.,]+)? ?"
    r"(?P<unit>(?:K|°C|deg ?C|C)(?![a-zA-Z\d]))?"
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
_SYMBOL_OF = {plain(name): symbol for symbol, names in METAL_NAMES.items() for name in names}
# After "on" or a slash, or before (111), a metal is the substrate.
_WORD = re.compile(
    r"(?i)(?P<under>\b(?:on|sur|auf|sobre|su) |/)?(?P<metal>[^\W\d_]+)(?P<face> ?\(\d{3})?"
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
    rf"(?P<number>{IN_TEXT})"
    r" ?(?P<unit>[%\w]+ ?(?:/ ?[a-z]+|[ ·][a-z]+(?:\^?-1|⁻¹)))?"
)
_FLUX_WORD = re.compile(r"(?i)\b(?:flux|rate|F)\b ?[=:]?")
# "1 ML = 87 atoms" defines the unit, and "0.1 ML/min" is a flux.
_COVERAGE = re.compile(
    r"(?P<name>(?:(?i:coverage|theta|deposit|dose)|[θΘ]) ?"
    r"(?:[(\[](?P<named>%? ?m?ML)[)\]])? ?[=:≈~]? ?)?"
    rf"(?<![\d.,])(?P<number>{IN_TEXT})(?: ?± ?[\d.,]+)? ?"
    r"(?P<unit>(?:% ?|m)?ML|MC|(?i:monolayers?|monocouches?|monolagen?)|atoms? ?(?:/|per) ?site)?"
    r"(?![\w.,]?\d|[a-zA-Z%]| ?(?:[/=≙]|is\b|per\b|corresp|equal|[ ·](?:s|min)\^?[-⁻]))"
)
_HELD = re.compile(r"anneal|heat|\bh[oe]ld|dwell|\bstep|recuit|heiz|退火|アニール", re.IGNORECASE)
_DURATION = re.compile(
    rf"(?<![\w.,/:])(?:\d+:\d\d:\d\d|"
    rf"(?:{IN_TEXT}[ -]?(?:s|secs?|seconds?|mins?|minutes?|h|hours?)\b ?)+)"
)


def kelvin(number: float, unit: str) -> float:
    """A temperature in K. Of the known units, those with a c are degrees Celsius."""
    return round(number + _ZERO_CELSIUS, 6) if re.search("[cC]", as_meant(unit)) else number


def temperature_in(text: str, unit: str) -> float | None:
    """The temperature in a cell of a column of temperatures, whose header has this unit."""
    text = as_meant(text)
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
    return kelvin(number_in(match["number"]), match["unit"] or match["named"] or unit)


@lru_cache(maxsize=4096)
def conditions_in(text: str) -> tuple[Stated, str]:
    """The conditions that a title or a heading states, by role, and the rest of it."""
    found: Stated = {}
    if len(text) > 300:
        return found, text
    text = as_meant(text)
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
    metal = _METAL.search(rest) or _metal_by_name(rest)
    if metal and not re.search(r"\b(tip|filament)", rest[metal.end() :][:12]):
        found["metal"] = _SYMBOL_OF.get(plain(metal["metal"]), metal["metal"])
        rest = rest[: metal.start()] + " " + rest[metal.end() :]
    if found and (flux := _flux_match(rest)):  # it is read by itself, and is no unit
        rest = _FLUX_WORD.sub(" ", rest.replace(flux[0][0], " ", 1))
    return found, re.sub(r"\([^\w%]*\)|\[[^\w%]*]", " ", rest).strip(" ,;:@") if found else text


def _metal_by_name(text: str) -> re.Match[str] | None:
    words = (word for word in _WORD.finditer(text) if not word["under"] and not word["face"])
    return next((word for word in words if plain(word["metal"]) in _SYMBOL_OF), None)


def is_elsewhere(text: str) -> bool:
    """Whether a text is about the microscope or the evaporator, and not the sample."""
    return _ELSEWHERE.search(text) is not None


def only_conditions(text: str) -> Stated:
    """The conditions, if the text says nothing else."""
    found, rest = conditions_in(text)
    return {} if re.search(r"[^\W_]", rest) else found


def flux_in(text: str) -> tuple[str, str] | None:
    """The number and the unit of a flux in a title, such as "flux 1.0e-3 ML/s"."""
    found = _flux_match(as_meant(text[:300]))
    return (found[0]["number"], found[1]) if found else None


def _flux_match(text: str) -> tuple[re.Match[str], str] | None:
    for match in _FLUX.finditer(text):
        for unit in filter(None, (match["unit"], match["named"])):
            if unit_factor("coverage_rate", unit) or unit_factor("length_rate", unit):
                return match, unit
    return None


def title_conditions(row: Row) -> Stated:
    """The conditions that a row of text states, such as "T = 200 K" between two blocks."""
    return conditions_in(" ".join(dict.fromkeys(map(cell_text, row.values()))))[0]


def coverage_in(text: str) -> tuple[str, str]:
    """The one coverage that a title states, with its unit, and the rest of the title."""
    text = re.sub(r"(?<=\d)p(?=\d)", ".", text[:300].replace("_", " "))
    found = [
        match
        for match in _COVERAGE.finditer(text)
        if match["unit"] or match["named"] or _is_bare_coverage(match)
    ]
    several = r"(?:\b0[.,]\d+ ?(?:[-–…,]|to|and)?|\bup to) ?$"
    if len(found) != 1 or re.search(several, text[: found[0].start()]):
        return "", text
    match = found[0]
    coverage = f"{match['number'].lstrip('-')} {match['unit'] or match['named'] or 'ML'}"
    return coverage, re.sub(r", *,", ",", text.replace(match[0], " ")).strip(" ,;:@-")


def _is_bare_coverage(match: re.Match[str]) -> bool:
    """Whether it is like "coverage: 0.02", and not like "deposit: 5 min"."""
    following = re.split(r"[\s,;]+", match.string[match.end() :].strip())[0]
    return bool(re.search("[=:]", match["name"] or "")) and not is_unit(following)


def anneal_time_in(text: str) -> str:
    """The one duration of an annealing step that a title states, as in "annealed for 5 min"."""
    text = re.sub(r"[(\[](s|min|h)[)\]] ?[=:]? ?([\d.]+)", r"\2 \1", text[:300].replace("_", " "))
    clauses = [
        c
        for c in re.split(r"[,;] ", text)
        if not re.search(r"(?i)deposit|evapor|sputter|cool|ramp", c)
    ]
    own = [c for c in clauses if _HELD.search(c) or (_HELD.search(text) and "each" in c)]
    found = {time.strip().replace("-", " ") for clause in own for time in _DURATION.findall(clause)}
    return found.pop() if len(found) == 1 else ""
