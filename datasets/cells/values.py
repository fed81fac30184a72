"""Numbers as people type them: 19,2 %, 1 000, 0.43 ± 0.02, 3.5×10^12, and size bins."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from occufit.datasets.cells.grid import Cell, Unreadable, WithUnit, cell_text
from occufit.datasets.errors import shown
from occufit.datasets.vocabulary import MISSING, as_meant, is_unit, unit_factor

_NUMBER = r"[-+]?(?:\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+)(?:[eEdD][-+]?\d+)?"
# A number within a sentence, where a space can't be a thousands separator.
IN_TEXT = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+| ?[x×·*] ?10(?:\^-?\d+|[⁻⁰¹²³⁴-⁹]+))?"
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d(?:[.,]\d+)?)(?::([0-5]\d(?:[.,]\d+)?))?")
_TIME_PART = re.compile(rf"({IN_TEXT}) ?([a-z]+) ?")
_VALUE = re.compile(
    rf"\(?(?P<number>{_NUMBER}) ?(?P<first>%)?"
    rf"(?: ?(?:±|\+/?-) ?(?P<error>{_NUMBER})|\((?P<digits>\d+)\))?\)? ?(?P<unit>[^\d\s.,].*)?",
    re.ASCII,
)
_POWER = re.compile(r" ?[x×*·] ?10\^([-+]?\d+)")
# A raised or lowered character straight after a number, unless that is "× 10".
_MARKED = re.compile(r"(?<=\d)(?<![x×*·]10)(?<![x×*·] 10)(?:[⁺⁻⁰¹²³⁴-⁹₀-₉ᵃ-ᶻ]|\^)")
_RATIO = re.compile(r"(\d+) ?(?:/|of|out of|von|sur) ?(\d+)", re.ASCII)
_PLAIN = re.compile(r"-?(?:0\.\d+|\d+(?:\.\d{1,2}|\.\d{4,})?)", re.ASCII)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SHEET_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]|#N/?[ADV]|Err:\d+|#{3,}", re.IGNORECASE)
_RANGE = re.compile(r"(\d+) ?(?:-|–|—|\.\.|to|à|bis) ?(\d+)")
OPEN_BIN = re.compile(r"(?:>=|≥) ?(\d+)|(\d+) ?(?:\+|or more|and more|et plus|und mehr)|> ?(\d+)")
_BELOW = re.compile(r"(<=|≤|<) ?(\d+)")

# A number with a sign for "about" before it, or with something in brackets after it.
_AMID_WORDS = re.compile(r"(?=[~≈]|ca\.|.*\)$)(?:[~≈]|ca\.)? ?([0-9][0-9.,]*(?: ?%)?)(?: ?\(.*\))?")


class Value(NamedTuple):
    """A cell's number, with the error and the unit that were typed beside it."""

    number: float
    error: float = math.nan
    unit: str = ""


class CellError(Exception):
    """Why a cell is not a number. The caller adds the place."""


def is_error(text: str) -> bool:
    """Whether the text is a spreadsheet's error, such as #DIV/0!."""
    return _SHEET_ERROR.fullmatch(text) is not None


def is_missing(cell: Cell | None) -> bool:
    """Whether the cell says that there is no measurement."""
    if isinstance(cell, str):
        return cell.lower() in MISSING or is_error(cell)
    return cell is None


def is_value(cell: Cell | None) -> bool:
    """Whether the cell looks like a measurement, as opposed to a name or a unit."""
    if isinstance(cell, str):
        return bool(_PLAIN.fullmatch(cell) or _match(cell) or _size_bin(cell) or parse_ratio(cell))
    return cell is not None


@lru_cache(maxsize=4096)
def _match(text: str) -> re.Match[str] | None:
    if len(text) > 80 or _MARKED.search(text):
        return None
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", as_meant(text.lstrip("'")))
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    text = re.sub(r'^="(.*)"$', r"\1", text)
    match = _VALUE.fullmatch(_POWER.sub(r"e\1", " ".join(text.split())))
    if match is None or (match["unit"] and not is_unit(match["unit"])):
        return None
    if any(unit_factor(kind, match["unit"] or "") for kind in ("temperature", "height")):
        # "350 K" and "2 layers" are titles or headings
        return None
    if text.startswith("(") and not match["error"]:  # an accountant's minus, or a doubtful value
        return None
    return match if _marks(match["number"]) else None


def _marks(number: str) -> str:
    """The decimal marks under which the digits make sense: ".", ",", both or none."""
    mantissa = re.split("[eEdD]", number)[0].lstrip("+-").replace(" ", "").replace("'", "")
    return "".join(
        mark
        for mark, other in (".,", ",.")
        if re.fullmatch(rf"(\d*|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?", mantissa)
        and (other not in mantissa or number.lower().count("e") == 0)
    )


def decimal_mark(cells: Iterable[Cell | None]) -> str:
    """The decimal mark that the unambiguous numbers among these cells agree on, or ""."""
    found = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            if _PLAIN.fullmatch(cell):
                found.add(".")
            elif (match := _match(cell)) and len(marks := _marks(match["number"])) == 1:
                found.add(marks)
    return found.pop() if len(found) == 1 else ""


