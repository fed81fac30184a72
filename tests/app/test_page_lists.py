"""Particle lists on the page, from their arrival to a verdict. All lists are synthetic."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browsing import HEADED, needs_browser
from conftest import ROOT
from playwright.sync_api import expect

pytestmark = [needs_browser, pytest.mark.slow]
IN_TIME = ["cold.csv", "before.csv", "again.csv", "after.csv"]


def example(name):
    return (ROOT / "datasets" / f"synthetic-{name}").read_text()


def untitled(name):
    return "".join(line for line in example(name).splitlines(True) if line[0] != "#")


def drop(page, texts):
    page.select_option("select[name=template]", "gr-ir111")
    files = [{"name": n, "mimeType": "text/csv", "buffer": t.encode()} for n, t in texts.items()]
    page.set_input_files("input[type=file]", files)


def test_lists_arrive_in_order_and_a_further_drop_joins_them(page):
    drop(page, {name: example(name) for name in ("after.csv", "before.csv")})
    expect(page.locator("#rows b")).to_have_text(["before.csv", "after.csv"])
    drop(page, {name: example(name) for name in ("again.csv", "cold.csv")})
    expect(page.locator("#rows b")).to_have_text(IN_TIME)
    expect(page.locator("#verdict")).to_contain_text("an image misses")
    expect(page.locator("#rows li").nth(2)).to_contain_text("scanned again")
    shown = page.locator("#evidence img:visible")
    assert shown.bounding_box()["height"] > 600
    page.locator(".gallery select").select_option("after.csv")
    expect(shown).to_have_attribute("alt", "after.csv")


def test_rows_move_by_keyboard_and_a_wrong_order_warns_up_to_the_verdict(page):
    drop(page, {name: example(name) for name in sorted(IN_TIME)})
    expect(page.locator("#rows b")).to_have_text(IN_TIME)
    page.get_by_label("Move after.csv up").focus()
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    expect(page.locator("#rows b").nth(1)).to_have_text("after.csv")
    expect(page.locator("#verdict")).to_contain_text("against their names")
    expect(page.locator(".command")).to_contain_text("cold.csv after.csv before.csv again.csv")
    page.get_by_role("button", name="Go on to the verdict").click()
    expect(page.locator(".command")).to_contain_text("occufit fit")
    expect(page.locator("#verdict")).to_contain_text("against their names")


def test_steps_and_a_table_give_one_verdict_that_its_commands_repeat(page, run):
    texts = {name: untitled(name) for name in IN_TIME} | {"table.csv": HEADED}
    drop(page, texts)
    page.get_by_label("Coverage (ML), cold.csv").fill("0,005")
    page.get_by_label("Annealed at (K), before.csv").fill("200")
    page.get_by_label("Annealed at (K), after.csv").fill("350")
    page.get_by_label("Anneal time (s), after.csv").fill("300")
    expect(page.locator(".command")).to_contain_text("none,300")
    page.get_by_role("button", name="Go on to the verdict").click()
    expect(page.locator("#verdict")).to_contain_text("support dimer diffusion")
    expect(page.locator("#verdict .verdict")).to_have_count(1)
    saved = {}
    for name in ("Counts", "JSON"):
        with page.expect_download() as download:
            page.get_by_role("link", name=name).click()
        saved[name] = download.value.path()
    steps = pd.read_csv(saved["Counts"])
    assert steps["anneal temperature (K)"].tolist() == [200, 350]
    assert steps["anneal time (s)"].fillna(0).tolist() == [0, 300]

    for name, text in texts.items():
        Path(name).write_text(text)
    counting, fitting = (shlex.split(one)[1:] for one in page.inner_text(".command").splitlines())
    assert run("", *counting).status == 0
    shown = json.loads(saved["JSON"].read_text())
    assert json.loads(run("", *fitting, "--json").out) == shown
    Path("counts.csv").unlink()
    exec(page.inner_text(".call"), names := {})
    assert names["result"].to_dict() == shown

    page.get_by_role("button", name="Back to the lists").click()
    expect(page.get_by_label("Annealed at (K), before.csv")).to_have_value("200")


def test_lists_of_different_areas_are_not_taken_for_one(page):
    turned = pd.read_csv(ROOT / "datasets" / "synthetic-after.csv", comment="#").iloc[:, [1, 0]]
    other = turned.set_axis(["x (nm)", "y (nm)"], axis=1).to_csv(index=False)
    drop(page, {"a.csv": untitled("cold.csv"), "b.csv": other})
    expect(page.locator("#verdict")).to_contain_text("All 2 images show a lattice")
    expect(page.locator("#same_area")).not_to_be_checked()
    page.get_by_label("Coverage (ML), b.csv").fill("0.002")
    expect(page.locator(".command")).to_contain_text("none,0.002")


def test_a_refused_list_shows_its_map(page):
    points = np.random.default_rng(0).uniform(0, 100, (300, 2))
    drop(page, {"dirt.csv": pd.DataFrame(points, columns=["x", "y"]).to_csv(index=False)})
    expect(page.locator("#refusal")).to_contain_text("no lattice")
    expect(page.locator("#evidence img")).to_be_visible()


def test_a_list_with_unknown_headers_is_settled_by_its_menus(page):
    table = pd.read_csv(ROOT / "datasets" / "synthetic-cold.csv", comment="#")
    drop(page, {"list.csv": table.set_axis(["quer", "hoch", "V"], axis=1).to_csv(index=False)})
    page.get_by_label("Role of column A").select_option("x")
    expect(page.locator("#rows b")).to_have_text("list.csv")
    page.get_by_label("Role of column B").select_option("y")
    expect(page.locator("#verdict")).to_contain_text("sites hold a cluster")
    page.get_by_label("Unit of column A").select_option("nm")
    expect(page.locator(".command")).to_contain_text("--unit x=nm")
