"""Tables as people save them give the same measurements as clean ones, or a message."""

import datetime
import io
import re
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import slow
from forms import Formatted, ods, rezipped, web_page, xls, xlsx
from oracles import COVERAGES, OCCUPANCIES

import occufit
from occufit import InputError
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import read

PAIRS = list(zip(COVERAGES, OCCUPANCIES, strict=True))
CLEAN = [["coverage", "occupancy"], *map(list, PAIRS)]
SHEET = "xl/worksheets/sheet1.xml"
CELL_AREA = 1e14 / 1.8e13


@pytest.fixture
def load(tmp_path):
    def reading(content, **options):
        path = tmp_path / "run.xls"  # the name is never a clue
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, ReadOptions(**{"template": "gr-ir111", **options}))

    return reading


def lengthened(cells):
    """Table 1 as a workbook, followed by 200,000 rows of these cells."""
    more = b"<row>%s</row>" % cells * 200_000 + b"</sheetData>"
    return rezipped(xlsx(CLEAN), lambda _, xml: xml.replace(b"</sheetData>", more))


def text(header, row, footer=""):
    """Table 1 under a header. `row` is an f-string of c (ML), r (fraction), p (%), k (of 1,000)."""
    values = (
        {"c": c, "r": r, "p": round(100 * r, 1), "k": round(1000 * r), "i": i}
        for i, (c, r) in enumerate(PAIRS, 1)
    )
    lines = (eval(f"f{row!r}", {"comma": lambda x: str(x).replace(".", ",")}, v) for v in values)
    return "\n".join([header, *lines, footer])


def rows(header, row):
    return [*header, *(row(c, r) for c, r in PAIRS)]


def assert_table_1(dataset):
    ((table,),) = (series.tables for series in dataset.series)
    np.testing.assert_allclose(table.coverage, COVERAGES, rtol=1e-5)
    np.testing.assert_allclose(table.occupancy, OCCUPANCIES, rtol=1e-5)
    assert not dataset.failed


