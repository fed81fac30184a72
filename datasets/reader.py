"""Read files into series of measurements.

bytes → sheets of cells → tables with roles → checked measurements → series
        cells/            layout/             measurements/          series.py
"""

import hashlib
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from occufit.datasets.cells.detect import read_bytes, read_sheets
from occufit.datasets.cells.frame import as_frame, is_frame, read_frame
from occufit.datasets.cells.grid import Sheet, cell_text
from occufit.datasets.errors import MAX_BYTES, InputError, Message, marked, shown
from occufit.datasets.layout.block_titles import names_by_row
from occufit.datasets.layout.columns import Roles, assign
from occufit.datasets.layout.corrections import aimed, check_picked, check_picked_once, with_scopes
from occufit.datasets.layout.find import find_tables, incomplete
from occufit.datasets.layout.located import Located
from occufit.datasets.layout.titles import title_conditions
from occufit.datasets.measurements.blocks import families_of
from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.measure import measure
from occufit.datasets.merging import with_shares_missed
from occufit.datasets.options import Job, ReadOptions
from occufit.datasets.quantities import COUNT_KINDS
from occufit.datasets.series import Piece, described, joined, on_one_scale, settled, varying
from occufit.datasets.tables import Dataset, Failure, OccupancyTable, Series, Source, Table

if TYPE_CHECKING:
    PandasSeries = pd.Series[Any]
else:
    PandasSeries = pd.Series


@dataclass(frozen=True)
class Upload:
    """A file that is in memory only."""

    name: str
    content: bytes


class OpenFile(Protocol):
    """A file that is open for reading, or a buffer."""

    def read(self, size: int, /) -> str | bytes: ...


class OtherFrame(Protocol):
    """A table of another library, such as polars, pyarrow or astropy."""

    def to_pandas(self) -> Any: ...


Frame = pd.DataFrame | PandasSeries | Mapping[str, Any] | OtherFrame
Input = str | os.PathLike[str] | Upload | OpenFile | Frame

# A workbook that occufit wrote has this text in A1 of one sheet, and its data on sheets "Data…".
WORKBOOK_MARK = "occufit workbook format"
DATA_SHEET = "Data"


@dataclass
class Trail:
    """How far a reading got, for showing the sheets as they were read. It outlasts a refusal."""

    sheets: list[Sheet] = field(default_factory=list)
    tables: list[Located] = field(default_factory=list)
    bodies: list[Body] = field(default_factory=list)


def read(
    inputs: Input | Sequence[Input],
    options: ReadOptions,
    kinds: Collection[str] = COUNT_KINDS,
    *,
    sites_counted: float | None = None,
    steps: bool = False,
    trail: Trail | None = None,
) -> Dataset:
    """Read one input, or several that describe the same experiments. See `Job` for the keywords.

    A series with a bad cell is listed as failed. If no series is left, its error is raised.
    """
    job, trail = Job(options, kinds, sites_counted, steps), trail or Trail()
    sources: list[Source] = []
    notes: list[str] = []
    found = []
    for source, sheets in open_inputs(inputs, options.sheet):
        sources.append(source)
        if any(sheet.name for sheet in sheets):
            job.effective.add("sheet")
        ours = any(sheet.rows.get(1, {}).get(0) == WORKBOOK_MARK for sheet in sheets)
        if ours:
            sheets = [sheet for sheet in sheets if sheet.name.startswith(DATA_SHEET)]
        trail.sheets += sheets
        tables = find_tables(source.name, sheets, job, notes)
        trail.tables += tables
        found.append((source.name, replace(job, verbatim=ours), tables))
    many = len(trail.tables) > 1
    found = [(name, own, with_scopes(tables, trail.sheets, many)) for name, own, tables in found]
    trail.tables[:] = [table for _, _, tables in found for table in tables]
    check_picked(trail.tables, job)
    files = [(name, _measure_all(tables, own, notes, trail)) for name, own, tables in found]
    series, failed = [], []
    for name, pieces in joined(files, job.splitting).items():
        if errors := [piece.table for piece in pieces if isinstance(piece.table, InputError)]:
            failed.append(Failure(name, errors[0].message))
        else:
            usable = on_one_scale([p.table for p in pieces if isinstance(p.table, Table)])
            series.append(Series(name, with_shares_missed(usable, notes)))
    if not series:
        raise InputError(failed[0].error)
    notes += _idle_options(job, series, trail)
    return Dataset(
        tuple(series), tuple(failed), tuple(sources), tuple(map(Message, dict.fromkeys(notes)))
    )


