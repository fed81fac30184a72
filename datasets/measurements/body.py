"""The rows of a located table, read column by column into numbers.

A bad cell is recorded against its row and raised later, so that it costs only its own series.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from occufit.datasets.cells.grid import ADDED, Cell, Row, cell_text
from occufit.datasets.cells.values import (
    CellError,
    decimal_mark,
    is_missing,
    is_value,
    parse_duration,
    parse_value,
    plain_numbers,
)
from occufit.datasets.errors import OVERRULED, InputError, quoted, shown
from occufit.datasets.layout.columns import Layout
from occufit.datasets.layout.headers import has_factor, recognise, role_of
from occufit.datasets.layout.located import COMPLETE_ALONE, COUNT_ROLES, Column, Located
from occufit.datasets.layout.strays import check_one_table, summing_rows
from occufit.datasets.layout.subtotals import check_not_nested, is_subtotal, subtotals, sum_on_top
from occufit.datasets.layout.titles import flux_in, title_conditions
from occufit.datasets.options import DECIMAL_MARKS, Job
from occufit.datasets.quantities import DOSE_ROLES, QUANTITIES, is_label
from occufit.datasets.tables import Array, Labels
from occufit.datasets.vocabulary import SUMMARIES, is_unit, named_size, same_unit, tokens

Mask = NDArray[np.bool_]

_DITTO = frozenset(['"', "''", "〃", "”", "ditto", "idem", "same", "同上"])


@dataclass(frozen=True)
class Numbers:
    """A column as typed: numbers, errors after a ±, and units inside cells. NaN where empty."""

    role: str
    column: Column
    values: Array
    errors: Array
    cell_units: Labels
    header_unit: str


class Body:
    """The measurement rows of one table, and the record of what was done with them."""

    def __init__(self, table: Located, layout: Layout, job: Job) -> None:
        self.table, self.sheet, self.job, self.options = table, table.sheet, job, job.options
        self.roles = layout.roles
        self.notes = [*table.sheet.notes, *table.notes, *layout.notes]
        self.used: dict[int, str] = {}  # column index: how it was read
        self.read_as: dict[int, tuple[str, str]] = {}  # column index: its role and its unit
        self.complete = False  # whether the reading came to its end
        self.problems: dict[int, InputError] = {}  # by position in `rows`
        self.skipped: dict[str, list[int]] = defaultdict(list)  # reason: row numbers
        self.titles: list[int] = []  # rows between the measurements that state conditions
        self.rows = self._measurement_rows()
        self.kept = np.ones(len(self.rows), dtype=bool)
        self.left_out: list[int] = []  # positions that the table's owner marked so
        self.merged_rows: list[int] = []  # row numbers that were added to an earlier row
        self._sheet_mark: str | None = None

    def _indices(self, roles: Iterable[str]) -> list[int]:
        return [column.index for role in roles for column in self.roles.get(role, [])]

    def _measurement_rows(self) -> list[int]:
        numeric = self._indices(role for role in self.roles if not is_label(role))
        numeric = [index for index in numeric if index < ADDED + 2]  # not what a title states
        labelled = set(
            self._indices(role for role in self.roles if is_label(role) and role != "sample")
        )
        deposit, last = self._indices(DOSE_ROLES), max(numeric)
        rows: list[int] = []
        label = ""
        for number in self.table.rows:
            row = self.sheet.rows[number]
            follows_summary, label = bool(label), _summary_label(row, last, labelled)
            # In place of a size, "N clusters" labels the totals.
            sizes = [cell_text(row.get(index)) for index in self._indices(["size"])]
            label = label or next(filter(names_a_count, sizes), "")
            # Beside a coverage, SD or SEM may as well be someone's initials or a method.
            if label and label.lower() in ("sd", "sem", "std", "min", "max"):
                dosed = any(is_value(row.get(index)) for index in deposit)
                label = "" if dosed and not follows_summary else label
            cells = [row[index] for index in numeric if index in row]
            if number in self.sheet.comment_rows:
                self._set_aside(number, "a comment")
            elif label and _heads_a_group(
                row, self.sheet.rows.get(number + 1, {}), deposit, numeric
            ):
                raise sum_on_top(self.sheet, number, last)
            elif label:
                self.skipped[f"labelled {shown(label)}"].append(number)
            elif any(is_value(cell) or is_missing(cell) for cell in cells) or _typos(cells):
                if len(row) <= 3 and _is_labelled_title(row, numeric):
                    self._set_aside(number, "no numbers")
                else:
                    rows.append(number)
            else:
                self._set_aside(number, "no numbers")
        texts = self.skipped.get("no numbers", [])
        check_one_table(self.sheet, self.table.above, rows, texts, sorted(numeric))
        return self._without_sums(rows, deposit)

    def _set_aside(self, number: int, reason: str) -> None:
        row = self.sheet.rows[number]
        if title_conditions(row) or flux_in(" ".join(map(cell_text, row.values()))):
            self.titles.append(number)
        else:
            self.skipped[reason].append(number)

    def _without_sums(self, rows: list[int], deposit: list[int]) -> list[int]:
        counts = [role for role in self.roles if QUANTITIES[role].holds == "count"]
        measured = self._indices(counts or ("occupancy", "density", "signal"))
        keys = self._indices(["size"]) or deposit
        of_images = counts and deposit and "size" not in self.roles
        for column in self.roles.get("coverage", []) if of_images else ():
            check_not_nested(self.sheet, rows, column, measured)
        if of_images and (parts := subtotals(self.sheet, rows, deposit, measured)):
            self.skipped["the sum of its deposit's rows above"] = parts
            rows = sorted({*rows} - {*parts})
        sums = summing_rows(self.sheet, rows, keys, measured)
        if sums:
            self.skipped["the sum or the mean of the rows above"] = sums
        return [number for number in rows if number not in sums] if sums else rows

    def cells(self, role: str, column: Column) -> list[Cell | None]:
        """The cells of a column, one for each row. A row that is left out has only its settings."""
        setting = QUANTITIES[role].setting
        rows, merged = self.sheet.rows, self.sheet.merged if setting else {}
        cells = [rows[number].get(column.index) for number in self.rows]
        for position, number in enumerate(self.rows if merged else ()):
            if cells[position] is None and number in merged:
                cells[position] = merged[number].get(column.index)
        if setting and not _DITTO.isdisjoint(cells[1:]):
            for position in range(1, len(cells)):
                if cells[position] in _DITTO:
                    cells[position] = cells[position - 1]
            self.notes.append(f"Ditto marks in {self.named(column)} repeat the row above.")
        for position in () if setting else self.left_out:
            cells[position] = None
        return cells

    def mark(self, cells: list[Cell | None]) -> str:
        """The decimal mark: the user's, else the column's, else that of the other columns."""
        if self.options.decimal:
            self.job.effective.add("decimal")
            return DECIMAL_MARKS[self.options.decimal]
        if self._sheet_mark is None:
            indices = self._indices(role for role in self.roles if not is_label(role))
            rows = (self.sheet.rows[number] for number in self.rows[:2000])
            self._sheet_mark = decimal_mark(row.get(index) for row in rows for index in indices)
        return decimal_mark(cells[:2000]) or self._sheet_mark

    def _counts_all_end_in_zeros(self) -> bool:
        """Whether every count ends in ".000", as when whole numbers are printed with decimals."""
        counts = [role for role in self.roles if QUANTITIES[role].holds == "count"]
        columns = [(role, column) for role in counts for column in self.roles[role]]
        cells = (cell for role, column in columns for cell in self.cells(role, column))
        return all(c.endswith(".000") for c in cells if isinstance(c, str) and is_value(c))

    def unit_option(self, role: str, column: Column) -> str:
        """The name under which --unit holds for a column: its own, else its role; or nothing."""
        return column.unit_option or (role if role in self.options.units else "")

    def note_overruled(self, stated: str, flag: str, given: str) -> None:
        """Say that an option replaces what the table has `stated`."""
        self.notes.append(f"{OVERRULED}the table {stated}, but {given} was used (`{flag}`).")

    def unit(self, role: str, column: Column) -> str:
        """A column's unit: the user's, else its header's."""
        written = column.header.unit if column.header else ""
        if not (name := self.unit_option(role, column)):
            return written
        self.job.effective.add(f"unit {name}")
        given = self.options.units[name]
        if name == role and is_unit(written) and not same_unit(written, given):
            letter = self.sheet.column_name(column.index)
            self.notes.append(
                f"The header of {self.named(column)} in {self.sheet.place} says {shown(written)}, "
                f"but the unit {shown(given)} that you gave for every {role.replace('_', ' ')} "
                "overrules it."
                + (
                    f" To keep the header's, add `--unit {letter}={quoted(written)}`."
                    if letter and self.table.scope
                    else ""
                )
            )
        return given or written

    def read(self, role: str, column: Column, expect: str = "", *, needed: bool = True) -> Numbers:
        """A column's numbers. A bad cell is a problem of its row if the column is `needed`."""
        cells = self.cells(role, column)
        values, errors = np.full((2, len(cells)), np.nan)
        units = np.full(len(cells), "", dtype=object)
        if (plain := plain_numbers(cells)) and max(map(abs, plain)) < 1e100:
            return Numbers(role, column, np.array(plain), errors, units, self.unit(role, column))
        mark, unit = self.mark(cells), self.unit(role, column)
        timed = QUANTITIES[role].measured_as == "time"
        for position, cell in enumerate(cells):
            if cell is None or is_missing(cell):
                continue
            try:
                if timed and (seconds := parse_duration(cell, unit, role)) is not None:
                    values[position], units[position] = seconds, "s"
                    continue
                values[position], errors[position], units[position] = parse_value(
                    cell, mark, expect
                )
            except CellError as error:
                if needed:
                    self.problem(position, column, str(error))
        for word in set(units) - {""}:  # a number format may repeat the name, as in 192 clusters
            if not is_unit(word) and recognise(word):
                units[units == word] = ""
        return Numbers(role, column, values, errors, units, self.unit(role, column))

    def only(self, role: str) -> Column | None:
        """The one column with this role. Several must hold the same."""
        columns = self.roles.get(role, [])
        for other in columns[1:]:
            if self.cells(role, other) != self.cells(role, columns[0]):
                raise InputError(f"{self.sheet.place}: {self.rivals(role, columns[0], other)}")
        return columns[0] if columns else None

    def counts(self, role: str, column: Column | None = None, *, whole: bool = True) -> Array:
        """A column of counts; all NaN if there is none."""
        column = column or self.only(role)
        if column is None:
            return self.blank()
        numbers = self.read(role, column, "unclear" if self._counts_all_end_in_zeros() else "whole")
        values = numbers.values
        if has_factor(numbers.header_unit):
            raise self.error(
                column,
                "counts can't have a factor. "
                "Enter them in full, since their size sets the counting error.",
            )
        has_unit = (numbers.cell_units != "") | ("%" in numbers.header_unit)
        fractional = (np.abs(values - np.round(values)) > 1e-6) & whole
        self.refuse(values < 0, column, "a count can't be negative ({:g}). Drop the sign.", values)
        self.refuse(values > 1e12, column, "{:g} is too large for a count.", values)
        self.refuse(
            (fractional | has_unit) & ~np.isnan(values),
            column,
            "this column must hold whole counts, not shares, but here it has {:g}. "
            "Correct it. If the other columns have the counts, say "
            f"`--ignore {self.sheet.column_name(column.index)}`; or pick them with `--column`.",
            values,
        )
        self.use(role, column)
        return np.round(values) if whole else values

    def labels(self, role: str) -> Labels:
        """A column of labels; all empty if there is none."""
        column = self.only(role)
        if column is None:
            return np.full(len(self.rows), "", dtype=object)
        self.use(role, column)
        texts = ["" if is_missing(cell) else cell_text(cell) for cell in self.cells(role, column)]
        # An apostrophe before = is how a CSV file keeps a label from being run as a formula.
        return np.array([re.sub(r"^'(?=[-=+@])", "", text) for text in texts], dtype=object)

    def fill_down(self, blank: Mask, what: str, *columns: NDArray[Any]) -> None:
        """Give the blank rows the values of the row above, with a note."""
        above = np.maximum.accumulate(np.where(blank, -1, np.arange(len(blank))))
        filled = np.flatnonzero(blank & (above >= 0))
        for column in columns:
            column[filled] = column[above[filled]]
        if filled.size:
            rows = self.sheet.name_rows([self.rows[position] for position in filled])
            self.notes.append(f"The {what} is blank in {rows}; it was taken from the row above.")

    def empty_cells(self, role: str, column: Column) -> Mask:
        """The rows in which a column is blank, which may mean "as above"."""
        return np.array([cell is None for cell in self.cells(role, column)], bool)

    def leave_out(self, rows: Mask, reason: str) -> None:
        """Skip rows as the table's owner asks. Whatever they hold is not read."""
        self.skip(rows, reason, even_if_bad=True)
        self.left_out += np.flatnonzero(rows).tolist()

    def blank(self) -> Array:
        """A column with nothing in it."""
        return np.full(len(self.rows), np.nan)

    def use(self, role: str, column: Column, unit: str = "") -> None:
        """Record that a column was used, for the note on what was read."""
        name = f"{self.sheet.column_name(column.index)} {shown(column.text) if column.text else ''}"
        as_role = "" if tokens(column.text) == tokens(role) else f" as {role.replace('_', ' ')}"
        name = name.strip() or "a stated value"
        self.used[column.index] = name + as_role + (f" in {unit}" if unit else "")
        self.read_as[column.index] = (role, unit.partition(" (")[0])

    def rivals(self, role: str, first: Column, second: Column) -> str:
        """The message for two columns that could both play a role."""
        a, b = (self.sheet.column_name(column.index) for column in (first, second))
        parts = " If they are parts of one count, add them up in a new column."
        if self.table.elsewhere and not (first.conditions or second.conditions):
            return (
                f"{shown(first.text)} ({a}) and {shown(second.text)} ({b}) could both be the "
                f"{role}, and they disagree. If each belongs to one series, write its metal or "
                f"temperature into its header. If one holds for all, say `--column {role}={a}` or "
                f"`--column {role}={b}`."
            )
        return (
            f"{shown(first.text)} ({a}) and {shown(second.text)} ({b}) could both be the {role}, "
            f"and they disagree. Pick one with `--column {role}={a}` or `--column {role}={b}`."
            + parts * (QUANTITIES[role].holds == "count")
            + " If they are two series, give both options." * (role in COMPLETE_ALONE)
        )

    def problem(self, position: int, column: Column, message: str) -> None:
        """Record the first problem of a row."""
        if position not in self.problems:
            self.problems[position] = self.sheet.error(self.rows[position], column.index, message)

    def error(self, column: Column, text: str) -> InputError:
        """The refusal of a whole column."""
        name = shown(column.text) if column.text else self.sheet.column_name(column.index)
        where = f"{self.sheet.place}, column {name}"
        return InputError(f"{where}: {text}", self.sheet.located(None, column.index))

    def refuse(self, bad: Mask, column: Column, message: str, *values: NDArray[Any]) -> None:
        """Record a problem for each bad row. The row's `values` fill the message's braces."""
        for position in np.flatnonzero(bad):
            text = message.format(*(v[position] for v in values)) if values else message
            self.problem(int(position), column, text)

    def skip(self, rows: Mask, reason: str, *, even_if_bad: bool = False) -> None:
        """Leave rows out, with a note. A row with a problem stays, so that it is raised."""
        for position in np.flatnonzero(rows & self.kept):
            if even_if_bad or position not in self.problems:
                self.kept[position] = False
                self.skipped[reason].append(self.rows[position])

    def unused_columns(self) -> list[Column]:
        """The columns with a header or a value that were not used."""
        columns = {column.index: column for column in self.table.columns if column.text}
        filled = set().union(*(self.sheet.rows[number] for number in self.rows))
        indices = (filled | columns.keys()) - self.used.keys() - self.table.elsewhere
        return [
            columns.get(index) or Column(index, "", None)
            for index in sorted(indices)
            if index < ADDED
        ]

    def named(self, column: Column) -> str:
        """A column as a note names it."""
        if not (letter := self.sheet.column_name(column.index)):  # it was gathered from rows
            return shown(column.text)
        place = f"{'row' if self.sheet.across else 'column'} {letter}"
        return f"{shown(column.text)} ({place})" if column.text else place

    def ignoring(self, column: Column) -> str:
        """The option that leaves a column out, as a message gives it."""
        return f"`--ignore {self.sheet.column_name(column.index) or quoted(column.text)}`"

    def account(self, kind: str) -> list[str]:
        """The notes on this table: rows and columns used, assumptions, and each row skipped."""
        sheet = self.sheet
        rows = [number for number, kept in zip(self.rows, self.kept, strict=True) if kept]
        rows = sorted([*rows, *self.merged_rows])
        columns = ", ".join(text for _, text in sorted(self.used.items()))
        notes = [f"Read {sheet.place}, {sheet.name_rows(rows)} ({kind}): {columns}."]
        if unused := self.unused_columns():
            notes.append(f"Not used in {sheet.place}: {', '.join(map(self.named, unused))}.")
        notes += self.notes
        if hidden := [number for number in rows if number in sheet.hidden_rows]:
            notes.append(f"Hidden in the file, but used: {sheet.name_rows(hidden)}.")
        for reason, numbers in self.skipped.items():
            notes.append(f"Skipped {sheet.name_rows(sorted(numbers))} of {sheet.place}: {reason}.")
        return notes


