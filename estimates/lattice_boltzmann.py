"""The page on D2Q9: its decay of a Taylor-Green vortex, and its Carleman error."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

import carlq
from carlq.files import write_text
from carlq.problem.systems.data import Array
from carlq.search.solving import Solution

PAGE = Path(__file__).parent / "lattice-boltzmann.md"

SHEARED = {"n": 16, "tau": 0.15, "U": 0.1, "shear": 0.1}
"""A vortex in a shear flow of its own speed, at a Reynolds number U·n/ν of 32."""


def decay_rate(points: int) -> tuple[float, float]:
    """That of the vortex's own mode between t = 10 and t = 20, and that of Navier-Stokes."""
    problem = carlq.load("d2q9", parameters={"n": points, "U": 0.001})
    mode = "sum(jx sin(k x) cos(k y))"
    *_, early, late = carlq.solve(problem, time=20, times=3, order=1, output=mode).output_reference
    return math.log(early / late) / 10, 2 * (0.6 / 3) * (math.tau / points) ** 2


def momentum_errors(solution: Solution) -> Array:
    """At each time, the 2-norm of the error in the momentum, over that of the momentum."""
    fields = solution.variables[:: solution.observable.lattice.points]
    velocities = np.array([[(a in f) - (b in f) for f in fields] for a, b in ("ew", "ns")])

    def size(states: Array) -> Array:
        momenta = velocities @ states.reshape(len(states), len(fields), -1)
        return np.linalg.norm(momenta, axis=(1, 2))

    return size(solution.solution - solution.reference) / size(solution.reference)


def markdown_table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = (heading, ["---"] * len(heading), *rows)
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def regenerate() -> None:
    rates = {points: decay_rate(points) for points in (8, 16, 32)}
    decay = markdown_table(
        ["Points", "Measured rate", "2νk²", "Difference"],
        (
            [f"{n} × {n}", f"{found:.5f}", f"{wanted:.5f}", f"{found / wanted - 1:+.1%}"]
            for n, (found, wanted) in rates.items()
        ),
    )
    problem = carlq.load("d2q9", parameters=SHEARED)
    solutions = [carlq.solve(problem, time=40, times=5, order=order) for order in (1, 2, 3)]
    errors = markdown_table(
        ["Order K", *(f"t = {time:g}" for time in solutions[0].times[1:])],
        ([s.order, *(f"{error:.1%}" for error in momentum_errors(s)[1:])] for s in solutions),
    )
    settings = " ".join(f"--set {name}={value}" for name, value in SHEARED.items())
    write_text(
        PAGE,
        f"""# Lattice Boltzmann

`python -m estimates figures` writes this page, from the built-in
[`d2q9`](../docs/reference/problem-files.md#lattice-boltzmann).
Every number is measured, against direct integration
of the same equations.

## The model is a fluid

A slow Taylor-Green vortex of wavenumber k decays at the rate 2νk² under the Navier-Stokes
equations, where ν is the viscosity. The rate below is that of the vortex's own mode between t = 10
and t = 20, at U = 0.001.

{decay}

## Carleman error where advection matters

In a Taylor-Green vortex alone, pressure balances advection, and order 1 already gives nearly the
right velocity. Here a shear flow of the same speed tears the vortex apart, at a Reynolds number of
32:

    carlq solve d2q9 {settings} --time 40 --order K

The table gives the 2-norm of the error in the momentum over the whole grid, as a share of the
2-norm of the momentum. The series is plain Carleman. At order 1 it has no advection at all.

{errors}
""",
    )
