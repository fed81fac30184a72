"""Size histograms, counts before and after, and several tables together."""

import numpy as np
import pandas as pd
import pytest
from conftest import on_both_surfaces
from oracles import CHAINS, site_by_site
from scipy.stats import multinomial

import occufit


def atoms(name, n=0.87, sites=4000, seed=0):
    return site_by_site(n, CHAINS[name], sites, np.random.default_rng(seed))


def histogram(sizes, n=0.87):
    size, count = np.unique(sizes, return_counts=True)
    return pd.DataFrame({"atoms_per_site": n, "size": size, "count": count})


def probabilities(result):
    return result.ranking().set_index("mechanism")["probability"].sort_index().to_numpy()


def log_likelihood(tables, **options):
    return occufit.fit(tables, **options).mechanisms["dimer-diffusion"].log_likelihood


@pytest.mark.parametrize("name", list(CHAINS)[:5])
@on_both_surfaces
def test_histograms_name_the_simulated_mechanism(name, surface):
    sizes = atoms(name)
    assert occufit.fit(histogram(sizes[sizes > 0]), surface=surface).verdict.chosen == name
    with_empty = occufit.fit(histogram(sizes), surface=surface)
    assert with_empty.verdict.chosen == name
    assert with_empty.to_frame()["occupancy"][0] == np.mean(sizes > 0)


@on_both_surfaces
def test_one_row_per_cluster_is_the_same_as_a_histogram(surface):
    sizes = atoms("dimer-explosion", sites=300)
    sizes = sizes[sizes > 0]
    listed = occufit.fit(pd.DataFrame({"atoms_per_site": 0.87, "size": sizes}), surface=surface)
    np.testing.assert_allclose(
        probabilities(listed), probabilities(occufit.fit(histogram(sizes), surface=surface))
    )


@on_both_surfaces
def test_bins_have_the_multinomial_likelihood(surface):
    table = pd.DataFrame(
        {"atoms_per_site": 2, "size": ["3-4", 5, "6-7", "8+"], "count": [50, 20, 20, 10]}
    )
    found = occufit.fit(table, misread=0, scatter=0, surface=surface).mechanisms["dimer-diffusion"]
    p = occufit.size_distribution(2 * found.calibration.value, "dimer-diffusion")
    bins = np.array([p[3:5].sum(), p[5], p[6:8].sum(), p[8:].sum()]) / (1 - p[0])
    assert found.log_likelihood == pytest.approx(
        multinomial.logpmf([50, 20, 20, 10], 100, bins), abs=1e-4
    )


@on_both_surfaces
def test_min_size_keeps_unseen_clusters_from_misleading(surface):
    sizes = atoms("monomer-diffusion", n=1.74, sites=6000)
    seen = histogram(sizes[sizes >= 3], 1.74)
    assert "monomer-diffusion" in occufit.fit(seen, min_size=3, surface=surface).verdict.plausible
    naive = occufit.fit(seen, surface=surface)
    assert "monomer-diffusion" not in naive.verdict.plausible
    assert any("--min-size 3" in note for note in naive.series[0].notes)


@pytest.mark.parametrize("name", ["dimer-diffusion", "dimer-explosion"])
@pytest.mark.parametrize("misread", [1, 2, 14, 60])
@on_both_surfaces
def test_one_misread_cluster_in_400_changes_nothing(name, misread, surface):
    sizes = atoms(name)
    sizes = np.append(sizes[sizes > 0][:399], misread)
    assert occufit.fit(histogram(sizes), surface=surface).verdict.chosen == name


@pytest.mark.parametrize("misread", [0, 0.015])
@on_both_surfaces
def test_a_million_clusters_with_and_without_misreads(misread, surface):
    table = occufit.simulate(
        "dimer-explosion", atoms_per_site=[0.87, 2], kind="sizes", count=10**6, misread=misread
    )
    assert occufit.fit(table, surface=surface).verdict.chosen == "dimer-explosion"


@on_both_surfaces
def test_a_histogram_that_no_candidate_gives_is_inadequate(surface):
    sizes = atoms("trimer-diffusion")
    verdict = occufit.fit(histogram(sizes[sizes > 0]), surface=surface).verdict
    assert not verdict.adequate
    assert "misfit" in [problem.code for problem in verdict.problems]


