"""The models as plain functions of numbers and arrays."""

from collections.abc import Sequence
from typing import overload

from numpy.typing import ArrayLike

from occufit.models import inversion, mechanisms
from occufit.models.distribution import Array
from occufit.models.mechanisms import find_mechanism


@overload
def occupancy(n: float, mechanism: str) -> float: ...
@overload
def occupancy(n: ArrayLike, mechanism: str) -> Array: ...
def occupancy(n: ArrayLike, mechanism: str) -> float | Array:
    """The share of sites that hold a cluster after a deposit of `n` atoms per site.

    `n` is a number or any array. `mechanism` is a name such as "dimer-diffusion", or a chain of
    steps such as "diffuse1+diffuse2".
    """
    return _plain(find_mechanism(mechanism).occupancy(n))


@overload
def invert(r: float, mechanism: str) -> float: ...
@overload
def invert(r: ArrayLike, mechanism: str) -> Array: ...
def invert(r: ArrayLike, mechanism: str) -> float | Array:
    """The atoms per site that give the occupancy `r`, a fraction. 0 gives 0, 1 gives infinity."""
    return _plain(inversion.invert(find_mechanism(mechanism), r))


def size_distribution(n: ArrayLike, mechanism: str, *, max_size: int | None = None) -> Array:
    """The share of sites with 0, 1, 2 … atoms, along a new last axis.

    The axis ends at `max_size` if given, and otherwise where nothing of weight is left.
    """
    return find_mechanism(mechanism).size_distribution(n, max_size)


def evolve(probabilities: Sequence[float] | Array, chain: str) -> Array:
    """Apply a chain of steps to P_0, P_1, …. What is missing to 1 goes to the next size."""
    return mechanisms.evolve(list(probabilities), chain)[0]


def _plain(values: Array) -> float | Array:
    return values if values.ndim else float(values)
