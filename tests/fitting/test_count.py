"""From particle lists to sites and fates. All lists are synthetic."""

from pathlib import Path

import numpy as np
import particles as study
import pytest
from scipy.spatial import KDTree

import occufit


def listed(occupancy=0.4, size=100, keep=lambda index, position: True, seed=0):
    """Points on an undistorted lattice, and the number of sites in their frame."""
    rng = np.random.default_rng(seed)
    index, position = study.sites_around(size, rng)
    position += size / 2
    inside = ((position > 0) & (position < size)).all(axis=1)
    taken = inside & (rng.random(len(index)) < occupancy) & keep(index, position)
    return position[taken] + rng.normal(0, 0.05, (taken.sum(), 2)), inside.sum()


def count(*lists, **options):
    return occufit.count([dict(zip("xy", one.T, strict=True)) for one in lists], **options)


@pytest.mark.parametrize("seed", range(6))
def test_distorted_pairs(seed):
    assert study.trial(np.random.default_rng(seed), 600) == "right"


@pytest.mark.slow
def test_nothing_is_found_in_chance():
    rng = np.random.default_rng(0)
    assert not any(study.finds_a_lattice(rng) for _ in range(4))
    assert {study.trial(rng, 300, related=False) for _ in range(4)} == {"refused"}


@pytest.mark.slow
def test_the_outline_gives_no_bias():
    images = [count(listed(0.15, 50, seed=seed)[0]).images[0] for seed in range(40)]
    assert np.mean([one.occupied / one.sites for one in images]) == pytest.approx(0.15, abs=0.008)


def test_what_would_be_miscounted_is_refused():
    points, other = listed()[0], listed(seed=1)[0]
    stripes = listed(1, keep=lambda index, _: np.isin(index[:, 0] % 7, (0, 1, 3)))[0]
    step = np.diff(listed(1)[0][:2], axis=0)[0]  # one site along
    for lists, words in [
        ([points[:10]], "too few"),
        ([np.vstack([points[points[:, 0] < 85], other[other[:, 0] > 86]])], "two domains"),
        ([listed(keep=lambda index, _: index.sum(axis=1) % 3 > 0)[0]], "honeycomb"),
        (
            [
                listed(
                    keep=lambda at, _: np.choose(at.sum(axis=1) % 3, [1, at[:, 0] % 7 == 0, 0]) > 0
                )[0]
            ],
            "honeycomb",
        ),
        ([points, np.where(points[:, 1:] > 70, points + step, points)], "one part"),
        ([np.repeat(np.arange(50.0)[:, None], 2, axis=1)], "no lattice"),
        ([stripes, stripes[1:]], "two ways|regular pattern"),
    ]:
        with pytest.raises(occufit.InputError, match=words):
            count(*lists, same_area=len(lists) > 1)
    with pytest.raises(occufit.InputError, match="--image-size"):
        count(points, image_size=1000)


@pytest.mark.parametrize(
    "keep",
    [lambda _, at: np.hypot(*(at - 40).T) > 12, lambda _, at: np.abs(at @ (0.6, 0.8) - 70) > 2.5],
    ids=["patch", "step"],
)
def test_an_empty_region_is_flagged(keep):
    (warning,) = count(listed(keep=keep)[0], image_size=100).images[0].warnings
    assert warning.code == "empty-region"


@pytest.mark.parametrize(
    ("header", "line", "size"),
    [
        (" ,Label,Area,X,Y", "{0},a.tif:0001-{0:04d},3,{1:.3f},{2:.3f}", "100"),
        (" \tXM\tYM\tSlice", "{0}\t{1:.3f}\t{2:.3f}\t1", "100 x 100 nm"),
        ("# x_c\ty_c\tA_0", "{1:.3f}e-9\t{2:.3f}e-9\t1e-18", "100 nm"),
        ("Center x position [nm];Center y position [nm]", "{1:.3f};{2:.3f}", "0.1 µm"),
    ],
)
def test_exports(header, line, size, run):
    points, sites = listed()
    rows = (line.format(number, *point) for number, point in enumerate(points, 1))
    Path("a.txt").write_text("\n".join([header, *rows]), encoding="utf-8")
    (image,) = run("count a.txt --json --template gr-ir111 --image-size", size).json()["images"]
    assert (image["occupied"], image["sites"]) == pytest.approx((len(points), sites), abs=4)
    assert not image["warnings"]
    assert "occufit count a.txt" in run("fit a.txt").err


def test_several_images_and_a_wrong_template():
    lists = [listed(share, seed=1)[0] for share in (0.2, 0.6)]
    table = dict(zip(("x (nm)", "y (nm)"), np.vstack(lists).T, strict=True))
    table["coverage"] = np.repeat([0.01, 0.03], [*map(len, lists)])
    result = occufit.count(table, image_size=100, template="hbn-rh111")
    assert [one.code for one in result.images[0].warnings] == ["pitch"]
    (fitted,) = occufit.recalculate(result.to_frame(), "poisson").series[0].tables
    assert fitted.occupancy == pytest.approx([0.2, 0.6], abs=0.03)
    assert fitted.coverage.tolist() == [0.01, 0.03]


