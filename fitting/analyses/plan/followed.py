"""How often two images of one area would decide.

The true anneal goes on until a quarter of the clusters have left their sites. As on a lattice,
some atoms of exploded dimers meet again, and each image misses a few clusters.
"""

from functools import lru_cache

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.inference.anneals import (
    MISSED,
    anneals,
    before_the_anneal,
    deposits_behind,
    first_occupancy,
)
from occufit.fitting.inference.kinds.followed import capped, chances, has_moved
from occufit.fitting.inference.priors import FREE_WIDTH, log_sum
from occufit.fitting.inference.settings import Assumptions
from occufit.fitting.inference.simulation import Design
from occufit.fitting.inference.surfaces import Prior, prior_cells
from occufit.models.following import movers
from occufit.models.mechanisms import Mechanism

ATOMS_PER_SITE = 0.4  # fewer make traps matter, and more leave few empty sites to appear on
LEAVING = 0.25
ADVICE = (
    "Image one area, anneal it until about a quarter of the clusters have left their sites, and "
    "image it again."
)
_MEETING, _MISSED = 0.17, 0.01
_EXPERIMENTS = 1000
_BIN = 0.01  # in the root of a chance: anneals this close are as one, even for the largest count


def log_odds(
    design: Design,
    truth: Mechanism,
    rival: Mechanism,
    assumed: Assumptions,
    spread: float,
    seed: int,
) -> Array:
    """ln odds for the truth in each experiment. `spread` is how well ln deposit is known."""
    stated = tuple(assumed.stated.items())
    u, start = float(np.log(design.atoms_per_site[0])), design.start
    surface = before_the_anneal(truth.on(prior_cells(truth, assumed.stated, Prior()).surfaces[0]))[
        0
    ]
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
    counts = rng.multinomial(sites, [*shares, max(1 - shares.sum(), 0)], _EXPERIMENTS)[
        :, :3
    ].astype(float)
    width = min(float(np.hypot(spread, design.count**-0.5)), FREE_WIDTH)
    setting = (start, occupancy, design.min_size, u, round(width, 2), assumed.surface, stated)
    own, other = (
        log_sum(capped(counts + 1e-9) @ log_chances + log_weight)
        for log_chances, log_weight in (_binned(one, *setting) for one in (truth, rival))
    )
    return np.where(has_moved(counts), own - other, 0.0)


@lru_cache(maxsize=8)
def _binned(
    mechanism: Mechanism,
    start: str,
    occupancy: float,
    min_size: int,
    u: float,
    width: float,
    surface: str,
    stated: tuple[tuple[str, float], ...],
) -> tuple[Array, Array]:
    """ln chances as (fate, bin) and the ln weight of each bin, over all surfaces and anneals."""
    cells = prior_cells(mechanism, dict(stated), Prior())
    count = len(cells) if surface == "real" else 1
    surfaces, which = before_the_anneal(mechanism.on(*cells.surfaces[:count]))
    prior = np.bincount(which.astype(np.intp), np.exp(cells.log_weight[:count]))
    # A surface counts as far as the deposit that gives it this occupancy is the nominal one.
    needed = deposits_behind(surfaces, start, occupancy)
    prior = prior / prior.sum() * np.exp(-(((needed - u) / width) ** 2) / 2)
    found = anneals(tuple(movers(mechanism)), surfaces, start, occupancy, min_size)
    shares, weight = chances(found.fates).reshape(3, -1), np.outer(prior, np.exp(found.log_weight))
    weight = weight.ravel() + 1e-300
    place = np.round(np.sqrt(shares[1:]) / _BIN).astype(np.intp)
    bins = place[0] * round(2 / _BIN) + place[1]
    total = np.bincount(bins, weight)
    kept = total > 1e-7 * total.max()
    means = np.array([np.bincount(bins, weight * one)[kept] for one in shares]) / total[kept]
    return np.log(means), np.log(total[kept])
