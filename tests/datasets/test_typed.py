"""Each number is read as it was typed and as it was measured. All tables are synthetic."""
# ruff: noqa: E501

import datetime
import io
import json
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import occufit
from occufit.datasets.options import ReadOptions
from occufit.datasets.quantities import ANY
from occufit.datasets.reader import Upload, read

FILES = Path(__file__).with_name("typed-files")
EXPECTED = json.loads((FILES / "expected.json").read_text())


def tables(data, **options):
    if isinstance(data, str):
        data = Upload("t.csv", data.replace(" | ", "\n").encode())
    dataset = read(data, ReadOptions(template="gr-ir111", **options), ANY, steps=True)
    assert not dataset.failed
    (series,) = dataset.series
    return series.tables


def columns(data, **options):
    found = pd.concat(pd.DataFrame(table.columns()) for table in tables(data, **options))
    return {name: found[name].tolist() for name in found}


def workbook(sheets, formats=(), epoch=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cell, code in dict(formats).items():
        sheet[cell].number_format = code
    book.save(content := io.BytesIO())
    return Upload("t.xlsx", content.getvalue())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_gives_what_its_plain_twin_gives(name, run):
    case = EXPECTED[name]
    if name == "cached_zeros.xlsx":
        done = run(case["command"], FILES / name, "--template", "gr-ir111")
        assert done.status == 2 and "D2" in done.err and "no stored value" in done.err
    elif name == "signal_per_atom.csv":
        ours, twin = (
            run(case["command"], FILES / one, "--template", "gr-ir111", "--json").json()
            for one in (name, case["same_as"])
        )
        for one, other in zip(ours["sizes"][2:], twin["sizes"][2:], strict=True):
            assert one == pytest.approx(other, rel=1e-3, abs=1e-3)
    else:
        ours, twin = columns(FILES / name), columns(FILES / case["same_as"])
        if "occupancy" in twin and "occupied" in ours:
            ours["occupancy"] = np.divide(ours["occupied"], ours["sites"])
        for role, values in twin.items():
            assert ours[role] == pytest.approx(values, abs=1e-3 * ("imagej" in name) + 1e-9)


STEP = "coverage,occupancy,"
# A table of two rows, and what some of its columns must be read as.
FORMS = [
    (STEP + "T anneal (oC) | .01,.5,—20 | .01,.4,‒10", {"anneal_temperature": [253.15, 263.15]}),
    (STEP + "T anneal (Â°C) | .01,.5,20 | .01,.4,− 10", {"anneal_temperature": [293.15, 263.15]}),
    (STEP + "T (\ufffdC) | .01,.5,2E+01 | .01,.4,1e2", {"temperature": [293.15, 373.15]}),
    (STEP + "1/T (1/K) | .01,.5,0.004 | .01,.4,0.005", {"temperature": [250, 200]}),
    (STEP + "hold time | .01,.5,5 min | .01,.4,1 h 30 min", {"anneal_time": [300, 5400]}),
    (STEP + "anneal time (mm:ss) | .01,.5,5:00 | .01,.4,0:30", {"anneal_time": [300, 30]}),
    (STEP + "anneal time (min) | .01,.5,0:10:00 | .01,.4,10", {"anneal_time": [600, 600]}),
    ('coverage,occupied,sites,by,tip | .01,5,90,A,W | .02,7,",","', {"sites": [90, 90]}),
    (STEP + 'remark | .01,.2,"sharp | .02,.4,3" wafer', {"occupancy": [0.2, 0.4]}),
    ('coverage occupancy a b | 0.01 0.2 x y | 0.02 0.4 " "', {"occupancy": [0.2, 0.4]}),
    (
        "Coverage (X),Occupancy (Y),Error (yEr±) | .01,.2,.02 | .02,.4,.03",
        {"occupancy": [0.2, 0.4]},
    ),
    ("θ,Nisl,N_vac | .01,20,80 | .02,40,60", {"sites": [100, 100]}),
    ("coverage,n,count | .01,1,5 | .01,2,9 | .01,3,4", {"size": [1, 2, 3], "count": [5, 9, 4]}),
    ("# θ = 0.02 ML | n,counts | 2,5 | 3,9 | 4,4", {"size": [2, 3, 4], "coverage": [0.02] * 3}),
    (
        "0.01 ML | size,count | 2,5 | 3,9 | 0.03 ML | size,count | 2,1 | 3,4",
        {"coverage": [0.01, 0.01, 0.03, 0.03], "count": [5, 9, 1, 4]},
    ),
    (
        "Pt at 0.01 ML | size,count | 2,5 | 3,9 | Pt at 0.03 ML | size,count | 2,1 | 3,4",
        {"coverage": [0.01, 0.01, 0.03, 0.03]},
    ),
    (
        "coverage (ML),0.05 | anneal time (min),2 | T anneal,occupancy | 300,.5 | 350,.4",
        {"coverage": [0.05, 0.05], "anneal_time": [120, 120]},
    ),
    (
        "# 2 % ML deposited in 30 s; each step held 90 s | T anneal,occupancy | 300,.5 | 350,.4",
        {"coverage": [0.02, 0.02], "anneal_time": [90, 90]},
    ),
    ("0.01 ML | size,count | dimers,5 | trimers,9", {"size": [2, 3], "coverage": [0.01] * 2}),
    ("time,flux (nA),occupancy | 10,5,.2 | 10,15,.5", {"monitor_dose": [50, 150]}),
    ("Dose (nA·s),occupancy | 50,.2 | 150,.5", {"monitor_dose": [50, 150]}),
]


@pytest.mark.parametrize(("text", "expected"), FORMS)
def test_forms(text, expected):
    found = columns(text)
    for role, values in expected.items():
        assert found[role] == pytest.approx(values)


@pytest.mark.parametrize(
    "title", ["1 ML = 87 atoms", "flux 0.01 ML/min", "0.01 to 0.05 ML", "0.01 ML and 0.02 ML"]
)
def test_a_title_that_states_no_single_coverage_fills_nothing(title):
    with pytest.raises(occufit.InputError, match="--coverage ML"):
        tables(f"{title} | size,count | 2,5 | 3,9")


def test_a_time_of_day_is_no_duration():
    assert "deposition_time" not in columns(STEP + "Time | .01,.2,14:35:10 | .02,.4,15:02:00")


def test_time_cells_and_the_1904_system():
    times = [datetime.time(0, 5), datetime.timedelta(hours=26), datetime.time(5, 0)]
    rows = [["coverage", "occupancy", "anneal time"], *([0.01, 0.5, time] for time in times)]
    book = workbook({"a": rows}, epoch=CALENDAR_MAC_1904)
    assert columns(book)["anneal_time"] == [300, 93600, 18000]
    with pytest.raises(occufit.InputError, match=r"C4.*minutes and seconds"):
        tables(workbook({"a": rows}, {"C4": "h:mm"}))
    dated = [["coverage", "occupancy", "sample"], [0.01, 0.5, datetime.date(2024, 3, 1)]]
    assert columns(workbook({"a": dated}, epoch=CALENDAR_MAC_1904))["sample"] == ["2024-03-01"]


def test_sheets_that_differ_only_in_coverage_are_one_series():
    rows = [["size", "count"], [2, 5], [3, 9]]
    book = workbook({"Ir_0p01ML": rows, "Ir_0p02ML": rows, "Pt 0.01 ML": rows})
    found = read(book, ReadOptions(template="gr-ir111")).series
    assert [(one.name, len(one.tables)) for one in found] == [("Ir", 2), ("Pt", 1)]


def test_options_state_what_the_table_lacks():
    found = columns("T anneal,occupancy | 300,.5 | 350,.4", coverage=0.03, anneal_time=60)
    assert (found["coverage"], found["anneal_time"]) == ([0.03, 0.03], [60, 60])


def test_python_inputs():
    text = "coverage,occupancy\n0.01,0.2\n0.02,0.4\n"

    class Other:
        def to_pandas(self):
            return pd.read_csv(io.StringIO(text))

    masked = {
        "coverage": [0.01, 0.02, 0.03],
        "occupancy": np.ma.array([0.2, 0.4, 9], mask=[0, 0, 1]),
    }
    for data in (io.StringIO(text), io.BytesIO(text.encode()), Other(), masked):
        assert columns(data)["occupancy"] == [0.2, 0.4]
    timed = Other().to_pandas().assign(anneal_time=pd.to_timedelta([5, 90], "min"))
    assert columns(timed)["anneal_time"] == [300, 5400]
    n = np.ma.array([1.0, -9.0], mask=[0, 1])
    assert occufit.occupancy(n, "poisson").tolist() == [pytest.approx(1 - np.exp(-1)), None]


HOT = "coverage,occupied,sites,T anneal,anneal time | .01,500,900,{} | .01,300,900,{}"
REFUSED = [
    HOT.format("150,5:00", "200,5:00"),
    HOT.format("150,0.00347", "200,0.00347"),
    HOT.format("-120,300", "-80,300"),
    "coverage,small clusters,large clusters,sites,T anneal,anneal time | .01,9,5,99,200,60",
    "coverage,occupancy,T anneal,anneal time | .01,.5,150,60 | .01,.3,200,60 | .01,1.2,250,60",
    "occupied,sites,T anneal,anneal time | 500,900,150,60 | 300,900,200,60",
    "coverage (Å),occupancy,T anneal,anneal time | .02,.5,150,60 | .02,.3,200,60",
]
STAND_INS = {"ML": "0.01", "ANGSTROM": "2.2"}


@pytest.mark.parametrize("text", REFUSED)
def test_each_cure_makes_the_table_read(text, run, monkeypatch):
    Path("t.csv").write_text(text.replace(" | ", "\n"), encoding="utf-8")
    with pytest.raises(occufit.InputError) as refusal:
        tables(text)
    monkeypatch.setattr(
        occufit, "barriers", lambda files, progress, series_progress, **given: stop(given)
    )

    def stop(given):
        raise occufit.InputError(
            f"read {len(read('t.csv', ReadOptions(**given), steps=True).series)}"
        )

    cures = [cure for cure in refusal.value.message.cures if "my header" not in cure.value]
    assert cures
    for flag, value in cures:
        more = [flag, *shlex.split(STAND_INS.get(value, value))]
        assert "read 1" in run("barriers t.csv --template gr-ir111", *more).err


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (STEP + "T (°F) | .01,.2,70", "Convert the column"),
        (STEP + "T (K) | .01,.2,-70", "Correct it"),
        ("coverage,size | .01,7.8 | .01,3.1", "estimates.*as a count"),
        ("coverage,size (nm) | .01,2 | .01,3", "as a count"),
    ],
)
def test_no_cure_contradicts_the_header(text, says):
    with pytest.raises(occufit.InputError, match=says) as refusal:
        tables(text)
    assert not refusal.value.message.cures