@pytest.mark.slow
def test_the_example_goes_to_a_verdict_in_two_commands(run):
    first, second = (
        line.split(maxsplit=1)[1] for line in run("example --lists").out.splitlines()[1:]
    )
    done = run(first, "-o", "map.png", "-o", "c.json", "-o", "c.xlsx")
    assert repr(occufit.load("c.json")) in done.out
    assert "support dimer diffusion" in run(second).out
    assert "support dimer diffusion" in run("fit c.xlsx").out


def test_a_repeated_scan_measures_the_share_missed(run):
    points, rng = listed(size=150)[0], np.random.default_rng(0)
    moved = points[::2]
    scans = [one[rng.random(len(one)) > 0.1] for one in (moved, points, points)]
    table = count(*scans, same_area=True, repeat_scan=2).to_frame()
    assert table["missed"].tolist() == pytest.approx([0.1], abs=0.02)
    assert table["missed_error"][0] == pytest.approx((0.1 / 2 / len(points)) ** 0.5, rel=0.3)
    with pytest.raises(occufit.InputError, match="--repeat-scan 2"):
        count(*scans, same_area=True, repeat_scan=True)
    with pytest.raises(occufit.InputError, match="from 1 to 2"):
        count(*scans, same_area=True, repeat_scan="2,4")
    run("example --lists")
    bare = run("count --repeat-scan before.csv again.csv after.csv --same-area --json").json()
    assert bare["repeat_scan"]["first"] == 1


def merged(points):
    """Each pair of neighbours gets one mark, midway, as a threshold gives it."""
    points, gone = points.copy(), set()
    for one, other in sorted(KDTree(points).query_pairs(1.2 * study.PITCH)):
        if gone.isdisjoint((one, other)):
            points[one] = points[other] = (points[one] + points[other]) / 2
            gone |= {one, other}
    return np.unique(points, axis=0)


def test_a_refusal_names_its_true_cause():
    points, rng = listed(0.15, 130)[0], np.random.default_rng(0)
    for spoilt, words in [
        (merged(points), "Clusters that touch"),
        (points + rng.normal(0, 0.42, points.shape), "too noisy"),
        (np.repeat(points, 2, axis=0) + rng.normal(0, 0.1, (2 * len(points), 2)), "marked twice"),
        (np.vstack([points, listed(0.15, 130, seed=1)[0]]), "another image began"),
    ]:
        with pytest.raises(occufit.InputError, match=words):
            count(spoilt)


def test_a_peak_finder_that_drops_neighbours_is_flagged():
    points = listed(0.2)[0]
    close = KDTree(points).query_pairs(1.2 * study.PITCH, output_type="ndarray")
    (warning,) = count(np.delete(points, close[:, 1], axis=0)).images[0].warnings
    assert warning.code == "no-neighbours"


def test_a_refusal_still_draws_the_map(run):
    np.savetxt("a.txt", np.random.default_rng(0).uniform(0, 100, (200, 2)))
    done = run("count a.txt -o map.png -o counts.csv")
    assert done.status == 2 and "no lattice" in done.err
    assert Path("map.png").stat().st_size > 10_000 and not Path("counts.csv").exists()


@pytest.mark.parametrize("kind", ["another area", "no lattice"])
@pytest.mark.slow
def test_a_bad_image_of_a_movie_is_left_out(kind, tmp_path):
    points, rng = listed()[0], np.random.default_rng(0)
    points = rng.permutation(points)
    frames = [points[: len(points) - 10 * step] for step in range(7)]
    frames[3] = listed(seed=1)[0] if kind == "another area" else rng.uniform(0, 100, (300, 2))
    result = count(*frames, same_area=True, image_size=100)
    assert {warning.code for warning in result.warnings} == {"left-out"}
    table = result.to_frame()
    assert table["step"].tolist() == ([1, 2, 5, 6] if kind == "another area" else [1, 2, 4, 5])
    assert table["vanished"].tolist() == pytest.approx([10] * 4, abs=1)
    assert table["vanished_overall"].dropna().tolist() == pytest.approx([20, 20], abs=1)
    result.save(tmp_path / "a.json")
    assert repr(occufit.load(tmp_path / "a.json")) == repr(result)


def test_a_jump_of_the_tip_is_told_from_missed_clusters():
    rng = np.random.default_rng(0)
    assert [study.sees_a_jump(rng, jumped) for jumped in (False, True) * 3] == [False, True] * 3


def test_a_cluster_that_is_marked_off_its_site_has_no_fate():
    points = listed()[0]
    displaced = points + np.where(np.arange(len(points)) % 20 == 0, 0.9, 0)[:, None] * (1, 0)
    (fates,) = count(points, displaced, same_area=True, image_size=101).followed
    assert (fates.vanished, fates.appeared) == (0, 0)
    assert fates.stayed > 0.85 * len(points)


def test_an_option_that_a_list_overrules_gets_a_note():
    table = dict(zip("xy", listed()[0].T, strict=True))
    for more, noted in (({}, False), ({"coverage": 0.01}, True)):
        notes = occufit.count(table | more, coverage=0.02).notes
        assert any("not --coverage" in note for note in notes) == noted
