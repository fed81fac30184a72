"""The commands about experiments not yet made: plan and simulate."""

import inspect
import sys
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

import occufit
from occufit.cli import options as o
from occufit.cli.output import check, deliver, note, print_json
from occufit.formats.files import TABLE_EXTENSIONS, check_outputs, write_atomically
from occufit.models.departures import NAMES
from occufit.options import DEPOSITS, OPTIONS, TEMPLATE


@o.takes(
    *TEMPLATE,
    "metal",
    "power",
    *DEPOSITS,
    "coverages",
    "max_coverage",
    "min_size",
    "misread",
    "surface",
    "start",
    "missed",
    *NAMES,
    "seed",
)
def plan(
    between: Annotated[tuple[str, str], Option(metavar="M M", help="The two mechanisms.")],
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
    compare_ideal: o.Ideal = False,
    **given: Any,
) -> None:
    """Find what to measure to tell two mechanisms apart.

    Without --scatter, deposits are taken to stray by 5%. --coverage fixes the deposits. -o writes
    a page to print (.html), or .png, .pdf, .svg, .csv, .xlsx or .json.

    \b
    Example:
      occufit plan --between dimer-diffusion dimer-explosion --template gr-ir111
    """
    check(output, [], force, "plan")
    deliver(occufit.plan(*between, **given), output, force, as_json, compare_ideal)


# In a simulation these are true values, and not what a fit allows for.
_TRUE = (
    replace(
        OPTIONS["calibration"], kind="number", value="FACTOR", help="True over nominal deposit."
    ),
    replace(OPTIONS["misread"], help="Share of the clusters that is sized one atom off."),
    replace(OPTIONS["prefactor"], kind="number", help="The attempt frequency."),
)
_HEATING = ("barriers", "temperatures", "deposition_time", "anneal_temperatures", "anneal_time")
# The kinds of table on which these options have an effect.
_COUNTED = ("occupancy", "sizes", "joint", "before-after", "followed")
_ONLY_FOR = {
    "misread": ("sizes", "joint"),
    "start": ("before-after", "followed"),
    "missed": ("followed",),
    **dict.fromkeys(("response", "noise"), ("signal",)),
    **dict.fromkeys(("count", "images", "min_size"), _COUNTED),
}


@o.takes(
    *(
        "mechanism",
        "kind",
        "coverages",
        "atoms_per_site",
        "count",
        "images",
        "scatter",
        *TEMPLATE[:2],
    ),
    *("min_size", "start", "missed", "response", "noise", *NAMES, *_HEATING, *_TRUE, "seed"),
)
def simulate(
    deposits: Annotated[
        list[str] | None, Argument(metavar="[COVERAGE]...", help="One coverage for each deposit.")
    ] = None,
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
    **given: Any,
) -> None:
    """Write a synthetic table that fit, barriers or deconvolve reads.

    Prints CSV unless -o names a .csv or .xlsx file. The defaults are dimer diffusion, the atoms
    per site of Table 1, no scatter and no misreads.

    \b
    Example:
      occufit simulate 0.01 0.03 --template gr-ir111 --kind sizes -o sizes.csv
    """
    from occufit.datasets import published
    from occufit.datasets.templates import find_template
    from occufit.formats.saving import csv_bytes, write_table
    from occufit.formats.strict_json import envelope, plain

    check_outputs(output or [], TABLE_EXTENSIONS, [], force)
    amounts = [*o.numbers("COVERAGE", deposits), *given.pop("coverages", [])]
    unit = "atoms_per_site" if given.pop("atoms_per_site", False) or not amounts else "coverages"
    per_cell = find_template(published.TEMPLATE).sites_per_cell
    amounts = amounts or [round(per_cell * coverage, 9) for coverage in published.COVERAGE]
    parameters = inspect.signature(occufit.simulate).parameters.values()
    settings = {one.name: one.default for one in parameters if one.kind == one.KEYWORD_ONLY}
    del settings["atoms_per_site"]
    settings |= {"mechanism": "dimer-diffusion", unit: amounts, "misread": "0"}
    settings |= dict.fromkeys(NAMES) | given
    table, kind = occufit.simulate(**settings), settings["kind"]
    for name, kinds in (_ONLY_FOR | {"prefactor": [kind] if "barriers" in given else []}).items():
        if name in given and kind not in kinds:
            note(f"{OPTIONS[name].flag} had no effect on a table of kind {kind}.")
    for path in output or []:
        write_atomically(path, partial(write_table, table, path.suffix.lower()))
        note(f"Wrote {path}: synthetic data.")
    if as_json:
        rows = map(plain, table.to_dict("records"))
        print_json(envelope("simulate", settings, ["Synthetic data."]) | {"rows": rows})
    elif not output:
        sys.stdout.write(csv_bytes(table).decode("utf-8-sig"))
