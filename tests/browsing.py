"""What a user does on the page."""

import os

import pytest
from conftest import BROWSER
from playwright.sync_api import expect

needs_browser = pytest.mark.skipif(
    not BROWSER and not os.environ.get("CI"), reason="Chromium is not installed"
)
expect.set_options(timeout=60_000)
TABLE_1 = "0.01,19.2\n0.02,42.6\n0.03,65.5\n0.04,68.7\n0.05,82.9\n"
HEADED = "coverage (ML),occupancy (%)\n" + TABLE_1


def give(page, *texts, name="counts.csv", template="gr-ir111"):
    files = [
        {"name": "x" * number + name, "mimeType": "text/csv", "buffer": text.encode()}
        for number, text in enumerate(texts)
    ]
    page.select_option("select[name=template]", template)
    page.set_input_files("input[type=file]", files)


def paste(page, text):
    page.evaluate(
        """text => { const clipboardData = new DataTransfer();
        clipboardData.setData("text/plain", text);
        const event = new ClipboardEvent("paste", {clipboardData, bubbles: true});
        document.body.dispatchEvent(event) }""",
        text,
    )
