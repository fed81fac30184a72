"""Headings, titles and labels keep series apart, in every layout. All numbers are synthetic."""

import io
import shlex

import numpy as np
import openpyxl
import pytest

from occufit.cli.options import pairs
from occufit.datasets.errors import InputError
from occufit.datasets.layout.titles import conditions_in, coverage_in
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import Upload, read


def reading(source, words="", **options):
    """The dataset, with these `--column` options of the command line."""
    columns = pairs("--column", shlex.split(words)[1::2])
    if isinstance(source, str):
        source = Upload("synthetic.csv", source.encode())
    return read(source, ReadOptions("gr-ir111", columns=columns, **options))


def workbook(text, *merges):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        cells = line.split(",")
        book.active.append([float(c) if c.replace(".", "").isdigit() else c or None for c in cells])
    for cells in merges:
        book.active.merge_cells(cells)
    book.save(file)
    return Upload("synthetic.xlsx", file.getvalue())


def by_name(found, field):
    assert not found.failed
    return {
        one.name: np.concatenate([getattr(t, field) for t in one.tables]).round(9).tolist()
        for one in found.series
    }


def cures(message):
    return [str(cure) for cure in message.cures if cure.value]


def note(found, words):
    (only,) = [one for one in found.notes if words in one]
    return only


PAIRS = """,Sample A,,,Sample B,,
coverage (ML),sites,clusters before,clusters after,sites,clusters before,clusters after
0.01,1000,400,300,900,350,200
0.02,1100,600,500,950,550,420"""
WITH_GAP = "\n".join(
    ",".join([*c[:4], "", *c[4:]]) for c in (r.split(",") for r in PAIRS.split("\n"))
)


@pytest.mark.parametrize(
    "source",
    [
        PAIRS,
        WITH_GAP,
        workbook(PAIRS, "B1:D1", "E1:G1"),
        workbook(PAIRS.replace("clusters after\n", "after\n"), "B1:D1", "E1:G1"),
        workbook("coverage (ML)" + PAIRS.replace("coverage (ML)", ""), "A1:A2", "B1:D1", "E1:G1"),
    ],
    ids=["plain", "gap", "merged", "other words", "merged down"],
)
def test_samples_side_by_side_share_only_the_coverage(source):
    found = reading(source)
    assert by_name(found, "before") == {"Sample A": [400, 600], "Sample B": [350, 550]}
    assert by_name(found, "after") == {"Sample A": [300, 500], "Sample B": [200, 420]}
    assert [*by_name(found, "coverage").values()] == [[0.01, 0.02]] * 2


def test_a_cure_under_one_sample_leaves_the_other_refused():
    text = PAIRS.replace("clusters before", "Qa").replace("clusters after", "Qb")
    book, first = workbook(text, "B1:D1", "E1:G1"), "--column before=C --column after=D"
    assert [one.name for one in reading(book, first).failed] == ["Sample B"]
    found = reading(book, first + " --column before=F --column after=G")
    assert by_name(found, "after") == {"Sample A": [300, 500], "Sample B": [200, 420]}


@pytest.mark.parametrize(
    "names", [("as grown", "sputtered"), ("Ir", "Reference"), ("Probe K1 300 K", "Probe K2 300 K")]
)
def test_headings_that_state_a_condition_only_in_part(names):
    text = ",{},,{},\ncoverage,occupied,sites,occupied,sites\n0.01,200,1000,450,900".format(*names)
    found = reading(workbook(text, "B1:C1", "D1:E1"))
    assert by_name(found, "occupancy") == {names[0]: [0.2], names[1]: [0.5]}


