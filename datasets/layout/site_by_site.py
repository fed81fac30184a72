"""Fates as a row for each site: with its states before and after, or with its fate in a word."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice

from occufit.datasets.addresses import Chosen
from occufit.datasets.cells.grid import Cell, Sheet, cell_text
from occufit.datasets.cells.values import is_missing, is_value, number_in
from occufit.datasets.errors import shown
from occufit.datasets.layout.fate_columns import fate_named, is_of_the_area, side_columns
from occufit.datasets.layout.fate_names import FATE_OF, state_in
from occufit.datasets.layout.gathered import Block, as_cells, in_words, is_total
from occufit.datasets.layout.header_rows import roles_picked
from occufit.datasets.layout.headers import role_of
from occufit.datasets.layout.located import COUNT_ROLES, names_in, numbers_the_rows
from occufit.datasets.quantities import SIDES
from occufit.datasets.vocabulary import tokens

_HEADER_WITHIN = 200  # rows
_FEWEST_SITES = 10  # rows. Fewer may be the totals of tiny images.
_MOST_ATOMS = 30  # on a site, in a table that gives each site's size


def site_by_site(sheet: Sheet, chosen: Chosen) -> Iterator[Block]:
    """The sheet's one such table, if it has one. `chosen` is what --column says."""
    for top in islice(sheet.rows, _HEADER_WITHIN):
        if all(map(is_value, sheet.rows[top].values())):
            return
        rows = [n for n in sheet.rows if n > top and n not in sheet.comment_rows]
        if len(rows) < _FEWEST_SITES:
            return
        sides = side_columns(sheet, top, chosen)
        if fates := _by_states(sheet, top, rows, sides) if sides else _by_words(sheet, top, rows):
            yield _tallied(sheet, top, rows, fates, sides, chosen)
            return


def _by_states(sheet: Sheet, top: int, rows: list[int], sides: list[int]) -> dict[int, str]:
    """Each row's fate from its two states, if the columns hold states and not totals."""
    rows = [n for n in rows if not any(map(is_total, islice(sheet.rows[n].values(), 1)))]
    cells = {n: [sheet.rows[n].get(index) for index in sides] for n in rows}
    distinct = {cell for own in cells.values() for cell in own if not is_missing(cell)}
    states: dict[Cell | None, bool | None] = {cell: state_in(cell_text(cell)) for cell in distinct}
    names = {tokens(cell_text(cell))[:1] for cell in sheet.rows[top].values()}
    sizes = [number_in(cell) for cell in distinct]
    if names & {("site",), ("cell",)} and 0 in sizes and all(0 <= s <= _MOST_ATOMS for s in sizes):
        states = {cell: number_in(cell) > 0 for cell in distinct}
    if False not in states.values():  # a list of ticks leaves the empty sites blank
        states[None] = False
    unclear = [
        (n, i)
        for n, own in cells.items()
        for i, c in zip(sides, own, strict=True)
        if not is_missing(c) and states[c] is None
    ]
    if not distinct or len(unclear) > len(rows) / 10:
        return {}
    if unclear:
        raise sheet.error(*unclear[0], "in a row for one site, write 1 or 0 here.")
    pairs = {n: (states.get(before), states.get(after)) for n, (before, after) in cells.items()}
    return {n: FATE_OF[a, b] for n, (a, b) in pairs.items() if a is not None and b is not None}


def _by_words(sheet: Sheet, top: int, rows: list[int]) -> dict[int, str]:
    """Each row's fate, if a column names it."""
    counts = (i for i, header in names_in(sheet.rows[top]).items() if header.role in COUNT_ROLES)
    if not all(numbers_the_rows(sheet, index, rows) for index in counts):
        return {}  # those rows are tallies
    for index in sheet.rows[top]:
        if all(fate_named(sheet.rows[n].get(index)) for n in rows[:_FEWEST_SITES]):
            fates = {n: fate_named(sheet.rows[n].get(index)) for n in rows}
            return {n: fate for n, fate in fates.items() if fate}
    return {}


def _tallied(
    sheet: Sheet,
    top: int,
    rows: list[int],
    fates: Mapping[int, str],
    sides: list[int],
    chosen: Chosen,
) -> Block:
    """One row for each coverage, sample and so on. The columns before and after get the totals."""
    header = sheet.rows[top]
    texts = {index: [cell_text(cell)] for index, cell in header.items()}
    named = {*roles_picked(sheet, texts, chosen, [top])}
    keys = [i for i in header if i not in sides and (i in named or is_of_the_area(texts[i][0]))]
    groups: dict[tuple[Cell | None, ...], list[int]] = defaultdict(list)
    key: tuple[Cell | None, ...] = (None,) * len(keys)
    for number in fates:
        key = tuple(sheet.rows[number].get(i, last) for i, last in zip(keys, key, strict=True))
        groups[key].append(number)
    # A table with no site that stayed empty lists only the clusters, and can't give the sites.
    occurring = dict.fromkeys([*list(FATE_OF.values())[:3], *sorted(set(fates.values()))])
    new, sources = {}, {}
    totals = [
        i
        for i, side in zip(sides, SIDES, strict=False)
        if i in named or role_of(texts[i][0]) == side
    ]
    for key, own in groups.items():
        tally = Counter(fates[number] for number in own)
        names, cells = as_cells({fate: tally[fate] for fate in occurring})
        row = {i: cell for i, cell in zip(keys, key, strict=True) if cell is not None}
        for index, fate in zip(sides, ("vanished", "appeared"), strict=False):
            if index in totals:
                row[index] = float(tally["stayed"] + tally[fate])
        new[own[0]], sources[own[0]] = dict(sorted(row.items())) | cells, own
    new[top] = {i: cell for i, cell in header.items() if i in (*keys, *totals)} | names
    notes = [f"{sheet.place} has a row for each site: {in_words(Counter(fates.values()))}."]
    if sides:
        notes.append(
            f"Before is {shown(texts[sides[0]][0])}, and after is {shown(texts[sides[1]][0])}."
        )
    first = sheet.rows[min(fates)]
    telling = sides or [index for index, cell in first.items() if fate_named(cell)][:1]
    if unused := [shown(own[0]) for i, own in texts.items() if i not in (*keys, *telling)]:
        notes.append(f"Not used in {sheet.place}: {', '.join(unused)}.")
    if skipped := [number for number in rows if number not in fates]:
        notes.append(f"Skipped {sheet.name_rows(skipped[:50])} of {sheet.place}: no site's fate.")
    return Block([top, *rows], new, sources, telling, notes)
