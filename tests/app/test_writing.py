"""Files that survive a journal, a pipe and another computer."""

import errno
import io
import os
import pickle
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import version
from pathlib import Path

import matplotlib
import openpyxl
import pandas as pd
import pytest
from conftest import ROOT

import occufit
from occufit.cli.main import expanded
from occufit.results import commands

FIT = [
    sys.executable,
    "-m",
    "occufit",
    "fit",
    ROOT / "examples" / "table1.xlsx",
    "--template",
    "gr-ir111",
]
ODD_LABEL = "Al₂O₃ √3 ≥ −5 έ Å ą 中 ½ ²"
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX files")


def fit(table, **options):
    return occufit.fit(table, template="gr-ir111", surface="ideal", **options)


@pytest.mark.slow
def test_figures_have_real_fonts_and_editable_text_whatever_the_settings(table1_fit, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "text.latex.preamble": r"\undefined"}):
        for extension in ("pdf", "svg"):
            table1_fit.save(tmp_path / f"a.{extension}")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert (b"/Type3" in pdf, b"/FontFile2" in pdf) == (False, True)
    assert ">Occupancy (%)</text>" in (tmp_path / "a.svg").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_notebooks_backend_does_not_reach_the_command(tmp_path):
    environment = os.environ | {"MPLBACKEND": "no_such_backend"}
    done = subprocess.run([*FIT, "-o", tmp_path / "a.png"], env=environment, capture_output=True)
    assert (done.returncode, (tmp_path / "a.png").exists()) == (0, True)


@pytest.mark.slow
def test_assumed_sites_are_named_in_every_caption(table1_fit, tmp_path):
    counted = fit(occufit.table1(), sites_counted=400)
    for name, result in (("a", table1_fit), ("b", counted)):
        for extension in ("tex", "html", "svg"):
            result.save(path := tmp_path / f"{name}.{extension}")
            assert ("1,000 sites assumed" in path.read_text(encoding="utf-8")) == (name == "a")
    assert "1,000 sites assumed" in str(table1_fit)


def test_the_stated_uncertainty_is_labelled_where_it_stands(table1_fit):
    figure = table1_fit.figure()
    assert "used" in [text.get_text() for text in figure.axes[-1].texts]
    assert not any("stated" in text.get_text() for text in figure.legends[0].texts)


def test_a_wide_range_of_coverages_gets_a_logarithmic_axis(table1_fit):
    wide = fit({"coverage": [0.01, 0.02, 0.05, 0.5, 2], "occupancy": [0.19, 0.4, 0.82, 1, 1]})
    assert [ax.get_xscale() for ax in wide.figure().axes[:2]] == ["log", "log"]
    assert table1_fit.figure().axes[0].get_xscale() == "linear"


@pytest.mark.parametrize("header", ["density (clusters/cm²)", "Density [1/cm2]", "N (/cm²)"])
def test_notes_have_no_stray_brackets(header):
    note = fit({"coverage": [0.01], header: [3.5e12]}).notes[0]
    assert re.search(r"as density in [^()\[\]]+\.$", note), note


def test_latex_has_only_what_every_engine_knows(tmp_path):
    fit(occufit.table1().assign(series=ODD_LABEL, sample=ODD_LABEL)).save(tmp_path / "a.tex")
    text = (tmp_path / "a.tex").read_text(encoding="utf-8")
    assert r"Al\textsubscript{2}O\textsubscript{3} $\surd$3 $\geq$ $-$5 $\epsilon$ \r{A}" in text
    assert re.sub(r"\\occufitchar\{.\}", "", text).isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.slow
def test_latex_compiles_with_any_label(tmp_path):
    label = ODD_LABEL + "".join(
        map(chr, [*range(0xA1, 0x180), *range(0x386, 0x3D0), *range(0x2070, 0x2095)])
    )
    fit(occufit.table1().assign(series=label, sample=ODD_LABEL)).save(tmp_path / "a.tex")
    (tmp_path / "main.tex").write_text(
        r"\documentclass{article}\begin{document}\input{a}\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "main"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-600:]


@posix
@pytest.mark.slow
def test_a_closed_pipe_costs_no_file_and_gives_no_traceback(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*FIT, "-o", "a.csv", "-o", "b.png"], cwd=tmp_path, stdout=writer, stderr=writer
    )
    os.close(writer)
    assert (done.returncode, sorted(path.name for path in tmp_path.iterdir())) == (
        0,
        ["a.csv", "b.png"],
    )


