"""The fitted barriers held against the counts: misfit, the points to draw, and what tells most."""

import math
from collections.abc import Sequence

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.explanations import Explanation
from occufit.fitting.analyses.barriers.likelihood import CENTRES, SINTERS, Likelihood, visible
from occufit.fitting.analyses.barriers.results import Points
from occufit.fitting.analyses.barriers.search import present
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


def checked_fit(likelihood: Likelihood, found: Explanation) -> tuple[float, Array, list[Finding]]:
    """ln calibration, each sample's ln(true / nominal deposit), and why not to believe them."""
    best = _at(found.trial, found.trial[CENTRES:])
    best[0, SINTERS] = 0
    ((c,),), (offsets,) = likelihood.deposits(likelihood.local(best), best)
    noise, nominal = likelihood.noise, np.log(likelihood.nominal)
    local = likelihood.local(_at(best[0], offsets))
    fitted = np.count_nonzero(present(found.trial, found.free))
    spread = with_likeliest_scatter(
        residuals(
            Local(*np.array(local)[:, 0]), nominal + offsets, nominal, noise.error, 0.0, True
        ),
        noise.scatter,
    )
    readings = noise.readings(local, -offsets[None])
    summary = Summary.normal(float(readings.c[0]), math.sqrt(readings.c_variance[0]))

    # The counts are held against each sample's own best deposit, whatever the scatter.
    own = offsets.copy()
    own[spread.deposit] = spread.value
    state = likelihood.states(_at(best[0], own))
    state = Distribution(state.p[:, 0, :, 0], state.occupied[0, :, 0])
    chi2, cells = np.sum(
        [one.misfit_of(visible(state, one)) for one in likelihood.experiment.counts], axis=(0, 2)
    )
    causes = [
        "dimers go another way (`--mechanism`)",
        "the hottest steps changed the surface (`--max-temperature`)",
        "the rows are not of the samples and steps that the notes say",
    ]
    problems = (
        wrong_calibration("It", summary, float(readings.c[0]), noise.uncertainty),
        too_much_scatter(spread),
        misfit("It", chi2, cells - len(spread.deposit) - fitted, causes),
    )
    return float(c), offsets, [problem for problem in problems if problem]


def _at(trial: Array, offsets: Array) -> Array:
    """One trial as a batch, with these deposits."""
    return np.append(trial[:CENTRES], offsets)[None]


def telling_temperatures(likelihood: Likelihood, trials: Array, axes: Sequence[int]) -> list[float]:
    """For one barrier of each trial: the counts' mean temperature, weighted by what they tell."""
    pairs = np.repeat(trials, 2, axis=0)
    pairs[np.arange(len(pairs)), np.repeat(axes, 2)] *= np.tile([0.99, 1.01], len(trials))
    weight = np.zeros((len(trials), len(likelihood.history.sample)))
    for counts, chances in likelihood.chances(likelihood.states(pairs)):
        roots = np.sqrt(chances[..., 0])
        weight += counts.sum(axis=0) * np.sum((roots[:, ::2] - roots[:, 1::2]) ** 2, axis=0)
    temperature, time = np.array([step[:2] for step in likelihood.history.last_steps]).T
    weight = (weight + 1e-300) * (time > 0)
    found: list[float] = (weight @ temperature / weight.sum(axis=1)).tolist()
    return found


def points_of(
    likelihood: Likelihood, best: Array, c: float, offsets: Array, max_size: int
) -> Points:
    """A sample with several counts is drawn at its fitted deposit, others at the calibration."""
    history, experiment = likelihood.history, likelihood.experiment
    several = np.bincount(history.sample) > 1
    state = likelihood.states(_at(best, np.where(several, offsets, c)))
    p = state.p[:, 0, :, 0]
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


def _curve(likelihood: Likelihood, index: int, own: bool) -> str:
    """Each annealed sample has its own curve. Grown ones share that of their deposit and time."""
    sample = likelihood.history.samples[index]
    per_cell = likelihood.experiment.counts[0].table.sites_per_cell
    n = sample.atoms_per_site
    amount = f"{n / per_cell:.3g} ML" if per_cell else f"{n:.3g} atoms per site"
    if own:
        return f"{sample.label or f'sample {index + 1}'}, {amount}, annealed"
    growth = f" in {sample.steps[0].time:.3g} s" if sample.steps[0].time else ""
    return f"{amount}{growth}{', annealed' if len(sample.steps) > 1 else ''}"
