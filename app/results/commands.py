"""Command lines that repeat a result, or that take the next step."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from occufit.datasets.errors import quoted
from occufit.datasets.templates import find_template
from occufit.fitting.inference.settings import DEFAULT_MISREAD
from occufit.options import FOR_EACH_LIST
from occufit.results.base import Result


def repeat_command(command: str, result: Result, without: Collection[str] = ()) -> str:
    """The command that gives a result again, `without` some of its settings."""
    files = ["-" if source.name == "standard input" else source.name for source in result.inputs]
    settings = {name: value for name, value in result.settings.items() if name not in without}
    return " ".join(["occufit", command, *map(quoted, files), *options(settings)])


def _pairs(given: Mapping[str, Any]) -> Iterator[str]:
    """Each NAME=VALUE. A name with a list stands once for each of its values."""
    for name, values in given.items():
        for value in values if isinstance(values, list | tuple) else [values]:
            yield f"{name}={value}"


def options(settings: Mapping[str, Any]) -> list[str]:
    """Settings as the words of a command line."""
    implied = {"misread": DEFAULT_MISREAD, "min_size": 1, "surface": "real"}
    if settings.get("template"):
        implied["sites_per_cell"] = find_template(settings["template"]).sites_per_cell
    words = []
    for name, value in settings.items():
        if value is None or value == implied.get(name):
            continue
        if isinstance(value, bool):
            words += [f"--{name.replace('_', '-')}"] * value
            continue
        values: Sequence[object] = [value]
        if isinstance(value, list) and name in FOR_EACH_LIST:
            values = [",".join("none" if one is None else f"{one:.12g}" for one in value)]
        elif isinstance(value, dict | list):  # repeated options are named in the singular
            name = name.removesuffix("s")
            values = [*_pairs(value)] if isinstance(value, dict) else value
        for item in values:
            text = f"{item:.12g}" if isinstance(item, float) else str(item)
            words += [f"--{name.replace('_', '-')}", quoted(text)]
    return words
