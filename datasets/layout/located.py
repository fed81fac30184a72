"""A table as it was found on a sheet."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice, pairwise

from occufit.datasets.addresses import Address
from occufit.datasets.cells.grid import Row, Sheet, cell_text
from occufit.datasets.cells.values import is_value, number_in
from occufit.datasets.layout.headers import Header, recognise
from occufit.datasets.quantities import QUANTITIES, kinds_in
from occufit.datasets.vocabulary import is_unit

IGNORED = "nothing"  # what --ignore picks a column as
COUNT_ROLES = {"occupied", "count", "n"}
COMPLETE_ALONE = ("occupancy", "density", "signal")  # one such column makes a series
_FIRST_ROWS, _MOSTLY = 50, 0.7  # a header or a gap may interrupt the numbers

Heading = tuple[tuple[str, float | str], ...]


@dataclass(frozen=True)
class Column:
    """A column: its header as written, what that means, and the role that --column gave it.

    `conditions` are those that its heading states, as in "occupancy at 200 K". They are `inherited`
    if that heading stands further left. `picked_by` are the names under which --column found it,
    and `unit_option` is the one under which --unit did.
    """

    index: int
    text: str
    header: Header | None
    picked_as: str = ""
    conditions: Mapping[str, float | str] = field(default_factory=dict)
    inherited: bool = False
    picked_by: tuple[str, ...] = field(default=(), compare=False)
    unit_option: str = ""

    @property
    def heading(self) -> Heading:
        """Its conditions, as a key."""
        return tuple(sorted(self.conditions.items()))


@dataclass(frozen=True)
class Located:
    """A table on a sheet. `above` holds the rows between it and the table before.

    If it shares its rows with other tables, it has the `conditions` of its headings, and
    `elsewhere` are the others' columns. Where its coverage stands in a title or in the sheet's
    name, `family` is what else these say. If it is one of several, `scope` is the address of its
    columns, less their letter.
    """

    sheet: Sheet
    columns: tuple[Column, ...]
    above: tuple[int, ...]
    rows: list[int] = field(default_factory=list)
    notes: tuple[str, ...] = ()
    conditions: Mapping[str, float | str] = field(default_factory=dict)
    elsewhere: frozenset[int] = frozenset()
    family: str | None = None
    scope: Address | None = None


def makes_a_table(headers: Iterable[Header | None]) -> bool:
    """Whether the recognised ones among these headers are enough for some kind of table."""
    return bool(kinds_in([header.role for header in headers if header]))


def is_measured(role: str) -> bool:
    """Whether a role is what was found on a sample, and not how or where."""
    return role in QUANTITIES and not QUANTITIES[role].setting


def names_in(row: Row) -> dict[int, Header]:
    """The recognised headers in a row, by column."""
    texts = {i: cell for i, cell in row.items() if isinstance(cell, str) and not is_value(cell)}
    return {i: header for i, text in texts.items() if (header := recognise(text))}


def is_data(sheet: Sheet, number: int, row: Row) -> bool:
    """Whether a row holds numbers, and is neither a comment nor a header."""
    if number in sheet.comment_rows:
        return False
    if not any(map(is_value, row.values())):
        return False
    # A header row may hold a number too, such as a date or a constant beside the table.
    texts = [cell for cell in row.values() if isinstance(cell, str) and cell[0].isalpha()]
    return len(texts) < 2 or not makes_a_table(map(recognise, texts))


def is_title(row: Row) -> bool:
    """Whether a row has one cell, or a name with a colon and a word, as "Sample:" and "K1"."""
    first, *others = map(cell_text, row.values())
    is_pair = len(others) == 1 and first.endswith(":") and not others[0].endswith(":")
    return not others or (is_pair and not is_value(others[0]))


def is_named_value(row: Row) -> bool:
    """Whether a row is a known name, a number, and perhaps its unit, each in a cell of its own."""
    if len(row) not in (2, 3):
        return False
    name, value, *unit = row.values()
    is_name = isinstance(name, str) and not is_value(name) and recognise(name) is not None
    return is_name and is_value(value) and all(is_unit(cell_text(cell)) for cell in unit)


def numbers_the_rows(sheet: Sheet, index: int, rows: Iterable[int]) -> bool:
    """Whether a column mostly counts up by one, in the first of these rows."""
    numbers = [number_in(sheet.rows[number].get(index)) for number in islice(rows, _FIRST_ROWS)]
    rising = sum(later - earlier == 1 for earlier, later in pairwise(numbers))
    return rising > _MOSTLY * len(numbers)


def between(numbers: list[int], after: int, before: int) -> list[int]:
    """Those of the ascending row numbers that lie strictly between two."""
    return numbers[bisect_right(numbers, after) : bisect_left(numbers, before)]
