"""How stored values are shown: number formats, and raised or lowered text."""

import datetime
import math
import re
from functools import lru_cache
from typing import NamedTuple

from occufit.datasets.cells.grid import Cell, WithUnit, date_cell, time_cell

_RAISED = str.maketrans("0123456789-−–+", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻⁻⁺")
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
# A quoted text, an escaped character, padding, a colour or condition, or a single character.
_FORMAT_PIECE = re.compile(
    r'"[^"]*"|\\.|[_*].|\[[^]]*]|General|[eE][-+]|.', re.IGNORECASE | re.DOTALL
)
_PLACEHOLDERS = {*"0#?.,/@", "general", "e+", "e-"}


def raised(text: str) -> str:
    """Superscript text, so that it can't pass for more digits: 10¹², or 0.01^a."""
    if re.fullmatch(r"[-−–+\d\s]*", text):
        return text.translate(_RAISED)
    return f"^{text}"


def lowered(text: str) -> str:
    """Subscript text. Letters stay as they are: N_occ is typed as Nocc too."""
    return text.translate(_LOWERED)


class _Look(NamedTuple):
    date: str  # the letters of a date or a time
    scale: float
    unit: str
    blank: bool


def number_cell(value: float, number_format: str, from_1904: bool = False) -> Cell:
    """A number with its Excel format. 0.0% shows 0.453 as 45.3%; 0" mML" shows 10 as 10 mML."""
    if math.isnan(value):
        return "NaN"
    look = _look(number_format)
    if look.date:
        if 0 <= value < 1 or (0 < value < 1000 and not re.search("[dy]", look.date)):
            return time_cell(86400 * value, in_full="s" in look.date or "h" not in look.date)
        return date_cell(_date_text(value + 1462 * from_1904))
    if look.blank:
        return ""
    return WithUnit(value * look.scale, look.unit) if look.unit else value * look.scale


def iso_cell(stored: str, shown: str) -> Cell:
    """A date, or a duration such as PT00H05M00S, as ISO 8601 writes it and as it is `shown`."""
    found = re.fullmatch(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?", stored)
    if not found:
        return date_cell(stored.replace("T", " "))
    parts = zip(found.groups(), (86400, 3600, 60, 1), strict=True)
    return time_cell(sum(float(n or 0) * s for n, s in parts), in_full=shown.count(":") != 1)


def unit_in(literal: str) -> str:
    """The text beside a number, unless that is only signs, brackets or a currency."""
    text = " ".join(literal.split())
    if not re.search(r"[^\W_]|[%‰]", text):
        return ""
    return text[1:-1] if re.fullmatch(r"\([^()]*\)", text) else text


@lru_cache(maxsize=1024)
def _look(number_format: str) -> _Look:
    pieces = _FORMAT_PIECE.findall(number_format or "General")
    pieces = pieces[: pieces.index(";")] if ";" in pieces else pieces  # for positive numbers
    active = "".join(piece for piece in pieces if len(piece) == 1)
    elapsed = any(re.fullmatch(r"\[[hms]+]", piece, re.IGNORECASE) for piece in pieces)
    if elapsed or (
        re.search("[dmyhs]", active, re.IGNORECASE) and not re.search("[#?]|(?<![s.0])0", active)
    ):
        return _Look("".join(p for p in pieces if p[0] not in '"\\').lower(), 1.0, "", False)
    thousands = re.search(r"[0#?](,+)[^0#?]*$", active)  # commas after the digits scale them
    scale = (100.0 if "%" in active else 1.0) / 1000 ** len(thousands[1] if thousands else "")
    shown = (
        piece for piece in pieces if piece.lower() not in _PLACEHOLDERS and piece[0] not in "_*["
    )
    literal = "".join(piece.strip('"') if piece[0] == '"' else piece[-1] for piece in shown)
    return _Look("", scale, unit_in(literal), blank=not pieces)


def _date_text(serial: float) -> str:
    try:
        moment = datetime.datetime(1899, 12, 30) + datetime.timedelta(seconds=round(86400 * serial))
    except OverflowError:
        return f"{serial:g}, shown as a date"
    return str(moment)
