"""A circuit diagram in quantikz."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

from bloqs.core.symbols import Family
from carlq.report.drawing import key
from carlq.report.drawing.diagram import Cell, Diagram, Moment
from carlq.report.drawing.marks import Kind, Label, is_variable
from carlq.report.drawing.registers import End, Ends
from carlq.report.drawing.wires import Wire
from carlq.report.text import latex_text

PREAMBLE = "\\usepackage{tikz}\n\\usetikzlibrary{quantikz}"

_MATH = {
    "−": "-",
    "≠": r"{\neq}",
    "∇": r"\nabla",
    "…": r"\ldots",
    "′": "{}^\\prime",
    "ℓ": r"\ell",
    "ϑ": r"\vartheta",
    "φ": r"\varphi",
    "≥": r"{\geq}",
}
_COMMANDS = {
    Kind.CONTROL: r"\control{}",
    Kind.ANTI_CONTROL: r"\ocontrol{}",
    Kind.FLIP: r"\targ{}",
    Kind.SWAP: r"\targX{}",
    Kind.AND: r"\push{\wedge}",
    Kind.UNDO_AND: r"\push{\wedge^{\smash\dagger}}",
}
_ENDS = {
    End.OPEN: r"\qw",
    End.CLEAN: r"\qw \rstick{$\ket{0}$}",
    End.SELECTED: r"\qw \rstick{$\bra{%d}$}",
    End.MEASURED: r"\meter{}",
}
_SAMPLES: dict[Kind | End, str] = {
    Kind.READ: r"\tikz\draw[rounded corners=3.5pt] (0,0) rectangle (12pt,7pt);",
    Kind.AND: r"$\wedge$",
    Kind.UNDO_AND: r"$\wedge^\dagger$",
    End.SELECTED: r"$\langle\cdot|$",
    End.MEASURED: r"\tikz\draw (0,0) rectangle (12pt,8pt) (2pt,2pt) to[bend left=60] (10pt,2pt)"
    " (6pt,1.5pt) -- (9pt,7pt);",
}


def _text(text: str) -> str:
    letters = (f"\\ensuremath{{{_MATH[c]}}}" if c in _MATH else latex_text(c) for c in text)
    return f"\\text{{{''.join(letters)}}}"


def _math(text: str) -> str:
    if text.startswith("<") and is_variable(text[1:]):
        return "{<}" + _math(text[1:])
    if not is_variable(text):
        return text and _text(text)
    return "".join(f"{_MATH[c]} " if c in _MATH else c if c.isascii() else _text(c) for c in text)


def _label(label: Label) -> str:
    text, below, above, after = map(_math, label)
    if label.text == "e":  # the exponent is a product of variables
        above = "".join(map(_math, label.above))
    return f"{{{text}}}" + f"_{{{below}}}" * bool(below) + f"^{{{above}}}" * bool(above) + after


def _fill(family: Family) -> str:
    red, green, blue = bytes.fromhex(key.fill(family)[1:])
    return f"fill={{rgb,255:red,{red};green,{green};blue,{blue}}}"


def _pieces(cell: Cell) -> Iterator[Cell]:
    """Split a box into one for each run of neighbouring wires that it acts on.

    quantikz cannot take a wire past a box, and a wire drawn across a box is easily missed.
    """
    for above, below in pairwise([cell.top - 1, *cell.passing, cell.bottom + 1]):
        if below - above > 1:
            yield cell._replace(top=above + 1, bottom=below - 1, passing=())


def _cell(cell: Cell) -> str:
    if cell.kind in _COMMANDS:
        return _COMMANDS[cell.kind]
    options = [f"wires={cell.bottom - cell.top + 1}"] * (cell.bottom > cell.top)
    style = "rounded corners=7pt" if cell.kind is Kind.READ else _fill(cell.family)
    return rf"\gate[{','.join([*options, f'style={{{style}}}'])}]{{{_label(cell.label)}}}"


def _entries(column: Moment, height: int) -> list[str]:
    wire = r"\push{\ \cdots\ }" if column.gap else r"\qw"
    entries = [wire] * height
    if column.gap:
        entries[0] = rf"\push{{\ \smash{{\overset{{{_text(column.gap)}}}{{\cdots}}}}\ }}"
    for operation in column.operations:
        cells = [piece for cell in operation for piece in _pieces(cell)]
        for cell in cells:
            entries[cell.top] = _cell(cell)
        for upper, lower in pairwise(cells):
            entries[upper.bottom] += rf" \vqw{{{lower.top - upper.bottom}}}"
    return entries


def _width(column: Moment) -> float:
    """The rough width of a column, in characters."""
    boxes = (cell for cell in column.cells if cell.kind in (Kind.BOX, Kind.READ))
    return max([3, len(column.gap), *(len("".join(cell.label)) + 3 for cell in boxes)]) + 1.5


def _head(wire: Wire, ends: Ends, is_first: bool) -> str:
    """The LaTeX that stands before a wire. Only the first strip has words and input states."""
    name, size = _label(wire.symbol), len(wire.qubits)
    if is_first:
        name = rf"{name}\colon\ket{{0}}" if ends.is_zero else rf"\ket{{{name}}}"
    words = rf"\textcolor{{gray}}{{\footnotesize {latex_text(wire.words)}}}\enspace "
    line = rf"\qwbundle{{{size}}}" if size > 1 else r"\qw"
    return rf"\lstick{{{words * (is_first and bool(wire.words))}${name}$}} &[2mm] {line} &[2mm]"


def _key(diagram: Diagram) -> str:
    entries = [
        rf"\tikz\draw[{_fill(family)}] (0,0) rectangle (7pt,7pt);~{words}"
        for family, words in key.colours(diagram).items()
    ]
    entries += [f"{_SAMPLES[sign]}~{words}" for sign, words in key.signs(diagram).items()]
    return "{\\footnotesize\n" + "\\quad\n".join(rf"\mbox{{{e}}}" for e in entries) + "}"


def circuit_latex(diagram: Diagram, width: float) -> str:
    """One quantikz environment for each strip, and then the key."""
    wires = diagram.wires
    margin = max((len(wire.words) + len("".join(wire.symbol)) for wire in wires), default=0) + 12
    widths = [_width(column) for column in diagram.columns]
    strips, blocks = diagram.strips(widths, max(width - margin, 1)), []
    for strip in strips:
        entries = [_entries(diagram.columns[index], len(wires)) for index in strip]
        for span, label in diagram.braces_in(strip).items():
            entries[span.start][0] += (
                rf" \gategroup[wires={len(wires)},steps={len(span)},"
                rf"style={{dashed,thin,rounded corners,inner xsep=-1pt}}]{{${_label(label)}$}}"
            )
        lines = []
        for row, (wire, ends) in enumerate(zip(wires, diagram.ends, strict=True)):
            tail = _ENDS[ends.end if strip is strips[-1] else End.OPEN]
            cells = [*(entry[row] for entry in entries), tail.replace("%d", str(ends.value))]
            lines.append(f"  {_head(wire, ends, strip is strips[0])} {' & '.join(cells)}")
        body = " \\\\\n".join(lines)
        blocks.append(
            f"\\begin{{quantikz}}[column sep=2.5mm, row sep={{8mm,between origins}}]\n{body}\n"
            "\\end{quantikz}"
        )
    return "\n\n\\bigskip\n".join([*blocks, _key(diagram)])
