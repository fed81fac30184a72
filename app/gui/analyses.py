"""What the page asks for, as calls of the public functions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from occufit.api.counts import fit
from occufit.api.experiments import plan
from occufit.api.temperatures import barriers
from occufit.datasets.errors import Cure, Message
from occufit.datasets.options import ReadOptions
from occufit.datasets.quantities import COUNT_KINDS, OCCUPANCY, QUANTITIES, SIZES, TEMPERATURES
from occufit.datasets.reader import Trail, Upload, read
from occufit.datasets.series import same_temperatures
from occufit.datasets.tables import Dataset
from occufit.gui.rendering import answer, python_call, render
from occufit.gui.runs import Run, explained
from occufit.gui.sheets import grids
from occufit.gui.terms import in_page_terms
from occufit.results.base import Result
from occufit.results.fit.result import FitResult
from occufit.results.fit.sections import plan_command, plan_keywords

ANALYSES: dict[str, Callable[..., Result]] = {"fit": fit, "barriers": barriers}
_ROLES = [role for role, one in QUANTITIES.items() if set(one.kinds) & set(COUNT_KINDS)]


def reading(
    uploads: Sequence[Upload], keywords: Mapping[str, Any], analysis: str
) -> dict[str, Any]:
    """The sheets as they were read, any refusal, and whether there are barriers to offer."""
    trail, options, steps = Trail(), ReadOptions(), analysis == "barriers"
    refusal, failures, offer = "", [], False
    try:
        names = {field.name for field in fields(ReadOptions)}
        options = ReadOptions(**{name: keywords[name] for name in names & keywords.keys()})
        dataset = read(
            uploads,
            options,
            OCCUPANCY + SIZES if steps else COUNT_KINDS,
            sites_counted=keywords.get("sites_counted"),
            steps=steps,
            trail=trail,
        )
        failures, offer = [one.error for one in dataset.failed], _has_temperatures(dataset)
    except Exception as error:  # a bad file must never end the server
        refusal = explained(error)
    wants_template = Cure("--template", "NAME") in Message(refusal).cures and not options.template
    messages = [] if wants_template else [refusal] if refusal else failures
    return {
        "sheets": render(
            "sheets", grids=grids(trail, options, [*map(Message, messages)]), roles=_ROLES
        ),
        "refusal": in_page_terms(refusal),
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
) -> Callable[[Run], None]:
    """The work of one of the `ANALYSES`."""
    names = [upload.name for upload in uploads]
    call = python_call(analysis, [names[0] if len(names) == 1 else names], keywords)

    def work(run: Run) -> None:
        run.result = ANALYSES[analysis](uploads, progress=run.progress, **keywords)
        run.progress(run.total, run.total)  # nothing is drawn for a run that was withdrawn
        run.parts = answer(run.result, run.name, token, call)

    return work


def planning(result: Result | None, position: int, token: str) -> Callable[[Run], None] | None:
    """The work of planning what decides one series of a fit, if that is undecided."""
    if not isinstance(result, FitResult) or position not in range(len(result.series)):
        return None
    series = result.series[position]
    if (keywords := plan_keywords(series, result.settings)) is None:
        return None
    first, second = series.verdict.standing.plausible[:2]
    call = python_call("plan", [first, second], keywords)
    command = plan_command(series, result.settings) or ""

    def work(run: Run) -> None:
        run.result = plan(first, second, **keywords)
        run.parts = answer(run.result, run.name, token, call, command)

    return work
