"""The one error for input that can't be used, and the limits on its size."""

import re
from collections.abc import Sequence

MAX_ROWS = 200_000
MAX_CELLS = 5_000_000
MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000


class InputError(ValueError):
    """A file, a cell or an option that can't be used. Its message says where, why, and the cure."""


def check_rows(place: str, rows: int) -> None:
    """Refuse a sheet with more filled rows than the limit and a header."""
    if rows > MAX_ROWS + 1:
        raise InputError(
            f"{place}: more than {MAX_ROWS:,} rows, which is the limit. "
            "Split the file, or sum the rows of each deposit."
        )


def check_xml_rows(place: str, xml: bytes, value: re.Pattern[bytes], row_end: bytes) -> None:
    """The same without parsing, which takes seconds. Rows that hold only formatting don't count."""
    rows = position = 0
    while found := value.search(xml, position):
        rows += 1
        check_rows(place, rows)
        if (position := xml.find(row_end, found.end())) < 0:
            break


def check_cells(place: str, cells: int) -> None:
    """Refuse a sheet that would not fit in memory."""
    if cells > MAX_CELLS:
        raise InputError(
            f"{place}: more than {MAX_CELLS:,} filled cells, which is the limit. "
            "Copy the columns that you need into a new file."
        )


def shown(text: str, width: int = 40) -> str:
    """A user's text in quotes, on one line and of bounded length, for a message."""
    line = " ".join(text.split())
    return f'"{line if len(line) <= width else line[: width - 3] + "..."}"'


def plural(word: str, count: int) -> str:
    """The word as it goes with this count."""
    return word if count == 1 else f"{word}s"


def listed(items: Sequence[str]) -> str:
    """Items in a sentence: a; a and b; a, b and c."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
