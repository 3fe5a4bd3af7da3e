"""The names of one problem, and the way from any of its values to a tree."""

from __future__ import annotations

import graphlib
import itertools
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from carlq.errors import ProblemError
from carlq.problem.grids.grid import MAX_DERIVATIVE
from carlq.problem.messages import listed, located, shown
from carlq.problem.reading.own_functions import heading, inside, with_functions
from carlq.problem.reading.tables import Entry
from carlq.problem.reading.unknowns import ComplexPart
from carlq.problem.systems.lattice import AXIS_NAMES
from carlq.problem.text import scalars
from carlq.problem.text.complex_functions import COMPLEX_FUNCTIONS, IMAGINARY
from carlq.problem.text.composing import RefusalError, refusal
from carlq.problem.text.expansion import Expander, operators
from carlq.problem.text.notation import CALCULUS
from carlq.problem.text.parser import Vocabulary, parse_as_written
from carlq.problem.text.symbolic import is_symbolic, tree_of
from carlq.problem.text.tree import Call, Name, Node, Number, Product, Sum, names_in

_YIELDING = (
    "step",
    "heaviside",
    "Heaviside",
    "laplace",
    "shift",
    "d_dx",
    "d2_dx2",
    *COMPLEX_FUNCTIONS,
)
"""Functions that give way to a name of the user's own, since older files may have one."""


class Language:
    """Fields, parameters, definitions and coordinates. No name may have two meanings.

    Args:
        axes: The number of axes of the grid, or 0 if there is none.
        is_complex: Whether conj, re and im are functions.
    """

    def __init__(
        self,
        fields: Mapping[str, Entry],
        parameters: Mapping[str, Entry],
        definitions: Mapping[str, Entry],
        axes: int,
        is_complex: bool = False,
    ) -> None:
        own = {key: entry for key, entry in definitions.items() if heading(key)[1]}
        definitions = {key: entry for key, entry in definitions.items() if key not in own}
        self.fields, self.outputs = fields, _outputs(definitions, [*fields, *parameters], axes)
        definitions = {k: entry for k, entry in definitions.items() if k not in self.outputs}
        derivatives = _derivatives(fields, axes)
        taken = {"t": "the time"} | dict.fromkeys(AXIS_NAMES[:axes], "the position on the grid")
        names = [*fields, *derivatives, *parameters, *definitions, *taken, "pi", "π"]
        taken |= {name: f"a derivative of {shown(base)}" for name, (base, _) in derivatives.items()}
        for kind, table in (
            ("variable", fields),
            ("parameter", parameters),
            ("definition", definitions),
        ):
            for name, entry in table.items():
                if name in taken:
                    raise ProblemError(
                        f"{entry.place}: {shown(name)} is already {taken[name]}.\n"
                        "Choose another name."
                    )
                taken[name] = f"a {kind}"
        derivatives |= {k: v for k, v in _derivatives(definitions, axes).items() if k not in taken}
        functions = [*scalars.FUNCTIONS, *operators(axes), *COMPLEX_FUNCTIONS * is_complex]
        vocabulary = Vocabulary(
            dict.fromkeys([*names, *derivatives]),
            [name for name in functions if not (name in _YIELDING and name in taken)],
            "Give it a value in [parameters], or an equation in [equations].",
            axes,
        )
        if axes:  # these too give way to the user's names, and to products of them
            functions = [*vocabulary.functions, *filter(vocabulary.is_free, CALCULUS)]
            vocabulary = attrs.evolve(vocabulary, functions=functions)
        self.vocabulary = with_functions(vocabulary, own, derivatives, _read, _in_order)
        self.expander = Expander({name: field for field, name in enumerate(fields)}, derivatives)
        entries, trees = {**parameters, **definitions}, {}
        for name, entry in entries.items():
            with located(entry.place):
                trees[name] = self._tree(entry.value)
        self._needs = {name: self._bases(tree) for name, tree in trees.items()}
        self._read: set[str] = set()
        for name in _in_order(self._needs, entries):
            with located(entries[name].place):
                if name in definitions:
                    self.expander.define(name, trees[name])
                elif self.expander.is_complex(trees[name]):
                    self.expander.number(Call(trees[name].text, "re", trees[name]))
                    self.expander.define(name, trees[name])
                else:
                    self._evaluate(name, trees[name], isinstance(entries[name].value, Node))

    def _evaluate(self, name: str, tree: Node, may_fail: bool) -> None:
        """One that `may_fail` comes from a format in which a parameter need not have a value."""
        try:
            self.expander.parameters[name] = self.expander.number(tree)
        except ProblemError as error:
            if not may_fail:
                raise
            message = str(error) if isinstance(error, RefusalError) else f"{shown(name)}: {error}"
            self.expander.define(name, refusal(name, message))

    def _bases(self, tree: Node) -> list[str]:
        """The names in a tree, with u in place of a derivative such as u_x."""
        derivatives = self.expander.derivatives
        return [derivatives[name][0] if name in derivatives else name for name in names_in(tree)]

    def unused(self, names: Iterable[str]) -> list[str]:
        """Those that no value read so far depends on, directly or through other names."""
        used, pending = set(), [*self._read]
        while pending:
            if (name := pending.pop()) not in used:
                used.add(name)
                pending += self._needs.get(name, ())
        return [name for name in names if name not in used]

    def tree(self, value: Any) -> Node:
        self._read.update(self._bases(tree := self._tree(value)))
        return tree

    def _tree(self, value: Any) -> Node:
        if isinstance(value, ComplexPart):
            whole = self._tree(value.value)
            return Call(whole.text, value.which, whole)
        tree = _read(value, self.vocabulary)
        return self.vocabulary.written_out(tree) if isinstance(value, str) else tree

    def as_written(self, value: Any, key: str = "") -> Node:
        """The tree to show. That of a definition needs its key, which may name arguments."""
        if key in self.outputs:  # only --output can read a mean or a sum, so it stays text
            return Name(str(value))
        return _read(value, inside(self.vocabulary, key))

    def number(self, value: Any, place: str) -> Fraction:
        with located(place):
            return self.expander.number(self.tree(value))


