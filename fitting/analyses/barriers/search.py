"""Fit every explanation, each by itself and from a few starts. None is dropped unfitted.

1. All are fitted with shortcuts: a table for the deposition, closed forms for the annealing.
2. Those that only repeat a simpler one are set aside.
3. Those that could still carry weight are fitted again, with the rate equations.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from occufit.fitting.analyses.barriers.explanations import Explanation, Fit, all_explanations
from occufit.fitting.analyses.barriers.likelihood import Scored
from occufit.fitting.analyses.barriers.parameters import Fitter
from occufit.fitting.analyses.barriers.starts import (
    Family,
    families,
    other_barriers,
    other_surfaces,
    out_of_order,
)
from occufit.fitting.analyses.barriers.trials import LARGEST, Trial

_STARTS = 2
# A start that falls this far short of a fit, in ln likelihood, may pass it once it is fitted too.
_PROMISING = 0.7
_MOST_RESTARTS = 3
_REORDERED = 3  # sizes in the longest run that is tried out of order; longer ones start from it
# A size whose motion gains less than this, in ln likelihood, does nothing that the counts show.
_IDLE = 1.5
# An explanation this far behind the best has under 0.5% of its weight.
_NEGLIGIBLE = math.log(200)


def explain(
    fitter: Fitter, blank: Trial, max_size: int | None, progress: Callable[[int, int], None]
) -> list[Fit]:
    """The distinct explanations, the likeliest first. `blank` is a trial in which nothing moves."""
    rough = replace(fitter, likelihood=fitter.likelihood.rough())
    explanations = list(all_explanations(annealed=fitter.likelihood.history.is_annealed))
    fits: dict[Explanation, Fit] = {}
    for explanation in explanations:
        fits[explanation] = _fitted(rough, explanation, blank, fits)
        progress(len(fits), len(explanations))
    distinct = [fit for fit in fits.values() if not _repeats(rough, fit, fits)]
    return sorted(_refitted(fitter, distinct, max_size), key=lambda fit: -fit.score)


def is_within(explanation: Explanation, max_size: int | None) -> bool:
    """Whether nothing larger than `max_size` moves in it."""
    return not max_size or (explanation.last <= max_size and not explanation.sinters)


def restarted(fitter: Fitter, fit: Fit, held: str | None = None, *, thorough: bool = False) -> Fit:
    """The fit, or a better one on another surface; if `thorough`, also from other barriers."""
    explanation = fit.explanation
    for _ in range(_MOST_RESTARTS):
        others = other_surfaces(fitter, fit) + (other_barriers(fitter, fit) if thorough else [])
        weighed = _best_of_each(fitter, explanation, others)
        # A start that is merely next to the fit would lead back to it.
        gains = [
            _score(explanation, one) - fit.score + _PROMISING * _differs(one.trial, fit.trial)
            for one in weighed
        ]
        if max(gains, default=0) < 0.01:
            break
        again = fitter.fit(explanation, weighed[int(np.argmax(gains))], held)
        if again.score < fit.score + 0.01:
            break
        fit = again
    return fit


def _differs(one: Trial, other: Trial) -> bool:
    """Whether one has a departure that the other lacks."""
    return (one.traps > 0, one.early_hops > 0) != (other.traps > 0, other.early_hops > 0)


def _score(explanation: Explanation, weighed: Scored) -> float:
    return weighed.value - explanation.cost(weighed.trial)


def _fitted(
    fitter: Fitter, explanation: Explanation, blank: Trial, fits: Mapping[Explanation, Fit]
) -> Fit:
    """The best of its fits from the best few starts."""
    # Allowing for sintering can only raise the likelihood. So a maximum that makes no use of it is
    # the maximum without it too.
    twin = fits.get(replace(explanation, sinters=True))
    if twin and not twin.best.sintered.any():
        best = replace(twin.best, trial=replace(twin.trial, sinters=False))
        return Fit(explanation, best, twin.errors)

    starts = _best_of_each(fitter, explanation, families(fitter, explanation, blank, fits))
    starts.sort(key=lambda start: -_score(explanation, start))
    found = [fitter.fit(explanation, start) for start in starts[:_STARTS]]
    thorough = len(explanation.sizes) <= 2
    fit = restarted(fitter, max(found, key=lambda fit: fit.score), thorough=thorough)
    return _in_best_order(fitter, fit) if len(explanation.sizes) <= _REORDERED else fit


def _in_best_order(fitter: Fitter, fit: Fit) -> Fit:
    """The fit, or a better one in which a size moves before the next smaller one does."""
    starts = _best_of_each(fitter, fit.explanation, out_of_order(fitter, fit))
    if not starts:
        return fit
    other = fitter.fit(fit.explanation, max(starts, key=lambda start: start.value))
    return max(fit, other, key=lambda one: one.score)


def _best_of_each(
    fitter: Fitter, explanation: Explanation, groups: Iterable[Family]
) -> list[Scored]:
    """The best trial of each family, weighed in full."""
    groups = [group for group in groups if group.trials]
    if not groups:
        return []
    trials = [trial for group in groups for trial in group.trials]
    near = np.array([group.deposits for group in groups for _ in group.trials])
    weighed = iter(fitter.likelihood.weigh(trials, near, redraws=0))
    best = [
        max(islice(weighed, len(group.trials)), key=lambda one: _score(explanation, one))
        for group in groups
    ]
    near = np.array([group.deposits for group in groups])
    return fitter.likelihood.weigh([one.trial for one in best], near)


def _repeats(fitter: Fitter, fit: Fit, fits: Mapping[Explanation, Fit]) -> bool:
    """Whether its first size, its last or its sintering is idle, so that a simpler explanation
    says the same."""
    own, trial = fit.explanation, fit.trial
    if not own.sizes:
        return False
    if own.sinters and own.first == own.last < LARGEST:
        return True  # sintering starts with the next size, which another explanation models
    gone = fitter.likelihood.heat.of_the_gone(own.first, trial.prefactor)
    simpler = {
        replace(own, last=own.last - 1): trial.with_barriers({own.last: math.inf}),
        replace(own, first=own.first + 1): trial.with_barriers(gone),
    }
    if own.sinters:
        simpler[replace(own, sinters=False)] = replace(trial, sinters=False)
    enough = fit.value - _IDLE
    trials = [one for other, one in simpler.items() if other in fits and fits[other].value > enough]
    return bool(trials) and any(
        one.value > enough for one in fitter.likelihood.weigh(trials, fit.best.deposits)
    )


def _refitted(fitter: Fitter, rough: Sequence[Fit], max_size: int | None) -> list[Fit]:
    """The fits again with the rate equations, except those that can't come near the best."""
    deposits = np.array([fit.best.deposits for fit in rough])
    # At the same deposits, which is what the bound asks for. Most are far behind, and end here.
    starts = fitter.likelihood.weigh([fit.trial for fit in rough], deposits, redraws=0)
    found, best_score, best_within = [], -math.inf, -math.inf
    for fit, exact in sorted(zip(rough, starts, strict=True), key=lambda pair: -pair[0].score):
        within = is_within(fit.explanation, max_size)
        enough = (best_within if within else best_score) - _NEGLIGIBLE
        if _at_most(fit, exact) > enough:
            (exact,) = fitter.likelihood.weigh([fit.trial], fit.best.deposits)
        if fit.score < enough < _at_most(fit, exact):
            # Only the shortcuts' error keeps it in. With that taken off, the bound is tighter.
            corrected = replace(fitter, likelihood=fitter.likelihood.rough(exact))
            fit = corrected.fit(fit.explanation, exact)
            (exact,) = fitter.likelihood.weigh([fit.trial], fit.best.deposits)
        may_matter = _at_most(fit, exact) > enough
        fit = fitter.fit(fit.explanation, exact) if may_matter else replace(fit, best=exact)
        found.append(fit)
        best_score = max(best_score, fit.score)
        best_within = max(best_within, fit.score if within else -math.inf)
    return found


def _at_most(rough: Fit, exact: Scored) -> float:
    """The highest score that the rate equations can give a rough fit; `exact` is at its trial.

    They shift its residuals r by a vector d, which changes little nearby. By the triangle
    inequality, χ² is then at least (|r| − |d|)².
    """
    r = float(np.linalg.norm(rough.best.residuals))
    d = float(np.linalg.norm(exact.residuals - rough.best.residuals))
    return rough.score + (r**2 - max(r - d, 0) ** 2) / 2
