"""From occupancy back to atoms per site.

The work is done in y = ln(R / P_0) against u = ln n, which is smooth and keeps its digits at both
ends. A table gives u to about 1e-9 and the slope; Newton's method on the exact formula checks that
and does the rest. Bisection takes over where that fails, as for subnormal numbers.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from occufit.models.distribution import Array, ModelError
from occufit.models.mechanisms import Mechanism, checked, in_blocks

_Y_LOW, _Y_HIGH, _Y_STEP = -30.0, 38.0, 0.005  # the last double below 1 has y = 36.7
_U_LOW, _U_HIGH = -745.0, 6.5
_USUAL_SPAN, _WHOLE_SPAN = (-4, 3), (-18, 19)  # of u on a real surface; the first is quicker


@dataclass(frozen=True)
class _InverseTable:
    """u + slope · dy + bend · dy² around even steps of y, and any y that several coverages give."""

    u: Array
    slope: Array
    bend: Array
    ambiguous: tuple[float, float] | None


def _log_odds(mechanism: Mechanism, u: Array) -> Array:
    state = mechanism.at(np.exp(u))
    with np.errstate(divide="ignore", over="ignore"):
        y: Array = np.log(state.occupied / state.p[0])
    return y


@lru_cache(maxsize=64)
def _table(mechanism: Mechanism) -> _InverseTable:
    u = np.concatenate([np.arange(-32, -5, 0.05), np.arange(-5, _U_HIGH, 0.001)])
    y = in_blocks(lambda part: _log_odds(mechanism, part), u)
    u, y = u[np.isfinite(y)], y[np.isfinite(y)]
    highest_so_far = np.maximum.accumulate(y)
    dip = (y < highest_so_far) & (y < _Y_HIGH)
    ambiguous = (float(y[dip].min()), float(highest_so_far[dip].max())) if dip.any() else None
    nodes = _Y_LOW + _Y_STEP * np.arange((_Y_HIGH - _Y_LOW) / _Y_STEP)
    u = np.interp(nodes, highest_so_far, u)
    with np.errstate(invalid="ignore"):
        correction = (nodes - _log_odds(mechanism, u)) * np.gradient(u, _Y_STEP)
    u += np.where(np.abs(correction) < 1e-3, correction, 0)  # a larger one is at a dip
    bend = np.pad(np.diff(u, 2), 1) / (2 * _Y_STEP**2)
    return _InverseTable(u, np.gradient(u, _Y_STEP), bend, ambiguous)


def rises_strictly(mechanism: Mechanism) -> bool:
    """Whether every occupancy belongs to one coverage. Not so for diffuse8 alone, for instance."""
    return _table(mechanism).ambiguous is None


def invert(mechanism: Mechanism, occupancy: ArrayLike) -> Array:
    """The atoms per site at which the mechanism gives this occupancy: 0 for 0, infinity for 1."""
    return in_blocks(lambda r: _invert_block(mechanism, r), checked(occupancy, "Occupancy", 1.0))


@lru_cache(maxsize=64)
def _real_table(mechanism: Mechanism, span: tuple[int, int]) -> tuple[Array, Array]:
    """y and u within a span of u, as far as the solver's error lets y rise."""
    u = np.arange(*span, 0.02)
    y = _log_odds(mechanism, u)
    highest_so_far = np.maximum.accumulate(y)
    if np.any((y < highest_so_far - 0.01) & (np.abs(y) < 12)):
        raise ModelError(
            f"With these departures, {mechanism.name} gives some occupancies at more than one "
            "coverage, so it can't be inverted."
        )
    rising = np.append(True, y[1:] > highest_so_far[:-1]) & (np.abs(y) < 300)
    return y[rising], u[rising]


def _invert_real(mechanism: Mechanism, y: Array) -> Array:
    """Each value of the formula costs an integration, so this reads a cubic off a fine table."""
    ys, us = _real_table(mechanism, _USUAL_SPAN)
    if y.size and not ys[1] < y.min() <= y.max() < ys[-2]:
        ys, us = _real_table(mechanism, _WHOLE_SPAN)
    inside = np.clip(y, ys[0], min(ys[-1], 19))
    first = np.clip(np.searchsorted(ys, inside) - 2, 0, len(ys) - 4)
    u = np.minimum(y - inside, 0)  # below the table, R is in proportion to n
    for i in range(4):  # Lagrange's formula
        others = ys[first + np.delete(np.arange(4), i)[:, None]]
        u += us[first + i] * np.prod((inside - others) / (ys[first + i] - others), axis=0)
    found: Array = np.exp(np.minimum(u, us[-1]))
    return found


def _invert_block(mechanism: Mechanism, r: Array) -> Array:
    inside = (r > 0) & (r < 1)
    if not inside.all():
        n = np.where(r == 1, np.inf, 0.0)
        n[inside] = _invert_block(mechanism, r[inside])
        return n
    y = np.log(r / (1 - r))
    if not mechanism.is_ideal:
        return _invert_real(mechanism, y)
    table = _table(mechanism)
    if table.ambiguous:
        unclear = (y >= table.ambiguous[0] - 1e-4) & (y <= table.ambiguous[1] + 1e-4)
        if unclear.any():
            raise ModelError(
                f"{mechanism.name} gives the occupancy {r[unclear][0]:g} at more than one "
                "coverage, so it can't be inverted there."
            )
    node = np.maximum((y - _Y_LOW) * (1 / _Y_STEP) + 0.5, 0).astype(np.intp)
    dy = y - (_Y_LOW + node * _Y_STEP)
    slope = table.slope[node]
    u = table.u[node] + dy * (slope + dy * table.bend[node])
    with np.errstate(invalid="ignore", over="ignore"):
        for _ in range(4):
            correction = (y - _log_odds(mechanism, u)) * slope
            u += correction
            # Each step cuts the error a thousandfold, so a small correction was the last one.
            rough = ~(np.abs(correction) < 1e-9)
            if not rough.any():
                break
        else:
            u[rough] = _bisect(mechanism, y[rough])
    found: Array = np.exp(u)
    return found


def _bisect(mechanism: Mechanism, y: Array) -> Array:
    low, high = np.full(y.size, _U_LOW), np.full(y.size, _U_HIGH)
    for _ in range(56):
        middle = (low + high) / 2
        below = _log_odds(mechanism, middle) < y
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high
