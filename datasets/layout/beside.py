"""Series that stand side by side: as whole tables, or as columns under their conditions."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice, pairwise

from occufit.datasets.addresses import Chosen
from occufit.datasets.cells.grid import HEADER_WITHIN, Row, Sheet, cell_text
from occufit.datasets.cells.values import is_value
from occufit.datasets.errors import MAX_CELLS
from occufit.datasets.layout.header_rows import may_name_a_series, named
from occufit.datasets.layout.headers import Header
from occufit.datasets.layout.located import (
    IGNORED,
    Column,
    Heading,
    Located,
    is_data,
    makes_a_table,
    names_in,
)
from occufit.datasets.layout.titles import conditions_in, only_conditions
from occufit.datasets.quantities import ANY, DOSE_ROLES, OCCUPANCY, QUANTITIES
from occufit.datasets.vocabulary import tokens

_HEADER_ROWS = 5


def tables_beside(sheet: Sheet, chosen: Chosen) -> list[Sheet]:
    """The sheet cut between the tables that stand side by side, if it has such."""
    for number, row in islice(sheet.rows.items(), HEADER_WITHIN):
        if len(row) > 3 and (cuts := _cuts(sheet, number, chosen)):
            break
    else:
        return [sheet]
    # Rows of numbers further up belong to another table, and stay whole.
    earlier = [
        n
        for n in sheet.rows
        if n < number and len(sheet.rows[n]) > 1 and is_data(sheet, n, sheet.rows[n])
    ]
    top = earlier[-1] if len(earlier) > 1 else 0
    pieces = (
        [replace(sheet, rows={n: row for n, row in sheet.rows.items() if n <= top})] if top else []
    )
    for left, right in pairwise([0, *cuts, MAX_CELLS]):
        rows = {}
        for n, row in sheet.rows.items():
            shared_title = n < number - 1 and len(row) == 1
            own = row if shared_title else {i: cell for i, cell in row.items() if left <= i < right}
            if n > top and own:
                rows[n] = own
        merged = {
            n: {i: c for i, c in row.items() if left <= i < right}
            for n, row in sheet.merged.items()
        }
        pieces.append(replace(sheet, rows=rows, merged=merged))
    return pieces


def _cuts(sheet: Sheet, number: int, chosen: Chosen) -> list[int]:
    """The columns at which this header row starts another table."""
    row = sheet.rows[number]
    names = _names(sheet, number, chosen)
    above = sheet.rows.get(number - 1, {})
    headed = {i for i, cell in above.items() if only_conditions(cell_text(cell))}
    cuts: list[int] = []
    if _shares_its_deposit(above, names):
        return cuts
    for index, header in names.items():
        start = max(cuts, default=0)
        left = [one for i, one in names.items() if start <= i < index]
        right = [one for i, one in names.items() if i >= index]
        repeated = {one.role for one in left} & {one.role for one in right}
        is_headed = index in headed and min(headed) < index
        complete = makes_a_table(left), makes_a_table(right)
        # A table that lacks a column is still a table, and must not borrow its neighbour's.
        alike = not repeated.isdisjoint(DOSE_ROLES) and (len(repeated) > 1 or is_headed)
        alike = alike or (len(repeated) > 1 and _stands_alike(row, names, start, index))
        if header.role not in repeated or not (all(complete) or (any(complete) and alike)):
            continue
        # The eye cuts at an empty column just before a repeated name, or where the first returns.
        if gaps := [i for i in range(max(index - 3, start + 2), index) if i not in row]:
            cuts.append(gaps[-1] + 1)
        elif header.role == left[0].role:
            same_text = any(row[i] == row[index] for i in names if i < index)
            # Otherwise, --column may be choosing between two columns of one table.
            if is_headed or same_text or (all(complete) and len(chosen.get(header.role, ())) != 1):
                cuts.append(index)
    return cuts


def _shares_its_deposit(above: Row, names: dict[int, Header]) -> bool:
    """Whether the deposit stands only before all the headings in the row `above`."""
    doses = [i for i, header in (names_in(above) | names).items() if header.role in DOSE_ROLES]
    headings = [i for i, cell in above.items() if may_name_a_series(cell_text(cell))]
    return bool(doses) and len(headings) > 1 and max(doses) < min(headings)


def _stands_alike(row: Row, names: dict[int, Header], start: int, index: int) -> bool:
    """Whether a name stands as far behind a gap as its namesake does behind the first column."""
    first = min(i for i in row if i >= start)
    namesakes = [i for i in names if first <= i < index and names[i].role == names[index].role]
    begin = index - (namesakes[0] - first) if namesakes else index
    return begin < index and begin - 1 not in row and all(i in row for i in range(begin, index))


def _names(sheet: Sheet, number: int, chosen: Chosen) -> dict[int, Header]:
    """The headers in a row. What --column says of one goes for its namesakes too, for the cut."""
    row = sheet.rows[number]
    names = names_in(row)
    texts = {i: [cell] for i, cell in row.items() if isinstance(cell, str) and not is_value(cell)}
    if len(texts) < len(row) - 1 or (len(texts) < len(row) and not names):
        return names
    picks = {
        index: Header(role)
        for role, own in chosen.items()
        for name in own
        for index in named(sheet, texts, name, range(number, number + _HEADER_ROWS))
    }
    by_text = {row[index]: header for index, header in picks.items()}
    namesakes = {i: by_text[row[i]] for i in texts if row[i] in by_text}
    return dict(sorted((names | namesakes | picks).items()))


def by_heading(table: Located) -> list[Located]:
    """A table for each series' heading, with its own columns and those under no heading."""
    rivals = _rivals(table)
    if not rivals:
        return [table]
    stated = {frozenset(column.conditions) for column in rivals}
    owner: dict[int, Heading] = {}
    key: Heading = ()
    for column in table.columns:
        role = column.header.role if column.header else ""
        if frozenset(column.conditions) in stated and not _trails(column, table):
            key = column.heading
        elif role != "error":  # which belongs to the column before it
            key = ()
        owner[column.index] = key
    # A series with all its columns ignored is left out on purpose.
    live = [
        c
        for c in table.columns
        if c.picked_as != IGNORED and (c in rivals or (c.header and c.header.role != "error"))
    ]
    keys = [key for key in dict.fromkeys(owner[column.index] for column in live) if key]
    owner |= _one_for_each(table, owner)
    return [
        replace(
            table,
            columns=tuple(c for c in table.columns if owner[c.index] in ((), key)),
            conditions=dict(key),
            elsewhere=frozenset(i for i, its in owner.items() if its in keys and its != key),
        )
        for key in keys
    ] or [table]


