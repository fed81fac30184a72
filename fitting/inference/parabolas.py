"""The evidence of many curves, or many experiments, at once.

Each deposit's log-likelihood is taken as a parabola in u = ln(true atoms per site), drawn where
that deposit most likely lies. The integrals over the deposits and the calibration are then closed
formulas. `evidence.py` does without this approximation, for one curve at a time.
"""

from dataclasses import dataclass

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.likelihood import Local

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


@dataclass(frozen=True)
class Parabola:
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
    rung = np.argmax(values - ((u - mean[..., None]) / sigma) ** 2 / 2, axis=-1).clip(2, len(u) - 3)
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
    between = np.where(np.abs(t) < 1, curvature * step**2 / 8, 0)
    room = np.maximum(values.max(axis=-1) - value, 0) + between + 1e-3
    return u[rung] + t * step, Local(value, slope, np.maximum(curvature, slope**2 / room / 2))


def over_deposits(local: Local, offset: Array, sigma: Array) -> Parabola:
    """Average each deposit over its scatter, and sum over the deposits.

    `local` is the log-likelihood where the parabola is drawn, and `offset` the nominal u less that
    place, both as (…, deposit). `sigma` is the scatter, as (scatter,) or (deposit, scatter).
    """
    # With the deposits first and one scatter at a time, every sum runs over whole arrays.
    value, slope, curvature, offset = (
        np.ascontiguousarray(np.moveaxis(part, -1, 0)) for part in (*local, offset)
    )
    at_nominal = (value + offset * (slope - curvature * offset / 2)).sum(axis=0)
    slope = slope - curvature * offset
    variances = np.atleast_2d(sigma**2).T
    a, b, d = np.empty((3, len(variances), *at_nominal.shape))
    for node, variance in enumerate(variances.reshape(*variances.shape, *[1] * at_nominal.ndim)):
        damping = 1 / (1 + variance * curvature)
        damped = damping * slope
        a[node] = at_nominal + (np.log(damping) + variance * damped * slope).sum(axis=0) / 2
        b[node], d[node] = damped.sum(axis=0), (damping * curvature).sum(axis=0)
    return Parabola(*(np.moveaxis(part, 0, -1) for part in (a, b, d)))
