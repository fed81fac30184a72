"""Tables of plain numbers for a workbook, and charts that point at their cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from occufit.content.style import Style


@dataclass(frozen=True, eq=False)
class Worksheet:
    """`formats` has a number format for some columns. It holds for their _low and _high too."""

    title: str
    frame: pd.DataFrame
    formats: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Trace:
    """Column `y` against column `x`, in consecutive `rows`. Measurements have no style."""

    label: str
    sheet: Worksheet
    rows: pd.Index
    x: str
    y: str
    style: Style | None = None


@dataclass(frozen=True)
class Chart:
    """Shares from 0 to 1 as points and curves, or else `bars`. `axes` are the titles of x and y."""

    title: str
    axes: tuple[str, str]
    traces: Sequence[Trace]
    bars: bool = False
    log_x: bool = False


@dataclass(frozen=True)
class ChartSheet:
    """A sheet of charts."""

    title: str
    charts: Sequence[Chart]
