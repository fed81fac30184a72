"""The search for barriers misses no explanation, and gives lmfit's intervals. All is synthetic."""

import math
import pickle
from functools import cache

import lmfit
import numpy as np
import pytest

import occufit
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import read
from occufit.fitting.analyses.barriers.explanations import Explanation
from occufit.fitting.analyses.barriers.likelihood import SeriesLikelihood
from occufit.fitting.analyses.barriers.parameters import Fitter
from occufit.fitting.analyses.barriers.search import explain, is_within
from occufit.fitting.analyses.barriers.trials import Trial
from occufit.fitting.inference.settings import Assumptions

pytestmark = pytest.mark.slow
K = 8.617333262e-5
BLANK = Trial("dimer-diffusion", 1e13)


def random_series(seed):
    """A design and its truth: one to three sizes that move, after up to two that are gone."""
    rng = np.random.default_rng([27, seed])
    first, moving = rng.choice([1, 1, 2, 3]), rng.integers(1, 4)
    seen = rng.uniform(0.55, 0.9) + np.cumsum([0, *rng.uniform(0.03, 0.3, moving - 1)])
    barriers = [*(seen[0] * np.array([0.15, 0.4])[3 - first :]), *seen]
    coldest, hottest = seen[0] / (K * 41), seen[-1] / (K * 31) + rng.choice([0, 100])
    traps = rng.choice([0, 0, 0.05])
    table = occufit.simulate(
        "dimer-diffusion",
        atoms_per_site=[rng.uniform(0.5, 2.5)],
        barriers=barriers,
        anneal_temperatures=np.linspace(coldest, hottest, rng.integers(6, 15)).round(),
        anneal_time=300,
        count=int(500 * 20 ** rng.random()),
        calibration=math.exp(rng.normal(0, 0.1)),
        traps=traps,
        seed=seed,
    )
    truth = Trial("dimer-diffusion", 1e13, traps=traps).with_barriers(dict(enumerate(barriers, 1)))
    return table, Explanation(first, len(barriers)), truth


def fitter_for(table):
    (series,) = read(table, ReadOptions(), ("occupancy",), steps=True).series
    return Fitter(SeriesLikelihood(series.tables, Assumptions()), free_prefactor=False)


@pytest.mark.parametrize("seed", range(1, 7))
def test_no_explanation_is_better_than_the_best_one_found(seed):
    table, explanation, truth = random_series(seed)
    fitter = fitter_for(table)
    (true,) = fitter.likelihood.weigh([truth])
    fits = explain(fitter, BLANK, None, lambda *_: None)
    # A simpler explanation may win with less likelihood, but only by what its simplicity is worth.
    assert fits[0].score > true.value - explanation.cost(truth) - 0.02
    assert fits[0].value > true.value - 0.02 or fits[0].explanation != explanation


def test_dimers_that_move_before_monomers_keep_their_own_barrier():
    """Counts from a lattice, with barriers of 0.60 eV for monomers and 0.50 eV for dimers."""
    occupied = [1271, 1259, 1169, 942, 588, 441, 433, 459]
    steps = {"anneal_temperature": range(120, 261, 20), "anneal_time": 300}
    result = occufit.barriers({"atoms_per_site": 1, **steps, "occupied": occupied, "sites": 2000})
    assert [one.value for one in result.barriers] == pytest.approx([0.6, 0.5], abs=0.01)


def test_a_larger_max_size_never_fits_worse():
    fitter, scores = fitter_for(random_series(3)[0]), []
    for max_size in (1, 2, None):
        fits = explain(fitter, BLANK, max_size, lambda *_: None)
        scores.append(max(fit.score for fit in fits if is_within(fit.explanation, max_size)))
    assert np.all(np.diff(scores) > -0.02)


