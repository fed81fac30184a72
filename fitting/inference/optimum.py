"""The maximum-likelihood calibration and scatter, found with lmfit."""

import math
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


def find_optimum(landscape: Landscape, fit_scatter: bool) -> Optimum:
    """Refine the landscape's best node.

    lmfit sees both parameters in units of their rough standard errors and without bounds: its bound
    transform stalls on a bound, where the scatter often ends. The likelihood is even in it.
    """
    import lmfit  # takes a second, which a refused file should not have to wait for

    c_start, c_unit, scatter_start = landscape.best_node()
    scatter_unit = c_unit / math.sqrt(2)
    if not fit_scatter and len(landscape.scatters) > 1:
        scatter_start = 0.0

    known: dict[tuple[float, float], Optimum] = {}

    def point(x: float, y: float) -> Optimum:
        # The optimiser asks for the two neighbours next, and three points cost as much as one.
        if (x, y) not in known:
            points = [(x, y), (x + _STEP, y)]
            if fit_scatter:
                points.append((x, y + _STEP))
            xs, ys = np.transpose(points)
            c = np.clip(c_start + c_unit * xs, -CALIBRATION_RANGE, CALIBRATION_RANGE)
            scatter = np.minimum(np.abs(scatter_start + scatter_unit * ys), MAX_SCATTER)
            known.update(zip(points, _evaluate(landscape, c, scatter), strict=True))
        return known[x, y]

    params = lmfit.Parameters()
    params.add("x", 0.0)
    params.add("y", 0.0, vary=fit_scatter)
    result = lmfit.minimize(
        lambda p: -point(p["x"].value, p["y"].value).log_likelihood,
        params,
        method="lbfgsb",
        calc_covar=False,
        options={"eps": _STEP, "gtol": 2e-3, "ftol": 0, "maxiter": 30},
    )
    best = point(result.params["x"].value, result.params["y"].value)
    if fit_scatter and best.scatter < 2 * scatter_unit:
        (none,) = _evaluate(landscape, np.array([best.c]), np.zeros(1))
        if none.log_likelihood > best.log_likelihood - 1e-4:
            return none
    return best


def _evaluate(landscape: Landscape, c: Array, scatter: Array) -> list[Optimum]:
    values = landscape.model.total(c, scatter, 1e-12).value
    return list(map(Optimum, c.tolist(), scatter.tolist(), values.tolist()))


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
