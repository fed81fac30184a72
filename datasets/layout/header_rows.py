"""From the rows of text over a table to its columns. A header may take several rows."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from occufit.datasets.addresses import Chosen, address_in
from occufit.datasets.cells.grid import Row, Sheet, cell_text
from occufit.datasets.cells.values import is_missing
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.headers import (
    Header,
    has_factor,
    header_of_unit,
    is_relative,
    is_sample_name,
    recognise,
    role_of,
    split_unit,
    with_unit,
)
from occufit.datasets.layout.located import (
    COMPLETE_ALONE,
    Column,
    is_measured,
    is_title,
    makes_a_table,
)
from occufit.datasets.layout.titles import conditions_in, coverage_in, only_conditions
from occufit.datasets.quantities import SIDES, has_error
from occufit.datasets.vocabulary import BLOCKERS, ERRORS, is_unit, plain, tokens, unit_factor

_MAX_HEADER_ROWS = 5
# What a heading that is only a condition, such as "Ir" or "200 K", can stand for.
_MEASURED = ("occupancy", "occupied", "density", "count", "signal", "mean_size")
# In ImageJ's summary, these describe the particles' outlines: no scan's area, and no atoms.
_OF_PARTICLES = {("total", "area"), ("average", "size"), ("%", "area"), ("slice",)}


def read_header(
    sheet: Sheet, block: list[int], first_row: Row, chosen: Chosen
) -> tuple[Column, ...]:
    """The columns under the rows of text in `block`. `chosen` is what --column says."""
    rows, titles = _levels(sheet, block, first_row)
    indices = sorted({*first_row, *(index for row in rows for index in row)})
    written = {index for row in rows[:-1] for index in row}
    for row in rows[:-1]:
        _spread_conditions(row, indices)
    series = _series_headings(rows, indices)
    rows = [rows[0] | series, *rows[1:]] if series else rows
    parts = {i: list(dict.fromkeys(row[i] for row in rows if i in row)) for i in indices}
    columns = _named_by_title({index: _column(index, parts[index]) for index in indices}, titles)
    for index, name in series.items():
        conditions = conditions_in(name)[0] | {"series": name}
        columns[index] = replace(_column(index, parts[index][1:]), conditions=conditions)
    if len(_OF_PARTICLES.intersection(tokens(one.text) for one in columns.values())) > 1:
        for index, one in columns.items():
            if tokens(one.text) in _OF_PARTICLES:
                columns[index] = replace(one, header=None)
    for index in {index for row in rows[:-1] for index in row} - written:
        columns[index] = replace(columns[index], inherited=True)
    picks = roles_picked(sheet, parts, chosen, block, columns)
    columns |= _picked_as_series(columns, {index: role for index, (role, _) in picks.items()})
    for index, (role, names) in picks.items():
        text = " ".join(parts[index])
        if role in _MEASURED and role != "signal" and is_relative(text):
            raise relative_counts(sheet.place, text)
        unit = _unit_among(parts[index]) or split_unit(conditions_in(text)[1])[1]
        dosed = role == "coverage" and unit_factor("atoms_per_site", unit)
        header = Header("atoms_per_site" if dosed else role, unit)
        if only_conditions(text):  # one of several series side by side, which are all alike
            known = columns[index].header
            header = known if known and known.role == role else header
            for one in list(columns.values()):
                if only_conditions(one.text) and one.index not in picks:
                    columns[one.index] = replace(one, header=header, picked_as=role)
            text = columns[index].text
        columns[index] = replace(
            columns[index], text=text, header=header, picked_as=role, picked_by=names
        )
    return tuple(_with_its_quantity(column, columns.values()) for column in columns.values())


def _with_its_quantity(column: Column, columns: Collection[Column]) -> Column:
    """An unknown header such as err_RT, as the error of the one column that it names: occ_RT."""
    words = set(tokens(column.text)) - {"%"}
    if column.header or not words & ERRORS or not words - ERRORS:
        return column
    named = [c for c in columns if c is not column and words - ERRORS <= set(tokens(c.text))]
    if len(named) != 1 or not (header := named[0].header):
        return column
    unit = split_unit(column.text)[1] if "%" in column.text else ""
    if named[0].picked_as and has_error(header.role):
        error = Header(f"{header.role}_error", unit)
        return replace(column, header=error, conditions=named[0].conditions)
    is_next = named[0].index == column.index - 1
    return replace(column, header=Header("error", unit)) if is_next else column


def _picked_as_series(columns: Mapping[int, Column], picks: Mapping[int, str]) -> dict[int, Column]:
    """Rivals such as occ_RT and occ_LN2 head a series each, if --column picks several of them.

    Another column goes with the one whose own words it repeats, or with the nth if it is the nth.
    """
    own = [columns[index] for index in sorted(picks) if picks[index] in COMPLETE_ALONE]
    roles = {column.header.role if column.header else "" for column in own}
    if len(own) < 2 or len(roles) > 1 or "" in roles or any(c.conditions for c in own):
        return {}
    words = [set(tokens(column.text)) for column in own]
    telling = [one - set.intersection(*words) for one in words]
    owner = dict(zip((column.index for column in own), own, strict=True))
    for column in columns.values():
        role = column.header.role if column.header else ""
        if role in ("", "error", *roles):  # an error goes with the column before it
            continue
        peers = [c for c in columns.values() if c.header and c.header.role == role]
        named = [c for c, its in zip(own, telling, strict=True) if its & set(tokens(column.text))]
        if len(named) == 1 or len(peers) == len(own):
            owner[column.index] = named[0] if len(named) == 1 else own[peers.index(column)]
    # Errors that all stand behind the last series are in the order of the series.
    errors = [c for c in columns.values() if c.header and c.header.role == "error"]
    columns = dict(columns)
    if len(errors) == len(own) and errors[0].index > own[-1].index:
        for error, head in zip(errors, own, strict=True):
            header = Header(f"{picks[head.index]}_error", split_unit(error.text)[1])
            columns[error.index], owner[error.index] = replace(error, header=header), head
    distinct = len({column.text for column in own}) == len(own)
    names = {c.index: c.text if distinct else f"{c.text} {n}" for n, c in enumerate(own, 1)}
    return {
        index: replace(columns[index], conditions={"series": names[head.index]})
        for index, head in owner.items()
    }


def roles_picked(
    sheet: Sheet,
    parts: Mapping[int, Sequence[str]],
    chosen: Chosen,
    header_rows: Collection[int],
    columns: Mapping[int, Column] | None = None,
) -> dict[int, tuple[str, tuple[str, ...]]]:
    """The role that --column gives each column of one table, and the names that found it."""
    found: dict[int, tuple[str, tuple[str, ...]]] = {}
    for role, names in chosen.items():
        for name in names:
            for index in picked(sheet, parts, f"--column {role}=", name, header_rows, columns):
                earlier, others = found.get(index, (role, ()))
                if earlier != role:
                    raise InputError(
                        f"{sheet.place}: `--column` gives {shown(name)} two roles, "
                        f"{earlier} and {role}. Keep one."
                    )
                found[index] = role, (*others, name)
    return found


def relative_counts(place: str, header: str) -> InputError:
    """The refusal of counts that were divided by their first value."""
    return InputError(
        f"{place}: {shown(header)} is relative to the first count, so it can't show how full the "
        "template is. Enter the clusters and the sites that you counted, under occupied and sites; "
        "or multiply it by the first occupancy, and head that occupancy. For an anneal, add the "
        "columns anneal temperature and anneal time (of each step), and use occufit barriers."
    )


def named(
    sheet: Sheet, parts: Mapping[int, Sequence[str]], name: str, header_rows: Collection[int] = ()
) -> list[int]:
    """The columns that the user names by their header, a part of that, or their address."""
    if sheet.across and (rows := [i for i in parts if sheet.column_name(i) == name.strip()]):
        return rows  # a message names a row so, though some cell may hold that number
    hits = [i for i, texts in parts.items() if _same(name, " ".join(texts))]
    hits = hits or [
        i
        for i, texts in parts.items()
        if any(_same(name, t) or _same(name, split_unit(t)[0]) for t in texts)
    ]
    if not hits and (address := address_in(name)) and address.holds(sheet, header_rows):
        return [i for i in parts if address.letter == sheet.column_name(i)]
    return hits


def picked(
    sheet: Sheet,
    parts: Mapping[int, Sequence[str]],
    option: str,
    name: str,
    header_rows: Collection[int] = (),
    columns: Mapping[int, Column] | None = None,
) -> list[int]:
    """The one column so `named`, if any; or one under each series' heading among the `columns`."""
    hits = named(sheet, parts, name, header_rows)
    headings = {columns[i].heading for i in hits if columns and columns[i].conditions}
    if len(hits) > max(1, len(headings)):
        names = " or ".join(f"`{option}{sheet.column_name(index)}`" for index in hits)
        raise InputError(
            f"{sheet.place}: several columns are headed {shown(name)}. "
            f"Pick one by its place: {names}."
        )
    return hits


