"""The analysis of one temperature series, from its tables to the barriers."""

import math
from dataclasses import dataclass

import numpy as np

from occufit.datasets.errors import Message
from occufit.datasets.tables import Array, Series
from occufit.fitting.analyses.barriers.checks import checked_fit, points_of, telling_temperature
from occufit.fitting.analyses.barriers.likelihood import DIMERS, PREFACTOR, Likelihood
from occufit.fitting.analyses.barriers.results import Barrier, SeriesBarriers
from occufit.fitting.analyses.barriers.search import DROP, Ends, climb, polish, profiles, scan
from occufit.fitting.analyses.barriers.wording import (
    LARGER,
    prefactor_note,
    rival_findings,
    sentences,
)
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.estimates import Estimate
from occufit.fitting.inference.settings import Assumptions
from occufit.fitting.inference.surfaces import LATTICE_FACTOR
from occufit.models.kinetics import BOLTZMANN, DEFAULT_PREFACTOR, DIMER_MECHANISMS


@dataclass(frozen=True)
class Setup:
    """Clusters up to `max_size` move, dimers by this `mechanism`. A prefactor of None is fitted."""

    mechanism: str
    max_size: int
    prefactor: float | None


def analyse(series: Series, setup: Setup, assumptions: Assumptions) -> SeriesBarriers:
    """Fit the barriers, compare other models, and check the fit."""
    likelihood = Likelihood(series.tables, assumptions, setup.prefactor or DEFAULT_PREFACTOR)
    free = np.arange(DIMERS + 1) < setup.max_size
    best, others = _guesses(likelihood, setup, free)
    best, value, error, rivals = _with_rivals(likelihood, best, free, setup)
    notes = [*likelihood.history.notes, *likelihood.experiment.notes]
    prefactor = Estimate(*[likelihood.reference] * 3)
    fitted = None
    if setup.prefactor is None:
        with_prefactor = free | (np.arange(len(free)) == PREFACTOR)
        fitted = _settle(likelihood, scan(likelihood, [best], [PREFACTOR])[0], with_prefactor)
        span = fitted[1][PREFACTOR]
        low, high = (likelihood.reference * math.exp(end) for end in (span.low, span.high))
        if math.isfinite(span.high - span.low):
            prefactor = Estimate(likelihood.reference * math.exp(fitted[0][PREFACTOR]), low, high)
        else:
            fitted = None
            notes.append(prefactor_note(low, high))
    best, ends = fitted or _settle(likelihood, best, free, error)
    best, ends = _with_other_peaks(likelihood, best, ends, others, free)

    calibration, offsets, problems = checked_fit(likelihood, best, len(ends), setup.max_size)
    barriers = tuple(
        _barrier(likelihood, best, ends, size, offsets) for size in range(1, setup.max_size + 1)
    )
    gains = {name: rival - value for name, rival in rivals.items()}
    more_problems, warnings = rival_findings(gains, setup.mechanism, setup.max_size)
    problems += more_problems
    warnings = [
        *(one for counts in likelihood.experiment.counts for one in counts.warnings),
        *warnings,
    ]
    unfitted = setup.prefactor is None and fitted is None
    text = sentences(barriers, prefactor, unfitted, setup.mechanism, gains, problems)
    points = points_of(likelihood, best, calibration, offsets, setup.max_size)
    return SeriesBarriers(
        series.name,
        barriers,
        prefactor,
        math.exp(calibration),
        not problems,
        text,
        tuple(problems),
        tuple(warnings),
        gains,
        tuple(map(Message, notes)),
        points,
        series.tables,
    )


def _guesses(likelihood: Likelihood, setup: Setup, free: Mask) -> tuple[Array, Array]:
    """The likeliest trial, and others that may do as well.

    The first fall of the occupancy may belong to any size, if the smaller ones went before the
    series began. Each size is tried in that place, and the others are then found in turn.
    """
    sizes, lowest = np.arange(setup.max_size), likelihood.barrier_range[0]
    trials = np.tile(
        [np.inf, np.inf, np.inf, 0, DIMER_MECHANISMS.index(setup.mechanism)], (len(sizes), 1)
    )
    for first in sizes:
        trials[first, :first] = lowest
    for _ in range(4):
        for turn in sizes:
            trials = scan(likelihood, list(trials), ((sizes + turn) % len(sizes)).tolist())
        if not likelihood.recentre(trials[np.argmax(likelihood(trials))]):
            break
    trials, values, _ = climb(likelihood, trials, np.tile(free, (len(trials), 1)), 3)
    best = trials[np.argmax(values)]
    likelihood.recentre(best)
    return best, trials[values > values.max() - 3 * DROP]


