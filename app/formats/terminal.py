"""Content for the terminal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from occufit.content.outline import Content, NextStep, Section
from occufit.content.tables import Grid, Listing
from occufit.content.text import WIDTH, clipped, columns, printable, wrap

_MAX_ROWS = 30
_MAX_DETAILED_SECTIONS = 12
_MAX_PARTS = 3
_NAME_WIDTH = len("Because  ")


def summary(content: Content, *, ideal: bool = False) -> str:
    """Everything that a command prints on standard output, if asked with the `ideal` tables."""
    return printable("\n\n".join(filter(None, _blocks(content, ideal))))


def _blocks(content: Content, ideal: bool) -> Iterator[str]:
    detailed = content.overview is None or len(content.sections) <= _MAX_DETAILED_SECTIONS
    is_single, general = len(content.sections) == 1, content.record.remarks
    for section in content.sections:
        if detailed:
            yield from _section(section, general if is_single else (), ideal)
        elif section.alert:
            yield wrap(f"{section.title}: {section.alert}")
    if content.overview:
        yield from _listing(content.overview)
    yield _remarks(() if is_single else general)
    if not detailed:
        yield "For the details of each series, add -o report.html or -o results.xlsx."
    yield from _next(content.next_step)


def _next(step: NextStep | None) -> Iterator[str]:
    if step:  # The command is never wrapped: no way of continuing a line works in every shell.
        yield f"Next, {step.purpose}:\n  {step.command}"


def _remarks(remarks: Sequence[str]) -> str:
    return "\n".join(wrap(remark, "  ", "- ") for remark in remarks)


def _section(section: Section, general: Sequence[str], ideal: bool) -> Iterator[str]:
    if section.basis:
        yield wrap(f"{section.title}: {section.basis}.")
    yield wrap(section.lead)
    yield "\n".join(_parts(section))
    yield "\n".join(_recipe(section.recipe))
    yield _remarks([*general, *section.remarks])
    for listing in section.tables:
        if listing.only != "wide":
            yield from _listing(listing)
    yield from map(wrap, section.closing)
    for listing in section.ideal if ideal else ():
        yield from _listing(listing)


def _parts(section: Section) -> Iterator[str]:
    parts, indent = list(section.parts), " " * _NAME_WIDTH
    if step := section.next_step:
        name, text = parts.pop() if parts and parts[-1][0] == "Next" else ("Next", "")
        parts.append((name, f"{text} {step.purpose}:".strip()))
    for name, text in parts:
        yield wrap(text, indent, name.ljust(_NAME_WIDTH))
    if step:
        yield indent + step.command


def _recipe(steps: Sequence[NextStep]) -> Iterator[str]:
    for number, step in enumerate(steps, 1):
        yield wrap(step.purpose, "   ", f"{number}. ")
        if step.command:
            yield f"   {step.command}"


def _listing(listing: Listing) -> Iterator[str]:
    """As many parts side by side as the width allows."""
    limit = None if listing.whole else _MAX_ROWS
    waiting = listing.parts or [""]
    while waiting:
        for count in range(min(len(waiting), _MAX_PARTS), 0, -1):
            grid = listing.grid("narrow", limit, waiting[:count])
            if _width(_lines(grid)) <= WIDTH:
                break
        yield _captioned(grid)
        del waiting[:count]


def _width(text: str) -> int:
    return max(map(len, text.splitlines()))


def _lines(grid: Grid) -> str:
    rows = [tuple(column.header for column in grid.columns), *grid.rows]
    text = columns(rows, "".join(column.align for column in grid.columns))
    if not grid.grouped:
        return text
    widths = [max(map(len, cells)) + 2 for cells in zip(*rows, strict=True)]
    groups = []
    for column, span in grid.spans():
        width, widths = sum(widths[:span]) - 2, widths[span:]
        ruled = column.group and len(column.group) + 2 < width
        groups.append(
            f" {column.group} ".center(width, "-") if ruled else column.group.ljust(width)
        )
    return f"{'  '.join(groups).rstrip()}\n{text}"


def _captioned(grid: Grid) -> str:
    """The caption and the table, with its first column cut if the whole is too wide."""
    text = _lines(grid)
    if (excess := _width(text) - WIDTH) > 0 and grid.columns[0].align == "<":
        room = max(max(len(row[0]) for row in grid.rows) - excess, 8)
        text = _lines(replace(grid, rows=[(clipped(row[0], room), *row[1:]) for row in grid.rows]))
    if grid.left_out:
        text += f"\n... and {grid.left_out:,} more rows; -o deposits.csv lists all."
    return f"{wrap(grid.caption + ':')}\n{text}"
