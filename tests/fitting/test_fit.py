"""The fit on occupancy tables."""

import lmfit
import numpy as np
import pandas as pd
import pytest
from conftest import on_both_surfaces
from oracles import COVERAGES, OCCUPANCIES, RATIOS
from scipy import optimize, special, stats

import occufit

DIMERS = {"dimer-diffusion", "dimer-explosion"}
ORDER = ["poisson", "monomer-diffusion", "dimer-diffusion", "dimer-explosion", "dimer-evaporation"]
N = 87 * np.array(COVERAGES)


def fit(coverage=COVERAGES, occupancy=OCCUPANCIES, columns=None, **options):
    table = pd.DataFrame({"coverage": coverage, "occupancy": occupancy, **(columns or {})})
    return occufit.fit(table, template="gr-ir111", **options)


def exact(coverage, name="dimer-diffusion"):
    return occufit.occupancy(87 * np.array(coverage), name)


def codes(findings):
    return [finding.code for finding in findings]


def test_table_1(table1_fit):
    verdict = table1_fit.verdict
    assert (set(verdict.plausible), verdict.chosen, verdict.adequate) == (DIMERS, None, True)
    assert (
        verdict.answer.headline == "Can't tell yet: dimer explosion (54%) or dimer diffusion (46%)."
    )
    assert "smaller than you think" in verdict.answer.unless
    rows = table1_fit.to_frame().query("mechanism == 'dimer-diffusion'")
    np.testing.assert_allclose(rows["ratio"], RATIOS, atol=6e-6)
    student = np.exp(stats.ttest_1samp(np.log(RATIOS), 0).confidence_interval())
    found = table1_fit.mechanisms["dimer-diffusion"].calibration
    assert [found.low, found.value, found.high] == pytest.approx(
        [student[0], 1.05, student[1]], abs=0.01
    )


def brute_force(name, occupied, sites, c, scatter):
    """ln likelihood on a grid of c for one scatter, by plain sums over the true deposit."""
    e = np.linspace(-7, 7, 281)
    n = N[:, None, None] * np.exp(c[:, None] + scatter * e)
    chance = stats.binom.pmf(occupied[:, None, None], sites, occufit.occupancy(n, name))
    return np.log(chance @ stats.norm.pdf(e) * (e[1] - e[0]) + 1e-300).sum(axis=0)


@pytest.mark.parametrize(
    ("sites", "occupied"), [(1000, [192, 426, 655, 687, 829]), (20, [0, 9, 13, 17, 20])]
)
@on_both_surfaces
def test_probabilities_agree_with_brute_force_integration(sites, occupied, surface):
    c, scatters = np.linspace(-0.6, 0.6, 61), 0.01 * 30 ** (np.arange(0.5, 14) / 14)
    evidence = [
        special.logsumexp(
            [brute_force(name, np.array(occupied), sites, c, s) - c**2 / 0.02 for s in scatters]
        )
        for name in ORDER
    ]
    result = fit(occupancy=np.array(occupied) / sites, sites_counted=sites, surface=surface)
    found = [result.mechanisms[name].probability for name in ORDER]
    np.testing.assert_allclose(found, special.softmax(evidence), atol=0.005)


def test_optimum_and_aicc_agree_with_brute_force(table1_fit):
    occupied = np.round(1000 * np.array(OCCUPANCIES))
    best = optimize.minimize(
        lambda p: -brute_force("dimer-diffusion", occupied, 1000, p[:1], p[1])[0],
        [0.0, 0.1],
        method="Nelder-Mead",
    )
    found = table1_fit.mechanisms["dimer-diffusion"]
    assert found.calibration.value == pytest.approx(np.exp(best.x[0]), abs=0.001)
    assert found.scatter.value == pytest.approx(best.x[1], abs=0.001)
    assert found.aicc == pytest.approx(2 * best.fun + 4 + 12 / 2, abs=0.02)


@pytest.mark.parametrize(
    ("uncertainty", "expected"),
    [
        (0, [0, 0, 0.30, 0.70, 0]),
        ("20%", [0, 0.11, 0.41, 0.48, 0.003]),
        ("free", [0.04, 0.31, 0.28, 0.31, 0.07]),
    ],
)
@on_both_surfaces
def test_calibration_uncertainty_as_in_a_fixed_grid_prototype(uncertainty, expected, surface):
    result = fit(calibration_uncertainty=uncertainty, surface=surface)
    assert [result.mechanisms[name].probability for name in ORDER] == pytest.approx(
        expected, abs=0.01
    )


