"""Lists as programs export them, and fates as people tabulate them. All files are synthetic."""
# ruff: noqa: E501

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import occufit
from occufit.datasets.options import ReadOptions
from occufit.datasets.particles.order import order_of_labels
from occufit.datasets.quantities import ANY
from occufit.datasets.reader import Upload, read
from occufit.gui.terms import in_page_terms

FILES = Path(__file__).with_name("exports")
EXPECTED = json.loads((FILES / "expected.json").read_text())
PAIR = pd.read_csv(FILES / "plain_pair.csv")
FIRST, SECOND = (PAIR.query(f"Slice == {n}")[["x", "y"]].to_numpy() for n in (1, 2))
FATES = {"stayed": [230], "vanished": [70], "appeared": [35], "sites": [1500]}
SITES = [(1, 1)] * 230 + [(1, 0)] * 70 + [(0, 1)] * 35 + [(0, 0)] * 1165


def upload(text, name="t.csv"):
    return Upload(name, text.replace(" | ", "\n").encode())


def dataset(data, steps=False, **options):
    data = upload(data) if isinstance(data, str) else data
    return read(data, ReadOptions(template="gr-ir111", **options), ANY, steps=steps)


def columns(data, *roles, **options):
    tables = [table for series in dataset(data, **options).series for table in series.tables]
    found = pd.concat(pd.DataFrame(table.columns()) for table in tables)
    return {name: found[name].tolist() for name in roles or found}


def counts(result):
    return [(one.occupied, one.sites, one.off_lattice) for one in result.images], result.followed


def lines(form, points, start=1):
    return [form.format(n=n, x=x, y=y) for n, (x, y) in enumerate(points, start)]


@pytest.fixture(scope="module")
def pair():
    return counts(occufit.count(FILES / "plain_pair.csv", same_area=True))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_gives_what_its_plain_twin_gives(name):
    command, twin = EXPECTED[name]["command"], FILES / EXPECTED[name]["same_as"]
    if name == "no_image_column.csv":
        with pytest.raises(occufit.InputError, match=r"line 122.*headed Image"):
            occufit.count(FILES / name)
    elif command.startswith("count"):
        ours, its = (occufit.count(f, same_area="same" in command) for f in (FILES / name, twin))
        assert counts(ours) == counts(its)
    else:
        options = {"coverage": 0.01, "steps": "barriers" in command}
        its = columns(twin, **options)
        its = {k: v for k, v in its.items() if k not in ("line", "place", "sample", "source")}
        np.testing.assert_equal(columns(FILES / name, *its, **options), its)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("", "{x:.18e} {y:.18e}"),
        ("# x,y", "{x} {y}"),
        ("", "{n},{x},{y}"),
        ("", "{y} {x} 1.41"),
        (",0,1", "{n},{x},{y}"),
        ("Area,Centroid_1,Centroid_2", "9,{x},{y}"),
        ("id,xcentroid,ycentroid,flux", "{n},{x},{y},3"),
        ("row,col", "{y},{x}"),
        ("BX,BY,XM,YM", "{n},{n},{x},{y}"),
        ("X Y", "{n}\t{x}\t{y}"),
        ("POSITION_X,POSITION_Y\nX,Y\n(nm),(nm)", "{x},{y}"),
        ("x (nm),y (Å)", "{x},{y}e1"),
    ],
)
def test_forms_of_one_list(header, form, pair):
    result = occufit.count(upload("\n".join([header, *lines(form, FIRST)])))
    assert counts(result)[0] == pair[0][:1]


def test_arrays_and_lists_that_run_across(pair):
    across = upload("\n".join(" ".join(map(str, axis)) for axis in FIRST.T))
    assert counts(occufit.count(across))[0] == pair[0][:1]
    assert counts(occufit.count([FIRST, SECOND.T], same_area=True)) == pair


def test_naming_the_columns_of_a_bare_list_keeps_its_first_point(pair):
    data = upload("\n".join(lines("{x},7,{y}", FIRST)))
    result = occufit.count(data, columns={"x": "A", "y": "C"})
    assert f"{len(FIRST)} points" in result.notes[0]
    assert counts(result)[0] == pair[0][:1]