@pytest.mark.parametrize(("code", "status"), [(errno.EINVAL, 0), (errno.ENOSPC, 2)])
def test_an_output_that_fails_costs_no_file(run, monkeypatch, code, status):
    class Failing(io.StringIO):
        def write(self, text):
            raise OSError(code, os.strerror(code))

    run("example")
    monkeypatch.setattr(sys, "stdout", Failing())
    done = run("fit table1.xlsx --template gr-ir111 --surface ideal -o a.csv")
    assert (done.status, Path("a.csv").exists()) == (status, True)
    assert ("could not be printed" in done.err) == bool(status)


def test_each_chart_has_one_histogram(tmp_path):
    tables = [
        occufit.simulate(
            "dimer-diffusion", [0.01, 0.02], template="gr-ir111", kind="sizes", seed=seed
        ).assign(sample=f"run {seed}")
        for seed in (1, 2)
    ]
    fit(tables).save(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert len(book["Charts"]._charts) == 3
    for chart in book["Charts"]._charts:
        cells = book["Histograms"][chart.series[0].val.numRef.f.partition("!")[2].replace("$", "")]
        assert sum(cell.value for (cell,) in cells) == 1000


def test_a_label_that_looks_like_an_escape_reads_back(tmp_path):
    labels = ["scan_x0100_y0200", "a_x000D_b", "c_x005F_d"]
    fit(pd.DataFrame({"coverage": 0.01, "occupancy": 0.2, "sample": labels})).save(
        tmp_path / "a.xlsx"
    )
    archive = zipfile.ZipFile(tmp_path / "a.xlsx")
    assert any(b"scan_x005F_x0100_y0200" in archive.read(name) for name in archive.namelist())
    assert fit(tmp_path / "a.xlsx").to_frame()["sample"][:3].tolist() == labels


@posix
def test_force_keeps_permissions_and_links(table1_fit, tmp_path):
    (target := tmp_path / "kept.csv").write_text("old")
    target.chmod(0o640)
    (link := tmp_path / "link.csv").symlink_to(target)
    table1_fit.save(link, force=True)
    assert (link.is_symlink(), target.stat().st_mode & 0o777) == (True, 0o640)
    assert target.read_text().startswith("series,")


def test_a_required_option_is_enforced(run):
    done = run("plan")
    assert (done.status, "--between" in done.err) == (2, True)
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert "typer>=0.18" in needed
    assert tuple(map(int, version("typer").split(".")[:2])) >= (0, 18)


def test_the_lmfit_model_can_be_pickled():
    model = pickle.loads(pickle.dumps(occufit.lmfit_model("dimer-diffusion", template="gr-ir111")))
    assert model.eval(model.make_params(), coverage=0.01) == pytest.approx(0.19401, abs=1e-5)


def test_on_windows_brackets_are_part_of_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("run1.csv", "run[1].csv"):
        Path(name).touch()
    assert expanded(["run[1].csv", "run[1].*", "Use?"]) == ["run[1].csv", "run[1].csv", "Use?"]
    assert expanded(["*.csv"]) == ["run1.csv", "run[1].csv"]


def test_on_windows_commands_have_double_quotes(monkeypatch):
    settings = {"sheet": "new tip!", "columns": {"occupancy": 'R "$"'}}
    monkeypatch.setattr("sys.platform", "win32")
    assert commands.options(settings)[1::2] == ['"new tip!"', '"occupancy=R ""$"""']


def test_a_file_on_standard_input_is_not_overwritten(run, tmp_path, monkeypatch):
    text = "coverage,occupancy\n0.01,0.2\n0.02,0.4\n"
    (path := tmp_path / "one.csv").write_text(text)
    with path.open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        done = run("fit - --template gr-ir111 --surface ideal -o one.csv --force")
    assert (done.status, "this is the input" in done.err, path.read_text()) == (2, True, text)


def test_a_pdf_that_is_cut_short_fails_as_any_other_file():
    from matplotlib.figure import Figure

    from occufit.formats.figure import write_figure

    class NearlyFull(io.BytesIO):
        def write(self, data):
            if self.tell() + len(data) > 600:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    figure = Figure()
    figure.subplots().plot(range(500))
    with pytest.raises(OSError, match="No space left"):
        write_figure(figure, "pdf", NearlyFull())
