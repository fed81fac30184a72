"""The best explanation of a series as an `lmfit.Minimizer`, for users to go on with."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from occufit.datasets.tables import Array, Table
from occufit.fitting.analyses.barriers.explanations import Fit
from occufit.fitting.analyses.barriers.likelihood import SeriesLikelihood
from occufit.fitting.analyses.barriers.parameters import PRESENT, Fitter
from occufit.fitting.analyses.barriers.trials import SIZES, barrier_name
from occufit.fitting.inference.estimates import CALIBRATION_RANGE
from occufit.fitting.inference.settings import Assumptions

if TYPE_CHECKING:
    import lmfit

# lmfit maps a parameter's range onto a sine, and over more decades than this it loses the digits.
_PREFACTOR_SPAN = 1e5
_LEAST_ERROR = 1e-6  # of ln calibration, where that is taken as exact


@dataclass(frozen=True, eq=False)
class BestExplanation:
    """All that it takes to set the fit up again."""

    tables: tuple[Table, ...]
    assumptions: Assumptions
    free_prefactor: bool
    fit: Fit

    def minimizer(self) -> "lmfit.Minimizer":
        """A new one, at the best fit."""
        import lmfit

        from occufit.fitting.inference.minimizer import LikelihoodMinimizer

        likelihood, trial = SeriesLikelihood(self.tables, self.assumptions), self.fit.trial
        fitted = Fitter(likelihood, self.free_prefactor).parameters(self.fit.explanation, trial)
        never = float(likelihood.heat.scan(trial.prefactor * _PREFACTOR_SPAN)[-1])
        params = lmfit.Parameters()
        for size in range(1, min(max(self.fit.explanation.last + 1, 2), SIZES[-1]) + 1):
            name = barrier_name(size)
            params.add(name, min(trial.barrier(size), never), name in fitted, 0.0, never)
        most = math.exp(CALIBRATION_RANGE)
        is_uncertain = self.assumptions.calibration_uncertainty > 0
        params.add("calibration", math.exp(self.fit.best.c), is_uncertain, 1 / most, most)
        ends = (trial.prefactor / _PREFACTOR_SPAN, trial.prefactor * _PREFACTOR_SPAN)
        params.add("prefactor", trial.prefactor, "ln_prefactor" in fitted, *ends)
        for name, (_, highest) in PRESENT.items():
            params.add(name, getattr(trial, name), getattr(trial, name) > 0, 0.0, highest)
        misfit = _SeriesMisfit(likelihood, self.fit)
        return LikelihoodMinimizer(misfit, params, likelihood.experiment.rows_used)


class _SeriesMisfit:
    """The likelihood with the calibration as a parameter, and not integrated out.

    Given the rest, ln calibration is taken as normal. So the best barriers stay the same.
    """

    def __init__(self, likelihood: SeriesLikelihood, fit: Fit) -> None:
        self.likelihood, self.latest = likelihood, fit.best
        # The value is known up to a constant. Counted from here, −2 ln L is about the squares.
        self.perfect = fit.best.value + float(fit.best.residuals @ fit.best.residuals) / 2

    def __call__(self, values: Mapping[str, float]) -> tuple[float, Array]:
        barriers = {size: values.get(barrier_name(size), math.inf) for size in SIZES}
        others = {name: values[name] for name in ("prefactor", *PRESENT)}
        trial = replace(self.latest.trial.with_barriers(barriers), **others)  # type: ignore[arg-type]
        if trial != self.latest.trial:
            (self.latest,) = self.likelihood.weigh([trial], self.latest.deposits)
        found = self.latest
        pull = (math.log(values["calibration"]) - found.c) / max(found.c_error, _LEAST_ERROR)
        return pull**2 - 2 * (found.value - self.perfect), np.append(found.residuals, pull)
