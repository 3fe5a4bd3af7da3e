"""The manual builds as a site that needs no server and no network."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from markdown import markdown
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

from docs.website.github_markdown import GitHubMarkdown
from docs.website.hooks import MATHJAX

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("docs/guide/*.ipynb"))
TYPESET = """
const formulas = JSON.parse(require("fs").readFileSync(0, "utf8"));
const loader = {load: ["input/tex-base", "[tex]/ams"]}, tex = {packages: ["base", "ams"]};
require(process.argv[1]).init({loader, tex}).then(MathJax => {
  console.log(JSON.stringify(formulas.filter(one => MathJax.tex2mml(one).includes("<merror"))));
});
"""


def soup(text):
    return BeautifulSoup(text, "html.parser")


def rendered(text):
    return soup(markdown(text, extensions=["toc", "tables", "fenced_code", GitHubMarkdown()]))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The build is strict, so a broken link or a page outside the navigation fails here."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


@pytest.fixture(scope="module")
def pages(site):
    paths = (path for path in site.rglob("*.html") if path.name != "404.html")
    return {path.relative_to(site).as_posix(): soup(path.read_text("utf-8")) for path in paths}


def test_every_page_is_in_the_site_and_in_its_search(site, pages):
    sources = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("estimates/**/*.md")]
    wanted = {
        path.relative_to(ROOT).with_suffix(".html").as_posix().replace("README", "index")
        for path in sources + NOTEBOOKS
        if ".template" not in path.suffixes
    }
    index = (site / "search/search_index.js").read_text("utf-8").removeprefix("var __index = ")
    entries = {entry["location"]: entry["text"] for entry in json.loads(index)["docs"]}
    assert pages.keys() == wanted | {"examples.html"}  # a folder that a page links to
    assert wanted <= {location.partition("#")[0] for location in entries}
    assert "initial_state" in entries["docs/reference/python.html#compile"]


def test_a_page_loads_only_files_of_the_site(site, pages):
    for name, page in pages.items():
        sources = [tag["src"] for tag in page.select("[src]")]
        for url in map(urlsplit, sources + [tag["href"] for tag in page.select("link")]):
            assert url.scheme in ("", "data") and not url.netloc, (name, url)
            assert url.scheme or (site / name).parent.joinpath(unquote(url.path)).is_file()
        assert not page.select("[data-md-component=source], .mermaid")  # the theme would fetch
    for path in [*site.rglob("*.css"), *site.rglob("*.svg"), *site.rglob("*.html")]:
        remote = r"""(url\(|@import\s*|xlink:href=)["']?(https?:)?//"""
        assert not re.search(remote, path.read_text("utf-8")), path


def test_the_search_starts_with_no_file_to_fetch(site, pages):
    (worker,) = site.rglob("workers/search.*.min.js")
    scripts = [Path(tag["src"]).name for tag in pages["index.html"].select("script[src]")]
    assert scripts[0] == "iframe-worker.js" and scripts[1].startswith("bundle.")
    starter = (site / "assets/javascripts" / scripts[0]).read_text("utf-8")
    assert json.dumps(worker.read_text("utf-8")) in starter


def test_the_data_of_the_results_is_in_the_site(site):
    tables = [path.relative_to(ROOT) for path in ROOT.glob("estimates/**/*.csv")]
    assert tables and all((site / path).is_file() for path in tables)


def test_every_formula_is_handed_to_mathjax(pages):
    assert pages["docs/theory.html"].select("div.formula")
    for name, page in pages.items():
        assert bool(page.select(".formula")) == bool(page.select("script[src$='mathjax.js']"))
        prose = page.select_one("article").find_all(string=re.compile(r"\$"))
        assert [t for t in prose if not t.find_parent(["code", "pre"])] == [], name


@pytest.mark.skipif(not shutil.which("node"), reason="MathJax runs outside a browser in Node.js")
def test_mathjax_typesets_every_formula(pages):
    formulas = [tag.text[2:-2] for page in pages.values() for tag in page.select(".formula")]
    wrong = [r"\unheardof x", "x^{2"]
    command = ["node", "--eval", TYPESET, str(MATHJAX / "node-main.js")]
    refused = subprocess.check_output(command, input=json.dumps(formulas + wrong), text=True)
    assert json.loads(refused) == wrong


@pytest.mark.parametrize("name", ["tour", "own-encoding"])
def test_a_notebook_is_a_page_with_its_outputs(pages, name):
    notebook = nbformat.read(ROOT / f"docs/guide/{name}.ipynb", as_version=4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    page = pages[f"docs/guide/{name}.html"]
    for kind, selector in {
        "text/latex": "div.formula",
        "text/html": ".output > div",
        "image/svg+xml": ".output > img[src^='data:image/svg+xml']",
        "image/png": ".output > img[src^='data:image/png']",
    }.items():
        assert len(page.select(selector)) == sum(kind in one.get("data", {}) for one in outputs)
    assert len(page.select(".output, div.formula")) == len(outputs)
    assert page.select(".output table")


@pytest.mark.parametrize("link", ["missing.md", "README.md#missing", "missing.png", "missing"])
def test_a_broken_link_fails_the_build(tmp_path, link, caplog):
    (tmp_path / "docs").mkdir()
    (tmp_path / "README.md").write_text(f"# Home\n\n[A link]({link})\n")
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    hooks = [str(ROOT / "docs/website/hooks.py")]
    with pytest.raises(Abort, match="1 warning"):
        build(load_config(str(tmp_path / "mkdocs.yml"), nav=["README.md"], hooks=hooks))
    assert link in caplog.text


def test_dollars_in_code_are_left_alone():
    page = rendered(
        "Take $x_1 < a_*$ and $y_*$, with `$HOME` and `$PATH`, for $5 or $6.\n\n"
        "$$\n\\sum_k a_k \\\\ b\n$$\n\n"
        "```console\n$ carlq solve logistic\n\n$ echo $$\n```\n"
    )
    formulas = [tag.text for tag in page.select(".formula")]
    assert formulas == [r"\(x_1 < a_*\)", r"\(y_*\)", r"\[\sum_k a_k \\ b\]"]
    code = [tag.text for tag in page.select("code")]
    assert code == ["$HOME", "$PATH", "$ carlq solve logistic\n\n$ echo $$\n"]


def test_headings_have_the_anchors_of_github():
    headings = ["`carlq.testing`", "Clifford+T", "Liu et al.'s ratio", "`to_cirq`", "A - b", "a  b"]
    page = rendered("\n\n".join(f"## {text}" for text in [*headings, "`table`", "`Table`"]))
    anchors = " ".join(tag["id"] for tag in page.select("h2"))
    assert anchors == "carlqtesting cliffordt liu-et-als-ratio to_cirq a---b a--b table table-1"


def test_lists_and_tables_are_read_as_on_github():
    page = rendered("Two:\n- a\n  - b &amp;lt; c\n\n| x |\n|---|\n| `\\|0>` |\n")
    assert page.select_one("ul ul li").text == "b &lt; c"
    assert page.select_one("td code").text == "|0>"
