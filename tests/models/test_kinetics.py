"""Growth and annealing in real time, against scipy's Radau on the equation written out by size."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import occufit
from occufit.models.distribution import deposit
from occufit.models.kinetics import Moves, advance, bare

TOP = 16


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
@pytest.mark.parametrize("seed", range(12))
def test_any_rates_give_what_direct_integration_gives(seed, grown):
    rng = np.random.default_rng(seed)
    n = np.array([10 ** rng.uniform(-1, 0.8)])
    rates = np.zeros(6)
    rates[[1, 2 + seed % 3, 5]] = 10 ** rng.uniform(-2, [7, 5, 2])
    rates[0] = n[0] * grown
    before = bare(1, TOP) if grown else deposit(n, TOP)
    found = advance(before, Moves(*rates[:, None]))
    expected = direct(before.p[:, 0], *rates)
    assert found.occupied[0] == pytest.approx(1 - expected[0], rel=3e-3, abs=2e-4)
    assert found.p[:, 0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("hops", "expected"), [(10, [0.2724, 0.5218, 0.6449]), (100, [0.1920, 0.3220, 0.3923])]
)
def test_warm_growth_then_a_long_anneal_gives_the_early_hops_curve(hops, expected):
    n, none = np.array([0.87, 2.61, 4.35]), np.zeros(3)
    grown = advance(bare(3, 3), Moves(n, hops * n, none, none, none, none))
    ripe = advance(grown, Moves(none, none + 1e4, none, none, none, none))
    assert ripe.occupied == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("row", "mechanism"), [(2, "dimer-diffusion"), (3, "dimer-explosion"), (4, "dimer-evaporation")]
)
def test_one_long_step_after_another_gives_the_papers_formulas(row, mechanism):
    n = np.array([0.5, 1.5, 4.0])
    first, second = np.zeros((2, 6, 3))
    first[1], second[row] = 1e6, 1e6
    found = advance(advance(deposit(n, 3), Moves(*first)), Moves(*second)).occupied
    assert found == pytest.approx(occufit.occupancy(n, mechanism), abs=5e-4)