@pytest.mark.parametrize(
    ("header", "later", "earlier"),
    [
        ("Label,X,Y", "b_10.tif:{n},{x},{y}", "b_9.tif:{n},{x},{y}"),
        ("Label,X,Y", "after.tif:0012-0{n:03},{x},{y}", "before.tif:0012-0{n:03},{x},{y}"),
        ("label,centroid-0,centroid-1,frame", "{n},{y},{x},1", "{n},{y},{x},0"),
        ("run,x,y", "8,{x},{y}", "7,{x},{y}"),
        ("", "1,{y},{x}", "0,{y},{x}"),
    ],
)
def test_images_are_told_apart_and_put_in_order(header, later, earlier, pair):
    text = "\n".join([header, *lines(later, SECOND), *lines(earlier, FIRST)])
    result = occufit.count(upload(text), same_area=True)
    assert counts(result) == pair
    assert any("order of time" in note for note in result.notes)


def test_exports_that_were_pasted_together(pair):
    for again in ([" ,X,Y"], []):
        rows = [" ,X,Y", *lines("{n},{x},{y}", FIRST), *again, *lines("{n},{x},{y}", SECOND)]
        assert counts(occufit.count(upload("\n".join(rows)), same_area=True)) == pair


def test_files_in_the_order_of_the_alphabet(pair):
    def files(*names):
        shown = zip(names, (SECOND, FIRST, FIRST[1:]), strict=False)
        return [upload("\n".join(lines("{x},{y}", own)), name) for name, own in shown]

    for names in (
        ("after.csv", "before.csv"),
        ("f10.csv", "f9.csv"),
        ("annealed_450K.csv", "as_grown.csv"),
    ):
        assert counts(occufit.count(files(*names), same_area=True)) == pair
    with pytest.raises(occufit.InputError, match="order of time"):
        occufit.count(files("after.csv", "before.csv", "cold.csv"), same_area=True)


def test_labels_are_ordered_by_the_number_that_counts_the_images():
    assert order_of_labels(["300K_scan12", "450K_scan15", "300K_scan18"], []) == [0, 1, 2]
    assert order_of_labels(["s2:1", "s1:2", "s1:1", "s2:2"], []) == [2, 1, 0, 3]
    assert order_of_labels(["31.01.2024", "01.02.2024"], []) == [0, 1]
    assert order_of_labels(["t0.5.csv", "t0.25.csv"], []) == [1, 0]
    assert order_of_labels(["a_annealed", "a_asgrown"], []) == [1, 0]


@pytest.mark.slow
def test_a_pair_that_gains_clusters_may_be_in_the_wrong_order():
    result = occufit.count([FIRST[::2], FIRST], same_area=True)
    assert [one.code for one in result.warnings] == ["more-clusters"]
    assert "wrong order" in occufit.fit(result.to_frame()).verdict.answer.unless


def test_points_that_a_column_marks_are_left_out(pair):
    rows = ["x,y,use", *lines("{x},{y},yes", FIRST), *lines("{x},{y},no", SECOND)]
    assert counts(occufit.count(upload("\n".join(rows))))[0] == pair[0][:1]


def test_a_column_of_classes_splits_no_image(pair):
    rows = [f"{x},{y},{'big' if n % 3 else 'small'}" for n, (x, y) in enumerate(FIRST)]
    for ordered in (rows, sorted(rows, key=lambda row: row[-1])):
        result = occufit.count(upload("\n".join(["x,y,kind", *ordered])))
        assert counts(result)[0] == pair[0][:1]


@pytest.mark.parametrize(("scale", "shift"), [(1, -37.5), (1, 400), (512 / 90, 0), (0.75, 0)])
def test_frames_that_are_shifted_or_in_pixels(scale, shift):
    (plain,) = occufit.count(FIRST, image_size="90 x 60 nm").images
    (image,) = occufit.count(FIRST * scale + shift, image_size="90 x 60 nm").images
    assert image.sites == pytest.approx(plain.sites, rel=0.04)
    assert image.pitch == pytest.approx(plain.pitch, rel=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"image_size": "100 potatoes"}, "no unit of length"),
        ({"units": {"y": "parsec"}}, "no unit of length"),
        ({"columns": {"image": "nowhere"}}, "no list has such a column"),
    ],
)
def test_options_that_cannot_act_are_refused(options, words):
    with pytest.raises(occufit.InputError, match=words):
        occufit.count(FILES / "plain_list.csv", **options)