@cache
def coarse():
    """Release 0.3.0 gave the dimers' barrier to "4 or 5 atoms" here."""
    occupied = [1724, 1573, 881, 885, 867, 609, 602, 607, 561, 595, 562, 630, 592]
    steps = {"anneal_temperature": range(150, 451, 25), "anneal_time": 300}
    table = {"atoms_per_site": 0.87, **steps, "occupied": occupied, "sites": 3000}
    shown = []
    result = occufit.barriers(table, series_progress=lambda *state: shown.append(state))
    return result, shown


def test_a_long_flat_tail_does_not_move_the_falls_to_larger_sizes():
    falls = coarse()[0].series[0].falls
    assert [fall.sizes for fall in falls] == [(1,), (2,)]
    assert falls[0].low < 0.55 < falls[0].high
    assert falls[1].low < 0.80 < falls[1].high


def test_progress_is_told_for_each_explanation():
    # 36 runs of the sizes 1 to 8, with sintering and without, and 8 in which nothing moves.
    assert coarse()[1] == [(done, 80) for done in range(1, 81)]


def test_the_minimizer_stands_at_the_best_fit():
    series = pickle.loads(pickle.dumps(coarse()[0].series[0]))
    minimizer = series.minimizer()
    assert not minimizer.params["prefactor"].vary and not minimizer.params["barrier_3"].vary
    found = minimizer.minimize()
    for name, value in [(f"barrier_{one.size}", one.value) for one in series.barriers]:
        assert found.params[name].value == pytest.approx(value, abs=0.001)
    assert found.params["calibration"].value == pytest.approx(series.calibration, abs=0.005)
    assert "barrier_2" in lmfit.fit_report(found)


def test_the_intervals_are_those_of_lmfit_and_the_lattice_factor():
    series = coarse()[0].series[0]
    minimizer = series.minimizer()
    names = ["barrier_1", "barrier_2"]
    ends = lmfit.conf_interval(minimizer, minimizer.minimize(), names, sigmas=[0.95])
    for name, one in zip(names, series.barriers, strict=True):
        (_, low), _, (_, high) = ends[name]
        widened = np.array([low, high]) + K * one.temperature * np.log([0.7, 1.1])
        assert [one.low, one.high] == pytest.approx(widened, abs=0.1 * (high - low))


def test_barriers_can_be_fixed_and_tied():
    minimizer = coarse()[0].series[0].minimizer()
    best = minimizer.minimize()
    params = best.params.copy()
    params["prefactor"].set(value=1e12)
    lower = minimizer.minimize(params=params)
    shift = best.params["barrier_1"].value - lower.params["barrier_1"].value
    assert shift == pytest.approx(K * 175 * math.log(10), abs=0.002)
    params["barrier_2"].set(expr="1.1 * barrier_1")
    assert minimizer.minimize(params=params).chisqr > best.chisqr + 50


def test_a_loaded_result_says_what_its_minimizer_needs(tmp_path):
    coarse()[0].save(tmp_path / "r.json")
    with pytest.raises(occufit.InputError, match=r"Run occufit\.barriers"):
        occufit.load(tmp_path / "r.json").series[0].minimizer()


def after_no_time_at(kelvin):
    steps = {"anneal_temperature": [kelvin, 160, 175, 190, 205], "anneal_time": [0, *[300] * 4]}
    return steps | {"atoms_per_site": 0.87, "occupied": [1740, 1735, 1480, 930, 925], "sites": 3000}


def test_the_temperature_of_a_step_of_no_time_does_not_matter():
    hot, cold = (fitter_for(after_no_time_at(kelvin)).likelihood for kelvin in (400, 100))
    for name, value in vars(hot.heat).items():
        assert np.array_equal(value, getattr(cold.heat, name))
    trials = [BLANK.with_barriers({1: barrier}) for barrier in (0.3, 0.55, 0.9)]
    assert [one.value for one in hot.weigh(trials)] == [one.value for one in cold.weigh(trials)]


def test_a_step_of_no_time_changes_nothing():
    (fall,) = occufit.barriers(after_no_time_at(400), max_size=2).series[0].falls
    assert fall.sizes == (1,)
    assert fall.low < 0.55 < fall.high
