"""pandas DataFrames, and what can be made into one."""

import datetime
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from occufit.datasets.cells.grid import Cell, Row, Sheet, date_cell, time_cell
from occufit.datasets.errors import InputError, check_rows


def is_frame(data: object) -> bool:
    """Whether `as_frame` takes this."""
    named = isinstance(data, np.ndarray) and data.dtype.names is not None
    return (
        named or isinstance(data, pd.DataFrame | pd.Series | Mapping) or hasattr(data, "to_pandas")
    )


def as_frame(name: str, data: Any) -> pd.DataFrame:
    """Named columns of any kind, or a Series indexed by the deposit, as a DataFrame."""
    if isinstance(data, np.ndarray):
        data = {column: data[column] for column in data.dtype.names or ()}
    elif hasattr(type(data), "to_pandas"):
        data = data.to_pandas()
    if isinstance(data, Mapping):  # masked values become None
        data = {k: v.tolist() if np.ma.isMaskedArray(v) else v for k, v in data.items()}
    if isinstance(data, pd.Series):
        if isinstance(data.index, pd.RangeIndex) and data.index.name is None:
            raise InputError(
                f"{name}: a Series needs the coverages as its index, as in "
                "pd.Series(occupancies, index=coverages)."
            )
        index = data.index.rename("coverage") if data.index.names == [None] else data.index
        return data.set_axis(index).to_frame(data.name or "occupancy")
    try:
        return data if isinstance(data, pd.DataFrame) else pd.DataFrame(dict(data))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{name}: each key needs a list of values, all of one length ({error})."
        ) from None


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
    if value is None or value is pd.NA or value is pd.NaT or value is np.ma.masked:
        return ""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return time_cell(pd.Timedelta(value).total_seconds())
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        return float(value) if value == value else ""
    return date_cell(str(value)) if isinstance(value, datetime.date) else str(value).strip()
