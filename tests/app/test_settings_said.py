"""What the user set stands beside the answer, and goes on into the plan. Tables are synthetic."""

import subprocess

import openpyxl
import pytest
from conftest import BROWSER

import occufit
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import Upload, read

ROWS = "0.01,19.2\n0.02,42.6\n0.03,65.5\n0.04,68.7\n0.05,82.9\n"
HEADER = "coverage (ML),occupancy (%)\n"


def said(text, **options):
    result = occufit.fit(Upload("t.csv", text.encode()), template="gr-ir111", **options)
    return " ".join(repr(result).split())


def test_no_setting_and_no_wider_one_gets_a_remark(table1_fit):
    assert "your settings" not in repr(table1_fit)
    text = said(HEADER + ROWS, surface="ideal", calibration_uncertainty=0.3)
    assert "This rests on your settings: the surface is ideal (--surface)." in text


def test_each_narrowing_setting_is_said_once_in_a_run():
    rows = "".join(f"{metal},{line}\n" for metal in ("Ir", "Pt") for line in ROWS.split())
    options = {"mechanisms": ["poisson", "dimer-explosion"], "max_coverage": 0.04}
    text = said(f"metal,{HEADER}{rows}", surface="ideal", scatter="5%", **options)
    for flag in ("--mechanism", "--max-coverage", "--surface", "--scatter"):
        assert text.count(f"({flag})") == 1
    assert text.count("This holds only for an ideal surface") == 1


@pytest.mark.parametrize(
    ("column", "cell", "option"),
    [
        ("sites per cell", "100", {"template": "gr-ir111"}),
        ("min_size", "2", {"min_size": 1}),
        ("start", "dimers", {"start": "poisson"}),
        ("missed", "2%", {"missed": "5%"}),
    ],
)
def test_an_option_that_overrules_a_table_says_so(column, cell, option):
    text = f"stayed,vanished,appeared,sites,coverage,{column}\n220,80,60,2000,0.005,{cell}\n"
    given = {"sites_per_cell": 87} if "template" not in option else {}
    notes = read(Upload("t.csv", text.encode()), ReadOptions(**given, **option)).notes
    (note,) = (one for one in notes if one.startswith("Overruled: "))
    assert f"--{next(iter(option)).replace('_', '-')}" in note


def test_what_was_overruled_stands_beside_the_answer():
    text = said(f"# sites per cell: 100\n{HEADER}{ROWS}", surface="ideal")
    assert "- Overruled: the table implies 100 sites per cell, but 87 was used" in text


def test_the_plan_takes_over_the_limits_and_the_metal():
    text = said(f"# Pt\n{HEADER}{ROWS}", surface="ideal", max_coverage=0.04, cell_area=5)
    command = text.partition("occufit plan")[2]
    for words in ("--max-coverage 0.04", "--cell-area 5", "--metal Pt"):
        assert words in command


@pytest.fixture(scope="module")
def planned():
    return occufit.plan("dimer-diffusion", "dimer-explosion", template="gr-ir111", metal="<Pt>")


@pytest.mark.slow
def test_the_recipe_is_in_each_file(planned, tmp_path):
    steps = planned.to_dict()["recipe"]
    assert " ML of <Pt>" in steps[0]["text"]
    assert "the first image shows a cold deposit" in steps[-1]["text"]
    planned.save(tmp_path / "plan.xlsx")
    rows = [*openpyxl.load_workbook(tmp_path / "plan.xlsx")["Recipe"].values]
    assert [row[1] for row in rows[1:]] == [step["text"] for step in steps]


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_the_plans_report_prints_on_one_page(planned, tmp_path):
    planned.save(tmp_path / "plan.html")
    assert " ML of &lt;Pt&gt;" in (tmp_path / "plan.html").read_text("utf-8")
    command = [BROWSER, "--headless", "--no-sandbox", "--print-to-pdf=plan.pdf", "plan.html"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "plan.pdf").read_bytes().count(b"/Type /Page\n") == 1


def test_a_choice_from_occupancies_names_clusters_that_could_not_be_seen():
    table = occufit.simulate("monomer-diffusion", atoms_per_site=[0.5, 1, 1.5, 2, 3])
    result = occufit.fit(table, mechanisms=["poisson", "monomer-diffusion"])
    assert result.chosen == "monomer-diffusion"
    assert "don't show the smallest clusters (--min-size)" in result.verdict.text
