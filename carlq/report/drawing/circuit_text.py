"""A circuit diagram in box-drawing characters."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence

from carlq.report.drawing import key
from carlq.report.drawing.diagram import Cell, Diagram, Moment
from carlq.report.drawing.marks import Kind, Label
from carlq.report.drawing.registers import End, Ends
from carlq.report.drawing.wires import Wire

_GLYPHS = {
    Kind.CONTROL: "●",
    Kind.ANTI_CONTROL: "○",
    Kind.FLIP: "⊕",
    Kind.SWAP: "×",
    Kind.AND: "∧",
    Kind.UNDO_AND: "∧†",
}
_ENDS = {End.OPEN: "", End.CLEAN: " |0>", End.SELECTED: " <{}|", End.MEASURED: "[↗]"}
_SAMPLES: dict[Kind | End, str] = {
    Kind.READ: "( )",
    Kind.AND: _GLYPHS[Kind.AND],
    Kind.UNDO_AND: _GLYPHS[Kind.UNDO_AND],
    End.SELECTED: "< |",
    End.MEASURED: _ENDS[End.MEASURED],
}


def _width(column: Moment) -> int:
    """The width of a column in characters. It is odd, so that the column has a middle."""

    def of(cell: Cell) -> int:
        if cell.kind in (Kind.BOX, Kind.READ):
            return len(str(cell.label)) + 2
        return len(_GLYPHS.get(cell.kind, " "))

    return max([len(column.gap), *map(of, column.cells)]) | 1


def _frame(cell: Cell) -> list[str]:
    """The lines of a box, three for each wire. A register that is only read has round corners."""
    label = str(cell.label)
    inside = len(label) | 1
    if cell.kind is Kind.READ and cell.top == cell.bottom:
        return ["", f"({label})", ""]
    corners = "╭╮╰╯" if cell.kind is Kind.READ else "┌┐└┘"
    lines = [corners[0] + "─" * inside + corners[1]]
    for line in range(3 * cell.top, 3 * cell.bottom + 1):
        row, between = divmod(line, 3)
        text = f"{label * (line == math.ceil(3 * cell.middle)):^{inside}}"
        if between:
            lines.append(f"│{text}│")
        else:
            lines.append(f"┼{'─' * inside}┼" if row in cell.passing else f"┤{text}├")
    return [*lines, corners[2] + "─" * inside + corners[3]]


def _column_lines(column: Moment, height: int) -> list[str]:
    half = _width(column) // 2
    grid = [[" "] * (2 * half + 2) for _ in range(3 * height)]
    for row in range(height):
        grid[3 * row + 1] = ["─"] * (2 * half + 2)

    def write(line: int, text: str) -> None:
        start = half - (len(text) - 1) // 2
        grid[line][start : start + len(text)] = text

    if column.gap:
        write(0, column.gap)
        for row in range(height):
            write(3 * row + 1, "┄" * (2 * half + 1))
    for cells in column.operations:
        for line in range(3 * cells[0].top + 1, 3 * cells[-1].bottom + 1):
            write(line, "┼" if grid[line][half] == "─" else "│")
        for cell in cells:
            above, below = cell is not cells[0], cell is not cells[-1]
            if cell.kind in _GLYPHS:
                write(3 * cell.top + 1, _GLYPHS[cell.kind])
            else:
                frame = _frame(cell)
                for line, text in enumerate(frame, 3 * cell.top):
                    write(line, text)
                if frame[0] and above:
                    write(3 * cell.top, "┴")
                if frame[0] and below:
                    write(3 * cell.bottom + 2, "┬")
    return ["".join(line) for line in grid]


def _squeezed(lines: list[str]) -> Iterator[str]:
    """Let two wires share the line between them wherever nothing collides."""
    yield from filter(str.strip, lines[:1])
    for wire in range(1, len(lines), 3):
        yield lines[wire]
        between = lines[wire + 1 : wire + 3]
        edges = [[c for c in pair if c not in " │"] for pair in zip(*between, strict=True)]
        if any(len(edge) > 1 for edge in edges):
            yield from between
        else:
            yield "".join(
                edge[0] if edge else max(pair) for edge, *pair in zip(edges, *between, strict=True)
            )


def _input(wire: Wire, ends: Ends) -> str:
    return f"{wire.symbol}: |0>" if ends.is_zero else f"|{wire.symbol}>"


def _heads(diagram: Diagram, is_first: bool) -> list[str]:
    """What stands before each wire. Only the first strip has the words and the input states."""
    wires = diagram.wires
    inputs = map(_input, wires, diagram.ends) if is_first else (str(w.symbol) for w in wires)
    words = [f"{wire.words}  " * is_first * bool(wire.words) for wire in wires]
    sizes = ["─" + f"/{len(wire.qubits)}─" * (len(wire.qubits) > 1) for wire in wires]
    parts = (
        (words, str.rjust, " "),
        (list(inputs), str.rjust, " "),
        ([" "] * len(wires), str.ljust, " "),
        (sizes, str.ljust, "─"),
    )
    padded = (
        [pad(text, max(map(len, texts)), fill) for text in texts] for texts, pad, fill in parts
    )
    return ["".join(row) for row in zip(*padded, strict=True)]


def _brace_line(braces: dict[range, Label], widths: Sequence[int], margin: int) -> str:
    line = " " * margin
    for span, label in braces.items():
        length = sum(widths[span.start : span.stop]) - 3
        line = line.ljust(margin + sum(widths[: span.start])) + f"╭{f' {label} ':─^{length}}╮"
    return line.rstrip()


def _key(diagram: Diagram, width: int) -> str:
    entries = (f"{_SAMPLES[sign]} {words}" for sign, words in key.signs(diagram).items())
    unbroken = "   ".join(entry.replace(" ", "\0") for entry in entries)
    return textwrap.fill(unbroken, width, break_on_hyphens=False).replace("\0", " ")


def circuit_text(diagram: Diagram, width: int) -> str:
    """The circuit in strips, and then the key. A strip passes `width` only if one column does."""
    height, first = len(diagram.wires), _heads(diagram, True)
    last = [_ENDS[ends.end].format(ends.value) for ends in diagram.ends]
    widths = [_width(column) + 1 for column in diagram.columns]
    margins = max(map(len, first), default=0) + max(map(len, ["»", *last]))
    strips = diagram.strips(widths, max(width - margins, 1))
    blocks = []
    for strip in strips:
        own = first if strip is strips[0] else _heads(diagram, False)
        margin = max(map(len, own), default=0)
        heads, tails = [" " * margin] * (3 * height), [""] * (3 * height)
        heads[1::3], tails[1::3] = own, last if strip is strips[-1] else ["»"] * height
        columns = (_column_lines(diagram.columns[index], height) for index in strip)
        lines = ["".join(line) for line in zip(heads, *columns, tails, strict=True)]
        longest = max(map(len, lines), default=0)
        drawn = _squeezed([line.ljust(longest) for line in lines])
        braces = _brace_line(diagram.braces_in(strip), widths[strip.start : strip.stop], margin)
        blocks.append(
            "\n".join(line.rstrip() for line in [*filter(None, [braces]), *drawn]).rstrip()
        )
    return "\n\n".join(filter(None, [*blocks, _key(diagram, width)]))
