"""Plain text, 80 columns wide. There is no markup, so users' text can't be taken for any."""

import re
import textwrap
from collections.abc import Sequence

WIDTH = 80
_CONTROL = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """The text without control characters, which would steer a terminal or spoil a workbook."""
    return _CONTROL.sub("?", text)


def wrap(text: str, indent: str = "", first: str | None = None) -> str:
    """A paragraph. Options such as --max-coverage are not broken at their hyphens."""
    start = indent if first is None else first
    return textwrap.fill(
        text, WIDTH, initial_indent=start, subsequent_indent=indent, break_on_hyphens=False
    )


def columns(rows: Sequence[Sequence[str]], align: str) -> str:
    """Rows of cells, lined up. `align` has a < or a > for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(f"{c:{side}{w}}" for c, side, w in zip(row, align, widths, strict=True)).rstrip()
        for row in rows
    )


def clipped(text: str, width: int) -> str:
    """A label on one line of at most this width. Its two ends tell most."""
    line = " ".join(text.split())
    half = (width - 2) // 2
    return line if len(line) <= width else f"{line[: width - 2 - half]}..{line[-half:]}"
