"""Read files into series of measurements.

bytes → sheets of cells → tables with roles → checked measurements → series
        cells/            layout/             measurements/          here
"""

import hashlib
import os
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import PurePath

import pandas as pd

from occufit.datasets.cells.detect import read_bytes, read_sheets
from occufit.datasets.cells.frame import read_frame
from occufit.datasets.cells.grid import Sheet, cell_text
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.columns import assign
from occufit.datasets.layout.locate import (
    Located,
    describe_headers,
    header_only,
    locate,
    locate_bare,
)
from occufit.datasets.layout.wide import locate_wide
from occufit.datasets.measurements.series import measure
from occufit.datasets.options import ReadOptions
from occufit.datasets.quantities import COUNT_KINDS
from occufit.datasets.tables import Dataset, Failure, Series, Source, Table

Input = str | os.PathLike[str] | pd.DataFrame
Found = dict[str, list[Table | InputError]]

# A workbook that occufit wrote has this text in A1 of one sheet, and its data on sheets "Data…".
WORKBOOK_MARK = "occufit workbook format"
DATA_SHEET = "Data"

_NEEDS = {
    "occupancy": "coverage with occupancy, occupied + sites, occupied + area or density",
    "sizes": "coverage, size and count",
    "before-after": "before and after",
    "signal": "coverage and signal",
}


def read(
    inputs: Input | Sequence[Input], options: ReadOptions, kinds: Collection[str] = COUNT_KINDS
) -> Dataset:
    """Read one input, or several that describe the same experiments.

    A series with a bad cell is listed as failed. If no series is left, its error is raised.
    """
    items = [inputs] if isinstance(inputs, str | os.PathLike | pd.DataFrame) else list(inputs)
    if not items:
        raise InputError("No table given. Name a file, or pass a DataFrame.")
    sources: list[Source] = []
    notes: list[str] = []
    files = []
    for number, item in enumerate(items, 1):
        source, sheets = _open(item, f"DataFrame {number}" if len(items) > 1 else "DataFrame")
        if twin := next((other for other in sources if other.sha256 == source.sha256), None):
            raise InputError(
                f"{source.name}: the same content as {twin.name}. "
                "Give it once, or its clusters would be counted twice."
            )
        sources.append(source)
        if options.sheet is not None and (len(items) == 1 or any(s.name for s in sheets)):
            sheets = [_pick_sheet(source.name, sheets, options.sheet)]
        files.append(_find_tables(source.name, sheets, options, kinds, notes))
    _check_picked([table for tables in files for _, table in tables], options)
    found = [_measure_all(tables, options, kinds, notes) for tables in files]
    series, failed = [], []
    for name, tables in _join(found, sources).items():
        if errors := [table for table in tables if isinstance(table, InputError)]:
            failed.append(Failure(name, str(errors[0])))
        else:
            series.append(Series(name, tuple(t for t in tables if isinstance(t, Table))))
    if not series:
        raise InputError(failed[0].error)
    return Dataset(tuple(series), tuple(failed), tuple(sources), tuple(dict.fromkeys(notes)))


def _open(item: Input, frame_name: str) -> tuple[Source, list[Sheet]]:
    if isinstance(item, pd.DataFrame):
        name, sheets = frame_name, [read_frame(frame_name, item)]
        content = item.to_csv(lineterminator="\n").encode(errors="replace")
    elif isinstance(item, str | os.PathLike):
        name, content = read_bytes(os.fspath(item))
        sheets = read_sheets(name, content)
    else:
        raise InputError(f"A table must be a path or a DataFrame, not {type(item).__name__}.")
    return Source(name, hashlib.sha256(content).hexdigest()), sheets


def _find_tables(
    file: str, sheets: list[Sheet], options: ReadOptions, kinds: Collection[str], notes: list[str]
) -> list[tuple[str, Located]]:
    """The tables of one file, each with a name if it needs one to tell it from the others."""
    ours = any(sheet.rows.get(1, {}).get(0) == WORKBOOK_MARK for sheet in sheets)
    if ours:
        sheets = [sheet for sheet in sheets if sheet.name.startswith(DATA_SHEET)]
    tables = _locate_all(sheets, options, kinds, notes)
    if not tables:
        raise _nothing_found(file, sheets, kinds)
    return [("" if ours or len(tables) == 1 else _table_name(t, tables), t) for t in tables]


