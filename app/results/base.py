"""What every result can do: print, display in Jupyter, give a DataFrame and save itself."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from occufit.content.outline import Content, Record
from occufit.datasets.errors import OVERRULED, UNREAD, Message, marked
from occufit.datasets.tables import Source
from occufit.fitting.analyses.answer import Answer
from occufit.formats.saving import save
from occufit.formats.strict_json import document, plain
from occufit.formats.terminal import summary
from occufit.results import outdated
from occufit.results.narrowing import narrowing
from occufit.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """The `settings` used, the `notes` on what was read and assumed, and the inputs' checksums.

    What docs/python.md does not name is internal, such as `content` and the `input_paths`.
    """

    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    inputs: tuple[Source, ...]
    version: str = field(default=VERSION, kw_only=True)
    input_paths: tuple[Path, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        vars(self).update(notes=tuple(map(Message, self.notes)))

    @abstractmethod
    def content(self) -> Content:
        """All that this result has to show, for any format."""

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the result in the format that the extension names. `force` replaces a file."""
        save(self.content(), Path(path), self.input_paths, force)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document as Python data."""
        data: dict[str, Any] = plain(document(self.content()))
        return data

    def to_frame(self) -> pd.DataFrame:
        """The main table: recalculated deposits, planned options, or responses."""
        return self.content().frame()

    def figure(self) -> "Figure":
        """All panels in one matplotlib figure. For single panels, see `occufit.plots`."""
        from occufit.formats.figure import figure  # matplotlib is slow to import

        return figure(self.content())

    def __repr__(self) -> str:
        return summary(self.content())

    def _repr_html_(self) -> str:
        from occufit.formats.html import notebook_html  # and so is Jinja

        return notebook_html(self.content())


def shown_answer(answer: Answer | None, text: str) -> dict[str, Any]:
    """The fields of a `Section` that show an answer, or else the `text` of an older release."""
    if answer is None:
        return {"lead": text}
    details = [" ".join(map(marked, answer.details))] if answer.details else []
    return {"lead": answer.headline, "parts": answer.parts, "closing": details}


def outdated_reading(result: Result) -> list[str]:
    """The warning for a result whose tables an older release may have misread."""
    series = sum(len(vars(result).get(name, ())) for name in ("series", "failed"))
    return outdated.of_reading(result.version, result.settings, result.notes, series)


def record_of(result: Result, command: str, more_notes: tuple[str, ...] = ()) -> Record:
    """How a result of this command came about."""
    notes = (*result.notes, *more_notes)
    remarks = [note for note in notes if note.startswith((UNREAD, OVERRULED))]
    remarks += [*outdated_reading(result), *narrowing(command, result.settings)]
    return Record(command, result.version, result.inputs, result.settings, notes, remarks)
