"""A result with its warnings, as text that fits the terminal and as HTML."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from carlq.report.alignment import split_to_fit, terminal_width, wrapped
from carlq.report.sections import (
    GAP,
    INDENT,
    Columns,
    Flags,
    Paragraph,
    Piece,
    Section,
    Title,
    as_text,
)

_WARNING_STYLE = "border-left: 4px solid #E69F00; padding-left: 0.6em"


class View(NamedTuple):
    """What a command prints: the `warnings` on standard error, and then the `sections`."""

    sections: Sequence[Section]
    warnings: Sequence[str] = ()

    def text(self) -> str:
        lines = (f"warning: {warning}" for warning in self.warnings)
        return "\n".join([*lines, fitted_text(self.sections)])

    def html(self) -> str:
        warnings = (
            f'<p style="{_WARNING_STYLE}"><strong>Warning:</strong> {_escaped(warning)}</p>'
            for warning in self.warnings
        )
        pieces = (
            _table(piece) if isinstance(piece, Columns) else _paragraph(piece, place == 0)
            for section in self.sections
            for place, piece in enumerate(section)
        )
        return "\n".join(
            ['<div class="tex2jax_ignore mathjax_ignore">', *warnings, *pieces, "</div>"]
        )


def fitted_text(sections: Iterable[Section]) -> str:
    """The sections as text, with lines wrapped and tables split to fit the terminal."""
    if (width := terminal_width()) is None:
        return as_text(sections)
    return as_text(
        [own for piece in section for own in _fitted(piece, width)] for section in sections
    )


def _fitted(piece: Piece, width: int) -> Iterator[Piece]:
    if max(map(len, as_text([[piece]]).split("\n"))) <= width:
        yield piece
    elif isinstance(piece, Flags):
        yield piece._replace(width=width)
    elif isinstance(piece, Columns):
        rows = [
            [
                cell if side == "<" else cell.strip()
                for cell, side in zip(row, piece.alignment, strict=True)
            ]
            for row in piece.rows
        ]
        parts = split_to_fit(rows, piece.alignment, width - len(INDENT), GAP)
        for place, (part, alignment) in enumerate(parts):
            yield from [Title("")] * bool(place)
            indented = [[first.replace("\n", f"\n{INDENT}"), *rest] for first, *rest in part]
            yield Columns(indented, alignment)
    else:
        indent = INDENT * (isinstance(piece, Paragraph) and piece.indented)
        yield Title(wrapped(indent + piece.text, width, indent))


def _escaped(text: str) -> str:
    """Escape text for HTML. Each $ and backslash gets its own element, which MathJax skips."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))


def _paragraph(piece: Title | Paragraph | Flags, is_first: bool) -> str:
    is_heading = is_first and isinstance(piece, Title)
    text = _escaped(piece.text)
    return f"<p><strong>{text}</strong></p>" if is_heading else f"<p>{text}</p>"


def _table(columns: Columns) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        pairs = zip(cells, columns.alignment, strict=True)
        return f"<tr>{''.join(_cell(cell, side, tag) for cell, side in pairs)}</tr>"

    heading, *body = columns.rows
    rows = (row(cells, "td") for cells in body)
    return "\n".join(
        [f"<table><thead>{row(heading, 'th')}</thead><tbody>", *rows, "</tbody></table>"]
    )


def _cell(text: str, side: str, tag: str) -> str:
    style = f"text-align: {'left' if side == '<' else 'right'}"
    if side == "<" and text.startswith(" "):  # a part of the row above
        style += "; padding-left: 2em"
    return f'<{tag} style="{style}">{_escaped(text.strip())}</{tag}>'
