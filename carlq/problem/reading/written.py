"""A problem's equations as its user wrote them: to show them, or to give them other parameters."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from carlq.errors import OptionError
from carlq.problem.grids.grid import Grid
from carlq.problem.grids.grid_table import GridTable
from carlq.problem.messages import listed, shown
from carlq.problem.origin import Tables, start_of
from carlq.problem.problem import Problem
from carlq.problem.reading.model import Model
from carlq.problem.reading.tables import named
from carlq.problem.systems.lattice import WALL_NAMES
from carlq.problem.text.composing import total
from carlq.problem.text.tree import Name, Node, Number, Power, Product

_MOST_TERMS = 12
"""How many terms are shown of an equation that was given as matrices."""


@attrs.frozen
class Equation:
    """The derivative in time of `variable`, taken `order` times, equals `rate`."""

    variable: str
    order: int
    rate: Node


@attrs.frozen
class Written:
    """The first few equations of a problem, and what their names stand for.

    Args:
        count: How many equations there are in all.
        walls: What was given for each wall of the grid, by the wall's name.
    """

    equations: list[Equation]
    count: int
    definitions: dict[str, Node] = attrs.field(factory=dict)
    parameters: dict[str, Node] = attrs.field(factory=dict)
    grid: Grid | None = None
    walls: dict[str, Any] = attrs.field(factory=dict)


def as_written(problem: Problem, most: int) -> Written:
    """The first `most` equations as written. A `Problem.window` has none."""
    if not isinstance(origin := problem.origin, Tables):
        rows = itertools.islice(_from_matrices(problem), most)
        return Written(list(rows), len(problem.field_names))
    model = origin.model()
    unknowns, tree = model.unknowns, model.language.as_written
    equations, lowered = [], set(unknowns.integrals.values())
    highest = [(name, entry) for name, entry in unknowns.written.items() if name not in lowered]
    for name, entry in highest[:most]:
        order = 1
        while name in unknowns.integrals:
            name, order = unknowns.integrals[name], order + 1
        equations.append(Equation(name, order, tree(entry.value)))
    definitions, parameters = (
        current_values(model, table) for table in ("definitions", "parameters")
    )
    grid = {str(key).lower(): value for key, value in model.tables.get("grid", {}).items()}
    return Written(
        equations,
        len(highest),
        {name: tree(value, name) for name, value in definitions.items()},
        {name: tree(value) for name, value in parameters.items()},
        origin.grid,
        {wall: grid[wall] for pair in WALL_NAMES for wall in pair if grid.get(wall) is not None},
    )


def with_parameters(problem: Problem, parameters: Mapping[str, Any]) -> Problem:
    """The problem with other values for some parameters. It keeps its grid and initial values."""
    if not isinstance(origin := problem.origin, Tables):
        raise OptionError(f"{shown(problem.name)} has no parameters.\nLeave `parameters` out.")
    old = origin.model()
    replaced = old.replaced | {name: e.value for name, e in named(parameters, "--set").items()}
    new = old.again(replaced)()
    if new.unknowns.is_complex != old.unknowns.is_complex or _grid(new) != _grid(old):
        raise OptionError(
            f"{listed(parameters)} would change the grid or the variables of a Problem that is"
            " already built.\nGive a file or the name of a built-in problem in its place."
        )
    changed = new.problem_on(origin.grid, problem.name, start_of(problem), origin.rescale)
    new.warn_of_unused(named(parameters, "--set"))
    return changed


def current_values(model: Model, table: str) -> dict[str, Any]:
    """The [parameters] or [definitions] table, with the values of --set in place of its own."""
    entries = named(model.tables.get(table, {}), table, functions=True)
    return {name: model.replaced.get(name, entry.value) for name, entry in entries.items()}


def _grid(model: Model) -> Grid | None:
    if (table := model.tables.get("grid")) is None:
        return None
    has_points = any(str(key).lower() == "points" for key in table)
    return GridTable(table, model.source).grid(model.language, None if has_points else 1)


def _from_matrices(problem: Problem) -> Iterator[Equation]:
    """The equations of a problem that was given as matrices, with their first few terms."""
    if problem.expansion is None:
        return
    terms, names = sorted(problem.expansion.equations.terms.items()), problem.field_names
    for target, name in enumerate(names):
        own = (
            (float(part.coefficients[row, 0]), [names[field] for field in part.fields[row]])
            for _, part in terms
            for row in np.flatnonzero(part.targets == target)
        )
        first = list(itertools.islice(own, _MOST_TERMS + 1))
        signed = [(value < 0, _term(abs(value), factors)) for value, factors in first]
        signed[_MOST_TERMS:] = [(False, Name("..."))] * len(signed[_MOST_TERMS:])
        yield Equation(name, 1, total(signed))


def _term(size: float, names: list[str]) -> Node:
    factors: list[Node] = [_number(size)] if size != 1 or not names else []
    for name, run in itertools.groupby(names):
        power = len([*run])
        factors.append(
            Power(f"{name}^{power}", Name(name), _number(power)) if power > 1 else Name(name)
        )
    return Product(" ".join(factor.text for factor in factors), tuple(factors))


def _number(value: float) -> Number:
    return Number(text := f"{value:.6g}", Fraction(text))
