"""Where the fit of an explanation starts.

The likelihood is flat wherever a barrier is far from every fall, so a fit must start near one. The
falls are those that shorter explanations have found, and the new size is tried at every step.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.explanations import Explanation, Fit
from occufit.fitting.analyses.barriers.parameters import PREFACTORS, Fitter
from occufit.fitting.analyses.barriers.trials import LONG_GONE, Heat, Trial

# After annealing, a fall shows between so many moves per cluster.
_FALL_ENDS, _FALL_BEGINS = 100.0, 0.03
_PAIR_VALUES = 12  # for each of two barriers that are placed together
# The amounts at which a departure is tried.
_TRAPS, _EARLY_HOPS = (0.015, 0.04, 0.08, 0.16, 0.3), (1.0, 5.0, 30.0, 300.0, 3000.0)


class Family(NamedTuple):
    """Trials that differ in one respect, and roughly their `deposits`. The best is a start."""

    trials: list[Trial]
    deposits: Array


def families(
    fitter: Fitter, explanation: Explanation, blank: Trial, fits: Mapping[Explanation, Fit]
) -> Iterator[Family]:
    """All that the `fits` of other explanations suggest. In `blank`, nothing moves."""
    heat, first, last = fitter.likelihood.heat, explanation.first, explanation.last

    def trials(like: Trial, choices: Iterable[Mapping[int, float]]) -> list[Trial]:
        """Each choice of barriers, with the prefactor and the surface of another trial."""
        gone = heat.of_the_gone(first - 1, like.prefactor)
        if first > 1 and like.barrier(1) < heat.gone_below(like.prefactor, _FALL_ENDS):
            gone[1] = like.barrier(1) if heat.is_grown else gone[1]
        common = replace(
            like,
            barriers=blank.with_barriers(gone).barriers,
            early_hops=like.early_hops if first > 1 else 0.0,
            sinters=explanation.sinters,
        )
        return [common.with_barriers(barriers) for barriers in choices]

    def found(first: int, last: int) -> Iterator[tuple[Trial, Array]]:
        """The fits of a run, with sintering and without; once if they are the same."""
        both = (fits.get(Explanation(first, last, sinters)) for sinters in (False, True))
        yield from {replace(f.trial, sinters=False): f.best.deposits for f in both if f}.items()

    if not explanation.sizes:
        yield Family(trials(blank, [{}]), np.zeros(len(fitter.likelihood.nominal)))
        return
    # One size is added to a shorter run, at its end or at its start.
    for new, shorter in ((last, (first, last - 1)), (first, (first + 1, last))):
        for fitted, deposits in found(*shorter):
            # Without the new size's fall, a departure may have been bent to make up for it.
            for like in dict.fromkeys([fitted, replace(fitted, traps=0.0, early_hops=0.0)]):
                kept = {size: like.barrier(size) for size in explanation.sizes}
                values = _at_steps(heat, like.prefactor).tolist()
                yield Family(trials(like, (kept | {new: value} for value in values)), deposits)
    # The same falls are put down to the next larger sizes, or to the same ones.
    for shift in (1, 0):
        for like, deposits in found(first - shift, last - shift):
            shifted = {size: like.barrier(size - shift) for size in explanation.sizes}
            yield Family(trials(like, [shifted]), deposits)
    # One size alone may settle between two falls, so two are also placed together.
    if last == first + 1 and explanation.sinters:
        lowest, *_, highest = _at_steps(heat, blank.prefactor).tolist()
        values = np.geomspace(lowest, highest, _PAIR_VALUES).tolist()
        pairs = combinations_with_replacement(values, 2)
        deposits = fits[Explanation(first, first, sinters=True)].best.deposits
        yield Family(trials(blank, ({first: low, last: high} for low, high in pairs)), deposits)


def other_surfaces(fitter: Fitter, fit: Fit) -> list[Family]:
    """The fit with other amounts of each departure, and with none of it."""
    heat, explanation, trial = fitter.likelihood.heat, fit.explanation, fit.trial
    others = []
    if explanation.sizes:
        others.append([replace(trial, traps=traps) for traps in _TRAPS])
        others.append([replace(trial, traps=0.0)] if trial.traps else [])
    if explanation.first > 1 and not heat.is_grown:
        others.append([replace(trial, early_hops=hops) for hops in _EARLY_HOPS])
        others.append([replace(trial, early_hops=0.0)] if trial.early_hops else [])
    return [Family(trials, fit.best.deposits) for trials in others]


def other_barriers(fitter: Fitter, fit: Fit) -> list[Family]:
    """The fit with each barrier at other steps, and with other prefactors."""
    heat, explanation, trial = fitter.likelihood.heat, fit.explanation, fit.trial
    values = _at_steps(heat, trial.prefactor).tolist()
    others = [[trial.with_barriers({size: one}) for one in values] for size in explanation.sizes]
    if explanation.first > 1 and heat.is_grown:
        gone = heat.gone_below(trial.prefactor, _FALL_ENDS)
        others.append([trial.with_barriers({1: one}) for one in values if one < gone])
    if fitter.free_prefactor and explanation.sizes:
        others.append([heat.at_prefactor(trial, one) for one in np.geomspace(*PREFACTORS, 8)])
    return [Family(trials, fit.best.deposits) for trials in others]


def out_of_order(fitter: Fitter, fit: Fit) -> list[Family]:
    """For each size of the run, the fit with the next size moving before it.

    No small steps lead there: on the way, the two falls would have to cross.
    """
    trial, others = fit.trial, []
    values = _at_steps(fitter.likelihood.heat, trial.prefactor).tolist()
    for smaller, larger in pairwise(fit.explanation.sizes):
        low, high = trial.barrier(smaller), trial.barrier(larger)
        sooner = [low, *(value for value in values if value < high)] if low < high else []
        for like in dict.fromkeys([trial, replace(trial, traps=0.0)]):
            others.append([like.with_barriers({smaller: high, larger: one}) for one in sooner])
    return [Family(trials, fit.best.deposits) for trials in others]


def _at_steps(heat: Heat, prefactor: float) -> Array:
    """Barriers whose fall the steps would show. During growth, any number of hops shows."""
    return heat.scan(prefactor, LONG_GONE if heat.is_grown else _FALL_ENDS, _FALL_BEGINS)
