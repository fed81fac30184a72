"""The commands that read a table: fit, count, invert, barriers and deconvolve."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import occufit
from occufit.cli import options as o
from occufit.cli.output import ProgressBar, check, deliver, note
from occufit.content.text import printable
from occufit.datasets.errors import InputError, quoted
from occufit.formats.files import TABLE_EXTENSIONS
from occufit.options import FOR_EACH_LIST, READING, TAKES


@o.takes(*TAKES["fit"])
def fit(
    files: o.Files,
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
    compare_ideal: o.Ideal = False,
    **given: Any,
) -> None:
    """Recalculate the deposits and say which mechanism fits.

    Reads occupancies, size histograms, counts before and after, or followed sites. Several files
    give one joint verdict. The scatter is fitted unless given, and up to 2% of sizes may be
    misread. A departure of the surface that you state is fixed; the others are left open. -o
    writes .html, .xlsx, .png, .pdf, .svg, .csv, .tex or .json.

    \b
    Example:
      occufit fit table1.xlsx --template gr-ir111 -o report.html
    """
    check(output, files, force, "fit")
    with ProgressBar() as bar:
        result = occufit.fit(files, progress=bar.show("Fitting the series"), **given)
    deliver(result, output, force, as_json, compare_ideal)


@o.takes(*(FOR_EACH_LIST.get(name, name) for name in TAKES["count"]))
def count(
    files: Annotated[list[str], Argument(metavar="FILE", help="Lists with columns x and y.")],
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
    **given: Any,
) -> None:
    """Count the sites under lists of particle positions.

    Reads what ImageJ, Gwyddion and others export, and finds the lattice. -o writes the table for
    fit (.csv, .xlsx), a map to check (.png, .pdf, .svg), or .json.

    \b
    Example:
      occufit count before.csv again.csv after.csv --same-area --repeat-scan
    """
    check(output, files, force, "count")
    try:
        result = occufit.count(files, **given)
    except InputError as error:
        _draw_refusal(error, output or [])
        raise
    deliver(result, output, force, as_json)
    if not as_json:
        table = next((path for path in output or [] if path.suffix in TABLE_EXTENSIONS), None)
        if table:
            print(printable(f"\nNext, fit the table:\n  occufit fit {quoted(str(table))}"))
        else:
            print("\nNext, add -o counts.csv for fit, and -o map.png to check.")


def _draw_refusal(error: InputError, outputs: list[Path]) -> None:
    """Write the figures that were asked for, with what was found before `count` gave up."""
    from occufit.fitting.analyses.count.maps import Uncounted
    from occufit.formats.saving import FIGURE_EXTENSIONS, save_picture
    from occufit.results.count.panels import picture_of

    for path in outputs:
        if isinstance(error, Uncounted) and path.suffix.lower() in FIGURE_EXTENSIONS:
            save_picture(replace(picture_of(error.maps), flag="Not counted"), path)
            note(f"Wrote {path}, which shows the points and what was found.")


@o.takes(*TAKES["invert"])
def invert(
    files: o.Files,
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
    **given: Any,
) -> None:
    """Recalculate each row's deposit under a mechanism.

    -o writes .html, .xlsx, .png, .pdf, .svg, .csv, .tex or .json.

    \b
    Example:
      occufit invert table1.xlsx --template gr-ir111 --mechanism dimer-diffusion
    """
    if "mechanisms" not in given:
        raise InputError("invert needs --mechanism, such as --mechanism dimer-diffusion.")
    check(output, files, force, "invert")
    result = occufit.recalculate(files, given.pop("mechanisms"), **given)
    deliver(result, output, force, as_json)


@o.takes(*TAKES["barriers"])
def barriers(
    files: o.Files,
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
    **given: Any,
) -> None:
    """Fit diffusion barriers to a temperature series.

    Reads occupancies or size histograms: annealing steps (anneal_temperature, anneal_time), or
    deposits grown at a temperature (with deposition_time or a flux). -o writes .html, .xlsx, .png,
    .pdf, .svg, .csv, .tex or .json.

    \b
    Example:
      occufit barriers annealing.xlsx --template gr-ir111 -o barriers.pdf
    """
    check(output, files, force, "barriers")
    if "dimers" in given:
        given["mechanism"] = given.pop("dimers")
    with ProgressBar() as bar:
        result = occufit.barriers(
            files,
            progress=bar.show("Fitting the series"),
            series_progress=bar.show("Trying which sizes move"),
            **given,
        )
    deliver(result, output, force, as_json)


@o.takes(*TAKES["deconvolve"])
def deconvolve(
    file: Annotated[str, Argument(metavar="FILE", help="A table of coverages and signals.")],
    output: o.Outputs = None,
    force: o.Force = False,
    as_json: o.Json = False,
    **given: Any,
) -> None:
    """Recover the response of each cluster size from a signal.

    Larger sizes respond in proportion to their size. -o writes .png, .pdf, .svg, .csv, .xlsx or
    .json.

    \b
    Example:
      occufit deconvolve signal.csv --mechanism dimer-diffusion --max-size 5
    """
    examples = {"mechanism": "--mechanism dimer-diffusion", "max_size": "--max-size 5"}
    if missing := [example for name, example in examples.items() if name not in given]:
        from occufit.datasets.options import ReadOptions
        from occufit.datasets.reader import read  # pandas is slow to import

        try:  # what the table itself lacks is asked for in the same message
            reading = {name: value for name, value in given.items() if name in READING}
            read(file, ReadOptions(**reading), ("signal",))
        except InputError as error:
            missing += map(str, error.message.cures[:1])
        raise InputError(f"deconvolve needs more options. Add, for example: {' '.join(missing)}")
    check(output, [file, given.get("calibration", file)], force, "deconvolve")
    with suppress(ValueError):  # else it names a saved fit, or is not given
        given["calibration"] = float(given.get("calibration", ""))
    result = occufit.deconvolve(file, **given)
    deliver(result, output, force, as_json)
