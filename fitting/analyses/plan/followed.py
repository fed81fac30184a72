"""How often two images of one area would decide.

The true anneal goes on until a quarter of the clusters have left their sites. As on a lattice,
some atoms of exploded dimers meet again, and each image misses a few clusters.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from occufit.datasets.tables import Array
from occufit.fitting.inference.anneals import (
    MISSED,
    anneals,
    before_the_anneal,
    deposits_behind,
    first_occupancy,
)
from occufit.fitting.inference.kinds.followed import capped, chances, has_moved
from occufit.fitting.inference.priors import FREE_WIDTH, SCATTER_PRIOR, log_sum
from occufit.fitting.inference.settings import Assumptions
from occufit.fitting.inference.simulation import Design
from occufit.fitting.inference.surfaces import Prior, prior_cells
from occufit.models.following import movers
from occufit.models.mechanisms import Mechanism
from occufit.models.real import own_departures

ATOMS_PER_SITE = 0.4  # fewer make traps matter, and more leave few empty sites to appear on
LEAVING = 0.25
ADVICE = (
    "Image one area, anneal it until about a quarter of the clusters have left their sites, and "
    "image it again."
)
_MEETING, _MISSED = 0.21, 0.01
_EXPERIMENTS, _OFFSETS = 1000, 20
_BIN = 0.01  # in the root of a chance: anneals this close are as one, even for the largest count


def log_odds(
    design: Design,
    truth: Mechanism,
    rival: Mechanism,
    assumed: Assumptions,
    spread: float,
    seed: int,
) -> Array:
    """ln odds for the truth in each experiment. The true ln deposit strays by `spread`."""
    stated = tuple(assumed.stated.items())
    u, start = float(np.log(design.atoms_per_site[0])), design.start
    plain = truth.on(own_departures(truth, assumed.stated))
    surface, _ = before_the_anneal(plain)
    occupancy = float(first_occupancy(surface, start, np.array([u]))[0, 0])
    true = anneals(
        tuple(movers(truth)), surface, start, occupancy, design.min_size, ((_MEETING, 1.0),)
    )
    each = true.fates[:, 0].reshape(3, -1, len(MISSED))
    fates = np.array([[np.interp(_MISSED, MISSED, one) for one in fate] for fate in each])
    left = fates[1] / fates[:2].sum(axis=0)
    # Where a quarter never leave, as under evaporation, the anneal goes on until most has changed.
    pick = np.argmax(left >= LEAVING) if left.max() >= LEAVING else np.argmax(fates[1:].sum(axis=0))
    rng, shares = np.random.default_rng(seed), fates[:, pick]
    sites = round(design.count / occupancy)
    drawn = rng.multinomial(sites, [*shares, max(1 - shares.sum(), 0)], _EXPERIMENTS)
    counts = drawn[:, :3].astype(float)
    # The first image tells the deposit to about this, and may suggest one that is so far off.
    counting = round(1.1 * design.count**-0.5, 2)
    offsets = np.hypot(spread, counting) * ndtri((np.arange(_OFFSETS) + 0.5) / _OFFSETS)
    # One deposit can't show the scatter, so the fit averages evenly over its prior.
    scatters = np.linspace(*SCATTER_PRIOR, 8) if assumed.scatter is None else [assumed.scatter]
    known = min(assumed.calibration_uncertainty, FREE_WIDTH)
    widths = np.sqrt(np.square(scatters) + known**2 + counting**2 + 1e-4)
    evidence = []
    for mechanism in (truth, rival):
        look = (start, occupancy, design.min_size, assumed.surface, stated)
        log_chances, weight, needed = _binned(mechanism, *look)
        # A surface counts as far as the deposit that gives it this occupancy is the nominal one.
        z = (needed - u + offsets[:, None])[..., None] / widths
        surfaces = (np.exp(-(z**2) / 2) / widths).sum(axis=-1)
        log_weight = np.log(surfaces @ weight + 1e-300)[np.arange(len(counts)) % _OFFSETS]
        evidence.append(log_sum(capped(counts + 1e-9) @ log_chances + log_weight))
    return np.where(has_moved(counts), evidence[0] - evidence[1], 0.0)


@lru_cache(maxsize=8)
def _binned(
    mechanism: Mechanism,
    start: str,
    occupancy: float,
    min_size: int,
    surface: str,
    stated: tuple[tuple[str, float], ...],
) -> tuple[Array, Array, Array]:
    """ln chances as (fate, bin), prior weights as (surface, bin), and each surface's ln deposit."""
    cells = prior_cells(mechanism, dict(stated), Prior())
    count = len(cells) if surface == "real" else 1
    surfaces, which = before_the_anneal(mechanism.on(*cells.surfaces[:count]))
    prior = np.bincount(which.astype(np.intp), np.exp(cells.log_weight[:count]))
    found = anneals(tuple(movers(mechanism)), surfaces, start, occupancy, min_size)
    shares, weight = chances(found.fates), np.outer(prior / prior.sum(), np.exp(found.log_weight))
    place = np.round(np.sqrt(shares[1:]) / _BIN).astype(np.intp)
    bins = np.unique(place[0].ravel() * round(2 / _BIN) + place[1].ravel(), return_inverse=True)[1]
    binned = np.zeros((len(surfaces), bins.max() + 1))
    np.add.at(binned, (np.arange(len(surfaces))[:, None], bins.reshape(weight.shape)), weight)
    means = np.array([np.bincount(bins, (weight * one).ravel()) for one in shares])
    # Where the occupancy rises slowly with the deposit, a wider range of deposits gives it.
    needed, further = (deposits_behind(surfaces, start, occupancy * more) for more in (1, 1.05))
    return np.log(means / binned.sum(axis=0)), binned * (further - needed)[:, None], needed
