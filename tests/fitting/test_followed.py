"""Two images of one area. All counts are synthetic."""

import math
from dataclasses import replace
from functools import cache

import followed as study
import numpy as np
import pandas as pd
import pytest
from promises import DIMERS, recipe_power
from scipy.integrate import solve_ivp

import occufit
from occufit.fitting.analyses.fit.fates import RECIPE
from occufit.fitting.analyses.plan import search
from occufit.fitting.analyses.plan.real_power import RealQuestion
from occufit.fitting.inference.following import history, missed, outcomes, weighing
from occufit.fitting.inference.following.first_image import Setting
from occufit.fitting.inference.following.prior import REAL, SURFACES
from occufit.fitting.inference.kinds import followed
from occufit.fitting.inference.settings import Assumptions, candidates
from occufit.models import following
from occufit.models.chains import STEPS
from occufit.models.departures import Departures
from occufit.models.mechanisms import MONOMERS_MOVE
from occufit.models.rate_equations import equation, hop

SEEN = {"stayed": [216], "vanished": [84], "appeared": [69], "sites": [1800]}
KNOWN = {"start": "monomer-diffusion", "missed": "1%"}
END, GONE = math.inf, ((1, math.inf), (2, math.inf))


def typical(scenario, cold=False, frames=2, missed=0.01):
    """The mean counts of 300 clusters on the lattice, with no counting noise."""
    scans = study.images(scenario, frames, side=200)
    scale = 300 / scans[1].sum()
    rows = []
    for a, b in zip(scans[1 - cold : -1], scans[2 - cold :], strict=True):
        stayed, vanished, appeared = (scale * one.sum() for one in (a & b, a & ~b, ~a & b))
        seeming, seen = stayed * missed * (1 - missed), 1 - missed
        fates = (stayed * seen**2, vanished * seen + seeming, appeared * seen + seeming)
        rows.append([*map(round, fates), round(scale * a.size), scenario.n, len(rows) + 1])
    return pd.DataFrame(rows, columns=[*SEEN, "n", "step"])


# From an independent solution of the tagged rate equation.
@pytest.mark.parametrize(
    ("n", "dimers", "moves", "vanished", "appeared"),
    [
        (0.4, "diffusion", 1, 0.2954, 0.2324),
        (0.4, "diffusion", math.inf, 0.4608, 0.0714),
        (0.4, "explosion", 0.7, 0.1990, 0),
        (0.87, "diffusion", 1, 0.2688, 0.1568),
        (0.87, "explosion", math.inf, 0.3196, 0),
    ],
)
def test_the_fates(n, dimers, moves, vanished, appeared):
    row = occufit.simulate(
        f"dimer-{dimers}", atoms_per_site=[n], kind="followed", count=10**9, late_hops=moves
    ).iloc[0]
    shares = np.array([row.vanished, row.appeared]) / (row.stayed + row.vanished)
    assert shares == pytest.approx([vanished, appeared], abs=4e-4)


# From a lattice of 1000 × 1000 sites at 0.4 atoms per site, by another program.
@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (study.Scenario("diffusion", ((1, 0.7),), ()), (0.330, 0.350, 0.211)),
        (study.Scenario("diffusion", ((1, END),), ()), (0.330, 0.657, 0.101)),
        (study.Scenario("diffusion", ((2, 1),)), (0.146, 0.283, 0.230)),
        (study.Scenario("explosion", ((2, 2),)), (0.146, 0.307, 0.036)),
        (study.Scenario("explosion", ((3, 1),), GONE), (0.097, 0.215, 0.192)),
        (study.Scenario("diffusion", ((3, 1),), GONE), (0.089, 0.196, 0.177)),
    ],
)
@pytest.mark.slow
def test_the_lattice_of_the_studies(scenario, expected):
    _, first, second = study.images(replace(scenario, n=0.4))
    fates = np.array([first & ~second, ~first & second]).sum(axis=(1, 2)) / first.sum()
    assert first.mean() == pytest.approx(expected[0], abs=0.004)
    assert fates == pytest.approx(expected[1:], abs=0.012)


