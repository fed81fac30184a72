"""How often the recipe for following one area would decide, by the fit's own weighing.

The area is imaged cold, twice with the monomers gone, and again when a quarter of its clusters
have left their sites. As on a lattice, some atoms of exploded dimers meet again.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.following import missed, weighing
from occufit.fitting.inference.following.first_image import Setting, occupancy_at, state_at_deposit
from occufit.fitting.inference.following.history import MOST_CLUSTERS, Observed, log_likelihood
from occufit.fitting.inference.following.outcomes import outcomes_at
from occufit.fitting.inference.following.prior import IDEAL, REAL, AnnealPrior
from occufit.fitting.inference.following.synthetic import drawn_steps
from occufit.fitting.inference.parabolas import Ladder, Noise, touch
from occufit.fitting.inference.priors import log_sum
from occufit.fitting.inference.settings import Assumptions
from occufit.fitting.inference.simulation import Design
from occufit.models import following
from occufit.models.chains import Step, hopping
from occufit.models.departures import Departures
from occufit.models.mechanisms import Mechanism
from occufit.models.real import own_departures
from occufit.models.stages import COLD, MONOMERS_GONE, Stage, can_be_told_apart, movers, stages_on

ATOMS_PER_SITE = 0.4  # fewer make traps matter, and more leave few empty sites to appear on
LEAVING = 0.25
USUAL_MISSED = 0.01
_COLD_IMAGE = (
    "Deposit cold and image the area. Warm it until the monomers are gone, and scan it twice."
)
_ANNEAL = (
    "Anneal it until about a quarter of the clusters have left their sites, and scan it again."
)
_MEETING = 0.21  # hops per break on a lattice, at an occupancy of 0.3
_EXPERIMENTS = 400
# A plan needs none of the last digits for which a fit keeps the ideal surface's anneals apart.
_IDEAL = replace(IDEAL, resolution=REAL.resolution)
# With a quarter of the clusters, counting errors are twice as large, and so may the resolution be.
_COARSER = 2.0
_EXTENTS = np.geomspace(0.1, 10, 120)  # among which the true anneal is picked


@dataclass(frozen=True)
class _Truth:
    """The `first` image's stage, and each step's fates as shares of all sites, before misses."""

    first: Stage
    fates: tuple[Array, ...]


def advice(design: Design) -> str:
    """The recipe in words."""
    first = "Scan the area twice." if design.start == "dimers" else _COLD_IMAGE
    return f"{first} {_ANNEAL}"


def sites_for(design: Design, mechanism: Mechanism, assumed: Assumptions) -> int:
    """The area that holds `design.count` clusters once the monomers are gone."""
    annealed = _truth(*_look(design, mechanism, assumed)).fates[-1]
    return round(design.count / float(annealed[:2].sum()))


def log_odds(
    design: Design,
    truth: Mechanism,
    rival: Mechanism,
    assumed: Assumptions,
    spread: float,
    seed: int,
) -> Array:
    """ln odds for the truth in each experiment. The nominal ln deposit is off by about `spread`."""
    if not can_be_told_apart(truth, rival):
        return np.zeros(1)
    rng, true = np.random.default_rng(seed), _truth(*_look(design, truth, assumed))
    nominal = math.log(design.atoms_per_site[0]) + rng.normal(0, spread, _EXPERIMENTS)
    sites = np.full(_EXPERIMENTS, sites_for(design, truth, assumed), dtype=float)
    shares = [following.with_misses(one, design.missed)[:, None] for one in true.fates]
    counts = drawn_steps([np.tile(one, _EXPERIMENTS) for one in shares], sites, rng)
    # Each experiment is taken to have measured its share missed as well as the average one does.
    changed = design.missed * design.count
    misses = missed.known(*missed.measured(design.count - changed, changed, changed))

    prior, evidence = (REAL if assumed.surface == "real" else _IDEAL), []
    for mechanism in (truth, rival):
        setting = weighing.setting_of(
            mechanism, prior, assumed.stated, design.start, design.min_size
        )
        log_mass = _of_fates(setting, prior, true, counts, misses)
        if mechanism == truth:  # the first image is the same under both
            first = _of_first_image(setting, true.first, design, assumed, nominal, counts[:, 0])
        weights = weighing.surface_weights(setting, mechanism, assumed.stated)
        evidence.append(log_sum(log_mass + first + np.log(weights + 1e-300)))
    return evidence[0] - evidence[1]


def _of_fates(
    setting: Setting, prior: AnnealPrior, true: _Truth, counts: Array, misses: missed.Misses
) -> Array:
    """ln likelihood as (experiment, surface)."""
    steps = []
    for shares, own in zip(true.fates, counts.transpose(1, 2, 0), strict=True):
        occupancy = float(shares[:2].sum())
        is_few = own[:3].sum(axis=0).mean() < MOST_CLUSTERS / _COARSER**2 and not prior.ideal
        outcomes = outcomes_at(setting, prior, (occupancy,), _COARSER if is_few else 1.0)
        steps.append(Observed(own[:3], outcomes, misses))
    first = stages_on(setting.path).index(true.first)
    return log_likelihood(steps, slice(first, first + 1))[:, 0, 0].T


def _of_first_image(
    setting: Setting,
    stage: Stage,
    design: Design,
    assumed: Assumptions,
    nominal: Array,
    counts: Array,
) -> Array:
    """ln likelihood of its occupancy, as (experiment, surface), averaged over the true deposit."""
    middle = round(math.log(design.atoms_per_site[0]))
    ladder = Ladder(middle - 2, middle + 2)
    seen = occupancy_at(setting, stage, ladder.u) * (1 - design.missed)
    occupied, empty = counts[:, :2].sum(axis=1), counts[:, 2:].sum(axis=1)
    values = np.tensordot([occupied, empty], [np.log(seen), np.log1p(-seen)], (0, 0))
    noise = Noise(assumed.calibration_uncertainty, assumed.scatter, np.full(1, np.nan), 1)
    mean = nominal[:, None, None]
    u, local = touch(values[:, :, None], ladder, mean, noise.reach)
    return noise.log_evidence(local, mean - u, rough=True)


def _look(design: Design, mechanism: Mechanism, assumed: Assumptions) -> tuple[Setting, float]:
    """All that the true fates depend on."""
    stated = own_departures(mechanism, assumed.stated)
    surface = Departures(early_hops=stated.early_hops, traps=stated.traps)
    path = (hopping(1), *movers(mechanism)[:1])
    setting = Setting(path, (surface,), design.start == "dimers", design.min_size)
    return setting, design.atoms_per_site[0]


@lru_cache(maxsize=8)
def _truth(setting: Setting, n: float) -> _Truth:
    annealed = _annealed(state_at_deposit(setting, MONOMERS_GONE, n), setting.path[-1], setting)
    if setting.only_dimers:
        return _Truth(MONOMERS_GONE, (annealed,))
    cold = state_at_deposit(setting, COLD, n)
    warmed = following.anneal(cold, following.rates_of(hopping(1), cold), [following.END])
    return _Truth(COLD, (following.fates(warmed, setting.min_size).ravel(), annealed))


def _annealed(state: Array, step: Step, setting: Setting) -> Array:
    """The fates when a quarter have left; if they never do, when the most has changed."""
    rates = following.rates_of(step, state, _MEETING)
    fates = following.fates(following.anneal(state, rates, _EXTENTS), setting.min_size)[:, 0]
    left = fates[1] / fates[:2].sum(axis=0)
    pick = np.argmax(left >= LEAVING) if left.max() >= LEAVING else np.argmax(fates[1:].sum(axis=0))
    return fates[:, pick]
