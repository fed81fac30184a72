"""The work that pages asked for: one piece at a time, with only the latest few kept."""

import logging
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from occufit.datasets.errors import InputError, Message, message_of
from occufit.datasets.reader import Upload
from occufit.models.departures import option
from occufit.models.distribution import ModelError
from occufit.results.base import Result

KEPT = 6


class _Withdrawn(Exception):
    """Nobody waits for this run any more."""


@dataclass
class PageRun:
    """One analysis. It is over when it has `parts` of the page, or an `error`.

    It may have the table of `counts` that its lists gave, or the `maps` of those that were refused.
    """

    work: Callable[["PageRun"], None] | None
    name: str = field(default_factory=lambda: secrets.token_hex(8))
    analysis: str = ""
    done: int = 0
    total: int = 0
    share: float = 0.0  # of the series in hand
    withdrawn: bool = False
    result: Result | None = None
    parts: dict[str, str] | None = None
    error: str = ""
    counts: Upload | None = None
    maps: str = ""

    def progress(self, done: int, total: int) -> None:
        """Record how far the analysis is, and end it if it was withdrawn."""
        if self.withdrawn:
            raise _Withdrawn
        self.done, self.total, self.share = done, total, 0.0

    def series_progress(self, done: int, total: int) -> None:
        """The same, within one series."""
        self.progress(self.done, self.total)
        self.share = done / total


class Runs:
    """The runs that are kept, and the thread that works on them."""

    def __init__(self) -> None:
        self._kept: dict[str, PageRun] = {}
        self._changed = threading.Condition()
        threading.Thread(target=self._work, daemon=True).start()

    def start(self, work: Callable[[PageRun], None]) -> PageRun:
        """Queue some work. The oldest run makes room for it."""
        run = PageRun(work)
        with self._changed:
            self._kept[run.name] = run
            for name in list(self._kept)[:-KEPT]:
                self.withdraw(name)
            self._changed.notify()
        return run

    def get(self, name: str) -> PageRun | None:
        """The run, if it is still kept."""
        return self._kept.get(name)

    def withdraw(self, name: str) -> None:
        """Forget a run, and stop it at its next sign of progress."""
        with self._changed:
            if run := self._kept.pop(name, None):
                run.withdrawn = True

    def _work(self) -> None:
        while True:
            self._do_next()

    def _do_next(self) -> None:
        with self._changed:
            run = self._changed.wait_for(
                lambda: next((run for run in self._kept.values() if run.work), None)
            )
        assert run is not None and run.work is not None
        work, run.work = run.work, None  # the uploads go with it
        try:
            work(run)
        except _Withdrawn:
            pass
        except Exception as error:  # a bad file must never end the server
            run.error = explained(error)


def explained(error: Exception) -> str:
    """A refusal's own message. Anything else is a fault, whose details go to the terminal."""
    if isinstance(error, ModelError) and (name := error.departure):
        return Message(f"`{option(name)}`{str(error).partition(')')[2]}")
    if isinstance(error, InputError | ModelError):
        return message_of(error)
    logging.getLogger(__name__).error("occufit met a fault.", exc_info=error)
    return (
        f"occufit met a fault of its own ({type(error).__name__}). The terminal has the details; "
        "please report them."
    )