def test_row_interval_is_the_exact_binomial_one(table1_fit):
    row = table1_fit.to_frame().query("mechanism == 'poisson'").iloc[0]
    ends = -np.log1p(-np.array(stats.binomtest(192, 1000).proportion_ci())) / 0.87
    assert [row["ratio_low"], row["ratio_high"]] == pytest.approx(ends)


@on_both_surfaces
def test_ten_million_sites(surface):
    occupancy = exact(1.07 * np.array(COVERAGES))
    result = fit(occupancy=occupancy, sites_counted=1e7, scatter=0, surface=surface)
    assert result.verdict.chosen == "dimer-diffusion"
    slope = (exact(1.07 * 1.0001 * np.array(COVERAGES)) - occupancy) / 1e-4
    error = np.sum(1e7 * slope**2 / (occupancy * (1 - occupancy))) ** -0.5
    found = result.mechanisms["dimer-diffusion"].calibration
    assert np.log(np.array([found.low, found.high]) / 1.07) / error == pytest.approx(
        [-1.96, 1.96], abs=0.05
    )


@on_both_surfaces
def test_ten_images_are_one_deposit_unless_labelled(surface):
    images = {"coverage": np.repeat(COVERAGES, 10), "occupancy": np.repeat(OCCUPANCIES, 10)}
    pooled = fit(sites_counted=10_000, surface=surface).mechanisms["dimer-diffusion"].calibration
    together = fit(**images, surface=surface).mechanisms["dimer-diffusion"].calibration
    apart = (
        fit(**images, columns={"sample": range(50)}, surface=surface)
        .mechanisms["dimer-diffusion"]
        .calibration
    )
    assert together.low == pytest.approx(pooled.low)
    assert apart.high - apart.low < (together.high - together.low) / 3


@on_both_surfaces
def test_images_that_disagree_widen_the_errors(surface):
    occupancy = np.repeat(OCCUPANCIES, 2) + np.tile([-0.06, 0.06], 5)
    result = fit(np.repeat(COVERAGES, 2), occupancy, surface=surface)
    assert "images-disagree" in codes(result.verdict.warnings)
    row = result.to_frame().iloc[2]
    assert row["occupancy_high"] - row["occupancy_low"] > 3 * 0.062


@on_both_surfaces
def test_stated_errors_replace_counts_and_scatter(surface):
    r = np.array(OCCUPANCIES)
    errors = {
        "occupancy_error": np.sqrt(r * (1 - r) / 400),
        "coverage_error": 0.08 * np.array(COVERAGES),
    }
    stated, given = (
        fit(columns=errors, surface=surface),
        fit(sites_counted=400, scatter=0.08, surface=surface),
    )
    for name in ORDER:
        assert stated.mechanisms[name].probability == pytest.approx(
            given.mechanisms[name].probability, abs=1e-6
        )


@on_both_surfaces
def test_zero_and_one_are_ordinary_measurements(surface):
    result = fit([0, 1e-5, *COVERAGES, 0.3], [0, 0, *OCCUPANCIES, 1], surface=surface)
    assert set(result.verdict.plausible) == DIMERS
    assert result.verdict.adequate
    rows = result.to_dict()["series"][0]["mechanisms"]["dimer-diffusion"]["rows"]
    assert [row["ratio"] for row in (rows[0], rows[1], rows[-1])] == [None, 0, None]
    assert rows[-1]["ratio_high"] is None
    assert 0 < rows[-1]["ratio_low"] < 1 < rows[1]["ratio_high"]


@pytest.mark.parametrize("occupancy", [0, 0.192, 1])
@on_both_surfaces
def test_a_single_row_chooses_nothing(occupancy, surface):
    result = fit([0.01], [occupancy], surface=surface)
    assert result.verdict.chosen is None
    assert result.verdict.adequate == (occupancy == 0.192)


HIGH = [*COVERAGES, 0.08, 0.12, 0.2]


