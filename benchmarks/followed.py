"""How often do images of one area decide? Prints the tables of docs/validation.md.

    python benchmarks/followed.py [--experiments 20] [--seed 2] [--only 1 2] [--each] [--tuning]

The sites are followed on a lattice with hops to nearest neighbours. All data are synthetic. Try
a change of the priors with --tuning, which has other surfaces and anneals.
Exits with 1 on a missed goal.
"""

import argparse
import math
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise, product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the work is spread over processes instead

import numpy as np
import pandas as pd
from lattice import Lattice
from particles import lists_of
from validation import markdown

import occufit

SIDE, END = 300, math.inf
DIFFUSION, EXPLOSION = "diffusion", "explosion"
# In one pair of images, this can have the fates of plain diffusion. A verdict must name it.
TWO_AT_ONCE = "trimers follow, among 10 to 35% of traps"


@dataclass(frozen=True)
class Scenario:
    """A surface, the (size, moves) that it has had at the first warm image, and the anneal's."""

    dimers: str
    anneal: tuple[tuple[int, float], ...]
    warmed: tuple[tuple[int, float], ...] = ((1, END),)
    traps: float = 0.0
    early_hops: float = 0.0
    missed: float | None = None  # if it is not the design's
    n: float = 0.42
    trimers_too: float = 0.0  # their hops per move of a dimer


@dataclass(frozen=True)
class Design:
    """What is measured, what the fit is told, and the lowest share of right choices allowed."""

    told: tuple[str, ...] = ()
    goal: float = field(default=0.0, repr=False)  # the seeds come from the repr
    missed: float = 0.01
    cold_image: bool = False
    repeat_scan: bool = False
    frames: int = 2
    jitter: float = 0.0  # nm; with it, the images go through particle lists
    clusters: int = 300


def ordinary(tuning=False):
    """Dimers that diffuse or explode, from half a move to the end, on two surfaces."""
    hops, breaks = (
        ((0.7, 1.4, 4, 30), (0.6, 1, 3)) if tuning else ((0.5, 2, 6, END), (0.5, 1.5, END))
    )
    steps = [*product([DIFFUSION], hops), *product([EXPLOSION], breaks)]
    surfaces = [(0.0, 0.0), (0.03, 3.0) if tuning else (0.04, 5.0)]
    return [
        Scenario(
            dimers, ((2, moves),), traps=traps, early_hops=early_hops, n=0.38 if tuning else 0.42
        )
        for (dimers, moves), (traps, early_hops) in product(steps, surfaces)
    ]


def hazards(tuning=False):
    """Experiments that break what a plain reading of the fates assumes, by kind."""
    some, many = (0.7, 4) if tuning else (1, 6)
    both = (DIFFUSION, EXPLOSION)
    gone = ((1, END), (2, END))
    found = {
        "monomers move": [
            Scenario(dimers, ((1, moves),), ((1, before),) if before else ())
            for dimers, before, moves in [
                (DIFFUSION, 0, END),
                (EXPLOSION, 0, 0.7 * some),
                (DIFFUSION, many, END),
                (EXPLOSION, many, some),
                (DIFFUSION, 2 * some, END),
                (EXPLOSION, 2 * some, some),
            ]
        ],
        "trimers or larger move": [
            Scenario(dimers, anneal, warmed)
            for dimers in both
            for warmed, anneal in [
                (gone, ((3, some),)),
                (gone, ((3, END),)),
                ((*gone, (3, END)), ((4, some),)),
                (gone[:1], ((2, END), (3, some))),
            ]
        ],
        "5 to 15% missed, unstated": [
            Scenario(dimers, ((2, moves),), missed=share)
            for share in ((0.07, 0.13) if tuning else (0.05, 0.1, 0.15))
            for dimers, moves in [(EXPLOSION, 0), (EXPLOSION, 0.5), (EXPLOSION, 2), (DIFFUSION, 2)]
        ],
        "diffusion to its end, 30 early hops": [
            Scenario(DIFFUSION, ((2, END),), early_hops=20 if tuning else 30)
        ],
        "10 to 35% of traps": [
            Scenario(dimers, ((2, moves),), traps=traps)
            for traps in ((0.15, 0.3) if tuning else (0.1, 0.2, 0.35))
            for dimers, moves in [(DIFFUSION, some), (DIFFUSION, END), (EXPLOSION, 1.5 * some)]
        ],
        TWO_AT_ONCE: [
            Scenario(dimers, ((2, END), (3, some)), traps=traps)
            for dimers, traps in product(both, (0.15, 0.3) if tuning else (0.1, 0.2, 0.35))
        ],
        "dimers partly gone before": [
            Scenario(DIFFUSION, ((2, moves),), ((1, END), (2, 3 * some))) for moves in (some, END)
        ],
    }
    return {kind: [replace(s, n=0.38) if tuning else s for s in own] for kind, own in found.items()}


