"""Markdown tables, and their places in docs/.

A table stands between the lines `<!-- SECTION.FUNCTION -->` and `<!-- end -->`.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import BenchmarkError
from carlq.files import write_text

DOCS = Path(__file__).parents[1] / "docs"
TARGET = "Target"
"""The heading of a column that is printed for us, and left out of the docs."""


class Table(NamedTuple):
    heading: Sequence[str]
    rows: Sequence[Sequence[object]]

    def markdown(self) -> str:
        lines = self.heading, ["---"] * len(self.heading), *self.rows
        return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)

    def without_targets(self) -> Table:
        kept = [place for place, name in enumerate(self.heading) if name != TARGET]
        return Table([self.heading[i] for i in kept], [[r[i] for i in kept] for r in self.rows])


def _place(name: str) -> re.Pattern[str]:
    return re.compile(rf"(?<=<!-- {re.escape(name)} -->\n)(?:(?!<!--).*\n)*(?=<!-- end -->)")


def page_of(name: str) -> Path:
    """The page that has a place for this table."""
    for page in sorted(DOCS.glob("*.md")):
        if _place(name).search(page.read_text("utf-8")):
            return page
    raise BenchmarkError(
        f"no page in {DOCS} has a place for {name}. Add the lines <!-- {name} --> and <!-- end -->."
    )


def write(tables: Mapping[str, str]) -> None:
    """Put each text in the place of its name. A page gets all of its texts, or stays as it was."""
    texts: dict[Path, str] = {}
    for name, table in tables.items():
        page = page_of(name)
        before, after = _place(name).split(texts.get(page) or page.read_text("utf-8"), maxsplit=1)
        texts[page] = f"{before}\n{table}\n\n{after}"
    for page, text in texts.items():
        write_text(page, text)
