"""Fates as a row for each fate, with its count beside it: the long form that pandas and R write."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, takewhile

from occufit.datasets.addresses import Chosen
from occufit.datasets.cells.grid import HEADER_WITHIN, Cell, Row, Sheet, cell_text
from occufit.datasets.cells.values import is_value, number_in
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.across import unit_column
from occufit.datasets.layout.fate_columns import (
    fate_named,
    is_derived,
    is_of_the_area,
    side_columns,
)
from occufit.datasets.layout.fate_names import FATE_OF, state_in
from occufit.datasets.layout.gathered import Block, as_columns, is_total
from occufit.datasets.layout.headers import role_of
from occufit.datasets.layout.located import COUNT_ROLES, is_data, numbers_the_rows
from occufit.datasets.layout.marks import role_of_marks
from occufit.datasets.quantities import NEEDS

_EXTENT = ("sites", "area", "image_size")

# The rows of one pair of images, by the name of what each counts.
_Pair = dict[str, int]


def tallies(sheet: Sheet, chosen: Chosen) -> Iterator[Block]:
    """Each such table on the sheet. `chosen` is what --column says."""
    end = 0
    for top in islice(sheet.rows, HEADER_WITHIN):
        if top <= end or is_data(sheet, top, sheet.rows[top]):
            continue
        below = (n for n in sheet.rows if n > top and n not in sheet.comment_rows)
        rows = list(takewhile(lambda n: any(map(is_value, sheet.rows[n].values())), below))
        sums = [n for n in rows if any(map(is_total, sheet.rows[n].values()))]
        rows = sorted(set(rows) - set(sums))
        labels, names = _names(sheet, top, rows, chosen)
        others = {i: cell_text(cell) for i, cell in sheet.rows[top].items() if i not in labels}
        if not names or (count := _count_column(sheet, names, others)) is None:
            continue
        keys = [i for i, text in others.items() if i != count and _is_shared(sheet, rows, i, text)]
        found = _Tallies(sheet, top, labels, names, count, keys, sums)
        is_named = role_of(others[count]) in COUNT_ROLES
        is_for_each_site = found.repeats and not is_named
        is_plain = len(labels) == 1 and not keys and not found.repeats
        runs_across = is_plain and (
            (found.has_more_counts and not is_named) or unit_column(sheet) is not None
        )
        if is_for_each_site or runs_across:
            return
        yield found.block()
        end = max([*rows, *sums])


@dataclass(frozen=True)
class _Tallies:
    """A table below the row `top`. `names` has each row's fate, and `sums` are rows of totals.

    The others are columns: the `labels` name the fates, and the `keys` hold what an area shares.
    """

    sheet: Sheet
    top: int
    labels: list[int]
    names: dict[int, str]
    count: int
    keys: list[int]
    sums: list[int]

    @cached_property
    def areas(self) -> dict[tuple[Cell | None, ...], list[int]]:
        return _areas(self.sheet, list(self.names), self.keys)

    @property
    def repeats(self) -> bool:
        """Whether some area has a fate in several rows."""
        return any(len({self.names[n] for n in own}) < len(own) for own in self.areas.values())

    @property
    def has_more_counts(self) -> bool:
        """Whether other columns may count the fates too, as in a table that runs across."""
        rows = [self.sheet.rows[number] for number in self.names]
        return any(
            any(row.get(index) != row.get(self.count) for row in rows)
            for index, cell in self.sheet.rows[self.top].items()
            if index not in self.labels and not is_derived(cell_text(cell))
        )

    def _adds_the_rows_up(self, total: int) -> bool:
        own, *parts = (number_in(self.sheet.rows[n].get(self.count)) for n in (total, *self.names))
        return own == sum(parts)

    def block(self) -> Block:
        """A row for each pair of images, in place of the table."""
        sheet, header = self.sheet, self.sheet.rows[self.top]
        _check_complete(sheet, list(self.names), list(self.names.values()))
        pairs = [
            (k, one) for k, own in self.areas.items() for one in _pairs(sheet, own, self.names)
        ]
        sums = self.sums
        if len(pairs) == len(sums) == 1 and not self.keys and not self._adds_the_rows_up(sums[0]):
            pairs[0][1]["total"], sums = sums[0], []  # of all the sites, then
        columns = list(dict.fromkeys(name for _, pair in pairs for name in pair))
        new, sources = {}, {}
        for key, pair in pairs:
            counts = (sheet.rows[pair[n]].get(self.count) if n in pair else None for n in columns)
            cells = dict(zip(self.keys, key, strict=True)) | as_columns(counts)
            first = min(pair.values())
            new[first], sources[first] = _filled(cells), sorted(pair.values())
        new[self.top] = {i: header[i] for i in self.keys} | _filled(as_columns(columns))

        texts = {index: shown(cell_text(cell)) for index, cell in header.items()}
        notes = [f"{sheet.place} has a row for each fate, counted in {texts[self.count]}."]
        read = [*self.labels, self.count]
        if unused := [text for index, text in texts.items() if index not in (*read, *self.keys)]:
            notes.append(f"Not used in {sheet.place}: {', '.join(unused)}.")
        if sums:
            notes.append(f"Skipped {sheet.name_rows(sums)} of {sheet.place}: a total.")
        return Block([self.top, *self.names, *self.sums], new, sources, read, notes)


def _names(
    sheet: Sheet, top: int, rows: list[int], chosen: Chosen
) -> tuple[list[int], dict[int, str]]:
    """The columns that name the fates, and each row's name."""
    if sides := side_columns(sheet, top, chosen):
        names = {}
        for number in rows:
            before, after = (state_in(cell_text(sheet.rows[number].get(i, ""))) for i in sides)
            if before is None or after is None:
                break
            names[number] = FATE_OF[before, after].replace("_", " ")
        if len(names) == len(rows) and len(set(names.values())) > 1:
            return sides, names
    for index in sheet.rows[top]:
        cells = {number: sheet.rows[number].get(index) for number in rows}
        if not all(isinstance(cell, str) and not is_value(cell) for cell in cells.values()):
            continue
        fates = {cell: fate_named(cell) for cell in set(cells.values())}
        named = set(fates.values()) - {None, "stayed_empty"}
        if "vanished" in named and len(named) > 1:  # "new" and "same" alone may be about the tip
            # The user's own word is kept, as later checks ask what it may include.
            return [index], {
                number: "stayed empty" if fates[cell] == "stayed_empty" else cell_text(cell)
                for number, cell in cells.items()
            }
    return [], {}