def _read(value: Any, vocabulary: Vocabulary) -> Node:
    if isinstance(value, str):
        return parse_as_written(value, vocabulary)
    if isinstance(value, Node):
        return value
    if isinstance(value, complex | np.complexfloating):
        imaginary = Product("", (Name(IMAGINARY), _read(value.imag, vocabulary)))
        return Sum(str(value), (_read(value.real, vocabulary), imaginary))
    if is_symbolic(value):
        return tree_of(value, vocabulary)
    return Number("", scalars.exact(value))


def _outputs(definitions: Mapping[str, Entry], others: list[str], axes: int) -> dict[str, Entry]:
    """The definitions that hold a mean or a sum over the grid. Only --output can use them."""
    words = {name: {*re.findall(r"\w+", str(entry.value))} for name, entry in definitions.items()}
    marks = {"mean", "sum"} - {*definitions, *others} if axes else set()
    while more := {name for name, used in words.items() if used & marks} - marks - {*others}:
        marks |= more
    return {name: entry for name, entry in definitions.items() if name in marks}


def _derivatives(names: Mapping[str, Entry], axes: int) -> dict[str, tuple[str, tuple[int, ...]]]:
    """For names such as u_xy, what is differentiated, and how often along each axis."""
    letters = AXIS_NAMES[:axes]
    return {
        f"{name}_{''.join(suffix)}": (name, tuple(map(suffix.count, letters)))
        for name in names
        for order in range(1, MAX_DERIVATIVE + 1)
        for suffix in itertools.product(letters, repeat=order)
    }


def _in_order(needs: Mapping[str, list[str]], entries: Mapping[str, Entry]) -> list[str]:
    """The names, each after those that it uses."""
    graph = {name: [other for other in used if other in needs] for name, used in needs.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        with located(entries[cycle[0]].place):
            raise ProblemError(
                f"the value depends on itself, through {listed(cycle[:0:-1])}.\n"
                "Give one of these a number."
            ) from None
