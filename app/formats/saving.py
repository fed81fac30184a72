"""The file formats, each picked by its extension.

Their libraries are slow to import, so each waits until it is needed.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from occufit.content.outline import Content, Picture
from occufit.content.text import printable
from occufit.formats.files import check_outputs, write_atomically
from occufit.formats.latex import latex
from occufit.formats.strict_json import document, pieces

FIGURE_EXTENSIONS = (".png", ".pdf", ".svg")
_WRITTEN_UP = ("fit", "invert", "barriers")


@dataclass(frozen=True)
class Format:
    """`write(content, file)` renders it. A format may be `only` for some commands' results."""

    write: Callable[[Content, BinaryIO], object]
    only: tuple[str, ...] = ()


def _json(content: Content, file: BinaryIO) -> None:
    file.writelines(piece.encode() for piece in pieces(document(content)))
    file.write(b"\n")


def _workbook(content: Content, file: BinaryIO) -> None:
    from occufit.formats.workbook import write_workbook

    write_workbook(content, file)


def _figure(extension: str, content: Content, file: BinaryIO) -> None:
    from occufit.formats.figure import figure, write_figure

    write_figure(figure(content), extension, file)


def _report(content: Content, file: BinaryIO) -> None:
    from occufit.formats.html import report

    file.write(printable(report(content)).encode())


FORMATS = {
    ".json": Format(_json),
    ".csv": Format(lambda content, file: file.write(csv_bytes(content.frame()))),
    ".xlsx": Format(_workbook),
    **{name: Format(partial(_figure, name[1:])) for name in FIGURE_EXTENSIONS},
    ".html": Format(_report, (*_WRITTEN_UP, "plan")),
    ".tex": Format(
        lambda content, file: file.write(printable(latex(content)).encode()), _WRITTEN_UP
    ),
}


def extensions(command: str) -> list[str]:
    """The formats for the result of this command."""
    return [name for name, one in FORMATS.items() if command in one.only or not one.only]


def save(content: Content, path: Path, inputs: Iterable[Path], force: bool) -> None:
    """Write one file, but never over one of the inputs."""
    check_outputs([path], extensions(content.record.command), inputs, force)
    write_atomically(path, partial(FORMATS[path.suffix.lower()].write, content))


def save_picture(picture: Picture, path: Path) -> None:
    """Write a figure that belongs to no result."""
    from occufit.formats.figure import compose, write_figure

    write_atomically(path, partial(write_figure, compose([picture]), path.suffix.lower()[1:]))


def write_table(frame: pd.DataFrame, extension: str, file: BinaryIO) -> None:
    """Write a plain table as .csv or .xlsx."""
    if extension == ".csv":
        file.write(csv_bytes(frame))
    else:
        from occufit.formats.worksheets import write_frames

        write_frames({"Synthetic": frame}, file)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A CSV file that Excel opens rightly: no label runs as a formula, and accents survive."""
    safe = frame.replace([float("inf")], float("nan"))
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(_as_text)
    text = safe.to_csv(index=False, lineterminator="\n", float_format="%.15g")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _as_text(value: object) -> object:
    return re.sub(r"^(?=\s*[-=+@])", "'", printable(value)) if isinstance(value, str) else value
