"""The rate equation, for any moves and any populations of sites.

X_s is the share of all sites that belong to one population and hold s atoms. A population is
ordinary, or made of traps, which release nothing. Each move has a rate h, and sends out a flow J:

    dX_s/dt = Σ over the moves of   J (X_(s−a) − X_s)  +  h X_K ([s=L] − [s=K])

                      K   a   L   J
    landing           -   1   -   f, the atoms per site and unit of time
    hop of a K-mer    K   K   0   h N_K
    evaporation       2   1   1   h N_2
    explosion         2   1   0   2 h N_2 / B

A cluster of K atoms leaves L behind, and the rest travels in pieces of a atoms. The second term is
for ordinary sites only, whose shares add up to N. The atoms of an explosion pass over empty
ordinary sites, so they share the others, B = 1 − N_0.

`steps.py` and `real_steps.py` solve this in closed form for one move at a time, and
`integrated.py` numerically for any step.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from occufit.models.distribution import Array
from occufit.models.stiff import Jacobian

# Up to this many shares, a dense matrix is quicker than a sparse one.
_DENSE = 40
_TINY = 1e-30


class Move(NamedTuple):
    """A cluster of `size` atoms sends out `pieces` of so many `atoms`. Landing has no cluster.

    A piece that must be `caught` stops only on a cluster or a trap.
    """

    size: int
    atoms: int
    pieces: int = 1
    caught: bool = False


LANDING = Move(0, 1)
EVAPORATION = Move(2, 1)
EXPLOSION = Move(2, 1, pieces=2, caught=True)


def hop(size: int) -> Move:
    """A cluster moves whole."""
    return Move(size, size)


class Equation:
    """Its terms for these `moves`, and for populations that are `ordinary` or not.

    A state has the shares along its first axis, and any number of surfaces along its second. Each
    population has the sizes 0 … `top`, and one more share for all that are larger. `rates` has a
    row for each move. The arithmetic is done in numbers of the type `precision`.
    """

    def __init__(
        self, moves: Sequence[Move], top: int, ordinary: Sequence[bool], precision: type = float
    ) -> None:
        from scipy.sparse import coo_array, hstack  # slow to import; the ideal surface does without

        self.moves, width = moves, top + 2
        size = np.tile(np.arange(width), len(ordinary))
        releases, share = np.repeat(ordinary, width), np.arange(len(size))
        self.empty = releases & (size == 0)

        # An arrival takes a site from its own share to one that is so many atoms larger.
        self._arrivals: list[Any] = []
        for move in moves:
            own = share[~self.empty] if move.caught else share
            larger = own + np.minimum(move.atoms, width - 1 - size[own])
            entries = (np.repeat([1.0, -1.0], len(own)), (np.append(larger, own), np.tile(own, 2)))
            self._arrivals.append(coo_array(entries, (len(size), len(size))))

        # A departure takes an ordinary site from the mover's size to what it leaves behind.
        self._sources = np.array([releases & (size == m.size) & (m.size > 0) for m in moves]) * 1.0
        self._mover, self._source = np.nonzero(self._sources)
        lost = np.array([move.atoms * move.pieces for move in moves])[self._mover]
        self._leave = 1.0 * (share[:, None] == self._source - lost) - (
            share[:, None] == self._source
        )
        self._sources = (self._sources * [[move.pieces] for move in moves]).astype(precision)
        self._landing: Array = np.array([[move == LANDING] for move in moves], precision)
        self._stops = (~self.empty).astype(precision)
        effects = hstack([*self._arrivals, coo_array(self._leave)], "csr", precision)
        self._effects: Any = effects.toarray() if len(size) <= _DENSE else effects
        self._caught = [index for index, move in enumerate(moves) if move.caught]

    def stopping(self, state: Array) -> Array:
        """B, the share of the sites that stop an atom."""
        # A sum, because 1 − N_0 loses its digits at low coverage.
        stopping: Array = np.maximum(self._stops @ state, _TINY)
        return stopping

    def flows(self, state: Array, rates: Array) -> Array:
        """J of each move."""
        flows: Array = rates * (self._sources @ state + self._landing)
        for index in self._caught:
            flows[index] /= self.stopping(state)
        return flows

    def _per_arrival(self, state: Array) -> Array:
        """X_(s−a) − X_s, as (move, share, surface)."""
        return np.array([one @ state for one in self._arrivals])

    def change(self, state: Array, rates: Array) -> Array:
        """dX/dt."""
        return self._of_events(
            self.flows(state, rates)[:, None] * state, rates[self._mover] * state[self._source]
        )

    def _of_events(self, arrivals: Array, departures: Array) -> Array:
        """The change by J X_s, as (move, share, surface), and by h X_K for each source."""
        change: Array = self._effects @ np.concatenate([*arrivals, departures])
        return change

    def change_per_mover(self, state: Array, rates: Array) -> Array:
        """dX/dt over N_K, for moves of one size K and one ordinary population."""
        flows = rates * self._sources.sum(axis=1, keepdims=True) * np.ones(state.shape[1])
        flows[self._caught] /= self.stopping(state)
        departures = rates[self._mover] * np.ones(state.shape[1])
        return self._of_events(flows[:, None] * state, departures)

    @cached_property
    def _bands(self) -> Array:
        """The matrices of arrival by their diagonals, as (distance below, share, move)."""
        bands = np.zeros((max(m.atoms for m in self.moves) + 1, len(self.empty), len(self.moves)))
        for index, one in enumerate(self._arrivals):
            np.add.at(bands[..., index], (one.row - one.col, one.row), one.data)
        return bands

    def jacobian(self, state: Array, rates: Array) -> Jacobian:
        """Arrivals give the bands. The shares that set the flows give the columns."""
        flows, effects = self.flows(state, rates), self._per_arrival(state)
        columns = np.zeros((self._source.max(initial=0) + 1, *state.shape))
        for entry, (index, source) in enumerate(np.transpose([self._mover, self._source]).tolist()):
            rate, move = rates[index], self.moves[index]
            flow_per_cluster = move.pieces * rate / (self.stopping(state) if move.caught else 1)
            columns[source] += flow_per_cluster * effects[index]
            changed = np.flatnonzero(self._leave[:, entry])
            columns[source, changed] += self._leave[changed, entry, None] * rate
        for index in self._caught:
            through_stopping = effects[index] * (flows[index] / self.stopping(state))
            columns[np.flatnonzero(self.empty)] += through_stopping
        return Jacobian(self._bands @ flows, columns)


@lru_cache(maxsize=64)
def equation(
    moves: tuple[Move, ...], top: int, ordinary: tuple[bool, ...] = (True,), precision: type = float
) -> Equation:
    """An `Equation` that is made only once."""
    return Equation(moves, top, ordinary, precision)


def with_larger(shares: Array, total: Array) -> Array:
    """The sizes of a population that makes up `total`, with the share of all larger ones."""
    return np.vstack([shares, np.maximum(total - shares.sum(axis=0), 0)])