TEXTS = {
    "digitiser": text("", "{c}, {p}"),
    "digitiser x y": text("x,y", "{c},{r}"),
    "french": text(
        "sep=;\nDépôt (ML);Taux d'occupation (%)", "{comma(c)};{comma(p)}", ";\n;"
    ).encode("cp1252"),
    "german": text("Bedeckung / ML;Besetzte Plätze;Plätze gesamt", "{comma(c)};{k};1.000"),
    "igor": text("theta\tRocc", "{c}\t{r}").replace("\n", "\r"),
    "origin": text("Coverage\tFilling factor\nML\t%\nIr\tfrom STM", "{c}\t{p}", "0.06\t--"),
    "paper": text(
        "Deposit θ M.L.   n      experimental R_occ", "{c}             {87 * c:.2f}   {p}%"
    ),
    "index column": text(" \tcoverage\toccupancy", "{i}\t{c}\t{r}"),
    "R row names": text('"coverage" "occupancy"', '"{i}" {c} {r}'),
    "pandas print": pd.DataFrame(PAIRS, columns=CLEAN[0]).to_string(),
    "markdown": text("| coverage | occupancy |\n|---|---|", "| {c} | {r} |"),
    "hash header": text("# run 7, 350 K\n# coverage occupancy", "{c} {r}", "# 0.06 0.2"),
    "hash header, commas": text("#coverage,occupancy", "{c},{r}"),
    "hash counts": text("coverage,# clusters,# cells", "{c},{k},1000"),
    "hash labels": text("image,coverage,occupancy", "#{i},{c},{r}"),
    "remarks": text("coverage occupancy", "{c} {r} # tip {i}"),
    "words in single spaces": text("Coverage (ML) Filling factor (%)", "{c} {p}"),
    "labels with spaces": text("Image   Coverage   Occupancy", "img {i}   {c}       {r}"),
    "decimal commas, spaces": text("coverage occupancy", "{comma(c)} {comma(p)}"),
    "decimal commas, quoted": text("coverage,occupancy", '"{comma(c)}","{comma(r)}"'),
    "decimal commas, bare": text("coverage,occupancy", "{comma(c)},{comma(p)}"),
    "semicolons, no header": text("", "{comma(c)};{comma(p)}"),
    "thousands": text("coverage,occupied,sites", '{c},"{10 * k:,}","10,000"'),
    "thousands, spaces": text("coverage;occupied;sites", "{comma(c)};{k};1\u202f000"),
    "thousands, swiss": text("coverage;occupied;sites", "{c};{k};1'000"),
    "counts as floats": text("coverage,occupied,sites", "{c:.3f},{k:.3f},1000.000"),
    "exponents": text("coverage,occupancy", "{c:.3E},{r:.3e}"),
    "plus minus": text("coverage  occupancy", "{c} ± 0.001  {p} ± 1.5 %"),
    "units in cells": text("deposit,filling", "{c} ML,{p} %"),
    "percent ML": text("θ (% ML),R_occ [%]", "{100 * c:g},{p}"),
    "unit row": text("coverage,occupancy\n(%ML),(%)", "{100 * c:g},{p}"),
    "unit row, one unit": text("coverage,occupancy\n% ML,", "{100 * c:g},{r}"),
    "units as words": text("coverage_ML,occupancy_percent", "{c},{p}"),
    "scaled": text("coverage (10^-2 ML),occupancy", "{100 * c:g},{r}"),
    "atoms per site": text("Coverage (atoms/site),OCCUPANCY", "{87 * c},{r}"),
    "n alone": text("n,R", "{87 * c},{r}"),
    "N clusters": text("coverage,N,cells", "{c},{k},1000"),
    "empty": text("coverage,occupied,empty", "{c},{k},{1000 - k}"),
    "empty and total": text("coverage,empty sites,total", "{c},{1000 - k},1000"),
    "area": text("coverage,count,image area / nm²", f"{{c}},{{k}},{1000 * CELL_AREA}").encode(
        "cp1252"
    ),
    "area in Å": text("coverage,clusters,area (Å²)", f"{{c}},{{k}},{1e5 * CELL_AREA}").encode(
        "cp1252"
    ),
    "area in µm": text("coverage,clusters,Fläche [µm²]", f"{{c}},{{k}},{1e-3 * CELL_AREA}").encode(
        "cp1252"
    ),
    "density": text("coverage,cluster density (cm⁻²)", "{c},{r * 1.8e13}"),
    "density, scaled": text("coverage,density (10¹² cm⁻²)", "{c},{r * 18}"),
    "density, slash": text("coverage,clusters/cm2", "{c},{r * 1.8}×10^13"),
    "density, bare": text("coverage,density", "{c},{r * 1.8e13}"),
    "extra columns": text(
        "date,T (K),deposit time (s),coverage,mean size,predicted occupancy,occupancy,notes",
        "2024-05-0{i},350,{10 * i},{c},4.{i},0.5,{r},total mess",
    ),
    "counts and rounded fractions": text(
        "coverage,clusters,cells,occupancy", "{c},{k},1000,{r:.2f}"
    ),
    "titles": text(
        "Ir on graphene\nT,350,time,20\n\ncoverage,occupancy", "{c},{r}", "\nMean,0.558\nby AB"
    ),
    "percent comments": text("% Ir data\n% coverage occupancy", "{c} {r}"),
    "percent first": text("Deposited Ir (ML),% occupied", "{c},{p}"),
    "free cells": text("coverage,Nclusters,free cells", "{c},{k},{1000 - k}"),
    "power in the name": text("coverage,density x 1e12 (cm-2)", "{c},{r * 18}"),
    "image size": text("coverage,clusters,image size (nm2)", f"{{c}},{{k}},{1000 * CELL_AREA}"),
    "initials": text("operator,coverage,occupancy", "SD,{c},{r}", "Mean,0.03,0.5\nSD,0.01,0.2"),
    "mean beside a coverage": text(
        "image,coverage,occupancy", "a{i},{c},{r}", "Average,0.03,0.558"
    ),
    "across": "coverage,"
    + ",".join(map(str, COVERAGES))
    + "\noccupancy,"
    + ",".join(map(str, OCCUPANCIES)),
    "header repeated": "coverage,occupancy\n"
    + text("", "{c},{r}").replace("0.04,", "coverage,occupancy\n0.04,"),
    "line break in header": text('"coverage\n(ML)","occupancy\n(%)"', "{c},{p}"),
    "utf-16": text("θ\tR_occ", "{c}\t{r}").encode("utf-16"),
    "utf-16, no mark": text("θ\tR_occ", "{c}\t{r}").encode("utf-16-be"),
    "utf-8 mark": text("θ,R_occ", "{c},{r}").encode("utf-8-sig"),
}


