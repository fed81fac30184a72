"""The paper's tables and examples, computed beside their printed values."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from occufit.datasets import published
from occufit.datasets.templates import find_template
from occufit.models.inversion import invert
from occufit.models.mechanisms import evolve, find_mechanism

_SHARES = ("P3", "P4", "P5", "P6", "P7", "P8", "left")
# Both printed results for P8 of Table 3 follow from this start; (s − 1)/s! is 0.0001736.
_MISTYPED_P8 = 0.0001436


@dataclass(frozen=True)
class CheckedNumber:
    """One printed number. `status` is "ok", "explained" or "MISMATCH"."""

    label: str
    printed: str
    computed: float
    status: str


@dataclass(frozen=True)
class CheckedTable:
    """A table of the paper, and what is known of its differences."""

    title: str
    comparisons: tuple[CheckedNumber, ...]
    remark: str


def reproduce() -> tuple[CheckedTable, ...]:
    """Tables 1 to 3 and the appendix."""
    return _table_1(), _table_2(), _table_3(), _appendix()


def _compare(
    labels: Iterable[str], printed: str, computed: Iterable[float], retraced: Iterable[float] = ()
) -> list[CheckedNumber]:
    """Compare to the last printed digit. `retraced` repeats the paper's known slip, if any."""
    comparisons = []
    values = list(computed)
    for label, text, value, slip in zip(
        labels, printed.split(), values, list(retraced) or values, strict=True
    ):
        digits = len(text.partition(".")[2])
        tolerance = 10.0**-digits if 1 < digits < 14 or float(text) > 1 else 1e-14
        agrees = [abs(number - float(text)) <= tolerance for number in (value, slip)]
        status = "ok" if agrees[0] else "explained" if agrees[1] else "MISMATCH"
        comparisons.append(CheckedNumber(label, text, float(value), status))
    return comparisons


def _table_1() -> CheckedTable:
    n = find_template(published.TEMPLATE).sites_per_cell * np.array(published.COVERAGE)
    comparisons = []
    for name, printed in published.TABLE_1_PERCENT.items():
        labels = (f"{name}, % at {coverage} ML" for coverage in published.COVERAGE)
        comparisons += _compare(labels, printed, 100 * find_mechanism(name).occupancy(n))
    recalculated = invert(find_mechanism("dimer-diffusion"), published.OCCUPANCY)
    labels = (f"dimer-diffusion, ratio at {coverage} ML" for coverage in published.COVERAGE)
    cut = np.floor(100 * recalculated) / 100
    comparisons += _compare(labels, published.TABLE_1_RATIOS, recalculated / n, cut / n)
    return CheckedTable(
        "Table 1: occupancy and recalculated deposit, Ir on graphene/Ir(111)",
        tuple(comparisons),
        "The paper mostly cuts its digits instead of rounding. Its ratios follow if the "
        "recalculated atoms per site are first cut to two decimals. Its first equation omits P0, "
        "but its no-coalescence column is 1 - P0 - P1 - P2.",
    )


def _shares(start: list[float], step: str) -> list[float]:
    p, occupancy, _ = evolve(start, step)
    return [*p[3:9], occupancy]


def _table_2() -> CheckedTable:
    comparisons = []
    for step, printed in published.TABLE_2.items():
        comparisons += _compare(
            (f"{step}, {s}" for s in _SHARES), printed, _shares([0, 0, 1], step)
        )
    return CheckedTable(
        "Table 2: from dimers alone, as shares of the initial clusters",
        tuple(comparisons),
        "The paper prints P0 = 0 after the step, here and in Table 3: it leaves out the sites "
        "that emptied.",
    )


def _table_3() -> CheckedTable:
    start = [max(s - 1, 0) / math.factorial(s) for s in range(25)]
    mistyped = [*(math.floor(1e7 * p) / 1e7 for p in start[:8]), _MISTYPED_P8]
    comparisons = []
    for step, printed in published.TABLE_3.items():
        labels = (f"{step}, {share}" for share in _SHARES)
        comparisons += _compare(labels, printed, _shares(start, step), _shares(mistyped, step))
    return CheckedTable(
        "Table 3: from monomer diffusion at low coverage, P(s) = (s - 1)/s!",
        tuple(comparisons),
        "The paper's start has a misprint, P8 = 0.0000144 for 0.0001736. Its results follow from "
        f"a start cut to seven decimals with P8 = {_MISTYPED_P8}. Ours use the exact start.",
    )


def _appendix() -> CheckedTable:
    comparisons = []
    for step, start, x, printed in published.APPENDIX:
        p, _, moves = evolve([float(value) for value in start.split()], step)
        sizes = range(len(printed.split()))
        labels = [f"{step} {start}: {name}" for name in ("x", *(f"P{size}" for size in sizes))]
        comparisons += _compare(labels, f"{x} {printed}", [moves[0], *p[sizes]])
    return CheckedTable(
        "Appendix: the four programs",
        tuple(comparisons),
        "The main text swaps odd and even for dimer diffusion, and has exp(-x) for exp(-x_a) in "
        "P0 after evaporation. The programs are right.",
    )
