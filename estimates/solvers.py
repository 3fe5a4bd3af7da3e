"""The queries of the history state's solver, beside published formulas at the same κ and error."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import carlq
from bloqs.algorithms.linear_solver import LinearSolver
from carlq.numerals import number
from carlq.options import flag_of
from estimates.lattice_boltzmann import markdown_table
from estimates.questions import TIME

ROOT = Path(__file__).parents[1]
PROBLEMS: dict[str, dict[str, Any]] = {
    "logistic": {"time": TIME},
    "kpp-fisher": {"time": TIME},
    "burgers-forced": {"time": 3, "order": 4},
    "examples/hires.toml": {"time": 320, "order": 1, "about": "default", "error": 0.005},
}


def optimal_polynomial(kappa: float, error: float) -> int:
    """The least degree at which an odd polynomial is within error·κ of 1/x."""
    gap = 1 / kappa
    return 2 * math.ceil(math.log((1 + gap) / error) / (2 * math.atanh(gap))) - 1


def known_norm(kappa: float, error: float) -> float:
    return kappa * math.log(2 * math.sqrt(2) / error)


def unknown_norm(kappa: float, error: float) -> float:
    return kappa * (56 + 1.05 * math.log(1 / error))


def randomized_adiabatic(kappa: float, error: float) -> float:
    """The queries of one attempt, over its chance of success."""
    log = math.log(2 * kappa + 3)
    path = (1.064 + 0.16 / kappa ** (1 / 3)) * math.pi * log + 1
    attempt = 3.482 * math.e * math.hypot(kappa, 1) * path + kappa * math.log(32 / error)
    attempt += 7.02 * log**2 * (math.log(451 * log**2 / error) + 1)
    return attempt / (0.39 - 0.204 * error)


FORMULAS = {
    "optimal polynomial": optimal_polynomial,
    "Dalzell, known norm": known_norm,
    "Dalzell, unknown norm": unknown_norm,
    "Jennings et al.": randomized_adiabatic,
}


def _row(name: str, settings: dict[str, Any]) -> list[str]:
    problem = carlq.load(ROOT / name if name.endswith(".toml") else name)
    circuit: Any = carlq.compile(problem, method="history", **settings)
    solver: LinearSolver = circuit.core.evolution.solver
    kappa, error = solver.condition_number, solver.error
    counts = solver.degree, *(formula(kappa, error) for formula in FORMULAS.values())
    words = " ".join([name, *(f"{flag_of(key)} {value}" for key, value in settings.items())])
    return [f"`{words}`", number(kappa), number(error, 2), *(number(round(n)) for n in counts)]


def solver_blocks() -> Iterator[str]:
    yield "## The history state's solver beside published formulas"
    yield (
        "A cell has the queries of the linear system's block encoding in one solve. κ is the"
        " [proved bound](../docs/theory.md#the-history-state) on the condition number, with the"
        " encoding's normalization in it, and δ is the error that the solver is given. The column"
        " `history` is counted from the circuit. The others are formulas at the same κ and δ."
    )
    rows = [_row(name, settings) for name, settings in PROBLEMS.items()]
    yield markdown_table(["problem", "κ", "δ", "history", *FORMULAS], rows)
    yield (
        "The optimal polynomial is that of Sünderhauf et al. (arXiv:2507.15537), with about"
        " κ·ln(1/δ) queries. Dalzell's solver (arXiv:2406.12086) takes κ·ln(2√2/δ) if the norm of"
        " the solution is known. If it is not, it takes 56κ + 1.05κ·ln(1/δ), and lower terms that"
        " are left out here. The last column is the expected count of Jennings et al.'s randomized"
        " solver (arXiv:2305.11352), as Zapata's library qsub has it. The paper's later version"
        " lowers that count."
    )
    yield (
        "The columns do not buy the same thing. The first two give a block encoding of the inverse,"
        " and δ is a share of its norm. That keeps the size and the sign of the answer, as a value"
        " needs. The last three give the normalized solution to within δ, with the amplification"
        " that this takes included."
    )
