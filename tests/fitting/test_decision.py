"""The decision, and that the answer says what fitted. All counts are synthetic."""

import math
import re

import numpy as np
import openpyxl
import pytest
from conftest import on_both_surfaces

import occufit
from occufit.fitting.analyses.fit.decision import DOUBTS, Evidence, decide
from occufit.fitting.analyses.fit.results import DepartureFit
from occufit.fitting.inference import weighing
from occufit.fitting.inference.estimates import Finding

DIFFUSION, EXPLOSION = DIMERS = ("dimer-diffusion", "dimer-explosion")
SURE = {DIFFUSION: 1.0, EXPLOSION: 1e-46}
RAISING = {
    "prior-end": Evidence(SURE, {"traps": DepartureFit(1, 0.55, 0.5, 0.6, at_end=True)}),
    "other-sizes": Evidence(SURE, dimers_moved=False),
    "ran-to-end": Evidence(SURE, like_finished_hops=True),
    "unresolved": Evidence(SURE, unresolved=0.2),
}
# Exact for dimers that explode, and then trimers that hop until none is left.
TRIMERS_TOO = {
    "coverage": [0.01, 0.02, 0.03, 0.04, 0.05],
    "occupied": [222, 441, 656, 858, 1039],
    "sites": 1500,
}


@pytest.mark.parametrize(
    ("chances", "plausible", "chosen"),
    [
        ((0.96, 0.03, 0.01), "a", "a"),
        ((0.94, 0.05, 0.01), "ab", None),
        ((0.92, 0.04, 0.04), "abc", None),
    ],
)
def test_it_takes_95_percent_to_be_chosen(chances, plausible, chosen):
    decision = decide(Evidence(dict(zip("abc", chances, strict=True))), ())
    assert (decision.best, decision.plausible, decision.chosen) == ("a", tuple(plausible), chosen)


def test_a_problem_forbids_a_choice():
    decision = decide(Evidence(SURE), [Finding("trend", "The ratios fall.")])
    assert (decision.chosen, decision.adequate, decision.plausible) == (None, False, (DIFFUSION,))


@pytest.mark.parametrize("code", DOUBTS)
def test_a_doubt_clears_the_choice_and_makes_no_rival_plausible(code):
    decision = decide(RAISING[code], ())
    assert (decision.chosen, decision.adequate, decision.plausible) == (None, True, (DIFFUSION,))
    assert [warning.code for warning in decision.warnings] == [code]


@pytest.mark.slow
def test_an_integral_that_was_broken_off_chooses_nothing(monkeypatch):
    n = np.geomspace(0.6, 6, 12)
    occupied = np.round(10**6 * occufit.occupancy(n, EXPLOSION, traps=0.27))
    monkeypatch.setattr(weighing, "_ROUNDS", ())
    result = occufit.fit(
        {"n": n, "occupied": occupied, "sites": 10**6}, mechanisms=DIMERS, scatter=0
    )
    assert result.verdict.real.chosen is None
    assert "unresolved" in [warning.code for warning in result.verdict.real.warnings]
    assert "ruled out" not in result.verdict.text


@pytest.mark.slow
def test_trimers_may_follow_either_mechanism_and_the_answer_says_so():
    result = occufit.fit(TRIMERS_TOO, template="gr-ir111")
    verdict, because = result.verdict.real, result.verdict.answer.because
    assert (verdict.chosen, set(verdict.plausible)) == (None, set(DIMERS))
    assert "only if trimers moved too, or if your deposits are 23 to 27% smaller" in because
    assert "can't tell which" in because and "you gave" not in result.verdict.text
    # The rows belong to the trimers that are named, and those need no other deposits.
    assert "suppose for dimer diffusion that trimers moved too" in result.verdict.text
    rows = result.to_frame().query("mechanism in @DIMERS")
    np.testing.assert_allclose(rows["real_ratio"], 1, atol=0.06)
    for name in DIMERS:
        assert result.mechanisms[name].real.calibration.value == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_tetramers_that_follow_an_explosion_do_not_pass_for_diffusion():
    """From a lattice by another program: the trimers are gone, and tetramers had 1.5 hops."""
    counts = {"coverage": [0.005, 0.01, 0.02, 0.03, 0.05], "sites": 2000}
    counts["occupied"] = [138, 289, 535, 749, 1189]
    sizes = {"coverage": 0.01, "size": range(3, 15)}
    sizes["count"] = [0, 67, 44, 43, 45, 27, 19, 14, 6, 3, 2, 1]
    result = occufit.fit([counts, sizes], template="gr-ir111")
    assert EXPLOSION in result.verdict.real.plausible
    found = result.mechanisms[EXPLOSION].real.departures["tetramer_hops"]
    assert found.low < 1.5 < found.high and "tetramers" in result.verdict.text