def open_inputs(inputs: Any, sheet: str | None) -> Iterator[tuple[Source, list[Sheet]]]:
    """The sheets of one input or of several, or the one `sheet` of each that has sheets."""
    several = isinstance(inputs, list | tuple | Iterator) and not hasattr(inputs, "read")
    items, seen = list(inputs) if several else [inputs], dict[str, str]()
    if not items:
        raise InputError("No table given. Name a file, or pass a DataFrame.")
    for number, item in enumerate(items, 1):
        source, sheets = _open(item, f"DataFrame {number}" if len(items) > 1 else "DataFrame")
        if source.sha256 in seen:
            raise InputError(
                f"{source.name}: the same content as {seen[source.sha256]}. "
                "Give it once, or its clusters would be counted twice."
            )
        seen[source.sha256] = source.name
        if sheet is not None and (len(items) == 1 or any(one.name for one in sheets)):
            sheets = [_pick_sheet(source.name, sheets, sheet)]
        yield source, sheets


def _open(item: Any, frame_name: str) -> tuple[Source, list[Sheet]]:
    if not is_frame(item) and hasattr(item, "read"):
        try:
            data = item.read(MAX_BYTES + 1)
        except (OSError, ValueError) as error:
            raise InputError(f"The open file can't be read ({error}). Pass its path.") from None
        name = getattr(item, "name", None)
        name = (
            Path(name).name if isinstance(name, str) else frame_name.replace("DataFrame", "buffer")
        )
        item = Upload(name, data.encode() if isinstance(data, str) else data)
    if is_frame(item):
        frame = as_frame(frame_name, item)
        name, sheets = frame_name, [read_frame(frame_name, frame)]
        content = frame.to_csv(lineterminator="\n").encode(errors="replace")
    elif isinstance(item, str | os.PathLike | Upload):
        name, content = (
            (item.name, item.content) if isinstance(item, Upload) else read_bytes(os.fspath(item))
        )
        sheets = read_sheets(name, content)
    else:
        raise InputError(
            "A table must be a path, an open file, a DataFrame, a Series or a dict of columns, not "
            f"{type(item).__name__}."
        )
    return Source(name, hashlib.sha256(content).hexdigest()), sheets


def _pick_sheet(file: str, sheets: list[Sheet], wanted: str) -> Sheet:
    for sheet in sheets:
        if sheet.name.strip().casefold() == wanted.strip().casefold():
            return sheet
    if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    names = ", ".join(shown(sheet.name) for sheet in sheets if sheet.name)
    have = f"Its sheets are {names}." if names else "It has no sheets; leave out `--sheet`."
    raise InputError(f"{file}: there is no sheet {shown(wanted)}. {have}")


def _measure_all(tables: list[Located], job: Job, notes: list[str], trail: Trail) -> list[Piece]:
    """The pieces of one file. Their names tell its sheets and tables apart, where need be."""
    measured = [_measured(table, tables, job, notes, trail) for table in tables]
    several_sheets = len({table.sheet.name for table in tables}) > 1
    if several_sheets and "sheet" in job.options.pool:
        job.effective.add("pool sheet")
        notes.append("The rows of all sheets were pooled (`--pool sheet`).")
        several_sheets = False
    elif several_sheets and not job.verbatim and any(table.family is None for table in tables):
        notes.append("Each sheet is a series of its own. To fit them as one, say `--pool sheet`.")
    pieces: list[Piece] = []
    families = families_of(tables, measured, notes)
    for name in dict.fromkeys(table.sheet.name for table in tables):
        own = [
            (t, found) for t, found in zip(tables, measured, strict=True) if t.sheet.name == name
        ]
        distinct = len(own) == 1 or _told_apart_by_conditions([found for _, found in own])
        for table, found in own:
            prefix = (name if several_sheets else "") if distinct else _table_name(table, own)
            if table.family is not None:  # those that differ only in coverage are one series
                prefix = (families[id(table)] or "") if len({*families.values()}) > 1 else ""
            prefix = "" if job.verbatim else prefix
            pieces += (replace(p, name=": ".join(filter(None, (prefix, p.name)))) for p in found)
    return pieces


