"""A likelihood as an `lmfit.Minimizer`, on which lmfit's own tools give the right errors.

lmfit's `conf_interval` judges a rise of χ² by an F-test, against χ² per degree of freedom. So here
χ² = −2 ln L + 1000, and the degrees of freedom are set equal to it: the F-test is then the
likelihood-ratio test, to 0.1%.

This module imports lmfit, which takes a second. Import it late.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import lmfit
import numpy as np

from occufit.datasets.tables import Array

_OFFSET = 1000.0
# `conf_interval` refuses a fit with fewer than two free parameters. Such a fit gets these, which
# nothing depends on. Each is 1 ± 0.1.
_SPARES, _SPARE_ERROR = ("spare", "spare_2"), 0.1
# The search for the place where χ² has risen by 1: its most steps, and how near is near enough.
_MOST_STEPS, _NEAR_ENOUGH = 12, 1.15
# One standard error can't stand for a profile whose two sides differ by more than this factor.
_LOPSIDED = 2.0
# Nor for one that levels off: so many standard errors away, it must have reached two.
_FAR = 4.0


# From the parameters' values by name: −2 ln L, and residuals whose squares have about its shape.
# The residuals only guide the search. The best fit and its errors come from −2 ln L alone.
Misfit = Callable[[Mapping[str, float]], tuple[float, Array]]


class LikelihoodMinimizer(lmfit.Minimizer):  # type: ignore[misc]
    """The minimizer of a misfit to so many `rows`.

    A parameter can't leave a bound on which the cost is flat, so some start from the `least`.
    """

    params: lmfit.Parameters

    def __init__(
        self,
        misfit: Misfit,
        params: lmfit.Parameters,
        rows: int,
        least: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(_Squares(misfit), _with_spares(params), scale_covar=False)
        self.rows, self.least = rows, least or {}

    def minimize(
        self, method: str = "leastsq", params: lmfit.Parameters | None = None, **kws: Any
    ) -> Any:
        """As in lmfit. Each standard error is that of the profile, or NaN if it has none."""
        start = _with_spares(self.params if params is None else params)
        result = self._counted(super().minimize(method, start, **kws))
        if method.lower() not in ("emcee", "brute"):  # these map the likelihood themselves
            self._set_errors(result)
        self.params, self.result = start, result
        return result

    def leastsq(
        self, params: lmfit.Parameters | None = None, max_nfev: int | None = None, **kws: Any
    ) -> Any:
        """As in lmfit, with only rough errors. `conf_interval` calls it at each of its points."""
        given = self.params if params is None else params
        start = given.copy()
        for name, least in self.least.items():
            if start[name].vary:
                start[name].value = max(start[name].value, least)
        result = self._counted(super().leastsq(start, max_nfev, **kws))
        self.params = given
        return result

    def _counted(self, result: Any) -> Any:
        """The result with the statistics of the likelihood and of the real data."""
        if hasattr(result, "chisqr"):
            fitted = sum(name not in _SPARES for name in result.var_names)
            result.ndata, result.nfree, result.redchi = self.rows, result.chisqr, 1.0
            result.aic = result.chisqr - _OFFSET + 2 * fitted
            result.bic = result.chisqr - _OFFSET + math.log(self.rows) * fitted
        return result

    def _set_errors(self, result: Any) -> None:
        params, rough = result.params, getattr(result, "covar", None)
        errors = np.array([self._error(result, name) for name in result.var_names])
        result.errorbars = bool(np.isfinite(errors).all())
        result.covar = result.uvars = None
        for one in params.values():
            one.stderr = None if one.expr else 0.0
        if result.errorbars and rough is not None and (np.diag(rough) > 0).all():
            scale = errors / np.sqrt(np.diag(rough))
            result.covar = rough * np.outer(scale, scale)
            result.uvars = params.create_uvars(covar=result.covar)  # errors of tied ones too
        for name, error in zip(result.var_names, errors.tolist(), strict=True):
            params[name].stderr = error
            if result.covar is None:
                params[name].correl = None

    def _error(self, best: Any, name: str) -> float:
        """The mean distance at which the profile has risen by 1. A side may end at 0."""
        if name in _SPARES:
            return _SPARE_ERROR
        sides = [found for sign in (-1, 1) if (found := self._distance(best, name, sign))]
        if not sides or max(sides) > _LOPSIDED * min(sides) or math.isinf(max(sides)):
            return math.nan
        return sum(sides) / len(sides)

    def _distance(self, best: Any, name: str, sign: int) -> float | None:
        """That of one side: None if a bound of 0 comes first, and inf if it is not found."""
        own = best.params[name]
        room = abs((own.max if sign > 0 else own.min) - own.value)
        usual, ends_at_0 = max(abs(own.value), 0.01), sign < 0 and own.min == 0
        near, far = 0.0, math.inf
        distance = own.stderr if own.stderr and 1e-6 * usual < own.stderr < usual else usual / 10
        for _ in range(_MOST_STEPS):
            distance = min(distance, room)
            root = self._sigmas(best, name, sign * distance)
            if 1 / _NEAR_ENOUGH < root < _NEAR_ENOUGH:
                beyond = min(_FAR * distance, room)
                is_bound = ends_at_0 and beyond == room
                has_limit = is_bound or self._sigmas(best, name, sign * beyond) > 2
                return distance / root if has_limit else math.inf
            if root < 1 and distance == room:
                return None if ends_at_0 else math.inf
            near, far = (distance, far) if root < 1 else (near, distance)
            distance = distance / root if near < distance / root < far else (near + far) / 2
        return math.inf

    def _sigmas(self, best: Any, name: str, shift: float) -> float:
        """The root of the profile's rise, with one parameter so far from its best value."""
        params = best.params.copy()
        params[name].set(value=params[name].value + shift, vary=False)
        # A loose tolerance will do: χ² is then right to about 0.01.
        rise = self.leastsq(params, ftol=0.01 / best.chisqr).chisqr - best.chisqr
        return math.sqrt(max(rise, 1e-2))


def _with_spares(params: lmfit.Parameters) -> lmfit.Parameters:
    """The same parameters, with just as many spare ones as they need."""
    free = sum(one.vary for name, one in params.items() if name not in _SPARES)
    for index, name in enumerate(_SPARES):
        if index < 2 - free:
            params.add(name, 1.0, min=0.0, max=2.0)
        elif name in params:
            del params[name]
    return params


class _Squares:
    """Residuals whose squares add up to χ². Unlike a closure, it can be pickled."""

    def __init__(self, misfit: Misfit) -> None:
        self.misfit = misfit

    def __call__(self, params: lmfit.Parameters) -> Array:
        values = params.valuesdict()
        cost, residuals = self.misfit(values)
        # One more residual holds the rest of χ², and some of it must be left for that.
        chi2, squares = max(cost + _OFFSET, 1.0), float(residuals @ residuals)
        held = min(squares, max(chi2 - _OFFSET / 2, 0))
        guiding = residuals * math.sqrt(held / squares) if squares else residuals
        spares = [(values.get(name, 1) - 1) / _SPARE_ERROR for name in _SPARES]
        # Least squares need as many residuals as there are parameters.
        return np.concatenate([guiding, [math.sqrt(chi2 - held)], spares, np.zeros(len(params))])
