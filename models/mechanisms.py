"""Mechanisms: deposition followed by a chain of steps, on an ideal surface or on real ones."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from occufit.models.chains import (
    CLOSED_FORMS,
    MAX_MOVING_SIZE,
    STEPS,
    Step,
    growth,
    hopping,
    run_chain,
    sizes_needed,
    step_names,
)
from occufit.models.departures import BEFORE_THE_LAST_STEP, IDEAL, Departures, distinct_in
from occufit.models.distribution import Array, Distribution, ModelError, deposit, from_probabilities
from occufit.models.growth import grow
from occufit.models.real_steps import Sites, with_traps

MAX_ATOMS_PER_SITE = 10_000.0
# Every site is occupied long before this many atoms, and infinity would give 0 · ∞. With the most
# early hops, it takes far more.
_FULL, _FULL_WITH_DEPARTURES = 700.0, 1e9
# So many sizes beyond a limit make a sum over sizes converge, or hold the trimers that move.
_MARGIN = 24
# Long arrays go through in blocks that fit the processor's cache.
_BLOCK, _BLOCK_WITH_SIZES = 16384, 2048


@dataclass(frozen=True)
class Named:
    """A line of the table of named mechanisms. Default ones are the candidates of every fit."""

    chain: str
    summary: str
    default: bool = False
    min_size: int = 1


NAMED = {
    "poisson": Named("", "nothing moves", default=True),
    "monomer-diffusion": Named("diffuse1", "monomers move; dimers stay", default=True),
    "dimer-diffusion": Named("diffuse1+diffuse2", "then dimers move whole", default=True),
    "dimer-explosion": Named("diffuse1+explode2", "then dimers split in two", default=True),
    "dimer-evaporation": Named("diffuse1+evaporate2", "then dimers lose an atom", default=True),
    "trimer-diffusion": Named("diffuse1+diffuse2+diffuse3", "then trimers move too"),
    "no-coalescence": Named("", "1 - P0 - P1 - P2; loses atoms", min_size=3),
}


@dataclass(frozen=True)
class Mechanism:
    """A chain of steps. A site with fewer than `min_size` atoms counts as empty.

    On the ideal surface the paper's formulas apply. With several `surfaces`, the last axis of a
    result is (surface, n), flattened.
    """

    name: str = field(compare=False)
    steps: tuple[Step, ...]
    min_size: int = 1
    surfaces: tuple[Departures, ...] = (IDEAL,)

    @property
    def is_ideal(self) -> bool:
        """Whether it is on the ideal surface alone."""
        return self.surfaces == (IDEAL,)

    def on(self, *surfaces: Departures) -> Self:
        """The same mechanism on these surfaces."""
        return replace(self, surfaces=surfaces)

    def seen_from(self, min_size: int) -> Self:
        """The same mechanism, for a microscope that misses clusters below `min_size`."""
        return replace(self, min_size=max(self.min_size, min_size))

    def at(self, n: Array, top: int = 0) -> Distribution:
        """The distributions up to size `top`, for a flat array of valid atoms per site."""
        if self.is_ideal:
            return self.act_on(lambda needed: deposit(n, needed), top)
        return self.seen(self._on_real_surfaces(n, top), top)

    def _on_real_surfaces(self, n: Array, top: int) -> Distribution:
        # Up to the last step, many surfaces are the same.
        distinct, which = distinct_in(BEFORE_THE_LAST_STEP, self.surfaces)
        sites = self._run_all_but_last(self.on(*distinct).deposited(n, self.reach(top)))
        columns = (which[:, None] * len(n) + np.arange(len(n))).ravel()
        times = self._times(len(n))
        size = _BLOCK_WITH_SIZES
        blocks = (slice(start, start + size) for start in range(0, max(len(columns), 1), size))
        parts = [self._run_last(sites.take(columns[b]), times[:, b]).together() for b in blocks]
        return Distribution(
            np.hstack([one.p for one in parts]), np.hstack([one.occupied for one in parts])
        )

    def act_on(self, start: Callable[[int], Distribution], top: int) -> Distribution:
        """Run the steps on `start(largest size needed)`, and return sizes up to `top`."""
        if not self.is_ideal:
            return self.seen(self.run(self.spread(start(self.reach(top)))).together(), top)
        summed = 2 * self.min_size + _MARGIN + growth(self.steps) if self.min_size > 1 else 0
        reach = max(top, summed)
        return self.seen(
            run_chain(self.steps, start(sizes_needed(self.steps, reach)), reach)[0], top
        )

    def seen(self, state: Distribution, top: int) -> Distribution:
        """The sizes up to `top`, with clusters below `min_size` taken for empty sites."""
        if self.min_size == 1:
            return Distribution(state.p[: top + 1], state.occupied)
        p = state.p.copy()
        unseen = p[1 : self.min_size].sum(axis=0)
        p[0] += unseen
        p[1 : self.min_size] = 0
        # The subtraction cancels where most clusters are unseen. The sizes that are known still
        # give a lower limit, which on the ideal surface has converged.
        rest, known = state.occupied - unseen, p[1:].sum(axis=0)
        if self.is_ideal:
            rest = np.where(unseen > 0.9 * state.occupied, 0, rest)
        return Distribution(p[: top + 1], np.maximum(rest, known))

    def reach(self, top: int) -> int:
        """The largest size on which the visible sizes up to `top` depend, on a real surface."""
        return sizes_needed(
            self.steps, max(top, self.min_size, 4 if self._each("tetramer_hops").any() else 3)
        )

    def _each(self, departure: str, repeats: int = 1) -> Array:
        values = [getattr(surface, departure) for surface in self.surfaces]
        return np.repeat(np.array(values, dtype=float), repeats)

    def deposited(self, n: Array, top: int) -> Sites:
        """The sites when deposition ends, with the sizes that the steps will need."""
        return grow(n, self._each("early_hops"), self._each("traps"), self.reach(top))[0]

    def spread(self, start: Distribution) -> Sites:
        """Given sizes on each surface, with traps holding the same as other sites."""
        copies = len(self.surfaces)
        tiled = Distribution(np.tile(start.p, copies), np.tile(start.occupied, copies))
        return with_traps(tiled, self._each("traps", len(start.occupied)))

    def run(self, sites: Sites) -> Sites:
        """Apply the steps. The last has `late_hops` of time, and then larger sizes have theirs."""
        each = len(sites.occupied) // len(self.surfaces)
        return self._run_last(self._run_all_but_last(sites), self._times(each))

    def _run_all_but_last(self, sites: Sites) -> Sites:
        for step in self.steps[:-1]:
            sites = step.advance(sites)
        return sites

    def _times(self, repeats: int) -> Array:
        """Those of the last step, the trimers and the tetramers."""
        names = ("late_hops", "trimer_hops", "tetramer_hops")
        return np.array([self._each(name, repeats) for name in names])

    def _run_last(self, sites: Sites, times: Array) -> Sites:
        sites = self.steps[-1].advance(sites, times[0])
        for size, hops in zip((3, 4), times[1:], strict=True):
            if hops.any():
                sites = hopping(size).advance(sites, hops)
        return sites

    def occupancy(self, atoms_per_site: ArrayLike) -> Array:
        """R = 1 − P_0, in the shape of the input."""
        n = checked(atoms_per_site, "Atoms per site", np.inf)
        full = _FULL if self.is_ideal else _FULL_WITH_DEPARTURES
        if n.max(initial=0) >= full:
            return np.where(n < full, self.occupancy(np.where(n < full, n, 1)), 1.0)
        closed_form = CLOSED_FORMS.get(self.steps) if self.is_ideal and self.min_size == 1 else None
        return in_blocks(closed_form or (lambda part: self.at(part).occupied), n)

    def arrivals(self, n: float) -> float:
        """The most atoms that reach a site during deposition, on average over a surface."""
        return float(grow(np.array([n]), self._each("early_hops"), self._each("traps"), 1)[1].max())

    def largest_size(self, n: float) -> int:
        """A size beyond which nothing of weight is left, at n atoms per site."""
        n = self.arrivals(n)
        return int(n + 10 * n**0.5) + 30 + growth(self.steps) + (0 if self.is_ideal else _MARGIN)

    def size_distribution(self, atoms_per_site: ArrayLike, max_size: int | None = None) -> Array:
        """P_0, P_1, … along a new last axis: to `max_size`, or until nothing is left."""
        n = checked(atoms_per_site, "Atoms per site", np.inf)
        largest = float(n.max(initial=0))
        if largest > MAX_ATOMS_PER_SITE:
            raise ModelError(
                f"Size distributions are computed up to {MAX_ATOMS_PER_SITE:,.0f} atoms per site, "
                f"not for {largest:g}. Check the unit of the coverage."
            )
        if max_size is not None and not 0 <= max_size <= 10 * MAX_ATOMS_PER_SITE:
            raise ModelError(f"The largest size must lie between 0 and 100,000, not {max_size}.")
        p = self.at(n.ravel(), self.largest_size(largest) if max_size is None else max_size).p
        if max_size is None:
            p = trimmed(p)
        return np.ascontiguousarray(p.T).reshape(*n.shape, len(p))


# Deposition with nothing after it, and with only the monomers moving.
NOTHING_MOVES = Mechanism("poisson", ())
MONOMERS_MOVE = Mechanism("monomer-diffusion", (hopping(1),))


def checked(values: ArrayLike, what: str, high: float) -> Array:
    """The values as an array of floats, all from 0 to `high`."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be a number or an array of numbers.") from None
    if array.size and not (array.min() >= 0 and array.max() <= high):
        index = int(np.argmin((array >= 0) & (array <= high)))
        place = f" (item {index})" if array.ndim else ""
        allowed = "0 or more" if high == np.inf else f"a fraction from 0 to {high:g}"
        raise ModelError(f"{what} must be {allowed}, not {array.flat[index]:g}{place}.")
    return array


