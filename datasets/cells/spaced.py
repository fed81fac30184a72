"""Text whose columns are set apart by spaces, which also stand inside headers and values."""

import re
from collections import Counter
from itertools import combinations, pairwise

from occufit.datasets.cells.grid import Row, Unreadable
from occufit.datasets.cells.values import is_missing, is_value
from occufit.datasets.errors import InputError
from occufit.datasets.layout.headers import recognise
from occufit.datasets.vocabulary import is_unit

# A quoted text, or a word with what belongs to it: "0.43 ± 0.02", "19.2 %", "area (nm2)", "θ / ML".
_WORD = re.compile(
    r'"[^"]*"|[^ \t]+(?:(?<=[\d%]) ?(?:±|\+/?-) ?[\d.,]+%?|(?<=±) [\d.,]+%?'
    r"|(?<=[\d)]) (?:%|ML\b|K\b|°C)| \([^)]*\)| \[[^]]*]| / [^ \t]+|(?<=[(\[]%) [^ \t]+)*"
)
_PHRASE = re.compile(r"[^ \t]+(?: [^ \t]+)*")
_MAX_HEADER_WORDS = 14

Span = tuple[int, int]


def words(line: str) -> list[str]:
    """The line cut at every space that is not inside a value or a unit."""
    return [_text(word) for word in _WORD.findall(line)]


def split_spaced(file: str, lines: list[str], comments: frozenset[int]) -> dict[int, Row]:
    """Cut each line into as many columns as the lines of numbers have."""
    shapes = {}  # line number: (values, words)
    for number, line in enumerate(lines, 1):
        pieces = [] if number in comments else words(line)
        if (values := sum(is_value(word) or is_missing(word) for word in pieces)) > 1:
            shapes[number] = (values, len(pieces))
    # A title or a remark may hold numbers too, but among more words, and in no repeated pattern.
    repeats = Counter(shapes.values())
    typical = [n for n, (v, w) in shapes.items() if 2 * v > w or repeats[v, w] > 1] or list(shapes)
    data = {number for number in shapes if number >= typical[0]}
    sample = [lines[number - 1] for number in typical[:300]]
    crowded = any(sum(map(is_value, words(p))) > 1 for s in sample for p in _PHRASE.findall(s))
    pattern = _WORD if crowded else _PHRASE
    counts = Counter(len(pattern.findall(line)) for line in sample)
    width = max(counts, key=lambda count: (counts[count], count), default=1)
    full = [found for line in sample if len(found := list(pattern.finditer(line))) == width]
    spans = [] if crowded else _column_spans(full)
    numeric = [j for j in range(width) if any(is_value(_text(row[j][0])) for row in full)]

    rows: dict[int, Row] = {}
    for number, line in enumerate(lines, 1):
        found = list(pattern.finditer(line))
        if number not in data:
            row = _split_header(line, width, spans) or _split_units(line, width, numeric)
            if not row and line.strip() and all(map(is_unit, words(line))):
                raise InputError(
                    f"{file}, line {number}: can't tell which columns these units belong to. "
                    "Line them up with their columns, or put them in brackets in the headers."
                )
        elif len(found) < width and (placed := _by_position(found, spans)):
            row = placed
        else:
            row = {j: _text(match[0]) for j, match in enumerate(found)}
            if numeric and len(found) <= numeric[-1]:
                reason = "this line has too few values to tell their columns. Put n/a in the gap."
                row = {j: Unreadable(str(c), reason) if is_value(c) else c for j, c in row.items()}
        if row := {column: cell for column, cell in row.items() if cell != ""}:
            rows[number] = row
    return rows


def _text(word: str) -> str:
    return word.strip('"').strip()


def _column_spans(rows: list[list[re.Match[str]]]) -> list[Span]:
    """The characters that each column takes, if the columns are lined up."""
    spans = [
        (min(match.start() for match in column), max(match.end() for match in column))
        for column in zip(*rows, strict=True)
    ]
    return spans if all(left[1] < right[0] for left, right in pairwise(spans)) else []


def _by_position(found: list[re.Match[str]], spans: list[Span]) -> Row:
    """Each piece in the one column that it overlaps; nothing if that is unclear."""
    row: Row = {}
    for match in found:
        hits = [j for j, (a, b) in enumerate(spans) if match.start() < b and a < match.end()]
        if len(hits) != 1 or hits[0] in row:
            return {}
        row[hits[0]] = _text(match[0])
    return row


def _split_header(line: str, width: int, spans: list[Span]) -> Row:
    phrases = list(_PHRASE.finditer(line))
    pieces = words(line)
    if len(phrases) == width:
        return {j: _text(match[0]) for j, match in enumerate(phrases)}
    if spans and (len(phrases) > 1 or is_unit(line.strip())):
        # A header is often wider than its numbers, or aligned to the other side: take the nearest.
        gaps = [[max(a - match.end(), match.start() - b) for a, b in spans] for match in phrases]
        placed: Row = {g.index(min(g)): _text(m[0]) for g, m in zip(gaps, phrases, strict=True)}
        if len(placed) == len(phrases):
            return placed
    if len(pieces) != width and all(map(is_unit, pieces)):
        return {}
    if len(pieces) <= width:
        return dict(enumerate(pieces))
    if len(pieces) <= _MAX_HEADER_WORDS:
        for cuts in combinations(range(1, len(pieces)), width - 1):
            names = [" ".join(pieces[a:b]) for a, b in pairwise((0, *cuts, len(pieces)))]
            if all((header := recognise(name)) and header.exact for name in names):
                return dict(enumerate(names))
    return {0: line.strip()}


def _split_units(line: str, width: int, numeric: list[int]) -> Row:
    """Units that are not lined up: one for each column, or for each column of numbers."""
    units = re.findall(r"% ML|\S+", line)
    if len(units) == width:
        return dict(enumerate(units))
    return dict(zip(numeric, units, strict=True)) if len(units) == len(numeric) else {}
