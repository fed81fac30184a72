"""The fates of the sites between two images of one area. This goes beyond Sitja's paper.

Each site is tagged by whether it was occupied in the first image. The populations obey the rate
equation of `rate_equations.py`, and share its flows.
"""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import solve_ivp

from occufit.models.distribution import Array, ModelError
from occufit.models.mechanisms import Mechanism
from occufit.models.rate_equations import EVAPORATION, EXPLOSION, Move, equation, hop
from occufit.models.real_steps import REAL_STEPS, Sites

# The populations: sites that were occupied, ordinary ones that were empty, and empty traps.
# An occupied trap never changes its fate, so it counts as a cluster too large to move.
_ORDINARY = (True, True, False)
_BREAKS = {"explode2": EXPLOSION, "evaporate2": EVAPORATION}
END = 1e3  # moves per cluster, after which nothing is left to move


def movers(mechanism: Mechanism) -> list[Move]:
    """What moves between the images, in turn. The monomers are gone before the first one."""
    moves = []
    for step in mechanism.steps:
        size = step.name.removeprefix("diffuse")
        if not size.isdigit() and step.name not in _BREAKS:
            raise ModelError(f"The step {step.name} has no rate equation, so it can't be followed.")
        moves.append(_BREAKS.get(step.name) or hop(int(size)))
    return moves[1:] if moves[:1] == [hop(1)] else moves


def can_be_told_apart(first: Mechanism, second: Mechanism) -> bool:
    """Whether the fates differ. That nothing moves proves nothing: the anneal may be too cold."""
    if not all(step.name in REAL_STEPS for step in (*first.steps, *second.steps)):
        return False
    return [] != movers(first) != movers(second) != []


def tagged(first: Sites, top: int) -> Array:
    """The state at the first image, as (population, size 0 … top and larger, surface)."""
    state = np.zeros((3, top + 2, len(first.occupied)))
    state[0, 1:-1] = first.ordinary[1 : top + 1]
    state[0, -1] = np.maximum(first.occupied - state[0].sum(axis=0), 0)
    state[1, 0], state[2, 0] = first.ordinary[0], first.traps[0]
    return state


def anneal(state: Array, rates: dict[Move, Array], times: Sequence[float] | Array) -> Array:
    """The state after each of the rising times, along a new last axis."""
    terms = equation(tuple(rates), state.shape[1] - 2, _ORDINARY)
    speeds, shape = np.array(list(rates.values())), (-1, state.shape[-1])

    def change(_: float, shares: Array) -> Array:
        return terms.change(shares.reshape(shape), speeds).ravel()

    smallest = max(float(state[0].sum(axis=0).min()), 1e-12)
    solved = solve_ivp(
        change, (0, times[-1]), state.ravel(), t_eval=times, rtol=1e-4, atol=1e-6 * smallest
    )
    return np.maximum(solved.y, 0).reshape(*state.shape, len(times))


def fates(state: Array, min_size: int = 1) -> Array:
    """The shares of all sites whose cluster stayed, vanished, or appeared."""
    stayed, appeared = state[0, min_size:].sum(axis=0), state[1:, min_size:].sum(axis=(0, 1))
    return np.array([stayed, state[0, :min_size].sum(axis=0), appeared])


def with_misses(true: Array, missed: Array | float) -> Array:
    """The fates as they are counted, if each image misses this share of its clusters."""
    stayed, vanished, appeared = true
    one_missed = stayed * missed * (1 - missed)
    return np.array(
        [
            stayed * (1 - missed) ** 2,
            vanished * (1 - missed) + one_missed,
            appeared * (1 - missed) + one_missed,
        ]
    )


def largest_mover(mechanism: Mechanism) -> int:
    """The size up to which the sites have to be told apart. Trimers may follow dimers."""
    return max([3, *(move.size for move in movers(mechanism))])


def followed(mechanism: Mechanism, first: Sites, min_size: int = 1) -> Array:
    """The fates under a mechanism on one surface, whose `late_hops` is the anneal's extent."""
    state, surface = tagged(first, largest_mover(mechanism)), mechanism.surfaces[0]
    moves = movers(mechanism)
    stages = [(move, END) for move in moves[:-1]] + [
        (move, surface.late_hops) for move in moves[-1:]
    ]
    for move, time in [*stages, (hop(3), surface.trimer_hops)]:
        if time:
            state = anneal(state, {move: np.ones(state.shape[-1])}, [min(time, END)])[..., 0]
    return fates(state, min_size)
