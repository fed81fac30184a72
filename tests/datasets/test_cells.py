"""A cell means what it shows, a unit is used whole, and a row belongs or is questioned."""

import re
import struct

import numpy as np
import pandas as pd
import pytest
import xlwt
from forms import Formatted, ods, rezipped, xls, xlsx
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.chart import BarChart
from openpyxl.styles import Font
from oracles import COVERAGES, OCCUPANCIES

from occufit import InputError
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import read

PAIRS = list(zip(COVERAGES, OCCUPANCIES, strict=True))
CLEAN = [["coverage", "occupancy"], *map(list, PAIRS)]
EXTRA = [*CLEAN, [0.06, 0.1]]
TEXT = "\n".join(f"{c},{r}" for c, r in CLEAN)
BARE = TEXT.partition("\n")[2]
HTML = "<table>" + "".join(f"<tr><td>{c}<td>{r}" for c, r in CLEAN) + "</table>"


@pytest.fixture
def load(tmp_path):
    def reading(content, **options):
        (path := tmp_path / "run").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read(path, ReadOptions(template="gr-ir111", **options))

    return reading


def assert_table_1(dataset):
    ((table,),) = (series.tables for series in dataset.series)
    np.testing.assert_allclose([table.coverage, table.occupancy], np.transpose(PAIRS), rtol=1e-6)
    assert not dataset.failed


def edited(book, old, new):
    assert any(old in part for part in rezipped_parts(book))
    return rezipped(book, lambda _, xml: xml.replace(old, new))


def rezipped_parts(book):
    parts = []
    rezipped(book, lambda _, xml: parts.append(xml) or xml)
    return parts


def styled_ods(rows, properties, old, new):
    style = f'<style:style style:name="S"><style:text-properties {properties}/></style:style>'
    return edited(edited(ods(rows), old, new), b"<doc>", f"<doc>{style}".encode())


def raised_in(form, text, mark):
    """Table 1 with this text and a raised mark as its first coverage."""
    rows = [CLEAN[0], [text, 0.192], *CLEAN[2:]]
    if form == "xlsx":
        rows[1][0] = CellRichText(text, TextBlock(InlineFont(vertAlign="superscript"), mark))
        return xlsx(rows)
    if form == "ods":
        span = f'{text}<text:span text:style-name="S">{mark}</text:span><'
        return styled_ods(
            rows, 'style:text-position="super 58%"', f"{text}<".encode(), span.encode()
        )
    if form == "xls":
        rows[1][0] = [text, (mark, xlwt.easyfont("escapement superscript"))]
        return xls(rows)
    return HTML.replace("0.01", f"{text}<sup>{mark}</sup>")


@pytest.mark.parametrize("form", ["xlsx", "xls", "ods", "html"])
def test_a_superscript_is_a_power_or_a_mark_but_never_a_digit(load, form):
    assert_table_1(load(raised_in(form, "1×10", "-2")))
    for mark in ("2", "a"):
        with pytest.raises(InputError, match=r"A2.*raised"):
            load(raised_in(form, "0.01", mark))


def in_milli(number_format):
    return [CLEAN[0], *([Formatted(1000 * c, number_format), r] for c, r in PAIRS)]


