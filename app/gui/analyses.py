"""What the page asks for, as calls of the public functions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from itertools import islice
from typing import Any

from occufit.api.counts import fit
from occufit.api.particles import count
from occufit.api.planning import plan
from occufit.api.signals import deconvolve
from occufit.api.temperatures import barriers
from occufit.datasets.errors import Cure, InputError, Message, quoted
from occufit.datasets.layout.located import names_in
from occufit.datasets.options import ReadOptions
from occufit.datasets.particles.columns import is_particle_list
from occufit.datasets.quantities import (
    COUNT_KINDS,
    OCCUPANCY,
    QUANTITIES,
    SIGNAL,
    SIZES,
    TEMPERATURES,
    kinds_in,
)
from occufit.datasets.reader import Trail, Upload, open_inputs, read
from occufit.datasets.series import same_temperatures
from occufit.datasets.tables import Dataset
from occufit.gui.rendering import answer, python_call, render
from occufit.gui.runs import PageRun, explained
from occufit.gui.sheets import grids
from occufit.gui.terms import in_page_terms
from occufit.results.base import Result
from occufit.results.commands import options
from occufit.results.fit.result import FitResult
from occufit.results.fit.sections import plan_command, plan_keywords

ANALYSES: dict[str, Callable[..., Result]] = {
    "fit": fit,
    "barriers": barriers,
    "deconvolve": deconvolve,
    "count": count,
}
_ROLES = list(QUANTITIES)
_QUICK_TO_READ = 10_000_000  # bytes
_KINDS = {"fit": COUNT_KINDS, "barriers": OCCUPANCY + SIZES, "deconvolve": SIGNAL}
_WANTS_MODEL = (
    "This table holds a signal. To recover the response of each cluster size, choose `--mechanism` "
    "and `--max-size`."
)


def fitting_analysis(uploads: Sequence[Upload], asked: str) -> str:
    """What was asked for, unless the files hold particle lists, or a signal and no counts."""
    if asked != "fit" or sum(len(upload.content) for upload in uploads) > _QUICK_TO_READ:
        return asked
    try:
        sheets = [sheet for _, own in open_inputs(uploads, None) for sheet in own]
    except InputError:
        return asked
    rows = (row for sheet in sheets for row in islice(sheet.rows.values(), 50))
    kinds = {k for row in rows for k in kinds_in([one.role for one in names_in(row).values()])}
    if not kinds and any(map(is_particle_list, sheets)):
        return "count"
    return "deconvolve" if kinds == {"signal"} else asked


def reading(
    uploads: Sequence[Upload], keywords: Mapping[str, Any], analysis: str
) -> dict[str, Any]:
    """The sheets as they were read, any refusal, and whether there are barriers to offer."""
    if analysis == "count":
        return {"sheets": "", "refusal": ""}
    trail, options, steps = Trail(), ReadOptions(), analysis == "barriers"
    refusal, failures, offer = "", [], False
    try:
        names = {field.name for field in fields(ReadOptions)}
        options = ReadOptions(**{name: keywords[name] for name in names & keywords.keys()})
        dataset = read(
            uploads,
            options,
            _KINDS[analysis],
            sites_counted=keywords.get("sites_counted"),
            steps=steps,
            trail=trail,
        )
        failures, offer = [one.error for one in dataset.failed], _has_temperatures(dataset)
    except Exception as error:  # a bad file must never end the server
        refusal = explained(error)
    wants_template = Cure("--template", "NAME") in Message(refusal).cures and not options.template
    messages = [] if wants_template else [refusal] if refusal else failures
    wants_model = analysis == "deconvolve" and not {"mechanism", "max_size"} <= keywords.keys()
    if wants_model and not refusal:
        refusal = _WANTS_MODEL
    return {
        "wantsModel": refusal == _WANTS_MODEL,
        "sheets": render(
            "sheets", grids=grids(trail, options, [*map(Message, messages)]), roles=_ROLES
        ),
        "refusal": in_page_terms(refusal, analysis),
        "wantsTemplate": wants_template,
        "offersBarriers": offer,
    }


def _has_temperatures(dataset: Dataset) -> bool:
    tables = [table for series in dataset.series for table in series.tables]
    columns = [t.conditions[role] for t in tables for role in TEMPERATURES if role in t.conditions]
    values = {value for column in columns for value in column.tolist() if value > 0}
    return len(set(same_temperatures(values).values())) > 2


def analysing(
    uploads: Sequence[Upload], keywords: Mapping[str, Any], analysis: str, token: str
) -> Callable[[PageRun], None]:
    """The work of one of the `ANALYSES`."""
    names = [upload.name for upload in uploads]
    call = python_call(analysis, [names[0] if len(names) == 1 else names], keywords)

    command = " ".join(["occufit", analysis, *map(quoted, names), *options(keywords)])

    def work(run: PageRun) -> None:
        run.analysis = analysis
        watched = {"progress": run.progress} if analysis in ("fit", "barriers") else {}
        if analysis == "barriers":
            watched["series_progress"] = run.series_progress
        run.result = ANALYSES[analysis](uploads, **watched, **keywords)
        run.progress(run.total, run.total)  # nothing is drawn for a run that was withdrawn
        run.parts = answer(run.result, run.name, token, call, command)

    return work


def planning(result: Result | None, position: int, token: str) -> Callable[[PageRun], None] | None:
    """The work of planning what decides one series of a fit, if that is undecided."""
    if not isinstance(result, FitResult) or position not in range(len(result.series)):
        return None
    series = result.series[position]
    if (keywords := plan_keywords(series, result.settings)) is None:
        return None
    first, second = series.verdict.standing.plausible[:2]
    call = python_call("plan", [first, second], keywords)
    command = plan_command(series, result.settings) or ""

    def work(run: PageRun) -> None:
        run.result = plan(first, second, progress=run.progress, **keywords)
        run.parts = answer(run.result, run.name, token, call, command)

    return work
