"""Building trees from their parts, each with the text that a person would write for it."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NoReturn

from carlq.errors import ProblemError
from carlq.problem.text.tree import Call, Deferred, Node, Number, Power, Product, Sum

ZERO, ONE = Number("0", Fraction(0)), Number("1", Fraction(1))


class RefusalError(ProblemError):
    """Raised when a node from `refusal` is expanded."""


def refusal(text: str, message: str) -> Node:
    """A node that raises `message` when it is expanded, and does no harm if nothing uses it."""
    return Deferred(text, "refused", ZERO, settle=functools.partial(_refuse, message))


def _refuse(message: str, *_: object) -> NoReturn:
    raise RefusalError(message)


def total(terms: Sequence[tuple[bool, Node]]) -> Node:
    """The sum of terms, each given as (whether it is subtracted, the term)."""
    if not terms or (len(terms) == 1 and not terms[0][0]):
        return terms[0][1] if terms else ZERO
    text = "".join(
        f" - {_text(term, Sum)}" if minus else f" + {term.text}" for minus, term in terms
    ).replace("+ -", "- ")
    added, subtracted = (tuple(t for minus, t in terms if minus == s) for s in (False, True))
    return Sum("-" * text.startswith(" -") + text[3:], added, subtracted)


def product(factors: Iterable[Node], divisors: Iterable[Node] = ()) -> Node:
    """The product of `factors` over that of `divisors`, leaving out any that is 1."""
    above = tuple(node for node in factors if node != ONE) or (ONE,)
    below = tuple(node for node in divisors if node != ONE)
    if len(above) == 1 and not below:
        return above[0]
    texts = [_text(node, Sum) for node in above]
    if isinstance(above[0], Sum) and not above[0].added and len(above[0].subtracted) == 1:
        texts[0] = above[0].text
    text = "/".join(["*".join(texts), *(_text(node, Sum, Product) for node in below)])
    return Product(text, above, below)


def power(base: Node, exponent: Node) -> Node:
    texts = (_text(node, Sum, Product, Power) for node in (base, exponent))
    return Power("^".join(texts), base, exponent)


def call(function: str, *arguments: Node) -> Node:
    text = f"{function}({', '.join(argument.text for argument in arguments)})"
    return Call(text, function, arguments[0], arguments[1:])


def _text(node: Node, *enclosed: type) -> str:
    """The node's text, in parentheses if the node is of one of the types `enclosed`."""
    return f"({node.text})" if isinstance(node, enclosed) else node.text
