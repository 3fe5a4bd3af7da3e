"""A Matplotlib figure to draw on in points, from the top left, with text that is never markup."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ft2font import LoadFlags
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyBboxPatch
from matplotlib.transforms import Affine2D

INK, FAINT = "#1a1a1a", "#6b6b6b"
FONT_SIZE = 8.5
POINTS_A_CHARACTER = 5.2
"""The points of a picture for each character of `width`, so that 100 fill a two-column page."""

_STROKE = 0.7


@lru_cache(maxsize=4096)
def text_width(text: str, size: float = FONT_SIZE) -> float:
    """The width of the text in points. DejaVu's italics are as wide as its upright letters."""
    font = get_font(findfont(FontProperties(family="DejaVu Sans", style="normal", weight="normal")))
    font.set_size(100, 72)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        advances = [font.load_char(ord(c), LoadFlags.NO_HINTING).linearHoriAdvance for c in text]
    return sum(advances) / 65536 * size / 100


class Canvas:
    """A figure on which later shapes cover earlier ones. `zoom` enlarges everything alike."""

    def __init__(self, width: float, height: float, zoom: float) -> None:
        self.figure = Figure(figsize=(zoom * width / 72, zoom * height / 72), facecolor="white")
        self._zoom = zoom
        to_figure = Affine2D().scale(1 / width, -1 / height).translate(0, 1)
        self._placed: dict[str, Any] = {
            "transform": to_figure + self.figure.transFigure,
            "zorder": 1,
        }

    def line(
        self, xs: Sequence[float], ys: Sequence[float], weight: float = 1, **style: Any
    ) -> None:
        style = {"color": INK, "solid_capstyle": "butt", "snap": False, **style, **self._placed}
        self.figure.add_artist(Line2D(xs, ys, linewidth=weight * _STROKE * self._zoom, **style))

    def _outlined(self, fill: str, edge: str) -> dict[str, Any]:
        width = _STROKE * self._zoom
        return {"facecolor": fill, "edgecolor": edge, "linewidth": width, **self._placed}

    def disc(self, x: float, y: float, radius: float, fill: str) -> None:
        self.figure.add_artist(Circle((x, y), radius, **self._outlined(fill, INK)))

    def box(
        self,
        corner: tuple[float, float],
        size: tuple[float, float],
        radius: float,
        fill: str,
        edge: str = INK,
    ) -> None:
        shape = f"round,pad=0,rounding_size={radius}" if radius else "square,pad=0"
        self.figure.add_artist(FancyBboxPatch(corner, *size, shape, **self._outlined(fill, edge)))

    def text(
        self,
        x: float,
        y: float,
        text: str,
        align: str = "center",
        size: float = FONT_SIZE,
        color: str = INK,
        is_italic: bool = False,
    ) -> None:
        """Write text whose capitals are centred on `y`."""
        if text:
            font: dict[str, Any] = {
                "fontsize": size * self._zoom,
                "color": color,
                "fontstyle": "oblique" if is_italic else "normal",
                "parse_math": False,
            }
            self.figure.text(
                x, y + 0.36 * size, text, ha=align, va="baseline", **font, **self._placed
            )