def merged_header(book):
    book.active.merge_cells("A1:A2")
    book.active.merge_cells("B1:C1")


def strict(_, xml):
    return xml.replace(
        b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
        b"http://purl.oclc.org/ooxml/spreadsheetml/main",
    ).replace(
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
        b"http://purl.oclc.org/ooxml/officeDocument/relationships",
    )


WORKBOOKS = {
    "percent cells": lambda: xlsx(
        {
            "Notes": [["tip conditioned"]],
            "Data": rows(
                [["Title"], [], ["θ (ML)", "R_occ (%)"]], lambda c, r: [c, Formatted(r, "0.0%")]
            ),
        }
    ),
    "literal percent": lambda: xlsx(
        rows([CLEAN[0]], lambda c, r: [c, Formatted(100 * r, '0.0"%"')])
    ),
    "numbers as text": lambda: xlsx(
        rows([CLEAN[0]], lambda c, r: [f" {c} ", str(r).replace(".", ",")])
    ),
    "not at A1": lambda: xlsx([[], [], *(["", "", *row] for row in CLEAN)]),
    "merged header": lambda: xlsx(
        rows(
            [["Deposit", "Sites"], ["", "occupied", "total"]],
            lambda c, r: [c, round(1000 * r), 1000],
        ),
        merged_header,
    ),
    "model beside measurement": lambda: xlsx(
        rows(
            [["", "Measured", "Model"], ["coverage", "occupancy", "occupancy"]],
            lambda c, r: [c, r, 0.5],
        )
    ),
    "formula beside counts": lambda: xlsx(
        rows(
            [["coverage", "clusters", "cells", "occupancy"]],
            lambda c, r: [c, round(1000 * r), 1000, "=B2/C2"],
        )
    ),
    "total of formulas": lambda: xlsx([*CLEAN, ["Total", "=SUM(B2:B6)"]]),
    "wrong dimension": lambda: rezipped(
        xlsx(CLEAN), lambda _, xml: xml.replace(b'"A1:B6"', b'"A1:A2"')
    ),
    "strict": lambda: rezipped(xlsx(CLEAN), strict),
    "huge used range": lambda: xlsx(CLEAN, lambda book: book.active.cell(1_048_576, 16_384, "x")),
    "xls": lambda: xls(rows([CLEAN[0]], lambda c, r: [c, Formatted(r, "0.0%")])),
    "ods": lambda: ods(CLEAN),
    "html": lambda: web_page(CLEAN),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(load, form):
    assert_table_1(load(TEXTS[form]))


@pytest.mark.parametrize("form", WORKBOOKS)
def test_workbook_forms(load, form):
    assert_table_1(load(WORKBOOKS[form]()))


def test_standard_input_and_frames(monkeypatch):
    options = ReadOptions(template="gr-ir111")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(xlsx(CLEAN))))
    assert_table_1(read("-", options))
    frame = pd.DataFrame(PAIRS, columns=CLEAN[0])
    for form in (frame, frame.set_index("coverage"), pd.DataFrame(PAIRS), frame.convert_dtypes()):
        assert_table_1(read(form, options))
    with pytest.raises(InputError, match='DataFrame, row 1, column "occupancy"'):
        read(frame.replace(0.426, -1), options)


def with_cell(value):
    return xlsx([*CLEAN[:3], [0.03, value], *CLEAN[4:]])


