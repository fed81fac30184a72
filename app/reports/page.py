"""Results as HTML: a self-contained report, and tables for Jupyter."""

import base64
import io
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from occufit.fitting.results import Recalculation, SeriesFit
from occufit.reports import display
from occufit.reports.commands import plan_command, repeat_command
from occufit.reports.frames import all_notes
from occufit.reports.methods import methods
from occufit.results import DeconvolutionResult, FitResult, PlanResult, Result, SeriesResult

_TEMPLATES = Environment(
    loader=PackageLoader("occufit.reports", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_MAX_FIGURES = 100


@dataclass(frozen=True)
class Section:
    """One series, or the whole of a result that has none. `state` colours the lead."""

    title: str
    lead: str
    state: str
    remarks: list[str]
    tables: list[display.Display]
    command: str | None = None
    figure: str = ""


def report(result: SeriesResult[Recalculation]) -> str:
    """The report: one file with its figures inside, and no scripts."""
    sections = [
        _section(series, result, rows=500, figure=index < _MAX_FIGURES)
        for index, series in enumerate(result.series)
    ]
    paragraph, references = methods(result)
    return _TEMPLATES.get_template("report.jinja").render(
        **_common(result, sections),
        result=result,
        command=repeat_command(result),
        methods=paragraph,
        references=references,
    )


def notebook_html(result: Result) -> str:
    """The verdict, the tables and the notes, in the notebook's own style."""
    if isinstance(result, PlanResult):
        advice = [f"{o.measure}: {o.advice}" for o in result.options if o.advice]
        sections = [Section("", "", "", advice, [display.options(result)])]
    elif isinstance(result, DeconvolutionResult):
        sections = [Section("", display.determination(result), "", [], [display.responses(result)])]
    else:
        assert isinstance(result, SeriesResult)
        sections = [
            _section(series, result, rows=30, figure=False) for series in result.series[:12]
        ]
    return _TEMPLATES.get_template("notebook.jinja").render(**_common(result, sections))


def _common(result: Result, sections: list[Section]) -> dict[str, Any]:
    failed = result.failed if isinstance(result, SeriesResult) else ()
    several = isinstance(result, FitResult) and len(result.series) + len(failed) > 1
    return {
        "sections": sections,
        "overview": display.overview(result) if several and isinstance(result, FitResult) else None,
        "failed": failed,
        "notes": all_notes(result),
    }


def _section(series: Recalculation, result: Result, rows: int, figure: bool) -> Section:
    tables = [
        display.deposits(series, index, series._featured[first : first + 2], rows, predicted=True)
        for index in range(len(series._tables))
        for first in range(0, len(series._featured), 2)
    ]
    image = _image(series, result) if figure else ""
    if not isinstance(series, SeriesFit):
        return Section(series.name, "", "", [f"{display.described(series)}."], tables, None, image)
    verdict = series.verdict
    return Section(
        series.name,
        verdict.text,
        "chosen" if verdict.chosen else "undecided" if verdict.adequate else "inadequate",
        [
            *(warning.text for warning in verdict.warnings if warning.text not in verdict.text),
            f"Based on {display.described(series)}, {display.assumed(result)}.",
        ],
        [display.ranking(series), *tables],
        plan_command(series, result.settings),
        image,
    )


def _image(series: Recalculation, result: Result) -> str:
    from occufit.reports.figures import series_figure, write_figure

    buffer = io.BytesIO()
    write_figure(series_figure(series, result), "svg", buffer)
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
