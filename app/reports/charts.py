"""Native workbook charts, which point at the cells of the other sheets."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from openpyxl.chart import BarChart, Reference, ScatterChart
from openpyxl.chart.series_factory import SeriesFactory

from occufit.reports.style import style_of
from occufit.reports.terminal import clipped, printable

_DASH_NAMES = {0: "solid", 2: "dash", 4: "dashDot", 6: "lgDashDotDot"}


@dataclass(frozen=True)
class Block:
    """Some consecutive rows of a sheet that was written from `frame`."""

    sheet: Any
    frame: pd.DataFrame
    rows: pd.Index

    def cells(self, column: str) -> Reference:
        """One column of the block."""
        index = list(self.frame.columns).index(column) + 1
        return Reference(self.sheet, index, int(self.rows[0]) + 2, index, int(self.rows[-1]) + 2)


def occupancy_chart(
    title: str, measured: Block, curves: Block, names: list[str], in_ml: bool
) -> Any:
    """Measured occupancy as points, and each mechanism's curve."""
    chart: Any = ScatterChart(scatterStyle="lineMarker")
    x = "coverage" if in_ml else "atoms_per_site"
    for name in names:
        line: Any = SeriesFactory(curves.cells(name), curves.cells(x), title=name)
        style = style_of(name)
        line.marker.symbol, line.smooth = "none", False
        line.graphicalProperties.line.solidFill = style.colour[1:]
        line.graphicalProperties.line.width = 19_000
        dotted = style.dashes[:1] == (1,)
        line.graphicalProperties.line.dashStyle = (
            "sysDot" if dotted else _DASH_NAMES[len(style.dashes)]
        )
        chart.series.append(line)
    points: Any = SeriesFactory(measured.cells("occupancy"), measured.cells(x), title="measured")
    points.marker.symbol, points.marker.size = "circle", 7
    points.marker.graphicalProperties.solidFill = points.graphicalProperties.solidFill = "000000"
    points.graphicalProperties.line.noFill = True
    chart.series.append(points)
    chart.y_axis.scaling.min, chart.y_axis.scaling.max = 0, 1
    chart.x_axis.number_format, chart.y_axis.number_format = "General", "0%"
    return _finish(
        chart, title, "Nominal coverage (ML)" if in_ml else "Nominal atoms per site", "Occupancy"
    )


def bar_chart(
    title: str, block: Block, labels: str, values: list[str], axes: tuple[str, str]
) -> Any:
    """Bars for each label: the first column of values in grey, then mechanisms in their colours."""
    chart: Any = BarChart()
    for index, name in enumerate(values):
        bars: Any = SeriesFactory(block.cells(name), title=name)
        bars.graphicalProperties.solidFill = style_of(name).colour[1:] if index else "444444"
        chart.series.append(bars)
    chart.set_categories(block.cells(labels))
    return _finish(chart, title, *axes)


def _finish(chart: Any, title: str, x_title: str, y_title: str) -> Any:
    chart.title = printable(clipped(title, 60))
    chart.x_axis.title, chart.y_axis.title = x_title, y_title
    for axis in (chart.x_axis, chart.y_axis):
        axis.delete, axis.majorGridlines, axis.title.overlay = False, None, False
    chart.title.overlay = chart.legend.overlay = chart.varyColors = False
    chart.width, chart.height = 20, 9
    return chart
