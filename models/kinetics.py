"""Growth and annealing in real time, with monomers, dimers and trimers that all move at once.

A K-mer moves at the rate h_K = ν exp(−E_K / kT), so J_K = h_K P_K of them arrive at each site. With
a flux f of atoms per site,

    dP_s/dt = f (P_(s−1) − P_s) + Σ_K J_K (P_(s−K) − P_s + [s=0] − [s=K])

A dimer that explodes or evaporates has the terms of `steps.py` instead, times J_2.
"""

from dataclasses import dataclass, fields

import numpy as np

from occufit.models.distribution import Array, Distribution, deposit
from occufit.models.rate_equations import MONOMERS, integrate

BOLTZMANN = 8.617333262e-5  # eV/K
DEFAULT_PREFACTOR = 1e13  # per second
DIMER_MECHANISMS = ("dimer-diffusion", "dimer-explosion", "dimer-evaporation")
# Beyond this many moves only the order of the rates matters, so larger numbers are compressed.
_MANY = 1e8


@dataclass(frozen=True)
class Moves:
    """What each of many surfaces has time for: atoms that land per site, and moves per cluster."""

    landing: Array
    monomer_hops: Array
    dimer_hops: Array
    explosions: Array
    evaporations: Array
    trimer_hops: Array


def moves_in(
    time: Array,
    temperature: Array,
    landing: Array,
    barriers: Array,
    prefactor: Array,
    dimers: Array,
) -> Moves:
    """The moves in so many seconds at so many kelvins.

    `barriers` (eV) has sizes 1, 2 and 3 along its first axis, and `dimers` is a position in
    `DIMER_MECHANISMS`. All broadcast against each other, and are flattened.
    """
    log_moves = np.log(prefactor * np.maximum(time, 1e-300)) - barriers / (BOLTZMANN * temperature)
    excess = np.maximum(log_moves - np.log(_MANY), 0)
    first, second, third = np.exp(
        np.maximum(log_moves, -60) - excess + np.minimum(0.3 * excess, 12)
    )
    parts = (landing, first, *(np.where(dimers == kind, second, 0) for kind in range(3)), third)
    return Moves(*(part.ravel() for part in np.broadcast_arrays(*parts)))


def bare(surfaces: int, top: int) -> Distribution:
    """So many surfaces with nothing on them, with sizes up to `top` ≥ 3."""
    return deposit(np.zeros(surfaces), top)


def advance(before: Distribution, moves: Moves) -> Distribution:
    """The surfaces after these moves. Landing starts from a bare surface."""
    rates = np.array([getattr(moves, field.name) for field in fields(Moves)])
    state = np.vstack([before.occupied, before.p[1:]])
    still = rates[MONOMERS:].max(axis=0) < 1e-6
    if (cold := still & (moves.landing > 0)).any():
        landed = deposit(moves.landing[cold], len(state) - 1)
        state[:, cold] = [landed.occupied, *landed.p[1:]]
    if not still.all():
        state[:, ~still] = integrate(state[:, ~still], rates[:, ~still])
    return Distribution(np.vstack([1 - state[0], state[1:]]), state[0])
