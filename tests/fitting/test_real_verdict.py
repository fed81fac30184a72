"""The verdict on a real surface."""

import math
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import real_surfaces
from real_surfaces import MANY_TRAPS, SCENARIOS, rates
from scipy import special, stats

import occufit

TWELVE, FIVE = np.geomspace(0.6, 6, 12), 0.87 * np.arange(1, 6)
DIMERS = ["dimer-diffusion", "dimer-explosion"]


def exact(name, n=TWELVE, sites=5000, **surface):
    """Synthetic counts without noise."""
    occupied = np.round(sites * occufit.occupancy(n, name, **surface))
    return pd.DataFrame({"atoms_per_site": n, "occupied": occupied, "sites": sites})


def sizes(name, clusters=300, **surface):
    p = occufit.size_distribution(0.87, name, max_size=14, **surface)[1:]
    return pd.DataFrame(
        {"atoms_per_site": 0.87, "size": range(1, 15), "count": np.round(clusters * p / p.sum())}
    )


@pytest.fixture(scope="module")
def slow_dimers():
    """Dimers that had time for five hops look like dimers that explode."""
    return occufit.fit(exact("dimer-diffusion", late_hops=5, sites=2000), scatter=0.01)


@pytest.fixture(scope="module")
def early():
    name = "monomer-diffusion"
    return occufit.fit([exact(name, FIVE, 1000, early_hops=10), sizes(name, early_hops=10)])


def test_table_1_agrees_with_a_fixed_grid_prototype(table1_fit):
    found = [table1_fit.mechanisms[name].real.probability for name in DIMERS]
    assert found == pytest.approx([0.46, 0.54], abs=0.01)
    assert "allows for defects" in table1_fit.verdict.text
    assert re.match(
        "your deposits are 30 to .* smaller .* Then monomer", table1_fit.verdict.answer.unless
    )
    first = table1_fit.to_dict()["series"][0]["verdict"]["real"]["unless"][0]
    assert first == {
        "mechanism": "monomer-diffusion",
        "cause": "calibration",
        "value": pytest.approx(0.7, abs=0.03),
    }


@pytest.mark.slow
def test_probabilities_agree_with_brute_force_over_traps():
    table = exact("dimer-diffusion", FIVE, 4000, traps=0.05)
    c, e = np.linspace(-0.5, 0.5, 101)[:, None], np.linspace(-5, 5, 41)
    n = FIVE[:, None, None] * np.exp(c + 0.02 * e)

    def evidence(name, traps):
        chance = stats.binom.pmf(
            table["occupied"].to_numpy()[:, None, None],
            4000,
            occufit.occupancy(n, name, traps=traps),
        )
        return special.logsumexp(
            np.log(chance @ stats.norm.pdf(e) + 1e-300).sum(axis=0) - c[:, 0] ** 2 / 0.02
        )

    between = np.arange(0.5, 16) / 16
    shares = [0, *(0.01 * 8**between), *(0.08 * 7.5**between)]
    prior = [0.6, *[0.3 / 16] * 16, *[0.1 / 16] * 16]
    mass = special.softmax([[evidence(name, q) for q in shares] for name in DIMERS] + np.log(prior))
    stated = {"early_hops": 0, "late_hops": "inf", "trimer_hops": 0, "scatter": 0.02}
    found = occufit.fit(table, mechanisms=DIMERS, **stated).mechanisms[DIMERS[0]].real
    assert found.probability == pytest.approx(mass[0].sum(), abs=0.02)
    assert found.departures["traps"].probability == pytest.approx(
        1 - mass[0, 0] / mass[0].sum(), abs=0.03
    )


@pytest.mark.slow
def test_nothing_is_chosen_unless_the_real_surface_chooses_it(slow_dimers, tmp_path):
    verdict = slow_dimers.verdict
    assert (verdict.chosen, verdict.real.chosen) == ("dimer-explosion", None)
    assert "ideal-only" in [warning.code for warning in verdict.warnings]
    assert re.match(
        "Can't tell yet: dimer diffusion .* or dimer explosion .* both fit.*dimer diffusion "
        ".*about",
        verdict.text,
    )
    for extension in ("html", "xlsx"):
        slow_dimers.save(tmp_path / f"a.{extension}")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert 'class="verdict undecided"' in page
    assert "not needed" in page
    assert "integrated over departures" in page
    assert openpyxl.load_workbook(tmp_path / "a.xlsx")["Verdict"]["C2"].value.startswith(
        "undecided"
    )
    assert "data support" not in page + str(slow_dimers)
    assert "occufit plan --between" in str(slow_dimers)


def test_released_values_do_not_depend_on_the_real_surface(slow_dimers):
    ideal = occufit.fit(
        exact("dimer-diffusion", late_hops=5, sites=2000), scatter=0.01, surface="ideal"
    )
    assert ideal.verdict.real is ideal.mechanisms["poisson"].real is None
    assert "only for an ideal surface" in ideal.verdict.text
    pd.testing.assert_frame_equal(slow_dimers.ranking()[ideal.ranking().columns], ideal.ranking())


