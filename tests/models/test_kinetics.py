"""Growth and annealing in real time, against scipy's Radau on the equation written out by size."""

import numpy as np
import pytest
from conftest import slow
from scipy.integrate import solve_ivp

import occufit
from occufit.models.chains import STEPS
from occufit.models.distribution import deposit
from occufit.models.growth_table import GrowthTable
from occufit.models.kinetics import advance, bare, move_in_turn
from occufit.models.rate_equations import EVAPORATION, EXPLOSION, LANDING, hop, with_larger
from occufit.models.real_steps import with_traps

MOVES = (LANDING, hop(1), hop(2), EXPLOSION, EVAPORATION, hop(3))
TOP = 16


def moved(before, *rates):
    return advance(before, dict(zip(MOVES, np.broadcast_arrays(*rates), strict=True)))


def cold(n, top=3, traps=0.0):
    return moved(bare(np.full(len(n), traps), top), n, 0, 0, 0, 0, 0)


def direct(start, landing, h1, h2, explosion, evaporation, h3):
    def change(_, p):
        def arriving(size):
            return np.concatenate([np.zeros(size), p[:-size]]) - p

        out = (landing + evaporation * p[2]) * arriving(1)
        for size, rate in ((1, h1), (2, h2), (3, h3)):
            out += rate * p[size] * arriving(size)
            out[0] += rate * p[size]
            out[size] -= rate * p[size]
        joining = 2 * explosion * p[2] / max(1 - p[0], 1e-14)
        out[1:] -= joining * p[1:]
        out[2:] += joining * p[1:-1]
        out[:3] += p[2] * np.array([explosion, evaporation, -explosion - evaporation])
        return out

    return solve_ivp(change, (0, 1), start, method="Radau", rtol=1e-6, atol=1e-12).y[:, -1]


@pytest.mark.parametrize("grown", [False, True])
@pytest.mark.parametrize("seed", [0, 1, *map(slow, range(2, 12))])
def test_any_rates_give_what_direct_integration_gives(seed, grown):
    rng = np.random.default_rng(seed)
    n = np.array([10 ** rng.uniform(-1, 0.8)])
    rates = np.zeros(6)
    rates[[1, 2 + seed % 3, 5]] = 10 ** rng.uniform(-2, [7, 5, 2])
    rates[0] = n[0] * grown
    found = moved(cold(n * (not grown), TOP), *rates[:, None]).together()
    expected = direct(deposit(n * (not grown), TOP).p[:, 0], *rates)
    assert found.occupied[0] == pytest.approx(1 - expected[0], rel=3e-3, abs=2e-4)
    assert found.p[:-1, 0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("hops", "expected"), [(10, [0.2724, 0.5218, 0.6449]), (100, [0.1920, 0.3220, 0.3923])]
)
def test_warm_growth_then_a_long_anneal_gives_the_early_hops_curve(hops, expected):
    n, none = np.array([0.87, 2.61, 4.35]), np.zeros(3)
    ripe = moved(moved(bare(none, 3), n, hops * n, 0, 0, 0, 0), none, 1e4, 0, 0, 0, 0)
    assert ripe.occupied == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("row", "mechanism"), [(2, "dimer-diffusion"), (3, "dimer-explosion"), (4, "dimer-evaporation")]
)
def test_one_long_step_after_another_gives_the_papers_formulas(row, mechanism):
    n = np.array([0.5, 1.5, 4.0])
    first, second = np.zeros((2, 6, 3))
    first[1], second[row] = 1e6, 1e6
    found = moved(moved(cold(n), *first), *second).occupied
    assert found == pytest.approx(occufit.occupancy(n, mechanism), abs=5e-4)


@pytest.mark.parametrize("hops", [7e8, 9e9, 1e12])
@pytest.mark.slow
def test_growth_holds_one_percent_up_to_a_million_million_hops(hops):
    def change(_, y):  # monomers, and all larger clusters
        flow, empty = hops * y[0], 1 - y.sum()
        return [empty - y[0] - flow * (1 - empty + y[0]), (1 + flow) * y[0]]

    expected = solve_ivp(change, (0, 1), [0, 0], "Radau", rtol=1e-8, atol=1e-18).y[:, -1].sum()
    table = occufit.simulate(
        "dimer-diffusion",
        atoms_per_site=[1],
        barriers=[8.617333262e-5 * 300 * np.log(1e13 * 10 / hops)],
        temperatures=[300],
        deposition_time=10,
        count=10**9,
    )
    assert table["occupied"][0] / 1e9 == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("move", "step"),
    [
        (hop(2), "diffuse2"),
        (hop(5), "diffuse5"),
        (EXPLOSION, "explode2"),
        (EVAPORATION, "evaporate2"),
    ],
)
def test_the_closed_forms_with_traps_solve_the_equation(move, step):
    n, time = np.array([0.5, 3.0]), np.array([1.5, 4.0])
    start = STEPS["diffuse1"].advance(with_traps(deposit(n, 12), 0.1), np.full(2, np.inf))
    closed = STEPS[step].advance(start, time)
    sites = type(start)(with_larger(start.ordinary, 0.9), with_larger(start.traps, 0.1), None)
    solved = advance(sites, {move: time})
    assert solved.ordinary[:-1] == pytest.approx(closed.ordinary, abs=6e-4)
    assert solved.traps[:-1] == pytest.approx(closed.traps, abs=6e-4)


@pytest.mark.parametrize(("h1", "h2", "error"), [(1.0, 0.0, 1e-3), (300, 0.01, 1e-3), (2, 1, 0.02)])
def test_moving_in_turn_is_close_to_moving_at_once(h1, h2, error):
    start = cold(np.array([1.0]), TOP)
    in_turn = move_in_turn(start, {hop(1): np.array([h1]), hop(2): np.array([h2])})
    at_once = moved(start, 0.0, np.array([h1]), h2, 0, 0, 0)
    assert in_turn.occupied == pytest.approx(at_once.occupied, abs=error)


def test_the_table_of_depositions_agrees_with_the_solver():
    rng = np.random.default_rng(0)
    n, hops = np.exp(rng.uniform(-1.5, 3.6, 200)), 10 ** rng.uniform(-3, 11, 200)
    traps = rng.choice([0, 0.01, 0.05, 0.3], 200)
    moves = {LANDING: n, hop(1): hops, hop(2): 2.0 * (np.arange(200) < 10)}
    table, solved = GrowthTable(0.3, 8).grown(traps, moves, 4), advance(bare(traps, 4), moves)
    assert table.ordinary == pytest.approx(solved.ordinary, abs=1e-3)
    assert table.traps == pytest.approx(solved.traps, abs=3e-3)
