"""Checked measurements: what the reader hands to the fitting."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Labels = NDArray[np.object_]
Indices = NDArray[np.intp]

# Behind a share that has no count, this many sites are assumed.
DEFAULT_SITES_COUNTED = 1000
# What the first of two images shows, for each value of `--start`.
SHOWN = {
    "monomer-diffusion": "the monomers gone and the dimers still there",
    "dimers": "only dimers",
    "poisson": "a cold deposit",
}
STARTS = tuple(SHOWN)
OVERALL = ("steps_overall", "stayed_overall", "vanished_overall", "appeared_overall")


@dataclass(frozen=True, eq=False)
class Table:
    """What every kind of table has. Arrays have one entry per row, and NaN where it is unknown.

    `line` orders the rows as in the file, and `place` names them. `coverage` is in ML.
    `deposit_error` is the relative error of the deposit, one standard deviation.
    Clusters of fewer than `min_size` atoms could not be seen. `conditions` has temperatures (K)
    and times (s) by role, and `labels` the conditions that are words. `unused` has the cells of the
    other columns, by how a message names them; it is not saved.
    """

    kind: ClassVar[str]
    source: str
    sites_per_cell: float | None
    min_size: int
    line: Array
    place: Labels
    sample: Labels
    coverage: Array
    atoms_per_site: Array
    deposit_error: Array
    conditions: Mapping[str, Array] = field(default_factory=dict, kw_only=True)
    labels: Mapping[str, Labels] = field(default_factory=dict, kw_only=True)
    unused: Mapping[str, Labels] = field(default_factory=dict, kw_only=True)

    def __len__(self) -> int:
        return len(self.place)

    @property
    def monitored(self) -> bool:
        """Whether the deposits are known only relative to each other, from a flux monitor."""
        return "monitor_dose" in self.conditions

    @property
    def settings(self) -> tuple[object, ...]:
        """What holds for all its rows, and changes what they mean."""
        return self.kind, self.min_size

    def starting_from(self, start: str) -> Self:
        """The table with this for the start, if it has one that was not stated."""
        if getattr(self, "start_stated", True):
            return self
        changed: dict[str, Any] = {"start": start}
        return replace(self, **changed)

    def take(self, rows: NDArray[Any]) -> Self:
        """The table with only these rows, given as a mask or as indices."""
        taken: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                taken[name] = value[rows]
            elif isinstance(value, Mapping):
                taken[name] = {key: column[rows] for key, column in value.items()}
        return replace(self, **taken)

    def columns(self) -> dict[str, NDArray[Any]]:
        """The table under its plain column names, in a form that reads back the same."""
        in_ml = self.sites_per_cell is not None
        deposit = self.coverage if in_ml else self.atoms_per_site
        columns: dict[str, NDArray[Any]] = {
            "coverage" if in_ml else "atoms_per_site": deposit * (np.nan if self.monitored else 1),
            "coverage_error": self.deposit_error * deposit,
            **self._measured_columns(),
            "sites_per_cell": np.full(len(self), self.sites_per_cell or np.nan),
            "min_size": np.full(len(self), self.min_size if self.min_size > 1 else np.nan),
            **self.conditions,
            **self.labels,
            "sample": self.sample,
        }
        return {
            name: values
            for name, values in columns.items()
            if (values != "" if values.dtype == object else ~np.isnan(values)).any()
        }

    def _measured_columns(self) -> dict[str, NDArray[Any]]:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class OccupancyTable(Table):
    """Shares of occupied sites, with the number of sites counted or an error where known."""

    kind = "occupancy"
    occupancy: Array
    sites: Array
    occupancy_error: Array

    def _measured_columns(self) -> dict[str, NDArray[Any]]:
        occupied = self.occupancy * self.sites
        counts = np.concatenate([occupied, self.sites])
        counted = np.allclose(counts, np.round(counts), rtol=0, atol=1e-6)
        return {
            **({"occupied": np.round(occupied)} if counted else {"occupancy": self.occupancy}),
            "sites": self.sites,
            "occupancy_error": self.occupancy_error,
        }


@dataclass(frozen=True, eq=False)
class SizeTable(Table):
    """Numbers of clusters with `smallest` to `largest` atoms. Size 0 counts empty sites."""

    kind = "sizes"
    smallest: Array
    largest: Array = field(metadata={"null": np.inf})  # JSON has no infinity for an open bin
    count: Array

    def _measured_columns(self) -> dict[str, NDArray[Any]]:
        bins = zip(self.smallest, self.largest, strict=True)
        sizes = [int(a) if a == b else bin_label(a, b) for a, b in bins]
        return {"size": np.array(sizes, dtype=object), "count": self.count}


@dataclass(frozen=True, eq=False)
class BeforeAfterTable(Table):
    """Clusters before and after an anneal, from one of `STARTS`: a default unless `start_stated`.

    The exposures are the areas on which they were counted, in any one unit; by default equal.
    """

    kind = "before-after"
    before: Array
    after: Array
    start: str
    exposure_before: Array = field(default_factory=lambda: np.ones(0))
    exposure_after: Array = field(default_factory=lambda: np.ones(0))
    start_stated: bool = True

    def __post_init__(self) -> None:
        if not self.exposure_before.size:
            vars(self).update(exposure_before=np.ones(len(self)), exposure_after=np.ones(len(self)))

    @property
    def settings(self) -> tuple[object, ...]:
        return *super().settings, self.start, self.start_stated

    def _measured_columns(self) -> dict[str, NDArray[Any]]:
        start = np.full(len(self), self.start if self.start_stated else "", dtype=object)
        columns: dict[str, NDArray[Any]] = {"before": self.before, "after": self.after}
        if (self.exposure_before != self.exposure_after).any():
            columns |= {
                "exposure_before": self.exposure_before,
                "exposure_after": self.exposure_after,
            }
        return columns | {"start": start}


@dataclass(frozen=True, eq=False)
class FollowedTable(Table):
    """The fates of the `sites` between two images of one area.

    The first image shows one of `STARTS`, which is only a default unless `start_stated`. Each image
    has `missed` a share of its clusters. The last row of a run of `steps_overall` steps may have
    the overall fates, from the run's first image to its last.
    """

    kind = "followed"
    optional: ClassVar[tuple[str, ...]] = ("missed", "missed_error", *OVERALL)
    stayed: Array
    vanished: Array
    appeared: Array
    sites: Array
    start: str
    start_stated: bool = True
    missed: Array = field(default_factory=lambda: np.ones(0))
    missed_error: Array = field(default_factory=lambda: np.ones(0))
    steps_overall: Array = field(default_factory=lambda: np.ones(0))
    stayed_overall: Array = field(default_factory=lambda: np.ones(0))
    vanished_overall: Array = field(default_factory=lambda: np.ones(0))
    appeared_overall: Array = field(default_factory=lambda: np.ones(0))

    def __post_init__(self) -> None:
        for name in self.optional:
            if not getattr(self, name).size:
                vars(self)[name] = np.full(len(self), np.nan)

    @property
    def settings(self) -> tuple[object, ...]:
        return *super().settings, self.start, self.start_stated

    def _measured_columns(self) -> dict[str, NDArray[Any]]:
        names = ("stayed", "vanished", "appeared", "sites", *self.optional)
        start = np.full(len(self), self.start if self.start_stated else "", dtype=object)
        return {name: getattr(self, name) for name in names} | {"start": start}


@dataclass(frozen=True, eq=False)
class SignalTable(Table):
    """A signal in any unit, `per` site, atom or cluster."""

    kind = "signal"
    signal: Array
    signal_error: Array
    per: str = ""  # if the header says it

    def _measured_columns(self) -> dict[str, NDArray[Any]]:
        return {
            f"signal_per_{self.per}" if self.per else "signal": self.signal,
            "signal_error": self.signal_error,
        }


@dataclass(frozen=True)
class Series:
    """The tables of one experiment, which share a calibration."""

    name: str
    tables: tuple[Table, ...]


@dataclass(frozen=True)
class Failure:
    """A series that could not be analysed, and why."""

    name: str
    error: str


@dataclass(frozen=True)
class Source:
    """An input's name and the SHA-256 of its bytes; a DataFrame's are those of its CSV."""

    name: str
    sha256: str


@dataclass(frozen=True)
class Dataset:
    """Everything that was read, and the notes on how."""

    series: tuple[Series, ...]
    failed: tuple[Failure, ...]
    sources: tuple[Source, ...]
    notes: tuple[str, ...]


def bin_label(smallest: float, largest: float) -> str:
    """A size bin as people write it: 5, 3-4 or 8+."""
    if largest == np.inf:
        return f"{smallest:.0f}+"
    return f"{smallest:.0f}" if smallest == largest else f"{smallest:.0f}-{largest:.0f}"
