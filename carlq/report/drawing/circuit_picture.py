"""A circuit diagram as a picture."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

from matplotlib.figure import Figure

from bloqs.core.symbols import Family
from carlq.report.drawing import key
from carlq.report.drawing.canvas import (
    FAINT,
    FONT_SIZE,
    INK,
    POINTS_A_CHARACTER,
    Canvas,
    text_width,
)
from carlq.report.drawing.diagram import Cell, Diagram, Moment
from carlq.report.drawing.marks import Kind, Label, is_variable
from carlq.report.drawing.registers import End, Ends
from carlq.report.drawing.wires import Wire

# Lengths in points.
_PITCH, _BOX, _PILL, _PADDING, _SPACING, _MARGIN, _LEAD = 21.0, 15.0, 12.0, 3.0, 4.5, 5.0, 20.0
_SMALL, _BRACE, _SAMPLE, _KEY_LINE = 7.2, 16.0, 16.0, 15.0
_SCRIPT = 0.73
"""The size of a subscript, as a share of its text's."""
_BUNDLE = 2.1
_ANDS = {Kind.AND: Label("∧"), Kind.UNDO_AND: Label("∧", above="†")}


def _spans(label: Label, size: float) -> tuple[float, float, float]:
    """The widths of a label's text, of its subscript or superscript, and of what follows."""
    scripts = max(text_width(script, _SCRIPT * size) for script in (label.below, label.above))
    return text_width(label.text, size), scripts and scripts + 0.8, text_width(label.after, size)


def _label_width(label: Label, size: float = FONT_SIZE) -> float:
    return sum(_spans(label, size))


def _draw_label(canvas: Canvas, x: float, y: float, label: Label, size: float = FONT_SIZE) -> None:
    """Draw a label centred on x.

    Each piece is aligned at the point where the text meets its subscript, so that the pieces do not
    overlap in a viewer that substitutes another font.
    """
    main, scripts, after = _spans(label, size)
    joint, script = x + (main - scripts - after) / 2, _SCRIPT * size
    is_italic = is_variable(label.text)
    if not scripts and not is_italic:
        canvas.text(x, y, label.text + label.after, size=size)
        return
    canvas.text(joint, y, label.text, "right", size, is_italic=is_italic)
    low, high = y + 0.35 * size, y - 0.38 * size
    canvas.text(joint + 0.3, low, label.below, "left", script, is_italic=is_variable(label.below))
    canvas.text(joint + 0.8, high, label.above, "left", script, is_italic=label.text == "e")
    canvas.text(joint + scripts, y, label.after, "left", size)


def _cell_width(cell: Cell) -> float:
    if cell.kind is Kind.BOX:
        return max(_label_width(cell.label) + 2 * _PADDING, _BOX)
    if cell.kind is Kind.READ:
        return max(_label_width(cell.label, _SMALL) + 2 * _PADDING, _PILL)
    return _PILL if cell.kind in _ANDS else 8


def _column_width(column: Moment) -> float:
    gap = text_width(column.gap, _SMALL) + _PADDING
    return max([gap, *map(_cell_width, column.cells)]) + _SPACING


def _draw_cell(canvas: Canvas, cell: Cell, x: float, origin: float) -> None:
    y, reach = origin + cell.top * _PITCH, (cell.bottom - cell.top) * _PITCH
    width = _cell_width(cell)
    if cell.kind is Kind.BOX:
        canvas.box((x - width / 2, y - _BOX / 2), (width, reach + _BOX), 1.2, key.fill(cell.family))
        _draw_label(canvas, x, origin + cell.middle * _PITCH, cell.label)
    elif cell.kind is Kind.READ:
        canvas.box((x - width / 2, y - _PILL / 2), (width, reach + _PILL), _PILL / 2, "white")
        _draw_label(canvas, x, y + reach / 2 - 0.5, cell.label, _SMALL)
    elif cell.kind in _ANDS:
        canvas.box((x - width / 2, y - _PILL / 2), (width, _PILL), 1.2, "white")
        _draw_label(canvas, x, y, _ANDS[cell.kind], _SMALL)
    elif cell.kind is Kind.FLIP:
        canvas.disc(x, y, 4, "white")
        canvas.line([x - 4, x + 4], [y, y])
        canvas.line([x, x], [y - 4, y + 4])
    elif cell.kind is Kind.SWAP:
        for slope in (-3, 3):
            canvas.line([x - 3, x + 3], [y - slope, y + slope], 1.3)
    else:
        canvas.disc(x, y, 2.1, INK if cell.kind is Kind.CONTROL else "white")