def _measured(
    table: Located, tables: list[Located], job: Job, notes: list[str], trail: Trail
) -> list[Piece]:
    """The pieces of one among the `tables`, or its refusal."""
    roles: Roles = {}
    try:
        check_picked_once(table)
        if (layout := assign(table, job.kinds)) is None:
            raise incomplete(table, tables, job)
        roles = dict(layout.roles)
        trail.bodies.append(body := Body(table, layout, job))
        pieces = measure(body, layout.kind)
        notes += (aimed(note, table, roles) for note in body.account(layout.kind))
        body.complete = True
    except InputError as error:
        stated = _conditions_of(table, job)
        pieces = [Piece(str(stated.pop("series", "")), stated, error)]
    for position, piece in enumerate(pieces):
        if isinstance(piece.table, InputError):
            message = piece.table.message
            refusal = InputError(aimed(marked(message), table, roles), message.place)
            pieces[position] = replace(piece, table=refusal)
    return pieces


def _conditions_of(table: Located, job: Job) -> dict[str, float | str]:
    """What the titles and headings of a refused table state, so that it keeps its name."""
    stated = [title_conditions(table.sheet.rows[number]) for number in table.above[:-1]]
    titled = {role: value for one in stated for role, value in one.items() if role in job.splitting}
    return {role: value for role, value in (table.conditions or titled).items() if value != ""}


def _told_apart_by_conditions(tables: list[list[Piece]]) -> bool:
    pieces = settled([piece for found in tables for piece in found])
    roles = varying(pieces)
    names = {(piece.name, described(piece.conditions, roles)) for piece in pieces}
    labelled = all(piece.conditions for piece in pieces) if roles else all(p.name for p in pieces)
    return labelled and len(names) == len(pieces)


def _table_name(table: Located, others: list[tuple[Located, list[Piece]]]) -> str:
    """The sheet, the title and the place of one of several tables on a sheet."""
    sheet = table.sheet
    titles = [[*map(cell_text, sheet.rows[number].values())] for number in table.above]
    # A digitiser heads each curve with x and the curve's name.
    names = [
        row[-1] for row in titles if len(row) == 1 or (len(row) == 2 and row[0].lower() == "x")
    ]
    names = names or [*names_by_row(sheet, table.above).values()]
    place = sheet.name_rows(table.rows)
    if sum(other.rows[0] == table.rows[0] for other, _ in others[:50]) > 1:
        letters = filter(None, (sheet.column_name(column.index) for column in table.columns))
        place = f"{'rows' if sheet.across else 'columns'} {', '.join(letters)}"
    return " ".join(filter(None, (sheet.name, *names[-1:], f"({place})")))


def _idle_options(job: Job, series: list[Series], trail: Trail) -> list[str]:
    """A note on each option that made no difference."""
    options = job.options
    why = {
        "flux": "no deposit is given as a time",
        "coverage": "the table has its own deposits",
        "anneal_time": "no annealing step lacks a time",
        "monolayer": "no deposit is given as a thickness",
        "cell_area": "no area or density was used",
        "start": "there are no counts before and after",
        "missed": "it is only for followed sites; divide other counts by the share that is seen",
        "decimal": "no number could be read in two ways",
        "max_coverage": "no row lies above it",
        "sheet": "no input has sheets",
    }
    if options.start == "dimers":
        why["start"] += (
            ". Occupancies and sizes are fitted as if single atoms had landed. For a deposit of "
            "dimers, count the clusters before and after an anneal (columns before and after), or "
            "follow their sites, and fit that table with `--start dimers`"
        )
    idle = {
        f"--{name.replace('_', '-')}": reason
        for name, reason in why.items()
        if getattr(options, name) is not None and name not in job.effective
    }
    for role in options.units:
        if f"unit {role}" not in job.effective:
            idle[f"--unit {role}"] = "no such column was used"
    for role in options.columns:
        used = (
            c.index in body.used or not body.complete
            for body in trail.bodies
            for c in body.table.columns
            if c.picked_as == role
        )
        if not any(used):
            idle[f"--column {role}"] = "this kind of table has no use for it"
    for role in options.pool:
        if f"pool {role}" not in job.effective and not _differs(role, series):
            idle[f"--pool {role}"] = "it doesn't vary"
    if (
        job.sites_counted
        and "sites_counted" not in job.effective
        and not any(isinstance(t, OccupancyTable) for one in series for t in one.tables)
    ):
        idle["--sites-counted"] = "no row is a bare share"
    return [f"`{option}` had no effect: {reason}." for option, reason in idle.items()]


def _differs(role: str, series: list[Series]) -> bool:
    tables = [table for one in series for table in one.tables]
    return len({str({**t.conditions, **t.labels}.get(role, [""])[0]) for t in tables}) > 1
