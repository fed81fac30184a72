"""Synthetic temperature series."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from occufit.datasets.tables import Array
from occufit.fitting.analyses.barriers.history import History, Kinetics, Sample
from occufit.fitting.inference.simulation import Design, Generator, misread_chances
from occufit.models.kinetics import DIMER_MECHANISMS

_TOP = 150


def temperature_series(
    samples: Sequence[Sample],
    n: Array,
    barriers: Sequence[float],
    prefactor: float,
    mechanism: str,
    traps: float,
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
    dimers = DIMER_MECHANISMS.index(mechanism)
    kinetics = Kinetics(
        np.array([[*barriers, np.inf]]), *np.array([[prefactor], [traps], [dimers], [0.0]])
    )
    top = max(design.min_size, len(barriers) + 1, 3) if design.measure == "occupancy" else _TOP
    state = history.states(n[None, :, None], kinetics, top)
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
