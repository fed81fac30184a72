"""Synthetic fates of followed sites."""

import math
from collections.abc import Sequence

import numpy as np

from occufit.datasets.tables import Array
from occufit.models.chains import hopping
from occufit.models.following import fates_after, with_misses
from occufit.models.mechanisms import Mechanism
from occufit.models.stages import COLD, MONOMERS_GONE, STAGE_OF_START, at_stage, deposited, movers


def drawn_fates(
    mechanism: Mechanism,
    start: str,
    min_size: int,
    missed: float,
    n: Array,
    clusters: int,
    rng: np.random.Generator,
) -> Array:
    """Counts as (deposit, step, fate), on an area with about so many clusters at first.

    The last move has the surface's `late_hops`. From a cold deposit, the monomers go in a step of
    their own, and then the dimers have theirs.
    """
    surface, dimers = mechanism.surfaces[0], movers(mechanism)
    cold = deposited(mechanism, start, np.maximum(n, 1e-6), top=min_size)
    turns = [(step, math.inf) for step in dimers[:-1]]
    turns += [
        *((step, surface.late_hops) for step in dimers[-1:]),
        (hopping(3), surface.trimer_hops),
    ]
    steps = [(MONOMERS_GONE, turns)]
    if STAGE_OF_START[start] == COLD:
        hops = math.inf if dimers else surface.late_hops if mechanism.steps else 0.0
        steps = [(COLD, [(hopping(1), hops)]), *(steps if dimers else [])]
    true = [fates_after(at_stage(cold, (), stage), own, min_size) for stage, own in steps]
    sites = np.round(clusters / true[0][:2].sum(axis=0)).astype(np.int64)
    return drawn_steps([with_misses(one, missed) for one in true], sites, rng)


def drawn_steps(shares: Sequence[Array], sites: Array, rng: np.random.Generator) -> Array:
    """Counts as (area, step, stayed | vanished | appeared | still empty).

    `shares` has the fates of each step as (fate, area). A step begins with the clusters that the
    one before it left.
    """
    stayed, vanished, appeared = shares[0]
    empty = np.maximum(1 - stayed - vanished - appeared, 0)
    first = np.column_stack([stayed, vanished, appeared, empty])
    counts = [rng.multinomial(sites.astype(int), first / first.sum(axis=1, keepdims=True))]
    for stayed, vanished, appeared in shares[1:]:
        before = counts[-1][:, 0] + counts[-1][:, 2]
        gone = rng.binomial(before, vanished / (stayed + vanished))
        room = sites.astype(int) - before
        new = rng.binomial(room, np.minimum(appeared / np.maximum(1 - stayed - vanished, 1e-12), 1))
        counts.append(np.column_stack([before - gone, gone, new, room - new]))
    return np.stack(counts, axis=1).astype(float)
