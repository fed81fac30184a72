"""Barriers from synthetic temperature series whose truth is known."""

import math
import re
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from barriers import table_of, trial

import occufit
from occufit import InputError
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import read

K = 8.617333262e-5
STEPS = list(range(140, 340, 20))


def annealed(barriers=(0.55, 0.8), mechanism="dimer-diffusion", temperatures=STEPS, **design):
    design = {"count": 3000, "seed": 1} | design
    return occufit.simulate(
        mechanism,
        atoms_per_site=[1.0],
        barriers=barriers,
        anneal_temperatures=temperatures,
        anneal_time=300,
        **design,
    )


def grown(time=20, count=3000, seed=2):
    return occufit.simulate(
        "dimer-diffusion",
        atoms_per_site=[1.5],
        barriers=(0.55, 1.3),
        temperatures=range(160, 260, 15),
        deposition_time=time,
        count=count,
        seed=seed,
    )


@cache
def plain():
    return occufit.barriers(annealed())


def holds(barrier, truth):
    return barrier.low < truth < barrier.high and abs(barrier.value - truth) < 0.02


def test_annealing_gives_both_barriers():
    monomer, dimer = plain().barriers
    assert holds(monomer, 0.55)
    assert holds(dimer, 0.8)
    assert plain().series[0].adequate
    assert any(
        "Nothing is taken to have moved" in note for note in plain().notes + plain().series[0].notes
    )


@pytest.mark.slow
def test_what_stands_beside_a_barrier_follows_from_arrhenius():
    for one in plain().barriers:
        assert 1e13 * math.exp(-one.value / (K * one.once_a_second)) == pytest.approx(1)
        assert 1e13 * math.exp(-one.value / (K * one.temperature)) == pytest.approx(one.rate)
    lower = occufit.barriers(annealed(), prefactor=1e12).barriers
    for one, other in zip(plain().barriers, lower, strict=True):
        assert one.value - other.value == pytest.approx(one.per_decade, abs=0.005)
        assert one.temperature == pytest.approx(other.temperature, abs=3)


@pytest.mark.slow
def test_the_interval_allows_for_the_lattice_factor_however_many_sites():
    monomer = occufit.barriers(annealed(count=300_000)).barriers[0]
    assert monomer.high - monomer.low > K * monomer.temperature * math.log(1.1 / 0.7)


@pytest.mark.slow
def test_dimers_that_never_move_get_a_bound_and_no_value():
    result = occufit.barriers(grown())
    monomer, dimer = result.to_dict()["series"][0]["barriers"]
    assert monomer["low"] < 0.55 < monomer["high"]
    assert (dimer["size"], dimer["value"], dimer["high"]) == (2, None, None)
    assert 0.55 < dimer["low"] < 1.3
    assert "the dimer barrier is above" in result.series[0].text
    assert any("quenched" in note for note in result.series[0].notes)


@pytest.mark.slow
def test_monomers_that_are_gone_at_the_first_step_get_an_upper_bound():
    monomer = occufit.barriers(annealed(temperatures=range(240, 340, 15))).barriers[0]
    assert np.isnan([monomer.value, monomer.low]).all()
    assert monomer.high > 0.55


@pytest.mark.slow
def test_a_flux_gives_the_deposition_time():
    table = grown().assign(coverage=1.5 / 87).drop(columns=["deposition_time", "atoms_per_site"])
    result = occufit.barriers(table, sites_per_cell=87, flux=1.5 / 87 / 20, max_size=1)
    assert holds(result.barriers[0], 0.55)


@pytest.mark.slow
def test_growth_and_annealing_in_one_fit():
    both = pd.concat([grown().assign(sample=None), annealed((0.55, 1.3))])
    assert holds(occufit.barriers(both, max_size=1).barriers[0], 0.55)


@pytest.mark.slow
def test_histograms_give_the_barriers_and_the_dimers_way():
    table = annealed(
        mechanism="dimer-explosion", temperatures=[160, 180, 220, 260, 300], kind="sizes", count=500
    )
    wrong = occufit.barriers(table).series[0]
    assert "--mechanism dimer-explosion" in wrong.warnings[0].text
    assert wrong.warnings[0].code == "other-mechanism"
    right = occufit.barriers(table, mechanism="explosion")
    assert all(map(holds, right.barriers, (0.55, 0.8)))
    assert not right.series[0].warnings


@pytest.mark.slow
def test_moving_trimers_are_noticed_and_can_be_fitted():
    table = annealed((0.45, 0.62, 0.78))
    restricted = occufit.barriers(table, max_size=2)
    refused = restricted.series[0]
    assert not refused.adequate
    assert "larger-clusters" in [one.code for one in refused.problems]
    assert "--max-size 3" in refused.text
    assert "eV" not in str(restricted)
    found = occufit.barriers(table).barriers
    assert len(found) == 3
    assert all(map(holds, found, (0.45, 0.62, 0.78)))


@pytest.mark.slow
def test_a_fall_that_a_size_beyond_the_limit_could_give_is_flagged():
    found = occufit.barriers(annealed((0.1, 0.3, 0.7), count=300), max_size=2).series[0]
    assert [one.code for one in found.warnings] == ["other-sizes"]


