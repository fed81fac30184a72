"""Deposition during which monomers move.

At constant flux the deposit n serves as the time of the rate equation: atoms land at the rate 1,
and monomers hop at the rate E, the early hops. Traps keep all that arrives, so they follow the
Poisson law for n + x, where x = ∫ J dn counts the monomers that hopped onto a site.
"""

import threading
from functools import lru_cache

import numpy as np

from occufit.models.distribution import Array, deposit
from occufit.models.rate_equations import LANDING, equation, hop
from occufit.models.real_steps import Sites, with_traps

# One surface is good to 1e-6. Many are the cells of a prior, which lie far further apart than that.
_TOLERANCE, _TOLERANCE_FOR_MANY = 5e-8, 5e-5
_FEWEST_EMPTY = 1e-9  # the solver's own error, which would otherwise show in ln P_0
_ONE_AT_A_TIME = threading.Lock()  # VODE keeps its state in globals
_FIRST_HOP = 1e-15  # below this deposit, no monomer has had time to move


def grow(n: Array, early_hops: Array, traps: Array, top: int) -> tuple[Sites, Array]:
    """The sizes up to `top` ≥ 1, and n + x. The last axis is (surface, n), flattened."""
    amounts = np.tile(n, len(traps))
    q = np.repeat(traps, len(n))
    start = with_traps(deposit(amounts, top), q)
    moving = early_hops > 0
    if not moving.any() or not (n > _FIRST_HOP).any():
        return start, amounts
    pairs, pair_of = np.unique(
        np.column_stack([early_hops, traps])[moving], axis=0, return_inverse=True
    )
    times, time_of = np.unique(np.append(0, n[n > _FIRST_HOP]), return_inverse=True)
    solved = _solve(tuple(times), tuple(map(tuple, pairs)), top)[time_of[1:]][:, pair_of.ravel()]
    *sizes, larger, x = np.maximum(solved.T.reshape(top + 3, -1), 0)

    these = np.repeat(moving, len(n)) & (amounts > _FIRST_HOP)
    amounts[these] += x
    trapped = deposit(amounts[these], top)
    rescale = (1 - q[these]) / sum(sizes, larger)  # a billion sites would notice the solver's error
    sizes, larger = [size * rescale for size in sizes], larger * rescale
    start.ordinary[:, these] = [np.maximum(sizes[0], _FEWEST_EMPTY), *sizes[1:]]
    start.traps[:, these] = q[these] * trapped.p
    start.occupied[these] = sum(sizes[1:], larger) + q[these] * trapped.occupied
    return start, amounts


@lru_cache(maxsize=8)  # mechanisms that are compared share their deposition
def _solve(times: tuple[float, ...], pairs: tuple[tuple[float, ...], ...], top: int) -> Array:
    """N_0 … N_top, the larger sizes and x, as (time, surface, variable). A pair is E and traps."""
    from scipy.integrate import ode  # slow to import, and the ideal surface does without

    hops, traps = np.transpose(pairs)
    terms, rates = equation((LANDING, hop(1)), top), np.array([np.ones(len(hops)), hops])
    solved = np.zeros((len(times), len(hops), top + 3))
    solved[0, :, 0] = 1 - traps
    shape = solved.shape[1:]

    def change(_: float, flat: Array) -> Array:
        state, out = flat.reshape(shape).T, np.empty(shape)
        out[:, :-1], out[:, -1] = terms.change(state[:-1], rates).T, hops * state[1]
        return out.ravel()

    def jacobian(_: float, flat: Array) -> Array:
        """Its three middle diagonals, by column. They hold all that makes the equation stiff."""
        bands, columns = terms.jacobian(flat.reshape(shape).T[:-1], rates)
        above, middle, below = diagonals = np.zeros((3, *shape))
        middle[:, :-1], below[:, :-2] = bands[0].T, bands[1, 1:].T
        above[:, 1], middle[:, 1], below[:, 1] = diagonals[:, :, 1] + columns[1, :3]
        return diagonals.reshape(3, -1)

    tolerance = _TOLERANCE if len(pairs) == 1 else _TOLERANCE_FOR_MANY
    # Not LSODA, which often fails to notice the stiffness and then takes ten times the steps.
    solver = ode(change, jacobian).set_integrator(
        "vode",
        method="bdf",
        lband=1,
        uband=1,
        rtol=tolerance,
        atol=tolerance / 10_000,
        nsteps=1_000_000,
    )
    with _ONE_AT_A_TIME:
        solver.set_initial_value(solved[0].ravel(), 0.0)
        for index, time in enumerate(times[1:], 1):
            solved[index] = solver.integrate(time).reshape(shape)
    return solved
