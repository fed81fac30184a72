"""The fitted barriers held against the counts: misfit, the points to draw, and what tells most."""

import math

import numpy as np
from scipy.special import chdtrc

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.likelihood import Likelihood
from occufit.fitting.analyses.barriers.results import Points
from occufit.fitting.inference.estimates import Finding
from occufit.fitting.inference.kinds.base import share_interval
from occufit.fitting.inference.kinds.sizes import SizeCounts


def checked_fit(
    likelihood: Likelihood, best: Array, fitted: int, max_size: int
) -> tuple[float, Array, list[Finding]]:
    """ln calibration, each sample's ln(true / nominal deposit), and why not to believe them."""
    c, offsets = likelihood.deposits(best)
    sigma = np.maximum(likelihood.spread, 1e-9)
    chi2, freedom = float(np.sum(((offsets - c) / sigma) ** 2)), -fitted
    for counts, choices in likelihood.outcomes(likelihood.states(best[None], offsets[:, None])):
        own, cells = min(_pearson(counts, chances[:, 0, :, 0]) for chances in choices)
        chi2, freedom = chi2 + own, freedom + cells
    problems = []
    factor, reach = (
        math.exp(float(np.mean(offsets))),
        math.hypot(likelihood.uncertainty, sigma.mean() / len(offsets) ** 0.5),
    )
    if abs(math.log(factor)) > 3.3 * reach + 0.02 or not 0.1 < factor < 10:
        text = (
            f"It needs deposits {factor:.2g} times the nominal ones. Check the template and the "
            "coverage's unit, or raise --calibration-uncertainty."
        )
        problems.append(Finding("calibration", text))
    if freedom > 0 and chdtrc(freedom, chi2) < 0.003:
        larger = "clusters above --max-size move" if max_size < 3 else "larger clusters move too"
        text = (
            f"It misses the counts by more than chance (chi-square {chi2:.0f} where about "
            f"{freedom} is expected). Perhaps {larger}, dimers go another way (--mechanism), the "
            "surface has traps, or the rows are not of the samples and steps that the notes say."
        )
        problems.append(Finding("misfit", text))
    return c, offsets, problems


def _pearson(counts: Array, chances: Array) -> tuple[float, int]:
    """χ² and its cells, for (outcome, count). Outcomes that expect fewer than 5 are pooled."""
    total = counts.sum(axis=0)
    expected = total * chances
    large = expected >= 5
    seen, due = (total - np.sum(values * large, axis=0) for values in (counts, expected))
    chi2 = np.sum((counts - expected)[large] ** 2 / expected[large])
    chi2 += np.sum((seen - due) ** 2 / (np.maximum(due, 0) + 1))
    cells = np.sum(np.maximum(large.sum(axis=0) + (due > 1) - 1, 0))
    return float(chi2), int(cells)


def telling_temperature(likelihood: Likelihood, trial: Array, axis: int, offsets: Array) -> float:
    """The mean temperature of the counts, weighted by how much each says of one barrier."""
    trials = np.tile(trial, (2, 1))
    trials[:, axis] *= [0.99, 1.01]
    weight = np.zeros(len(likelihood.history.sample))
    for counts, choices in likelihood.outcomes(likelihood.states(trials, offsets[:, None])):
        roots = np.sqrt(choices[-1][..., 0])
        weight += counts.sum(axis=0) * np.sum((roots[:, 0] - roots[:, 1]) ** 2, axis=0)
    steps = likelihood.history.last_steps
    heated = np.array([step.time > 0 for step in steps])
    temperatures = np.array([step.temperature for step in steps])
    return float(np.average(temperatures[heated], weights=weight[heated] + 1e-300))


def points_of(
    likelihood: Likelihood, best: Array, c: float, offsets: Array, max_size: int
) -> Points:
    """A sample with several counts is drawn at its fitted deposit, others at the calibration."""
    history, experiment = likelihood.history, likelihood.experiment
    several = np.bincount(history.sample) > 1
    state = likelihood.states(best[None], np.where(several, offsets, c)[:, None])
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
