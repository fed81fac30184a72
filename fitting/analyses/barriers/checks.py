"""The fitted barriers held against the counts: misfit, the points to draw, and what tells most."""

import math
from dataclasses import replace

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.explanations import Fit
from occufit.fitting.analyses.barriers.likelihood import SeriesLikelihood, visible
from occufit.fitting.analyses.barriers.results import Points
from occufit.fitting.analyses.barriers.trials import Trial
from occufit.fitting.inference.adequacy import (
    misfit,
    residuals,
    too_much_scatter,
    with_likeliest_scatter,
    wrong_calibration,
)
from occufit.fitting.inference.estimates import Finding
from occufit.fitting.inference.evidence import Summary
from occufit.fitting.inference.kinds.base import share_interval
from occufit.fitting.inference.kinds.sizes import SizeCounts
from occufit.fitting.inference.likelihood import Local
from occufit.models.distribution import Distribution


def problems_of(likelihood: SeriesLikelihood, fit: Fit) -> list[Finding]:
    """Why not to believe a fit."""
    trial, u = replace(fit.trial, sinters=False), fit.best.deposits
    noise, nominal = likelihood.noise, np.log(likelihood.nominal)
    local = likelihood.local(likelihood.lines([trial], u[None]))
    spread = with_likeliest_scatter(
        residuals(Local(*np.array(local)[:, 0]), nominal + u, nominal, noise.error, 0.0, True),
        noise.scatter,
    )
    (c,), (variance,) = noise.readings(local, -u[None]).calibration
    summary = Summary.normal(float(c), math.sqrt(variance))

    # The counts are held against each sample's own best deposit, whatever the scatter.
    own = u.copy()
    own[spread.deposit] = spread.value
    state = _state(likelihood, trial, own)
    chi2, cells = np.sum(
        [one.misfit_of(visible(state, one)) for one in likelihood.experiment.counts], axis=(0, 2)
    )
    causes = [
        "dimers explode or evaporate, and don't hop (`--mechanism`)",
        "the hottest steps changed the surface (`--max-temperature`)",
        "rows of different samples were taken as one (see the notes)",
    ]
    problems = (
        wrong_calibration("The best fit", summary, float(c), noise.uncertainty),
        too_much_scatter(spread),
        misfit("The best fit", chi2, cells - len(spread.deposit) - len(fit.errors), causes),
    )
    return [problem for problem in problems if problem]


def _state(likelihood: SeriesLikelihood, trial: Trial, u: Array) -> Distribution:
    """The surface at each count, for each sample's ln(true / nominal deposit)."""
    state = likelihood.states([trial], u[None, :, None])
    return Distribution(state.p[:, 0, :, 0], state.occupied[0, :, 0])


def telling_temperature(likelihood: SeriesLikelihood, fit: Fit, size: int, barrier: float) -> float:
    """The counts' mean temperature, weighted by how much each changes with this barrier."""
    trials = [fit.trial.with_barriers({size: factor * barrier}) for factor in (0.99, 1.01)]
    residuals = likelihood.lines(trials, np.tile(fit.best.deposits, (2, 1))).residuals
    weight = np.sum((residuals[:, 1] - residuals[:, 0]) ** 2, axis=0)
    temperature, time = np.array([step[:2] for step in likelihood.history.last_steps]).T
    return float(np.average(temperature, weights=(weight + 1e-300) * (time > 0)))


def points_of(likelihood: SeriesLikelihood, fit: Fit) -> Points:
    """A sample with several counts is drawn at its fitted deposit, others at the calibration."""
    history, experiment = likelihood.history, likelihood.experiment
    several, max_size = np.bincount(history.sample) > 1, max(fit.explanation.last, 2)
    max_size = min(max_size, likelihood.top)
    p = _state(likelihood, fit.trial, np.where(several, fit.best.deposits, fit.best.c)).p
    min_size = max(counts.table.min_size for counts in experiment.counts)
    seen = 1 - p[:min_size].sum(axis=0)
    occupied, sites = experiment.counted_sites()
    small, sized = np.zeros((2, len(seen)))
    for counts in experiment.counts:
        if isinstance(counts, SizeCounts):
            small += counts.counts[:, counts.largest <= max_size].sum(axis=1)
            sized += counts.clusters

    def shares(hits: Array, total: Array) -> list[Array]:
        found = (hits / np.maximum(total, 1e-300), *share_interval(hits, total))
        return [np.where(total > 0, values, np.nan) for values in found]

    occupancy, occupancy_low, occupancy_high = shares(occupied, sites)
    share, share_low, share_high = shares(small, sized)
    return Points(
        np.array(
            [_curve(likelihood, index, bool(several[index])) for index in history.sample], object
        ),
        np.array([step.temperature if step.time else np.nan for step in history.last_steps]),
        likelihood.nominal[history.sample],
        occupancy,
        occupancy_low,
        occupancy_high,
        seen,
        share,
        share_low,
        share_high,
        p[min_size : max_size + 1].sum(axis=0) / np.maximum(seen, 1e-300),
    )


def _curve(likelihood: SeriesLikelihood, index: int, own: bool) -> str:
    """Each annealed sample has its own curve. Grown ones share that of their deposit and time."""
    sample = likelihood.history.samples[index]
    per_cell = likelihood.experiment.counts[0].table.sites_per_cell
    n = sample.atoms_per_site
    amount = f"{n / per_cell:.3g} ML" if per_cell else f"{n:.3g} atoms per site"
    if own:
        return f"{sample.label or f'sample {index + 1}'}, {amount}, annealed"
    growth = f" in {sample.steps[0].time:.3g} s" if sample.steps[0].time else ""
    return f"{amount}{growth}{', annealed' if len(sample.steps) > 1 else ''}"
