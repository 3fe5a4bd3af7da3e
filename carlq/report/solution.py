"""A classical solution as a table for people, and as JSON and CSV for programs."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from carlq import progress
from carlq.problem.messages import plain, shown
from carlq.report.sections import Columns, Section, Title
from carlq.report.view import View

if TYPE_CHECKING:
    from carlq.problem.added.descriptions import AddedVariable
    from carlq.search.solving import Solution

_TIMES_SHOWN = 11
_VARIABLES_SHOWN = 5
_ADDED_SHOWN = 8


def record(solution: Solution) -> dict[str, Any]:
    """The object that `carlq solve --json` prints."""
    keys = (
        "name variables regularizer order scale cutoff rate chosen engine perturbation output"
        " about basis expansion"
        " since error max_error max_errors converged uncertainty reference_uncertainty warnings"
        " times solution plain reference output_solution output_plain output_reference"
    )
    added = [variable._asdict() for variable in solution.added_variables]
    return {key: getattr(solution, key) for key in keys.split()} | {"added_variables": added}


def expansion_lines(expansion: str | None, added: Sequence[AddedVariable]) -> list[str]:
    """Lines that describe the point of expansion and the first added variables, if any."""
    lines = textwrap.wrap(expansion or "", 80, break_long_words=False, break_on_hyphens=False)
    for name, meaning, equation in added[:_ADDED_SHOWN]:
        lines.append(f"Added {name} = {shown(meaning, 60)}, with {name}' = {shown(equation, 160)}")
    if len(added) > _ADDED_SHOWN:
        lines.append(f"--json lists all {len(added):,} added variables.")
    return lines


def rows(solution: Solution) -> Iterator[tuple[Any, ...]]:
    """The CSV: a header, then at each time a row for each variable and for any other output."""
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


def solution_view(solution: Solution) -> View:
    """The output at a few times, and a few variables at the final time, within one screen."""
    name = shown(solution.output, 24)
    columns = {"plain Carleman": solution.plain}
    if solution.regularizer != "none":
        columns["regularized"] = solution.solution
    columns["reference"] = solution.reference
    variables = _spread(len(solution.variables), _VARIABLES_SHOWN)
    labels = [shown(solution.variables[variable], 16) for variable in variables]
    margin = max(10, *map(len, labels))

    def table(heading: str, rows: Iterable[tuple[str, list[float], float]]) -> Columns:
        """A table whose cells are padded to fixed widths, so that the two tables line up."""
        cells = [[heading, *columns, "error"]] + [
            [label, *(_number(value, ".7g") for value in values), _number(error, ".1e")]
            for label, values, error in rows
        ]
        widths = margin, *[14] * len(columns), 8
        return Columns([[*map(str.rjust, row, widths)] for row in cells], ">" * len(widths))

    outputs = [solution.observable.of(array) for array in columns.values()]
    errors, final_errors = solution.output_errors, solution.errors[-1]
    over_time = (
        (f"{solution.times[time]:g}", [values[time] for values in outputs], errors[time])
        for time in _spread(len(solution.times), _TIMES_SHOWN)
    )
    body: Section = [table("t", over_time)]
    if len(variables) > 1:
        count = len(solution.variables)
        some = f", {len(variables)} of {count:,} variables" if count > len(variables) else ""
        at_the_end = (
            (label, [array[-1, index] for array in columns.values()], final_errors[index])
            for index, label in zip(variables, labels, strict=True)
        )
        body += [Title(f"At t = {solution.times[-1]:g}{some}:"), table("variable", at_the_end)]
    chosen = f"Chosen: {', '.join(solution.chosen)}. " if solution.chosen else ""
    perturbed = f", perturbed by {solution.perturbation:g}" if solution.perturbation else ""
    heading = [
        f"{shown(plain(solution.name))}: {parameters(solution)}{perturbed}",
        f"{chosen}Engine: {solution.engine}. Output: {name}.",
        *expansion_lines(solution.expansion, solution.added_variables),
    ]
    return View([[*map(Title, heading)], [*body, Title(_verdict(solution))]], solution.warnings)


def _verdict(solution: Solution) -> str:
    verdict, worst = "within" if solution.converged else "above", _number(solution.max_error, ".2e")
    name = shown(solution.output, 24) + f" since t = {solution.since:g}" * bool(solution.since)
    text = f"Largest error in {name}: {worst}, {verdict} {solution.error:g}."
    if solution.max_errors.max() > max(solution.max_error, solution.error):
        other = int(solution.max_errors.argmax())
        worst = _number(solution.max_errors[other], ".2e")
        text += f" In {shown(solution.variables[other], 16)}: {worst}."
    return text


def _spread(count: int, most: int) -> list[int]:
    """At most `most` indices, evenly spread from 0 to `count` - 1."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _number(value: float, form: str) -> str:
    if math.isnan(value):
        return "-"
    return format(value, form) if math.isfinite(value) else "overflow"