def zeros_for_formulas():
    book = xlsx(rows([CLEAN[0]], lambda c, r: [c, f"={r}"]))
    return rezipped(book, lambda _, xml: re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", xml))


REFUSALS = {
    "formula": (lambda: with_cell("=655/1000"), "B4: a formula with no stored value.*save"),
    "formula stored as 0": (zeros_for_formulas, "B2: a formula with no stored value"),
    "date": (lambda: with_cell(datetime.date(2024, 5, 6)), "B4: a date"),
    "typo": (lambda: with_cell("0.6S5"), 'B4: "0.6S5" is not a number'),
    "bound": (lambda: with_cell("<0.7"), "B4.*not a number"),
    "true": (lambda: with_cell(True), "B4.*not a number"),
    "1.02": (lambda: text("coverage,occupancy", "{c},{r}", "0.1,1.02"), "B7.*above 100%"),
    "one percentage": (lambda: with_cell(65.5), "B4.*above 100%"),
    "one fraction": (lambda: text("coverage,occupancy", "{c},{p}", "0.06,0.9"), "B7.*--unit"),
    "fractions under %": (lambda: text("coverage,occupancy (%)", "{c},{r}"), "B2.*--unit"),
    "negative": (lambda: text("coverage,occupancy", "{-c},{r}"), "A2.*negative"),
    "too many": (
        lambda: text("coverage,occupied,sites", "{c},{k},400"),
        "B3.*426 occupied sites out of 400",
    ),
    "sum": (lambda: text("coverage,occupied,empty,sites", "{c},{k},5,1000"), "D2.*add up"),
    "two occupancies": (
        lambda: text("coverage,occupancy,filling factor", "{c},{r},{r / 2}"),
        "--column occupancy=B",
    ),
    "corrected": (
        lambda: text("coverage,occupancy,occupancy corrected", "{c},{r},{r / 2}"),
        "--column",
    ),
    "counts disagree": (
        lambda: text("coverage,clusters,cells,occupancy", "{c},{k},1000,{r / 2}"),
        "D2.*--column",
    ),
    "two coverages": (
        lambda: text("coverage,deposit,occupancy", "{c},{2 * c},{r}"),
        "--column coverage=A",
    ),
    "no total": (lambda: text("coverage,clusters", "{c},{k}"), "--column sites"),
    "side length": (lambda: text("coverage,clusters,scan size", "{c},{k},100"), "image area"),
    "foreign unit": (
        lambda: text("thickness (Å),occupancy", "{c},{r}"),
        'unit "Å".*--monolayer',
    ),
    "unknown unit": (lambda: text("coverage / bilayers,occupancy", "{c},{r}"), "bilayers"),
    "unknown headers": (
        lambda: text("coverage,foo", "{c},{r}"),
        '"foo"; understood "coverage" as coverage',
    ),
    "three bare columns": (lambda: text("", "{c},{k},1000"), "no headers"),
    "split number": (lambda: text("coverage,occupied,sites", "{c},{k},1,000"), "D2.*more fields"),
    "gap in spaces": (
        lambda: "coverage T occupancy x\n0.01 1 0.2 1\n0.02 0.4 1\n0.03 1 0.6 1",
        "too few",
    ),
    "unclear area": (lambda: 'n;occupied;area\n1;5;"10,000"', "C2.*--decimal"),
    "no rows": (lambda: "coverage,occupancy\n", "no rows"),
    "only blanks": (lambda: "coverage,occupancy\n0.01,n/a\n", "no rows"),
    "empty file": (lambda: "", "no rows"),
    "picture": (lambda: b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "is an image"),
    "truncated": (lambda: xlsx(CLEAN)[:2000], "truncated"),
    "truncated xls": (lambda: xls(CLEAN)[:1500], "truncated"),
    "password": (lambda: b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password"),
    "many lines": (lambda: "coverage,occupancy\n" + "0.01,0.2\n" * 200_001, "200,000 rows"),
    "many repeats": (lambda: ods(CLEAN, repeat=10**6), "200,000 rows"),
    "many rows": (lambda: lengthened(b"<c><v>1</v></c>"), "200,000 rows"),
    "many ragged rows": (lambda: lengthened(b"<c><v>1</v></c><c/>"), "200,000 rows"),
    "large": (lambda: b" " * 50_000_001, "50 MB"),
    "bomb": (
        lambda: rezipped(xlsx(CLEAN), lambda m, x: x + b" " * 200_000_000 * (m == SHEET)),
        "200 MB",
    ),
    "loose units": (lambda: text("T coverage occupancy\n%", "350 {c} {p}"), "line 2.*units"),
    "empty counts": (lambda: "coverage,size,count\n0.01,3,\n0.01,4,", "no count"),
    "sizes in nm": (lambda: "coverage,size (nm),count\n0.01,3,5", "numbers of atoms"),
    "half an atom": (lambda: "coverage,size,count\n0.01,3.5,5", "B2.*whole number"),
    "shares of sizes": (lambda: "coverage,size,frequency\n0.01,3,0.4", "C2.*whole counts"),
    "unnamed counts": (lambda: "coverage,size,wie viele\n0.01,3,40\n0.01,4,30", "--column count=C"),
}


@pytest.mark.parametrize("form", [slow(one) if one == "bomb" else one for one in REFUSALS])
def test_refusals_name_the_place_and_the_cause(load, form):
    content, message = REFUSALS[form]
    with pytest.raises(InputError, match=f"^run.xls.*{message}"):
        load(content())


def test_an_unknown_table_below_is_not_read_as_more_measurements(load):
    table = text("coverage,occupied,sites", "{c},{k},1000").rstrip()
    with pytest.raises(InputError, match=r'A9.*"time" seems to head another table'):
        load(f"{table}\n\nlog\ntime,temperature,pressure\n0.1,300,500")
    with pytest.raises(InputError, match=r'A8.*"gauge" seems to head another table'):
        load(f"{table}\n\ngauge,gauge,gauge\n0.1,300,500")
    assert_table_1(load(f"{table}\n\nstatistic,clusters,all\nTotal,2789,5000"))
    for between in ("day 2", "day 2,new tip", "coverage,occupied,sites"):
        assert_table_1(load(table.replace("\n0.03", f"\n\n{between}\n0.03")))


def test_an_unknown_table_needs_no_blank_row_to_be_refused(load):
    table = text("coverage,occupancy", "{c},{r}").rstrip()
    with pytest.raises(InputError, match=r'A7.*"time \(h\)" seems to head another table'):
        load(f"{table}\ntime (h),pressure\n0.1,0.9")
    for remark in ("new tip", "lost,lost"):
        assert_table_1(load(table.replace("\n0.03", f"\n{remark}\n0.03")))
    assert_table_1(load(table.replace(",", " ").replace("\n0.03", "\nnew tip\n0.03")))


def test_rows_without_values_do_not_count_towards_the_limit(load):
    assert_table_1(load(lengthened(b"<c/>")))


def test_options_settle_what_is_unclear(load):
    two = text("coverage,occupancy,filling factor", "{c},{r / 2},{r}")
    assert_table_1(load(two, columns={"occupancy": "Filling  Factor"}))
    assert_table_1(load(two, columns={"occupancy": "C"}))
    assert_table_1(
        load(text("foo,bar (%)", "{c},{p}"), columns={"coverage": "foo", "occupancy": "bar"})
    )
    assert_table_1(
        load(text("", "{c},{k},1000"), columns={"coverage": "A", "occupied": "B", "sites": "C"})
    )
    assert_table_1(load(text("coverage,occupancy (%)", "{c},{r}"), units={"occupancy": "fraction"}))
    assert_table_1(load(text("coverage,occupancy", "{100 * c},{r}"), units={"coverage": "%ML"}))
    counts = text("coverage,clusters,cells,occupancy", "{c},{k},1000,{r / 2}")
    assert_table_1(load(counts, columns={"occupied": "B"}))
    with pytest.raises(InputError, match='"nope" matches no column'):
        load(two, columns={"occupancy": "nope"})


def test_small_percentages_at_low_coverage_are_percentages(load):
    table = load("coverage,occupancy\n0.0004,0.8\n0.01,19.2\n0.02,42.6").series[0].tables[0]
    assert table.occupancy.tolist() == [0.008, 0.192, 0.426]


@pytest.mark.parametrize("blank", ["", "--", "n/a", "#DIV/0!", "NaN"])
def test_missing_values_skip_the_row_with_a_note(load, blank):
    dataset = load(text("coverage,occupancy", "{c},{r}", f"0.06,{blank}"))
    assert_table_1(dataset)
    assert "Skipped line 7 of run.xls: no occupancy." in dataset.notes


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("coverage,occupancy", "{c}±{c / 10},{r} +/- 0.02"),
        ("coverage,±,occupancy (%),error", "{c},{c / 10},{p},2"),
        ("coverage,coverage error (%),occupancy,σ(R_occ)", "{c},10,{r},0.02"),
        ("coverage,occupancy,coverage_error,occupancy_error", "{c},{p}%,{c / 10},2%"),
    ],
)
def test_errors(load, header, row):
    table = load(text(header, row)).series[0].tables[0]
    np.testing.assert_allclose(table.occupancy_error, 0.02)
    np.testing.assert_allclose(table.deposit_error, 0.1)


