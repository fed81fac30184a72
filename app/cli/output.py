"""Printing. Results go to standard output; notes, progress and errors to standard error."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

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


def check(outputs: list[Path] | None, inputs: Iterable[str], force: bool, command: str) -> None:
    """Refuse the output files of an analysis before any work is done."""
    from occufit.formats.saving import extensions

    inputs = list(inputs)
    for path in outputs or []:
        if "-" in inputs and _is_standard_input(path):
            raise InputError(f"{path}: this is the input, which is never overwritten.")
    check_outputs(outputs or [], extensions(command), map(Path, inputs), force)


def _is_standard_input(path: Path) -> bool:
    """Whether the shell feeds this file in, as with < one.csv."""
    try:
        return os.path.samestat(os.fstat(sys.stdin.fileno()), path.stat())
    except (OSError, ValueError, AttributeError):  # no such file, or no real standard input
        return False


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


class ProgressBar:
    """Shows how far the work is, on a terminal, from the first sign that there is more to do."""

    def __init__(self) -> None:
        self._bar: Any = None

    def show(self, what: str) -> Callable[[int, int], None]:
        """A function for a `progress` keyword, with a line of its own that is labelled `what`."""
        task = None

        def advance(done: int, total: int) -> None:
            nonlocal task
            if total > 1 and sys.stderr.isatty():
                task = self._started().add_task(what) if task is None else task
                self._bar.update(task, completed=done, total=total)

        return advance

    def _started(self) -> Any:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(console=Console(stderr=True), transient=True)
            self._bar.start()
        return self._bar

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()
