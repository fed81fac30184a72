"""What one fitted explanation says of each size: a barrier with its interval, or only a bound."""

import math
from dataclasses import dataclass, replace

import numpy as np

from occufit.fitting.analyses.barriers.checks import telling_temperature
from occufit.fitting.analyses.barriers.explanations import Fit
from occufit.fitting.analyses.barriers.parameters import PREFACTORS, Fitter
from occufit.fitting.analyses.barriers.profiles import Ends, interval
from occufit.fitting.analyses.barriers.trials import barrier_name
from occufit.fitting.inference.estimates import Estimate
from occufit.fitting.inference.surfaces import LATTICE_FACTOR
from occufit.models.kinetics import BOLTZMANN


@dataclass(frozen=True)
class SizeAssignment:
    """One plausible explanation: its weight, and each size's barrier and telling temperature.

    A barrier that has one bound has that as its value.
    """

    fit: Fit
    weight: float
    barriers: dict[int, Estimate]
    temperatures: dict[int, float]

    @property
    def seen(self) -> list[int]:
        """The sizes whose barrier has a limit on both sides, from the first to move."""
        closed = [size for size, one in self.barriers.items() if math.isfinite(one.high - one.low)]
        return sorted(closed, key=lambda size: self.barriers[size].value)


def reading_of(fitter: Fitter, fit: Fit, weight: float, listed: int) -> SizeAssignment:
    """The intervals of the sizes up to `listed`, and of all that move."""
    fitter, explanation = _near(fitter, fit), fit.explanation
    reading = SizeAssignment(fit, weight, {}, {})
    for size in range(max(listed, explanation.last, explanation.first - 1), 0, -1):
        # Smaller sizes are gone no later than the largest that is.
        like = size + 1 if size < explanation.first - 1 else None
        barrier, temperature = (
            (reading.barriers[like], reading.temperatures[like])
            if like
            else _barrier(fitter, fit, size)
        )
        reading.barriers[size], reading.temperatures[size] = barrier, temperature
    return reading


def prefactor_of(fitter: Fitter, fit: Fit) -> Estimate:
    """The prefactor, per second. An end that the data don't set is 0 or infinite."""
    value = fit.trial.prefactor
    if not fitter.free_prefactor:
        return Estimate(value, value, value)
    if not fit.explanation.sizes:
        return Estimate(value, 0.0, math.inf)
    decades = np.log(np.geomspace(*PREFACTORS, 15))
    return Estimate(
        value, *np.exp(interval(_near(fitter, fit), fit, "ln_prefactor", decades)).tolist()
    )


def _near(fitter: Fitter, fit: Fit) -> Fitter:
    """A profile stays near its fit, where the closed forms can be corrected."""
    return replace(fitter, likelihood=fitter.likelihood.rough(fit.best, wait=False))


def _barrier(fitter: Fitter, fit: Fit, size: int) -> tuple[Estimate, float]:
    """One size's barrier with all its margins, and the temperature at which the counts tell it."""
    low, high = _ends(fitter, fit, size)
    bounds = [end for end in (low, high) if math.isfinite(end)]
    if not bounds:
        return Estimate(math.nan, -math.inf, math.inf), math.nan
    value = fit.trial.barrier(size) if len(bounds) == 2 else bounds[0]
    temperature = telling_temperature(fitter.likelihood, fit, size, value)
    # The true hop rate is the fitted one over the lattice factor.
    lower, higher = (BOLTZMANN * temperature * math.log(factor) for factor in LATTICE_FACTOR)
    return Estimate(value, low + lower, high + higher), temperature


def _ends(fitter: Fitter, fit: Fit, size: int) -> Ends:
    explanation, trial, heat = fit.explanation, fit.trial, fitter.likelihood.heat
    values = heat.scan(trial.prefactor)
    if size > explanation.last:
        return Ends(interval(fitter, fit, barrier_name(size), values).low, math.inf)
    if size >= explanation.first:
        return interval(fitter, fit, barrier_name(size), values)
    # A size that is gone stays ahead of the next. Else it would be another explanation.
    next_barrier = min(trial.barriers[size:])
    ahead = values[: max(int(np.searchsorted(values, next_barrier)), 2)]
    return Ends(-math.inf, min(interval(fitter, fit, barrier_name(size), ahead).high, next_barrier))
