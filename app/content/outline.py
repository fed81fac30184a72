"""All that a result has to show. What is slow to make is handed over as a function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from occufit.content.sheets import ChartSheet, Worksheet
from occufit.content.tables import Listing
from occufit.datasets.errors import Message
from occufit.datasets.tables import Failure, Series, Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Panel = Callable[["Axes"], None]


@dataclass(frozen=True)
class Picture:
    """Panels that belong together. The `flag` stands over them, the `caption` below.

    Panels that have `titles` can also be shown one at a time.
    """

    panels: Sequence[Panel]
    flag: str = ""
    caption: str = ""
    height: float = 0.0  # in inches, for panels that need the page's full width
    titles: Sequence[str] = ()


def letter(index: int) -> str:
    """The letter of a panel: a to z, and then aa, ab and so on."""
    return (letter(index // 26 - 1) if index >= 26 else "") + chr(ord("a") + index % 26)


def captioned(panels: Sequence[tuple[Panel, str]], flag: str = "", closing: str = "") -> Picture:
    """Panels with a sentence on each. Neighbours that have the same one share it."""
    sentences = []
    for text, run in groupby(enumerate(text for _, text in panels), key=lambda item: item[1]):
        first, *others = (letter(index) for index, _ in run)
        letters = f"({first}–{others[-1]}) " if others else f"({first}) "
        sentences.append(letters * (len(panels) > 1) + text)
    return Picture([panel for panel, _ in panels], flag, " ".join([*sentences, closing]).strip())


@dataclass(frozen=True)
class NextStep:
    """Something to do, and the `command` for it, if there is one."""

    purpose: str
    command: str = ""


@dataclass(frozen=True)
class Section:
    """One series, or the whole of a result that has none.

    `basis` says what was measured, `lead` what was found, and `state` how firmly. Named `parts` or
    a numbered `recipe` go on from the lead, and the `next_step` from the last part. `closing`
    follows the tables. Among very many sections, the `alert` may be all that is shown of one. The
    tables under `ideal` compare it with Sitja's ideal formulas, and stand apart from the answer.
    """

    tables: Sequence[Listing]
    picture: Callable[[], Picture]
    title: str = ""
    basis: str = ""
    lead: str = ""
    state: Literal["", "chosen", "undecided", "inadequate"] = ""
    remarks: Sequence[str] = ()
    closing: Sequence[str] = ()
    alert: str = ""
    next_step: NextStep | None = None
    ideal: Sequence[Listing] = ()
    parts: Sequence[tuple[str, str]] = ()
    recipe: Sequence[NextStep] = ()

    def __post_init__(self) -> None:
        vars(self).update(lead=Message(self.lead), closing=[*map(Message, self.closing)])


@dataclass(frozen=True)
class WriteUp:
    """A methods paragraph, the references that it cites by number, and the command to repeat."""

    methods: str
    references: Sequence[str]
    command: str


@dataclass(frozen=True)
class Record:
    """How a result came about. The `remarks` must be seen by whoever reads only the answer."""

    command: str
    version: str
    inputs: Sequence[Source]
    settings: Mapping[str, Any]
    notes: Sequence[str]
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Content:
    """`frame` is the main table, `keys` the JSON beyond the record, and `data` what was read."""

    record: Record
    sections: Sequence[Section]
    frame: Callable[[], pd.DataFrame]
    sheets: Callable[[], Sequence[Worksheet | ChartSheet]]
    keys: Callable[[], dict[str, Any]]
    data: Sequence[Series] = ()
    failed: Sequence[Failure] = ()
    overview: Listing | None = None
    write_up: WriteUp | None = None
    next_step: NextStep | None = None
