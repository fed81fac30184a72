"""The commands that read a table: fit, invert, barriers and deconvolve."""

from contextlib import suppress
from typing import Annotated

from typer import Argument, Context, Option

import occufit
from occufit.cli import options as o
from occufit.cli.output import check, deliver, progress_bar
from occufit.datasets.errors import InputError


def fit(
    context: Context,
    files: o.Files,
    template: o.Template = None,
    sites_per_cell: o.SitesPerCell = None,
    cell_area: o.CellArea = None,
    mechanisms: o.Mechanisms = None,
    calibration_uncertainty: o.CalibrationUncertainty = "10%",
    scatter: o.Scatter = None,
    sites_counted: o.SitesCounted = None,
    max_coverage: o.MaxCoverage = None,
    min_size: o.MinSize = None,
    misread: o.Misread = "2%",
    start: o.Start = None,
    surface: o.Surface = "real",
    early_hops: o.EarlyHops = None,
    late_hops: o.LateHops = None,
    trimer_hops: o.TrimerHops = None,
    traps: o.Traps = None,
    sheet: o.Sheet = None,
    columns: o.Columns = None,
    units: o.Units = None,
    decimal: o.Decimal = None,
    flux: o.Flux = None,
    monolayer: o.Monolayer = None,
    pool: o.Pool = None,
    ignore: o.Ignore = None,
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Recalculate the deposits and say which mechanism fits.

    Reads occupancies, size histograms or counts before and after. Several files give one joint
    verdict. The scatter is fitted unless given, and up to 2% of sizes may be misread. A departure
    of the surface that you state is fixed; the others are left open. -o writes .html, .xlsx, .png,
    .pdf, .svg, .csv, .tex or .json.

    \b
    Example:
      occufit fit table1.xlsx --template gr-ir111 -o report.html
    """
    check(output, files, force, write_up=True)
    with progress_bar() as progress:
        result = occufit.fit(files, progress=progress, **o.keywords(context, "files"))
    deliver(result, output, force, as_json)


def invert(
    context: Context,
    files: o.Files,
    mechanism: o.Mechanisms = None,
    template: o.Template = None,
    sites_per_cell: o.SitesPerCell = None,
    cell_area: o.CellArea = None,
    sites_counted: o.SitesCounted = None,
    max_coverage: o.MaxCoverage = None,
    min_size: o.MinSize = None,
    early_hops: o.EarlyHops = None,
    late_hops: o.LateHops = None,
    trimer_hops: o.TrimerHops = None,
    traps: o.Traps = None,
    sheet: o.Sheet = None,
    columns: o.Columns = None,
    units: o.Units = None,
    decimal: o.Decimal = None,
    flux: o.Flux = None,
    monolayer: o.Monolayer = None,
    pool: o.Pool = None,
    ignore: o.Ignore = None,
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Recalculate each row's deposit under a mechanism.

    -o writes .html, .xlsx, .png, .pdf, .svg, .csv, .tex or .json.

    \b
    Example:
      occufit invert table1.xlsx --template gr-ir111 --mechanism dimer-diffusion
    """
    if not mechanism:
        raise InputError("invert needs --mechanism, such as --mechanism dimer-diffusion.")
    check(output, files, force, write_up=True)
    result = occufit.recalculate(files, **o.keywords(context, "files"))
    deliver(result, output, force, as_json)


def barriers(
    context: Context,
    files: o.Files,
    template: o.Template = None,
    sites_per_cell: o.SitesPerCell = None,
    cell_area: o.CellArea = None,
    mechanism: Annotated[
        str, Option(metavar="M", help="What dimers do: diffusion, explosion or evaporation.")
    ] = "diffusion",
    max_size: Annotated[
        int, Option(metavar="K", help="The largest cluster that moves: 1 to 3.")
    ] = 2,
    prefactor: Annotated[
        str, Option(metavar="PER_S", help="The attempt frequency, or free.")
    ] = "1e13",
    calibration_uncertainty: o.CalibrationUncertainty = "10%",
    scatter: o.Scatter = None,
    sites_counted: o.SitesCounted = None,
    max_coverage: o.MaxCoverage = None,
    min_size: o.MinSize = None,
    misread: o.Misread = "2%",
    sheet: o.Sheet = None,
    columns: o.Columns = None,
    units: o.Units = None,
    decimal: o.Decimal = None,
    flux: o.Flux = None,
    monolayer: o.Monolayer = None,
    pool: o.Pool = None,
    ignore: o.Ignore = None,
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Fit diffusion barriers to a temperature series.

    Reads occupancies or size histograms: annealing steps (anneal_temperature, anneal_time), or
    deposits grown at a temperature (with deposition_time or a flux). -o writes .html, .xlsx, .png,
    .pdf, .svg, .csv, .tex or .json.

    \b
    Example:
      occufit barriers annealing.xlsx --template gr-ir111 -o barriers.pdf
    """
    check(output, files, force, write_up=True)
    with progress_bar() as progress:
        result = occufit.barriers(files, progress=progress, **o.keywords(context, "files"))
    deliver(result, output, force, as_json)


def deconvolve(
    context: Context,
    file: Annotated[str, Argument(metavar="FILE", help="A table of coverage and signal per site.")],
    mechanism: o.Mechanism,
    max_size: Annotated[int, Option(metavar="K", help="The largest size with its own response.")],
    non_negative: Annotated[bool, Option("--non-negative", help="No response is below 0.")] = False,
    background: Annotated[bool, Option("--background", help="Fit a constant signal too.")] = False,
    calibration: Annotated[
        str | None,
        Option(
            metavar="FACTOR|FIT.json", help="An exact true over nominal deposit, or a saved fit."
        ),
    ] = None,
    calibration_uncertainty: Annotated[
        str | None,
        Option(metavar="SHARE", help="How well the evaporator's rate is known. Default 10%."),
    ] = None,
    scatter: o.Scatter = None,
    template: o.Template = None,
    sites_per_cell: o.SitesPerCell = None,
    cell_area: o.CellArea = None,
    max_coverage: o.MaxCoverage = None,
    early_hops: o.EarlyHops = None,
    late_hops: o.LateHops = None,
    trimer_hops: o.TrimerHops = None,
    traps: o.Traps = None,
    sheet: o.Sheet = None,
    columns: o.Columns = None,
    units: o.Units = None,
    decimal: o.Decimal = None,
    flux: o.Flux = None,
    monolayer: o.Monolayer = None,
    pool: o.Pool = None,
    ignore: o.Ignore = None,
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Recover the response of each cluster size from a signal.

    Larger sizes respond in proportion to their size. -o writes .png, .pdf, .svg, .csv, .xlsx or
    .json.

    \b
    Example:
      occufit deconvolve signal.csv --mechanism dimer-diffusion --max-size 5
    """
    check(output, [file, calibration or file], force, write_up=False)
    given = o.keywords(context, "file")
    with suppress(ValueError):  # else it names a saved fit, or is not given
        given["calibration"] = float(calibration or "")
    result = occufit.deconvolve(file, **given)
    deliver(result, output, force, as_json)
