"""The built-in problems, each as the text of a problem file."""

from typing import NamedTuple

from carlq.problem.lattice_boltzmann import lattice_boltzmann


class BuiltIn(NamedTuple):
    """A built-in problem. One `from_paper` is from Zhu et al., and is never rescaled."""

    summary: str
    tables: str
    from_paper: bool = False

    @property
    def text(self) -> str:
        return f"# {self.summary}\n{self.tables}"


_ONE_VARIABLE = """
[equations]
x = "{}"

[initial]
x = {}
"""

_RING = """
[grid]
points = 3
spacing = 1
boundary = "periodic"

[equations]
{0} = "{1}"

[initial]
{0} = {2}
"""

_FORCED_BURGERS = """\
# Re is the Reynolds number. The walls are at x = -1/2 and x = 1/2.

[parameters]
n = 14
Re = 20
U0 = "1/sqrt(15)"
h = "1/(n + 1)"

[grid]
points = "n"
spacing = "h"
start = "h - 1/2"
boundary = "dirichlet"

[definitions]
source = "U0 exp(-512 (x - 1/4)^2)"

[equations]
u = "(U0/Re) u_xx - dx(u^2)/2 + source cos(2 pi t)"

[initial]
u = "-U0 sin(2 pi x)"
"""

_ALLEN_CAHN = """\
# The field u separates into the phases -1 and 1. An interface is about `width` wide.

[parameters]
n = 16
width = 0.05

[grid]
points = ["n", "n"]
spacing = "1/n"
boundary = "periodic"

[equations]
u = "width^2 laplace(u) + u - u^3"

[initial]
u = "0.1 + 0.2 cos(2 pi x) cos(2 pi y)"
"""

_FLUID = {"tau": 0.6, "U": 0.05, "k": "2 pi/n"}

BUILT_INS = {
    "logistic": BuiltIn(
        "The logistic equation of Zhu et al.", _ONE_VARIABLE.format("x (1 - x)", 0.1), True
    ),
    "cubic-logistic": BuiltIn(
        "Their cubic logistic equation.", _ONE_VARIABLE.format("x (1 - x^2)", 0.2), True
    ),
    "kpp-fisher": BuiltIn(
        "Their KPP-Fisher equation, on a ring of 3 points.",
        _RING.format("u", "u_xx + u (1 - u)", [0.1, 0.6, 0.1]),
        True,
    ),
    "phase-field": BuiltIn(
        "Their phase-field equation, on a ring of 3 points.",
        _RING.format("phi", "phi_xx + phi (1 - phi^2)", [0.1, 0.4, 0.1]),
        True,
    ),
    "burgers-forced": BuiltIn(
        "The forced viscous Burgers equation of Liu et al., between two walls.", _FORCED_BURGERS
    ),
    "allen-cahn": BuiltIn("The Allen-Cahn equation, on a torus of 16 × 16 points.", _ALLEN_CAHN),
    "d1q3": BuiltIn(
        "Lattice Boltzmann with 3 velocities: a sound wave on 16 points.",
        lattice_boltzmann({"n": 16, **_FLUID}, {"u0": "U sin(k x)"}),
    ),
    "d2q9": BuiltIn(
        "Lattice Boltzmann with 9 velocities: a Taylor-Green vortex on 16 × 16 points.",
        "# `shear` adds a flow along x that varies with y, and that tears the vortex apart.\n"
        + lattice_boltzmann(
            {"n": 16, **_FLUID, "shear": 0},
            {"u0": "U sin(k x) cos(k y) + shear sin(k y)", "v0": "-U cos(k x) sin(k y)"},
        ),
    ),
    "d3q27": BuiltIn(
        "Lattice Boltzmann with 27 velocities: a Taylor-Green vortex on 8 × 8 × 8 points.",
        lattice_boltzmann(
            {"n": 8, **_FLUID},
            {
                "u0": "U sin(k x) cos(k y) cos(k z)",
                "v0": "-U cos(k x) sin(k y) cos(k z)",
                "w0": "0",
            },
        ),
    ),
    "cylinder": BuiltIn(
        "Flow past a cylinder, by lattice Boltzmann on 32 × 16 points. m refines the grid.",
        lattice_boltzmann(
            {"m": 1, "tau": 0.6, "U": 0.05, "radius": "2 m"},
            {"u0": "U fluid", "v0": "0"},
            ["32 m", "16 m"],
            "step(radius^2 + 0.01 - (x - 8 m)^2 - (y - 8 m)^2)",
        ),
    ),
    "sphere": BuiltIn(
        "Flow past a sphere, by lattice Boltzmann on 20 × 16 × 16 points. m refines the grid.",
        lattice_boltzmann(
            {"m": 1, "tau": 0.6, "U": 0.02, "radius": "m"},
            {"u0": "U fluid", "v0": "0", "w0": "0"},
            ["20 m", "16 m", "16 m"],
            "step(radius^2 + 0.01 - (x - 5 m)^2 - (y - 8 m)^2 - (z - 8 m)^2)",
        ),
    ),
}