RECIPE = Design(cold_image=True, repeat_scan=True)
DESIGNS = {
    "nothing more": Design((), 0.154),
    "the share missed": Design(("missed",), 0.229),
    "the share missed and the stage": Design(("missed", "start"), 0.611),
    "the share missed, and a cold image": Design(("missed",), 0.65, cold_image=True),
    "10% missed and stated, and the stage": Design(("missed", "start"), 0.4, missed=0.1),
    "the stage, and a movie of 16 frames": Design(("start",), 0.696, frames=16, jitter=0.15),
    "the stage, and that movie's first and last frames": Design(("start",), 0.368, jitter=0.15),
    "the recipe, from lists": replace(RECIPE, goal=0.621, jitter=0.15),
    "the recipe, from lists with noisy positions": replace(RECIPE, goal=0.557, jitter=0.28),
    "the recipe, 100 clusters": replace(RECIPE, clusters=100),
    "the recipe, 1,000 clusters": replace(RECIPE, clusters=1000),
    "no scatter": Design(("scatter",)),
    "no scatter, and the share missed": Design(("scatter", "missed")),
    "no scatter, the share missed and the stage": Design(("scatter", "missed", "start")),
}
# Its fates are those of dimer diffusion, so all that a verdict can do is to name it.
ALIKE = "trimers hop while dimers explode"
# Each hazard meets these designs, where the fit is told nothing that is false.
HAZARD_DESIGNS = {
    "nothing more": Design(),
    "the share missed": Design(("missed",)),
    "the stage": Design(("start",)),
    "both": Design(("missed", "start")),
    "the recipe": RECIPE,
}


def images(scenario, frames=2, seed=0, side=SIDE):
    """Which sites are occupied."""
    return atoms(scenario, frames, seed, side) > 0


@cache
def atoms(scenario, frames=2, seed=0, side=SIDE):
    """The atoms on each site, as (image, row, column): cold, warmed, and during the anneal."""
    lattice = Lattice(side, scenario.traps, seed)
    lattice.run(scenario.n, {1: scenario.early_hops}, flux=1.0)
    seen = [np.array(lattice.atoms, np.int16)]
    for size, moves in scenario.warmed:
        lattice.run(moves, {size: 1.0}, dimers=scenario.dimers)
    seen.append(np.array(lattice.atoms, np.int16))
    for _ in range(frames - 1):
        for size, moves in scenario.anneal:
            if frames > 2 and moves == END:  # a movie to the end: next to no dimer is left
                moves = 45 if scenario.dimers == DIFFUSION else 6
            rates = {size: 1.0} | ({3: scenario.trimers_too} if scenario.trimers_too else {})
            lattice.run(moves / (frames - 1), rates, dimers=scenario.dimers)
        seen.append(np.array(lattice.atoms, np.int16))
    return np.reshape(seen, (-1, side, side))


def counted(scans, occupancy, design, rng):
    """The table of fates in a random window that holds about so many clusters."""
    side = round(math.sqrt(design.clusters / occupancy))
    window = np.roll(scans, rng.integers(0, scans.shape[1], 2), (1, 2))[:, :side, :side]
    seen = window & (rng.random(window.shape) > design.missed)
    table = pd.DataFrame(
        {"stayed": (a & b).sum(), "vanished": (a & ~b).sum(), "appeared": (~a & b).sum()}
        for a, b in pairwise(seen)
    ).assign(sites=side**2, step=range(len(seen) - 1))
    if design.repeat_scan:
        stayed, *changed = table.iloc[int(design.cold_image), :3]
        shown = 2 * stayed + sum(changed)
        measured = {
            "missed": sum(changed) / shown,
            "missed_error": (sum(changed) + 1) ** 0.5 / shown,
        }
        table = table.drop(int(design.cold_image)).assign(**measured)
    return table


