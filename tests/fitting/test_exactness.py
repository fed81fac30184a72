"""The verdict's probability is the posterior. The oracle is benchmarks/exactness.py."""

import numpy as np
import pytest
from exactness import CASES, DIMERS, Counted, error, exact_probability, probability_of_truth

import occufit

TWELVE = np.geomspace(0.6, 6, 12)


# The exact values are from another program, with plain sums over 120 shares of traps.
@pytest.mark.parametrize(
    ("truth", "traps", "sites", "scatter", "exact"),
    [
        ("dimer-explosion", 0.27, 5000, 0.01, 0.453),
        ("dimer-diffusion", 0.12, 15_000, 0.01, 0.852),
        ("dimer-explosion", 0.06, 20_000, 0.01, 0.005),
        ("dimer-diffusion", 0.10, 2000, 0.02, 0.302),
    ],
)
def test_known_posteriors_among_traps(truth, traps, sites, scatter, exact):
    occupied = np.round(sites * occufit.occupancy(TWELVE, truth, traps=traps))
    counted = Counted(TWELVE, occupied, sites, scatter, ("traps",))
    assert exact_probability(counted) == pytest.approx(exact, abs=0.002)
    assert counted.fit().mechanisms[DIMERS[0]].real.probability == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("case", ["traps", "late or trimer hops", "traps, with 300 sizes"])
def test_a_random_design_agrees_with_brute_force(case):
    assert abs(error(case, seed=0)) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_random_designs_agree_with_brute_force(case):
    assert max(abs(error(case, seed)) for seed in (1, 2, 3)) < 0.03


@pytest.mark.slow
def test_counts_without_noise_never_rule_the_truth_out():
    assert min(map(probability_of_truth, range(14))) > 0.001
