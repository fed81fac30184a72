import numpy as np
import pandas as pd
import pytest
from conftest import slow
from oracles import CHAINS, precise
from promises import held

import occufit

N = np.linspace(0.2, 8, 16)
RESPONSE = [1.0, 2.5, 3.0, 8.0, 4.0]
PER_ATOM = 0.7


def signal(name, calibration=1.0, background=0.0, response=RESPONSE):
    per_size = np.array([0, *response, *(PER_ATOM * np.arange(6, 46))])
    values = [per_size @ precise(calibration * n, CHAINS[name], 45)[0] + background for n in N]
    return pd.DataFrame({"atoms_per_site": N, "signal": values})


@pytest.fixture(scope="module")
def dimers():
    return signal("dimer-diffusion")


@pytest.mark.parametrize("non_negative", [False, slow(True)])
@pytest.mark.parametrize(("name", "removed"), [("poisson", []), ("dimer-evaporation", [2])])
def test_noise_free_signals_are_recovered(name, removed, non_negative):
    table = signal(name, calibration=1.1, background=-0.4)
    result = occufit.deconvolve(
        table, name, 5, calibration=1.1, background=True, non_negative=non_negative
    )
    expected = [np.nan if size in removed else value for size, value in enumerate(RESPONSE, 1)]
    np.testing.assert_allclose([size.value for size in result.sizes], expected, rtol=1e-6)
    assert [size["size"] for size in result.to_dict()["sizes"] if size["value"] is None] == removed
    assert (result.larger.value, result.background.value) == pytest.approx((PER_ATOM, -0.4))


@pytest.mark.parametrize(
    "options", [{}, {"errors": False, "non_negative": True}, {"unknown": 0.02}]
)
@pytest.mark.slow
def test_intervals_hold_the_truth(options):
    assert held(40 if "unknown" in options else 120, **options) >= 0.9


def test_an_interval_reaches_a_response_that_peaks_within_the_calibrations_range():
    design = {"atoms_per_site": np.linspace(0.2, 9, 24), "kind": "signal", "noise": 0.003}
    table = occufit.simulate(
        "dimer-diffusion", response=[0, 0, 3, 8, 0, 5], scatter=0.02, seed=506, **design
    )
    result = occufit.deconvolve(table, "dimer-diffusion", 6, scatter=0.02)
    for factor in (0.85, 0.9, 1, 1.1):
        exact = occufit.deconvolve(table, "dimer-diffusion", 6, scatter=0.02, calibration=factor)
        assert result.larger.low < exact.larger.value < result.larger.high


@pytest.mark.slow
def test_undetermined_sizes_are_named(dimers):
    result = occufit.deconvolve(dimers.assign(signal_error=0.003), "dimer-diffusion", 9)
    assert not any(size.determined for size in result.sizes[5:8])
    assert "don't determine" in str(result) or "no single size" in str(result)
    assert all(
        size.determined
        for size in occufit.deconvolve(dimers, "dimer-diffusion", 5, calibration=1).sizes[2:]
    )


@pytest.mark.slow
def test_non_negative_responses_stay_so():
    table = signal("dimer-diffusion", response=[0, 0, 3, -1, 4]).assign(signal_error=0.1)
    size = occufit.deconvolve(table, "dimer-diffusion", 5, non_negative=True, calibration=1).sizes[
        3
    ]
    assert size.low == size.value == 0 < size.high


@pytest.mark.slow
def test_a_saved_fit_widens_the_intervals(dimers, table1_fit, run):
    table1_fit.save("fit.json")
    dimers.assign(signal_error=0.001).to_csv("signal.csv", index=False)
    line = "deconvolve signal.csv --mechanism dimer-diffusion --max-size 5 --scatter 0 --json"
    factor = table1_fit.mechanisms["dimer-diffusion"].calibration.value
    fixed, uncertain = (
        run(line, "--calibration", source).json()["larger"] for source in (factor, "fit.json")
    )
    assert uncertain["value"] == pytest.approx(fixed["value"])
    assert fixed["high"] < PER_ATOM < uncertain["high"]


def test_more_unknowns_than_rows_is_refused(dimers):
    with pytest.raises(occufit.InputError, match=r"4 unknowns.*there are 3"):
        occufit.deconvolve(pd.concat([dimers[:3]] * 2), "dimer-diffusion", 5)
    exact = occufit.deconvolve(dimers[::4], "dimer-diffusion", 5).to_dict()["sizes"][2]
    assert (exact["value"], exact["low"], exact["high"]) == (pytest.approx(3), None, None)


def test_departures_enter_the_sizes():
    surface = {"early_hops": 5, "traps": 0.05}
    table = occufit.simulate(
        "dimer-diffusion", atoms_per_site=N, kind="signal", response=RESPONSE, **surface
    )
    found = occufit.deconvolve(table, "dimer-diffusion", 5, calibration=1, **surface)
    np.testing.assert_allclose([size.value for size in found.sizes], RESPONSE, rtol=1e-3)


def test_a_fit_that_misses_the_signal_by_far_determines_nothing():
    """The truth falls again above 4 atoms, so the larger sizes don't respond in proportion."""
    deposits = {"atoms_per_site": np.linspace(0.4, 8, 10), "kind": "signal", "noise": 0.01}
    table = occufit.simulate("dimer-diffusion", response=[0, 0, 3, 8, 5, 2, 1], **deposits)
    result = occufit.deconvolve(table, "dimer-diffusion", 3, calibration=1)
    assert not any(one.determined for one in (*result.sizes, result.larger))
    assert "no size is determined" in " ".join(str(result).split())
