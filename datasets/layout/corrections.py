"""What --ignore and --unit do to one table, and cures that hold for that table alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from occufit.datasets.addresses import Address, address_in, is_on, shortest_name
from occufit.datasets.cells.grid import Sheet
from occufit.datasets.errors import Cure, InputError, Message, quoted, shown
from occufit.datasets.layout.header_rows import picked
from occufit.datasets.layout.located import IGNORED, Column, Located
from occufit.datasets.options import Job
from occufit.datasets.quantities import QUANTITIES


def corrected(table: Located, job: Job) -> Located:
    """The table with no role for the columns that --ignore names, and with their own --unit."""
    columns = {column.index: column for column in table.columns}
    texts = {index: [column.text] for index, column in columns.items()}
    for name in job.options.ignore:
        for index in picked(table.sheet, texts, "--ignore ", name, table.above, columns):
            columns[index] = replace(columns[index], header=None, picked_as=IGNORED)
            job.effective.add(f"ignore {name}")
    # Pt:A outranks A, and so comes later.
    for name in sorted(job.options.units.keys() - QUANTITIES.keys(), key=len):
        for column in table.columns:
            if _is_meant(name, table, column):
                columns[column.index] = replace(columns[column.index], unit_option=name)
                job.effective.add(f"found {name}")
    return replace(table, columns=tuple(columns.values()))


def _is_meant(name: str, table: Located, column: Column) -> bool:
    """Whether --unit names this column: by its address, or as in Pt:coverage."""
    where, _, role = name.rpartition(":")
    if role in QUANTITIES:
        return is_on(where, table.sheet) and bool(column.header and column.header.role == role)
    address = address_in(name)
    return bool(
        address
        and address.holds(table.sheet, table.above)
        and address.letter == table.sheet.column_name(column.index)
    )


def check_picked(tables: Sequence[Located], job: Job) -> None:
    """Each --column, --unit and --ignore must match somewhere, though not in every table."""
    columns = [column for table in tables for column in table.columns]
    matched = {(column.picked_as, name) for column in columns for name in column.picked_by}
    options = job.options
    unmatched = [
        f"--column {role}={shown(name)}"
        for role, names in options.chosen.items()
        for name in names
        if (role, name) not in matched
    ]
    unmatched += [
        f"--ignore {shown(n)}" for n in options.ignore if f"ignore {n}" not in job.effective
    ]
    unmatched += [
        f"--unit {shown(name)}"
        for name in options.units
        if name not in QUANTITIES and f"found {name}" not in job.effective
    ]
    if unmatched:
        headers = ", ".join(dict.fromkeys(shown(c.text) for c in columns if c.text))
        raise InputError(
            f"{tables[0].sheet.place}: `{unmatched[0]}` matches no column. The headers are "
            f"{headers}."
        )


def check_picked_once(table: Located) -> None:
    """A role takes one column in each table. Only the counts of several heights add up."""
    first: dict[str, Column] = {}
    for column in (c for c in table.columns if c.picked_by and c.picked_as != "layer_count"):
        if (other := first.setdefault(column.picked_as, column)) is not column:
            a, b = (table.sheet.column_name(one.index) for one in (other, column))
            raise InputError(
                f"{table.sheet.place}: the role {column.picked_as} is given twice in one table, to "
                f"{a} and to {b}. Keep one. If the other is meant for another sheet, put that "
                f"sheet's name before it, as in Pt:{b}. If they are two series, write the metal or "
                "the temperature of each above its columns."
            )


def with_scopes(tables: Sequence[Located], sheets: Sequence[Sheet], many: bool) -> list[Located]:
    """The tables of one file, each with what tells it from the others, if there are `many`."""
    if not many:
        return list(tables)
    places = {table.sheet.place: table.sheet for table in tables}
    where = {place: shortest_name(sheet, sheets) for place, sheet in places.items()}
    first = {table.sheet.place: table.rows[:1] for table in tables}
    stacked = {table.sheet.place for table in tables if table.rows[:1] != first[table.sheet.place]}
    scoped = []
    for table in tables:
        by_row = table.sheet.place in stacked and table.above and not table.sheet.across
        scope = Address(where[table.sheet.place], "", table.above[-1] if by_row else None)
        scoped.append(replace(table, scope=scope))
    return scoped


def aimed(text: str, table: Located, roles: Mapping[str, Sequence[Column]]) -> str:
    """A message about one of several tables, with cures that leave the others as they are."""
    if (scope := table.scope) is None:
        return text

    def at(name: str) -> str:
        """The address of the column with this letter or this role."""
        own = [table.sheet.column_name(column.index) for column in roles.get(name, ())]
        letter = own[0] if len(own) == 1 else name
        if any(letter == table.sheet.column_name(column.index) != "" for column in table.columns):
            return quoted(scope.of(letter))
        return name

    def rewritten(cure: Cure) -> Cure:
        first, equals, second = cure.value.partition("=")
        if cure.flag == "--column" and second:
            return Cure(cure.flag, f"{first}={at(second)}")
        if cure.flag == "--unit" and second and at(first) == first and scope.where:
            return Cure(cure.flag, f"{quoted(f'{scope.where}:{first}')}={second}")
        if cure.flag in ("--unit", "--ignore") and first:
            return Cure(cure.flag, at(first) + equals + second)
        return cure

    parts = Message(text).parts
    return "".join(f"`{rewritten(part)}`" if isinstance(part, Cure) else part for part in parts)
