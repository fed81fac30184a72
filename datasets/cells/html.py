"""HTML tables, which some instruments and web forms save under the name .xls."""

from html.parser import HTMLParser

from occufit.datasets.cells.grid import Row, Sheet, spread_merges
from occufit.datasets.errors import check_cells, check_rows

_MAX_SPAN = 1000


def read_html(file: str, text: str, notes: tuple[str, ...]) -> list[Sheet]:
    """One sheet for each table."""
    lower = text.lower()
    check_rows(file, lower.count("<tr"))
    check_cells(file, lower.count("<td"))
    page = _Page()
    page.feed(text)
    page.close()
    page.end_cell()
    tables = [(rows, ranges) for rows, ranges in page.tables if rows]
    return [
        Sheet(
            file,
            f"table {index}" if len(tables) > 1 else "",
            rows,
            merged=spread_merges(file, rows, ranges),
            notes=notes,
        )
        for index, (rows, ranges) in enumerate(tables, 1)
    ]


class _Page(HTMLParser):
    """Collects the cells and the merged ranges of each table. End tags are optional in HTML."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[tuple[dict[int, Row], list[tuple[int, int, int, int]]]] = []
        self.text: list[str] | None = None
        self.taken_until: dict[int, int] = {}  # column: last row that a cell above reaches
        self.number = self.column = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("table", "tr", "td", "th"):
            self.end_cell()
        if tag == "table":
            self.tables.append(({}, []))
            self.number, self.taken_until = 0, {}
        elif tag == "tr":
            self.number, self.column = self.number + 1, 0
        elif tag in ("td", "th") and self.tables:
            self._start_cell(dict(attrs))
        elif tag in ("br", "p", "sup"):
            self.handle_data("^" if tag == "sup" else " ")

    def _start_cell(self, attributes: dict[str, str | None]) -> None:
        while self.taken_until.get(self.column, -1) >= self.number:
            self.column += 1
        down, right = (_span(attributes.get(name)) - 1 for name in ("rowspan", "colspan"))
        for column in range(self.column, self.column + right + 1):
            self.taken_until[column] = self.number + down
        if down or right:
            corner = (self.number + down, self.column + right)
            self.tables[-1][1].append((self.number, self.column, *corner))
        self.text = []

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th"):
            self.end_cell()

    def handle_data(self, data: str) -> None:
        if self.text is not None:
            self.text.append(data)

    def end_cell(self) -> None:
        if self.text and (text := " ".join("".join(self.text).split())):
            self.tables[-1][0].setdefault(self.number, {})[self.column] = text
        self.text = None


def _span(text: str | None) -> int:
    return min(max(int(text[:9]), 1), _MAX_SPAN) if text and text.isdecimal() else 1
