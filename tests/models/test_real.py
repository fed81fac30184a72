"""Mechanisms on a real surface, against a direct integration, the ideal limits and a lattice."""

import math

import numpy as np
import pytest
from lattice import grown
from scipy.integrate import solve_ivp

import occufit

MOVING = ["monomer-diffusion", "dimer-diffusion", "dimer-explosion", "dimer-evaporation"]
TOP = 70


def direct(n, name, early_hops=0, late_hops=math.inf, trimer_hops=0, traps=0):
    """The master equation for ordinary sites and traps, integrated in time as it stands."""

    def arrive(p, atoms):
        return np.concatenate([np.zeros(atoms), p[:-atoms]]) - p

    def change(_, state, flux, kind, size, rate):
        ordinary, trapped = state.reshape(2, -1)
        d_ordinary, d_trapped = flux * arrive(ordinary, 1), flux * arrive(trapped, 1)
        flow = rate * ordinary[size]
        d_ordinary[size] -= flow
        d_ordinary[1 if kind == "evaporation" else 0] += flow
        if kind == "explosion":
            each = 2 * flow / (1 - ordinary[0])
            d_ordinary += each * arrive(np.append(0, ordinary[1:]), 1)
            d_trapped += each * arrive(trapped, 1)
        else:
            atoms = 1 if kind == "evaporation" else size
            d_ordinary += flow * arrive(ordinary, atoms)
            d_trapped += flow * arrive(trapped, atoms)
        return np.concatenate([d_ordinary, d_trapped])

    stages = [(n, 1, "diffusion", 1, early_hops)]
    if name == "monomer-diffusion":
        stages.append((late_hops, 0, "diffusion", 1, 1))
    else:
        stages += [(math.inf, 0, "diffusion", 1, 1), (late_hops, 0, name[6:], 2, 1)]
        stages.append((trimer_hops, 0, "diffusion", 3, 1))
    state = np.zeros(2 * (TOP + 1))
    state[[0, TOP + 1]] = 1 - traps, traps
    for time, *args in stages:
        if time:
            span = (0, min(time, 2000))
            state = solve_ivp(change, span, state, "LSODA", args=args, rtol=1e-10, atol=1e-13).y[
                :, -1
            ]
    return state.reshape(2, -1).sum(axis=0)


SURFACES = [
    {"early_hops": 300},
    {"late_hops": 1.5},
    {"traps": 0.08},
    {"early_hops": 2, "late_hops": 8, "traps": 0.02},
]
CASES = [(name, surface) for name in MOVING for surface in SURFACES] + [
    ("dimer-diffusion", {"trimer_hops": math.inf}),
    ("dimer-explosion", {"trimer_hops": 2.5, "traps": 0.1}),
    ("dimer-diffusion", {"early_hops": 1, "late_hops": 3, "trimer_hops": 2, "traps": 0.4}),
]


@pytest.mark.parametrize(("name", "surface"), CASES, ids=str)
def test_sizes_and_occupancy_agree_with_a_direct_integration(name, surface):
    n = np.array([4.35, 0.2])
    expected = np.array([direct(one, name, **surface) for one in n])
    found = occufit.size_distribution(n, name, max_size=TOP, **surface)
    np.testing.assert_allclose(found, expected, atol=1e-7)
    np.testing.assert_allclose(occufit.occupancy(n, name, **surface), 1 - expected[:, 0], atol=1e-7)
    np.testing.assert_allclose(occufit.invert(1 - expected[:, 0], name, **surface), n, rtol=1e-6)


@pytest.mark.parametrize(("name", "surface"), CASES, ids=str)
def test_sites_and_atoms_are_conserved(name, surface):
    n = np.array([0, 1e-9, 0.01, 1, 60])
    p = occufit.size_distribution(n, name, **surface)
    assert p.min() >= 0
    np.testing.assert_allclose(p.sum(axis=1), 1, atol=1e-7)
    np.testing.assert_allclose(p @ np.arange(p.shape[1]), n, rtol=1e-6)
    assert occufit.occupancy([0, math.inf], name, **surface).tolist() == [0, 1]


