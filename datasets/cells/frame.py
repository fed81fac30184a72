"""pandas DataFrames."""

import datetime
import numbers

import pandas as pd

from occufit.datasets.cells.grid import Cell, Row, Sheet, date_cell
from occufit.datasets.errors import check_rows


def read_frame(name: str, frame: pd.DataFrame) -> Sheet:
    """The frame as a sheet with its column names in row 1. A named index counts as a column."""
    check_rows(name, len(frame) + 1)
    index = tuple(map(str, frame.index))
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    rows: dict[int, Row] = {}
    if not isinstance(frame.columns, pd.RangeIndex):
        labels: list[object] = list(frame.columns)
        names = (" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in labels)
        rows[1] = {j: text.strip() for j, text in enumerate(names) if text.strip()}
    for number, values in enumerate(frame.itertuples(index=False, name=None), 2):
        row = {j: cell for j, value in enumerate(values) if (cell := _cell(value)) != ""}
        rows[number] = row or {0: "n/a"}  # so that the row is reported as skipped
    return Sheet(name, "", {number: row for number, row in rows.items() if row}, index=index)


def _cell(value: object) -> Cell:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        return float(value) if value == value else ""
    return date_cell(str(value)) if isinstance(value, datetime.date) else str(value).strip()