def _levels(
    sheet: Sheet, block: list[int], first_row: Row
) -> tuple[list[dict[int, str]], list[str]]:
    """The rows of the header, and the titles among the block."""
    levels: list[tuple[dict[int, str], bool]] = []
    titles: list[str] = []
    for number in block:
        row = {**sheet.merged.get(number, {}), **sheet.rows[number]}
        texts = {index: cell_text(cell) for index, cell in row.items() if not is_missing(cell)}
        distinct = set(texts.values())
        # A row with one text is a title, unless it gives a unit, spans just part of the table, or
        # names the first column below the other names, as pandas does with an index.
        partial = number in sheet.merged and not set(first_row) <= set(texts)
        index_name = bool(levels) and all(i not in level for level, _ in levels for i in texts)
        named_group = len(texts) > 1 and not set(first_row) <= set(texts)
        if is_title(row) and len(row) > 1:
            titles.append(" ".join(texts.values()))
        elif len(distinct) > 1 or partial or index_name or named_group or _units(texts):
            levels.append((texts, number in sheet.comment_rows))
        else:
            titles += distinct
    full = [level for level in levels if makes_a_table(map(recognise, level[0].values()))]
    if not full and levels and not levels[-1][1]:  # the coverage may stand in a comment
        headers = [Header("coverage"), *map(recognise, levels[-1][0].values())]
        full = levels[-1:] if makes_a_table(headers) else []
    if full:  # comment lines around the real header are prose
        levels = [one for one in levels if not one[1] or one is full[-1] or _units(one[0])]
    return [texts for texts, _ in levels[-_MAX_HEADER_ROWS:]], titles


