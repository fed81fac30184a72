"""The directions of imports, the names of classes, and what only models/ may know."""

import ast
import graphlib
import re
from collections import Counter
from functools import cache

import pytest
from conftest import ROOT

import occufit
from occufit.datasets.tables import STARTS
from occufit.fitting.inference.experiment import KINDS
from occufit.models.chains import STEPS
from occufit.models.mechanisms import NAMED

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


@cache
def modules():
    """The syntax tree of each module, by the name under which it is imported."""
    found = {}
    for folder in ("app", *ALLOWED):
        for path in (ROOT / folder).rglob("*.py"):
            parts = ["occufit", *path.relative_to(ROOT).with_suffix("").parts]
            name = ".".join(part for part in parts if part not in ("app", "__init__"))
            found[name] = ast.parse(path.read_text(encoding="utf-8"))
    return found


@cache
def import_graph():
    """What each module imports: at the top, late, or only for the type checker."""
    trees = modules()
    graph = {name: set() for name in trees}
    for name, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {one if one in trees else node.module for one in inner}
            elif isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
    return {name: imported & trees.keys() for name, imported in graph.items()}


@pytest.mark.slow
def test_no_import_circle():
    graph = import_graph()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 50


def test_formats_and_content_know_no_analysis():
    for name, imported in import_graph().items():
        if name.startswith(("occufit.formats", "occufit.content")):
            analyses = ("occufit.results", "occufit.fitting.analyses", "occufit.api")
            assert not [other for other in imported if other.startswith(analyses)], name
        if name.startswith("occufit.fitting.inference"):
            assert not [other for other in imported if ".analyses" in other], name


def test_the_page_imports_nothing_from_the_commands():
    for name, imported in import_graph().items():
        if name.startswith("occufit.gui"):
            assert not [other for other in imported if other.startswith("occufit.cli")], name


def test_no_underscore_name_is_read_from_another_module():
    for name, tree in modules().items():
        own, read = set(), set()
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                read |= {f"import {alias.name}" for alias in node.names if alias.name[0] == "_"}
            elif isinstance(node, ast.FunctionDef):
                own.add(node.name)
            elif isinstance(node, ast.Attribute) and re.match("_[a-zA-Z]", node.attr):
                (own if isinstance(node.ctx, ast.Store) else read).add(node.attr)
        assert read <= own, name


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for module in (occufit, occufit.plots):
        for name in module.__all__:
            assert getattr(module, name)
            assert name in manual


def test_each_class_has_a_name_of_its_own():
    nodes = (node for tree in modules().values() for node in ast.walk(tree))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def texts(tree):
    return {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}


def test_no_analysis_names_a_step_or_a_mechanism():
    """The paper's tables and the faults of old releases do. Two names are values of --start too."""
    names = {*STEPS, *NAMED, "diffuse"} - {*STARTS}
    for name, tree in modules().items():
        is_exempt = name.endswith(("reproduction", "outdated"))
        if name.startswith(("occufit.fitting", "occufit.results")) and not is_exempt:
            assert not names & texts(tree), name


def test_the_fit_asks_no_table_for_the_name_of_its_kind():
    for name, tree in modules().items():
        if name.startswith("occufit.fitting.analyses.fit"):
            assert not {*KINDS} & texts(tree), name
