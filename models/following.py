"""The fates of the sites between two images of one area. This goes beyond Sitja's paper.

Each site is tagged by whether it was occupied in the first image. The populations obey the rate
equation of `rate_equations.py`, and share its flows.
"""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import solve_ivp

from occufit.models.chains import Step
from occufit.models.distribution import Array
from occufit.models.rate_equations import Move, equation, hop
from occufit.models.real_steps import Sites

# The populations: sites that were occupied, ordinary ones that were empty, and empty traps.
# An occupied trap never changes its fate, so it counts as a cluster too large to move.
_ORDINARY = (True, True, False)
END = 1e3  # moves per cluster, after which nothing is left to move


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