def _spread_conditions(row: dict[int, str], indices: list[int]) -> None:
    """In a row of groups such as "200 K" and "350 K", each holds until the next one."""
    groups = {text for text in row.values() if only_conditions(text) or _side(text)}
    for index in indices if len(groups) > 1 else ():
        if index not in row and row.get(index - 1) in groups:
            row[index] = row[index - 1]


def _series_headings(rows: list[dict[int, str]], indices: list[int]) -> dict[int, str]:
    """Each column's heading, where names such as "Sample A" each stand over the same headers."""
    if len(rows) < 2:
        return {}
    top, below = rows[:2]
    starts = [i for i in sorted(top) if top.get(i - 1) != top[i] and may_name_a_series(top[i])]
    if len(starts) < 2 or len({top[i] for i in starts}) < len(starts):
        return {}
    stated = {frozenset(conditions_in(top[i])[0].items()) for i in starts}
    if all(stated) and len(stated) == len(starts):  # then these tell them apart
        return {}
    # The last heading reaches as far as it is merged, or else as far as the one before it.
    merged_to = max(i for i in top if top[i] == top[starts[-1]])
    end = merged_to + 1 if merged_to > starts[-1] else 2 * starts[-1] - starts[-2]
    groups = [[i for i in range(a, b) if i in below] for a, b in pairwise([*starts, end])]
    names = [tuple(below[i] for i in group if not is_unit(below[i])) for group in groups]
    measured = {frozenset(filter(is_measured, map(role_of, own))) for own in names}
    alike = len(measured) == 1 and all(measured)
    if not alike and not (all(names) and all(is_sample_name(top[i]) for i in starts)):
        return {}
    pairs = zip(starts, groups, strict=True)
    return {i: top[start] for start, group in pairs for i in group if i in indices}


