"""Integrate a mechanism's likelihood over calibration and scatter.

The likelihood is computed once, on nodes of c = ln calibration that crowd around its peak for each
scatter, so that twenty counts and ten million get the same accuracy. Evidence under any calibration
uncertainty, and the intervals, are then read off that landscape.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from occufit.datasets.tables import Array, Indices
from occufit.fitting.inference.estimates import CALIBRATION_RANGE
from occufit.fitting.inference.likelihood import WIDE, Likelihood, Local, maximise
from occufit.fitting.inference.priors import (
    SCATTER_PRIOR,
    SCATTERS,
    log_prior,
    log_sum,
    over_scatter,
    scatter_nodes,
)


@dataclass(frozen=True)
class Model:
    """One mechanism's likelihood with the deposits' own errors (NaN where scatter applies).

    `deposits` is the number of them that can show the scatter.
    """

    likelihood: Likelihood
    error: Array
    deposits: int

    def sigma(self, deposit: Indices, scatter: Array | float) -> Array:
        """The standard deviation of ln deposit, for these deposits."""
        return np.where(np.isnan(self.error[deposit]), scatter, self.error[deposit])

    def total(self, c: Array, scatter: Array, tolerance: float = 1e-4) -> Local:
        """The log-likelihood of all deposits at each pair of c and scatter, as a function of c."""
        sums = np.zeros((3, c.size))
        for block in self.likelihood.blocks(c.size):
            mean = self.likelihood.nominal[block, None] + c
            sigma = self.sigma(block[:, None], scatter)
            deposit = np.repeat(block, c.size)
            found = self.likelihood.condition(deposit, mean.ravel(), sigma.ravel(), tolerance)
            sums += np.array(found.marginal).reshape(3, len(block), c.size).sum(axis=1)
        return Local(*sums)


@dataclass(frozen=True)
class Summary:
    """What the data alone say, in ln calibration and scatter. Unbounded ends are ±inf."""

    c_interval: tuple[float, float]
    scatter_interval: tuple[float, float]
    c: Array
    mass: Array

    @classmethod
    def normal(cls, c: float, error: float) -> "Summary":
        """For a ln calibration that is known as a mean and its standard error."""
        z = np.linspace(-6, 6, 121)
        mass = np.exp(-(z**2) / 2)
        ends = (c - 1.96 * error, c + 1.96 * error)
        return cls(ends, (0.0, math.inf), c + error * z, mass / mass.sum())

    def tail(self, uncertainty: float) -> float:
        """The one-sided chance of a calibration as far from 1 as the data say it is."""
        above = float(self.mass @ ndtr(self.c / max(uncertainty, 1e-9)))
        return min(above, 1 - above)


class Landscape:
    """The log-likelihood of a series over calibration and scatter, for one mechanism."""

    def __init__(self, model: Model, scatter: float | None) -> None:
        self.model, self.scatters = model, scatter_nodes(scatter)
        self.centre, self.width = self._ridge()
        self.half = 16 if len(model.error) < 500 else 6  # many deposits make it nearly Gaussian
        self.stretch = (
            np.arcsinh((CALIBRATION_RANGE + np.abs(self.centre)) / self.width) / self.half
        )
        self.offsets = self.width * np.sinh(self.stretch * np.arange(-self.half, self.half + 1))
        c = self.centre + self.offsets
        value = model.total(c.ravel(), np.repeat(self.scatters, c.shape[1])).value.reshape(c.shape)
        self.top = value.max(axis=1, keepdims=True)
        # The root of the drop is straight for a Gaussian, and interpolating it can't overshoot.
        self.root = np.sqrt(self.top - value)

    def _ridge(self) -> tuple[Array, Array]:
        """The likeliest c and its standard error at each scatter, as columns."""
        likelihood = self.model.likelihood
        sigma = self.model.sigma(likelihood.everyone, self.scatters[:, None])
        weight = likelihood.precision / (1 + likelihood.precision * sigma**2)
        start = weight @ (likelihood.peak - likelihood.nominal) / (weight.sum(axis=1) + WIDE**-2)

        def penalised(which: Indices, c: Array) -> Local:
            now = self.model.total(c, self.scatters[which])
            return Local(np.zeros(len(c)), now.slope - c / WIDE**2, now.curvature + WIDE**-2)

        c, best = maximise(penalised, start, np.ones(len(start)), 1e-3)
        c = np.clip(c, -CALIBRATION_RANGE, CALIBRATION_RANGE)
        return c[:, None], np.minimum(best.curvature**-0.5, 0.3)[:, None]

    def at(self, c: Array) -> Array:
        """The log-likelihood at c, whose last two axes are (scatter, anything)."""
        offset = c - self.centre
        position = np.arcsinh(offset / self.width) / self.stretch + self.half
        left = np.clip(position, 0, 2 * self.half - 1).astype(np.intp)
        left += np.arange(len(self.scatters))[:, None] * (2 * self.half + 1)
        x, y = self.offsets.ravel(), self.root.ravel()
        x_left, y_left = x[left], y[left]
        share = np.clip((offset - x_left) / (x[left + 1] - x_left), 0, 1)
        value: Array = self.top - (y_left + share * (y[left + 1] - y_left)) ** 2
        return value

    def _over_calibration(self, uncertainties: Array) -> Array:
        """ln ∫ likelihood · prior dc, as (uncertainty, scatter)."""
        uncertainty = np.maximum(uncertainties, 1e-9)[:, None, None]
        prior_width = np.minimum(uncertainty, WIDE)
        width = (self.width**-2 + prior_width**-2) ** -0.5
        reach = np.minimum(10 * prior_width, CALIBRATION_RANGE)
        stretch = np.arcsinh(reach / width) / 20
        growth = np.exp(stretch * np.arange(-20, 21))
        c = self.centre * (width / self.width) ** 2 + width / 2 * (growth - 1 / growth)
        weight = np.log(width * stretch / 2 * (growth + 1 / growth))
        return log_sum(self.at(c) + log_prior(c, uncertainty) + weight)

    def log_evidence(self, uncertainties: Array) -> Array:
        """ln of the likelihood averaged over both priors, for each calibration uncertainty."""
        evidence = over_scatter(self._over_calibration(uncertainties), self.model.deposits)
        return evidence + float(self.model.likelihood.top.sum())

    def best_node(self) -> tuple[float, float, float]:
        """The c, its standard error and the scatter of the likeliest node."""
        best = int(np.argmax(self.top))
        c = self.centre[best, 0] + self.offsets[best, np.argmin(self.root[best])]
        c = c if self.root[best, self.half] > 0.3 else self.centre[best, 0]
        return float(c), float(self.width[best, 0]), float(self.scatters[best])

    def summary(self) -> Summary:
        """The 95% intervals from the data alone."""
        free = self._over_calibration(np.array([np.inf]))[0]
        if len(self.scatters) == 1:
            weights, scatter_interval = np.ones(1), (float(self.scatters[0]),) * 2
        else:
            weights, scatter_interval = self._scatter_posterior(free)
        best = int(np.argmax(weights))
        centre, width = self.centre[best, 0], self.width[best, 0]
        ends = np.arcsinh((np.array([-1, 1]) * CALIBRATION_RANGE - centre) / width)
        c = centre + width * np.sinh(np.linspace(ends[0], ends[1], 301))
        curve = log_sum(self.at(c[None]).T + np.log(np.maximum(weights, 1e-300)) - free)
        curve -= curve.max()
        mass = np.exp(curve + log_prior(c, np.array(np.inf))) * np.gradient(c)
        mass /= mass.sum()
        # Highest density, but never less than the likelihood-ratio interval: a long shoulder in
        # the likelihood would otherwise soak up the 95%.
        order = np.argsort(-curve)
        held = np.cumsum(mass[order]) - mass[order] / 2
        level = min(float(np.interp(0.95, held, curve[order])), -1.92)
        first, last = np.flatnonzero(curve >= level)[[0, -1]]
        low, high = -math.inf, math.inf
        if first > 0:
            low = float(np.interp(level, curve[[first - 1, first]], c[[first - 1, first]]))
        if last < len(c) - 1:
            high = float(np.interp(level, curve[[last + 1, last]], c[[last + 1, last]]))
        return Summary((low, high), scatter_interval, c, mass)

    def _scatter_posterior(self, log_likelihood: Array) -> tuple[Array, tuple[float, float]]:
        """The weight of each scatter node, and the interval of the scatter.

        This uses Jeffreys' prior, which gives Student's t interval when counts are large. The
        verdict's prior leans on scatters too small to see, and its intervals are too
        short with three deposits.
        """
        precision = self.model.likelihood.precision[np.isnan(self.model.error)] + 1e-6
        weight = precision / (1 + precision * SCATTERS.coarse[:, None] ** 2)
        prior = 2 * np.log(SCATTERS.coarse) + np.log((weight**2).sum(axis=1)) / 2
        log_density = SCATTERS.to_fine @ (log_likelihood + prior)
        density = np.exp(log_density - log_density.max())
        held = (np.cumsum(density) - density / 2) / density.sum()
        low, high = map(float, np.interp([0.025, 0.975], held, SCATTERS.fine))
        if log_likelihood[0] > log_likelihood.max() - 1.92:
            low = 0.0
        if log_likelihood[-1] > log_likelihood.max() - 1.92:
            high = math.inf
        believed = self._largest_believable_scatter() > SCATTERS.fine
        weights = SCATTERS.to_coarse @ (density * believed) + 1e-300
        return weights / weights.sum(), (low, high)

    def _largest_believable_scatter(self) -> float:
        if self.model.deposits == 0:
            return 0.0
        if self.model.deposits == 1:  # it says nothing of the scatter, so the prior has to serve
            return SCATTER_PRIOR[1]
        return 2 * max(SCATTER_PRIOR[1], self.best_node()[2])
