"""An explanation's free numbers as `lmfit.Parameters`, and their fit from one start.

    barrier_1 … barrier_8    eV
    traps                    the share of the sites
    ln_early_hops            ln of a monomer's hops while one atom per site lands
    ln_prefactor             ln of the attempt frequency per second

The last two span many decades, and the likelihood is nearly a parabola only in their logarithms.
A departure is free only if the start has it: its prior has a spike at none, which no fit leaves.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.explanations import Explanation, Fit
from occufit.fitting.analyses.barriers.likelihood import SURPRISES, Scored, SeriesLikelihood
from occufit.fitting.analyses.barriers.trials import SIZES, SPENT, Heat, Trial, barrier_name
from occufit.models.kinetics import DEFAULT_PREFACTOR

if TYPE_CHECKING:
    import lmfit

# A free prefactor is looked for between these, per second.
PREFACTORS = (DEFAULT_PREFACTOR / 1e7, DEFAULT_PREFACTOR * 1e7)
# Where a departure is present, it lies between these.
PRESENT = {
    name: (float(amounts[1]), float(amounts[-1])) for name, (amounts, _) in SURPRISES.items()
}
# For each parameter, a change that matters. That of a barrier is a share of it: most of one kT.
_UNITS, _BARRIER_UNIT = {"traps": 0.02, "ln_early_hops": 1.0, "ln_prefactor": 1.0}, 0.02
_DERIVATIVE_STEP = 0.01  # of those units, which is well above the solver's error
# A fit ends when a step gains less than this in ln likelihood, or after so many steps.
_GAIN, _MOST_STEPS = 0.005, 40
# Keeps the last residual real, and so flat that it doesn't pass for curvature.
_OFFSET = 100.0


@dataclass(frozen=True)
class Fitter:
    """Fits explanations to one likelihood, with the prefactor `free` or as the start has it."""

    likelihood: SeriesLikelihood
    free_prefactor: bool

    def parameters(self, explanation: Explanation, start: Trial) -> "lmfit.Parameters":
        """All that is fitted, at the start's values."""
        import lmfit  # takes a second, which a refused file should not have to wait for

        heat, params = self.likelihood.heat, lmfit.Parameters()
        slowest, fastest = PREFACTORS if self.free_prefactor else (start.prefactor,) * 2
        lowest, highest = heat.scan(slowest)[0], heat.scan(fastest)[-1]
        if explanation.first > 1 and heat.is_grown:
            # Monomers are gone, but their barrier says how much they moved during deposition.
            gone = max(heat.gone_below(fastest, SPENT), 1.01 * lowest)
            params.add(barrier_name(1), start.barrier(1), min=lowest, max=gone)
        for size in explanation.sizes:
            params.add(barrier_name(size), start.barrier(size), min=lowest, max=highest)
        if start.traps:
            params.add("traps", start.traps, True, *PRESENT["traps"])
        if start.early_hops:
            params.add(
                "ln_early_hops", math.log(start.early_hops), True, *np.log(PRESENT["early_hops"])
            )
        if self.free_prefactor and explanation.sizes:
            params.add("ln_prefactor", math.log(start.prefactor), True, *np.log(PREFACTORS))
        return params

    def fit(self, explanation: Explanation, start: Scored, held: str | None = None) -> Fit:
        """The maximum that lmfit finds from a start. One parameter may be `held` where it is."""
        import lmfit

        params = self.parameters(explanation, start.trial)
        if held:
            params.add(held, values_of(start.trial)[held], vary=False)
        units = {
            name: _UNITS.get(name, _BARRIER_UNIT * parameter.value)
            for name, parameter in params.items()
            if parameter.vary
        }
        if not units:
            return Fit(explanation, start, {})
        objective = _Objective(self.likelihood, start, units)
        # lmfit takes the root of variances, and divides by them, even where the data give none.
        with np.errstate(invalid="ignore", divide="ignore"):
            found = lmfit.minimize(
                objective.residuals,
                params,
                method="least_squares",
                jac=objective.jacobian,
                x_scale=list(units.values()),
                ftol=2 * _GAIN / (_OFFSET - 2 * start.value),
                xtol=1e-5,
                max_nfev=_MOST_STEPS,
                scale_covar=False,
            )
        errors = {name: found.params[name].stderr or math.nan for name in units}
        errors = {name: error for name, error in errors.items() if error > 0}
        return Fit(explanation, objective.best, errors)


def values_of(trial: Trial) -> dict[str, float]:
    """The parameters that can be held, by name."""
    barriers = {barrier_name(size): trial.barrier(size) for size in SIZES}
    return barriers | {"ln_prefactor": math.log(trial.prefactor)}


def with_values(heat: Heat, trial: Trial, values: Mapping[str, float]) -> Trial:
    """The trial with these parameters. Barriers that are not among them follow the prefactor."""
    if "ln_prefactor" in values:
        trial = heat.at_prefactor(trial, math.exp(values["ln_prefactor"]))
    if "ln_early_hops" in values:
        trial = replace(trial, early_hops=math.exp(values["ln_early_hops"]))
    barriers = {size: values[name] for size in SIZES if (name := barrier_name(size)) in values}
    return replace(trial.with_barriers(barriers), traps=values.get("traps", trial.traps))


class _Objective:
    """What lmfit minimises: residuals whose squares add up to −2 ln L and a constant.

    lmfit asks for their derivatives next, so one call of the likelihood serves both.
    """

    def __init__(
        self, likelihood: SeriesLikelihood, start: Scored, units: Mapping[str, float]
    ) -> None:
        self.likelihood, self.best = likelihood, start
        self.steps = {name: _DERIVATIVE_STEP * unit for name, unit in units.items()}
        self.known: dict[tuple[float, ...], Array] = {}

    def residuals(self, params: "lmfit.Parameters") -> Array:
        residuals: Array = self._with_neighbours(params)[0]
        return residuals

    def jacobian(self, params: "lmfit.Parameters") -> Array:
        here, *neighbours = self._with_neighbours(params)
        jacobian: Array = (neighbours - here).T / list(self.steps.values())
        return jacobian

    def _with_neighbours(self, params: "lmfit.Parameters") -> Array:
        values = params.valuesdict()
        if (key := tuple(values.values())) not in self.known:
            points = [values, *(values | {n: values[n] + step} for n, step in self.steps.items())]
            trials = [with_values(self.likelihood.heat, self.best.trial, one) for one in points]
            weighed = self.likelihood.weigh(trials, self.best.deposits)
            # The start's own value is replaced: its deposits may not have been found yet.
            if not self.known or weighed[0].value > self.best.value:
                self.best = weighed[0]
            self.known[key] = np.array([*map(_all_residuals, weighed)])
        return self.known[key]


def _all_residuals(weighed: Scored) -> Array:
    """With a last one for what is no square: the surprises, and the widths of the integrals."""
    rest = _OFFSET - 2 * weighed.value - float(weighed.residuals @ weighed.residuals)
    return np.append(weighed.residuals, math.sqrt(max(rest, 0)))