PIVOT = """Average of Occupancy,{},,
Coverage (ML),{},{},Grand Total
0.01,0.5,0.3,0.4
0.02,0.7,0.5,0.6
Grand Total,0.6,0.4,0.5"""
PIVOTED = [[0.5, 0.7], [0.3, 0.5]]


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (("Temperature (K)", "200 K", "300 K"), ["T = 200 K", "T = 300 K"]),
        (("T (K)", "200", "300"), ["T = 200 K", "T = 300 K"]),
        (("Annealed to (°C)", "127", "227"), ["T_anneal = 400.1 K", "T_anneal = 500.1 K"]),
        (("Metal", "Ir", "Platinum"), ["metal = Ir", "metal = Pt"]),
        (("Sample", "1", "2"), ["sample 1", "sample 2"]),
    ],
)
@pytest.mark.parametrize("words", ["", "--column occupancy=B --column occupancy=C"])
def test_a_pivot_table_of_conditions(labels, names, words):
    with pytest.raises(InputError, match=r"B1: .*Type their name"):
        reading(workbook(PIVOT.format("Column Labels", *labels[1:])), words)
    found = reading(workbook(PIVOT.format(*labels)), words)
    assert by_name(found, "occupancy") == dict(zip(names, PIVOTED, strict=True))
    assert [*by_name(found, "coverage").values()] == [[0.01, 0.02]] * 2
    assert note(found, "totals").endswith(": D.")


def test_a_pivot_table_with_the_conditions_down_its_side():
    text = "Average of Occupancy,Coverage (ML),,\nT (K),0.01,0.02,Total\n200,0.5,0.7,0.6\n"
    found = reading(text + "300,0.3,0.5,0.4\nTotal,0.4,0.6,0.5".replace("Total", "Grand Total"))
    assert by_name(found, "occupancy") == {"T = 200 K": PIVOTED[0], "T = 300 K": PIVOTED[1]}


@pytest.mark.parametrize("words", ["", "--column occupancy=B", "--column coverage=A"])
@pytest.mark.parametrize(
    ("label", "side"), [("coverage (ML)", "Coverage (ML)"), ("coverage (ML)", "Row Labels")]
)
def test_no_heading_of_a_pivot_table_becomes_a_coverage(label, side, words):
    text = PIVOT.format(label, 200, 300).replace("Coverage (ML)", side)
    with pytest.raises(InputError, match=r"A2: .*One must name the deposit"):
        reading(workbook(text), words)


def test_a_pivot_table_that_does_not_average():
    text = PIVOT.format("T (K)", 200, 300)
    with pytest.raises(InputError, match=r"A1 .*number of rows"):
        reading(text.replace("Average", "Count"))
    with pytest.raises(InputError, match="no column gives the occupancy"):
        reading(summed := text.replace("Average", "Sum"))
    assert [*by_name(reading(summed, "--column occupancy=B"), "occupancy").values()] == PIVOTED


FRENCH = (
    "Dépôt : 0,02 MC\n;Échantillon 1;Échantillon 2\n"
    "restés;210;150\ndisparus;88;120\napparus;9;40\nsites;1000;900\n"
)


@pytest.mark.parametrize(("option", "coverage"), [(None, 0.02), (0.03, 0.03)])
def test_fates_that_run_across_under_a_title(option, coverage):
    found = reading(FRENCH, coverage=option)
    assert by_name(found, "vanished") == {"Échantillon 1": [88], "Échantillon 2": [120]}
    assert [*by_name(found, "coverage").values()] == [[coverage]] * 2
    assert note(found, "The coverage").endswith("--coverage." if option else "line 1.")


def test_samples_that_run_across_with_a_coverage_each_are_one_series():
    found = reading(",Sample 1,Sample 2\ncoverage,0.01,0.02\noccupancy,0.2,0.4")
    assert by_name(found, "occupancy") == {"synthetic": [0.2, 0.4]}


def test_a_title_says_what_runs_across():
    found = reading(
        "Occupation probability (%)\nCoverage (ML),0.01,0.02\n"
        '"Ir, 300 K",19.4 ± 1.2,39 ± 2\n"Pt, 300 K",40 ± 3,69 ± 4\n'
    )
    assert by_name(found, "occupancy") == {"metal = Ir": [0.194, 0.39], "metal = Pt": [0.4, 0.69]}
    assert [*by_name(found, "occupancy_error").values()] == [[0.012, 0.02], [0.03, 0.04]]


