"""Printing. Results go to standard output; notes, progress and errors to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from occufit.content.text import printable, wrap
from occufit.datasets.errors import InputError, shown
from occufit.formats.files import check_outputs
from occufit.formats.strict_json import document, pieces

if TYPE_CHECKING:
    from occufit.results.base import Result


def note(text: str) -> None:
    """Print a note."""
    print(printable(wrap(text, "  ", "")), file=sys.stderr)


def print_json(data: Mapping[str, Any]) -> None:
    """Print a document as strict JSON."""
    sys.stdout.writelines(pieces(data))
    print()


def check(
    outputs: list[Path] | None, inputs: Iterable[str], force: bool, *, write_up: bool
) -> None:
    """Refuse the output files of an analysis before any work is done."""
    from occufit.formats.saving import extensions

    check_outputs(outputs or [], extensions(write_up=write_up), map(Path, inputs), force)


def deliver(
    result: "Result", outputs: list[Path] | None, force: bool, as_json: bool, ideal: bool = False
) -> None:
    """Print a result with its notes, and write its files. Failed series are raised last."""
    from occufit.formats.terminal import summary

    content = result.content()
    for text in content.record.notes:
        note(text)
    if as_json:
        print_json(document(content))
    else:
        print(file=sys.stderr)
        print(summary(content, ideal=ideal))
    sys.stdout.flush()
    errors = [f"Series {shown(one.name)} was not analysed: {one.error}" for one in content.failed]
    for path in outputs or []:
        try:
            result.save(path, force=force)
            note(f"Wrote {path}.")
        except InputError as error:  # one file that can't be written must not cost the others
            errors.append(str(error))
    if errors:
        raise InputError("\n".join(errors))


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
