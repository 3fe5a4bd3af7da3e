"""The tree of any value in a problem's tables: text, a number or a SymPy expression."""

from typing import Any

import numpy as np

from carlq.problem.text import scalars
from carlq.problem.text.complex_functions import IMAGINARY
from carlq.problem.text.parser import Vocabulary, parse_as_written
from carlq.problem.text.symbolic import is_symbolic, tree_of
from carlq.problem.text.tree import Name, Node, Number, Product, Sum


def as_tree(value: Any, vocabulary: Vocabulary) -> Node:
    """The tree of `value` as written, with any vectors and calls of the user's own functions."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, str):
        return parse_as_written(value, vocabulary)
    if isinstance(value, Node):
        return value
    if isinstance(value, complex | np.complexfloating):
        imaginary = Product("", (Name(IMAGINARY), as_tree(value.imag, vocabulary)))
        return Sum(str(value), (as_tree(value.real, vocabulary), imaginary))
    if is_symbolic(value):
        return tree_of(value, vocabulary)
    return Number("", scalars.exact(value))
