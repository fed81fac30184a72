"""The maximum-likelihood calibration and scatter, found with lmfit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from occufit.datasets.tables import Array
from occufit.fitting.inference.estimates import CALIBRATION_RANGE, MAX_SCATTER
from occufit.fitting.inference.evidence import Landscape
from occufit.models.mechanisms import Mechanism

if TYPE_CHECKING:
    import lmfit

_STEP = 1e-4


@dataclass(frozen=True)
class Optimum:
    """c = ln calibration, the scatter, and the log-likelihood less the deposits' own maxima."""

    c: float
    scatter: float
    log_likelihood: float


def maximum(
    function: Callable[[Array], Array], free: int, step: float, **options: float
) -> tuple[Array, float]:
    """The highest point near 0 that lmfit finds, and its value. `function` takes points as rows.

    The `free` parameters should be in units of their rough standard errors. They have no bounds:
    lmfit's transform stalls on a bound, where a scatter often ends.
    """
    import lmfit  # takes a second, which a refused file should not have to wait for

    known: dict[tuple[float, ...], float] = {}

    def cost(params: lmfit.Parameters) -> float:
        # The optimiser asks for the neighbours next, and several points cost as much as one.
        x = np.array([parameter.value for parameter in params.values()])
        if tuple(x) not in known:
            points = np.vstack([x, x + step * np.eye(free)])
            known.update(zip(map(tuple, points), function(points).tolist(), strict=True))
        return -known[tuple(x)]

    params = lmfit.create_params(**{f"x{index}": 0.0 for index in range(free)})
    options |= {"eps": step, "ftol": 0}
    found = lmfit.minimize(cost, params, method="lbfgsb", calc_covar=False, options=options).params
    return np.array([parameter.value for parameter in found.values()]), -cost(found)


def find_optimum(landscape: Landscape, fit_scatter: bool) -> Optimum:
    """Refine the landscape's best node. The likelihood is even in the scatter."""
    c_start, c_unit, scatter_start = landscape.best_node()
    scatter_unit = c_unit / math.sqrt(2)
    if not fit_scatter and len(landscape.scatters) > 1:
        scatter_start = 0.0

    def at(x: Array) -> tuple[Array, Array]:
        c = np.clip(c_start + c_unit * x[:, 0], -CALIBRATION_RANGE, CALIBRATION_RANGE)
        scatter = np.abs(scatter_start + scatter_unit * x[:, -1] * fit_scatter)
        return c, np.minimum(scatter, MAX_SCATTER)

    def height(c: Array, scatter: Array) -> Array:
        return landscape.model.total(c, scatter, 1e-12).value

    x, value = maximum(lambda x: height(*at(x)), 1 + fit_scatter, _STEP, gtol=2e-3, maxiter=30)
    c, scatter = at(x[None])
    if fit_scatter and scatter[0] < 2 * scatter_unit:
        (none,) = height(c, np.zeros(1))
        if none > value - 1e-4:
            return Optimum(float(c[0]), 0.0, float(none))
    return Optimum(float(c[0]), float(scatter[0]), value)


@dataclass(frozen=True)
class _Occupancy:
    """The model's function. Unlike a closure, it can be pickled for other processes."""

    mechanism: Mechanism
    sites_per_cell: float
    __name__ = "occupancy"

    def __call__(self, coverage: ArrayLike, calibration: float = 1.0) -> Array:
        n = np.asarray(coverage, float) * self.sites_per_cell * calibration
        return self.mechanism.occupancy(n)


def occupancy_model(mechanism: Mechanism, sites_per_cell: float) -> "lmfit.Model":
    """Occupancy against `coverage` as an `lmfit.Model` with the one parameter `calibration`."""
    import lmfit

    function = _Occupancy(mechanism, sites_per_cell)
    model = lmfit.Model(function, independent_vars=["coverage"], name=mechanism.name)
    model.set_param_hint("calibration", value=1.0, min=0.0)
    return model
