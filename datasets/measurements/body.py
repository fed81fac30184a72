"""The rows of a located table, read column by column into numbers.

A bad cell is recorded against its row and raised later, so that it costs only its own series.
"""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from occufit.datasets.cells.grid import Cell, cell_text
from occufit.datasets.cells.values import CellError, decimal_mark, is_missing, is_value, parse_value
from occufit.datasets.errors import InputError, shown
from occufit.datasets.layout.columns import Layout
from occufit.datasets.layout.locate import Column, Located, check_one_table
from occufit.datasets.options import DECIMAL_MARKS, ReadOptions
from occufit.datasets.quantities import DEPOSIT_ROLES, QUANTITIES, is_label
from occufit.datasets.tables import Array, Labels
from occufit.datasets.vocabulary import SUMMARIES, tokens

Mask = NDArray[np.bool_]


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

    def __init__(self, table: Located, layout: Layout, options: ReadOptions) -> None:
        self.table, self.sheet, self.options = table, table.sheet, options
        self.roles = layout.roles
        self.notes = [*table.sheet.notes, *table.notes, *layout.notes]
        self.used: dict[int, str] = {}  # column index: how it was read
        self.problems: dict[int, str] = {}  # position in `rows`: message
        self.skipped: dict[str, list[int]] = defaultdict(list)  # reason: row numbers
        self.rows = self._measurement_rows()
        self.kept = np.ones(len(self.rows), dtype=bool)
        self._sheet_mark: str | None = None

    def _measurement_rows(self) -> list[int]:
        numeric = [c.index for role, cs in self.roles.items() if not is_label(role) for c in cs]
        series = {column.index for column in self.roles.get("series", [])}
        deposit = [c.index for r in DEPOSIT_ROLES for c in self.roles.get(r, [])]
        rows: list[int] = []
        label = ""
        for number in self.table.rows:
            row = self.sheet.rows[number]
            follows_summary, label = bool(label), _summary_label(row, max(numeric), series)
            # Beside a coverage, SD or SEM may as well be someone's initials or a method.
            if label.lower() in ("sd", "sem", "std", "min", "max"):
                dosed = any(is_value(row.get(index)) for index in deposit)
                label = "" if dosed and not follows_summary else label
            cells = [row[index] for index in numeric if index in row]
            if number in self.sheet.comment_rows:
                self.skipped["a comment"].append(number)
            elif label:
                self.skipped[f"labelled {shown(label)}"].append(number)
            elif any(is_value(cell) or is_missing(cell) for cell in cells) or _typos(cells):
                rows.append(number)
            else:
                self.skipped["no numbers"].append(number)
        texts = self.skipped.get("no numbers", [])
        check_one_table(self.sheet, self.table.above, rows, texts, numeric)
        return rows

    def cells(self, role: str, column: Column) -> list[Cell | None]:
        """The cells of a column, one for each row."""
        rows, merged = self.sheet.rows, self.sheet.merged if QUANTITIES[role].setting else {}
        cells = [rows[number].get(column.index) for number in self.rows]
        for position, number in enumerate(self.rows if merged else ()):
            if cells[position] is None and number in merged:
                cells[position] = merged[number].get(column.index)
        return cells

    def mark(self, cells: list[Cell | None]) -> str:
        """The decimal mark: the user's, else the column's, else that of the other columns."""
        if self.options.decimal:
            return DECIMAL_MARKS[self.options.decimal]
        if self._sheet_mark is None:
            roles = [(r, c) for r, cs in self.roles.items() if not is_label(r) for c in cs]
            self._sheet_mark = decimal_mark(x for r, c in roles for x in self.cells(r, c)[:2000])
        return decimal_mark(cells[:2000]) or self._sheet_mark

    def _counts_all_end_in_zeros(self) -> bool:
        """Whether every count ends in ".000", as when whole numbers are printed with decimals."""
        counts = [role for role in self.roles if QUANTITIES[role].holds == "count"]
        columns = [(role, column) for role in counts for column in self.roles[role]]
        cells = (cell for role, column in columns for cell in self.cells(role, column))
        return all(c.endswith(".000") for c in cells if isinstance(c, str) and is_value(c))

    def read(self, role: str, column: Column, expect: str = "", *, needed: bool = True) -> Numbers:
        """A column's numbers. A bad cell is a problem of its row if the column is `needed`."""
        cells = self.cells(role, column)
        mark = self.mark(cells)
        values, errors = np.full((2, len(cells)), np.nan)
        units = np.full(len(cells), "", dtype=object)
        for position, cell in enumerate(cells):
            if cell is None or is_missing(cell):
                continue
            try:
                values[position], errors[position], units[position] = parse_value(
                    cell, mark, expect
                )
            except CellError as error:
                if needed:
                    self.problem(position, column, str(error))
        unit = self.options.units.get(role) or (column.header.unit if column.header else "")
        return Numbers(role, column, values, errors, units, unit)

    def only(self, role: str) -> Column | None:
        """The one column with this role. Several must hold the same."""
        columns = self.roles.get(role, [])
        for other in columns[1:]:
            if self.cells(role, other) != self.cells(role, columns[0]):
                raise InputError(f"{self.sheet.place}: {self.rivals(role, columns[0], other)}")
        return columns[0] if columns else None

    def counts(self, role: str, *, whole: bool = True) -> Array:
        """A column of counts; all NaN if there is none."""
        column = self.only(role)
        if column is None:
            return self.blank()
        numbers = self.read(role, column, "unclear" if self._counts_all_end_in_zeros() else "whole")
        values = numbers.values
        has_unit = (numbers.cell_units != "") | ("%" in numbers.header_unit)
        fractional = (np.abs(values - np.round(values)) > 1e-6) & whole
        self.refuse(values < 0, column, "a count can't be negative ({:g}).", values)
        self.refuse(values > 1e12, column, "{:g} is too large for a count.", values)
        self.refuse(
            (fractional | has_unit) & ~np.isnan(values),
            column,
            "this column must hold whole counts, not shares, but here it has {:g}. "
            "Correct it, or pick the columns with --column.",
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

    def blank(self) -> Array:
        """A column with nothing in it."""
        return np.full(len(self.rows), np.nan)

    def use(self, role: str, column: Column, unit: str = "") -> None:
        """Record that a column was used, for the note on what was read."""
        name = f"{self.sheet.column_name(column.index)} {shown(column.text) if column.text else ''}"
        as_role = "" if tokens(column.text) == tokens(role) else f" as {role.replace('_', ' ')}"
        self.used[column.index] = name.strip() + as_role + (f" in {unit}" if unit else "")

    def rivals(self, role: str, first: Column, second: Column) -> str:
        """The message for two columns that could both play a role."""
        a, b = (self.sheet.column_name(column.index) for column in (first, second))
        return (
            f"{shown(first.text)} ({a}) and {shown(second.text)} ({b}) could both be the {role}, "
            f"and they disagree. Pick one with --column {role}={a} or --column {role}={b}."
        )

    def problem(self, position: int, column: Column, message: str) -> None:
        """Record the first problem of a row."""
        place = self.sheet.cell_place(self.rows[position], column.index)
        self.problems.setdefault(position, f"{place}: {message}")

    def refuse(self, bad: Mask, column: Column, message: str, *values: Array) -> None:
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

    def account(self, kind: str) -> list[str]:
        """The notes on this table: rows and columns used, assumptions, and each row skipped."""
        sheet = self.sheet
        rows = [number for number, kept in zip(self.rows, self.kept, strict=True) if kept]
        columns = ", ".join(text for _, text in sorted(self.used.items()))
        notes = [f"Read {sheet.place}, {sheet.name_rows(rows)} ({kind}): {columns}.", *self.notes]
        if hidden := [number for number in rows if number in sheet.hidden_rows]:
            notes.append(f"Hidden in the file, but used: {sheet.name_rows(hidden)}.")
        for reason, numbers in self.skipped.items():
            notes.append(f"Skipped {sheet.name_rows(sorted(numbers))} of {sheet.place}: {reason}.")
        return notes


def _summary_label(row: dict[int, Cell], last_column: int, series: set[int]) -> str:
    """The label of a row such as "Total" or "Mean 0.01 ML". Remarks on the right don't count."""
    for index, cell in row.items():
        if index <= last_column and isinstance(cell, str) and cell[0].isalpha():
            words = [word for word in tokens(cell) if not word.isdigit()]
            named = " ".join(words) in SUMMARIES or (
                words and words[0] in SUMMARIES - {"max", "min"}
            )
            if (named or cell == "Σ") and (index not in series or len(words) == 1):
                return cell
    return ""


def _typos(cells: list[Cell]) -> bool:
    """Whether a row with no readable number is a mistyped measurement rather than a remark."""
    return len(cells) > 1 and all(re.match(r"[-~<>.,]?\d", cell_text(cell)) for cell in cells)
