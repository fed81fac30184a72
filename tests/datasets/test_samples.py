"""The sample files give their right values."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

SAMPLES = {
    folder / name: expected
    for folder in (Path(__file__).parent / name for name in ("lab-tables", "saved-files"))
    for name, expected in json.loads((folder / "expected.json").read_text()).items()
}


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_sample(run, path):
    expected = SAMPLES[path]
    done = run("fit --template gr-ir111 --surface ideal --json", path, *expected.get("options", ()))
    if done.status and expected.get("may_refuse"):
        assert re.search(r"[A-Z]\d: .*raised|column .*: the unit .* can't be converted", done.err)
        return
    assert done.status == 0, done.err
    found = [
        [[row["coverage"], row[expected["key"]]] for row in series["mechanisms"]["poisson"]["rows"]]
        for series in done.json()["series"]
    ]
    np.testing.assert_allclose(found, expected["series"], rtol=0.003)
    assert expected.get("notes_mention", "") in done.err
