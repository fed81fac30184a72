"""A correction holds for its own table, and each cure leads to the right reading."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import occufit
from occufit.cli.options import pairs
from occufit.datasets.errors import InputError
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import Upload, read
from occufit.datasets.series import same_temperatures

FOLDER = Path(__file__).parent / "corrections"
SAMPLES = json.loads((FOLDER / "expected.json").read_text())
COVERAGES, IR, PT = (0.01, 0.02, 0.03), (228, 470, 668), (421, 702, 871)
BOTH = {"Ir": [count / 1200 for count in IR], "Pt": [count / 1000 for count in PT]}
FIELDS = "coverage occupancy occupancy_error sites smallest count stayed vanished appeared"


def reading(source, words=""):
    """The dataset, with these options of the command line."""
    words = shlex.split(words)
    given = {
        flag: [value for own, value in zip(words[::2], words[1::2], strict=True) if own == flag]
        for flag in ("--column", "--unit", "--ignore")
    }
    columns, units = pairs("--column", given["--column"]), pairs("--unit", given["--unit"])
    if isinstance(source, str):
        source = Upload("t.csv", source.encode())
    return read(
        source, ReadOptions("gr-ir111", columns=columns, units=units, ignore=given["--ignore"])
    )


def values(series, field):
    return np.concatenate([getattr(table, field, []) for table in series.tables]).tolist()


def assert_same(found, twin):
    assert not found.failed
    assert len(found.series) == len(twin.series)
    for one, other in zip(found.series, twin.series, strict=True):
        for field in FIELDS.split():
            np.testing.assert_allclose(values(one, field), values(other, field), rtol=0.003)


def assert_metals(found, *metals):
    """These metals have their own numbers, and any other is refused by name."""
    read_as = {re.search("Ir|Pt", one.name)[0]: values(one, "occupancy") for one in found.series}
    assert read_as == {metal: pytest.approx(BOTH[metal]) for metal in metals}
    assert {re.search("Ir|Pt", one.name)[0] for one in found.failed} == BOTH.keys() - {*metals}


def cures(message):
    return [str(cure) for cure in message.cures if cure.value]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def lines(form):
    rows = zip(COVERAGES, IR, PT, strict=True)
    return "".join(form.format(c=c, ir=ir, pt=pt) + "\n" for c, ir, pt in rows)


BESIDE = "Ir,,,,Pt,,\ncoverage,{},sites,,coverage,{},sites\n" + lines(
    "{c},{ir},1200,,{c},{pt},1000"
)
TOUCHING = "Ir,,,Pt,,\ncoverage,{},sites,coverage,{},sites\n" + lines("{c},{ir},1200,{c},{pt},1000")
UNDER = ",Ir,,Pt,\ncoverage,{},sites,{},sites\n" + lines("{c},{ir},1200,{pt},1000")
LAYOUTS = [(BESIDE, "F"), (TOUCHING, "E"), (UNDER, "D")]


@pytest.mark.parametrize("name", [n for n, one in SAMPLES.items() if one["command"] != "count"])
def test_sample(name, tmp_path):
    path, options = FOLDER / name, SAMPLES[name].get("options", "")
    if name == "beside_one_named.xlsx":
        (failed,) = reading(path, options).failed
        options += " " + " ".join(cures(failed.error))
    if name == "pivot_sizes.xlsx":
        with pytest.raises(InputError, match=r"B1: .*pivot table.*Type their name"):
            reading(path, "--column size=A --column coverage=B")
        book = openpyxl.load_workbook(path)
        book.active["B1"], book.active["A2"] = "coverage (ML)", "size"
        book.save(path := tmp_path / name)
    assert_same(reading(path, options), reading(FOLDER / SAMPLES[name]["same_as"]))


def test_ilastik_has_x_first_and_a_class_is_no_image():
    found, twin = (occufit.count(FOLDER / name) for name in ("class_label.csv", "plain_list.csv"))
    assert len(found.images) == 1
    assert (found.images[0].occupied, found.images[0].sites) == (
        twin.images[0].occupied,
        twin.images[0].sites,
    )
    assert any('x from "Center of the object_0"' in note for note in found.notes)


def test_an_image_saved_as_x_y_z_is_refused():
    with pytest.raises(InputError, match="this is an image"):
        occufit.count(FOLDER / "image_as_xyz.txt")


@pytest.mark.parametrize(("layout", "letter"), LAYOUTS)
@pytest.mark.parametrize("other", ["Blobs", "Dots"])
def test_a_role_serves_only_its_own_series(layout, letter, other):
    text = layout.format("Blobs", other)
    assert_metals(reading(text, f"--column occupied=B --column occupied={letter}"), "Ir", "Pt")
    assert_metals(reading(text, f"--column occupied={letter}"), "Pt")
    assert_metals(half := reading(text, "--column occupied=B"), "Ir")
    if other == "Blobs":
        assert cures(half.failed[0].error) == [f"--column occupied={letter}"]
        assert_metals(reading(text, "--column occupied=Blobs"), "Ir", "Pt")


@pytest.mark.parametrize(("layout", "letter"), LAYOUTS)
@pytest.mark.parametrize("ignored", ["B", "C"])
def test_an_ignored_column_is_not_replaced_by_the_neighbours(layout, letter, ignored):
    text = layout.format("clusters", "clusters")
    assert_metals(reading(text, f"--ignore {ignored}"), "Pt")
    assert_metals(reading(text, f"--ignore {letter}"), "Ir")


def test_a_column_after_the_last_heading_is_shared():
    text = ",Ir,Pt,\ncoverage,clusters,clusters,sites\n" + lines("{c},{ir},{pt},1200")
    assert [values(one, "sites") for one in reading(text).series] == [[1200] * 3] * 2


def test_each_cure_for_rival_columns_holds_for_its_own_sheet(tmp_path):
    ir = [
        ("coverage", "sites", "clusters"),
        *((c, 1200, n) for c, n in zip(COVERAGES, IR, strict=True)),
    ]
    pt = [("coverage", "clusters", "islands", "sites")]
    pt += [(c, n, n - 9, 1000) for c, n in zip(COVERAGES, PT, strict=True)]
    path = workbook(tmp_path, Ir=ir, Pt=pt)
    offered = cures(reading(path).failed[0].error)
    assert offered == ['--column occupied="Pt:B"', '--column occupied="Pt:C"']
    assert_metals(reading(path, offered[0]), "Ir", "Pt")
    assert_metals(reading(path, "--ignore Pt:C"), "Ir", "Pt")
    with pytest.raises(InputError, match="matches no column"):
        reading(path, "--column occupied=Pt:B --column occupied=Rh:B")


def test_a_cure_for_a_unit_holds_for_its_own_sheet(tmp_path):
    ir = [("coverage", "occupancy"), (0.01, 0.19), (0.02, 0.39)]
    path = workbook(tmp_path, Ir=ir, Pt=[("coverage", "occupancy"), (1e-4, 0.8), (2e-4, 1.7)])
    (cure,) = cures(reading(path).failed[0].error)
    found = [values(one, "occupancy") for one in reading(path, cure).series]
    assert found == [[0.19, 0.39], [0.008, 0.017]]


def test_a_cure_holds_for_its_own_block():
    text = "Ir\ncoverage,sites,clusters\n" + lines("{c},1200,{ir}")
    text += "\nPt\ncoverage,clusters,islands,sites\n" + lines("{c},{pt},7,1000")
    cure = cures(reading(text).failed[0].error)[0]
    assert cure == "--column occupied=B8"
    assert_metals(reading(text, cure), "Ir", "Pt")


def test_a_unit_that_overrules_a_header_says_so():
    path = FOLDER / "unit_on_one_sheet.xlsx"
    (note,) = [note for note in reading(path, "--unit coverage=%ML").notes if "overrules" in note]
    found = reading(path, f"--unit coverage=%ML {cures(note)[0]}")
    assert_same(found, reading(FOLDER / "plain_metals.csv"))


def test_the_repeated_command_names_each_column():
    columns = {"occupied": ["B", "F"]}
    result = occufit.fit(
        FOLDER / "beside.xlsx", template="gr-ir111", surface="ideal", columns=columns
    )
    assert "--column occupied=B --column occupied=F" in result.content().write_up.command


def test_a_sheet_that_gave_no_table_is_named_beside_the_verdict(run, tmp_path):
    ir = [("coverage", "occupancy"), *zip(COVERAGES, BOTH["Ir"], strict=True)]
    path = workbook(tmp_path, Ir=ir, Pt=[("Qx", "Qy", "Qz"), (1, 2, 3)], Log=[("tip", "good")])
    done = run("fit --template gr-ir111 --surface ideal", path)
    assert 'sheet "Pt", which holds numbers' in " ".join(done.out.split())
    assert "Log" not in done.out


IMAGES = "0.01,a,80,420\n,b,75,401\n{}0.02,c,160,410\n{}0.04,d,290,405\n,e,300,418\n{}"
HEAD = "coverage,image,occupied,sites\n"


@pytest.mark.parametrize("label", ["{} Total,", "{} Ergebnis,", ",Total", ",", "{},"])
@pytest.mark.parametrize("grand", ["", ",,905,2054\n"])
def test_subtotals_are_not_counted(label, grand):
    sums = ((0.01, 155, 821), (0.02, 160, 410), (0.04, 590, 823))
    text = HEAD + IMAGES.format(*(f"{label.format(c)},{n},{of}\n" for c, n, of in sums)) + grand
    assert values(reading(text).series[0], "sites") == [420, 401, 410, 405, 418]


@pytest.mark.parametrize("label", ["", "Total"])
def test_subtotals_on_top_are_refused(label):
    text = (
        f"0.01,{label},155,821\n,a,80,420\n,b,75,401\n0.04,{label},590,823\n,d,290,405\n,e,300,418"
    )
    with pytest.raises(InputError, match=r"2 \(line 2\): this row adds up the rows below"):
        reading(HEAD + text)


def test_an_image_that_equals_two_others_by_chance_is_kept():
    text = HEAD + "0.01,a,80,400\n0.01,b,75,400\n0.01,c,155,800\n0.02,d,160,410\n"
    assert values(reading(text).series[0], "sites") == [400, 400, 800, 410]


@pytest.mark.parametrize(("fate", "count"), [("stayed", 210), ("vanished", 88), ("appeared", 9)])
def test_the_totals_and_any_one_fate_give_all(fate, count):
    (table,) = reading(f"before,after,{fate}\n298,219,{count}\n").series[0].tables
    assert [*table.stayed, *table.vanished, *table.appeared] == [210, 88, 9]


def test_a_net_change_is_no_fate():
    found = reading("coverage,before,after,lost\n0.01,298,219,79\n")
    assert found.series[0].tables[0].kind == "before-after"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("frequency (%),total clusters", "{percent},200"),
        ("share,clusters", "{share},200"),
        ("percent,N", "{percent},200"),
        ("clusters (%),total", "{percent},200"),
        ("P(s),clusters", "{share},200"),
        ("count,share", "{count},{share}"),
    ],
)
def test_shares_become_counts(header, row):
    counts = {3: 100, 4: 60, 5: 30, 6: 10}
    text = f"coverage,size,{header}\n" + "".join(
        f"0.01,{size},{row.format(percent=n / 2, share=n / 200, count=n)}\n"
        for size, n in counts.items()
    )
    assert values(reading(text).series[0], "count") == [*counts.values()]


@pytest.mark.parametrize(
    ("header", "end", "cause"),
    [("frequency (%)", "", "not shares"), ("P,clusters", ",200", "total")],
)
def test_shares_that_are_not_sure_are_refused(header, end, cause):
    rows = "".join(f"0.01,{size},{p}{end}\n" for size, p in ((3, 50), (4, 30), (5, 20)))
    with pytest.raises(InputError, match=cause):
        reading(f"coverage,size,{header}\n{rows}")


@pytest.mark.parametrize(
    ("header", "first", "cell", "meant"),
    [("occupied,sites", "50,180", "110 (61%),180", "110"), ("occupancy", "40 %", "~83 %", "83 %")],
)
def test_a_number_with_an_addition_is_named_with_its_cure(header, first, cell, meant):
    with pytest.raises(InputError, match=rf"B3 .* If {meant} is meant, keep only that"):
        reading(f"coverage,{header}\n0.01,{first}\n0.03,{cell}\n")


def test_a_no_with_its_reason_leaves_the_row_out():
    text = "coverage,occupancy,use\n0.01,0.2,yes\n0.02,0.9,no - tip crash\n0.03,0.5,yes (noisy)\n"
    assert values(reading(text).series[0], "occupancy") == [0.2, 0.5]


def test_an_answer_that_begins_with_no_is_not_always_one():
    with pytest.raises(InputError, match="write yes or no"):
        reading("coverage,occupancy,use\n0.01,0.2,yes\n0.02,0.4,no problems\n")


def test_a_pivot_table_with_images_among_its_deposits_is_refused():
    head, options = "Row Labels,Sum of occupied,Sum of sites\n", "--column coverage=A"
    with pytest.raises(InputError, match=r"A2 .*Tabular Form"):
        reading(head + "0.01,155,821\n1,80,420\n2,75,401\n0.02,160,410\n3,160,410\n", options)
    cured = reading(
        "coverage,image,Sum of occupied,Sum of sites\n0.01,1,80,420\n,2,75,401\n"
        "0.01 Total,,155,821\n0.02,3,90,210\n,4,70,200\n0.02 Total,,160,410\n"
    )
    assert values(cured.series[0], "sites") == [420, 401, 210, 200]
    plain = reading(head + "0.01,155,821\n0.02,160,410\n(blank),,\nGrand Total,315,1231\n", options)
    assert values(plain.series[0], "sites") == [821, 410]


def test_a_pivot_table_with_deposits_among_its_temperatures_has_the_same_cure():
    nested = "200,698,2400\n0.01,228,1200\n0.02,470,1200\n300,421,1000\n0.01,421,1000\n"
    with pytest.raises(InputError, match=r"A2 .*Tabular Form"):
        reading(f"Row Labels,Sum of occupied,Sum of sites\n{nested}", "--column coverage=A")
    cured = reading(
        "T (K),coverage,Sum of occupied,Sum of sites\n200,0.01,228,1200\n,0.02,470,1200\n"
        "200 Total,,698,2400\n300,0.01,421,1000\n300 Total,,421,1000\nGrand Total,,1119,3400\n"
    )
    assert [values(one, "sites") for one in cured.series] == [[1200, 1200], [1000]]


def test_no_table_borrows_its_neighbours_coverages():
    rows = lines("{c},{ir},1200,,{c}5,{pt},1000")
    found = reading("Qx,clusters,sites,,Qy,clusters,sites\n" + rows, "--column coverage=A")
    assert ([values(one, "sites") for one in found.series], len(found.failed)) == ([[1200] * 3], 1)
    with pytest.raises(InputError, match=r"no usable table|no column of its own"):
        reading(
            "Ir,,,,Pt,,\ncoverage,Qa,Qb,,Qy,Qc,Qd\n" + rows, "--column occupied=F --column sites=G"
        )


def test_a_table_can_be_ignored_as_a_whole():
    found = reading(BESIDE.format("clusters", "clusters"), "--ignore E --ignore F --ignore G")
    assert ([values(one, "sites") for one in found.series], found.failed) == ([[1200] * 3], ())


def test_a_ramp_in_small_steps_is_not_one_temperature():
    same = same_temperatures(range(250, 401, 2))
    assert all(abs(mean / value - 1) < 0.01 for value, mean in same.items())


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("cells,Ir clusters,cells,Pt clusters", "1200,{ir},1000,{pt}"),
        ("Ir clusters,cells,Pt clusters,sites", "{ir},1200,{pt},1000"),
        ("Ir clusters,Pt clusters,cells,cells", "{ir},{pt},1200,1000"),
    ],
)
def test_a_column_that_stands_once_for_each_series_is_its_own(header, form):
    assert_metals(reading(f"coverage,{header}\n" + lines("{c}," + form)), "Ir", "Pt")


def test_columns_that_could_serve_either_series_are_refused_with_a_cure_for_both():
    rows = lines("{c},1200,1000,{ir},{pt}")
    with pytest.raises(InputError, match="write its metal or temperature into its header"):
        reading("coverage,cells,sites,Ir clusters,Pt clusters\n" + rows)
    assert_metals(
        reading("coverage,Ir cells,Pt sites,Ir clusters,Pt clusters\n" + rows), "Ir", "Pt"
    )


@pytest.mark.parametrize(
    "header",
    [
        ",Ir,,Pt,\ncoverage,occupied,total,hits,seen",
        "coverage,Ir occupied,Ir total,Pt hits,Pt seen",
    ],
)
def test_a_series_with_no_known_header_is_refused_by_name(header):
    text = f"{header}\n" + lines("{c},{ir},1200,{pt},1000")
    assert_metals(reading(text), "Ir")
    assert_metals(reading(text, "--column occupied=D --column sites=E"), "Ir", "Pt")
    assert not reading(text, "--ignore D --ignore E").failed


SHARES = ((1, 10, 20), (2, 25, 35), (3, 30, 25), (4, 20, 15), (5, 15, 5))
COUNTS = [[20, 50, 60, 40, 30], [24, 42, 30, 18, 6]]


def shares(form):
    return "".join(form.format(*row) + "\n" for row in SHARES)


@pytest.mark.parametrize(
    "text",
    [
        "0.02 ML\nsize,Ir (%),Pt (%)\n" + shares("{},{},{}") + "total clusters,200,120\n",
        "0.02 ML\nsize,Ir (%),total clusters,Pt (%),total clusters\n" + shares("{},{},200,{},120"),
        ",Ir,Pt\nsize,0.02 ML,0.02 ML\n" + shares("{},{},{}") + "N clusters,200,120\n",
        "0.02 ML\n,Ir,Pt\n,N = 200,N = 120\nsize,share (%),share (%)\n" + shares("{},{},{}"),
        "metal,coverage,N clusters,size 1,size 2,size 3,size 4,size 5\n"
        "Ir,0.02,200,10,25,30,20,15\nPt,0.02,120,20,35,25,15,5\n",
        "metal,coverage,N clusters,size 1,size 2,size 3,size 4,size 5\n"
        "Ir,0.02,200,20,50,60,40,30\nPt,0.02,120,24,42,30,18,6\n",
        "metal,coverage,monomers,dimers,trimers,4,5+\n"
        "Ir,0.02,20,50,60,40,30\nPt,0.02,24,42,30,18,6\n",
    ],
)
def test_each_histogram_has_its_own_number_of_clusters(text):
    found = reading(text)
    assert [values(one, "count") for one in found.series] == COUNTS
    assert [values(one, "smallest") for one in found.series] == [[1, 2, 3, 4, 5]] * 2


def test_a_total_that_contradicts_a_series_own_is_refused():
    text = "0.02 ML\n,,Ir,Pt\n,,N = 200,N = 120\nsize,total clusters,share (%),share (%)\n"
    (failed,) = reading(text := text + shares("{},200,{},{}")).failed
    assert "differs from the 120 clusters" in failed.error
    assert [values(one, "count") for one in reading(text, cures(failed.error)[0]).series] == COUNTS


def test_histograms_that_are_not_told_apart_are_refused():
    with pytest.raises(InputError, match=r"second histogram.*--ignore C"):
        reading("0.02 ML\nN = 200\nsize,new (%),old (%)\n" + shares("{},{},{}"))
    with pytest.raises(InputError, match="write them as size 1"):
        reading("metal,coverage,N clusters,1,2,3\nIr,0.02,200,20,50,30\nPt,0.02,120,30,50,20\n")


@pytest.mark.parametrize("form", ["coverage,unit,{}", "Einheit,coverage,{}", "coverage,{},units"])
def test_a_column_of_units_holds_row_by_row(form):
    rows = [("Ir", c, "ML", f"{n},1200") for c, n in zip(COVERAGES, IR, strict=True)]
    rows += [("Pt", 100 * c, "% ML", f"{n},1000") for c, n in zip(COVERAGES, PT, strict=True)]
    cells = re.sub("units?|Einheit", "{2}", form.replace("{}", "{3}")).replace("coverage", "{1}")
    text = f"metal,{form.format('occupied,total')}\n"
    found = reading(text + "".join(f"{{0}},{cells}\n".format(*row) for row in rows))
    assert_metals(found, "Ir", "Pt")
    assert [values(one, "coverage") for one in found.series] == [list(COVERAGES)] * 2


def test_fractions_among_percentages_are_offered_no_option_that_spoils_the_others():
    text = "metal,coverage,occupancy\nIr,0.01,19\nIr,0.02,39\nIr,0.03,56\nPt,0.01,{}\n"
    (failed,) = reading(text.format(0.421)).failed
    assert "write it as 42.1" in failed.error
    assert "Only if it really means 0.421%" in failed.error
    assert values(reading(text.format(42.1)).series[1], "occupancy") == [0.421]


def test_an_error_in_percent_beside_a_density_is_a_share_of_it():
    found = reading("coverage,density (1e12 cm-2),error (%)\n0.01,4,10\n0.02,8,5\n").series[0]
    relative = np.divide(values(found, "occupancy_error"), values(found, "occupancy"))
    assert relative == pytest.approx([0.1, 0.05])


def test_percentages_over_a_total_with_no_label_are_not_taken_for_counts():
    text = ",Ir,Pt\nsize,0.02 ML,0.02 ML\n" + shares("{},{},{}")
    with pytest.raises(InputError, match=r"B8.*label this row total clusters"):
        reading(text + ",200,120\n")
    assert values(reading(text + "total clusters,100,100\n").series[0], "count")[:2] == [10, 25]


def test_series_that_lack_their_sites_are_asked_for_their_own():
    with pytest.raises(InputError, match="Add one beside each series"):
        reading("coverage,Ir clusters,Pt clusters\n" + lines("{c},{ir},{pt}"))


def test_a_column_in_two_kinds_of_unit_is_refused_with_its_cure():
    with pytest.raises(InputError, match="the whole column in one unit"):
        reading("coverage,unit,occupancy\n0.01,ML,0.2\n1.74,atoms/site,0.4\n")


def test_a_coverage_that_overrules_a_title_says_so():
    table = Upload("t.csv", b"0.01 ML\nsize,count\n1,40\n2,30\n3,20\n")
    for coverage, expected in ((0.02, 1), (0.01, 0)):
        notes = read(table, ReadOptions("gr-ir111", coverage=coverage)).notes
        assert sum(note.startswith("Overruled: t.csv states") for note in notes) == expected
