"""Tables on the page: which analysis they get, how they were read, and what else is offered."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from occufit.datasets.errors import OVERRULED, Cure, Message, listed
from occufit.datasets.options import ReadOptions
from occufit.datasets.quantities import (
    COUNT_KINDS,
    OCCUPANCY,
    SIGNAL,
    SIZES,
    TEMPERATURES,
    kinds_in,
)
from occufit.datasets.reader import Trail, Upload, read
from occufit.datasets.series import same_temperatures
from occufit.datasets.tables import Dataset, SignalTable
from occufit.gui.question import PageQuestion
from occufit.gui.runs import explained
from occufit.gui.sheets import SheetView, grids
from occufit.options import OPTIONS, TEMPLATE

_KINDS = {"fit": COUNT_KINDS, "barriers": OCCUPANCY + SIZES, "deconvolve": SIGNAL}
_WANTS_TEMPLATE = (
    "Pick the template, and the analysis starts. If yours is not listed, give its sites per cell, "
    "and for areas or densities its cell area."
)


@dataclass(frozen=True)
class Offer:
    """A button that asks for another `analysis`, and the reason for it."""

    analysis: str
    label: str
    reason: str = ""


@dataclass(frozen=True)
class TablesRead:
    """The tables as one analysis reads them. There is a `dataset`, or else an `error`."""

    analysis: str
    keywords: Mapping[str, Any]
    options: ReadOptions
    trail: Trail
    dataset: Dataset | None
    error: Message

    @property
    def wants(self) -> str:
        """What the user has yet to choose, where nothing is wrong: "template" or "model"."""
        if Cure("--template", "NAME") in self.error.cures and not self.options.template:
            return "template"
        return "model" if self._lacking and not self.error else ""

    @property
    def _lacking(self) -> list[str]:
        needed = ("mechanism", "max_size") if self.analysis == "deconvolve" else ()
        return [f"`{OPTIONS[name].flag}`" for name in needed if name not in self.keywords]

    @property
    def refusal(self) -> str:
        """Why the analysis can't start; "" if it can."""
        if self.wants == "model":
            aim = "This table holds a signal. To recover the response of each cluster size"
            return f"{aim}, set {listed(self._lacking)}."
        return _WANTS_TEMPLATE if self.wants else self.error

    def grids(self) -> list[SheetView]:
        """The sheets, with any fault marked."""
        faults = [one.error for one in self.dataset.failed] if self.dataset else [self.error]
        return grids(self.trail, self.options, [] if self.wants else [*map(Message, faults)])

    def overruling(self, left: Sequence[str]) -> list[str]:
        """Those of the `left` settings that replace what the tables state."""
        notes = self.dataset.notes if self.dataset else ()
        cures = (cure for one in notes if one.startswith(OVERRULED) for cure in Message(one).cures)
        flags = {cure.flag for cure in cures}
        tables = (t for one in (self.dataset.series if self.dataset else ()) for t in one.tables)
        if any(isinstance(table, SignalTable) and table.per for table in tables):
            flags.add("--per")
        if any(OPTIONS[name].flag in flags for name in TEMPLATE):  # these go together
            flags |= {OPTIONS[name].flag for name in TEMPLATE}
        return [name for name in left if name in self.keywords and OPTIONS[name].flag in flags]

    def offers(self) -> Iterator[Offer]:
        """The other analyses that these tables allow."""
        if self.analysis == "barriers" or (self.analysis == "deconvolve" and self._has_counts):
            yield Offer("fit", "Back to the mechanisms")
        if self.analysis == "fit" and self.dataset and _has_temperatures(self.dataset):
            reason = "These counts were made at several temperatures."
            yield Offer("barriers", "Fit the barriers", reason)
        if self.analysis == "fit" and "signal" in self._roles:
            yield Offer("deconvolve", "Deconvolve the signal", "This table holds a signal too.")

    @property
    def _roles(self) -> set[str]:
        columns = (column for table in self.trail.tables for column in table.columns)
        return {one.header.role for one in columns if one.header}

    @property
    def _has_counts(self) -> bool:
        return len(self.trail.tables) > 1 or bool(kinds_in(self._roles - {"signal"}))


def read_tables(uploads: Sequence[Upload], question: PageQuestion) -> TablesRead:
    """As was asked. Otherwise as counts, unless a signal was picked or there is nothing else."""
    asked = question.analysis if question.analysis in _KINDS else ""
    if not asked and "signal" in question.tables.get("columns", {}):
        asked = "deconvolve"
    first = asked or "fit"
    found = reading(uploads, question.keywords(first), first)
    if asked or found.trail.bodies:
        return found
    as_signal = reading(uploads, question.keywords("deconvolve"), "deconvolve")
    return as_signal if as_signal.trail.bodies else found


def reading(uploads: Sequence[Upload], keywords: Mapping[str, Any], analysis: str) -> TablesRead:
    """How far the reader gets with these keywords."""
    trail, options, dataset, error = Trail(), ReadOptions(), None, ""
    try:
        names = {field.name for field in fields(ReadOptions)}
        options = ReadOptions(**{name: keywords[name] for name in names & keywords.keys()})
        dataset = read(
            uploads,
            options,
            _KINDS[analysis],
            sites_counted=keywords.get("sites_counted"),
            steps=analysis == "barriers",
            trail=trail,
        )
    except Exception as fault:  # a bad file must never end the server
        error = explained(fault)
    return TablesRead(analysis, keywords, options, trail, dataset, Message(error))


def _has_temperatures(dataset: Dataset) -> bool:
    tables = [table for series in dataset.series for table in series.tables]
    columns = [t.conditions[role] for t in tables for role in TEMPERATURES if role in t.conditions]
    values = {value for column in columns for value in column.tolist() if value > 0}
    return len(set(same_temperatures(values).values())) > 2
