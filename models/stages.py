"""The way from a cold deposit to large clusters, and the stages on it that an image may show.

As the sample gets warmer, the smallest size that is left moves next: monomers, then dimers in the
mechanism's own way, then trimers and tetramers.
"""

from typing import NamedTuple

import numpy as np

from occufit.models.chains import Step, hopping
from occufit.models.distribution import Array, Distribution
from occufit.models.mechanisms import Mechanism
from occufit.models.real_steps import Sites

# The steps that take their turns, one after another.
Path = tuple[Step, ...]

# Larger clusters that move would give the fates of tetramers, at an even lower occupancy.
LARGEST_MOVER = 4
# A move that is under way is caught after so many moves per cluster. At 0.4 atoms per site, from
# two thirds to a tenth of the monomers are then left. When those go, it looks like explosion, so
# these must lie close enough for one to match any count. Breaking up takes fewer moves.
_MONOMERS_UNDER_WAY = (1.0, 2.6, 4.2, 6.4, 10.0)
_HOPS_UNDER_WAY, _BREAKS_UNDER_WAY = (1.5, 4.0, 10.0), (0.5, 1.5)


class Stage(NamedTuple):
    """So many moves of a path have `finished`, and the next has gone on for `extent`."""

    finished: int
    extent: float = 0.0


COLD, MONOMERS_GONE = Stage(0), Stage(1)
# What each value of `--start` says. "dimers" is no Poisson deposit, but has no monomers either.
STAGE_OF_START = {"monomer-diffusion": MONOMERS_GONE, "dimers": MONOMERS_GONE, "poisson": COLD}


def movers(mechanism: Mechanism) -> Path:
    """The steps that follow once the monomers are gone."""
    return mechanism.steps[1:] if mechanism.steps[:1] == (hopping(1),) else mechanism.steps


def can_be_told_apart(first: Mechanism, second: Mechanism) -> bool:
    """Whether the dimers' fates differ. That nothing moves may only mean too cold an anneal."""
    return () != movers(first)[:1] != movers(second)[:1] != ()


def path_of(mechanism: Mechanism, *, ideal: bool = False) -> Path:
    """The mechanism's steps, and then the hops of larger clusters.

    None follow evaporation: where the monomers that it leaves stay, so do larger clusters. On the
    `ideal` surface they follow only dimers that diffuse, and only as far as trimers.
    """
    if not mechanism.steps:
        return ()
    own = movers(mechanism)
    if ideal:
        larger = [3] if own[-1:] == (hopping(2),) else []
    elif own and not own[-1].leaves_pieces:
        larger = [*range(max(step.size for step in own) + 1, LARGEST_MOVER + 1)]
    else:
        larger = []
    return (hopping(1), *own, *map(hopping, larger))


def stages_on(path: Path) -> tuple[Stage, ...]:
    """The stages that are told apart, in order. Only monomers and dimers are caught under way."""
    stages = [COLD, *(Stage(0, hops) for hops in _MONOMERS_UNDER_WAY if path), MONOMERS_GONE]
    if len(path) > 1:
        under_way = _BREAKS_UNDER_WAY if path[1].breaks else _HOPS_UNDER_WAY
        stages += [Stage(1, extent) for extent in under_way]
    return (*stages, *(Stage(finished) for finished in range(2, max(len(path), 3)) if path[1:]))


def stage_name(stage: Stage) -> str:
    """The stage as results name it. The first two are values of `--start`."""
    size = ("monomers", "dimers", "trimers", "larger")[min(stage.finished - (not stage.extent), 3)]
    named = {COLD: "poisson", MONOMERS_GONE: "monomer-diffusion"}
    return named.get(stage, f"{size}-partly-gone" if stage.extent else f"{size}-gone")


def only_dimers(n: Array, top: int) -> Distribution:
    """A deposit of nothing but dimers, which fills every site at n = 2."""
    p = np.zeros((max(top, 2) + 1, n.size))
    p[2] = n / 2 / (1 + (n / 2) ** 8) ** (1 / 8)  # min(n/2, 1), rounded off for the spline
    p[0] = np.maximum(1 - p[2], 0)
    return Distribution(p, p[2].copy())


def deposited(mechanism: Mechanism, start: str, n: Array, top: int = 0) -> Sites:
    """The sites when deposition ends, on each of the mechanism's surfaces."""
    if start == "dimers":
        return mechanism.spread(only_dimers(n, mechanism.reach(top)))
    return mechanism.deposited(n, top)


def at_stage(sites: Sites, path: Path, stage: Stage) -> Sites:
    """What has become of a deposit at a stage."""
    path = path or (hopping(1),)  # the user may say the monomers are gone, whatever the candidate
    for step in path[: stage.finished]:
        sites = step.advance(sites)
    return path[stage.finished].advance(sites, stage.extent) if stage.extent else sites
