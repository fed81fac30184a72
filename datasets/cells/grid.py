"""A sheet of cells: what every file format becomes before anything is interpreted."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from occufit.datasets.errors import InputError, Place, check_cells, check_rows, plural, shown


@dataclass(frozen=True, slots=True)
class WithUnit:
    """A number that the spreadsheet shows with a unit, as it is shown: 45.3 for 45.3%."""

    number: float
    unit: str


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A cell that is refused if its number is needed. `reason` gives the cause and the cure."""

    text: str
    reason: str


Cell = float | str | WithUnit | Unreadable
Row = dict[int, Cell]
ADDED = 10**6  # the index of the first column that stands in no file
HEADER_WITHIN = 50  # rows from the top of a sheet, in which a header is looked for
Range = tuple[int, int, int, int]  # first row, first column, last row, last column

UNCOMPUTED = Unreadable(
    "=",
    "a formula with no stored value. Open the file in Excel or LibreOffice, recalculate and "
    "save it.",
)


def date_cell(text: str) -> Unreadable:
    """A date or a time, which serves as a label but not as a number."""
    text = text.removesuffix(" 00:00:00")
    return Unreadable(
        text,
        f"a date ({text}), not a number. The spreadsheet may have converted what was typed: "
        "format the cell as a number or as text, and type it again.",
    )


def time_cell(seconds: float, *, in_full: bool = True) -> Unreadable:
    """A time. If not shown `in_full` it keeps two parts: 5:00 may have been meant as 5 min."""
    minutes, rest = divmod(round(seconds, 3), 60)
    text = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}"
    if in_full or seconds < 3600 or rest:
        text += f":{rest:06.3f}".removesuffix(".000")
    return date_cell(text)


def cell_text(cell: Cell | None) -> str:
    """The cell as a label."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, WithUnit):
        return f"{cell.number:.12g}{'' if cell.unit == '%' else ' '}{cell.unit}"
    return cell.text if isinstance(cell, Unreadable) else cell or ""


def column_letters(index: int) -> str:
    """0 is A, 26 is AA."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


@dataclass(frozen=True)
class Sheet:
    """The filled cells of a sheet, by row number (from 1, ascending) and column index (from 0).

    `merged` repeats the value of each merged range at the other places that it covers.
    `struck` has the row and column of each cell that is struck through. `separator` is set for
    text files, `quoted_first` if their lines of numbers start with a quoted name, and `index` (the
    labels of rows 2, 3 …) for DataFrames.
    """

    file: str
    name: str
    rows: dict[int, Row]
    merged: dict[int, Row] = field(default_factory=dict)
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    comment_rows: frozenset[int] = frozenset()
    struck: frozenset[tuple[int, int]] = frozenset()
    separator: str = ""
    quoted_first: bool = False
    index: tuple[str, ...] = ()
    across: bool = False
    notes: tuple[str, ...] = ()

    @property
    def place(self) -> str:
        """The file and the sheet, as messages name them."""
        return f"{self.file}, sheet {shown(self.name)}" if self.name else self.file

    @property
    def row_word(self) -> str:
        """What the user calls one measurement's place in the file."""
        return "column" if self.across else "line" if self.separator else "row"

    def line(self, row: int) -> int:
        """The row's place from the top of the table as it was typed."""
        return row

    def row_name(self, row: int) -> str:
        """The number, letter or index label by which the user finds a row."""
        if self.across:
            return column_letters(row - 1)
        return self.index[row - 2] if self.index and row >= 2 else str(row)

    def column_name(self, column: int) -> str:
        """The letter by which the user finds a column; a row number if the table runs across."""
        if column >= ADDED:
            return ""
        return str(column + 1) if self.across else column_letters(column)

    def cell_place(self, row: int, column: int) -> str:
        """Where a cell is, as in `run.xlsx, sheet "Counts", C7`."""
        if column >= ADDED:
            return f"{self.place}, {self.name_rows([row])}"
        if self.across:
            row, column = column + 1, row - 1
        elif self.index:
            header = shown(cell_text(self.rows.get(1, {}).get(column)))
            return f"{self.place}, row {self.row_name(row)}, column {header}"
        line = f" (line {row})" if self.separator else ""
        return f"{self.place}, {column_letters(column)}{row}{line}"

    def located(self, row: int | None, column: int | None) -> Place:
        """The same as data. A sheet that runs across keeps its own rows and columns."""
        return Place(self.place, row, column)

    def error(self, row: int, column: int, text: str) -> InputError:
        """The refusal of one cell."""
        return InputError(f"{self.cell_place(row, column)}: {text}", self.located(row, column))

    def name_rows(self, rows: list[int]) -> str:
        """Rows in words, as in "rows 2-6, 9"."""
        if self.across and rows and max(rows) < 0:  # titles, which were not turned
            return replace(self, across=False).name_rows([row + ADDED for row in rows])
        runs: list[list[int]] = []
        for row in rows:
            if runs and row == runs[-1][1] + 1:
                runs[-1][1] = row
            else:
                runs.append([row, row])
        names = ("-".join(self.row_name(row) for row in dict.fromkeys(run)) for run in runs)
        return f"{plural(self.row_word, len(rows))} {', '.join(names)}"

    def transposed(self, titles: Collection[int] = ()) -> "Sheet":
        """The sheet with rows and columns swapped. Places still name the original cells.

        The rows that are `titles` stay on top as they are, under negative numbers.
        """
        apart = {*titles, *self.comment_rows}
        kept = {number: row for number, row in self.rows.items() if number not in apart}
        return replace(
            self,
            rows={number - ADDED: self.rows[number] for number in titles} | _swapped(kept),
            merged=_swapped({n: row for n, row in self.merged.items() if n in kept}),
            hidden_rows=frozenset(),
            comment_rows=frozenset(n - ADDED for n in titles if n in self.comment_rows),
            struck=frozenset((column + 1, row - 1) for row, column in self.struck),
            across=True,
        )


