"""The analysis of one temperature series, from its tables to the barriers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from occufit.datasets.errors import Message
from occufit.datasets.tables import Series, Table
from occufit.fitting.analyses.barriers import wording
from occufit.fitting.analyses.barriers.checks import checked_fit, points_of
from occufit.fitting.analyses.barriers.explanations import Explanation, explain, weights
from occufit.fitting.analyses.barriers.falls import Reading, barrier_of, falls_of, readings
from occufit.fitting.analyses.barriers.history import up_to
from occufit.fitting.analyses.barriers.likelihood import (
    DIMERS,
    LARGEST,
    PREFACTOR,
    TRAPS,
    Likelihood,
)
from occufit.fitting.analyses.barriers.results import SeriesBarriers
from occufit.fitting.analyses.barriers.search import climb, polish, present, scan
from occufit.fitting.inference.estimates import Estimate, Finding
from occufit.fitting.inference.settings import Assumptions
from occufit.models.kinetics import DEFAULT_PREFACTOR, DIMER_MECHANISMS

# Explanations are followed up until they hold this much, but no more than so many.
_ENOUGH, _MOST_EXPLANATIONS = 0.98, 8


@dataclass(frozen=True)
class Setup:
    """Dimers move by this `mechanism`. The rest is None if it is left to the data."""

    mechanism: str
    max_size: int | None
    prefactor: float | None
    max_temperature: float | None


def analyse(series: Series, setup: Setup, assumptions: Assumptions) -> SeriesBarriers:
    """Weigh the explanations, fit their barriers, compare other models, and check the fit."""
    tables: Sequence[Table] = [table.take(table.atoms_per_site > 0) for table in series.tables]
    notes, warnings = [], []
    if limit := setup.max_temperature:
        tables, left_out = up_to(tables, limit)
        notes.append(wording.left_out(left_out, limit))
    likelihood, explanations, tables, stopped = _described(tables, setup, assumptions)
    allowed = [one for one in explanations if one.last <= (setup.max_size or LARGEST)]
    allowed = [one for one in allowed if not (one.sinters and setup.max_size)]
    plausible = _followed_up(likelihood, allowed, setup)
    gains = _rivals(likelihood, plausible[0].explanation, setup)

    ends = plausible[0].prefactor
    low, high = (likelihood.reference * math.exp(end) for end in ends)
    unfitted = setup.prefactor is None and not 0 < ends.high - ends.low < math.inf
    if unfitted:
        low, high = (low, high) if low < high else (0.0, math.inf)
        usual = float(f"{np.clip(DEFAULT_PREFACTOR, low, high):.0e}")
        notes.append(wording.prefactor_note(usual, low, high))
        found = analyse(
            Series(series.name, tuple(tables)),
            replace(setup, prefactor=usual, max_temperature=None),
            assumptions,
        )
        # At a prefactor that may be wrong, another mechanism can seem better than it is.
        kept = [one for one in found.warnings if one.code != "other-mechanism"]
        found = replace(
            found,
            warnings=(*stopped, *kept, *wording.other_mechanism(gains, setup.mechanism)),
            rivals={**found.rivals, **gains},
            notes=(*found.notes, *map(Message, notes)),
            tables=series.tables,
        )
        return replace(found, text=wording.sentences(found, setup.mechanism, unfitted=True))

    best = plausible[0].explanation
    prefactor = Estimate(likelihood.reference * math.exp(best.trial[PREFACTOR]), low, high)
    falls = falls_of(likelihood, plausible)
    listed = setup.max_size or max(
        2, *(fall.sizes[-1] for fall in falls if fall.sizes[-1] <= LARGEST), 0
    )
    calibration, offsets, problems = checked_fit(likelihood, best)
    beyond = [one for one in explanations if one not in allowed]
    larger = wording.larger_clusters(beyond[0], best, gains) if beyond and setup.max_size else []
    problems += [one for one in larger if one.code == "larger-clusters"]
    warnings += [
        *stopped,
        *(one for counts in likelihood.experiment.counts for one in counts.warnings),
    ]
    warnings += [one for one in larger if one not in problems]
    warnings += wording.other_mechanism(gains, setup.mechanism)
    longer = [
        one.value for one in explanations if (one.first, one.last) == (best.first, best.last + 1)
    ]
    found = SeriesBarriers(
        series.name,
        tuple(barrier_of(size, falls, plausible, prefactor.value) for size in range(1, listed + 1)),
        prefactor,
        math.exp(calibration),
        not problems,
        "",
        tuple(problems),
        tuple(warnings),
        gains | {wording.LARGER: max(longer, default=best.value) - best.value},
        tuple(map(Message, (*likelihood.history.notes, *likelihood.experiment.notes, *notes))),
        points_of(likelihood, best.trial, calibration, offsets, max(best.last, 2)),
        series.tables,
        tuple(falls),
        float(likelihood.departure("traps", best.trial[TRAPS])),
    )
    return replace(found, text=wording.sentences(found, setup.mechanism, unfitted=False))


def _described(
    tables: Sequence[Table], setup: Setup, assumptions: Assumptions
) -> tuple[Likelihood, list[Explanation], Sequence[Table], list[Finding]]:
    """The explanations of the steps up to any sintering, those steps, and a warning of the rest."""
    stopped: list[Finding] = []
    while True:
        likelihood = Likelihood(tables, assumptions, setup.prefactor or DEFAULT_PREFACTOR)
        found = explain(likelihood, DIMER_MECHANISMS.index(setup.mechanism), not setup.prefactor)
        hottest = np.array([step.temperature for step in likelihood.history.hottest_steps])
        start = hottest[likelihood.sintered(found[0].trial)].min(initial=np.inf)
        cooler = np.unique(hottest[(hottest < start) & (likelihood.history.step > 0)])
        if math.isinf(start) or len(cooler) < 2:
            return likelihood, found, tables, stopped
        tables, stopped = up_to(tables, cooler[-1])[0], [wording.sintering(cooler[-1], start)]


def _followed_up(likelihood: Likelihood, allowed: list[Explanation], setup: Setup) -> list[Reading]:
    """The explanations that matter, with their intervals. The best one is fitted to the end."""
    best, likelihood.quick = allowed[0], not likelihood.is_precise
    (trial,), _ = likelihood.centred(best.trial[None], np.zeros(1, np.intp), far=0.002)
    trial, value = polish(likelihood, trial, best.free, best.errors)
    chances = weights(allowed)
    count = min(int(np.searchsorted(np.cumsum(chances), _ENOUGH)) + 1, _MOST_EXPLANATIONS)
    plausible = [replace(best, trial=trial, value=value), *allowed[1:count]]
    listed = setup.max_size or min(max(2, *(one.last + one.sinters for one in plausible)), LARGEST)
    return readings(likelihood, plausible, chances[:count] / chances[:count].sum(), listed)


def _rivals(likelihood: Likelihood, best: Explanation, setup: Setup) -> dict[str, float]:
    """ln likelihood if dimers went another way, less that of this way; with all else refitted."""
    if setup.max_size == 1 or best.first > 2:
        return {}
    names = [setup.mechanism, *(name for name in DIMER_MECHANISMS if name != setup.mechanism)]
    trials, free = np.tile(best.trial, (len(names), 1)), np.tile(best.free, (len(names), 1))
    trials[:, DIMERS], free[:, 1] = [*map(DIMER_MECHANISMS.index, names)], True
    far = {1: best.last < 2, TRAPS: best.trial[TRAPS] > 0, PREFACTOR: best.free[PREFACTOR]}
    for axis in (axis for axis, may_be in far.items() if may_be):
        trials = scan(likelihood, trials, [None, axis, axis])
    own, *values = climb(likelihood, trials, present(trials, free) & np.isfinite(trials), 4)[
        1
    ].tolist()
    return {
        name: value - max(own, best.value) for name, value in zip(names[1:], values, strict=True)
    }
