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
from occufit.fitting.analyses.fit.results import CONFIDENCE
from occufit.fitting.inference.kinds.before_after import before_after_splines
from occufit.fitting.inference.kinds.misreading import WILD_SHARE, reading
from occufit.fitting.inference.kinds.occupancy import occupancy_splines
from occufit.fitting.inference.likelihood import Curves, Local, shared_terms, spline
from occufit.fitting.inference.parabolas import over_deposits
from occufit.fitting.inference.priors import over_scatter, scatter_nodes
from occufit.fitting.inference.settings import Assumptions
from occufit.fitting.inference.simulation import Design, draw, true_deposits
from occufit.models.mechanisms import Mechanism

DECISIVE = math.log(CONFIDENCE / (1 - CONFIDENCE))
# What is simulated where the user leaves the scatter to the fit, or the calibration free.
TYPICAL_SCATTER = 0.05
FREE_CALIBRATION = 0.3
# About 1% of good experiments fail an adequacy test by chance.
_PASSES = 0.99
_SIZE_BINS = 24


@dataclass(frozen=True)
class Question:
    """Two mechanisms, and the assumptions under which they are to be told apart."""

    pair: tuple[Mechanism, Mechanism]
    assumptions: Assumptions
    seed: int = 0
    measures: ClassVar[tuple[str, ...]] = ("occupancy", "sizes", "before-after")
    max_count: ClassVar[int] = 1_000_000
    # Where no count is enough, the power is also given at these shares of the largest.
    smaller_counts: ClassVar[tuple[float, ...]] = (1e-4, 1e-3, 1e-2, 1e-1)
    # How many deposits a set may have when only the occupancy is counted.
    set_sizes: ClassVar[tuple[int, ...]] = (2, 4, 8, 12)

    @property
    def true_scatter(self) -> float:
        """The scatter of the simulated deposits."""
        return TYPICAL_SCATTER if self.assumptions.scatter is None else self.assumptions.scatter

    def power(self, design: Design) -> float:
        """The chance of choosing the truth, for the mechanism with which that is harder."""
        uncertainty = self.assumptions.calibration_uncertainty
        spread = FREE_CALIBRATION if math.isinf(uncertainty) else uncertainty
        rates = []
        for truth, rival in (self.pair, self.pair[::-1]):
            rng = np.random.default_rng(self.seed)
            calibration = np.exp(rng.normal(0, spread, (self.experiments(design), 1)))
            n = true_deposits(np.array(design.atoms_per_site), calibration, self.true_scatter, rng)
            n = np.minimum(n, 100)
            odds = self.odds(design, truth, rival, draw(design, self.as_true(truth), n, rng), n)
            rates.append(float(np.mean(odds > DECISIVE)))
        return _PASSES * min(rates)

    def experiments(self, design: Design) -> int:
        """Enough to measure a power to under one point; cheap designs get more."""
        return max(
            1600, (2500 if design.measure == "sizes" else 8000) // len(design.atoms_per_site)
        )

    def as_true(self, mechanism: Mechanism) -> Mechanism:
        """The mechanism as it is simulated."""
        return mechanism

    def typical_odds(self, design: Design, counts: Array) -> Array:
        """ln odds for the truth from noise-free data at each count: a quick way to rank designs."""
        known = replace(self, assumptions=replace(self.assumptions, scatter=self.true_scatter))
        many, n = replace(design, count=10**9), np.array(design.atoms_per_site)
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
        return self._evidence(design, truth, counts) - self._evidence(design, rival, counts)

    def _evidence(self, design: Design, mechanism: Mechanism, counts: Array) -> Array:
        """ln evidence of each experiment, for counts as (experiment, deposit, outcome)."""
        seen = mechanism.seen_from(design.min_size)
        if design.measure == "sizes":
            counts = binned(counts, design.min_size)
            choices = _size_splines(seen, self.assumptions.misread)
        elif design.measure == "occupancy":
            choices = [occupancy_splines(seen)]
        else:
            choices = [before_after_splines(mechanism, design.start, design.min_size)]
        weights = list(counts.reshape(-1, counts.shape[-1]).T.copy())
        nominal = np.broadcast_to(np.log(design.atoms_per_site), counts.shape[:2])
        best: Array = np.max([self._integrate(s, weights, nominal) for s in choices], axis=0)
        return best

    def _integrate(self, splines: Array, weights: list[Array], nominal: Array) -> Array:
        terms = [term for term in shared_terms(splines, weights) if term.weight.any()]
        uncertainty = min(self.assumptions.calibration_uncertainty, 1.5)
        scatter = scatter_nodes(self.assumptions.scatter)
        reach = math.hypot(min(uncertainty, 0.5), self.true_scatter)
        flat, everyone = nominal.ravel(), np.arange(nominal.size)
        top = Curves(terms, np.zeros(flat.size)).at(everyone, flat).value
        found = Curves(terms, top).average(everyone, flat, np.full(flat.size, reach), flat, 1e-3)
        value, slope, curvature = (part.reshape(nominal.shape) for part in found.local)
        local = Local(value + top.reshape(nominal.shape), slope, curvature)
        parabola = over_deposits(local, nominal - found.u.reshape(nominal.shape), scatter)
        return over_scatter(parabola.over_calibration(uncertainty), nominal.shape[1])


def size_bins(min_size: int) -> tuple[Array, Array]:
    """The smallest and the largest size of each bin. The last is open."""
    smallest = np.arange(_SIZE_BINS, dtype=float) + min_size
    return smallest, np.append(smallest[:-1], np.inf)


def binned(counts: Array, min_size: int) -> Array:
    """Counts of sizes 1, 2, … along the last axis, in those bins as far as they reach."""
    visible = counts[..., min_size - 1 :]
    return np.add.reduceat(visible, np.arange(min(visible.shape[-1], _SIZE_BINS)), axis=-1)


@lru_cache(maxsize=8)
def _size_splines(seen: Mechanism, misread: float) -> list[Array]:
    """The curves of each size, with no misreads and with the most that the fit allows."""
    chances = reading(seen, *size_bins(seen.min_size))
    rates = ((0, 0), (0, misread * WILD_SHARE), (misread, misread * WILD_SHARE))
    return [spline(np.log(chances.mixed(*pair))) for pair in rates]