@pytest.mark.parametrize(
    ("before", "after", "start", "chosen"),
    [
        (2000, 731, "dimers", "dimer-diffusion"),
        (2000, 1004, "dimers", "dimer-explosion"),
        (100, 43, "dimers", None),
        (20_000, 12_130, None, "dimer-diffusion"),
        (20_000, 13_333, "monomer-diffusion", "dimer-explosion"),
    ],
)
@on_both_surfaces
def test_before_and_after(before, after, start, chosen, surface):
    result = occufit.fit(
        pd.DataFrame({"before": [before], "after": [after]}), start=start, surface=surface
    )
    assert (result.verdict.chosen, result.verdict.adequate) == (chosen, True)
    assert np.isnan(result.mechanisms["dimer-diffusion"].calibration.value)


def test_the_wrong_start_is_inadequate():
    verdict = occufit.fit({"before": [2000], "after": [731]}, surface="ideal").verdict
    assert not verdict.adequate
    assert "--start" in verdict.text


@on_both_surfaces
def test_a_histogram_settles_table_1(surface):
    sizes = atoms("dimer-diffusion")
    result = occufit.fit(
        [occufit.table1(), histogram(sizes[sizes > 0])], template="gr-ir111", surface=surface
    )
    assert (result.series[0].kind, result.verdict.chosen) == ("joint", "dimer-diffusion")
    assert len(result.to_frame()) == 5 * 6


@on_both_surfaces
def test_a_named_column_need_not_be_in_every_table(surface):
    tables = [occufit.table1().rename(columns={"occupancy": "mine"}), histogram([3, 4, 4])]
    result = occufit.fit(
        tables, template="gr-ir111", columns={"occupancy": "mine"}, surface=surface
    )
    assert result.series[0].kind == "joint"


@on_both_surfaces
def test_no_cluster_is_counted_twice(surface):
    sizes = atoms("dimer-diffusion", sites=500)
    counts = pd.DataFrame(
        {"atoms_per_site": [0.87], "occupied": [np.sum(sizes > 0)], "sites": [500]}
    )
    once = log_likelihood(histogram(sizes), surface=surface)
    assert log_likelihood([counts, histogram(sizes)], surface=surface) == pytest.approx(once)
    assert log_likelihood([histogram(sizes[sizes > 0]), counts], surface=surface) == pytest.approx(
        once
    )
    listed = pd.DataFrame({"atoms_per_site": 0.87, "size": sizes})
    assert log_likelihood([histogram(sizes), listed], surface=surface) == pytest.approx(once)
    copy = pd.DataFrame({"atoms_per_site": [0.87], "occupancy": [np.mean(sizes > 0)]})
    assert log_likelihood([counts, copy], surface=surface) == pytest.approx(
        log_likelihood(counts, surface=surface)
    )
    with pytest.raises(occufit.InputError, match="counted twice"):
        occufit.fit([counts, counts], surface=surface)


@pytest.mark.slow
def test_wild_histograms_and_pairs_never_crash():
    rng = np.random.default_rng(6)
    for trial in range(8):
        rows = rng.integers(1, 9)
        n = rng.choice(10 ** rng.uniform(-3, 2.5, 2), rows)
        counts = (10 ** rng.uniform(-0.2, 6, (3, rows))).astype(int) + np.array([[0], [1], [0]])
        size = rng.choice(["0", "1", "2", "3", "3-4", "7", "8+", "40", "300"], rows)
        tables = [
            pd.DataFrame({"atoms_per_site": [*n, 1], "size": [*size, 4], "count": [*counts[0], 1]}),
            pd.DataFrame({"atoms_per_site": n, "before": counts[1], "after": counts[2]}),
        ]
        options = {"min_size": rng.choice([1, 2]), "start": rng.choice(["dimers", None])}
        options["surface"] = "real" if trial % 3 == 0 else "ideal"  # sizes of 300 are slow
        result = occufit.fit(tables[slice(*[(0, 1), (1, 2), (0, 2)][rng.integers(3)])], **options)
        assert probabilities(result).sum() == pytest.approx(1)
        assert result.verdict.answer.because in " ".join(str(result).split())
