"""The plan of an experiment."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from occufit.api.settings import assumed_settings, checked_seed, in_atoms_per_site
from occufit.datasets.errors import InputError, shown
from occufit.datasets.options import ReadOptions, share
from occufit.datasets.tables import STARTS
from occufit.fitting.analyses.plan.power import FREE_CALIBRATION, TYPICAL_SCATTER, Question
from occufit.fitting.analyses.plan.real_power import RealQuestion
from occufit.fitting.analyses.plan.search import Limits, Plan
from occufit.fitting.inference.settings import (
    DEFAULT_CALIBRATION_UNCERTAINTY,
    DEFAULT_MISREAD,
    assumptions,
    candidates,
)
from occufit.models.departures import Stated
from occufit.models.real import departure_notes, recorded
from occufit.options import DEFAULT_POWER
from occufit.results.plan import PlanResult


def plan(
    first: str,
    second: str,
    *,
    template: str | None = None,
    sites_per_cell: float | None = None,
    cell_area: float | None = None,
    metal: str | None = None,
    power: float | str = DEFAULT_POWER,
    calibration_uncertainty: float | str = DEFAULT_CALIBRATION_UNCERTAINTY,
    scatter: float | str | None = None,
    misread: float | str = DEFAULT_MISREAD,
    coverages: ArrayLike | None = None,
    max_coverage: float | None = None,
    min_size: int = 1,
    start: str = STARTS[0],
    seed: int = 0,
    surface: str = "real",
    missed: float | str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **departures: Unpack[Stated],
) -> PlanResult:
    """What to measure so that `fit` chooses the true one of two mechanisms with this `power`.

    The promise is for a fit with these two candidates and the same calibration uncertainty and
    scatter. Without a scatter, deposits are taken to stray by 5%, and the fit not to know that.
    `coverages` (ML) fixes the deposits, so that only the count is sought. `options` holds on
    an ideal surface, and `real` for the verdict on a real one. `progress` is called now and then.
    Each image of followed sites is taken to have `missed` 1% of its clusters, or this share.
    The recipe names the `metal`.
    """
    pair = candidates([first, second])
    if len(pair) < 2:
        raise InputError(f"`--between` needs two different mechanisms; both are {pair[0].name}.")
    target = share("--power", power)
    if not 0.5 <= target <= 0.98:
        raise InputError(f"`--power` must lie between 50% and 98%, not {shown(str(power))}.")
    assumed = assumptions(calibration_uncertainty, scatter, None, misread, surface, departures)
    options = ReadOptions(
        template,
        sites_per_cell,
        cell_area,
        max_coverage=max_coverage,
        min_size=min_size,
        start=start,
        missed=missed,
    )
    known = options.geometry()
    fixed = () if coverages is None else tuple(in_atoms_per_site(coverages, known).tolist())
    if not all(1e-4 <= n <= 30 for n in fixed) or len(fixed) > 50:
        raise InputError("`--coverage`: give up to 50 deposits, of 0.0001 to 30 atoms per site.")
    highest = (
        max_coverage * known.need_sites_per_cell("--max-coverage") if max_coverage else math.inf
    )
    limits = Limits(start, min_size, known.sites_per_cell, known.cell_area, highest, fixed)
    if options.missed is not None:
        limits = replace(limits, missed=float(options.missed))
    notes = departure_notes(assumed.stated, pair)
    if any(n > highest * (1 + 1e-9) for n in fixed):
        raise InputError(
            f"`--coverage` asks for a deposit above `--max-coverage {max_coverage:g}`. Lower the "
            "one, or leave the other out."
        )
    if known.sites_per_cell is None:
        notes.append("Without `--template` or `--sites-per-cell`, deposits are in atoms per site.")
    if assumed.scatter is None:
        notes.append(
            f"Your deposits are taken to repeat to within {TYPICAL_SCATTER:.0%}. If you know "
            "better, give `--scatter`."
        )
    if math.isinf(assumed.calibration_uncertainty):
        notes.append(f"A free calibration is simulated as off by about {FREE_CALIBRATION:.0%}.")
    settings = {
        "between": [mechanism.name for mechanism in pair],
        "metal": metal,
        "power": target,
        "template": template,
        "sites_per_cell": known.sites_per_cell,
        "cell_area": known.cell_area,
        "calibration_uncertainty": assumed_settings(assumed)["calibration_uncertainty"],
        "scatter": assumed.scatter,
        "misread": assumed.misread,
        "coverages": None if coverages is None else np.ravel(coverages).tolist(),
        "max_coverage": max_coverage,
        "min_size": min_size,
        "start": start,
        "missed": limits.missed,
        "seed": checked_seed(seed),
        "surface": surface,
        **recorded(assumed.stated),
    }
    plans = {"options": Plan(Question((pair[0], pair[1]), assumed, seed), target, limits)}
    if surface == "real":
        plans["real"] = Plan(RealQuestion((pair[0], pair[1]), assumed, seed), target, limits)
    if progress:  # the caller may want to end the work, so none is left for later
        for one in plans.values():
            one.options(curves=True, progress=progress)
    return PlanResult.of(settings, notes, plans)
