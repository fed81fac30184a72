"""Pivot tables: one name stands over all the headings, and another in the corner for the values."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice, pairwise, takewhile

from occufit.datasets.cells.grid import Cell, Sheet, cell_text
from occufit.datasets.cells.values import is_value
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.headers import Header, recognise, role_of
from occufit.datasets.layout.located import COMPLETE_ALONE
from occufit.datasets.layout.titles import temperature_in
from occufit.datasets.quantities import CONDITIONS, DOSE_ROLES, TEMPERATURES
from occufit.datasets.vocabulary import PIVOT_COLUMNS, PIVOT_TALLIES, SUBTOTALS, tokens, unit_factor

_HEADER_WITHIN = 50  # rows
_SPLITTING = (*CONDITIONS, "sample", "series")


def pivot_corner(sheet: Sheet) -> tuple[int, int] | None:
    """The row and the column of a pivot table's "Column Labels"."""
    for number, row in islice(sheet.rows.items(), _HEADER_WITHIN):
        for index, cell in row.items():
            if isinstance(cell, str) and " ".join(tokens(cell)) in PIVOT_COLUMNS:
                return number, index
    return None


def unnamed_pivot(sheet: Sheet) -> InputError:
    """The refusal of such a table. Naming columns can't help: its headings are values."""
    number, index = pivot_corner(sheet) or (0, 0)
    return sheet.error(
        number,
        index,
        f"{shown(cell_text(sheet.rows[number][index]))} doesn't say what the columns of this pivot "
        "table are. Type their name over it, such as coverage (ML), and the name of the rows, such "
        "as size, over the label of the rows. Or fit the list that the pivot table was made from.",
    )


def with_headings_named(sheet: Sheet) -> Sheet:
    """The sheet with a table of deposits against a condition in the form that headings have.

    "T (K)" over 200 and 300 makes the headings "200 K" and "300 K". A caption such as "Average of
    occupancy" becomes the header under each.
    """
    for top, number in pairwise(islice(sheet.rows, _HEADER_WITHIN)):
        labels, row = sheet.rows[top], sheet.rows[number]
        side, *headed = row
        if len(headed) < 2 or labels.keys() - {side} != {headed[0]}:
            continue
        down, across = (recognise(cell_text(cell)) for cell in (row[side], labels[headed[0]]))
        if not down or not across or is_value(row[side]) or is_value(labels[headed[0]]):
            continue
        caption = cell_text(labels.get(side))
        roles = {down.role, across.role}
        if roles.isdisjoint(DOSE_ROLES) or roles.isdisjoint(_SPLITTING):
            continue
        if " ".join(tokens(caption)[:2]) in PIVOT_TALLIES and role_of(caption) in COMPLETE_ALONE:
            raise sheet.error(
                top,
                side,
                f"{shown(caption)} is the number of rows behind each cell. Let the pivot table "
                "show the average, or fit the list that it was made from.",
            )
        sums = [index for index in headed if caption and _is_sum(row[index])]
        if down.role in DOSE_ROLES:
            headings = {i: _heading(row[i], across) for i in headed if i not in sums}
            if not all(headings.values()) or (not caption and across.role not in TEMPERATURES):
                continue
            new = {top: headings, number: {side: row[side]} | dict.fromkeys(headings, caption)}
            if not caption:
                new = {top: {}, number: {side: row[side]} | headings}
        elif caption:
            below = takewhile(
                lambda n: len(sheet.rows[n]) > 1, (n for n in sheet.rows if n > number)
            )
            new = {top: {side: caption}, number: row | {side: labels[headed[0]]}}
            for n in below:
                if heading := _heading(sheet.rows[n].get(side), down):
                    new[n] = sheet.rows[n] | {side: heading}
        else:
            continue
        return _rewritten(sheet, new, sums)
    return sheet


def _is_sum(cell: Cell | None) -> bool:
    return not SUBTOTALS.isdisjoint(tokens(cell_text(cell)))


def _heading(cell: Cell | None, label: Header) -> str:
    """A heading that says by itself what it is; nothing if it doesn't go with the label."""
    text = cell_text(cell)
    if label.role not in TEMPERATURES:
        return "" if _is_sum(cell) or role_of(text) not in ("", "sample", "series") else text
    in_degrees = not label.unit or unit_factor("temperature", label.unit)
    kelvin = temperature_in(text, label.unit) if in_degrees else None
    if kelvin is None:
        return ""
    return f"{'T_a' if label.role == 'anneal_temperature' else 'T'} = {kelvin:g} K"


def _rewritten(sheet: Sheet, new: Mapping[int, Mapping[int, Cell]], sums: list[int]) -> Sheet:
    """The sheet with these rows, and without the columns of `sums`."""
    top = min(new)
    rows = {
        number: {
            i: cell for i, cell in new.get(number, row).items() if number < top or i not in sums
        }
        for number, row in sheet.rows.items()
    }
    letters = ", ".join(map(sheet.column_name, sums))
    notes = [f"Not used in {sheet.place}, as a pivot table's totals: {letters}."] * bool(sums)
    return replace(
        sheet,
        rows={number: row for number, row in rows.items() if row},
        merged={number: row for number, row in sheet.merged.items() if number != top},
        notes=(*sheet.notes, *notes),
    )
