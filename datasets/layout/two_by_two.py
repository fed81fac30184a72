"""Fates as a 2 × 2 table: occupied or empty before, against occupied or empty after."""

from collections.abc import Iterator, Mapping
from itertools import islice

from occufit.datasets.cells.grid import Cell, Sheet, cell_text
from occufit.datasets.cells.values import CellError, is_missing, is_value, parse_value
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.fate_names import FATE_OF, sides_in, state_in
from occufit.datasets.layout.gathered import Block, as_cells, in_words, is_total
from occufit.datasets.quantities import SIDES

_WITHIN = 2000  # rows from the top of the sheet


def two_by_two(sheet: Sheet) -> Iterator[Block]:
    """Each such table on the sheet."""
    numbers = list(islice(sheet.rows, _WITHIN))
    for position, top in enumerate(numbers):
        _check_alone(sheet, numbers[position : position + 3])
        if len(sheet.rows[top]) > 6 or not (across := _two_states(sheet.rows[top])):
            continue
        left = min(across.values())
        following = numbers[position + 1 : position + 5]
        # pandas puts the name of the rows in a line of its own.
        named = following[:1] if following and max(sheet.rows[following[0]]) < left else []
        body = [n for n in following[len(named) :][:3] if max(sheet.rows[n]) >= left]
        labels = {n: [c for i, c in sheet.rows[n].items() if i < left] for n in body}
        down = _two_states({n: own[-1] for n, own in labels.items() if own})
        if not down or not any(is_value(sheet.rows[n].get(left)) for n in down.values()):
            continue
        sums = [n for n, own in labels.items() if own and is_total(own[-1])]
        above = [n for n in numbers[position - 1 : position] if min(sheet.rows[n]) >= left]
        rows_are = _side_of_rows(sheet, top, above, [*named, *down.values()], left)
        counts = {}
        for (before, after), fate in FATE_OF.items():
            row, column = (before, after) if rows_are == "before" else (after, before)
            cell = sheet.rows[down[row]].get(across[column])
            if fate != "stayed_empty" or not is_missing(cell):  # those need not have been counted
                counts[fate] = _count(sheet, down[row], across[column])
        _check_totals(sheet, top, sorted(down.values()), sums, sorted(across.values()))
        names, cells = as_cells(counts)
        first, own = min(down.values()), sorted([*down.values(), *sums])
        note = (
            f"{sheet.place} has a 2 × 2 table whose rows are the image {rows_are}: "
            f"{in_words(counts)}."
        )
        old, new = [*above, top, *named, *own], {top: names, first: cells}
        yield Block(old, new, {first: own}, range(max(across.values()) + 1), [note])


def _check_alone(sheet: Sheet, numbers: list[int]) -> None:
    """Refuse such tables side by side, which the header and two rows with these numbers show."""
    if len(numbers) < 3 or not all(6 <= len(sheet.rows[n]) <= 40 for n in numbers[1:]):
        return
    if any(map(is_value, sheet.rows[numbers[0]].values())):
        return
    across, first, second = (
        [(i, state_in(c)) for i, c in sheet.rows[n].items() if isinstance(c, str) and len(c) > 3]
        for n in numbers
    )
    headings = [index for index, state in across if state is not None]
    labels = [i for i, state in first if state is not None and (i, not state) in second]
    if len(labels) > 1 and len(headings) == 2 * len(labels) and not {*labels} & {*headings}:
        raise sheet.error(
            numbers[1],
            labels[1],
            "a second 2 × 2 table begins here. Move it below the first, under a title of its own.",
        )


def _two_states(labels: Mapping[int, Cell]) -> dict[bool, int]:
    """The places of the labels "occupied" and "empty", if there is just one of each."""
    states = [(state_in(cell_text(cell)), place) for place, cell in labels.items()]
    found = [(state, place) for state, place in states if state is not None]
    others = [cell for cell in labels.values() if state_in(cell_text(cell)) is None]
    is_pair = sorted(state for state, _ in found) == [False, True]
    return dict(found) if is_pair and not any(map(is_value, others)) else {}


def _side_of_rows(sheet: Sheet, top: int, above: list[int], beside: list[int], left: int) -> str:
    """Whether the rows are the image before or the one after, by the labels around them."""

    def sides(numbers: list[int], on_the_left: bool) -> list[str]:
        cells = (c for n in numbers for i, c in sheet.rows[n].items() if (i < left) == on_the_left)
        return [side for cell in cells for side in sides_in(cell_text(cell))[:1]]

    other = dict(zip(SIDES, reversed(SIDES), strict=True))
    said = {*sides(beside, True), *(other[side] for side in sides([*above, top], False))}
    said = said or set(sides([top], True)[:1])  # the corner, as in "before \\ after"
    if len(said) != 1:
        raise InputError(
            f"{sheet.place}, {sheet.name_rows([top])}: this 2 × 2 table doesn't say which image "
            'its rows are. Label them "before: occupied" and "before: empty", or with "after", and '
            "the columns likewise.",
            sheet.located(top, None),
        )
    return said.pop()


def _count(sheet: Sheet, number: int, index: int) -> float:
    cell = sheet.rows[number].get(index, "")
    try:
        count, _, unit = parse_value(cell, "", "whole")
    except CellError as error:
        raise sheet.error(number, index, str(error) if cell else "a count is missing.") from None
    if unit or count < 0 or not count.is_integer():
        text = f"a 2 × 2 table must hold whole counts, not {shown(cell_text(cell))}."
        raise sheet.error(number, index, text)
    return count


def _check_totals(
    sheet: Sheet, top: int, rows: list[int], sums: list[int], columns: list[int]
) -> None:
    totals = [i for i, cell in sheet.rows[top].items() if i > columns[0] and is_total(cell)]
    claims = [((n, i), [(n, c) for c in columns]) for n in rows for i in totals]
    claims += [((n, i), [(r, i) for r in rows]) for n in sums for i in columns]
    for (number, index), parts in claims:
        cells = [sheet.rows[n].get(i) for n, i in [(number, index), *parts]]
        if all(isinstance(cell, float | str) and is_value(cell) for cell in cells):
            total, own = _count(sheet, number, index), sum(_count(sheet, *one) for one in parts)
            if total != own:
                text = (
                    f"this total is {total:g}, but its two counts add up to {own:g}. Correct one."
                )
                raise sheet.error(number, index, text)
