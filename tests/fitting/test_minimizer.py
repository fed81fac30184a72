"""A mechanism's fit, handed over as an lmfit.Minimizer."""

import math
import tracemalloc

import lmfit
import numpy as np
import pandas as pd
import pytest
from conftest import on_both_surfaces
from scipy.optimize import brentq
from scipy.stats import binom

import occufit


@pytest.mark.parametrize("name", ["dimer-diffusion", "dimer-explosion", "poisson"])
def test_lmfit_finds_the_optimum_again_from_elsewhere(table1_fit, name):
    mechanism = table1_fit.mechanisms[name]
    minimizer = mechanism.minimizer()
    minimizer.params["calibration"].set(value=0.8)
    minimizer.params["scatter"].set(value=0.2)
    found = minimizer.minimize()
    assert found.params["calibration"].value == pytest.approx(mechanism.calibration.value, abs=2e-3)
    assert found.params["scatter"].value == pytest.approx(mechanism.scatter.value, abs=2e-3)
    assert "calibration" in lmfit.fit_report(found)


def test_departures_are_there_by_name_and_fixed(table1_fit):
    params = table1_fit.mechanisms["dimer-diffusion"].minimizer().params
    fixed = {name: one.value for name, one in params.items() if not one.vary}
    assert fixed == {"early_hops": 0, "late_hops": math.inf, "trimer_hops": 0, "traps": 0}


@on_both_surfaces
def test_conf_interval_is_the_likelihood_ratio_interval(surface):
    n, occupied, sites = np.array([0.2, 0.5, 1.0]), np.array([40, 75, 131]), 200
    table = {"atoms_per_site": n, "occupied": occupied, "sites": sites}
    minimizer = occufit.fit(table, scatter=0, surface=surface).mechanisms["poisson"].minimizer()
    found = minimizer.minimize()
    (_, low), (_, best), (_, high) = lmfit.conf_interval(minimizer, found, sigmas=[0.95])[
        "calibration"
    ]

    def drop(calibration):
        top, here = (binom.logpmf(occupied, sites, -np.expm1(-c * n)) for c in (best, calibration))
        return top.sum() - here.sum() - 1.92

    assert [low, high] == pytest.approx([brentq(drop, 0.5, best), brentq(drop, best, 2)], abs=1e-3)


@pytest.mark.slow
def test_a_departure_can_be_freed_or_stated():
    table = occufit.simulate(
        "dimer-diffusion", atoms_per_site=[0.5, 2], kind="joint", count=5000, traps=0.05, seed=1
    )
    minimizer = occufit.fit(table, scatter=0).mechanisms["dimer-diffusion"].minimizer()
    minimizer.params["traps"].set(value=0.02, vary=True)
    traps = minimizer.minimize().params["traps"]
    assert abs(traps.value - 0.05) < 3 * traps.stderr < 0.02
    stated = occufit.fit(table, traps=0.05).mechanisms["dimer-diffusion"].minimizer().params
    assert (stated["traps"].value, stated["traps"].vary) == (0.05, False)
    assert stated["calibration"].value == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_what_the_data_cannot_fit_does_not_vary():
    fates = {"stayed": [230], "vanished": [70], "appeared": [1], "sites": [1400]}
    found = occufit.fit(fates).mechanisms["dimer-explosion"].minimizer().minimize()
    assert not found.params["calibration"].vary and not found.params["scatter"].vary


def test_a_loaded_result_says_what_its_minimizer_needs(table1_fit, tmp_path):
    table1_fit.save(tmp_path / "r.json")
    with pytest.raises(occufit.InputError, match=r"Run occufit\.fit"):
        occufit.load(tmp_path / "r.json").mechanisms["poisson"].minimizer()


def test_the_report_counts_the_rows_and_its_aic_is_the_likelihoods(table1_fit):
    mechanism = table1_fit.mechanisms["dimer-diffusion"]
    found = mechanism.minimizer().minimize()
    assert "# data points      = 5\n" in lmfit.fit_report(found)
    assert found.aic == pytest.approx(-2 * mechanism.log_likelihood + 4, abs=0.01)


def test_conf_interval_works_once_the_scatter_is_fixed(table1_fit):
    minimizer = table1_fit.mechanisms["dimer-diffusion"].minimizer()
    minimizer.params["scatter"].set(value=0.1, vary=False)
    (_, low), _, (_, high) = lmfit.conf_interval(minimizer, minimizer.minimize(), sigmas=[0.95])[
        "calibration"
    ]
    assert math.log(high / low) / 2 == pytest.approx(1.96 * 0.1 / 5**0.5, rel=0.15)


@pytest.mark.filterwarnings("ignore:(rel_change|Bound reached|maxiter)")
@pytest.mark.parametrize("deposit", [{}, {"n": [0.001]}], ids=["no coverage", "a tiny one"])
def test_conf_interval_works_where_the_calibration_is_undetermined(deposit):
    result = occufit.fit({"before": [300], "after": [180], **deposit}, surface="ideal")
    assert math.isnan(result.mechanisms["dimer-diffusion"].calibration.value)
    minimizer = result.mechanisms["dimer-diffusion"].minimizer()
    ends = lmfit.conf_interval(minimizer, found := minimizer.minimize(), sigmas=[0.95])
    assert ("calibration" in ends) == bool(deposit)
    if deposit:
        assert ends["calibration"][0][1] == -math.inf
        assert math.isnan(found.params["calibration"].stderr)


