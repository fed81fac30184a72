"""The words and units in vocabulary.toml, and the spelling-blind keys that they are found by."""

import math
import re
import tomllib
import unicodedata
from functools import lru_cache
from pathlib import Path

_DATA = tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text(encoding="utf-8"))
_SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_SPELLED = {"θ": " theta ", "σ": " sigma ", "δ": " delta ", "±": " plusminus ", "μ": "u", "−": "-"}
_SCALE = re.compile(r"[x×*]?\s*(?:10\s*(?:\^|\*\*)\s*\{?|\b1?e)([-+]?\d{1,2})\}?")
_DASH = "[-‐‑‒–—―−﹣－]"
# A dash is a minus before a number, unless it joins two words or numbers.
_MINUS = re.compile(
    rf"(?:(?<![\w)%]){_DASH}|(?:^|(?<=[=(])|(?<== )){_DASH} |(?<=\d[eE]){_DASH})(?=[.,]?\d)"
)
# The degree sign, its look-alikes, and what wrong encodings make of it.
_CELSIUS = re.compile(r"(?:(?:[Â¬Ã‚]*[°º˚∞¡ø⁰?\ufffd]+|ï¿½|(?<![A-Za-z])\^?o) ?C|℃)(?![a-zA-Z])")

FILLERS = frozenset(_DATA["fillers"])
FATE_FILLERS = frozenset(_DATA["fate_fillers"])
BLOCKERS = frozenset(_DATA["blockers"])
ERRORS = frozenset(_DATA["errors"])
MISSING = frozenset(_DATA["missing"])
SUMMARIES = frozenset(_DATA["summaries"])
SUBTOTALS, PIVOT_COLUMNS = frozenset(_DATA["subtotals"]), frozenset(_DATA["pivot_columns"])
PIVOT_ROWS, PIVOT_TALLIES = frozenset(_DATA["pivot_rows"]), frozenset(_DATA["pivot_tallies"])
PIVOT_MEANS = frozenset(_DATA["pivot_means"])
PIVOT_SUMS: list[str] = _DATA["pivot_sums"]
YES, NO = frozenset(_DATA["yes"]), frozenset(_DATA["no"])
APPROVING, REJECTING = frozenset(_DATA["approving"]), frozenset(_DATA["rejecting"])
DEGREES, NEGATIONS = frozenset(_DATA["degrees"]), frozenset(_DATA["negations"])
NOT_OF_ROWS = frozenset(_DATA["not_of_rows"])
SHARES, UNIT_HEADERS = frozenset(_DATA["shares"]), frozenset(_DATA["unit_headers"])
REMARKS = frozenset(_DATA["remarks"])
OTHER_QUANTITIES = frozenset(_DATA["other_quantities"]) | BLOCKERS
PLACE_WORDS, IMAGE_WORDS = frozenset(_DATA["place_words"]), frozenset(_DATA["image_words"])
CLASS_WORDS = frozenset(_DATA["class_words"])
COLD_WORDS, REPEAT_WORDS = frozenset(_DATA["cold_words"]), frozenset(_DATA["repeat_words"])
NOT_SIZES = frozenset(_DATA["not_sizes"])
SIZE_NAMES: dict[str, list[str]] = _DATA["size_names"]
METALS: list[str] = _DATA["metals"]
METAL_NAMES: dict[str, list[str]] = _DATA["metal_names"]
PARTS = frozenset(_DATA["parts"]) | IMAGE_WORDS | REPEAT_WORDS
TREATMENTS: list[str] = _DATA["treatments"]
HEAT_TREATMENTS: list[str] = _DATA["heat_treatments"]
LOOSE_ROLES: list[str] = _DATA["loose"]
PHRASES: dict[str, list[str]] = _DATA["roles"]
UNITS: dict[str, dict[str, float]] = _DATA["units"]
_MEASURES = (*UNITS, "coverage_rate", "length_rate", "density_rate")


