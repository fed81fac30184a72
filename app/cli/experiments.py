"""The commands about experiments not yet made: plan and simulate."""

import sys
from functools import partial
from typing import Annotated, Any

from typer import Argument, Context, Option

import occufit
from occufit.cli import options as o
from occufit.cli.output import check, deliver, note, print_json
from occufit.formats.files import TABLE_EXTENSIONS, check_outputs, write_atomically
from occufit.models.departures import NAMES


def plan(
    context: Context,
    between: Annotated[tuple[str, str], Option(metavar="M M", help="The two mechanisms.")],
    template: o.Template = None,
    sites_per_cell: o.SitesPerCell = None,
    cell_area: o.CellArea = None,
    power: Annotated[
        str, Option(metavar="SHARE", help="How often the truth must be chosen.")
    ] = "80%",
    calibration_uncertainty: o.CalibrationUncertainty = "10%",
    scatter: o.Scatter = None,
    coverage: o.Coverages = None,
    max_coverage: o.MaxCoverage = None,
    min_size: o.MinSize = None,
    misread: o.Misread = "2%",
    surface: o.Surface = "real",
    start: o.Start = None,
    early_hops: o.EarlyHops = None,
    late_hops: o.LateHops = None,
    trimer_hops: o.TrimerHops = None,
    traps: o.Traps = None,
    seed: o.Seed = 0,
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Find what to measure to tell two mechanisms apart.

    Without --scatter, deposits are taken to stray by 5%. --coverage fixes the deposits. -o writes
    .png, .pdf, .svg, .csv, .xlsx or .json.

    \b
    Example:
      occufit plan --between dimer-diffusion dimer-explosion --template gr-ir111
    """
    check(output, [], force, write_up=False)
    coverages = o.numbers("--coverage", coverage) or None
    result = occufit.plan(
        *between, coverages=coverages, **o.keywords(context, "between", "coverage")
    )
    deliver(result, output, force, as_json)


def simulate(
    context: Context,
    deposits: Annotated[
        list[str] | None, Argument(metavar="[COVERAGE]...", help="One coverage for each deposit.")
    ] = None,
    mechanism: o.Mechanism = "dimer-diffusion",
    kind: Annotated[
        str,
        Option("--kind", metavar="KIND", help="occupancy, sizes, joint, before-after or signal."),
    ] = "occupancy",
    coverage: o.Coverages = None,
    atoms_per_site: o.AtomsPerSite = False,
    count: Annotated[
        int,
        Option("--count", "--sites-counted", metavar="N", help="Sites or clusters in each image."),
    ] = 1000,
    images: Annotated[int, Option(metavar="N", help="Images of each deposit.")] = 1,
    calibration: Annotated[
        float, Option(metavar="FACTOR", help="True over nominal deposit.")
    ] = 1.0,
    scatter: o.Scatter = None,
    template: o.Template = None,
    sites_per_cell: o.SitesPerCell = None,
    min_size: o.MinSize = None,
    misread: o.Misread = "0",
    start: o.Start = None,
    response: Annotated[
        list[str] | None,
        Option(metavar="R1,R2,...", help="For a signal: the response of each size."),
    ] = None,
    noise: Annotated[
        float, Option(metavar="SD", help="For a signal: its standard deviation.")
    ] = 0.0,
    early_hops: o.EarlyHops = None,
    late_hops: o.LateHops = None,
    trimer_hops: o.TrimerHops = None,
    traps: o.Traps = None,
    barriers: Annotated[
        list[str] | None,
        Option(metavar="EV,...", help="A temperature series with these barriers, from size 1."),
    ] = None,
    prefactor: Annotated[float, Option(metavar="PER_S", help="Their attempt frequency.")] = 1e13,
    temperature: Annotated[
        list[str] | None, Option(metavar="K,...", help="Grow at each; 150:300:10 is a range.")
    ] = None,
    deposition_time: Annotated[
        float | None, Option(metavar="S", help="How long each deposit takes.")
    ] = None,
    anneal_temperature: Annotated[
        list[str] | None, Option(metavar="K,...", help="Anneal at each in turn; or a range.")
    ] = None,
    anneal_time: Annotated[
        float | None, Option(metavar="S", help="How long each step takes.")
    ] = None,
    seed: o.Seed = 0,
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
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
    amounts = o.numbers("COVERAGE", [*(deposits or []), *(coverage or [])])
    if not amounts:
        per_cell = find_template(published.TEMPLATE).sites_per_cell
        amounts, atoms_per_site = [round(per_cell * c, 9) for c in published.COVERAGE], True
    settings: dict[str, Any] = {
        "mechanism": mechanism,
        "atoms_per_site" if atoms_per_site else "coverages": amounts,
        "kind": kind,
        "count": count,
        "images": images,
        "template": template,
        "sites_per_cell": sites_per_cell,
        "calibration": calibration,
        "scatter": scatter or 0,
        "misread": misread,
        "min_size": 1 if min_size is None else min_size,
        "start": start or "monomer-diffusion",
        "response": o.numbers("--response", response),
        "noise": noise,
        "seed": seed,
        **{name: context.params[name] for name in NAMES},
        "barriers": o.numbers("--barriers", barriers),
        "prefactor": prefactor,
        "temperatures": o.ranges("--temperature", temperature),
        "deposition_time": deposition_time,
        "anneal_temperatures": o.ranges("--anneal-temperature", anneal_temperature),
        "anneal_time": anneal_time,
    }
    table = occufit.simulate(**settings)
    idle = {
        "--misread": misread != "0" and kind not in ("sizes", "joint"),
        "--start": start and kind != "before-after",
        "--response": response and kind != "signal",
        "--prefactor": prefactor != 1e13 and not barriers,
        "--noise": noise and kind != "signal",
        "--count": count != 1000 and kind == "signal",
        "--images": images != 1 and kind == "signal",
        "--min-size": min_size and kind == "signal",
    }
    for flag in (flag for flag, is_idle in idle.items() if is_idle):
        note(f"{flag} had no effect on a table of kind {kind}.")
    for path in output or []:
        write_atomically(path, partial(write_table, table, path.suffix.lower()))
        note(f"Wrote {path}: synthetic data.")
    if as_json:
        rows = map(plain, table.to_dict("records"))
        print_json(envelope("simulate", settings, ["Synthetic data."]) | {"rows": rows})
    elif not output:
        sys.stdout.write(csv_bytes(table).decode("utf-8-sig"))