def _draw_meter(canvas: Canvas, x: float, y: float) -> None:
    """Draw the sign of a measurement, with its left side at x."""
    canvas.box((x, y - 6), (_BOX, 12), 1.2, "white")
    angles = [math.radians(degrees) for degrees in range(20, 161, 10)]
    centre, base = x + _BOX / 2, y + 4
    canvas.line(
        [centre + 5.5 * math.cos(a) for a in angles], [base - 5.5 * math.sin(a) for a in angles]
    )
    canvas.line([centre, centre + 4], [base, base - 8])


def _end_text(ends: Ends) -> str:
    return {End.CLEAN: "|0⟩", End.SELECTED: f"⟨{ends.value}|"}.get(ends.end, "")


def _input(wire: Wire, ends: Ends, is_first: bool) -> tuple[str, Label]:
    """What comes before a wire's symbol, and the symbol with what follows it."""
    if is_first and not ends.is_zero:
        return "|", wire.symbol._replace(after="⟩")
    return "", wire.symbol._replace(after=": |0⟩" * is_first)


def _input_width(diagram: Diagram) -> float:
    inputs = (_input(*pair, True) for pair in zip(diagram.wires, diagram.ends, strict=True))
    return max((text_width(bar) + _label_width(label) for bar, label in inputs), default=0)


def _draw_margins(
    canvas: Canvas, diagram: Diagram, strip: range, edges: Sequence[float], origin: float
) -> None:
    is_first, is_last = strip.start == 0, strip.stop == len(diagram.columns)
    right, words = edges[-1] + _SPACING, edges[0] - 10 - _input_width(diagram)
    for row, (wire, ends) in enumerate(zip(diagram.wires, diagram.ends, strict=True)):
        y, (bar, label) = origin + row * _PITCH, _input(wire, ends, is_first)
        canvas.text(words, y, wire.words * is_first, "right", _SMALL, FAINT)
        canvas.text(edges[0] - 3 - _label_width(label), y, bar, "right")
        _draw_label(canvas, edges[0] - 3 - _label_width(label) / 2, y, label)
        if not is_last:
            canvas.text(right + 2, y, "⋯", "left", color=FAINT)
        elif ends.end is End.MEASURED:
            _draw_meter(canvas, right, y)
        else:
            canvas.text(right + 2, y, _end_text(ends), "left")


def _weight(wire: Wire) -> float:
    return _BUNDLE if len(wire.qubits) > 1 else 1


def _draw_wire(
    canvas: Canvas, wire: Wire, y: float, columns: Sequence[Moment], edges: Sequence[float]
) -> None:
    """Draw one wire. `edges` has the x at which it starts, and then the edges of the columns."""
    starts, stops = [edges[0]], []
    for column, left, right in zip(columns, edges[1:], edges[2:], strict=False):
        if column.gap:
            stops.append(left + _SPACING / 2)
            starts.append(right - _SPACING / 2)
            canvas.line([stops[-1], starts[-1]], [y, y], color=FAINT, dashes=(1, 3))
    for ends in zip(starts, [*stops, edges[-1] + _SPACING], strict=True):
        canvas.line(ends, [y, y], _weight(wire))
    if len(wire.qubits) > 1:
        x = edges[0] + _LEAD / 2
        canvas.line([x - 2, x + 2], [y + 3.5, y - 3.5])
        canvas.text(x, y - 7, str(len(wire.qubits)), size=_SCRIPT * FONT_SIZE)