def parse_value(cell: Cell, mark: str, expect: str = "") -> Value:
    """The number in a cell.

    `mark` is the decimal mark if known. Without it, 1,234 is settled by what the column holds:
    `expect` is "whole" for counts, "small" for numbers that can't reach a thousand, and "unclear"
    to refuse it. Otherwise a point is taken as the decimal mark.
    """
    if isinstance(cell, Unreadable):
        raise CellError(cell.reason)
    if isinstance(cell, WithUnit):
        value = Value(cell.number, unit=cell.unit)
    elif isinstance(cell, float) or _PLAIN.fullmatch(cell):
        value = Value(float(cell))
    elif match := _match(cell):
        number = _to_float(match["number"], mark, expect)
        error = _to_float(match["error"], mark, expect) if match["error"] else math.nan
        if match["digits"]:  # 0.43(2)
            decimals = re.search(r"[.,](\d*)$", match["number"])
            error = int(match["digits"]) / 10 ** (len(decimals[1]) if decimals else 0)
        first, unit = match["first"] or "", match["unit"] or ""
        if error == error and unit == "%" and not first and number < 1 <= error:
            raise CellError(f"{shown(cell)} is unclear. Give the value and its error in one unit.")
        value = Value(number, error, unit if unit.startswith("%") else first + unit)
    elif _MARKED.search(cell):
        raise CellError(
            f"{shown(cell)} has a raised or lowered mark, which may be a footnote or a power. "
            "Remove the mark; write a power as 1e12 or 1×10^12."
        )
    elif (inside := _AMID_WORDS.fullmatch(cell)) and is_value(inside[1]):
        raise CellError(
            f"{shown(cell)} is more than a number. If {inside[1]} is meant, keep only that."
        )
    else:
        raise CellError(f"{shown(cell)} is not a number. Correct it, or leave the cell empty.")
    if not abs(value.number) < 1e100:
        raise CellError(f"{shown(cell_text(cell))} is not a usable number. Correct it.")
    return value


def _to_float(text: str, mark: str, expect: str) -> float:
    marks = _marks(text)
    if not marks:
        raise CellError(f"{shown(text)} is not a number. Correct it, or leave the cell empty.")
    if len(marks) == 1:
        mark = marks
    elif _AMBIGUOUS.fullmatch(text):
        written, other = (".", ",") if "." in text else (",", ".")
        if expect == "small":
            mark = written
        elif not mark and expect == "whole":
            mark = other
        elif not mark and written == "." and not expect:
            mark = written
        elif not mark:
            raise CellError(
                f"{shown(text)} may have a decimal mark or a thousands separator. "
                "Say which with `--decimal point` or `--decimal comma`."
            )
    digits = re.sub("[ ',]" if mark != "," else "[ '.]", "", text)
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def is_clock(cell: Cell | None) -> bool:
    """Whether the cell is written like 00:05:00 or 5:00."""
    return _CLOCK.fullmatch(cell_text(cell)) is not None


def parse_duration(cell: Cell, unit: str, role: str) -> float | None:
    """The seconds in 00:05:00 or "1 h 30 min", under a header with this unit. Else None."""
    text = cell_text(cell)[:80]
    if clock := _CLOCK.fullmatch(text):
        days, first, second, third = (number_in(part or "0") for part in clock.groups())
        scale = 3600 if clock[4] else 60 if second % 1 else unit_factor("time", unit)
        if scale not in (60, 3600):
            raise CellError(
                f"{shown(text)} may be minutes and seconds, or hours and minutes. Say which with "
                f"`--unit {role}=mm:ss` or `--unit {role}=hh:mm`."
            )
        return 86400 * days + scale * first + scale / 60 * second + third
    parts = [(number_in(n), unit_factor("time", word) or 0) for n, word in _TIME_PART.findall(text)]
    if len(parts) > 1 and not _TIME_PART.sub("", text) and all(factor for _, factor in parts):
        return sum(number * factor for number, factor in parts)
    return None


def _size_bin(text: str) -> tuple[float, float] | None:
    text = text.lstrip("'")[:40]
    if match := _RANGE.fullmatch(text):
        return float(match[1]), float(match[2])
    if match := OPEN_BIN.fullmatch(text):
        return float(match[1] or match[2] or int(match[3]) + 1), math.inf
    if match := _BELOW.fullmatch(text):
        return 1.0, float(match[2]) - 1 if match[1] == "<" else float(match[2])
    return None


def number_in(cell: Cell | None) -> float:
    """A cell's number for a first look, or NaN."""
    try:
        return math.nan if cell is None else parse_value(cell, "", "small").number
    except CellError:
        return math.nan


def parse_ratio(cell: Cell | None) -> tuple[float, float] | None:
    """The two counts in a cell such as 192/1000."""
    match = _RATIO.fullmatch(cell.lstrip("'")[:40]) if isinstance(cell, str) else None
    return (float(match[1]), float(match[2])) if match else None


def plain_numbers(cells: Sequence[Cell | None]) -> list[float] | None:
    """The cells' numbers if all are plain ones, as in most large tables: a quick way through."""
    kinds = set(map(type, cells))
    texts: Any = cells
    if kinds == {float} or (kinds == {str} and all(map(_PLAIN.fullmatch, texts))):
        return list(map(float, texts))
    return None


def parse_size(cell: Cell, mark: str) -> tuple[float, float]:
    """The smallest and the largest size in a bin such as 5, 3-4 or 8+."""
    if isinstance(cell, str) and (ends := _size_bin(cell)):
        if ends[0] > ends[1] or ends[0] == 0:
            raise CellError(
                f"{shown(cell)} is no range of cluster sizes. Write 3-4 or 8+, and give empty "
                "sites a row of their own with size 0."
            )
        return ends
    size, _, unit = parse_value(cell, mark, "small")
    if size < 0 or not size.is_integer() or unit.lower() not in ("", "atoms", "atomes", "atome"):
        estimate = (
            " Sizes worked out from a volume or an area are estimates, and can't be used as "
            "sizes. To use the list as a count, enter the number of its rows under occupied, "
            "beside the sites or the image area."
        )
        raise CellError(
            f"the size {shown(cell_text(cell))} is not a whole number of atoms."
            + (estimate if size > 0 else "")
        )
    return size, size