@pytest.mark.slow
def test_a_departure_that_is_called_for_is_given_drawn_and_used(early, tmp_path):
    assert (early.verdict.adequate, early.verdict.real.chosen) == (False, "monomer-diffusion")
    real = early.mechanisms["monomer-diffusion"].real
    found = real.departures["early_hops"]
    assert 4 < found.low < 10 < found.high < 25
    assert re.search(
        r"during deposition \([\d.]+ to \d+ hops while one atom per site", early.verdict.text
    )
    assert (real.departures["traps"].value, real.departures["traps"].low) == (0, 0)
    np.testing.assert_allclose(early.to_frame()["real_ratio"].dropna()[:5], 1, atol=0.07)
    assert "monomer diffusion, non-ideal surface" in [
        line.get_label() for line in early.figure().axes[0].lines
    ]
    early.save(tmp_path / "a.json")
    loaded = occufit.load(tmp_path / "a.json")
    assert (loaded.to_dict(), str(loaded)) == (early.to_dict(), str(early))


@pytest.mark.slow
def test_stated_departures_buy_power_back():
    table = exact("dimer-explosion", sites=2000)
    ideal = {"early_hops": 0, "late_hops": math.inf, "trimer_hops": 0, "traps": 0}
    open_, stated = (
        occufit.fit(table, **given).mechanisms["dimer-explosion"] for given in ({}, ideal)
    )
    assert open_.real.probability < 0.95 < stated.real.probability
    assert stated.real.probability == pytest.approx(stated.probability, abs=1e-9)
    known = occufit.fit(exact("dimer-diffusion", traps=0.2), traps="20%")
    assert known.verdict.real.chosen == "dimer-diffusion"
    assert "--traps can't apply to poisson, and was left out there." in known.notes


@pytest.mark.slow
@pytest.mark.parametrize(
    "surface", [{"early_hops": 23}, {"late_hops": 3.3, "traps": 0.04}], ids=str
)
def test_large_counts_find_a_curve_between_those_of_the_prior(surface):
    name = "dimer-diffusion"
    tables = [exact(name, FIVE, 10**5, **surface), sizes(name, 10**5, **surface)]
    result = occufit.fit(tables, scatter=0, calibration_uncertainty=0)
    verdict = result.verdict.real
    assert verdict.adequate and verdict.plausible == (name,)
    assert verdict.chosen == name or [one.code for one in verdict.warnings] == ["unresolved"]
    for key, value in surface.items():
        assert result.mechanisms[name].real.departures[key].value == pytest.approx(value, rel=0.06)


@pytest.mark.slow
def test_counts_before_and_after_allow_for_unfinished_steps():
    pair = pd.DataFrame({"before": [2000], "after": [1004]})
    verdict = occufit.fit(pair, start="dimers").verdict
    assert verdict.chosen == "dimer-explosion"
    assert verdict.real.chosen != "dimer-diffusion"
    between = occufit.fit(
        pd.DataFrame({"coverage": [0.01], "before": [20000], "after": [16000]}), template="gr-ir111"
    ).verdict
    assert (between.adequate, between.real.adequate, between.real.chosen) == (False, True, None)


def test_what_no_surface_gives_is_inadequate():
    table = pd.DataFrame({"atoms_per_site": FIVE, "occupancy": [0.2, 0.5, 0.7, 0.5, 0.3]})
    verdict = occufit.fit(table).verdict
    assert [problem.code for problem in verdict.real.problems] == ["falling-occupancy"]


def test_a_single_candidate_names_the_calibration_that_it_needs():
    result = occufit.fit(occufit.table1(), template="gr-ir111", mechanisms="monomer-diffusion")
    assert "30% smaller than you think" in result.verdict.text


def test_past_a_thousand_deposits_the_real_surface_is_left_out_with_a_note():
    result = occufit.fit(exact("poisson", np.linspace(0.5, 3, 1001)), mechanisms="poisson")
    assert result.verdict.real is None
    assert "more than 1,000 deposits" in " ".join(result.series[0].notes)


@pytest.mark.parametrize("number", [6, 8, 12], ids=lambda number: str(SCENARIOS[number]))
@pytest.mark.slow
def test_a_quick_version_of_the_lattice_study(number):
    found = rates(number, "B", 10, side=130)
    assert found["wrong"] == 0
    assert found["chosen"] >= 0.7
    assert found["held"] >= found["intervals"] - 1 >= 5


@pytest.mark.parametrize("sites", [10**6, 10**9])
@pytest.mark.parametrize("surface", [{}, {"early_hops": 10}], ids=str)
@pytest.mark.slow
def test_millions_of_sites_keep_the_truth_plausible(sites, surface):
    n = 0.87 * np.arange(1, 6)
    table = occufit.simulate("dimer-diffusion", atoms_per_site=n, count=sites, **surface)
    verdict = occufit.fit(table).verdict.real
    assert verdict.adequate
    assert "dimer-diffusion" in verdict.plausible