def test_another_method_gives_the_same_fit_and_errors(table1_fit):
    minimizer = table1_fit.mechanisms["dimer-diffusion"].minimizer()
    first, second = (minimizer.minimize(method).params for method in ("leastsq", "nelder"))
    for name in ("calibration", "scatter"):
        assert second[name].value == pytest.approx(first[name].value, abs=2e-3)
        assert second[name].stderr == pytest.approx(first[name].stderr, rel=0.1)


@pytest.mark.slow
def test_it_takes_the_first_image_for_what_the_verdict_found():
    """Synthetic explosion, from another program's simulation with a calibration of 1."""
    fates = {"stayed": [449, 388], "vanished": [548, 115], "appeared": [55, 7], "step": [1, 2]}
    result = occufit.fit(fates | {"n": 0.696, "sites": 2000, "missed": 0.02})
    found = {
        name: result.mechanisms[f"dimer-{name}"].minimizer().minimize()
        for name in ("diffusion", "explosion")
    }
    assert found["explosion"].params["calibration"].value == pytest.approx(1, abs=0.07)
    assert found["explosion"].aic < found["diffusion"].aic


@pytest.mark.slow
def test_a_first_image_that_is_no_start_gets_a_warning():
    fates = {"stayed": [190, 190], "vanished": [620, 49], "appeared": [49, 43], "step": [1, 2]}
    result = occufit.fit(pd.DataFrame(fates)[1:].assign(sites=2700, n=0.4, missed=0.01), scatter=0)
    with pytest.warns(UserWarning, match="most likely shows the (di|tri)mers gone"):
        result.mechanisms["dimer-explosion"].minimizer()


@pytest.mark.parametrize("method", ["minimizer", "lmfit_result"])
@pytest.mark.slow
def test_both_warn_where_the_printed_fit_needs_departures(method):
    """Synthetic, from another program's simulation in which trimers and tetramers moved too."""
    table = {"n": 0.87 * np.array([0.5, 1, 2, 3, 4, 5]), "occupied": [89, 169, 331, 489, 614, 796]}
    mechanism = occufit.fit(table | {"sites": 1500}).mechanisms["dimer-diffusion"]
    with pytest.warns(
        UserWarning, match=r"tetramers.*diffuse1\+diffuse2\+diffuse3\+diffuse4"
    ) as said:
        getattr(mechanism, method)()
    assert said[0].filename == __file__


def random_table(kind, seed):
    rng = np.random.default_rng([seed, *kind.encode()])
    truth = rng.choice(["monomer-diffusion", "dimer-diffusion", "dimer-explosion"])
    n = np.sort(rng.uniform(0.2, 1 if kind == "followed" else 4, rng.choice([1, 2, 6])))
    options = {"count": round(100 * 100 ** rng.random()), "scatter": rng.choice([0, 0.05, 0.15])}
    return occufit.simulate(truth, atoms_per_site=n, kind=kind, seed=seed, **options)


def check_every_candidate(table, **options):
    for mechanism in occufit.fit(table, surface="ideal", **options).mechanisms.values():
        minimizer = mechanism.minimizer()
        tracemalloc.start()
        found = minimizer.minimize()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 20e6 and len(found.residual) < 40 + 3 * len(table) * 6
        assert found.ndata == len(table)
        assert found.chisqr - 1000 == pytest.approx(-2 * mechanism.log_likelihood, abs=0.2)
        for name, ends in lmfit.conf_interval(
            minimizer, found, sigmas=[0.683], maxiter=1000
        ).items():
            sides = [abs(end - ends[1][1]) for _, end in ends[::2] if math.isfinite(end)]
            if not math.isnan(error := found.params[name].stderr):
                assert error == pytest.approx(np.mean(sides), rel=0.2), name


@pytest.mark.filterwarnings("ignore:(rel_change|Bound reached|maxiter)")
@pytest.mark.slow
def test_one_pair_of_totals_that_a_candidate_misses_wholly():
    table = {"coverage": [0.01], "before": [312], "after": [185], "start": "monomer-diffusion"}
    check_every_candidate(pd.DataFrame(table), template="gr-ir111")


@pytest.mark.filterwarnings("ignore:(rel_change|Bound reached|maxiter)")
@pytest.mark.parametrize("kind", ["occupancy", "sizes", "joint", "before-after", "followed"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_random_tables_get_the_errors_of_their_profiles_in_little_memory(kind, seed):
    check_every_candidate(random_table(kind, seed))


def test_a_profile_that_levels_off_has_no_standard_error():
    sizes = {"n": 0.87, "size": range(3, 11), "count": [125, 98, 79, 47, 28, 13, 7, 3]}
    minimizer = occufit.fit(sizes, surface="ideal").mechanisms["dimer-diffusion"].minimizer()
    best = minimizer.minimize()
    minimizer.params["calibration"].set(value=0.05, vary=False)
    assert 1 < minimizer.minimize().chisqr - best.chisqr < 4
    assert math.isnan(best.params["calibration"].stderr)
