"""One curve fitted to an experiment: its calibration and scatter."""

import math

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.fit.results import MechanismFit
from occufit.fitting.inference.estimates import CALIBRATION_RANGE, MAX_SCATTER, Estimate
from occufit.fitting.inference.evidence import Landscape
from occufit.fitting.inference.experiment import Experiment
from occufit.fitting.inference.optimum import find_optimum
from occufit.models.mechanisms import Mechanism


class Curve:
    """A mechanism's likelihood over calibration and scatter, its maximum and its intervals."""

    def __init__(self, mechanism: Mechanism, landscape: Landscape, fit_scatter: bool) -> None:
        self.mechanism, self.landscape, self.fit_scatter = mechanism, landscape, fit_scatter
        self.optimum = find_optimum(landscape, fit_scatter)
        self.summary = landscape.summary()

    @property
    def log_likelihood(self) -> float:
        """At the maximum, without the experiment's constant."""
        return self.optimum.log_likelihood + float(self.landscape.model.likelihood.top.sum())

    def deposits(self) -> Array:
        """The likeliest true atoms per site of each deposit."""
        model, likelihood = self.landscape.model, self.landscape.model.likelihood
        sigma = model.sigma(likelihood.everyone, self.optimum.scatter)
        mean = likelihood.nominal + self.optimum.c
        return np.exp(np.clip(likelihood.condition(likelihood.everyone, mean, sigma).u, -20, 6.4))


def mechanism_fit(experiment: Experiment, curve: Curve, probability: float) -> MechanismFit:
    """What the data alone say under one curve."""
    landscape, optimum, summary = curve.landscape, curve.optimum, curve.summary
    low, high = summary.c_interval
    at_bound = []
    # A likelihood that never falls off on one side may have no maximum at all.
    edges = np.array([-CALIBRATION_RANGE, CALIBRATION_RANGE])[np.isinf([low, high])]
    if edges.size:
        level = landscape.model.total(edges, np.full(edges.size, optimum.scatter)).value.max()
        if edges.size == 2 or level > optimum.log_likelihood - 0.05:
            at_bound.append("calibration")
    c = math.nan if at_bound else optimum.c
    ends = [
        math.exp(end) if math.isfinite(end) else math.nan for end in (min(low, c), max(high, c))
    ]
    calibration = Estimate(math.exp(c), *ends)

    low, high = summary.scatter_interval
    scatter = Estimate(low, low, low) if len(landscape.scatters) == 1 else Estimate()
    if curve.fit_scatter and (low, high) != (0, math.inf):
        value = optimum.scatter
        scatter = Estimate(
            value, min(low, value), max(high, value) if high < math.inf else math.nan
        )
        if value in (0, MAX_SCATTER):
            at_bound.append("scatter")

    log_likelihood = curve.log_likelihood + experiment.constant
    k = sum(
        [edges.size < 2, curve.fit_scatter and math.isfinite(scatter.value)]
    )  # parameters fitted
    spare = sum(counts.cells for counts in experiment.counts) - k - 1
    aicc = -2 * log_likelihood + 2 * k + 2 * k * (k + 1) / spare if spare > 0 else math.nan
    return MechanismFit(probability, log_likelihood, aicc, calibration, scatter, tuple(at_bound))
