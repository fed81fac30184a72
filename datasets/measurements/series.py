"""From a located table to checked measurements, one table for each series."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from occufit.datasets.cells.grid import cell_text
from occufit.datasets.cells.values import CellError, is_missing, is_value, parse_size
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.columns import Layout
from occufit.datasets.layout.locate import Located
from occufit.datasets.measurements.body import Body, Mask
from occufit.datasets.measurements.coverage import Deposits, read_deposits, table_geometry
from occufit.datasets.measurements.occupancy import read_occupancy
from occufit.datasets.options import MAX_MIN_SIZE, ReadOptions
from occufit.datasets.tables import (
    STARTS,
    Array,
    BeforeAfterTable,
    OccupancyTable,
    SignalTable,
    SizeTable,
    Table,
)
from occufit.datasets.templates import Geometry
from occufit.datasets.vocabulary import tokens, unit_factor

MAX_SIZE = 500


@dataclass(frozen=True)
class Measured:
    """Each series label ("" if there is none) with its table, or with what is wrong with it."""

    series: dict[str, Table | InputError]
    notes: list[str]


def measure(located: Located, layout: Layout, options: ReadOptions) -> Measured:
    """Read the numbers of a table and check them."""
    body = Body(located, layout, options)
    known = table_geometry(body)
    deposits = read_deposits(body, known)
    series, sample = body.labels("series"), body.labels("sample")
    _fill_down(body, series == "", "series", series)
    if layout.kind == "sizes":  # a histogram's coverage is often written once, on its first row
        columns = (deposits.coverage, deposits.atoms_per_site, deposits.error, sample)
        _fill_down(body, _blank_deposits(body), "coverage", *columns)
    table_type, read = _KINDS[layout.kind]
    measured = read(body, deposits.atoms_per_site, known)
    if layout.kind != "before-after":
        body.skip(np.isnan(deposits.atoms_per_site), "no coverage")
    _apply_max_coverage(body, deposits)
    min_size, start = body.counts("min_size"), body.labels("start")
    if not body.kept.any():
        reasons = "; ".join(f"{body.sheet.name_rows(r)}: {why}" for why, r in body.skipped.items())
        raise InputError(f"{body.sheet.place}: no rows with a measurement ({reasons}).")
    _note_synthetic(body)

    sheet = body.sheet
    places = np.array(
        [f"{sheet.row_word} {sheet.row_name(row)}" for row in body.rows], dtype=object
    )
    whole = table_type(
        source=sheet.place,
        sites_per_cell=None,
        min_size=1,
        line=np.array(body.rows, dtype=float),
        place=places,
        sample=sample,
        coverage=deposits.coverage,
        atoms_per_site=deposits.atoms_per_site,
        deposit_error=deposits.error,
        **measured,
    )
    positions = defaultdict(list)
    for position in np.flatnonzero(body.kept).tolist():
        positions[series[position]].append(position)
    tables: dict[str, Table | InputError] = {}
    for name, rows in positions.items():
        try:
            _raise_problem(body, rows)
            settings = (deposits.sites_per_cell[rows], min_size[rows], start[rows])
            tables[name] = _with_settings(body, whole.take(np.array(rows)), *settings)
        except InputError as error:
            tables[name] = error
    for name in dict.fromkeys(series):
        if name and name not in tables:
            tables[name] = InputError(f"{sheet.place}: series {shown(name)} has no usable row.")
    return Measured(tables, list(dict.fromkeys(body.account(layout.kind))))


def _raise_problem(body: Body, rows: list[int]) -> None:
    if bad := [position for position in rows if position in body.problems]:
        others = [body.rows[position] for position in bad[1:6]]
        also = f" Check {body.sheet.name_rows(others)} too." if others else ""
        raise InputError(body.problems[bad[0]] + also)


def _with_settings(
    body: Body, table: Table, sites_per_cell: Array, min_size: Array, start: NDArray[Any]
) -> Table:
    """The table with the settings that hold for a whole series: the user's, else the columns'."""

    def one(role: str, values: NDArray[Any]) -> Any:
        distinct = {value for value in values.tolist() if value == value and value != ""}
        if len(distinct) > 1:
            raise InputError(
                f"{table.source}: {role} changes within a series. Add a column headed series, "
                f"or give --{role.replace('_', '-')}."
            )
        return distinct.pop() if distinct else None

    smallest = int(body.options.min_size or one("min_size", min_size) or 1)
    if smallest > MAX_MIN_SIZE:
        raise InputError(f"{table.source}: min_size must be at most {MAX_MIN_SIZE}.")
    if smallest > 1:
        body.notes.append(f"Sites with fewer than {smallest} atoms are taken to look empty.")
    table = replace(table, sites_per_cell=one("sites_per_cell", sites_per_cell), min_size=smallest)
    if isinstance(table, BeforeAfterTable):
        stated = body.options.start or "-".join(tokens(one("start", start) or ""))
        if stated not in ("", *STARTS):
            raise InputError(
                f"{table.source}: start must be {' or '.join(STARTS)}, or use --start."
            )
        body.notes.append(
            f"The counts start from {stated.replace('-', ' ')}."
            if stated
            else "The counts are taken to start from monomer diffusion; if there were only "
            "dimers, say --start dimers."
        )
        return replace(table, start=stated or STARTS[0])
    return table


def _blank_deposits(body: Body) -> Mask:
    role = "coverage" if "coverage" in body.roles else "atoms_per_site"
    return np.array([cell is None for cell in body.cells(role, body.roles[role][0])], dtype=bool)


def _fill_down(body: Body, blank: Mask, what: str, *columns: NDArray[Any]) -> None:
    above = np.maximum.accumulate(np.where(blank, -1, np.arange(len(blank))))
    filled = np.flatnonzero(blank & (above >= 0))
    for column in columns:
        column[filled] = column[above[filled]]
    if filled.size:
        rows = body.sheet.name_rows([body.rows[position] for position in filled])
        body.notes.append(f"The {what} is blank in {rows}; it was taken from the row above.")


def _apply_max_coverage(body: Body, deposits: Deposits) -> None:
    limit = body.options.max_coverage
    if limit is not None:
        if (np.isnan(deposits.coverage) & ~np.isnan(deposits.atoms_per_site)).any():
            Geometry().need_sites_per_cell(f"{body.sheet.place}: --max-coverage is in ML")
        above = deposits.coverage > limit * (1 + 1e-9)
        body.skip(above, f"above --max-coverage {limit:g}", even_if_bad=True)


def _note_synthetic(body: Body) -> None:
    rows = (body.sheet.rows[number] for number in (*body.table.above, *body.rows[:1]))
    if any(
        cell_text(cell).lower().startswith("synthetic") for row in rows for cell in row.values()
    ):
        body.notes.append(f"{body.sheet.place} is marked as synthetic data.")


def _read_sizes(body: Body, n: Array, _: Geometry) -> dict[str, Any]:
    column = body.only("size")
    assert column is not None
    unit = body.options.units.get("size") or (column.header.unit if column.header else "")
    if unit and not unit_factor("size", unit):
        raise InputError(
            f"{body.sheet.place}, column {shown(column.text)}: sizes must be numbers of atoms, "
            f"not {shown(unit)}. Convert them; if they are atoms, say --unit size=atoms."
        )
    cells = body.cells("size", column)
    mark = body.mark(cells)
    smallest, largest = body.blank(), body.blank()
    for position, cell in enumerate(cells):
        try:
            if cell is not None and not is_missing(cell):
                smallest[position], largest[position] = parse_size(cell, mark)
        except CellError as error:
            body.problem(position, column, str(error))
    body.refuse(
        np.where(np.isinf(largest), smallest, largest) > MAX_SIZE,
        column,
        f"sizes go up to {MAX_SIZE} atoms. Put larger clusters in an open bin, such as 100+.",
    )
    body.use("size", column, "atoms")
    body.skip(np.isnan(smallest), "no size")
    if "count" in body.roles:
        count = body.counts("count")
        body.skip(np.isnan(count), "no count, which is taken as none seen")
    else:
        _check_one_row_per_cluster(body, n, smallest)
        count = np.ones(len(cells))
        body.notes.append("There is no count column, so each row is one cluster.")
    return {"smallest": smallest, "largest": largest, "count": count}


def _check_one_row_per_cluster(body: Body, n: Array, sizes: Array) -> None:
    """A histogram whose count column was not recognised must not pass as a list of clusters."""
    pairs = list(zip(n[body.kept].tolist(), sizes[body.kept].tolist(), strict=True))
    if len(set(pairs)) < len(pairs) or "count" in body.options.columns:
        return
    for column in body.table.columns:
        if column.index not in body.used and any(map(is_value, body.cells("count", column))):
            raise InputError(
                f"{body.sheet.place}: each size stands once, so this looks like a histogram, but "
                f"no column is headed count. If {shown(column.text)} counts the clusters, say "
                f"--column count={body.sheet.column_name(column.index)}."
            )


def _read_before_after(body: Body, n: Array, _: Geometry) -> dict[str, Any]:
    before, after = body.counts("before"), body.counts("after")
    body.skip(np.isnan(before + after), "a count is missing")
    body.skip(before + after == 0, "no clusters before or after")
    if np.isnan(n[body.kept]).any():
        body.notes.append("Counts with no coverage are compared with the low-coverage limit.")
    return {"before": before, "after": after, "start": STARTS[0]}


def _read_signal(body: Body, _: Array, __: Geometry) -> dict[str, Any]:
    column = body.only("signal")
    assert column is not None
    signal = body.read("signal", column)
    body.use("signal", column)
    body.skip(np.isnan(signal.values), "no signal")
    errors = signal.errors
    if error_column := body.only("signal_error"):
        numbers = body.read("signal_error", error_column)
        relative = ("%" in numbers.header_unit) | (numbers.cell_units == "%")
        relative &= ("%" not in signal.header_unit) & (signal.cell_units != "%")
        column = error_column
        errors = np.where(relative, numbers.values / 100 * np.abs(signal.values), numbers.values)
        body.use("signal_error", column, "% of the signal" if relative.any() else "")
    body.refuse(errors <= 0, column, "an error must be above 0.")
    if not np.isnan(errors).all():
        lacking = np.isnan(errors) & body.kept
        body.refuse(lacking, column, "this row has no error, but others do. Give all or none.")
    return {"signal": signal.values, "signal_error": errors}


_KINDS: dict[str, tuple[type[Table], Callable[[Body, Array, Geometry], dict[str, Any]]]] = {
    "occupancy": (OccupancyTable, read_occupancy),
    "sizes": (SizeTable, _read_sizes),
    "before-after": (BeforeAfterTable, _read_before_after),
    "signal": (SignalTable, _read_signal),
}
