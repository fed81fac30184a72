"""Independent ways to get the numbers that occufit computes. Nothing here imports occufit."""

import mpmath as mp
import numpy as np
from scipy.integrate import solve_ivp

CHAINS = {
    "poisson": [],
    "monomer-diffusion": ["diffuse1"],
    "dimer-diffusion": ["diffuse1", "diffuse2"],
    "dimer-explosion": ["diffuse1", "explode2"],
    "dimer-evaporation": ["diffuse1", "evaporate2"],
    "trimer-diffusion": ["diffuse1", "diffuse2", "diffuse3"],
}
# Table 1 of arXiv:2104.09108, and its ratios for dimer diffusion in 120-digit arithmetic.
COVERAGES = [0.01, 0.02, 0.03, 0.04, 0.05]
OCCUPANCIES = [0.192, 0.426, 0.655, 0.687, 0.829]
RATIOS = [0.98961, 1.11052, 1.19751, 0.95453, 1.01395]


def precise(n, steps, top):
    """P_0 … P_top from the formulas as published, cancellations and all, in 120 digits."""
    with mp.workdps(120):
        n = mp.mpf(float(n))
        p = [mp.exp(-n) * n**s / mp.factorial(s) for s in range(max(top, 3) + 1)]
        for step in steps:
            p = _precise_step(p, step)
        return [float(value) for value in p[: top + 1]], float(1 - p[0])


def _precise_step(p, step):
    a, sizes = 1 - p[0], range(len(p))

    def w(x, j):
        return mp.exp(-x) * x**j / mp.factorial(j)

    if step == "explode2":
        t = 2 * mp.log(1 + p[2] / a)
        return [1 - a**2 / (a + p[2]), 0, 0] + [
            sum(p[s - j] * w(t, j) for j in range(s - 1))
            - a * mp.exp(-t / 2) * 2 ** (s - 2) * mp.gammainc(s - 1, 0, t / 2, regularized=True)
            for s in sizes[3:]
        ]
    if step == "evaporate2":
        x = 2 * p[2] / (1 - p[1] + mp.sqrt((1 - p[1]) ** 2 - 2 * p[0] * p[2]))
        return [p[0] * mp.exp(-x), 1 - (1 - p[1] - x * p[0]) * mp.exp(-x)] + [
            sum(p[s - j] * w(x, j) for j in range(s + 1)) - w(x, s - 1) for s in sizes[2:]
        ]
    k = int(step.removeprefix("diffuse"))
    x, q = p[k] / a, [-a, *p[1:]]
    return [1 - a * mp.exp(-x)] + [
        sum(q[s - j * k] * w(x, j) for j in range(s // k + 1)) for s in sizes[1:]
    ]


def integrated(p, step):
    """The distribution after a step, from its rate equations, run until the species is gone."""
    k = int(step.removeprefix("diffuse")) if step.startswith("diffuse") else 2

    def rate(_, p):
        if step == "explode2":
            flow = 2 * np.concatenate([[0], p[1:]]) / (1 - p[0])
            change = np.concatenate([[1], flow[:-1]]) - flow
            change[2] -= 1
            return change
        atoms, left = (1, 1) if step == "evaporate2" else (k, 0)
        change = np.concatenate([np.zeros(atoms), p[:-atoms]]) - p
        change[left] += 1
        change[k] -= 1
        return change

    def gone(_, p):
        return p[k]

    gone.terminal = True
    solution = solve_ivp(rate, (0, 2), p, "DOP853", events=gone, rtol=1e-12, atol=1e-14)
    return solution.y_events[0][0]


def site_by_site(n, steps, sites, rng):
    """Atoms on each site, from throwing and moving them one cluster at a time."""
    atoms = np.bincount(rng.integers(sites, size=round(n * sites)), minlength=sites).tolist()
    for step in steps:
        k = int(step.removeprefix("diffuse")) if step.startswith("diffuse") else 2
        waiting = [site for site, size in enumerate(atoms) if size == k]
        while waiting:
            pick = rng.integers(len(waiting))
            waiting[pick], waiting[-1] = waiting[-1], waiting[pick]
            site = waiting.pop()
            if atoms[site] != k:
                continue
            pieces = {"explode2": [1, 1], "evaporate2": [1]}.get(step, [k])
            atoms[site] -= sum(pieces)
            for piece in pieces:
                target = rng.integers(sites)
                while step == "explode2" and atoms[target] == 0:
                    target = rng.integers(sites)
                atoms[target] += piece
                if atoms[target] == k:
                    waiting.append(target)
    return np.array(atoms)
