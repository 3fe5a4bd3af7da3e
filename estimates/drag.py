"""The page on drag: the model against Stokes flow, and its cost beside Penuel et al.'s."""

import math
import warnings
from pathlib import Path

import scipy.sparse
from scipy.sparse.linalg import spsolve

import carlq
from carlq.files import write_text
from carlq.numerals import number
from estimates.lattice_boltzmann import markdown_table

PAGE = Path(__file__).parent / "drag.md"

COVERED, STOKES_DRAG = 0.05, 15.56
"""A share of the plane under a square array of cylinders, and Sangani and Acrivos's F/(μU)."""
_TAU = 0.6
_GRIDS = {1: (43.33, "4.8e19"), 10: (240.72, "9.8e20"), 200: (7703.04, "2.1e23")}
"""For each m, the time and the T gates of Zapata's qsub."""


def stokes_drag(points: int, viscosity: float = _TAU / 3 + 1 / 6) -> float:
    """F/(μU) for the built-in cylinder, on a square of this many points along each side.

    The time integral of a slow flow that starts uniform is the steady flow under a uniform force.
    The law's F includes the mean pressure gradient's push on the cylinder itself.
    """
    middle = (points - 1) / 2
    solid = f"step({COVERED * points**2}/pi - (x - {middle})^2 - (y - {middle})^2)"
    problem = carlq.load("cylinder", points=points, parameters={"solid": solid, "tau": _TAU})
    system = problem.system
    matrix = 1e-10 * scipy.sparse.eye_array(system.size) - system.matrix(1)
    steady = problem.to_user(spsolve(matrix.tocsc(), system.initial.ravel()))
    drag, flow = (problem.observable(text).of(steady) for text in ("drag", "mean(fluid jx)"))
    return float(drag / (1 - COVERED) / (viscosity * flow))


def _costs(m: int) -> list[list[object]]:
    (time, theirs), rows = _GRIDS[m], []
    problem = carlq.load("sphere", parameters={"m": m})
    for order in (1, 2, 3):
        options = {"time": time, "order": order, "error": 0.012 * m, "confidence": 0.99}
        with warnings.catch_warnings(action="ignore"):
            found = carlq.estimate(problem, output="drag", method="tuned", **options)
        facts, error = found.to_dict(), found.errors["truncation"]
        known = error is not None and math.isfinite(error)
        rows.append(
            [
                *(m, number(problem.lattice.points), f"{time:,}", order),
                *(number(facts["total"]["t"], 2), facts["total"]["qubits"]),
                *(number(error, 2) if known else "unknown", theirs * (order == 3)),
            ]
        )
    return rows


def regenerate() -> None:
    drags = {points: stokes_drag(points) for points in (16, 32, 48, 64)}
    law = markdown_table(
        ["Points", "F/(μU)", "Difference"],
        ([f"{n} × {n}", f"{f:.2f}", f"{f / STOKES_DRAG - 1:+.1%}"] for n, f in drags.items()),
    )
    heading = ["m", "Points", "Time", "K", "T gates", "Qubits", "Truncation error"]
    costs = markdown_table([*heading, "qsub's T gates"], (row for m in _GRIDS for row in _costs(m)))
    reynolds = ", ".join(f"{2 * m * 0.02 / (_TAU / 3 + 1 / 6):.2g}" for m in _GRIDS)
    write_text(
        PAGE,
        f"""# The drag on an obstacle

`python -m estimates drag` writes this page, from the built-in
[`cylinder` and `sphere`](../docs/reference/problem-files.md#the-built-in-fluids).

## The model against Stokes flow

Take slow flow at a mean velocity U through a square array of cylinders that cover
{COVERED:.0%} of the plane. Sangani and Acrivos (1982) find a drag F of {STOKES_DRAG}·μU
on a unit length, where μ is the viscosity. We take that figure from the tests of the solver
Basilisk. The table has the same ratio for the linear terms of `cylinder`, with μ = τ/3 + 1/6.
Without the 1/6 that the streaming adds, each would be {1 + 1 / (2 * _TAU):.2f} times as large.

{law}

## The cost

Penuel et al. (arXiv 2406.06323) estimate the drag on a sphere. Their three grids are those of
`sphere` at m = 1, 10 and 200. Each row is

    carlq estimate sphere --set m=M --time T --order K --output drag --error 0.012·M \\
        --confidence 0.99 --method tuned

{costs}

At m = 1 the error is 10% of the drag, which is 0.12. The larger grids are too large to solve here,
so there we take the drag to grow as the radius, by Stokes's law. For the same reason their
truncation error is unknown. Those rows give the cost of a circuit of order K, and do not show that
it finds the drag to within 10%. Our cost grows like ‖x0‖^K, and so like the number of points to the
power K/2. That is why order 3 costs more than qsub's figure on the larger grids.

## How the two calculations differ

The last column is what the example `lbm_drag_estimation.py` of Zapata's library qsub gives, at
commit 10c4a75, for an error of 10% and a confidence of 99%. The two columns of T gates do not
measure the same thing.

- Theirs adds up formulas for subroutines, with no circuit. Ours counts the gates of a circuit, with
  a typical T count for each rotation.
- Their collision is cubic in the populations. Ours is quadratic, since it takes the density as 1 in
  the flux of momentum.
- They assume the solution's norm, its rate of growth and a condition number. We compute the norms
  from the equations and the initial state.
- Their variables are whole populations, and ours are populations less their values at rest.
- They take 10% of a rough estimate of the drag, made from the area of the sphere.
- They label the grids with Reynolds numbers of 1, 20 and 500. We keep U and τ the same on every
  grid, which gives {reynolds}.

A later version of their paper, *Detailed assessment of calculating drag force with quantum
computers*, has other figures. Its abstract puts logical qubits times T gates between 1e21 and 1e39.
""",
    )
