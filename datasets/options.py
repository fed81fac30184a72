"""What the user can say about how to read a table."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from occufit.datasets.addresses import Chosen, address_in
from occufit.datasets.errors import InputError, shown
from occufit.datasets.quantities import CONDITIONS, COUNT_KINDS, QUANTITIES, TEMPERATURES
from occufit.datasets.tables import STARTS
from occufit.datasets.templates import Geometry, geometry

DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
MAX_MIN_SIZE = 50
MAX_MISSED = 0.3
# What makes series of its own, unless it is pooled.
POOLED = (*CONDITIONS, "sheet")


def share(flag: str, value: float | str, highest: float = 1.0, also: str = "") -> float:
    """A share given as 0.1 or as "10%"."""
    text = str(value).strip().replace(",", ".")
    try:
        number = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number <= highest:
        allowed = f"a share from 0 to {highest:g}, such as 0.1 or 10%"
        if text.endswith("%"):
            allowed = f"from 0 to {highest:.0%}"
        raise InputError(f"`{flag}` must be {allowed}{also}; not {shown(str(value))}.")
    return number


def _names_a_column(name: str) -> bool:
    """Whether this is an address such as Pt:A, or a role on one sheet such as Pt:coverage."""
    return bool(address_in(name)) or name.rpartition(":")[2] in QUANTITIES


@dataclass(frozen=True)
class ReadOptions:
    """The reading options of the command line, under the same names."""

    template: str | None = None
    sites_per_cell: float | None = None
    cell_area: float | None = None
    sheet: str | None = None
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    max_coverage: float | None = None
    min_size: int | None = None
    start: str | None = None
    flux: float | None = None
    monolayer: float | None = None
    pool: Sequence[str] = ()
    ignore: Sequence[str] = ()
    coverage: float | None = None
    anneal_time: float | None = None
    missed: float | str | None = None

    def __post_init__(self) -> None:
        self.geometry()
        for option, roles in (("--column", self.columns), ("--unit", self.units)):
            for role in roles:
                if role not in QUANTITIES and not (option == "--unit" and _names_a_column(role)):
                    raise InputError(
                        f"`{option}`: there is no column role {shown(role)}. "
                        f"Choose from {', '.join(QUANTITIES)}."
                        + " Or name one column, as in A or Pt:A."
                        * (option == "--unit")
                    )
        for name in ("pool", "ignore"):  # one name needs no list
            given = getattr(self, name)
            vars(self)[name] = [given] if isinstance(given, str) else list(given or ())
        for role in self.pool:
            if role not in POOLED:
                raise InputError(f"`--pool` takes one of {', '.join(POOLED)}, not {shown(role)}.")
        for name in ("flux", "monolayer", "coverage", "anneal_time"):
            flag, value = f"--{name.replace('_', '-')}", getattr(self, name)
            if value is not None and not 0 < value < 1e6:
                raise InputError(f"`{flag}` must be a number above 0, not {value:g}.")
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise InputError(f"`--decimal` must be point or comma, not {shown(self.decimal)}.")
        if self.max_coverage is not None and not self.max_coverage > 0:
            raise InputError(f"`--max-coverage` must be above 0 ML, not {self.max_coverage:g}.")
        if self.min_size is not None and self.min_size not in range(1, MAX_MIN_SIZE + 1):
            raise InputError(
                f"`--min-size` must be a whole number from 1 to {MAX_MIN_SIZE}, not "
                f"{self.min_size}."
            )
        if self.start is not None and self.start not in STARTS:
            raise InputError(
                f"`--start` must be one of {', '.join(STARTS)}, not {shown(self.start)}."
            )
        if self.missed is not None:
            vars(self)["missed"] = share("--missed", self.missed, MAX_MISSED)

    @property
    def chosen(self) -> Chosen:
        """The `columns`, with a list for each role."""
        return {
            role: [names] if isinstance(names, str) else list(names)
            for role, names in self.columns.items()
        }

    def geometry(self) -> Geometry:
        """What these options say about the template."""
        return geometry(self.template, self.sites_per_cell, self.cell_area)


@dataclass(frozen=True)
class Job:
    """One reading of some inputs: the options, what the analysis needs, and the record so far.

    With `steps`, the temperature is the variable, and splits no series. With `verbatim`, the input
    is occufit's own workbook, whose blanks and series stand as they are. `effective` collects the
    options that made a difference.
    """

    options: ReadOptions
    kinds: Collection[str] = COUNT_KINDS
    sites_counted: float | None = None
    steps: bool = False
    verbatim: bool = False
    effective: set[str] = field(default_factory=set)

    @property
    def splitting(self) -> list[str]:
        """The conditions that make series."""
        pooled = [*self.options.pool, *(TEMPERATURES if self.steps else ())]
        return [role for role in CONDITIONS if role not in pooled]
