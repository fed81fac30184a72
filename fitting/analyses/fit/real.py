"""The fit on a real surface: weigh, test, decide, and then explain."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from occufit.fitting.analyses.fit.checks import Work
from occufit.fitting.analyses.fit.decision import Evidence, decide
from occufit.fitting.analyses.fit.explanation import Needs, explain
from occufit.fitting.analyses.fit.ranges import departure_ranges
from occufit.fitting.analyses.fit.results import RULED_OUT_AT_ANY, Decision, MechanismFit, RealFit
from occufit.fitting.analyses.fit.rivals import value_that_fits
from occufit.fitting.analyses.fit.unless import hangs_on_misses, overturning
from occufit.fitting.inference.estimates import Estimate, Finding, Rows
from occufit.fitting.inference.following.rows import DIMER, FollowedRows
from occufit.fitting.inference.parabolas import Noise
from occufit.fitting.inference.posterior import Candidate, Posterior, posterior_of
from occufit.fitting.inference.weighing import Scales, ladder_for
from occufit.models.departures import IDEAL
from occufit.models.mechanisms import Mechanism
from occufit.models.stages import movers

# The recipe stops when a quarter of the clusters have vanished. Beyond this share, dimers that
# hop may have run to their end.
_NOT_GENTLE = 0.29
_MISSES_UNKNOWN = Finding(
    "missed-unknown",
    "The answer hangs on how many clusters each image missed: a missed cluster looks like a hop. "
    "To measure that, scan one area twice with no anneal between, and give both lists to occufit "
    "count with `--repeat-scan`. If you know the share, give `--missed P`.",
)


@dataclass(frozen=True)
class OnIdealSurface:
    """The fit with Sitja's formulas. Its mappings are by the candidates' names."""

    decision: Decision
    fits: Mapping[str, MechanismFit]
    rows: Mapping[str, tuple[Rows, ...]]
    probability_if_free: Mapping[str, float]


@dataclass(frozen=True)
class OnRealSurface:
    """The same with departures, and what each candidate `needs` of the surface and the deposits."""

    decision: Decision
    fits: Mapping[str, RealFit]
    needs: Mapping[str, Needs]
    posterior: Posterior


def on_real_surface(
    work: Work, mechanisms: Sequence[Mechanism], ideal: OnIdealSurface
) -> OnRealSurface:
    """Weigh all surfaces, test the leader's curve, and decide."""
    stated = work.assumptions.stated
    posterior = posterior_of(_scales(work, ideal), mechanisms, stated)
    explained = {one.mechanism.name: _fit(one, posterior, ideal) for one in posterior.candidates}
    fits = {name: fit for name, (fit, _) in explained.items()}
    needs = {name: own for name, (_, own) in explained.items()}

    leader = posterior.leader.mechanism
    supposed, curve = (
        posterior.leader.likeliest.scales.experiment,
        leader.on(fits[leader.name].surface),
    )
    checks = work.on(supposed)
    problems = checks.problems(curve)
    if _is_fault_of_the_data(ideal.decision.problems, problems):
        if not stated:  # curves that were bent towards a fault mean nothing
            unbent = {name: _unbent(fit, name, ideal) for name, fit in fits.items()}
            return OnRealSurface(ideal.decision, unbent, {}, posterior)
        problems = ideal.decision.problems

    evidence = Evidence(
        {name: fit.probability for name, fit in fits.items()},
        fits[leader.name].departures,
        not movers(leader) or any(counts.dimers_moved(leader) for counts in supposed.counts),
        posterior.unresolved,
        _is_like_finished_hops(posterior, fits[leader.name], stated),
    )
    decision = decide(evidence, problems)

    # What follows explains the decision, and changes no part of it.
    warnings = (*checks.warnings(curve, decision, lambda one: one.standing), *decision.warnings)
    unless = overturning(posterior, decision.plausible, stated) if decision.adequate else ()
    if decision.adequate and not decision.chosen and hangs_on_misses(posterior, stated):
        warnings += (_MISSES_UNKNOWN,)
    return OnRealSurface(
        replace(decision, warnings=warnings, unless=unless), fits, needs, posterior
    )


