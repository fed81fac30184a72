"""What a header means: its role and its unit."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from occufit.datasets.quantities import DEPOSIT_ROLES, has_error
from occufit.datasets.vocabulary import (
    BLOCKERS,
    ERRORS,
    FILLERS,
    LOOSE_ROLES,
    PHRASES,
    is_unit,
    tokens,
    unit_factor,
)

_ROLE_OF = {phrase.replace(" ", ""): role for role, known in PHRASES.items() for phrase in known}
_POWER = re.compile(r"[x×*]? ?\b(?:x?10(?:\^|[⁰¹²³⁴-⁹⁻])|1[eE])\S+\s*$")
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^][]*)]")


@dataclass(frozen=True)
class Header:
    """A recognised header. It is `exact` if every word in it was understood."""

    role: str
    unit: str = ""
    exact: bool = True


def split_unit(text: str) -> tuple[str, str]:
    """The name and the unit: in brackets, after a slash or a comma, or as the last words."""
    brackets = [round_ or square for round_, square in _BRACKETS.findall(text)]
    units = [inside for inside in brackets if is_unit(inside)]
    if units:
        return _without(text, units[-1]), units[-1].strip()
    for cut in re.finditer(r"[\s_/,:]+|(?=%)", text):
        name, rest = text[: cut.start()], text[cut.end() :]
        if (
            tokens(name)
            and "/" in cut[0]
            and is_unit("/" + rest)
            and _exact(tokens(name)) != "area"
        ):
            return name, "/" + rest
        if tokens(name) and is_unit(rest):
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
    name, unit = split_unit(text)
    if power := _POWER.search(name):  # "density ×10^12 (cm-2)"
        name, unit = name[: power.start()], f"{power[0]} {unit}".strip()
    # "R_occ" and "NumberOfClusters" are several words, but "ML" is one.
    words = tokens(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name))
    if not _BRACKETS.search(text) and (role := _exact(tokens(text))):
        return with_unit(Header(role), unit if "%" in unit else "")
    if not words and unit:
        return header_of_unit(unit)
    if ERRORS & set(words):
        rest = [word for word in words if word not in ERRORS and word != "type"]
        if not set(rest) - FILLERS:
            return Header("error", unit)
        role = _exact(rest) or _loose(rest)
        role = "coverage" if role == "atoms_per_site" else role
        return Header(f"{role}_error", unit) if role and has_error(role) else None
    if role := _exact(words):
        return with_unit(Header(role), unit)
    role = _loose(words)
    return with_unit(Header(role, exact=False), unit) if role else None


def header_of_unit(unit: str) -> Header | None:
    """The role of a column that is headed by a unit alone, such as "ML"."""
    for role in DEPOSIT_ROLES:
        if unit_factor(role, unit) and not unit_factor("occupancy", unit):
            return Header(role, unit)
    return None


def with_unit(header: Header, unit: str) -> Header:
    """The header with this unit, which can change its role: "clusters (%)" is an occupancy."""
    role = header.role
    if role in ("occupied", "density") and unit_factor("occupancy", unit):
        role = "occupancy"
    elif role in ("occupied", "count", "n") and unit_factor("density", unit):
        role = "density"
    elif role in ("coverage", "n") and unit_factor("atoms_per_site", unit):
        role = "atoms_per_site"
    elif role == "extent" and unit_factor("area", unit):
        role = "area"
    return replace(header, role=role, unit=unit)


def _exact(words: list[str]) -> str | None:
    words = [word for word in words if word not in "%‰"]
    if role := _ROLE_OF.get("".join(words)):
        return role
    core = [word for word in words if word not in FILLERS]
    if not core:  # "total number", "number counted"
        return next(
            (_ROLE_OF[w] for w in ("total", "gesamt", "count", "number") if w in words), None
        )
    role = _ROLE_OF.get("".join(core))
    if role == "size" and {"mean", "average", "avg", "moyenne", "total"} & set(words):
        return None
    if len(core) == 2 and not role and _ROLE_OF.get(core[0]) == _ROLE_OF.get(core[1]):
        return _ROLE_OF.get(core[0])  # a name and its symbol
    if len(core) == 2 and not role and "occupied" in map(_ROLE_OF.get, core):
        return next((r for r in map(_ROLE_OF.get, core) if r in ("before", "after")), None)
    return role


def _loose(words: list[str]) -> str | None:
    line = f" {' '.join(words)} "
    for role in LOOSE_ROLES:
        for phrase in sorted(PHRASES[role], key=len, reverse=True):
            if len(phrase) > 2 and f" {phrase} " in line:
                others = set(line.replace(f" {phrase} ", " ").split())
                if role in ("before", "after"):  # "occupancy after annealing" is an occupancy
                    rest = _loose([word for word in words if word in others])
                    role = rest if rest and rest != "occupied" else role
                sized = role != "signal" and others & {"size", "area", "taille", "grosse"}
                scaled = any(re.fullmatch(r"x|x?10+|x?1e\d*", word) for word in others)
                return None if others & BLOCKERS or sized or scaled else role
    return None
