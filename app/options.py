"""Every option, declared once for the commands and the page.

An option's name is the keyword of the Python function. Front ends pass on only what the user gave,
so that the function's own default applies; `default` shows that value to people.
"""

from dataclasses import dataclass
from typing import Literal

from occufit.datasets.tables import DEFAULT_SITES_COUNTED
from occufit.fitting.inference.settings import (
    DEFAULT_CALIBRATION_UNCERTAINTY,
    DEFAULT_MISREAD,
    Assumptions,
)
from occufit.models.departures import NAMES
from occufit.models.kinetics import DEFAULT_PREFACTOR, DIMER_MECHANISMS

DEFAULT_POWER = 0.8
DEFAULT_COUNT = 1000

Kind = Literal[
    "number", "whole", "share", "text", "switch", "names", "pairs", "numbers", "ranges", "each"
]


_DEFAULTS = {
    "calibration_uncertainty": f"{DEFAULT_CALIBRATION_UNCERTAINTY:.0%}",
    "misread": f"{DEFAULT_MISREAD:.0%}",
    "power": f"{DEFAULT_POWER:.0%}",
    "prefactor": f"{DEFAULT_PREFACTOR:.0e}",
    "sites_counted": str(DEFAULT_SITES_COUNTED),
    "count": str(DEFAULT_COUNT),
    "per": "as its header says",
    "dimers": DIMER_MECHANISMS[0],
    "surface": Assumptions.surface,
}
# A flag is the name with hyphens. These are in the singular, since they are repeated.
_PLURALS = ("columns", "units", "mechanisms", "coverages", "temperatures", "anneal_temperatures")


@dataclass(frozen=True)
class OptionSpec:
    """`value` stands for what follows the flag. The last five kinds can be repeated."""

    name: str
    kind: Kind
    value: str
    help: str

    @property
    def flag(self) -> str:
        """As the command line has it."""
        name = self.name.removesuffix("s") if self.name in _PLURALS else self.name
        return "--mechanism" if name == "dimers" else f"--{name.replace('_', '-')}"

    @property
    def default(self) -> str:
        """What holds unless it is given, if that is a value."""
        return _DEFAULTS.get(self.name, "")


