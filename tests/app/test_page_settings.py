"""Menus, settings and pasted cells on the page. All tables but Table 1 are synthetic."""

import pytest
from browsing import HEADED, TABLE_1, give, needs_browser, paste
from playwright.sync_api import expect

pytestmark = [needs_browser, pytest.mark.slow]
SIGNALS = ["0.002,0.11", "0.004,0.35", "0.008,0.9", "0.012,1.4", "0.02,2.1", "0.03,2.8"]


def deconvolve(page):
    expect(page.locator("#refusal")).to_contain_text("How the clusters formed")
    page.select_option("[name=mechanism]", "poisson")
    expect(page.locator("#refusal")).to_have_text(
        "This table holds a signal. To recover the response of each cluster size, set “Largest "
        "cluster size to fit”."
    )
    page.fill("[name=max_size]", "2")
    expect(page.locator(".command")).to_contain_text("occufit deconvolve")


def test_a_signal_that_is_picked_by_menu_is_deconvolved(page):
    give(page, "\n".join(["coverage (ML),Qz (a.u.)", *SIGNALS]))
    page.get_by_label("Role of column B").select_option("signal")
    deconvolve(page)


def test_a_table_with_a_signal_and_an_occupancy_offers_both(page):
    rows = [f"{row},{share}" for row, share in zip(SIGNALS, (16, 29, 50, 65, 82, 93), strict=True)]
    give(page, "\n".join(["coverage (ML),CO2 yield (a.u.),occupancy (%)", *rows]))
    page.get_by_role("button", name="Deconvolve the signal").click()
    deconvolve(page)
    page.get_by_role("button", name="Back to the mechanisms").click()
    expect(page.locator(".command")).to_contain_text("occufit fit")


def test_a_choice_that_a_cure_offers_can_be_made(page):
    rows = [line.replace(",", f",{90 + i},") for i, line in enumerate(TABLE_1.splitlines())]
    give(page, "\n".join(["coverage (ML),occupancy (%),occupation (%)", *rows]))
    expect(page.locator("#refusal")).to_contain_text("“occupancy” in the menu above column C")
    expect(page.get_by_label("Role of column C")).not_to_have_value("occupancy")
    page.get_by_label("Role of column C").select_option("occupancy")
    expect(page.locator("#verdict")).to_contain_text("both fit")


def test_a_setting_that_narrows_the_next_files_answer_is_seen_and_cleared(page):
    give(page, HEADED)
    group = page.locator("summary", has_text="Noise and candidates")
    group.click()
    for name in ("poisson", "dimer-explosion"):
        page.check(f"[name=mechanisms][value={name}]")
    group.click()
    page.select_option("[name=start]", "dimers")
    give(page, HEADED, name="next.csv")
    expect(page.locator(".command")).to_contain_text("next.csv")
    expect(page.locator("[name=start]")).to_have_value("")
    expect(page.locator("#verdict")).to_contain_text("were weighed (“Mechanisms to compare”)")
    expect(group.locator("small")).to_have_text("Mechanisms to compare")
    expect(page.locator("#left")).to_contain_text("Mechanisms to compare")
    page.get_by_role("button", name="Reset the settings").click()
    expect(page.locator("#refusal")).to_contain_text("Pick the template")
    expect(group.locator("small")).to_be_empty()


def test_a_files_own_template_wins_over_one_that_was_left(page):
    page.get_by_role("button", name="Try Table 1").click()
    expect(page.locator("#verdict")).to_contain_text("both fit")
    own = {"name": "own.csv", "mimeType": "text/csv"}
    own["buffer"] = f"# sites per cell: 100\n{HEADED}".encode()
    page.set_input_files("input[type=file]", [own])
    expect(page.locator("#verdict")).to_contain_text("1 ML = 100 atoms per site")
    expect(page.locator("#cleared")).to_contain_text("“Template”")
    page.select_option("select[name=template]", "gr-ir111")
    expect(page.locator("#verdict")).to_contain_text("Overruled: the table implies 100")


def test_a_stray_paste_replaces_nothing_and_mended_cells_keep_their_menus(page):
    give(page, HEADED)
    paste(page, "occupancy")
    page.fill("#cells", "word")
    page.locator("#cells").blur()
    expect(page.locator("#chosen")).to_contain_text("counts.csv")
    cells = "coverage (ML),mine (%)\n" + TABLE_1
    paste(page, cells.replace("65.5", "6S.5"))
    page.get_by_label("Role of column B").select_option("occupancy")
    expect(page.locator("td.marked")).to_have_text("6S.5")
    assert page.locator("#cells").bounding_box()["height"] > 200
    page.fill("#cells", cells)
    expect(page.locator("#verdict")).to_contain_text("both fit")


def test_a_download_that_has_expired_says_so(page):
    give(page, HEADED)
    link = page.get_by_role("link", name="JSON")
    address = link.evaluate("link => link.href.replace('/occufit-fit.json', '')")
    page.request.delete(address)
    link.click()
    expect(page.locator(".problem")).to_contain_text("no longer kept")


def test_a_field_in_percent_is_refused_in_percent(page):
    give(page, HEADED)
    page.fill("[name=missed]", "50")
    expect(page.locator("#refusal")).to_have_text(
        '“Clusters that an image misses” must be from 0 to 30%; not "50%".'
    )
