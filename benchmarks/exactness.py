"""Is the verdict's probability the posterior? Prints the table of docs/validation.md.

    python benchmarks/exactness.py [--designs 40] [--only 1 2] [--jobs 2]

The oracle takes plain sums over the departures, the scatter, the calibration and each deposit. It
has the prior of docs/real-surfaces.md, typed in anew, and takes only the curves from occufit. All
data are synthetic and seeded. Exits with 1 on a missed goal.
"""

import argparse
import math
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from itertools import compress, product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the work is spread over processes instead

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp, softmax
from validation import markdown

import occufit
from occufit.models.departures import Departures
from occufit.models.mechanisms import find_mechanism

DIMERS = ("dimer-diffusion", "dimer-explosion")
ABSENT = {"early_hops": 0, "late_hops": math.inf, "trimer_hops": 0, "traps": 0}
CALIBRATION = 0.1
TOP = 14  # larger clusters share a bin
# The parts of each departure's prior: (lowest, highest, share).
RANGES = {
    "early_hops": [(0.3, 1000, 0.95), (1000, 1e5, 0.05)],
    "late_hops": [(1, 20, 0.9), (0.3, 1, 0.1)],
    "late_breaks": [(0.7, 3, 0.9), (0.2, 0.7, 0.1)],
    "trimer_hops": [(0.5, 50, 0.9)],
    "tetramer_hops": [(0.5, 50, 0.1)],  # the rest of the trimers' share, once those are gone
    "traps": [(0.01, 0.08, 0.75), (0.08, 0.6, 0.25)],
}
GROUPS = (("early_hops",), ("late_hops", "trimer_hops"), ("traps",))


@dataclass(frozen=True)
class Counted:
    """Occupied sites at each nominal deposit, and the `sizes` 1, 2, … TOP and more of the first."""

    nominal: np.ndarray
    occupied: np.ndarray
    sites: int
    scatter: float | None  # as the fit is told
    open_departures: tuple[str, ...]
    sizes: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def fit(self, mechanisms=DIMERS):
        tables = [pd.DataFrame({"n": self.nominal, "occupied": self.occupied, "sites": self.sites})]
        if self.sizes.size:
            bins = [*range(1, TOP), f"{TOP}+"]
            tables.append(pd.DataFrame({"n": self.nominal[0], "size": bins, "count": self.sizes}))
        stated = {name: value for name, value in ABSENT.items() if name not in self.open_departures}
        misread = {"misread": 0} if self.sizes.size else {}
        return occufit.fit(tables, mechanisms=mechanisms, scatter=self.scatter, **misread, **stated)


def ranges_of(departure, mechanism):
    breaks = departure == "late_hops" and mechanism == "dimer-explosion"
    return RANGES["late_breaks" if breaks else departure]


def prior_grid(mechanism, open_departures, points):
    """Surfaces and their weights, with so many `points` in each part of each range."""
    axes = []
    for group in GROUPS:
        if names := [name for name in group if name in open_departures]:
            axes.append([({}, 0.6)])
            for name in names:
                parts = [({}, name, part) for part in ranges_of(name, mechanism)]
                if name == "trimer_hops":
                    parts.append(({name: 47.5}, "tetramer_hops", *RANGES["tetramer_hops"]))
                for before, key, (low, high, share) in parts:
                    values = np.geomspace(low, high, 2 * points + 1)[1::2]
                    weight = 0.4 * share / len(names) / points
                    axes[-1] += [(before | {key: value}, weight) for value in values]
    picks = list(product(*axes))
    surfaces = [Departures(**{k: v for one, _ in pick for k, v in one.items()}) for pick in picks]
    return surfaces, np.array([math.prod(weight for _, weight in pick) for pick in picks])


def log_likelihoods(counted, mechanism, surfaces, offsets):
    """For each deposit, as (surface, offset of its true ln deposit from the nominal one)."""
    u = np.log(counted.nominal)
    coarse = np.arange(u.min() + offsets[0] - 0.1, u.max() + offsets[-1] + 0.1, 0.06)
    state = (
        find_mechanism(mechanism).on(*surfaces).at(np.exp(coarse), TOP * bool(counted.sizes.size))
    )
    full, empty = (np.log(one).reshape(len(surfaces), -1) for one in (state.occupied, state.p[0]))
    for index, occupied in enumerate(counted.occupied):
        values = occupied * full + (counted.sites - occupied) * empty
        if index == 0 and counted.sizes.size:
            shares = state.p[1:TOP] / state.occupied
            shares = np.vstack([shares, 1 - shares.sum(axis=0)]).clip(1e-10)
            values += (counted.sizes @ np.log(shares)).reshape(values.shape)
        yield values @ CubicSpline(coarse, np.eye(len(coarse)))(u[index] + offsets).T


def log_evidence(counted, mechanism, points, finer=1):
    """With `finer`, the sum is taken again, over the shares of traps that had any weight."""
    surfaces, weights = prior_grid(mechanism, counted.open_departures, points)
    masses = log_marginals(counted, mechanism, surfaces) + np.log(weights)
    if finer > 1:
        traps = np.array([one.traps for one in surfaces])[masses > masses.max() - 12]
        surfaces, weights = prior_grid(mechanism, counted.open_departures, round(finer * points))
        kept = [0.8 * traps.min() <= one.traps <= 1.25 * traps.max() for one in surfaces]
        masses = log_marginals(counted, mechanism, [*compress(surfaces, kept)])
        masses += np.log(weights[kept])
    return logsumexp(masses)


