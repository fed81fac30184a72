"""A step that has no closed form, from its rate equation.

All its moves are made by clusters of one size K, so every term of the equation is proportional to
their share N_K. Counted in moves per site, with dx = N_K dτ, the sites follow a smooth path on
which N_K falls to 0. With v = ln(N_K at the start / N_K), a time τ ends where

    τ = ∫ dv / λ,    λ = −dN_K/dx
"""

from collections.abc import Mapping

import numpy as np

from occufit.models.distribution import Array, ModelError
from occufit.models.rate_equations import Equation, Move, equation
from occufit.models.real_steps import Sites

# Runge-Kutta steps along the path. They give the shares to about 1e-7.
_STEPS = 16
_NONE = 1e-300


def integrated(moves: Mapping[Move, float], before: Sites, time: Array) -> tuple[Sites, Array]:
    """The sites after so many moves per cluster, and x, the moves per site."""
    size = next(iter(moves)).size
    if any(move.caught for move in moves) and np.any(
        before.ordinary[1:size].sum(axis=0) > 1e-12 * before.stopping
    ):
        raise ModelError("Clusters can't explode while smaller ones are present. Move those first.")
    # Sizes above K don't change the pace, so the end is found without them.
    state, x = _along(moves, before, _share_gone(moves, before, time), len(before.ordinary) - 1)[:2]
    ordinary, traps = np.maximum(state, 0).reshape(2, -1, len(time))
    return Sites(ordinary[:-1], traps[:-1], ordinary[1:].sum(axis=0) + traps[1:].sum(axis=0)), x


def _share_gone(moves: Mapping[Move, float], before: Sites, time: Array) -> Array:
    """1 − e^(−v) after this time. Newton's method finds v."""
    timed = np.isfinite(time) & (time > 0)
    gone = np.where(time > 0, 1.0, 0.0)
    if not timed.any():
        return gone
    from scipy.integrate import simpson  # slow to import, and the closed forms do without

    own = Sites(before.ordinary[:, timed], before.traps[:, timed], before.occupied[timed])
    size, v = next(iter(moves)).size, np.zeros(timed.sum())
    last = 1 / _along(moves, own, np.ones(len(v)), size)[2][-1]
    for _ in range(20):
        # The part of 1/λ that is left at the end is taken out, so that the integrand stays smooth.
        share = np.minimum(-np.expm1(-v), 1 - 1e-6)
        slowness = 1 / _along(moves, own, share, size)[2]
        left = 1 - np.linspace(0, 1, _STEPS + 1)[:, None] * share
        taken = v * last + share * simpson((slowness - last) / left, dx=1 / _STEPS, axis=0)
        step = (time[timed] - taken) / slowness[-1]
        v = np.maximum(v + step, 0)
        if np.abs(step).max() < 1e-4:  # the error is then its square
            break
    gone[timed] = -np.expm1(-v)
    return gone


def _along(
    moves: Mapping[Move, float], before: Sites, gone: Array, top: int
) -> tuple[Array, Array, Array]:
    """The state of an `Equation` when this share of the movers is gone; x; and λ on the way."""
    size, terms = next(iter(moves)).size, equation(tuple(moves), top, (True, False))
    ordinary, traps = before.ordinary[: top + 1], before.traps[: top + 1]
    # Clusters above `top` never move, so it doesn't matter which of them sit on traps.
    larger = np.maximum(before.occupied - (ordinary + traps)[1:].sum(axis=0), 0)
    state = np.vstack([ordinary, larger, traps, np.zeros(len(gone)), np.zeros(len(gone))])
    rates, stride = np.array([*moves.values()])[:, None], state[size] * gone / _STEPS
    decay = []
    for _ in range(_STEPS):
        k1 = _per_mover_lost(terms, state, rates, size)
        k2 = _per_mover_lost(terms, state + stride * k1 / 2, rates, size)
        k3 = _per_mover_lost(terms, state + stride * k2 / 2, rates, size)
        k4 = _per_mover_lost(terms, state + stride * k3, rates, size)
        state = state + stride * (k1 + 2 * k2 + 2 * k3 + k4) / 6
        decay.append(1 / k1[-1])
    decay.append(1 / _per_mover_lost(terms, state, rates, size)[-1])
    state[size] = ordinary[size] * (1 - gone)
    return state[:-1], state[-1], np.array(decay)


def _per_mover_lost(terms: Equation, state: Array, rates: Array, size: int) -> Array:
    """−d(shares, x)/dN_K. The last row of the `state` is x."""
    change = np.vstack([terms.change_per_mover(state[:-1], rates), np.ones(state.shape[1])])
    per_loss: Array = change / np.maximum(-change[size], _NONE)
    return per_loss
