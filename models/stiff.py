"""Thousands of small stiff systems dy/dt = f(y), solved at once from t = 0 to 1.

Every system has its own time scale. SciPy's solvers would give all of them the smallest step that
any one needs, so each gets its own steps here. The method is the Rosenbrock method RODAS3 (Sandu
et al., Atmospheric Environment 31, 3459, 1997). The steps change smoothly with the parameters,
which keeps a likelihood smooth.

The variables run along the first axis, and the systems along the last. No variable is negative.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from occufit.models.distribution import Array, ModelError

_MOST_STEPS = 5000
# A step is kept unless its error is this many times the allowed one. The estimate is pessimistic.
_REJECTED = 3.0
# From one step to the next, the length changes by no more than this factor.
_MOST_CHANGE = 5.0


class Jacobian(NamedTuple):
    """df/dy as a sum of two parts, so that only the first few variables need a full matrix.

    `bands[k, i]` is the part of df_i/dy_(i−k), and `columns[j, i]` that of df_i/dy_j.
    """

    bands: Array
    columns: Array


class System(Protocol):
    """Equations whose `parameters` have one column for each system."""

    def change(self, y: Array, parameters: Array, /) -> Array: ...
    def jacobian(self, y: Array, parameters: Array, /) -> Jacobian: ...


# From y, the parameters and the age: the longest step to take now, and the error that it may have.
Control = Callable[[Array, Array, Array], tuple[Array, Array]]


def integrate(
    system: System, start: Array, parameters: Array, age: Array, control: Control
) -> Array:
    """y at t = 1. For its `control`, each system starts with the `age` of its own time scale."""
    y, time = start.copy(), np.zeros(start.shape[1])
    going, safe = np.arange(len(time)), np.ones(len(time))
    for _ in range(_MOST_STEPS):
        now = y[:, going]
        longest, allowed = control(now, parameters, age[going] + time)
        step = np.minimum.reduce([longest, safe, 1 - time])
        after, error = _rodas3(system, now, parameters, step)
        excess = error / allowed
        kept = excess < _REJECTED
        y[:, going], time = np.where(kept, after, now), time + step * kept
        safe = step / np.cbrt(excess).clip(1 / _MOST_CHANGE, _MOST_CHANGE)  # error ∝ step³
        unfinished = time < 1 - 1e-12
        if not unfinished.any():
            return y
        if not unfinished.all():
            going, time, safe = going[unfinished], time[unfinished], safe[unfinished]
            parameters = parameters[:, unfinished]
    raise ModelError("The rate equations could not be solved. Check the times and the coverages.")


def _rodas3(system: System, y: Array, parameters: Array, step: Array) -> tuple[Array, Array]:
    """y after one step, and an estimate of the error in its first variables."""
    jacobian = system.jacobian(y, parameters)
    solve, here = _solver(jacobian, 2 / step), system.change(y, parameters)
    k1 = solve(here)
    k2 = solve(here + 4 * k1 / step)
    ahead, lag = y + 2 * k1, (k1 - k2) / step
    k3 = solve(system.change(ahead, parameters) + lag)
    k4 = solve(system.change(ahead + k3, parameters) + lag - 8 / 3 * k3 / step)
    return np.maximum(ahead + k3 + k4, 0), np.abs(k4[: len(jacobian.columns)]).max(axis=0)


def _solver(jacobian: Jacobian, shift: Array) -> Callable[[Array], Array]:
    """A function that solves (shift − Jacobian) x = b for each system."""
    bands, columns = jacobian
    first = len(columns)
    block = -columns[:, :first]  # transposed
    for below, band in enumerate(bands[:first]):
        block[np.arange(first - below), np.arange(below, first)] -= band[below:first]
    block[range(first), range(first)] += shift
    inverse, diagonal = _inverted(block), shift - bands[0]
    feeding = bands[:0:-1] / diagonal

    def solve(b: Array) -> Array:
        x = np.empty(b.shape)
        x[:first] = np.einsum("jin,jn->in", inverse, b[:first])
        x[first:] = b[first:] + np.einsum("jin,jn->in", columns[:, first:], x[:first])
        x[first:] /= diagonal[first:]
        for row in range(first, len(x)):  # each later variable is fed by the few before it
            x[row] += np.einsum("kn,kn->n", feeding[:, row], x[row - len(feeding) : row])
        return x

    return solve


def _inverted(matrix: Array) -> Array:
    """Gauss-Jordan in place, over the last axis: several times as fast as NumPy's at this size."""
    for i in range(len(matrix)):
        pivot, column = matrix[i, i].copy(), matrix[:, i].copy()
        matrix[:, i], matrix[i, i], column[i] = 0, 1, 0
        matrix[i] /= pivot
        matrix -= column[:, None] * matrix[i]
    return matrix
