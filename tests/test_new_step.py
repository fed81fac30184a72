"""The step of the contributing guide works everywhere, with no change outside models/."""

import numpy as np
import pytest
from conftest import ROOT
from scipy.integrate import solve_ivp

import occufit
from occufit.models import chains, mechanisms
from occufit.models.distribution import deposit
from occufit.models.real_steps import with_traps

NAME, RIVAL = "dimer-mixture", "dimer-evaporation"


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    guide = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    code = [block.split("```")[0] for block in guide.split("```python\n")[1:]]
    step = eval(code[0], vars(chains))
    monkeypatch.setitem(chains.STEPS, step.name, step)
    monkeypatch.setitem(mechanisms.NAMED, NAME, eval(code[1], vars(mechanisms))[NAME])


@pytest.mark.parametrize("time", [0.7, np.inf])
def test_it_solves_its_rate_equation(time):
    def change(_, p):
        hopping = np.concatenate([[0, 0], p[:-2]]) - p
        caught = 2 * np.concatenate([[0], p[1:]]) / (1 - p[0])
        exploding = np.concatenate([[0], caught[:-1]]) - caught
        return p[2] * ((hopping + exploding) / 2 + np.eye(len(p))[0] - np.eye(len(p))[2])

    start = occufit.size_distribution(0.87, "monomer-diffusion", max_size=30)
    end = solve_ivp(change, (0, min(time, 60)), start, rtol=1e-10, atol=1e-13).y[:, -1]
    found = occufit.size_distribution(0.87, NAME, max_size=30, late_hops=time)
    np.testing.assert_allclose(found, end, atol=1e-6)


@pytest.mark.parametrize("name", ["diffuse2", "explode2", "evaporate2"])
@pytest.mark.parametrize("time", [0, 0.3, 5, np.inf])
def test_the_moves_alone_give_the_closed_forms(name, time):
    closed = chains.STEPS[name]
    start = chains.hopping(1).advance(with_traps(deposit(np.array([1e-6, 0.4, 2, 30]), 10), 0.1))
    expected, found = (
        step.advance(start, time) for step in (closed, chains.Step("", closed.moves))
    )
    np.testing.assert_allclose(found.occupied, expected.occupied, rtol=1e-6)
    np.testing.assert_allclose(found.together().p, expected.together().p, atol=1e-7)


@pytest.mark.slow
def test_it_is_simulated_and_fitted_with_its_departures(run):
    assert NAME in run("mechanisms").out
    run(f"simulate --mechanism {NAME} --traps 5% --count 20000 -o a.csv")
    done = run(f"fit a.csv --mechanism {NAME} --mechanism poisson -o a.html -o a.xlsx -o a.json")
    assert "The data support dimer mixture" in done.out
    departures = occufit.load("a.json").mechanisms[NAME].real.departures
    assert [*departures] == ["early_hops", "late_hops", "trimer_hops", "traps", "tetramer_hops"]
    assert departures["traps"].low <= 0.05 <= departures["traps"].high


@pytest.mark.slow
def test_its_sites_are_followed():
    table = occufit.simulate(NAME, atoms_per_site=[0.4], kind="followed", count=1500, late_hops=0.8)
    result = occufit.fit(table, mechanisms=[NAME, RIVAL], missed=0.005)
    assert result.verdict.real.chosen == NAME
    row = result.to_frame().query("mechanism == @NAME").iloc[0]
    assert row.mover == 2 and 0.4 < row.moves_low < 0.8


@pytest.mark.slow
def test_it_is_planned_for():
    planned = occufit.plan(NAME, RIVAL, sites_per_cell=80, coverages=[0.005])
    options = {one.measure: one for one in planned.real}
    assert options["sizes"].count < 200 and options["followed"].count < 1000
