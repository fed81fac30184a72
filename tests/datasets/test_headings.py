"""What a series' heading states holds for that series alone. All tables are synthetic."""

import pytest

from occufit.datasets.errors import InputError
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import Upload, read

TIMED = "10,19,31\n20,41,55\n30,58,72\n"
COUNTED = "10,95,500,248,800\n20,205,500,440,800\n30,290,500,576,800\n"
FIRST, SECOND = [0.19, 0.41, 0.58], [0.31, 0.55, 0.72]
SLOW, FAST = [0.01, 0.02, 0.03], [0.02, 0.04, 0.06]


def reading(text, **options):
    return read(Upload("t.csv", text.encode()), ReadOptions("gr-ir111", **options))


def numbers(dataset, field="occupancy"):
    return {
        one.name: (
            one.tables[0].coverage.round(6).tolist(),
            getattr(one.tables[0], field).round(6).tolist(),
        )
        for one in dataset.series
    }


@pytest.mark.parametrize(
    "text",
    [
        ",Ir (0.001 ML/s),Pt (0.002 ML/s)\ntime (s),Occupancy (%),Occupancy (%)\n" + TIMED,
        ",Ir flux 0.001 ML/s,,Pt flux 0.12 ML/min,\ntime (s),clusters,sites,clusters,sites\n"
        + COUNTED,
    ],
)
def test_each_series_takes_the_flux_in_its_heading(text):
    assert numbers(reading(text)) == {"metal = Ir": (SLOW, FIRST), "metal = Pt": (FAST, SECOND)}


def test_a_series_with_no_flux_does_not_take_its_neighbours():
    found = reading(",Ir (0.001 ML/s),Pt\ntime (s),Occupancy (%),Occupancy (%)\n" + TIMED)
    assert numbers(found) == {"metal = Ir": (SLOW, FIRST)}
    assert [one.name for one in found.failed] == ["metal = Pt"]


@pytest.mark.parametrize(("column", "meant"), [("B", (SLOW, FIRST)), ("C", (FAST, SECOND))])
def test_a_row_of_fluxes_gives_the_one_over_the_column(column, meant):
    text = ",Ir,Pt\nFlux (ML/s),0.001,0.002\ntime (s),Occupancy (%),Occupancy (%)\n" + TIMED
    with pytest.raises(InputError, match="2 states several fluxes"):
        reading(text)
    assert [*numbers(reading(text, columns={"occupancy": column})).values()] == [meant]


@pytest.mark.parametrize("names", [("Sample A", "Sample B"), ("sputtered", "fresh")])
def test_names_over_the_same_headers_make_series(names):
    text = ",{},,{},\ntime (s),clusters,sites,clusters,sites\n".format(*names) + COUNTED
    assert numbers(reading(text, flux=0.001)) == {names[0]: (SLOW, FIRST), names[1]: (SLOW, SECOND)}


def test_histograms_side_by_side_take_the_metal_and_coverage_of_their_headings():
    text = ",Ir 0.01 ML (N = 400),Pt 0.02 ML (N = 600)\n"
    text += "atoms per cluster,{0},{0}\n0,60,35\n1,10,15\n2,30,50\n"
    assert numbers(reading(text.format("count")), "count") == {
        "metal = Ir": ([0.01] * 3, [60, 10, 30]),
        "metal = Pt": ([0.02] * 3, [35, 15, 50]),
    }
    with pytest.raises(InputError, match="Enter the counts"):
        reading(text.format("% of sites"))


@pytest.mark.parametrize(
    ("groups", "names"),
    [("Ir,,Pt,", ("metal = Ir", "metal = Pt")), ("200 K,,300 K,", ("T = 200 K", "T = 300 K"))],
)
def test_histograms_side_by_side_take_the_conditions_above_their_headings(groups, names):
    text = f",{groups}\nSize,0.01 ML,0.02 ML,0.01 ML,0.03 ML\n1,90,80,140,30\n2,120,70,110,20\n"
    assert numbers(reading(text), "count") == {
        names[0]: ([0.01, 0.01, 0.02, 0.02], [90, 120, 80, 70]),
        names[1]: ([0.01, 0.01, 0.03, 0.03], [140, 110, 30, 20]),
    }


@pytest.mark.parametrize("flux", ["Flux (ML/s),{}", "Flux,{},ML/s", "Flux = {} ML/s"])
def test_each_block_takes_the_flux_above_it(flux):
    block = "{}\n" + flux + "\nTime (s),Occupancy (%)\n10,{}\n20,{}\n30,{}\n\n"
    text = block.format("Ir", 0.001, 19, 41, 58) + block.format("Pt", 0.002, 31, 55, 72)
    assert numbers(reading(text)) == {"metal = Ir": (SLOW, FIRST), "metal = Pt": (FAST, SECOND)}


def test_named_values_over_a_histogram_are_no_table_that_runs_across():
    text = "Coverage (ML),0.015\nSites counted,500\n\nSize,Count\n1,90\n2,120\n3,60\n"
    assert [*numbers(reading(text), "count").values()] == [([0.015] * 3, [90, 120, 60])]
