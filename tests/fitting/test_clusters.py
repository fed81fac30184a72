"""Each cluster's fate, the movers' ranks, and the steps between lists. All lists are synthetic."""

import io
import itertools
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import particles
import pytest
import ranks as study
from conftest import ROOT
from scipy.stats import mannwhitneyu

import occufit
from occufit.datasets.options import ReadOptions
from occufit.datasets.particles.order import doubt_about
from occufit.datasets.particles.sizes import size_columns
from occufit.datasets.reader import Upload, read
from occufit.fitting.analyses.count.ranks import mean_rank

IN_TIME = ("cold", "before", "again", "after")


def example(name):
    """Without the comments that state its coverage and its anneal."""
    table = pd.read_csv(ROOT / "datasets" / f"synthetic-{name}.csv", comment="#")
    return Upload(f"{name}.csv", table.to_csv(index=False).encode())


@pytest.fixture(scope="module")
def pair():
    """Two lists whose points carry the number of their true site, and the true occupancies."""
    rng = np.random.default_rng(3)
    _, position = particles.sites_around(70, rng)
    before, other = rng.random((2, len(position))) < 0.35
    after = np.where(rng.random(len(position)) < 0.3, other, before)
    # On the edge of a frame, nobody can say whether a site is inside.
    is_clear = (np.abs(position[:, :, None] - [-35, 35, -41, 29]) > 0.3).all(axis=(1, 2))
    before, after, lists = before & is_clear, after & is_clear, []
    for occupied, shift in ((before, 35), (after, 41)):
        seen = position + shift + rng.normal(0, 0.05, position.shape)
        own = rng.permutation(np.flatnonzero(occupied & ((seen > 0) & (seen < 70)).all(axis=1)))
        columns = {"x": seen[own, 0], "y": seen[own, 1], "true": own, "mark": "=1+1"}
        lists.append(pd.DataFrame(columns | {"height (pm)": 200 + own % 50}))
    return occufit.count(lists, image_size=70, same_area=True), lists, before, after


def test_each_point_has_its_own_columns_and_its_true_fate(pair):
    result, lists, before, after = pair
    first, second = (rows for _, rows in result.clusters().groupby("image", sort=False))
    for rows, given in zip((first, second), lists, strict=True):
        assert rows["height (pm)"].tolist() == given["height (pm)"].tolist()
        assert set(rows["mark (as listed)"]) == {"=1+1"}
    assert set(first["from_before"]) == set(second["to_next"]) == {""}
    for rows, column, other, fate in (
        (first, "to_next", after, "vanished"),
        (second, "from_before", before, "appeared"),
    ):
        compared = rows[rows[column] != ""]
        assert len(compared) > 0.7 * len(rows)
        truth = np.where(other[compared["true"].astype(int)], "stayed", fate)
        assert compared[column].tolist() == truth.tolist()
        assert sum(truth == fate) == getattr(result.followed[0], fate)


def test_a_site_has_one_name_in_all_images(pair):
    found = pair[0].clusters().dropna(subset="site_a")
    assert found.groupby("true")[["site_a", "site_b"]].nunique().to_numpy().max() == 1
    assert found.groupby(["site_a", "site_b"])["true"].nunique().max() == 1


