"""The log-likelihood of each deposit as a function of u = ln(true atoms per site).

Every kind of count gives it as a weighted sum of curves in u. The curves are cubic splines on one
grid, so everything that follows is the same for all kinds, and has derivatives at little cost.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import xlogy

from occufit.datasets.tables import Array, Indices

# From 1e-6 to 600 atoms per site. The spline's error times ten million counts is below 0.01.
_STEP = 0.025
GRID: Array = np.arange(-560, 257, dtype=np.float64) * _STEP
_CELLS = len(GRID) - 1
# A prior this wide on u keeps the peak finite for one-sided data, such as an occupancy of 0 or 1.
WIDE = 2.0
_BLOCK = 1 << 14


def spline(values: Array) -> Array:
    """Cubic coefficients for curves sampled on GRID (one per row), as (curve · cell, power)."""
    coefficients = CubicSpline(GRID, values, axis=1).c
    return np.ascontiguousarray(np.transpose(coefficients, (2, 1, 0))).reshape(-1, 4)


@dataclass(frozen=True)
class Term:
    """Adds weight[i] times curve number curve[i] of `splines` to deposit i's log-likelihood."""

    splines: Array
    curve: Indices
    weight: Array


def shared_terms(splines: Array, weights: Sequence[Array]) -> list[Term]:
    """Terms in which all deposits use the same curves, one weight array for each curve."""
    return [Term(splines, np.full(len(w), curve), w) for curve, w in enumerate(weights)]


class Local(NamedTuple):
    """A function's value, slope and curvature. The curvature is −f'', and never below 0."""

    value: Array
    slope: Array
    curvature: Array


class Conditioned(NamedTuple):
    """A deposit's likelihood averaged over u ~ Normal(mean, sigma²).

    `marginal` is its logarithm as a function of the mean. `u` is the likeliest true deposit, and
    `local` the plain log-likelihood there.
    """

    marginal: Local
    u: Array
    local: Local


def maximise(
    function: Callable[[Indices, Array], Local], x: Array, max_step: Array, tolerance: float
) -> tuple[Array, Local]:
    """Many one-dimensional maxima at once, by Newton's method with bisection as a safeguard.

    `function(which, x)` evaluates the problems that are still open. A problem is closed when the
    next step would gain less than `tolerance` times (1 + the depth of its value).
    """
    x = x.copy()
    which = np.arange(x.size)
    best = now = function(which, x)
    low, high = np.full(x.size, -np.inf), np.full(x.size, np.inf)
    for _ in range(40):
        step = now.slope / now.curvature
        unfinished = step * now.slope > tolerance * (1 + np.abs(now.value))
        if not unfinished.any():
            break
        which, step = which[unfinished], step[unfinished]
        here, limit = x[which], max_step[which]
        low = np.where(step > 0, here, low[unfinished])
        high = np.where(step > 0, high[unfinished], here)
        there = here + np.minimum(np.maximum(step, -limit), limit)
        x[which] = there = np.where((there > low) & (there < high), there, (low + high) / 2)
        now = function(which, there)
        for stored, fresh in zip(best, now, strict=True):
            stored[which] = fresh
    return x, best


