"""The rate equations of `kinetics.py`, solved for thousands of surfaces at once.

They are stiff, and every surface has its own time scale. scipy's solvers would give all surfaces
the smallest step that any one needs, so each gets its own steps here, of the Rosenbrock method
RODAS3 (Sandu et al., Atmospheric Environment 31, 3459, 1997). The steps are a continuous function
of the rates, which keeps a likelihood smooth.

A state has the occupancy and P_1, P_2, … along its first axis, and the surfaces along its second.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from occufit.models.distribution import Array, ModelError

# The rows of `rates`. One more flow follows from them: exploded atoms per occupied site.
LANDING, MONOMERS, DIMERS, EXPLOSIONS, EVAPORATIONS, TRIMERS, _JOINING = range(7)
_SIZES = [1, 2, 2, 2, 3]  # of what moves, from MONOMERS to TRIMERS
_CORE = 4  # the occupancy and sizes 1 to 3 don't depend on larger sizes
_GROWTH = 0.35  # a step is this share of the time gone by
_MOST_STEPS = 5000
_TOLERANCE = 2e-3  # of the occupancy; the steps above meet it, except where dimers break fast
_MOST_LANDING = 0.3  # atoms per site in one step


def integrate(start: Array, rates: Array) -> Array:
    """The state after a unit of time."""
    state, time = start.copy(), np.zeros(start.shape[1])
    hops, landing = rates[MONOMERS:], rates[LANDING]
    # A rare species needs fewer steps, and one that is gone needs none.
    present = np.maximum(np.cbrt(start[_SIZES]) - 0.01, 0)
    pace = 2 * np.sum(hops * present, axis=0) + 2 * np.sqrt(hops.max(axis=0) * landing) + landing
    pace += (landing > 0) * (rates[EXPLOSIONS] + rates[EVAPORATIONS])
    first, longest = 1 / (pace + 1e-9), _MOST_LANDING / (landing + 1e-9)
    going, safe = np.arange(len(time)), longest
    for _ in range(_MOST_STEPS):
        now = state[:, going]
        step = np.minimum.reduce([_GROWTH * (time + first), longest, safe, 1 - time])
        if rates[EXPLOSIONS].any():
            step = np.minimum(step, _before_runaway(now, rates))
        after, error = _rodas3(now, rates, step)
        excess = error / (_TOLERANCE * (now[0] + rates[LANDING] * step) + 1e-30)
        good, safe = excess < 3, step / np.cbrt(excess).clip(0.2, 5)
        state[:, going], time = np.where(good, after, now), time + step * good
        if not (left := time < 1 - 1e-12).any():
            return state
        if not left.all():
            going, time, first, longest, safe = (
                part[left] for part in (going, time, first, longest, safe)
            )
            rates = rates[:, left]
    raise ModelError("The rate equations could not be solved. Check the times and the coverages.")


def _before_runaway(state: Array, rates: Array) -> Array:
    """Where most clusters are monomers, each explosion makes more dimers than it takes."""
    gain = 2 * (state[1] - state[2]) / np.maximum(state[0], 1e-30) - 1
    growth = rates[EXPLOSIONS] * gain - rates[MONOMERS] * state[1]
    longest: Array = 0.25 / np.maximum(growth, 1e-9)
    return longest


def _rodas3(state: Array, rates: Array, step: Array) -> tuple[Array, Array]:
    """The state after one step, and an estimate of its error."""

    def change(at: Array) -> Array:
        return _weighted(_effects(at), _flows(at, rates))

    effects, flows = _effects(state), _flows(state, rates)
    solve, here = _solver(state, rates, effects, flows, 2 / step), _weighted(effects, flows)
    k1 = solve(here)
    k2 = solve(here + 4 * k1 / step)
    ahead, lag = state + 2 * k1, (k1 - k2) / step
    k3 = solve(change(ahead) + lag)
    k4 = solve(change(ahead + k3) + lag - 8 / 3 * k3 / step)
    return np.clip(ahead + k3 + k4, 0, 1), np.abs(k4[:_CORE]).max(axis=0)


def _weighted(rows: Array, weights: Array) -> Array:
    total: Array = np.einsum("kin,kn->in", rows, weights)
    return total


def _flows(state: Array, rates: Array) -> Array:
    """Events per site and unit of time."""
    flows = np.empty((_JOINING + 1, state.shape[1]))
    flows[LANDING] = rates[LANDING]
    flows[MONOMERS:_JOINING] = rates[MONOMERS:] * state[_SIZES]
    flows[_JOINING] = 2 * flows[EXPLOSIONS] / np.maximum(state[0], 1e-30)
    return flows


def _effects(state: Array) -> Array:
    """What a unit of each flow does to the state, as (flow, size, surface)."""
    linear, constant = _terms(len(state))
    effects: Array = linear @ state + constant
    return effects


@cache
def _terms(sizes: int) -> tuple[Array, Array]:
    """`_effects` as a matrix and a constant for each flow."""
    unit = np.eye(sizes)
    linear, constant = np.zeros((_JOINING + 1, sizes, sizes)), np.zeros((_JOINING + 1, sizes))
    # First in terms of P_0: what arrives, and what leaves its site.
    for flow, size in ((LANDING, 1), (MONOMERS, 1), (DIMERS, 2), (EVAPORATIONS, 1), (TRIMERS, 3)):
        linear[flow] = np.eye(sizes, k=-size) - unit
    linear[_JOINING, :, 1:] = linear[LANDING, :, 1:]
    for flow, size in zip(range(MONOMERS, _JOINING), _SIZES, strict=True):
        constant[flow] = unit[1 if flow == EVAPORATIONS else 0] - unit[size]
    # Then with 1 − occupancy for P_0.
    constant += linear[:, :, 0]
    linear[:, :, 0] *= -1
    linear[:, 0], constant[:, 0] = -linear[:, 0], -constant[:, 0]
    return linear, constant[..., None]


def _solver(
    state: Array, rates: Array, effects: Array, flows: Array, shift: Array
) -> Callable[[Array], Array]:
    """A function that solves (shift − Jacobian) x = b for each surface."""
    linear = _terms(len(state))[0][:, :_CORE, :_CORE]
    occupied = np.maximum(state[0], 1e-30)
    # How the change of every size depends on the core through the flows, as (core, size, surface).
    through_flows = np.array(
        [
            effects[_JOINING] * (-flows[_JOINING] / occupied),
            effects[MONOMERS] * rates[MONOMERS],
            _weighted(effects[DIMERS:TRIMERS], rates[DIMERS:TRIMERS])
            + effects[_JOINING] * (2 * rates[EXPLOSIONS] / occupied),
            effects[TRIMERS] * rates[TRIMERS],
        ]
    )
    matrix = -(linear.T @ flows) - through_flows[:, :_CORE]  # transposed
    matrix[range(_CORE), range(_CORE)] += shift
    inverse = _inverted(matrix)
    if len(state) == _CORE:
        return lambda b: _weighted(inverse, b)
    atoms = flows[[LANDING, MONOMERS, EVAPORATIONS, _JOINING]].sum(axis=0)
    arriving = np.array([flows[TRIMERS], flows[DIMERS], atoms])
    diagonal = shift + arriving.sum(axis=0)
    arriving /= diagonal

    def solve(b: Array) -> Array:
        core = _weighted(inverse, b[:_CORE])
        x = np.vstack([core, (b[_CORE:] + _weighted(through_flows[:, _CORE:], core)) / diagonal])
        for size in range(_CORE, len(x)):  # each size is fed by the three below it
            x[size] += np.einsum("kn,kn->n", arriving, x[size - 3 : size])
        return x

    return solve


def _inverted(matrix: Array) -> Array:
    """Gauss-Jordan in place, over the last axis: several times as fast as numpy's at this size."""
    for i in range(len(matrix)):
        pivot, column = matrix[i, i].copy(), matrix[:, i].copy()
        matrix[:, i], matrix[i, i], column[i] = 0, 1, 0
        matrix[i] /= pivot
        matrix -= column[:, None] * matrix[i]
    return matrix
