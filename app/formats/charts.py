"""Native workbook charts, which point at the cells of the other sheets."""

from typing import Any

from openpyxl.chart import BarChart, Reference, ScatterChart
from openpyxl.chart.series_factory import SeriesFactory

from occufit.content.sheets import Chart, Trace
from occufit.content.text import clipped, printable

_DASH_NAMES = {0: "solid", 2: "dash", 4: "dashDot", 6: "lgDashDotDot"}


def native_chart(book: Any, wanted: Chart) -> Any:
    """The chart, for a workbook that has its sheets already."""
    chart = _bars(book, wanted) if wanted.bars else _shares(book, wanted)
    chart.title = printable(clipped(wanted.title, 60))
    chart.x_axis.title, chart.y_axis.title = wanted.axes
    for axis in (chart.x_axis, chart.y_axis):
        axis.delete, axis.majorGridlines, axis.title.overlay = False, None, False
    chart.title.overlay = chart.legend.overlay = chart.varyColors = False
    chart.width, chart.height = 20, 9
    return chart


def _cells(book: Any, trace: Trace, column: str) -> Reference:
    index = list(trace.sheet.frame.columns).index(column) + 1
    first, last = (int(trace.rows[end]) + 2 for end in (0, -1))  # below the header, from 1
    return Reference(book[trace.sheet.title], index, first, index, last)


def _shares(book: Any, wanted: Chart) -> Any:
    chart: Any = ScatterChart(scatterStyle="lineMarker")
    for trace in wanted.traces:
        y, x = _cells(book, trace, trace.y), _cells(book, trace, trace.x)
        drawn: Any = SeriesFactory(y, x, title=trace.label)
        line = drawn.graphicalProperties.line
        if trace.style:
            dashes = trace.style.dashes
            drawn.marker.symbol, drawn.smooth = "none", False
            line.solidFill, line.width = (
                trace.style.colour[1:],
                38_000 if trace.style.bold else 19_000,
            )
            line.dashStyle = "sysDot" if dashes[:1] == (1,) else _DASH_NAMES[len(dashes)]
        else:
            drawn.marker.symbol, drawn.marker.size, line.noFill = "circle", 7, True
            drawn.marker.graphicalProperties.solidFill = "000000"
            drawn.graphicalProperties.solidFill = "000000"
        chart.series.append(drawn)
    if wanted.log_x:
        chart.x_axis.scaling.logBase, chart.y_axis.crosses = 10, "min"
    chart.y_axis.scaling.min, chart.y_axis.scaling.max = 0, 1
    chart.x_axis.number_format, chart.y_axis.number_format = "General", "0%"
    return chart


def _bars(book: Any, wanted: Chart) -> Any:
    chart: Any = BarChart()
    for trace in wanted.traces:
        bars: Any = SeriesFactory(_cells(book, trace, trace.y), title=trace.label)
        bars.graphicalProperties.solidFill = trace.style.colour[1:] if trace.style else "444444"
        chart.series.append(bars)
    chart.set_categories(_cells(book, wanted.traces[0], wanted.traces[0].x))
    return chart