@pytest.mark.parametrize(("dimers", "moves"), [("diffusion", 2), ("explosion", 1)])
@pytest.mark.slow
def test_the_recipe_is_judged_rightly_on_a_lattice(dimers, moves):
    scenario, design = study.Scenario(dimers, ((2, moves),)), replace(study.RECIPE, clusters=1000)
    found = study.trial(scenario, design, 0, np.random.default_rng(0))
    assert found["right"] and found["moves hold"]


@pytest.mark.parametrize(
    ("scenario", "stage"),
    [
        (study.Scenario("explosion", ((1, 0.7),), ()), "poisson"),
        (study.Scenario("diffusion", ((1, END),), ()), "poisson"),
        (study.Scenario("explosion", ((3, 1),), GONE), None),
        (study.Scenario("diffusion", ((4, 1),), (*GONE, (3, END))), None),
    ],
)
@pytest.mark.slow
def test_other_sizes_choose_no_mechanism_of_the_dimers(scenario, stage):
    series = occufit.fit(typical(scenario), missed=0.01, scatter=0).series[0]
    assert (series.verdict.real.chosen, series.verdict.real.adequate) == (None, True)
    assert next(iter(series.stages)) in ([stage] if stage else ["dimers-gone", "trimers-gone"])
    assert "says nothing about the dimers" in series.verdict.text


@pytest.mark.slow
def test_explosion_that_trimers_follow_is_not_taken_for_diffusion():
    table = typical(study.Scenario("explosion", ((2, END), (3, 1))), cold=True)
    verdict = occufit.fit(table, missed=0.01).verdict
    assert "dimer-explosion" in verdict.real.plausible
    assert "Too much moved" in verdict.text


@pytest.mark.slow
def test_a_false_start_is_named():
    table = typical(study.Scenario("explosion", ((3, 1),), GONE))
    verdict = occufit.fit(table, **KNOWN).verdict.real
    assert verdict.chosen == "dimer-diffusion"
    entries = [(one.mechanism, one.cause, one.value) for one in verdict.unless]
    assert ("dimer-explosion", "start", "dimers-gone") in entries


@pytest.mark.slow
def test_totals_of_a_cold_deposit_choose_nothing():
    totals = {"n": [0.4, 0.87], "before": [3300, 5810], "after": [1460, 3100]}
    for start in (None, "poisson"):
        verdict = occufit.fit(totals, start=start).verdict.real
        assert (verdict.chosen, verdict.adequate) == (None, True)
        assert "monomer-diffusion" in verdict.plausible


@pytest.mark.parametrize("missed", [0.1, 0.15])
@pytest.mark.slow
def test_missed_clusters_are_no_hops(missed):
    table = typical(study.Scenario("explosion", ((2, 0),)), missed=missed)
    unstated = occufit.fit(table, start="monomer-diffusion").verdict
    assert unstated.real.chosen is None
    assert "--repeat-scan" in unstated.text
    assert "Nothing moved" in occufit.fit(table, missed=missed).verdict.text


@pytest.mark.slow
def test_the_share_missed_comes_as_an_option_or_a_column():
    table = typical(study.Scenario("diffusion", ((2, 1),)), missed=0.1)
    forms = [(table, "10%"), (table.assign(missed=0.1), None), (table.assign(missed="10%"), None)]
    forms.append((table.assign(**{"Missed (%)": 10}), None))
    verdicts = [
        occufit.fit(one, start=KNOWN["start"], missed=share).verdict for one, share in forms
    ]
    assert {one.text for one in verdicts} == {verdicts[0].text}
    assert verdicts[0].real.chosen == "dimer-diffusion"
    with pytest.raises(occufit.InputError, match=r'"missed".*--unit missed=%'):
        occufit.fit(table.assign(missed=10))
    notes = occufit.fit(occufit.table1(), template="gr-ir111", missed=0.1, surface="ideal").notes
    assert any("--missed had no effect" in note for note in notes)


@pytest.mark.slow
def test_many_areas_of_missed_clusters_add_up_to_nothing():
    rng = np.random.default_rng(0)
    fates = rng.multinomial(2000, [0.116, 0.0158, 0.0158, 0.8524], 40)[:, :3]  # 12% missed
    table = pd.DataFrame(fates, columns=[*SEEN][:3]).assign(sites=2000, n=0.4, sample=range(40))
    assert occufit.fit(table, start=KNOWN["start"]).verdict.real.chosen is None


