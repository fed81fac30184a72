"""What a header means: its role and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

from occufit.datasets.layout.fate_names import fate_in
from occufit.datasets.layout.titles import conditions_in
from occufit.datasets.quantities import DEPOSIT_ROLES, QUANTITIES, SIDED, SIDES, has_error
from occufit.datasets.vocabulary import (
    BLOCKERS,
    ERRORS,
    FILLERS,
    LOOSE_ROLES,
    METALS,
    PHRASES,
    PIVOT_SUMS,
    is_unit,
    tokens,
    unit_factor,
)

_ROLE_OF = {"".join(tokens(phrase)): role for role, known in PHRASES.items() for phrase in known}
# Latin names of one or two letters turn up in too many headers to be looked for inside them.
_LONGEST_FIRST = {
    role: sorted(
        (" ".join(tokens(p)) for p in known if len(p) > 2 or not p.isascii()), key=len, reverse=True
    )
    for role, known in PHRASES.items()
}
_POWER = re.compile(r"[x×*]? ?\b(?:x?10(?:\^|[⁰¹²³⁴-⁹⁻])|1[eE])\S+\s*$")
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^][]*)]")
# A number that can only be a factor: 0.01, x100, 1e3, and 1012 for a power that lost its place.
_FACTOR = re.compile(
    r"(?<![\w.(])\(?(?:[x×*/] ?\d[\d.]*|0[.,]0*1|10\d{0,2}|10{4,}|1[eE][-+]?\d+|10 ?-\d+)(?![\w.])"
)
_FOOTNOTE = re.compile(r"(?:(?<=[)\]])|(?<=[^\W\d]{4}))(?:[¹²³⁴-⁹*†‡]|\^[a-z]\)?)+$")
_DESIGNATION = re.compile(r"[(\[](?:[XYZ]\d?|[xy]Er[r±+-]?)[)\]]")  # a column's part in a plot
_INVERSE = re.compile(r"(1000|10\^?[3³]|1) ?/ ?\(?(k_?B? ?)?(T[^()\[\]/]*)\)?(.*)")
_PER = re.compile(
    r"(?:/ ?|\b(?:per|pro|par) )(?:[A-Z][a-z] |metal )?"
    r"(?:(?P<atom>atome?|at\b)|(?P<cluster>cluster|particle|island|NP)|(?P<site>site|cell))"
    r"|(?P<inverse>atom|cluster|site)(?:\^?-1|⁻¹)",
    re.IGNORECASE,
)
# What is divided by the amount of metal is in proportion to a signal per atom.
_PER_AMOUNT = re.compile(
    r"(?i)\bmass activity|normali[sz]ed (?:to|by) (?:the )?(?:coverage|loading)"
)
_BOHR_MAGNETONS = re.compile(
    r"(?<![A-Za-z])(?:[µμu]|mu)[_ ]?\{?B(?:ohr)?\b|[µμ]_?B_|(?i:bohr magneton)"
)
_RELATIVE = re.compile(
    r"(?i)\b(n|r|ρ|rho|density)(?:\(\w\))? ?/ ?\1(?:_?[0₀]|\((?:t ?= ?)?0\)|_?init\w*)|"
    r"\b(?:normali[sz]ed|relative) (?:\w+ )?(?:density|number|counts?)\b|"
    r"\b(?:fraction|share) (?:remaining|surviving|left)|\b(?:remaining|surviving) fraction"
)
_SUM_OF = re.compile(rf"(?:{'|'.join(PIVOT_SUMS)}) (.+)", re.IGNORECASE)
_KELVIN_PER_EV = 11604.518
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LAYERS = re.compile(
    r"(?:(?:≥|>=?) ?)?(?:\d\+?|one|two|three|single|double)[ -]?"
    r"(?:layers?|lagen?|couches?|capas?|strat[oi]|层|層|ML high)"
    r"(?: (?:high|clusters?|or more))*|(?:mono|bi|tri|multi)layer (?:clusters|islands)",
    re.IGNORECASE,
)
_ANNEALING = {"anneal", "annealing", "annealed", "heating", "flash", "recuit"}
# The unit tells these apart: (role by the name, kind of unit) gives the role.
_BY_UNIT = {
    ("occupied", "occupancy"): "occupancy",
    ("density", "occupancy"): "occupancy",
    ("n", "occupancy"): "occupancy",
    ("occupied", "density"): "density",
    ("count", "density"): "density",
    ("n", "density"): "density",
    ("coverage", "atoms_per_site"): "atoms_per_site",
    ("n", "atoms_per_site"): "atoms_per_site",
    ("image_size", "area"): "area",
    ("picture", "area"): "area",
    ("picture", "length"): "image_size",
    ("balance", "length"): "coverage",
    ("size", "height"): "height",
    ("coverage", "time"): "deposition_time",
    ("temperature", "time"): "deposition_time",
    ("gas", "time"): "deposition_time",
    ("anneal_temperature", "time"): "anneal_time",
    ("coverage", "temperature"): "temperature",
    ("deposition_time", "temperature"): "temperature",
    ("template", "temperature"): "temperature",
    ("sample", "temperature"): "temperature",
    ("after", "temperature"): "anneal_temperature",
    ("coverage", "gas"): "gas",
    ("gas", "coverage"): "coverage",
    ("metal", "coverage"): "coverage",
    ("coverage", "coverage_rate"): "flux",
    ("coverage", "monitor_dose"): "monitor_dose",
    ("flux", "monitor_dose"): "monitor_dose",
}


@dataclass(frozen=True)
class Header:
    """A recognised header. It is `exact` if every word in it was understood."""

    role: str
    unit: str = ""
    exact: bool = True


def split_unit(text: str) -> tuple[str, str]:
    """The name and the unit: in brackets, after a slash or a comma, or as the last words."""
    text = _DESIGNATION.sub("", text)
    brackets = [round_ or square for round_, square in _BRACKETS.findall(text)]
    units = [inside for inside in brackets if is_unit(inside) or _FACTOR.search(inside)]
    if units:
        return reduce(_without, units, text), " ".join(dict.fromkeys(u.strip() for u in units))
    outside = _BRACKETS.sub(lambda match: "#" * len(match[0]), text)
    for cut in re.finditer(r"[\s_/,:]+|(?=%)", outside):
        name, rest = text[: cut.start()], text[cut.end() :]
        if not tokens(name):
            continue
        if "/" in cut[0] and is_unit("/" + rest) and _exact(tokens(name)) != "area":
            return name, "/" + rest
        if is_unit(rest):
            return name, re.sub(r"^(in|en)[ _]", "", rest)
    if text.startswith("%"):
        return text[1:], "%"
    # What is not a known unit may still be meant as one. The caller refuses it where it matters.
    for inside in [*brackets, text.partition("/")[2]]:
        words = set(tokens(inside))
        if words - FILLERS and not words & (BLOCKERS | ERRORS) and not _exact(tokens(inside)):
            return _without(text, inside), inside.strip()
    return text, ""


def _without(text: str, unit: str) -> str:
    return re.sub(rf"[(\[/]{re.escape(unit)}[)\]]?", " ", text)


@lru_cache(maxsize=4096)
def recognise(text: str) -> Header | None:
    """The meaning of a header, or None if it is nothing that occufit uses."""
    if len(text) > 120:
        return None
    text = _FOOTNOTE.sub("", _DESIGNATION.sub("", text.translate(_FULL_WIDTH)).strip())
    if summed := _SUM_OF.fullmatch(text):  # counts add up; coverages and shares don't
        named = recognise(summed[1])
        quantity = QUANTITIES.get(named.role if named else "")
        adds_up = quantity and (quantity.holds == "count" or quantity.role in ("area", "signal"))
        return named if adds_up else None
    if (inverse := _INVERSE.fullmatch(text)) and (named := recognise(inverse[3])):
        numerator = (1 if inverse[1] == "1" else 1000) * (_KELVIN_PER_EV if inverse[2] else 1)
        return Header(named.role, f"{numerator:.8g}/K")
    text = re.sub(r"[<⟨〈](\w+)[>⟩〉]|(\w)\u0304", r"mean \1\2", text)  # ⟨s⟩, and s with a bar
    named = recognise(_PER.sub("", text.replace("_", " "))) if divisor_in(text) else None
    if named and named.role in ("signal", "signal_error"):
        return named
    if not named and _BOHR_MAGNETONS.search(text):  # a magnetic moment, whatever its symbol
        return Header("signal_error" if ERRORS & set(tokens(text)) else "signal")
    if is_relative(text):
        return None
    if not _ROLE_OF.get("".join(tokens(text))) and (fate := fate_in(text)) and "%" not in text:
        return Header(fate)
    if _LAYERS.fullmatch(text):
        return Header("layer_count")
    whole = _ROLE_OF.get("".join(tokens(text))) if text not in METALS else None
    header = _recognise(text if whole else conditions_in(text)[1])
    if header is None or header.role in ("other", "picture", "balance"):
        return None
    if not header.unit and re.match(r"[tT](?![a-z])", text):  # t is a time, and T a temperature
        return replace(with_unit(header, "s" if text[0] == "t" else "K"), unit="")
    return header


def role_of(header: str) -> str:
    """What a header names; empty if nothing."""
    return found.role if (found := recognise(header)) else ""


def is_sample_name(text: str) -> bool:
    """Whether a text is a word for a sample or a series with a letter or number: "Probe K1"."""
    words = tokens(text)
    if len(words) < 2 or _ROLE_OF.get(words[0]) not in ("sample", "series"):
        return False
    if _ROLE_OF.get("".join(words[:2])):  # "Sample T"
        return False
    return len(words[1]) == 1 or any(map(str.isdigit, words[1]))


def is_relative(text: str) -> bool:
    """Whether a header names counts that were divided by their first value, as n/n0 does."""
    return bool(_RELATIVE.search(text))


def divisor_in(text: str) -> str:
    """What a header says that a signal was divided by: "site", "atom", "cluster" or nothing."""
    text = text.replace("_", " ")
    if _PER_AMOUNT.search(text):
        return "atom"
    found = _PER.search(text)
    return (found["inverse"] or found.lastgroup or "").lower() if found else ""


def _recognise(text: str) -> Header | None:
    name, unit = split_unit(text)
    # "density ×10^12 (cm-2)". A factor that can't be converted is refused along with the unit.
    if factor := _POWER.search(name) or _FACTOR.search(name):
        name, unit = name.replace(factor[0], " ", 1), f"{factor[0]} {unit}".strip()
    # "R_occ" and "NumberOfClusters" are several words, but "ML" is one.
    words = tokens(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name))
    if not _BRACKETS.search(text) and (role := _exact(tokens(text))):
        return with_unit(Header(role), unit if "%" in unit else "")
    if not words or (words == ("height",) and unit_factor("height", unit)):
        return header_of_unit(unit) if unit else None
    if ERRORS & set(words):
        rest = [word for word in words if word not in ERRORS and word != "type"]
        if not set(rest) - FILLERS:
            return Header("error", unit)
        role = _exact(rest) or _loose(rest)
        role = "coverage" if role == "atoms_per_site" else role
        return Header(f"{role}_error", unit) if role and has_error(role) else None
    if role := _exact(words):
        return _sided(role, (), unit) if role in SIDES else with_unit(Header(role), unit)
    if fate := fate_in(name):
        return Header(fate, unit if is_unit(unit) else "")
    for side in SIDES:
        if (rest_words := _beside(words, side)) is not None:
            return _sided(side, [word for word in rest_words if word not in _ANNEALING], unit)
    role = _loose(words)
    return with_unit(Header(role, exact=False), unit) if role else None


def _sided(side: str, words: Sequence[str], unit: str) -> Header | None:
    """A header with "before" or "after": a count, unless its other words or its unit say more."""
    exact = _exact(words) if set(words) - FILLERS else "occupied"
    role = exact or _loose(words) or ("" if BLOCKERS & set(words) else "occupied")
    if unit_factor("temperature", unit):
        return with_unit(Header(side), unit)
    header = with_unit(Header("exposure" if role == "gas" else role, exact=bool(exact)), unit)
    if header.role in SIDED:
        return replace(header, role=f"{header.role}_{side}")
    if header.role in ("occupied", "count", "n"):
        return replace(header, role=side)
    return header if header.role in (*DEPOSIT_ROLES, "signal", "empty") else None


def header_of_unit(unit: str) -> Header | None:
    """The role of a column that is headed by a unit alone, such as "ML"."""
    for role in (*DEPOSIT_ROLES, "height"):
        if unit_factor(role, unit) and not unit_factor("occupancy", unit):
            return Header(role, unit)
    return None


def with_unit(header: Header, unit: str) -> Header:
    """The header with this unit, which can change its role: "clusters (%)" is an occupancy."""
    # A factor that is not understood leaves the kind of unit as it is.
    bare = unit if is_unit(unit) else _FACTOR.sub("", unit).strip()
    changes = (
        new
        for (old, kind), new in _BY_UNIT.items()
        if old == header.role and unit_factor(kind, bare)
    )
    return replace(header, role=next(changes, header.role), unit=unit)


def has_factor(unit: str) -> bool:
    """Whether a text in a unit's place holds a number that scales the column."""
    return bool(_FACTOR.search(unit) or _POWER.search(unit))


