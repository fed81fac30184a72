"""Size distributions, and the Poisson law that deposition leaves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Probabilities typed from another program's output carry rounding errors of this order at most.
_DUST = 1e-9
# exp(-n) underflows near n = 745, so the recurrence from P_0 stops well before.
_RECURRENCE_LIMIT = 500.0


class ModelError(ValueError):
    """A mechanism, a step or a number that the models can't take."""

    departure = ""  # if it is about one, whose option the message starts with


@dataclass(frozen=True)
class Distribution:
    """The first entries of many size distributions.

    `p[s, i]` is the share of sites with `s` atoms in distribution `i`. `occupied` is 1 − P_0,
    carried separately because the subtraction has four correct digits at n = 1e-12.
    """

    p: Array
    occupied: Array


def poisson_terms(first: Array, mean: Array, top: int) -> Array:
    """Return first · mean^j / j! for j = 0 … top, along a new first axis."""
    terms = np.empty((top + 1, mean.size))
    terms[0] = first
    for j in range(1, top + 1):
        np.multiply(terms[j - 1], mean if j == 1 else mean * (1 / j), out=terms[j])
    return terms


def deposit(n: Array, top: int) -> Distribution:
    """Poisson deposition of n atoms per site: P_s = e^(−n) n^s / s!, up to size `top`."""
    minus_n = -n
    p = poisson_terms(np.exp(minus_n), n, top)
    if n.size and n.max() > _RECURRENCE_LIMIT:
        large = n > _RECURRENCE_LIMIT
        p[1:, large] = _poisson_saddle_point(n[large], top)
    return Distribution(p, -np.expm1(minus_n))


def _poisson_saddle_point(n: Array, top: int) -> Array:
    """P_1 … P_top for large n.

    s ln n − n − ln s! cancels to 1e-11 at n = 10,000. With Stirling's series for s! the large
    terms cancel on paper instead. The series is poor for small s, where P_s is below 1e-150.
    """
    s = np.arange(1.0, top + 1)[:, None]
    excess = (n - s) / s
    stirling = (1 / 12 - (1 / 360 - 1 / (1260 * s**2)) / s**2) / s
    p: Array = np.exp(s * (np.log1p(excess) - excess) - stirling) / np.sqrt(2 * np.pi * s)
    return p


def from_probabilities(probabilities: Sequence[float], top: int) -> Distribution:
    """Check P_0, P_1, … as a user gave them; what is missing to 1 goes to the next size."""
    if len(probabilities) == 0:
        raise ModelError("No probabilities given. List P0 P1 ..., such as 0.4 0.3 0.2 0.1.")
    for size, value in enumerate(probabilities):
        if not -_DUST <= value <= 1 + _DUST:
            raise ModelError(f"P{size} is {value:g}, but a probability lies between 0 and 1.")
    given = [max(float(value), 0.0) for value in probabilities]
    total = math.fsum(given)
    if total > 1 + _DUST:
        raise ModelError(f"The probabilities sum to {total:.10g}, which is more than 1.")
    p = np.zeros((max(top, len(given)) + 1, 1))
    p[: len(given), 0] = given
    if total > 1:
        p /= total
    elif total < 1 - 1e-15:  # a smaller gap is the rounding of the sum, not a share of sites
        p[len(given)] = 1 - total
    return Distribution(p, p[1:].sum(axis=0))
