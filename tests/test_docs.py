"""The examples in the README, the docs and the notebooks run, and show what they claim."""

import doctest
import re
import shlex
import shutil

import nbformat
import pytest
from conftest import ROOT
from nbclient import NotebookClient

import occufit

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG = {"tutorial.md", "planning.md", "barriers.md", "commands.md", "outputs.md", "python.md"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def case(page):
    slow = page.name in LONG
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] if slow else [])


@pytest.mark.parametrize("page", [case(page) for page in PAGES])
def test_examples_run_and_links_lead_somewhere(page, run):
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("occufit "):
            done = run("", *shlex.split(line)[1:])
            assert done.status == 0, f"{line}\n{done.err}"
    session = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "python")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner().run(session).failed == 0
    for target, anchor in re.findall(
        r"]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        assert (page.parent / target).exists(), target
        if anchor:
            text = (page.parent / target).read_text(encoding="utf-8").lower()
            assert f"# {anchor.replace('-', ' ')}\n" in text, anchor


def test_the_readme_shows_what_its_first_command_prints(run):
    shutil.copytree(ROOT / "examples", "examples")
    command = blocks(PAGES[0], "sh")[0].partition("-m occufit")[2]
    assert run(command).out == blocks(PAGES[0], "text")[0]


def test_the_citation_has_the_version():
    assert f"\nversion: {occufit.__version__}\n" in (ROOT / "CITATION.cff").read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
@pytest.mark.slow
def test_notebooks_run_and_are_stored_with_their_outputs(path, tmp_path):
    def printed(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
        return "".join(output.text for output in outputs if output.get("name") == "stdout")

    notebook = nbformat.read(path, as_version=4)
    stored = printed(notebook)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert printed(notebook) == stored != ""
