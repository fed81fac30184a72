"""Mechanisms on a real surface: with monomers that move early, unfinished steps, and traps."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from occufit.models.departures import IDEAL, NAMES, Departures, option
from occufit.models.distribution import Array, Distribution, ModelError
from occufit.models.growth import grow
from occufit.models.mechanisms import Mechanism, checked, in_blocks
from occufit.models.real_steps import REAL_STEPS, Sites, diffuse, with_traps
from occufit.models.steps import sizes_needed

# Even at the most early hops, every site is occupied long before this many atoms.
_FULL = 1e9
_NEEDS = {
    "early_hops": "monomer diffusion as its first step",
    "late_hops": "a step that could be unfinished",
    "trimer_hops": "dimer diffusion as its last step",
    "traps": "clusters that move",
}


@dataclass(frozen=True)
class RealMechanism(Mechanism):
    """A mechanism on one or many `surfaces`. The last axis of a result is (surface, n), flattened.

    With one surface, it stands in wherever a `Mechanism` does.
    """

    surfaces: tuple[Departures, ...] = (IDEAL,)

    def _each(self, name: str, repeats: int = 1) -> Array:
        return np.repeat([getattr(surface, name) for surface in self.surfaces], repeats).astype(
            float
        )

    def reach(self, top: int) -> int:
        """The largest size on which the visible sizes up to `top` depend."""
        return sizes_needed(self.steps, max(top, self.min_size, 3))

    def deposited(self, n: Array, top: int) -> Sites:
        """The sites when deposition ends, with the sizes that the steps will need."""
        return grow(n, self._each("early_hops"), self._each("traps"), self.reach(top))[0]

    def spread(self, start: Distribution) -> Sites:
        """Given sizes on each surface, with traps holding the same as other sites."""
        copies = len(self.surfaces)
        tiled = Distribution(np.tile(start.p, copies), np.tile(start.occupied, copies))
        return with_traps(tiled, self._each("traps", len(start.occupied)))

    def run(self, sites: Sites) -> Sites:
        """Apply the steps. The last has `late_hops` of time, and then trimers have theirs."""
        each = len(sites.occupied) // len(self.surfaces)
        for step in self.steps[:-1]:
            sites = REAL_STEPS[step.name](sites, np.full(len(sites.occupied), np.inf))
        sites = REAL_STEPS[self.steps[-1].name](sites, self._each("late_hops", each))
        trimer_hops = self._each("trimer_hops", each)
        return diffuse(3, sites, trimer_hops) if trimer_hops.any() else sites

    def seen(self, sites: Sites, top: int) -> Distribution:
        """The sizes up to `top`, with clusters below `min_size` taken for empty sites."""
        state = sites.together()
        unseen = state.p[1 : self.min_size].sum(axis=0)
        state.p[0] += unseen
        state.p[1 : self.min_size] = 0
        # Where nearly all clusters are unseen, the difference is the solver's error.
        return Distribution(state.p[: top + 1], np.maximum(state.occupied - unseen, 1e-8 * unseen))

    def act_on(self, start: Callable[[int], Distribution], top: int) -> Distribution:
        return self.seen(self.run(self.spread(start(self.reach(top)))), top)

    def at(self, n: Array, top: int = 0) -> Distribution:
        return self.seen(self.run(self.deposited(n, top)), top)

    def occupancy(self, atoms_per_site: ArrayLike) -> Array:
        n = np.minimum(checked(atoms_per_site, "Atoms per site", np.inf), _FULL)
        return np.where(n < _FULL, in_blocks(lambda part: self.at(part).occupied, n), 1.0)

    def arrivals(self, n: float) -> float:
        """The most atoms that reach a site during deposition, on average over a surface."""
        return float(grow(np.array([n]), self._each("early_hops"), self._each("traps"), 1)[1].max())

    def largest_size(self, n: float) -> int:
        return super().largest_size(self.arrivals(n)) + 24  # for trimers that move


def applicable(mechanism: Mechanism) -> tuple[str, ...]:
    """The departures that this mechanism can have."""
    steps = [step.name for step in mechanism.steps]
    if not steps or not all(step in REAL_STEPS for step in steps):
        return ()
    possible = {"early_hops": steps[0] == "diffuse1", "trimer_hops": steps[-1] == "diffuse2"}
    return tuple(name for name in NAMES if possible.get(name, True))


def on_surfaces(mechanism: Mechanism, *surfaces: Departures) -> Mechanism:
    """The mechanism with these departures; with none, the paper's formulas as they are."""
    if surfaces == (IDEAL,):
        return mechanism
    return RealMechanism(mechanism.name, mechanism.steps, mechanism.min_size, surfaces)


def own_departures(mechanism: Mechanism, given: Mapping[str, float]) -> Departures:
    """Those of the given departures that apply to the mechanism."""
    return Departures(**{name: given[name] for name in applicable(mechanism) if name in given})


def with_departures(mechanism: Mechanism, given: Mapping[str, float]) -> Mechanism:
    """The mechanism with all the given departures, or an error for one that can't apply."""
    for name in Departures(**given).present:
        if name not in applicable(mechanism):
            raise ModelError(
                f"{option(name)} ({name}) can't apply to {mechanism.name}: that needs a mechanism "
                f"with {_NEEDS[name]}. Leave it out, or pick another mechanism."
            )
    return on_surfaces(mechanism, Departures(**given))


def recorded(given: Mapping[str, float]) -> dict[str, float | str | None]:
    """Stated departures in a form that JSON holds and that the functions take back."""
    return {name: "inf" if given.get(name) == math.inf else given.get(name) for name in NAMES}
