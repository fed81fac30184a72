"""A histogram in shares, made into counts by the number of clusters or sites behind it."""

import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from occufit.datasets.cells.grid import cell_text
from occufit.datasets.cells.values import is_missing, number_in
from occufit.datasets.errors import shown
from occufit.datasets.layout.headers import role_of
from occufit.datasets.layout.located import COUNT_ROLES, Column
from occufit.datasets.layout.stated import counts_in
from occufit.datasets.layout.wide import Stacked
from occufit.datasets.measurements.body import Body, Mask, names_a_count
from occufit.datasets.tables import Array
from occufit.datasets.vocabulary import SHARES, tokens

_STATED = re.compile(
    r"\bN ?= ?([0-9]+)(?![.,' ]?[0-9])|(?<![0-9][.,' ])\b([0-9]+) (?:clusters|islands|particles)\b"
)
_ROLE_OF = {"clusters": "occupied", "sites": "sites"}
_ROUNDING = 0.03  # how far rounded shares may add up from 1
_LAST_DIGIT = 0.0051  # a share may be rounded to whole percent
_MAX_HISTOGRAMS = 500
_FEWEST_SIZES = 3  # in which a number repeats, before it is taken as their total


def histogram_counts(body: Body, n: Array, sizes: Array) -> Array | None:
    """The counts of histograms that are given as shares; None if they are not."""
    if not (groups := _histograms(body, n, sizes)):
        return None
    counted = body.roles.get("count", [])
    spare = [c for c in body.unused_columns() if not c.picked_as and not _has_other_role(body, c)]
    values = {c.index: _numbers(body, c) for c in (*counted, *spare)}
    once = [c for c in (*counted, *spare) if _stands_once(values[c.index], groups)]
    varying = [c for c in (*counted, *spare) if c not in once and np.any(values[c.index] > 0)]
    totals = [c for c in once if c in counted or role_of(c.text) in COUNT_ROLES]
    totals = totals or [c for c in once if tokens(c.text) in (("total",), ("n", "total"))]
    below = _totals_below(body, counted[0], groups) if counted and not totals else None
    if isinstance(body.sheet, Stacked) and not totals and below is None:
        return None  # a total in a title can't be that of each histogram
    shares = [c for c in varying if _is_share(body, c) or _whole(values[c.index], groups) == 1]
    # "Counts" that add up to 100 are percentages, if their total is given as something else.
    if below is not None or any(_is_not_100(values[c.index]) for c in totals):
        shares += [c for c in counted if c in varying and _whole(values[c.index], groups) == 100]
    if any(c in varying and c not in shares for c in counted):
        return None
    is_histogram = min(group.sum() for group in groups) >= _FEWEST_SIZES
    if not counted and not (is_histogram and any(_is_share(body, c) for c in shares)):
        return None
    if not shares:
        is_total = is_histogram and np.any(values[counted[0].index] > 1)
        if varying and is_total and not counted[0].picked_as:
            raise body.error(
                counted[0],
                "this is the same for every size, so it looks like their total. If "
                f"{shown(varying[0].text)} counts the clusters of each size, say "
                f"`--column count={body.sheet.column_name(varying[0].index)}`. If it holds "
                "percentages, put % into its header.",
            )
        return None
    column = _only_histogram(body, shares, values, groups)
    share = body.read("count", column).values
    # Shares that include the empty sites are shares of all sites.
    of_sites = bool((share[sizes == 0] > 0).any())
    what = "sites" if of_sites else "clusters"
    if of_sites:
        totals = [c for c in once if c.header and c.header.role == "sites"]
    stated = _stated_total(body, what) if len(groups) == 1 else None
    whole = _whole(share, groups)
    if below is not None and not of_sites:
        given, source = below, "the total below each histogram"
    elif len(totals) == 1:
        given, source = values[totals[0].index], body.named(totals[0])
    elif stated and not totals:
        given, source = np.full(len(n), stated), f"the {stated} {what} stated with the table"
    else:
        whole = None
    if not whole:
        raise body.error(
            column,
            "a histogram must hold whole counts, not shares, since their number sets the counting "
            f"error. Give shares of the {what} that add up to 100%, and their number in a column "
            f"headed total {what}{' beside each series' * bool(body.table.elsewhere)}. Or enter "
            "the counts, under a header with no %.",
        )
    if totals and stated and np.nanmax(values[totals[0].index]) != stated:
        raise body.error(
            totals[0],
            f"this differs from the {stated} {what} stated for {shown(column.text)}. Correct one "
            f"of the two, or say {body.ignoring(totals[0])}.",
        )
    counts = body.blank()
    for group in groups:
        total = np.nanmax(given[group])
        counts[group] = np.round(share[group] / whole * total)
        body.refuse(
            group & (np.abs(counts - share / whole * total) > _LAST_DIGIT * total),
            column,
            f"no whole number out of {total:g} {what} gives this share. Enter the counts.",
        )
    body.refuse(counts < 0, column, "a share can't be negative ({:g}).", share)
    body.use("count", column, "shares")
    if totals:
        body.used[totals[0].index] = f"{body.named(totals[0])} as the number of {what}"
    body.notes.append(f"The shares in {body.named(column)} were made into counts with {source}.")
    return counts


