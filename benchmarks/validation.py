"""How often is the verdict right? Prints the tables of docs/validation.md.

    python benchmarks/validation.py [--experiments 1000] [--only 1 2] [--jobs 2]

Every experiment is seeded by its scenario, truth and number. Exits with 1 on a missed target.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the work is spread over processes instead

import numpy as np
import pandas as pd
from baseline import judge, plain_fits
from scenarios import SCENARIOS

import occufit
from occufit.models.mechanisms import default_mechanisms

TRUTHS = default_mechanisms()
OURS = ["plausible", "wrong", "holds", "inadequate", "chosen"]
PLAIN = ["plain wrong", "plain holds", "scaled wrong", "scaled holds"]


def rates(number: int, truth: str, experiments: int, plain: int = 0) -> dict[str, float]:
    """The share of experiments with each outcome. The first `plain` get the baseline fit too."""
    scenario = SCENARIOS[number]
    ours, theirs = [], []
    for index in range(experiments):
        rng = np.random.default_rng([number, TRUTHS.index(truth), index])
        tables, calibration = scenario.experiment(truth, rng)
        result = occufit.fit(tables, calibration_uncertainty=scenario.uncertainty, surface="ideal")
        verdict, found = result.verdict, result.mechanisms[truth].calibration
        ours.append(
            [
                truth in verdict.plausible,
                verdict.chosen not in (None, truth),
                not (calibration < found.low or calibration > found.high),  # NaN is unbounded
                not verdict.adequate,
                verdict.chosen == truth,
            ]
        )
        if index < plain:
            theirs.append(judge(plain_fits(tables, TRUTHS), truth, calibration))
    shares = [*np.mean(ours, axis=0), *(np.mean(theirs, axis=0) if theirs else ())]
    return dict(zip(OURS + PLAIN, shares, strict=False))


def markdown(headers: list[str], rows: list[list[object]]) -> str:
    cells = [[f"{100 * c:.1f}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    lines = [headers, ["---"] * len(headers), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def report(table: pd.DataFrame) -> bool:
    """Print the tables, each figure for the worst of the five truths. Are all targets met?"""
    errors, powers, plain, met = [], [], [], True
    for number, group in table.groupby(level=0):
        scenario, by_truth = SCENARIOS[number], group.droplevel(0)
        low, high = by_truth.min(), by_truth.max()
        setting = [scenario.label, f"{scenario.scatter:.0%}", f"{scenario.uncertainty:.0%}"]
        worst = [low["plausible"], high["wrong"], low["holds"], high["inadequate"]]
        errors.append([number + 1, *setting, *worst, by_truth["chosen"].mean()])
        plain.append([number + 1, *((high if "wrong" in key else low).get(key) for key in PLAIN)])
        if not scenario.breach:
            met &= worst[0] >= 0.95 and worst[1] <= 0.03 and worst[2] >= 0.92 and worst[3] <= 0.05
        for truth in scenario.target_of:
            powers.append([number + 1, truth, scenario.target, by_truth["chosen"][truth]])
            met &= by_truth["chosen"][truth] >= scenario.target
    headers = ["true is plausible", "wrong chosen", "interval holds", "inadequate", "true chosen"]
    print(markdown(["no.", "deposits × (counts)", "scatter", "calibration", *headers], errors))
    print(markdown(["no.", "truth", "target", "chosen"], powers))
    headers = ["wrong chosen", "interval holds", "wrong chosen, rescaled", "holds, rescaled"]
    print(markdown(["no.", *headers], plain))
    print("All targets are met." if met else "A target is missed.")
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--experiments", type=int, default=1000, help="per scenario and truth")
    parser.add_argument("--only", type=int, nargs="+", default=range(1, len(SCENARIOS) + 1))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    cases = list(product([number - 1 for number in options.only], TRUTHS))
    with ProcessPoolExecutor(options.jobs) as pool:
        fifth = -(-options.experiments // 5)  # for the baseline, and for broken assumptions
        counts = [fifth if SCENARIOS[number].breach else options.experiments for number, _ in cases]
        jobs = [pool.submit(rates, *case, n, fifth) for case, n in zip(cases, counts, strict=True)]
        for (number, truth), job in zip(cases, jobs, strict=True):
            shares = ", ".join(f"{key} {value:.3f}" for key, value in job.result().items())
            print(f"{number + 1} {truth}: {shares}", file=sys.stderr)
    table = pd.DataFrame([job.result() for job in jobs], pd.MultiIndex.from_tuples(cases))
    sys.exit(0 if report(table) else 1)


if __name__ == "__main__":
    main()