@pytest.mark.parametrize("sites", [10**6, 10**9])
@pytest.mark.slow
def test_where_the_deposits_scatter_more_sites_change_little(sites, table1_fit):
    """Some curves need deposits beyond those that are tabulated, and must gain nothing by that."""
    result = occufit.fit(occufit.table1(), template="gr-ir111", sites_counted=sites)
    assert result.probability == pytest.approx(table1_fit.probability, abs=0.06)


@pytest.mark.slow
def test_a_narrow_peak_between_two_cells_is_found():
    n = np.array([0.02, 0.024, 0.06, 0.12, 0.3, 5.9])
    for traps in (0.018, 0.04):
        share = occufit.occupancy(n, "dimer-explosion", traps=traps)
        table = {"atoms_per_site": n, "occupied": np.round(50_000 * share), "sites": [50_000] * 6}
        assert (
            "dimer-explosion"
            in occufit.fit(table, calibration_uncertainty=0).verdict.real.plausible
        )


@pytest.mark.slow
def test_many_traps_seldom_turn_the_verdict():
    """About 2% are wrong on average, which 80 experiments measure to 1.6 points."""
    rates = [real_surfaces.rates(SCENARIOS.index(one), "A", 10, side=180) for one in MANY_TRAPS]
    assert np.mean([one["wrong"] for one in rates]) <= 0.04


@pytest.mark.slow
def test_sizes_choose_nothing_among_many_traps_that_would_suit_a_rival_too():
    """Synthetic explosion among 27% of traps on a lattice. Its sizes fit diffusion among 30%."""
    n, occupied = 0.87 * np.arange(1, 6), [317, 505, 627, 771, 859]
    counts = {"atoms_per_site": n, "occupied": occupied, "sites": 1000}
    sizes = {"atoms_per_site": 0.87, "size": range(1, 8), "count": [85, 55, 93, 39, 20, 5, 3]}
    verdict = occufit.fit([counts, sizes]).verdict.real
    assert verdict.chosen is None
    assert "dimer-explosion" in verdict.plausible


@pytest.mark.parametrize("truth", DIMERS)
@pytest.mark.slow
def test_many_traps_do_not_turn_exact_occupancies(truth):
    result = occufit.fit(exact(truth, sites=50_000, traps=0.25), scatter=0)
    assert result.verdict.real.best == truth
    assert "sites are traps" in result.verdict.answer.because


@pytest.mark.slow
def test_a_followed_table_in_which_nothing_moved_tells_nothing():
    table = exact("dimer-explosion", traps=0.27)
    still = {"stayed": [300], "vanished": [2], "appeared": [2], "start": "monomer-diffusion"}
    alone, both = (
        occufit.fit(one, mechanisms=DIMERS, scatter=0.01) for one in (table, [table, still])
    )
    assert both.verdict.real.chosen is None
    found = [one.mechanisms[DIMERS[0]].real.probability for one in (alone, both)]
    assert found[1] == pytest.approx(found[0], abs=0.05)


@pytest.mark.slow
def test_a_step_that_had_hardly_begun_is_named():
    verdict = occufit.fit(exact("dimer-explosion", late_hops=0.1), scatter=0.01).verdict.real
    assert "dimer-explosion" not in verdict.plausible
    values = {one.cause: one.value for one in verdict.unless if one.mechanism == "dimer-explosion"}
    assert values["late_hops"] == pytest.approx(0.1, abs=0.1)


def test_a_stated_departure_that_is_wrong_is_named():
    table = exact("dimer-diffusion", traps=0.06)
    ideal = {"early_hops": 0, "late_hops": "inf", "trimer_hops": 0, "traps": 0}
    verdict = occufit.fit(table, mechanisms=DIMERS, scatter=0.01, **ideal).verdict.real
    assert verdict.chosen == "dimer-explosion"
    values = {one.cause: one.value for one in verdict.unless}
    assert values["traps"] == pytest.approx(0.06, abs=0.025)


@pytest.mark.slow
def test_nothing_is_chosen_at_the_end_of_the_prior():
    table = occufit.simulate(
        "dimer-diffusion", atoms_per_site=[1, 2], kind="joint", count=50_000, traps=0.55
    )
    verdict = occufit.fit(table).verdict
    assert verdict.real.chosen is None
    assert "prior-end" in [one.code for one in verdict.real.warnings]
    assert "traps on more than 40% of the sites" in verdict.text


@pytest.mark.slow
def test_a_unit_mix_up_is_not_shown_on_a_bent_curve():
    table = occufit.table1().assign(coverage=[1, 2, 3, 4, 5])
    result = occufit.fit(table, template="gr-ir111")
    assert result.verdict.real.problems[0].code == "unit-mix-up"
    assert result.mechanisms["dimer-diffusion"].real.calibration.value == pytest.approx(
        0.0105, 0.02
    )
    assert "hop" not in repr(result)
