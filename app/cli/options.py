"""The options, each defined once, so that it is the same wherever it applies."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from occufit.datasets.errors import InputError, shown


def _option(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=text, show_default=False)


Files = Annotated[
    list[str],
    Argument(
        metavar="FILE", help="Workbooks or text files of one experiment; - is standard input."
    ),
]
Template = Annotated[
    str | None, _option("--template", "NAME", "A preset; see `occufit templates`.")
]
SitesPerCell = Annotated[
    float | None,
    _option("--sites-per-cell", "N", "Atoms per template cell in 1 ML; overrides the preset."),
]
CellArea = Annotated[
    float | None,
    _option("--cell-area", "NM2", "Area of a template cell in nm2; overrides the preset."),
]
Mechanisms = Annotated[
    list[str] | None,
    _option("--mechanism", "M", "A name, or a chain such as diffuse1+diffuse2. Repeatable."),
]
Mechanism = Annotated[
    str, _option("--mechanism", "M", "A name, or a chain such as diffuse1+diffuse2.")
]
CalibrationUncertainty = Annotated[
    str,
    _option(
        "--calibration-uncertainty",
        "SHARE",
        "How well the evaporator's rate is known: 0.1, 10%, 0 or free. Default 10%.",
    ),
]
Scatter = Annotated[
    str | None, _option("--scatter", "SHARE", "How much single deposits stray, such as 5%.")
]
Surface = Annotated[
    str, _option("--surface", "real|ideal", "ideal leaves the real surface out. Default real.")
]
EarlyHops = Annotated[
    str | None,
    _option("--early-hops", "N", "Hops of a monomer while one atom per site lands; 0 if cold."),
]
LateHops = Annotated[
    str | None,
    _option("--late-hops", "N", "Moves per cluster that the last step had time for; or inf."),
]
TrimerHops = Annotated[
    str | None,
    _option("--trimer-hops", "N", "Hops that trimers had time for, after dimer diffusion."),
]
Traps = Annotated[
    str | None, _option("--traps", "SHARE", "Share of the sites that release nothing, such as 3%.")
]
SitesCounted = Annotated[
    float | None,
    _option("--sites-counted", "N", "Sites behind an occupancy that has no count. Default 1000."),
]
Misread = Annotated[
    str, _option("--misread", "SHARE", "Share of clusters that may be sized one atom off.")
]
MaxCoverage = Annotated[
    float | None, _option("--max-coverage", "ML", "Leave out higher coverages.")
]
MinSize = Annotated[
    int | None, _option("--min-size", "ATOMS", "The smallest cluster that can be seen.")
]
Start = Annotated[
    str | None,
    _option(
        "--start", "START", "State at the count before: dimers, or monomer-diffusion (the default)."
    ),
]
Sheet = Annotated[
    str | None, _option("--sheet", "NAME", "Read only this sheet, by name or number.")
]
Columns = Annotated[
    list[str] | None,
    _option(
        "--column",
        "ROLE=HEADER",
        'Name a column by header or letter, as in occupancy="my header". Repeatable.',
    ),
]
Units = Annotated[
    list[str] | None,
    _option("--unit", "ROLE=UNIT", "State a column's unit, as in occupancy=%. Repeatable."),
]
Flux = Annotated[
    float | None, _option("--flux", "ML_PER_S", "Turns deposition times into coverages.")
]
Monolayer = Annotated[
    float | None,
    _option("--monolayer", "ANGSTROM", "Thickness of 1 ML, for a quartz balance's readings."),
]
Pool = Annotated[
    list[str] | None,
    _option("--pool", "ROLE", "Don't split the series by this condition, such as metal."),
]
Ignore = Annotated[
    list[str] | None,
    _option("--ignore", "HEADER", "Don't use this column; a letter will do. Repeatable."),
]
Decimal = Annotated[
    str | None, _option("--decimal", "MARK", "point or comma, where 1,234 is unclear.")
]
Coverages = Annotated[
    list[str] | None, _option("--coverage", "ML,...", "Coverages, separated by commas. Repeatable.")
]
AtomsPerSite = Annotated[
    bool, Option("--atoms-per-site", help="The deposits are atoms per site, not ML.")
]
Seed = Annotated[int, _option("--seed", "N", "Seed of the random numbers. Default 0.")]
Outputs = Annotated[
    list[Path] | None,
    Option(
        "-o",
        "--output",
        metavar="FILE",
        help="Also write this file; the extension picks the format. Repeatable.",
        show_default=False,
    ),
]
Force = Annotated[bool, Option("--force", help="Replace existing output files.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]


def pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    """Repeated ROLE=VALUE options."""
    found: dict[str, str] = {}
    for item in items or []:
        role, equals, value = item.partition("=")
        if not equals or not value.strip():
            example = 'occupancy="my header"' if flag == "--column" else "occupancy=%"
            raise InputError(f"{flag} takes the form {example}, not {shown(item)}.")
        role = role.strip().lower().replace("-", "_").replace(" ", "_")
        if found.setdefault(role, value.strip().strip('"')) != value.strip().strip('"'):
            raise InputError(
                f"{flag} {role} is given twice, as {shown(found[role])} and as {shown(value)}. "
                "A role takes one; run the command once for each."
            )
    return found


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


def keywords(context: Context, *own: str) -> dict[str, Any]:
    """A command's options as the keywords of its function, less its `own` and those not given."""
    found = {
        name: value
        for name, value in context.params.items()
        if name not in (*own, "output", "force", "as_json") and value not in (None, (), [])
    }
    for name in found.keys() & {"columns", "units"}:
        found[name] = pairs(f"--{name.removesuffix('s')}", found[name])
    return found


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