class Curves:
    """The log-likelihoods of the deposits, each less its entry in `top`.

    A "deposit" is just an index into the terms, so the deposits of many experiments can
    be laid end to end and treated at once.
    """

    def __init__(self, terms: Sequence[Term], top: Array) -> None:
        self.terms, self.top = terms, top

    def at(self, deposit: Indices, u: Array) -> Local:
        """The log-likelihood of deposit[i] at u[i]. Beyond the grid it goes on in a line."""
        inside = np.minimum(np.maximum(u, GRID[0]), GRID[-1] - 1e-9)
        cell = ((inside - GRID[0]) * (1 / _STEP)).astype(np.intp)
        t = inside - GRID[cell]
        a, b, c, d = sum(
            term.splines.take(term.curve[deposit] * _CELLS + cell, axis=0).T * term.weight[deposit]
            for term in self.terms
        )  # type: ignore[misc]
        at = a * t
        slope = (3 * at + 2 * b) * t + c
        value = ((at + b) * t + c) * t + (d - self.top[deposit]) + slope * (u - inside)
        return Local(value, slope, np.maximum(-6 * at - 2 * b, 0))

    def average(
        self, deposit: Indices, mean: Array, sigma: Array, start: Array, tolerance: float
    ) -> Conditioned:
        """Average over the true deposit by Laplace's method, looking for the mode from `start`."""
        # In e = (u − mean) / sigma a sigma of 0 needs no special case; the floor is for dividing.
        sigma = np.maximum(sigma, 1e-9)
        local = Local(*np.empty((3, len(mean))))

        def penalised(which: Indices, e: Array) -> Local:
            s = sigma[which]
            now = self.at(deposit[which], mean[which] + s * e)
            local.value[which], local.slope[which], local.curvature[which] = now
            return Local(now.value - e * e / 2, s * now.slope - e, s * s * now.curvature + 1)

        e, best = maximise(penalised, (start - mean) / sigma, 0.5 / sigma, tolerance)
        last_gain = np.minimum(best.slope**2 / best.curvature / 2, np.abs(best.value) / 2)
        marginal = Local(
            best.value + last_gain - np.log(best.curvature) / 2,
            (local.slope + local.curvature * sigma * e) / best.curvature,
            local.curvature / best.curvature,
        )
        return Conditioned(marginal, mean + sigma * e, local)


class Likelihood(Curves):
    """The curves with their peaks: at u = `peak` they are 0, with the curvature `precision`."""

    def __init__(self, terms: Sequence[Term], nominal: Array) -> None:
        super().__init__(terms, np.zeros(len(nominal)))
        self.nominal, self.everyone = nominal, np.arange(len(nominal))
        start = self._coarse_peaks()
        self.top = self.at(self.everyone, start).value
        found = self.average(self.everyone, nominal, np.full(len(nominal), WIDE), start, 1e-7)
        self.peak, self.precision = found.u, found.local.curvature
        self.top = self.top + found.local.value

    def blocks(self, nodes: int) -> Iterator[Indices]:
        """The deposits in groups small enough to be evaluated at so many nodes each."""
        size = max(_BLOCK // nodes, 1)
        for start in range(0, len(self.everyone), size):
            yield self.everyone[start : start + size]

    def _coarse_peaks(self) -> Array:
        nodes = GRID[::8]
        peaks = []
        for block in self.blocks(len(nodes)):
            value = self.at(np.repeat(block, len(nodes)), np.tile(nodes, len(block))).value
            prior = ((nodes - self.nominal[block, None]) / WIDE) ** 2 / 2
            peaks.append(nodes[np.argmax(value.reshape(prior.shape) - prior, axis=1)])
        return np.concatenate(peaks)

    def condition(
        self, deposit: Indices, mean: Array, sigma: Array, tolerance: float = 1e-4
    ) -> Conditioned:
        """`average`, started where the mode would be if the likelihood were Gaussian."""
        pull = self.precision[deposit] * sigma**2
        start = (mean + pull * self.peak[deposit]) / (1 + pull)
        return self.average(deposit, mean, sigma, start, tolerance)

    def interval(self) -> tuple[Array, Array, Array]:
        """Each deposit's likeliest u (NaN if it has none) and its 95% likelihood-ratio interval."""
        ones = np.ones(len(self.peak))
        best = self.average(self.everyone, self.peak, 30 * ones, self.peak, 1e-9)
        u, ends = best.u, []
        for edge, infinity in ((GRID[0], -np.inf), (GRID[-1], np.inf)):
            inside, outside = best.u, edge * ones
            drop = best.local.value - self.at(self.everyone, outside).value
            for _ in range(24):
                middle = (inside + outside) / 2
                within = self.at(self.everyone, middle).value > best.local.value - 1.92
                inside, outside = (
                    np.where(within, middle, inside),
                    np.where(within, outside, middle),
                )
            ends.append(np.where(drop < 1.92, infinity, inside))
            u = np.where(drop < 1e-3, np.nan, u)
        return u, ends[0], ends[1]


def perfect_fit(counts: Array, axis: int) -> Array:
    """The highest multinomial ln likelihood of counts whose outcomes lie along this axis."""
    shares = counts / np.maximum(counts.sum(axis=axis, keepdims=True), 1e-300)
    highest: Array = xlogy(counts, shares).sum(axis=axis)
    return highest
