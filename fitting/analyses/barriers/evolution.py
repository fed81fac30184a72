"""Take each sample through its history: with the rate equations, or with shortcuts."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.history import COLD, History
from occufit.models.distribution import Distribution
from occufit.models.growth_table import GrowthTable
from occufit.models.kinetics import advance, bare, move_in_turn, moves_in
from occufit.models.rate_equations import LANDING, Move, hop
from occufit.models.real_steps import Sites

# Clusters that form during a deposition are there for half of its time, on average.
_PRESENT_DURING_GROWTH = 0.5


class Kinetics(NamedTuple):
    """For each trial: its barriers (trial, size), prefactor, share of traps and kind of dimer.

    The `early_hops` are for deposits whose temperature is not known.
    """

    barriers: Array
    prefactor: Array
    traps: Array
    dimers: Array
    early_hops: Array


class Shortcuts(NamedTuple):
    """Ways round the solver. Deposition comes from a `table`, and all annealing up to a count is
    one `move_in_turn`. If clusters `wait`, only monomers move before the deposition is over."""

    table: GrowthTable
    wait: bool


class _Heating(NamedTuple):
    """The `moves` in every step, as (step, trial, sample, 1).

    The `growth` and the `traps` have one entry for each surface of the `shape`, which is (trial,
    sample, variant).
    """

    moves: dict[Move, Array]
    growth: dict[Move, Array]
    traps: Array
    shape: tuple[int, ...]


def surfaces_at_counts(
    history: History, n: Array, kinetics: Kinetics, top: int, shortcuts: Shortcuts | None = None
) -> Distribution:
    """The surface at each count, as (size, trial, count, variant). The last size is all larger.

    `n` has variants of each sample's true deposit, as (trial, sample, variant).
    """
    heating = _heating(history, n, kinetics)
    if shortcuts:
        p = _with_shortcuts(history, heating, top, shortcuts)
    else:
        p = _step_by_step(history, heating, top)
    return Distribution(p, p[1:].sum(axis=0))


def _heating(history: History, n: Array, kinetics: Kinetics) -> _Heating:
    barriers, prefactor, traps, dimers, early_hops = (one.T[..., None, None] for one in kinetics)
    steps = list(zip_longest(*(sample.steps for sample in history.samples), fillvalue=COLD))
    time = np.array([[step.time for step in row] for row in steps])[:, None, :, None]
    kelvin = np.array([[step.temperature for step in row] for row in steps])[:, None, :, None]
    moves = moves_in(time, kelvin, barriers[:, None], prefactor, dimers)
    growth = {LANDING: n.ravel()} | _during(moves, 0, n.shape)
    growth[hop(1)] = growth[hop(1)] + (early_hops * n * (time[0] == 0)).ravel()
    return _Heating(moves, growth, (traps + np.zeros(n.shape)).ravel(), n.shape)


def _during(moves: dict[Move, Array], step: int, shape: tuple[int, ...]) -> dict[Move, Array]:
    """The moves of one step, for each surface."""
    each = np.zeros(shape)
    return {move: (number[step] + each).ravel() for move, number in moves.items()}


def _step_by_step(history: History, heating: _Heating, top: int) -> Array:
    trials, _, variants = heating.shape
    found = np.empty((top + 2, trials, len(history.sample), variants))
    sites = advance(bare(heating.traps, top), heating.growth)
    for step in range(int(history.step.max()) + 1):
        if step:
            sites = advance(sites, _during(heating.moves, step, heating.shape))
        counted, shares = history.step == step, sites.together().p.reshape(-1, *heating.shape)
        found[:, :, counted] = shares[:, :, history.sample[counted]]
    return found


def _with_shortcuts(history: History, heating: _Heating, top: int, shortcuts: Shortcuts) -> Array:
    growth = heating.growth
    if shortcuts.wait:
        growth = {move: growth[move] for move in (LANDING, hop(1))}
    grown = shortcuts.table.grown(heating.traps, growth, top)
    # Each count starts from the grown surface of its sample, and has all its annealing at once.
    surface = np.arange(len(heating.traps)).reshape(heating.shape)[:, history.sample]
    own = surface.ravel()
    start = Sites(grown.ordinary[:, own], grown.traps[:, own], grown.occupied[own])
    so_far = {}
    for move, number in heating.moves.items():
        made_up = 0.0 if move in growth else _PRESENT_DURING_GROWTH  # for having waited
        summed = np.cumsum(np.concatenate([made_up * number[:1], number[1:]]), axis=0)
        by_count = summed[history.step, :, history.sample, 0].T  # (trial, count)
        so_far[move] = np.repeat(by_count, heating.shape[-1])
    return move_in_turn(start, so_far).p.reshape(-1, *surface.shape)
