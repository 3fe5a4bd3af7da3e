"""Rewriting the user's own functions, vectors and `diff` as calls that `Expander` knows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from carlq.errors import ProblemError
from carlq.problem import limits
from carlq.problem.messages import shown
from carlq.problem.text.composing import call, power, product, total
from carlq.problem.text.tree import (
    Call,
    Name,
    Node,
    Number,
    Product,
    Sum,
    children,
    depth_of,
)

CALCULUS = {"gradient": 1, "divergence": 1, "gradient_squared": 1, "dot": 2, "diff": None}
"""The functions of vector calculus, and how many arguments each takes. None means any number."""
REDUCTIONS = ("mean", "sum")
"""The functions that reduce a field to one number. Only an output may use them."""
_TWO = Number("2", Fraction(2))


class Definition(NamedTuple):
    """One of the user's functions. Its body names the arguments as `placeholder` does."""

    arity: int
    body: Node


def placeholder(position: int) -> str:
    """A name for an argument that none of the user's names can equal."""
    return f"#{position}"


def check_nesting(depth: int) -> None:
    limits.check(depth, limits.MAX_NESTING, "the depth of nesting", "Flatten the expression.")


def substituted(node: Node, values: Mapping[str, Node]) -> Node:
    """`node` with a tree from `values` in place of each name that it lists."""
    if isinstance(node, Name):
        return values.get(node.text, node)
    return _mapped(node, lambda child: substituted(child, values))


def inlined(node: Node, definitions: Mapping[str, Definition]) -> Node:
    """`node` with the body of each of these functions in place of its calls."""
    node = _mapped(node, lambda child: inlined(child, definitions))
    if isinstance(node, Call) and node.function in definitions:
        arguments = {placeholder(place): child for place, child in enumerate(children(node))}
        node = substituted(definitions[node.function].body, arguments)
        check_nesting(depth_of(node) // 2)
    return node


def _check_length(parts: Sequence[Node]) -> None:
    limits.check(
        sum(len(part.text) for part in parts),
        limits.MAX_EXPRESSION_LENGTH,
        "the length of the expression, once its functions are written out,",
        "Nest fewer functions, or name a repeated part in [definitions].",
    )


def _mapped(node: Node, change: Callable[[Node], Node]) -> Node:
    return _rebuilt(node, [change(child) for child in children(node)])


def _rebuilt(node: Node, parts: Sequence[Node]) -> Node:
    """`node` with `parts` as its children. Its text is composed again if any of them is new."""
    if all(new is old for new, old in zip(parts, children(node), strict=True)):
        return node
    _check_length(parts)
    match node:
        case Sum(_, added):
            return total([(place >= len(added), part) for place, part in enumerate(parts)])
        case Product(_, factors):
            return product(parts[: len(factors)], parts[len(factors) :])
        case Call(_, function):
            return call(function, *parts)
    return power(*parts)


class Calculus(NamedTuple):
    """Writes vectors out by components. As in py-pde, `dot` conjugates its second argument.

    Args:
        axes: The names of the grid's axes.
    """

    axes: Sequence[str]
    is_complex: bool

    def scalar(self, node: Node) -> Node:
        """`node` with its vectors written out. It must not be a vector itself."""
        if isinstance(value := self._value(node), list):
            raise ProblemError(
                f"{shown(node.text)} is a vector, where one value is needed.\nPut it inside"
                " divergence(...) or dot(..., ...), or write gradient_squared(u) for the square of"
                " a gradient, or dx(u) for one component."
            )
        return value

    def _vector(self, node: Node) -> list[Node]:
        if not isinstance(value := self._value(node), list):
            raise ProblemError(
                f"{shown(node.text)} is not a vector.\nGive gradient(...), or a sum of multiples of"
                " gradients. For components a and b, write dx(a) + dy(b) or a u_x + b u_y."
            )
        return value

    def _value(self, node: Node) -> Node | list[Node]:
        """`node` written out: one tree, or for a vector one for each axis."""
        match node:
            case Call(_, "gradient", argument):
                inside = self.scalar(argument)
                return [call(f"d{axis}", inside) for axis in self.axes]
            case Call(_, "divergence", argument):
                pairs = zip(self.axes, self._vector(argument), strict=True)
                return _sum([call(f"d{axis}", part) for axis, part in pairs])
            case Call(_, "gradient_squared", argument):
                return _sum([power(d, _TWO) for d in self._vector(call("gradient", argument))])
            case Call(_, "dot", first, (second,)):
                right = [call("conj", b) if self.is_complex else b for b in self._vector(second)]
                return _sum([*map(product, zip(self._vector(first), right, strict=True))])
            case Call(_, "diff"):
                return self._derivative(node)
            case Sum() | Product():
                values = [self._value(child) for child in children(node)]
                vectors = [isinstance(value, list) for value in values]
                _check_vectors(node, vectors)
                each = [
                    _rebuilt(node, [v[axis] if isinstance(v, list) else v for v in values])
                    for axis in range(len(self.axes) if any(vectors) else 1)
                ]
                return each if any(vectors) else each[0]
        return _mapped(node, self.scalar)

    def _derivative(self, node: Call) -> Node:
        """Write out diff(u, x, ...). As in SymPy, an order may follow each coordinate."""
        orders, last = Counter[str](), None
        for step in node.steps:
            if isinstance(step, Name) and step.text in self.axes:
                orders[last := step.text] += 1
            elif last and isinstance(step, Number) and step.value.denominator == 1:
                orders[last] += int(step.value) - 1
                last = None
            else:
                orders.clear()
                break
        if not orders or max(orders.values()) > limits.MAX_REACH:
            raise ProblemError(
                f"{shown(node.text)} needs a coordinate ({', '.join(self.axes)}), and then perhaps"
                f" a whole order of at most {limits.MAX_REACH}.\nWrite diff(u, x) or diff(u, x, 2)."
                " A derivative in time is written u'."
            )
        result = self.scalar(node.argument)
        for axis, order in orders.items():
            result = differenced(result, axis, order)
        return result


def differenced(node: Node, axis: str, order: int) -> Node:
    """The derivative of `node` along an axis, as nested second and first differences."""
    for function in [f"d{axis}{axis}"] * (order // 2) + [f"d{axis}"] * (order % 2):
        node = call(function, node)
    return node


def _sum(terms: Sequence[Node]) -> Node:
    _check_length(terms)
    return total([(False, term) for term in terms])


def _check_vectors(node: Sum | Product, vectors: list[bool]) -> None:
    """Refuse a sum or a product that has no meaning when these children are vectors."""
    if isinstance(node, Sum):
        if any(vectors) and not all(vectors):
            raise ProblemError(
                f"{shown(node.text)} adds a vector to what is not one.\n"
                "Put the vector inside divergence(...) or dot(..., ...)."
            )
    elif sum(vectors) > 1 or any(vectors[len(node.factors) :]):
        raise ProblemError(
            f"{shown(node.text)} multiplies two vectors, or divides by one.\n"
            "Write their product as dot(..., ...)."
        )
