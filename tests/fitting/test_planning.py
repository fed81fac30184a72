import numpy as np
import pytest
from oracles import CHAINS, precise
from promises import DIMERS, real_power
from scipy import stats

import occufit
from occufit.fitting.analyses.plan.real_power import RealQuestion
from occufit.fitting.inference.settings import Assumptions, candidates
from occufit.fitting.inference.simulation import Design

EXACT_DEPOSITS = {"template": "gr-ir111", "calibration_uncertainty": 0, "scatter": 0}


@pytest.fixture(scope="module")
def ideal():
    return occufit.plan(*DIMERS, **EXACT_DEPOSITS)


@pytest.mark.slow
def test_occupancy_agrees_with_the_analytic_count():
    option = occufit.plan(*DIMERS, **EXACT_DEPOSITS, surface="ideal").options[0]
    (n,) = option.atoms_per_site
    first, second = (precise(n, CHAINS[name], 3)[1] for name in DIMERS)
    # ln odds ~ Normal(d²/2, d²) must exceed ln 19 in 80% of experiments.
    z, mean = stats.norm.ppf(0.8), (first + second) / 2
    d = z + (z**2 + 2 * 2.944) ** 0.5
    assert n == pytest.approx(1.6, abs=0.4)
    assert option.count == pytest.approx(d**2 * mean * (1 - mean) / (first - second) ** 2, rel=0.1)
    assert option.coverages[0] == pytest.approx(n / 87)
    assert option.area == pytest.approx(option.count * 3**0.5 / 2 * 2.53**2, rel=0.01)


@pytest.mark.parametrize("index", range(3))
@pytest.mark.slow
def test_the_promised_power_is_real(ideal, index):
    option = ideal.options[index]
    assert 0.8 <= option.power < 0.84
    # Three standard errors of 120 experiments; benchmarks/promises.py measures it closely.
    assert real_power(ideal, option.measure, 120) == pytest.approx(option.power, abs=0.11)


@pytest.mark.slow
def test_sizes_decide_where_no_count_of_sites_can():
    plan = occufit.plan(*DIMERS, template="gr-ir111", coverages=[0.01], surface="ideal")
    occupancy, sizes, *_ = plan.to_dict()["options"]
    assert occupancy["count"] is None
    assert "calibration known to" in occupancy["advice"]
    assert 80 <= sizes["count"] <= 130


@pytest.mark.slow
def test_only_measurable_coverages_are_recommended():
    plan = occufit.plan(
        "poisson", "monomer-diffusion", template="gr-ir111", max_coverage=0.004, scatter=0
    )
    for option in plan.options:
        assert max(option.coverages) <= 0.004
        assert occufit.occupancy(min(option.atoms_per_site), "monomer-diffusion") >= 0.05
    assert plan.options[2].count is None  # under both, no dimer goes


@pytest.mark.parametrize("measure", ["sizes", "joint"])
@pytest.mark.slow
def test_the_power_on_a_real_surface_is_that_of_the_fit(ideal, measure):
    options = {option.measure: option for option in ideal.real}
    assert options["sizes"].count > ideal.options[1].count
    assert real_power(ideal, measure, 50, "real") == pytest.approx(options[measure].power, abs=0.15)
    assert "counts the atoms" in " ".join(str(ideal).split())


def test_more_sizes_do_not_lower_the_power_on_a_real_surface():
    """The fit itself chose rightly in all of 60 such experiments with 460 sizes."""
    pair = tuple(candidates(["monomer-diffusion", "dimer-diffusion"]))
    question = RealQuestion(pair, Assumptions())
    assert question.power(Design("sizes", (0.87,), 460)) > 0.9


def test_a_deposit_above_the_highest_coverage_is_refused():
    with pytest.raises(occufit.InputError, match="above --max-coverage"):
        occufit.plan(
            "poisson", "dimer-diffusion", template="gr-ir111", coverages=[0.05], max_coverage=0.01
        )


@pytest.mark.slow
def test_the_power_of_many_sites_is_what_the_fit_reaches():
    # `fit` chose the truth in 39 of 60 such experiments, in benchmarks/promises.py.
    exact = {"calibration_uncertainty": 0, "scatter": 0, "sites_per_cell": 1}
    deposits = [0.68, 0.74, 0.8, 0.86, 0.93, 1.0, 1.1, 1.2]
    plan = occufit.plan("dimer-diffusion", "dimer-explosion", coverages=deposits, **exact)
    counts, powers = np.transpose(plan.real[0].curve)
    assert np.interp(8300, counts, powers) == pytest.approx(0.65, abs=0.12)
