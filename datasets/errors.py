"""Messages, the one error for input that can't be used, and the limits on its size."""

import re
import shlex
import sys
from collections.abc import Sequence
from typing import NamedTuple, Self

MAX_ROWS = 200_000
MAX_CELLS = 5_000_000
MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
# Notes that begin so stand beside the verdict too: numbers were left out, or an option replaced
# what a table states.
UNREAD, OVERRULED = "Not in this result: ", "Overruled: "


class Place(NamedTuple):
    """A cell, or a whole row or column, of the sheet that messages name so."""

    sheet: str
    row: int | None
    column: int | None


class Cure(NamedTuple):
    """An option that a message names, and what to give it, if anything."""

    flag: str
    value: str = ""

    def __str__(self) -> str:
        return f"{self.flag} {self.value}".strip()


class Message(str):
    """A text as the terminal shows it, with its `place` and its cures as data for other front ends.

    In the source, a cure stands between backticks: "Give `--flux ML_PER_S`."
    """

    parts: tuple[str | Cure, ...]
    place: Place | None

    def __new__(cls, text: str, place: Place | None = None) -> Self:
        if isinstance(text, cls):
            return text
        parts: list[str | Cure] = []
        # Text in double quotes is the user's own, and holds no cure.
        for piece in re.split(r'("[^"]*"|`--[^`]*`)', text):
            is_cure = piece.startswith("`--") and piece.endswith("`")
            parts.append(Cure(*piece[1:-1].split(" ", 1)) if is_cure else piece)
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts, message.place = tuple(parts), place
        return message

    @property
    def cures(self) -> list[Cure]:
        """The options that it names."""
        return [part for part in self.parts if isinstance(part, Cure)]


def marked(text: str) -> str:
    """A message as it was written, to go into a longer one."""
    return "".join(f"`{p}`" if isinstance(p, Cure) else p for p in Message(text).parts)


class InputError(ValueError):
    """A file, a cell or an option that can't be used. Its message says where, why, and the cure."""

    def __init__(self, text: str = "", place: Place | None = None) -> None:
        self.message = Message(text, place)
        super().__init__(self.message)


def message_of(error: Exception) -> Message:
    """The message of any error."""
    return error.message if isinstance(error, InputError) else Message(str(error))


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


def quoted(word: str) -> str:
    """A word for a command line.

    Double quotes work in every shell, unless the word holds something that they expand. cmd.exe
    knows no other quotes, and expands none of those signs.
    """
    if re.fullmatch(r"[\w.+=/-]+", word):
        return word
    if sys.platform == "win32":
        return '"' + re.sub(r'(\\*)("|$)', r"\1\1\2\2", word) + '"'
    special = re.search(r'["$`!]|\\(\\|$)', word)
    return shlex.quote(word) if special else f'"{word}"'


def sentences(text: str) -> list[str]:
    """A message, cut where a sentence ends."""
    return re.split(r"(?<=[.?]) (?=[A-Z`])", text)


def plural(word: str, count: int) -> str:
    """The word as it goes with this count."""
    return word if count == 1 else f"{word}s"


def listed(items: Sequence[str], last: str = "and") -> str:
    """Items in a sentence: a; a and b; a, b and c."""
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def either(items: Sequence[str]) -> str:
    """Alternatives in a sentence: a, b or c."""
    return listed(items, "or")
