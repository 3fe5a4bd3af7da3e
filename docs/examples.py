"""The examples in the manual's pages, which the tests run and the pictures are made from."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(page for page in (ROOT / "docs").rglob("*.md") if page.parent.name != "generate"),
]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
"""A block of code, with its language."""


def commands(text: str) -> list[tuple[list[str], str]]:
    """The arguments of each line `$ carlq ...`, and the output that is shown under it."""
    found = re.findall(r"^\$ carlq (.*)\n((?:(?!\$ |```).*\n)*)", text, re.MULTILINE)
    return [(shlex.split(line, comments=True), shown) for line, shown in found]


def write_problem_files(text: str) -> None:
    """Save in the working folder each TOML block whose first line is a comment with its name."""
    for language, code in BLOCK.findall(text):
        if language == "toml" and (name := re.match(r"# (\S+\.toml)\n", code)):
            Path(name[1]).write_text(code, "utf-8")