def test_a_flux_monitor_is_calibrated_by_the_fit():
    seconds, current = np.array([20, 40, 40, 80, 80]), np.array([10, 10, 16, 11, 14])
    poisson = 1 - np.exp(-87 * 3e-5 * seconds * current)
    table = {"time (s)": seconds, "flux (nA)": current, "occupancy": poisson, "sites": [5000] * 5}
    result = occufit.fit(table, template="gr-ir111", surface="ideal")
    assert any("per nA·s" in note and "3e-05" in note for note in result.notes)
    assert result.settings["calibration_uncertainty"] == "free"


@pytest.mark.parametrize(("header", "per"), [("moment (µB/atom)", None), ("TOF", "atom")])
def test_a_flat_signal_per_atom_is_a_flat_response_per_atom(header, per):
    table = {"n": np.linspace(0.3, 6, 15), header: np.ones(15), "error": np.full(15, 1e-3)}
    result = occufit.deconvolve(table, "monomer-diffusion", 4, per=per)
    assert [one.value for one in result.sizes[1:]] == pytest.approx([2, 3, 4])
    assert result.larger.value == pytest.approx(1)


@pytest.mark.slow
def test_intervals_of_a_signal_per_atom_hold_with_a_calibration_that_is_off():
    from scipy.stats import poisson

    rng, sizes, held = np.random.default_rng(0), np.arange(1, 60), []
    response, n = np.append([3.0, 1.0, 4.0], 0.5 * sizes[3:]), np.linspace(0.3, 5, 15)
    for _ in range(30):
        true = n * np.exp(rng.normal(0, 0.1))
        signal = poisson.pmf(sizes, true[:, None]) @ response / true + rng.normal(0, 0.005, 15)
        table = {"n": n, "signal per atom": signal, "error": np.full(15, 0.005)}
        found = occufit.deconvolve(table, "poisson", 3).sizes
        held += [one.low <= truth <= one.high for one, truth in zip(found, response, strict=False)]
    assert np.mean(held) >= 0.92


