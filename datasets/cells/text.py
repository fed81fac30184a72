"""Text files: the encoding, the separator and the comments."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import pairwise

from occufit.datasets.cells.grid import Row, Sheet
from occufit.datasets.cells.spaced import split_spaced, words
from occufit.datasets.cells.values import is_missing, is_value
from occufit.datasets.errors import MAX_ROWS, InputError, Place, check_cells, check_rows
from occufit.datasets.vocabulary import asian_words

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = {"cp1252": "Windows-1252", "gb18030": "GBK", "cp932": "Shift-JIS"}
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060\xad\x1a]")
_FILLED_LINE = re.compile(r'^[ \t,;|"]*[^\s,;|"]', re.MULTILINE)
_RULE = re.compile(r"[\s|:+]*[-=_]{3}[-=_\s|:+]*")
# As MATLAB writes them. "% ML" is a unit, and "% occupied,coverage" a header.
_PERCENT_COMMENT = re.compile(r"%+ (?!\s*ML\b)[^\t,;|]*")
# "0,01, 0,192": decimal commas, and a comma with a space between the numbers.
_COMMAS_TWICE = re.compile(
    r"(?=.*\d,\d)\s*-?\d+(,\d+)?([eE][-+]?\d+)?(, -?\d+(,\d+)?([eE][-+]?\d+)?)+\s*"
)
DITTO = "〃"
_SAMPLE_LINES, _MAX_QUOTED_LINES = 300, 40
_MAX_LINES = 1_100_000  # with blank ones; Excel may save all of its 1,048,576 rows


def decode(file: str, content: bytes) -> tuple[str, tuple[str, ...]]:
    """The text with plain line ends, and a note if the encoding had to be guessed.

    Statistical detectors garble Å, µ and ² in short headers, so the order is fixed: a byte-order
    mark, UTF-16 by its zero bytes, UTF-8, GBK or Shift-JIS if that gives known words, then cp1252.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "")
    start = content[:2000]
    if not encoding and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{file}: the file is truncated, or is not text.") from None
        content = content.removeprefix(codecs.BOM_UTF8)
        known = {name: asian_words(content[:20_000].decode(name, "replace")) for name in _LEGACY}
        encoding = max(known, key=lambda name: known[name])
        text = content.decode(encoding, errors="replace")
        notes = (f"The file is not UTF-8; it was read as {_LEGACY[encoding]}.",)
    text = text.rstrip("\0").replace("Ų", "Å²")  # Å² in cp1252 happens to be valid UTF-8
    if "\0" in text or text.startswith("%PDF"):
        raise InputError(f"{file}: neither text nor a workbook. Save the table as .xlsx or .csv.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes


def read_text(file: str, text: str, notes: tuple[str, ...] = ()) -> Sheet:
    """Delimited or space-aligned text as a sheet, with one row for each line."""
    if (breaks := text.count("\n")) > MAX_ROWS:
        if breaks > _MAX_LINES:
            check_rows(file, breaks)
        for count, _ in enumerate(_FILLED_LINE.finditer(text), 1):
            check_rows(file, count)
    lines = _INVISIBLE.sub("", text).split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?[\s;,]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    comments = _strip_comments(lines)
    sample = [line for n, line in enumerate(lines, 1) if line.strip() and n not in comments]
    numbered = [
        line for line in sample[:_SAMPLE_LINES] if re.match(r'\s*"?[-\d]|"[^"]*"\s+[-\d]', line)
    ]
    if not declared and numbered and all(map(_COMMAS_TWICE.fullmatch, numbered)):
        lines, separator = [line.replace(", ", ";") for line in lines], ";"
    else:
        separator = declared[1] if declared else _find_separator(sample)
    quoted = bool(numbered) and all(re.match(r'"[^"]*"[\s,;]+[^"\s,;]', line) for line in numbered)
    if separator == " ":
        check_cells(file, sum(len(line.split()) for line in lines))
        lines = [re.sub(r'(?<!\S)"(?!\S)', DITTO, line) if '"' in line else line for line in lines]
        rows = split_spaced(file, lines, comments)
    else:
        check_cells(file, text.count(separator))
        rows = dict(_split(file, lines, separator, comments))
    return Sheet(
        file, "", rows, comment_rows=comments, separator=separator, quoted_first=quoted, notes=notes
    )


def _strip_comments(lines: list[str]) -> frozenset[int]:
    """Blank out the marks of comment lines, which may hold the header. Returns their numbers."""
    marked, plain_data = [], False
    for index, line in enumerate(lines):
        start = line.lstrip()
        if start.startswith("#"):
            if not is_missing(re.split(r"[\s,;]", start, maxsplit=1)[0]):
                marked.append(index)
        elif _PERCENT_COMMENT.fullmatch(line):
            marked.append(index)
        elif _RULE.fullmatch(line):
            lines[index] = ""
        else:
            if " # " in line and '"' not in line and re.match(r"\s*[\d.]", line):
                lines[index] = re.sub(r"(?<=[\d%]) +# .*", "", line)
            plain_data = plain_data or len(re.findall(r"\d+", line[:200])) > 2
    if not plain_data:  # every row starts with a label such as #1
        marked = [i for i in marked if not re.match(r"\s*#\d", lines[i])]
    for index in marked:
        lines[index] = re.sub(r"^( *[#%]+)", lambda mark: " " * len(mark[0]), lines[index])
    return frozenset(index + 1 for index in marked)


def _find_separator(lines: list[str]) -> str:
    """The separator that cuts the most lines into numbers.

    Tabs, semicolons and bars never stand inside a number, so they win if they work at all. That
    is what reads `0,05;12,5` rightly.
    """
    scores = {}
    for separator in "\t;|, ":
        shares = []
        for line in (line[:2000] for line in lines[:_SAMPLE_LINES]):
            fields = words(line) if separator == " " else _fields(line, separator)
            numbers = sum(map(is_value, fields))
            with_digits = sum(any(map(str.isdigit, field)) for field in fields)
            if len(fields) > 1 and numbers:
                shares.append(numbers / max(with_digits, 1) * (1 if numbers > 1 else 0.3))
        scores[separator] = (len(shares), sum(shares))
    most = max(count for count, _ in scores.values())
    for separator in "\t;|":
        if most and scores[separator][0] > most / 2:
            return separator
    if scores[","][0] > most / 2 and _header_has_the_commas(lines):
        return ","
    if not most:
        return next((mark for mark in "\t;," if any(mark in line for line in lines)), " ")
    return max(scores, key=lambda separator: scores[separator][1])


def _header_has_the_commas(lines: list[str]) -> bool:
    """Whether names are followed by as many fields, cut at commas, with two numbers among them."""
    for above, below in pairwise(_fields(line[:2000], ",") for line in lines[:_SAMPLE_LINES]):
        if sum(map(is_value, below)) > 1:
            return len(above) == len(below) and not any(map(is_value, above))
    return False


def _fields(line: str, separator: str) -> list[str]:
    lines = [_with_dittos(line, separator)]
    return [f.strip() for f in next(csv.reader(lines, delimiter=separator, skipinitialspace=True))]


def _with_dittos(line: str, separator: str) -> str:
    """The line with a ditto mark for each quotation mark that is a field of its own."""
    gap = re.escape(separator)
    end = rf" *(?:{gap}|$)"
    quoted = rf'"(?!{end})(?:[^"]|"")*"|"{gap}[^"]*[^"{gap} ]"(?={end})'
    field = rf'(?:^|(?<={gap})) *(?:({quoted})|"(?={end}))'
    return re.sub(field, lambda found: found[0] if found[1] else DITTO, line)


def _split(
    file: str, lines: list[str], separator: str, comments: frozenset[int]
) -> Iterator[tuple[int, Row]]:
    padded = separator == "\t" and _tabs_are_padding(lines[:_SAMPLE_LINES])
    index = 0
    while index < len(lines):
        number, line = index + 1, lines[index]
        index += 1
        is_open = '"' in line and number not in comments and _open_quote(line, separator)
        if is_open and _is_next_row(line, "".join(lines[index : index + 1]), separator):
            fields = [field.strip() for field in line.split(separator)]
        elif is_open:
            fields, taken = _joined(
                file, number, lines[index - 1 : index + _MAX_QUOTED_LINES], separator
            )
            index += taken - 1
        elif '"' in line:
            try:
                fields = _fields(line, separator)
            except csv.Error:
                raise InputError(f"{file}, line {number}: too long to be a row.") from None
        else:
            fields = [field.strip() for field in line.split(separator)]
        if padded:
            fields = [field for field in fields if field]
        row: Row = {column: field for column, field in enumerate(fields) if field}
        if row:
            yield number, row


def _joined(file: str, number: int, lines: list[str], separator: str) -> tuple[list[str], int]:
    """The fields of a row whose quoted fields hold line breaks, and the lines that it takes.

    The reader is strict, since a quote that never closes would swallow rows.
    """
    ended = (f"{line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return [" ".join(field.split()) for field in next(reader)], reader.line_num
    except csv.Error:
        text = f"{file}, line {number}: a quotation mark is never closed."
        raise InputError(text, Place(file, number, None)) from None


def _is_next_row(line: str, below: str, separator: str) -> bool:
    """Whether the line below an open quote is a row of numbers, and not the rest of a remark."""
    above, fields = ([f.strip() for f in one.split(separator)] for one in (line, below))
    numbers = [j for j, field in enumerate(above) if is_value(field)]
    return len(numbers) > 1 and sum(is_value(f) for j, f in enumerate(fields) if j in numbers) > 1


def _open_quote(line: str, separator: str) -> bool:
    line = _with_dittos(line, separator)
    opening = rf'(^|{re.escape(separator)}) *"([^"]|"")*$'
    return line.count('"') % 2 == 1 and re.search(opening, line) is not None


def _tabs_are_padding(lines: list[str]) -> bool:
    """Whether runs of tabs only line the columns up, as in a table typed in an editor."""
    rows = [line.rstrip().split("\t") for line in lines]
    filled = [tuple(j for j, field in enumerate(row) if field.strip()) for row in rows]
    filled = [columns for columns in filled if len(columns) > 1]
    return len(set(map(len, filled))) == 1 and len(set(filled)) > 1 and filled[0] not in filled[1:]