@pytest.mark.parametrize("name", MOVING)
def test_slight_departures_give_the_papers_formulas(name):
    n = [0.05, 0.87, 9]
    ideal = occufit.size_distribution(n, name, max_size=30)
    slight = {"early_hops": 1e-9, "late_hops": 1e5, "traps": 1e-10}
    np.testing.assert_allclose(
        occufit.size_distribution(n, name, max_size=30, **slight), ideal, atol=1e-7
    )
    none = {"early_hops": 0, "late_hops": "inf", "trimer_hops": 0, "traps": "0%"}
    assert (occufit.size_distribution(n, name, max_size=30, **none) == ideal).all()


def test_a_step_with_no_time_is_the_mechanism_before_it():
    for name in MOVING:
        before = "poisson" if name == "monomer-diffusion" else "monomer-diffusion"
        assert occufit.occupancy(2, name, late_hops=0) == pytest.approx(
            occufit.occupancy(2, before)
        )
    gone = occufit.occupancy(2, "dimer-diffusion", trimer_hops=math.inf)
    assert gone == pytest.approx(occufit.occupancy(2, "trimer-diffusion"))
    # Dimers on every site, one time constant: B / b = 2 − 1/e.
    assert 1 - occufit.evolve([0, 0, 1], "explode2", late_hops=1)[0] == pytest.approx(
        1 / (2 - 1 / math.e)
    )


@pytest.mark.parametrize(
    ("name", "surface", "reference"),
    [
        ("monomer-diffusion", {"early_hops": 10}, [0.2724, 0.5218, 0.6449]),
        ("monomer-diffusion", {"early_hops": 100}, [0.1920, 0.3220, 0.3923]),
        ("dimer-diffusion", {"early_hops": 3}, [0.1936, 0.5142, 0.7015]),
        ("dimer-diffusion", {"late_hops": 5}, [0.2216, 0.5702, 0.8242]),
        ("dimer-diffusion", {"traps": 0.03}, [0.2070, 0.5720, 0.8273]),
        ("dimer-diffusion", {"trimer_hops": 2}, [0.1752, 0.4667, 0.7117]),
        ("dimer-diffusion", SURFACES[3], [0.2145, 0.5337, 0.7311]),
    ],
    ids=str,
)
@pytest.mark.slow
def test_reference_values_and_a_lattice(name, surface, reference):
    n = np.array([0.87, 2.61, 4.35])
    np.testing.assert_allclose(occufit.occupancy(n, name, **surface), reference, atol=2e-4)
    # Short hops move the occupancy by up to 0.01, and 22,500 sites are counted to 0.003.
    simulated = grown(name, n, 150, 30, **surface)
    np.testing.assert_allclose(
        simulated, occufit.size_distribution(n, name, max_size=30, **surface), atol=0.018
    )


@pytest.mark.parametrize(
    ("name", "surface", "cause"),
    [
        ("poisson", {"late_hops": 3}, "late-hops.*can't apply to poisson"),
        ("poisson", {"traps": 0.1}, "can't apply"),
        ("diffuse2", {"early_hops": 3}, "first step"),
        ("dimer-evaporation", {"trimer_hops": 1}, "diffuse or explode as its last step"),
        ("dimer-diffusion", {"traps": 3}, "such as 3%"),
        ("dimer-diffusion", {"early_hops": math.inf}, "0 to 1e6"),
        ("dimer-diffusion", {"late_hops": -1}, "0 or more"),
        ("dimer-diffusion", {"trimer_hops": "many"}, "not many"),
        ("dimer-diffusion", {"early_hops": math.nan}, "not nan"),
    ],
)
def test_bad_departures_are_refused(name, surface, cause):
    with pytest.raises(occufit.ModelError, match=cause):
        occufit.occupancy(1, name, **surface)
