"""Find the smallest experiment that tells two mechanisms apart."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.special import ndtri

from occufit.datasets.errors import Message, listed
from occufit.datasets.tables import Array
from occufit.fitting.analyses.plan import followed
from occufit.fitting.analyses.plan.power import DECISIVE, Question
from occufit.fitting.analyses.plan.real_power import RealQuestion
from occufit.fitting.inference.kinds.before_after import occupancy_before
from occufit.fitting.inference.simulation import Design
from occufit.models.departures import option

MIN_COUNT = 20
# Below 5% occupancy, clusters on defects matter; above 95%, neighbours begin to touch.
_OCCUPANCY_RANGE = (0.05, 0.95)
# Sizes can be read atom by atom only while clusters are small.
_MAX_ATOMS_PER_SITE = {"occupancy": 8.0, "sizes": 3.0, "before-after": 3.0, "joint": 3.0}
# Ever tighter deposits (calibration uncertainty, scatter), tried when no count is enough.
_REMEDIES = ((0.02, 1.0), (1.0, 0.01), (0.02, 0.01), (0.01, 0.005), (0.0, 0.0))
# The deposits to choose from, in atoms per site: steps of 8%, about the finest that can be set.
_DEPOSITS = 0.05 * 1.08 ** np.arange(70)
_SETS_EVERY = 7  # of those steps, another set of deposits begins
_FOLLOWED_AT_FIRST = 150  # clusters, near which the search for a count usually ends
# The effort of a design is mostly its total count. These weigh a further deposit, and its area.
_PER_DEPOSIT, _AREA_EXPONENT = 0.15, 0.15
_FIRST_STRIDE = 1.3  # from a guessed count; each further stride is the square of the last
_CLOSE_ENOUGH = 1.04  # between two counts: the simulated power is no more exact than that
_CURVE = (1 / 4, 1 / 2, 2, 4)  # times the planned count, at which the power is given too


@dataclass(frozen=True)
class Limits:
    """What the laboratory can do. `atoms_per_site` fixes the deposits, if given."""

    start: str
    min_size: int = 1
    sites_per_cell: float | None = None
    cell_area: float | None = None
    max_atoms_per_site: float = math.inf
    atoms_per_site: Sequence[float] = ()
    missed: float = followed.USUAL_MISSED


@dataclass(frozen=True)
class Option:
    """One way to decide: `count` sites or clusters at each deposit, or None if none is enough.

    `cells` and `area` (nm²) are what has to be imaged in all. `curve` holds (count, power) pairs.
    Without a count, `power` is the most that counting reaches, and `advice` says what would help.
    """

    measure: str
    coverages: tuple[float, ...]
    atoms_per_site: tuple[float, ...]
    count: int | None
    power: float
    cells: float
    area: float
    advice: str
    curve: tuple[tuple[int, float], ...]


class Plan:
    """The best design for each way of measuring. Each part is worked out when first asked for."""

    def __init__(self, question: Question, target: float, limits: Limits) -> None:
        self._question, self._target, self._limits = question, target, limits
        self._found: dict[str, Option] = {}
        self._with_curves: dict[str, Option] = {}

    def options(
        self, *, curves: bool, progress: Callable[[int, int], None] | None = None
    ) -> tuple[Option, ...]:
        """Without `curves`, each holds only the powers that the search met on its way.

        `progress` may end the work by raising.
        """
        question, limits = self._question, self._limits
        for measure in question.measures:
            if progress:
                progress(0, 0)
            if measure not in self._found:
                self._found[measure] = best_option(question, measure, self._target, limits)
            if curves and measure not in self._with_curves:
                self._with_curves[measure] = _with_curve(question, self._found[measure], limits)
        return tuple((self._with_curves if curves else self._found).values())


def best_option(question: Question, measure: str, target: float, limits: Limits) -> Option:
    """The smallest design of one way of measuring that reaches the target power."""
    designs = list(_designs(question, measure, limits))
    if not designs:
        advice = "No coverage within the limits leaves between 5% and 95% of the sites occupied."
        if measure == "followed":
            advice = "Dimers that can't be seen can't be followed."
        elif _is_cold_total(question, measure, limits):
            advice = "Totals that start from a cold deposit can't show what the dimers did."
        return Option(measure, (), (), None, math.nan, math.nan, math.nan, advice, ())
    if measure == "followed":
        design, curve = _solve(question, replace(designs[0], count=_FOLLOWED_AT_FIRST), target)
    else:
        design, curve = _search(question, designs, target)
    enough = curve[design.count] >= target
    cells = _cells(question, design) if enough else math.nan
    return Option(
        measure,
        tuple(
            float(f"{n / (limits.sites_per_cell or math.nan):.10g}") for n in design.atoms_per_site
        ),
        tuple(design.atoms_per_site),
        design.count if enough else None,
        curve[design.count],
        cells,
        cells * (limits.cell_area or math.nan),
        Message(_advice(question, designs, target, enough)),
        tuple(sorted(curve.items())),
    )


def _with_curve(question: Question, option: Option, limits: Limits) -> Option:
    """The option with its power at smaller and larger counts too, as a figure needs it."""
    if not option.curve:
        return option
    curve = dict(option.curve)
    design = _design(question, option.measure, limits, option.atoms_per_site)
    for factor in _CURVE if option.count else question.smaller_counts:
        count = _rounded((option.count or question.max_count) * factor)
        curve[count] = question.power(replace(design, count=count))
    return replace(option, curve=tuple(sorted(curve.items())))


def _is_cold_total(question: Question, measure: str, limits: Limits) -> bool:
    """On a real surface, such totals may show monomers alone, and the fit chooses nothing."""
    is_real = isinstance(question, RealQuestion)
    return is_real and measure == "before-after" and limits.start == "poisson"


def _occupancy(question: Question, design: Design) -> Array:
    """The share of sites with a cluster to count, as (mechanism, deposit)."""
    n = np.array(design.atoms_per_site)
    if design.measure == "before-after":
        return occupancy_before(design.start, n, design.min_size)[None]
    return np.array([m.seen_from(design.min_size).occupancy(n) for m in question.pair])


def _cells(question: Question, design: Design) -> float:
    """The template cells to image in all, under the mechanism that leaves fewer clusters."""
    if design.measure == "occupancy":
        return design.count * len(design.atoms_per_site)
    if design.measure == "followed":
        return followed.sites_for(design, question.pair[0], question.weighed)
    passes = 2 if design.measure == "before-after" else 1
    return float(passes * np.sum(design.count / _occupancy(question, design).min(axis=0)))


def _effort(question: Question, design: Design) -> float:
    """A measure of the work, by which designs are compared."""
    deposits = len(design.atoms_per_site)
    total = design.count * deposits
    cells_per_count = _cells(question, design) / total
    return float(total * (1 + _PER_DEPOSIT * (deposits - 1)) * cells_per_count**_AREA_EXPONENT)


def _design(
    question: Question, measure: str, limits: Limits, deposits: Sequence[float] | Array
) -> Design:
    """These deposits, at the largest count."""
    return Design(
        measure,
        tuple(map(float, deposits)),
        question.max_count,
        1,
        limits.start,
        limits.min_size,
        limits.missed,
    )


def _designs(question: Question, measure: str, limits: Limits) -> Iterator[Design]:
    """Single deposits, and sets of up to twelve, all at coverages that can be measured."""
    design = partial(_design, question, measure, limits)
    unit = limits.sites_per_cell or 1.0
    if measure == "followed":  # one deposit does
        usual = min(
            float(f"{followed.ATOMS_PER_SITE / unit:.1g}") * unit, limits.max_atoms_per_site
        )
        nearest = min(limits.atoms_per_site, key=lambda n: abs(math.log(n / usual)), default=usual)
        yield from [design([nearest])] if limits.min_size < 3 else []
        return
    if _is_cold_total(question, measure, limits):
        return
    if limits.atoms_per_site:
        if _occupancy(question, design(limits.atoms_per_site)).min() > 0:
            yield design(limits.atoms_per_site)
        return
    # Rounded to two digits in the unit that the evaporator is set in.
    grid = np.unique([float(f"{n / unit:.2g}") * unit for n in _DEPOSITS])
    occupancy = _occupancy(question, design(grid))
    grid = grid[
        (occupancy.min(axis=0) >= _OCCUPANCY_RANGE[0])
        & (occupancy.max(axis=0) <= _OCCUPANCY_RANGE[1])
        & (grid <= min(limits.max_atoms_per_site, _MAX_ATOMS_PER_SITE[measure]))
    ]
    # Sizes and totals change slowly with the deposit, and cost more to try.
    stride = question.design_stride + (0 if measure == "occupancy" else 2)
    yield from (design([n]) for n in grid[::stride])
    for count in question.set_sizes if measure == "occupancy" else (3,):
        for low in range(0, len(grid) - count + 1, _SETS_EVERY * question.design_stride):
            yield design(grid[low : low + count])  # close together, to average the scatter
            yield design([*grid[low : low + count // 2], *grid[count // 2 - count :]])  # both ends


def _screen(question: Question, designs: Sequence[Design], target: float) -> list[Design]:
    """Designs with a first guess of their counts, best first: one for each number of deposits.

    If none looks sufficient, just the most promising, at the largest count.
    """
    # ln odds scatter like Normal(d²/2, d²), which fixes the typical odds that the target needs.
    z = float(ndtri(target))
    needed = (z + math.sqrt(z * z + 2 * DECISIVE)) ** 2 / 2
    counts = np.geomspace(MIN_COUNT, question.max_count, question.screened_counts)
    guesses, reach = [], []
    for design in designs:
        odds = np.maximum.accumulate(np.maximum(question.typical_odds(design, counts), 1e-9))
        reach.append(odds[-1])
        if odds[-1] >= needed:
            count = np.exp(np.interp(math.log(needed), np.log(odds), np.log(counts)))
            guesses.append(replace(design, count=round(count)))
    guesses.sort(key=lambda design: _effort(question, design))
    best_by_deposits = {len(design.atoms_per_site): design for design in reversed(guesses)}
    ranked = sorted(best_by_deposits.values(), key=lambda design: _effort(question, design))
    return [*ranked, designs[int(np.argmax(reach))]]


def _search(
    question: Question, designs: Sequence[Design], target: float
) -> tuple[Design, dict[int, float]]:
    """The cheapest design that reaches the target, else the strongest; with the powers seen."""
    tried: list[tuple[Design, dict[int, float]]] = []
    cheapest = math.inf
    for guess in _screen(question, designs, target):
        if _effort(question, guess) > cheapest:
            break
        design, curve = _solve(question, guess, target)
        tried.append((design, curve))
        if curve[design.count] >= target:
            cheapest = min(cheapest, _effort(question, design))
    if cheapest < math.inf:
        enough = [(d, curve) for d, curve in tried if curve[d.count] >= target]
        return min(enough, key=lambda item: _effort(question, item[0]))
    return max(tried, key=lambda item: item[1][item[0].count])


def _rounded(count: float) -> int:
    """To two digits."""
    return max(int(float(f"{count:.2g}")), 1)


def _solve(question: Question, guess: Design, target: float) -> tuple[Design, dict[int, float]]:
    """The smallest count that reaches the target, to about 4%; the largest count if none does."""
    curve: dict[int, float] = {}

    @cache
    def enough(count: int) -> bool:
        curve[count] = question.power(replace(guess, count=count))
        return curve[count] >= target

    low = high = _rounded(guess.count)
    step = _FIRST_STRIDE
    while not enough(high) and high < question.max_count:
        low, high, step = high, min(_rounded(high * step), question.max_count), step**2
    while enough(low) and low > MIN_COUNT:
        high, low, step = low, max(_rounded(low / step), MIN_COUNT), step**2
    high = low if enough(low) else high
    while (
        enough(high)
        and high > _CLOSE_ENOUGH * low
        and low < (middle := _rounded((low * high) ** 0.5)) < high
    ):
        low, high = (low, middle) if enough(middle) else (middle, high)
    return replace(guess, count=high), curve


def _advice(question: Question, designs: Sequence[Design], target: float, enough: bool) -> str:
    if designs[0].measure == "followed":
        if enough:
            return followed.advice(designs[0])
        return "The fates of the sites don't tell these two apart."
    if enough:
        return ""
    if isinstance(question, RealQuestion):
        reason = "On a surface that is not ideal, either mechanism can give the other's counts."
        unknown = [name for name in ("traps", "early_hops") if name not in question.weighed.stated]
        flags = listed([f"`{option(name)}`" for name in unknown]) if unknown else ""
        return f"{reason} It may help to state {flags}, if you can." if flags else reason
    now = (question.assumptions.calibration_uncertainty, question.true_scatter)
    for remedy in dict.fromkeys((min(c, now[0]), min(s, now[1])) for c, s in _REMEDIES):
        better = replace(question.assumptions, calibration_uncertainty=remedy[0], scatter=remedy[1])
        easier = replace(question, assumptions=better)
        if remedy == now or len(screened := _screen(easier, designs, target)) == 1:
            continue
        design, curve = _solve(easier, screened[0], target)
        if curve[design.count] >= target:
            deposits = len(design.atoms_per_site)
            where = f"each of {deposits} deposits" if deposits > 1 else "one deposit"
            return (
                f"Deposit errors dominate. With the calibration known to {100 * remedy[0]:g}% and "
                f"a scatter known to be {100 * remedy[1]:g}%, counting {design.count:,} at {where} "
                "would do."
            )
    return "The two mechanisms predict nearly the same here, even for exact deposits."