@pytest.mark.slow
def test_the_step_gives_the_order():
    table = typical(study.Scenario("explosion", ((2, 1.2),)), cold=True)
    forms = [table[::-1], table.assign(step=["step 9", "step 10"])[::-1]]
    forms += [table.drop(columns="step").assign(**{"T anneal (K)": [200, 350]})]
    forms += [table.assign(**{"T (K)": [200, 350]})]
    expected = occufit.fit(table, missed=0.01).mechanisms["dimer-explosion"].real.probability
    assert expected > 0.95
    for form in forms:
        found = occufit.fit(form, missed=0.01).mechanisms["dimer-explosion"].real
        assert found.probability == pytest.approx(expected, abs=1e-9)
    with pytest.raises(occufit.InputError, match="the step is blank"):
        occufit.fit(table.assign(step=[1, None]))


@pytest.mark.slow
def test_a_cold_image_needs_no_calibration():
    table = typical(study.Scenario("diffusion", ((2, 1),)), cold=True).drop(columns="n")
    assert occufit.fit(table, missed=0.01).verdict.real.chosen == "dimer-diffusion"
    assert occufit.fit(table[1:], missed=0.01).verdict.real.chosen is None


@pytest.mark.slow
def test_a_step_that_is_missing_is_allowed_for():
    cold = typical(study.Scenario("explosion", ((1, END),), ()))
    trimers = typical(study.Scenario("explosion", ((3, 1),), GONE)).assign(step=3)
    result = occufit.fit(pd.concat([cold, trimers], ignore_index=True), missed=0.01)
    assert result.verdict.real.chosen is None
    assert any("A step is taken to be missing" in note for note in result.series[0].notes)


@pytest.mark.parametrize(("dimers", "moves"), [("diffusion", 1), ("explosion", 0.5)])
@pytest.mark.slow
def test_a_movie_of_small_steps_decides(dimers, moves):
    scenario, rng = study.Scenario(dimers, ((2, moves),)), np.random.default_rng(1)
    design = study.Design(("start",), frames=12, jitter=0.15, clusters=600)
    assert study.trial(scenario, design, 0, rng)["right"]
    assert "Nothing moved" not in occufit.fit(typical(scenario, frames=12), **KNOWN).verdict.text


@pytest.mark.parametrize("breaks", [0.5, 1])
@pytest.mark.slow
def test_the_shortcuts_hardly_change_the_odds(monkeypatch, breaks):
    scenario = study.Scenario("explosion", ((2, breaks),), traps=0.04, early_hops=5)
    table = typical(scenario, cold=True)

    def log_odds():
        fits = occufit.fit(table, missed=0.01, mechanisms=DIMERS).mechanisms
        return np.diff(np.log([fits[name].real.probability for name in DIMERS]))[0]

    quick = log_odds()
    monkeypatch.setattr(outcomes, "_SPACING", 1e-3)
    monkeypatch.setattr(followed, "REAL", replace(followed.REAL, resolution=2e-3))
    try:
        assert log_odds() == pytest.approx(quick, abs=0.3)
    finally:
        outcomes.outcomes_at.cache_clear()


def test_simulate_follows_the_recipe():
    table = occufit.simulate(
        "dimer-diffusion",
        atoms_per_site=[0.4],
        kind="followed",
        count=10**7,
        late_hops=1,
        start="poisson",
        missed="10%",
    )
    before = (table.stayed + table.vanished).to_numpy()
    assert before / table.sites.to_numpy() == pytest.approx(
        0.9 * np.array([0.330, 0.146]), abs=2e-3
    )
    assert table.vanished[1] / before[1] == pytest.approx(1 - 0.9 * (1 - 0.2954), abs=2e-3)
    assert (table.step.tolist(), table.missed.tolist()) == ([1, 2], [0.1, 0.1])


# As release 0.3.0 gave them.
def test_the_ideal_surface_keeps_its_numbers():
    fits = occufit.fit(SEEN | {"n": [0.45]}).mechanisms
    found = [
        fits[name].log_likelihood for name in ("dimer-explosion", "dimer-evaporation", "poisson")
    ]
    assert found == pytest.approx([-33.866, -87.185, -127.245], abs=0.005)