@pytest.mark.parametrize(
    "content",
    [
        text("coverage,n,occupancy", "{c},{87 * c:.2f},{r}"),
        text("coverage,occupancy,sites per cell", "{c},{r},87"),
        text("# sites per cell: 87\ncoverage,occupancy", "{c},{r}"),
        text("Template,Gr/Ir(111)\ncoverage,occupancy", "{c},{r}"),
    ],
)
def test_sites_per_cell_from_the_table_unless_overridden(load, content):
    assert load(content, template=None).series[0].tables[0].sites_per_cell == 87
    overridden = load(content, template=None, sites_per_cell=100)
    assert overridden.series[0].tables[0].atoms_per_site[0] == 1
    assert any("implies 87" in note for note in overridden.notes)


def test_sites_per_cell_is_never_assumed(load):
    with pytest.raises(InputError, match="--template"):
        load(text("Ir on graphene/Ir(111)\ncoverage,occupancy", "{c},{r}"), template=None)


def test_sheets_and_stacked_tables_become_series(load):
    def hide(book):
        book["old"].sheet_state = "hidden"
        book["cold"].row_dimensions[3].hidden = True

    book = xlsx({"cold": CLEAN, "warm": CLEAN, "old": CLEAN, "bad": [CLEAN[0], [0.01, "x"]]}, hide)
    dataset = load(book)
    assert [series.name for series in dataset.series] == ["cold", "warm"]
    assert [failure.name for failure in dataset.failed] == ["bad"]
    assert "Hidden in the file, but used: row 3." in dataset.notes
    assert any('"old" is hidden, and was not used' in note for note in dataset.notes)
    assert_table_1(load(book, sheet="OLD"))
    stacked = load(xlsx([["300 K"], *CLEAN, [], ["400 K"], *CLEAN]))
    assert [len(series.tables[0]) for series in stacked.series] == [5, 5]
    assert "400 K" in stacked.series[1].name