_DECLARED = (
    # The template.
    OptionSpec("template", "text", "NAME", "A preset; occufit templates lists them."),
    OptionSpec("sites_per_cell", "number", "N", "Atoms that 1 ML puts on one cell."),
    OptionSpec("cell_area", "number", "NM2", "Area of one cell."),
    # Reading a table.
    OptionSpec("sheet", "text", "NAME", "Read only this sheet, by name or number."),
    OptionSpec("columns", "pairs", "ROLE=HEADER", "Give a column its role, by header or letter."),
    OptionSpec("units", "pairs", "ROLE=UNIT", "State a unit, as in occupancy=% or Pt:A=ML."),
    OptionSpec("ignore", "names", "HEADER", "Don't use this column; a letter will do."),
    OptionSpec("decimal", "text", "MARK", "point or comma, where 1,234 is unclear."),
    OptionSpec("coverage", "number", "ML", "The coverage, for a table that has none."),
    OptionSpec("flux", "number", "ML_PER_S", "Turns times into coverages."),
    OptionSpec("monolayer", "number", "ANGSTROM", "Thickness of 1 ML, for a quartz balance."),
    OptionSpec("pool", "names", "ROLE", "Don't split series by sheet, or by a condition (metal)."),
    OptionSpec("max_coverage", "number", "ML", "Leave out higher coverages."),
    OptionSpec("min_size", "whole", "ATOMS", "The smallest cluster that can be seen."),
    OptionSpec("start", "text", "START", "The first image: poisson, monomer-diffusion or dimers."),
    OptionSpec("missed", "share", "P", "Share of its clusters that an image misses, such as 2%."),
    # The noise.
    OptionSpec("calibration_uncertainty", "share", "SHARE", "How well the rate is known, or free."),
    OptionSpec("scatter", "share", "SHARE", "How much single deposits stray, such as 5%."),
    OptionSpec("sites_counted", "number", "N", "Sites behind an occupancy that has no count."),
    OptionSpec("misread", "share", "SHARE", "Clusters that may be sized one atom off."),
    # The mechanisms and the surface.
    OptionSpec("mechanisms", "names", "M", "A candidate, or a chain such as diffuse1+diffuse2."),
    OptionSpec("mechanism", "text", "M", "A name, or a chain such as diffuse1+diffuse2."),
    OptionSpec("surface", "text", "real|ideal", "real allows for defects and early motion."),
    OptionSpec("traps", "share", "SHARE", "Sites that are defects and release nothing."),
    OptionSpec(
        "early_hops", "number", "N", "Monomer hops while an atom per site lands; 0 if cold."
    ),
    OptionSpec("late_hops", "number", "N", "Moves per cluster in the last step; inf if it ended."),
    OptionSpec("trimer_hops", "number", "N", "Hops of trimers, once the dimers are gone."),
    # Barriers and signals.
    OptionSpec("dimers", "text", "M", "What dimers do: diffusion, explosion or evaporation."),
    OptionSpec(
        "max_size", "whole", "K", "The largest cluster that moves, or has its own response."
    ),
    OptionSpec("max_temperature", "number", "K", "Leave out hotter steps."),
    OptionSpec("prefactor", "text", "PER_S", "The attempt frequency; free has it fitted."),
    OptionSpec("per", "text", "site|atom|cluster", "What the signal was divided by."),
    OptionSpec("non_negative", "switch", "", "No response is below 0."),
    OptionSpec("background", "switch", "", "Fit a constant signal too."),
    OptionSpec(
        "calibration", "text", "FACTOR|FILE", "Exact true over nominal deposit, or a saved fit."
    ),
    # Particle lists.
    OptionSpec("image_size", "text", "SIZE", 'The frame: 100, or "100 x 80 nm".'),
    OptionSpec("same_area", "switch", "", "The lists show one area, in order of time."),
    OptionSpec("repeat_scan", "text", "[N]", "List N and the next had no anneal between them."),
    OptionSpec("anneal_temperature", "number", "K", "The anneal between the images."),
    # Plans and synthetic tables.
    OptionSpec("metal", "text", "NAME", "What is deposited, for the recipe to name."),
    OptionSpec("power", "share", "SHARE", "How often the truth must be chosen."),
    OptionSpec("coverages", "numbers", "ML,...", "The deposits."),
    OptionSpec("atoms_per_site", "switch", "", "The deposits are atoms per site, not ML."),
    OptionSpec("seed", "whole", "N", "Seed of the random numbers."),
    OptionSpec(
        "kind", "text", "KIND", "occupancy, sizes, joint, before-after, followed or signal."
    ),
    OptionSpec("count", "whole", "N", "Sites or clusters in each image."),
    OptionSpec("images", "whole", "N", "Images of each deposit."),
    OptionSpec("response", "numbers", "R1,R2,...", "For a signal: the response of each size."),
    OptionSpec("noise", "number", "SD", "For a signal: its standard deviation."),
    OptionSpec(
        "barriers", "numbers", "EV,...", "A temperature series with these barriers, from size 1."
    ),
    OptionSpec("temperatures", "ranges", "K,...", "Grow at each; 150:300:10 is a range."),
    OptionSpec("deposition_time", "number", "S", "How long each deposit takes."),
    OptionSpec("anneal_temperatures", "ranges", "K,...", "Anneal at each in turn; or a range."),
    OptionSpec("anneal_time", "number", "S", "How long each annealing step takes."),
)
OPTIONS = {option.name: option for option in _DECLARED}
# `count` takes these as one value, or as one for each image or step.
FOR_EACH_LIST = {
    option.name: option
    for option in (
        OptionSpec("coverage", "each", "ML,...", "The coverage, or that of each image."),
        OptionSpec("anneal_temperature", "each", "K,...", "Of each step; none if unknown."),
        OptionSpec("anneal_time", "each", "S,...", "How long each step took."),
    )
}

TEMPLATE = ("template", "sites_per_cell", "cell_area")
LAYOUT = ("sheet", "columns", "units", "ignore", "decimal")
READING = (
    *TEMPLATE,
    *LAYOUT,
    "coverage",
    "anneal_time",
    "flux",
    "monolayer",
    "pool",
    "max_coverage",
)
DEPOSITS = ("calibration_uncertainty", "scatter")
COUNTS = ("sites_counted", "min_size")

# The options of each analysis that reads a table.
TAKES = {
    "fit": (
        *READING,
        "mechanisms",
        *DEPOSITS,
        *COUNTS,
        "misread",
        "start",
        "missed",
        "surface",
        "prefactor",
        *NAMES,
    ),
    "invert": (*READING, "mechanisms", *COUNTS, *NAMES),
    "barriers": (
        *READING,
        "dimers",
        "max_size",
        "max_temperature",
        "prefactor",
        *DEPOSITS,
        *COUNTS,
        "misread",
    ),
    "count": (
        *("image_size", "same_area", "repeat_scan", *TEMPLATE, "coverage"),
        *("anneal_temperature", "anneal_time", *LAYOUT),
    ),
    "deconvolve": (
        *READING,
        "mechanism",
        "max_size",
        "per",
        "non_negative",
        "background",
        "calibration",
        *DEPOSITS,
        *NAMES,
    ),
}
