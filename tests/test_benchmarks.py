"""Every table of the benchmarks has its place in the docs. Nothing is timed here."""

import re
import sys
from importlib import import_module

import pytest

from benchmarks import SECTIONS, pages, peers
from benchmarks.measure import BenchmarkError
from benchmarks.pages import TARGET, Table

PAGE = "Before.\n<!-- a.b -->\nold\n<!-- end -->\nBetween.\n<!-- a.c -->\n<!-- end -->\n"


def test_the_tables_and_their_places_match():
    modules = {section: import_module(f"benchmarks.{section}") for section in SECTIONS}
    tables = [f"{name}.{f.__name__}" for name, module in modules.items() for f in module.TABLES]
    text = "".join(page.read_text("utf-8") for page in pages.DOCS.glob("*.md"))
    assert sorted(re.findall(r"<!-- (\w+\.\w+) -->", text)) == sorted(tables)
    assert all(map(pages.page_of, tables))


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "DOCS", tmp_path)
    (tmp_path / "page.md").write_text(PAGE)
    return tmp_path / "page.md"


def test_a_table_replaces_the_last_one_and_nothing_else(page):
    table = Table(["x", TARGET, "y"], [[1, "3 s", r"\1"]]).without_targets().markdown()
    for _ in range(2):
        pages.write({"a.b": table})
        assert page.read_text() == PAGE.replace("old", "\n| x | y |\n| --- | --- |\n| 1 | \\1 |\n")


def test_a_page_is_left_whole_if_a_table_has_no_place(page):
    with pytest.raises(BenchmarkError, match=r"a\.d"):
        pages.write({"a.c": "new", "a.d": "new"})
    assert page.read_text() == PAGE


def test_a_peer_without_its_python_says_how_to_name_one(tmp_path, monkeypatch):
    monkeypatch.setattr(peers, "ENVIRONMENTS", tmp_path)
    peer = peers.Peer("other", "other==1", ("3.0",))
    with pytest.raises(BenchmarkError, match=r"needs Python 3\.0.*OTHER_PYTHON"):
        peer.ask({})
    monkeypatch.setenv("OTHER_PYTHON", f"{sys.executable}-missing")
    with pytest.raises(BenchmarkError, match="cannot run"):
        peer.ask({})
