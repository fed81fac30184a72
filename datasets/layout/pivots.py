"""Pivot tables: one name stands over all the headings, and another in the corner for the values."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice, pairwise, takewhile

from occufit.datasets.cells.grid import HEADER_WITHIN, Cell, Row, Sheet, cell_text
from occufit.datasets.cells.values import is_value
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.header_rows import may_name_a_series
from occufit.datasets.layout.headers import Header, recognise, role_of
from occufit.datasets.layout.located import COMPLETE_ALONE, is_measured
from occufit.datasets.layout.titles import only_conditions, temperature_in
from occufit.datasets.quantities import CONDITIONS, DOSE_ROLES, TEMPERATURES
from occufit.datasets.vocabulary import (
    PIVOT_COLUMNS,
    PIVOT_MEANS,
    PIVOT_TALLIES,
    SUBTOTALS,
    tokens,
    unit_factor,
)

_SPLITTING = (*CONDITIONS, "sample", "series")


def pivot_corner(sheet: Sheet) -> tuple[int, int] | None:
    """The row and the column of a pivot table's "Column Labels"."""
    for number, row in islice(sheet.rows.items(), HEADER_WITHIN):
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
        "table are. Type their name over it, such as T (K) or coverage (ML), and the name of the "
        "rows, such as size, over the label of the rows. Or fit the list that the pivot table was "
        "made from.",
    )


def with_headings_named(sheet: Sheet) -> Sheet:
    """The sheet with a table of deposits against a condition in the form that headings have.

    "T (K)" over 200 and 300 makes the headings "T = 200 K" and "T = 300 K". The caption in the
    corner, such as "Average of occupancy", says what stands under them.
    """
    for top, number in pairwise(islice(sheet.rows, HEADER_WITHIN)):
        labels, (side, *headed) = sheet.rows[top], sheet.rows[number]
        if len(headed) < 2 or labels.keys() - {side} != {headed[0]}:
            continue
        names = sheet.rows[number][side], labels[headed[0]]
        down, across = (None if is_value(name) else recognise(cell_text(name)) for name in names)
        if not across:
            continue
        caption = _caption(cell_text(labels.get(side)))
        sums = [index for index in headed if caption and _is_sum(sheet.rows[number][index])]
        new: dict[int, Row] = {}
        if down and down.role in DOSE_ROLES and across.role in _SPLITTING:
            new = _conditions_across(sheet, top, number, across, caption)
        elif down and across.role in DOSE_ROLES and down.role in _SPLITTING and caption:
            new = _conditions_down(sheet, top, number, down, caption)
        # A pivot table of counts may be a histogram, which is read elsewhere.
        begins = " ".join(tokens(caption)[:2]) if role_of(caption) in COMPLETE_ALONE else ""
        if new and begins in PIVOT_TALLIES:
            raise sheet.error(
                top,
                side,
                f"{shown(caption)} is the number of rows behind each cell. Let the pivot table "
                "show the average, or fit the list that it was made from.",
            )
        if not new and begins in PIVOT_MEANS and not is_value(names[0]):
            raise sheet.error(
                number,
                side,
                f"this pivot table has {shown(cell_text(names[0]))} down its side and "
                f"{shown(cell_text(names[1]))} over its columns. One must name the deposit, as "
                "coverage (ML) does, and the other a condition, such as T (K), metal or sample. "
                "Type the names over them, or fit the list that the pivot table was made from.",
            )
        if not new:
            continue
        return _rewritten(sheet, new, sums)
    return sheet


def _caption(text: str) -> str:
    """The text if it names what was measured, perhaps after "Sum of" or the like."""
    roles = role_of(text), role_of(text.split(" ", 2)[-1])
    return text if any(map(is_measured, roles)) else ""


def _conditions_across(
    sheet: Sheet, top: int, number: int, label: Header, caption: str
) -> dict[int, Row]:
    """The new rows of the header, if the headings in row `number` go with their label."""
    row = sheet.rows[number]
    side, *headed = row
    headings: Row = {i: text for i in headed if (text := _heading(row[i], label))}
    if len(headings) < 2:
        return {}
    if all(only_conditions(cell_text(text)) for text in headings.values()):
        corner = {i: cell for i, cell in sheet.rows[top].items() if i == side}
        return {top: corner, number: row | headings}
    if caption and all(i in headings or _is_sum(row[i]) for i in headed):
        return {top: headings, number: row | dict.fromkeys(headings, caption)}
    return {}


def _conditions_down(
    sheet: Sheet, top: int, number: int, label: Header, caption: str
) -> dict[int, Row]:
    """The rows of a table that runs across, with the caption for its title."""
    side, first, *_ = sheet.rows[number]
    new: dict[int, Row] = {top: {side: caption}}
    new[number] = sheet.rows[number] | {side: sheet.rows[top][first]}
    below = (later for later in sheet.rows if later > number)
    for later in takewhile(lambda later: len(sheet.rows[later]) > 1, below):
        if heading := _heading(sheet.rows[later].get(side), label):
            new[later] = sheet.rows[later] | {side: heading}
    return new


def _is_sum(cell: Cell | None) -> bool:
    return not SUBTOTALS.isdisjoint(tokens(cell_text(cell)))


def _heading(cell: Cell | None, label: Header) -> str:
    """A heading that says by itself what it is; nothing if it doesn't go with the label."""
    text = cell_text(cell)
    if label.role in TEMPERATURES:
        in_degrees = not label.unit or unit_factor("temperature", label.unit)
        kelvin = temperature_in(text, label.unit) if in_degrees else None
        name = "T_a" if label.role == "anneal_temperature" else "T"
        return "" if kelvin is None else f"{name} = {kelvin:g} K"
    if is_value(cell):
        return f"{'sample' if label.role == 'sample' else 'series'} {text}"
    return text if may_name_a_series(text) and not _is_sum(cell) else ""


def _rewritten(sheet: Sheet, new: Mapping[int, Row], sums: list[int]) -> Sheet:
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
