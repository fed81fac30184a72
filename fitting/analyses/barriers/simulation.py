"""Synthetic temperature series."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from occufit.datasets.errors import InputError, listed
from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.evolution import Kinetics, surfaces_at_counts
from occufit.fitting.analyses.barriers.history import COLD, MAX_COUNTS, HeatStep, History, Sample
from occufit.fitting.analyses.barriers.trials import LARGEST
from occufit.fitting.inference.simulation import Design, Generator, misread_chances
from occufit.models.kinetics import DIMER_MECHANISMS

_TOP = 150  # atoms: the largest size that is kept apart
_HOTTEST, _LONGEST, _MOST_ATOMS_PER_SITE = 1e4, 1e9, 20


@dataclass(frozen=True)
class Motion:
    """The `barriers` (eV, from size 1), the `prefactor` (per s), what `dimers` do, and `traps`."""

    barriers: Sequence[float]
    prefactor: float
    dimers: str
    traps: float

    def __post_init__(self) -> None:
        if len(self.barriers) > LARGEST or not all(value > 0 for value in self.barriers):
            raise InputError(f"`--barriers` takes 1 to {LARGEST} energies above 0 eV, from size 1.")

    def kinetics(self) -> Kinetics:
        """As one trial. The next larger size stays where it is."""
        return Kinetics(
            barriers=np.array([[*self.barriers, np.inf]]),
            prefactor=np.array([self.prefactor]),
            traps=np.array([self.traps]),
            dimers=np.array([float(DIMER_MECHANISMS.index(self.dimers))]),
            early_hops=np.zeros(1),
        )


@dataclass(frozen=True)
class Heating:
    """Growth at each of the `temperatures`, or else cold, and then the same anneals. K and s."""

    temperatures: Sequence[float]
    deposition_time: float | None
    anneal_temperatures: Sequence[float]
    anneal_time: float | None

    @property
    def is_given(self) -> bool:
        """Whether any temperature or time is."""
        steps = len(self.temperatures) + len(self.anneal_temperatures)
        return bool(steps or self.deposition_time or self.anneal_time)

    def samples(self, nominal: Array) -> list[Sample]:
        """A sample for each deposit and growth temperature."""
        growths = _steps(
            self.temperatures, self.deposition_time, "--temperature", "--deposition-time"
        )
        anneals = _steps(
            self.anneal_temperatures, self.anneal_time, "--anneal-temperature", "--anneal-time"
        )
        if not growths and not anneals:
            raise InputError("`--barriers` needs `--temperature` or `--anneal-temperature`.")
        counts = len(nominal) * max(len(growths), 1) * max(len(anneals), 1)
        if counts > MAX_COUNTS or not 0 < nominal.min() <= nominal.max() <= _MOST_ATOMS_PER_SITE:
            raise InputError(
                f"Give up to {MAX_COUNTS} steps and deposits, above 0 and up to "
                f"{_MOST_ATOMS_PER_SITE} atoms per site."
            )
        pairs = enumerate(product(nominal.tolist(), growths or [COLD]), 1)
        return [Sample(f"deposit {number}", n, [first, *anneals]) for number, (n, first) in pairs]


def _steps(temperatures: Sequence[float], time: float | None, *flags: str) -> list[HeatStep]:
    if not all(0 < value < _HOTTEST for value in temperatures):
        raise InputError(f"Temperatures must be in K, above 0 and below {_HOTTEST:,.0f}.")
    if time is None and not len(temperatures):
        return []
    if time is None or not len(temperatures) or not 0 < time < _LONGEST:
        raise InputError(f"{listed(flags)}, in seconds above 0, go together.")
    return [HeatStep(value, time) for value in temperatures]


def temperature_series(
    samples: Sequence[Sample],
    n: Array,
    motion: Motion,
    design: Design,
    misread: float,
    rng: Generator,
) -> pd.DataFrame:
    """A table that `barriers` reads: a count after each step of samples with true deposits `n`."""
    counts = [
        (i, j)
        for i, one in enumerate(samples)
        for j in range(len(one.steps))
        if j or len(one.steps) == 1
    ]
    owners, positions = np.array(counts, dtype=np.intp).T
    history = History(samples, owners, positions)
    top = (
        max(design.min_size, len(motion.barriers) + 1, 3) if design.measure == "occupancy" else _TOP
    )
    state = surfaces_at_counts(history, n[None, :, None], motion.kinetics(), top)
    frames = []
    for (index, position), p in zip(counts, state.p[:, 0, :, 0].T, strict=True):
        sample, growth = samples[index], samples[index].steps[0]
        columns: dict[str, object] = {
            "sample": sample.label,
            "atoms_per_site": sample.atoms_per_site,
        }
        if growth.time:
            columns |= {"temperature": growth.temperature, "deposition_time": growth.time}
        if position:
            step = sample.steps[position]
            columns |= {
                "anneal_temperature": step.temperature,
                "anneal_time": step.time,
                "step": position,
            }
        frames.append(pd.DataFrame(columns | _counted(p, design, misread, rng)))
    return pd.concat(frames, ignore_index=True)


def _counted(p: Array, design: Design, misread: float, rng: Generator) -> dict[str, object]:
    seen = float(np.clip(p[design.min_size :].sum(), 1e-9, 1))
    smallest: dict[str, object] = {"min_size": design.min_size} if design.min_size > 1 else {}
    if design.measure == "occupancy":
        return {
            "occupied": rng.binomial(design.count, seen, design.images),
            "sites": design.count,
        } | smallest
    visible = np.where(np.arange(len(p)) < design.min_size, 0, p)
    clusters = design.count * design.images
    sized = np.trim_zeros(
        rng.multinomial(clusters, misread_chances(visible, design.min_size, misread)), "b"
    )
    sizes, counts = np.arange(design.min_size, len(sized) + 1), sized[design.min_size - 1 :]
    if design.measure == "joint":
        sizes, counts = (
            np.append(0, sizes),
            np.append(rng.negative_binomial(clusters, seen), counts),
        )
    return {"size": sizes, "count": counts} | smallest
