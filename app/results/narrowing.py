"""The settings that narrow an answer, in one sentence to stand beside it."""

from collections.abc import Iterator, Mapping
from typing import Any

from occufit.datasets.errors import Message, listed, shown
from occufit.datasets.tables import SHOWN
from occufit.fitting.inference.settings import (
    DEFAULT_CALIBRATION_UNCERTAINTY,
    DEFAULT_MISREAD,
    candidates,
)
from occufit.models.mechanisms import spoken
from occufit.options import OPTIONS

# What each setting takes for granted, if it is given.
_TAKEN = {
    "traps": "{:.3g}% of the sites are traps",
    "early_hops": "monomers hopped {:g} times during the deposit",
    "late_hops": "clusters moved {:g} times in the last step",
    "trimer_hops": "trimers hopped {:g} times",
    "missed": "an image misses {:.3g}% of its clusters",
    "scatter": "deposits repeat to within {:.3g}%",
    "sites_counted": "{:,.0f} sites were counted where a row doesn't say",
    "max_coverage": "rows above {:g} ML are left out",
    "max_size": "no cluster above {:g} atoms moves",
    "max_temperature": "steps above {:g} K are left out",
}
# These narrow it only below their default.
_SURER = {
    "calibration_uncertainty": (DEFAULT_CALIBRATION_UNCERTAINTY, "the rate is known to {:.3g}%"),
    "misread": (DEFAULT_MISREAD, "at most {:.3g}% of the sizes are misread"),
}


def narrowing(command: str, settings: Mapping[str, Any]) -> list[str]:
    """The sentence, if there is such a setting."""
    found = dict(_phrases(settings)) if command in ("fit", "barriers") else {}
    if command == "fit":
        found = dict(_left_out(settings)) | found
    parts = [f"{phrase} (`{OPTIONS[name].flag}`)" for name, phrase in found.items()]
    return [Message(f"This rests on your settings: {'; '.join(parts)}.")] if parts else []


def _left_out(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    weighed = settings.get("mechanisms") or ()
    if weighed and any(one.name not in weighed for one in candidates(None)):
        verb = "was" if len(weighed) == 1 else "were"
        yield "mechanisms", f"only {listed([*map(spoken, weighed)])} {verb} weighed"
    if settings.get("surface") == "ideal":
        yield "surface", "the surface is ideal"


def _phrases(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    def worded(name: str, phrase: str) -> tuple[str, str]:
        value = float(settings[name])
        phrase = phrase.format(100 * value if OPTIONS[name].kind == "share" else value)
        return name, phrase.replace("inf times", "to the end")

    if start := settings.get("start"):
        yield "start", f"the first image shows {SHOWN[start]}"
    yield from (worded(*item) for item in _TAKEN.items() if settings.get(item[0]) is not None)
    for name, (default, phrase) in _SURER.items():
        if isinstance(settings.get(name), int | float) and settings[name] < default:
            yield worded(name, phrase)
    if (settings.get("min_size") or 1) > 1:
        yield "min_size", f"clusters below {settings['min_size']} atoms can't be seen"
    if settings.get("sheet"):
        yield "sheet", f"only the sheet {shown(settings['sheet'])} is read"
    if pooled := settings.get("pool"):
        yield "pool", f"rows of any {listed(pooled).replace('_', ' ')} are one series"
