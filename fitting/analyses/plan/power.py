"""How often `fit` would choose the true one of two mechanisms, in thousands of experiments.

The counts are drawn as for any synthetic table, and the likelihoods and priors are the fit's own.
Only the integrals differ: each deposit's log-likelihood is taken as a parabola, which makes them
closed formulas. The tests hold the result against the real fit.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.plan import followed
from occufit.fitting.analyses.plan.chances import log_chances, outcomes
from occufit.fitting.inference.estimates import CONFIDENCE
from occufit.fitting.inference.likelihood import Curves, Local, shared_terms, spline
from occufit.fitting.inference.parabolas import ON_GRID, Noise, levelled
from occufit.fitting.inference.settings import Assumptions
from occufit.fitting.inference.simulation import Design, draw, true_deposits
from occufit.models.mechanisms import Mechanism

DECISIVE = math.log(CONFIDENCE / (1 - CONFIDENCE))
# What is simulated where the user leaves the scatter to the fit, or the calibration free.
TYPICAL_SCATTER = 0.05
FREE_CALIBRATION = 0.3
# About 1% of good experiments fail an adequacy test by chance.
_PASSES = 0.99
_MOST_ATOMS_PER_SITE = 100  # a simulated deposit is cut off here, where every site is full
# In ln n: how far a calibration is looked for, and how closely a deposit's peak is found.
_FARTHEST, _PEAK_TOLERANCE = 0.5, 1e-3
_NOISE_FREE = 10**9  # a count so large that chance plays no part
# Experiments that give a power to one point, and the deposits that can be afforded beyond those.
_FEWEST_EXPERIMENTS, _SIZED_DEPOSITS, _COUNTED_DEPOSITS = 1600, 2500, 8000


@dataclass(frozen=True)
class Question:
    """Two mechanisms, and the assumptions under which they are to be told apart."""

    pair: tuple[Mechanism, Mechanism]
    assumptions: Assumptions
    seed: int = 0
    measures: ClassVar[tuple[str, ...]] = ("occupancy", "sizes", "before-after", "followed")
    max_count: ClassVar[int] = 1_000_000
    # Where no count is enough, the power is also given at these shares of the largest.
    smaller_counts: ClassVar[tuple[float, ...]] = (1e-4, 1e-3, 1e-2, 1e-1)
    # Designs are first ranked on noise-free data at so many counts.
    screened_counts: ClassVar[int] = 24
    design_stride: ClassVar[int] = 1  # more than 1 passes over some coverages
    # How many deposits a set may have when only the occupancy is counted.
    set_sizes: ClassVar[tuple[int, ...]] = (2, 4, 8, 12)

    @property
    def true_scatter(self) -> float:
        """The scatter of the simulated deposits."""
        return TYPICAL_SCATTER if self.assumptions.scatter is None else self.assumptions.scatter

    @property
    def weighed(self) -> Assumptions:
        """The assumptions, with the surface that this question is about."""
        return replace(self.assumptions, surface="ideal", stated={})

    def power(self, design: Design) -> float:
        """The chance of choosing the truth, for the mechanism with which that is harder."""
        uncertainty = self.assumptions.calibration_uncertainty
        spread = FREE_CALIBRATION if math.isinf(uncertainty) else uncertainty
        rates = []
        for truth, rival in (self.pair, self.pair[::-1]):
            if design.measure == "followed":
                known = math.hypot(spread, self.true_scatter)
                odds = followed.log_odds(design, truth, rival, self.weighed, known, self.seed)
                rates.append(float(np.mean(odds > DECISIVE)))
                continue
            rng = np.random.default_rng(self.seed)
            calibration = np.exp(rng.normal(0, spread, (self.experiments(design), 1)))
            n = true_deposits(np.array(design.atoms_per_site), calibration, self.true_scatter, rng)
            n = np.minimum(n, _MOST_ATOMS_PER_SITE)
            odds = self.odds(design, truth, rival, draw(design, self.as_true(truth), n, rng), n)
            rates.append(float(np.mean(odds > DECISIVE)))
        return _PASSES * min(rates)

    def experiments(self, design: Design) -> int:
        """Enough to measure a power to under one point; cheap designs get more."""
        affordable = _SIZED_DEPOSITS if design.measure == "sizes" else _COUNTED_DEPOSITS
        return max(_FEWEST_EXPERIMENTS, affordable // len(design.atoms_per_site))

    def as_true(self, mechanism: Mechanism) -> Mechanism:
        """The mechanism as it is simulated."""
        return mechanism

    def typical_odds(self, design: Design, counts: Array) -> Array:
        """ln odds for the truth from noise-free data at each count: a quick way to rank designs."""
        known = replace(self, assumptions=replace(self.assumptions, scatter=self.true_scatter))
        many, n = replace(design, count=_NOISE_FREE), np.array(design.atoms_per_site)
        odds = []
        for truth, rival in (self.pair, self.pair[::-1]):
            shares = draw(many, self.as_true(truth), n, np.random.default_rng(0))
            data = counts[:, None, None] * shares / many.count
            odds.append(known.odds(design, truth, rival, data, np.tile(n, (len(counts), 1))))
        return np.minimum(odds[0], odds[1])

    def odds(
        self, design: Design, truth: Mechanism, rival: Mechanism, counts: Array, n: Array
    ) -> Array:
        """ln odds for the truth, from counts (experiment, deposit, outcome) at true deposits n."""
        counts = outcomes(design, counts)
        own = self.evidence(design, truth, counts, n, is_true=True)
        return own - self.evidence(design, rival, counts, n, is_true=False)

    def noise(self, design: Design) -> Noise:
        """What the fit would know of this design's deposits."""
        deposits, known = len(design.atoms_per_site), self.assumptions
        errors = np.full(deposits, np.nan)
        return Noise(known.calibration_uncertainty, known.scatter, errors, deposits)

    def evidence(
        self, design: Design, mechanism: Mechanism, counts: Array, n: Array, *, is_true: bool
    ) -> Array:
        """ln evidence of each experiment, with the deposits of all of them laid end to end."""
        noise, look = self.noise(design), replace(design, atoms_per_site=(), count=1)
        nominal = np.broadcast_to(np.log(design.atoms_per_site), counts.shape[:2])
        flat, everyone = nominal.ravel(), np.arange(nominal.size)
        reach = np.full(flat.size, math.hypot(min(noise.uncertainty, _FARTHEST), self.true_scatter))
        weights, found = list(counts.reshape(-1, counts.shape[-1]).T.copy()), []
        for splines in _splines(look, mechanism, self.assumptions.misread):
            terms = [term for term in shared_terms(splines, weights) if term.weight.any()]
            top = Curves(terms, np.zeros(flat.size)).at(everyone, flat).value
            peak = Curves(terms, top).average(everyone, flat, reach, flat, _PEAK_TOLERANCE)
            value, slope, curvature = levelled(peak.local)
            parts = (value + top, slope, curvature, flat - peak.u)
            *local, offset = (part.reshape(nominal.shape) for part in parts)
            found.append(noise.log_evidence(Local(*local), offset))
        best: Array = np.max(found, axis=0)
        return best


@lru_cache(maxsize=8)
def _splines(design: Design, mechanism: Mechanism, misread: float) -> list[Array]:
    return [spline(one[:, 0].T) for one in log_chances(mechanism, design, ON_GRID, misread)]
