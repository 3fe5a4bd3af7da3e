"""A call graph as a table, in text and in LaTeX."""

from __future__ import annotations

from carlq.report.alignment import aligned
from carlq.report.drawing.call_graph import CallGraph, Node
from carlq.report.text import latex_text

PREAMBLE = "\\usepackage{booktabs}"


def _branch(node: Node) -> str:
    stems = "".join("  " if last else "│ " for last in node.lasts[:-1])
    return stems + "".join("└ " if last else "├ " for last in node.lasts[-1:]) + node.name


def graph_text(graph: CallGraph) -> str:
    rows = [["", *graph.headings], *([_branch(node), *node.figures] for node in graph.nodes)]
    return "\n".join(aligned(rows, "<" + ">" * len(graph.headings)))


def graph_latex(graph: CallGraph) -> str:
    def line(cells: list[str], indent: int = 0) -> str:
        return rf"\hspace*{{{indent}em}}" + " & ".join(map(latex_text, cells)) + r" \\"

    return "\n".join(
        [
            r"\begin{tabular}{lrrrr}",
            r"\toprule",
            line(["", *graph.headings]),
            r"\midrule",
            *(line([node.name, *node.figures], len(node.lasts)) for node in graph.nodes),
            r"\bottomrule",
            rf"\multicolumn{{5}}{{l}}{{\footnotesize {graph.note}}} \\",
            r"\end{tabular}",
        ]
    )
