"""The words and units in vocabulary.toml, and the spelling-blind keys that they are found by."""

import re
import tomllib
import unicodedata
from functools import lru_cache
from pathlib import Path

_DATA = tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text(encoding="utf-8"))
_SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_SPELLED = {"θ": " theta ", "σ": " sigma ", "δ": " delta ", "±": " plusminus ", "μ": "u", "−": "-"}
_SCALE = re.compile(r"[x×*]?\s*(?:10\s*(?:\^|\*\*)\s*\{?|\b1?e)([-+]?\d{1,2})\}?")

FILLERS = frozenset(_DATA["fillers"])
BLOCKERS = frozenset(_DATA["blockers"])
ERRORS = frozenset(_DATA["errors"])
MISSING = frozenset(_DATA["missing"])
SUMMARIES = frozenset(_DATA["summaries"])
LOOSE_ROLES: list[str] = _DATA["loose"]
PHRASES: dict[str, list[str]] = _DATA["roles"]
UNITS: dict[str, dict[str, float]] = _DATA["units"]


def plain(text: str) -> str:
    """Lower case without accents, with Greek letters spelled out and superscripts after a ^."""
    text = unicodedata.normalize("NFKD", _SUPERSCRIPT.sub(r"^\g<0>", text)).casefold()
    text = re.sub(r"\+/?-", "±", text)
    text = re.sub(r"\b(percent(age)?|pct|pourcent(age)?|prozent)\b", "%", text.replace("_", " "))
    return "".join(_SPELLED.get(c, c) for c in text if not unicodedata.combining(c))


def tokens(text: str) -> list[str]:
    """The words of a header."""
    return re.findall(r"[^\W_]+|[%‰]", plain(text).replace("/", " per "))


@lru_cache(maxsize=4096)
def unit_factor(quantity: str, unit: str) -> float | None:
    """The factor from `unit` to the quantity's own unit, or None if it is no unit of that."""
    text = plain(unit)
    scale = 1.0
    if power := _SCALE.search(text):
        scale, text = 10.0 ** int(power[1]), text.replace(power[0], " ")
    parts = re.sub(r"[\^{}.$*·\\()\[\]]", "", re.sub(r"^\s*1\s*/", "/", text)).replace("/", " per ")
    words = parts.split()
    if quantity == "density" and words[:1] in (["clusters"], ["islands"]):
        words = words[1:]
    known = UNITS[quantity]
    for kept in (words, [word for word in words if word not in FILLERS and word != "a"]):
        if "".join(kept) in known:
            return scale * known["".join(kept)]
    return scale if power and not words and quantity in ("coverage", "occupancy") else None


@lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    """Whether the text is a unit of anything."""
    return len(text) < 40 and any(unit_factor(quantity, text) for quantity in UNITS)
