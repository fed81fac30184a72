"""What do the ranks of the movers show? Prints the table of docs/lists.md.

    python benchmarks/ranks.py [--experiments 100]

Each experiment is a pair of synthetic lists with about 300 clusters, from a lattice at 0.435 atoms
per site. An interval should hold the mean rank on the whole lattice.
"""

import argparse

import numpy as np
import pandas as pd
from followed import DIFFUSION, EXPLOSION, Scenario, atoms
from particles import lists_of
from scipy.stats import rankdata
from validation import markdown

import occufit

N, CLUSTERS = 0.435, 300
SCENARIOS = {
    "dimers hop": Scenario(DIFFUSION, ((2, 1.0),), n=N),
    "dimers explode, trimers hop half as often": Scenario(
        EXPLOSION, ((2, 1.0),), n=N, trimers_too=0.5
    ),
    "dimers explode, trimers hop twice as often": Scenario(
        EXPLOSION, ((2, 0.5),), n=N, trimers_too=2.0
    ),
    "only trimers hop": Scenario(DIFFUSION, ((3, 1.0),), n=N),
}


def blurred(scenario, blur, side=300):
    """The volumes before and after the anneal; 0 on an empty site."""
    scans = atoms(scenario, side=side)[1:]
    return scans * np.random.default_rng(0).lognormal(0, blur, scans.shape)


def true_rank(volumes):
    """The mean rank of the clusters that appeared, on the whole lattice."""
    before, after = volumes > 0
    ranks = (rankdata(volumes[1][after]) - 0.5) / after.sum()
    return ranks[~before[after]].mean()


def measured(volumes, rng, clusters=CLUSTERS):
    """What `count` finds for those that appeared, in a random window."""
    lists, size = lists_of(volumes > 0, clusters / np.mean(volumes[0] > 0), rng, volumes=volumes)
    lists = [pd.DataFrame(one).assign(image=1) for one in lists]
    ranks = occufit.count(lists, image_size=size, same_area=True).to_dict()["ranks"]
    return next(one for one in ranks if one["fate"] == "appeared")


def row(name, experiments):
    found, rng = {"anneal": name}, np.random.default_rng(0)
    for blur in (0.15, 0.3, 0.6):
        found[f"blur {blur:.0%}"] = f"{true_rank(blurred(SCENARIOS[name], blur)):.2f}"
    volumes = blurred(SCENARIOS[name], 0.15)
    truth = true_rank(volumes)
    runs = pd.DataFrame(measured(volumes, rng) for _ in range(experiments))
    held = (runs["rank_low"] <= truth) & (truth <= runs["rank_high"])
    reach = (runs["rank_high"] - runs["rank_low"]).median() / 2
    return found | {"interval": f"± {reach:.2f}", "holds the truth": f"{held.mean():.0%}"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=100)
    experiments = parser.parse_args().experiments
    rows = [row(name, experiments) for name in SCENARIOS]
    print(markdown([*rows[0]], [[*one.values()] for one in rows]))


if __name__ == "__main__":
    main()
