"""The analysis of one temperature series, from its tables to the barriers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from occufit.datasets.errors import Message, marked
from occufit.datasets.tables import Series, Table
from occufit.fitting.analyses.barriers import wording
from occufit.fitting.analyses.barriers.checks import points_of, problems_of
from occufit.fitting.analyses.barriers.explanations import Fit, weights
from occufit.fitting.analyses.barriers.falls import barrier_of, falls_of
from occufit.fitting.analyses.barriers.history import up_to
from occufit.fitting.analyses.barriers.likelihood import SeriesLikelihood
from occufit.fitting.analyses.barriers.minimizer import BestExplanation
from occufit.fitting.analyses.barriers.parameters import Fitter
from occufit.fitting.analyses.barriers.readings import SizeAssignment, prefactor_of, reading_of
from occufit.fitting.analyses.barriers.results import SeriesBarriers
from occufit.fitting.analyses.barriers.search import explain, is_within, restarted
from occufit.fitting.analyses.barriers.trials import LARGEST, Trial
from occufit.fitting.inference.estimates import Estimate, Finding
from occufit.fitting.inference.settings import Assumptions
from occufit.models.kinetics import DEFAULT_PREFACTOR, DIMER_MECHANISMS

# Explanations get their intervals until they hold this much of the weight.
_ENOUGH = 0.98
# A count that sintering excuses by less than this, in χ², may just fit poorly by chance.
_SIGN_OF_SINTERING = 4.0


@dataclass(frozen=True)
class Setup:
    """Dimers move by this `mechanism`. The next three are None if they are left to the data.

    `progress(done, total)` is called after each explanation.
    """

    mechanism: str
    max_size: int | None
    prefactor: float | None
    max_temperature: float | None
    progress: Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class _Explained:
    """The `fits` of the `tables` that the model describes, and the warning if it `stopped` there.

    `allowed` are the fits within the user's largest size.
    """

    fitter: Fitter
    tables: tuple[Table, ...]
    fits: list[Fit]
    allowed: list[Fit]
    stopped: list[Finding]


def analyse(series: Series, setup: Setup, assumptions: Assumptions) -> SeriesBarriers:
    """Weigh the explanations, fit their barriers, compare other models, and check the fit."""
    tables: Sequence[Table] = [table.take(table.atoms_per_site > 0) for table in series.tables]
    notes = []
    if limit := setup.max_temperature:
        tables, left_out = up_to(tables, limit)
        notes.append(wording.left_out(left_out, limit))
    explained = _explained(tables, setup, assumptions)
    prefactor = prefactor_of(explained.fitter, explained.allowed[0])
    rivals = _rivals(explained.fitter, explained.allowed[0], setup)
    # At a prefactor that may be wrong, another mechanism can seem better than it is. So the rivals
    # stay those at the free one.
    unfitted = not 0 < prefactor.low <= prefactor.high < math.inf
    if unfitted:
        usual = _assumed_prefactor(prefactor)
        notes.append(wording.prefactor_note(usual, prefactor.low, prefactor.high))
        again = _explained(explained.tables, replace(setup, prefactor=usual), assumptions)
        explained = replace(again, stopped=again.stopped or explained.stopped)
        prefactor = Estimate(usual, usual, usual)

    likelihood, best = explained.fitter.likelihood, explained.allowed[0]
    plausible = _readings(explained, setup.max_size)
    falls = falls_of(likelihood.heat, plausible)
    listed = setup.max_size or max([2, *(f.sizes[-1] for f in falls if f.sizes[-1] <= LARGEST)])
    problems, warnings = _findings(explained, rivals, setup)
    found = SeriesBarriers(
        name=series.name,
        barriers=tuple(
            barrier_of(size, falls, plausible, prefactor.value) for size in range(1, listed + 1)
        ),
        prefactor=prefactor,
        calibration=math.exp(best.best.c),
        adequate=not problems,
        text="",
        problems=tuple(problems),
        warnings=tuple(warnings),
        rivals=rivals | {wording.LARGER: _gain_of_next_size(explained)},
        notes=tuple(
            map(Message, (*likelihood.history.notes, *likelihood.experiment.notes, *notes))
        ),
        points=points_of(likelihood, best),
        tables=series.tables,
        falls=tuple(falls),
        traps=best.trial.traps,
        source=BestExplanation(
            explained.tables, assumptions, explained.fitter.free_prefactor, best
        ),
    )
    answer = wording.answer(found, setup.mechanism, _deposits(best), unfitted)
    said = [marked(one.text) for one in warnings if one.code in ("sintering", "other-sizes")]
    return replace(found, text=answer.in_full(after=said), answer=answer)


def _assumed_prefactor(bounds: Estimate) -> float:
    """The usual prefactor, unless the data's one bound lies decades beyond it.

    A bound passes the true value by chance in one series of 40, and is no estimate then.
    """
    nearest = float(np.clip(DEFAULT_PREFACTOR, bounds.low, bounds.high))
    is_far = abs(math.log10(nearest / DEFAULT_PREFACTOR)) > 2
    return float(f"{nearest:.0e}") if is_far else DEFAULT_PREFACTOR


def _deposits(fit: Fit) -> float:
    """The samples' true over their nominal deposits, on average."""
    return math.exp(fit.best.deposits.mean())


