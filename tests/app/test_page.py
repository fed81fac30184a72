"""The page in a real browser. All tables but Table 1 are synthetic."""

import io
import json
import re
import shlex
from pathlib import Path

import openpyxl
import pytest
from browsing import HEADED, TABLE_1, give, needs_browser, paste
from conftest import ROOT
from playwright.sync_api import expect

import occufit

pytestmark = [needs_browser, pytest.mark.slow]


def cells_of(content):
    book = openpyxl.load_workbook(io.BytesIO(content))
    return {sheet.title: list(sheet.values) for sheet in book}


def test_table_1_to_its_verdict_and_each_download_as_the_command_writes_it(page, run):
    page.select_option("select[name=template]", "gr-ir111")
    page.set_input_files("input[type=file]", ROOT / "examples" / "table1.xlsx")
    expect(page.locator("#verdict")).to_contain_text("both fit")
    assert page.locator("#evidence img").evaluate("image => image.naturalWidth") > 0
    Path("table1.xlsx").write_bytes((ROOT / "examples" / "table1.xlsx").read_bytes())
    command = shlex.split(page.inner_text(".command"))[1:]
    extensions = [".html", ".xlsx", ".png", ".pdf", ".tex", ".json"]
    assert run("", *command, *(f"-or{extension}" for extension in extensions)).status == 0
    for link, extension in zip(page.locator(".downloads a").all(), extensions, strict=True):
        with page.expect_download() as download:
            link.click()
        assert download.value.suggested_filename == f"occufit-fit{extension}"
        got, written = download.value.path().read_bytes(), Path(f"r{extension}").read_bytes()
        comparable = cells_of if extension == ".xlsx" else bytes
        assert comparable(got) == comparable(written), extension
    exec(page.inner_text(".call"), names := {})
    assert names["result"].to_dict() == json.loads(Path("r.json").read_text("utf-8"))


def test_the_example_and_its_plan_by_keyboard(page):
    for _ in range(3):
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#verdict")).to_contain_text("both fit")
    page.select_option("[name=surface]", "ideal")
    page.get_by_text("Plan the deciding measurement").press("Enter")
    expect(page.locator("#plan-progress")).to_be_visible()
    expect(page.locator("#plan .command")).to_contain_text("plan --between dimer-")
    expect(page.locator("#plan table").first).to_contain_text("sizes")


def test_the_template_is_asked_for_and_a_paste_is_read(page):
    paste(page, HEADED.replace(",", "\t").replace(".", ",").replace("\n", "\r\n"))
    expect(page.locator("#refusal")).to_contain_text("Pick the template")
    page.select_option("select[name=template]", "gr-ir111")
    expect(page.locator("#verdict")).to_contain_text("both fit")


def test_a_dropped_file_is_read(page):
    page.select_option("select[name=template]", "gr-ir111")
    page.evaluate(
        """text => { const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], "dropped.csv"));
        document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true})) }""",
        HEADED,
    )
    expect(page.locator(".command")).to_contain_text("fit dropped.csv")


def test_a_wrong_column_is_corrected_by_menu(page):
    rows = [line.replace(",", f",{90 + i},") for i, line in enumerate(TABLE_1.splitlines())]
    give(page, "\n".join(["coverage (ML),occupancy (%),mine", *rows, "Total,,"]))
    expect(page.locator(".command")).to_be_visible()
    expect(page.locator("#verdict")).not_to_contain_text("both fit")
    expect(page.locator("td.unused").first).to_have_text("mine")
    expect(page.locator("tr.unused").last).to_contain_text("Total")
    page.get_by_label("Role of column C").select_option("occupancy")
    expect(page.locator(".command")).to_contain_text("--column occupancy=mine")
    expect(page.locator("#verdict")).to_contain_text("both fit")
    expect(page.get_by_label("Role of column B")).to_have_value("")


def test_unknown_headers_are_settled_one_menu_after_another(page):
    give(page, "Qx,Qy,Qz\n" + re.sub(r"(?m)^0\.0", "7,", TABLE_1))
    expect(page.locator("#refusal")).to_be_visible()
    for label, choice in (
        ("Role of column B", "coverage"),
        ("Unit of column B", "%ML"),
        ("Role of column C", "occupancy"),
    ):
        assert "--" not in page.inner_text("#refusal")
        page.get_by_label(label).select_option(choice)
        expect(page.locator("#progress")).to_be_hidden()
    expect(page.locator("#verdict")).to_contain_text("both fit")


def test_a_menu_holds_for_its_own_series(page):
    rows = "0.01,228,1200,,0.005,421,1200\n0.02,470,1200,,0.01,702,1200\n"
    give(page, "Ir,,,,Pt,,\ncoverage,Blobs,sites,,coverage,Blobs,sites\n" + rows)
    expect(page.locator("#refusal")).to_be_visible()
    page.get_by_label("Role of column B").select_option("occupied")
    expect(page.locator("#verdict")).to_contain_text("Pt was not analysed")
    page.get_by_label("Role of column F").select_option("occupied")
    expect(page.locator(".command")).to_contain_text("--column occupied=B --column occupied=F")
    expect(page.locator("#verdict")).not_to_contain_text("was not analysed")


