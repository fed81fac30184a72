import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import pytest
from served import served

import occufit
from occufit.cli.main import main

matplotlib.use("agg")
# The workers inherit this. With a thread per core in each, they would hinder each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).parent.parent
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
# For what holds on either surface. The real one takes ten times as long, and is in the slow set.
on_both_surfaces = pytest.mark.parametrize(
    "surface", ["ideal", pytest.param("real", marks=pytest.mark.slow)]
)


def slow(*values):
    """One case of a parametrised test, for the slow set."""
    return pytest.param(*values, marks=pytest.mark.slow)


@dataclass
class Run:
    status: int
    out: str
    err: str

    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        done = Run(stop.value.code or 0, *capsys.readouterr())
        assert "`--" not in done.out + done.err, "a cure was printed as it stands in the source"
        return done

    return command


@pytest.fixture(scope="session")
def table1_fit():
    return occufit.fit(ROOT / "examples" / "table1.xlsx", template="gr-ir111")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    from playwright.sync_api import sync_playwright

    with served(tmp_path_factory.mktemp("gui")) as (_, address), sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER), address


@pytest.fixture
def page(site):
    """No test may cause a script error, a breach of the policy or a request to elsewhere."""
    browser, address = site
    page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
    own = (address.partition("?")[0], "data:", "blob:")
    page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
    page.goto(address)
    yield page
    page.close()
    assert not faults