def _with_other_peaks(
    likelihood: Likelihood, best: Array, ends: dict[int, Ends], others: Array, free: Mask
) -> tuple[Array, dict[int, Ends]]:
    """The highest peak, with intervals that also span every peak that is about as high."""
    for other in others:
        if all(
            ends[axis].low <= other[axis] <= ends[axis].high
            for axis in np.flatnonzero(free).tolist()
        ):
            continue
        peak, own = _settle(likelihood, other, free)
        here, there = likelihood(np.array([best, peak]))
        if there > here + DROP and PREFACTOR not in ends:
            best, ends = peak, own
        elif there > here - DROP:
            ends = ends | {
                axis: Ends(min(span.low, ends[axis].low), max(span.high, ends[axis].high))
                for axis, span in own.items()
            }
    return best, ends


def _with_rivals(
    likelihood: Likelihood, guess: Array, free: Mask, setup: Setup
) -> tuple[Array, float, Array, dict[str, float]]:
    """The improved guess, its value and errors, and the best value of each other model."""
    names, starts, axes = [""], [guess], [0]
    for kind, name in enumerate(DIMER_MECHANISMS if setup.max_size > 1 else ()):
        if name != setup.mechanism:
            names, starts, axes = (
                [*names, name],
                [*starts, np.append(guess[:DIMERS], kind)],
                [*axes, 1],
            )
    if setup.max_size < PREFACTOR:
        names, starts, axes = [*names, LARGER], [*starts, guess], [*axes, setup.max_size]
    trials = scan(likelihood, starts, axes)
    frees = np.tile(free, (len(trials), 1))
    frees[np.arange(len(trials)), axes] = True
    trials, values, errors = climb(likelihood, trials, frees, 3)
    return (
        trials[0],
        float(values[0]),
        errors[0],
        dict(zip(names[1:], values[1:].tolist(), strict=True)),
    )


def _settle(
    likelihood: Likelihood, trial: Array, free: Mask, error: Array | None = None
) -> tuple[Array, dict[int, Ends]]:
    """The maximum and its intervals. A profile that finds a higher peak starts it again there."""
    for _ in range(3):
        if error is None:
            (trial,), _, (error,) = climb(likelihood, trial[None], free[None], 5)
        assert error is not None
        best, top = polish(likelihood, trial, free, error)
        ends, better = profiles(likelihood, best, top, free, error)
        if better is None:
            break
        trial, error = better, None
    return best, ends


def _barrier(
    likelihood: Likelihood, best: Array, ends: dict[int, Ends], size: int, offsets: Array
) -> Barrier:
    axis = size - 1

    def energy(number: int, value: float) -> float:
        trial = best.copy()
        trial[number] = value
        return float(likelihood.barriers(trial)[axis])

    own = ends[axis]
    bounds = [end for end in (own.low, own.high) if math.isfinite(end)]
    if not bounds:
        return Barrier(size, *[math.nan] * 7)
    anchor = best[axis] if len(bounds) == 2 else bounds[0]
    middle, low, high = (energy(axis, value) for value in (anchor, own.low, own.high))
    at_anchor = np.where(np.arange(len(best)) == axis, anchor, best)
    if PREFACTOR in ends:  # the two are nearly independent, so their margins add in quadrature
        scale = [
            energy(PREFACTOR, end) / energy(axis, best[axis]) - 1
            for end in vars(ends[PREFACTOR]).values()
        ]
        low = middle - math.hypot(middle - low, middle * scale[0])
        high = middle + math.hypot(high - middle, middle * scale[1])
    temperature = telling_temperature(likelihood, at_anchor, axis, offsets)
    prefactor, thermal = likelihood.reference * math.exp(best[PREFACTOR]), BOLTZMANN * temperature
    # The true hop rate is the fitted one over the lattice factor.
    low, high = (
        low + thermal * math.log(LATTICE_FACTOR[0]),
        high + thermal * math.log(LATTICE_FACTOR[1]),
    )
    return Barrier(
        size,
        middle if len(bounds) == 2 else math.nan,
        low if math.isfinite(low) else math.nan,
        high if math.isfinite(high) else math.nan,
        temperature,
        rate=prefactor * math.exp(-middle / thermal),
        once_a_second=middle / (BOLTZMANN * math.log(prefactor)),
        per_decade=thermal * math.log(10),
    )