def in_blocks(function: Callable[[Array], Array], values: Array) -> Array:
    """Apply an elementwise function of flat arrays to an array of any shape."""
    flat = values.ravel()
    out = np.empty(flat.size)
    for start in range(0, flat.size, _BLOCK):
        out[start : start + _BLOCK] = function(flat[start : start + _BLOCK])
    return out.reshape(values.shape)


def trimmed(p: Array) -> Array:
    """Drop the largest sizes, as far as they hold less than 1e-17 of the atoms."""
    atoms_from = np.cumsum((np.arange(len(p))[:, None] * p)[::-1], axis=0)[::-1]
    needed = np.flatnonzero((atoms_from > 1e-17 * np.minimum(atoms_from[0], 1)).any(axis=1))
    return p[: needed.max(initial=0) + 1]


def _key(text: str) -> str:
    return "+".join("-".join(part.lower().replace("_", " ").split()) for part in text.split("+"))


def parse_chain(text: str) -> tuple[Step, ...]:
    """The steps of a chain such as "diffuse1+diffuse2", or of a named mechanism."""
    steps: list[Step] = []
    for word in _key(text).split("+"):
        if word in STEPS:
            steps.append(STEPS[word])
        elif word in NAMED and NAMED[word].min_size == 1:
            steps += [STEPS[name] for name in NAMED[word].chain.split("+") if name]
        elif word in NAMED:
            raise ModelError(f"{word} is a formula that loses atoms, not a chain of steps.")
        else:
            close = difflib.get_close_matches(word, [*NAMED, *list(STEPS)[:8]], n=1)
            raise ModelError(
                f'There is no mechanism or step "{word}". '
                + (f"Did you mean {close[0]}? " if close else "")
                + f"Mechanisms: {', '.join(NAMED)}. Steps, joined by +: {', '.join(step_names())}"
                f" (K from 1 to {MAX_MOVING_SIZE})."
            )
    return tuple(steps)


