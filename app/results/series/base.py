"""A result that has a part for each series, and how their rows are saved."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from occufit.datasets.errors import Message, marked
from occufit.datasets.tables import Failure, Series
from occufit.fitting.analyses.recalculation import Recalculation, assumes_sites
from occufit.fitting.inference.estimates import Rows
from occufit.results.base import Result
from occufit.results.series.named import AllSeries
from occufit.results.stored import Data, table_keys

_BLOCK = 2000
_TEXT_COLUMNS = ("measure", "place", "sample")
_ROW_LABELS = ("table", "series", "mechanism")
AnySeries = TypeVar("AnySeries", bound=Recalculation)
S = TypeVar("S", bound=Recalculation, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class SeriesResult(Result, Generic[S]):
    """A result for each of the `series`, and the series that `failed`."""

    series: AllSeries[S]
    failed: tuple[Failure, ...]


class Noted(Protocol):
    """Any series that has notes."""

    @property
    def name(self) -> str: ...
    @property
    def notes(self) -> tuple[str, ...]: ...


def series_notes(series: Sequence[Noted]) -> tuple[str, ...]:
    """The notes of all series. One that holds for all stands once."""
    common = [note for note in series[0].notes if all(note in one.notes for one in series)]
    own = [
        Message(f"{one.name}: {marked(note)}")
        for one in series
        for note in one.notes
        if note not in common
    ]
    return *common, *own


def data_of(series: Sequence[Recalculation]) -> list[Series]:
    """The measurements behind the series."""
    return [Series(one.name, one.tables) for one in series]


def own_notes(data: Data) -> tuple[str, ...]:
    """The notes of a saved document, less those that are kept with its series."""
    theirs = {note for series in data["series"] for note in series["notes"]}
    theirs |= {f"{series['name']}: {note}" for series in data["series"] for note in series["notes"]}
    return tuple(note for note in data["notes"] if note not in theirs)


def series_keys(series: Recalculation) -> Data:
    """What is saved of every series, besides its rows."""
    return {
        "name": series.name,
        "kind": series.kind,
        "notes": list(series.notes),
        "data": [*map(table_keys, series.tables)],
    }


def records(rows: Rows, **labels: object) -> Iterator[Data]:
    """The rows one by one, each with the labels."""
    for start in range(0, len(rows["line"]), _BLOCK):
        columns = [values[start : start + _BLOCK].tolist() for values in rows.values()]
        for values in zip(*columns, strict=True):
            finite = (None if isinstance(v, float) and not math.isfinite(v) else v for v in values)
            yield dict(zip(rows, finite, strict=True), **labels)


def with_assumed_sites(series: AnySeries, data: Data) -> AnySeries:
    """A saved series with what follows from the document's settings."""
    return replace(
        series, sites_assumed=assumes_sites(series.tables, data["settings"].get("sites_counted"))
    )


def as_rows(saved: list[Data]) -> tuple[Rows, ...]:
    """Saved rows, table by table."""
    tables = sorted({row["table"] for row in saved})
    return tuple(_columns([row for row in saved if row["table"] == index]) for index in tables)


def _columns(saved: list[Data]) -> Rows:
    rows: Data = {
        key: np.array([r[key] for r in saved], dtype=object if key in _TEXT_COLUMNS else float)
        for key in saved[0]
        if key not in _ROW_LABELS
    }
    # JSON has one null for "unbounded" and "undefined". Beside a lower bound, it is the former.
    rows["ratio_high"][np.isnan(rows["ratio_high"]) & (rows["ratio_low"] >= 0)] = np.inf
    saturated = (rows["occupancy"] == 1) & (rows["measure"] == "occupancy")
    rows["recalculated_atoms_per_site"][saturated] = np.inf
    rows["ratio"][saturated & (rows["atoms_per_site"] > 0)] = np.inf
    rows["recalculated_deposit"][saturated & (rows["coverage"] >= 0)] = np.inf
    return rows