def as_meant(text: str) -> str:
    """The text with one spelling of the minus and of °C."""
    return _CELSIUS.sub("°C", _MINUS.sub("-", text))


def plain(text: str) -> str:
    """Lower case without accents, with Greek letters spelled out and superscripts after a ^."""
    text = unicodedata.normalize("NFKD", _SUPERSCRIPT.sub(r"^\g<0>", as_meant(text))).casefold()
    text = re.sub(r"\+/?-", "±", text)
    text = re.sub(r"\b(percent(age)?|pct|pourcent(age)?|prozent)\b", "%", text.replace("_", " "))
    return "".join(_SPELLED.get(c, c) for c in text if not unicodedata.combining(c))


# Chinese and Japanese have no spaces, so their words are found as such, the longest first.
_ASIAN = sorted(
    {
        plain(word)
        for words in (*PHRASES.values(), FILLERS, BLOCKERS, ERRORS)
        for word in words
        if word >= "\u3000"
    },
    key=lambda word: (-len(word), word),
)
_ASIAN_WORD = re.compile("|".join(_ASIAN))


@lru_cache(maxsize=4096)
def tokens(text: str) -> tuple[str, ...]:
    """The words of a header."""
    spaced = plain(text).replace("/", " per ")
    if not spaced.isascii():
        spaced = _ASIAN_WORD.sub(r" \g<0> ", spaced)
    return tuple(re.findall(r"[^\W_]+|[%‰]", spaced))


def asian_words(text: str) -> int:
    """How many known Chinese or Japanese words of several characters stand in a text."""
    return sum(len(word) > 1 for word in _ASIAN_WORD.findall(plain(text)))


def named_size(text: str) -> float | None:
    """The atoms in "dimers" and the like: 0 for empty sites, and infinity for "larger"."""
    words = tokens(text)
    core = tuple(word for word in words if word not in FILLERS)
    return _SIZE_OF.get(words, _SIZE_OF.get(core))


_SIZE_OF = {
    tokens(name): math.inf if names is _DATA["named_sizes"][-1] else float(size)
    for size, names in enumerate(_DATA["named_sizes"])
    for name in names
}


@lru_cache(maxsize=4096)
def unit_factor(quantity: str, unit: str) -> float | None:
    """The factor from `unit` to the quantity's own unit, or None if it is no unit of that."""
    text = plain(unit)
    if quantity.endswith("_rate"):  # of a coverage, a length or a density: so much per second
        amount, _, time = re.sub(r" per |[ ·*.]+(?=[a-z]+\^?-1\W*$)", "/", text).rpartition("/")
        time = re.sub(r"\^?-1", "", time)
        factors = unit_factor(quantity.removesuffix("_rate"), amount), unit_factor("time", time)
        return factors[0] / factors[1] if factors[0] and factors[1] else None
    scale = 1.0
    if power := _SCALE.search(text):
        scale, text = 10.0 ** int(power[1]), text.replace(power[0], " ")
    parts = re.sub(r"[\^{}.$*·\\()\[\]]", "", re.sub(r"^\s*1\s*/", "/", text)).replace("/", " per ")
    words = parts.split()
    if quantity == "density" and words[:1] in (["clusters"], ["islands"], ["atoms"]):
        words = words[1:]
    known = UNITS[quantity]
    for kept in (words, [word for word in words if word not in FILLERS and word != "a"]):
        if "".join(kept) in known:
            return scale * known["".join(kept)]
    return scale if power and not words and quantity in ("coverage", "occupancy") else None


def same_unit(one: str, other: str) -> bool:
    """Whether these are two spellings of one unit."""
    if unit_factor("temperature", one):  # whose units differ by more than a factor
        return ("c" in plain(one)) == ("c" in plain(other))
    return any(
        (factor := unit_factor(quantity, one)) and factor == unit_factor(quantity, other)
        for quantity in _MEASURES
    )


@lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    """Whether the text is a unit of anything."""
    return len(text) < 40 and any(unit_factor(quantity, text) for quantity in _MEASURES)
