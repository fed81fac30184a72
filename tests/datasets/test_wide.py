"""Histograms set side by side read like the same counts in a list."""

import math

import pandas as pd
import pytest
from forms import ods, xls, xlsx

import occufit
from occufit import InputError
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import read

# Synthetic counts: (coverage, smallest size, largest size, count).
EXPECTED = [
    (0.01, 3, 3, 100),
    (0.01, 4, 4, 50),
    (0.01, 5, math.inf, 20),
    (0.02, 3, 3, 80),
    (0.02, 4, 4, 90),
    (0.02, 5, math.inf, 60),
]
BY_SIZE = "\n3;100;80\n4;50;90\n5+;20;60"
BY_COVERAGE = "\n0,01;100;50;20\n0,02;80;90;60"
GRID = [[3, 100, 80], [4, 50, 90], ["5+", 20, 60]]


@pytest.fixture
def load(tmp_path):
    def reading(content, **options):
        path = tmp_path / "run.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, ReadOptions(template="gr-ir111", **options))

    return reading


def counts(series):
    (table,) = series.tables
    columns = (table.coverage.round(12), table.smallest, table.largest, table.count)
    return list(zip(*(column.tolist() for column in columns), strict=True))


FORMS = {
    "units": "size;0.01 ML;0.02 ML" + BY_SIZE,
    "symbols": "Taille (atomes);θ = 0,01;θ = 0,02" + BY_SIZE,
    "named units": "size;θ (% ML) = 1;θ (% ML) = 2" + BY_SIZE,
    "counts at": "Cluster size;count (1 % ML);N (2 % ML)" + BY_SIZE,
    "atoms per site": "s;n = 0.87;n = 1.74" + BY_SIZE,
    "bare fractions": "size;0.01;0.02" + BY_SIZE,
    "label over": "Run 7\n;Bedeckung (% ML)\nGröße;1;2" + BY_SIZE,
    "label beside": "coverage (% ML);1;2\nsize;count;count" + BY_SIZE,
    "headings above": ";0.01 ML;0.02 ML\nsize;clusters;clusters" + BY_SIZE,
    "comment header": "# size;0.01 ML;0.02 ML" + BY_SIZE,
    "units row": "size;0.01 ML;0.02 ML\natoms;counted;counted" + BY_SIZE,
    "remark": "size;0.01 ML;0.02 ML" + BY_SIZE.replace("\n4", "\n\nday 2;new tip\n4"),
    "totals": "size;0.01 ML;0.02 ML;total\n3;100;80;180\n4;50;90;140\n5+;20;60;80\nSum;170;230;400",
    "sizes across": "coverage (ML);size 3;size 4;size 5+" + BY_COVERAGE,
    "atoms across": "θ;3 atoms;4 atoms;s = 5+" + BY_COVERAGE,
    "sizes labelled": ";cluster size\nθ;3;4;≥5" + BY_COVERAGE,
    "bare sum": "θ;size 3;size 4;size 5+" + BY_COVERAGE + "\n;180;140;80",
    "xlsx": xlsx([["Title"], [], [None, "coverage (ML)"], ["size", 0.01, 0.02], *GRID]),
    "xls": xls([["size", "0.01 ML", "0.02 ML"], *GRID]),
    "ods": ods([["size", "0.01 ML", "0.02 ML"], *GRID]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_counts(load, form):
    (series,) = load(FORMS[form]).series
    assert counts(series) == EXPECTED


def test_notes_name_the_original_cells(load):
    notes = " ".join(load(FORMS["totals"].replace("50;90", ";90")).notes)
    assert "cells B2, B4, C2-C4 (sizes)" in notes
    assert "Skipped cell B3 of run.csv: no count" in notes
    assert 'Skipped cells B5, C5 of run.csv: labelled "Sum"' in notes
    assert 'Not used in run.csv: "total"' in notes


def test_series_in_a_column_or_under_titles(load):
    table = FORMS["units"]
    titled = load(f"cold\n{table}\n\nwarm\n{table.replace('100', '7')}").series
    assert [series.name.split()[0] for series in titled] == ["cold", "warm"]
    assert [counts(series)[0][3] for series in titled] == [100, 7]
    listed = load("series;θ;size 3;size 4\ncold;0.01;5;6\nwarm;0.01;7;8").series
    assert {s.name: [row[3] for row in counts(s)] for s in listed} == {
        "cold": [5, 6],
        "warm": [7, 8],
    }


@pytest.mark.slow
def test_a_pivot_table_fits_like_the_list_that_it_came_from():
    listed = occufit.simulate("dimer-explosion", [0.01, 0.03], kind="sizes", template="gr-ir111")
    pivot = listed.pivot_table(index="size", columns="coverage", values="count")
    fits = [occufit.fit(table, template="gr-ir111") for table in (listed, pivot)]
    assert fits[1].verdict.chosen == "dimer-explosion"
    pd.testing.assert_frame_equal(*(fit.ranking().drop(columns="series") for fit in fits))


REFUSALS = {
    "typo in a count": ("size;0.01 ML;0.02 ML\n3;100;8O\n4;5;6", "C2.*not a number"),
    "typo in a heading": ("size;θ = 0.01;θ = 0.O2" + BY_SIZE, "C1.*unclear"),
    "another condition": ("size;0.01 ML;0.01 ML annealed" + BY_SIZE, "C1.*unclear"),
    "mixed units": ("size;θ (ML) = 0.01;θ (% ML) = 2" + BY_SIZE, "C1.*unclear"),
    "negative": ("size;0.01 ML;0.02 ML\n3;100;-8", "C2.*negative"),
    "shares": ("size;0.01 ML;0.02 ML\n3;0.6;0.5\n4;0.4;0.5", "B2.*whole counts"),
    "percent above": (";frequency (%)\nsize;0.01 ML;0.02 ML" + BY_SIZE, "B1.*whole counts"),
    "percent below": ("size;0.01 ML;0.02 ML\n;%;%" + BY_SIZE, "B2.*whole counts"),
    "a log below": (
        FORMS["units"] + "\n\nstep;temperature;pressure\n6;300;500",
        "A6.*another table",
    ),
    "a log right below": (FORMS["sizes across"] + "\nt;T;p;I\n0,5;300;5;1", "A4.*another table"),
    "numbered images": ("size;1;2" + BY_SIZE, 'no usable table.*understood "size" as size'),
    "numbered counts": ("size;n1;n2" + BY_SIZE, "no usable table"),
    "numbered samples": ("coverage;s1;s2;s3" + BY_COVERAGE, "no usable table"),
}


@pytest.mark.parametrize("form", REFUSALS)
def test_what_is_unclear_is_refused(load, form):
    content, message = REFUSALS[form]
    with pytest.raises(InputError, match=f"^run.csv.*{message}"):
        load(content)


def test_a_list_that_runs_across_is_not_taken_for_one(load):
    content = "coverage;0.01;0.01;0.01\nsize;3;4;5+\ncount;100;50;20"
    assert counts(load(content).series[0]) == EXPECTED[:3]


OCCUPANCY = "coverage;occupied;sites\n0,01;192;1000\n0,02;426;1000"


@pytest.mark.parametrize("order", [1, -1])
def test_another_table_on_the_sheet_is_neither_lost_nor_mixed_in(load, order):
    content = "\n\n".join([f"counts\n{OCCUPANCY}", f"sizes\n{FORMS['sizes across']}"][::order])
    occupancy, sizes = load(content).series
    assert occupancy.tables[0].occupancy.tolist() == [0.192, 0.426]
    assert counts(sizes) == EXPECTED


def test_one_far_down_the_sheet_is_not_read_as_more_of_the_table_above(load):
    long = OCCUPANCY + "\n0,03;655;1000" * 100
    occupancy, sizes = load(f"counts\n{long}\n\nsizes\n{FORMS['sizes across']}").series
    assert len(occupancy.tables[0].coverage) == 102
    assert counts(sizes) == EXPECTED


def test_a_remark_above_a_table_is_no_heading(load):
    assert load(f"Size;100\n{OCCUPANCY}").series[0].tables[0].kind == "occupancy"
    with pytest.raises(InputError, match="no usable table"):
        load("Speed;0.5\nsize;count\n3;100\n4;50")
