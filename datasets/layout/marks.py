"""Columns that say which rows to use: by good and bad, or by yes and no under such a header."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from occufit.datasets.cells.grid import Cell, cell_text
from occufit.datasets.cells.values import is_value, number_in
from occufit.datasets.layout.headers import recognise
from occufit.datasets.vocabulary import (
    APPROVING,
    DEGREES,
    NEGATIONS,
    NO,
    NOT_OF_ROWS,
    PHRASES,
    REJECTING,
    YES,
    plain,
    tokens,
)

ROLES, CROSSES = ("use", "exclude"), ("x", "×")
_BEFORE_A_REASON = re.compile(r" [-–—] |[,:;] | ?\(")
# In a header, "pass" or "fine" may mean something else. These don't.
_SURELY_APPROVING = APPROVING & set(PHRASES["use"])


def role_of_marks(header: str, cells: Iterable[Cell | None]) -> str:
    """Whether a column of any name marks its rows: "use", "exclude", or "" if it doesn't."""
    if not NOT_OF_ROWS.isdisjoint(tokens(header)):
        return ""
    named = recognise(header)
    if named and (named.exact or named.role not in ROLES):
        return named.role if named.role in ROLES else ""
    distinct = Counter(cell for cell in cells if cell is not None)
    numbers = (number_in(cell) for cell in distinct if is_value(cell))
    if any(one not in (0, 1) for one in numbers):
        return ""  # it counts something
    if named:
        return named.role
    if (approves := _asks_if_good(header)) is not None:
        answers = {cell: plain(cell_text(cell)).strip() for cell in distinct}
        known = sum(n for cell, n in distinct.items() if answers[cell] in (*YES, *NO, *CROSSES))
        against = NO if approves else {*YES, *CROSSES}
        if known > distinct.total() / 2 and not against.isdisjoint(answers.values()):
            return "use" if approves else "exclude"
    marks = {
        cell: mark_in(cell) for cell in distinct if isinstance(cell, str) and cell[0].isalpha()
    }
    judged = sum(distinct[cell] for cell, mark in marks.items() if mark is not None)
    return "use" if False in marks.values() and judged > distinct.total() / 2 else ""


def is_a_guess(header: str) -> bool:
    """Whether a column of marks has no plain name such as "use", so that a note should say so."""
    named = recognise(header)
    return named is None or not named.exact


def _asks_if_good(header: str) -> bool | None:
    """True for "Tip OK?" and "no bad tip", False for "is_bad"; None if it says neither, or both."""
    said = {
        (word in APPROVING) != (before in NEGATIONS)
        for before, word in pairwise(("", *tokens(header)))
        if word in REJECTING or word in _SURELY_APPROVING
    }
    return said.pop() if len(said) == 1 else None


def mark_in(text: str) -> bool | None:
    """Whether a cell calls its row good or bad, as "ok", "not good" and "bad (double tip)" do."""
    words = [word for word in tokens(text) if word not in DEGREES]
    is_negated = len(words) > 1 and words[0] in NEGATIONS
    word = words[is_negated] if words else ""
    return (word in APPROVING) != is_negated if word in APPROVING | REJECTING else None


def is_wanted(role: str, text: str) -> bool | None:
    """What one cell of such a column says of its row. Good and bad hold under either header."""
    judged = mark_in(text)
    # Under "exclude", a longer text is a reason, even if it begins as "use the next image" does.
    is_reason = role == "exclude" and len(set(tokens(text)) - DEGREES - NEGATIONS) > 1
    if judged is False or (judged and not is_reason):
        return judged
    answer = plain(text).strip()
    if role == "use":  # a reason may follow, as in "no - tip crash"
        answer = _BEFORE_A_REASON.split(answer)[0]
    return (answer in YES) == (role == "use") if answer in YES | NO else None
