"""The page and its parts as HTML. Results use the report's own macros."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from jinja2 import ChoiceLoader, PackageLoader

from occufit.content.outline import Picture, Section
from occufit.content.text import printable
from occufit.formats.html import environment, image_address
from occufit.formats.saving import extensions
from occufit.gui.runs import PageRun
from occufit.gui.terms import in_page_terms
from occufit.results.base import Result

_TEMPLATES = environment(
    ChoiceLoader([PackageLoader(name, ".") for name in ("occufit.gui", "occufit.formats")]),
    inline_styles=False,
)
_TEMPLATES.filters["page_terms"] = in_page_terms
DRAWING = threading.Lock()  # matplotlib's settings are shared by all threads
_LARGE = 6.0  # inches
_DOWNLOADS = {
    ".html": "Report",
    ".xlsx": "Workbook",
    ".png": "Figure (PNG)",
    ".pdf": "Figure (PDF)",
    ".tex": "LaTeX",
    ".json": "JSON",
}


def render(name: str, **values: object) -> str:
    """One of the templates beside this file."""
    return printable(_TEMPLATES.get_template(f"{name}.jinja").render(values))


@dataclass(frozen=True)
class Repeat:
    """The command and the Python that give a result again."""

    command: str
    call: str


def answer(
    run: PageRun,
    result: Result,
    repeat: Repeat,
    first: Repeat | None = None,
    warnings: Sequence[str] = (),
) -> dict[str, str]:
    """The finding and the evidence for it, after the `first` analysis with its `warnings`."""
    content = result.content()
    analysis, offered = content.record.command, extensions(content.record.command)
    if content.write_up:  # it knows its own command
        repeat = replace(repeat, command=content.write_up.command)
    repeats = [first, repeat] if first else [repeat]
    downloads = {run.counts.name: f"Counts ({run.counts.name})"} if run.counts else {}
    downloads |= {
        f"occufit-{analysis}{end}": _DOWNLOADS[end] for end in _DOWNLOADS if end in offered
    }
    values = {
        "content": replace(
            content, sections=[_for_the_page(one, analysis) for one in content.sections]
        ),
        "remarks": [
            *(in_page_terms(text, "count") for text in warnings),
            *(in_page_terms(text, analysis) for text in content.record.remarks),
        ],
        "maps": gallery(content.sections[0].picture()) if analysis == "count" else "",
        "plannable": [i for i, section in enumerate(content.sections) if section.next_step],
        "run": run.name,
        "downloads": downloads,
        "command": "\n".join(one.command for one in repeats),
        "call": "\n".join(["import occufit", *(one.call for one in repeats)]),
        "image": image_address,
    }
    with DRAWING:
        return {part: render(part, **values) for part in ("verdict", "evidence")}


def gallery(picture: Picture) -> str:
    """The panels of a picture, to be shown one at a time and as large as the window allows."""
    with DRAWING:
        addresses = [image_address(Picture([one], height=_LARGE)) for one in picture.panels]
    images = [*zip(picture.titles, addresses, strict=True)]
    return render("gallery", images=images, caption=picture.caption)


def _for_the_page(section: Section, analysis: str) -> Section:
    worded = partial(in_page_terms, analysis=analysis)
    return replace(
        section,
        lead=worded(section.lead),
        parts=[(name, worded(text)) for name, text in section.parts],
        recipe=[
            replace(
                step, command="", purpose=step.purpose.removesuffix(":").removesuffix(".") + "."
            )
            for step in section.recipe
        ],
        remarks=[*map(worded, section.remarks)],
        closing=[*map(worded, section.closing)],
        next_step=None,
    )


def python_call(function: str, arguments: Sequence[object], keywords: Mapping[str, Any]) -> str:
    """The Python that gives the same result."""

    def written(value: object) -> str:
        return f"float('{value}')" if value in (math.inf, -math.inf) else repr(value)

    parts = [*map(written, arguments), *(f"{k}={written(v)}" for k, v in keywords.items())]
    return f"result = occufit.{function}({', '.join(parts)})"
