"""The examples that introduce carlq meet the error that they ask for.

`test_pages.py` runs each one, and a search that cannot meet its error fails there. So what is left
to check is an example that fixes the order, and the error that the README shows.
"""

import itertools
import re

import pytest

from docs import examples
from docs.examples import ROOT, write_problem_files

SERIES_OPTIONS = {
    *("--x0", "--points", "--set", "--time", "--error", "--output", "--about"),
    *("--order", "--scale", "--cutoff", "--regularizer"),
}


def commands(text):
    return [arguments for arguments, _ in examples.commands(text)]


def error_over_allowed(cli, words):
    """For the series of any command, from its classical solution."""
    pairs = itertools.pairwise(words)
    options = [word for pair in pairs if pair[0] in SERIES_OPTIONS for word in pair]
    result = cli("solve", words[1], *options, "--json")
    assert result.status == 0, result.err
    return result.json()["max_error"] / result.json()["error"]


@pytest.mark.parametrize("page", examples.PAGES, ids=lambda page: page.name)
def test_an_example_that_fixes_the_order_meets_its_error(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_problem_files(text := page.read_text("utf-8"))
    fixed = [
        words
        for words in commands(text)
        if "--order" in words and words[0] != "table"  # which marks each row that misses
    ]
    assert [words for words in fixed if not error_over_allowed(cli, words) <= 1] == []


def test_the_check_tells_a_miss_from_a_hit(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_problem_files((ROOT / "README.md").read_text("utf-8"))
    miss, hit = commands(
        "$ carlq estimate fisher.toml --order 4 --scale 5 --breakdown\n"
        "$ carlq verify fisher.toml --time 1 --order 2 --scale 9.8 --regularizer levels\n"
    )
    assert error_over_allowed(cli, miss) == pytest.approx(52, rel=0.02)
    assert error_over_allowed(cli, hit) < 1


def test_the_estimate_in_the_readme_is_within_its_error():
    text = (ROOT / "README.md").read_text("utf-8")
    first = next(words for words in commands(text) if words[0] == "estimate")
    shown = re.search(r"^Error, in total +(\S+)", text, re.MULTILINE)[1]
    assert 0 < float(shown) <= float(first[first.index("--error") + 1])
