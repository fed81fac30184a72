"""The names that titles give to the blocks below them, such as "Sample A" or "sputtered"."""

import re
from collections import Counter
from collections.abc import Iterable

from occufit.datasets.cells.grid import Sheet, cell_text
from occufit.datasets.cells.values import is_value
from occufit.datasets.layout.headers import is_sample_name, role_of
from occufit.datasets.layout.located import is_title
from occufit.datasets.layout.titles import conditions_in, coverage_in, flux_in
from occufit.datasets.quantities import SIDES
from occufit.datasets.vocabulary import PARTS, REMARKS, SUMMARIES, is_unit, tokens

_MOST_WORDS = 4  # more make a sentence


def names_by_row(sheet: Sheet, numbers: Iterable[int]) -> dict[int, str]:
    """The name in each of these rows that is a title with a name."""
    found = {}
    for number in numbers:
        row = sheet.rows[number]
        follows_numbers = any(map(is_value, sheet.rows.get(number - 1, {}).values()))
        is_footnote = follows_numbers and number + 1 not in sheet.rows
        if is_title(row) and number not in sheet.comment_rows and not is_footnote:
            found[number] = _name_in(" ".join(map(cell_text, row.values())))
    # A sentence is a title only beside another that begins alike.
    beginnings = Counter(tokens(name)[:1] for name in found.values())
    return {
        number: name
        for number, name in found.items()
        if name and (not _is_prose(name) or beginnings[tokens(name)[:1]] > 1)
    }


def _is_prose(name: str) -> bool:
    rest = conditions_in(name)[1]
    names_a_quantity = role_of(rest) not in ("", "sample", "series", *SIDES)
    return len(tokens(rest)) > _MOST_WORDS or (names_a_quantity and not is_sample_name(rest))


def _name_in(title: str) -> str:
    """A title less its coverage, unless the rest is a remark, a setting or only a temperature."""
    name = coverage_in(title)[1].strip(" ,;:")
    stated, rest = conditions_in(name)
    if title.startswith("#") or flux_in(title) or is_unit(name):
        return ""
    key, *value = re.split("[:=]", rest, maxsplit=1)
    if is_sample_name(rest) or ("metal" in stated and not tokens(rest)):
        return name
    if value:
        return name if role_of(key) in ("sample", "series", "treatment", "metal") else ""
    is_remark = set(tokens(rest)) & (REMARKS | PARTS | SUMMARIES)
    return name if rest[:1].isalpha() and not is_remark else ""