def test_the_ideal_surface_allows_a_few_appeared_clusters():
    result = occufit.fit(SEEN | {"vanished": [55], "appeared": [10]}, surface="ideal")
    assert result.verdict.chosen == "dimer-explosion"


@pytest.mark.parametrize(
    ("counts", "adequate", "words"),
    [
        ((295, 4, 3), True, "Nothing moved"),
        ((3, 297, 10), False, "more clusters left their sites"),
        ((200, 100, 400), False, "more clusters appeared"),
    ],
)
def test_what_decides_nothing_gets_its_own_sentence(counts, adequate, words):
    verdict = occufit.fit(
        SEEN | {k: [v] for k, v in zip(SEEN, counts, strict=False)}, **KNOWN
    ).verdict
    assert (verdict.real.chosen, verdict.real.adequate) == (None, adequate)
    assert words in verdict.text


@pytest.mark.parametrize(
    "table",
    [
        {"Before": [300], "Disappeared": [84], "New clusters": [69]},
        {"N before": [300], "unchanged": [216], "clusters that appeared": [69]},
        {"before": [300], "after": [285], "stayed": [216], "gone": [84]},
    ],
)
def test_other_words_and_totals(table):
    found = occufit.fit(table, mechanisms="dimer-diffusion", surface="ideal").series[0].tables[0]
    assert (found.stayed[0], found.vanished[0], found.appeared[0]) == (216, 84, 69)


@pytest.mark.parametrize(
    ("more", "words"),
    [({"sites": [300]}, '"sites".*only 300'), ({"before": [290]}, '"before".*add up')],
)
def test_impossible_counts_are_refused_by_cell(more, words):
    with pytest.raises(occufit.InputError, match=words):
        occufit.fit(SEEN | more)


@pytest.mark.slow
def test_it_decides_table_1_and_goes_everywhere(tmp_path):
    heated = SEEN | {"coverage": [0.005], "T anneal (K)": [300], "anneal time": ["5 min"]}
    result = occufit.fit([occufit.table1(), heated], template="gr-ir111", prefactor=1e12, **KNOWN)
    assert result.verdict.real.chosen == "dimer-diffusion"
    assert "84 of 300 clusters vanished and 69 appeared: too many" in result.verdict.text
    row = result.to_frame().query("mechanism == 'dimer-diffusion'").iloc[-1]
    assert row.barrier == pytest.approx(8.617333e-5 * 300 * math.log(1e12 * 300 / row.moves))
    for extension in ("json", "xlsx", "html", "tex", "csv"):
        result.save(tmp_path / f"a.{extension}")
    assert repr(occufit.load(tmp_path / "a.json")) == repr(result)
    assert occufit.fit(tmp_path / "a.xlsx", prefactor=1e12).verdict.text == result.verdict.text


def test_a_net_loss_is_no_fate():
    result = occufit.fit({"before": [300], "after": [200], "lost": [100]}, surface="ideal")
    assert result.series[0].kind == "before-after"


@pytest.mark.slow
@pytest.mark.parametrize("fates", [(1700, 100, 0, 2000), (1900, 100, 0, 2000), (500, 0, 0, 500)])
@pytest.mark.slow
def test_a_crowded_first_image_decides_nothing(fates):
    verdict = occufit.fit(pd.DataFrame([fates], columns=[*SEEN])).verdict
    assert verdict.real.chosen is None
    assert "deposit less" in verdict.text or "Nothing moved" in verdict.text


@pytest.mark.parametrize(("dimers", "moves"), [("diffusion", 1), ("explosion", 1.5)])
@pytest.mark.slow
def test_a_crowded_cold_image_is_weighed(dimers, moves):
    table = typical(study.Scenario(dimers, ((2, moves),), n=2), cold=True)
    series = occufit.fit(table, missed=0.01).series[0]
    assert f"dimer-{dimers}" in series.plausible
    assert series.rows[f"dimer-{dimers}"][0]["mover"].tolist() == [1, 2]


@cache
def planned(n):
    """The plan's recipe on a real surface, without its other ways of measuring."""
    question = RealQuestion(tuple(candidates(DIMERS)), Assumptions())
    limits = search.Limits("monomer-diffusion", atoms_per_site=[n])
    return search.best_option(question, "followed", 0.8, limits)


