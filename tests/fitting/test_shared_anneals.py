"""What the candidates and the rows of a followed table share is what each would get alone."""

from dataclasses import replace

import numpy as np
import pytest

import occufit
from occufit.fitting.inference.following import anneals, outcomes
from occufit.fitting.inference.following.prior import REAL
from occufit.fitting.inference.following.weighing import setting_of
from occufit.fitting.inference.kinds.followed import FollowedCounts
from occufit.models.mechanisms import find_mechanism


def test_shared_monomers_give_the_anneals_of_a_mechanism_alone(monkeypatch):
    def all_anneals():
        return [
            anneals.anneals_at.__wrapped__(setting, REAL, occupancy).fates
            for name in ("dimer-diffusion", "dimer-explosion")
            for min_size, occupancy in ((1, 0.2), (1, 0.3), (2, 0.2))
            for setting in [few_surfaces(name, min_size)]
        ]

    anneals._monomers_solved.cache_clear()
    shared = all_anneals()
    assert anneals._monomers_solved.cache_info().hits == 3
    monkeypatch.setattr(anneals, "_monomers_solved", anneals._solved)
    for one, alone in zip(shared, all_anneals(), strict=True):
        np.testing.assert_array_equal(one, alone)


def few_surfaces(name, min_size):
    setting = setting_of(find_mechanism(name), REAL, {}, "poisson", min_size)
    return replace(setting, surfaces=setting.surfaces[::40])


def test_keys_that_are_counted_fall_into_the_groups_of_keys_that_are_sorted():
    keys = np.random.default_rng(0).integers(3, 400, 500)
    _, *by_sorting = np.unique(keys, return_inverse=True, return_counts=True)
    for found, expected in zip(outcomes._grouped(keys), by_sorting, strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.slow
def test_accounts_that_are_kept_give_the_result_of_fresh_ones(monkeypatch):
    design = {"kind": "followed", "count": 300, "late_hops": 1}
    table = occufit.simulate("dimer-diffusion", atoms_per_site=[0.3, 0.5], **design)
    table = table.drop(columns="start")
    kept = occufit.fit(table).to_dict()

    def afresh(counts, mechanism):
        return [(anneal, what) for anneal, _, what in counts._explained(mechanism)]

    monkeypatch.setattr(FollowedCounts, "_accounted", afresh)
    assert occufit.fit(table).to_dict() == kept