def test_an_image_gets_the_recipe_for_marking_it():
    heights = "\n".join(["\t".join(["1.5e-10"] * 64)] * 64)
    for data in (Upload("a.png", b"\x89PNG\r\n"), Upload("a.gwy", b"GWYP\0"), upload(heights)):
        with pytest.raises(occufit.InputError, match="Find Maxima"):
            occufit.count(data)


def test_the_page_names_the_menus_of_a_list():
    with pytest.raises(occufit.InputError) as refusal:
        occufit.count(upload("a,b | 1,2"))
    text = in_page_terms(refusal.value.message, "count")
    assert "“x” in the menu above its column" in text
    assert "--" not in text


@pytest.mark.parametrize(
    "text",
    [
        "before \\ after,empty,occupied,Total | empty,1165,35,1200 | occupied,70,230,300 | Total,1235,265,1500",
        ",before: cluster,before: no cluster | after: cluster,230,35 | after: no cluster,70,1165",
        "before,False,True | False,1165,35 | True,70,230",
        "after,0,1,All | before | 0,1165,35,1200 | 1,70,230,300 | All,1235,265,1500",
        ",Image 2 full,Image 2 empty | Image 1 full,230,70 | Image 1 empty,35,1165",
        ";nachher besetzt;nachher leer | vorher besetzt;230;70 | vorher leer;35;1165",
        "n00,n01,n10,n11 | 1165,35,70,230",
        "occupied → occupied,occupied → empty,empty → occupied,empty → empty | 230,70,35,1165",
        "Transition,Count | full to full,230 | full to empty,70 | empty to full,35 | empty to empty,1165",
        '"empty after, occupied before","occupied after, empty before",occupied in both,sites | 70,35,230,1500',
        "before,after,count | 0,0,1165 | 0,1,35 | 1,0,70 | 1,1,230",
        "before,after,0 | False,False,1165 | False,True,35 | True,False,70 | True,True,230",
        "from,to,sites,% | occupied,occupied,230,15.3 | occupied,empty,70,4.7 | empty,occupied,35,2.3 | empty,empty,1165,77.7",
        "sites,fate,n | 1500,stayed,230 | ,vanished,70 | ,appeared,35 | ,total,335 | counted by eye",
        "fate,count,percent | stayed,230,15 | vanished,70,5 | appeared,35,2 | empty,1165,78",
        "fate,value,error | stayed,230,15 | vanished,70,8 | appeared,35,6 | Total,1500,",
        "Row Labels,Count of fate | appeared,35 | empty,1165 | stayed,230 | vanished,70 | Grand Total,1500",
        "fate,site,before,after | appeared,35,35,35 | empty,1165,1165,1165 | stayed,230,230,230 | vanished,70,70,70",
        "before,after,site,fate | 0,0,1165,1165 | 0,1,35,35 | 1,0,70,70 | 1,1,230,230",
        "quality,fate,n | good,stayed,230 | ,vanished,70 | ,appeared,35 | ,empty,1165 | bad,stayed,9 | ,vanished,9 | ,appeared,9 | ,empty,9",
        "n,fate | " + " | ".join(f"{n},{[['empty', 'new'], ['gone', 'stayed']][a][b]}" for n, (a, b) in enumerate(SITES)),
        "Fate,Count,% | Stayed,230,69 | Vanished,70,21 | Appeared,35,10 | Coverage (ML),0.005, | Sites,1500,",
        ",Area 1, | ,N,% | Stayed,230,68.7 | Vanished,70,20.9 | Appeared,35,10.4 | Sites,1500,",
        "sites,variable,value | 1500,stayed,230 | 1500,vanished,70 | 1500,appeared,35",
        "Fate,Number | Stayed,230 | Vanished,70 | Appeared,35 | Stayed empty,1165",
        "Plätze;Gebliebene Cluster;Verschwundene Cluster;Neue Cluster | 1500;230;70;35",
        "Sitios,Permanecen,Desaparecidos,Nuevos | 1500,230,70,35",
        "Siti,Rimasti,Scomparsi,Comparsi | 1500,230,70,35",
        "格点数,不变,消失,新增 | 1500,230,70,35",
        "Bild;Plätze gesamt;Cluster vorher;Cluster nachher;davon verschwunden;neu entstanden | 1;1500;300;265;70;35",
        "Cell,Cluster at 450 K,Cluster at 300 K | " + " | ".join(f"c,{['no', 'yes'][b]},{['no', 'yes'][a]}" for a, b in SITES),
        "sites,stayed,hopped,vanished,appeared | 1500,230,28,42,7",
        "sites,before,stayed,moved,vanished,appeared | 1500,300,230,28,70,35",
        "sites,stayed,moved,merged,lost,new | 1500,230,28,40,2,7",
        "before,after | " + " | ".join(f"{a == 1},{b == 1}" for a, b in SITES),
        "x,y,occupied before,occupied after | " + " | ".join(f"1,2,{a},{b}" for a, b in SITES),
        "cell,before,after | " + " | ".join(f"{n},{'x' * a},{'x' * b}" for n, (a, b) in enumerate(SITES)),
        "site,before,after | " + " | ".join(f"{n},{2 * a},{3 * b}" for n, (a, b) in enumerate(SITES)),
        "site,fate | " + " | ".join(f"1,{[['empty', 'new'], ['gone', 'stayed']][a][b]}" for a, b in SITES),
    ],
    ids=lambda text: text[:30],
)  # fmt: skip
def test_forms_of_fates(text):
    assert columns(text, *FATES) == FATES