def test_a_row_number_outranks_a_cell_that_holds_it():
    found = reading("coverage,0.01,0.02\noccupancy,.1,.3\n4,1,1\nQa,.2,.4", "--column occupancy=4")
    assert by_name(found, "occupancy") == {"synthetic": [0.2, 0.4]}


def test_a_sample_written_once_holds_for_its_block():
    text = "Probe;Bedeckung;besetzt;Plätze\nK1;0,01;200;1000\n;0,02;390;1000\n"
    found = reading(text := text + "K2;0,01;400;1000\n;0,02;690;1000\n")
    assert found.series[0].tables[0].sample.tolist() == ["K1", "K1", "K2", "K2"]
    (cure,) = cures(note(found, "fitted as one series"))
    assert by_name(reading(text, cure), "occupancy") == {"K1": [0.2, 0.39], "K2": [0.4, 0.69]}


def test_a_label_for_a_repeat_alone_is_not_filled_down():
    found = reading("sample,coverage,occupancy\n,0.01,0.2\nb,0.01,0.22\n,0.02,0.4\n,0.03,0.5\n")
    assert found.series[0].tables[0].sample.tolist() == ["", "b", "", ""]


@pytest.mark.parametrize("header", ["Sample", "Graphene"])
def test_labels_that_name_treatments_are_series(header):
    text = (
        f"{header},coverage,occupancy\nas grown,0.01,0.2\n,0.02,0.4\nSputtered,0.01,0.3\n,0.02,0.5"
    )
    assert by_name(reading(text), "occupancy") == {
        "treatment = as grown": [0.2, 0.4],
        "treatment = sputtered": [0.3, 0.5],
    }


def test_remarks_name_no_treatment():
    text = "note,coverage,occupancy\nclean,0.01,0.2\ntip sputtered,0.02,0.4\nnoisy,0.03,0.5"
    assert len(reading(text).series) == 1


# Each layout has two titles, and under them the numbers 20 and 30 in the field that follows it.
STACKED = {
    "one header": ("coverage,before,after\n{}\n0.01,20,9\n{}\n0.01,30,9", "before"),
    "title on top": ("{}\ncoverage,before,after\n0.01,20,9\n\n{}\n0.01,30,9", "before"),
    "coverage in a title": (
        "{}\nCoverage: 0.02 ML\nsize,count\n2,20\n\n{}\nCoverage: 0.02 ML\nsize,count\n2,30",
        "count",
    ),
    "wide": ("{}\nsize,0.01 ML,0.02 ML\n2,20,20\n3,20,20\n{}\n2,30,30\n3,30,30", "count"),
    "across": ("{}\nbefore,20,20\nafter,9,8\n\n{}\nbefore,30,30\nafter,9,8", "before"),
    "across, one row of coverages": (
        "coverage,0.01,0.02\n{}\nbefore,20,20\nafter,9,8\n{}\nbefore,30,30\nafter,9,8",
        "before",
    ),
    "tallies": (
        "{}\nfate,count\nstayed,20\nvanished,8\nappeared,1\n\n"
        "{}\nfate,count\nstayed,30\nvanished,5\nappeared,3",
        "stayed",
    ),
}


@pytest.mark.parametrize("layout", STACKED)
@pytest.mark.parametrize(
    ("titles", "names"),
    [
        (("Iridium", "Wolfram"), ("Ir", "W")),
        (("Batch north", "Batch south"), ("north", "south")),
        (("Sample A", "Sample B"), ("Sample A", "Sample B")),
        (("Sample: x7", "Sample: y9"), ("x7", "y9")),
    ],
)
def test_blocks_with_different_titles_are_not_pooled(layout, titles, names):
    text, field = STACKED[layout]
    found = by_name(reading(text.format(*titles)), field)
    assert [set(own) for own in found.values()] == [{20}, {30}]
    assert all(name in whole for name, whole in zip(names, found, strict=True))


