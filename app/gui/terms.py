"""Messages name the command line's options. On the page they name its menus and settings."""

import re

from occufit.gui.settings import SETTINGS

_MENUS = {
    "column": "the menus above the columns",
    "unit": "the unit menus",
    "ignore": "“not used” in the menu above a column",
}
_PHRASES = {
    ', as in --column coverage="my header"': "",
    "occufit barriers": "the button “Fit the barriers”",
    r"occufit fit with --mechanism (\S+) --mechanism (\S+) ?": (
        r"this page, with only \1 and \2 as candidates, and "
    ),
    "with fit --": "with --",
    r"^No (--[a-z-]+) given": r"With \1 blank",
}
# Text in double quotes is the user's own, and stays.
_OPTION = re.compile(
    r'"[^"]*"'
    r'|--(?P<menu>column|unit) (?P<role>[a-z_]+)(?:=(?P<choice>"[^"]*"|\.\.\.|[^\s,;)]*[^\s,;).]))'
    r"|--(?P<option>[a-z]+(?:-[a-z]+)*)(?: NAME \([^)]*\)| [A-Z][A-Z_2]*\b"
    r"| (?P<value>\d[\d.e%-]*(?<!\.)|ideal|real|free|point|comma|dimers?[a-z-]*|\w*temperature))?"
)


def in_page_terms(text: str) -> str:
    """The message with each option replaced by its place on the page."""
    for phrase, replacement in _PHRASES.items():
        text = re.sub(phrase, replacement, text)
    return _OPTION.sub(_place, text)


def _place(found: re.Match[str]) -> str:
    option, choice = found["option"], found["choice"] or ""
    role = (found["role"] or "").replace("_", " ")
    if found["menu"] == "unit":
        unit = "a choice" if choice == "UNIT" else f"“{choice}”"
        return f"{unit} in the unit menu of the {role}"
    if found["menu"]:
        column = f"column {choice}" if re.fullmatch(r"[A-Z]{1,3}|\d+", choice) else "its column"
        return f"“{role}” in the menu above {column}"
    if not option or not (setting := SETTINGS.get(option.replace("-", "_"))):
        return _MENUS.get(option, found[0])
    value = found["value"] or ""
    if setting.kind == "share" and re.fullmatch(r"\d*\.?\d+", value):  # the page takes percent
        value = f"{100 * float(value):g}%"
    return f"the setting “{setting.label.partition(' (')[0]}”" + (value and f" at {value}")
