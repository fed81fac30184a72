"""How often is the verdict right on a lattice? Prints the tables of docs/validation.md.

    python benchmarks/real_surfaces.py [--experiments 200] [--only 1 2] [--jobs 2] [--priors]

All data are synthetic and seeded. Exits with 1 on a missed goal.
"""

import argparse
import math
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the work is spread over processes instead

import numpy as np
import pandas as pd
from lattice import grown
from scipy.interpolate import PchipInterpolator
from validation import markdown

import occufit
from occufit.fitting.inference import weighing
from occufit.fitting.inference.surfaces import Prior, Range
from occufit.models.departures import IDEAL, NAMES
from occufit.models.mechanisms import default_mechanisms

MONOMERS, DIMERS, EXPLOSION = "monomer-diffusion", "dimer-diffusion", "dimer-explosion"
INSIDE = (
    *((name, {}) for name in default_mechanisms()),
    *((MONOMERS, {"early_hops": hops}) for hops in (1, 10, 100)),
    *((DIMERS, {"late_hops": hops}) for hops in (5, 2)),
    *((DIMERS, {"trimer_hops": hops}) for hops in (1, math.inf)),
    *((DIMERS, {"traps": share}) for share in (0.03, 0.07)),
    (DIMERS, {"early_hops": 2, "late_hops": 8, "traps": 0.02}),
    (EXPLOSION, {"early_hops": 3, "late_hops": 2, "traps": 0.03}),
    (DIMERS, {"early_hops": 10, "early_dimer_hops": 1}),
)
OUTSIDE = tuple(
    (name, beyond)
    for beyond in ({"capture": 1 / 3}, {"blocked": 0.05})
    for name in (MONOMERS, DIMERS)
)
MANY_TRAPS = tuple(
    (name, {"traps": share}) for name in (DIMERS, EXPLOSION) for share in (0.1, 0.18, 0.27, 0.35)
)
BEYOND_THE_ENDS = (
    (DIMERS, {"traps": 0.5}),
    (DIMERS, {"early_hops": 10_000}),
    (DIMERS, {"late_hops": 0.5}),
    (EXPLOSION, {"late_hops": 0.3}),
    (DIMERS, {"late_hops": 40}),
)
TRIMERS = tuple(
    (name, {"trimer_hops": hops}) for name in (DIMERS, EXPLOSION) for hops in (2.5, 8, math.inf)
)
TETRAMERS = tuple(
    (name, {"trimer_hops": math.inf, "tetramer_hops": hops})
    for name in (DIMERS, EXPLOSION)
    for hops in (2.5, math.inf)
)
SCENARIOS = INSIDE + OUTSIDE + MANY_TRAPS + BEYOND_THE_ENDS + TRIMERS + TETRAMERS
TABLE_1 = 0.87 * np.arange(1, 6)
# Deposits, sites at each, and sized clusters at the first.
DESIGNS = {
    "A": (np.geomspace(0.6, 6, 12), 5000, 0),
    "B": (TABLE_1, 1000, 300),
    "T": (TABLE_1, 1000, 0),
}
CALIBRATION, SCATTER = 0.1, 0.03
PRIORS = {
    "as used": Prior(),
    "chance 0.2": Prior(chance=0.2),
    "chance 0.6": Prior(chance=0.6),
    "wider ranges": replace(
        Prior(),
        early_hops=Range(0.1, 10_000, 12, tail=0.05, end=1e6),
        late_hops=Range(0.5, 40, 7, tail=0.1, end=0.15),
        late_breaks=Range(0.35, 6, 6, tail=0.1, end=0.1),
        trimer_hops=Range(0.25, 100, 6),
        traps=Range(0.005, 0.16, 5, tail=0.25, end=0.8),
    ),
}
_LADDER = np.geomspace(0.35, 10, 20)


@cache
def sizes_on_lattice(number: int, side: int) -> PchipInterpolator:
    """P_s against ln n, between the deposits at which one large lattice was finished."""
    name, surface = SCENARIOS[number]
    return PchipInterpolator(np.log(_LADDER), grown(name, _LADDER, side, seed=number, **surface))


def experiment(number: int, design: str, index: int, side: int) -> list[pd.DataFrame]:
    """The tables of one experiment. Its counts are drawn from the lattice's shares."""
    rng = np.random.default_rng([number, ord(design), index])
    nominal, sites, sized = DESIGNS[design]
    u = np.log(nominal) + rng.normal(0, CALIBRATION) + rng.normal(0, SCATTER, len(nominal))
    p = np.maximum(sizes_on_lattice(number, side)(u.clip(*np.log(_LADDER[[0, -1]]))), 0)
    occupied = rng.binomial(sites, 1 - p[:, 0])
    tables = [pd.DataFrame({"atoms_per_site": nominal, "occupied": occupied, "sites": sites})]
    if sized:
        counts = np.trim_zeros(rng.multinomial(sized, p[0, 1:] / p[0, 1:].sum()), "b")
        sizes = 1 + np.arange(len(counts))
        tables.append(pd.DataFrame({"atoms_per_site": nominal[0], "size": sizes, "count": counts}))
    return tables