def test_merged_coverage_holds_for_its_rows_but_a_merged_count_stands_once(load):
    def merge(book):
        book.active.merge_cells("A2:A4")
        book.active.merge_cells("B3:B4")

    cells = [["coverage", "occupied", "sites"], [0.01, 20, 100], ["", 30, 100], ["", "", 100]]
    assert load(xlsx(cells, merge)).series[0].tables[0].occupancy.tolist() == [0.2, 0.3]


def test_histograms_as_typed(load):
    content = "Dépôt;Taille (atomes);Nombre\n0,01;0;800\n;3–4;90\n;5;40\n;≥6;70\nTotal;;1 000"
    table = load(content).series[0].tables[0]
    assert table.coverage.tolist() == [0.01] * 4
    assert (table.smallest.tolist(), table.largest.tolist()) == ([0, 3, 5, 6], [0, 4, 5, np.inf])
    assert table.count.tolist() == [800, 90, 40, 70]


@pytest.mark.parametrize("spelling", ["IR", "Ir.", "Ｉｒ"])
def test_a_slip_in_the_spelling_of_a_condition_makes_no_series(spelling):
    table = {"metal": [spelling, "Ir", "W"], "atoms_per_site": [1, 2, 1], "occupancy": [0.2] * 3}
    assert len(occufit.recalculate(table, "poisson").series) == 2
