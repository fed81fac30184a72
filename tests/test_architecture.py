"""The directions of imports, the public names, and that a new step needs only models/."""

import ast

import numpy as np
import pytest
from conftest import ROOT

import occufit
from occufit.models import mechanisms, steps

ALLOWED = {
    "models": {"models"},
    "datasets": {"datasets"},
    "fitting": {"models", "datasets", "fitting"},
}


@pytest.mark.parametrize("folder", ALLOWED)
def test_imports_point_one_way(folder):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path}: a relative import hides its direction"
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                imported |= {f"{alias.name}." for alias in node.names}
    assert {name.split(".")[1] for name in imported if name.startswith("occufit.")} == ALLOWED[
        folder
    ]


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for module in (occufit, occufit.plots):
        for name in module.__all__:
            assert getattr(module, name)
            assert name in manual


def test_the_step_of_the_contributing_guide_reaches_every_output(run, monkeypatch):
    guide = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    names = dict(vars(steps))
    exec(guide.split("```python\n")[1].split("```")[0], names)
    monkeypatch.setitem(steps.STEPS, "pair1", steps.Step("pair1", 1, names["pair1"]))
    monkeypatch.setitem(mechanisms.NAMED, "monomer-pairing", mechanisms.Named("pair1", "new"))
    p = occufit.size_distribution(2, "monomer-pairing")
    assert (p[1], p.sum(), p @ np.arange(p.size)) == pytest.approx((0, 1, 2))
    assert "monomer-pairing" in run("mechanisms").out
    run("simulate --mechanism monomer-pairing --kind sizes -o a.csv")
    done = run(
        "fit a.csv --mechanism monomer-pairing --mechanism monomer-diffusion -o a.html -o a.xlsx"
    )
    assert "The data support monomer pairing" in done.out