@pytest.mark.parametrize(
    ("coverage", "occupancy", "code", "hint"),
    [
        (
            [*COVERAGES, 0.1, 0.5],
            [*OCCUPANCIES, 0.97, 0.8],
            "falling-occupancy",
            "--max-coverage 0.1",
        ),
        ([*COVERAGES, 0.1], [*OCCUPANCIES, 0.6], "falling-occupancy", "--max-coverage 0.05"),
        (COVERAGES, OCCUPANCIES[::-1], "falling-occupancy", "--max-coverage"),
        (100 * np.array(COVERAGES), OCCUPANCIES, "unit-mix-up", "%ML"),
        (np.array(COVERAGES) / 100, OCCUPANCIES, "unit-mix-up", "unit"),
        (HIGH, 0.8 * exact(HIGH), "plateau", "blocked"),
        (HIGH, 0.93 * exact(HIGH), "plateau", "blocked"),
        (HIGH, 0.4 * exact(HIGH), "plateau", "blocked"),
        (COVERAGES, [0.1, 0.6, 0.3, 0.9, 0.6], "scatter", "too much scatter"),
        (2 * np.array(COVERAGES), OCCUPANCIES, "calibration", "--calibration-uncertainty"),
    ],
)
@on_both_surfaces
def test_inadequate_data_get_their_likely_cause(coverage, occupancy, code, hint, surface):
    verdict = fit(coverage, occupancy, surface=surface).verdict
    assert (verdict.adequate, verdict.chosen) == (False, None)
    assert codes(verdict.problems)[0] == code
    assert hint in verdict.text


@on_both_surfaces
def test_max_coverage_rescues_a_falling_series_and_says_so(surface):
    result = fit([*COVERAGES, 0.5], [*OCCUPANCIES, 0.6], max_coverage=0.05, surface=surface)
    assert result.verdict.adequate
    assert any("above --max-coverage 0.05" in note for note in result.notes)


@on_both_surfaces
def test_a_stated_scatter_that_is_too_small_is_inadequate(surface):
    assert "scatter" in codes(fit(scatter=0, surface=surface).verdict.problems)


@pytest.mark.parametrize(("truth", "hangs"), [("dimer-diffusion", True), ("poisson", False)])
@on_both_surfaces
def test_an_odd_deposit_is_named_and_kept(truth, hangs, surface):
    coverage = np.geomspace(0.004, 0.04, 8)
    true = coverage * np.where(np.arange(8) == 3, 1.4, 1)
    result = fit(
        coverage,
        exact(true, truth),
        sites_counted=50_000,
        calibration_uncertainty=0,
        surface=surface,
    )
    (warning,) = [w for w in result.verdict.warnings if w.code == "outlier"]
    assert f"{coverage[3]:.4g} ML" in warning.text
    assert ("The verdict hangs on it" in warning.text) == hangs
    assert len(result.to_frame()) == 8 * 5


@on_both_surfaces
def test_scatter_at_its_bound_is_flagged(surface):
    best = fit(occupancy=exact(COVERAGES), surface=surface).mechanisms["dimer-diffusion"]
    assert (best.scatter.value, best.at_bound) == (0, ("scatter",))


@on_both_surfaces
def test_a_chain_and_its_name_are_one_candidate(surface):
    result = fit(mechanisms=["diffuse1+diffuse2", "dimer-diffusion", "poisson"], surface=surface)
    assert result.verdict.chosen == "diffuse1+diffuse2"


@on_both_surfaces
def test_one_failing_series_loses_no_other(surface):
    labels = np.repeat(["a", "typo", "empty"], 5)
    occupancy = [*OCCUPANCIES, *OCCUPANCIES[:4], "0.8Z9", *[0] * 5]
    result = fit([*COVERAGES, *COVERAGES, *[0] * 5], occupancy, {"series": labels}, surface=surface)
    assert [series.name for series in result.series] == ["a"]
    assert [failure.name for failure in result.failed] == ["typo", "empty"]
    assert "0.8Z9" in result.failed[0].error


def test_lmfit_users_can_go_on(table1_fit):
    params = table1_fit.mechanisms["dimer-diffusion"].params
    assert isinstance(params, lmfit.Parameters)
    model = occufit.lmfit_model("poisson", template="gr-ir111")
    refit = model.fit(1 - np.exp(-0.8 * N), model.make_params(), coverage=COVERAGES)
    assert refit.params["calibration"].value == pytest.approx(0.8)
    params["calibration"].value = 2
    assert table1_fit.mechanisms["dimer-diffusion"].params["calibration"].value < 1.1


@pytest.mark.slow
def test_wild_tables_never_crash_and_probabilities_sum_to_one():
    rng = np.random.default_rng(5)
    for _ in range(12):
        rows = rng.integers(1, 7)
        coverage = 10 ** rng.uniform(-6, 2) * rng.uniform(0.1, 1, rows)
        occupancy = rng.choice([0, 1, *rng.uniform(size=5)], rows)
        result = fit(
            coverage,
            occupancy,
            sites_counted=10 ** rng.uniform(0, 8),
            scatter=rng.choice([None, None, 0, 0.1]),
            calibration_uncertainty=rng.choice([0, 0.1, "free"]),
        )
        assert result.ranking()["probability"].sum() == pytest.approx(1)
        assert result.verdict.answer.because in " ".join(str(result).split())
