"""A call graph as a picture: the tree, its costs, and a bar for each node's share of T."""

from __future__ import annotations

from itertools import accumulate

from matplotlib.figure import Figure

from carlq.report.drawing.call_graph import CallGraph
from carlq.report.drawing.canvas import FAINT, Canvas, text_width

# Lengths in points.
_PITCH, _INDENT, _GUTTER, _BAR, _MARGIN = 14.0, 12.0, 14.0, 80.0, 6.0
_NOTE = 7.2


def graph_picture(graph: CallGraph, zoom: float) -> Figure:
    nodes = graph.nodes
    rows = [graph.headings, *(node.figures for node in nodes)]
    tree = _MARGIN + max(_INDENT * len(node.lasts) + text_width(node.name) for node in nodes)
    widths = (max(map(text_width, column)) + _GUTTER for column in zip(*rows, strict=True))
    _, *rights = accumulate(widths, initial=tree)
    has_bars = graph.share(nodes[0]) > 0
    bars = rights[-1] + _GUTTER
    end = bars + _BAR if has_bars else rights[-1]
    across = max(end, _MARGIN + text_width(graph.note, _NOTE)) + _MARGIN
    canvas = Canvas(across, (len(rows) + 2.2) * _PITCH, zoom)
    ys = [_PITCH * (line + 0.7 + 0.3 * bool(line)) for line in range(len(rows))]
    for y, row in zip(ys, rows, strict=True):
        for x, figure in zip(rights, row, strict=True):
            canvas.text(x, y, figure, "right")
    canvas.text(bars, ys[0], "share of T" * has_bars, "left")
    canvas.line([_MARGIN, end], [(ys[0] + ys[1]) / 2] * 2)
    canvas.line([_MARGIN, end], [ys[-1] + 0.65 * _PITCH] * 2)
    canvas.text(_MARGIN, ys[-1] + 1.3 * _PITCH, graph.note, "left", _NOTE)
    stems: dict[int, float] = {}
    for node, y in zip(nodes, ys[1:], strict=True):
        level = len(node.lasts)
        x = _MARGIN + _INDENT * level
        if level:
            stem = x - _INDENT + 3
            canvas.line([stem, stem, x - 2], [stems[level], y, y], 0.8, color=FAINT)
        stems[level], stems[level + 1] = y, y + 6
        canvas.text(x, y, node.name, "left")
        if has_bars:
            canvas.box((bars, y - 3.5), (_BAR, 7), 0, "0.94", "none")
            canvas.box((bars, y - 3.5), (_BAR * graph.share(node), 7), 0, FAINT, "none")
    return canvas.figure