def _explained(tables: Sequence[Table], setup: Setup, assumptions: Assumptions) -> _Explained:
    """The fits of all steps; or, if the hottest ones sinter, of the steps before them."""
    stopped: list[Finding] = []
    while True:
        fitter = Fitter(SeriesLikelihood(tables, assumptions), free_prefactor=not setup.prefactor)
        blank = Trial(setup.mechanism, setup.prefactor or DEFAULT_PREFACTOR)
        fits = explain(fitter, blank, setup.max_size, setup.progress)
        hottest = fitter.likelihood.heat.hottest_kelvins
        start = _start_of_sintering(fitter.likelihood, fits[0])
        cooler = np.unique(hottest[(hottest < start) & (fitter.likelihood.history.step > 0)])
        if math.isfinite(start) and _dimers_go_another_way(fitter, fits, setup):
            fits, start = [fit for fit in fits if not fit.explanation.sinters], math.inf
        if math.isinf(start) or len(cooler) < 2:
            allowed = [fit for fit in fits if is_within(fit.explanation, setup.max_size)]
            return _Explained(fitter, tuple(tables), fits, allowed, stopped)
        tables, stopped = up_to(tables, cooler[-1])[0], [wording.sintering(cooler[-1], start)]


def _dimers_go_another_way(fitter: Fitter, fits: Sequence[Fit], setup: Setup) -> bool:
    """Whether that explains the counts better than sintering does."""
    plain = next(f for f in fits if f.explanation.first <= 2 and not f.explanation.sinters)
    return plain.score + max(_rivals(fitter, plain, setup).values(), default=0) > fits[0].score


def _start_of_sintering(likelihood: SeriesLikelihood, fit: Fit) -> float:
    """The temperature of the first count that the fit can't explain without; or infinity."""
    trials = [fit.trial, replace(fit.trial, sinters=False)]
    residuals = likelihood.lines(trials, np.tile(fit.best.deposits, (2, 1))).residuals
    excused, plain = np.sum(residuals**2, axis=0)
    sintered = plain - excused > _SIGN_OF_SINTERING
    return float(likelihood.heat.hottest_kelvins[sintered].min(initial=np.inf))


def _readings(explained: _Explained, max_size: int | None) -> list[SizeAssignment]:
    """The explanations that matter, with their intervals."""
    chances = weights(explained.allowed)
    count = int(np.searchsorted(np.cumsum(chances), _ENOUGH)) + 1
    plausible, chances = explained.allowed[:count], chances[:count] / chances[:count].sum()
    largest = max(fit.explanation.last + fit.explanation.sinters for fit in plausible)
    listed = max_size or min(max(largest, 2), LARGEST)
    pairs = zip(plausible, chances.tolist(), strict=True)
    return [reading_of(explained.fitter, fit, weight, listed) for fit, weight in pairs]


def _rivals(fitter: Fitter, best: Fit, setup: Setup) -> dict[str, float]:
    """ln likelihood if dimers went another way, less that of this way; with all else refitted."""
    if setup.max_size == 1 or best.explanation.first > 2:
        return {}
    rough = replace(fitter, likelihood=fitter.likelihood.rough())
    explanation = replace(best.explanation, last=max(best.explanation.last, 2))
    never = float(fitter.likelihood.heat.scan(best.trial.prefactor)[-1])
    moving = best.trial.with_barriers({s: min(best.trial.barrier(s), never) for s in (1, 2)})
    values = {}
    for name in DIMER_MECHANISMS:
        (start,) = rough.likelihood.weigh([replace(moving, dimers=name)], best.best.deposits)
        near = restarted(rough, rough.fit(explanation, start), thorough=True)
        (start,) = fitter.likelihood.weigh([near.trial], near.best.deposits)
        values[name] = fitter.fit(explanation, start).value
    own = max(values.pop(setup.mechanism), best.value)
    return {name: value - own for name, value in values.items()}


def _gain_of_next_size(explained: _Explained) -> float:
    """ln likelihood if the next larger clusters move too, less that of the best fit."""
    best = explained.allowed[0]
    run = (best.explanation.first, best.explanation.last + 1)
    longer = [f.value for f in explained.fits if (f.explanation.first, f.explanation.last) == run]
    return max(longer, default=best.value) - best.value


def _findings(
    explained: _Explained, rivals: dict[str, float], setup: Setup
) -> tuple[list[Finding], list[Finding]]:
    """The problems, which withhold the barriers, and the warnings."""
    likelihood, best = explained.fitter.likelihood, explained.allowed[0]
    beyond = [fit for fit in explained.fits if fit not in explained.allowed]
    larger = wording.larger_clusters(beyond[0], best, rivals) if beyond else []
    problems = problems_of(likelihood, best)
    problems += [one for one in larger if one.code == "larger-clusters"]
    warnings = [
        *explained.stopped,
        *(one for counts in likelihood.experiment.counts for one in counts.warnings),
        *(one for one in larger if one not in problems),
        *wording.other_mechanism(rivals, setup.mechanism),
        *wording.far_deposits(_deposits(best), likelihood.noise.uncertainty),
    ]
    return problems, warnings
