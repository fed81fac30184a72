"""How an option points at one column: B, Pt:B on one sheet, or B7 in the table headed in row 7."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from pathlib import PurePath
from typing import NamedTuple

from occufit.datasets.cells.grid import HEADER_WITHIN, Sheet

Chosen = Mapping[str, Sequence[str]]  # what --column says: the names of each role's columns

# In a table that runs across, a row's number stands for the letter.
_ADDRESS = re.compile(r"(?:(.+):)?(?:([A-Za-z]{1,3})([0-9]{1,7})?|([0-9]{1,7}))")


class Address(NamedTuple):
    """A column's letter, with the sheet or file and the row of its header where these are given."""

    where: str
    letter: str
    row: int | None = None

    def of(self, letter: str) -> str:
        """How an option names the column with this letter in the same table."""
        return f"{self.where}{':' * bool(self.where)}{letter}{self.row or ''}"

    def holds(self, sheet: Sheet, header_rows: Collection[int]) -> bool:
        """Whether it points into the table with these header rows."""
        return is_on(self.where, sheet) and (self.row is None or self.row in header_rows)


def address_in(name: str) -> Address | None:
    """The address that a name can be read as."""
    if not (found := _ADDRESS.fullmatch(name.strip())):
        return None
    return Address(found[1] or "", (found[2] or found[4]).upper(), int(found[3] or 0) or None)


def is_on(where: str, sheet: Sheet) -> bool:
    """Whether the part before the colon is empty, or names this sheet, its file, or both."""
    files = (sheet.file, PurePath(sheet.file).name)
    names = ("", sheet.name, *files, *(f"{file}:{sheet.name}" for file in files))
    return where.strip().casefold() in (name.strip().casefold() for name in names)


def shortest_name(sheet: Sheet, sheets: Sequence[Sheet]) -> str:
    """What stands before the colon to tell a sheet from the others; nothing if it is alone."""
    others = [one for one in sheets if one.rows and one.place != sheet.place]
    names = ("", sheet.name, sheet.file)
    unique = (name for name in names if not any(is_on(name, other) for other in others))
    return next(unique, f"{sheet.file}:{sheet.name}")


def chosen_on(sheet: Sheet, chosen: Chosen) -> Chosen:
    """What --column says, less the addresses on other sheets."""
    texts = {cell for row in islice(sheet.rows.values(), HEADER_WITHIN) for cell in row.values()}

    def applies(name: str) -> bool:
        address = address_in(name)
        return address is None or is_on(address.where, sheet) or name in texts

    own = {role: [*filter(applies, names)] for role, names in chosen.items()}
    return {role: names for role, names in own.items() if names}
