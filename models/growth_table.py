"""Deposition with hopping monomers, solved once on a grid and then interpolated.

A search asks for thousands of such surfaces, a few at a time. The grid runs over the logarithms of
the deposit, the hops and the share of traps, and a cubic spline adds about 1e-3 to the error.
"""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from occufit.models.distribution import Array
from occufit.models.kinetics import STILL, advance, bare
from occufit.models.rate_equations import LANDING, Move, hop
from occufit.models.real_steps import Sites

# Beyond this many atoms per site, the grid would take longer to solve than it saves.
MOST_ATOMS = 30.0
_MOST_HOPS, _MOST_TRAPS = 1e12, 0.62
# Hops and traps have logarithmic axes that turn linear below these, so that 0 is a node.
_FEW_HOPS, _FEW_TRAPS = 0.3, 0.01
_SPACING = (0.25, 0.8, 0.7)  # of the nodes along each axis


def _coordinates(n: Array, hops: Array, traps: Array) -> Array:
    return np.column_stack([np.log(n), np.log1p(hops / _FEW_HOPS), np.log1p(traps / _FEW_TRAPS)])


@lru_cache(maxsize=8)
def growth_table(lowest: float, top: int) -> "GrowthTable":
    """A `GrowthTable` that is solved only once, for all fits of these deposits."""
    return GrowthTable(lowest, top)


class GrowthTable:
    """For deposits from `lowest` atoms per site on, with sizes up to `top`."""

    def __init__(self, lowest: float, top: int) -> None:
        self.lowest, self.top = min(lowest, MOST_ATOMS / 3), top

    @cached_property
    def _spline(self) -> Any:
        """It gives the sizes on ordinary sites and then on traps, each as shares of their kind."""
        from scipy.interpolate import NdBSpline, make_interp_spline

        ends = [(self.lowest, MOST_ATOMS), (0, _MOST_HOPS), (0, _MOST_TRAPS)]
        axes = [
            np.linspace(low, high, max(math.ceil((high - low) / spacing) + 1, 4))
            for (low, high), spacing in zip(_coordinates(*np.array(ends)).T, _SPACING, strict=True)
        ]
        x, y, z = (one.ravel() for one in np.meshgrid(*axes, indexing="ij"))
        traps = _FEW_TRAPS * np.expm1(z) + 1e-12
        moves = {LANDING: np.exp(x), hop(1): _FEW_HOPS * np.expm1(y)}
        sites = advance(bare(traps, self.top), moves)
        values = np.vstack([sites.ordinary / (1 - traps), sites.traps / traps])
        coefficients, knots = values.T.reshape(*map(len, axes), -1), []
        for index, axis in enumerate(axes):
            along = make_interp_spline(axis, coefficients, axis=index)
            coefficients = np.moveaxis(along.c, 0, index)
            knots.append(along.t)
        return NdBSpline(tuple(knots), coefficients, 3)

    def grown(self, traps: Array, moves: Mapping[Move, Array], top: int) -> Sites:
        """Bare surfaces after these moves, as from `advance`. That serves outside the grid."""
        n, hops = moves[LANDING], moves[hop(1)]
        others = [number for move, number in moves.items() if move not in (LANDING, hop(1))]
        on_grid = (hops > STILL) & (np.max([0 * n, *others], axis=0) < STILL)
        on_grid &= (self.lowest <= n) & (n <= MOST_ATOMS) & (traps <= _MOST_TRAPS)
        sites = advance(bare(traps, top), {**moves, hop(1): np.where(on_grid, 0, hops)})
        if not on_grid.any():
            return sites
        q = traps[on_grid]
        points = _coordinates(n[on_grid], np.minimum(hops[on_grid], _MOST_HOPS), q)
        shares = np.maximum(self._spline(points).T, 0).reshape(2, self.top + 2, -1)
        shares = np.add.reduceat(shares, np.arange(top + 2), axis=1)  # the last takes all larger
        state = np.array([sites.ordinary, sites.traps])
        state[..., on_grid] = shares / shares.sum(axis=1, keepdims=True) * [[1 - q], [q]]
        return Sites(state[0], state[1], state[:, 1:].sum(axis=(0, 1)))
