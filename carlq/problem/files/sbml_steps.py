"""SBML's functions that are not smooth. Only parameters and the time may decide them."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction

from carlq.problem import limits
from carlq.problem.text.composing import ZERO, RefusalError, product, total
from carlq.problem.text.tree import Deferred, Node, Number

_RELATIONS = {name: getattr(operator, name) for name in ("eq", "gt", "lt")} | {
    "neq": operator.ne,
    "geq": operator.ge,
    "leq": operator.le,
}
STEPS = (
    *_RELATIONS,
    *("and", "or", "xor", "not", "implies"),
    *("piecewise", "min", "max", "floor", "ceiling", "quotient", "rem", "factorial"),
)
_NOISE = Fraction(1, 2**200)
"""Values this close, such as ln(8)/ln(2) and 3, count as equal, since each is held to 256 bits."""


class _VariesError(RefusalError):
    pass


def step(function: str, operands: Sequence[Node], place: str) -> Node:
    """A call of one of `STEPS`. It is evaluated after the parameters, so --set can change it."""
    text = f"{function}({', '.join(operand.text for operand in operands)})"
    first, *rest = operands or [ZERO]
    settle = functools.partial(_settled, function, tuple(operands), place)
    return Deferred(text, function, first, tuple(rest), settle=settle)


def _settled(
    function: str, operands: Sequence[Node], place: str, constant: Callable[[Node], object]
) -> Node:
    """The tree that a call stands for. `constant` gives an operand's value if it is constant."""

    def value(node: Node) -> Fraction:
        with contextlib.suppress(_VariesError):  # so that the outermost function is the one named
            if isinstance(result := constant(node), Fraction):
                return result
        raise _VariesError(
            f"{place}: it uses {function} of a variable, which is not a smooth function.\n"
            "Use a smooth form, or a condition on the time alone."
        )

    if function == "piecewise":
        for piece, condition in zip(operands[::2], operands[1::2], strict=False):
            if value(condition):
                return piece
        if len(operands) % 2:
            return operands[-1]
        raise RefusalError(f"{place}: no condition of piecewise holds.\nGive it an otherwise.")
    if function in ("and", "or"):
        return _number((all if function == "and" else any)(map(value, operands)))
    values = [value(operand) for operand in operands]
    if (result := _value(function, values)) is None:
        raise RefusalError(
            f"{place}: {function} has no value for these arguments.\nCorrect the formula."
        )
    # An operand may change with the time, and the text has to change wherever the branch does.
    if function in ("min", "max"):
        return operands[values.index(Fraction(result))]
    if function == "rem" and result:
        whole = _number(round((values[0] - result) / values[1]))
        return total([(False, operands[0]), (True, product([whole, operands[1]]))])
    if function in _RELATIONS:
        differences = itertools.starmap(_difference, itertools.pairwise(values))
        order = "".join("<" if d < 0 else ">" if d > 0 else "=" for d in differences)
        return Number(f"{function} {order}", Fraction(result))
    return _number(result)


def skips_equality(earlier: Sequence[str], later: Sequence[str]) -> bool:
    """Whether the sides of an `eq` or `neq` cross between two lists of `Expander.branches`.

    Only the first change counts, since the others may be jumps that it causes.
    """
    change = next(({a, b} for a, b in zip(earlier, later, strict=False) if a != b), None)
    return change in ({"eq <", "eq >"}, {"neq <", "neq >"})


def _number(value: Fraction | int) -> Number:
    return Number(str(Fraction(value)), Fraction(value))


def _difference(a: Fraction, b: Fraction | int) -> Fraction:
    return a - b if abs(a - b) > _NOISE * abs(a) else Fraction(0)


def _whole_if_close(value: Fraction) -> Fraction:
    return round(value) + _difference(value, round(value))


def _value(function: str, values: list[Fraction]) -> Fraction | int | None:
    match function, values:
        case _ if function in _RELATIONS:
            return all(_RELATIONS[function](_difference(*p), 0) for p in itertools.pairwise(values))
        case "min" | "max", [_, *_]:
            return min(values) if function == "min" else max(values)
        case "xor", _:
            return sum(map(bool, values)) % 2
        case "not", [a]:
            return not a
        case "implies", [a, b]:
            return not a or bool(b)
        case "floor" | "ceiling", [a]:
            return (math.floor if function == "floor" else math.ceil)(_whole_if_close(a))
        case "quotient" | "rem", [a, b] if b:
            quotient = math.trunc(_whole_if_close(a / b))
            return quotient if function == "quotient" else _difference(a, quotient * b)
        case "factorial", [a] if a >= 0 and a.denominator == 1:
            limits.check(int(a), 170, "the argument of factorial", "Use a smaller one.")
            return math.factorial(int(a))
    return None