@pytest.mark.slow
def test_deposits_far_from_the_nominal_ones_are_flagged():
    found = occufit.barriers(annealed((0.55,), calibration=1.8), max_size=1).series[0]
    assert [one.code for one in found.warnings] == ["far-deposits"]


@pytest.mark.slow
def test_an_occupancy_that_rises_again_is_not_described():
    table = annealed()
    table.loc[table.index[-2:], "occupied"] = 1800
    assert not occufit.barriers(table).series[0].adequate


@pytest.mark.slow
def test_a_free_prefactor_needs_different_times():
    one_time = occufit.barriers(annealed(count=300), prefactor="free").series[0]
    assert "can't fit the prefactor" in one_time.text
    times = pd.concat([grown(time, 20_000).assign(sample=None) for time in (0.5, 2000)])
    prefactor = occufit.barriers(times, prefactor="free", max_size=1).series[0].prefactor
    assert 1e11 < prefactor.low < 1e13 < prefactor.high < 1e15


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="anneal_time"), "annealing time is missing"),
        (lambda table: table.assign(anneal_temperature=200), "only one"),
        (lambda table: table.assign(atoms_per_site=870), "870 atoms per site"),
        (lambda table: table.assign(anneal_temperature=-5), "0 K|absolute zero"),
        (lambda _: grown().drop(columns="deposition_time"), "deposition time is missing"),
        (lambda table: table[["atoms_per_site", "occupied", "sites"]], "no temperature"),
    ],
)
def test_a_series_without_its_history_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        occufit.barriers(change(annealed()))


def test_fit_points_a_temperature_series_to_barriers():
    try:
        said = str(occufit.fit(annealed(), surface="ideal"))
    except InputError as error:
        said = str(error)
    assert "occufit barriers" in said


def test_every_format_holds_the_barriers(tmp_path):
    value = f"{plain().barriers[0].value:.3f}"
    for name in ("r.json", "r.csv", "r.tex", "r.html", "r.xlsx", "r.png"):
        plain().save(tmp_path / name)
    assert value in (tmp_path / "r.tex").read_text("utf-8")
    assert value in (tmp_path / "r.html").read_text("utf-8")
    assert f"{pd.read_csv(tmp_path / 'r.csv')['value'][0]:.3f}" == value
    assert f"{openpyxl.load_workbook(tmp_path / 'r.xlsx')['Barriers']['C2'].value:.3f}" == value
    loaded = occufit.load(tmp_path / "r.json")
    assert (str(loaded), loaded.to_dict()) == (str(plain()), plain().to_dict())
    (again,) = read(tmp_path / "r.xlsx", ReadOptions(), ("occupancy",), steps=True).series
    for table, own in zip(again.tables, plain().series[0].tables, strict=True):
        pd.testing.assert_frame_equal(pd.DataFrame(table.columns()), pd.DataFrame(own.columns()))


def test_the_figure_shows_occupancy_against_temperature():
    table, line = annealed(), occufit.plots.temperature(plain()).lines[0]
    assert line.get_xdata().tolist() == STEPS
    assert line.get_ydata() == pytest.approx(100 * table["occupied"] / table["sites"], abs=3)


@pytest.mark.parametrize(("n", "start"), [(1.0, 5), (20.0, 999)])
@pytest.mark.slow
def test_an_open_bin_and_large_sizes_are_no_misfit(n, start):
    hot = {"barriers": (0.55, 0.8), "temperatures": range(190, 260, 20), "deposition_time": 20}
    table = occufit.simulate("dimer-diffusion", atoms_per_site=[n], kind="joint", count=400, **hot)
    assert table["size"].max() > min(start, 30)
    table["size"] = [size if size < start else f"{start}+" for size in table["size"]]
    found = occufit.barriers(table, max_size=2).series[0]
    assert found.adequate, found.text
    assert holds(found.barriers[0], 0.55)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_deposits_may_scatter_as_much_as_the_likelihood_allows(seed):
    hot = {"barriers": [0.55], "temperatures": range(150, 250, 5), "deposition_time": 20}
    table = occufit.simulate(
        "dimer-diffusion", atoms_per_site=[1.5], count=5000, scatter=0.2, seed=seed, **hot
    )
    assert occufit.barriers(table, max_size=1).series[0].adequate


@pytest.mark.slow
def test_a_warm_series_does_not_give_the_trimers_barrier_to_the_dimers():
    table = {  # synthetic: dimers at 0.75 eV, trimers at 1.2 eV
        "coverage": [0.03] * 6,
        "anneal_temperature": [300, 350, 400, 425, 450, 475],
        "anneal_time": [300] * 6,
        "sites": [251, 327, 335, 324, 250, 250],
        "occupied": [153, 187, 172, 134, 102, 74],
    }
    result = occufit.barriers(table, template="gr-ir111")
    (series,) = result.to_dict()["series"]
    fall = series["falls"][0]
    assert 3 in fall["sizes"]
    assert 1.0 < fall["low"] < 1.2 < fall["high"] < 1.5
    assert series["barriers"][1]["value"] is None
    printed = " ".join(str(result).split())
    assert "times those that you gave" in printed
    assert "measured, % predicted, %" in printed
    assert not re.search(r"1\.\d{3}", series["text"])
    restricted = occufit.barriers(table, template="gr-ir111", max_size=2).series[0]
    assert "--max-size" in restricted.text