def test_a_menu_holds_for_its_own_sheet(page):
    page.select_option("select[name=template]", "gr-ir111")
    page.set_input_files(
        "input[type=file]", ROOT / "tests/datasets/corrections/unit_on_one_sheet.xlsx"
    )
    page.locator("#unit-2-A").select_option("%ML")
    expect(page.locator(".command")).to_contain_text("Pt:A=%ML")
    expect(page.locator("#unit-1-A")).to_have_value("ML")


def test_a_refusal_marks_its_cell_and_leaves_no_old_verdict(page):
    give(page, HEADED)
    expect(page.locator("#verdict")).to_contain_text("both fit")
    give(page, HEADED.replace("65.5", "6S.5"))
    expect(page.locator("td.marked")).to_have_text("6S.5")
    expect(page.locator("tr:has(td.marked) .message")).to_contain_text("B4")
    expect(page.locator("#verdict")).to_be_empty()
    expect(page.locator(".downloads")).to_have_count(0)


def test_a_late_answer_never_replaces_a_newer_one(page):
    held = []
    page.route("**/runs?*", lambda route: held.append(route), times=1)
    give(page, HEADED.replace("65.5", "oops"))
    while not held:
        page.wait_for_timeout(20)
    give(page, HEADED)
    expect(page.locator("#verdict")).to_contain_text("both fit")
    with page.expect_response("**/runs?*") as late:
        held[0].continue_()
    assert "oops" in late.value.json()["refusal"]
    page.wait_for_timeout(200)
    expect(page.locator("#refusal")).to_be_hidden()
    assert "oops" not in page.inner_text("main")


def test_a_setting_runs_it_again_and_two_files_give_one_verdict(page):
    sizes = occufit.simulate("dimer-diffusion", [0.01], kind="sizes", template="gr-ir111")
    give(page, HEADED, sizes.to_csv(index=False))
    expect(page.locator("#verdict")).to_contain_text("support dimer diffusion")
    page.fill("[name=calibration_uncertainty]", "2,5")
    expect(page.locator(".command")).to_contain_text("--calibration-uncertainty 0.025")
    page.fill("[name=traps]", "some")
    expect(page.locator("#refusal")).to_contain_text(
        "“Trapping defects (% of sites)” must be a number"
    )


def test_a_temperature_series_offers_its_barriers(page):
    steps = {"anneal_temperatures": range(150, 330, 30), "anneal_time": 300}
    table = occufit.simulate("dimer-diffusion", atoms_per_site=[1], barriers=(0.55, 0.8), **steps)
    give(page, table.to_csv(index=False))
    page.get_by_role("button", name="Fit the barriers").click()
    expect(page.locator("#verdict")).to_contain_text("The monomer barrier is")
    expect(page.locator("[name=prefactor]")).to_be_visible()


def test_names_labels_and_cells_stay_text(page):
    tag = "<img src=x onerror=alert(1)>"
    rows = [f"{line},{tag}{series},{tag}" for series in "ab" for line in TABLE_1.splitlines()]
    header = f"coverage (ML),occupancy (%),series,'{tag}"
    give(page, "\n".join([header, *rows]), name=f"{tag}.csv")
    for part in ("#verdict", "#sheets", "#chosen", "#evidence"):
        expect(page.locator(part)).to_contain_text(tag)
    expect(page.locator("img[src=x]")).to_have_count(0)


def test_lists_show_their_map_and_go_on_to_a_verdict_that_outlasts_a_reload(page):
    lists = [
        (ROOT / "datasets" / f"synthetic-{one}.csv").read_text()
        for one in ("cold", "before", "again", "after")
    ]
    give(page, *lists)
    expect(page.locator("#verdict")).to_contain_text("through all 4 images")
    page.select_option("[name=repeat_scan]", index=2)
    expect(page.locator("#verdict")).to_contain_text("an image misses")
    expect(page.locator("#evidence img:visible")).to_have_count(1)
    page.get_by_role("button", name="Go on to the verdict").click()
    expect(page.locator("#verdict")).to_contain_text("support dimer diffusion")
    page.reload()
    expect(page.locator("#verdict")).to_contain_text("support dimer diffusion")
    expect(page.locator("select[name=template]")).to_have_value("gr-ir111")


def test_a_signal_leads_to_the_deconvolution(page):
    give(page, (ROOT / "tests/datasets/typed-files/signal_per_atom.csv").read_text("utf-8"))
    expect(page.locator("#refusal")).to_contain_text("How the clusters formed")
    page.select_option("[name=mechanism]", "dimer-diffusion")
    page.fill("[name=max_size]", "4")
    expect(page.locator("#verdict")).to_contain_text("determine")
    expect(page.locator("#evidence")).to_contain_text("from a signal per atom")


def test_a_plan_blocks_no_download_and_can_be_cancelled(page):
    give(page, HEADED)
    page.get_by_role("button", name="Plan the deciding measurement").click()
    with page.expect_download():
        page.get_by_role("link", name="JSON").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#planned")).to_be_hidden()