SHOWN = {
    "unit in the format": lambda: xlsx(in_milli('0" mML"')),
    "escaped unit in the format": lambda: xls(in_milli(r"0.0\ \m\M\L")),
    "format in thousands": lambda: xlsx(in_milli("0.000,")),
    "unit in the text of a number": lambda: rezipped(
        ods([CLEAN[0], *([1000 * c, r] for c, r in PAIRS)]),
        lambda _, xml: re.sub(
            rb'value="(\d\d).0"/>', rb'value="\1"><text:p>\1 mML</text:p></table:table-cell>', xml
        ),
    ),
    "the name in the format": lambda: xlsx(
        [
            ["coverage", "clusters", "cells"],
            *([c, Formatted(round(1000 * r), '0" clusters"'), 1000] for c, r in PAIRS),
        ]
    ),
    "value under a merged cell": lambda: edited(
        xlsx(EXTRA),
        b"</sheetData>",
        b'</sheetData><mergeCells><mergeCell ref="B6:B7"/></mergeCells>',
    ),
    "error that stores a number": lambda: edited(xlsx(EXTRA), b't="n"><v>0.1<', b't="e"><v>0.1<'),
    "cells out of order": lambda: rezipped(
        xlsx(CLEAN), lambda _, xml: re.sub(rb'(<c r="A.*?</c>)(<c r="B.*?</c>)', rb"\2\1", xml)
    ),
    "hidden text": lambda: HTML.replace(
        "0.192", '<span style="display: none">9</span>0.192<script>1</script>'
    ),
    "hidden by a class": lambda: (
        "<style>td .x, .key {display:none}</style>"
        + HTML.replace("0.02", '<i class="key">7</i>0.02')
    ),
    "hidden row": lambda: HTML.replace("</table>", "<tr hidden><td>0.06<td>0.1</table>"),
    "nested table": lambda: HTML.replace("0.426", "0.426<td><table><tr><td>tip<td>W</table>"),
    "table around one cell": lambda: HTML.replace("0.426", "<table><tr><td>0.426</table>"),
    "bad date": lambda: xlsx(
        [[*CLEAN[0], "date"], *([*pair, Formatted(1e12, "yyyy-mm-dd")] for pair in PAIRS)]
    ),
    "bad date in xls": lambda: xls(
        [[*CLEAN[0], "date"], *([*pair, Formatted(1e12, "yyyy-mm-dd")] for pair in PAIRS)]
    ),
    "NaN": lambda: edited(
        xlsx([[*CLEAN[0], "x"], *([*pair, 77] for pair in PAIRS)]), b">77<", b">NaN<"
    ),
    "missing style": lambda: edited(xlsx(CLEAN), b'<c r="A2"', b'<c s="99" r="A2"'),
    "factor before the unit": lambda: (
        "coverage (0.01 ML),occupancy\n" + "\n".join(f"{100 * c},{r}" for c, r in PAIRS)
    ),
    "factor over the unit": lambda: (
        "coverage (10^-2),occupancy\nML,\n" + "\n".join(f"{100 * c},{r}" for c, r in PAIRS)
    ),
    "two brackets": lambda: (
        "coverage (10⁻²) (ML),occupancy\n" + "\n".join(f"{100 * c},{r}" for c, r in PAIRS)
    ),
    "per 100 nm²": lambda: (
        "coverage,density (per 100 nm²)\n" + "\n".join(f"{c},{18 * r}" for c, r in PAIRS)
    ),
    "footnote on a header": lambda: TEXT.replace("coverage,occupancy", "coverage (ML)¹,occupancy*"),
    "index and default header": lambda: pd.DataFrame(PAIRS).to_csv(),
    "row names in words": lambda: (
        CLEAN[0][0] + "," + CLEAN[0][1] + "".join(f"\nimg{r},{c},{r}" for c, r in PAIRS)
    ),
    "unlabelled sum": lambda: (
        "coverage,clusters,cells\n"
        + "".join(f"{c},{1000 * r:.0f},1000\n" for c, r in PAIRS)
        + "0.15,2789,5000"
    ),
    "sum of shares": lambda: (
        "id,coverage,occupancy\n" + "".join(f"a,{c},{r}\n" for c, r in PAIRS) + "Σύνολο,0.15,2.789"
    ),
    "mean under another name": lambda: (
        "id,coverage,occupancy\n"
        + "".join(f"a,{c},{r}\n" for c, r in PAIRS)
        + "Schnitt,0.03,0.5578"
    ),
    "three-line header": lambda: TEXT.replace("coverage", '"Ir\ncoverage\n(ML)"'),
    "remark on the series' own steps": lambda: TEXT.replace("0.04", "Anna\n0.04"),
}


@pytest.mark.parametrize("form", SHOWN)
def test_read_as_shown(load, form):
    assert_table_1(load(SHOWN[form]()))


def strike(book):
    book.active["B7"].font = Font(strike=True)


STRUCK = {
    "xlsx": lambda: xlsx(EXTRA, strike),
    "xls": lambda: xls([*CLEAN, [0.06, Formatted(0.1, "struck")]]),
    "ods": lambda: styled_ods(
        EXTRA,
        'style:text-line-through-style="solid"',
        b'office:value="0.1"',
        b'office:value="0.1" table:style-name="S"',
    ),
    "html": lambda: HTML.replace("</table>", "<tr><td><s>0.06</s><td><del>0.1</del></table>"),
}


