"""Command lines that repeat a result, or that take the next step."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from occufit.datasets.templates import find_template
from occufit.fitting.results import SeriesFit
from occufit.fitting.settings import DEFAULT_CALIBRATION_UNCERTAINTY, DEFAULT_MISREAD
from occufit.models.mechanisms import default_mechanisms
from occufit.results import Result


def repeat_command(result: Result) -> str:
    """The command that gives a fit or an inversion again."""
    files = ["-" if source.name == "standard input" else source.name for source in result.inputs]
    settings = dict(result.settings)
    if result._command == "fit" and tuple(settings["mechanisms"]) == default_mechanisms():
        del settings["mechanisms"]
    return " ".join(["occufit", result._command, *map(_quoted, files), *_options(settings)])


def plan_command(series: SeriesFit, settings: Mapping[str, Any]) -> str | None:
    """The command that plans the deciding experiment, if the series is undecided."""
    if not series.verdict.adequate or series.verdict.chosen:
        return None
    first, second = series.verdict.plausible[:2]
    shared = ("template", "calibration_uncertainty", "scatter", "min_size", "start")
    options = {name: settings[name] for name in shared}
    options["sites_per_cell"] = series._tables[0].sites_per_cell
    if options["calibration_uncertainty"] == DEFAULT_CALIBRATION_UNCERTAINTY:
        del options["calibration_uncertainty"]
    return " ".join(["occufit plan --between", first, second, *_options(options)])


def fit_options(settings: Mapping[str, Any]) -> str:
    """The options of the fit that a plan's power is promised for."""
    shared = ("calibration_uncertainty", "scatter", "misread")
    options = {"mechanisms": settings["between"], **{name: settings[name] for name in shared}}
    return " ".join(_options(options | {"min_size": settings["min_size"]}))


def _options(settings: Mapping[str, Any]) -> list[str]:
    implied = {"misread": DEFAULT_MISREAD, "min_size": 1}
    if settings.get("template"):
        implied["sites_per_cell"] = find_template(settings["template"]).sites_per_cell
    words = []
    for name, value in settings.items():
        if value is None or value == implied.get(name):
            continue
        values: Sequence[object] = [value]
        if isinstance(value, dict | list):  # repeated options are named in the singular
            name = name.removesuffix("s")
            values = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else value
        for item in values:
            text = f"{item:.12g}" if isinstance(item, float) else str(item)
            words += [f"--{name.replace('_', '-')}", _quoted(text)]
    return words


def _quoted(word: str) -> str:
    """Double quotes work in every shell, unless the word holds something that they expand."""
    if re.fullmatch(r"[\w.+=/-]+", word):
        return word
    return "'" + word.replace("'", "'\\''") + "'" if re.search(r'["$`\\!]', word) else f'"{word}"'
