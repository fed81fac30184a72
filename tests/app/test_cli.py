"""The commands, as a user runs them."""

import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from conftest import slow
from oracles import RATIOS

import occufit
from occufit.datasets import published

TABLE = "table1.xlsx --template gr-ir111"
COMMANDS = (
    "gui fit invert barriers predict evolve reproduce plan simulate deconvolve templates "
    "mechanisms example"
)
ROW = {
    "coverage",
    "occupancy",
    "predicted",
    "recalculated_deposit",
    "ratio",
    "ratio_low",
    "ratio_high",
}


@pytest.fixture(autouse=True)
def example(run):
    assert run("example").status == 0


def test_fit_prints_one_screen(run):
    done = run(f"fit {TABLE}")
    lines = (done.err + done.out).splitlines()
    assert done.status == 0
    assert len(lines) <= 37
    assert max(len(line) for line in lines if "occufit plan" not in line) <= 80
    assert all(f" {ratio:.3f} " in done.out for ratio in RATIOS)
    assert " 0.908 " in done.out  # explosion ties, so its deposits are shown too
    assert 'sheet "Table 1", rows 2-6' in done.err
    assert "1,000 sites" in done.err


@pytest.mark.slow
def test_an_undecided_fit_prints_a_plan_command_that_runs(run):
    command = re.search("occufit plan.*", run(f"fit {TABLE}").out)[0].split()
    assert command[:3] == ["occufit", "plan", "--between"]
    done = run(shlex.join(command[1:]), "--coverage", 0.01, "--surface", "ideal", "--json")
    assert [option["measure"] for option in done.json()["options"]] == [
        "occupancy",
        "sizes",
        "before-after",
        "followed",
    ]


def test_fit_json(run):
    document = run(f"fit {TABLE} --json").json()
    assert document["format"] == 1
    assert document["settings"]["sites_per_cell"] == 87
    assert {"version", "notes"} <= document.keys()
    (series,) = document["series"]
    assert series["kind"] == "occupancy"
    assert {"best", "chosen", "plausible", "adequate", "text"} <= series["verdict"].keys()
    fit = series["mechanisms"]["dimer-diffusion"]
    assert fit["calibration"].keys() == fit["scatter"].keys() == {"value", "low", "high"}
    assert {"probability", "aicc"} <= fit.keys()
    assert fit["rows"][0].keys() >= ROW
    assert fit["rows"][0]["predicted"] == pytest.approx(0.19401, abs=1e-5)
    assert fit["rows"][0]["recalculated_deposit"] == pytest.approx(0.01 * RATIOS[0], rel=1e-5)


def test_invert_keeps_the_order_of_the_file(run):
    Path("a.csv").write_text("series,coverage,occupancy\nb,0.03,0.655\na,0.01,0.192\nb,0.02,1\n")
    rows = run("invert a.csv --sites-per-cell 87 --mechanism diffuse1+diffuse2 --json").json()[
        "rows"
    ]
    assert [row["ratio"] for row in rows] == pytest.approx([RATIOS[2], RATIOS[0], None], abs=1e-5)


@pytest.mark.slow
def test_a_failed_series_is_an_error_after_the_others_are_delivered(run):
    Path("a.csv").write_text("series,coverage,occupancy\ngood,0.03,0.655\nbad,0.01,0.1x2\n")
    done = run("fit a.csv --template gr-ir111 -o a.json")
    assert done.status == 2
    assert "Summary" in done.out
    assert "C3" in done.err
    assert Path("a.json").exists()


@pytest.mark.slow
def test_many_series_get_a_progress_bar_and_a_summary(run, monkeypatch):
    rows = (f"a rather long name for series {i},0.01,0.19\n" for i in range(13))
    Path("a.csv").write_text("series,coverage,occupancy\n" + "".join(rows))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    done = run("fit a.csv --template gr-ir111")
    assert "Fitting the series" in done.err
    assert done.out.count("undecided") == 13
    assert max(map(len, done.out.splitlines())) <= 80


