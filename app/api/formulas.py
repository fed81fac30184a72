"""The models as plain functions of numbers and arrays.

Each takes the departures of a real surface as keywords: early_hops, late_hops, trimer_hops, traps.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from occufit.models import inversion, mechanisms
from occufit.models.departures import Stated, stated
from occufit.models.distribution import Array, ModelError, from_probabilities
from occufit.models.mechanisms import Mechanism, find_mechanism, parse_chain, trimmed
from occufit.models.real import with_departures


@overload
def occupancy(n: float, mechanism: str, **departures: Unpack[Stated]) -> float: ...
@overload
def occupancy(n: ArrayLike, mechanism: str, **departures: Unpack[Stated]) -> Array: ...
def occupancy(n: ArrayLike, mechanism: str, **departures: Unpack[Stated]) -> float | Array:
    """The share of sites that hold a cluster after a deposit of `n` atoms per site.

    `n` is a number or any array. `mechanism` is a name such as "dimer-diffusion", or a chain of
    steps such as "diffuse1+diffuse2". The departures are early_hops, late_hops, trimer_hops and
    traps; with none, these are the paper's formulas.
    """
    return _plain(_of(n, on_surface(mechanism, departures).occupancy))


@overload
def invert(r: float, mechanism: str, **departures: Unpack[Stated]) -> float: ...
@overload
def invert(r: ArrayLike, mechanism: str, **departures: Unpack[Stated]) -> Array: ...
def invert(r: ArrayLike, mechanism: str, **departures: Unpack[Stated]) -> float | Array:
    """The atoms per site that give the occupancy `r`, a fraction. 0 gives 0, 1 gives infinity."""
    return _plain(_of(r, partial(inversion.invert, on_surface(mechanism, departures))))


def size_distribution(
    n: ArrayLike, mechanism: str, *, max_size: int | None = None, **departures: Unpack[Stated]
) -> Array:
    """The share of sites with 0, 1, 2 … atoms, along a new last axis.

    The axis ends at `max_size` if given, and otherwise where nothing of weight is left.
    """
    return _of(n, partial(on_surface(mechanism, departures).size_distribution, max_size=max_size))


def evolve(
    probabilities: Sequence[float] | Array, chain: str, **departures: Unpack[Stated]
) -> Array:
    """Apply a chain of steps to P_0, P_1, …. What is missing to 1 goes to the next size.

    Traps are taken to hold the same sizes as other sites at the start.
    """
    given, start = stated(departures), list(probabilities)
    if given.get("early_hops"):
        raise ModelError("early_hops can't apply to evolve, which starts after deposition.")
    mechanism = with_departures(Mechanism(chain, parse_chain(chain)), given)
    if mechanism.is_ideal:
        return mechanisms.evolve(start, chain)[0]
    top = len(start) + mechanism.largest_size(0)
    return trimmed(mechanism.act_on(lambda reach: from_probabilities(start, reach), top).p)[:, 0]


def on_surface(mechanism: str, departures: Mapping[str, object]) -> Mechanism:
    """The named mechanism with departures as users give them."""
    return with_departures(find_mechanism(mechanism), stated(departures))


def _of(values: ArrayLike, function: Callable[[ArrayLike], Array]) -> Array:
    """The function's values, masked wherever its input is."""
    if not isinstance(values, np.ma.MaskedArray):
        return function(values)
    found, mask = function(values.filled(0)), np.ma.getmaskarray(values)
    mask = mask.reshape(mask.shape + (1,) * (found.ndim - mask.ndim))
    return np.ma.MaskedArray(found, np.broadcast_to(mask, found.shape).copy())


def _plain(values: Array) -> float | Array:
    return values if values.ndim else float(values)
