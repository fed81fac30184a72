"""Find the tables on a sheet: each is a header with the rows below it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from occufit.datasets.addresses import Chosen
from occufit.datasets.cells.grid import Sheet, cell_text
from occufit.datasets.layout.across import turned
from occufit.datasets.layout.header_rows import read_header
from occufit.datasets.layout.headers import Header, recognise
from occufit.datasets.layout.located import (
    Located,
    is_data,
    is_named_value,
    is_title,
    makes_a_table,
    names_in,
)
from occufit.datasets.layout.strays import check_width
from occufit.datasets.layout.titles import coverage_in

_MAX_COLUMNS_ACROSS = 200


def locate(sheet: Sheet, chosen: Chosen, *given: Header) -> list[Located]:
    """The tables with a recognised header, running down or else across.

    `given` stands for what is stated outside the columns.
    """
    tables = list(_scan(sheet, chosen, given))
    if not tables and len(sheet.rows) <= _MAX_COLUMNS_ACROSS and not sheet.index:
        tables = [
            replace(table, notes=("The table runs across, one measurement per column.",))
            for block in turned(sheet)
            for table in _scan(block, chosen, given)
        ]
    return [check_width(table) for table in tables]


def likeliest_header(sheet: Sheet) -> list[str]:
    """The texts of the row that looks most like a header, for a message."""
    texts = [
        [cell_text(cell) for cell in row.values()]
        for number, row in islice(sheet.rows.items(), 50)
        if not is_data(sheet, number, row) or next(iter(row), None) in names_in(row)
    ]
    return max(texts, key=len, default=[])[:30]


def header_only(sheet: Sheet) -> bool:
    """Whether the sheet has the headers of a table but no numbers."""
    return not any(is_data(sheet, number, row) for number, row in sheet.rows.items()) and any(
        makes_a_table(recognise(cell_text(cell)) for cell in row.values())
        for row in list(sheet.rows.values())[:50]
    )


def _scan(sheet: Sheet, chosen: Chosen, given: tuple[Header, ...]) -> Iterator[Located]:
    table: Located | None = None
    block: list[int] = []  # the rows of text since the last row of numbers
    above: list[int] = []
    for number, row in sheet.rows.items():
        # Below a title, "0.02 ML" on its own is another.
        goes_on = bool(block) and is_title(sheet.rows[block[-1]]) and len(row) == 1
        if not is_data(sheet, number, row) or (
            goes_on and coverage_in(cell_text(*row.values()))[0]
        ):
            block.append(number)
            continue
        # A setting such as "Sites counted", 900 may stand over the table, and begins none.
        is_setting = table is None and is_named_value(row)
        is_setting = is_setting and all(is_title(sheet.rows[n]) for n in block)
        if not is_setting and (block or (table is None and chosen and len(row) > 1)):
            columns = read_header(sheet, block, row, chosen if block or table is None else {})
            if makes_a_table([*given, *(c.header for c in columns if table is None or c.text)]):
                titled = any(is_title(sheet.rows[n]) for n in block)
                if table is None or titled or columns != table.columns:
                    if table:
                        yield table
                    table, block = Located(sheet, columns, (*above, *block)), []
                    above = []
        (table.rows if table else above).extend([*block, number])
        block = []
    if table:
        table.rows.extend(block)
        yield table