def test_predict(run):
    (one,) = run("predict 0.01 --template gr-ir111 --mechanism dimer-explosion --json").json()[
        "predictions"
    ]
    assert one["occupancy"] == pytest.approx(0.21114, abs=1e-5)
    assert one["mean_size"] == pytest.approx(0.87 / 0.21114, rel=1e-4)
    assert "19.4%" in run("predict 0 0.87 --atoms-per-site").out


@pytest.mark.parametrize(("step", "start", "x", "printed"), published.APPENDIX)
def test_evolve_replaces_the_papers_programs(run, step, start, x, printed):
    expected = [float(value) for value in printed.split()]
    document = run(f"evolve {step} {start} --json").json()
    np.testing.assert_allclose(document["probabilities"][: len(expected)], expected, atol=1e-15)
    assert document["moves"] == pytest.approx([float(x)], abs=1e-15)


def test_evolve_lines_can_be_chained(run, monkeypatch):
    line = run("evolve diffuse1 0.4 0.3 -2.8e-17 0.3 -line").out
    assert line.count("\n") == 1
    whole = run("evolve diffuse1+explode2 0.4 0.3 0 0.3 --line").out.split()
    monkeypatch.setattr(sys, "stdin", io.StringIO(line))
    for second in (
        run(f"evolve explode2 {line} -line"),
        run("evolve explode2 -line", line),
        run("evolve explode2 -line"),
    ):
        np.testing.assert_allclose(
            np.array(second.out.split()[:15], float), np.array(whole[:15], float), atol=1e-15
        )


def test_reproduce_passes_and_can_fail(run, monkeypatch):
    done = run("reproduce")
    assert done.status == 0
    assert "0.0164087  0.016426872  explained" in done.out
    assert max(map(len, done.out.splitlines())) <= 80
    monkeypatch.setattr(published, "TABLE_1_RATIOS", "0.980 1.109 1.195 0.954 1.014")
    assert run("reproduce").status == 1


@pytest.mark.parametrize("kind", [slow("occupancy"), slow("sizes"), "before-after"])
@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_simulate_writes_what_fit_reads(run, kind, extension):
    line = "simulate 0.005 0.01 --template gr-ir111 --mechanism dimer-explosion --start dimers"
    line += f" --kind {kind} --count 50000"
    assert run(line).out == run(line).out != run(line, "--seed", 1).out
    assert run(line, "-o", f"made.{extension}").status == 0
    done = run(f"fit made.{extension} --calibration-uncertainty 0 --scatter 0 --json")
    assert done.json()["series"][0]["verdict"]["chosen"] == "dimer-explosion"
    assert "synthetic" in done.err


def test_the_blank_workbook_can_be_filled_in(run):
    run("example --blank")
    assert "no rows" in run("fit blank.xlsx --template gr-ir111").err
    book = openpyxl.load_workbook("blank.xlsx")
    book["Occupancy"].append([0.01, 192, 1000])
    book.save("blank.xlsx")
    assert " 0.990 " in run("invert blank.xlsx --template gr-ir111 --mechanism dimer-diffusion").out


@pytest.mark.parametrize("command", COMMANDS.split())
def test_help_shows_an_example(run, command):
    assert f"Example:\n    occufit {command}" in run(command, "--help").out


