"""What is expected of a pair of images before their counts are seen.

The weights are the same for every mechanism. One that can't reach a stage, or can't move on from
it, loses that weight and gains none elsewhere: the experimenter chose when to look.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.surfaces import Prior
from occufit.models.chains import Step
from occufit.models.stages import Path, Stage, stages_on

# What the first image shows, by the number of moves that have finished: none (a cold deposit), the
# monomers', the dimers' or the trimers'. The second table is for a move that is still under way.
_FINISHED = {0: 0.1, 1: 0.6, 2: 0.19, 3: 0.09}
_UNDER_WAY = {0: 0.015, 1: 0.005}

# Hops per break at an occupancy of 0.3, each with its weight: the two atoms of an exploded dimer
# may meet again. A lattice gives about 0.2, times the occupancy to the power −0.6.
MEETING = ((0.0, 0.08), (0.1, 0.22), (0.16, 0.4), (0.22, 0.24), (0.32, 0.06))

# The extents of an anneal, in moves per cluster: from one that hardly shows to one that is over.
HOPS, BREAKS = (0.1, 100.0), (0.1, 10.0)
# The chance that an anneal outlasts the dimers or a larger size, whichever way they go.
_GOES_ON = 0.12
_BEYOND_GENTLE = 0.4  # of its weight is left to an extent that is not gentle

# The usual prior on the surface, in cells that are not cut again. So they are finer: the fates of a
# cold deposit tell the early hops to a factor of 1.5, and the traps to 2% of the sites.
SURFACES = Prior(
    early_hops=replace(Prior.early_hops, cells=18, tail_cells=2),
    traps=replace(Prior.traps, cells=5),
    # The anneal takes the place of the last step, so these change nothing.
    late_hops=replace(Prior.late_hops, cells=1, tail_cells=1),
    late_breaks=replace(Prior.late_breaks, cells=1, tail_cells=1),
    trimer_hops=replace(Prior.trimer_hops, cells=1),
    tetramer_hops=replace(Prior.tetramer_hops, cells=1),
)


def stage_prior(path: Path) -> dict[Stage, float]:
    """The weight of each stage that the first image may show on this path."""
    stages = [stage for stage in stages_on(path) if stage.finished <= len(path)]
    weights = {}
    for stage in stages:
        alike = sum(other.finished == stage.finished and other.extent > 0 for other in stages)
        own = _UNDER_WAY[stage.finished] / alike if stage.extent else _FINISHED.get(stage.finished)
        weights[stage] = own or _FINISHED[3]
    return weights


@dataclass(frozen=True, eq=False)
class Extents:
    """How far a move may go, in moves per cluster, with weights that add up to 1.

    `goes_on` is the chance that the anneal outlasts these movers, so that the next size follows.
    """

    values: Array
    weights: Array
    goes_on: float = 0.0


def _log_uniform(
    values: Array, goes_on: float = 0.0, finishes: float = 0.0, gentle: float = math.inf
) -> Extents:
    """Equal weights, and with the chance `finishes` an anneal that runs to the end."""
    weights = np.where(values > gentle, _BEYOND_GENTLE, 1.0)
    weights *= (1 - finishes) / weights.sum()
    if finishes:
        values, weights = np.append(values, math.inf), np.append(weights, finishes)
    return Extents(values, weights, goes_on)


@dataclass(frozen=True, eq=False)
class AnnealPrior:
    """The anneals that are allowed for, and how finely they are worked out.

    `still` is the weight of an anneal in which nothing moves. Anneals whose fates differ by less
    than `resolution`, in the root of a share, count as one.
    """

    ideal: bool
    still: float
    monomers: Extents
    hops: Extents
    breaks: Extents
    larger: Extents
    resolution: float

    def extents(self, step: Step) -> Extents:
        """Those of one step."""
        if step.breaks:
            return self.breaks
        return {1: self.monomers, 2: self.hops}.get(step.size, self.larger)


# Twelve nodes to a decade, and the resolution, lie within the counting error of 1,500 clusters.
REAL = AnnealPrior(
    ideal=False,
    still=0.15,
    # Those who warm a cold deposit mean to be rid of the monomers, and have several decades of the
    # hop rate to hit before the dimers start. Some overshoot.
    monomers=_log_uniform(np.geomspace(*HOPS, 36), goes_on=0.15, finishes=0.7),
    hops=_log_uniform(np.geomspace(*HOPS, 36), goes_on=_GOES_ON),
    breaks=_log_uniform(np.geomspace(*BREAKS, 24), goes_on=_GOES_ON),
    larger=_log_uniform(np.geomspace(*HOPS, 36), goes_on=_GOES_ON),
    resolution=0.01,
)

# The ideal surface takes the anneal as gentle, so that over 20 hops are less likely. Its numbers
# are released, and hold only under that assumption.
IDEAL = AnnealPrior(
    ideal=True,
    still=0.0,
    monomers=REAL.monomers,
    hops=_log_uniform(np.geomspace(*HOPS, 72), goes_on=0.07, gentle=20.0),
    breaks=_log_uniform(np.geomspace(*BREAKS, 48)),
    larger=_log_uniform(np.geomspace(0.5, 50, 48)[::2]),
    resolution=1e-6,
)