def _summary_label(row: dict[int, Cell], last_column: int, labels: set[int]) -> str:
    """The label of a row such as "Total" or "Mean 0.01 ML". Remarks on the right don't count."""
    for index, cell in row.items():
        if isinstance(cell, str) and index <= last_column and is_subtotal(cell):
            return cell
        if isinstance(cell, str) and cell[0].isalpha() and index <= last_column:
            words = [word for word in tokens(cell) if not word.isdigit()]
            named = " ".join(words) in SUMMARIES or (
                words and words[0] in SUMMARIES - {"max", "min"}
            )
            if (named or cell == "Σ") and (index not in labels or len(words) == 1):
                return cell
    return ""


def names_a_count(text: str) -> bool:
    """Whether a text among the sizes stands for a number of clusters, and is no size."""
    is_word = text[:1].isalpha() and not is_missing(text) and named_size(text) is None
    return is_word and role_of(text) in COUNT_ROLES


def _heads_a_group(row: Row, below: Row, deposit: list[int], numeric: list[int]) -> bool:
    """Whether a row of sums has the deposit that the measurement below it leaves blank."""
    dosed = any(is_value(row.get(index)) for index in deposit)
    measured = any(is_value(below.get(index)) for index in numeric)
    is_sum = bool(_summary_label(below, max(numeric), set()))
    return dosed and measured and not is_sum and below.keys().isdisjoint(deposit)


def _is_labelled_title(row: Row, numeric: list[int]) -> bool:
    """Whether a row is a name with its value, such as "T (K)" and 200, between two blocks."""
    index, cell = next(iter(row.items()))
    states = title_conditions(row) or flux_in(" ".join(map(cell_text, row.values())))
    return index in numeric and not is_value(cell) and bool(states)


def _typos(cells: list[Cell]) -> bool:
    """Whether a row with no readable number is a mistyped measurement rather than a remark."""
    return len(cells) > 1 and all(re.match(r"[-~<>.,]?\d", cell_text(cell)) for cell in cells)