def test_a_curve_that_needs_departures_and_other_deposits_names_both():
    n = np.geomspace(0.3, 5, 8)
    occupied = np.round(20_000 * occufit.occupancy(0.8 * n, DIFFUSION, traps=0.2))
    table = {"n": n, "occupied": occupied, "sites": 20_000}
    known = {"early_hops": 0, "late_hops": "inf", "trimer_hops": 0, "scatter": 0.01}
    text = occufit.fit(table, mechanisms=DIFFUSION, **known).verdict.text
    assert re.search(r"are traps.* fits best if your deposits are (19|20|21)% smaller", text)


@on_both_surfaces
@pytest.mark.parametrize(("factor", "words"), [(1, "you gave"), (1.2, "20% larger than you think")])
def test_the_deposits_are_called_as_given_only_if_they_are(surface, factor, words):
    n = np.geomspace(0.3, 3, 6)
    table = {"n": n, "occupied": np.round(-5000 * np.expm1(-factor * n)), "sites": 5000}
    because = occufit.fit(table, surface=surface).verdict.answer.because
    assert words in because and ("you gave" in because) == (factor == 1)


@on_both_surfaces
def test_a_candidate_that_fits_at_no_calibration_is_given_none(surface, tmp_path):
    sizes = occufit.simulate(DIFFUSION, atoms_per_site=[0.87, 2], kind="sizes", count=300)
    result = occufit.fit(sizes, surface=surface)
    lines = {
        line.split()[0]: line.split()[2:] for line in str(result).splitlines() if "%  " in line
    }
    assert lines["poisson"] == ["-"] and len(lines[DIFFUSION]) == 2
    result.save(tmp_path / "a.xlsx")
    rows = openpyxl.load_workbook(tmp_path / "a.xlsx")["Candidates"].iter_rows(values_only=True)
    assert {row[1]: row[3] for row in rows}["poisson"] is None
    if surface == "real":
        assert math.isnan(result.mechanisms["poisson"].real.calibration.value)


@pytest.mark.parametrize(("known", "chosen"), [({}, None), ({"early_hops": 0}, EXPLOSION)])
@pytest.mark.slow
def test_hops_to_the_end_after_a_warm_deposit_are_not_taken_for_breaks(known, chosen):
    """From the lattice: 30 early hops, and then dimers that hopped until none was left."""
    fates = {"stayed": [188], "vanished": [104], "appeared": [8], "sites": [2116], "n": [0.37]}
    verdict = occufit.fit(fates, start="monomer-diffusion", missed=0.01, **known).verdict.real
    assert verdict.chosen == chosen
    assert ("ran-to-end" in [warning.code for warning in verdict.warnings]) == (not known)


def test_a_verdict_from_fates_gives_its_proviso_and_does_not_boast():
    fates = {"stayed": [1080], "vanished": [420], "appeared": [345], "sites": [10_000]}
    result = occufit.fit(fates, start="monomer-diffusion", missed=0.005)
    assert result.verdict.answer.headline == (
        "The data support dimer diffusion (probability above 99%), if one size moves at a time, "
        "smallest first."
    )
    assert "99.9" not in str(result) and "<0.1%" not in str(result)


@pytest.mark.parametrize("measured", [True, False])
def test_a_repeated_scan_speaks_against_a_large_share_missed(measured):
    fates = {"stayed": [216], "vanished": [84], "appeared": [66], "sites": [2000], "missed": 0.0}
    fates |= {"missed_error": 0.004} if measured else {}
    verdict = occufit.fit(fates, start="monomer-diffusion", mechanisms=DIMERS).verdict
    assert "each image misses" in verdict.text
    assert ("repeated scan, with 0.0 ± 0.4%, speaks against that" in verdict.text) == measured


@pytest.mark.slow
def test_a_candidate_that_the_calibration_rules_out_shows_the_one_that_it_needs():
    result = occufit.fit(TRIMERS_TOO, template="gr-ir111")
    # The deposits that monomer diffusion needs on an ideal surface, over the nominal ones.
    needed = occufit.invert(np.divide(TRIMERS_TOO["occupied"], 1500), "monomer-diffusion")
    ratio = np.mean(needed / np.multiply(TRIMERS_TOO["coverage"], 87))
    shown = result.mechanisms["monomer-diffusion"].real.calibration
    assert shown.value == pytest.approx(ratio, abs=0.02) and shown.high < 0.7