def _check_complete(sheet: Sheet, rows: list[int], names: list[str]) -> None:
    """A fate with no row may not have been counted. Taken for 0, it would choose a mechanism."""
    fates = set(map(fate_named, names))
    lacking = [fate for fate in NEEDS["followed"] if fate not in fates]
    if lacking and None not in fates:  # other rows may hold the totals before and after
        raise InputError(
            f"{sheet.place}, {sheet.name_rows(rows)}: no row counts the clusters that "
            f"{lacking[0]}. Add one, with 0 if you looked and there were none.",
            sheet.located(rows[-1], None),
        )


def _count_column(sheet: Sheet, names: Mapping[int, str], header: Mapping[int, str]) -> int | None:
    """The one column of whole numbers that is named as a count, or else the only one there is."""
    rows = [number for number, name in names.items() if fate_named(name)]  # not a coverage
    numbers = {
        index: tuple(number_in(sheet.rows[n][index]) for n in rows if index in sheet.rows[n])
        for index, text in header.items()
        if not is_of_the_area(text) and not numbers_the_rows(sheet, index, rows)
    }
    whole = [
        index
        for index, own in numbers.items()
        if own and all(map(float.is_integer, own)) and not is_derived(header[index])
    ]
    shares = [index for index, own in numbers.items() if own and 0 <= min(own) <= max(own) <= 1]
    shares += [index for index in numbers if is_derived(header[index])]
    if shares and not whole and len(set(names.values())) == len(rows):
        raise sheet.error(
            rows[0],
            shares[0],
            "these are shares, and the fit needs the numbers of sites that you counted. Enter "
            "those in a column headed count.",
        )
    named = [index for index in whole if role_of(header[index]) in COUNT_ROLES]
    # The sites or the area of a pair stand in all its rows, or in one. "Area 1" may head counts.
    sized = [
        i for i in whole if role_of(header[i]) in _EXTENT and len({*numbers[i]}) <= len(rows) / 2
    ]
    found = named or [index for index in whole if index not in sized]
    # pandas' count() writes the same numbers under every header.
    return found[0] if len({numbers[index] for index in found}) == 1 else None


def _is_shared(sheet: Sheet, rows: list[int], index: int, header: str) -> bool:
    """Whether a column holds what all the fates of a pair of images have in common."""
    if is_of_the_area(header) or role_of(header) in _EXTENT:
        return not is_derived(header) or role_of(header) != "sites"
    return bool(role_of_marks(header, (sheet.rows[number].get(index) for number in rows)))


def _areas(
    sheet: Sheet, rows: list[int], keys: list[int]
) -> dict[tuple[Cell | None, ...], list[int]]:
    """The rows by their coverage, sites and so on, which may stand only in the first of them."""
    areas = defaultdict(list)
    key: tuple[Cell | None, ...] = (None,) * len(keys)
    for number in rows:
        own = tuple(sheet.rows[number].get(index) for index in keys)
        if any(cell not in (None, last) for cell, last in zip(own, key, strict=True)):
            key = own
        areas[key].append(number)
    return areas


def _pairs(sheet: Sheet, rows: list[int], names: Mapping[int, str]) -> list[_Pair]:
    """Where each fate stands several times, its second row belongs to the second pair of images."""
    pairs: dict[int, _Pair] = defaultdict(dict)
    seen: Counter[str] = Counter()
    for number in rows:
        pairs[seen[names[number]]][names[number]] = number
        seen[names[number]] += 1
    if len(set(seen.values())) > 1:
        raise sheet.error(
            max(pairs[len(pairs) - 1].values()),
            min(sheet.rows[rows[0]]),
            "the fates don't stand equally often, so it is unclear which rows belong together. "
            "Give each pair of images a row for every fate, with 0 where there was none.",
        )
    return list(pairs.values())


def _filled(cells: Mapping[int, Cell | None]) -> Row:
    return {index: cell for index, cell in cells.items() if cell is not None}
