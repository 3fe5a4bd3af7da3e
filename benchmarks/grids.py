"""Grids of two and three axes: the time and memory to solve and to estimate, and a query's cost."""

import tempfile
from pathlib import Path

from benchmarks import measure
from benchmarks.pages import Table

_CUBE = """
[parameters]
n = 1024
[grid]
points = ["n", "n", "n"]
spacing = "1/n"
boundary = "neumann"
[equations]
u = "0.01 laplace(u) + u (1 - u)"
[initial]
u = "0.1 + 0.03 cos(pi x) cos(pi y) cos(pi z)"
"""


def commands() -> Table:
    plate, rows = "grids/plate.toml --time 3", []
    with tempfile.TemporaryDirectory() as folder:
        (cube := Path(folder, "cube.toml")).write_text(_CUBE)
        for what, arguments in (
            (
                "Solve 256² points at K = 4, with no symmetry",
                f"solve {plate} --set n=256 --x0 0.1+x*(1+y)/1e6 --regularizer levels --order 4"
                " --scale 8",
            ),
            ("Estimate 1,024² points of spacing 1", f"estimate {plate} --set n=1024"),
            ("Estimate 1,024³ points in a unit cube with walls", f"estimate {cube} --time 3"),
            ("Estimate `d3q27` at K = 2", "estimate d3q27 --order 2"),
        ):
            run = measure.carlq(arguments)
            rows.append([what, f"{run.seconds:.1f}", f"{run.megabytes:.0f}"])
    return Table(["Command", "Seconds", "MB"], rows)


def queries() -> Table:
    import carlq
    from bloqs import count_gates

    def toffolis(axes: int, boundary: str, size: int) -> int:
        grid = {"points": [size] * axes, "spacing": 1, "boundary": boundary}
        problem = carlq.from_equations({"u": "laplace(u) + u (1 - u)"}, {"u": 0.1}, grid=grid)
        return count_gates(carlq.block_encoding(problem, 4)).toffoli

    sizes = 2**5, 2**10, 2**15
    rows = [
        [f"{axes} axes, {boundary}", *(toffolis(axes, boundary, size) for size in sizes)]
        for axes in (2, 3)
        for boundary in ("periodic", "dirichlet")
    ]
    return Table(["Grid", *(f"{size:,} points an axis" for size in sizes)], rows)


TABLES = commands, queries
