"""Expanding the tree of an expression into a polynomial."""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import attrs

from carlq.errors import LimitError, ProblemError
from carlq.problem import limits
from carlq.problem.grids.grid import Grid
from carlq.problem.messages import shown
from carlq.problem.systems import regions
from carlq.problem.systems.lattice import AXIS_NAMES
from carlq.problem.systems.separable import Piecewise
from carlq.problem.text import scalars
from carlq.problem.text.complex_functions import IMAGINARY, ComplexFunctions, parts
from carlq.problem.text.functions import Functions
from carlq.problem.text.notation import REDUCTIONS, check_nesting
from carlq.problem.text.polynomial import (
    ONE,
    TIME,
    UNIT,
    Multiplier,
    Polynomial,
    combination,
    constant,
    value_of,
    variable,
)
from carlq.problem.text.scalars import Scalar
from carlq.problem.text.tree import (
    Call,
    Deferred,
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
    depth_of,
    names_in,
)

_DERIVATIVES = {
    spelling.format(letter): (axis, order)
    for axis, letter in enumerate(AXIS_NAMES)
    for spelling, order in (("d{}", 1), ("d{0}{0}", 2), ("d_d{}", 1), ("d2_d{}2", 2))
}

_ZERO, _PLUS, _MINUS = Fraction(0), Fraction(1), Fraction(-1)
JUST_AFTER_0 = Fraction(1, 10**30)
"""The time that decides step(t) and the like for the equations that hold from t = 0."""
_SWITCHING = (*scalars.STEPS, "sign", "abs")


def operators(axes: int) -> list[str]:
    """The functions that look at neighbouring points, on a grid of this many axes."""
    along = [name for name, (axis, _) in _DERIVATIVES.items() if axis < axes]
    return [*along, "laplace", "shift"] if axes else []


