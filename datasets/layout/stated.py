"""What is stated once, outside the columns, made into a column of the table."""

import re
from collections.abc import Callable
from dataclasses import replace

from occufit.datasets.cells.grid import ADDED, Row, Sheet, cell_text
from occufit.datasets.cells.values import is_value, number_in
from occufit.datasets.errors import OVERRULED, shown
from occufit.datasets.layout.headers import Header, recognise, split_unit
from occufit.datasets.layout.located import Column, Located, is_data, is_named_value, names_in
from occufit.datasets.layout.titles import anneal_time_in, conditions_in, coverage_in, flux_in
from occufit.datasets.options import Job
from occufit.datasets.quantities import DEPOSIT_ROLES, DOSE_ROLES, NEEDS, QUANTITIES
from occufit.datasets.vocabulary import UNIT_HEADERS, tokens

_DEFAULT_NAME = re.compile(r"(?i)^(sheet|tabelle|feuille?|hoja|foglio) ?\d*$")
_EXTENTS = ("sites", "empty", "area", "image_size", "size")
_NAMED_COUNT = re.compile(r"([^\W\d][\w /]*?) *[:=][ :]*([0-9]+)(?=$|[;)]|[,.:] )")


def _titles(sheet: Sheet, numbers: list[int]) -> dict[int, str]:
    """The texts of those rows that are no measurements. "0.01 ML" alone is a title."""
    rows = {n: sheet.rows[n] for n in numbers if n in sheet.rows}
    titles = {}
    for number, row in rows.items():
        is_short = len(row) < 3 and sum(map(is_value, row.values())) < 2
        if is_named_value(row):
            name, *value = map(cell_text, row.values())
            titles[number] = f"{name.rstrip(':= ')}: {' '.join(value)}"
        elif is_short or not is_data(sheet, number, row):
            titles[number] = " ".join(map(cell_text, row.values()))
    return titles


def counts_in(row: Row, role: str) -> list[int]:
    """The counts with this role that a row of text states, as in "Sites counted: 900"."""
    line = ": ".join(map(cell_text, row.values()))[:300]
    named = ((recognise(name), name, count) for name, count in _NAMED_COUNT.findall(line))
    return [
        int(count)
        for header, name, count in named
        if header == Header(role) and "per" not in tokens(name)
    ]


def states_coverage(sheet: Sheet, job: Job) -> bool:
    """Whether a table on this sheet may do without a column of coverages."""
    texts = [sheet.name, *_titles(sheet, list(sheet.rows)[:200]).values()]
    return bool(job.options.coverage) or any(coverage_in(text)[0] for text in texts)


def with_anneal_times(table: Located, job: Job) -> Located:
    """Among anneals, a bare "Duration" is the anneal's, unless only it gives the deposit."""
    roles = {c.header.role: c for c in table.columns if c.header}
    timed = roles.get("deposition_time")
    if timed is None or timed.header is None or timed.picked_as or "anneal_time" in roles:
        return table
    of_anneals = roles.keys() & {"anneal_temperature", *NEEDS["followed"]}
    has_deposit = roles.keys() & DEPOSIT_ROLES or states_coverage(table.sheet, job)
    titles = _titles(table.sheet, list(table.above)).values()
    has_flux = "flux" in roles or job.options.flux or any(map(flux_in, titles))
    is_bare = len(tokens(split_unit(timed.text)[0])) == 1 and not re.search(
        "(?i)dep|dos|蒸|沉", timed.text
    )
    if not (of_anneals and is_bare) or (has_flux and not has_deposit):
        return table
    column = replace(timed, header=replace(timed.header, role="anneal_time"))
    note = (
        f"{shown(timed.text)} was taken as the time of each annealing step. If it is the "
        f"deposition's, say `--column deposition_time={table.sheet.column_name(timed.index)}`."
    )
    columns = tuple(column if one is timed else one for one in table.columns)
    return replace(table, columns=columns, notes=(*table.notes, note))


def with_units_beside(table: Located) -> Located:
    """The table with each row's unit, from a column headed so, written behind its number."""
    with_unit = [c for c in table.columns if c.header and _takes_a_unit(c.header.role)]
    for units in table.columns:
        if units.picked_as or " ".join(tokens(units.text)) not in UNIT_HEADERS or not with_unit:
            continue
        owner = min(with_unit, key=lambda c: (c.index > units.index, abs(c.index - units.index)))
        rows, unit = dict(table.sheet.rows), ""
        for number in (n for n in table.rows if is_value(rows[n].get(owner.index))):
            row = rows[number] = dict(rows[number])
            unit = cell_text(row.pop(units.index, unit))  # a blank means "as above"
            if unit and cell_text(row[owner.index])[-1].isdigit():
                row[owner.index] = f"{cell_text(row[owner.index])} {unit}"
        letter = table.sheet.column_name(units.index)
        note = (
            f"{shown(units.text)} ({letter}) was taken as the unit of {shown(owner.text)}. If it "
            f"isn't, say `--ignore {letter}`."
        )
        table = replace(
            table,
            sheet=replace(table.sheet, rows=rows),
            columns=tuple(column for column in table.columns if column is not units),
            notes=(*table.notes, note),
        )
    return table


def _takes_a_unit(role: str) -> bool:
    return role in QUANTITIES and bool(QUANTITIES[role].units) and not role.endswith("_error")


