"""Each code of a problem or a warning is raised by some test. All counts are synthetic."""

import ast

import numpy as np
import particles
import pytest
from conftest import ROOT, slow

import occufit
from occufit.fitting.analyses.fit.decision import DOUBTS

N = np.geomspace(0.3, 2, 8)
MONOMERS_GONE = {"start": "monomer-diffusion"}


def codes(*findings):
    return [one.code for own in findings for one in own]


def poisson(true=N):
    return {"n": N, "occupied": np.round(-20_000 * np.expm1(-true)), "sites": 20_000}


def fates(stayed, vanished, appeared):
    return {"stayed": [stayed], "vanished": [vanished], "appeared": [appeared], "sites": [1800]}


def test_no_code_is_without_a_test():
    """A reminder for a new code: it must at least be named in a test that looks at codes."""

    def nodes(*folders):
        paths = (path for folder in folders for path in (ROOT / folder).rglob("*.py"))
        for text in (path.read_text(encoding="utf-8") for path in paths):
            if "Finding(" in text or ".code" in text:
                yield from ast.walk(ast.parse(text))

    in_source = {
        node.args[0].value
        for node in nodes("app", "datasets", "fitting")
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Finding"
        if isinstance(node.args[0], ast.Constant)
    }
    in_tests = {node.value for node in nodes("tests") if isinstance(node, ast.Constant)}
    assert len(in_source) > 25
    assert {*in_source, *DOUBTS} - in_tests == set()


@pytest.mark.parametrize(
    ("code", "table"),
    [
        ("at-bound", poisson()),
        ("background", {"n": [0, 0.5, 1], "occupied": [50, 390, 630], "sites": 1000}),
        ("trend", poisson(N**0.85)),
    ],
)
def test_of_occupancies(code, table):
    verdict = occufit.fit(table, mechanisms="poisson", surface="ideal").verdict
    assert code in codes(verdict.problems, verdict.warnings)


@pytest.mark.parametrize(
    ("code", "table", "missed"),
    [
        ("too-many-appeared", fates(200, 100, 400), "1%"),
        ("too-much-moved", fates(3, 297, 10), "1%"),
        slow("missed-unknown", fates(216, 84, 69), None),
    ],
)
def test_of_followed_sites(code, table, missed):
    verdict = occufit.fit(table, missed=missed, **MONOMERS_GONE).verdict.real
    assert verdict.chosen is None
    assert code in codes(verdict.problems, verdict.warnings)


@pytest.mark.slow
def test_trimers_that_moved_choose_no_mechanism_even_without_a_rival():
    """Trimers hopped once the dimers were gone. No trimer moves after dimers that evaporate."""
    table = fates(238, 62, 55) | {"sites": [3200], "n": [0.4]}
    pair = ["dimer-diffusion", "dimer-evaporation"]
    verdict = occufit.fit(table, mechanisms=pair, missed=0.01, scatter=0).verdict.real
    assert (verdict.chosen, verdict.plausible) == (None, ("dimer-diffusion",))
    assert "other-sizes" in codes(verdict.warnings)


def marks():
    """Clusters on 40% of the sites of an image that is 100 nm wide."""
    rng = np.random.default_rng(0)
    position = particles.sites_around(100, rng)[1] + 50
    taken = ((position > 0) & (position < 100)).all(axis=1) & (rng.random(len(position)) < 0.4)
    return position[taken] + rng.normal(0, 0.05, (taken.sum(), 2))


def count(*lists, **options):
    return occufit.count([dict(zip("xy", one.T, strict=True)) for one in lists], **options)


def test_points_between_the_sites():
    points, rng = marks(), np.random.default_rng(1)
    with_dirt = rng.permutation(np.vstack([points, rng.uniform(0, 100, (len(points) // 6, 2))]))
    assert "off-lattice" in codes(count(with_dirt).images[0].warnings)


def test_a_repeated_scan_that_only_loses_clusters():
    points = marks()
    fewer = points[np.arange(len(points)) % 12 > 0]
    result = count(points, fewer, fewer[::2], same_area=True, repeat_scan=True)
    assert "uneven-scans" in codes(result.repeat_scan.warnings)


def test_a_repeated_scan_that_changed_as_much_as_an_anneal():
    points = marks()
    first, second = (points[np.arange(len(points)) % 6 != left_out] for left_out in (0, 1))
    result = count(first, second, same_area=True, repeat_scan=True)
    assert codes(result.repeat_scan.warnings) == ["many-missed"]