@attrs.define
class Expander:
    """Expands the expressions of one problem.

    Args:
        fields: The index of each field.
        derivatives: For names such as u_xy, the name that is differentiated and the order along
            each axis.
        parameters: The value of each parameter.
        grid: The grid, if there is one.

    Attributes:
        now: The time at which a condition on t alone, such as that of step(t - 3), is decided.
        switches: The calls met so far that have such a condition, by their `id`.
        branches: The text of the branch that each call with a condition took, in order.
    """

    fields: Mapping[str, int]
    derivatives: Mapping[str, tuple[str, tuple[int, ...]]] = attrs.Factory(dict)
    parameters: dict[str, Fraction] = attrs.Factory(dict)
    grid: Grid | None = None
    multiplier: Multiplier = attrs.Factory(Multiplier)
    definitions: dict[str, Node] = attrs.field(factory=dict, init=False)
    _uses: dict[str, list[str]] = attrs.field(factory=dict, init=False)
    _depths: dict[str, int] = attrs.field(factory=dict, init=False)
    _expanded: dict[tuple[str, int, Any], Polynomial] = attrs.field(factory=dict, init=False)
    _wall: tuple[int, int] | None = attrs.field(default=None, init=False)
    now: Fraction = attrs.field(default=JUST_AFTER_0, init=False)
    switches: dict[int, Call] = attrs.field(factory=dict, init=False)
    branches: list[str] = attrs.field(factory=list, init=False)
    functions: Functions = attrs.field(init=False)
    _numbers: ComplexFunctions = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.functions = Functions(len(self.fields), self.multiplier)
        self._numbers = ComplexFunctions(self.functions, self.multiplier)

    def define(self, name: str, node: Node) -> None:
        """Let `name` stand for `node`, whose own names are defined already."""
        inner = (self._depths.get(self._base(word), 0) for word in names_in(node))
        self._depths[name] = depth_of(node) + max(inner, default=0)
        check_nesting(self._depths[name] // 2)
        self.definitions[name], self._uses[name] = node, self._names(node)

    def _base(self, name: str) -> str:
        """The name that is differentiated in a name such as u_x. Any other name is unchanged."""
        return self.derivatives[name][0] if name in self.derivatives else name

    def _names(self, node: Node) -> list[str]:
        """Each name in `node` once, with a definition replaced by the names that it uses."""
        opened = (self._uses.get(self._base(name), [name]) for name in names_in(node))
        return list(dict.fromkeys(name for names in opened for name in names))

    def variables(self, node: Node) -> list[str]:
        return [name for name in self._names(node) if self._base(name) in self.fields]

    def varies(self, node: Node) -> bool:
        """Whether `node` depends on the position."""
        coordinates = {*AXIS_NAMES} - self.parameters.keys() - self.fields.keys()
        return not coordinates.isdisjoint(self._names(node))

    @contextmanager
    def on_wall(self, axis: int, side: int) -> Iterator[None]:
        """Within the block, fix an axis's coordinate at its low (0) or high (1) wall."""
        self._wall = axis, side
        try:
            yield
        finally:
            self._wall = None

    def polynomial(self, node: Node, offset: int = 0) -> Polynomial:
        """The expansion of a real expression. It may hold t and added variables."""
        result = self._expand(node, offset)
        if parts(result)[1]:
            raise ProblemError(
                f"{shown(node.text)} is complex.\nGive a real value, such as re(...) or im(...)."
            )
        return result

    def is_complex(self, node: Node) -> bool:
        return IMAGINARY in self._names(node) and bool(parts(self._expand(node, 0))[1])

    def scalar(self, node: Node, offset: int = 0) -> Scalar:
        """The value of an expression in parameters and, on a grid, the position."""
        for name in self._names(node):
            if self._base(name) in self.fields or name == "t":
                name = name[3:-1] if name.endswith(")") else name  # re(u) stands for u
                raise ProblemError(
                    f"this value cannot depend on {shown(name)}.\n"
                    f"Use numbers and parameters, and keep {shown(name)} for the equations."
                )
        return self.polynomial(node, offset).get(ONE, _ZERO)

    def number(self, node: Node) -> Fraction:
        """The value of an expression in parameters alone."""
        value = self.scalar(node)
        if not isinstance(value, Fraction):
            raise ProblemError(
                "this value cannot depend on the position.\nUse numbers and parameters."
            )
        return value

    def at(self, time: Fraction, values: Mapping[str, Fraction] | None = None) -> Expander:
        """A copy of this expander in which t, and each variable in `values`, is a number."""
        known = {**self.parameters, "t": time, **(values or {})}
        frozen = Expander(self.fields, self.derivatives, known, self.grid)
        frozen.definitions, frozen._uses = self.definitions, self._uses
        return frozen

    def _is_timed(self, node: Node) -> bool:
        """Whether `node` depends on t and on no variable."""
        return "t" in self._names(node) and not self.variables(node)

    def settled(self, node: Call, offset: int = 0) -> Node | None:
        """The branch that a call such as step(t - 3) takes at the time `now`.

        The result is None if a variable or the position decides the branch.
        """

        def value(part: Node) -> object:
            if "t" in self.parameters or not self._is_timed(part):
                return value_of(self._expand(part, offset))
            self.switches[id(node)] = node
            return value_of(self.at(self.now)._expand(part, offset))

        if isinstance(node, Deferred):
            found = node.settle(value)
        elif isinstance(argument := value(node.argument), Fraction):
            sign = Fraction((argument > 0) - (argument < 0))
            number = sign if node.function in ("sign", "abs") else (1 + sign) / 2
            factors = [node.argument] * (node.function == "abs")
            found = Product(str(sign), (Number(str(number), number), *factors))
        else:
            return None
        self.branches.append(found.text)
        return found

    def _expand(self, node: Node, offset: int) -> Polynomial:
        """The polynomial of `node`, read at `offset` from the point whose equation it is in."""
        self.multiplier.spend(1 if offset else 0)  # nested differences go over a tree many times
        match node:
            case Number(_, value):
                return constant(value)
            case Name(name):
                return self._name(name, offset)
            case Sum(_, added, subtracted):
                signed = [(_PLUS, term) for term in added] + [(_MINUS, t) for t in subtracted]
                return combination((sign, self._expand(term, offset)) for sign, term in signed)
            case Product(_, factors, divisors):
                each = (self._expand(factor, offset) for factor in factors)
                result = functools.reduce(self.multiplier.product, each)
                for divisor in divisors:
                    inverse = self._reciprocal(divisor, offset, node.text)
                    result = self.multiplier.product(result, inverse)
                return result
            case Power():
                return self._power(node, offset, _PLUS, node.text)
            case Call(_, function, argument) if (
                isinstance(node, Deferred) or (function in _SWITCHING and self._is_timed(argument))
            ) and (settled := self.settled(node, offset)):
                return self._expand(settled, offset)
            case Call(text, function) if function in REDUCTIONS:
                raise _only_in_output(text)
            case Call(_, "d/dt", argument):
                return self.functions.derivative(self._expand(argument, offset))
            case Call(_, "shift", argument):
                return self._expand(argument, self._reached(offset + self._shift(node)))
            case Call(_, function, argument) if function in _DERIVATIVES or function == "laplace":
                axes = range(len(self._grid().axes))
                along = (
                    [_DERIVATIVES[function]] if function in _DERIVATIVES else [(a, 2) for a in axes]
                )
                orders = ([order * (axis == own) for axis in axes] for own, order in along)
                steps = (step for each in orders for step in self._difference(each, offset))
                return combination((weight, self._expand(argument, at)) for at, weight in steps)
            case Call(_, function, argument):
                if function in scalars.STEPS and (on := self._region(argument, offset)) is not None:
                    return constant(on)
                return self._numbers.apply(function, self._expand(argument, offset), node.text)

    def _region(self, node: Node, offset: int) -> Scalar | None:
        """step(node) as a region of a grid of several axes, if `node` is a quadric. Else None."""
        grid = self.grid
        if not grid or len(grid.axes) < 2 or self._wall or self.variables(node):
            return None
        names = {name: axis for axis, name in enumerate(AXIS_NAMES[: len(grid.axes)])}
        symbols = Expander(names, self.derivatives, self.parameters, grid)
        symbols.definitions, symbols._uses, symbols.now = self.definitions, self._uses, self.now
        try:
            polynomial = symbols._expand(node, 0)
        except (ProblemError, LimitError):
            return None
        terms: dict[tuple[int, ...], Any] = defaultdict(Fraction)
        for (factors, wave), value in polynomial.items():
            if wave or len(factors) > 2 or any(at or f not in names.values() for f, at in factors):
                return None
            if not isinstance(value, Fraction):  # it holds a region itself
                return None
            # A coordinate is its start, plus the spacing times the index.
            each = ([((), grid.axes[f].start), ((f,), grid.axes[f].spacing)] for f, _ in factors)
            for chosen in itertools.product(*each):
                axes = sum((own for own, _ in chosen), ())
                terms[axes] += value * math.prod(number for _, number in chosen)
        diagram = regions.step(terms, offset, grid.lattice) if any(terms) else None
        if isinstance(diagram, regions.Fork):
            return Piecewise(diagram)
        return None if diagram is None else Fraction(diagram)

    def _name(self, name: str, offset: int) -> Polynomial:
        if name in self.parameters:
            return constant(self.parameters[name])
        if name in self.fields:
            return variable(self.fields[name], offset)
        if name in self.derivatives:
            base, orders = self.derivatives[name]
            steps = self._difference(orders, offset)
            return combination((weight, self._name(base, at)) for at, weight in steps)
        if name in self.definitions:
            if (key := (name, offset, self._wall)) not in self._expanded:
                self._expanded[key] = self._expand(self.definitions[name], offset)
            return self._expanded[key]
        if name == "t":
            return variable(*TIME)
        if name == IMAGINARY:
            return variable(*UNIT)
        if name in ("pi", "π"):
            return constant(scalars.pi())
        if name not in {*AXIS_NAMES}:
            raise _only_in_output(name)
        axis = AXIS_NAMES.index(name)
        if self._wall and self._wall[0] == axis:
            return constant(self._grid().axes[axis].wall(self._wall[1]))
        return constant(self._grid().positions(axis, offset))

    def _grid(self) -> Grid:
        if self.grid is None:
            raise ProblemError(
                "this value cannot depend on the position.\n"
                "Use numbers and parameters, and write what varies in the equations."
            )
        return self.grid

    def _difference(self, orders: Sequence[int], offset: int) -> list[tuple[int, Fraction]]:
        weights = self._grid().difference(orders)
        return [(self._reached(offset + step), weight) for step, weight in weights.items()]

    def _reached(self, offset: int) -> int:
        """`offset`, after checking that a stencil may reach so far."""
        _check_reach(self._grid().lattice.steps(offset))
        return offset

    def _shift(self, node: Call) -> int:
        """The offset that a call of `shift` asks for."""
        lattice, steps = self._grid().lattice, [self.number(step) for step in node.steps]
        if len(steps) != lattice.axes or any(step.denominator != 1 for step in steps):
            example = ", ".join(["u", "1", *"0" * (lattice.axes - 1)])
            raise ProblemError(
                f"{shown(node.text)} needs a whole number of points for each axis of the grid.\n"
                f"Write shift({example}) for u at the next point in x."
            )
        _check_reach(steps)
        return lattice.offset([int(step) for step in steps])

    def _power(self, node: Power, offset: int, sign: Fraction, source: str) -> Polynomial:
        """`node`, or its reciprocal if `sign` is -1."""
        exponent = combination([(sign, self._expand(node.exponent, offset))])
        base = node.base
        while isinstance(base, Name) and base.text in self.definitions:
            base = self.definitions[base.text]
        if isinstance(base, Call) and base.function == "abs" and not self._is_timed(base):
            inner = self._expand(base.argument, offset)
            if value_of(inner) is None:
                return self._numbers.size_to(inner, exponent, source)
        return self._numbers.power(self._expand(node.base, offset), exponent, source)

    def _reciprocal(self, divisor: Node, offset: int, source: str) -> Polynomial:
        if isinstance(divisor, Power) and self.variables(divisor):
            return self._power(divisor, offset, _MINUS, source)
        return self._numbers.power(self._expand(divisor, offset), constant(_MINUS), source)


def _only_in_output(text: str) -> ProblemError:
    return ProblemError(
        f"{shown(text)} is a mean, a sum or a value at one point, which only --output can use.\n"
        "For values at nearby points, add up terms in shift(...)."
    )


def _check_reach(steps: Sequence[Any]) -> None:
    remedy = "Nest fewer derivatives, or shift by less."
    limits.check(
        max(map(abs, steps)),
        limits.MAX_REACH,
        "the number of points that a difference reaches",
        remedy,
    )
