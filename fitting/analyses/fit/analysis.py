"""The analysis of a series, from its tables to the verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from occufit.datasets.errors import InputError
from occufit.datasets.tables import Series
from occufit.fitting.analyses.fit.checks import Work
from occufit.fitting.analyses.fit.curve import mechanism_fit
from occufit.fitting.analyses.fit.decision import Evidence, decide
from occufit.fitting.analyses.fit.explanation import Needs
from occufit.fitting.analyses.fit.minimizer import FittedMechanism
from occufit.fitting.analyses.fit.real import OnIdealSurface, OnRealSurface, on_real_surface
from occufit.fitting.analyses.fit.results import MechanismFit, Sensitivity, SeriesFit, Verdict
from occufit.fitting.analyses.fit.verdict import Findings, worded
from occufit.fitting.analyses.recalculation import recalculation
from occufit.fitting.inference.estimates import Histogram, Rows
from occufit.fitting.inference.experiment import KINDS, prepare
from occufit.fitting.inference.parabolas import UNCERTAINTIES
from occufit.fitting.inference.posterior import Posterior
from occufit.fitting.inference.priors import log_sum
from occufit.fitting.inference.settings import FREE, Assumptions
from occufit.models.mechanisms import Mechanism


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

    work = Work(experiment, assumptions, verdict_without if without < 0 else None)
    ranked, sensitivity = _weigh_ideal(work, mechanisms)
    recalculated = recalculation(series, experiment, ranked, work.notes)
    ideal = _on_ideal_surface(work, ranked, sensitivity, recalculated.rows)
    fits, rows, curves = dict(ideal.fits), recalculated.rows, list(ranked)
    real, stages = None, dict[str, float]()
    needs: Mapping[str, Needs] = {name: Needs.of_plain(f.calibration) for name, f in fits.items()}
    if work.weighs_real_surface:
        found = on_real_surface(work, ranked, ideal)
        real, needs, stages = found.decision, found.needs, found.posterior.stages
        fits = {name: _with_real_fit(fit, name, found) for name, fit in fits.items()}
        rows = {name: _with_real_fates(series, rows[name], found.fits[name].rows) for name in rows}
        sensitivity = _with_real(sensitivity, found.posterior)
        drawn = (m.on(found.fits[m.name].surface) for m in ranked if m.name in real.plausible)
        curves += [curve for curve in drawn if not curve.is_ideal]
    findings = Findings(ideal.decision, real, fits, needs, experiment, rows, stages)
    return SeriesFit(
        **vars(replace(recalculated, rows=rows)),
        verdict=worded(findings),
        mechanisms=fits,
        sensitivity=sensitivity,
        histograms=_histograms(work, curves),
        stages=stages,
    )


def _weigh_ideal(
    work: Work, mechanisms: Sequence[Mechanism]
) -> tuple[list[Mechanism], Sensitivity]:
    """The candidates from the likeliest on, and their probabilities on the ideal surface."""
    stated = work.assumptions.calibration_uncertainty
    uncertainties = np.unique([*UNCERTAINTIES, FREE, stated])
    evidence = np.array([work.curve(m).landscape.log_evidence(uncertainties) for m in mechanisms])
    evidence -= evidence.max(axis=0)
    shares = np.exp(evidence - log_sum(evidence.T))
    found = Sensitivity(uncertainties, {m.name: p for m, p in zip(mechanisms, shares, strict=True)})
    return sorted(mechanisms, key=lambda one: -found.at(stated)[one.name]), found


def _on_ideal_surface(
    work: Work,
    ranked: Sequence[Mechanism],
    sensitivity: Sensitivity,
    rows: Mapping[str, tuple[Rows, ...]],
) -> OnIdealSurface:
    probability = sensitivity.at(work.assumptions.calibration_uncertainty)
    fits = {
        m.name: replace(
            mechanism_fit(work.experiment, work.curve(m), probability[m.name]),
            source=FittedMechanism(work.experiment.tables, work.assumptions, m, tuple(ranked)),
        )
        for m in ranked
    }
    decision = decide(Evidence(probability), work.problems(ranked[0]))
    warnings = work.warnings(ranked[0], decision, lambda verdict: verdict)
    return OnIdealSurface(replace(decision, warnings=warnings), fits, rows, sensitivity.at(FREE))


def _with_real_fit(fit: MechanismFit, name: str, found: OnRealSurface) -> MechanismFit:
    """The fit with its real part. What it hands to lmfit learns of the stage and the departures."""
    real, source = found.fits[name], fit.source
    assert isinstance(source, FittedMechanism)
    source = replace(source, stage=next(iter(found.posterior.stages), source.stage))
    if name in found.decision.plausible and found.decision.adequate:
        source = replace(source, needed=real.fitted_surface)
    return replace(fit, real=real, source=source)


def _with_real(ideal: Sensitivity, posterior: Posterior) -> Sensitivity:
    """The sweep over the calibration's uncertainty, on the real surface too."""
    swept = [posterior.probability_at(one) for one in ideal.uncertainty.tolist()]
    real = {name: np.array([one[name] for one in swept]) for name in ideal.probability}
    return replace(ideal, real=ideal.probability if posterior.is_ideal else real)


def _with_real_fates(
    series: Series, ideal: Sequence[Rows], real: Sequence[Rows]
) -> tuple[Rows, ...]:
    """Followed sites have one set of rows, that of the real surface: it says what moved."""
    return tuple(
        own if KINDS[table.kind].shows_fates else plain
        for table, plain, own in zip(series.tables, ideal, real, strict=True)
    )


def _histograms(work: Work, curves: Sequence[Mechanism]) -> tuple[Histogram, ...]:
    sized = [counts for counts in work.experiment.counts if counts.shows_sizes]
    fitted = {curve: work.curve(curve).deposits() for curve in curves} if sized else {}
    return tuple(one for counts in sized for one in counts.histograms(fitted))