@pytest.mark.slow
def test_the_plan_keeps_its_promise():
    option = planned(0.4)
    # 100 trials are good to 0.04, and a lattice gives about 12 points more than is promised.
    assert -0.05 < recipe_power(option, 100) - option.power < 0.15


@pytest.mark.slow
def test_the_planned_count_does_not_jump_with_the_coverage():
    counts = [planned(n).count for n in (0.3, 0.4, 0.435)]
    assert max(counts[1:]) < 1.4 * min(counts[1:]) and max(counts) < 2 * min(counts)


def recipe(*steps, missed=0.017):
    rows = [(*fates, 2500, 0.4, step, missed) for step, fates in enumerate(steps, 1)]
    return pd.DataFrame(rows, columns=[*SEEN, "n", "step", "missed"])


@pytest.mark.slow
def test_trimers_that_hop_while_dimers_explode_are_named():
    # From a lattice by another program, where trimers hopped as often as dimers broke.
    verdict = occufit.fit(recipe((287, 523, 75), (283, 79, 46))).verdict
    assert ("dimer-explosion", "trimer_hops") in [
        (one.mechanism, one.cause) for one in verdict.real.unless
    ]
    assert "trimers hopped while the dimers exploded" in verdict.text


@pytest.mark.slow
def test_a_share_missed_that_was_understated_is_named():
    """Synthetic explosion at three coverages, from a lattice by another program, with 6% missed."""
    fates = [
        (91, 276, 50),
        (113, 28, 14),
        (223, 396, 49),
        (222, 50, 19),
        (506, 493, 27),
        (451, 82, 40),
    ]
    table = pd.DataFrame(fates, columns=[*SEEN][:3]).assign(
        n=np.repeat([0.261, 0.522, 1.044], 2), step=[1, 2] * 3, sites=1600
    )
    answer = occufit.fit(table, start="poisson", missed=0.01, mechanisms=DIMERS).verdict.answer
    assert "or each image misses 6" in answer.unless
    assert answer.next.startswith("scan one area twice")


@pytest.mark.slow
def test_a_mistaken_start_is_the_first_thing_to_doubt():
    verdict = occufit.fit(recipe((187, 50, 42)), start="monomer-diffusion").verdict
    assert verdict.answer.unless.startswith("the first image shows the dimers gone")


@pytest.mark.parametrize(
    ("steps", "advice"),
    [
        (((287, 523, 75), (359, 3, 6)), "hotter or longer"),
        (((190, 620, 49), (190, 49, 43)), "warm less"),
    ],
)
@pytest.mark.slow
def test_those_who_followed_the_recipe_are_told_what_to_change(steps, advice):
    text = occufit.fit(recipe(*steps)).verdict.text
    assert advice in text
    assert RECIPE not in text


@pytest.mark.slow
def test_leftover_monomers_that_finish_are_no_explosion():
    """Synthetic, from a lattice: 8 hops of the monomers, and then the rest of them."""
    fates = {"stayed": [199, 224], "vanished": [338, 61], "appeared": [88, 6], "step": [1, 2]}
    result = occufit.fit(fates | {"sites": 1681, "n": 0.46}, missed=0.004)
    assert result.verdict.real.chosen is None


@pytest.mark.slow
def test_diffusion_to_its_end_after_a_warm_deposit_is_no_explosion():
    """Synthetic, from a lattice with 30 early hops."""
    scenario = study.Scenario(study.DIFFUSION, ((2, study.END),), early_hops=30)
    rates = study.rates(scenario, study.Design(("start",)), 8, seed=2)
    assert rates["wrong"] == 0


def test_clusters_that_hide_up_to_a_large_size_can_be_simulated():
    setting = {"atoms_per_site": [3], "kind": "followed", "count": 5000, "start": "poisson"}
    cold = occufit.simulate("poisson", min_size=5, **setting).iloc[0]
    five_or_more = 1 - math.exp(-3) * sum(3**size / math.factorial(size) for size in range(5))
    assert cold["stayed"] / cold["sites"] == pytest.approx(five_or_more, rel=0.05)


