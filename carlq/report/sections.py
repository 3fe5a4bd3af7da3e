"""A report as sections of titles, paragraphs and tables, and its form on a terminal."""

from __future__ import annotations

import shlex
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from carlq.report.alignment import aligned

_WIDTH = 80
INDENT, GAP = "  ", 3


class Title(NamedTuple):
    """One line that is never wrapped."""

    text: str


class Paragraph(NamedTuple):
    text: str
    indented: bool = True


class Columns(NamedTuple):
    """A table whose first row is the headings. `alignment` has < or > for each column."""

    rows: Sequence[Sequence[str]]
    alignment: str


class Flags(NamedTuple):
    """A label and command-line flags with a value each, wrapped so that a shell accepts them."""

    label: str
    words: Sequence[str]
    width: int = _WIDTH

    @property
    def text(self) -> str:
        return f"{self.label} {shlex.join(self.words)}"

    def lines(self) -> str:
        lines = [INDENT + self.label]
        for pair in map(shlex.join, zip(self.words[::2], self.words[1::2], strict=True)):
            if len(f"{lines[-1]} {pair} \\") <= self.width:
                lines[-1] += f" {pair}"
            else:
                lines.append(INDENT + pair)
        return " \\\n".join(lines)


Piece: TypeAlias = Title | Paragraph | Columns | Flags
Section: TypeAlias = list[Piece]


def _text(piece: Piece) -> str:
    if isinstance(piece, Flags):
        return piece.lines()
    if isinstance(piece, Title):
        return piece.text
    if isinstance(piece, Paragraph):
        indent = INDENT * piece.indented
        return textwrap.fill(piece.text, _WIDTH, initial_indent=indent, subsequent_indent=indent)
    heading, *body = piece.rows
    table = [heading, *([INDENT + first, *rest] for first, *rest in body)]
    return "\n".join(aligned(table, piece.alignment, gap=GAP))


def as_text(sections: Iterable[Section]) -> str:
    return "\n\n".join("\n".join(map(_text, section)) for section in sections)
