"""The analysis of a series, from its tables to the verdict."""

import math
from collections.abc import Sequence

import numpy as np

from occufit.datasets.errors import InputError, listed
from occufit.datasets.tables import Array, Series
from occufit.fitting.analyses.fit.adequacy import Outlier, find_outlier, find_problems, residuals
from occufit.fitting.analyses.fit.results import MechanismFit, Sensitivity, SeriesFit, Verdict
from occufit.fitting.analyses.fit.verdict import decide, plausible_set
from occufit.fitting.analyses.recalculation import recalculation
from occufit.fitting.inference.estimates import CALIBRATION_RANGE, MAX_SCATTER, Estimate, Finding
from occufit.fitting.inference.evidence import Model, Summary, Surface
from occufit.fitting.inference.experiment import Experiment, prepare
from occufit.fitting.inference.optimum import Optimum, find_optimum
from occufit.fitting.inference.priors import log_sum
from occufit.fitting.inference.settings import FREE, Assumptions
from occufit.models.mechanisms import Mechanism, spoken

_UNCERTAINTIES = (0.0, 0.02, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, FREE)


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
    scatter, fit_scatter, notes = _scatter_setting(experiment, assumptions)
    surfaces = {m: Surface(experiment.model(m), scatter) for m in mechanisms}
    stated = assumptions.calibration_uncertainty
    sensitivity = _weigh(surfaces, np.unique([*_UNCERTAINTIES, stated]))
    probability = sensitivity.at(stated)
    ranked = sorted(mechanisms, key=lambda mechanism: -probability[mechanism.name])
    optima = {m: find_optimum(surfaces[m], fit_scatter) for m in ranked}
    summaries = {m: surfaces[m].summary() for m in ranked}
    fits = {
        m.name: _mechanism_fit(
            experiment, surfaces[m], optima[m], summaries[m], probability[m.name], fit_scatter
        )
        for m in ranked
    }

    best = ranked[0]
    model = surfaces[best].model
    spread = residuals(model, optima[best], fit_scatter)
    outlier = find_outlier(spread)
    problems = find_problems(
        experiment, best, model, summaries[best], optima[best], spread, outlier, assumptions
    )
    warnings = [warning for counts in experiment.counts for warning in counts.warnings]
    explained = any(problem.code in ("falling-occupancy", "plateau") for problem in problems)
    if outlier and without < 0 and not explained:
        other = analyse(series, mechanisms, assumptions, outlier.deposit).verdict
        plausible = () if problems else plausible_set(probability)
        warnings.append(_outlier_warning(experiment, outlier, plausible, other))
    warnings += _bound_warnings(best.name, fits[best.name])

    fitted = {m: _fitted_deposits(surfaces[m].model, optima[m]) for m in ranked}
    histograms = [histogram for c in experiment.counts for histogram in c.histograms(fitted)]
    return SeriesFit(
        **vars(recalculation(series, experiment, ranked, notes)),
        verdict=decide(fits, sensitivity, stated, problems, tuple(warnings)),
        mechanisms=fits,
        sensitivity=sensitivity,
        histograms=tuple(histograms),
    )


def _scatter_setting(
    experiment: Experiment, assumptions: Assumptions
) -> tuple[float | None, bool, list[str]]:
    """The shared scatter (None if unknown), whether the data can fit it, and notes on that."""
    deposits = experiment.deposits
    relevant = experiment.dosed
    own = relevant & ~np.isnan(deposits.error)
    notes = []
    if own.any():
        which = "all deposits" if own.sum() == relevant.sum() else f"{own.sum()} of the deposits"
        notes.append(f"The coverage errors take the place of the scatter for {which}.")
    if own.any() and own.sum() == relevant.sum():
        return float(np.sqrt(np.mean(deposits.error[own] ** 2))), False, notes
    if assumptions.scatter is None and relevant.sum() == 1:
        notes.append("One deposit can't show the scatter; anything from 1% to 30% is allowed for.")
    return assumptions.scatter, assumptions.scatter is None and bool(relevant.sum() > 1), notes


def _weigh(surfaces: dict[Mechanism, Surface], uncertainties: Array) -> Sensitivity:
    evidence = np.array([surface.log_evidence(uncertainties) for surface in surfaces.values()])
    evidence -= evidence.max(axis=0)
    probability = np.exp(evidence - log_sum(evidence.T))
    return Sensitivity(
        uncertainties, {m.name: p for m, p in zip(surfaces, probability, strict=True)}
    )


def _mechanism_fit(
    experiment: Experiment,
    surface: Surface,
    optimum: Optimum,
    summary: Summary,
    probability: float,
    fit_scatter: bool,
) -> MechanismFit:
    low, high = summary.c_interval
    at_bound = []
    # A likelihood that never falls off on one side may have no maximum at all.
    edges = np.array([-CALIBRATION_RANGE, CALIBRATION_RANGE])[np.isinf([low, high])]
    if edges.size:
        level = surface.model.total(edges, np.full(edges.size, optimum.scatter)).value.max()
        if edges.size == 2 or level > optimum.log_likelihood - 0.05:
            at_bound.append("calibration")
    c = math.nan if at_bound else optimum.c
    ends = [
        math.exp(end) if math.isfinite(end) else math.nan for end in (min(low, c), max(high, c))
    ]
    calibration = Estimate(math.exp(c), *ends)

    low, high = summary.scatter_interval
    scatter = Estimate(low, low, low) if len(surface.scatters) == 1 else Estimate()
    if fit_scatter and (low, high) != (0, math.inf):
        value = optimum.scatter
        scatter = Estimate(
            value, min(low, value), max(high, value) if high < math.inf else math.nan
        )
        if value in (0, MAX_SCATTER):
            at_bound.append("scatter")

    constant = sum(counts.constant for counts in experiment.counts)
    log_likelihood = optimum.log_likelihood + float(surface.model.likelihood.top.sum()) + constant
    k = sum([edges.size < 2, fit_scatter and math.isfinite(scatter.value)])  # parameters fitted
    spare = sum(counts.cells for counts in experiment.counts) - k - 1
    aicc = -2 * log_likelihood + 2 * k + 2 * k * (k + 1) / spare if spare > 0 else math.nan
    return MechanismFit(probability, log_likelihood, aicc, calibration, scatter, tuple(at_bound))


def _fitted_deposits(model: Model, optimum: Optimum) -> Array:
    """The likeliest true atoms per site of each deposit."""
    likelihood = model.likelihood
    sigma = model.sigma(likelihood.everyone, optimum.scatter)
    u = likelihood.condition(likelihood.everyone, likelihood.nominal + optimum.c, sigma).u
    return np.exp(np.clip(u, -20, 6.4))


def _outlier_warning(
    experiment: Experiment, outlier: Outlier, plausible: tuple[str, ...], other: Verdict
) -> Finding:
    """`plausible` is empty if nothing describes the data; `other` is the verdict without it."""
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
        f"looks {outlier.factor:.2g} times as large as they suggest. It was kept. {effect}",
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
