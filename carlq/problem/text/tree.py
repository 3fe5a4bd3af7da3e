"""The tree of an expression. Every node keeps its own text, for error messages."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TypeAlias

import attrs


@attrs.frozen
class Number:
    text: str
    value: Fraction


@attrs.frozen
class Name:
    text: str


@attrs.frozen
class Sum:
    text: str
    added: tuple[Node, ...]
    subtracted: tuple[Node, ...] = ()


@attrs.frozen
class Product:
    text: str
    factors: tuple[Node, ...]
    divisors: tuple[Node, ...] = ()


@attrs.frozen
class Power:
    text: str
    base: Node
    exponent: Node


@attrs.frozen
class Call:
    text: str
    function: str
    argument: Node
    steps: tuple[Node, ...] = ()
    """The further arguments of a function that takes several, such as `shift`."""


@attrs.frozen
class Deferred(Call):
    """A call whose meaning waits for the values of the parameters, as that of a piecewise does.

    Args:
        settle: Gives the tree that the call stands for. It is passed a function that gives the
            value of a tree, or None for a tree that is not constant.
    """

    settle: Callable[[Callable[[Node], object]], Node] = attrs.field(kw_only=True, repr=False)


Node: TypeAlias = Number | Name | Sum | Product | Power | Call


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case Sum(_, first, second) | Product(_, first, second):
            return first + second
        case Power(_, base, exponent):
            return base, exponent
        case Call(_, _, argument, steps):
            return argument, *steps
    return ()


def nodes_in(node: Node) -> Iterator[Node]:
    """`node` and every node below it, each before its children."""
    yield node
    for child in children(node):
        yield from nodes_in(child)


def names_in(node: Node) -> Iterator[str]:
    """Every use of a name in `node`."""
    return (part.text for part in nodes_in(node) if isinstance(part, Name))


def calls_in(node: Node) -> Iterator[str]:
    """The function of every call in `node`."""
    return (part.function for part in nodes_in(node) if isinstance(part, Call))


def depth_of(node: Node) -> int:
    return 1 + max(map(depth_of, children(node)), default=0)
