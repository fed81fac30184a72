"""The priors on calibration and scatter, and the nodes on which the scatter is integrated."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from occufit.datasets.tables import Array

# For the verdict, the scatter lies between these two.
SCATTER_PRIOR = (0.01, 0.30)
# A normal prior on ln calibration of this width is as dense at 0 as the "free" one.
FREE_WIDTH = 2.04


@dataclass(frozen=True)
class ScatterNodes:
    """The likelihood is computed at the `coarse` scatters and interpolated to the `fine` ones.

    Many deposits pin the scatter down more closely than the coarse nodes lie. `to_fine` is the
    interpolation as a matrix, and `to_coarse` shares weights on the fine nodes out again.
    """

    coarse: Array
    fine: Array
    to_fine: Array
    to_coarse: Array


def _scatter_nodes() -> ScatterNodes:
    """Equal ratios from 0.4% to 100%, with 14 steps across the prior and 16 fine ones to a step."""
    step = math.log(SCATTER_PRIOR[1] / SCATTER_PRIOR[0]) / 14
    coarse = SCATTER_PRIOR[0] * np.exp(step * np.arange(-4, 20))
    nodes = np.arange(len(coarse))
    between = np.arange(0.5, 16 * nodes[-1]) / 16
    return ScatterNodes(
        coarse,
        fine=coarse[0] * np.exp(step * between),
        to_fine=CubicSpline(nodes, np.eye(len(nodes)))(between),
        to_coarse=np.maximum(1 - np.abs(between - nodes[:, None]), 0),
    )


SCATTERS = _scatter_nodes()


def log_sum(values: Array) -> Array:
    """ln Σ exp along the last axis."""
    top = values.max(axis=-1, keepdims=True)
    terms = np.maximum(values - top, -200)  # exp is many times slower where it underflows
    total: Array = np.log(np.exp(terms, out=terms).sum(axis=-1)) + top[..., 0]
    return total


def scatter_nodes(scatter: float | None) -> Array:
    """The scatters at which a likelihood is needed: the given one, or many if it is fitted."""
    return SCATTERS.coarse if scatter is None else np.array([scatter])


def log_scatter_prior(scatters: Array, deposits: int) -> Array:
    """ln of the prior weights, not normalised, for scatters in equal ratios across its range.

    The prior is log-uniform from five deposits on, and uniform up to three. So few often line up
    with a wrong curve by chance, and a prior that favours small scatter would reward that.
    """
    power = np.interp(deposits, [3, 5], [1, 0])
    weights: Array = power * np.log(scatters)
    return weights


def few_scatters(deposits: int) -> tuple[Array, Array]:
    """A few scatters across the prior, and ln of their weights. More deposits need more."""
    scatters = np.geomspace(*SCATTER_PRIOR, 2 * min(3 + deposits, 10) + 1)[1::2]
    weights = log_scatter_prior(scatters, deposits)
    return scatters, weights - log_sum(weights)


def over_scatter(log_likelihood: Array, deposits: int, *, quick: bool = False) -> Array:
    """Average values at `scatter_nodes` (the last axis) over the verdict's prior.

    A few deposits say little of the scatter, so it is `quick` to take the fine nodes in groups.
    """
    if log_likelihood.shape[-1] == 1:
        return log_likelihood[..., 0]
    to_nodes, log_weights = _prior_nodes(deposits, group=4 if quick and deposits <= 20 else 1)
    return log_sum(log_likelihood @ to_nodes.T + log_weights)


def within_prior(log_likelihood: Array, deposits: int) -> tuple[Array, Array]:
    """The values at every other of the `scatter_nodes` within the prior, with ln weights."""
    if log_likelihood.shape[-1] == 1:
        return log_likelihood, np.zeros(1)
    inside = np.abs(np.log(SCATTERS.coarse / SCATTERS.coarse.clip(*SCATTER_PRIOR))) < 1e-9
    nodes = np.flatnonzero(inside)[::2]
    weights = log_scatter_prior(SCATTERS.coarse[nodes], deposits)
    return log_likelihood[..., nodes], weights - log_sum(weights)


@lru_cache(maxsize=64)
def _prior_nodes(deposits: int, group: int) -> tuple[Array, Array]:
    """The matrix from the coarse nodes to groups of the prior's fine ones, and their ln weights."""
    inside = (SCATTER_PRIOR[0] < SCATTERS.fine) & (SCATTER_PRIOR[1] > SCATTERS.fine)
    to_nodes = SCATTERS.to_fine[inside].reshape(-1, group, len(SCATTERS.coarse)).mean(axis=1)
    prior = log_scatter_prior(SCATTERS.fine[inside], deposits).reshape(-1, group).mean(axis=1)
    return to_nodes, prior - log_sum(prior)


def log_prior(c: Array, uncertainty: Array) -> Array:
    """The prior density of ln calibration: normal, or for "free" flat within a factor of about 10.

    Beyond that it fades, so that a candidate gains nothing from fitting at absurd calibrations.
    """
    width = np.where(np.isinf(uncertainty), 1.0, uncertainty)
    normal = -((c / width) ** 2) / 2 - np.log(width * math.sqrt(2 * math.pi))
    fading = -np.log1p(np.square(np.square(c / math.log(10)))) - math.log(5.115)
    return np.where(np.isinf(uncertainty), fading, normal)
