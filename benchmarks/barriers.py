"""Do barriers come back from a lattice simulation, and do their intervals hold? (docs/barriers.md)

python benchmarks/barriers.py [--trials 200]

The lattice uses none of occufit's formulas. Each trial has its own barriers, calibration error,
deposit scatter, lattice and counts. All of it is synthetic.
"""

import argparse
import math

import numpy as np
import pandas as pd
from lattice import Lattice

import occufit

BOLTZMANN, PREFACTOR = 8.617333262e-5, 1e13
SITES, CALIBRATION, SCATTER = 1000, 0.10, 0.03
RMS_GOAL, COVERAGE_GOAL = 0.015, 0.90


def rates(barriers, temperature):
    return {
        size: PREFACTOR * math.exp(-barrier / (BOLTZMANN * temperature))
        for size, barrier in enumerate(barriers, 1)
    }


def true_deposit(nominal, calibration, rng):
    return nominal * calibration * math.exp(rng.normal(0, SCATTER))


def annealing(barriers, calibration, rng):
    """One cold deposit of 1 atom per site, annealed for 300 s at 130, 140, … 320 K."""
    lattice = Lattice(200, seed=int(rng.integers(2**32)))
    lattice.run(1.0, {}, flux=true_deposit(1.0, calibration, rng))
    for temperature in range(130, 330, 10):
        lattice.run(300.0, rates(barriers, temperature))
        row = {"atoms_per_site": 1.0, "anneal_temperature": temperature, "anneal_time": 300}
        yield row, lattice


def growth(barriers, calibration, rng):
    """Twenty deposits of 1.5 atoms per site, each made in 20 s, at 150, 155, … 245 K."""
    for temperature in range(150, 250, 5):
        lattice = Lattice(100, seed=int(rng.integers(2**32)))
        flux = true_deposit(1.5, calibration, rng) / 20
        lattice.run(20.0, rates(barriers, temperature), flux)
        yield {"atoms_per_site": 1.5, "temperature": temperature, "deposition_time": 20}, lattice


def trial(series, seed):
    """The true barriers, and what occufit makes of one series."""
    rng = np.random.default_rng([seed, series is growth])
    truth = np.array([0.55, 0.80]) + rng.uniform(-0.02, 0.02, 2)
    rows = [
        row | {"occupied": np.count_nonzero(rng.choice(lattice.atoms, SITES)), "sites": SITES}
        for row, lattice in series(truth, math.exp(rng.normal(0, CALIBRATION)), rng)
    ]
    return truth, occufit.barriers(pd.DataFrame(rows)).series[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--only", choices=["annealing", "growth"])
    arguments = parser.parse_args()
    print("| series | barrier | has a value | rms error | interval holds | model refused |")
    print("| --- " * 6 + "|")
    met = True
    for series in (annealing, growth):
        if arguments.only not in (None, series.__name__):
            continue
        trials = [trial(series, seed) for seed in range(arguments.trials)]
        refused = np.mean([not found.adequate for _, found in trials])
        for index, name in enumerate(("monomer", "dimer")):
            truth = np.array([true[index] for true, _ in trials])
            barriers = [found.barriers[index] for _, found in trials]
            value, low, high = np.array([(one.value, one.low, one.high) for one in barriers]).T
            holds, valued = np.mean(~(truth < low) & ~(truth > high)), ~np.isnan(value)
            rms = math.sqrt(np.mean((value - truth)[valued] ** 2)) if valued.any() else math.nan
            crossed = series is annealing or index == 0
            met &= holds >= COVERAGE_GOAL and (not crossed or rms <= RMS_GOAL)
            error = f"{rms:.4f} eV" if valued.any() else "-"
            print(
                f"| {series.__name__} | {name} | {valued.mean():.1%} | {error} | "
                f"{holds:.1%} | {refused:.1%} |",
                flush=True,
            )
    raise SystemExit(0 if met else "A goal was missed.")


if __name__ == "__main__":
    main()