def test_sites_are_gathered_by_their_coverage_and_by_the_columns_chosen():
    rows = " | ".join(f"{c},{a},{b}" for c in (0.004, 0.008) for a, b in SITES)
    found = columns(
        f"coverage,p,q | {rows}", "coverage", "vanished", columns={"before": "p", "after": "q"}
    )
    assert found == {"coverage": [0.004, 0.008], "vanished": [70, 70]}


@pytest.mark.parametrize(
    "text",
    [
        "coverage,Fate,Count | 0.01,stayed,170 | ,vanished,42 | ,appeared,9 | 0.02,stayed,421 | ,vanished,52 | ,appeared,14",
        "Fate,coverage,Sites,Count | stayed,0.01,900,170 | stayed,0.02,900,421 | lost,0.01,900,42 | lost,0.02,900,52 | new,0.01,900,9 | new,0.02,900,14",
        "coverage,before,after,count | " + " | ".join(f"{c},{a},{b},{n}" for c, own in ((0.01, (170, 42, 9)), (0.02, (421, 52, 14))) for (a, b), n in zip(((1, 1), (1, 0), (0, 1)), own, strict=True)),
    ],
)  # fmt: skip
def test_a_row_for_each_fate_keeps_its_coverage(text):
    expected = {"coverage": [0.01, 0.02], "stayed": [170, 421], "appeared": [9, 14]}
    assert columns(text, *expected) == expected


def test_value_counts_are_read():
    fates = pd.Series([[["empty", "new"], ["gone", "stayed"]][a][b] for a, b in SITES], name="fate")
    (table,) = read(fates.value_counts(), ReadOptions()).series[0].tables
    assert {name: getattr(table, name).tolist() for name in FATES} == FATES


@pytest.mark.parametrize(
    "text",
    [
        "fate,count | stayed,230 | vanished,70 | appeared,35 | Total,335",
        "Fate,Count | Stayed,230 | Vanished,70 | Appeared,35 | Unclear,25 | Total,360",
        "Fate,Area 1,Area 2,Total,% | Stayed,200,30,230,69 | Vanished,60,10,70,21 | Appeared,30,5,35,10",
        "Fate,Area 1,Area 2,Both | Stayed,200,30,230 | Vanished,60,10,70 | Appeared,30,5,35",
        "Fate,A (n),A (%),B (n),B (%) | Stayed,200,69,30,67 | Vanished,60,21,10,22 | Appeared,30,10,5,11",
        "stayed,vanished,appeared,total | 230,70,35,335",
        "stayed,moved,vanished,appeared,total | 230,28,42,7,307",
        "area,fate,n | 1,stayed,200 | 1,vanished,60 | 1,appeared,30 | 2,stayed,30 | 2,vanished,10 | 2,appeared,5",
        "area,stayed,vanished,appeared | A,200,60,30 | B,30,10,5",
    ],
)  # fmt: skip
def test_a_sum_of_the_fates_and_the_name_of_an_area_give_no_sites(text):
    (table,) = dataset(text).series[0].tables
    assert [table.stayed.sum(), table.vanished.sum(), table.appeared.sum()] == [230, 70, 35]
    assert np.isnan(table.sites).all()


