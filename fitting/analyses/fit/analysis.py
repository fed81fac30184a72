"""The analysis of a series, from its tables to the verdict."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from occufit.datasets.errors import InputError, listed
from occufit.datasets.tables import Array, Series
from occufit.fitting.analyses.fit.curve import Curve, mechanism_fit
from occufit.fitting.analyses.fit.fates import what_was_seen
from occufit.fitting.analyses.fit.phrases import beyond_the_prior
from occufit.fitting.analyses.fit.real import (
    MAX_DEPOSITS,
    probabilities,
    real_fit,
    surface_for,
    weigh_all,
)
from occufit.fitting.analyses.fit.results import (
    Decision,
    MechanismFit,
    Sensitivity,
    SeriesFit,
    Verdict,
)
from occufit.fitting.analyses.fit.verdict import Findings, plausible_set, worded
from occufit.fitting.analyses.recalculation import Recalculation, recalculation
from occufit.fitting.inference.adequacy import Outlier, find_outlier, find_problems, residuals_of
from occufit.fitting.inference.estimates import Finding, Rows
from occufit.fitting.inference.evidence import Landscape
from occufit.fitting.inference.experiment import Experiment, prepare, scatter_setting
from occufit.fitting.inference.parabolas import UNCERTAINTIES, Noise
from occufit.fitting.inference.priors import log_sum
from occufit.fitting.inference.settings import FREE, Assumptions
from occufit.fitting.inference.weighing import Scales, ladder_for
from occufit.models.departures import IDEAL, option
from occufit.models.mechanisms import Mechanism, spoken

# Faults of the data themselves. An ideal curve names them better than one bent towards them.
_PLAIN_FAULTS = ("unit-mix-up", "falling-occupancy", "plateau")


def analyse(
    series: Series, mechanisms: Sequence[Mechanism], assumptions: Assumptions, without: int = -1
) -> SeriesFit:
    """Fit each candidate, weigh them against each other, and check the best.

    `without` leaves one deposit out, to see whether the verdict hangs on it.
    """
    experiment = prepare(series.tables, assumptions, without)
    if not sum(counts.cells for counts in experiment.counts):
        raise InputError(
            f"{series.tables[0].source}: there is nothing to fit: no row has a count at a "
            "coverage above 0."
        )

    @cache
    def verdict_without(deposit: int) -> Verdict:
        return analyse(series, mechanisms, assumptions, deposit).verdict

    work = _Work(experiment, assumptions, verdict_without if without < 0 else None)
    stated = assumptions.calibration_uncertainty
    uncertainties = np.unique([*UNCERTAINTIES, FREE, stated])
    evidence = {m: work.curve(m).landscape.log_evidence(uncertainties) for m in mechanisms}
    sensitivity = _weigh(evidence, uncertainties)
    probability = sensitivity.at(stated)
    ranked = sorted(mechanisms, key=lambda mechanism: -probability[mechanism.name])
    fits = {m.name: mechanism_fit(experiment, work.curve(m), probability[m.name]) for m in ranked}
    ideal = work.decision(probability, ranked[0], lambda verdict: verdict)
    recalculated = recalculation(series, experiment, ranked, work.notes)

    real, drawn = None, list(ranked)
    if work.weighs_real_surface:
        ends = np.searchsorted(uncertainties, [stated, FREE, *UNCERTAINTIES])
        exact = {mechanism: evidence[mechanism][ends] for mechanism in ranked}
        fits, real, departed, chances = _on_real_surface(work, exact, fits, ideal, recalculated)
        rising = np.unique(ends, return_index=True)[1]
        swept = {name: np.array(values)[rising] for name, values in chances.items()}
        sensitivity = replace(sensitivity, real=swept)
        drawn += departed
    histograms = []
    if any(counts.table.kind == "sizes" for counts in experiment.counts):
        fitted = {mechanism: work.curve(mechanism).deposits() for mechanism in drawn}
        histograms = [found for counts in experiment.counts for found in counts.histograms(fitted)]
    by_rank = sorted(fits, key=lambda name: -(fits[name].real or fits[name]).probability)
    rows = {name: recalculated.rows[name] for name in by_rank}
    seen = [*what_was_seen(series.tables, rows, real or ideal)]
    dosed = bool(experiment.dosed.any())
    return SeriesFit(
        **vars(recalculated),
        verdict=worded(
            Findings(ideal, real, fits, sensitivity, stated if dosed else FREE, seen, series.tables)
        ),
        mechanisms=fits,
        sensitivity=sensitivity,
        histograms=tuple(histograms),
    )


class _Work:
    """One experiment, with each curve that has been fitted to it so far."""

    def __init__(
        self,
        experiment: Experiment,
        assumptions: Assumptions,
        verdict_without: Callable[[int], Verdict] | None,
    ) -> None:
        self.experiment, self.assumptions = experiment, assumptions
        self.verdict_without = verdict_without
        self.scatter, self.fit_scatter, self.notes = scatter_setting(experiment, assumptions)
        self.curves: dict[Mechanism, Curve] = {}
        self.weighs_real_surface = assumptions.surface == "real"
        if self.weighs_real_surface and len(experiment.deposits) > MAX_DEPOSITS:
            self.weighs_real_surface = False
            self.notes.append(
                f"With more than {MAX_DEPOSITS:,} deposits in a series, the real surface is left "
                "out: the verdict holds for an ideal surface only."
            )

    def curve(self, mechanism: Mechanism) -> Curve:
        if mechanism not in self.curves:
            landscape = Landscape(self.experiment.model(mechanism), self.scatter)
            self.curves[mechanism] = Curve(mechanism, landscape, self.fit_scatter)
        return self.curves[mechanism]

    def decision(
        self, probability: Mapping[str, float], best: Mechanism, part: Callable[[Verdict], Decision]
    ) -> Decision:
        """Test the best curve. `part` picks the same decision from a verdict on fewer deposits."""
        experiment, curve = self.experiment, self.curve(best)
        model = curve.landscape.model
        spread = residuals_of(model, curve.optimum, self.fit_scatter)
        outlier = find_outlier(spread)
        problems = find_problems(
            experiment, best, model, curve.summary, curve.optimum, spread, outlier, self.assumptions
        )
        plausible = plausible_set(probability)
        warnings = [warning for counts in experiment.counts for warning in counts.warnings]
        explained = any(problem.code in ("falling-occupancy", "plateau") for problem in problems)
        if outlier and self.verdict_without and not explained:
            other = part(self.verdict_without(outlier.deposit))
            warnings.append(
                _outlier_warning(experiment, outlier, () if problems else plausible, other)
            )
        if best.is_ideal and experiment.dosed.any():  # only an ideal curve's scatter is reported
            warnings += _bound_warnings(best.name, mechanism_fit(experiment, curve, math.nan))
        chosen = best.name if len(plausible) == 1 and not problems else None
        return Decision(best.name, chosen, plausible, not problems, problems, tuple(warnings))


def _on_real_surface(
    work: _Work,
    exact: Mapping[Mechanism, Array],
    fits: Mapping[str, MechanismFit],
    ideal: Decision,
    recalculated: Recalculation,
) -> tuple[dict[str, MechanismFit], Decision, list[Mechanism], dict[str, list[float]]]:
    """The fits with their real parts, the decision, the plausible curves that have departures,
    and all `probabilities`."""
    experiment, assumptions = work.experiment, work.assumptions
    uncertainty, c = (
        assumptions.calibration_uncertainty,
        math.log(fits[ideal.best].calibration.value),
    )
    ladder = ladder_for(experiment, 0.0 if math.isnan(c) else c, uncertainty)
    noise = Noise(uncertainty, work.scatter, experiment.deposits.error, experiment.sharing)
    weighed = weigh_all(Scales(experiment, ladder, noise), exact, assumptions.stated)
    chances = probabilities(weighed)
    found, curves = {}, {}
    for mechanism, cells in weighed.items():
        name, fit = mechanism.name, fits[mechanism.name]
        surface = surface_for(cells, ideal_will_do=ideal.adequate and name in ideal.plausible)
        curves[name] = curve = mechanism.on(surface)
        rows = recalculated.rows[name]
        if surface.present:
            rows = tuple(counts.rows(curve) for counts in experiment.counts)
        found[name] = replace(
            fit, real=real_fit(mechanism, cells, surface, chances[name], fit.calibration, rows)
        )
    probability = {name: chance[0] for name, chance in chances.items()}
    best = curves[plausible_set(probability)[0]]
    real = work.decision(probability, best, lambda verdict: verdict.standing)
    fault = ideal.problems[0].code if ideal.problems else ""
    # No surface makes the occupancy fall, however well a slow rise may pass the tests.
    if fault == "falling-occupancy" or (fault in _PLAIN_FAULTS and not real.adequate):
        if not assumptions.stated:  # curves that were bent towards a fault mean nothing
            found = {name: _unbent(fit, recalculated.rows[name]) for name, fit in found.items()}
            return found, ideal, [], chances
        real = replace(real, chosen=None, adequate=False, problems=ideal.problems)
    real = _unless_at_end(real, found, probability)
    departed = [curves[name] for name in real.plausible if curves[name] not in weighed]
    return found, real, departed, chances


def _unbent(fit: MechanismFit, rows: tuple[Rows, ...]) -> MechanismFit:
    """The fit, with its ideal curve standing for the real one."""
    assert fit.real is not None
    departures = {
        name: replace(one, value=getattr(IDEAL, name)) for name, one in fit.real.departures.items()
    }
    real = replace(fit.real, calibration=fit.calibration, departures=departures, rows=rows)
    return replace(fit, real=real)


def _unless_at_end(
    decision: Decision, fits: Mapping[str, MechanismFit], probability: Mapping[str, float]
) -> Decision:
    """Choose nothing on a surface that may lie outside the prior, where no rival was tried."""
    real = fits[decision.best].real
    pressed = [name for name, one in real.departures.items() if one.at_end] if real else []
    if not pressed:
        return decision
    ends = listed([beyond_the_prior(decision.best, name) for name in pressed])
    text = (
        f"The data point to {ends}, which is at the limit of what occufit allows for. Beyond it "
        "another mechanism may fit as well, so none is chosen. If you know the surface, state it "
        f"with `{option(pressed[0])}`."
    )
    ranked = sorted(probability, key=lambda name: -probability[name])
    return replace(
        decision,
        chosen=None,
        plausible=tuple(ranked[: max(len(decision.plausible), 2)]),
        warnings=(*decision.warnings, Finding("prior-end", text)),
    )


def _weigh(evidence: Mapping[Mechanism, Array], uncertainties: Array) -> Sensitivity:
    relative = np.array(list(evidence.values()))
    relative -= relative.max(axis=0)
    probability = np.exp(relative - log_sum(relative.T))
    return Sensitivity(
        uncertainties, {m.name: p for m, p in zip(evidence, probability, strict=True)}
    )


def _outlier_warning(
    experiment: Experiment, outlier: Outlier, plausible: tuple[str, ...], other: Decision
) -> Finding:
    """`plausible` is empty if nothing describes the data; `other` is the verdict without it."""
    size = f"{outlier.factor:.2g} times as large as"
    if not 0.1 < outlier.factor < 9.9:
        size = f"far {'larger' if outlier.factor > 1 else 'smaller'} than"
    names = listed([spoken(name) for name in other.plausible])
    if set(plausible) == set(other.plausible if other.adequate else ()):
        effect = "The verdict does not hang on it."
    elif not other.adequate:
        effect = "The verdict hangs on it: without it, no candidate would describe the data."
    else:
        fate = "chosen" if other.chosen else "plausible"
        effect = f"The verdict hangs on it: without it, {names} would be {fate}."
    return Finding(
        "outlier",
        f"The deposit at {experiment.deposits.label(outlier.deposit)} disagrees with the rest: it "
        f"looks {size} they suggest. It was kept. {effect}",
    )


def _bound_warnings(name: str, fit: MechanismFit) -> list[Finding]:
    texts = []
    if "calibration" in fit.at_bound:
        one_sided = math.isfinite(fit.calibration.low) or math.isfinite(fit.calibration.high)
        what = (
            "bound the calibration on one side only" if one_sided else "don't fix the calibration"
        )
        texts.append(f"Under {spoken(name)} these data {what}.")
    if "scatter" in fit.at_bound:
        why = "counting explains the spread" if fit.scatter.value == 0 else "it may be larger"
        texts.append(
            f"Under {spoken(name)} the scatter is at its bound of {fit.scatter.value:.0%}: {why}."
        )
    return [Finding("at-bound", text) for text in texts]