@pytest.mark.parametrize("form", STRUCK)
def test_a_row_that_is_struck_through_is_left_out_with_a_note(load, form):
    dataset = load(STRUCK[form]())
    assert_table_1(dataset)
    assert re.search("Skipped row 7 .*struck through", " ".join(dataset.notes))


def test_sheet_2_is_the_second_tab_beside_a_chart(load):
    def add_chart(book):
        book.create_chartsheet("Chart", 0).add_chart(BarChart())

    assert_table_1(load(xlsx({"Data": CLEAN, "Old": EXTRA}, add_chart), sheet="2"))
    book = xls({"Chart": [[1]], "Data": CLEAN, "Old": EXTRA})
    kind = book.index(struct.pack("<H", 0x85), book.index(b"Chart") - 14) + 9
    assert_table_1(load(book[:kind] + b"\x02" + book[kind + 1 :], sheet="2"))


def half_computed():
    book = xlsx([CLEAN[0], *([c, f"={r}"] for c, r in PAIRS)])
    book = rezipped(
        book, lambda _, xml: re.sub(rb"<f>(.*?)</f>(<v ?/>|<v></v>)", rb"<f>\1</f><v>\1</v>", xml)
    )
    return edited(book, b"<v>0.655", b"<v>0")


def counted(header):
    return f"{header}\n" + "\n".join(f"{c},{1000 * r:.0f},1000" for c, r in PAIRS)


REFUSED = {
    "a stored 0 among computed formulas": (half_computed, "B4: a formula with no stored value"),
    "a power that lost its place": (
        lambda: TEXT.replace("occupancy", "density (1012 cm-2)"),
        '"1012 cm-2"',
    ),
    "the same with no brackets": (
        lambda: TEXT.replace("occupancy", "density 1012 cm-2"),
        '"1012 cm-2"',
    ),
    "times a hundred": (lambda: TEXT.replace("coverage", "coverage x100 (ML)"), "x100"),
    "a factor as a remark": (lambda: TEXT.replace("occupancy", "occupancy (x10)"), "x10"),
    "a factor on a count": (
        lambda: counted("coverage,clusters,cells (x1000)"),
        "can't have a factor",
    ),
    "an unknown unit in the format": (lambda: xlsx(in_milli('0" bilayers"')), "A2.*bilayers"),
    "one bare row": (lambda: "0.01,0.192", "A1.*fewer than 3"),
    "years and sales": (lambda: "2001,12\n2002,15\n2003,19", "A1.*--column coverage=A"),
    "bare numbers that fall": (lambda: "0.1,0.9\n0.2,0.5\n0.3,0.2", "doesn't rise"),
    "a log with one name": (lambda: f"{TEXT}\n,pressure\n0.1,0.9", "B7.*another table"),
    "a log with equal names": (lambda: f"{TEXT}\ngauge,gauge\n0.1,0.9", "A7.*another table"),
    "a log in spaced text": (
        lambda: f"{TEXT}\nfoo,bar\n0.1,0.9".replace(",", " "),
        "A7.*another table",
    ),
    "row numbers that may be data": (
        lambda: CLEAN[0][0] + "\toccupancy\n2\t0.01\t0.2\n4\t0.02\t0.4\n7\t0.03\t0.6",
        "more fields",
    ),
    "a quote that never closes": (lambda: TEXT.replace("0.02", '"0.02'), "line 3.*never closed"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_refused_with_the_place_and_the_cause(load, form):
    content, message = REFUSED[form]
    with pytest.raises(InputError, match=f"^run.*{message}"):
        load(content())


def test_a_second_curve_is_a_second_series(load):
    second = "\n".join(f"{c},{r / 2}" for c, r in PAIRS)
    for between in ("\n", "\n\n", "\n# W\n"):
        found = load(BARE + between + second).series
        assert [series.tables[0].occupancy[0] for series in found] == [0.192, 0.096]


def test_a_default_header_in_a_frame_is_no_row():
    for columns in ([0, 1], ["0", "1"]):
        assert_table_1(read(pd.DataFrame(PAIRS, columns=columns), ReadOptions(template="gr-ir111")))


def test_a_straight_line_is_not_taken_for_a_sum(load):
    assert len(load("coverage,occupancy\n0.01,0.2\n0.02,0.4\n0.03,0.6").series[0].tables[0]) == 3
