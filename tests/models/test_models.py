import numpy as np
import pytest
from conftest import slow
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import CHAINS, COVERAGES, OCCUPANCIES, RATIOS, integrated, precise, site_by_site
from scipy import special, stats

import occufit
from occufit import ModelError
from occufit.models.mechanisms import find_mechanism

ALL = [*CHAINS, "no-coalescence", "diffuse2+diffuse1", "diffuse1+diffuse3+explode2"]
seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)


@pytest.mark.parametrize("name", CHAINS)
def test_occupancy_agrees_with_120_digits(name):
    n = np.geomspace(1e-12, 300, 60)
    expected = [precise(value, CHAINS[name], 3)[1] for value in n]
    np.testing.assert_allclose(occufit.occupancy(n, name), expected, rtol=1e-13)


def test_closed_form_and_steps_give_the_same_occupancy():
    n = np.geomspace(1e-300, 10_000, 2000)
    by_steps = find_mechanism("dimer-diffusion").at(n).occupied
    np.testing.assert_allclose(occufit.occupancy(n, "dimer-diffusion"), by_steps, rtol=1e-14)


def test_no_coalescence_is_the_poisson_tail():
    n = np.geomspace(1e-12, 300, 400)
    np.testing.assert_allclose(
        occufit.occupancy(n, "no-coalescence"), special.gammainc(3, n), rtol=1e-12
    )


@pytest.mark.parametrize("name", CHAINS)
@pytest.mark.parametrize("n", [1e-9, 0.87, slow(4.35), slow(20)])
def test_sizes_agree_with_120_digits(name, n):
    expected, _ = precise(n, CHAINS[name], 60)
    found = occufit.size_distribution(n, name, max_size=60)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-15)


def test_far_tail_of_explosion_keeps_its_digits():
    expected, _ = precise(0.87, CHAINS["dimer-explosion"], 60)
    found = occufit.size_distribution(0.87, "dimer-explosion", max_size=60)
    assert found[60] == pytest.approx(expected[60], rel=1e-12, abs=0)


@pytest.mark.parametrize("n", [499.0, 501.0, slow(10_000.0)])
def test_large_deposits_agree_with_120_digits(n):
    expected, _ = precise(n, [], int(n * 1.3))
    found = occufit.size_distribution(n, "dimer-diffusion", max_size=len(expected) - 1)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-15)


@pytest.mark.parametrize("name", [name for name in ALL if name != "no-coalescence"])
def test_sites_and_atoms_are_conserved(name):
    for n in [0, 1e-12, 0.3, 3, 30, 700, 10_000]:
        p = occufit.size_distribution(n, name)
        assert p.min() >= 0
        assert p.sum() == pytest.approx(1, abs=1e-13)
        assert p @ np.arange(p.size) == pytest.approx(n, rel=1e-13, abs=0)


@pytest.mark.parametrize("step", ["diffuse1", "diffuse2", "diffuse5", "explode2", "evaporate2"])
def test_steps_solve_their_rate_equations(step):
    start = np.zeros(140)
    start[:7] = np.random.default_rng(1).dirichlet(np.ones(7))
    if step == "explode2":
        start[:2] = start[0] + start[1], 0
    found = occufit.evolve(start[:7], step)
    np.testing.assert_allclose(found[:25], integrated(start, step)[: found.size][:25], atol=1e-10)


@pytest.mark.parametrize("name", CHAINS)
def test_formulas_match_a_site_by_site_simulation(name):
    sites = 40_000
    atoms = site_by_site(1.74, CHAINS[name], sites, np.random.default_rng(2))
    seen = np.bincount(np.minimum(atoms, 8), minlength=9)
    p = occufit.size_distribution(1.74, name)
    expected = sites * np.append(p[:8], p[8:].sum())
    assert seen[expected == 0].sum() == 0
    assert stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 0.001


@pytest.mark.parametrize("name", ALL)
def test_inversion_returns_the_deposit(name):
    n = np.geomspace(1e-30, 12, 3000)
    np.testing.assert_allclose(occufit.invert(occufit.occupancy(n, name), name), n, rtol=1e-10)
    assert occufit.invert([0, 1], name).tolist() == [0, np.inf]
    assert occufit.occupancy([0, np.inf], name).tolist() == [0, 1]


def test_inversion_keeps_its_digits_at_both_ends():
    r = np.array([1e-300, 1e-20, 1 - 1e-9, 1 - 1e-15])
    np.testing.assert_allclose(occufit.invert(r, "poisson"), -np.log1p(-r), rtol=1e-11)


def test_table_1_ratios():
    ratios = occufit.invert(OCCUPANCIES, "dimer-diffusion") / (87 * np.array(COVERAGES))
    np.testing.assert_allclose(ratios, RATIOS, atol=6e-6)


def test_shapes_follow_the_input():
    n = np.full((2, 3), 0.87)
    assert occufit.occupancy(n, "poisson").shape == (2, 3)
    assert occufit.size_distribution(n, "poisson").shape[:2] == (2, 3)
    assert occufit.invert([], "poisson").shape == (0,)
    assert isinstance(occufit.occupancy(0.87, "Dimer Diffusion"), float)


@seeded
@given(
    st.lists(st.floats(0, 1), min_size=1, max_size=8).filter(lambda w: sum(w) > 1e-6),
    st.lists(
        st.sampled_from(["diffuse1", "diffuse2", "diffuse4", "evaporate2", "diffuse1+explode2"]),
        min_size=1,
        max_size=4,
    ),
)
def test_any_chain_conserves_and_removes_its_species(weights, steps):
    start = np.array(weights) / sum(weights)
    p = occufit.evolve(start, "+".join(steps))
    assert p.min() >= 0
    assert p.sum() == pytest.approx(1, abs=1e-13)
    assert p @ np.arange(p.size) == pytest.approx(start @ np.arange(start.size), abs=1e-12)
    removed = int(steps[-1][-1])
    assert p[removed : removed + 1].sum() == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: occufit.occupancy([1, -1], "poisson"), r"not -1 \(item 1\)"),
        (lambda: occufit.occupancy(np.nan, "poisson"), "not nan"),
        (lambda: occufit.occupancy("many", "poisson"), "must be a number"),
        (lambda: occufit.invert(1.2, "poisson"), "from 0 to 1"),
        (lambda: occufit.occupancy(0, "explode2"), "monomers are present"),
        (lambda: occufit.occupancy(1, "dimer-difusion"), "Did you mean dimer-diffusion"),
        (lambda: occufit.occupancy(1, ""), "no mechanism"),
        (lambda: occufit.size_distribution(10_001, "poisson"), "up to 10,000"),
        (lambda: occufit.invert(0.9, "diffuse10"), "more than one coverage"),
        (lambda: occufit.evolve([0.6, 0.6], "diffuse1"), "more than 1"),
        (lambda: occufit.evolve([0.6, -0.1], "diffuse1"), "P1 is -0.1"),
    ],
)
def test_refusals_give_the_reason(call, message):
    with pytest.raises(ModelError, match=message):
        call()
