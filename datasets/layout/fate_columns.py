"""The columns of a table that has a row for each site, or for each fate."""

import re
from collections import defaultdict

from occufit.datasets.addresses import Chosen
from occufit.datasets.cells.grid import Cell, Sheet
from occufit.datasets.cells.values import is_value
from occufit.datasets.layout.fate_names import fate_in, sides_in, state_in
from occufit.datasets.layout.header_rows import roles_picked
from occufit.datasets.layout.headers import role_of
from occufit.datasets.quantities import ANY, QUANTITIES, SIDES
from occufit.datasets.vocabulary import SHARES, tokens

_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_OF_THE_AREA = ("step", "start", "missed", "missed_error")


def side_columns(sheet: Sheet, top: int, chosen: Chosen) -> list[int]:
    """The one column for before and the one for after, if this row heads such."""
    texts = {i: [cell] for i, cell in sheet.rows[top].items() if isinstance(cell, str)}
    found = [
        [*roles_picked(sheet, texts, {side: chosen[side]}, [top])]
        if side in chosen
        else [i for i, (text,) in texts.items() if sides_in(text)[:1] == [side]]
        for side in SIDES
    ]
    if all(len(own) == 1 for own in found):
        return [own[0] for own in found]
    # Headers that differ only in a number, as "image 3" and "image 4", are in the order of that.
    alike = defaultdict(list)
    for index, (text,) in texts.items():
        if numbers := _NUMBER.findall(text):
            alike[_NUMBER.sub("", text)].append((float(numbers[-1]), index))
    pairs = [sorted(own) for own in alike.values() if len(own) == 2]
    return [index for _, index in pairs[0]] if len(pairs) == 1 else []


def fate_named(cell: Cell | None) -> str | None:
    """The fate in a cell's words."""
    if not isinstance(cell, str) or is_value(cell):
        return None
    return fate_in(cell) or ("stayed_empty" if state_in(cell) is False and len(cell) > 2 else None)


def is_derived(header: str) -> bool:
    """Whether a column is worked out from the counts: their shares, or their errors."""
    return role_of(header) == "error" or not SHARES.isdisjoint(tokens(header))


def is_of_the_area(header: str) -> bool:
    """Whether a column holds what all the sites of one area share."""
    role = role_of(header)
    return role in _OF_THE_AREA or (role in QUANTITIES and QUANTITIES[role].kinds == ANY)
