"""Figures, workbook, report, LaTeX, CSV and JSON."""

import csv
import hashlib
import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import BROWSER, slow
from matplotlib.figure import Figure
from oracles import RATIOS

import occufit
from occufit.formats import saving

LABELS = ["=1+1", "<b>x</b><script>document.title='run'</script>", "$a_$ 50% θ", "[red]", "Total 2"]


def synthetic(kind, coverages=(0.005, 0.02), **options):
    return occufit.simulate(
        "dimer-diffusion", coverages, template="gr-ir111", kind=kind, count=300, **options
    )


def labelled_series():
    frames = [occufit.table1().assign(series=label, sample=label) for label in LABELS]
    table = pd.concat(frames)[["coverage", "occupancy", "series", "sample"]]
    return occufit.fit(table, template="gr-ir111", mechanisms=["dimer-diffusion", "poisson"])


def binned():
    table = synthetic("sizes", min_size=3).astype({"size": object})
    table.loc[table["size"] > 7, "size"] = "8+"
    return table


def signal():
    return synthetic("signal", np.linspace(0.005, 0.08, 12), response=[0, 0, 3, 5], noise=0.01)


EDGES = pd.DataFrame({"n": [0, 0.01, 1, 30], "occupancy": [0, 0, 0.2, 1], "occupancy_error": 0.02})
MAKERS = {
    "series": labelled_series,
    "edges": lambda: occufit.fit(EDGES, calibration_uncertainty="free"),
    "sizes": lambda: occufit.fit(binned()),
    "before-after": lambda: occufit.fit(
        pd.DataFrame({"before": [2000], "after": [731]}), start="dimers"
    ),
    "joint": lambda: occufit.fit(
        [synthetic(kind) for kind in ("occupancy", "sizes", "before-after")]
    ),
    "invert": lambda: occufit.recalculate(EDGES, ["dimer-diffusion", "poisson"]),
    "plan": lambda: occufit.plan(
        "poisson", "dimer-diffusion", template="gr-ir111", coverages=[0.01]
    ),
    "deconvolve": lambda: occufit.deconvolve(signal(), "dimer-diffusion", 4, background=True),
}


class Results(dict):
    """Each is made when a test first asks for it, so that the quick set makes no slow one."""

    def __missing__(self, name):
        return self.setdefault(name, MAKERS[name]())


@pytest.fixture(scope="session")
def results(table1_fit):
    return Results(table1=table1_fit)


@pytest.fixture
def labelled(results):
    return results["series"]


FITS = ["table1", *map(slow, ["before-after", "series", "edges", "sizes", "joint"])]
ALL = [*FITS, "deconvolve", *map(slow, ["invert", "plan"])]


