"""The declared options as a command's parameters, and their values as its keywords."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from occufit.datasets.errors import InputError, shown
from occufit.datasets.quantities import QUANTITIES
from occufit.options import OPTIONS, OptionSpec

Command = Callable[..., None]
Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE", help="Tables of one experiment; - is standard input."),
]
Outputs = Annotated[
    list[Path] | None,
    typer.Option(
        "-o",
        "--output",
        metavar="FILE",
        help="Also write this file; the extension picks the format. Repeatable.",
        show_default=False,
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace existing output files.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
Ideal = Annotated[
    bool, typer.Option("--compare-ideal", help="Also print what Sitja's ideal formulas give.")
]

_TYPES: dict[str, Any] = {"number": float, "whole": int, "share": str, "text": str, "switch": bool}


def takes(*options: str | OptionSpec) -> Callable[[Command], Command]:
    """Give a command these options. Those that the user gives arrive as its last keywords."""
    declared = [OPTIONS[one] if isinstance(one, str) else one for one in options]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_options(**values: Any) -> None:
            for option in declared:
                if (given := values.pop(option.name)) not in (None, (), []) and given is not False:
                    values[option.name] = _parsed(option, given)
            command(**values)

        *own, _ = inspect.signature(command).parameters.values()
        parameters = [*map(_parameter, declared), *(p.replace(kind=p.KEYWORD_ONLY) for p in own)]
        vars(with_options)["__signature__"] = inspect.Signature(parameters)
        with_options.__annotations__ = {one.name: one.annotation for one in parameters}
        return with_options

    return decorate


def _parameter(option: OptionSpec) -> inspect.Parameter:
    text = option.help + (
        f" Default: {option.default}." if option.default and option in OPTIONS.values() else ""
    )
    text += "" if option.kind in _TYPES else " Repeatable."
    flags = [option.flag, "--sites-counted"] if option.name == "count" else [option.flag]
    kind = _TYPES.get(option.kind, list[str])
    look = typer.Option(*flags, metavar=option.value or None, help=text, show_default=False)
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind if kind is bool else kind | None, look],
    )


def _parsed(option: OptionSpec, given: Any) -> Any:
    parse = {"pairs": pairs, "numbers": numbers, "ranges": ranges, "each": each}.get(option.kind)
    return parse(option.flag, given) if callable(parse) else given


def pairs(flag: str, items: list[str] | None) -> dict[str, str | list[str]]:
    """Repeated ROLE=VALUE options. A role may have several columns, but only one unit."""
    found: dict[str, list[str]] = {}
    for item in items or []:
        name, equals, value = (part.strip().strip('"') for part in item.partition("="))
        if not equals or not value:
            example = 'occupancy="my header"' if flag == "--column" else "occupancy=%"
            raise InputError(f"{flag} takes the form {example}, not {shown(item)}.")
        role = name.lower().replace("-", "_").replace(" ", "_")
        name = role if flag == "--column" or role in QUANTITIES else name
        values = found[name] = list(dict.fromkeys([*found.get(name, []), value]))
        if flag != "--column" and len(values) > 1:
            raise InputError(
                f"{flag} {name} is given twice, as {shown(values[0])} and as {shown(value)}. "
                "Give each column its own, as in --unit A=ML or --unit Pt:A=%ML."
            )
    return {name: values if len(values) > 1 else values[0] for name, values in found.items()}


def numbers(what: str, items: list[str] | None, separators: str = ",") -> list[float]:
    """Numbers given one by one or several to an argument."""
    found = []
    for item in items or []:
        for word in item.translate(dict.fromkeys(map(ord, separators), " ")).split():
            try:
                found.append(float(word))
            except ValueError:
                raise InputError(
                    f"{what}: {shown(word)} is not a number or a known option."
                ) from None
            # 0,01 would otherwise pass as the two deposits 0 and 1.
            if "," in item and word[0] == "0" and word.isdigit() and len(word) > 1:
                raise InputError(f"{what}: write {shown(item)} with a decimal point.")
    return found


def each(flag: str, items: list[str]) -> float | list[float | None]:
    """One number, or a list of them in which "none" stands for one that is not known."""
    words = [word.strip() for item in items for word in item.split(",")]
    numbers(flag, [item.lower().replace("none", "") for item in items])  # refuses 0,01 and text
    if not all(word and " " not in word for word in words):
        raise InputError(f"{flag}: write the values as 300,350, and none for an unknown one.")
    found = [None if word.lower() == "none" else float(word) for word in words]
    return found[0] if len(found) == 1 and found[0] is not None else found


def ranges(flag: str, items: list[str] | None) -> list[float]:
    """The same as `numbers`, where FIRST:LAST:STEP stands for a range of them."""
    found: list[float] = []
    for item in (part for given in items or [] for part in given.split(",")):
        values = numbers(flag, [item], separators=":")
        if ":" in item:
            if len(values) != 3 or not (
                values[2] and 0 <= (values[1] - values[0]) / values[2] <= 1000
            ):
                raise InputError(f"{flag}: write a range as FIRST:LAST:STEP, not {shown(item)}.")
            first, last, step = values
            values = [
                first + index * step for index in range(int((last - first) / step + 1e-9) + 1)
            ]
        found += values
    return found