# From a lattice by another program: explosion among 20 and 25% of traps, and then trimers.
@pytest.mark.parametrize(
    "steps", [((385, 469, 148), (524, 9, 7), (391, 140, 86)), ((422, 460, 166), (397, 189, 129))]
)
@pytest.mark.slow
def test_explosion_among_many_traps_is_not_taken_for_diffusion(steps):
    result = occufit.fit(recipe(*steps, missed=0.01), mechanisms=DIMERS, start="poisson")
    assert "dimer-explosion" in result.plausible


@pytest.mark.parametrize("traps", [0.06, 0.1, 0.2])
@pytest.mark.slow
def test_finer_shares_of_traps_hardly_change_the_odds(monkeypatch, traps):
    table = typical(study.Scenario("explosion", ((2, END), (3, 1)), traps=traps), cold=True)

    def log_odds():
        weighing._prior_surfaces.cache_clear()
        found = occufit.fit(table, missed=0.01, mechanisms=DIMERS, start="poisson").probability
        return math.log(found[DIMERS[0]] / found[DIMERS[1]])

    finer = replace(SURFACES, traps=replace(SURFACES.traps, cells=10, tail_cells=25))
    with monkeypatch.context() as patch:
        patch.setattr(weighing, "SURFACES", finer)
        patch.setattr("occufit.fitting.inference.weighing.SURFACES", finer)
        exact = log_odds()
    assert log_odds() == pytest.approx(exact, abs=0.4)


@pytest.mark.slow
def test_a_choice_from_one_pair_names_the_traps_that_would_overturn_it():
    # From that program too: dimers exploded among 10% of traps, and trimers followed.
    table = recipe((278, 202, 105), missed=0.01)
    answer = occufit.fit(table, start="monomer-diffusion").verdict.answer
    assert "of the sites are traps" in answer.unless
    assert "one image cold" in answer.next


@pytest.mark.slow
def test_the_answer_says_that_trimers_followed():
    # From that program too: dimers hopped to their end, and then trimers.
    verdict = occufit.fit(recipe((290, 526, 73), (131, 235, 87))).verdict
    assert "all dimers went and then trimers hopped" in verdict.answer.because


@pytest.mark.parametrize("n", [0.02, 0.4, 2])
@pytest.mark.parametrize(
    ("step", "more"),
    [("diffuse1", 0), ("diffuse2", 0), ("explode2", 0), ("explode2", 10), ("evaporate2", 0)],
)
def test_anneals_agree_with_a_solver_that_controls_its_error(n, step, more):
    surfaces = MONOMERS_MOVE.on(Departures(), Departures(traps=0.3))
    sites = surfaces.deposited(np.array([n]), 4)
    state = following.tagged(sites if step == "diffuse1" else surfaces.run(sites), 4)
    rates = following.rates_of(STEPS[step], state, 0.2) | {hop(3): np.full(2, more)}
    terms, times = equation(tuple(rates), 4, (True, True, False)), [0.03, 0.7, 5, 40]
    speeds = np.array([*rates.values()])
    exact = solve_ivp(
        lambda _, y: terms.change(y.reshape(-1, 2), speeds).ravel(),
        (0, times[-1]),
        state.ravel(),
        t_eval=times,
        rtol=1e-8,
        atol=1e-11,
    ).y.reshape(*state.shape, -1)
    found, clusters = following.anneal(state, rates, times), state[0].sum(axis=0)[:, None]
    assert found / clusters == pytest.approx(exact / clusters, abs=3e-4)


@pytest.mark.parametrize("steps", [1, 3])
def test_a_history_from_one_stage_is_that_part_of_the_whole(steps):
    setting = Setting((STEPS["diffuse1"], STEPS["explode2"]), (Departures(), Departures(traps=0.1)))
    counts = np.array([[[108, 90], [179, 150], [42, 50]], [[96, 80], [54, 30], [24, 2]]], float)
    possible = outcomes.outcomes_at(setting, REAL, (0.3,))
    seen = [history.Observed(counts[min(i, 1)], possible, missed.UNKNOWN) for i in range(steps)]
    whole = history.log_likelihood(seen)
    for first in (slice(0, 1), slice(2, 3)):
        assert history.log_likelihood(seen, first) == pytest.approx(whole[:, first])
