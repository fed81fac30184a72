"""The plain fit of occupancies: weighted least squares, as an ordinary `lmfit.ModelResult`.

Each deposit is one point. With R its expected occupancy, N its sites and n its atoms per site,

    variance = R (1 − R) / N + (scatter · dR/d ln n)²

R, its slope and the scatter are those of the candidate that fits best. So all candidates have the
same weights, and their χ² and AIC can be compared. With a scatter of its own, each would fit.
"""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from occufit.datasets.errors import InputError
from occufit.datasets.tables import Array, OccupancyTable, Table
from occufit.fitting.analyses.fit.checks import Work
from occufit.fitting.analyses.fit.curve import Curve
from occufit.fitting.inference.experiment import prepare
from occufit.fitting.inference.optimum import occupancy_model
from occufit.fitting.inference.settings import Assumptions
from occufit.models.mechanisms import Mechanism
from occufit.models.real import own_departures

if TYPE_CHECKING:
    import lmfit

_STEP = 1e-3  # in ln n, for the slope


def plain_fit(
    tables: Sequence[Table],
    assumptions: Assumptions,
    mechanism: Mechanism,
    candidates: Sequence[Mechanism],
) -> "lmfit.model.ModelResult":
    """One of the candidates, on the ideal surface or on the one that was stated."""
    work = Work(prepare(_occupancies(tables), assumptions), assumptions, None)
    experiment, table = work.experiment, work.experiment.counts[0].table
    if work.scatter is None and not work.fit_scatter:
        raise InputError(
            "One deposit can't show the scatter, and so has no weight. Give occufit.fit what you "
            "know of it, such as scatter=0.05."
        )
    on_surface = {one: one.on(own_departures(one, assumptions.stated)) for one in candidates}
    curves = {one: work.curve(curve) for one, curve in on_surface.items()}
    best = max(curves.values(), key=lambda curve: curve.log_likelihood)

    occupied, sites = experiment.counted_sites()
    n = experiment.deposits.atoms_per_site
    points = np.flatnonzero(sites)[np.argsort(n[sites > 0], kind="stable")]
    errors = _errors(best, table.min_size, n, np.maximum(sites, 1))[points]
    per_cell = table.sites_per_cell or 1.0
    model = occupancy_model(on_surface[mechanism].seen_from(table.min_size), per_cell)
    fit = partial(
        model.fit,
        occupied[points] / sites[points],
        model.make_params(calibration=math.exp(curves[mechanism].optimum.c)),
        coverage=n[points] / per_cell,
        weights=1 / errors,
    )
    # lmfit scales the errors by the reduced χ². Points that line up by chance must not shrink them.
    unscaled = fit(scale_covar=False)
    return fit(scale_covar=True) if unscaled.nfree and unscaled.redchi > 1 else unscaled


def _occupancies(tables: Sequence[Table]) -> list[Table]:
    own: list[Table] = [table for table in tables if isinstance(table, OccupancyTable)]
    if len({table.min_size for table in own}) != 1:
        raise InputError(
            "lmfit_result() is for tables of occupancies with one smallest visible size. For "
            "sizes, counts before and after, and followed sites, use minimizer()."
        )
    if len(own) < len(tables):
        text = "lmfit_result() fits the occupancies alone. minimizer() has the other tables too."
        warnings.warn(text, stacklevel=5)
    return own


def _errors(best: Curve, min_size: int, n: Array, sites: Array) -> Array:
    """The standard deviation of each deposit's occupancy."""
    model, fitted = best.landscape.model, n * math.exp(best.optimum.c)
    seen = best.mechanism.seen_from(min_size)
    below, share, above = seen.occupancy(np.outer(np.exp([-_STEP, 0, _STEP]), fitted))
    straying = model.sigma(model.likelihood.everyone, best.optimum.scatter) * (above - below)
    # At 0 and 1 the binomial variance vanishes; there one count stands in.
    counting = np.maximum(share * (1 - share), 1 / sites) / sites
    errors: Array = np.sqrt(counting + (straying / (2 * _STEP)) ** 2)
    return errors
