"""Two images of one area. All counts are synthetic."""

import math

import followed as study
import numpy as np
import pytest

import occufit

SEEN = {"stayed": [216], "vanished": [84], "appeared": [69], "sites": [1800]}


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


@pytest.mark.parametrize("step", [("diffusion", 2), ("explosion", 0.5), ("explosion", math.inf)])
def test_a_lattice_is_judged_rightly(step):
    found = study.trial("1,000 clusters", step, (0.0, 0.0), 0, np.random.default_rng(0))
    assert found["right"] and found["moves hold"]


def test_the_ideal_surface_allows_a_few_appeared_clusters():
    result = occufit.fit(SEEN | {"vanished": [55], "appeared": [10]}, surface="ideal")
    assert result.verdict.chosen == "dimer-explosion"


@pytest.mark.parametrize(
    ("counts", "adequate", "words"),
    [
        ((295, 4, 3), True, "Nothing moved"),
        ((20, 280, 10), False, "more clusters left their sites"),
        ((200, 100, 400), False, "more clusters appeared"),
    ],
)
def test_what_decides_nothing_gets_its_own_sentence(counts, adequate, words):
    verdict = occufit.fit(SEEN | {k: [v] for k, v in zip(SEEN, counts, strict=False)}).verdict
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


def test_it_decides_table_1_and_goes_everywhere(tmp_path):
    heated = SEEN | {"coverage": [0.005], "T anneal (K)": [300], "anneal time": ["5 min"]}
    result = occufit.fit([occufit.table1(), heated], template="gr-ir111", prefactor=1e12)
    assert result.verdict.real.chosen == "dimer-diffusion"
    assert "Of 300 clusters 84 vanished and 69 appeared" in result.verdict.text
    row = result.to_frame().query("mechanism == 'dimer-diffusion'").iloc[-1]
    assert row.barrier == pytest.approx(8.617333e-5 * 300 * math.log(1e12 * 300 / row.moves))
    for extension in ("json", "xlsx", "html", "tex", "csv"):
        result.save(tmp_path / f"a.{extension}")
    assert repr(occufit.load(tmp_path / "a.json")) == repr(result)
    assert occufit.fit(tmp_path / "a.xlsx", prefactor=1e12).verdict.text == result.verdict.text


def test_a_net_loss_is_no_fate():
    result = occufit.fit({"before": [300], "after": [200], "lost": [100]}, surface="ideal")
    assert result.series[0].kind == "before-after"


def test_a_crowded_first_image_decides_nothing():
    verdict = occufit.fit(SEEN | {"stayed": [1700], "vanished": [100], "appeared": [0]}).verdict
    assert (verdict.real.chosen, verdict.real.warnings[0].code) == (None, "crowded")


def test_a_later_step_is_not_taken_for_the_first():
    steps = {name: [*values, values[0]] for name, values in SEEN.items()} | {"step": [1, 2]}
    steps["appeared"][1] = 5
    assert occufit.fit(steps).verdict.text == occufit.fit(SEEN).verdict.text


@pytest.mark.slow
def test_the_plan_keeps_its_promise():
    pair = ["dimer-diffusion", "dimer-explosion"]
    option, rng = occufit.plan(*pair).real[-1], np.random.default_rng(0)
    rates = []
    for dimers, moves in (("diffusion", 0.85), ("explosion", 1.15)):  # a quarter leave
        images = study.images(dimers, moves, 0.4, side=400)
        nominal = 0.4 * np.exp(rng.normal(0, math.hypot(0.1, 0.05), 150))
        tables = (study.counted(images, option.count, rng) | {"n": [n]} for n in nominal)
        chosen = [occufit.fit(one, mechanisms=pair).verdict.real.chosen for one in tables]
        rates.append(chosen.count(f"dimer-{dimers}") / len(chosen))
    print(option.count, option.power, rates)
    assert min(rates) == pytest.approx(option.power, abs=0.08)  # 150 trials are good to 0.03
