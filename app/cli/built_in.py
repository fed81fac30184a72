"""The commands that show what is built in: templates, mechanisms and example."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from occufit.cli import options as o
from occufit.cli.output import print_json
from occufit.content.text import columns, printable, wrap
from occufit.datasets.errors import InputError, listed
from occufit.datasets.templates import TEMPLATES
from occufit.formats.files import TABLE_EXTENSIONS, check_outputs, write_atomically
from occufit.formats.strict_json import envelope, plain
from occufit.models.chains import step_names
from occufit.models.mechanisms import NAMED

_LISTS = ("cold.csv", "before.csv", "again.csv", "after.csv")
_COUNT_AND_FIT = (
    f"  occufit count {' '.join(_LISTS)} --same-area --repeat-scan 2 --template gr-ir111 "
    "-o counts.csv\n  occufit fit counts.csv"
)


def templates(as_json: o.Json = False) -> None:
    """List the template presets.

    \b
    Example:
      occufit templates
    """
    if as_json:
        print_json(envelope("templates", {}, []) | {"templates": plain(TEMPLATES)})
        return
    for template in TEMPLATES:
        print(
            f"{template.name}: {template.sites_per_cell:g} sites per cell, "
            f"{template.cells_per_cm2:.2e} cells per cm2"
        )
        print(wrap(template.description, "  "))
    print("\nLaboratories define 1 ML differently; --sites-per-cell overrides a preset.")


def mechanisms(as_json: o.Json = False) -> None:
    """List the mechanisms and the steps.

    \b
    Example:
      occufit mechanisms
    """
    if as_json:
        print_json(
            envelope("mechanisms", {}, []) | {"mechanisms": plain(NAMED), "steps": step_names()}
        )
        return
    rows = [
        (f"{name} *" if one.default else name, one.chain or "-", one.summary)
        for name, one in NAMED.items()
    ]
    print(columns([("mechanism", "steps after deposition", ""), *rows], "<<<"))
    print("\n* compared by default")
    print(wrap(f"Steps for your own chain, joined by +: {', '.join(step_names())}."))


def example(
    blank: Annotated[bool, Option("--blank", help="Write only the headers, to fill in.")] = False,
    lists: Annotated[bool, Option("--lists", help="Write synthetic particle lists.")] = False,
    output: o.Outputs = None,
    force: o.Force = False,
) -> None:
    """Write the example workbook, or a blank one.

    Writes table1.xlsx or blank.xlsx here, unless -o names an .xlsx or .csv file. --lists
    writes cold.csv, before.csv, again.csv and after.csv instead.

    \b
    Example:
      occufit example -o table1.xlsx
    """
    from occufit.formats.example import write_example, write_list

    if lists:
        if output or blank:
            raise InputError(f"`--lists` writes {listed(_LISTS)}, and takes no -o or --blank.")
        paths = [Path(name) for name in _LISTS]
        check_outputs(paths, TABLE_EXTENSIONS, [], force)
        for path in paths:
            write_atomically(path, partial(write_list, name=path.name))
        print(f"Wrote {listed(_LISTS)}, which are synthetic. Now run:\n{_COUNT_AND_FIT}")
        return
    paths = output or [Path("blank.xlsx" if blank else "table1.xlsx")]
    check_outputs(paths, TABLE_EXTENSIONS, [], force)
    for path in paths:
        write_atomically(path, partial(write_example, extension=path.suffix.lower(), blank=blank))
        name = f'"{path}"' if " " in str(path) else path
        next_step = "Fill it in, then" if blank else "Now"
        template = "NAME" if blank else "gr-ir111"
        print(
            printable(f"Wrote {path}. {next_step} run:\n  occufit fit {name} --template {template}")
        )
