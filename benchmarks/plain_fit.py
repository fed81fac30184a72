"""Does the interval of `lmfit_result()` hold? Prints the figures of docs/validation.md.

    python benchmarks/plain_fit.py [--experiments 300]

All data are synthetic and seeded. Exits with 1 if an interval holds in under 90%.
"""

import argparse

import numpy as np
from scipy.stats import t

import occufit

TRUTH = "dimer-diffusion"
# Atoms per site, sites at each, and the scatter.
DESIGNS = {
    "Table 1's": (0.87 * np.arange(1, 6), 1000, 0.08),
    "twelve of 5,000 sites": (np.geomspace(0.6, 6, 12), 5000, 0.03),
    "three of 20,000 sites": (np.array([0.87, 2.61, 4.35]), 20_000, 0.15),
    "six of 200 sites, no scatter": (np.geomspace(0.5, 5, 6), 200, 0.0),
}


def share_held(design, experiments):
    """How often the calibration's 95% interval, with Student's t, holds the true one."""
    nominal, sites, scatter = DESIGNS[design]
    rng, held = np.random.default_rng(len(nominal)), []
    for _ in range(experiments):
        true = np.exp(rng.normal(0, 0.1))
        n = true * nominal * np.exp(rng.normal(0, scatter, len(nominal)))
        table = {"n": nominal, "occupied": rng.binomial(sites, occufit.occupancy(n, TRUTH))}
        result = occufit.fit(table | {"sites": sites}, surface="ideal")
        plain = result.mechanisms[TRUTH].lmfit_result()
        found = plain.params["calibration"]
        held.append(abs(found.value - true) < t.ppf(0.975, plain.nfree) * found.stderr)
    return float(np.mean(held))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--experiments", type=int, default=300, help="per design")
    experiments = parser.parse_args().experiments
    shares = {design: share_held(design, experiments) for design in DESIGNS}
    for design, share in shares.items():
        print(f"{design}: {share:.1%}")
    raise SystemExit(0 if min(shares.values()) >= 0.9 else "A goal was missed.")


if __name__ == "__main__":
    main()