def _check_picked(tables: list[Located], options: ReadOptions) -> None:
    """Each --column must match somewhere, though not in every table."""
    columns = [column for table in tables for column in table.columns]
    for role, name in options.columns.items():
        if all(column.picked_as != role for column in columns):
            headers = ", ".join(dict.fromkeys(shown(c.text) for c in columns if c.text))
            raise InputError(
                f"{tables[0].sheet.place}: --column {role}={shown(name)} matches no column. "
                f"The headers are {headers}."
            )


def _measure_all(
    tables: list[tuple[str, Located]],
    options: ReadOptions,
    kinds: Collection[str],
    notes: list[str],
) -> Found:
    """The measurements of one file by series name, which is "" if the file has just one."""
    found: Found = defaultdict(list)
    for prefix, table in tables:
        try:
            layout = assign(table, kinds)
            assert layout is not None
            measured = measure(table, layout, options)
        except InputError as error:
            found[prefix].append(error)
            continue
        notes += measured.notes
        for label, result in measured.series.items():
            found[": ".join(filter(None, (prefix, label)))].append(result)
    return found


def _locate_all(
    sheets: list[Sheet], options: ReadOptions, kinds: Collection[str], notes: list[str]
) -> list[Located]:
    tables: list[Located] = []
    for sheet in sheets:
        wide, rest = ([], sheet) if options.columns else locate_wide(sheet)
        tables += (t for t in (*locate(rest, options.columns), *wide) if assign(t, kinds))
    if not tables and "occupancy" in kinds and not options.columns:
        tables = [table for sheet in sheets for table in locate_bare(sheet)]
    tables = [table for table in tables if not table.sheet.hidden] or tables
    used = {table.sheet.name for table in tables}
    for sheet in sheets:
        if sheet.hidden and sheet.rows:
            fate = "used" if sheet.name in used else "not used; --sheet reads it"
            notes.append(f"{sheet.place} is hidden, and was {fate}.")
        elif sheet.rows and sheet.name not in used:
            notes.append(f"Skipped {sheet.place}: no table of the needed kind.")
    return tables


def _pick_sheet(file: str, sheets: list[Sheet], wanted: str) -> Sheet:
    for sheet in sheets:
        if sheet.name.strip().casefold() == wanted.strip().casefold():
            return sheet
    if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    names = ", ".join(shown(sheet.name) for sheet in sheets if sheet.name)
    have = f"Its sheets are {names}." if names else "It has no sheets; leave out --sheet."
    raise InputError(f"{file}: there is no sheet {shown(wanted)}. {have}")


def _table_name(table: Located, tables: list[Located]) -> str:
    """The sheet's name; for tables stacked on a sheet, their titles or places too."""
    sheet = table.sheet
    if sum(other.sheet.name == sheet.name for other in tables) == 1:
        return sheet.name
    titles = [sheet.rows[number] for number in table.above if len(sheet.rows[number]) == 1]
    title = cell_text(next(iter(titles[-1].values()))) if titles else ""
    return " ".join(filter(None, (sheet.name, title, f"({sheet.name_rows(table.rows)})")))


def _nothing_found(file: str, sheets: list[Sheet], kinds: Collection[str]) -> InputError:
    filled = [sheet for sheet in sheets if sheet.rows]
    if not filled:
        return InputError(f"{file}: the file has no rows.")
    if empty := next((sheet for sheet in filled if header_only(sheet)), None):
        return InputError(f"{empty.place}: there are headers, but no rows of numbers below them.")
    found = " ".join(
        f"Found {describe_headers(sheet)}" + (f" on {shown(sheet.name)}." if sheet.name else ".")
        for sheet in filled[:10]
    )
    return InputError(
        f"{file}: no usable table. {found} Needed: {'; or '.join(_NEEDS[kind] for kind in kinds)}. "
        'Name the columns with --column, as in --column coverage="my header".'
    )


def _join(files: list[Found], sources: list[Source]) -> Found:
    """Match series across files by name. Files with one series each are one experiment."""
    if all(len(found) == 1 for found in files) and len({n for f in files for n in f if n}) <= 1:
        name = next((name for found in files for name in found if name), "")
        name = name or " + ".join(PurePath(source.name).stem for source in sources)
        return {name: [table for found in files for tables in found.values() for table in tables]}
    joined: Found = defaultdict(list)
    for found, source in zip(files, sources, strict=True):
        if list(found) == [""]:
            raise InputError(
                f"{source.name}: another file has several series, and this one doesn't say which "
                "it belongs to. Add a column headed series, or fit the files one by one."
            )
        for name, tables in found.items():
            joined[name or "unnamed"] += tables
    return joined
