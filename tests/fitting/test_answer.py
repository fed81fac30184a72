"""The shape of an answer. All tables but Table 1 are synthetic."""

import pytest
from conftest import slow

import occufit
from occufit.fitting.analyses.answer import composed

TABLES = {
    "chosen": {"stayed": [216], "vanished": [84], "appeared": [69], "start": "monomer-diffusion"},
    "nothing moved": {"stayed": [298], "vanished": [2], "appeared": [1]},
    "totals": {"before": [2000], "after": [900], "atoms_per_site": 0.4},
    "none fits": {"atoms_per_site": [1, 2, 3, 4], "occupancy": [0.2, 0.45, 0.3, 0.1]},
    "many traps": {
        "atoms_per_site": [0.3, 0.6, 1, 2, 4],
        "occupancy": [0.17, 0.3, 0.42, 0.62, 0.86],
    },
}


@pytest.mark.parametrize("name", [name if name == "none fits" else slow(name) for name in TABLES])
def test_the_answer_is_short_and_the_text_holds_all_of_it(name):
    result = occufit.fit(TABLES[name])
    answer, printed = result.verdict.answer, " ".join(repr(result).split())
    assert answer.because and len(answer.headline.split()) < 20
    assert sum(len(text.split()) for _, text in answer.parts) <= 70
    for text in (answer.headline, answer.because, answer.unless, answer.next, *answer.details):
        assert text in result.verdict.text and text in printed
    for entry in result.verdict.real.unless:
        assert (
            entry.mechanism.replace("-", " ")
            in printed.lower().partition("the candidates")[0] + " ".join(answer.details).lower()
        )


def test_what_has_no_room_goes_into_the_details():
    long = "word " * 30
    answer = composed("a.", [long, "reason."], [long, long, "doubt."])
    assert (answer.because, answer.unless) == (f"{long} Reason.", f"{long} Doubt.")
    assert answer.details == (long.capitalize(),)
    assert [name for name, _ in answer.parts] == ["Because", "Unless"]


@pytest.mark.slow
def test_explosion_from_fates_names_the_loss_of_clusters():
    fates = {"step": [1, 2], "stayed": [230, 225], "vanished": [445, 75], "appeared": [70, 4]}
    table = fates | {"sites": 2000, "atoms_per_site": 0.41, "start": "poisson"}
    verdict = occufit.fit(table, missed="1%").verdict
    assert verdict.real.chosen == "dimer-explosion"
    assert verdict.answer.unless.startswith("the tip took clusters")
    assert "in step 2: too few appeared for dimer diffusion" in verdict.answer.because


def test_next_sends_nobody_to_follow_sites_that_could_not_tell_the_best_two_apart():
    table = {"atoms_per_site": [0.435, 0.87, 1.74, 2.61], "occupancy": [0.154, 0.306, 0.576, 0.73]}
    verdict = occufit.fit(table).verdict
    assert verdict.real.plausible[0] == "monomer-diffusion" and not verdict.real.chosen
    assert verdict.answer.next.startswith("count the atoms")


def test_a_second_repeated_scan_is_not_dropped_silently(run):
    done = run("count a.csv b.csv c.csv --same-area --repeat-scan --repeat-scan 2")
    assert done.status == 2 and "Count a second pair by itself" in done.err
