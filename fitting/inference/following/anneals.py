"""Every anneal that a mechanism allows between two images, with its prior weight.

An anneal starts at a stage. The next move goes on for some extent, or it finishes and the one
after it goes on. The anneal then ends near another stage, from which a further one may start.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from occufit.datasets.tables import Array, Indices
from occufit.fitting.inference.following.first_image import (
    Setting,
    state_at_deposit,
    state_at_occupancy,
)
from occufit.fitting.inference.following.prior import MEETING, AnnealPrior, Extents
from occufit.models import following
from occufit.models.chains import Step
from occufit.models.stages import COLD, Stage, stages_on

# A mover needs about 1 / occupancy hops to meet a cluster. After this many meetings none is left.
_MEETINGS_TO_FINISH = 20.0
# Up to this many moves per cluster, a move has hardly begun; from this many hops on, one that is
# never caught under way counts as finished.
_HARDLY_BEGUN, _AS_FINISHED = 0.3, 5.0


@dataclass(frozen=True, eq=False)
class Anneals:
    """`fates` are per cluster of the first image, as (fate, surface, anneal).

    The rest go by anneal. `start` and `end` are positions among the `stages_on` the path. `mover`
    is the size that moves first, or 0. `extent` is its moves per cluster, and inf if it finished.
    """

    fates: Array
    weight: Array
    start: Indices
    end: Indices
    mover: Indices
    extent: Array


@dataclass(frozen=True, eq=False)
class _Turn:
    """An anneal at the moment when a move begins. `earlier` is the size that moved before, or 0."""

    start: int
    state: Array
    weight: float
    earlier: int = 0


@dataclass(frozen=True)
class _Move:
    """A step that is to act on several states. Two are equal if all their numbers are."""

    step: Step
    extents: Extents
    min_size: int
    states: Sequence[Array] = field(compare=False)
    numbers: tuple[tuple[tuple[int, ...], bytes], ...]

    @classmethod
    def of(cls, step: Step, extents: Extents, min_size: int, states: Sequence[Array]) -> "_Move":
        numbers = tuple((state.shape, state.tobytes()) for state in states)
        return cls(step, extents, min_size, states, numbers)


class _Solved(NamedTuple):
    """For each state, its `fates` as (fate, surface, variant and extent) and itself `at_end`.

    An explosion has a variant for each rate at which its atoms meet again. `variants` has their
    weights, and the state at the end is that of the likeliest.
    """

    fates: list[Array]
    at_end: list[Array]
    variants: Array


@lru_cache(maxsize=256)
def anneals_at(setting: Setting, prior: AnnealPrior, occupancy: float) -> Anneals:
    """All anneals of a first image with this occupancy."""
    states = [state_at_occupancy(setting, stage, occupancy) for stage in stages_on(setting.path)]
    return _anneals(setting, prior, states)


@lru_cache(maxsize=64)
def anneals_of_deposit(setting: Setting, prior: AnnealPrior, n: float) -> Anneals:
    """All anneals of a deposit of n atoms per site."""
    states = [state_at_deposit(setting, stage, n) for stage in stages_on(setting.path)]
    return _anneals(setting, prior, states)


def _anneals(setting: Setting, prior: AnnealPrior, states: Sequence[Array]) -> Anneals:
    """All anneals from the given state at each stage. Each move is solved once, for all of them."""
    path, stages = setting.path, stages_on(setting.path)
    parts = []
    for start, (stage, state) in enumerate(zip(stages, states, strict=True)):
        # Where nothing can move, even the ideal surface has to allow for that.
        if weight := prior.still or float(stage.finished >= len(path)):
            fates = _per_cluster(state, setting.min_size)[..., None]
            here, nothing = np.array([start]), np.zeros(1, np.intp)
            parts.append(Anneals(fates, np.array([weight]), here, here, nothing, np.zeros(1)))

    going_on: list[_Turn] = []
    for finished, step in enumerate(path):
        turns = going_on + [
            _Turn(start, states[start], 1 - prior.still)
            for start, stage in enumerate(stages)
            if stage.finished == finished
        ]
        if not turns:
            break
        extents, going_on = prior.extents(step), []
        goes_on = extents.goes_on if finished + 1 < len(path) else 0.0
        move = _Move.of(step, extents, setting.min_size, [turn.state for turn in turns])
        all_fates, all_at_end, variants = _solved(move) if finished else _monomers_solved(move)
        for turn, fates, at_end in zip(turns, all_fates, all_at_end, strict=True):
            stage = stages[turn.start]
            reached = extents.values + (stage.extent if stage.finished == finished else 0)
            ends = np.tile(_nearest_stage(stages, finished, reached), len(variants))
            extent = np.tile(extents.values, len(variants))
            parts.append(
                Anneals(
                    fates,
                    turn.weight * (1 - goes_on) * np.outer(variants, extents.weights).ravel(),
                    np.full(len(ends), turn.start),
                    ends,
                    np.full(len(ends), turn.earlier or step.size),
                    np.full(len(ends), np.inf) if turn.earlier else extent,
                )
            )
            # One anneal seldom moves three sizes, unless it starts from the cold.
            if goes_on and (not turn.earlier or (stage == COLD and finished == 1)):
                weight = turn.weight * goes_on
                going_on.append(_Turn(turn.start, at_end, weight, turn.earlier or step.size))
    return joined(parts)


def _solved(move: _Move) -> _Solved:
    """What becomes of each state after each extent."""
    step, extents, state = move.step, move.extents, np.concatenate(move.states, axis=-1)
    occupancy = state[:, 1:].sum(axis=(0, 1))
    meeting, variants = np.transpose(MEETING) if step.caught_share else np.ones((2, 1))
    copies = np.repeat(state, len(variants), axis=-1)
    rates = following.rates_of(step, copies, np.tile(meeting, len(occupancy)))
    longest = extents.values[np.isfinite(extents.values)].max()
    end = np.clip(_MEETINGS_TO_FINISH / np.median(occupancy), 1.1 * longest, following.END)
    times = np.minimum(extents.values, end)
    later = following.anneal(copies, rates, times)
    later = later.reshape(*state.shape, len(variants), len(times))
    fates = _per_cluster(later, move.min_size).reshape(3, len(occupancy), -1)
    at_end = later[..., np.argmax(variants), -1].astype(float)  # a copy: a view keeps all extents
    count = len(move.states)
    return _Solved(np.split(fates, count, axis=1), np.split(at_end, count, axis=2), variants)


def _per_cluster(state: Array, min_size: int) -> Array:
    """The fates over the first image's clusters. Single precision halves what has to be kept."""
    fates = following.fates(state, min_size)
    shares: Array = (fates / np.maximum(fates[:2].sum(axis=0), 1e-30)).astype(np.float32)
    return shares


# Every path begins with the monomers' hops, so the candidates share these solutions.
_monomers_solved = lru_cache(maxsize=128)(_solved)


def _nearest_stage(stages: Sequence[Stage], finished: int, extent: Array) -> Indices:
    """The stage that stands for each extent of a move: the nearest in ln extent."""
    own = [index for index, stage in enumerate(stages) if stage.finished == finished]
    if not own:
        return np.full(len(extent), len(stages) - 1)
    under_way = np.array([stages[index].extent for index in own[1:]])
    borders = np.array([_AS_FINISHED])
    if under_way.size:
        between = np.sqrt(under_way[1:] * under_way[:-1])
        borders = np.array([_HARDLY_BEGUN * under_way[0], *between, 2 * under_way[-1]])
    return np.minimum(own[0] + np.searchsorted(borders, extent), len(stages) - 1)


def joined(parts: Sequence[Anneals]) -> Anneals:
    """Several sets of anneals as one."""
    columns: list[Any] = [
        np.concatenate([getattr(part, column.name) for part in parts], axis=-1)
        for column in fields(Anneals)
    ]
    return Anneals(*columns)
