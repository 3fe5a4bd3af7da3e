"""The style that all figures share, and the saving of them.

Matplotlib loads on first use, and its global state is left alone.
"""

from __future__ import annotations

import functools
import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from carlq.errors import OptionError
from carlq.files import File, replacing
from carlq.problem.messages import plain, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From the palettes of Okabe and Ito and of Tol, which readers with colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, YELLOW, PURPLE, INDIGO, BLACK = "#56B4E9", "#F0E442", "#AA3377", "#332288", "#000000"
COLOUR_MAP = "viridis"

STYLES: dict[str, dict[str, Any]] = {
    "tuned": {"color": BLUE, "marker": "o"},
    "paper": {"color": VERMILION, "marker": "s"},
    "local": {"color": GREEN, "marker": "D"},
    "lchs": {"color": ORANGE, "marker": "^"},
    "history": {"color": SKY, "marker": "v"},
    "reference": {"color": "0.78", "linewidth": 5},
    "plain Carleman": {"color": PURPLE, "linestyle": "--"},
    "regularized Carleman": {"color": INDIGO},
}
"""How each method, quantum or classical, is drawn in every plot."""

# The metadata that would make each run's file differ.
_FORMATS: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}


def literal(text: str, width: int = 70) -> str:
    """A user's words, shortened, in a form that Matplotlib does not read as mathematics."""
    return shown(plain(text), width).replace("$", r"\$")


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (7, 4.5)
) -> tuple[Figure, list[Axes]]:
    """A figure of `size` inches and its styled axes, row by row."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    return figure, panels


def style(method: str) -> dict[str, Any]:
    """Matplotlib's keywords for a method's line. A method of the user's own is black."""
    return {"label": method, **STYLES.get(method, {"color": BLACK, "marker": "v"})}


def tint(colour: str, strength: float) -> str:
    """The colour mixed with white: 1 leaves it as it is, and 0 is white."""
    from matplotlib.colors import to_hex, to_rgb

    red, green, blue = (1 - strength * (1 - channel) for channel in to_rgb(colour))
    return to_hex((red, green, blue))


def shade(method: str, place: int, count: int) -> str:
    """The colour of line `place` among a method's `count` lines. The last has the full colour."""
    return tint(style(method)["color"], 1 - 0.6 * (count - 1 - place) / max(count - 1, 2))


def name_panels(panels: Sequence[Axes], titles: Sequence[str]) -> None:
    """Give each panel its title, after a letter if there are several."""
    for place, (axes, title) in enumerate(zip(panels, titles, strict=True)):
        letter = chr(ord("a") + place % 26) * (1 + place // 26)
        axes.set_title(f"({letter}) " * (len(panels) > 1) + title, loc="left", fontsize="medium")


def check_format(path: File) -> str:
    """Return the suffix of `path`, or refuse it if a figure cannot be saved in that format."""
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise OptionError(f"cannot draw in {shown(path)}. End the name with .png, .svg or .pdf.")
    return suffix


def save(figure: Figure, path: File) -> None:
    """Write the whole figure or leave the file as it was. Equal figures give equal files."""
    from matplotlib import rc_context

    suffix = check_format(path)
    with (
        replacing(path) as scratch,
        rc_context({"svg.hashsalt": "carlq"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # drawn as a box
        figure.savefig(scratch, format=suffix[1:], dpi=150, metadata=_FORMATS[suffix])


def finished(figure: Figure, path: File | None) -> Figure:
    """Save the figure if there is a `path`, and return it in a form that a notebook shows.

    Jupyter would show a figure that was made without pyplot as a line of text.
    """
    if path is not None:
        save(figure, path)
    figure._repr_png_ = functools.partial(_png, figure)  # type: ignore[attr-defined]
    return figure


def _png(figure: Figure) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=100, metadata={"Software": None})
    return picture.getvalue()
