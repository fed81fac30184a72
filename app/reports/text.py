"""Results for the terminal."""

from collections.abc import Iterator
from dataclasses import replace

from occufit.fitting.results import Recalculation, SeriesFit
from occufit.reports import display
from occufit.reports.commands import fit_options, plan_command
from occufit.reports.display import Display
from occufit.reports.terminal import WIDTH, clipped, columns, printable, wrap
from occufit.results import DeconvolutionResult, FitResult, InversionResult, PlanResult, Result

_MAX_ROWS = 30
_MAX_DETAILED_SERIES = 12


def summary(result: Result) -> str:
    """Everything that a command prints on standard output."""
    if isinstance(result, FitResult):
        blocks = _fit(result)
    elif isinstance(result, InversionResult):
        blocks = _inversion(result)
    elif isinstance(result, PlanResult):
        blocks = _plan(result)
    else:
        assert isinstance(result, DeconvolutionResult)
        blocks = iter([_table(display.responses(result)), wrap(display.determination(result))])
    return printable("\n\n".join(filter(None, blocks)))


def _fit(result: FitResult) -> Iterator[str]:
    detailed = len(result.series) <= _MAX_DETAILED_SERIES
    for series in result.series:
        warnings = [w.text for w in series.verdict.warnings if w.code != "at-bound"]
        if detailed:
            yield from _series(series, result)
        elif warnings or not series.verdict.adequate:
            problems = [problem.text for problem in series.verdict.problems]
            yield wrap(f"{series.name}: {' '.join([*problems, *warnings])}")
    if len(result.series) + len(result.failed) > 1:
        overview = display.overview(result)
        rows = [
            (name, verdict.partition(":")[0].partition(" (")[0], *rest)
            for name, verdict, *rest in overview.rows
        ]
        yield _table(replace(overview, rows=rows))
    if not detailed:
        yield "For the details of each series, add -o report.html or -o results.xlsx."


def _series(series: SeriesFit, result: FitResult) -> Iterator[str]:
    verdict = series.verdict
    yield wrap(f"{series.name}: {display.described(series)}, {display.assumed(result)}.")
    yield wrap(verdict.text)
    remarks = (w.text for w in verdict.warnings if w.text not in verdict.text)
    yield "\n".join(wrap(text, "  ", "- ") for text in remarks)
    yield _table(display.ranking(series))
    yield from _deposits(series, _MAX_ROWS)
    if command := plan_command(series, result.settings):
        # The command is never wrapped: no way of continuing a line works in every shell.
        yield f"Next, find the measurement that would decide:\n  {command}"


def _inversion(result: InversionResult) -> Iterator[str]:
    for series in result.series:
        yield wrap(f"{series.name}: {display.described(series)}.")
        yield from _deposits(series, None, predicted=True)


def _deposits(
    series: Recalculation, limit: int | None, *, predicted: bool = False
) -> Iterator[str]:
    """As many mechanisms side by side as the width allows."""
    for index in range(len(series._tables)):
        waiting = list(series._featured)
        while waiting:
            for count in range(min(len(waiting), 3), 0, -1):
                table = display.deposits(series, index, waiting[:count], limit, predicted=predicted)
                if _width(_grid(table)) <= WIDTH:
                    break
            yield _table(table)
            del waiting[:count]


def _plan(result: PlanResult) -> Iterator[str]:
    table = display.options(result)
    long = {row[0]: row[-1] for row in table.rows if len(row[-1]) > 18}
    rows = [(*row[:-1], "see below") if row[0] in long else row for row in table.rows]
    yield _table(replace(table, rows=rows))
    unit = table.headers[-1].partition(" ")[2]
    for option in result.options:
        where = (
            f": the best deposits are {long[option.measure]} {unit}"
            if option.measure in long
            else ""
        )
        if where or option.advice:
            yield wrap(f"{option.measure.capitalize()}{where}. {option.advice}")
    yield wrap(
        "The power holds whichever of the two is true. Before and after are counted on equal "
        f"areas, starting from {result.settings['start'].replace('-', ' ')}. Give the counts to "
        f"occufit fit with {fit_options(result.settings)}."
    )


def _width(text: str) -> int:
    return max(map(len, text.splitlines()))


def _grid(table: Display) -> str:
    rows = [table.headers, *table.rows]
    text = columns(rows, table.align)
    if not any(table.groups):
        return text
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    line = ""
    for group, span in table.spans():
        width, widths = sum(widths[:span]) - 2, widths[span:]
        line += (
            f" {group} ".center(width, "-")
            if len(group) + 2 < width and group
            else group.ljust(width)
        ) + "  "
    return f"{line.rstrip()}\n{text}"


def _table(table: Display) -> str:
    """The caption and the table, with its first column cut if the whole is too wide."""
    text = _grid(table)
    if (excess := _width(text) - WIDTH) > 0 and table.align[0] == "<":
        room = max(max(len(row[0]) for row in table.rows) - excess, 8)
        text = _grid(replace(table, rows=[(clipped(row[0], room), *row[1:]) for row in table.rows]))
    more = (
        f"\n... and {table.left_out:,} more rows; -o deposits.csv lists all."
        if table.left_out
        else ""
    )
    return f"{wrap(table.caption + ':')}\n{text}{more}"
