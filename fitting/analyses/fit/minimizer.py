"""One mechanism's likelihood as an `lmfit.Minimizer`, for users to go on with.

Each true deposit is integrated out, as in the fit. The priors on the calibration, the scatter and
the departures are left out: this is what the data alone say.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from occufit.datasets.tables import STARTS, Array, Table
from occufit.fitting.analyses.fit.curve import Curve, mechanism_fit
from occufit.fitting.analyses.fit.phrases import stage_shown, supposed
from occufit.fitting.analyses.fit.plain import plain_fit
from occufit.fitting.inference.estimates import CALIBRATION_RANGE
from occufit.fitting.inference.evidence import Landscape
from occufit.fitting.inference.experiment import Experiment, prepare, scatter_setting
from occufit.fitting.inference.kinds.sizes import SizeCounts
from occufit.fitting.inference.residuals import size_residuals
from occufit.fitting.inference.settings import Assumptions
from occufit.fitting.inference.surfaces import PRIOR
from occufit.models.chains import hopping
from occufit.models.departures import IDEAL, MAX_EARLY_HOPS, Departures
from occufit.models.distribution import Distribution
from occufit.models.mechanisms import Mechanism, spoken
from occufit.models.real import applicable, own_departures

if TYPE_CHECKING:
    import lmfit

_HIGHEST = {"early_hops": MAX_EARLY_HOPS, "traps": PRIOR.traps.end}
# The likelihood is flat at a scatter of none, so a search starts here.
_LEAST_SCATTER = 0.01
_TOLERANCE = 1e-12  # of each deposit's integral, since lmfit's derivatives take tiny steps


@dataclass(frozen=True, eq=False)
class FittedMechanism:
    """All that it takes to set the fit up again.

    The verdict may have found a `stage` of the first image, and departures that are `needed`.
    """

    tables: tuple[Table, ...]
    assumptions: Assumptions
    mechanism: Mechanism
    candidates: tuple[Mechanism, ...]
    stage: str = STARTS[0]
    needed: Departures = IDEAL

    def _warn_of_departures(self, cure: str) -> None:
        if self.needed.present:
            text = (
                f"The printed fit of {spoken(self.mechanism.name)} supposes that "
                f"{supposed(self.mechanism.name, self.needed)}. This one doesn't, so its "
                f"calibration may be far off. {cure}"
            )
            if self.needed.tetramer_hops:
                chain = "+".join(
                    step.name for step in (*self.mechanism.steps, *map(hopping, (3, 4)))
                )
                text += f" For tetramers that ran to their end, fit the mechanism {chain}."
            warnings.warn(text, stacklevel=4)

    def _tables_at_stage(self) -> list[Table]:
        """Where the user has not said what the first image shows, the verdict says it."""
        if self.stage not in STARTS:
            warnings.warn(
                f"The first image most likely shows {stage_shown(self.stage)}, but the minimizer "
                f"takes it to show {stage_shown(STARTS[0])}. Don't rely on its numbers.",
                stacklevel=4,
            )
            return list(self.tables)
        return [table.starting_from(self.stage) for table in self.tables]

    def lmfit_result(self) -> "lmfit.model.ModelResult":
        """The plain fit of the occupancies."""
        self._warn_of_departures("State the departures in occufit.fit.")
        return plain_fit(self.tables, self.assumptions, self.mechanism, self.candidates)

    def minimizer(self) -> "lmfit.Minimizer":
        """A new one, at the best fit on the ideal surface, or on the one that was stated."""
        from occufit.fitting.inference.minimizer import LikelihoodMinimizer

        self._warn_of_departures("Set or free the departures among its params.")
        experiment = prepare(self._tables_at_stage(), self.assumptions)
        surface = own_departures(self.mechanism, self.assumptions.stated)
        scatter, fit_scatter, _ = scatter_setting(experiment, self.assumptions)
        mechanism = self.mechanism.on(surface)
        curve = Curve(mechanism, Landscape(experiment.model(mechanism), scatter), fit_scatter)
        best = mechanism_fit(experiment, curve, math.nan)

        params = best.params
        if experiment.dosed.any():  # also where it has no best value: it may have a limit
            inside = 0.999 * CALIBRATION_RANGE
            params["calibration"].set(value=math.exp(np.clip(curve.optimum.c, -inside, inside)))
        else:
            params["calibration"].set(vary=False)
        if fit_scatter and experiment.sharing:
            params["scatter"].set(value=curve.optimum.scatter, vary=True)
        for name in applicable(self.mechanism):
            value = getattr(surface, name)
            params.add(name, value, False, 0.0, max(_HIGHEST.get(name, math.inf), value))
        misfit, least = _MechanismMisfit(experiment, self.mechanism), {"scatter": _LEAST_SCATTER}
        return LikelihoodMinimizer(misfit, params, experiment.rows_used, least)


class _MechanismMisfit:
    """−2 ln L and residuals. The curves of the latest surface are kept: most steps leave it."""

    def __init__(self, experiment: Experiment, mechanism: Mechanism) -> None:
        self.experiment, self.mechanism = experiment, mechanism
        self.surface: Departures | None = None

    def _move_to(self, surface: Departures) -> None:
        if surface != self.surface:
            self.surface, curve = surface, self.mechanism.on(surface)
            self.model = self.experiment.model(curve)
            self.of_sizes = _of_sizes(self.experiment, curve, np.exp(self.model.likelihood.peak))

    def __call__(self, values: Mapping[str, float]) -> tuple[float, Array]:
        self._move_to(own_departures(self.mechanism, values))
        likelihood = self.model.likelihood
        sigma = self.model.sigma(likelihood.everyone, values["scatter"])
        mean = likelihood.nominal + math.log(values["calibration"])
        each = likelihood.condition(likelihood.everyone, mean, sigma, _TOLERANCE).marginal
        cost = -2 * (float(each.value.sum() + likelihood.top.sum()) + self.experiment.constant)
        # Were each likelihood normal in ln n, these would be its squares: how far the deposit is
        # off, and what the scatter costs, which is about ln (1 + σ² · precision).
        precision = likelihood.precision
        off = (likelihood.peak - mean) * np.sqrt(precision / (1 + sigma**2 * precision))
        widened = np.arcsinh(sigma * np.sqrt(precision))
        return cost, np.concatenate([off, widened, self.of_sizes])


def _of_sizes(experiment: Experiment, curve: Mechanism, n: Array) -> Array:
    """The residuals of the histograms' bins, at these atoms per site."""
    found = [np.zeros(0)]
    for counts in experiment.counts:
        if isinstance(counts, SizeCounts):
            state = curve.seen_from(counts.table.min_size).at(n, counts.sizes_needed)
            seen = Distribution(state.p[:, None, :, None], state.occupied[None, :, None])
            found.append(size_residuals(counts, seen).ravel())
    return np.concatenate(found)
