"""Each limit: what a large request within it takes, and how soon one past it is refused."""

import shlex
import tempfile
from pathlib import Path

from benchmarks import measure
from benchmarks.measure import BenchmarkError, Run
from benchmarks.pages import TARGET, Table

MEMORY_CAP = 3 * 2**29
"""Of address space, most of which importing Qualtran reserves."""


def _power(degree: int) -> str:
    return f'[equations]\nx = "x - x^{degree}"\n[initial]\nx = 0.5\n'


def _sines(count: int) -> str:
    """Each sine adds two variables."""
    equations = "".join(f'x{i} = "-sin(x{i})"\n' for i in range(count))
    return f"[equations]\n{equations}[initial]\n" + "".join(f"x{i} = 0.1\n" for i in range(count))


def _grid(points: list[int], rate: str = "1") -> str:
    grid = f'[grid]\npoints = {points}\nspacing = 1\nboundary = "periodic"\n'
    return f'{grid}[equations]\nu = "laplace(u) + ({rate}) u - u^2"\n[initial]\nu = 0.1\n'


_FILES = {
    "degree_30": _power(30),
    "degree_65": _power(65),
    "sines_100": _sines(100),
    "sines_3334": _sines(3334),
    "largest_cube": _grid([2**15] * 3),
    "larger_cube": _grid([2**16] * 3),
    "four_axes": _grid([8] * 4),
    "varying": _grid([1024], "1 + sin(x)/10"),
}
_RING, _GIVEN = "kpp-fisher --x0 0.1", "--order 4 --scale 4 --regularizer levels"
_PLAIN, _FINE = "--regularizer none", "fine.toml --time 3"
_BLOCK = """
import sys, carlq
try:
    carlq.testing.block(carlq.block_encoding(carlq.load("kpp-fisher"), 8))
except carlq.LimitError as error:
    print("error:", error, file=sys.stderr)
    sys.exit(2)
"""

_WITHIN = {
    "A system of degree 30": "estimate {degree_30} --order 120 --scale 1e8",
    "200 added variables": f"estimate {{sines_100}} --time 1 --order 2 {_PLAIN}",
    "10,485,760 points on one axis": f"estimate {_RING} {_GIVEN} --points 10485760",
    "2⁴⁵ points on three axes": f"estimate {{largest_cube}} {_GIVEN}",
    "A coefficient that differs at 1,024 points": f"estimate {{varying}} --time 1 {_GIVEN}",
    "Over 1e10 steps": f"estimate {_FINE} {_GIVEN} --set n=262144",
    "`--method local`, with the tables of 4,096 points in a unit length": (
        f"estimate {_FINE} {_GIVEN} --set n=4096 --method local"
    ),
    "Simulating KPP-Fisher at K = 5": "verify kpp-fisher --order 5 --scale 2",
    "Sampling until the limit on shots": "verify logistic --method local --error 1e-6",
    "Exporting the paper's circuit at K = 128": (
        "export logistic --method paper --order 128 --scale 4 -o {folder}/circuit.qasm"
    ),
    "Synthesizing KPP-Fisher at K = 2 in Clifford+T": (
        "export kpp-fisher --order 2 --scale 4 --time 1 --gates clifford+t -o {folder}/circuit.qasm"
    ),
    "A table of 50 rows": "table logistic --order 2:11 --scale 1:5 --workers 1",
}

