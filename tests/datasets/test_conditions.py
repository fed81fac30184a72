"""Conditions make series, exposures enter the likelihood, and no column goes without a word."""

import random

import forms
import numpy as np
import pandas as pd
import pytest
from oracles import COVERAGES, OCCUPANCIES
from scipy import stats

import occufit
from occufit import InputError
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import read

R, COLD = np.array(OCCUPANCIES), np.array([0.31, 0.568, 0.753, 0.866, 0.933])
THETA = np.array(COVERAGES)
ROWS = "\n".join(f"{c},{r}" for c, r in zip(COVERAGES, OCCUPANCIES, strict=True))


@pytest.fixture
def load(tmp_path):
    def reading(*contents, **options):
        paths = [tmp_path / f"run{index}.csv" for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(paths, ReadOptions(**{"template": "gr-ir111", **options}))

    return reading


def names(dataset):
    return [series.name for series in dataset.series]


def fit(table, **options):
    return occufit.fit(table, template="gr-ir111", surface="ideal", **options)


@pytest.mark.parametrize(
    ("header", "values", "expected"),
    [
        ("T (K)", [350, 200], ["T = 350 K", "T = 200 K"]),
        ("temperature", ["RT", "-73.15 °C"], ["T = 295 K", "T = 200 K"]),
        ("T (K)", [297, 303, 299], ["run0"]),
        ("T / °C", ["RT", 25, 20], ["run0"]),
        ("T (K)", [300, 310, 320, 330], ["T = 300 K", "T = 310 K", "T = 320 K", "T = 330 K"]),
        ("Annealed at", ["as grown", "450 K"], ["not annealed", "T_anneal = 450 K"]),
        ("Metal", ["Ir", "ir", "W"], ["metal = Ir", "metal = W"]),
        ("O2 exposure (L)", [0, 2.5], ["gas = 0 L", "gas = 2.5 L"]),
        ("STM temperature (K)", [5, 77], ["run0"]),
        ("Tip", ["W", "PtIr"], ["run0"]),
    ],
)
def test_a_condition_that_varies_names_the_series(load, header, values, expected):
    rows = (f"{value},0.0{index},0.{index}" for index, value in enumerate(values, 1))
    assert names(load("\n".join([f"{header},coverage,occupancy", *rows]))) == expected


def test_the_user_can_pool_and_split(load):
    table = "T (K),coverage,occupancy\n297,0.01,0.2\n303,0.01,0.2\n200,0.01,0.3"
    assert (
        "297 to 303 K are taken as one temperature; --column series=A splits them."
        in load(table).notes
    )
    assert names(load(table, pool="temperature")) == names(load(table, ignore=["A"])) == ["run0"]
    assert names(load(table, columns={"series": "A"})) == ["297", "303", "200"]


def test_files_are_matched_by_their_conditions(load):
    warm, cold = (f"T = {t} K\ncoverage,occupancy\n{ROWS}" for t in (350, 200))
    sizes = "T (K),coverage,size,count\n348,0.01,3,50\n348,0.01,4,40"
    found = load(warm, cold, sizes).series
    assert [(one.name, len(one.tables)) for one in found] == [("T = 349 K", 2), ("T = 200 K", 1)]
    with pytest.raises(InputError, match=r"run2\.csv.*Add a column headed temperature"):
        load(warm, cold, f"coverage,occupancy\n{ROWS}")


def test_each_template_brings_its_own_sites_per_cell(load):
    dataset = load("template,coverage,occupancy\ngraphene/Ir(111),0.01,0.2\nh-BN/Rh(111),0.01,0.3")
    assert [series.tables[0].sites_per_cell for series in dataset.series] == [87, 144]
    network = load(f"coverage,occupancy\n{ROWS}", template="al2o3-ni3al111-network")
    assert 3 * network.series[0].tables[0].sites_per_cell == pytest.approx(229, abs=0.1)


def test_every_unused_column_and_idle_option_is_named(load):
    table = "coverage,occupancy,Bias (V),,size (nm)\n0.01,0.2,0.3,a,1\n0.02,0.4,0.3,b,1"
    idle = {"flux": 1, "monolayer": 2, "cell_area": 5, "start": "dimers", "units": {"area": "nm2"}}
    notes = load(table.replace(",size (nm)", ",width"), pool=["metal"], **idle).notes
    assert 'Not used in run0.csv: "Bias (V)" (column C), column D, "width" (column E).' in notes
    options = {note.partition(" had no effect")[0] for note in notes if "had no effect" in note}
    assert options == {
        "--flux",
        "--monolayer",
        "--cell-area",
        "--start",
        "--unit area",
        "--pool metal",
    }


def test_a_second_column_for_a_role_is_refused(run):
    run("example")
    done = run("fit table1.xlsx --template gr-ir111 --column occupancy=B --column occupancy=C")
    assert (done.status, "given twice" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time (s),occupancy\n10,0.2", "needs the flux. Add a column .* or give --flux"),
        ("thickness (Å),occupancy\n0.02,0.2", "Give --monolayer"),
        ("image,occupancy\na,0.2\nb,0.4", "no column gives the deposit.*--column coverage="),
        ("coverage,before\n0.01,200", "no column gives the count after"),
        ("before,area before,after\n500,100,300", "--column area_after="),
        ("T (K),coverage,occupancy\nwarm,0.01,0.2", "A2.*not a temperature"),
        ("T,coverage,occupancy\n-150,0.01,0.2", "A2.*--unit temperature=C"),
        ("coverage,occupancy,use\n0.01,0.2,yes\n0.02,0.4,maybe", "C3.*yes or no"),
        ("coverage,occupied/total\n0.01,1192/1000", "B2.*1192 occupied sites out of 1000"),
        ("coverage,empty,monomers,clusters\n0.01,400,300,300", "D1.*unclear"),
        ("coverage,1 layer,2 layers\n0.01,170,20", "no column gives the sites"),
        ("coverage,mean size\n0.05,3", "B2.*can't hold the 4.35 atoms"),
        ("coverage,clusters,image size\n0.01,300,512 x 512", "C2.*needs a unit"),
    ],
)
def test_what_is_missing_is_named_with_its_option(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


@pytest.mark.parametrize(
    "columns",
    [
        {"before": 500, "after": 160, "area before (nm²)": 10000, "area after (nm²)": 6400},
        {
            "As grown": 500,
            "after 450 K": 160,
            "image size before": "100 nm",
            "image size after": "80 x 80 nm",
        },
        {"clusters before": 500, "clusters after": 500, "cells before": 2000, "cells after": 4000},
        {"before": 500, "after": 750, "images before": 1, "images after": 3},
        {"before": 500, "after": 250, "area": 10000},
        {"before": 540, "after": 135, "area before (nm2)": 10000, "cells after": 900},
        {"occupancy before (%)": 31, "occupancy after (%)": 15.5},
        {"before": 0.31, "after": 0.155, "sites": 4000},
        {"density before (cm-2)": 5e12, "density after (cm-2)": 2.5e12},
    ],
    ids=str,
)
def test_half_of_the_clusters_are_left(columns, tmp_path):
    result = fit({"coverage": [0.01], **{name: [value] for name, value in columns.items()}})
    assert result.to_frame()["left"][0] == pytest.approx(0.5)
    for extension in ("xlsx", "json"):
        result.save(tmp_path / f"a.{extension}")
    assert occufit.load(tmp_path / "a.json").to_dict() == result.to_dict()
    pd.testing.assert_frame_equal(fit(tmp_path / "a.xlsx").ranking(), result.ranking(), atol=1e-6)


@pytest.mark.slow
def test_the_likelihood_uses_the_ratio_of_the_areas():
    table = {"before": [500], "after": [160], "area before": [1e4], "area after": [6400]}
    result = occufit.fit(table, start="dimers")
    for name, left in (("dimer-explosion", 0.5), ("monomer-diffusion", 1)):
        expected = stats.binom.logpmf(160, 660, 0.64 * left / (1 + 0.64 * left))
        assert result.mechanisms[name].log_likelihood == pytest.approx(expected, abs=1e-5)
    unchanged = occufit.fit({**table, "n": [0.87], "after": [320]}, start="monomer-diffusion")
    assert "dimer-diffusion" not in unchanged.verdict.real.plausible[:2]
    assert "equal areas" in " ".join(occufit.fit({"before": [500], "after": [320]}).notes)


def test_conditions_are_saved_and_read_back(tmp_path):
    table = pd.DataFrame(
        {
            "T (°C)": [27] * 5 + [-73] * 5,
            "metal": "Ir",
            "coverage": [*THETA, *THETA],
            "occupancy": [*R, *COLD],
        }
    )
    for options in ({}, {"pool": ["temperature"]}):
        result = fit(table, **options)
        result.save(tmp_path / "a.xlsx", force=True)
        first, again = (one.to_dict()["series"] for one in (result, fit(tmp_path / "a.xlsx")))
        for key in ("conditions", "labels"):
            assert [one["data"][0][key] for one in again] == [one["data"][0][key] for one in first]
        assert [one["name"] for one in again] == [one["name"] for one in first]
        assert first[0]["data"][0]["conditions"]["temperature"][0] == 300.15


@pytest.mark.parametrize("kind", ["occupancy", "sizes", "clusters", "interleaved"])
@pytest.mark.slow
def test_an_unused_column_that_separates_pooled_rows_is_named(kind):
    def part(name, bias):
        made = occufit.simulate(
            name,
            [0.01, 0.02],
            template="gr-ir111",
            count=400,
            kind="occupancy" if kind == "occupancy" else "sizes",
        )
        if kind == "clusters":
            made = made.loc[made.index.repeat(made.pop("count"))].sample(frac=1, random_state=0)
            made = made.sort_values("coverage", kind="stable")
        return made.assign(Bias=bias)

    for second, separated in (("monomer-diffusion", True), ("dimer-diffusion", False)):
        table = pd.concat([part("dimer-diffusion", 1), part(second, 2)], ignore_index=True)
        if kind == "interleaved":
            table = table.sort_values(["coverage", "size"])
        text = fit(table.assign(file=range(len(table)))).verdict.text
        assert ('"Bias"' in text and "--column series=" in text) == separated
        assert "file" not in text


def test_a_height_beside_each_cluster_is_no_disagreement():
    sizes = np.random.default_rng(0).integers(3, 9, 400)
    heights = sizes // 3 + np.random.default_rng(1).integers(0, 2, 400)
    warnings = fit({"coverage": [0.01] * 400, "size": sizes, "apparent": heights}).verdict.warnings
    assert not {"images-disagree", "unused-column"} & {warning.code for warning in warnings}


def test_a_dict_and_a_series_are_tables():
    expected = fit(occufit.table1()).ranking()
    for table in ({"coverage": COVERAGES, "occupancy": OCCUPANCIES}, pd.Series(R, index=THETA)):
        pd.testing.assert_frame_equal(fit(table).ranking(), expected)
    for table, cause in (
        ({"coverage": [1, 2], "occupancy": [0.1]}, "one length"),
        (pd.Series(R), "index"),
    ):
        with pytest.raises(InputError, match=cause):
            fit(table)


def test_tallies_by_name(load):
    wide = "coverage,empty,monomers,dimers,larger,total\n0.01,419,364,159,58,1000"
    long = "coverage,size,count\n0.01,empty,419\n,monomers,364\n,dimers,159\n,larger,58"
    for content in (wide, long):
        table = load(content).series[0].tables[0]
        assert (table.smallest.tolist(), table.largest[-1]) == ([0, 1, 2, 3], np.inf)
        assert table.count.tolist() == [419, 364, 159, 58]


# Ways to write the deposit and the count: headers, the cells of a row, and any options.
DEPOSITS = [
    (["Coverage (ML)"], lambda c: [c], {}),
    (["θ (% ML)"], lambda c: [100 * c], {}),
    (["Recubrimiento"], lambda c: [c], {}),
    (["覆盖度"], lambda c: [c], {}),
    (["t (s)", "flux (ML/s)"], lambda c: [500 * c, 0.002], {}),
    (["deposition time (min)"], lambda c: [c / 0.03], {"flux": 0.0005}),
    (["thickness (Å)"], lambda c: [2.2 * c], {"monolayer": 2.2}),
]
COUNTS = [
    (["Occupancy"], lambda r: [r]),
    (["Filling factor (%)"], lambda r: [100 * r]),
    (["Clusters", "Cells"], lambda r: [round(1000 * r), 1000]),
    (["occupied/total"], lambda r: [f"{round(1000 * r)}/1000"]),
    (["Clusters", "Image size"], lambda r: [round(9000 * r), "250 x 200 nm"]),
    (["Clusters", "Scan size (nm)", "Images"], lambda r: [round(9000 * r), 100, 5]),
    (["empty", "1 layer", "2 layers"], lambda r: [round(1000 - 1000 * r), round(1000 * r) - 9, 9]),
    (["Density (cm-2)"], lambda r: [1.8e13 * r]),
]
CONDITIONS = [
    ("T (K)", 350, 200, "350 K", "200 K"),
    ("Metal", "Ir", "W", "Ir", "W"),
    ("T (°C)", "RT", -100, "T = RT", "T = -100 °C"),
]


def notebook(rng):
    """Two series in a random mix of forms, and the options that they need."""
    (first, deposit, options), (second, count) = rng.choice(DEPOSITS), rng.choice(COUNTS)
    name, *values = rng.choice(CONDITIONS)
    header = [*first, *second]
    blocks = [
        [[*deposit(c), *count(r)] for c, r in zip(THETA, shares, strict=True)]
        for shares in (R, COLD)
    ]
    if rng.random() < 0.4:
        header, blocks = (
            [*header, "Use?"],
            [[[*row, "yes"] for row in b] + [[*b[0], "no"]] for b in blocks],
        )
    if rng.random() < 0.4:
        header, blocks = [*header, "Bias (V)"], [[[*row, 0.3] for row in block] for block in blocks]
    layout = rng.choice(["column", "once", "titles", "stacked", "beside"])
    if layout in ("column", "once"):
        rows = [[name, *header]]
        for value, block in zip(values, blocks, strict=False):
            rows += [["" if i and layout == "once" else value, *row] for i, row in enumerate(block)]
    elif layout == "titles":
        rows = [header, [values[2]], *blocks[0], [], [values[3]], *blocks[1]]
    elif layout == "stacked":
        rows = [[values[2]], header, *blocks[0], [], [values[3]], header, *blocks[1]]
    else:
        titles = [values[2], *[""] * len(header), values[3]]
        rows = [
            titles,
            *(
                [*a, "", *b]
                for a, b in zip([header, *blocks[0]], [header, *blocks[1]], strict=True)
            ),
        ]
    rows = [
        [float(f"{cell:.12g}") if isinstance(cell, float) else cell for cell in row] for row in rows
    ]
    write = rng.choice(
        [
            forms.xlsx,
            forms.xls,
            forms.ods,
            forms.web_page,
            forms.delimited,
            lambda r: forms.delimited(r, "\t"),
        ]
    )
    return write(rows), options, rows


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_notebooks(load, seed):
    rng = random.Random(seed)
    for _ in range(120):
        content, options, rows = notebook(rng)
        try:
            dataset = load(content, **options)
        except InputError as error:
            pytest.fail(f"{error}\n{rows}")
        assert (len(dataset.series), dataset.failed) == (2, ()), rows
        for series, shares in zip(dataset.series, (R, COLD), strict=True):
            (table,) = series.tables
            assert series.name.startswith(("T = ", "metal = ")), rows
            np.testing.assert_allclose(
                [table.coverage, table.occupancy], [THETA, shares], rtol=1e-6, err_msg=str(rows)
            )
