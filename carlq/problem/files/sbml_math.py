"""Reading SBML's formulas as trees. Identifiers are never parsed, so kd is not k times d."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from carlq.errors import ProblemError
from carlq.problem import limits
from carlq.problem.files.sbml_steps import STEPS, step
from carlq.problem.messages import shown
from carlq.problem.text import scalars
from carlq.problem.text.composing import ONE, ZERO, call, product, refusal, total
from carlq.problem.text.notation import check_nesting, substituted
from carlq.problem.text.parser import Vocabulary, parse
from carlq.problem.text.tree import Name, Node, Number, depth_of

Lookup = Callable[[str | None], Node]
"""Gives the tree that an identifier stands for. The identifier None means the time."""

_SAME = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "sech", "exp", "ln", "abs")
_OF_ONE = {name: f"{name}(a)" for name in _SAME} | {
    "arcsin": "asin(a)",
    "arccos": "acos(a)",
    "arctan": "atan(a)",
    "sec": "1/cos(a)",
    "csc": "1/sin(a)",
    "cot": "cos(a)/sin(a)",
    "csch": "1/sinh(a)",
    "coth": "1/tanh(a)",
    "arcsec": "acos(1/a)",
    "arccsc": "asin(1/a)",
    "arccot": "atan(1/a)",
    "arcsinh": "ln(a + sqrt(a^2 + 1))",
    "arccosh": "ln(a + sqrt(a^2 - 1))",
    "arctanh": "ln((1 + a)/(1 - a))/2",
    "arcsech": "ln(1/a + sqrt(1/a^2 - 1))",
    "arccsch": "ln(1/a + sqrt(1/a^2 + 1))",
    "arccoth": "ln((a + 1)/(a - 1))/2",
}
_OF_TWO = {"power": "a^b", "root": "b^(1/a)", "log": "ln(b)/ln(a)"}
_NOT_READ = {
    "delay": "it has a delay, and carlq solves ordinary differential equations only.\n"
    "Replace the delay with a chain of first-order steps.",
    "rateOf": "it uses rateOf, which carlq does not read.\nWrite the rate out.",
}
_INVERSES = {"+": "-", "*": "/"}


class Formulas:
    """Reads the formulas of one model, with the calls of its own functions written out.

    What carlq cannot read becomes a `refusal`, so it does no harm in a rule that nothing uses.
    """

    def __init__(self, libsbml: Any, model: Any) -> None:
        self._libsbml = libsbml
        self._functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._nodes = 0
        self._constants = {
            libsbml.AST_CONSTANT_PI: Name("π"),  # no SBML identifier can be this name
            libsbml.AST_CONSTANT_E: call("exp", ONE),
            libsbml.AST_CONSTANT_TRUE: ONE,
            libsbml.AST_CONSTANT_FALSE: ZERO,
            libsbml.AST_NAME_AVOGADRO: number(6.02214179e23, "avogadro"),
        }
        self._kinds = {
            getattr(libsbml, constant): name
            for name in (*_OF_ONE, *_OF_TWO, *STEPS, "delay")
            for group in ("FUNCTION", "LOGICAL", "RELATIONAL")
            if hasattr(libsbml, constant := f"AST_{group}_{name.upper()}")
        } | {libsbml.AST_POWER: "power", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}

    def tree(self, node: Any, lookup: Lookup, place: str, depth: int = 0) -> Node:
        """The tree of one of libSBML's formulas. A refusal names `place`."""
        libsbml = self._libsbml
        if node is None:
            return refusal("?", f"{place}: a formula is missing.\nGive it a math element.")
        check_nesting(depth)
        self._nodes += 1
        remedy = "Nest fewer functions, or split the formula into several rules."
        limits.check(self._nodes, limits.MAX_PRODUCTS, "the size of the formulas", remedy)
        if (kind := node.getType()) in self._constants:
            return self._constants[kind]
        if kind in (libsbml.AST_NAME, libsbml.AST_NAME_TIME):
            return lookup(node.getName() if kind == libsbml.AST_NAME else None)
        if kind == libsbml.AST_RATIONAL:
            above, below = node.getNumerator(), node.getDenominator()
            return product([number(above, place)], [number(below, place)])
        if kind == libsbml.AST_REAL_E:
            return number(float(f"{node.getMantissa():.17f}e{node.getExponent()}"), place)
        if node.isNumber():
            return number(node.getValue(), place)
        sign = {"+": "+", "-": "+", "*": "*", "/": "*"}.get(node.getCharacter())
        operands = _chain(node, sign) if sign else [(False, child) for child in _children(node)]
        marked = [(mark, self.tree(child, lookup, place, depth + 1)) for mark, child in operands]
        parts = [part for _, part in marked]
        if sign == "+":
            tree = total(marked)
        elif sign == "*":
            tree = product(*([part for mark, part in marked if mark == s] for s in (False, True)))
        elif kind == libsbml.AST_FUNCTION:
            tree = self._opened(node.getName(), parts, lookup, place, depth)
        else:
            tree = _applied(self._kinds.get(kind) or node.getName(), parts, place)
        limits.check(len(tree.text), limits.MAX_EXPRESSION_LENGTH, "a formula's length", remedy)
        return tree

    def _opened(self, id: str, parts: list[Node], lookup: Lookup, place: str, depth: int) -> Node:
        """The body of one of the model's functions, with `parts` in place of its arguments."""
        function = self._functions.get(id)
        if function is None or function.getNumArguments() != len(parts):
            return refusal(
                _written(id, parts),
                f"{place}: there is no function {shown(id)} of {len(parts)} arguments.\n"
                "Define it, or correct the call.",
            )
        bound = {function.getArgument(i).getName(): part for i, part in enumerate(parts)}
        body = function.getBody()
        tree = self.tree(body, lambda id: bound.get(id) or lookup(id), place, depth + 1)
        check_nesting(depth_of(tree) // 2)
        return tree


def number(value: float, place: str) -> Node:
    text = repr(abs(float(value))).removesuffix(".0")
    if value - value != 0:
        message = f"{place}: the number {value} is not finite.\nGive a finite number."
        return refusal(str(value), message)
    return total([(value < 0, Number(text, scalars.exact(text)))])


def _children(node: Any) -> list[Any]:
    return [node.getChild(index) for index in range(node.getNumChildren())]


def _chain(node: Any, sign: str) -> list[tuple[bool, Any]]:
    """The operands of a sum (+) or product (*), as (whether it is subtracted or divides, operand).

    Files and libSBML hold a long one as nested pairs, which are made flat.
    """
    operands, pending = [], [(False, node)]
    while pending:
        is_inverted, item = pending.pop()
        if is_inverted or item.getCharacter() not in (sign, _INVERSES[sign]):
            operands.append((is_inverted, item))
            continue
        children = _children(item)
        inverts = item.getCharacter() != sign
        if inverts and len(children) not in ((1, 2) if sign == "+" else (2,)):
            raise ProblemError(
                f"{item.getOperatorName()} is given {len(children)} arguments.\n"
                "Correct the formula."
            )
        pending += [(inverts and not at, child) for at, child in enumerate(reversed(children))]
    return operands


def _written(function: str, parts: list[Node]) -> str:
    return f"{function}({', '.join(part.text for part in parts)})"


def _applied(function: str, parts: list[Node], place: str) -> Node:
    if function in STEPS:
        return step(function, parts, place)
    if template := {1: _OF_ONE, 2: _OF_TWO}.get(len(parts), {}).get(function):
        return substituted(_parsed(template), dict(zip("ab", parts, strict=False)))
    reason = _NOT_READ.get(function) or (
        f"it uses {shown(function)} of {len(parts)} arguments, which carlq does not read.\n"
        "Write the formula without it."
    )
    return refusal(_written(function, parts), f"{place}: {reason}")


@functools.cache
def _parsed(template: str) -> Node:
    return parse(template, Vocabulary(("a", "b"), scalars.FUNCTIONS, ""))
