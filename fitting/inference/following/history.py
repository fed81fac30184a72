"""The likelihood of a history: the successive anneals of one area.

Each anneal starts at the stage where the one before it ended. With T[a, b] the likelihood of its
fates, summed over all anneals from stage a to stage b with their prior weights,

    likelihood(first stage) = T₁ T₂ … Tₙ 1

Every array here has a last axis of experiments, so that a plan weighs hundreds as a fit weighs one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from occufit.datasets.tables import Array, Indices
from occufit.fitting.inference.following.missed import Misses
from occufit.fitting.inference.following.outcomes import Outcomes
from occufit.fitting.inference.likelihood import perfect_fit
from occufit.models.following import with_misses

# The equation is off by up to 5% on a lattice, so more clusters than this add no weight.
MOST_CLUSTERS = 1500
_TINY = 1e-280
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Observed:
    """The `counts` of one anneal as (fate, experiment), and all that could have given them.

    The counts add up the changes of so many `pairs` of images. They are 0 for an anneal unseen.
    """

    counts: Array
    outcomes: Outcomes
    misses: Misses
    pairs: int = 1

    def capped(self) -> Array:
        """The counts, with no more weight than the model's own error allows."""
        share: Array = MOST_CLUSTERS / np.maximum(self.counts.sum(axis=0), MOST_CLUSTERS)
        return self.counts * share

    @cached_property
    def counted(self) -> Array:
        """The fates per true cluster as they would be counted: (fate, outcome, share missed)."""
        return with_misses(self.outcomes.fates[..., None], self.misses.shares, self.pairs)

    def chances(self) -> Array:
        """The same for a site that is occupied in either image, so that they add up to 1."""
        counted = np.maximum(self.counted, 0)
        chances: Array = np.maximum(counted / np.maximum(counted.sum(axis=0), _TINY), 1e-9)
        return chances

    def likelihood(self) -> tuple[Array, Array]:
        """As (outcome, share missed, experiment), and the ln of a factor that was taken out.

        It is multinomial, and 1 for a perfect fit.
        """
        counts = self.capped()
        log = np.tensordot(np.log(self.chances()), counts, (0, 0))
        top = log.max(axis=(0, 1))
        log -= top
        return np.exp(np.maximum(log, -600, out=log), out=log), top - perfect_fit(counts, axis=0)


def log_likelihood(steps: Sequence[Observed], first: slice = _ALL) -> Array:
    """As (surface, first stage, usual share missed, experiment), for these `first` stages."""
    likelihood, log_factor = _backwards(steps, first)[0]
    return np.log(likelihood) + log_factor


def _transfer(step: Observed, starts: slice, *, to_any_end: bool = False) -> tuple[Array, Array]:
    """T as (surface, start, end, usual share, experiment), and the ln of its factor."""
    likelihood, log_factor = step.likelihood()
    by_usual_share = step.misses.weights @ likelihood
    outcomes = step.outcomes
    weights = outcomes.by_start if to_any_end else outcomes.by_start_and_end
    rows = np.arange(weights.shape[0]).reshape(len(outcomes.of_anneal), outcomes.stages, -1)
    if starts != _ALL:
        rows = rows[:, starts]
        weights = weights[rows.ravel()]
    summed: Array = weights @ by_usual_share.reshape(len(likelihood), -1)
    return summed.reshape(*rows.shape, *by_usual_share.shape[1:]), log_factor


def _backwards(steps: Sequence[Observed], first: slice = _ALL) -> list[tuple[Array, Array]]:
    """For each step, the likelihood of it and of all later ones, and the ln of its factor."""
    *earlier, final = zip(steps, [first, *[_ALL] * (len(steps) - 1)], strict=True)
    last, log_factor = _transfer(*final, to_any_end=True)
    found = [(last[:, :, 0] + _TINY, log_factor)]
    for step, starts in reversed(earlier):
        (later, log_later), (transfer, log_own) = found[0], _transfer(step, starts)
        both = np.einsum("sab...,sb...->sa...", transfer, later) + _TINY
        top = both.max(axis=(0, 1, 2))
        found.insert(0, (both / top, log_later + log_own + np.log(top)))
    return found


@dataclass(frozen=True, eq=False)
class Account:
    """What one step was, in the light of the whole history.

    `anneals` is the probability of each of its outcomes' anneals, and `fates` their mean as they
    would be counted, per cluster counted in the first image. `start` is the likeliest stage for it
    to start from, and `surfaces` has the probability of each. `mover` and `extent` are those of
    the `Anneals`.
    """

    start: int
    surfaces: Array
    anneals: Array
    fates: Array
    mover: Indices
    extent: Array


def explained(steps: Sequence[Observed], first: int, surfaces: Array, usual: int) -> list[Account]:
    """Each step of one experiment, given the first stage and the usual share by their positions.

    `surfaces` has the weight of each surface before these steps are seen.
    """
    from_second = _backwards(steps[1:]) if len(steps) > 1 else []
    later = [_at_usual(one[..., 0], usual) for one, _ in from_second]
    before = np.zeros((len(surfaces), steps[0].outcomes.stages))
    before[:, first] = surfaces
    found = []
    for step, after in zip(steps, [*later, np.ones(before.shape)], strict=True):
        anneals, outcome = step.outcomes.anneals, step.outcomes.of_anneal
        by_share = step.likelihood()[0][..., 0] * _at_usual(step.misses.weights.T, usual)
        likelihood = by_share.sum(axis=1)
        reached = before[:, anneals.start] * anneals.weight * (likelihood[outcome] + _TINY)
        reached /= reached.sum()
        posterior = reached * (after / after.max())[:, anneals.end]
        posterior /= posterior.sum()
        of_outcome = np.bincount(outcome.ravel(), posterior.ravel(), len(likelihood))
        joint = by_share * (of_outcome / likelihood)[:, None]
        fates = (step.counted / step.counted[:2].sum(axis=0) * joint).sum(axis=(1, 2))
        start = int(np.argmax(np.bincount(anneals.start, posterior.sum(axis=0))))
        by_surface, by_anneal = posterior.sum(axis=1), posterior.sum(axis=0)
        found.append(Account(start, by_surface, by_anneal, fates, anneals.mover, anneals.extent))
        before = reached @ (anneals.end[:, None] == np.arange(before.shape[1]))
    return found


def _at_usual(values: Array, usual: int) -> Array:
    """The values at one usual share, along a last axis that may have a single entry."""
    return values[..., min(usual, values.shape[-1] - 1)]
