"""Rational expressions in a few names, such as --cutoff takes, evaluated on any type of number."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs

from carlq.errors import OptionError, ProblemError
from carlq.problem import limits
from carlq.problem.messages import located, shown
from carlq.problem.text.parser import Vocabulary, parse
from carlq.problem.text.tree import Name, Node, Number, Power, Product, Sum, names_in


@attrs.frozen
class Formula:
    """An expression such as "1.5K - 0.5k": + - * / and whole powers. Make one with `parse`.

    Args:
        text: What the user wrote, on one line.
        place: Where it was written, for error messages.
    """

    text: str
    place: str = attrs.field(eq=False, repr=False)
    _tree: Node = attrs.field(eq=False, repr=False)

    @classmethod
    def parse(
        cls, text: str, names: Sequence[str] = ("K", "k"), place: str = "--cutoff"
    ) -> Formula:
        """Read `text`, which may use `names`."""
        remedy = f"Use only {', '.join(names)}, numbers and + - * / ^."
        with located(place):
            tree = parse(text, Vocabulary(names, (), remedy))
            _check_powers(tree)
        return cls(" ".join(text.split()), place, tree)

    def uses(self, name: str) -> bool:
        return name in names_in(self._tree)

    def evaluate(self, values: Mapping[str, Any], number: Callable[[Fraction], Any] = float) -> Any:
        """The value, with each literal turned from an exact fraction into `number(literal)`."""
        try:
            return _evaluate(self._tree, values, number)
        except (ZeroDivisionError, OverflowError):
            raise OptionError(
                f"{self.place}: {shown(self.text)} divides by zero or overflows.\n"
                "Write a formula that is finite wherever it is used."
            ) from None


def _check_powers(node: Node) -> int:
    """Refuse a power that is not whole or is too large, and return the highest overall power."""
    match node:
        case Sum(_, first, second) | Product(_, first, second):
            return max(map(_check_powers, first + second))
        case Power(_, base, exponent):
            _check_powers(exponent)
            highest = _check_powers(base) * max(1, abs(_whole(exponent)))
            limits.check_exponent(highest)
            return highest
    return 1


def _whole(exponent: Node) -> int:
    try:
        value = _evaluate(exponent, {}, Fraction)
    except (KeyError, ZeroDivisionError):
        value = None
    if value is None or value.denominator != 1:
        raise ProblemError(
            f"the exponent {shown(exponent.text)} is not a whole number.\nUse powers such as ^2."
        )
    return int(value)


def _evaluate(node: Node, values: Mapping[str, Any], number: Callable[[Fraction], Any]) -> Any:
    def each(nodes: Sequence[Node]) -> list[Any]:
        return [_evaluate(child, values, number) for child in nodes]

    match node:
        case Number(_, value):
            return number(value)
        case Name(name):
            return values[name]
        case Sum(_, added, subtracted):
            total = functools.reduce(operator.add, each(added) or [number(Fraction(0))])
            return functools.reduce(operator.sub, each(subtracted), total)
        case Product(_, factors, divisors):
            product = functools.reduce(operator.mul, each(factors))
            return functools.reduce(operator.truediv, each(divisors), product)
    assert isinstance(node, Power), "a formula's vocabulary has no functions"
    exponent = _whole(node.exponent)
    raised = _evaluate(node.base, values, number) ** abs(exponent)
    return raised if exponent >= 0 else number(Fraction(1)) / raised