def test_a_title_can_be_made_a_remark():
    assert len(reading(STACKED["one header"][0].format("Batch north", "# south")).series) == 1


@pytest.mark.parametrize(
    ("first", "second", "start"), [("Day 1", "Day 2", 1), ("thin", "thick", 3)]
)
def test_remarks_and_blocks_that_go_on_are_pooled_with_a_cure(first, second, start):
    text = (
        f"coverage,occupancy\n{first}\n0.01,0.2\n0.02,0.4\n{second}\n{{}}0.0{start},0.5\n0.04,0.6"
    )
    found = reading(text.format(""))
    assert len(found.series) == 1
    assert "line 5" in note(found, "repeat the header below it")
    cured = by_name(reading(text.format("coverage,occupancy\n")), "occupancy")
    assert [*cured.values()] == [[0.2, 0.4], [0.5, 0.6]]


def test_named_blocks_at_different_coverages_are_pooled_with_a_cure():
    text = "North{0}0.01 ML\nsize,count\n2,20\n\nSouth{0}0.02 ML\nsize,count\n2,30"
    found = reading(text.format("\n"))
    assert len(found.series) == 1
    assert note(found, "write each name into the cell")
    assert by_name(reading(text.format(" ")), "count") == {"North": [20], "South": [30]}


def test_two_by_two_tables_side_by_side_are_refused_by_cell():
    one = ["{},after: occupied,after: empty", "before: occupied,{},80", "before: empty,9,700"]
    with pytest.raises(InputError, match=r"E2 .*Move it below"):
        reading("\n".join(f"{line},,{line}" for line in one).format("Ir", "Pt", 200, 100))
    below = "{}\n" + "\n".join(one) + "\n\n"
    found = reading(below.format("Ir", "", 200) + below.format("Pt", "", 100))
    assert by_name(found, "stayed") == {"metal = Ir": [200], "metal = Pt": [100]}


@pytest.mark.parametrize(
    ("title", "metal"),
    [
        ("Platine", "Pt"),
        ("TUNGSTÈNE", "W"),
        ("gold on iridium", "Au"),
        ("graphene on iridium, Pt clusters", "Pt"),
        ("graphene/iridium", None),
        ("Iridium(111)", None),
        ("tungsten tip", None),
    ],
)
def test_metals_by_name(title, metal):
    assert conditions_in(title)[0].get("metal") == metal


def test_a_time_is_no_coverage():
    assert coverage_in("Deposit: 5 min")[0] == ""


SHARES = "Coverage,0.01,ML\nSites counted,900\n\nsize,{}\n0,60\n1,10\n2,20\n3,7\n4,3\n"


@pytest.mark.parametrize("header", ["% of sites", "Fraction of sites (%)", "frequency (%)"])
@pytest.mark.parametrize("words", ["", "--column size=A --column count=B"])
def test_a_histogram_in_shares_of_the_sites(header, words):
    found = reading(SHARES.format(header), words)
    assert by_name(found, "count") == {"synthetic": [540, 90, 180, 63, 27]}
    assert by_name(found, "coverage") == {"synthetic": [0.01] * 5}


def test_shares_of_the_sites_need_the_sites():
    with pytest.raises(InputError, match="headed total sites"):
        reading(SHARES.format("% of sites").replace("Sites counted,900", "N = 360"))
    text = "series,coverage,size,% of sites,total sites\n"
    for name, sites in (("a", 900), ("b", 500)):
        text += "".join(f"{name},0.01,{s},{p},{sites}\n" for s, p in enumerate((60, 10, 30)))
    assert by_name(reading(text), "count") == {"a": [540, 90, 270], "b": [300, 50, 150]}