def _one_for_each(table: Located, owner: Mapping[int, Heading]) -> dict[int, Heading]:
    """The owners of columns that have no heading, but stand once for each series, in their order.

    They have the same header; or the same role, and take turns with the series.
    """
    starts = {key: index for index, key in sorted(owner.items(), reverse=True) if key}
    series = sorted(starts, key=starts.__getitem__)
    alike: dict[object, list[Column]] = defaultdict(list)
    for column in table.columns:
        if column.text and not column.conditions:
            alike[column.header.role if column.header else tokens(column.text)].append(column)
    found: dict[int, Heading] = {}
    for columns in (own for own in alike.values() if len(own) == len(series)):
        indices = [column.index for column in columns]
        is_start = [index in starts.values() for index in sorted([*indices, *starts.values()])]
        take_turns = all(one != other for one, other in pairwise(is_start))
        if take_turns or len({column.text for column in columns}) == 1:
            found |= zip(indices, series, strict=True)
    return found


def _trails(column: Column, table: Located) -> bool:
    """Whether a column is a setting after all the series, since the last heading has no end."""
    role = column.header.role if column.header else ""
    if not (column.inherited and role in QUANTITIES and QUANTITIES[role].setting):
        return False
    widths = Counter(c.heading for c in table.columns[: table.columns.index(column)] if c.heading)
    own = widths.pop(column.heading, 0)
    namesakes = [
        c for c in table.columns if c.text == column.text or (c.header and c.header.role == role)
    ]
    return len(namesakes) == 1 and bool(widths) and own >= max(widths.values())


def _rivals(table: Located) -> list[Column]:
    """The columns that show series side by side: one role or one name under several headings."""
    has_headings = any(column.inherited for column in table.columns)
    has_sizes = any(column.header and column.header.role == "size" for column in table.columns)
    groups: dict[object, list[Column]] = defaultdict(list)
    for column in table.columns:
        role = column.header.role if column.header else ""
        if role == "error":
            continue
        if role:
            groups[role].append(column)
        if column.conditions:
            groups[tokens(conditions_in(column.text)[1])].append(column)
            kinds = QUANTITIES[role].kinds if role in QUANTITIES else ANY
            # Counts and their totals, whatever their names; and deposits, under a row of headings.
            counted = (
                OCCUPANCY[0] in kinds and kinds != ANY if role else _has_numbers(table, column)
            )
            if counted or (role in DOSE_ROLES and has_headings):
                groups[frozenset(column.conditions)].append(column)
    return [
        column
        for columns in groups.values()
        if len({column.heading for column in columns}) > 1
        and all(column.conditions for column in columns)
        and (has_sizes or any(column.header for column in columns))
        for column in columns
    ]


def _has_numbers(table: Located, column: Column) -> bool:
    rows = (table.sheet.rows[number] for number in table.rows[:HEADER_WITHIN])
    return any(is_value(row.get(column.index)) for row in rows)