def _scales(work: Work, ideal: OnIdealSurface) -> Scales:
    experiment, uncertainty = work.experiment, work.assumptions.calibration_uncertainty
    factor = ideal.fits[ideal.decision.best].calibration.value
    ladder = ladder_for(experiment, 0.0 if math.isnan(factor) else math.log(factor), uncertainty)
    noise = Noise(uncertainty, work.scatter, experiment.deposits.error, experiment.sharing)
    return Scales(experiment, ladder, noise)


def _fit(own: Candidate, posterior: Posterior, ideal: OnIdealSurface) -> tuple[RealFit, Needs]:
    """One candidate's curve, with the rows and the calibration that belong to it."""
    name, leader = own.mechanism.name, posterior.leader
    # A mechanism that is ruled out is shown at the leader's stage, where the two differ.
    is_out = name not in Evidence(posterior.probability).plausible
    beside_leader = is_out and leader.stage in own.by_stage
    weighed = own.by_stage[leader.stage] if beside_leader else own.likeliest
    supposed = weighed.scales.experiment
    same_counts = supposed is own.experiment and len(own.by_stage) == 1
    surface, calibration, needs = explain(
        own, weighed, ideal.fits[name].calibration if same_counts else None, ruled_out=is_out
    )
    curve = own.mechanism.on(surface)
    if curve.is_ideal and same_counts:
        rows = ideal.rows[name]
    elif beside_leader:
        rows = supposed.by_table(
            one.rows_beside(curve, leader.mechanism) for one in supposed.counts
        )
    else:
        rows = supposed.rows(curve)
    probability, if_free = posterior.probability[name], posterior.probability_if_free[name]
    if posterior.is_ideal:  # that integral is known without the parabolas
        probability, if_free = ideal.fits[name].probability, ideal.probability_if_free[name]
    if is_out and if_free < RULED_OUT_AT_ANY:
        calibration = Estimate()
    ranges = departure_ranges(own.pooled, surface)
    return RealFit(probability, if_free, calibration, ranges, rows), needs


def _is_like_finished_hops(posterior: Posterior, fit: RealFit, stated: Mapping[str, float]) -> bool:
    """Whether a rival whose dimers hop fits the leader's fates, after a warm deposit.

    Dimers that hop until none is left put few clusters on new sites, and fewer still after early
    hops. That is all that sets the fates of hops apart from those of breaks.
    """
    best, *rivals = posterior.candidates
    rows = FollowedRows.of(best.experiment.tables, fit.rows)
    stayed, vanished, _ = rows.fates[:, rows.mover == DIMER].sum(axis=1)
    if "early_hops" in stated or vanished <= _NOT_GENTLE * (stayed + vanished):
        return False
    caught = movers(best.mechanism)[0].caught_share
    return any(
        value_that_fits(rival, best, stated, "early_hops")
        for rival in rivals
        if any(step.caught_share < caught for step in movers(rival.mechanism)[:1])
    )


def _is_fault_of_the_data(on_ideal: Sequence[Finding], on_real: Sequence[Finding]) -> bool:
    """Whether the ideal curve names a fault that a curve with departures would only disguise.

    No surface makes the occupancy fall, however well a slow rise may pass the tests.
    """
    fault = on_ideal[0].code if on_ideal else ""
    return fault == "falling-occupancy" or (fault in ("unit-mix-up", "plateau") and bool(on_real))


def _unbent(fit: RealFit, name: str, ideal: OnIdealSurface) -> RealFit:
    """The fit, with its ideal curve standing for the real one."""
    departures = {
        key: replace(one, value=getattr(IDEAL, key)) for key, one in fit.departures.items()
    }
    return replace(
        fit,
        probability_if_free=ideal.probability_if_free[name],
        calibration=ideal.fits[name].calibration,
        departures=departures,
        rows=ideal.rows[name],
    )
