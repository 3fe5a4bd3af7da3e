"""Reading SymPy objects as names and trees. SymPy is imported only once one of them is met."""

from __future__ import annotations

import sys
from fractions import Fraction
from typing import Any

from carlq.errors import ProblemError
from carlq.problem.messages import shown
from carlq.problem.text import scalars
from carlq.problem.text.complex_functions import COMPLEX_FUNCTIONS, IMAGINARY
from carlq.problem.text.notation import check_nesting, differenced
from carlq.problem.text.parser import Vocabulary
from carlq.problem.text.tokens import name_of
from carlq.problem.text.tree import Call, Name, Node, Number, Power, Product, Sum


def is_symbolic(value: object) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic)


def symbol_name(value: Any) -> str | None:
    """The name of a Symbol, of x[0], of an undefined function x(t) or of its x'; else None."""
    from sympy.core.function import AppliedUndef, Derivative

    if isinstance(value, Derivative) and {str(v) for v, _ in value.variable_count} == {"t"}:
        name, order = symbol_name(value.expr), value.derivative_count
        return name + "'" * min(int(order), 100) if name and order.is_Integer else None
    if isinstance(value, AppliedUndef):
        return value.name if {str(a) for a in value.args} <= {*"txyz"} else None
    return str(value.name) if getattr(value, "is_symbol", False) else None


def tree_of(expression: Any, vocabulary: Vocabulary, depth: int = 0) -> Node:
    """The tree of a SymPy expression, in which every name is one of the vocabulary's."""
    import sympy

    check_nesting(depth // 2)
    if (name := symbol_name(expression)) is not None:
        if (spelling := name_of(name, primes=True)) not in vocabulary.names:
            raise vocabulary.unknown(name)
        return Name(spelling)
    if isinstance(expression, sympy.Rational | sympy.Float):
        number = Fraction(expression.p, expression.q) if expression.is_Rational else None
        value = scalars.exact(float(expression) if number is None else number)
        return Number(f"{scalars.rounded(value):g}", value)
    if isinstance(expression, sympy.NumberSymbol):
        return Number(str(expression), scalars.exact(str(expression.evalf(80))))
    if expression is sympy.I:
        return Name(IMAGINARY)
    if isinstance(expression, sympy.Derivative) and "dx" in vocabulary.functions:
        return _derivative(expression, vocabulary, depth)

    function = type(expression).__name__.lower().replace("conjugate", "conj")
    parts = tuple(tree_of(part, vocabulary, depth + 1) for part in expression.args)
    texts = [p.text if isinstance(p, Name | Number | Call) else f"({p.text})" for p in parts]
    if expression.is_Add:
        return Sum(" + ".join(part.text for part in parts), parts)
    if expression.is_Mul:
        return Product("*".join(texts), parts)
    if expression.is_Pow:
        return Power("^".join(texts), *parts)
    is_step = function == "heaviside" and expression.args[1] == sympy.S.Half
    if function in (*scalars.FUNCTIONS, *COMPLEX_FUNCTIONS) and (len(parts) == 1 or is_step):
        return Call(f"{function}({parts[0].text})", function, parts[0])
    raise _unsupported(expression)


def _derivative(expression: Any, vocabulary: Vocabulary, depth: int) -> Node:
    node = tree_of(expression.expr, vocabulary, depth + 1)
    for symbol, order in expression.variable_count:
        if str(symbol) not in {*"xyz"} or not order.is_Integer or order > 4:
            raise _unsupported(expression)
        if f"d{symbol}" not in vocabulary.functions:
            raise vocabulary.unknown(f"d{symbol}" + str(symbol) * (int(order) > 1))
        node = differenced(node, str(symbol), int(order))
    return node


def _unsupported(expression: Any) -> ProblemError:
    return ProblemError(
        f"{shown(expression)} is not an expression that carlq reads.\n"
        f"Use numbers, symbols, sums, products, powers and {', '.join(scalars.FUNCTIONS)}."
    )
