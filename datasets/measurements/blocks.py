"""Blocks of rows under one header, each with a title of its own."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from occufit.datasets.errors import listed, shown
from occufit.datasets.layout.block_titles import names_by_row
from occufit.datasets.layout.wide import Stacked
from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.conditions import Conditions
from occufit.datasets.tables import Array, Labels


def block_names(body: Body, conditions: Conditions, n: Array) -> Labels | None:
    """Each row's title, if blocks cover the same deposits and only their titles tell them apart."""
    sheet, rows, lines = body.sheet, body.rows, body.table.rows
    if isinstance(sheet, Stacked):
        rows, lines = ([sheet.cells[row][0] for row in own] for own in (rows, lines))
        sheet = sheet.original
    texts = sorted({*body.table.above, *lines} - {*rows})
    titles = {row: name for row, name in names_by_row(sheet, texts).items() if row < max(rows)}
    if body.job.verbatim or max(titles, default=0) < min(rows):
        return None
    names = np.array(["", *titles.values()], dtype=object)[np.searchsorted([*titles], rows)]
    blocks: dict[tuple[str, ...], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in np.flatnonzero(body.kept).tolist():
        stated = tuple(str(values[row]) for values in conditions.values())
        blocks[stated][names[row]].append(np.nan_to_num(n[row]))
    alike = [own for own in blocks.values() if len(own) > 1]
    if not alike:
        return None
    which = listed([shown(name) for name in dict.fromkeys(names) if name][:5])
    spans = ([(min(one), max(one)) for one in own.values()] for own in alike)
    if not any(a[0] <= b[1] and b[0] <= a[1] for own in spans for a, b in combinations(own, 2)):
        body.notes.append(
            f"The rows under {which} share no coverages with the others, and are fitted with them "
            "as one series. If a title begins another series, repeat the header below it."
        )
        return None
    body.notes.append(
        f"Each title in {sheet.place}, such as {shown(names[-1])}, begins a series. If it is only "
        "a remark, put # before it."
    )
    return names