def _is_not_100(totals: Array) -> bool:
    return bool(np.any(np.abs(totals / 100 - 1) > 2 * _ROUNDING))


def _totals_below(body: Body, column: Column, groups: list[Mask]) -> Array | None:
    """For each row of percentages, the number of clusters that the row under its histogram has."""
    if _whole(_numbers(body, column), groups) != 100:
        return None
    following, sizes = dict(pairwise(body.table.rows)), body.roles["size"][0].index
    totals = body.blank()
    for group in groups:
        number = following.get(body.rows[np.flatnonzero(group)[-1]], 0)
        row = body.sheet.rows.get(number, {})
        label, total = row.get(sizes), number_in(row.get(column.index))
        if names_a_count(cell_text(label)):
            totals[group] = total
        elif is_missing(label) and total.is_integer() and _is_not_100(np.array(total)):
            raise body.sheet.error(
                number,
                column.index,
                f"the numbers above add up to 100, and not to {total:g}. If they are percentages "
                f"of {total:g} clusters, label this row total clusters. If not, delete it.",
            )
    is_complete = all(np.isfinite(totals[group]).all() for group in groups)
    return totals if is_complete and _is_not_100(totals) else None


def _only_histogram(
    body: Body, shares: list[Column], values: Mapping[int, Array], groups: list[Mask]
) -> Column:
    """The column of shares that adds up. Several must hold the same, as a fraction and % do."""
    wholes = ((column, _whole(values[column.index], groups)) for column in shares)
    adding_up = [(column, values[column.index] / whole) for column, whole in wholes if whole]
    for column, share in adding_up[1:]:
        if np.any(np.abs(share - adding_up[0][1]) > 2 * _LAST_DIGIT):
            raise body.error(
                column,
                f"this is a second histogram, beside {shown(adding_up[0][0].text)}. If they are "
                "two series, write the metal or the temperature of each into its header. Or leave "
                f"this one out with {body.ignoring(column)}.",
            )
    return adding_up[0][0] if adding_up else shares[0]


def _has_other_role(body: Body, column: Column) -> bool:
    """Whether a column that is not used yet will be, as a setting."""
    return any(column in own for own in body.roles.values())


def _numbers(body: Body, column: Column) -> Array:
    return body.read("count", column, needed=False).values


def _histograms(body: Body, n: Array, sizes: Array) -> list[Mask]:
    """The rows of each histogram: it ends where the deposit changes, or a size comes again."""
    which, seen, number, last = np.full(len(n), -1), set[float](), -1, None
    for position in np.flatnonzero(body.kept).tolist():
        if n[position] != last or sizes[position] in seen:
            number, seen, last = number + 1, set(), n[position]
        seen.add(sizes[position])
        which[position] = number
    if 2 * (number + 1) > body.kept.sum() or number >= _MAX_HISTOGRAMS:  # a list of clusters
        return []
    return [which == one for one in range(number + 1)]


def _stands_once(values: Array, groups: list[Mask]) -> bool:
    """Whether a column has one number for each histogram."""
    own = (values[group] for group in groups)
    return all(len(np.unique(one[~np.isnan(one)])) == 1 for one in own)


def _is_share(body: Body, column: Column) -> bool:
    """Whether its header or its cells say that a column holds shares."""
    cells = body.cells("count", column)[:50]
    return not SHARES.isdisjoint(tokens(column.text)) or any(
        cell_text(cell).endswith("%") for cell in cells
    )


def _whole(values: Array, groups: list[Mask]) -> float | None:
    """What each histogram adds up to, if that is 1 for all of them, or 100."""
    sums = np.array([np.nansum(values[group]) for group in groups])
    return next((w for w in (1.0, 100.0) if np.all(np.abs(sums / w - 1) <= _ROUNDING)), None)


def _stated_total(body: Body, what: str) -> int | None:
    """The one number of "clusters" or "sites" in the lines around this series' columns."""
    numbers = {*body.table.above, *body.table.rows} - {*body.rows}
    rows = [
        {i: cell for i, cell in body.sheet.rows[number].items() if i not in body.table.elsewhere}
        for number in numbers
    ]
    found = {count for row in rows for count in counts_in(row, _ROLE_OF[what])}
    if what == "clusters":
        texts = (" ".join(map(cell_text, row.values()))[:300] for row in rows)
        found |= {int(a or b) for text in texts for a, b in _STATED.findall(text)}
    return found.pop() if len(found) == 1 else None
