"""How stored values are shown: number formats, and raised or lowered text."""

import datetime
import math
import re
from functools import lru_cache
from typing import NamedTuple

from occufit.datasets.cells.grid import Cell, WithUnit, date_cell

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
    is_date: bool
    scale: float
    unit: str
    blank: bool


def number_cell(value: float, number_format: str) -> Cell:
    """A number with its Excel format. 0.0% shows 0.453 as 45.3%; 0" mML" shows 10 as 10 mML."""
    if math.isnan(value):
        return "NaN"
    look = _look(number_format)
    if look.is_date:
        return date_cell(_date_text(value))
    if look.blank:
        return ""
    return WithUnit(value * look.scale, look.unit) if look.unit else value * look.scale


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
        return _Look(True, 1.0, "", False)
    thousands = re.search(r"[0#?](,+)[^0#?]*$", active)  # commas after the digits scale them
    scale = (100.0 if "%" in active else 1.0) / 1000 ** len(thousands[1] if thousands else "")
    shown = (
        piece for piece in pieces if piece.lower() not in _PLACEHOLDERS and piece[0] not in "_*["
    )
    literal = "".join(piece.strip('"') if piece[0] == '"' else piece[-1] for piece in shown)
    return _Look(False, scale, unit_in(literal), blank=not pieces)


def _date_text(serial: float) -> str:
    try:
        moment = datetime.datetime(1899, 12, 30) + datetime.timedelta(seconds=round(86400 * serial))
    except OverflowError:
        return f"{serial:g}, shown as a date"
    return str(moment.time() if 0 <= serial < 1 else moment)
