"""The first rows of a particle list, under menus that hold for all lists."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from occufit.datasets.cells.grid import Sheet, cell_text
from occufit.datasets.errors import InputError, Message
from occufit.datasets.particles.columns import Columns, find_columns
from occufit.datasets.particles.lengths import name_and_unit
from occufit.gui.sheets import MAX_COLUMNS, Line, Menu, SheetView

_ROWS = 8


def list_grid(sheets: Sequence[Sheet], said: Mapping[str, Any], refusal: Message) -> SheetView:
    """The list that was refused, or else the first."""
    filled = [sheet for sheet in sheets if sheet.rows] or sheets
    sheet = next((one for one in filled if refusal.startswith(one.place)), filled[0])
    chosen = said.get("columns", {})
    found = _columns(sheet, chosen)
    sheet, top = (found.sheet, found.top) if found else (sheet, 0)
    fault = refusal.place if refusal.place and refusal.place.sheet == sheet.place else None
    first = [*islice((number for number in sheet.rows if number >= top), _ROWS)]
    numbers = [n for n in sheet.rows if n in first or (fault and n == fault.row)]
    columns = sorted(set().union(*(sheet.rows[number] for number in numbers)))
    shown = columns[:MAX_COLUMNS]

    roles = {found.x: "x", found.y: "y"} if found else {}
    written = {i: name_and_unit(name)[1] for i, name in found.names.items()} if found else {}
    menus = []
    for index in shown:
        letter = sheet.column_name(index)
        role = next((role for role, name in chosen.items() if name == letter), roles.get(index, ""))
        unit = said.get("units", {}).get(role) or (written.get(index, "") if index in roles else "")
        # The other columns are kept with the clusters, unless they are ignored.
        is_kept = letter not in said.get("ignore", ())
        menus.append(Menu(letter, letter, letter, True, "", role, unit, gathered=is_kept))
    lines = []
    for number in numbers:
        cells = [cell_text(sheet.rows[number].get(index))[:200] for index in shown]
        line = Line(sheet.row_name(number), cells, "heading" if number == top else "used", "")
        if fault and number == fault.row:
            line.message = refusal
            line.marked = [at for at, index in enumerate(shown) if fault.column in (index, None)]
        lines.append(line)
    more = (len(sheet.rows) - len(numbers), len(columns) - len(shown))
    return SheetView(sheet.place, sheet.across, True, menus, lines, more)


def _columns(sheet: Sheet, chosen: Mapping[str, str]) -> Columns | None:
    try:
        return find_columns(sheet, chosen)
    except InputError:  # the refusal says why
        return None
