"""The first image at each stage: its sizes and its occupancy, against the deposit."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from occufit.datasets.tables import Array
from occufit.models.departures import Departures
from occufit.models.following import tagged
from occufit.models.mechanisms import MONOMERS_MOVE
from occufit.models.stages import LARGEST_MOVER, Path, Stage, at_stage, deposited

_LOG_N = np.arange(-7, 4.01, 0.25)


@dataclass(frozen=True)
class Setting:
    """All that an image depends on, besides its deposit and its stage.

    With `only_dimers`, the deposit was no Poisson one. Clusters below `min_size` can't be seen.
    """

    path: Path
    surfaces: tuple[Departures, ...]
    only_dimers: bool = False
    min_size: int = 1


@lru_cache(maxsize=256)
def _states(setting: Setting, stage: Stage) -> Array:
    """The tagged states as (population, size, surface, ln n)."""
    top = max([LARGEST_MOVER, setting.min_size, *(step.size for step in setting.path)])
    carrier = MONOMERS_MOVE.on(*setting.surfaces)
    start = "dimers" if setting.only_dimers else "poisson"
    sites = at_stage(deposited(carrier, start, np.exp(_LOG_N), top), setting.path, stage)
    return tagged(sites, top, setting.min_size).reshape(3, top + 2, len(setting.surfaces), -1)


@lru_cache(maxsize=256)
def _curve(setting: Setting, stage: Stage) -> Any:
    """ln(−ln(1 − R)) against ln n, which is nearly straight."""
    known = _states(setting, stage)[0].sum(axis=0).clip(1e-300, 1 - 1e-9)
    return PchipInterpolator(_LOG_N, np.log(-np.log1p(-known)), axis=1)


def occupancy_at(setting: Setting, stage: Stage, u: Array) -> Array:
    """The occupancy as (surface, u), for u = ln atoms per site."""
    curve = _curve(setting, stage)
    below = np.minimum(u - _LOG_N[0], 0)
    occupancy: Array = -np.expm1(-np.exp(curve(u.clip(_LOG_N[0], _LOG_N[-1])) + below))
    return occupancy


def state_at_occupancy(setting: Setting, stage: Stage, occupancy: float) -> Array:
    """Each surface's state at the deposit that gives it this occupancy, or the nearest to that."""
    states = _states(setting, stage)
    return _interpolated(states, states[0].sum(axis=0), occupancy)


def state_at_deposit(setting: Setting, stage: Stage, n: float) -> Array:
    """Each surface's state at n atoms per site."""
    deposits = np.tile(np.exp(_LOG_N), (len(setting.surfaces), 1))
    return _interpolated(_states(setting, stage), deposits, n)


def _interpolated(states: Array, rising: Array, wanted: float) -> Array:
    """The states where a quantity, given as (surface, ln n), has the wanted value."""
    upper = np.clip((rising < wanted).sum(axis=1), 1, len(_LOG_N) - 1)
    each = np.arange(len(rising))
    low, high = rising[each, upper - 1], rising[each, upper]
    share = np.clip((wanted - low) / np.maximum(high - low, 1e-12), 0, 1)
    state: Array = (1 - share) * states[:, :, each, upper - 1] + share * states[:, :, each, upper]
    return state