def _exact(words: Sequence[str]) -> str | None:
    words = [word for word in words if word not in "%‰"]
    if role := _ROLE_OF.get("".join(words)):
        return role
    core = [word for word in words if word not in FILLERS]
    if not core:  # "total number", "number counted"
        return next(
            (_ROLE_OF[w] for w in ("total", "gesamt", "count", "number") if w in words), None
        )
    role = _ROLE_OF.get("".join(core))
    if role == "size" and {"mean", "average", "avg", "moyenne", "medio", "media"} & set(words):
        return "mean_size"
    if role == "size" and "total" in words:
        return None
    if len(core) == 2 and not role and _ROLE_OF.get(core[0]) == _ROLE_OF.get(core[1]):
        return _ROLE_OF.get(core[0])  # a name and its symbol
    return role


def _beside(words: Sequence[str], role: str) -> list[str] | None:
    """The other words, if the longest name of this role that stands among them is taken out."""
    line = f" {' '.join(words)} "
    for phrase in _LONGEST_FIRST[role]:
        if f" {phrase} " in line:
            return line.replace(f" {phrase} ", " ").split()
    return None


def _loose(words: Sequence[str]) -> str | None:
    for role in LOOSE_ROLES:
        if (beside := _beside(words, role)) is not None:
            others = set(beside)
            sized = role != "signal" and others & {"size", "area", "taille", "grosse"}
            scaled = any(re.fullmatch(r"x|x?10+|x?1e\d*", word) for word in others)
            return None if others & BLOCKERS or sized or scaled else role
    return None
