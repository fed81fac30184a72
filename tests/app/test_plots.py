"""Figures show the fit, and follow matplotlib's habits. All counts but Table 1 are synthetic."""

import math

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import on_both_surfaces, slow
from matplotlib.colors import same_color

import occufit

N = np.geomspace(0.4, 4, 6)
DIFFUSION = "dimer-diffusion"


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def exact(name, calibration=1.0):
    occupied = np.round(5000 * occufit.occupancy(calibration * N, name))
    return pd.DataFrame({"n": N, "occupied": occupied, "sites": 5000})


@pytest.fixture(scope="module")
def metals():
    table = pd.concat([exact(DIFFUSION).assign(metal="Ir"), exact("poisson").assign(metal="Pt")])
    return occufit.fit(table, surface="ideal", scatter=0.01)


@pytest.fixture(scope="module")
def followed():
    fates = {"stayed": [287, 283], "vanished": [523, 99], "appeared": [75, 72], "step": [1, 2]}
    return occufit.fit(fates | {"sites": 2500, "n": 0.4, "missed": 0.01})


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def caption(result):
    return result.content().sections[0].picture().caption


@on_both_surfaces
def test_plausible_curves_go_through_the_points_and_the_others_recede(surface):
    table = exact(DIFFUSION, 0.76)
    result = occufit.fit(table, calibration_uncertainty=0.2, surface=surface)
    for label, line in lines(result.figure().axes[0]).items():
        name = label.removesuffix(", non-ideal surface").replace(" ", "-")
        if name in result.plausible:
            drawn = np.interp(N, *line.get_data())
            np.testing.assert_allclose(drawn, table["occupied"] / 50, atol=1.5)
            assert line.get_alpha() is None
        elif name in result.mechanisms:
            assert line.get_alpha() < 0.5
    assert DIFFUSION in result.plausible and "as fitted" in caption(result)


@pytest.mark.slow
def test_the_caption_explains_the_panels_that_are_there(table1_fit):
    assert [word in caption(table1_fit) for word in ("(c) The prob", "sizes", "(d)")] == [1, 0, 0]
    sizes = occufit.fit(occufit.simulate(DIFFUSION, atoms_per_site=[1, 2], kind="sizes"))
    assert caption(sizes).startswith("(a–b) Cluster sizes")
    assert "Occupancy" not in caption(sizes) and "probabilities" not in caption(sizes)
    assert "Probability" not in [ax.get_ylabel() for ax in sizes.figure().axes]


@pytest.mark.slow
def test_the_fates_have_their_steps_and_what_the_rival_supposed(followed):
    (ax,) = followed.figure().axes
    texts = [text.get_text() for text in ax.texts]
    assert sorted(texts[:2]) == ["step 1", "step 2"] and texts[2].startswith(
        "dimer explosion, if\n"
    )
    assert f"for dimer explosion, that {texts[2].splitlines()[1]}" in caption(followed)


def test_no_panel_letter_comes_twice(metals):
    letters = [ax.get_title("left") for ax in metals.figure().axes]
    assert letters == [f"({letter})" for letter in "abcdef"[: len(letters)]] and len(letters) >= 4


def test_mechanisms_colour_marker_and_label_are_the_users(table1_fit):
    look = {"color": "red", "marker": "x", "label": "Ir"}
    ax = occufit.plots.occupancy(table1_fit, mechanisms=["diffuse1"], **look)
    (points,), fitted = ax.containers, "Ir: monomer diffusion (deposits × 0.70)"
    assert (points.get_label(), points[0].get_marker()) == ("Ir", "x")
    assert [text.get_text() for text in ax.get_legend().texts] == [fitted, "Ir"]
    curve = lines(ax)[fitted]
    assert same_color([points[0].get_color(), curve.get_color()], ["red", "red"])
    assert np.interp(0.02, *curve.get_data()) == pytest.approx(42.6, abs=3)  # as fitted
    with pytest.raises(occufit.InputError, match="trimer-diffusion was not fitted"):
        occufit.plots.ratios(table1_fit, mechanisms="trimer-diffusion")


@pytest.mark.parametrize(
    "panel", ["ratios", "sensitivity", "histogram", "before_after", slow("followed")]
)
def test_the_other_panels_take_them_too(panel, request):
    kinds = ("occupancy", "sizes", "before-after")
    tables = [occufit.simulate(DIFFUSION, atoms_per_site=[1, 2], kind=kind) for kind in kinds]
    if panel == "followed":
        result = request.getfixturevalue("followed")
    else:
        result = occufit.fit(tables, surface="ideal")
    ax = getattr(occufit.plots, panel)(result, mechanisms=[DIFFUSION], color="red", label="Ir")
    named = [label for label in lines(ax) if label.startswith("Ir: ")]
    assert named == ["Ir: dimer diffusion"] and same_color(lines(ax)[named[0]].get_color(), "red")


