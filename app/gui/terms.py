"""Cures in the page's words: its menus and settings, where the terminal has options."""

import re
from typing import NamedTuple

from occufit.datasets.addresses import address_in
from occufit.datasets.errors import Cure, Message, sentences
from occufit.gui.settings import CHOICES, LABELS, LIST_LABELS, unit_choice, units_for
from occufit.options import OPTIONS, TAKES, OptionSpec

_UNSHOWN = "\0"
# What a message tells the user to do with an option. The page's controls take other verbs.
_VERB = re.compile(r"\b(say|give|add|try|use|set|leave out) $", re.IGNORECASE)


class _Control(NamedTuple):
    """A place on the page, as a `noun`, and as what to do to `give` it or to `clear` it."""

    noun: str
    give: str
    clear: str = ""


def in_page_terms(text: str, analysis: str = "") -> str:
    """A message with each cure worded as its place on the page.

    A sentence is left out if the page has no control for its cure in this `analysis`.
    """
    worded, verb = "", ""
    for part in Message(text).parts:
        if not isinstance(part, Cure):
            # In "say `--a` or `--b`", the verb holds for both.
            verb = verb if part in (" or ", ", or ", " and ", " ") else ""
            worded += " and " if verb and part == " " else part
            continue
        if found := _VERB.search(worded):
            worded, verb = worded[: found.start()], found[1]
        control = _control(part, analysis)
        action = control.clear if verb.lower() == "leave out" else control.give
        phrase = action if verb and action else f"{verb} {control.noun}".strip()
        worded += phrase[0].upper() + phrase[1:] if found and verb[0].isupper() else phrase
        verb = verb.lower()
    kept = [sentence for sentence in sentences(worded) if _UNSHOWN not in sentence]
    return " ".join(kept) or str(text)


def named(option: str) -> str:
    """A setting's label as a sentence quotes it."""
    return f"“{(LIST_LABELS | LABELS)[option].partition(' (')[0]}”"


def _control(cure: Cure, analysis: str) -> _Control:
    if cure.flag in ("--column", "--unit", "--ignore"):
        return _menu(cure)
    labels = LABELS | LIST_LABELS if analysis in ("count", "") else LABELS
    shown = (OPTIONS[name] for name in labels if name in TAKES.get(analysis, labels))
    if option := next((one for one in shown if one.flag == cure.flag), None):
        return _setting(option, cure.value)
    return _Control(_UNSHOWN, _UNSHOWN, _UNSHOWN)


def _menu(cure: Cure) -> _Control:
    name, _, choice = (part.strip("\"'") for part in cure.value.partition("="))
    if cure.flag == "--ignore":
        where = f"“not used” in the menu above {_column(name)}"
    elif not choice:
        return _Control(f"the {'unit ' * (cure.flag == '--unit')}menus above the columns", "")
    elif cure.flag == "--column":
        where = f"“{name.replace('_', ' ')}” in the menu above {_column(choice)}"
    elif (of := _column(name)) == "its column" and not units_for(name.rpartition(":")[2]):
        where = _UNSHOWN
    else:
        of = f"the {name.rpartition(':')[2].replace('_', ' ')}" if of == "its column" else of
        unit = "the unit" if choice == "UNIT" else f"“{unit_choice(choice)}”"
        where = f"{unit} in the unit menu of {of}"
    return _Control(where, f"choose {where}")


def _column(name: str) -> str:
    is_letter = ":" in name or (len(name) <= 3 and (name.isupper() or name.isdigit()))
    target = address_in(name) if is_letter else None
    return f"column {target.letter}" if target else "its column"


def _setting(option: OptionSpec, value: str) -> _Control:
    label, choices = named(option.name), CHOICES.get(option.name, {})
    if option.kind == "switch":
        return _Control(label, f"tick {label}", f"untick {label}")
    if value in ("", option.value):
        return _Control(label, f"set {label}", f"clear {label}")
    if option.name == "repeat_scan":  # the menu names the second of the two lists
        value = f"list {int(value) + 1}"
    elif option.kind == "share" and value.replace(".", "").isdigit():  # the page takes percent
        value = f"{100 * float(value):g}%"
    elif value in choices:
        value = f"“{choices[value].partition(':')[0]}”"
    return _Control(f"{label} set to {value}", f"set {label} to {value}", f"clear {label}")
