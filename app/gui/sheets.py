"""The user's sheets as they were read: each column's role, what was left out, and what is wrong."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

from occufit.datasets.addresses import Address, shortest_name
from occufit.datasets.cells.grid import Sheet, cell_text
from occufit.datasets.cells.values import is_value
from occufit.datasets.errors import Cure, Message
from occufit.datasets.layout.gathered import Gathered
from occufit.datasets.layout.headers import recognise
from occufit.datasets.layout.located import Located, is_data
from occufit.datasets.layout.wide import Stacked
from occufit.datasets.measurements.body import Body
from occufit.datasets.options import ReadOptions
from occufit.datasets.quantities import QUANTITIES
from occufit.datasets.reader import Trail
from occufit.gui.settings import unit_choice, units_for

MAX_GRIDS, MAX_ROWS, MAX_COLUMNS = 20, 150, 40


@dataclass
class Menu:
    """The menus above one column. `name` is how --column would pick it.

    If the column is not `alone`, there are other tables, and only its `address` will do. `table`
    lists those on the grid that it belongs to.
    A column from which fates were `gathered` has no role of its own, and yet was read.
    A role or a unit that a cure has `offered` is not shown as chosen, or it could not be chosen.
    """

    letter: str
    name: str
    address: str
    alone: bool
    table: str
    role: str = ""
    unit: str = ""
    used: bool = False
    marked: bool = False
    gathered: bool = False
    offered: list[str] = field(default_factory=list)

    @property
    def unit_name(self) -> str:
        """How --unit would name it."""
        return self.role if self.alone else self.address

    @property
    def is_read(self) -> bool:
        """Whether its cells count."""
        return bool(self.role) or self.gathered

    @property
    def units(self) -> list[str]:
        """The units to choose from, with the one that was read."""
        offered = (one for one in self.offered if one not in QUANTITIES)
        return list(dict.fromkeys([*units_for(self.role), *offered, *filter(None, [self.unit])]))


@dataclass
class Line:
    """One row. `reason` says why it was skipped, and `message` what is wrong in it."""

    name: str
    cells: list[str]
    kind: Literal["heading", "used", "unused"]
    reason: str
    marked: list[int] = field(default_factory=list)
    message: str = ""


@dataclass(frozen=True)
class SheetView:
    """Rows that share their menus. `more` counts the rows and the columns that are not shown."""

    title: str
    turned: bool
    has_table: bool
    menus: list[Menu]
    lines: list[Line]
    more: tuple[int, int]


def grids(trail: Trail, options: ReadOptions, messages: Sequence[Message]) -> list[SheetView]:
    """A grid for each table, or for the whole of a sheet that has none."""
    bodies = {id(body.table): body for body in trail.bodies}
    found: list[SheetView] = []
    for whole in trail.sheets:
        tables = [table for table in trail.tables if table.sheet.place == whole.place]
        for sheet, numbers, group in islice(_blocks(whole, tables), MAX_GRIDS):
            read = [(table, bodies.get(id(table))) for table in group]
            where = shortest_name(whole, trail.sheets)
            scope = (group[0].scope if group else None) or (Address(where, "") if where else None)
            found.append(_grid(sheet, numbers, read, options, messages, scope))
    return sorted(found, key=lambda grid: not grid.has_table)[:MAX_GRIDS]


def _blocks(
    whole: Sheet, tables: list[Located]
) -> Iterator[tuple[Sheet, list[int], list[Located]]]:
    """Tables that start in the same row, with their rows and those since the tables above."""
    if whole.rows and not tables:
        yield whole, list(whole.rows), []
    groups: dict[int, list[Located]] = defaultdict(list)
    for table in tables:
        groups[min(_rows(table, table.rows))].append(table)
    above = 0
    for first, group in sorted(groups.items()):
        # A table's own sheet may be turned, or freed of row names, and its roles go with that.
        sheet = _source(group[0])
        if len(group) > 1:
            sheet = whole.transposed() if sheet.across else whole
        last = max(max(_rows(table, table.rows)) for table in group)
        start, end = above if above < first else 0, last if first < max(groups) else math.inf
        yield sheet, [number for number in sheet.rows if start < number <= end], group
        above = last


def _source(table: Located) -> Sheet:
    return table.sheet.original if isinstance(table.sheet, Stacked | Gathered) else table.sheet


def _rows(table: Located, numbers: Sequence[int]) -> Sequence[int]:
    """The rows that the user sees, where a table was reshaped to be read."""
    sheet = table.sheet
    if isinstance(sheet, Gathered):
        return [source for number in numbers for source in sheet.sources.get(number, [number])]
    return [sheet.cells[n][0] for n in numbers] if isinstance(sheet, Stacked) else numbers


def _grid(
    sheet: Sheet,
    numbers: list[int],
    read: list[tuple[Located, Body | None]],
    options: ReadOptions,
    messages: Sequence[Message],
    scope: Address | None,
) -> SheetView:
    used, reasons = _fates(read)
    own = {m.place[1:]: m for m in messages[:MAX_GRIDS] if m.place and m.place.sheet == sheet.place}
    faults = {(row, column): message for (row, column), message in own.items() if row}
    near = {number + step for number, _ in faults for step in range(-3, 4)}
    visible = [n for position, n in enumerate(numbers) if position < MAX_ROWS or n in near]
    filled = sorted(set().union(*(sheet.rows[number] for number in visible)))
    menus = _menus(sheet, filled, read, options, scope)
    wanted = {column for _, column in faults}
    columns = [c for i, c in enumerate(filled) if i < MAX_COLUMNS or c in wanted]
    cures = [cure for m in messages if m.startswith(sheet.place) for cure in m.cures]
    for index, menu in menus.items():
        menu.offered = [*_offered(menu, cures, options)]
        menu.marked = (None, index) in own or any(one in QUANTITIES for one in menu.offered)
    lines, first = {}, min(used | reasons.keys(), default=0)
    for number in visible:
        cells = [cell_text(sheet.rows[number].get(column))[:200] for column in columns]
        reason = "" if number in used else reasons.get(number, "")
        lines[number] = Line(sheet.row_name(number), cells, "used", reason)
        if read and number not in used:
            lines[number].kind = "heading" if number < first and not reason else "unused"
    for (number, column), message in faults.items():
        if number in lines:
            lines[number].message = message
            lines[number].marked += [i for i, c in enumerate(columns) if column in (c, None)]
    more = (len(numbers) - len(visible), len(filled) - len(columns))
    shown = [menus[column] for column in columns]
    return SheetView(sheet.place, sheet.across, bool(read), shown, list(lines.values()), more)


def _offered(menu: Menu, cures: Sequence[Cure], options: ReadOptions) -> Iterator[str]:
    """The roles and the units that cures name for this column, and that are not yet given."""
    own = {menu.letter, menu.address, menu.name}
    for cure in cures:
        name, _, choice = (part.strip("\"'") for part in cure.value.partition("="))
        if cure.flag == "--column" and choice in own and name in QUANTITIES:
            yield from [name] * own.isdisjoint(options.chosen.get(name, ()))
        is_own = name in own or (menu.role and name.rpartition(":")[2] == menu.role)
        if cure.flag == "--unit" and is_own and choice not in ("", "UNIT"):
            yield from [unit_choice(choice)] * (menu.unit_name not in options.units)


def _fates(read: list[tuple[Located, Body | None]]) -> tuple[set[int], dict[int, str]]:
    """The rows that were used, and why others were not."""
    used: set[int] = set()
    reasons: dict[int, str] = {}
    for table, body in read:
        kept = table.rows
        if body:
            kept = [n for n, keep in zip(body.rows, body.kept, strict=True) if keep]
            kept += [*body.merged_rows, *body.titles]
            for reason, numbers in body.skipped.items():
                reasons |= dict.fromkeys(_rows(table, numbers), reason)
        used.update(_rows(table, kept))
    return used, reasons


def _menus(
    sheet: Sheet,
    columns: list[int],
    read: list[tuple[Located, Body | None]],
    options: ReadOptions,
    scope: Address | None,
) -> dict[int, Menu]:
    headers = _headers(sheet)
    for table, _ in read:
        headers |= {c.index: c.text for c in table.columns if c.text and c.index in columns}
    texts = [text.casefold() for text in headers.values()]
    menus = {}
    for index in columns:
        letter, text = sheet.column_name(index), headers.get(index, "")
        address = scope.of(letter) if scope else letter
        name = text if not scope and texts.count(text.casefold()) == 1 else address
        owners = [n for n, (t, _) in enumerate(read) if any(c.index == index for c in t.columns)]
        # Where no table was found yet, a header that repeats is of another series.
        series = str(owners) if read else str(_repeats(headers, index))
        alone = scope is None and texts.count(text.casefold()) < 2
        menu = menus[index] = Menu(letter, name, address, alone, series)
        if not read and (header := recognise(text)) and header.role in QUANTITIES:
            menu.role, menu.unit = header.role, header.unit
    for table, body in read:
        _as_read(menus, table, body)
    for menu in menus.values():
        own = {menu.name, menu.address}
        picked = [role for role, names in options.chosen.items() if own.intersection(names)]
        if picked:
            menu.role = picked[0]
        elif own & set(options.ignore) or (
            menu.role in options.columns and not (menu.used or scope)
        ):
            menu.role = ""
        menu.unit = options.units.get(menu.unit_name) or (menu.unit if menu.role else "")
    return menus


def _repeats(headers: dict[int, str], index: int) -> int:
    """How many columns further left have the same header."""
    return sum(text == headers.get(index) for other, text in headers.items() if other < index)


def _headers(sheet: Sheet) -> dict[int, str]:
    """The lowest text of each column above the first row of numbers."""
    headers: dict[int, str] = {}
    for number, row in sheet.rows.items():
        if is_data(sheet, number, row):
            break
        if len(row) > 1:
            headers |= {i: cell_text(cell) for i, cell in row.items() if not is_value(cell)}
    return headers


def _as_read(menus: dict[int, Menu], table: Located, body: Body | None) -> None:
    """A refused table was not read to its end, so its columns keep the roles of their headers."""
    if body and body.complete:
        roles = body.read_as
    else:
        roles = {c.index: (c.header.role, c.header.unit) for c in table.columns if c.header}
        roles |= body.read_as if body else {}
    if isinstance(table.sheet, Gathered):
        for index in table.sheet.columns & menus.keys():
            menus[index].gathered = True
    if isinstance(table.sheet, Stacked):
        roles = roles | dict.fromkeys(table.sheet.head.headings, ("count", ""))
    for index, (role, unit) in roles.items():
        if index in menus and role in QUANTITIES:
            menu = menus[index]
            menu.role, menu.unit, menu.used = role, unit.replace("fractions", "fraction"), True
