"""Printing. Results go to standard output; notes, progress and errors to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from occufit.datasets.errors import InputError, shown
from occufit.reports.files import FORMATS, check_outputs
from occufit.reports.terminal import printable, wrap

if TYPE_CHECKING:
    from occufit.results import Result


def note(text: str) -> None:
    """Print a note."""
    print(printable(wrap(text, "  ", "")), file=sys.stderr)


def print_json(document: Mapping[str, Any]) -> None:
    """Print a document as strict JSON."""
    from occufit.reports.strict_json import pieces

    sys.stdout.writelines(pieces(document))
    print()


def check(command: str, outputs: list[Path] | None, inputs: Iterable[str], force: bool) -> None:
    """Refuse the output files before any work is done."""
    check_outputs(outputs or [], FORMATS[command], map(Path, inputs), force)


def deliver(result: "Result", outputs: list[Path] | None, force: bool, as_json: bool) -> None:
    """Print a result with its notes, and write its files. Failed series are raised last."""
    from occufit.reports.document import document
    from occufit.reports.frames import all_notes
    from occufit.reports.text import summary

    for text in all_notes(result):
        note(text)
    try:
        if as_json:
            print_json(document(result))
        else:
            print(file=sys.stderr)
            print(summary(result))
        sys.stdout.flush()
    finally:  # a closed pipe, as with `| head`, must not cost the files
        for path in outputs or []:
            result.save(path, force=force)
            note(f"Wrote {path}.")
    if failed := getattr(result, "failed", ()):
        lines = (f"Series {shown(one.name)} was not analysed: {one.error}" for one in failed)
        raise InputError("\n".join(lines))


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A function to call after each series. It draws a bar if there are several, on a terminal."""
    bar: Any = None

    def advance(done: int, total: int) -> None:
        nonlocal bar
        if bar is None and total > 1 and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True)
            bar.add_task(f"Fitting {total} series", total=total)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.stop()
