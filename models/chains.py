"""The table of steps, and chains of them. A step is known by its moves; its name is for users."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from occufit.models import real_steps, steps
from occufit.models.distribution import Array, Distribution
from occufit.models.integrated import integrated
from occufit.models.rate_equations import EVAPORATION, EXPLOSION, Move, hop
from occufit.models.real_steps import Sites, with_traps

MAX_MOVING_SIZE = 100


@dataclass(frozen=True)
class Step:
    """Clusters of one size make these `moves`, each with its share, until none of them is left.

    The shares add up to 1, so that time is in moves per cluster. The moves say all there is to
    know. The closed forms for an `ideal` and a `real` surface are optional, and only save time.
    """

    name: str
    moves: Mapping[Move, float] = field(compare=False)
    ideal: Callable[[Distribution, int], tuple[Distribution, Array]] | None = None
    real: Callable[[Sites, Array], Sites] | None = None

    def __post_init__(self) -> None:
        if len({move.size for move in self.moves}) != 1 or abs(sum(self.moves.values()) - 1) > 1e-9:
            raise ValueError(f"{self.name}: the moves need one size, and shares that add up to 1.")

    @property
    def size(self) -> int:
        """The atoms in the clusters that it removes."""
        return next(iter(self.moves)).size

    @property
    def breaks(self) -> bool:
        """Whether clusters break up. If not, they only hop."""
        return any(move != hop(move.size) for move in self.moves)

    @property
    def leaves_pieces(self) -> bool:
        """Whether smaller clusters are left behind, which then must be unable to move."""
        return any(move != hop(move.size) and not move.caught for move in self.moves)

    @property
    def caught_share(self) -> float:
        """The share of its moves whose pieces only join other clusters, and fill no empty site."""
        return sum(share for move, share in self.moves.items() if move.caught)

    def finish(self, before: Distribution, top: int) -> tuple[Distribution, Array]:
        """The sizes up to `top` at its end on an ideal surface, and x, the moves per site.

        It may read sizes up to max(top, size).
        """
        if self.ideal:
            return self.ideal(before, top)
        no_traps = np.zeros(len(before.occupied))
        after, x = integrated(self.moves, with_traps(before, no_traps), no_traps + np.inf)
        return Distribution(after.ordinary[: top + 1], np.minimum(after.occupied, 1.0)), x

    def advance(self, before: Sites, time: Array | float = np.inf) -> Sites:
        """The sites of a real surface after so many moves per cluster."""
        times = np.broadcast_to(time, before.occupied.shape)
        return self.real(before, times) if self.real else integrated(self.moves, before, times)[0]


STEPS = {
    step.name: step
    for step in (
        Step("explode2", {EXPLOSION: 1}, steps.explode2, real_steps.explode2),
        Step("evaporate2", {EVAPORATION: 1}, steps.evaporate2, real_steps.evaporate2),
        *(
            Step(
                f"diffuse{k}",
                {hop(k): 1},
                partial(steps.diffuse, k),
                partial(real_steps.diffuse, k),
            )
            for k in range(1, MAX_MOVING_SIZE + 1)
        ),
    )
}


def hopping(size: int) -> Step:
    """The step in which clusters of this size move whole."""
    return STEPS[f"diffuse{size}"]


# The occupancy after deposition and a chain, multiplied out. Optional: it only saves time.
CLOSED_FORMS: dict[tuple[Step, ...], Callable[[Array], Array]] = {
    (hopping(1), hopping(2)): steps.occupancy_after_dimer_diffusion
}


def step_names() -> list[str]:
    """The steps as a user should see them, with those that only hop as one entry."""
    return sorted({"diffuseK", *(name for name, step in STEPS.items() if step.breaks)})


def run_chain(
    chain: tuple[Step, ...], start: Distribution, top: int
) -> tuple[Distribution, list[Array]]:
    """Apply the steps in turn. Returns sizes up to `top`, and the x at which each step ended."""
    moves = []
    for index, step in enumerate(chain):
        start, x = step.finish(start, sizes_needed(chain[index + 1 :], top))
        moves.append(x)
    return start, moves


def sizes_needed(chain: tuple[Step, ...], top: int) -> int:
    """The largest size of the input that the result up to `top` depends on."""
    return max([top, *(step.size for step in chain)])


def growth(chain: tuple[Step, ...]) -> int:
    """How many atoms the steps can add to a cluster before the chance falls below 1e-20."""
    sizes = [step.size for step in chain]
    return 24 * max(sizes, default=0) + 8 * sum(sizes)
