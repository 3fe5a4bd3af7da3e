"""The order and the cost that are proved, beside the measured ones and Liu et al.'s order."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import carlq
from carlq.files import write_text
from carlq.methods.shared.diagnosis import liu_ratio
from carlq.methods.shared.linear import log_norm
from carlq.numerals import number
from carlq.problem.problem import Problem
from carlq.search.points import Points
from carlq.search.tuning import TUNING
from estimates.lattice_boltzmann import markdown_table

PAGE = Path(__file__).parent / "proved.md"
ERROR = 1e-3


class Case(NamedTuple):
    """`rest` is the value of --about for a stable equilibrium."""

    equations: dict[str, str]
    initial: dict[str, Any]
    points: int | list[int] | None
    time: float
    method: str
    rest: str

    def problem(self) -> Problem:
        grid = {"points": self.points, "spacing": 1, "boundary": "periodic"}
        return carlq.from_equations(self.equations, self.initial, grid=self.points and grid)


_FISHER = {"u": "laplace(u) + u (1 - u)"}
_WAVE = "0.15 + 0.1 cos(pi x/16) cos(pi y/8) cos(pi z/16)"
CASES = {
    "Logistic": Case({"x": "x (1 - x)"}, {"x": 0.1}, None, 2, "tuned", "1"),
    "Damped ring": Case(
        {"u": "u_xx - u + u^2"}, {"u": "0.25 + 0.15 cos(pi x/4)"}, 8, 1, "tuned", "0"
    ),
    "Sheared pair": Case(
        {"x": "-x + 5 y + x^2", "y": "-2 y + x y"}, {"x": 0.1, "y": 0.1}, None, 1, "tuned", "0,0"
    ),
    "KPP-Fisher ring": Case(_FISHER, {"u": "0.1 + 0.05 sin(pi x/512)"}, 1024, 1, "local", "1"),
    "KPP-Fisher cube": Case(_FISHER, {"u": _WAVE}, [1024] * 3, 2, "local", "1"),
}


def liu_order(case: Case) -> int | None:
    """The lowest K at which ‖x0‖·R^K·(1 - e^{μT})^K fits, about the equilibrium, if R < 1."""
    problem = Points(case.problem(), case.time).expanded(case.rest)
    if (ratio := liu_ratio(problem, case.time)) is None or ratio >= 1:
        return None
    system = problem.system.rescaled(1 / problem.scales)
    share = TUNING.truncation_share * ERROR / math.hypot(*system.data.norms())
    return math.ceil(math.log(share) / math.log(-ratio * math.expm1(log_norm(system) * case.time)))


def rows(name: str) -> Iterator[list[str]]:
    case = CASES[name]
    for truncation in ("measured", "proved"):
        options = {"time": case.time, "error": ERROR, "method": case.method}
        result = carlq.estimate(case.problem(), truncation=truncation, **options)
        facts, first = result.circuit.to_dict(), truncation == "measured"
        chosen = [truncation, facts["about"], facts["regularizer"], str(facts["order"])]
        costs = map(number, (result.total.t, result.total.qubits))
        yield [name * first, *chosen, number(result.errors["truncation"], 2), *costs]
    yield ["", "Liu et al.", case.rest, "none", str(liu_order(case) or "no bound"), "", "", ""]


def _description(name: str, case: Case) -> list[str]:
    equations = ", ".join(f"`{field}' = {rate}`" for field, rate in case.equations.items())
    initial = ", ".join(f"`{field} = {value}`" for field, value in case.initial.items())
    points = case.problem().lattice.description if case.points else "none"
    return [name, equations, initial, points, f"{case.time:g}", f"`{case.method}`"]


def regenerate() -> None:
    heading = ["problem", "order from", "`--about`", "regularizer", "K", "truncation error"]
    blocks = [
        "# Proved and measured orders",
        "`python -m estimates proved` writes this page. Each count is the total for the first"
        f" variable to within {ERROR:g}, from `carlq estimate` with `--truncation measured` or"
        " [`--truncation proved`](../docs/theory.md#proved-truncation)."
        " Each chooses its own point of expansion. A"
        " measured series may also be regularized, and a proved one is plain Carleman. Level"
        " weights with c = 1/x0 solve the logistic equation exactly, which is why its measured"
        " order is so low.",
        markdown_table([*heading, "T gates", "qubits"], [r for name in CASES for r in rows(name)]),
        "The rows for Liu et al. have the lowest K at which their bound for a quadratic system with"
        " no forcing, ‖x0‖·R^K·(1 − e^{μT})^K, fits the share of the error that carlq allows for"
        " truncation. It is taken about the stable equilibrium, with R = ‖x0‖·‖F2‖/|μ| in the"
        " 2-norm, where μ is the logarithmic norm of F1. There is no bound unless μ < 0 and R < 1."
        " On a grid ‖x0‖, and so R, grows as the root of the number of points.",
        "## The problems",
        "The grids are periodic, with a spacing of 1.",
        markdown_table(
            ["problem", "equations", "at t = 0", "grid", "T", "method"],
            [_description(*pair) for pair in CASES.items()],
        ),
    ]
    write_text(PAGE, "\n\n".join(blocks) + "\n")
