"""Rows of text as aligned columns that fit a terminal. No cell is cut, or read as markup."""

from __future__ import annotations

import io
import shutil
import sys
import textwrap
from collections.abc import Collection, Iterable, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

_UNLIMITED = 10**6
_NARROWEST = 20


def terminal_width() -> int | None:
    """The width of the terminal on standard output. None for a file, a pipe or a notebook."""
    if sys.stdout is None or not sys.stdout.isatty():
        return None
    return max(shutil.get_terminal_size().columns, _NARROWEST)


def wrapped(text: str, width: int | None, indent: str = "") -> str:
    """Break a line between words if it is longer than `width`. `indent` starts each later line."""
    if width is None or len(text) <= width:
        return text
    breaks = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(text, width, subsequent_indent=indent, **breaks)  # type: ignore[arg-type]


def aligned(rows: Iterable[Sequence[str]], alignment: str, gap: int = 2) -> list[str]:
    """Align the rows in columns, and return a line for each row, however long.

    Args:
        alignment: For each column, < to align it on the left or > on the right.
        gap: The spaces between two columns.
    """
    grid = Table.grid(padding=(0, gap))
    for side in alignment:
        grid.add_column(justify="left" if side == "<" else "right", no_wrap=True)
    for row in rows:
        grid.add_row(*map(Text, row))
    console = Console(file=io.StringIO(), width=_UNLIMITED, force_jupyter=False)
    lines = console.render_lines(grid, pad=False)
    return ["".join(segment.text for segment in line).rstrip() for line in lines]


def column_groups(
    widths: Sequence[float], room: float, repeated: Collection[int] = ()
) -> list[list[int]]:
    """Share the columns out, as evenly as possible, among the fewest tables that fit `room`.

    Args:
        repeated: The columns that every table has. Each table gets at least one other column, even
            if that does not fit.
    """
    others = [index for index in range(len(widths)) if index not in repeated]

    def packed(limit: float) -> list[list[int]]:
        groups: list[list[int]] = [[]]
        for index in others:
            if groups[-1] and sum(widths[i] for i in (*repeated, *groups[-1], index)) > limit:
                groups.append([])
            groups[-1].append(index)
        return groups

    groups = packed(room)
    while len(groups) > 1 and room > 0 and len(tighter := packed(room - 1)) == len(groups):
        groups, room = tighter, room - 1
    return [sorted([*repeated, *group]) for group in groups]


def _span(widths: Sequence[int], gap: int) -> int:
    """The width of a table whose columns have these widths. An empty column takes no gap."""
    return sum(own + gap for own in widths if own) - gap


def _narrowed(widths: list[int], alignment: str, width: int, gap: int) -> list[int]:
    """Narrow the left-aligned columns until the table fits, or else to half of `width`."""

    def at_most(limit: int) -> list[int]:
        pairs = zip(widths, alignment, strict=True)
        return [min(own, limit) if side == "<" else own for own, side in pairs]

    tries = map(at_most, range(width, width // 3 - 1, -1))
    return next((own for own in tries if _span(own, gap) <= width), at_most(width // 2))


def split_to_fit(
    rows: Sequence[Sequence[str]],
    alignment: str,
    width: int | None,
    gap: int = 2,
    repeated: Collection[int] = (0,),
) -> list[tuple[Sequence[Sequence[str]], str]]:
    """Split a table that is wider than `width`, and return each part's arguments for `aligned`.

    Columns aligned on the left are wrapped first, between words.

    Args:
        repeated: The columns that tell the rows apart, which each of the tables has.
    """
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if width is None or _span(widths, gap) <= width:
        return [(rows, alignment)]
    widths = _narrowed(widths, alignment, width, gap)
    rows = [
        [
            wrapped(cell, own, " " * (len(cell) - len(cell.lstrip()) + 1)) if side == "<" else cell
            for cell, own, side in zip(row, widths, alignment, strict=True)
        ]
        for row in rows
    ]
    lengths = (max(map(cell_len, "\n".join(c).split("\n"))) for c in zip(*rows, strict=True))
    groups = column_groups([own and own + gap for own in lengths], width + gap, repeated)
    return [
        ([[row[i] for i in group] for row in rows], "".join(alignment[i] for i in group))
        for group in groups
    ]
