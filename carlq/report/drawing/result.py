"""A finished drawing, in each of its forms."""

from __future__ import annotations

import os
import sys
import tempfile
from functools import cached_property
from pathlib import Path

import attrs
import matplotlib.style

from carlq.files import write_text
from carlq.report import plotting
from carlq.report.drawing import circuit_latex, graph_table
from carlq.report.drawing.call_graph import CallGraph
from carlq.report.drawing.circuit_picture import circuit_picture
from carlq.report.drawing.circuit_text import circuit_text
from carlq.report.drawing.diagram import Diagram
from carlq.report.drawing.graph_picture import graph_picture
from carlq.report.drawing.limits import format_of

_PNG_ZOOM = 2
_STYLE = {"svg.fonttype": "none", "pdf.fonttype": 42}
"""Text stays text in an SVG file, and a PDF file has no Type 3 fonts, which journals refuse."""


@attrs.frozen(eq=False, repr=False)
class Drawing:
    """A circuit or a call graph, as `draw` returns it.

    It prints as text, and shows as a picture in Jupyter.

    Attributes:
        caption: What is drawn, and to what depth.
    """

    caption: str
    _content: Diagram | CallGraph
    _width: int
    _is_one_row: bool = False

    @property
    def _page_width(self) -> float:
        """Where a picture is folded. Text is always folded, since a terminal cannot shrink it."""
        return sys.maxsize if self._is_one_row else self._width

    @property
    def text(self) -> str:
        """The caption, then the drawing in box-drawing characters."""
        if isinstance(self._content, CallGraph):
            return f"{self.caption}\n\n{graph_table.graph_text(self._content)}\n"
        return f"{self.caption}\n\n{circuit_text(self._content, self._width)}\n"

    @property
    def latex(self) -> str:
        """The drawing as a `standalone` LaTeX document.

        A circuit is in `quantikz` environments, and a call graph is a `booktabs` table.
        """
        if isinstance(self._content, CallGraph):
            preamble, body = graph_table.PREAMBLE, graph_table.graph_latex(self._content)
        else:
            preamble = circuit_latex.PREAMBLE
            body = circuit_latex.circuit_latex(self._content, self._page_width)
        return (
            f"% {self.caption}\n\\documentclass[border=3mm,varwidth=500cm]{{standalone}}\n"
            f"{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"
        )

    @cached_property
    def svg(self) -> str:
        """The picture, as the text of an SVG file."""
        with tempfile.TemporaryDirectory() as folder:
            self._save_picture(path := Path(folder, "drawing.svg"))
            return path.read_text(encoding="utf-8")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the drawing to a file, whole or not at all.

        Pictures use DejaVu Sans. A letter that it lacks is a box in PNG and PDF files.

        Args:
            path: A name that ends in `.txt`, `.svg`, `.png`, `.pdf` or `.tex`.

        Raises:
            OptionError: If the name has another ending, or the file cannot be written.
        """
        form = format_of(path)
        if form in ("text", "latex"):
            write_text(path, getattr(self, form))
        else:
            self._save_picture(path, _PNG_ZOOM if form == "png" else 1)

    def _save_picture(self, path: str | os.PathLike[str], zoom: float = 1) -> None:
        with matplotlib.style.context(["default", _STYLE]):
            if isinstance(self._content, CallGraph):
                plotting.save(graph_picture(self._content, zoom), path)
            else:
                plotting.save(circuit_picture(self._content, self._page_width, zoom), path)

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return self.text.rstrip("\n")
