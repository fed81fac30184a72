"""The fates of the sites between two images of one area. This goes beyond Sitja's paper.

Each site is tagged by whether it was occupied in the first image. The populations obey the rate
equation of `rate_equations.py`, and share its flows.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from occufit.models.chains import Step
from occufit.models.distribution import Array
from occufit.models.rate_equations import Move, equation, hop
from occufit.models.real_steps import Sites

# The populations: sites that were occupied, ordinary ones that were empty, and empty traps.
# An occupied trap never changes its fate, so it counts as a cluster too large to move.
_ORDINARY = (True, True, False)
END = 1e3  # moves per cluster, after which nothing is left to move
# In moves per cluster. A step grows by this share of the time gone; beyond 2.8 it is unstable.
_FIRST_STEP, _GROWTH, _LONGEST_STEP = 0.1, 0.25, 2.0


def tagged(first: Sites, top: int, min_size: int = 1) -> Array:
    """The state at the first image, as (population, size 0 … top and larger, surface).

    A site with fewer than `min_size` atoms looks empty, and is tagged so.
    """
    state = np.zeros((3, top + 2, len(first.occupied)))
    state[0, min_size:-1] = first.ordinary[min_size : top + 1]
    state[1, :min_size], state[2, :min_size] = first.ordinary[:min_size], first.traps[:min_size]
    state[0, -1] = np.maximum(first.occupied - state[:, 1:].sum(axis=(0, 1)), 0)
    return state


def rates_of(step: Step, state: Array, meeting: Array | float = 0.0) -> dict[Move, Array]:
    """The rate of each of a step's moves, on each surface of a state.

    On a lattice, the pieces of a cluster that exploded may meet again, which looks like a hop.
    `meeting` is the number of such hops per explosion at an occupancy of 0.3. A lattice makes it
    grow as the occupancy to the power −0.6.
    """
    occupancy = state[:, 1:].sum(axis=(0, 1))
    rates = {move: np.full(len(occupancy), float(share)) for move, share in step.moves.items()}
    if step.caught_share and np.any(meeting):
        again = step.caught_share * meeting * (np.maximum(occupancy, 0.02) / 0.3) ** -0.6
        rates[hop(step.size)] = rates.get(hop(step.size), 0.0) + again
    return rates


def anneal(state: Array, rates: dict[Move, Array], times: Sequence[float] | Array) -> Array:
    """The state after each of the rising times, along a new last axis. It is good to 3e-4.

    A verdict needs a hundred thousand of these. The classical Runge-Kutta rule, in single
    precision, takes a quarter of the time of a solver that chooses its own steps.
    """
    terms = equation(tuple(rates), state.shape[1] - 2, _ORDINARY, np.float32)
    speeds: Any = np.array(list(rates.values()), np.float32)
    shares: Any = state.reshape(-1, state.shape[-1]).astype(np.float32)
    later = np.empty((len(times), *shares.shape), np.float32)
    for index, span in enumerate(pairwise([0, *times])):
        for h in _time_steps(*span, float(speeds.sum(axis=0).max())):
            first = terms.change(shares, speeds)
            second = terms.change(shares + h / 2 * first, speeds)
            third = terms.change(shares + h / 2 * second, speeds)
            fourth = terms.change(shares + h * third, speeds)
            shares = shares + h / 6 * (first + 2 * (second + third) + fourth)
        later[index] = shares
    return np.moveaxis(np.maximum(later, 0, out=later), 0, -1).reshape(*state.shape, len(times))


def _time_steps(start: float, end: float, rate: float) -> Iterator[float]:
    """Short while much changes, and then as long as is stable for moves at this rate."""
    while start < end:
        step = min(_FIRST_STEP + _GROWTH * rate * start, _LONGEST_STEP) / rate
        yield float(min(step, end - start))
        start += step


def fates(state: Array, min_size: int = 1) -> Array:
    """The shares of all sites whose cluster stayed, vanished, or appeared."""
    stayed = state[0, min_size:].sum(axis=0, dtype=float)
    vanished = state[0, :min_size].sum(axis=0, dtype=float)
    appeared = state[1:, min_size:].sum(axis=(0, 1), dtype=float)
    return np.array([stayed, vanished, appeared])


def fates_after(first: Sites, turns: Sequence[tuple[Step, float]], min_size: int = 1) -> Array:
    """The fates after each step in turn has gone on for its time, in moves per cluster."""
    state = tagged(first, len(first.ordinary) - 1, min_size)
    for step, time in turns:
        if time:
            state = anneal(state, rates_of(step, state), [min(time, END)])[..., 0]
    return fates(state, min_size)


def with_misses(true: Array, missed: Array | float, pairs: int = 1) -> Array:
    """The fates as they are counted, if each image misses this share of its clusters.

    A cluster that only one of two images shows seems to vanish or to appear. Where the changes of
    several `pairs` of successive images are added up, each pair adds its own such clusters.
    """
    stayed, vanished, appeared = true
    seen = 1 - missed
    in_both = pairs * stayed + (pairs - 1) * (vanished + appeared) / 2
    seeming = in_both * missed * seen
    return np.array([stayed * seen - seeming, vanished * seen + seeming, appeared * seen + seeming])