@lru_cache(maxsize=256)
def find_mechanism(text: str) -> Mechanism:
    """The mechanism with this name, or with this chain of steps."""
    name = _key(text)
    named = NAMED.get(name, Named(name, ""))
    steps = parse_chain(named.chain or ("poisson" if name else ""))
    mechanism = Mechanism(name, steps, named.min_size)
    mechanism.at(np.ones(1))  # a step that can't apply says so now, whatever the coverage
    return mechanism


def spoken(name: str) -> str:
    """A mechanism's name as it reads in a sentence."""
    alone = {"poisson": "Poisson deposition alone", "monomer-diffusion": "monomer diffusion alone"}
    return alone.get(name, name.replace("-", " "))


def default_mechanisms() -> tuple[str, ...]:
    """The names of the candidates that a fit compares unless told otherwise."""
    return tuple(name for name, named in NAMED.items() if named.default)


def evolve(probabilities: Sequence[float], chain: str) -> tuple[Array, float, list[float]]:
    """Apply a chain to P_0, P_1, …. Returns the new distribution, its occupancy and each x."""
    steps = parse_chain(chain)
    top = len(probabilities) + growth(steps)
    after, moves = run_chain(steps, from_probabilities(probabilities, top), top)
    return trimmed(after.p)[:, 0], float(after.occupied[0]), [float(x[0]) for x in moves]
