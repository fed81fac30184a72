"""The evidence of many curves, or many experiments, at once.

Each deposit's log-likelihood is taken as a parabola in u = ln(true atoms per site), drawn where
that deposit most likely lies. The integrals over the deposits and the calibration are then closed
formulas. `evidence.py` does without this approximation, for one curve at a time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from occufit.datasets.tables import Array, Indices
from occufit.fitting.inference.likelihood import GRID, Local
from occufit.fitting.inference.priors import (
    FREE_WIDTH,
    few_scatters,
    log_sum,
    over_scatter,
    scatter_nodes,
    within_prior,
)

# The calibration uncertainties at which a verdict is repeated, besides the stated and a free one.
UNCERTAINTIES = (0.0, 0.02, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5)
# In ln n: a large scatter, and how far a calibration is looked for at first.
LARGE_SCATTER, _FARTHEST_CALIBRATION = 0.15, 0.7
_IN_CACHE = 12_000  # numbers in an array; larger ones are slower, number for number
# The quartic through five values at −2 … 2: a row for each power.
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3), increasing=True))


@dataclass(frozen=True)
class Ladder:
    """Even steps of u, on which many curves are tabulated. Equal ladders can share their tables."""

    first: float
    last: float
    step: float = 0.1

    @property
    def u(self) -> Array:
        """The rungs."""
        return np.linspace(self.first, self.last, round((self.last - self.first) / self.step) + 1)


ON_GRID = Ladder(GRID[0], GRID[-1], GRID[1] - GRID[0])  # the nodes of the likelihood's splines


class Parabola(NamedTuple):
    """The log-likelihood a + b c − d c² / 2 in c = ln calibration, as (…, scatter)."""

    a: Array
    b: Array
    d: Array

    def over_calibration(self, uncertainty: float) -> Array:
        """ln of the likelihood averaged over c ~ Normal(0, uncertainty²)."""
        narrowing = 1 + uncertainty**2 * self.d
        value: Array = self.a - np.log(narrowing) / 2 + (uncertainty * self.b) ** 2 / narrowing / 2
        return value

    def peak(self, uncertainty: float) -> tuple[Array, Array]:
        """The mean and the variance of c, after the data and the prior Normal(0, uncertainty²)."""
        variance = uncertainty**2 / (1 + uncertainty**2 * self.d)
        return self.b * variance, variance


def touch(values: Array, ladder: Ladder, mean: Array, sigma: float) -> tuple[Array, Local]:
    """Where a deposit most likely lies if u ~ Normal(mean, sigma²), and the log-likelihood there.

    `values` holds log-likelihoods on the ladder, along the last axis.
    """
    u, step = ladder.u, ladder.step
    best = np.argmax(values - ((u - mean[..., None]) / sigma) ** 2 / 2, axis=-1)
    rung = best.clip(2, len(u) - 3)
    around = np.take_along_axis(values, rung[..., None] + np.arange(-2, 3), axis=-1)
    c0, c1, c2, c3, c4 = np.moveaxis(around @ _QUARTIC.T, -1, 0)

    def local(t: Array) -> Local:
        value = c0 + t * (c1 + t * (c2 + t * (c3 + t * c4)))
        slope = c1 + t * (2 * c2 + t * (3 * c3 + t * 4 * c4))
        curvature = np.maximum(-2 * c2 - t * (6 * c3 + t * 12 * c4), 0)
        return Local(value, slope / step, curvature / step**2)

    t = np.zeros(rung.shape)
    for _ in range(2):  # Newton's method, from the best rung
        here = local(t)
        pull = (u[rung] + t * step - mean) / sigma**2
        t = np.clip(t + (here.slope - pull) / (here.curvature + sigma**-2) / step, -1, 1)
    value, slope, curvature = local(t)
    # Where a curve levels off, its parabola must not rise above the curve's own highest point.
    # That may lie between two rungs, but not beyond the ladder's end.
    between = np.where(best == rung, curvature * step**2 / 8 + np.abs(slope) * step / 2, 0)
    room = np.maximum(values.max(axis=-1) - value, 0) + between + 1e-3
    return u[rung] + t * step, Local(value, slope, np.maximum(curvature, slope**2 / room / 2))


def levelled(local: Local, ceiling: Array | float = np.inf) -> Local:
    """A parabola that promises no more than its curve can keep.

    Where a curve levels off it does so like e^u, whose curvature equals its slope. And none rises
    above the `ceiling` of a perfect fit.
    """
    value, slope, curvature = local
    least = np.maximum(np.abs(slope), slope**2 / np.maximum(ceiling - value, 1e-3) / 2)
    return Local(value, slope, np.maximum(curvature, least))


def through_three(values: Array, step: float, ceiling: Array | float = np.inf) -> Local:
    """The parabola through log-likelihoods at u − step, u and u + step, along the first axis."""
    below, value, above = values
    bend = 2 * value - above - below
    return levelled(Local(value, (above - below) / (2 * step), bend / step**2), ceiling)


class Likeliest(NamedTuple):
    """c with its standard error, and by how much each deposit `strays` from its nominal u.

    The `pulls` are each deposit's e, and then c, in units of their priors' widths.
    """

    c: Array
    c_error: Array
    strays: Array
    pulls: Array


@dataclass(frozen=True, eq=False)
class Noise:
    """How the true deposits stray: u = nominal + c + e, with c and each e normal about 0.

    c has the calibration's `uncertainty`. Each e has the deposit's own `error`, or where that is
    NaN the `scatter`; if that is None too, it is averaged over its prior for so many `sharing`
    deposits. The methods take each deposit's parabola, and the nominal u less the place where it
    was drawn, both as (…, deposit).
    """

    uncertainty: float
    scatter: float | None
    error: Array
    sharing: int

    @property
    def width(self) -> float:
        """The uncertainty as the width of a normal prior, also where it is free."""
        return min(self.uncertainty, FREE_WIDTH)

    @property
    def reach(self) -> float:
        """How far from its nominal u a deposit is looked for at first."""
        return math.hypot(min(self.uncertainty, _FARTHEST_CALIBRATION), LARGE_SCATTER)

    def _at(self, local: Local, offset: Array, scatters: Array) -> Parabola:
        own = self.error[:, None]
        return _over_deposits(local, offset, np.where(np.isnan(own), scatters, own))

    def log_evidence(self, local: Local, offset: Array, *, rough: bool = False) -> Array:
        """ln of the likelihood, averaged over deposits, scatter and calibration."""
        if rough and self.scatter is None:
            scatters, weights = few_scatters(self.sharing)
            return log_sum(self._at(local, offset, scatters).over_calibration(self.width) + weights)
        parabola = self._at(local, offset, scatter_nodes(self.scatter))
        return over_scatter(parabola.over_calibration(self.width), self.sharing, quick=True)

    def readings(self, local: Local, offset: Array) -> "Readings":
        """The same before the last two averages, so that they can be taken in several ways."""
        parabola = self._at(local, offset, scatter_nodes(self.scatter))
        return Readings(parabola, self, np.arange(len(parabola.a)))

    def evidence_and_scatter(self, local: Local, offset: Array) -> tuple[Array, Array]:
        """`log_evidence`, and the root mean square of the scatter that goes with it."""
        scatters = scatter_nodes(self.scatter)
        by_scatter = self._at(local, offset, scatters).over_calibration(self.width)
        both = np.array([by_scatter, by_scatter + 2 * np.log(scatters + 1e-300)])
        evidence, times_variance = over_scatter(both, self.sharing, quick=True)
        return evidence, np.exp((times_variance - evidence) / 2)

    def likeliest(self, local: Local, offset: Array, scatter: Array | float) -> Likeliest:
        """Where the deposits most likely lie, at one scatter."""
        sigma = np.where(np.isnan(self.error), scatter, self.error)
        slope = local.slope - local.curvature * offset
        damping = 1 / (1 + sigma**2 * local.curvature)
        b, d = (np.sum(damping * one, axis=-1, keepdims=True) for one in (slope, local.curvature))
        narrowing = 1 + self.width**2 * d
        c_pull = self.width * b / narrowing
        c = self.width * c_pull
        pulls = sigma * damping * (slope - local.curvature * c)
        c_error = self.width / np.sqrt(narrowing)
        return Likeliest(c, c_error, c + sigma * pulls, np.concatenate([pulls, c_pull], axis=-1))


@dataclass(frozen=True, eq=False)
class Readings:
    """The likelihoods of many curves, averaged over the deposits.

    The `parabola` has each distinct curve once, as (curve, scatter), and `which` points to them.
    """

    parabola: Parabola
    noise: Noise
    which: Indices

    @classmethod
    def joined(cls, parts: Sequence["Readings"]) -> "Readings":
        """The curves of several as one."""
        columns = zip(*(one.parabola for one in parts), strict=True)
        firsts = accumulate((len(one.parabola.a) for one in parts), initial=0)
        which = np.concatenate([one.which + at for one, at in zip(parts, firsts, strict=False)])
        return cls(Parabola(*map(np.concatenate, columns)), parts[0].noise, which)

    def take(self, curves: Indices) -> "Readings":
        """Those of some curves."""
        return Readings(self.parabola, self.noise, self.which[curves])

    def at(self, uncertainty: float) -> Array:
        """ln evidence of each curve, at this uncertainty of the calibration."""
        by_scatter = self.parabola.over_calibration(min(uncertainty, FREE_WIDTH))
        return over_scatter(by_scatter, self.noise.sharing, quick=True)[self.which]

    @cached_property
    def stated(self) -> Array:
        """ln evidence with the calibration as stated."""
        return self.at(self.noise.uncertainty)

    @cached_property
    def free(self) -> Array:
        """ln evidence with a free calibration."""
        return self.at(math.inf)

    @property
    def by_scatter(self) -> tuple[Array, Array]:
        """`stated` at several scatters across their prior, and ln of the weights of those."""
        stated = self.parabola.over_calibration(self.noise.width)
        values, log_weights = within_prior(stated, self.noise.sharing)
        return values[self.which], log_weights

    @cached_property
    def calibration(self) -> tuple[Array, Array]:
        """The mean and the variance of ln calibration, from the data alone."""
        free = self.parabola.over_calibration(FREE_WIDTH)
        weight = np.exp(free - log_sum(free)[..., None])  # of each scatter
        mean, variance = self.parabola.peak(FREE_WIDTH)
        c = (weight * mean).sum(axis=-1)
        spread = (weight * (variance + (mean - c[..., None]) ** 2)).sum(axis=-1)
        return c[self.which], spread[self.which]


def _over_deposits(local: Local, offset: Array, sigma: Array) -> Parabola:
    """Average each deposit over its scatter, given as (deposit, scatter), and sum over them."""
    # With the deposits first, every sum runs over whole arrays.
    value, slope, curvature, offset = (
        np.ascontiguousarray(np.moveaxis(part, -1, 0)) for part in (*local, offset)
    )
    at_nominal = (value + offset * (slope - curvature * offset / 2)).sum(axis=0)
    slope = slope - curvature * offset
    variances = (sigma.T**2).reshape(*sigma.T.shape, *[1] * at_nominal.ndim)
    a, b, d = np.empty((3, len(variances), *at_nominal.shape))
    at_once = max(_IN_CACHE // curvature.size, 1)
    for first in range(0, len(variances), at_once):
        nodes = slice(first, first + at_once)
        damping = 1 / (1 + variances[nodes] * curvature)
        damped = damping * slope
        gain = np.log(damping) + variances[nodes] * damped * slope
        a[nodes] = at_nominal + gain.sum(axis=1) / 2
        b[nodes], d[nodes] = damped.sum(axis=1), (damping * curvature).sum(axis=1)
    return Parabola(*(np.moveaxis(part, 0, -1) for part in (a, b, d)))
