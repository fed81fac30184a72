"""What the page asks for, as calls of the public functions."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from occufit.api.counts import fit
from occufit.api.particles import count
from occufit.api.planning import plan
from occufit.api.signals import deconvolve
from occufit.api.temperatures import barriers
from occufit.datasets.errors import InputError, listed, quoted
from occufit.datasets.particles.lists import LIST_ROLES
from occufit.datasets.quantities import QUANTITIES
from occufit.datasets.reader import Upload
from occufit.fitting.analyses.count.maps import Uncounted
from occufit.formats.saving import csv_bytes
from occufit.gui.list_sheet import list_grid
from occufit.gui.lists import ListsRead, arrival, lists_among, read_page_lists
from occufit.gui.question import PageQuestion
from occufit.gui.rendering import Repeat, answer, gallery, python_call, render
from occufit.gui.runs import PageRun
from occufit.gui.settings import LIST_LABELS
from occufit.gui.sheets import SheetView
from occufit.gui.tables import Offer, read_tables
from occufit.gui.terms import in_page_terms, named
from occufit.results.base import Result
from occufit.results.commands import options
from occufit.results.count.panels import picture_of
from occufit.results.count.result import CountResult
from occufit.results.fit.result import FitResult
from occufit.results.fit.sections import plan_command, plan_keywords

Work = Callable[[PageRun], None]
_ANALYSES: dict[str, Callable[..., Result]] = {
    "fit": fit,
    "barriers": barriers,
    "deconvolve": deconvolve,
}


@dataclass(frozen=True)
class _Counts:
    """What `count` made of the lists, its `table` for the next analysis, and how to `repeat` it."""

    result: CountResult
    table: Upload
    repeat: Repeat


def respond(question: PageQuestion) -> tuple[dict[str, Any], Work | None]:
    """What the page can show at once, and the work that is to follow, if any.

    Lists are counted first. When the user goes on, their table joins any others.
    """
    sheets = lists_among(question)
    lists = [one for position, one in enumerate(question.uploads) if position in sheets]
    tables = [one for position, one in enumerate(question.uploads) if position not in sheets]
    if not lists:
        return _of_tables(tables, question, None)
    if question.arriving and (found := arrival(lists, question)):
        return {"adopt": found}, None
    read = read_page_lists(lists, question)
    if question.analysis in _ANALYSES and not read.refusal:
        with suppress(InputError):  # then the lists are shown again, with the refusal
            counts = _counted(lists, read.keywords, tables)
            question = question if tables else question.without("sheet", "decimal")
            return _of_tables([counts.table, *tables], question, counts)
    grid = list_grid([one for own in sheets.values() for one in own], question.lists, read.refusal)
    reply = _of_lists(read, grid, tables)
    return reply, None if read.refusal else _counting(lists, read.keywords, tables)


def _of_lists(read: ListsRead, grid: SheetView, tables: Sequence[Upload]) -> dict[str, Any]:
    waiting = listed([one.name for one in tables])
    return {
        "analysis": "count",
        "rows": render("lists", read=read, labels=LIST_LABELS, waiting=waiting),
        "sheets": render("sheets", grids=[grid], roles=(), list_roles=LIST_ROLES, analysis="count"),
        "offers": "",
        "refusal": in_page_terms(read.refusal, "count"),
    }


def _of_tables(
    uploads: Sequence[Upload], question: PageQuestion, counts: _Counts | None
) -> tuple[dict[str, Any], Work | None]:
    read = read_tables(uploads, question)
    if cleared := read.overruling(question.left):
        names = listed([*map(named, cleared)])
        notice = f"Cleared {names}, left from earlier files: these files state their own."
        return {"adopt": {"cleared": cleared, "notice": notice}}, None
    offers = [*[Offer("count", "Back to the lists")] * bool(counts), *read.offers()]
    menus = {"roles": QUANTITIES, "list_roles": () if counts else LIST_ROLES[:2]}
    reply = {
        "analysis": read.analysis,
        "rows": "",
        "sheets": render("sheets", grids=read.grids(), analysis=read.analysis, **menus),
        "offers": render("offers", offers=offers),
        "refusal": in_page_terms(read.refusal, read.analysis),
        "wants": read.wants,
    }
    work = _analysing(uploads, read.keywords, read.analysis, counts)
    return reply, None if read.refusal else work


def _repeat(analysis: str, uploads: Sequence[Upload], keywords: Mapping[str, Any]) -> Repeat:
    names = [upload.name for upload in uploads]
    return Repeat(
        " ".join(["occufit", analysis, *map(quoted, names), *options(keywords)]),
        python_call(analysis, [names[0] if len(names) == 1 else names], keywords),
    )


def _counted(
    lists: Sequence[Upload], keywords: Mapping[str, Any], tables: Sequence[Upload]
) -> _Counts:
    result, name = count(lists, **keywords), "counts.csv"
    while name in [one.name for one in (*lists, *tables)]:
        name = f"new-{name}"
    own = _repeat("count", lists, keywords)
    repeat = Repeat(f"{own.command} -o {name}", f"{own.call}\nresult.save({name!r})")
    return _Counts(result, Upload(name, csv_bytes(result.to_frame())), repeat)


def _counting(
    lists: Sequence[Upload], keywords: Mapping[str, Any], tables: Sequence[Upload]
) -> Work:
    def work(run: PageRun) -> None:
        run.analysis = "count"
        try:
            counts = _counted(lists, keywords, tables)
        except Uncounted as refusal:
            run.maps = gallery(picture_of(refusal.maps))
            raise
        run.result, run.counts = counts.result, counts.table
        run.progress(run.total, run.total)  # nothing is drawn for a run that was withdrawn
        run.parts = answer(run, counts.result, counts.repeat)

    return work


def _analysing(
    uploads: Sequence[Upload], keywords: Mapping[str, Any], analysis: str, counts: _Counts | None
) -> Work:
    repeat = _repeat(analysis, uploads, keywords)

    def work(run: PageRun) -> None:
        run.analysis = analysis
        watched = {"progress": run.progress} if analysis in ("fit", "barriers") else {}
        if analysis == "barriers":
            watched["series_progress"] = run.series_progress
        run.result = _ANALYSES[analysis](uploads, **watched, **keywords)
        run.progress(run.total, run.total)
        if counts is None:
            run.parts = answer(run, run.result, repeat)
        else:  # what was wrong with the lists is wrong with the verdict
            run.counts, warnings = counts.table, counts.result.content().sections[0].remarks
            run.parts = answer(run, run.result, repeat, counts.repeat, warnings)

    return work


def planning(result: Result | None, position: int) -> Work | None:
    """The work of planning what decides one series of a fit, if that is undecided."""
    if not isinstance(result, FitResult) or position not in range(len(result.series)):
        return None
    series = result.series[position]
    if (keywords := plan_keywords(series, result.settings)) is None:
        return None
    first, second = series.verdict.standing.plausible[:2]
    command = plan_command(series, result.settings) or ""
    repeat = Repeat(command, python_call("plan", [first, second], keywords))

    def work(run: PageRun) -> None:
        run.result = plan(first, second, progress=run.progress, **keywords)
        run.parts = answer(run, run.result, repeat)

    return work