def _swapped(rows: dict[int, Row]) -> dict[int, Row]:
    swapped: dict[int, Row] = defaultdict(dict)
    for number, row in rows.items():
        for column, cell in row.items():
            swapped[column + 1][number - 1] = cell
    return dict(sorted(swapped.items()))


@dataclass
class Draft:
    """A sheet as a file's reader collects it, in the order of storage."""

    name: str = ""
    hidden: bool = False
    rows: dict[int, Row] = field(default_factory=lambda: defaultdict(dict))
    ranges: list[Range] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    struck: set[tuple[int, int]] = field(default_factory=set)
    formulas: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))  # by column

    def finished(self, file: str, notes: tuple[str, ...] = ()) -> Sheet:
        """The sheet in the order shown, and without the values that merged cells cover."""
        for column, numbers in self.formulas.items():
            # Programs that can't calculate store 0 for every formula.
            cells = (self.rows[number].get(column) for number in numbers)
            if len(numbers) > 1 and all(getattr(cell, "number", cell) == 0 for cell in cells):
                for number in numbers:
                    self.rows[number][column] = UNCOMPUTED
        merged = self._spread_merges(file)
        rows = {number: row for number, row in sorted(self.rows.items()) if row}
        check_rows(file, len(rows))
        for number, row in rows.items():
            if (columns := list(row)) != sorted(columns):
                rows[number] = dict(sorted(row.items()))
        return Sheet(
            file,
            self.name,
            rows,
            merged,
            self.hidden,
            frozenset(self.hidden_rows),
            struck=frozenset(self.struck),
            notes=notes,
        )

    def _spread_merges(self, file: str) -> dict[int, Row]:
        merged: dict[int, Row] = defaultdict(dict)
        last_row, cells = max(self.rows, default=0), 0
        last_column = (
            max((max(row) for row in self.rows.values() if row), default=0) if self.ranges else 0
        )
        for top, left, bottom, right in self.ranges:
            value = self.rows.get(top, {}).get(left)
            numbers = range(top, min(bottom, last_row) + 1)
            columns = range(left, min(right, last_column) + 1)
            cells += len(numbers) * len(columns)
            check_cells(file, cells)
            for number in numbers:
                row = self.rows.get(number, {})
                for column in [c for c in row if c in columns and (number, c) != (top, left)]:
                    del row[column]
                if value is not None:
                    merged[number].update(dict.fromkeys(columns, value))
        return dict(merged)
