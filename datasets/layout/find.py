"""All the tables in one file's sheets, or the message for a file that has none."""

from collections.abc import Collection, Sequence

from occufit.datasets.addresses import chosen_on
from occufit.datasets.cells.grid import Sheet
from occufit.datasets.cells.values import is_value
from occufit.datasets.errors import UNREAD, InputError, quoted, shown
from occufit.datasets.layout.bare import locate_bare, without_default_header
from occufit.datasets.layout.beside import by_heading, tables_beside
from occufit.datasets.layout.columns import assign
from occufit.datasets.layout.corrections import corrected
from occufit.datasets.layout.gathered import gathered
from occufit.datasets.layout.header_rows import relative_counts
from occufit.datasets.layout.headers import Header, is_relative, recognise
from occufit.datasets.layout.locate import header_only, likeliest_header, locate
from occufit.datasets.layout.located import IGNORED, Located
from occufit.datasets.layout.pivots import pivot_corner, unnamed_pivot, with_headings_named
from occufit.datasets.layout.site_by_site import site_by_site
from occufit.datasets.layout.stated import (
    states_coverage,
    with_anneal_times,
    with_sizes_named,
    with_stated,
    with_units_beside,
)
from occufit.datasets.layout.tallies import tallies
from occufit.datasets.layout.titles import conditions_in
from occufit.datasets.layout.two_by_two import two_by_two
from occufit.datasets.layout.wide import locate_wide
from occufit.datasets.options import Job
from occufit.datasets.particles.columns import is_particle_list
from occufit.datasets.quantities import ANY, DEPOSIT_ROLES, NEEDS, QUANTITIES, SIDES, available
from occufit.datasets.vocabulary import tokens

_NEEDED = {
    "occupancy": "coverage with occupancy, occupied + sites, occupied + area or density",
    "sizes": "coverage, size and count",
    "before-after": "before and after",
    "followed": "stayed, vanished and appeared",
    "signal": "coverage and signal",
}
_MISSING = {
    "coverage": "the deposit (ML, atoms per site, or a deposition time)",
    "occupancy": "the occupancy, or the clusters counted",
    "size": "the cluster size",
    "before": "the count before",
    "after": "the count after",
    **{fate: f"the clusters that {fate}" for fate in NEEDS["followed"]},
    "signal": "the signal",
}
_OTHER_THAN_OCCUPANCY = (
    ' For numbers of clusters, that is `--column occupied="my header"`. A signal can be '
    'deconvolved, with `--column signal="my header"`.'
)


def find_tables(file: str, sheets: list[Sheet], job: Job, notes: list[str]) -> list[Located]:
    """The tables of the wanted kinds. `notes` gets the sheets and the tables that are not used."""
    options, sheets = job.options, [without_default_header(sheet) for sheet in sheets]
    found = [corrected(table, job) for sheet in sheets for table in _on_sheet(sheet, job)]
    found = [with_anneal_times(with_units_beside(table), job) for table in found]
    found = [part for table in found for part in by_heading(with_stated(table, job))]
    wanted = [assign(table, job.kinds) is not None for table in found]
    if any(wanted):  # then one of no kind at all is a series that lacks a column
        wanted = [
            usable or (assign(table, ANY) is None and not _is_ignored(table))
            for table, usable in zip(found, wanted, strict=True)
        ]
    tables = [table for table, usable in zip(found, wanted, strict=True) if usable]
    if not tables and any(map(is_particle_list, sheets)):
        raise InputError(
            f"{file}: this is a list of particle positions. Count its sites first, and fit the "
            f"table that this writes: occufit count {quoted(file)} -o counts.csv"
        )
    if not tables and "occupancy" in job.kinds and not options.columns:
        bare = (locate_bare(sheet, options) for sheet in sheets if not pivot_corner(sheet))
        tables = [corrected(table, job) for own in bare for table in own]
    tables = [table for table in tables if not table.sheet.hidden] or tables
    if not tables:
        raise _nothing_found(file, sheets, job)
    used = {table.sheet.name for table in tables}
    for sheet in sheets:
        if sheet.hidden and sheet.rows:
            fate = "used" if sheet.name in used else "not used; `--sheet` reads it"
            notes.append(f"{sheet.place} is hidden, and was {fate}.")
        elif sheet.rows and sheet.name not in used:
            notes.append(f"Skipped {sheet.place}: no table of the needed kind.")
            if _holds_numbers(sheet) and all(t.sheet.name != sheet.name for t in found):
                notes[-1] += f" `--sheet {quoted(sheet.name)}` shows what it lacks."
                notes.append(f"{UNREAD}{sheet.place}, which holds numbers but gave no table.")
    for table, usable in zip(found, wanted, strict=True):
        if not usable and table.sheet.name in used:
            rows = table.sheet.name_rows(table.rows)
            why = "whose columns are all ignored" if _is_ignored(table) else "of another kind"
            notes.append(f"Skipped {rows} of {table.sheet.place}: a table {why}.")
    return tables


