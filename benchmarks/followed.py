"""How often do two images of one area decide? Prints a table of docs/validation.md.

    python benchmarks/followed.py [--experiments 20] [--seed 2] [--only goal] [--lists]

The sites are followed on a lattice with hops to nearest neighbours. With --lists they go through
distorted particle lists and `occufit.count`. All data are synthetic. Exits with 1 on a missed goal.
"""

import argparse
import math
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from lattice import Lattice
from validation import markdown

import occufit

SIDE = 200
STEPS = [("diffusion", moves) for moves in (0.5, 2, 6, math.inf)]
STEPS += [("explosion", moves) for moves in (0.5, 1.5, math.inf)]
SURFACES = [(0.0, 0.0), (0.04, 5.0)]  # traps and early hops
# Clusters, atoms per site, and the share of the clusters that the tip moves.
DESIGNS = {
    "goal": (300, 0.42, 0.0),
    "coverage stated": (300, 0.42, 0.0),
    "100 clusters": (100, 0.42, 0.0),
    "1,000 clusters": (1000, 0.42, 0.0),
    "0.87 atoms per site": (300, 0.87, 0.0),
    "tip moves 5%": (300, 0.42, 0.05),
}
MISSED = 0.01


@cache
def images(dimers, moves, n, traps=0.0, early_hops=0.0, seed=0, side=SIDE):
    """Which sites are occupied before and after the anneal, as (image, row, column)."""
    lattice = Lattice(side, traps, seed)
    lattice.run(n, {1: early_hops}, flux=1.0)
    lattice.run(math.inf, {1: 1.0})
    first = np.array(lattice.atoms) > 0
    lattice.run(moves, {2: 1.0}, dimers=dimers)
    return np.array([first, np.array(lattice.atoms) > 0]).reshape(2, side, side)


def counted(pair, clusters, rng, tip=0.0):
    """The fates in a random window that holds about so many clusters."""
    side = round(math.sqrt(clusters / pair[0].mean()))
    window = np.roll(pair, rng.integers(0, pair.shape[1], 2), (1, 2))[:, :side, :side].copy()
    for row, column in np.argwhere(window[1] & (rng.random((side, side)) < tip)):
        window[1, row, column], window[1, row, column - 1] = False, True
    first, second = window & (rng.random(window.shape) > MISSED)
    fates = {"stayed": first & second, "vanished": first & ~second, "appeared": ~first & second}
    return {name: [sites.sum()] for name, sites in fates.items()} | {"sites": [side**2]}


def through_lists(pair, clusters, rng):
    from particles import pair_of_lists

    lists, size = pair_of_lists(pair, clusters, rng, missed=MISSED)
    return occufit.count(lists, image_size=size, same_area=True).to_frame()


def trial(design, step, surface, seed, rng, lists=False):
    (clusters, n, tip), (dimers, moves) = DESIGNS[design], step
    pair = images(dimers, moves, n, *surface, seed)
    try:
        table = through_lists(pair, clusters, rng) if lists else counted(pair, clusters, rng, tip)
    except occufit.InputError:
        return {"right": False, "wrong": False, "none fits": False, "moves hold": math.nan}
    if design == "coverage stated":  # to 10%
        table["n"] = [n * math.exp(rng.normal(0, 0.1))]
    series, truth = occufit.fit(table).series[0], f"dimer-{dimers}"
    verdict, rows = series.verdict.real, series.rows[truth][0]
    held = not (rows["moves_low"][0] > moves or rows["moves_high"][0] < moves)
    return {
        "right": verdict.chosen == truth,
        "wrong": verdict.chosen not in (None, truth),
        "none fits": not verdict.adequate,
        "moves hold": held,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--experiments", type=int, default=20, help="per scenario")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--only", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--lists", action="store_true")
    options = parser.parse_args()
    rng, rows, met = np.random.default_rng(options.seed), [], True
    for design in options.only:
        found = (
            pd.DataFrame(
                {"scenario": f"{step} {surface}"}
                | trial(design, step, surface, options.seed, rng, options.lists)
                for step, surface in product(STEPS, SURFACES)
                for _ in range(options.experiments)
            )
            .set_index("scenario")
            .astype(float)
        )
        mean, each = found.mean(), found.groupby("scenario").mean()
        rows.append([design, *mean[:2], each["wrong"].max(), *mean[2:]])
        if design == "goal":
            print(each.round(2))
            slack = 0.05 * options.lists
            met = mean["right"] >= 0.85 - slack and mean["moves hold"] >= 0.9 - slack
            met &= mean["wrong"] <= 0.02 + slack and each["wrong"].max() <= 0.05 + slack
            met &= mean["none fits"] <= 0.05 + slack
    print(markdown(["design", "right", "wrong", "wrong, worst", "none fits", "moves hold"], rows))
    raise SystemExit(0 if met else "A goal was missed.")


if __name__ == "__main__":
    main()
