"""The examples in the docs run, and show what they print. So do the notebooks."""

import re

import nbformat
import pytest

from docs import run_notebooks
from docs.examples import BLOCK, PAGES, ROOT, commands, write_problem_files
from estimates import drawings

RUNNABLE = [
    p for p in PAGES if re.search(r"^```(python|console)", p.read_text("utf-8"), re.MULTILINE)
]


def assert_shows(printed, shown):
    """Every line shown is printed, in order. `...` stands for anything."""
    lines = iter(printed.splitlines())
    for wanted in filter(None, map(str.strip, shown.splitlines())):
        pattern = ".*".join(map(re.escape, wanted.split("...")))
        if wanted != "...":
            assert any(re.fullmatch(pattern, line.strip()) for line in lines), (
                f"{wanted}\n{printed}"
            )


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")  # a drawing would take the width of the terminal
    namespace = {}
    write_problem_files(text := page.read_text("utf-8"))
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        for arguments, shown in commands(code):
            result = cli(*arguments)
            assert result.status == 0 or shown.startswith("error:"), result.err
            assert_shows(result.err + result.out, shown)


@pytest.mark.parametrize(
    "page", PAGES + sorted(ROOT.glob("estimates/**/*.md")), ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text("utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_picture_is_made_by_a_command_on_its_page():
    made = {name for page in PAGES for name in drawings.pictures(page.read_text("utf-8"))}
    by_other_recipes = {"methods.png"}
    assert {path.name for path in drawings.FOLDER.iterdir()} == made | by_other_recipes


def test_the_guide_can_be_read_in_half_an_hour():
    """At 200 words a minute, with its code and its output."""
    pages = list((ROOT / "docs" / "guide").glob("*.md"))
    assert 0 < sum(len(page.read_text("utf-8").split()) for page in pages) <= 30 * 200


def kinds_shown(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return {kind for output in outputs for kind in output.get("data", {})}


@pytest.mark.parametrize("path", run_notebooks.NOTEBOOKS, ids=lambda path: path.name)
def test_the_code_of_a_notebook_runs(path):
    namespace = {"__name__": __name__}
    for cell in nbformat.read(path, as_version=4).cells:
        if cell.cell_type == "code":
            exec(cell.source, namespace)
    assert namespace["verification"].passed


@pytest.mark.slow
@pytest.mark.parametrize("path", run_notebooks.NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_shows_equations_tables_and_pictures_in_jupyter(path):
    assert kinds_shown(run_notebooks.executed(path)) >= {"text/latex", "text/html", "image/svg+xml"}


@pytest.mark.parametrize("path", run_notebooks.NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_is_kept_with_its_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert "text/html" in kinds_shown(notebook)
    assert not any(cell.metadata for cell in notebook.cells)