def log_marginals(counted, mechanism, surfaces):
    scatters = [counted.scatter] if counted.scatter else np.geomspace(0.01, 0.3, 25)[1::2]
    # Up to three deposits, the prior is uniform in the scatter; from five on, in its logarithm.
    prior = softmax(np.interp(len(counted.nominal), [3, 5], [1, 0]) * np.log(scatters))
    reach = 0.5 + 3 * max(scatters)
    offsets, c = np.arange(-reach, reach, 0.005), np.arange(-0.5, 0.5, 0.004)
    kernels = [softmax(-((offsets[:, None] - c) ** 2) / (2 * s**2), axis=0) for s in scatters]
    kernels = np.hstack(kernels).clip(1e-100)
    of_pair = np.log(np.outer(prior, softmax(-((c / CALIBRATION) ** 2) / 2))).ravel()
    found = []
    for start in range(0, len(surfaces), 2000):
        total = of_pair
        for values in log_likelihoods(counted, mechanism, surfaces[start : start + 2000], offsets):
            top = values.max(axis=1, keepdims=True)
            total = total + top + np.log(np.exp((values - top).clip(-200)) @ kernels)
        found.append(logsumexp(total, axis=1))
    return np.concatenate(found)


def exact_probability(counted, points=60, finer=1):
    """Of dimer diffusion, against dimer explosion."""
    return softmax([log_evidence(counted, name, points, finer) for name in DIMERS])[0]


def random_experiment(seed, open_departures, *, sized=0, told=True, noise=True):
    """Its counts and its true mechanism. A tail is drawn as often as a usual range."""
    rng = np.random.default_rng([seed, sized, told, noise, *"".join(open_departures).encode()])
    truth, surface = DIMERS[rng.integers(2)], {}
    for group in GROUPS:
        if names := [name for name in group if name in open_departures]:
            name = names[rng.integers(len(names))]
            parts = ranges_of(name, truth)
            low, high, _ = parts[rng.integers(len(parts))]
            if rng.random() < 0.85:
                surface[name] = math.exp(rng.uniform(math.log(low), math.log(high)))
    nominal = np.geomspace(rng.uniform(0.4, 1), rng.uniform(3, 6), rng.integers(4, 13))
    sites, scatter = round(1000 * 30 ** rng.random()), rng.uniform(0.01, 0.05)
    n = nominal * np.exp(
        noise * (rng.normal(0, CALIBRATION) + rng.normal(0, scatter, len(nominal)))
    )
    shares = occufit.occupancy(n, truth, **surface)
    occupied = rng.binomial(sites, shares) if noise else np.round(sites * shares)
    sizes = np.zeros(0)
    if sized:
        p = occufit.size_distribution(n[0], truth, **surface)[1:]
        p = np.add.reduceat(np.pad(p, (0, TOP)), np.arange(TOP)) / p.sum()
        sizes = rng.multinomial(sized, p) if noise else np.round(sized * p)
    return Counted(
        nominal, occupied, sites, scatter if told else None, open_departures, sizes
    ), truth


LAST = ("late_hops", "trimer_hops")
# The open departures, the oracle's points in each part of a range, and what else is different.
CASES = {
    "traps": (("traps",), 120, {}),
    "early hops": (("early_hops",), 120, {}),
    "late or trimer hops": (LAST, 120, {}),
    "traps, with a fitted scatter": (("traps",), 120, {"told": False}),
    "traps and early hops": (("early_hops", "traps"), 36, {}),
    "traps and late or trimer hops": ((*LAST, "traps"), 30, {}),
    "traps, with 300 sizes": (("traps",), 120, {"sized": 300}),
    "traps and late or trimer hops, with 300 sizes": ((*LAST, "traps"), 30, {"sized": 300}),
    "all four": (tuple(ABSENT), 12, {}),
}


def error(case, seed):
    """occufit's probability of dimer diffusion, less the exact one."""
    open_departures, points, more = CASES[case]
    counted, _ = random_experiment(seed, open_departures, **more)
    found = counted.fit().mechanisms[DIMERS[0]].real.probability
    off = found - exact_probability(counted, points)
    if abs(off) > 0.02:  # among many traps, the peak can be narrower than the oracle's own grid
        off = found - exact_probability(counted, points, 3 if len(open_departures) > 3 else 6)
    return off


def probability_of_truth(seed):
    """From counts without noise, with all candidates and all departures open."""
    options = {"sized": 300 * (seed % 2), "told": seed % 4 < 2, "noise": False}
    counted, truth = random_experiment(seed, tuple(ABSENT), **options)
    return counted.fit(mechanisms=None).mechanisms[truth].real.probability


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--designs", type=int, default=40, help="for each line")
    parser.add_argument("--only", type=int, nargs="+", default=range(1, len(CASES) + 2))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    rows, lowest, seeds = [], 1.0, range(options.designs)
    with ProcessPoolExecutor(options.jobs) as pool:
        for case in (case for number, case in enumerate(CASES, 1) if number in options.only):
            errors = np.abs(list(pool.map(error, [case] * len(seeds), seeds)))
            rows.append([case, len(seeds), float(errors.mean()), float(errors.max())])
            print(rows[-1], "worst seed:", errors.argmax(), flush=True)
        if len(CASES) + 1 in options.only:
            lowest = min(pool.map(probability_of_truth, range(5 * len(seeds))))
            print(
                f"In {5 * len(seeds)} designs without noise, the truth had at least {lowest:.2%}."
            )
    print(markdown(["open departures", "designs", "mean error", "largest error"], rows))
    met = lowest >= 0.001 and all(row[-1] <= 0.03 for row in rows)
    raise SystemExit(0 if met else "A goal was missed.")


if __name__ == "__main__":
    main()