def test_the_clusters_are_saved(pair, tmp_path):
    result = pair[0]
    result.save(tmp_path / "c.json")
    pd.testing.assert_frame_equal(occufit.load(tmp_path / "c.json").clusters(), result.clusters())
    result.save(tmp_path / "c.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "c.xlsx")["Clusters"]
    assert sheet.max_row - 1 == sum(map(len, pair[1]))
    assert (sheet["E2"].value, sheet["E2"].data_type) == ("=1+1", "s")
    with pytest.raises(occufit.InputError, match="Count them again"):
        occufit.load(ROOT / "tests" / "stored" / "0.3.0-count.json").clusters()


def test_a_point_that_is_left_out_keeps_its_row():
    table = pd.read_csv(ROOT / "datasets" / "synthetic-cold.csv", comment="#")
    table.loc[5, "x (nm)"] = 5000
    found = occufit.count(table).clusters()
    assert (len(found), found.loc[5, "mark"], found.loc[5, "x (nm)"]) == (652, "left out", 5000)


def test_the_mean_rank_is_that_of_mann_and_whitney_and_needs_no_calibration():
    rng = np.random.default_rng(0)
    sizes, moved = rng.integers(2, 7, 200).astype(float), rng.random(200) < 0.3
    expected = mannwhitneyu(sizes[moved], sizes).statistic / (moved.sum() * 200)
    assert mean_rank(sizes, moved).value == pytest.approx(expected)
    assert mean_rank(np.exp(sizes) + 3, moved) == mean_rank(sizes, moved)


def test_the_interval_of_a_rank_holds_the_truth():
    # A cluster moves with a chance that falls from 0.4 to 0 with its rank, which makes 1/3.
    rng, held = np.random.default_rng(1), 0
    for _ in range(600):
        sizes = rng.random(200)
        found = mean_rank(sizes, rng.random(200) < 0.4 * (1 - sizes))
        held += found.low <= 1 / 3 <= found.high
    assert held / 600 == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize(("anneal", "rank"), [("dimers hop", 0.25), ("only trimers hop", 0.62)])
def test_ranks_on_a_lattice(anneal, rank):
    volumes = study.blurred(study.SCENARIOS[anneal], 0.15, side=120)
    found = study.measured(volumes, np.random.default_rng(0), 1000)
    assert found["rank"] == pytest.approx(rank, abs=0.06)


@pytest.mark.parametrize(
    ("headers", "sizes"),
    [
        (["Area", "Mean", "Max", "X", "Y", "BX", "Width", "Height"], ["Max", "Area"]),
        (["x_c", "y_c", "z_max", "A_0", "V_0"], ["V_0", "z_max", "A_0"]),
        (["x", "y", "apparent height (pm)", "area error"], ["apparent height (pm)"]),
        (["x", "y", "image height", "%Area"], []),
    ],
)
def test_the_columns_of_sizes(headers, sizes):
    assert size_columns(headers) == sizes


def test_every_order_but_the_right_one_is_doubted():
    trusted = [one for one in itertools.permutations(IN_TIME) if not doubt_about(one)]
    # A repeated scan may follow any image.
    assert {tuple(name for name in one if name != "again") for one in trusted} == {
        ("cold", "before", "after")
    }
    assert all(one[0] != "again" for one in trusted)
    assert doubt_about(["scan 3", "scan 10", "scan 4"])
    assert doubt_about(["Ir_90K", "Ir_200K", "Ir_200K_again", "Ir_400K", "Ir_350K"])
    assert not doubt_about(["Ir_90K", "Ir_200K", "Ir_200K_again", "Ir_350K"])
    assert not doubt_about(["areaA_before", "areaA_after", "areaB_before", "areaB_after"])
    assert not doubt_about(["before 1", "after 1", "before 2", "after 2"])


def test_names_against_their_order_are_a_warning():
    result = occufit.count([*map(example, ("cold", "after", "again", "before"))], same_area=True)
    assert result.warnings[0].code == "order"
    assert "against their names" in " ".join(repr(result).split())


def test_each_step_has_its_own_anneal(run):
    for upload in map(example, IN_TIME):
        Path(upload.name).write_bytes(upload.content)
    line = "count cold.csv before.csv again.csv after.csv --same-area --repeat-scan 2"
    assert run(f"{line} --anneal-temperature 200,350 --anneal-time none,300 -o a.csv").status == 0
    steps = pd.read_csv("a.csv").fillna(0)
    assert steps["anneal temperature (K)"].tolist() == [200, 350]
    assert steps["anneal time (s)"].tolist() == [0, 300]
    assert "step 2, after the repeated scan" in " ".join(
        run(f"{line} --anneal-temperature 350 -o b.csv").err.split()
    )
    assert pd.read_csv("b.csv").fillna(0)["anneal temperature (K)"].tolist() == [0, 350]
    assert "3 values for 2 steps" in run(f"{line} --anneal-temperature 200,300,350").err
    assert "decimal point" in run(f"{line} --coverage 0,005").err


def test_a_value_that_is_not_known_is_not_taken_from_the_row_above():
    lists, options = [*map(example, IN_TIME)], ReadOptions(template="gr-ir111")
    steps = occufit.count(lists, same_area=True, repeat_scan=2, anneal_temperature=[200, None])
    (table,) = read(steps.to_frame(), options).series[0].tables
    np.testing.assert_equal(table.conditions["anneal_temperature"], [200, np.nan])
    areas = occufit.count(lists[:2], coverage=[0.005, None])
    assert [one.code for one in areas.warnings] == ["no-coverage"]
    assert len(read(areas.to_frame(), options).series[0].tables[0]) == 1


def test_the_images_of_one_list_go_by_their_names_if_the_alphabet_sorted_them():
    tables = {name: pd.read_csv(io.BytesIO(example(name).content)) for name in sorted(IN_TIME)}
    stack = pd.concat(table.assign(Label=f"{name}.tif") for name, table in tables.items())
    result = occufit.count(stack.reset_index(drop=True), same_area=True)
    assert [one.name.split()[-1] for one in result.images] == [f"{one}.tif" for one in IN_TIME]


@pytest.mark.slow
def test_a_false_start_of_dimers_is_named_under_unless():
    # A cold deposit on a lattice, whose dimers then hopped.
    steps = {"stayed": [135, 110], "vanished": [219, 54], "appeared": [28, 41], "sites": [787, 783]}
    table = pd.DataFrame(steps).assign(n=0.6, step=[1, 2], missed=0.012)
    unless = occufit.fit(table, start="dimers").verdict.real.unless
    assert ("dimer-diffusion", "start", "poisson") in [
        (one.mechanism, one.cause, one.value) for one in unless
    ]


def test_a_repeated_scan_that_was_not_marked_is_pointed_out():
    (warning,) = occufit.count([*map(example, IN_TIME)], same_area=True).warnings
    assert warning.code == "maybe-repeat" and "--repeat-scan 2" in warning.text


@pytest.mark.parametrize(("sign", "codes"), [(1, []), (-1, ["large-movers"])])
def test_movers_that_are_larger_than_most_get_a_warning(sign, codes):
    lists = [pd.read_csv(io.BytesIO(example(name).content)) for name in IN_TIME[2:]]
    for one in lists:  # hopping dimers are the smallest, and upside down the largest
        one["volume (a.u.)"] = 100 + sign * one["volume (a.u.)"]
    assert [one.code for one in occufit.count(lists, same_area=True).warnings] == codes
