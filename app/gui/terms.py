"""Cures in the page's words: its menus and settings, where the terminal has options."""

from occufit.datasets.addresses import address_in
from occufit.datasets.errors import Cure, Message, sentences
from occufit.gui.settings import LABELS
from occufit.options import OPTIONS, TAKES, OptionSpec

_MENUS = {
    "--column": "the menus above the columns",
    "--unit": "the unit menus",
    "--ignore": "“not used” in the menu above a column",
}
_UNSHOWN = "\0"


def in_page_terms(text: str, analysis: str = "") -> str:
    """A message with each cure worded as its place on the page.

    A sentence is left out if the page has no control for its cure in this `analysis`.
    """
    parts = Message(text).parts
    worded = "".join(_worded(p, analysis) if isinstance(p, Cure) else p for p in parts)
    kept = [sentence for sentence in sentences(worded) if _UNSHOWN not in sentence]
    return " ".join(kept) or str(text)


def _worded(cure: Cure, analysis: str) -> str:
    role, _, choice = cure.value.partition("=")
    target = address_in((choice if cure.flag == "--column" else role).strip("\"'"))
    role = role.replace("_", " ")
    if cure.flag in _MENUS and analysis == "count":  # a list's columns are not shown
        return _UNSHOWN
    if cure.flag == "--unit" and choice:
        of = f"column {target.letter}" if target else f"the {role}"
        return f"{'a choice' if choice == 'UNIT' else f'“{choice}”'} in the unit menu of {of}"
    if cure.flag == "--column" and choice:
        is_letter = len(choice) <= 3 and (choice.isupper() or choice.isdigit())
        column = (
            f"column {target.letter}" if target and (is_letter or ":" in choice) else "its column"
        )
        return f"“{role}” in the menu above {column}"
    shown = (OPTIONS[name] for name in LABELS if name in TAKES.get(analysis, LABELS))
    if option := next((one for one in shown if one.flag == cure.flag), None):
        return f"the setting “{LABELS[option.name].partition(' (')[0]}”{_at(option, cure.value)}"
    return _MENUS.get(cure.flag, _UNSHOWN)


def _at(option: OptionSpec, value: str) -> str:
    if value in ("", option.value):
        return ""
    if option.kind == "share" and value.replace(".", "").isdigit():  # the page takes percent
        return f" at {100 * float(value):g}%"
    return f" at {value}"
