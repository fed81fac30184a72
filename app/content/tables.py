"""Tables for people to read. A format takes as many rows and columns as it has room for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

from numpy.typing import NDArray

Room = Literal["narrow", "wide"]


@dataclass(frozen=True)
class ListedColumn:
    """Values, and the function that turns one into `text`.

    `group` stands over the header. A table that is too wide is split between its `part`s, and
    repeats the columns that belong to none. A column may be shown `only` where room is narrow or
    wide. An `optional` one is left out if it is empty. `symbol` is the header in TeX.
    """

    header: str
    values: Sequence[Any] | NDArray[Any]
    text: Callable[[Any], str] = str
    align: Literal["<", ">"] = ">"
    group: str = ""
    group_in_words: str = ""
    part: str = ""
    only: Room | None = None
    optional: bool = False
    symbol: str = ""


@dataclass(frozen=True)
class Grid:
    """The part of a table that a format shows, as text, and how many rows were left out."""

    caption: str
    columns: Sequence[ListedColumn]
    rows: list[tuple[str, ...]]
    left_out: int

    @property
    def grouped(self) -> bool:
        """Whether any header has a group over it."""
        return any(column.group for column in self.columns)

    def spans(self) -> Iterator[tuple[ListedColumn, int]]:
        """The first column of each group, and the number of columns that the group covers."""
        for _, run in groupby(self.columns, lambda column: column.group):
            columns = list(run)
            yield columns[0], len(columns)


@dataclass(frozen=True)
class Listing:
    """A table. It is fit for a paper if it has a `paper_caption`. A terminal cuts long tables
    short, unless they are the `whole` point of the result, and leaves out those `only` for pages.
    """

    caption: str
    columns: Sequence[ListedColumn]
    paper_caption: str = ""
    whole: bool = False
    only: Room | None = None

    @property
    def parts(self) -> list[str]:
        """The parts, in order."""
        return list(dict.fromkeys(column.part for column in self.columns if column.part))

    def grid(self, room: Room, limit: int | None = None, parts: Sequence[str] = ()) -> Grid:
        """At most `limit` rows, with the common columns and those of these parts."""
        columns, cells = [], []
        for column in self.columns:
            if column.only in (None, room) and column.part in ("", *parts):
                texts = [column.text(value) for value in column.values[:limit]]
                if not (column.optional and set(texts) <= {"", "-"}):
                    columns.append(column)
                    cells.append(texts)
        rows = list(zip(*cells, strict=True))
        return Grid(self.caption, columns, rows, len(self.columns[0].values) - len(rows))

    def page_grids(self, limit: int | None = None) -> list[Grid]:
        """The table for a page, which has room for two parts side by side."""
        pairs = [self.parts[first : first + 2] for first in range(0, len(self.parts), 2)]
        return [self.grid("wide", limit, pair) for pair in pairs or [[]]]


def of_rows(
    caption: str, headers: Sequence[str], rows: Sequence[Sequence[str]], align: str
) -> Listing:
    """A small table whose cells are text already. `align` has a < or a > for each column."""
    columns = [
        ListedColumn(
            header, [row[index] for row in rows], align="<" if align[index] == "<" else ">"
        )
        for index, header in enumerate(headers)
    ]
    return Listing(caption, columns)
