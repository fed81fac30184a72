"""Cures in the page's words: its menus and settings, where the terminal has options."""

from occufit.datasets.errors import Cure, Message
from occufit.gui.settings import LABELS
from occufit.options import OPTIONS, Option

_BY_FLAG = {OPTIONS[name].flag: OPTIONS[name] for name in reversed(LABELS)}
_MENUS = {
    "--column": "the menus above the columns",
    "--unit": "the unit menus",
    "--ignore": "“not used” in the menu above a column",
}


def in_page_terms(text: str) -> str:
    """A message with each cure worded as its place on the page."""
    return "".join(_worded(p) if isinstance(p, Cure) else p for p in Message(text).parts)


def _worded(cure: Cure) -> str:
    role, _, choice = cure.value.partition("=")
    role = role.replace("_", " ")
    if cure.flag == "--unit" and choice:
        return f"{'a choice' if choice == 'UNIT' else f'“{choice}”'} in the unit menu of the {role}"
    if cure.flag == "--column" and choice:
        is_letter = len(choice) <= 3 and (choice.isupper() or choice.isdigit())
        return f"“{role}” in the menu above {f'column {choice}' if is_letter else 'its column'}"
    if cure.flag not in _BY_FLAG:
        return _MENUS.get(cure.flag, str(cure))
    option = _BY_FLAG[cure.flag]
    return f"the setting “{LABELS[option.name].partition(' (')[0]}”{_at(option, cure.value)}"


def _at(option: Option, value: str) -> str:
    if value in ("", option.value):
        return ""
    if option.kind == "share" and value.replace(".", "").isdigit():  # the page takes percent
        return f" at {100 * float(value):g}%"
    return f" at {value}"