def experiment(scenario, design, seed, rng):
    """The table of one experiment, and the options for its fit. The coverage is known to 10%."""
    design = replace(design, missed=scenario.missed or design.missed)
    cold, warm, *later = images(replace(scenario, missed=None), design.frames, seed)
    scans = np.array([cold] * design.cold_image + [warm] * (1 + design.repeat_scan) + later)
    if design.jitter:
        lists, size = lists_of(
            scans, design.clusters / warm.mean(), rng, design.missed, design.jitter
        )
        repeated = 1 + design.cold_image if design.repeat_scan else False
        table = occufit.count(
            lists, image_size=size, same_area=True, repeat_scan=repeated
        ).to_frame()
    else:
        table = counted(scans, warm.mean(), design, rng)
    known = {
        "missed": design.missed,
        "start": "monomer-diffusion" if scenario.warmed else "poisson",
        "scatter": 0,
    }
    table["n"] = scenario.n * math.exp(rng.normal(0, 0.1))
    return table, {name: known[name] for name in design.told}


def trial(scenario, design, seed, rng):
    """The outcome of one experiment. It is `silent` if the truth is ruled out and not named."""
    truth = f"dimer-{scenario.dimers}"
    try:
        table, options = experiment(scenario, design, seed, rng)
    except occufit.InputError:
        return {"right": False, "wrong": False, "silent": False, "none fits": True}
    series = occufit.fit(table, **options).series[0]
    verdict, rows = series.verdict.real, series.rows[truth][0]
    named = {*verdict.plausible, *(one.mechanism for one in verdict.unless)}
    # Where other sizes moved, either mechanism of the dimers could be the truth.
    shows_dimers = any(size == 2 and moves for size, moves in scenario.anneal)
    right = verdict.chosen == truth and shows_dimers
    outcome = {"right": right, "wrong": bool(verdict.chosen) and not right}
    outcome |= {
        "silent": verdict.adequate and truth not in named,
        "none fits": not verdict.adequate,
    }
    if right and design.frames == 2:
        moves = scenario.anneal[0][1]
        outcome["moves hold"] = not (
            rows["moves_low"][-1] > moves or rows["moves_high"][-1] < moves
        )
    return outcome


def rates(scenario, design, experiments, seed):
    rng = np.random.default_rng([seed, *repr((scenario, design)).encode()])
    found = pd.DataFrame(trial(scenario, design, seed, rng) for _ in range(experiments))
    return found.reindex(columns=COLUMNS).astype(float).mean()


COLUMNS = ["right", "wrong", "silent", "none fits", "moves hold"]


def can_be_told(scenario, design):
    """Whether what the design tells the fit is true, and it can be said with --start."""
    is_start = scenario.warmed in ((), ((1, END),))
    unstated = scenario.missed and "missed" in design.told
    return not unstated and (is_start or "start" not in design.told)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--experiments", type=int, default=20, help="per scenario")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--only", type=int, nargs="+", help="lines of the table, from 1")
    parser.add_argument("--each", action="store_true", help="print each scenario too")
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    lines = {
        name: [(scenario, design) for scenario in ordinary(options.tuning)]
        for name, design in DESIGNS.items()
    }
    for kind, scenarios in hazards(options.tuning).items():
        pairs = product(scenarios, HAZARD_DESIGNS.values())
        lines[kind] = [pair for pair in pairs if can_be_told(*pair)]
    lines[ALIKE] = [
        (Scenario(EXPLOSION, ((2, moves),), trimers_too=pace), RECIPE)
        for pace, moves in product((0.3, 1, 3), (0.4, 1))
    ]
    table, met = [], True
    with ProcessPoolExecutor(options.jobs) as pool:
        for number, (name, pairs) in enumerate(lines.items(), 1):
            if options.only and number not in options.only:
                continue
            jobs = [pool.submit(rates, *pair, options.experiments, options.seed) for pair in pairs]
            each = pd.DataFrame([job.result() for job in jobs])
            for (scenario, design), found in zip(pairs, each.round(2).to_numpy(), strict=True):
                if options.each:
                    print(
                        *vars(scenario).values(), design.told, design.cold_image, found, flush=True
                    )
            mean, goal = each.mean(), pairs[0][1].goal
            trials = len(pairs) * options.experiments
            table.append([name, trials, *mean[:2], each["wrong"].max(), *mean[2:]])
            print(table[-1], flush=True)
            if name in (ALIKE, TWO_AT_ONCE):
                met &= mean["silent"] <= 0.02
            else:
                met &= mean["right"] >= goal and mean["wrong"] <= 0.02
                met &= each["wrong"].max() <= 0.1
    print(markdown(["design", "trials", "right", "wrong", "wrong, worst", *COLUMNS[2:]], table))
    raise SystemExit(0 if met else "A goal was missed.")


if __name__ == "__main__":
    main()
