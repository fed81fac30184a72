"""What the page sends: its files, its settings, and what was said of those files."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from werkzeug.datastructures import MultiDict

from occufit.datasets.errors import InputError
from occufit.datasets.reader import Upload
from occufit.gui.settings import keywords_from

ASKED = ("", "fit", "barriers", "deconvolve", "count")


@dataclass(frozen=True)
class PageQuestion:
    """An `analysis` of "" is left to us. Lists that are `arriving` have yet to be put in order.

    `steps` has the fields beside the lists, by name. `tables` and `lists` have what the menus above
    their columns say, as keywords. The settings named in `left` were made for earlier files.
    """

    uploads: Sequence[Upload]
    form: "MultiDict[str, str]"
    analysis: str
    arriving: bool
    steps: Mapping[str, str]
    tables: Mapping[str, Any]
    lists: Mapping[str, Any]
    left: Sequence[str]

    @classmethod
    def of(cls, uploads: Sequence[Upload], form: "MultiDict[str, str]") -> Self:
        """The question in a request's form."""
        try:
            said = json.loads(form.get("said", "{}"))
            return cls(
                uploads,
                form,
                ASKED[ASKED.index(said.get("analysis", ""))],
                bool(said.get("arriving")),
                {name: str(value) for name, value in said.get("steps", {}).items() if value},
                _corrections(said.get("tables", {})),
                _corrections(said.get("lists", {})),
                [*map(str, said.get("left", ()))],
            )
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise InputError("The page's question was not understood. Reload the page.") from None

    def without(self, *settings: str) -> Self:
        """The same question, with these settings blank."""
        form = self.form.copy()
        for name in settings:
            form.poplist(name)
        return replace(self, form=form)

    def keywords(self, analysis: str) -> dict[str, Any]:
        """The settings and the corrections that this analysis takes."""
        corrections = self.lists if analysis == "count" else self.tables
        return keywords_from(self.form, analysis) | dict(corrections)


def _corrections(menus: Mapping[str, Mapping[str, str]]) -> dict[str, Any]:
    chosen: dict[str, list[str]] = {}
    for name, role in menus.get("columns", {}).items():
        chosen.setdefault(str(role), []).append(name)
    keywords = {
        "columns": {role: own if own[1:] else own[0] for role, own in chosen.items()},
        "units": {name: str(unit) for name, unit in menus.get("units", {}).items()},
        "ignore": [*menus.get("ignore", {}).keys()],
    }
    return {name: value for name, value in keywords.items() if value}