def _draw_strip(
    canvas: Canvas, diagram: Diagram, strip: range, edges: Sequence[float], origin: float
) -> None:
    columns = diagram.columns[strip.start : strip.stop]
    _draw_margins(canvas, diagram, strip, edges, origin)
    for row, wire in enumerate(diagram.wires):
        _draw_wire(canvas, wire, origin + row * _PITCH, columns, edges)
    for span, label in diagram.braces_in(strip).items():
        left, right, y = edges[1 + span.start] + 1.5, edges[1 + span.stop] - 1.5, origin - _BRACE
        canvas.line([left, left, right, right], [y + 4, y, y, y + 4], color=FAINT)
        _draw_label(canvas, (left + right) / 2, y - 7, label)
    for column, start, stop in zip(columns, edges[1:], edges[2:], strict=False):
        x = (start + stop) / 2
        canvas.text(x, origin - 7.5, column.gap, size=_SMALL, color=FAINT)
        for cells in column.operations:
            if len(cells) > 1:
                ys = [origin + row * _PITCH for row in (cells[0].top, cells[-1].bottom)]
                canvas.line([x, x], ys, solid_capstyle="projecting")
            for cell in cells:
                _draw_cell(canvas, cell, x, origin)
                for row in cell.passing:
                    y = origin + row * _PITCH
                    canvas.line([start, stop], [y, y], _weight(diagram.wires[row]))


_Entry = tuple[Family | Kind | End, str, float, int]


def _key_entries(diagram: Diagram, room: float) -> Iterator[_Entry]:
    """Yield each sample of the key with its words, its distance from the margin and its line."""
    entries: list[tuple[Family | Kind | End, str]] = [*key.colours(diagram).items()]
    x, line = 0.0, 0
    for sample, words in [*entries, *key.signs(diagram).items()]:
        width = _SAMPLE + 3 + text_width(words, _SMALL)
        if x and x + width > room:
            x, line = 0, line + 1
        yield sample, words, x, line
        x += width + 8


def _draw_key(canvas: Canvas, entries: Sequence[_Entry], top: float) -> None:
    for sample, words, offset, line in entries:
        x, y = _MARGIN + offset + _SAMPLE, top + line * _KEY_LINE
        if isinstance(sample, str):
            canvas.box((x - 9, y - 4.5), (9, 9), 1.2, key.fill(sample))
        elif isinstance(sample, Kind):
            _draw_cell(canvas, Cell(sample, 0, 0, Label(), "gates"), x - _PILL / 2, y)
        elif sample is End.MEASURED:
            _draw_meter(canvas, x - _BOX, y)
        else:
            canvas.text(x, y, "⟨·|", "right")
        canvas.text(x + 3, y, words, "left", _SMALL)


def circuit_picture(diagram: Diagram, width: float, zoom: float) -> Figure:
    """Draw the circuit in strips of at most `width` characters, and then the key."""
    words = max((text_width(wire.words, _SMALL) for wire in diagram.wires), default=0)
    left = _MARGIN + words + 10 + _input_width(diagram)
    tail = max([_BOX, *(2 + text_width(_end_text(ends)) for ends in diagram.ends)])
    margins = left + _LEAD + _SPACING + tail + _MARGIN
    widths = [_column_width(column) for column in diagram.columns]
    strips = diagram.strips(widths, max(width * POINTS_A_CHARACTER - margins, 1))
    longest = max(sum(widths[strip.start : strip.stop]) for strip in strips)
    across = max(margins + longest, 30 * POINTS_A_CHARACTER)
    entries = list(_key_entries(diagram, across - 2 * _MARGIN))
    above = _MARGIN + 10 + _BRACE * bool(diagram.braces)
    height = above + (len(diagram.wires) - 0.3) * _PITCH
    lines = entries[-1][-1] + 1 if entries else 0
    canvas = Canvas(across, len(strips) * height + lines * _KEY_LINE + _MARGIN, zoom)
    for place, strip in enumerate(strips):
        edges = list(accumulate([left, _LEAD, *widths[strip.start : strip.stop]]))
        _draw_strip(canvas, diagram, strip, edges, place * height + above)
    _draw_key(canvas, entries, len(strips) * height + _KEY_LINE / 2)
    return canvas.figure
