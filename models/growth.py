"""Deposition during which monomers move.

At constant flux the deposit n serves as the time. With E early hops, monomers arrive at each site
at the rate J = E N_1, and x = ∫ J dn. M is the share of sites that are ordinary and occupied, q
that of the traps, N_0 = 1 − q − M and B = q + M:

    dM/dn   = N_0 − J B
    dN_1/dn = N_0 − N_1 − J (B + N_1)
    dN_s/dn = (1 + J) (N_(s−1) − N_s)        (s ≥ 2)

Traps keep all that arrives, so they follow the Poisson law for n + x.
"""

from functools import lru_cache

import numpy as np

from occufit.models.distribution import Array, deposit
from occufit.models.real_steps import Sites, with_traps

_TOLERANCE = 1e-8
_FIRST_HOP = 1e-15  # below this deposit, no monomer has had time to move
_BELOW, _ABOVE = 1, 2  # the bands of the Jacobian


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
    x, filled, *sizes = np.maximum(solved.T.reshape(top + 2, -1), 0)

    these = np.repeat(moving, len(n)) & (amounts > _FIRST_HOP)
    amounts[these] += x
    trapped = deposit(amounts[these], top)
    # The floor is the solver's own error, which would otherwise show in ln P_0.
    empty = np.maximum(1 - q[these] - filled, _TOLERANCE / 10)
    start.ordinary[:, these] = [empty, *sizes]
    start.traps[:, these] = q[these] * trapped.p
    start.occupied[these] = filled + q[these] * trapped.occupied
    return start, amounts


@lru_cache(maxsize=8)  # mechanisms that are compared share their deposition
def _solve(times: tuple[float, ...], pairs: tuple[tuple[float, ...], ...], top: int) -> Array:
    """x, M and N_1 … N_top, as (time, surface, variable). Each pair is an E and a q."""
    from scipy.integrate import ode  # slow to import, and the ideal surface does without

    hops, q = np.transpose(pairs).copy()
    shape = (len(hops), top + 2)
    ordinary = 1 - q

    def change(_: float, flat: Array) -> Array:
        state, out = flat.reshape(shape), np.empty(shape)
        filled, monomers = state[:, 1], state[:, 2]
        out[:, 0] = flow = hops * monomers
        out[:, 1] = gain = ordinary - filled - flow * (q + filled)
        arriving = 1 + flow
        out[:, 2] = gain - arriving * monomers
        out[:, 3:] = arriving[:, None] * (state[:, 2:-1] - state[:, 3:])
        return out.ravel()

    def jacobian(_: float, flat: Array) -> Array:
        """Band b holds d(variable j + b − 2) / d(variable j). Larger sizes don't act back."""
        state, bands = flat.reshape(shape), np.zeros((_BELOW + _ABOVE + 1, *shape))
        flow, stopped = hops * state[:, 2], hops * (q + state[:, 1])
        bands[0, :, 2], bands[1, :, 2] = hops, -stopped
        bands[2, :, 1:] = -(1 + flow)[:, None]
        bands[2, :, 2] -= stopped + flow
        bands[3, :, 1] = -(1 + flow)
        bands[3, :, 2:-1] = (1 + flow)[:, None]
        return bands.reshape(len(bands), -1)

    # Not LSODA, which often fails to notice the stiffness and then takes ten times the steps.
    solver = ode(change, jacobian).set_integrator(
        "vode",
        method="bdf",
        lband=_BELOW,
        uband=_ABOVE,
        rtol=_TOLERANCE,
        atol=_TOLERANCE / 10_000,
        nsteps=1_000_000,
    )
    solved = np.zeros((len(times), shape[0] * shape[1]))
    solver.set_initial_value(solved[0], 0.0)
    for index, time in enumerate(times[1:], 1):
        solved[index] = solver.integrate(time)
    return solved.reshape(len(times), *shape)
