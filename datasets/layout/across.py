"""Tables that run across: the names stand down the side, and each column is a measurement."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise, takewhile

from occufit.datasets.cells.grid import Row, Sheet, cell_text
from occufit.datasets.cells.values import is_value
from occufit.datasets.layout.fate_columns import fate_named, is_derived
from occufit.datasets.layout.headers import is_sample_name, role_of
from occufit.datasets.layout.located import is_measured
from occufit.datasets.layout.titles import coverage_in
from occufit.datasets.quantities import CONDITIONS, DOSE_ROLES, is_label
from occufit.datasets.vocabulary import UNIT_HEADERS, is_unit, tokens

_HOW_MADE = (*DOSE_ROLES, *CONDITIONS, "n", "flux", "step", "anneal_time")


def turned(sheet: Sheet) -> list[Sheet]:
    """Each block of the sheet as a table that runs down."""
    return [_turned(replace(sheet, rows=rows)) for rows in _blocks(sheet)]


def _is_title(sheet: Sheet, number: int) -> bool:
    return len(sheet.rows[number]) == 1 or number in sheet.comment_rows


def _blocks(sheet: Sheet) -> list[dict[int, Row]]:
    """The rows, cut at the titles if the same things are measured below each.

    All blocks share what stands above the first, and the first one's deposits if they have none.
    """
    runs: list[list[int]] = []
    for before, number in pairwise([0, *sheet.rows]):
        if not runs or (_is_title(sheet, number) and not _is_title(sheet, before)):
            runs.append([])
        runs[-1].append(number)
    role = {
        number: "" if _is_title(sheet, number) else role_of(cell_text(row[min(row)]))
        for number, row in sheet.rows.items()
    }
    measured = [frozenset(filter(is_measured, (role[n] for n in run))) for run in runs]
    kinds = [own for own in measured if own]
    if len(kinds) < 2 or len(set(kinds)) > 1:
        return [sheet.rows]
    shared: list[int] = []
    blocks: list[list[int]] = []
    for run, own in zip(runs, measured, strict=True):
        if own:
            blocks.append([])
        (blocks[-1] if blocks else shared).extend(run)
    deposits = [number for number in blocks[0] if role[number] in DOSE_ROLES]
    found = []
    for block in blocks:
        has_deposits = any(role[number] in DOSE_ROLES for number in block)
        numbers = sorted([*shared, *block, *(() if has_deposits else deposits)])
        numbers.sort(key=lambda number: not _is_title(sheet, number))
        found.append({number: sheet.rows[number] for number in numbers})
    return found


def _turned(sheet: Sheet) -> Sheet:
    """One block as a table that runs down, with what only this form has put into its place."""
    titles = {n: sheet.rows[n] for n in takewhile(lambda n: _is_title(sheet, n), sheet.rows)}
    rows = {number: dict(row) for number, row in sheet.rows.items() if number not in titles}
    notes = list(sheet.notes)
    if (units := unit_column(sheet)) is not None:
        for row in rows.values():
            # One that is not known goes into the name too, where it is judged as in any header.
            if (unit := row.pop(units, None)) and any(map(is_value, row.values())):
                row[min(row)] = f"{cell_text(row[min(row)])} ({cell_text(unit)})"
    if derived := [index for index in _beside_fates(sheet) if index != units]:
        rows = {n: {i: c for i, c in row.items() if i not in derived} for n, row in rows.items()}
        letters = ", ".join(map(sheet.column_name, derived))
        notes.append(f"Not used in {sheet.place}, as shares or errors of the counts: {letters}.")
    rows = {number: row for number, row in rows.items() if row}
    _name_the_coverages(rows)
    _name_the_samples(rows)
    return replace(sheet, rows=titles | rows, notes=tuple(notes)).transposed(titles)


def unit_column(sheet: Sheet) -> int | None:
    """The one column that holds the units of the rows' values, and no value itself."""
    measured = [row for row in sheet.rows.values() if any(map(is_value, row.values()))]
    texts = defaultdict(list)
    for row in measured:
        for index, cell in row.items():
            texts[index].append(None if index == min(row) or is_value(cell) else cell_text(cell))
    headed = {
        index
        for row in sheet.rows.values()
        for index, cell in row.items()
        if isinstance(cell, str) and " ".join(tokens(cell)) in UNIT_HEADERS
    }
    found = [
        index
        for index, own in texts.items()
        if all(own) and (index in headed or all(is_unit(text or "") for text in own))
    ]
    return found[0] if len(found) == 1 else None


def _beside_fates(sheet: Sheet) -> list[int]:
    """The columns that are headed as shares or errors, if the rows below are fates."""
    derived: set[int] = set()
    for row in sheet.rows.values():
        if fate_named(row[min(row)]) and any(map(is_value, row.values())):
            return sorted(derived - {min(row)})
        derived |= {
            index
            for index, cell in row.items()
            if isinstance(cell, str) and not is_value(cell) and is_derived(cell)
        }
    return []


def _name_the_coverages(rows: dict[int, Row]) -> None:
    """Headings such as 0.01 ML need no name beside them."""
    if not rows or any(role_of(cell_text(row[min(row)])) == "coverage" for row in rows.values()):
        return
    side, (number, first) = min(map(min, rows.values())), next(iter(rows.items()))
    headings = [cell for index, cell in first.items() if index != side]
    if headings and all(is_value(cell) and coverage_in(cell_text(cell))[0] for cell in headings):
        rows[number] = dict(sorted((first | {side: "coverage"}).items()))


def _name_the_samples(rows: dict[int, Row]) -> None:
    """Headings such as "Sample 1" head series, or the deposits of one if a setting varies."""
    if not rows:
        return
    side, (number, first) = min(map(min, rows.values())), next(iter(rows.items()))
    headings = [cell_text(cell) for index, cell in first.items() if index != side]
    is_named = is_label(role_of(cell_text(first.get(side))))
    if len(headings) > 1 and all(map(is_sample_name, headings)) and not is_named:
        made = (row for row in rows.values() if role_of(cell_text(row.get(side))) in _HOW_MADE)
        vary = any(len(set(row.values())) > 2 for row in made)
        rows[number] = dict(sorted((first | {side: "sample" if vary else "series"}).items()))