def test_lists(run):
    assert "gr-ru0001: 132.25" in run("templates").out
    assert run("templates --json").json()["templates"][0]["sites_per_cell"] == 87
    assert "diffuse1+explode2" in run("mechanisms").out
    assert "diffuseK" in run("mechanisms --json").json()["steps"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit nothing.xlsx --template gr-ir111", "nothing.xlsx: no such file"),
        ("fit . --template gr-ir111", "folder"),
        ("fit table1.xlsx", "--template"),
        ("fit table1.xlsx --template gold", 'no template "gold"'),
        ("fit table1.xlsx --sites-per-cell nan", "--sites-per-cell"),
        (f"fit {TABLE} --mechanism hopping", '"hopping"'),
        (f"fit {TABLE} --mechanism diffuse9", "does not rise"),
        (f"fit {TABLE} --calibration-uncertainty 10", "10%"),
        (f"fit {TABLE} --scatter -1", "--scatter"),
        (f"fit {TABLE} --sites-counted 0", "--sites-counted"),
        (f"fit {TABLE} --max-coverage 0.001", "above --max-coverage"),
        (f"fit {TABLE} --min-size 0", "--min-size"),
        (f"fit {TABLE} --start trimers", "--start"),
        (f"fit {TABLE} --sheet Other", '"Table 1"'),
        (f"fit {TABLE} --column occupancy", "--column"),
        (f"fit {TABLE} --column colour=B", "colour"),
        (f"fit {TABLE} -o out.docx", "extension"),
        (f"fit {TABLE} -o no/out.csv", "folder"),
        (f"fit {TABLE} -o table1.xlsx --force", "input"),
        (f"fit {TABLE} --colour", "--colour"),
        (f"invert {TABLE}", "--mechanism"),
        (f"deconvolve {TABLE} --mechanism poisson --max-size 2", "signal"),
        ("predict -0.01 --template gr-ir111", "negative"),
        ("predict 0.01", "--template"),
        ("predict 200 --template gr-ir111", "10,000"),
        ("evolve explode2 0.4 0.3", "monomers"),
        ("evolve diffuse1 0.7 0.7", "more than 1"),
        ("evolve diffuse1 half", '"half"'),
        ("plan --between poisson poisson", "different"),
        ("plan --between poisson diffuse1 --power 1", "--power"),
        ("simulate 0,01 --template gr-ir111", "decimal point"),
        ("simulate --kind pictures", "--kind"),
        ("simulate --kind signal", "--response"),
        ("simulate --seed -1", "--seed"),
        ("example", "--force"),
        (f"fit {TABLE} --surface flat", "real or ideal"),
        (f"fit {TABLE} --surface ideal --traps 0.1", "only one"),
        (f"fit {TABLE} --traps 3", "3%"),
        (f"fit {TABLE} --mechanism poisson --late-hops 3", "can't apply"),
        (f"invert {TABLE} --mechanism dimer-evaporation --trimer-hops 3", "can't apply"),
        ("predict 1 --atoms-per-site --mechanism poisson --early-hops 1", "can't apply"),
        ("simulate --early-hops -1", "--early-hops"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, line, cause):
    done = run(line)
    assert (done.status, done.out) == (2, "")
    assert done.err.count("Error:") == 1
    assert cause in done.err


@pytest.mark.slow
def test_a_console_without_theta_and_labels_with_markup():
    Path("a.csv").write_text("series,θ,R\n[red]θ\x1b[2J,0.01,0.192\n", encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "occufit", "fit", "a.csv", "--template", "gr-ir111"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert done.stdout.startswith(b"[red]??[2J:")


@pytest.mark.parametrize("line", ["--version", "predict 1 --atoms-per-site", "evolve diffuse1 0.5"])
@pytest.mark.slow
def test_quick_commands_import_no_slow_library(line):
    command = [sys.executable, "-X", "importtime", "-m", "occufit", *line.split()]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "typer" in imported
    assert not {"lmfit", "pandas", "scipy", "matplotlib", "openpyxl"} & set(imported)


@pytest.mark.slow
def test_departures_reach_each_command(run):
    surface = "--mechanism dimer-diffusion --early-hops 2 --late-hops 8 --traps 2%"
    (one,) = run(f"predict 0.01 --template gr-ir111 {surface} --json").json()["predictions"]
    assert one["occupancy"] == pytest.approx(0.2145, abs=2e-4)
    assert "can't apply to poisson" in run("predict 1 --atoms-per-site --traps 0.1").err
    run(f"simulate {surface} --count 100000000 -o a.csv")
    assert "traps 0.02" in Path("a.csv").read_text()
    done = run(f"invert a.csv {surface} --json -o a.json -o a.png -o a.xlsx -o a.html")
    assert [row["ratio"] for row in done.json()["rows"]] == pytest.approx([1] * 5, abs=1e-3)
    assert "cut short after 8 hops" in " ".join(str(occufit.load("a.json")).split())
