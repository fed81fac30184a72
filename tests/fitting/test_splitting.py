"""How rows are split into files or sheets changes nothing, and nor does their order."""

import numpy as np
import pandas as pd
import pytest
from conftest import slow

import occufit

DIMERS = ["dimer-diffusion", "dimer-explosion"]
FATES = ["stayed", "vanished", "appeared", "sites"]


def occupancies(rng):
    """Three images of each deposit, small enough for some counts to be equal."""
    n = np.repeat([0.4, 0.9, 2.0], 3)
    occupied = rng.binomial(150, occufit.occupancy(n, DIMERS[0]))
    return pd.DataFrame({"n": n, "occupied": occupied, "sites": 150})


def disagreeing_images(rng):
    return occupancies(rng).assign(sites=np.tile([150, 150, 260], 3))


def sizes(rng):
    """Two small histograms of each deposit, with the empty sites."""
    rows = []
    for n in (0.4, 0.4, 0.9, 0.9):
        counts = rng.multinomial(100, occufit.size_distribution(n, DIMERS[0], max_size=9))
        rows += [(n, size, count) for size, count in enumerate(counts)]
    return pd.DataFrame(rows, columns=["n", "size", "count"])


def totals(rng):
    n = [0.4, 0.4, 0.4, 0.9]
    return pd.DataFrame({"n": n, "before": rng.poisson(300, 4), "after": rng.poisson(195, 4)})


def areas(rng):
    """Six deposits, and a second area of the first."""
    counts = rng.multinomial(500, [0.1, 0.035, 0.012, 0.853], 7)
    n = [0.4, 0.4, 0.41, 0.42, 0.43, 0.44, 0.45]
    return pd.DataFrame(counts[:, :3], columns=FATES[:3]).assign(sites=500, n=n)


def steps(rng):
    """A cold image and two anneals. Each begins with the clusters that the one before it left."""
    gone, new = rng.integers(15, 25, 2), rng.integers(5, 12, 2)
    rows = [(110, 220, 35, 1000), (145 - gone[0], gone[0], new[0], 1000)]
    rows.append((145 - gone[0] + new[0] - gone[1], gone[1], new[1], 1000))
    return pd.DataFrame(rows, columns=FATES).assign(n=0.4)


def numbered_steps(rng):
    return steps(rng).assign(step=[1, 2, 3])


def steps_with_one_share_missed(rng):
    return numbered_steps(rng).assign(missed=[None, 0.02, None])


def named_steps(rng):
    return steps(rng).assign(step=["warm", "hot", "hotter"])


def in_pieces(table, rng):
    """Its rows, shuffled and dealt into two or three tables."""
    pieces = np.array_split(rng.permutation(len(table)), rng.integers(2, 4))
    return [table.iloc[rows].reset_index(drop=True) for rows in pieces]


def assert_same_verdict(found, expected):
    for name, fit in expected.mechanisms.items():
        own = found.mechanisms[name]
        assert own.probability == pytest.approx(fit.probability, abs=1e-6)
        assert own.real.probability == pytest.approx(fit.real.probability, abs=1e-6)
    assert found.verdict.real.chosen == expected.verdict.real.chosen
    assert found.verdict.answer.headline == expected.verdict.answer.headline
    codes = [[one.code for one in fit.verdict.real.warnings] for fit in (found, expected)]
    assert codes[0] == codes[1]


QUICK = [[occupancies], [disagreeing_images]]
PLAIN = [[sizes], [totals], [areas], [steps], [steps_with_one_share_missed]]
MORE = [[numbered_steps], [named_steps], [occupancies, sizes], [totals, occupancies]]
MORE += [[numbered_steps, sizes], [areas, occupancies, totals, sizes]]


@pytest.mark.parametrize(
    ("makers", "seed"),
    [(makers, 0) for makers in QUICK]
    + [slow(makers, 0) for makers in PLAIN]
    + [slow(makers, 1) for makers in QUICK + PLAIN + MORE],
    ids=lambda one: "+".join(maker.__name__ for maker in one) if isinstance(one, list) else one,
)
def test_any_split_and_order_gives_the_same_verdict(makers, seed):
    rng = np.random.default_rng(seed)
    tables = [maker(rng) for maker in makers]
    has_steps = any("steps" in maker.__name__ for maker in makers)
    options = {"mechanisms": DIMERS, "start": "poisson" if has_steps else "monomer-diffusion"}
    whole = occufit.fit(tables, **options)
    pieces = [piece for table in tables for piece in in_pieces(table, rng)]
    split = occufit.fit([pieces[index] for index in rng.permutation(len(pieces))], **options)
    assert_same_verdict(split, whole)


@pytest.mark.slow
def test_two_deposits_share_their_share_missed_across_files(tmp_path):
    table = pd.DataFrame([(61, 44, 8, 944), (50, 45, 7, 597)], columns=FATES)
    table["coverage"] = [0.003, 0.006]
    options = {"template": "gr-ir111", "start": "monomer-diffusion"}
    whole, split = (occufit.fit(data, **options) for data in (table, [table[:1], table[1:]]))
    assert_same_verdict(split, whole)
    assert split.verdict.text == whole.verdict.text
    rows = split.to_dict()["series"][0]["mechanisms"][DIMERS[0]]["rows"]
    assert [(row["table"], row["stayed"]) for row in rows] == [(0, 61), (1, 50)]
    split.save(tmp_path / "a.json")
    assert str(occufit.load(tmp_path / "a.json")) == str(split)


@pytest.mark.slow
def test_sheets_are_one_series_if_they_are_pooled(tmp_path):
    rng = np.random.default_rng(2)
    tables = [occupancies(rng), sizes(rng)]
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name, piece in zip(
            "ABCDEF", (p for t in tables for p in in_pieces(t, rng)), strict=False
        ):
            piece.to_excel(book, sheet_name=f"day {name}", index=False)
    pooled = occufit.fit(tmp_path / "a.xlsx", mechanisms=DIMERS, pool="sheet")
    assert_same_verdict(pooled, occufit.fit(tables, mechanisms=DIMERS))
    apart = occufit.fit(tmp_path / "a.xlsx", mechanisms=DIMERS, surface="ideal")
    assert len(apart.series) > 3 and any("--pool sheet" in note for note in apart.notes)


def log_likelihood(data):
    result = occufit.fit(data, mechanisms=DIMERS[0], surface="ideal", start="monomer-diffusion")
    return result.mechanisms[DIMERS[0]].log_likelihood, " ".join(result.series[0].notes)


def test_one_equal_count_is_chance_but_a_whole_table_is_a_copy():
    table = pd.DataFrame({"n": [0.9, 0.9, 2, 3], "occupied": [30, 30, 66, 95], "sites": 150})
    found, notes = log_likelihood([table[:1], table[1:]])
    assert found == pytest.approx(log_likelihood(table)[0]) and "Both were used" in notes
    for files in ([table, table[1:]], [table[1:], table]):
        found, notes = log_likelihood(files)
        assert found == pytest.approx(log_likelihood(table)[0]) and "counted only there" in notes


def test_totals_may_have_their_areas_in_other_units_in_each_file():
    table = pd.DataFrame({"n": 0.4, "before": [300, 300], "after": [190, 380]})
    areas = table.assign(**{"area before (nm2)": 1e4, "area after (nm2)": [1e4, 2e4]})
    assert log_likelihood([table[:1], areas[1:]])[0] == pytest.approx(log_likelihood(areas)[0])