@pytest.mark.parametrize("own_axes", [True, False])
def test_the_users_settings_are_followed(table1_fit, own_axes):
    settings = {"lines.linewidth": 3, "lines.markersize": 9, "font.size": 15, "legend.fontsize": 13}
    with plt.rc_context(settings):
        ax = occufit.plots.occupancy(table1_fit, plt.subplots()[1] if own_axes else None)
    assert lines(ax)["dimer diffusion"].get_linewidth() == 3
    assert ax.containers[0][0].get_markersize() == 9
    assert (ax.xaxis.label.get_size(), ax.get_legend().texts[0].get_size()) == (15, 13)


def test_two_metals_on_one_pair_of_axes_can_be_told_apart(metals, table1_fit):
    ax = occufit.plots.occupancy(metals, series="Ir")
    occufit.plots.occupancy(metals, ax, series="Pt")
    first, second = (points[0] for points in ax.containers)
    assert first.get_marker() != second.get_marker()
    assert not same_color(first.get_color(), second.get_color())
    assert first.get_markersize() == second.get_markersize()
    assert [points.get_label() for points in ax.containers] == ["metal = Ir", "metal = Pt"]


def test_a_second_result_on_the_same_axes_keeps_the_first_in_view():
    wide, narrow = (occufit.fit(exact(DIFFUSION)[:rows], surface="ideal") for rows in (6, 3))
    ax = occufit.plots.occupancy(narrow, occufit.plots.occupancy(wide))
    assert ax.get_xlim()[1] > N[-1]
    assert not same_color(*(points[0].get_color() for points in ax.containers))


@pytest.mark.slow
def test_a_ruled_out_candidate_is_drawn_with_its_printed_calibration():
    table = {"n": 0.87 * np.array([0.5, 1, 2, 3, 4]), "occupied": [159, 306, 566, 757, 844]}
    result = occufit.fit(table | {"sites": 1000})
    printed = result.mechanisms[DIFFUSION].real.calibration.value
    levels = [
        line.get_ydata()[0] for line in occufit.plots.ratios(result, mechanisms=DIFFUSION).lines[:2]
    ]
    assert levels == [1, printed] and f"{printed:.2f} (" in str(result)


def test_the_totals_of_two_results_keep_their_own_coverages():
    first = {"coverage": [0.004, 0.01, 0.02], "before": [306, 641, 1101], "after": [190, 420, 790]}
    second = {"coverage": [0.02, 0.03], "before": [1100, 1500], "after": [800, 1150]}
    ax = None
    for table in (first, second):
        ax = occufit.plots.before_after(
            occufit.fit(table, template="gr-ir111", surface="ideal"), ax
        )
    label_at = {
        x: text.get_text() for x, text in zip(ax.get_xticks(), ax.get_xticklabels(), strict=True)
    }
    labels = [[label_at[x] for x in points[0].get_xdata()] for points in ax.containers]
    assert labels == [["0.004", "0.01", "0.02"], ["0.02", "0.03"]]


def test_several_series_go_into_one_latex_table(metals, tmp_path):
    metals.save(tmp_path / "a.tex")
    text = (tmp_path / "a.tex").read_text(encoding="utf-8")
    assert text.count(r"\begin{table}") == 1
    rows = [line.split(" & ") for line in text.splitlines() if line.startswith("metal")]
    assert [row[:2] for row in rows] == [
        ["metal = Ir", "dimer diffusion"],
        ["metal = Pt", "Poisson deposition alone"],
    ]
    assert [float(row[-2]) for row in rows] == pytest.approx([1, 1], abs=0.002)


def test_the_result_in_hand_is_the_printed_one(table1_fit, tmp_path):
    assert (table1_fit.chosen, table1_fit.plausible) == (None, ("dimer-explosion", DIFFUSION))
    printed = table1_fit.probability["dimer-explosion"]
    assert f"dimer explosion ({printed:.0%})" in str(table1_fit)
    table1_fit.save(tmp_path / "a.xlsx")
    for name in ("Candidates", "Ranking"):
        headers, first = [*openpyxl.load_workbook(tmp_path / "a.xlsx")[name].values][:2]
        assert headers[2].endswith("probability") and first[2] == pytest.approx(printed)
    ideal = first[headers.index("ideal_probability")]
    assert ideal == pytest.approx(table1_fit.ranking()["probability"][0])
    assert "probability" not in headers


def test_where_nothing_fits_nothing_is_plausible():
    result = occufit.fit({"n": [1, 2, 3, 4], "occupancy": [0.2, 0.45, 0.3, 0.1]})
    assert (result.chosen, result.plausible) == (None, ())
    assert all(map(math.isnan, result.probability.values()))


def test_a_series_goes_by_its_name(metals, tmp_path):
    metals.save(tmp_path / "a.json")
    for series in (metals.series, occufit.load(tmp_path / "a.json").series):
        assert series["Pt"] is series["metal = Pt"] is series[1] is series[1:][0]
        assert [one.chosen for one in series] == [DIFFUSION, "poisson"]
    with pytest.raises(occufit.InputError, match=r'no series "Au".*"metal = Ir"'):
        metals.series["Au"]
    with pytest.raises(occufit.InputError, match="several series"):
        _ = metals.chosen
