"""Totals before and after an anneal that did not start with the monomers just gone.

The totals show only the share of the clusters that is left. All deposits of a table had the same
anneal, and the likelihood is averaged over all that start from the stage in question.
"""

import math

import numpy as np
from scipy.special import xlogy

from occufit.datasets.tables import Array
from occufit.fitting.inference.following.anneals import anneals_of_deposit
from occufit.fitting.inference.following.first_image import Setting
from occufit.fitting.inference.following.history import MOST_CLUSTERS
from occufit.fitting.inference.following.prior import REAL
from occufit.fitting.inference.priors import log_sum
from occufit.models.stages import Stage, stages_on

# Deposits within this step in ln share their anneals. It moves the share left by under 1%.
_DEPOSIT_STEP = 0.25


def weighed_totals(
    setting: Setting, stage: Stage, n: Array, areas: Array, after: Array, total: Array
) -> tuple[Array, Array]:
    """ln evidence on each surface, and the mean share left as (surface, deposit).

    For each deposit: the atoms per site, the second area over the first, the clusters counted
    after, and those counted in all.
    """
    start = stages_on(setting.path).index(stage)
    each = [
        anneals_of_deposit(setting, REAL, math.exp(steps * _DEPOSIT_STEP))
        for steps in np.round(np.log(n) / _DEPOSIT_STEP).tolist()
    ]
    own = each[0].start == start
    stayed, _, appeared = np.stack([one.fates[..., own] for one in each], axis=-1, dtype=float)
    left = np.clip(stayed + appeared, 1e-9, 1e9)
    binomial = np.log(left * areas) @ after - np.log1p(left * areas) @ total

    # As for followed sites, large counts are cut down. That widens the peak, which is made up for.
    share = after / np.maximum(total, 1e-300)
    perfect = np.sum(xlogy(after, share) + xlogy(total - after, 1 - share))
    weight = MOST_CLUSTERS / max(total.sum(), MOST_CLUSTERS)
    log_mass = weight * (binomial - perfect) + np.log(each[0].weight[own])
    evidence = log_sum(log_mass)
    mean = np.einsum("sa,sad->sd", np.exp(log_mass - evidence[:, None]), left)
    return evidence + perfect + math.log(weight) / 2, mean
