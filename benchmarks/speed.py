"""Speed and memory, each as a ratio measured in this run. Prints the table of docs/performance.md.

python benchmarks/speed.py [--quick]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
from particles import lists_of
from scipy.optimize import brentq

import occufit
from occufit.models.mechanisms import default_mechanisms

NAME = "dimer-diffusion"
# Runs a command and prints its peak memory in kB. Not on Windows, which has no `resource`.
PEAK = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def ratio(work: Callable[[], object], against: Callable[[], object], repeats: int) -> float:
    """The best time of one over the best time of the other, taken in turns."""
    best = [np.inf, np.inf]
    for _ in range(repeats):
        for index, function in enumerate((work, against)):
            start = time.perf_counter()
            function()
            best[index] = min(best[index], time.perf_counter() - start)
    return best[0] / best[1]


def line(work: str, against: str, measured: str) -> None:
    print(f"| {work} | {against} | {measured} |", flush=True)


def process(*arguments: object) -> Callable[[], object]:
    command = [sys.executable, *map(str, arguments)]
    return lambda: subprocess.run(command, capture_output=True, check=True)


def formulas() -> None:
    n = np.random.default_rng(0).uniform(0.01, 10, 1_000_000)
    r = occufit.occupancy(n, NAME)
    times = ratio(lambda: occufit.occupancy(n, NAME), lambda: np.exp(n), 15)
    line("occupancy at 1,000,000 coverages", "one `np.exp`", f"{times:.1f}×")
    times = ratio(lambda: occufit.occupancy(n, "dimer-explosion"), lambda: np.exp(n), 15)
    line("the same for dimer explosion", "one `np.exp`", f"{times:.0f}×")
    times = ratio(lambda: occufit.invert(r, NAME), lambda: np.exp(n), 15)
    line("inverting 1,000,000 occupancies", "one `np.exp`", f"{times:.0f}×")

    def loop() -> list[float]:
        return [brentq(lambda x, v=v: occufit.occupancy(x, NAME) - v, 0, 50) for v in r[:200]]

    times = ratio(loop, lambda: occufit.invert(r, NAME), 3) * len(r) / 200
    line("the same, per value", "a loop of `brentq`", f"{times:,.0f}× faster")


def table_1() -> None:
    table = occufit.table1()
    n, r = 87 * table["coverage"].to_numpy(), table["occupancy"].to_numpy()

    def plain(name: str) -> object:
        return lmfit.Model(lambda x, c: occufit.occupancy(abs(c) * x, name)).fit(r, x=n, c=1.0)

    def afresh(surface: str) -> object:
        forget_curves()
        return occufit.fit(table, template="gr-ir111", surface=surface)

    for surface in ("real", "ideal"):
        times = ratio(partial(afresh, surface), lambda: [*map(plain, default_mechanisms())], 15)
        work = f"`occufit.fit` on Table 1, {surface} surface"
        line(work, "five plain `lmfit.Model` fits", f"{times:.1f}×")


def forget_curves() -> None:
    """A second fit would find the curves of the first, so every cache is emptied."""
    for name, module in list(sys.modules.items()):
        if name.startswith(("occufit.fitting", "occufit.models")):
            for value in vars(module).values():
                if hasattr(value, "cache_clear"):
                    value.cache_clear()


def followed(deposits, **options) -> pd.DataFrame:
    """With the stage left to the fit, which is the slower case."""
    design = {"kind": "followed", "count": 300, "late_hops": 1}
    return occufit.simulate(NAME, atoms_per_site=deposits, **design, **options).drop(
        columns="start"
    )


def processes(folder: Path) -> None:
    steps = {"anneal_temperatures": range(130, 330, 10), "anneal_time": 300}
    growth = {"temperatures": range(150, 250, 5), "deposition_time": 20}
    barriers = {"atoms_per_site": [1], "barriers": (0.55, 0.8)}
    tables = {
        "table1": occufit.table1(),
        "sizes": occufit.simulate(NAME, [0.01], template="gr-ir111", kind="sizes", count=300),
        "annealing": occufit.simulate(NAME, **barriers, **steps),
        "followed": followed([0.4], start="poisson"),
        "deposits": followed(np.geomspace(0.15, 1.5, 40)),
        "growth": occufit.simulate(NAME, **barriers, **growth),
    }
    rng = np.random.default_rng(0)
    pair = rng.random((2, 300, 300)) < 0.4
    pair[1, ::2] = pair[0, ::2]
    before, after = map(pd.DataFrame, lists_of(pair, 5000 / pair[0].mean() / 1.1, rng)[0])
    tables |= {"before": before.round(3), "after": after.round(3)}
    lists = (folder / "before.csv", folder / "after.csv")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    fit = ("fit", folder / "table1.csv", "--template", "gr-ir111")
    ideal = (*fit, "--surface", "ideal")
    for work, *arguments in (
        ("`occufit fit`", *fit),
        ("the same with `--surface ideal`", *ideal),
        ("the same with a histogram", *fit, folder / "sizes.csv"),
        ("`occufit barriers`, 20 annealing steps", "barriers", folder / "annealing.csv"),
        ("the same, 20 growth temperatures", "barriers", folder / "growth.csv"),
        ("`occufit fit`, the recipe's two steps", "fit", folder / "followed.csv"),
        ("the same, 40 followed deposits", "fit", folder / "deposits.csv"),
        ("`occufit count`, two lists of 5,000", "count", *lists, "--same-area"),
        ("`occufit --help`", "--help"),
        ("`occufit predict`", "predict", 0.01, "--template", "gr-ir111"),
        ("`occufit evolve`", "evolve", "diffuse1", 0.4, 0.3),
        ("`occufit plan`", "plan", "--between", NAME, "dimer-explosion"),
    ):
        command, imports = (
            process("-m", "occufit", *arguments),
            process("-c", "import lmfit, pandas"),
        )
        if tuple(arguments) in (fit, ideal):  # one lucky run would move these too far
            times = np.median([ratio(command, imports, 1) for _ in range(11)])
        else:
            times = ratio(command, imports, 3)
        line(work, "the imports", f"{times:.2f}×")


def synthetic(folder: Path, what: str, count: int) -> Path:
    deposits, images = {"rows": (5, count // 5), "deposits": (count, 1), "series": (5, 1)}[what]
    n = np.geomspace(0.3, 6, deposits)
    tables = [
        occufit.simulate(NAME, atoms_per_site=n, images=images, scatter=0.05, seed=seed).assign(
            series=seed
        )
        for seed in range(count if what == "series" else 1)
    ]
    pd.concat(tables).to_csv(path := folder / f"{what}{count}.csv", index=False)
    return path


def scaling(folder: Path, quick: bool) -> None:
    for what, small, surface in (
        ("rows", 10_000, "real"),
        ("deposits", 100, "real"),
        ("deposits", 100 if quick else 1000, "ideal"),
        ("series", 10, "real"),
    ):
        few, many = (
            partial(occufit.fit, synthetic(folder, what, count), surface=surface)
            for count in (small, 10 * small)
        )
        work = f"{10 * small:,} {what}, {surface} surface"
        line(work, f"{small:,} {what}", f"{ratio(many, few, 2):.1f}×")
    largest = (("rows", 100_000), ("deposits", 1000), ("series", 100), ("deposits", 100_000))
    for what, count in largest[: 0 if sys.platform == "win32" else 2 if quick else None]:
        arguments = ["-m", "occufit", "fit", synthetic(folder, what, count), "--json"]
        peak = int(process("-c", PEAK, sys.executable, *arguments)().stdout)
        megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
        line(f"peak memory of `fit --json`, {count:,} {what}", "", f"{megabytes:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="leave out the largest tables")
    quick = parser.parse_args().quick
    line("work", "against", "measured")
    line(*["---"] * 3)
    with tempfile.TemporaryDirectory() as folder:
        formulas()
        table_1()
        processes(Path(folder))
        scaling(Path(folder), quick)


if __name__ == "__main__":
    main()
