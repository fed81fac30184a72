"""Rows that repeat another measurement. Their clusters must be counted only once.

Two images of one deposit may well have equal counts. So a row is a copy only if it is the same
number in another form, or if more is equal than chance would give.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations

import numpy as np

from occufit.datasets.tables import (
    BeforeAfterTable,
    FollowedTable,
    Indices,
    OccupancyTable,
    SizeTable,
    Table,
)
from occufit.fitting.inference.deposits import Mask

# One count is equal by chance in a few percent of the cases; so many hardly ever are.
_BEYOND_CHANCE = 3
# A row's deposit, and its counts.
_Key = tuple[int, tuple[Hashable, ...]]


def find_copies(
    tables: Sequence[Table], deposit_of: Sequence[Indices]
) -> tuple[list[Mask], list[str]]:
    """The rows of each table that are copies, and notes on them and on those that may be."""
    copies = list(_in_another_form(tables, deposit_of))
    notes = []
    if len(tables) > 1:
        keys = [_keys(*one) for one in zip(tables, deposit_of, strict=True)]
        # The shorter of two tables is the one that may be part of the other.
        longest_first = sorted(range(len(tables)), key=lambda index: -len(tables[index]))
        for longer, shorter in combinations(longest_first, 2):
            if tables[longer].kind == tables[shorter].kind:
                sure, equal = _repeated(keys[shorter], keys[longer])
                copies[shorter] |= sure
                if (alike := equal & ~copies[shorter] & ~copies[longer].all()).any():
                    notes.append(
                        f"{_named(tables[shorter], alike)}: the same counts as in "
                        f"{tables[longer].source}. Both were used. If they are of the same image, "
                        "take one out."
                    )
    notes += [
        f"{_named(table, own)}: the same clusters as in another row or table, so they were counted "
        "only there."
        for table, own in zip(tables, copies, strict=True)
        if own.any()
    ]
    return copies, notes


def _named(table: Table, rows: Mask) -> str:
    return f"{table.source}, {', '.join(table.place[rows][:8])}{' and more' * int(rows.sum() > 8)}"


def _in_another_form(tables: Sequence[Table], deposit_of: Sequence[Indices]) -> Iterator[Mask]:
    """A bare share that is also given as a count, and a count that is also an anneal's `after`."""
    shares: set[tuple[int, float]] = set()
    afters: set[tuple[int, float]] = set()
    for table, deposit in zip(tables, deposit_of, strict=True):
        if isinstance(table, OccupancyTable):
            counted = table.sites > 0
            shares |= set(zip(deposit[counted], table.occupancy[counted].round(3), strict=True))
        elif isinstance(table, BeforeAfterTable):
            afters |= set(zip(deposit, table.after, strict=True))
    for table, deposit in zip(tables, deposit_of, strict=True):
        copies = np.zeros(len(table), dtype=bool)
        if isinstance(table, OccupancyTable):
            if shares and np.isnan(table.sites).any():
                pairs = zip(deposit, table.occupancy.round(3), strict=True)
                copies |= np.isnan(table.sites) & [pair in shares for pair in pairs]
            if afters:
                pairs = zip(deposit, (table.occupancy * table.sites).round(), strict=True)
                copies |= [pair in afters for pair in pairs]
        yield copies


def _keys(table: Table, deposit: Indices) -> list[_Key]:
    """What identifies each row's measurement. For a histogram, that is its deposit's whole one."""
    if isinstance(table, SizeTable):
        histograms: dict[int, Counter[float]] = defaultdict(Counter)
        for index, size, count in zip(deposit.tolist(), table.smallest, table.count, strict=True):
            if size and count:
                histograms[index][size] += count
        whole = {index: tuple(sorted(own.items())) for index, own in histograms.items()}
        return [(index, whole.get(index, ())) for index in deposit.tolist()]
    if isinstance(table, FollowedTable):
        columns = [table.stayed, table.vanished, table.appeared]
    elif isinstance(table, BeforeAfterTable):
        columns = [table.before, table.after]
    else:
        assert isinstance(table, OccupancyTable)
        columns = [table.occupancy.round(3)]
    return list(zip(deposit.tolist(), map(tuple, np.transpose(columns).tolist()), strict=True))


def _repeated(keys: Sequence[_Key], others: Sequence[_Key]) -> tuple[Mask, Mask]:
    """The rows that surely repeat the others, and all that are equal to one of them."""
    known = set(others)
    equal = np.array([key in known and bool(key[1]) for key in keys])
    # A whole table counts by its deposits: the images of one deposit all have similar counts.
    numbers = sum({deposit: len(counts) for deposit, counts in keys}.values())
    if equal.all() and (
        numbers >= _BEYOND_CHANCE or (len(keys) > 1 and Counter(keys) == Counter(others))
    ):
        return equal, equal
    return equal & [len(counts) >= _BEYOND_CHANCE for _, counts in keys], equal
