"""Tables for people to read. A format takes as many rows and columns as it has room for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby
from typing import Any, Literal

from numpy.typing import NDArray

from occufit.datasets.errors import sentences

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
    The tables of several series that have the same `topic` can be `stacked`.
    """

    caption: str
    columns: Sequence[ListedColumn]
    paper_caption: str = ""
    whole: bool = False
    only: Room | None = None
    topic: str = ""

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


def stacked(listings: Sequence[tuple[str, Listing]]) -> Listing:
    """The tables of several series as one: a block of rows for each series and mechanism.

    What a block lacks is left blank.
    """
    columns: dict[tuple[bool, str], ListedColumn] = {}
    blocks: list[dict[tuple[bool, str], list[str]]] = []
    for name, listing in listings:
        blank = [""] * (len(listing.columns[0].values) - 1)
        for part in listing.parts or [""]:
            own = [one for one in listing.columns if one.part in ("", part)]
            in_words = next((one.group_in_words for one in own if one.group_in_words), part)
            heads = {"series": name, "mechanism": in_words}
            own[:0] = (
                ListedColumn(header, [text, *blank], align="<", optional=True)
                for header, text in heads.items()
            )
            # A column that is headed by its part's name holds what that predicts.
            own = [replace(one, header="predicted") if one.header == part else one for one in own]
            columns |= {(bool(one.part), one.header): one for one in own}
            blocks.append({(bool(c.part), c.header): [*map(c.text, c.values)] for c in own})
    found = []
    for key in sorted(columns, key=lambda key: key[0]):  # the common columns go first
        cells = (block.get(key, [""] * len(block[False, "series"])) for block in blocks)
        group = "under that mechanism" * bool(columns[key].group)
        column = replace(columns[key], values=[*chain(*cells)], text=str)
        found.append(replace(column, part="", group=group, group_in_words=""))
    return Listing("", found, _common_caption(listings))


def _common_caption(listings: Sequence[tuple[str, Listing]]) -> str:
    """What all say stands once, and the rest after the name of its series."""
    said = [
        (name, sentences(one.paper_caption.removeprefix(f"{name}: "))) for name, one in listings
    ]
    common = [text for text in said[0][1] if all(text in own for _, own in said)]
    rest = [(name, " ".join(text for text in own if text not in common)) for name, own in said]
    common.sort(key=lambda text: not text[:1].isupper())  # "5 rows of …" makes no beginning
    return " ".join([*common, *(f"{name}: {text}" for name, text in rest if text)])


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