MARKS = [
    ("Bad tip", "good", "bad"),
    ("exclude", "good", "bad"),
    ("Bad tip", "", "x"),
    ("is_bad", "False", "True"),
    ("Good tip", "yes", "no"),
    ("No bad tip", "yes", "no"),
    ("quality", "not bad", "not good"),
]


@pytest.mark.parametrize(("header", "good", "bad"), MARKS)
def test_bad_rows_and_bad_points_are_left_out_and_can_be_kept(header, good, bad):
    text = f"coverage,occupancy,{header} | 0.01,0.2,{good} | 0.02,0.3,{bad} | 0.03,0.6,{good}"
    assert columns(text, "coverage") == {"coverage": [0.01, 0.03]}
    assert columns(text, "coverage", ignore=["C"]) == {"coverage": [0.01, 0.02, 0.03]}
    points = [f"x,y,{header}", *lines(f"{{x}},{{y}},{good}", FIRST), f"50.1,50.2,{bad}"]
    for ignore, expected in (((), len(FIRST)), (["C"], len(FIRST) + 1)):
        notes = occufit.count(upload("\n".join(points)), ignore=ignore).notes
        assert any(f" {expected} points" in note for note in notes)


def test_a_unit_that_is_not_known_is_not_dropped_from_its_column():
    text = "Quantity,Value,Unit | Coverage,0.5,{} | Stayed,9, | Vanished,4, | Appeared,1,"
    assert not any("shares or errors" in note for note in dataset(text.format("% ML")).notes)
    with pytest.raises(occufit.InputError, match="furlong"):
        dataset(text.format("furlong"))


def test_a_header_that_says_both_good_and_bad_marks_nothing():
    text = "coverage,occupancy,Good or bad | 0.01,0.2,1 | 0.02,0.3,0"
    assert columns(text, "coverage") == {"coverage": [0.01, 0.02]}


def test_a_list_of_the_clusters_alone_gives_no_sites():
    rows = " | ".join(f"{a},{b}" for a, b in SITES if a or b)
    assert np.isnan(dataset(f"before,after | {rows}").series[0].tables[0].sites).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",occupied,empty | occupied,230,70 | empty,35,1165", "which image its rows are"),
        ("before,1,0,Total | 1,230,70,301 | 0,35,1165,1200", r"D2.*add up to 300"),
        ("before,1,0 | 1,15.3%,4.7% | 0,2.3%,77.7%", "whole counts"),
        ("1->1,1->0,0->1,0->0,sites | 230,70,35,1165,1400", "add up to 1500"),
        ("before,after | " + "1,0 | " * 20 + "0,maybe", r"B22.*1 or 0"),
        ("Sites,Unchanged,Vanished,Appeared | 2000,1939,42,19", "include the sites that stayed"),
        ("region,fate,count | A,stayed,9 | A,vanished,2 | B,stayed,8 | B,vanished,3 | B,appeared,1", "equally often"),
        ("before,after,count | 1,1,230 | 1,0,70", "appeared"),
        ("before,after,proportion | 0,0,0.82 | 1,1,0.11 | 1,0,0.04 | 0,1,0.03", "C2.*shares"),
        ("fate,percent | stayed,61 | vanished,22 | appeared,17", "B2.*shares"),
        (",0,1 | 0,1165,35 | 1,70,230", "which image its rows are"),
        ("time (s),n/n0 | 0,1 | 60,0.8 | 120,0.7", "relative to the first count"),
    ],
)  # fmt: skip
def test_what_is_unclear_is_refused(text, words):
    with pytest.raises(occufit.InputError, match=words):
        dataset(text, coverage=0.01)