def test_sites_in_a_title_are_offered_as_an_option():
    found = reading("Sites counted: 900\ncoverage,occupancy\n0.01,0.2\n0.02,0.4")
    assert cures(note(found, "900 sites")) == ["--sites-counted 900"]


@pytest.mark.parametrize(
    "text",
    [
        "theta_ML,occ_RT,err_RT,occ_LN2,err_LN2\n0.01,0.19,0.01,0.5,0.02\n0.02,0.39,0.03,0.8,0.04",
        "theta_ML,occ_RT,occ_LN2,err_RT,err_LN2\n0.01,0.19,0.5,0.01,0.02\n0.02,0.39,0.8,0.03,0.04",
    ],
)
def test_rival_occupancies_keep_their_errors(text):
    with pytest.raises(InputError, match="give both options") as refusal:
        reading(text)
    offered, errors = cures(refusal.value.message), [[0.01, 0.03], [0.02, 0.04]]
    for cure, own in zip(offered, errors, strict=True):
        assert by_name(reading(text, cure), "occupancy_error") == {"synthetic": own}
    both = reading(text, " ".join(offered))
    assert by_name(both, "occupancy") == {"occ_RT": [0.19, 0.39], "occ_LN2": [0.5, 0.8]}
    assert [*by_name(both, "occupancy_error").values()] == errors


def test_bare_errors_behind_two_series_are_in_their_order():
    text = "theta,occ_RT,occ_LN2,err,err\n0.01,0.19,0.5,0.01,0.02\n0.02,0.39,0.8,0.03,0.04"
    found = reading(text, "--column occupancy=B --column occupancy=C")
    assert by_name(found, "occupancy_error") == {"occ_RT": [0.01, 0.03], "occ_LN2": [0.02, 0.04]}


def test_samples_that_run_across_a_range_of_temperatures_are_one_series_of_steps():
    text = "0.02 ML\n,Sample 1,Sample 2\nT (K),200,300\noccupancy,0.7,0.4"
    found = read(Upload("synthetic.csv", text.encode()), ReadOptions("gr-ir111"), steps=True)
    assert by_name(found, "occupancy") == {"synthetic": [0.7, 0.4]}


@pytest.mark.parametrize("cold", ["100 K", "10 K", "1000 K"])
def test_a_round_temperature_in_a_heading_is_no_unit(cold):
    title = "Fraction of occupied cells\ncoverage (ML),Ir,,Pt,\n"
    rows = f",{cold},RT,{cold},RT\n0.005,0.13,0.10,0.14,0.11\n0.01,0.27,0.19,0.28,0.18"
    found = reading(workbook(title + rows, "B2:C2", "D2:E2"))
    kelvin = [one.tables[0].conditions["temperature"][0] for one in found.series]
    assert kelvin == [float(cold.split()[0]), 295] * 2


def test_an_open_bin_in_words_stands_beside_named_sizes():
    found = reading("coverage,empty,monomers,dimers,3 or more\n0.01,700,10,50,140\n")
    (table,) = found.series[0].tables
    assert (table.smallest[-1], table.largest[-1], table.count[-1]) == (3, np.inf, 140)


def test_a_share_that_was_worked_out_beside_counts_has_a_cure():
    text = "coverage,clusters before,clusters after,Lost (%)\n0.01,372,301,19.1\n"
    with pytest.raises(InputError, match="--ignore D"):
        reading(text)
    assert by_name(reading(text, ignore="D"), "after") == {"synthetic": [301]}


def test_a_bare_density_that_suits_no_unit_is_refused_with_a_cure():
    text = "coverage,density\n0.01,3.5\n0.03,10.1\n"
    with pytest.raises(InputError, match='--unit density="1e12 cm-2"'):
        reading(text)
    (table,) = reading(text, units={"density": "1e12 cm-2"}).series[0].tables
    assert table.occupancy == pytest.approx(np.array([3.5, 10.1]) / 18.0, rel=0.01)
