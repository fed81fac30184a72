"""The names that titles give to the blocks below them, such as "Sample A" or "sputtered"."""

from collections.abc import Iterable

from occufit.datasets.cells.grid import Sheet, cell_text
from occufit.datasets.cells.values import is_value
from occufit.datasets.layout.headers import is_sample_name, role_of
from occufit.datasets.layout.located import names_in
from occufit.datasets.layout.titles import conditions_in, coverage_in, flux_in
from occufit.datasets.vocabulary import PARTS, REMARKS, SUMMARIES, is_unit, tokens

_MOST_WORDS = 4  # more make a sentence


def names_by_row(sheet: Sheet, numbers: Iterable[int]) -> dict[int, str]:
    """The name in each of these rows that is a title with a name."""
    found = {}
    for number in numbers:
        row = sheet.rows[number]
        follows_numbers = any(map(is_value, sheet.rows.get(number - 1, {}).values()))
        is_footnote = follows_numbers and number + 1 not in sheet.rows
        if len(row) > 2 or len(names_in(row)) > 1 or number in sheet.comment_rows or is_footnote:
            continue
        first = next(iter(row.values()))
        if isinstance(first, str) and not is_value(first) and (name := _name_in(first)):
            is_setting = len(row) > 1 and not is_sample_name(name) and role_of(first)
            if not is_setting:
                found[number] = name
    return found


def _name_in(title: str) -> str:
    """A title less its coverage, unless the rest is a remark or only states conditions."""
    name = coverage_in(title)[1].strip(" ,;:()")
    stated, rest = conditions_in(name)
    words = tokens(rest)
    if title.startswith("#") or flux_in(title) or is_unit(name):
        return ""
    if is_sample_name(rest) or ("metal" in stated and not words):
        return name
    is_remark = len(words) > _MOST_WORDS or set(words) & (REMARKS | PARTS | SUMMARIES)
    is_header = role_of(rest) not in ("", "before", "after")  # but "as grown" is a name
    return name if rest[:1].isalpha() and not is_remark and not is_header else ""