def test_naming_a_relative_count_does_not_make_it_an_occupancy():
    with pytest.raises(occufit.InputError, match="relative to the first count"):
        dataset("coverage,N/N0 | 0.01,1 | 0.02,0.8", columns={"occupancy": "B"})


def test_naming_one_of_several_temperatures_names_them_all():
    text = "coverage,150 K,250 K | 0.01,0.41,0.3 | 0.02,0.66,0.5"
    found = columns(text, "temperature", "occupancy", columns={"occupancy": "B"})
    assert found == {"temperature": [150, 150, 250, 250], "occupancy": [0.41, 0.66, 0.3, 0.5]}


def test_a_single_blank_coverage_is_not_made_up():
    text = "coverage,occupancy | 0.01,0.2 | ,0.3 | 0.03,0.5 | 0.04,0.6"
    assert columns(text, "coverage") == {"coverage": [0.01, 0.03, 0.04]}


def test_the_cure_of_a_duration_gives_the_other_reading():
    text = "coverage,anneal T (K),Duration (s),occupancy | 0.01,200,60,0.4 | 0.01,250,60,0.3"
    assert columns(text, "anneal_time", steps=True) == {"anneal_time": [60, 60]}
    (cure,) = (cure for note in dataset(text, steps=True).notes for cure in note.cures)
    chosen = dict([cure.value.split("=")])
    assert columns(text, "deposition_time", steps=True, columns=chosen)["deposition_time"][0] == 60


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coverage,size,count | 0.01,0 (empty),50 | 0.01,monomer (1),9 | 0.01,2 = dimer,7", {"count": [50, 9, 7]}),
        ("coverage,occupancy,Quality | 0.01,0.2,good | 0.02,0.9,bad (tip) | 0.03,0.5,", {"occupancy": [0.2, 0.5]}),
        ("coverage,size,Number of cells | 0.01,0,50 | 0.01,1,9 | 0.01,2,7", {"count": [50, 9, 7]}),
        ("coverage,occupancy,Usable? | 0.01,0.2,yes | 0.02,0.9,no", {"occupancy": [0.2]}),
        ("coverage,occupancy,Quality | 0.01,0.2,very good | 0.02,0.9,very bad", {"occupancy": [0.2]}),
        ("coverage,occupancy,Bad tip | 0.01,0.2,no | 0.02,0.9,yes", {"occupancy": [0.2]}),
        ("coverage,clusters,sites,Tip | 0.01,20,100,new | 0.02,40,100,same", {"occupied": [20, 40]}),
        ("coverage,occupancy,Bad pixels | 0.01,0.2,0 | 0.02,0.4,3 | 0.03,0.6,1", {"occupancy": [0.2, 0.4, 0.6]}),
        ("coverage,occupancy,Bad lines removed | 0.01,0.2,no | 0.02,0.4,yes", {"occupancy": [0.2, 0.4]}),
        ("Quantity,Value,Unit | Coverage,0.5,% ML | Anneal time,5,min | Stayed,9, | Vanished,4, | Appeared,1,", {"coverage": [0.005], "anneal_time": [300]}),
        ("Coverage,1,2,% ML | Occupancy,19,42,%", {"coverage": [0.01, 0.02], "occupancy": [0.19, 0.42]}),
        (",0.01 ML,0.02 ML | Stayed,400,750 | Vanished,120,110 | Appeared,80,50", {"coverage": [0.01, 0.02]}),
        ("coverage,occupancy,exclude | 0.01,0.2,very good | 0.02,0.9,use the next image", {"occupancy": [0.2]}),
        ("coverage,m (µB) | 0.01,2 | 0.02,3", {"signal": [2, 3]}),
        ("coverage,CO peak area (a.u.) | 0.01,2 | 0.02,3", {"signal": [2, 3]}),
    ],
)  # fmt: skip
def test_other_forms(text, expected):
    assert columns(text, *expected) == expected


@pytest.mark.slow
def test_options_that_followed_sites_have_no_use_for_get_a_note(run):
    line = "fit --template gr-ir111 --coverage 0.005 --late-hops 3 --prefactor 1e12"
    notes = run(line, FILES / "plain_fates.csv").err
    assert re.findall(r"(--\S+) had no effect", notes) == ["--late-hops", "--prefactor"]
