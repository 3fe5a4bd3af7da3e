"""The paper's results, each a picture in estimates/paper, and the index of them."""

import contextlib
import operator
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

import carlq
from carlq.files import write_text
from carlq.parallel.workers import run_sweep
from carlq.report.plotting import save
from carlq.report.stability_plot import stability_figure
from estimates.figures import circuit, mapping, rings, scalar

FOLDER = Path(__file__).parent.parent / "paper"


class Picture(NamedTuple):
    name: str
    caption: str
    draw: Callable[[], Figure]


def _stability(name: str, diagram: str | None = None) -> Figure:
    return stability_figure(carlq.stability(carlq.load(name), diagram=diagram, workers=1))


PICTURES = (
    Picture("plain-carleman", "Plain Carleman diverges at every order.", scalar.plain_carleman),
    Picture("conformal-map", "The map ζ = cω/(1 − ω).", mapping.conformal_map),
    Picture(
        "regularizer",
        "The weight f(k, t) that the regularizer puts on e^{kt}, for three choices of c and M.",
        mapping.heat_maps,
    ),
    Picture("logistic-scales", "The logistic equation at c = 2, 4, 8 and 12.", scalar.scales),
    Picture("logistic-cutoffs", "The same at c = 2, with M = K, 2K, 4K and 8K.", scalar.cutoffs),
    Picture(
        "kpp-fisher-3",
        "KPP-Fisher on 3 points, up to K = 14.",
        partial(rings.ring, "kpp-fisher", (0.1, 0.6, 0.1), (2, 6, 10, 14), (1, 2, 4), 1),
    ),
    Picture(
        "kpp-fisher-5",
        "KPP-Fisher on 5 points, up to K = 8.",
        partial(rings.ring, "kpp-fisher", (0.1, 0.1, 0.2, 0.1, 0.1), (2, 4, 6, 8), (2, 4, 8), 4),
    ),
    Picture(
        "cubic-logistic",
        "The cubic logistic equation with the paper's M = K and the default M = K/2, at each c.",
        scalar.cubic,
    ),
    Picture(
        "phase-field-positive",
        "The phase field from [0.1, 0.4, 0.1], up to K = 14.",
        partial(rings.ring, "phase-field", (0.1, 0.4, 0.1), (2, 6, 10, 14), (5, 15, 20), 5),
    ),
    Picture(
        "phase-field-negative",
        "The same from [0.1, −0.5, 0.1]. The paper's c = 5 is too small to have converged.",
        partial(rings.ring, "phase-field", (0.1, -0.5, 0.1), (2, 6, 10, 14), (20, 40, 80), 5),
    ),
    Picture("circuit", "The paper's circuit at K = 3, simulated by Cirq.", circuit.demonstration),
    Picture("error-bounds", "The paper's error bounds beside the true error.", scalar.error_bounds),
    Picture("stability-logistic", "`carlq stability logistic`", scalar.stability),
    Picture(
        "stability-kpp-fisher", "`carlq stability kpp-fisher`", partial(_stability, "kpp-fisher")
    ),
    *(
        Picture(
            f"stability-phase-field-{sign}",
            f"`carlq stability phase-field --diagram {sign}`",
            partial(_stability, "phase-field", sign),
        )
        for sign in ("positive", "negative")
    ),
)

_INTRODUCTION = """\
# The paper's results

The figures of Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical
Continuation*, computed by carlq. `python -m estimates figures` writes this folder.

K is the truncation order, c the scale of the map and M the cutoff:
[the theory](../../docs/theory.md#the-series) defines them.
The figures use the paper's piecewise regularizer, with no perturbation. The reference
is a direct integration, and every error shown is measured against it. A curve that leaves its frame
diverges.
[Where we differ from the paper](../../docs/theory.md#where-we-differ-from-the-paper)
gives the reasons for each departure.

| Picture | What it shows |
|---|---|
"""


def index() -> str:
    """The text of the folder's README."""
    return _INTRODUCTION + "".join(
        f"| [{p.name}]({p.name}.png) | {p.caption} |\n" for p in PICTURES
    )


def regenerate(folder: Path = FOLDER, pictures: Iterable[Picture] = PICTURES) -> None:
    """Draw the pictures on every core, and write them and the index."""
    folder.mkdir(exist_ok=True)
    queue = list(pictures)[::-1]  # the slowest first
    with contextlib.closing(run_sweep(operator.call, [p.draw for p in queue])) as sweep:
        for position, figure in sweep:
            save(figure, folder / f"{queue[position].name}.png")
    write_text(folder / "README.md", index())
