"""What the analysis of a temperature series hands on. Unknown and unbounded numbers are NaN."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from occufit.datasets.tables import Array, Labels, Table
from occufit.fitting.analyses.answer import Answer
from occufit.fitting.analyses.source import Refittable, kept
from occufit.fitting.inference.estimates import Estimate, Finding

if TYPE_CHECKING:
    import lmfit


@dataclass(frozen=True)
class Barrier:
    """The barrier of one size in eV, with its 95% interval; no value if that has an open end.

    The data tell most at `temperature` (K), where the cluster moves `rate` times a second whatever
    the prefactor. It moves once a second at `once_a_second` (K). A tenfold prefactor raises the
    barrier by `per_decade` (eV). For a bound, these three belong to the bound.
    """

    size: int
    value: float
    low: float
    high: float
    temperature: float
    rate: float
    once_a_second: float
    per_decade: float


@dataclass(frozen=True)
class Fall:
    """A fall of the occupancy near `temperature` (K): the sizes that may be behind it, and their
    barrier in eV with its 95% interval. `in_gap`, no step shows it under way, and then no value
    in the interval is better than another."""

    sizes: tuple[int, ...]
    value: float
    low: float
    high: float
    temperature: float
    in_gap: bool = False


@dataclass(frozen=True, eq=False)
class Points:
    """Each count, measured and fitted. Points of one `curve` belong on one line.

    `small` is the share of the sized clusters that are small enough to move.
    """

    curve: Labels
    temperature: Array
    atoms_per_site: Array
    occupancy: Array
    occupancy_low: Array
    occupancy_high: Array
    predicted: Array
    small: Array
    small_low: Array
    small_high: Array
    predicted_small: Array


@dataclass(frozen=True, eq=False, repr=False)
class SeriesBarriers:
    """One temperature series. `rivals` has ln likelihood of other models, less that of this one."""

    name: str
    barriers: tuple[Barrier, ...]
    prefactor: Estimate
    calibration: float
    adequate: bool
    text: str
    problems: tuple[Finding, ...]
    warnings: tuple[Finding, ...]
    rivals: Mapping[str, float]
    notes: tuple[str, ...]
    points: Points
    tables: tuple[Table, ...]
    falls: tuple[Fall, ...] | None = None  # release 0.2 did not look for them
    traps: float = 0.0
    answer: Answer | None = None  # releases before 0.4 saved only the text
    source: Refittable | None = field(default=None, metadata={"saved": False})

    def minimizer(self) -> "lmfit.Minimizer":
        """A new `lmfit.Minimizer` of the likeliest explanation, at its best fit.

        Its parameters are barrier_1, barrier_2, … (eV), calibration, prefactor (per second), traps
        and early_hops. Only those that occufit fitted vary.
        """
        return kept(self.source, "barriers").minimizer()

    def __repr__(self) -> str:
        return f"<SeriesBarriers {self.name!r}: {self.text}>"
