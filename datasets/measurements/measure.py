"""From a located table to checked measurements, one piece for each series in it."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from occufit.datasets.cells.grid import cell_text
from occufit.datasets.errors import InputError, listed, marked, shown
from occufit.datasets.layout.corrections import aimed
from occufit.datasets.layout.wide import Stacked
from occufit.datasets.measurements.blocks import block_names
from occufit.datasets.measurements.body import Body, Mask
from occufit.datasets.measurements.conditions import Conditions, obey_marks, read_conditions
from occufit.datasets.measurements.coverage import Doses, read_deposits
from occufit.datasets.measurements.followed import read_followed
from occufit.datasets.measurements.geometry import Templates, read_templates
from occufit.datasets.measurements.occupancy import read_occupancy
from occufit.datasets.measurements.pairs import read_before_after
from occufit.datasets.measurements.signals import read_signal
from occufit.datasets.measurements.sizes import read_sizes
from occufit.datasets.measurements.timing import has_flux, read_flux, read_time
from occufit.datasets.options import MAX_MIN_SIZE
from occufit.datasets.quantities import DOSE_ROLES, NEEDS, TEMPERATURES
from occufit.datasets.series import Piece, same_temperatures
from occufit.datasets.tables import (
    SHOWN,
    STARTS,
    Array,
    BeforeAfterTable,
    FollowedTable,
    Labels,
    OccupancyTable,
    SignalTable,
    SizeTable,
    Table,
)
from occufit.datasets.templates import Geometry
from occufit.datasets.vocabulary import tokens

_MAX_UNUSED = 30
_KINDS: dict[str, tuple[type[Table], Callable[[Body, Array, Templates], dict[str, Any]]]] = {
    "occupancy": (OccupancyTable, read_occupancy),
    "sizes": (SizeTable, read_sizes),
    "before-after": (BeforeAfterTable, read_before_after),
    "followed": (FollowedTable, read_followed),
    "signal": (SignalTable, read_signal),
}


def measure(body: Body, kind: str) -> list[Piece]:
    """Read the numbers of a table and check them. The notes are left in the body."""
    if not body.rows:
        raise InputError(f"{body.sheet.place}: there are no numbers below the headers.")
    obey_marks(body)
    series, sample = body.labels("series"), body.labels("sample")
    body.fill_down(series == "", "series", series)
    heads_blocks = sample[0] != "" and _in_groups(sample == "")
    if (body.job.steps or heads_blocks) and not body.job.verbatim:
        body.fill_down(sample == "", "sample", sample)
    conditions = read_conditions(body, sample)
    if (headed := conditions.pop("series", None)) is not None:
        series = np.where(series == "", headed, headed + ": " + series)
    known = read_templates(body, conditions.get("template"))
    dosed = "coverage" in NEEDS[kind]
    deposits = read_deposits(body, known, needed=dosed)
    _fill_deposits_down(body, kind, deposits, sample, conditions)
    if (titled := block_names(body, conditions, deposits.atoms_per_site)) is not None:
        series = np.where((series == "") | (titled == ""), series + titled, titled + ": " + series)
    table_type, read = _KINDS[kind]
    measured = read(body, deposits.atoms_per_site, known)
    if dosed:
        body.skip(np.isnan(deposits.atoms_per_site), "no coverage")
    _apply_max_coverage(body, deposits)
    min_size, start = body.counts("min_size"), body.labels("start")
    stepped = body.job.steps or kind == "followed"
    times = _times(body, deposits, stepped)
    steps = {"step": body.labels("step")} if stepped and "step" in body.roles else {}
    if not body.kept.any():
        reasons = "; ".join(f"{body.sheet.name_rows(r)}: {why}" for why, r in body.skipped.items())
        raise InputError(f"{body.sheet.place}: no rows with a measurement ({reasons}).")
    _note_synthetic(body)

    sheet, word = body.sheet, body.sheet.row_word
    numbers = (
        times
        | {"monitor_dose": deposits.dose}
        | {role: values for role, values in conditions.items() if role in TEMPERATURES}
    )
    whole = table_type(
        source=sheet.place,
        sites_per_cell=None,
        min_size=1,
        line=np.array(body.rows, dtype=float),
        place=np.array([f"{word} {sheet.row_name(row)}" for row in body.rows], dtype=object),
        sample=sample,
        coverage=deposits.coverage,
        atoms_per_site=deposits.atoms_per_site,
        deposit_error=deposits.error,
        conditions={role: values for role, values in numbers.items() if not np.isnan(values).all()},
        labels={role: values for role, values in conditions.items() if role not in TEMPERATURES}
        | steps,
        unused=_unused(body),
        **measured,
    )
    pieces = []
    telling = _not_of_steps(body, conditions) if kind == "followed" else conditions
    for name, stated, rows in _groups(body, series, telling):
        try:
            _raise_problem(body, rows)
            _note_samples(body, sample[rows], deposits.atoms_per_site[rows])
            settings = (deposits.sites_per_cell[rows], min_size[rows], start[rows])
            pieces.append(
                Piece(name, stated, _with_settings(body, whole.take(np.array(rows)), *settings))
            )
        except InputError as error:
            pieces.append(Piece(name, stated, error))
    wanted = np.delete(series, body.left_out)
    for name in dict.fromkeys(wanted).keys() - {"", *(piece.name for piece in pieces)}:
        lacking = InputError(f"{sheet.place}: series {shown(name)} has no usable row.")
        pieces.append(Piece(name, {}, lacking))
    return pieces


def _fill_deposits_down(
    body: Body, kind: str, deposits: Doses, sample: Labels, conditions: Conditions
) -> None:
    """A coverage is often written once: for a histogram, an annealing series, or several images."""
    role = next((r for r in DOSE_ROLES if r in body.roles), None)
    if role is None:
        return
    blank = body.empty_cells(role, body.roles[role][0])
    stepped = "anneal_temperature" in conditions or body.job.steps or "step" in body.roles
    if kind == "sizes" or stepped or (_in_groups(blank) and not body.job.verbatim):
        columns = (
            deposits.coverage,
            deposits.atoms_per_site,
            deposits.error,
            deposits.time,
            deposits.dose,
        )
        body.fill_down(blank, "coverage", *columns)
        body.fill_down(blank & (sample == "") & any(sample), "sample", sample)


def _in_groups(blank: Mask) -> bool:
    """Whether blanks mean "as above". A single one among filled rows may be a forgotten value."""
    heads = np.sum(~blank[:-1] & blank[1:])  # rows with a coverage, and a blank one below
    in_a_run = (blank[:-1] & blank[1:]).any()
    return bool(in_a_run or heads > np.sum(~blank) / 2)


def _times(body: Body, deposits: Doses, annealed: bool) -> dict[str, Array]:
    """The seconds of deposition and of annealing. Only barriers need them."""
    steps = body.job.steps
    times = {
        "deposition_time": deposits.time,
        "anneal_time": read_time(body, "anneal_time", needed=annealed),
    }
    if steps and np.isnan(deposits.time).all() and has_flux(body):
        if np.isnan(deposits.coverage[body.kept]).any():
            Geometry().need_sites_per_cell(f"{body.sheet.place}: the flux is in ML/s")
        times["deposition_time"] = deposits.coverage / read_flux(body)
    for role, seconds in times.items():
        if steps and role in body.roles and not body.job.verbatim:
            body.fill_down(
                body.empty_cells(role, body.roles[role][0]), role.replace("_", " "), seconds
            )
    return times


def _not_of_steps(body: Body, conditions: Conditions) -> Conditions:
    """The conditions that may split followed sites. The steps of an area stay together."""
    steps, telling = body.labels("step")[body.kept].tolist(), {}
    for role, values in conditions.items():
        own = [str(value) for value in values[body.kept].tolist()]
        varies = len(set(own)) > 1
        one_for_each_step = all(steps) and len(set(zip(steps, own, strict=True))) == len(set(steps))
        if varies and role in ("temperature", "treatment") and one_for_each_step:
            body.notes.append(f"The {role} changes from step to step, so it splits no series.")
        elif not (varies and role == "anneal_temperature"):
            telling[role] = values
    return telling


def _groups(
    body: Body, series: Labels, conditions: Conditions
) -> list[tuple[str, dict[str, float | str], list[int]]]:
    """The name, the conditions and the positions of the rows of each series."""
    splitting = [] if body.job.verbatim else body.job.splitting
    keys: dict[str, list[Any]] = {}
    for role, values in conditions.items():
        keys[role] = values.tolist()
        if role in TEMPERATURES:
            same = same_temperatures(np.unique(values[body.kept]))
            keys[role] = [same.get(value, "") for value in keys[role]]
            if role in splitting:
                _note_readings(body, role, same)
        if role in body.options.pool and len(set(keys[role])) > 1:
            body.job.effective.add(f"pool {role}")
            body.notes.append(f"Rows of different {role.replace('_', ' ')} were pooled (`--pool`).")
        if role not in splitting:
            del keys[role]
    positions = defaultdict(list)
    rows = list(zip(series.tolist(), *keys.values(), strict=True))
    for position in np.flatnonzero(body.kept).tolist():
        positions[rows[position]].append(position)
    return [
        (name, {role: value for role, value in zip(keys, values, strict=True) if value != ""}, own)
        for (name, *values), own in positions.items()
    ]


def _note_readings(body: Body, role: str, same: dict[float, float]) -> None:
    for mean in dict.fromkeys(same.values()):
        if len(readings := [value for value in same if same[value] == mean]) > 1:
            column = body.roles.get(role, [])
            cure = (
                f"; `--column series={body.sheet.column_name(column[0].index)}` splits them"
                if column
                else ""
            )
            body.notes.append(
                f"{min(readings):g} to {max(readings):g} K are taken as one temperature{cure}."
            )


def _note_samples(body: Body, sample: Labels, n: Array) -> None:
    """Samples with several coverages each may be repeats, or experiments of their own."""
    if body.job.verbatim or "sample" not in body.roles:
        return
    deposits = Counter(label for label, _ in set(zip(sample, np.nan_to_num(n), strict=True)))
    curves = sorted(label for label, count in deposits.items() if label and count > 1)
    if len(curves) > 1:
        names = [*map(shown, curves[:3]), *["others"] * (len(curves) > 3)]
        letter = body.sheet.column_name(body.roles["sample"][0].index)
        body.notes.append(
            f"The samples {listed(names)} are fitted as one series. If they were not made alike, "
            f"say `--column series={letter}`."
        )


def _unused(body: Body) -> dict[str, Labels]:
    """What else could tell rows apart, by the words that name it and the way to split by it."""
    sheet, found = body.sheet, {}
    timed = [c for role in ("deposition_time", "anneal_time") for c in body.roles.get(role, [])]
    for column in [*body.unused_columns(), *timed][:_MAX_UNUSED]:
        cells = body.cells("sample", column)
        if len(set(cells)) > 1:
            name = f"{body.named(column)}: `--column series={sheet.column_name(column.index)}`"
            found[aimed(name, body.table, {})] = np.array(cells, dtype=object)
    gaps = np.diff(body.rows, prepend=body.rows[0]) > 1
    if gaps.any() and not isinstance(sheet, Stacked):
        found["the gap between the blocks of rows: a column headed series"] = np.cumsum(
            gaps
        ).astype(object)
    return found


def _raise_problem(body: Body, rows: list[int]) -> None:
    if bad := [position for position in rows if position in body.problems]:
        others = [body.rows[position] for position in bad[1:6]]
        also = f" Check {body.sheet.name_rows(others)} too." if others else ""
        first = body.problems[bad[0]].message
        raise InputError(marked(first) + also, first.place)


def _with_settings(
    body: Body, table: Table, sites_per_cell: Array, min_size: Array, start: NDArray[Any]
) -> Table:
    """The table with the settings that hold for a whole series: the user's, else the columns'."""

    def one(role: str, values: NDArray[Any]) -> Any:
        distinct = {value for value in values.tolist() if value == value and value != ""}
        if len(distinct) > 1:
            raise InputError(
                f"{table.source}: {role} changes within a series. Add a column headed series, "
                f"or give `--{role.replace('_', '-')}`."
            )
        return distinct.pop() if distinct else None

    smallest = int(body.options.min_size or one("min_size", min_size) or 1)
    if body.options.min_size and any(size != smallest for size in min_size if size > 0):
        body.note_overruled("has another smallest visible size", "--min-size", str(smallest))
    if smallest > MAX_MIN_SIZE:
        raise InputError(f"{table.source}: min_size must be at most {MAX_MIN_SIZE}.")
    if smallest > 1:
        body.notes.append(f"Sites with fewer than {smallest} atoms are taken to look empty.")
    table = replace(table, sites_per_cell=one("sites_per_cell", sites_per_cell), min_size=smallest)
    if isinstance(table, BeforeAfterTable | FollowedTable):
        body.job.effective.add("start")
        stated = body.options.start or "-".join(tokens(one("start", start) or ""))
        if stated not in ("", *STARTS):
            raise InputError(
                f"{table.source}: start must be one of {', '.join(STARTS)}, or use `--start`."
            )
        if body.options.start and any("-".join(tokens(own)) != stated for own in start if own):
            body.note_overruled(
                "says that the first image shows something else", "--start", SHOWN[stated]
            )
        if stated and not body.options.start:
            body.notes.append(
                f"The column start is taken as known: the first image shows {SHOWN[stated]}. To "
                "leave that to the data, say `--ignore start`."
            )
        return replace(table, start=stated or STARTS[0], start_stated=bool(stated))
    return table


def _apply_max_coverage(body: Body, deposits: Doses) -> None:
    limit = body.options.max_coverage
    if limit is not None:
        if (np.isnan(deposits.coverage) & ~np.isnan(deposits.atoms_per_site)).any():
            Geometry().need_sites_per_cell(f"{body.sheet.place}: `--max-coverage` is in ML")
        above = deposits.coverage > limit * (1 + 1e-9)
        if above.any():
            body.job.effective.add("max_coverage")
        body.skip(above, f"above `--max-coverage {limit:g}`", even_if_bad=True)


def _note_synthetic(body: Body) -> None:
    rows = (body.sheet.rows[number] for number in (*body.table.above, *body.rows[:1]))
    if any(
        cell_text(cell).lower().startswith("synthetic") for row in rows for cell in row.values()
    ):
        body.notes.append(f"{body.sheet.place} is marked as synthetic data.")