def _on_sheet(whole: Sheet, job: Job) -> list[Located]:
    if pivot_corner(whole):
        return []
    whole = with_headings_named(whole)
    chosen = chosen_on(whole, job.options.chosen)
    whole = whole if chosen else with_sizes_named(whole)
    if "followed" in job.kinds:
        blocks = [*tallies(whole, chosen)] or [*site_by_site(whole, chosen)]
        whole = gathered(whole, blocks or [*two_by_two(whole)])
    # Whoever names the sizes, the counts or the occupancy has said that it is no wide histogram.
    laid_out = any(QUANTITIES[role].kinds != ANY or role in DEPOSIT_ROLES for role in chosen)
    tables: list[Located] = []
    parts = tables_beside(whole, chosen)
    for sheet in parts:
        wide, rest = ([], sheet) if laid_out else locate_wide(sheet, chosen)
        found = [*locate(rest, chosen), *wide]
        if not found and len(parts) > 1 and max(sheet.rows) > min(parts[-1].rows):
            # It lacks a column. It is kept, so as to be refused by name.
            found = locate(rest, chosen, *map(Header, NEEDS["occupancy"]))[:1]
        tables += found
    # Names with their values, over a table, look like a table that runs across.
    if all(table.sheet.across for table in tables) and states_coverage(whole, job):
        titled = locate(whole, chosen, Header("coverage"))
        if not tables or any(map(_has_numbers_below, titled)):
            return titled
    return tables


def _has_numbers_below(table: Located) -> bool:
    """Whether it runs down, and has rows with a number under each of two or more headers."""
    headed = [column.index for column in table.columns if column.header or column.text]
    rows = (table.sheet.rows[number] for number in table.rows)
    full = sum(sum(is_value(row.get(index)) for index in headed) > 1 for row in rows)
    return not table.sheet.across and full > 1


def incomplete(table: Located, tables: Sequence[Located], job: Job) -> InputError:
    """The refusal of a table that lacks a column, with the cure that its neighbours suggest."""
    sheet, roles = table.sheet, {c.header.role for c in table.columns if c.header}
    role = _only_missing(roles, job.kinds)
    lack = f"no column of its own gives {_MISSING[role]}" if role else "it lacks columns"
    theirs = {
        tokens(conditions_in(column.text)[1]): column.header.role
        for other in tables
        for column in other.columns
        if column.header and column.header.role in QUANTITIES.keys() - roles
    }
    cures = [
        f"`--column {theirs[name]}={sheet.column_name(column.index)}`"
        for column in table.columns
        if not column.header
        and not column.picked_as
        and (name := tokens(conditions_in(column.text)[1])) in theirs
    ]
    cure = f"If it is laid out as the others, add {' '.join(cures)}."
    if not cures:
        cure = "Add what is missing, or give one of its columns that role with `--column`."
    letters = ", ".join(filter(None, (sheet.column_name(c.index) for c in table.columns)))
    return InputError(f"{sheet.place}, the table in {letters}: {lack}. {cure}")


def _is_ignored(table: Located) -> bool:
    return all(column.picked_as == IGNORED for column in table.columns if column.text)


def _holds_numbers(sheet: Sheet) -> bool:
    """Whether it has enough numbers for a measurement, as a sheet of remarks has not."""
    return any(sum(map(is_value, row.values())) > 1 for row in sheet.rows.values())


def _nothing_found(file: str, sheets: list[Sheet], job: Job) -> InputError:
    kinds, given = job.kinds, {*job.options.columns, *["coverage"] * bool(job.options.coverage)}
    filled = [sheet for sheet in sheets if sheet.rows]
    if not filled:
        return InputError(f"{file}: the file has no rows.")
    if pivot := next(filter(pivot_corner, filled), None):
        return unnamed_pivot(pivot)
    if empty := next((sheet for sheet in filled if header_only(sheet)), None):
        return InputError(f"{empty.place}: there are headers, but no rows of numbers below them.")
    headers = {sheet.name: likeliest_header(sheet) for sheet in filled[:10]}
    found = " ".join(
        f"Found {_described(names)}" + (f" on {shown(name)}." if name else ".")
        for name, names in headers.items()
    )
    for names in headers.values():
        if relative := next(filter(is_relative, names), None):
            return relative_counts(file, relative)
        roles = {header.role for name in names if (header := recognise(name))}
        if roles >= set(SIDES) and "before-after" not in kinds and "occupancy" in kinds:
            return InputError(
                f"{file}: these are counts before and after, which only occufit fit compares. Here "
                "each row needs the clusters after its step, headed occupied, with the sites or "
                "the area that they were counted on, and the coverage."
            )
        if roles & set(NEEDS["followed"]) and "followed" not in kinds:
            return InputError(
                f"{file}: these are the fates of followed sites, which only occufit fit compares."
            )
        if role := _only_missing(roles | given, kinds):
            return InputError(
                f"{file}: no usable table: no column gives {_MISSING[role]}. {found} Add one, or "
                f'name it with `--column {role}="my header"`.'
                + _OTHER_THAN_OCCUPANCY * (role == "occupancy")
                + (" If all rows have one coverage, give `--coverage ML`." * (role == "coverage"))
            )
    needed = "; or ".join(_NEEDED[kind] for kind in kinds)
    return InputError(
        f"{file}: no usable table. {found} Needed: {needed}. "
        'Name the columns with `--column`, as in `--column coverage="my header"`.'
    )


def _described(names: list[str]) -> str:
    if not names:
        return "no headers"
    known = [f"{shown(name)} as {h.role}" for name in names if (h := recognise(name))]
    return f"headers {', '.join(map(shown, names))}; understood {', '.join(known) or 'none'}"


def _only_missing(roles: set[str], kinds: Collection[str]) -> str | None:
    """The one quantity that these columns lack, for the kind of table that they come closest to."""

    def begun(kind: str) -> bool:
        return any(available(role, roles) for role in NEEDS[kind] if role != "coverage")

    for kind in sorted(kinds, key=begun, reverse=True):
        missing = [role for role in NEEDS[kind] if not available(role, roles)]
        if len(missing) == 1:
            return missing[0]
    return None
