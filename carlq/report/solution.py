"""A classical solution as a table for people, and as JSON and CSV for programs."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from carlq import progress
from carlq.problem.messages import plain, shown

if TYPE_CHECKING:
    from carlq.classical.solving import Solution
    from carlq.problem.added_text import AddedVariable

_TIMES_SHOWN = 11
_VARIABLES_SHOWN = 5
_ADDED_SHOWN = 8


def record(solution: Solution) -> dict[str, Any]:
    """The keys of `carlq solve --json`."""
    keys = (
        "name variables regularizer order scale cutoff rate chosen engine perturbation output"
        " about basis expansion"
        " error max_error max_errors converged uncertainty reference_uncertainty warnings"
        " times solution plain reference output_solution output_plain output_reference"
    )
    added = [variable._asdict() for variable in solution.added_variables]
    return {key: getattr(solution, key) for key in keys.split()} | {"added_variables": added}


def expansion_lines(expansion: str | None, added: Sequence[AddedVariable]) -> list[str]:
    """The point of expansion and the first added variables, if there is anything to tell."""
    lines = textwrap.wrap(expansion or "", 80, break_long_words=False, break_on_hyphens=False)
    for name, meaning, equation in added[:_ADDED_SHOWN]:
        lines.append(f"Added {name} = {shown(meaning, 60)}, with {name}' = {shown(equation, 160)}")
    if len(added) > _ADDED_SHOWN:
        lines.append(f"--json lists all {len(added):,} added variables.")
    return lines


def rows(solution: Solution) -> Iterator[tuple[Any, ...]]:
    """A header, then a row for each time and variable, and for an output that is neither."""
    yield "time", "variable", "plain", "solution", "reference"
    outputs = solution.output_plain, solution.output_solution, solution.output_reference
    times = solution.times.tolist()
    for index, time in enumerate(progress.tracked(times, "writing the CSV", len(times), "times")):
        arrays = solution.plain, solution.solution, solution.reference
        for cells in zip(solution.variables, *(a[index].tolist() for a in arrays), strict=True):
            yield time, *cells
        if solution.output_index is None:
            yield time, solution.output, *(float(values[index]) for values in outputs)


def parameters(solution: Solution) -> str:
    """The regularizer, K, c and M on one line."""
    if solution.regularizer == "none":
        return f"plain Carleman, K = {solution.order}"
    cutoff = solution.cutoff
    text = shown(cutoff, 30) if isinstance(cutoff, str) else f"{cutoff:g}"
    return f"{solution.regularizer}, K = {solution.order}, c = {solution.scale:g}, M = {text}"


def table(solution: Solution) -> str:
    """The output at some times, and some variables at the last, within one screen."""
    name = shown(solution.output, 24)
    columns = {"plain Carleman": solution.plain}
    if solution.regularizer != "none":
        columns["regularized"] = solution.solution
    columns["reference"] = solution.reference
    variables = _spread(len(solution.variables), _VARIABLES_SHOWN)
    labels = {variable: shown(solution.variables[variable], 16) for variable in variables}

    def line(label: str, cells: list[str], last: str) -> str:
        width = max(12, *map(len, labels.values()))
        return f"{label:>{width}}{''.join(f'{cell:>17}' for cell in cells)}{last:>11}"

    def values(label: str, numbers: list[float], error: float) -> str:
        return line(label, [_number(n, ".7g") for n in numbers], _number(error, ".1e"))

    outputs = [solution.observable.of(array) for array in columns.values()]
    errors, final_errors = solution.output_errors, solution.errors[-1]
    chosen = f"Chosen: {', '.join(solution.chosen)}. " if solution.chosen else ""
    perturbed = f", perturbed by {solution.perturbation:g}" if solution.perturbation else ""
    lines = [
        f"{shown(plain(solution.name))}: {parameters(solution)}{perturbed}",
        f"{chosen}Engine: {solution.engine}. Output: {name}.",
        *expansion_lines(solution.expansion, solution.added_variables),
        "",
        line("t", list(columns), "error"),
        *(
            values(f"{solution.times[time]:g}", [o[time] for o in outputs], errors[time])
            for time in _spread(len(solution.times), _TIMES_SHOWN)
        ),
    ]
    if len(variables) > 1:
        count = len(solution.variables)
        some = f", {len(variables)} of {count:,} variables" if count > len(variables) else ""
        lines += [f"At t = {solution.times[-1]:g}{some}:"]
        lines += [
            values(label, [array[-1, index] for array in columns.values()], final_errors[index])
            for index, label in labels.items()
        ]
    verdict = "within" if solution.converged else "above"
    worst = _number(solution.max_error, ".2e")
    lines.append(f"Largest error in {name}: {worst}, {verdict} {solution.error:g}.")
    if solution.max_errors.max() > max(solution.max_error, solution.error):
        other = int(solution.max_errors.argmax())
        worst = _number(solution.max_errors[other], ".2e")
        lines[-1] += f" In {shown(solution.variables[other], 16)}: {worst}."
    return "\n".join(lines)


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _number(value: float, form: str) -> str:
    if math.isnan(value):
        return "-"
    return format(value, form) if math.isfinite(value) else "overflow"