@pytest.mark.parametrize("first", [2, 3, 4])
@pytest.mark.slow
def test_the_first_mover_on_a_lattice_is_among_the_sizes_named(first):
    outcome = trial(f"warm-{first}", seed=1001)
    assert outcome["told"]
    assert not outcome["wrong"]


@pytest.mark.parametrize("calibration", [0.1, "free"])
@pytest.mark.slow
def test_a_series_that_sinters_is_fitted_as_far_as_it_is_described(calibration):
    truth, table = table_of("sintering", 1000)
    found = occufit.barriers(table, calibration_uncertainty=calibration).series[0]
    assert found.adequate
    assert "The fit stops at" in found.text
    assert "sintering" in [one.code for one in found.warnings]
    assert 3 in found.falls[0].sizes
    assert found.falls[0].low - 0.02 < truth[3] < found.falls[0].high + 0.02
    assert math.isnan(found.barriers[0].value)


@pytest.mark.slow
def test_hot_steps_can_be_left_out_by_hand():
    table = annealed()
    table.loc[table.index[-2:], "occupied"] = 1800
    result = occufit.barriers(table, max_temperature=280)
    assert result.series[0].adequate
    assert result.series[0].points.temperature.max() == 280
    assert "2 rows above --max-temperature 280 not used." in result.series[0].notes


@pytest.mark.slow
def test_traps_are_allowed_for():
    found = occufit.barriers(annealed(traps=0.07)).series[0]
    assert found.adequate
    assert all(map(holds, found.barriers, (0.55, 0.8)))


@pytest.mark.slow
def test_a_fall_between_two_steps_gets_only_its_interval():
    result = occufit.barriers(annealed(temperatures=[130, 140, 220, 240, 260, 280, 300], seed=2))
    assert re.search(r"monomer barrier is between 0\.4\d and 0\.6\d eV", result.series[0].text)


@pytest.mark.slow
def test_mechanisms_are_compared_at_the_fitted_prefactor():
    slow = {"atoms_per_site": [1.0], "barriers": (0.4, 0.6), "prefactor": 1e9, "count": 5000}
    slow["anneal_temperatures"] = range(140, 400, 15)
    tables = [
        occufit.simulate("dimer-diffusion", anneal_time=time, seed=time, **slow).assign(
            sample=str(time)
        )
        for time in (3, 3000)
    ]
    found = occufit.barriers(pd.concat(tables), prefactor="free").series[0]
    assert found.prefactor.low < 1e9 < found.prefactor.high
    assert not found.warnings
    assert all(
        one.low < true < one.high for one, true in zip(found.barriers, (0.4, 0.6), strict=True)
    )


@pytest.mark.parametrize(("n", "calibration", "seed"), [(1, 1, 0), (1, 0.9, 2), (2.6, 0.9, 2)])
@pytest.mark.slow
def test_a_cold_series_with_coarse_steps_keeps_its_sizes(n, calibration, seed):
    steps = {"anneal_temperatures": range(150, 330, 30), "anneal_time": 300, "seed": seed}
    table = occufit.simulate(
        "dimer-diffusion",
        atoms_per_site=[n],
        calibration=calibration,
        barriers=(0.55, 0.8),
        **steps,
    )
    first, second = occufit.barriers(table).series[0].falls
    assert 1 in first.sizes and first.low < 0.55 < first.high
    assert 2 in second.sizes and second.low < 0.8 < second.high


@pytest.mark.slow
def test_a_broad_fall_is_not_called_no_fall():
    occupied = [622, 577, 477, 367, 315, *[304] * 6]
    steps = {"anneal_temperature": range(140, 341, 20), "anneal_time": 300, "sites": 1296}
    answer = (
        occufit.barriers(steps | {"atoms_per_site": 0.696, "occupied": occupied}).series[0].answer
    )
    assert answer.because.startswith("the occupancy falls")


@pytest.mark.slow
def test_a_chance_bound_does_not_replace_the_usual_prefactor(run):
    design = "--barriers 0.55,0.8 --anneal-temperature 150:340:10 --anneal-time 300"
    run(f"simulate 0.01 --template gr-ir111 {design} -o annealed.csv")
    found = occufit.barriers("annealed.csv", prefactor="free").series[0]
    assert found.prefactor.value == 1e13
    assert all(
        one.low < true < one.high for one, true in zip(found.barriers, (0.55, 0.8), strict=True)
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_count_of_zero_gives_no_warning_of_numpy():
    rows = {"anneal_temperature": [150, 250, 350], "occupied": [580, 310, 0]}
    table = pd.DataFrame(rows).assign(coverage=0.01, anneal_time=300, sites=1000)
    found = occufit.barriers(table, template="gr-ir111").series[0]
    assert found.points.occupancy[:2].tolist() == [0.58, 0.31]
