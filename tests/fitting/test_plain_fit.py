"""The plain fit of occupancies, as an lmfit.ModelResult."""

import lmfit
import numpy as np
import pandas as pd
import pytest
from plain_fit import DESIGNS, share_held

import occufit

N = np.array([0.3, 0.7, 1.2, 2.0])


def test_table_1_agrees_with_a_prototype(table1_fit):
    plain = table1_fit.mechanisms["dimer-diffusion"].lmfit_result()
    assert type(plain) is lmfit.model.ModelResult and list(plain.params) == ["calibration"]
    found = plain.params["calibration"]
    assert (found.value, found.stderr) == pytest.approx((1.052, 0.045), abs=0.003)
    # The prototype took its weights from diffusion, and not from explosion, which fits best.
    assert (plain.ndata, plain.chisqr) == (5, pytest.approx(4.87, abs=0.5))
    assert plain.userkws["coverage"] == pytest.approx([0.01, 0.02, 0.03, 0.04, 0.05])
    assert "calibration" in plain.fit_report() and plain.plot().axes
    assert (plain.eval_uncertainty() > 0).all()


def test_a_deposit_is_one_point_with_counting_error_and_scatter():
    share = -np.expm1(-N)
    images = {"n": np.tile(N, 2), "occupied": np.tile(np.round(5000 * share), 2), "sites": 5000}
    plain = occufit.fit(images, scatter=0.04, surface="ideal").mechanisms["poisson"].lmfit_result()
    variance = share * (1 - share) / 10_000 + (0.04 * N * np.exp(-N)) ** 2
    assert plain.data == pytest.approx(share, abs=1e-4)
    assert plain.weights == pytest.approx(variance**-0.5, rel=2e-3)


def test_all_candidates_have_the_same_weights_so_that_aic_finds_the_true_one():
    n = np.geomspace(0.2, 5, 10)
    table = occufit.simulate("dimer-diffusion", atoms_per_site=n, count=20_000, scatter=0.02)
    fits = {
        k: one.lmfit_result() for k, one in occufit.fit(table, surface="ideal").mechanisms.items()
    }
    assert fits["poisson"].weights == pytest.approx(fits["dimer-diffusion"].weights)
    assert fits["poisson"].aic > fits["monomer-diffusion"].aic > fits["dimer-diffusion"].aic + 10


def test_stated_departures_and_hidden_sizes_are_in_the_curve():
    known = {"traps": 0.1, "min_size": 3}
    table = occufit.simulate("dimer-diffusion", atoms_per_site=N, count=10**6, **known)
    result = occufit.fit(
        table, mechanisms="dimer-diffusion", traps=0.1, early_hops=0, late_hops="inf"
    )
    plain = result.mechanisms["dimer-diffusion"].lmfit_result()
    assert plain.params["calibration"].value == pytest.approx(1, abs=0.005)


def test_other_tables_are_pointed_to_the_minimizer(tmp_path):
    sizes = occufit.simulate("dimer-diffusion", atoms_per_site=[1], kind="sizes")
    with pytest.raises(occufit.InputError, match=r"minimizer\(\)"):
        occufit.fit(sizes, surface="ideal").mechanisms["poisson"].lmfit_result()
    both = occufit.fit([sizes, pd.DataFrame({"n": N, "occupancy": N / 5})], surface="ideal")
    with pytest.warns(UserWarning, match="occupancies alone"):
        assert both.mechanisms["poisson"].lmfit_result().ndata == 4
    both.save(tmp_path / "a.json")
    with pytest.raises(occufit.InputError, match=r"Run occufit\.fit.*lmfit_result"):
        occufit.load(tmp_path / "a.json").mechanisms["poisson"].lmfit_result()


def test_one_deposit_needs_a_stated_scatter():
    table = {"n": [1], "occupied": [632], "sites": [1000]}
    with pytest.raises(occufit.InputError, match=r"scatter=0\.05"):
        occufit.fit(table, surface="ideal").mechanisms["poisson"].lmfit_result()
    plain = occufit.fit(table, surface="ideal", scatter=0.05).mechanisms["poisson"].lmfit_result()
    counting = (0.632 * 0.368 / 1000) ** 0.5 / 0.368
    assert plain.params["calibration"].stderr == pytest.approx(np.hypot(0.05, counting), rel=0.01)


@pytest.mark.parametrize("own", [np.tanh, lmfit.models.LinearModel()], ids=["function", "model"])
def test_a_formula_among_the_mechanisms_is_shown_the_way(own):
    for mechanisms in (own, ["poisson", own]):
        with pytest.raises(occufit.ModelError, match=r"lmfit_result\(\)"):
            occufit.fit(occufit.table1(), template="gr-ir111", mechanisms=mechanisms)


def test_a_start_from_dimers_on_occupancies_says_what_to_measure():
    result = occufit.fit(occufit.table1(), template="gr-ir111", start="dimers", surface="ideal")
    assert any(
        "For a deposit of dimers, count the clusters before" in note for note in result.notes
    )


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_its_interval_holds(design):
    assert share_held(design, 100) >= 0.9


def test_points_that_line_up_by_chance_do_not_shrink_the_error():
    exact = {"n": N, "occupied": np.round(-2000 * np.expm1(-N)), "sites": 2000}
    plain = occufit.fit(exact, scatter=0, surface="ideal").mechanisms["poisson"].lmfit_result()
    information = np.sum(2000 * N**2 / np.expm1(N))  # Fisher's, on ln calibration
    assert plain.redchi < 0.01
    assert plain.params["calibration"].stderr == pytest.approx(information**-0.5, rel=0.01)
