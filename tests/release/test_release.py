"""Programs written for a release keep working, and the files that it saved keep opening."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from oracles import RATIOS
from surface import functions, options, surface

import occufit

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
STORED = ROOT / "tests" / "stored"
# Sentences may be reworded, and a workbook's checksum changes with the time of writing.
FREE_TO_CHANGE = ("version", "notes", "text", "advice", "description", "sha256")
FREE_TO_CHANGE += ("headline", "because", "unless", "next", "details")
# The power of 80 sized clusters was given as 2%, where that of 40 was 98%.
CORRECTED = "--coverage 0.01.options[1].curve[4][1]"
# Corrected too, so that only their keys are held. Two lists were compared on the sites beside a
# stray point, a second mark on a cluster was a stray point, and the real surface took the stage and
# a small share missed for granted.
REWEIGHED = re.compile(
    r"runs\.count .*\.(followed|maps|off_lattice)$|runs\.fit fates\.csv.*\."
    r"(real|warnings|predicted_(vanished|appeared)|(moves|rate|barrier)(_low|_high)?|stages)$"
    # On the real surface, only diffusion could be followed by trimers, the sum over surfaces was
    # too coarse, and a plan's rival could beat a perfect fit. test_exactness.py holds these now.
    r"|runs\.fit .*\.(mechanisms\.[\w-]+|sensitivity)\.real$|runs\.plan .*\.real\[[123]\]$"
)


def assert_keys(now, released, where):
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{where}.{key} is gone"
            assert_keys(now[key], value, f"{where}.{key}")
    elif isinstance(released, list):
        for one, other in zip(now, released, strict=False):
            assert_keys(one, other, where)


def assert_holds(now, released, where="", free=()):
    """`now` has all that was released. It may have more keys, templates and planned measures."""
    if where.endswith(CORRECTED) and free:
        assert now > 0.9, where
    elif REWEIGHED.match(where):
        assert_keys(now, released, where)
    elif isinstance(released, dict):
        for key, value in released.items():
            if f"{where}.{key}" == "functions.barriers.max_size.default":
                continue
            assert key in now, f"{where}.{key} is gone"
            if key in free:
                assert type(now[key]) is type(value), f"{where}.{key}"
            else:
                assert_holds(now[key], value, f"{where}.{key}", free)
    elif isinstance(released, list):
        assert len(now) == len(released) or where.endswith(("templates", ".options")), where
        for index, value in enumerate(released):
            assert_holds(now[index], value, f"{where}[{index}]", free)
    elif isinstance(released, float) and "options[" in where and free:
        # A plan's powers are counted in random experiments, which are good to about a point.
        simulated = ".curve" in where or where.endswith(".power")
        assert now == pytest.approx(released, rel=1e-3, abs=0.012 if simulated else 1e-6), where
    elif isinstance(released, float) and free:  # optimisers differ in their last digits
        assert now == pytest.approx(released, rel=1e-3, abs=1e-6), where
    elif where.startswith("options."):  # whether it is required
        assert now <= released, where
    else:
        assert now == released, where


@pytest.fixture(scope="session")
def today():
    return surface()


@pytest.mark.parametrize("now", [functions, options])
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_released_arguments_hold(release, now):
    part = now.__name__
    assert_holds(now(), json.loads(release.read_text())[part], part, FREE_TO_CHANGE)


@pytest.mark.slow
@pytest.mark.parametrize("part", ["attributes", "runs"])
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_released_interface_holds(today, release, part):
    assert_holds(today[part], json.loads(release.read_text())[part], part, FREE_TO_CHANGE)


def test_the_released_reading_keywords_are_taken():
    reading = {"template": "gr-ir111", "sites_per_cell": 87, "cell_area": 5.5, "sheet": "Table 1"}
    reading |= {"columns": {"occupancy": "B"}, "units": {"coverage": "ML"}, "decimal": "point"}
    reading |= {"max_coverage": 1, "min_size": 1, "start": "dimers"}
    result = occufit.recalculate(ROOT / "examples" / "table1.xlsx", "dimer-diffusion", **reading)
    np.testing.assert_allclose(result.to_frame()["ratio"], RATIOS, atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*saved by occufit")
@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.name)
def test_saved_results_open_whole(path):
    assert_holds(occufit.load(path).to_dict(), json.loads(path.read_text()))


@pytest.mark.parametrize(
    "name", ["0.2.0-barriers", "0.3.0-barriers", "0.3.0-followed", "0.4.0-followed"]
)
def test_a_saved_verdict_that_is_outdated_says_so(name):
    with pytest.warns(UserWarning, match="Fit the data again"):
        result = occufit.load(STORED / f"{name}.json")
    assert "This was saved by occufit" in repr(result)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["0.2.0-fit", "0.4.0-barriers"])
def test_a_saved_verdict_that_still_holds_says_nothing(name):
    assert "This was saved by" not in repr(occufit.load(STORED / f"{name}.json"))


@pytest.mark.filterwarnings("error")
def test_several_series_that_0_4_0_read_with_corrections_say_so(tmp_path):
    table = {"metal": ["Ir", "Pt"], "coverage": [0.01, 0.01], "mine": [0.19, 0.21]}
    options = {"template": "gr-ir111", "columns": {"occupancy": "mine"}}
    saved = occufit.recalculate(table, "dimer-diffusion", **options).to_dict()
    (tmp_path / "now.json").write_text(json.dumps(saved))
    occufit.load(tmp_path / "now.json")
    (tmp_path / "then.json").write_text(json.dumps(saved | {"version": "0.4.0"}))
    with pytest.warns(UserWarning, match="Read the table again"):
        result = occufit.load(tmp_path / "then.json")
    assert "saved by occufit 0.4.0" in repr(result)


def test_a_workbook_of_format_1_still_opens():
    rows = occufit.fit(STORED / "format1-table1.xlsx").to_frame()
    ratios = rows.query("mechanism == 'dimer-diffusion'")["ratio"]
    np.testing.assert_allclose(ratios, RATIOS, atol=1e-5)


def test_a_workbook_of_followed_sites_still_opens():
    (table,) = occufit.fit(STORED / "0.4.0-followed.xlsx", surface="ideal").series[0].tables
    assert [table.stayed.tolist(), table.appeared.tolist()] == [[213, 172], [53, 60]]
    assert table.missed == pytest.approx(0.027, abs=0.001)