@pytest.mark.parametrize("name", ALL)
def test_json_loads_whole_and_can_be_drawn(results, name, tmp_path):
    result = results[name]
    result.save(tmp_path / "a.json")
    loaded = occufit.load(tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == result.to_dict() == loaded.to_dict()
    assert str(loaded) == str(result)
    pd.testing.assert_frame_equal(loaded.to_frame(), result.to_frame())
    assert "<table" in loaded._repr_html_()
    before = dict(matplotlib.rcParams)
    for extension in [
        "svg",
        "xlsx",
        "csv",
        *["html", "tex"] * (name not in ("plan", "deconvolve")),
    ]:
        loaded.save(tmp_path / f"b.{extension}")
        assert (tmp_path / f"b.{extension}").stat().st_size > 100
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize("name", FITS)
def test_a_workbook_reads_back_the_same_data(results, name, tmp_path):
    result = results[name]
    result.save(tmp_path / "a.xlsx")
    options = {key: result.settings[key] for key in ("mechanisms", "calibration_uncertainty")}
    again = occufit.fit(tmp_path / "a.xlsx", **options)
    pd.testing.assert_frame_equal(again.ranking(), result.ranking(), atol=1e-4)
    frames = (one.to_frame().drop(columns="place") for one in (again, result))
    pd.testing.assert_frame_equal(*frames)


@pytest.mark.parametrize("content", ["", "[]", '{"format": 1}', '{"format": 99, "version": "9"}'])
def test_foreign_json_is_refused(tmp_path, content):
    (tmp_path / "a.json").write_text(content)
    with pytest.raises(occufit.InputError, match="Upgrade" if "99" in content else "not a result"):
        occufit.load(tmp_path / "a.json")


def test_workbook_has_numbers_formats_and_a_chart(table1_fit, tmp_path):
    table1_fit.save(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == [
        "Verdict",
        "Candidates",
        "Deposits",
        "Charts",
        "Curves",
        "Departures",
        "Ranking",
        "Data",
        "Settings",
    ]
    columns = {column[0].value: column[1:] for column in book["Deposits"].columns}
    assert [cell.value for cell in columns["ratio"][5:]] == pytest.approx(RATIOS, abs=1e-5)
    assert columns["occupancy"][0].number_format == "0.0%"
    assert len(book["Charts"]._charts[0].series) == 6


@pytest.mark.slow
def test_labels_stay_text(labelled, tmp_path):
    for extension in ("xlsx", "csv", "html", "tex"):
        labelled.save(tmp_path / f"a.{extension}")
    cells = [
        cell
        for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx")
        for row in sheet
        for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.DictReader(file))["series"] == "'=1+1"
    for page in ((tmp_path / "a.html").read_text(encoding="utf-8"), labelled._repr_html_()):
        assert "&lt;b&gt;x" in page
        assert "<b>" not in page
    assert r"\$a\_\$ 50\% $\theta$" in (tmp_path / "a.tex").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize("name", ["series", "edges", "joint"])
@pytest.mark.slow
def test_latex_compiles(results, name, tmp_path):
    results[name].save(tmp_path / "a.tex")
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


@pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="no browser is installed")
@pytest.mark.slow
def test_the_report_opens_in_a_browser(labelled, tmp_path):
    labelled.save(tmp_path / "a.html")
    # The report allows no scripts, so a second page holds it in a frame and reports on it.
    (tmp_path / "probe.html").write_text(
        '<iframe src="a.html" width="900" onload="const d = this.contentDocument;'
        "document.body.textContent = JSON.stringify([d.title,"
        "[...d.images].filter(i => i.naturalWidth > 0).length, d.querySelectorAll('b').length,"
        'd.documentElement.scrollWidth <= 900])"></iframe>'
    )
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    command = [BROWSER, "--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command += [
        f"--user-data-dir={tmp_path / 'profile'}",
        "--allow-file-access-from-files",
        "--dump-dom",
    ]
    done = subprocess.run(
        [*command, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    assert '["occufit report: DataFrame",5,0,true]' in done.stdout


@pytest.mark.slow
def test_the_reports_command_repeats_the_result(run):
    run("example")
    first = run(
        "fit table1.xlsx --template gr-ir111 --scatter 8% --json -o a.html -o a.xlsx --column",
        "coverage=coverage (ML)",
    )
    page = Path("a.html").read_text(encoding="utf-8")
    assert hashlib.sha256(Path("table1.xlsx").read_bytes()).hexdigest() in page
    assert (
        page.index("both fit")
        < page.index("<img")
        < page.index("<table")
        < page.index("arXiv:2104.09108")
    )
    assert "http" not in page.replace("http-equiv", "").split("base64")[0]
    command = dict(openpyxl.load_workbook("a.xlsx")["Settings"].values)["command"]
    assert run("", *shlex.split(command)[1:], "--json").json() == first.json()


@pytest.mark.parametrize(
    ("plot", "name"),
    [
        ("occupancy", "table1"),
        ("ratios", "invert"),
        ("sensitivity", "table1"),
        slow("histogram", "sizes"),
        slow("before_after", "joint"),
        slow("power", "plan"),
        ("responses", "deconvolve"),
        ("signal", "deconvolve"),
    ],
)
def test_panels_draw_on_the_given_axes_with_the_legend_outside(results, plot, name):
    figure = Figure()
    ax = figure.add_subplot()
    assert getattr(occufit.plots, plot)(results[name], ax) is ax
    figure.draw_without_rendering()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


@pytest.mark.slow
def test_each_mechanism_keeps_its_own_look(results):
    looks = [
        {line.get_label(): line.get_color() for line in ax.lines if "dimer" in line.get_label()}
        for ax in (results["table1"].figure().axes[0], results["sizes"].figure().axes[0])
    ]
    assert looks[0] == looks[1]
    assert len(set(looks[0].values())) == 3
    with pytest.raises(occufit.InputError, match="no size histograms"):
        occufit.plots.histogram(results["table1"])


@pytest.mark.slow
def test_existing_files_are_checked_before_the_work_and_kept(run):
    Path("a.png").write_text("mine")
    assert "--force" in run("fit nothing.csv -o b.csv -o a.png").err
    run("example")
    assert run("fit table1.xlsx --template gr-ir111 -o a.png -o a.pdf --force").status == 0
    assert (Path("a.png").read_bytes()[1:4], Path("a.pdf").read_bytes()[1:4]) == (b"PNG", b"PDF")
    with pytest.raises(occufit.InputError, match="input"):
        occufit.fit("table1.xlsx", template="gr-ir111").save("./table1.xlsx", force=True)


def test_a_failed_write_leaves_the_old_file_and_no_other(table1_fit, tmp_path, monkeypatch):
    target = tmp_path / "a.csv"
    target.write_text("old")

    def locked(*_):
        raise PermissionError(13, "in use")

    for owner, name in ((Path, "replace"), (saving, "csv_bytes")):
        monkeypatch.setattr(owner, name, locked)
        with pytest.raises(occufit.InputError, match="open in Excel"):
            table1_fit.save(target, force=True)
        assert (list(tmp_path.iterdir()), target.read_text()) == ([target], "old")


@pytest.mark.slow
def test_all_text_lies_inside_the_figure():
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    full = {"n": [0.9, 1.7, 2.6, 3.5, 12], "occupancy": [0.19, 0.42, 0.6, 0.72, 1.0]}
    fates = {"stayed": [216], "vanished": [84], "appeared": [69], "sites": [1800]}
    for result in (occufit.fit(full), occufit.fit(fates), occufit.recalculate(full, "poisson")):
        figure = result.figure()
        FigureCanvasAgg(figure).draw()
        labels = [axis.label for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
        for part in (*figure.legends, *labels):
            box = part.get_window_extent()
            assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), part


@pytest.mark.slow
def test_one_verdict_and_pooled_images():
    images = {"n": [1, 1, 2, 2], "occupied": [200, 260, 440, 445], "sites": [1000] * 4}
    result = occufit.fit(images)
    words = " ".join(repr(result).split())
    assert "1 atoms per site 2 23.0 3.0" in words  # half the difference of two images
    assert "2 atoms per site 2 44.2 1.1" in words  # counting
    assert "Sitja" not in words
    sweep = result.series[0].sensitivity
    for name, fit in result.mechanisms.items():
        assert sweep.real[name][sweep.uncertainty == 0.1] == pytest.approx(fit.real.probability)
    assert "probability" not in repr(occufit.fit({**images, "n": [100, 100, 200, 200]}))
