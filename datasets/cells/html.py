"""HTML tables, which some instruments and web forms save under the name .xls."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from occufit.datasets.cells.display import lowered, raised
from occufit.datasets.cells.grid import Draft, Sheet, cell_text
from occufit.datasets.errors import check_cells, check_rows

_MAX_SPAN, _MAX_DEPTH = 1000, 200
_NEVER_CLOSED = {"br", "hr", "img", "input", "meta", "link", "col", "wbr", "area", "base"}
# How an element looks: by its tag or a well-known class, and by its style.
_LOOK_OF = {
    **dict.fromkeys(
        ("script", "style", "template", "title", "annotation", "annotation-xml", "rt"), "hidden"
    ),
    **dict.fromkeys((".sr-only", ".visually-hidden", ".katex-mathml"), "hidden"),
    **dict.fromkeys(("s", "strike", "del"), "struck"),
    "sup": "raised",
    "sub": "lowered",
}
_STYLES = {
    "hidden": r"display\s*:\s*none",
    "blank": r"visibility\s*:\s*(hidden|collapse)|font-size\s*:\s*0(?![.\d])",
    "struck": r"line-through",
    "raised": r"vertical-align\s*:\s*super",
    "lowered": r"vertical-align\s*:\s*sub",
}


def read_html(file: str, text: str, notes: tuple[str, ...]) -> list[Sheet]:
    """One sheet for each table."""
    lower = text.lower()
    check_rows(file, lower.count("<tr"))
    check_cells(file, lower.count("<td"))
    page = _Page()
    page.feed(text)
    page.close()
    page.close_until(0)
    if page.unseen:
        notes += (f"{file} has text in its tables that a browser doesn't show; it was not read.",)
    drafts = [draft for draft in page.drafts if draft.rows]
    for index, draft in enumerate(drafts if len(drafts) > 1 else (), 1):
        draft.name = f"table {index}"
    return [draft.finished(file, notes) for draft in drafts]


def _styled(style: str) -> set[str]:
    return (
        {look for look, rule in _STYLES.items() if re.search(rule, style, re.IGNORECASE)}
        if style
        else set()
    )


@dataclass
class _Element:
    tag: str
    looks: frozenset[str]
    children: int = 0


@dataclass
class _Table:
    """A table that is still open. `pieces` are the texts of its open cell, each with: struck."""

    draft: Draft = field(default_factory=Draft)
    pieces: list[tuple[str, bool]] | None = None
    taken_until: dict[int, int] = field(default_factory=dict)  # column: last row reached
    number: int = 0
    column: int = 0

    def start_cell(self, attributes: dict[str, str]) -> None:
        while self.taken_until.get(self.column, -1) >= self.number:
            self.column += 1
        down, right = (_span(attributes.get(name, "")) - 1 for name in ("rowspan", "colspan"))
        for column in range(self.column, self.column + right + 1):
            self.taken_until[column] = self.number + down
        if down or right:
            corner = (self.number + down, self.column + right)
            self.draft.ranges.append((self.number, self.column, *corner))
        self.pieces = []

    def end_cell(self) -> None:
        pieces, self.pieces = self.pieces or [], None
        if text := " ".join("".join(text for text, _ in pieces).split()):
            self.draft.rows[self.number][self.column] = text
            if all(struck for text, struck in pieces if text.strip()):
                self.draft.struck.add((self.number, self.column))


class _Page(HTMLParser):
    """Collects the tables. End tags are optional in HTML, and a table may stand in a cell."""

    def __init__(self) -> None:
        super().__init__()
        self.drafts: list[Draft] = []
        self.tables: list[_Table] = []
        self.elements = [_Element("", frozenset())]
        self.look_of = {name: {look} for name, look in _LOOK_OF.items()}
        self.unseen = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("tr", "td", "th"):
            self._close_open(("tr",) if tag == "tr" else ())
            self._close_open(("td", "th"))
        if tag in ("br", "p", "div"):
            self.handle_data(" ")
        if tag in _NEVER_CLOSED or len(self.elements) > _MAX_DEPTH:
            return
        attributes, parent = {name: value or "" for name, value in attrs}, self.elements[-1]
        looks = _styled(attributes.get("style", "")) | parent.looks
        for name in (tag, *(f".{name}" for name in attributes.get("class", "").split())):
            looks |= self.look_of.get(name, set())
        parent.children += 1
        if "hidden" in attributes:
            looks.add("hidden")
        if parent.tag in ("msup", "msub") and parent.children == 2:
            looks.add("raised" if parent.tag == "msup" else "lowered")
        self.elements.append(_Element(tag, frozenset(looks)))
        if tag == "table":
            self.tables.append(_Table())
            self.drafts.append(self.tables[-1].draft)
        elif tag == "tr" and self.tables:
            self.tables[-1].number, self.tables[-1].column = self.tables[-1].number + 1, 0
        elif tag in ("td", "th") and self.tables and "hidden" not in looks:
            self.tables[-1].start_cell(attributes)

    def handle_endtag(self, tag: str) -> None:
        self._close_open((tag,))

    def _close_open(self, tags: tuple[str, ...]) -> None:
        """Close the innermost of these elements, if one is open within the present table."""
        for depth in range(len(self.elements) - 1, 0, -1):
            if self.elements[depth].tag in tags:
                self.close_until(depth - 1)
            if depth >= len(self.elements) or self.elements[depth].tag == "table":
                return

    def close_until(self, depth: int) -> None:
        while len(self.elements) > depth + 1:
            tag = self.elements.pop().tag
            if tag in ("td", "th") and self.tables:
                self.tables[-1].end_cell()
            elif tag == "table":
                rows = self.tables.pop().draft.rows
                cells = [cell for row in rows.values() for cell in row.values()]
                if self.tables and len(cells) == 1:  # a frame around the outer cell's own text
                    rows.clear()
                    self.handle_data(f" {cell_text(cells[0])} ")

    def handle_data(self, data: str) -> None:
        element = self.elements[-1]
        if element.tag == "style":
            for rule in data.split("}"):
                selectors, _, style = rule.rpartition("{")
                for name in re.findall(r"(?:^|[,\n])\s*\w*(\.[\w-]+)\s*(?=,|$)", selectors[-500:]):
                    self.look_of.setdefault(name, set()).update(_styled(style))
        elif self.tables and element.looks & {"hidden", "blank"}:
            self.unseen |= bool(data.strip()) and not element.tag.startswith("annotation")
        elif self.tables and (pieces := self.tables[-1].pieces) is not None:
            shift = (
                raised
                if "raised" in element.looks
                else lowered
                if "lowered" in element.looks
                else str
            )
            pieces.append((shift(data), "struck" in element.looks))


def _span(text: str) -> int:
    return min(max(int(text[:9]), 1), _MAX_SPAN) if text.isdecimal() else 1
