"""Save a result or a plain table in the format that the file's extension names."""

import re
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from occufit.reports.document import document
from occufit.reports.files import FIGURE_FORMATS, FORMATS, check_outputs, write_atomically
from occufit.reports.frames import main_frame
from occufit.reports.strict_json import pieces
from occufit.reports.terminal import printable
from occufit.results import Result, SeriesResult


def save(result: Result, path: Path, force: bool) -> None:
    """Write one file."""
    check_outputs([path], FORMATS[result._command], result._inputs, force)
    write_atomically(path, lambda file: _write(result, path.suffix.lower(), file))


def _write(result: Result, extension: str, file: BinaryIO) -> None:
    # matplotlib, openpyxl and Jinja are slow to import, so each waits until it is needed.
    if extension == ".json":
        file.writelines(piece.encode() for piece in pieces(document(result)))
        file.write(b"\n")
    elif extension == ".csv":
        file.write(csv_bytes(main_frame(result)))
    elif extension == ".xlsx":
        from occufit.reports.workbook import write_workbook

        write_workbook(result, file)
    elif extension in FIGURE_FORMATS:
        from occufit.reports.figures import figure, write_figure

        write_figure(figure(result), extension[1:], file)
    else:
        from occufit.reports.latex import latex
        from occufit.reports.page import report

        assert isinstance(result, SeriesResult)
        file.write(printable(report(result) if extension == ".html" else latex(result)).encode())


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


def write_table(frame: pd.DataFrame, extension: str, file: BinaryIO) -> None:
    """Write a plain table as .csv or .xlsx."""
    if extension == ".csv":
        file.write(csv_bytes(frame))
    else:
        from occufit.reports.sheets import write_frames

        write_frames({"Synthetic": frame}, file)