def may_name_a_series(text: str) -> bool:
    """Whether a heading names no quantity, as "Sample A", "Batch 7" and "Ir" don't."""
    stated, text = conditions_in(text)
    # Beside "annealed", "as grown" is the count before; it then has no second name to go with.
    header = None if stated.get("anneal_temperature") == "" else recognise(text)
    is_label = header is None or header.role in ("sample", "series") or is_sample_name(text)
    says_more = coverage_in(text)[0] or is_relative(text)
    return is_label and not says_more and not set(tokens(text)) & (BLOCKERS | ERRORS)


def _side(text: str) -> bool:
    header = recognise(text)
    return header is not None and header.role in SIDES


def _named_by_title(columns: dict[int, Column], titles: list[str]) -> dict[int, Column]:
    """Headings that are only conditions take their meaning from a title, or from sizes beside."""
    bare = [c for c in columns.values() if not c.header and only_conditions(c.text)]
    meanings = [
        found for title in titles[::-1] if (found := recognise(title)) and found.role in _MEASURED
    ]
    if any(column.header and column.header.role == "size" for column in columns.values()):
        meanings.append(Header("count"))
    if len(bare) < 2 or not meanings:
        return columns
    return columns | {column.index: replace(column, header=meanings[0]) for column in bare}


def _units(texts: dict[int, str]) -> bool:
    bracketed = r"\([^()]*\)|\[[^][]*]"
    return any(is_unit(text) or re.fullmatch(bracketed, text) for text in texts.values())


def _same(name: str, text: str) -> bool:
    return plain(name).split() == plain(text).split() and bool(name.strip())


def _unit_among(parts: Sequence[str]) -> str:
    """The unit in a row of its own, known or not, as long as it has a factor."""
    for part in parts[1:]:
        # "100 K" is a temperature, and no unit with a factor of 100.
        if is_unit(part) or (has_factor(part) and not (recognise(part) or only_conditions(part))):
            return part.strip("()[] ")
    return ""


def _states_coverage(text: str) -> bool:
    return bool(coverage_in(text)[0]) and not has_factor(split_unit(text)[1])


def _column(index: int, parts: list[str]) -> Column:
    """Read a header that may take several rows: a group, a name, a unit and a comment."""
    unit = _unit_among(parts)
    names = [part for i, part in enumerate(parts) if not (i and part.strip("()[] ") == unit)]
    conditions = {role: value for name in names for role, value in conditions_in(name)[0].items()}
    unknown = Column(index, " ".join(parts), None, conditions=conditions)
    runs = [(a, b) for a in range(len(names)) for b in range(len(names), a, -1)]
    found = [(h, a, b) for a, b in runs if (h := recognise(" ".join(names[a:b])))]
    # "0.01 ML" over "count" states one coverage, and heads no column of them.
    found = [
        (h, a, b)
        for h, a, b in found
        if h.role != "coverage" or len(names) < 2 or not _states_coverage(" ".join(names[a:b]))
    ]
    if not found:
        by_unit = header_of_unit(unit) if unit and only_conditions(" ".join(names)) else None
        return replace(unknown, header=by_unit)
    header, first, end = max(found, key=lambda item: (item[0].exact, item[2] - item[1], -item[1]))
    others = [set(tokens(name)) for name in names[:first] + names[end:] if len(tokens(name)) < 3]
    if any(words & (BLOCKERS | ERRORS) for words in others[:first]) or any(
        words and words <= BLOCKERS for words in others
    ):
        return unknown
    text = " ".join(names[first:end]) + (f" ({unit})" if unit else "")
    beside = (split_unit(conditions_in(name)[1])[1] for name in names[:first] + names[end:])
    own = header.unit or next(filter(is_unit, beside), "")
    if unit and own and has_factor(own) and not has_factor(unit):  # "×0.01" over "ML"
        unit = own if own.endswith(unit) else f"{own} {unit}"
    return Column(index, text, with_unit(header, unit or own), conditions=conditions)