_PAST = {
    "Order K": ("estimate logistic --order 513", "512"),
    "Degree of the system": ("estimate {degree_65}", "the degree"),
    "Added variables": ("estimate {sines_3334}", "added variables"),
    "Axes": ("estimate {four_axes}", "axes"),
    "Points on one axis": (f"estimate {_RING} --points 1000000000000", "16,777,216"),
    "Points in all": ("estimate {larger_cube}", "number of points"),
    "`--error`": ("estimate logistic --error 1e-101", "1e-100"),
    "Normalization N": (f"estimate kpp-fisher --order 4 --time 1000 {_PLAIN}", "1e1200"),
    "Norm of an F_j or of x0": (f"estimate logistic --x0 1e130 --order 3 {_PLAIN}", "1e120"),
    "Steps": (f"estimate fine.toml {_GIVEN} --set n=65536 --time 1e9", "1e+15"),
    "Steps with the paper's map": (f"estimate {_FINE} --order 4 --scale 4 --set n=256", "2,000"),
    "Weights of the paths": (f"estimate {_FINE} --order 128 {_PLAIN}", "weights"),
    "Points of interpolation": (
        "estimate kpp-fisher --x0 0.1 --points 7 --order 16 --scale 4 --regularizer piecewise",
        "interpolate",
    ),
    "Coefficients of one F_j": (f"estimate {{varying}} {_GIVEN} --points 65536", "coefficients"),
    "Runs of equal values in x0": (
        f"estimate fisher-ring.toml {_GIVEN} --points 4194304",
        "values to load",
    ),
    "`--method paper`: monomials": (f"estimate {_RING} --points 64 --method paper", "to list"),
    "`--method lchs`: order": ("estimate logistic --order 129 --method lchs", "128"),
    "`--method local`: numbers in an exponential": (
        f"estimate d3q27 --set n=16 --order 1 {_PLAIN} --method local",
        "exponential",
    ),
    "`--method local`: entries of the tables": (
        f"estimate {_FINE} {_GIVEN} --set n=65536 --method local",
        "entries",
    ),
    "Cirq": ("verify kpp-fisher --order 5 --scale 2 --simulator cirq", "Cirq's reach"),
    "Sparse simulator": (f"verify {_RING} --order 3 --scale 4 --points 1024", "to simulate"),
    "Steps of a simulated walk": (f"verify {_FINE} {_GIVEN} --method lchs", "its walk"),
    "Variables that are sampled": (
        f"verify {_RING} {_GIVEN} --points 32768 --method local",
        "16,384",
    ),
    "`testing.block`": (_BLOCK, "rows"),
    "`--depth`": (f"estimate {_FINE} --order 2 {_PLAIN} --set n=2048 --depth", "depth"),
    "Exported gates": (
        f"export {_FINE} --order 2 {_PLAIN} --set n=2048 -o {{folder}}/circuit.qasm",
        "lists at most",
    ),
    "Angles that are synthesized": (
        f"export kpp-fisher --points 32768 --x0 0.1+x/1e6 --time 0.1 --order 1 {_PLAIN}"
        " --error 0.1 --gates clifford+t -o {folder}/circuit.qasm",
        "distinct angles",
    ),
    "Precision of real synthesis": (
        "export logistic --order 12 --scale 4 --method paper --gates clifford+t"
        " -o {folder}/circuit.qasm",
        "1e-15",
    ),
    "Rows of a table": ("table logistic --order 1:500 --scale 1:500", "10,000"),
    "Times of a solution": ("solve logistic --times 100002", "100,001"),
}
"""For each limit, a command past it, and words by which its refusal is known."""


def _run(command: str, status: int) -> Run:
    if command is _BLOCK:
        return measure.python("-c", command, status=status, memory_cap=MEMORY_CAP)
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder, f"{name}.toml") for name in _FILES}
        for name, text in _FILES.items():
            paths[name].write_text(text)
        quoted = {name: shlex.quote(str(path)) for name, path in paths.items()}
        words = command.format(folder=shlex.quote(folder), **quoted)
        return measure.carlq(words, status=status, memory_cap=MEMORY_CAP)


def within() -> Table:
    runs = ((name, _run(command, 0)) for name, command in _WITHIN.items())
    rows = [[name, f"{run.seconds:.1f}", f"{run.megabytes:.0f}"] for name, run in runs]
    return Table(["Request", "Seconds", "MB"], rows)


def past() -> Table:
    rows = []
    for name, (command, words) in _PAST.items():
        if words not in (run := _run(command, 2)).output:
            raise BenchmarkError(f"{command} was refused for another reason:\n{run.output}")
        rows.append([name, f"{run.seconds:.1f}", f"{run.megabytes:.0f}", "3 s"])
    return Table(["Limit", "Seconds to refuse", "MB", TARGET], rows)


TABLES = within, past