def rates(
    number: int, design: str, experiments: int, side: int = 500, prior: str = "as used"
) -> dict:
    """The share of experiments with each outcome, and the intervals that were given and held."""
    truth, surface = SCENARIOS[number]
    weighing.PRIOR = PRIORS[prior]
    outcomes, held = [], []
    for index in range(experiments):
        result = occufit.fit(experiment(number, design, index, side))
        ideal, found = result.verdict, result.verdict.real
        outcomes.append(
            {
                "wrong": found.chosen not in (None, truth),
                "plausible": truth in found.plausible,
                "none fits": not found.adequate,
                "silent": found.adequate
                and truth not in (*found.plausible, *(one.mechanism for one in found.unless)),
                "chosen": found.chosen == truth,
                "ideal wrong": ideal.chosen not in (None, truth),
                "ideal none fits": not ideal.adequate,
            }
        )
        if found.adequate and truth in found.plausible and surface.keys() <= set(NAMES):
            for name, one in result.mechanisms[truth].real.departures.items():
                if one.called_for:
                    held.append(one.low <= surface.get(name, getattr(IDEAL, name)) <= one.high)
    return pd.DataFrame(outcomes).mean().to_dict() | {"intervals": len(held), "held": sum(held)}


def scenario_rates(number: int, experiments: int, priors: tuple[str, ...], designs: str) -> dict:
    found = {
        (number, d, p): rates(number, d, experiments, prior=p) for d in designs for p in priors
    }
    print(label(number), found, file=sys.stderr, flush=True)
    return found


def label(number: int) -> str:
    name, surface = SCENARIOS[number]
    return ", ".join(
        [name, *(f"{key.replace('_', ' ')} {value:.2g}" for key, value in surface.items())]
    )


def report(table: pd.DataFrame) -> bool:
    """Print each scenario and the goals. Are all goals met?"""
    rows = []
    for number, found in table.groupby(level=0):
        columns = ("wrong", "silent", "plausible", "none fits", "chosen", "ideal wrong")
        rows.append(
            [
                number + 1,
                label(number),
                *(" / ".join(f"{100 * v:.3g}" for v in found[c]) for c in columns),
            ]
        )
    print(markdown(["no.", "truth", *columns], rows))
    inside = table[table.index.get_level_values(0) < len(INSIDE)]
    design_b = inside.xs("B", level=1)["chosen"]
    ideal = design_b[[not SCENARIOS[number][1] for number in design_b.index]]

    def of(scenarios):
        return table[[SCENARIOS[n] in scenarios for n in table.index.get_level_values(0)]]

    finished = [one for one in TRIMERS if one[1]["trimer_hops"] == math.inf]
    hard = {"10 to 35% of traps": of(MANY_TRAPS), "larger movers": of(TRIMERS + TETRAMERS)}
    goals = [
        *(
            (f"wrong with {name}, mean", "≤", 0.02, one["wrong"].mean())
            for name, one in hard.items()
        ),
        *(
            (f"wrong with {name}, worst", "≤", 0.1, one["wrong"].max())
            for name, one in hard.items()
        ),
        (
            "B is right once trimers are gone",
            "≥",
            0.7,
            of(finished).xs("B", level=1)["chosen"].mean(),
        ),
        ("a wrong mechanism is chosen, mean", "≤", 0.03, inside["wrong"].mean()),
        ("the same, worst scenario", "≤", 0.06, inside["wrong"].max()),
        ("the truth is plausible, worst scenario", "≥", 0.9, inside["plausible"].min()),
        ("no candidate fits, mean", "≤", 0.05, inside["none fits"].mean()),
        ("design B chooses the truth, mean", "≥", 0.85, design_b.mean()),
        ("the same, ideal surfaces", "≥", 0.95, ideal.mean()),
        (
            "a departure's interval holds",
            "≥",
            0.9,
            inside["held"].sum() / max(inside["intervals"].sum(), 1),
        ),
    ]
    print(
        markdown(
            ["", "goal", "measured"], [[n, f"{s} {100 * g:g}", float(v)] for n, s, g, v in goals]
        )
    )
    print(f"{inside['intervals'].sum():.0f} intervals were given.")
    return all(value <= goal if sign == "≤" else value >= goal for _, sign, goal, value in goals)


def report_priors(table: pd.DataFrame) -> None:
    """The same experiments under each prior, and Table 1."""
    rows = []
    for prior in PRIORS:
        found, weighing.PRIOR = table.xs(prior, level=2), PRIORS[prior]
        table_1 = occufit.fit(occufit.table1(), template="gr-ir111").mechanisms[EXPLOSION].real
        chosen = found["chosen"].groupby(level=1).mean()
        rows.append([prior, table_1.probability, found["wrong"].mean(), chosen["A"], chosen["B"]])
    print(markdown(["prior", "Table 1: explosion", "wrong", "A: chosen", "B: chosen"], rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--experiments", type=int, default=200, help="per scenario and design")
    parser.add_argument("--only", type=int, nargs="+", default=range(1, len(SCENARIOS) + 1))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--priors", action="store_true", help="compare priors instead")
    options = parser.parse_args()
    settings = (tuple(PRIORS), "AB") if options.priors else (("as used",), "ABT")
    with ProcessPoolExecutor(options.jobs) as pool:
        jobs = [
            pool.submit(scenario_rates, n - 1, options.experiments, *settings) for n in options.only
        ]
        table = pd.DataFrame({key: found for job in jobs for key, found in job.result().items()}).T
    if options.priors:
        report_priors(table)
    else:
        sys.exit(0 if report(table.droplevel(2)) else 1)


if __name__ == "__main__":
    main()