# Twenty tables that were written before any of them was tried.
NEW = [
    ("Bedeckung [ML];N_Cluster;N_gesamt | 0,01;190;1000 | 0,02;420;1000", "occupied", [190, 420]),
    ("Ir on graphene, θ = 0.03 ML | T_a (°C)\tN_occ\tN_tot | –50\t400\t800 | 25\t300\t800", "anneal_temperature", [223.15, 298.15]),
    ("# coverage: 0.02 ML | # anneal: 10 min per step | Tann/K filling | 300 0.61 | 350 0.45", "anneal_time", [600, 600]),
    ("cov,occ,cells,annealed to,duration of anneal | .01,5,9,RT,0:02:00 | .01,4,9,400 K,0:02:00", "anneal_time", [120, 120]),
    ("Sample 7 (0.015 ML) | atoms per cluster,how many | 2,40 | 3,31 | 4,9", "count", [40, 31, 9]),
    ("n;N(n) at 0.01 ML;N(n) at 0.02 ML | 1;0;0 | 2;9;6 | 3;8;7", "count", [0, 9, 8, 0, 6, 7]),
    ("Label,Count,Total Area,Average Size,%Area,Mean,ML,scan size (nm) | a,300,450,1.5,4.5,255,0.01,100 | b,600,900,1.5,9,255,0.02,100", "coverage", [0.01, 0.02]),
    ("Theta(X)\tR(Y) | ML\t% | 0.01\t19.2 | 0.02\t42.6", "occupancy", [0.192, 0.426]),
    ("t_dep (min),I_flux (nA),islands,cells | 1,10,200,1000 | 2,12,450,1000", "monitor_dose", [600, 1440]),
    ("coverage/ML,m_S (µB per Fe atom),err | .01,2.1,.1 | .02,2.0,.1", "signal_per_atom", [2.1, 2.0]),
    ("coverage (ML),TOF (s-1 atom-1),SD | .01,.3,.01 | .02,.2,.01", "signal_per_atom", [0.3, 0.2]),
    ("coverage (ML),activity per cluster | .01,3 | .02,4", "signal_per_cluster", [3, 4]),
    ("Θ (ML),occupancy,T_growth (˚C),time (s) | .02,.7,-150,60 | .02,.5,-1.0E+02,60", "temperature", [123.15, 173.15]),
    ("coverage,R,10³/T (K⁻¹) | .02,.7,5.0 | .02,.5,4.0", "temperature", [200, 250]),
    ('run,coverage (ML),clusters,area (nm2),note | 1,0.01,300,10000,ok | 2,",310,","', "coverage", [0.01, 0.01]),
    ("30 mML Pt | size\tfrequency | 2\t5 | 3\t8 | 4+\t2", "coverage", [0.03] * 3),
    ("0.04 ML, annealed 2 min at each temperature | Anneal T (K),N clusters,N cells | 300,500,900 | 400,400,900", "anneal_time", [120, 120]),
    ("Coverage,Filled,Empty,T anneal [K],t anneal [h:mm:ss] | .01,5,5,300,0:01:30 | .01,4,6,350,0:01:30", "anneal_time", [90, 90]),
    ("θ = 0.01 ML | s,N | 2,30 | 3,20 |  | θ = 0.02 ML | s,N | 2,10 | 3,25", "coverage", [0.01, 0.01, 0.02, 0.02]),
    ("dose (ML),N_NP,N_pores,Temp. (deg C) | 1.0E-02,190,1000,25 | 2.0E-02,420,1000,25", "temperature", [298.15] * 2),
]  # fmt: skip


@pytest.mark.parametrize(("text", "role", "values"), NEW)
def test_new_tables(text, role, values):
    assert columns(text)[role] == pytest.approx(values)


def test_time_cells_in_xls_and_ods():
    import xlwt

    book = xlwt.Workbook()
    sheet, names = book.add_sheet("a"), ["coverage", "occupancy", "anneal time"]
    for column, (name, value) in enumerate(zip(names, [0.01, 0.5, 5 / 1440], strict=True)):
        sheet.write(0, column, name)
        sheet.write(
            1, column, value, xlwt.easyxf(num_format_str="h:mm:ss" if column == 2 else "0.00")
        )
    book.save(content := io.BytesIO())
    head = "".join(f'<table-cell string-value="{name}"/>' for name in names)
    row = (
        '<table-cell value="0.01"/><table-cell value="0.5"/><table-cell time-value="PT00H05M00S"/>'
    )
    ods = f"<opendocument><table><table-row>{head}</table-row><table-row>{row}</table-row></table></opendocument>"
    for upload in (Upload("t.xls", content.getvalue()), Upload("t.fods", ods.encode())):
        assert columns(upload)["anneal_time"] == [300]