def with_stated(table: Located, job: Job) -> Located:
    """The table with the coverage and annealing time that an option, title or name gives."""
    options, roles = job.options, {c.header.role: c for c in table.columns if c.header}
    filled_in = set[int]().union(*(table.sheet.rows[number] for number in table.rows))
    doses = [c.header.role for c in table.columns if c.header and c.index in filled_in]
    doses = [role for role in DOSE_ROLES if role in doses]
    if doses == ["deposition_time"] and "flux" not in roles and not options.flux:
        index = roles["deposition_time"].index
        times = {table.sheet.rows[number].get(index) for number in table.rows}
        doses = doses if len(times - {None}) > 1 else []
    stated, family = coverage_in(table.sheet.name)
    if job.steps and conditions_in(family)[0].keys() & {"temperature", "anneal_temperature"}:
        stated, family = "a step", conditions_in(family)[1]
    is_n = "n" in roles and roles["n"].text.startswith("n") and not options.coverage
    if not doses and not is_n and (options.coverage or not _may_hold_coverages(table)):
        given = f"{options.coverage!r} ML" if options.coverage else ""
        titles = _titles(table.sheet, list(table.above)).values()
        rests = [rest for found, rest in map(coverage_in, titles) if found]
        filled = _filled(table, job, "coverage", given, lambda text: coverage_in(text)[0])
        if filled is not table and not given:
            stated, family = "a title", " ".join([_DEFAULT_NAME.sub("", family), *rests[-1:]])
        table = filled
    if "anneal_time" not in roles and (job.steps or roles.keys() & NEEDS["followed"]):
        given = f"{options.anneal_time!r} s" if options.anneal_time else ""
        table = _filled(table, job, "anneal_time", given, anneal_time_in)
    if "occupancy" in roles and not job.sites_counted and roles.keys().isdisjoint(_EXTENTS):
        table = _with_note_on_sites(table)
    return replace(table, family=" ".join(family.split())) if stated else table


def _with_note_on_sites(table: Located) -> Located:
    """A title's "Sites counted: 900" may be of each row or of all, so it is left to the user."""
    sheet = table.sheet
    notes = [
        f"The {count} sites in {sheet.name_rows([number])} of {sheet.place} were not used. If each "
        f"row was counted on so many, say `--sites-counted {count}`."
        for number in table.above
        for count in counts_in(sheet.rows[number], "sites")
    ]
    return replace(table, notes=(*table.notes, *notes))


def _may_hold_coverages(table: Located) -> bool:
    """Whether a column with an unknown header has fractions. Then a title must not stand in."""
    rows = [table.sheet.rows[number] for number in table.rows[:50]]
    unknown = [c.index for c in table.columns if not c.header and not c.picked_as]
    columns = ({number_in(row.get(index)) for row in rows if index in row} for index in unknown)
    return any(len(values) > 1 and all(0 <= v < 1 for v in values) for values in columns)


def _filled(table: Located, job: Job, role: str, given: str, find: Callable[[str], str]) -> Located:
    """Each row takes the option's value, else that of the last title above it, else the sheet's."""
    sheet, index, words = table.sheet, ADDED + 2 + (role != "coverage"), role.replace("_", " ")
    titles = _titles(sheet, [*table.above, *table.rows])
    found = {n: value for n, text in titles.items() if (value := find(text))}
    overruled = [one for one in (*found.values(), find(sheet.name)) if given and one]
    found = {} if given else found
    value = given or find(sheet.name)
    origin = f"`--{role.replace('_', '-')}`" if given else "the sheet's name"
    rows, waiting = dict(sheet.rows), set()
    notes: dict[str, None] = {}
    for number in (*table.above, *table.rows):
        if number in found:
            waiting.add(found[number])  # titles that disagree state nothing
            value, origin = found[number] if len(waiting) == 1 else "", sheet.name_rows([number])
        elif number not in table.above and is_data(sheet, number, rows[number]):
            waiting = set()
            if value:
                rows[number] = rows[number] | {index: value}
                notes[f"The {words} in {sheet.place} is {shown(value)}, from {origin}."] = None
    if not notes:
        return table
    if given:
        job.effective.add(role)
    for own in (one for one in overruled if one != given):
        stated = f"{sheet.place} states {shown(own)}"
        notes[f"{OVERRULED}{stated}, but {given} was used ({origin})."] = None
    # A title such as "0.02 ML" looks like a number, and must not be read as one.
    bare = {number for number in found if is_value(titles[number])}
    return replace(
        table,
        sheet=replace(sheet, rows=rows, comment_rows=sheet.comment_rows | found.keys()),
        columns=(*table.columns, Column(index, "", Header(role))),
        rows=[number for number in table.rows if number not in bare],
        notes=(*table.notes, *notes),
    )


def with_sizes_named(sheet: Sheet) -> Sheet:
    """The sheet with a heading n marked as the size, where it runs 1, 2, 3 down a histogram."""
    rows = sheet.rows
    for number in list(rows)[:2000]:
        row = rows[number]
        for index in (index for index, cell in row.items() if cell in ("n", "N")):
            below = [number_in(rows.get(number + k, {}).get(index)) for k in (1, 2, 3)]
            others = {header.role for i, header in names_in(row).items() if i != index}
            counted = others & {"count", "occupied"} or any(
                coverage_in(cell_text(cell))[0] for cell in row.values()
            )
            totals = others & {"size", "sites", "empty", "area", "image_size", "occupancy"}
            if counted and not totals and below in ([0, 1, 2], [1, 2, 3], [2, 3, 4]):
                note = "The column n runs up in steps of 1 beside counts, so it is the size."
                rows = rows | {number: row | {index: f"size {row[index]}"}}
                sheet = replace(sheet, rows=rows, notes=(*sheet.notes, note))
    return sheet
