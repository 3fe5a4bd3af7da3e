"""Reading --output as a linear function of the state, such as `S + I` or `mean(u sin(x))`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np

from carlq.errors import ProblemError
from carlq.problem.grids.grid import Grid
from carlq.problem.grids.walls import Region, Walls
from carlq.problem.messages import plain, shown
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.problem.reading.language import Language
from carlq.problem.systems import separable
from carlq.problem.systems.data import FieldData
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.separable import Profile
from carlq.problem.text import scalars
from carlq.problem.text.expansion import Expander
from carlq.problem.text.functions import NotSmoothError
from carlq.problem.text.notation import REDUCTIONS
from carlq.problem.text.parser import parse
from carlq.problem.text.polynomial import TIME, Polynomial
from carlq.problem.text.tree import Call, Name, Node, Power, Product, Sum

_Part = tuple[Profile, Polynomial]
"""A part of an output: the sum over the grid of these weights times this linear polynomial."""


def read_output(
    text: str,
    problem: Problem,
    language: Language,
    walls: Walls | None,
    fields: list[int] | None = None,
) -> Observable:
    """The observable that `text` describes.

    Args:
        fields: The index in `problem` of each of the language's fields, if the two differ.
    """
    lattice, constant = problem.lattice, 0.0
    weights: list[Profile] = [0.0] * len(problem.field_names)
    with _without_switches(language.expander):
        tree = parse(text, language.vocabulary.for_outputs())
        parts: list[_Part] = (
            [*_on_grid(tree, language, walls)]
            if walls
            else [(1.0, _linear(language.expander, tree))]
        )
    for outer, polynomial in parts:
        for monomial, coefficient in polynomial.items():
            if monomial.wave or any(not 0 <= f < len(language.fields) for f, _ in monomial.factors):
                raise ProblemError(
                    "it depends on t, directly or through a boundary value.\nLeave that part out."
                )
            weight = separable.multiply(outer, scalars.as_profile(coefficient))
            if not monomial.factors:
                constant += float(FieldData.of([weight], lattice.shape).totals()[0])
                continue
            ((field, offset),) = monomial.factors
            field = field if fields is None else fields[field]
            weights[field] = separable.add(
                weights[field], separable.rolled(weight, -offset, lattice)
            )
    if not (combination := FieldData.of(weights, lattice.shape)).any():
        raise ProblemError("it does not depend on the variables.\nName one, or a sum of them.")
    return Observable(plain(text), lattice, len(weights), None, combination, constant)


@contextmanager
def _without_switches(expander: Expander) -> Iterator[None]:
    """Refuse a step in time that the block expands, in place of any error that it leads to."""
    expander.switches.clear()
    try:
        yield
    finally:
        for node in expander.switches.values():
            raise ProblemError(
                f"it uses {node.function} of the time.\nGive a sum of the variables whose weights"
                " are constant."
            )


def _linear(expander: Expander, node: Node) -> Polynomial:
    remedy = "Use a sum of variables, each times a number or a function of position."
    not_linear = f"{shown(node.text)} is not linear in the variables.\n{remedy}"
    try:
        polynomial = expander.polynomial(node)
    except NotSmoothError:
        raise ProblemError(not_linear) from None
    fields = {field for monomial in polynomial for field, _ in monomial.factors}
    if TIME[0] in fields:
        raise ProblemError(f"{shown(node.text)} depends on t.\n{remedy}")
    if fields & expander.functions.added.keys() or any(len(m.factors) > 1 for m in polynomial):
        raise ProblemError(not_linear)
    return polynomial


def _on_grid(tree: Node, language: Language, walls: Walls) -> Iterator[_Part]:
    """The parts of an output on a grid. It must be linear in means, sums and values at points."""
    expander, grid = language.expander, language.expander.grid
    assert grid is not None
    reductions = _Reductions(language)
    tree = reductions.named(tree)
    names = list(reductions.found)
    outer = Expander({name: place for place, name in enumerate(names)}, {}, expander.parameters)
    outer.switches = expander.switches
    for name, definition in (expander.definitions | reductions.definitions).items():
        outer.define(name, definition)
    for monomial, factor in _linear(outer, tree).items():
        scale = scalars.rounded(factor)
        if not monomial.factors:
            yield scale / grid.lattice.points, {monomial: Fraction(1)}
            continue
        if monomial.wave:
            raise ProblemError("it depends on t.\nLeave that part out.")
        node = reductions.found[names[monomial.factors[0][0]]]
        if isinstance(node, Call):
            share = scale / (grid.lattice.points if node.function == "mean" else 1)
            yield from _everywhere(share, _linear(expander, node.argument), grid, walls)
        else:
            name, point = node
            _check_point(name, point, grid.lattice)
            inner = walls.within(point, _linear(expander, Name(name)))
            yield separable.multiply(scale, _mask(grid, [[index] for index in point])), inner


class _Reductions:
    """Replaces each mean and sum in a tree by a name, and refuses what varies over the grid.

    Attributes:
        found: By its text, each mean or sum, and the name and indices of each value at a point.
        definitions: The named outputs that were met, with the same replacements made.
    """

    def __init__(self, language: Language) -> None:
        self._language, self._at_point = language, language.vocabulary.for_outputs().at_point
        self.found: dict[str, Call | tuple[str, tuple[int, ...]]] = {}
        self.definitions: dict[str, Node] = {}

    def named(self, node: Node) -> Node:
        language, expander = self._language, self._language.expander
        match node:
            case Call(text, function, argument) if function in REDUCTIONS:
                if language.is_output(argument):
                    raise ProblemError(
                        f"{shown(text)} has another mean, a sum or a value at a point inside it.\n"
                        "Move that outside, as in mean(u) - u[0]."
                    )
                self.found[text] = node
                return Name(text)
            case Name(text) if point := self._at_point(text):
                if language.is_output(Name(point[0])):
                    raise ProblemError(
                        f"{shown(point[0])} uses a mean, a sum or a value at a point, so it takes"
                        " no index.\nIndex only the variables, as in u[0] - mean(u)."
                    )
                self.found[text] = point
            case Name(text) if text in language.outputs:
                if text not in self.definitions:
                    self.definitions[text] = self.named(expander.definitions[text])
            case Name(text) if expander.variables(node) or expander.varies(node):
                index = ",".join("0" * language.vocabulary.axes)
                raise ProblemError(
                    f"{shown(text)} has a value at every point.\nGive a point, as in"
                    f" {shown(text)}[{index}], or put it inside mean(...) or sum(...)."
                )
            case Sum(text, first, second) | Product(text, first, second):
                return type(node)(text, (*map(self.named, first),), (*map(self.named, second),))
            case Power(text, base, exponent):
                return Power(text, self.named(base), self.named(exponent))
            case Call(text, "re" | "im" as part, argument) if language.is_output(argument):
                raise ProblemError(
                    f"{shown(text)} has a mean, a sum or a value at a point inside {part}(...).\n"
                    f"Move that outside, as in mean({part}(u)) or {part}(u)[0]."
                )
            case Call(text, function, argument):
                if function not in scalars.FUNCTIONS:
                    raise ProblemError(
                        f"{shown(text)} has a value at every point.\nPut it inside mean(...) or"
                        " sum(...), or name it in [definitions] and give a point."
                    )
                return Call(text, function, self.named(argument))
        return node


def _check_point(name: str, indices: tuple[int, ...], lattice: Lattice) -> None:
    if len(indices) != lattice.axes or any(map(int.__ge__, indices, lattice.shape)):
        first, last = (lattice.name(shown(name), point) for point in (0, lattice.points - 1))
        given = f"{name}[{','.join(map(str, indices))}]"
        raise ProblemError(
            f"there is no variable {shown(given)}.\nThe points are {first} to {last}."
        )


def _mask(grid: Grid, chosen: list[Any]) -> Profile:
    """1 at these indices along each axis, and 0 elsewhere. None stands for all of an axis."""
    mask: Profile = 1.0
    for axis, indices in enumerate(chosen):
        if indices is not None:
            marks = np.zeros(grid.axes[axis].points)
            marks[indices] = 1
            mask = separable.multiply(mask, grid.spread(axis, marks))
    return mask


def _everywhere(share: float, inner: Polynomial, grid: Grid, walls: Walls) -> Iterator[_Part]:
    """The parts of `share` times the sum of `inner` over the grid: the interior, then the walls."""
    edges = walls.edges(inner)
    interior: Region = (None,) * len(grid.axes)
    away = []
    for axis, size in enumerate(grid.lattice.shape):
        near = [index for region in edges if (index := region[axis]) is not None]
        away.append(np.setdiff1d(np.arange(size), near) if near else None)
    for region, polynomial in {interior: inner, **edges}.items():
        chosen = [
            rest if index is None else [index] for index, rest in zip(region, away, strict=True)
        ]
        yield separable.multiply(share, _mask(grid, chosen)), polynomial
