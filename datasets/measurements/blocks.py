"""Blocks with different titles are series of their own, if they cover the same deposits.

Blocks that only continue each other, as "low" and "high" do, stay together with a note.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from occufit.datasets.errors import listed, shown
from occufit.datasets.layout.block_titles import names_by_row
from occufit.datasets.layout.located import Located
from occufit.datasets.layout.wide import Stacked
from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.conditions import Conditions
from occufit.datasets.series import Piece
from occufit.datasets.tables import Array, Labels, Table

# The deposits under each name, for each set of conditions.
_Deposits = dict[object, dict[str, list[float]]]


def block_names(body: Body, conditions: Conditions, n: Array) -> Labels | None:
    """Each row's title, if only titles tell the series under one header apart."""
    sheet, rows = body.sheet, [*map(body.sheet.line, body.rows)]
    typed = sheet.original if isinstance(sheet, Stacked) else sheet
    texts = sorted({*map(sheet.line, (*body.table.above, *body.table.rows))} - {*rows})
    first, last = min(rows), max(rows)
    if body.job.verbatim or not any(first < number < last for number in texts):
        return None
    titles = names_by_row(typed, [number for number in texts if number < last])
    names = np.array(["", *titles.values()], dtype=object)[np.searchsorted([*titles], rows)]
    deposits: _Deposits = defaultdict(lambda: defaultdict(list))
    for row in np.flatnonzero(body.kept).tolist():
        deposits[tuple(str(own[row]) for own in conditions.values())][names[row]].append(n[row])
    # A text is a title only if the first block has one too.
    if all(names) and any(_overlap(own.values()) for own in deposits.values()):
        body.notes.append(
            f"Each title in {sheet.place}, such as {shown(names[-1])}, begins a series. If it is "
            "only a remark, put # before it."
        )
        return names
    remarks = {sheet.line(number) for number in body.skipped.get("no numbers", ())}
    if between := sorted(k for k in remarks if first < k < last and len(typed.rows[k]) == 1):
        body.notes.append(
            f"The text in {typed.name_rows(between)} of {sheet.place} splits no series. If it "
            "should, repeat the header below it."
        )
    return None


def families_of(
    tables: Sequence[Located], measured: Sequence[Sequence[Piece]], notes: list[str]
) -> dict[int, str | None]:
    """Each table's `family` by its id, after its title's name if only that tells some apart."""
    names = _names_of(tables)
    deposits: _Deposits = defaultdict(lambda: defaultdict(list))
    for table, name, pieces in zip(tables, names, measured, strict=True):
        for piece in pieces if table.family is not None else ():
            if isinstance(piece.table, Table):
                key = (
                    table.sheet.name,
                    table.family,
                    piece.name,
                    frozenset(piece.conditions.items()),
                )
                deposits[key][name] += piece.table.atoms_per_site.tolist()
    if any(_overlap(own.values()) for own in deposits.values()):
        pairs = zip(tables, names, strict=True)
        return {id(table): f"{name} {table.family or ''}".strip() for table, name in pairs}
    for own in deposits.values():
        if len(titles := [shown(name) for name in own if name]) > 1:
            notes.append(
                f"The blocks {listed(titles)} differ in coverage, and are fitted as one series. To "
                "keep them apart, write each name into the cell that gives the coverage."
            )
    return {id(table): table.family for table in tables}


def _names_of(tables: Sequence[Located]) -> list[str]:
    """The last name above each table on its sheet. One that all its tables have tells nothing."""
    titles = [[*names_by_row(table.sheet, table.above).values()] for table in tables]
    common: dict[str, set[str]] = {}
    for table, own in zip(tables, titles, strict=True):
        common[table.sheet.name] = common.get(table.sheet.name, {*own}) & {*own}
    names, last = [], dict[str, str]()
    for table, own in zip(tables, titles, strict=True):
        sheet = table.sheet.name
        last[sheet] = [last.get(sheet, ""), *(n for n in own if n not in common[sheet])][-1]
        names.append(last[sheet])
    return names


def _overlap(blocks: Iterable[list[float]]) -> bool:
    """Whether the ranges of some blocks' deposits meet. Unknown deposits count as equal."""
    spans = sorted((own.min(), own.max()) for own in map(np.nan_to_num, blocks))
    return any(later[0] <= earlier[1] for earlier, later in pairwise(spans))
