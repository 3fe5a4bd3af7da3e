"""The names that one problem defines, and the reading of its values in terms of them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import attrs

from carlq.errors import ProblemError
from carlq.problem.grids.grid import MAX_DERIVATIVE
from carlq.problem.messages import located, shown
from carlq.problem.reading.own_functions import heading, inside, with_functions
from carlq.problem.reading.tables import Entry, in_order
from carlq.problem.reading.trees import as_tree
from carlq.problem.reading.unknowns import ComplexPart
from carlq.problem.systems.lattice import AXIS_NAMES
from carlq.problem.text import scalars
from carlq.problem.text.complex_functions import COMPLEX_FUNCTIONS
from carlq.problem.text.composing import RefusalError, refusal
from carlq.problem.text.expansion import Expander, operators
from carlq.problem.text.notation import CALCULUS, REDUCTIONS
from carlq.problem.text.parser import Vocabulary
from carlq.problem.text.tree import Call, Node, calls_in, names_in

_YIELDING = (*scalars.STEPS, "laplace", "shift", "d_dx", "d2_dx2", *COMPLEX_FUNCTIONS)
"""Functions that a user's own name may hide, since older files may define these names."""


class Language:
    """A problem's fields, parameters, definitions and coordinates. No name has two meanings.

    Args:
        axes: The number of axes of the grid, or 0 if there is none.
        is_complex: Whether conj, re and im are functions.

    Attributes:
        outputs: The names of the definitions that only --output can use. See `is_output`.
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
        self.fields = fields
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
        if axes:  # a user's name, or a product of such names, hides these functions too
            functions = [*vocabulary.functions, *filter(vocabulary.is_free, CALCULUS)]
            vocabulary = attrs.evolve(vocabulary, functions=functions)
        self.vocabulary = with_functions(vocabulary, own, derivatives)
        self.expander = Expander({name: field for field, name in enumerate(fields)}, derivatives)
        entries, trees = {**parameters, **definitions}, {}
        for name, entry in entries.items():
            with located(entry.place):
                is_named = name in definitions
                vocabulary = inside(self.vocabulary, name) if is_named else self.vocabulary
                trees[name] = _tree(entry.value, vocabulary)
        self._needs = {name: self._bases(tree) for name, tree in trees.items()}
        self._read: set[str] = set()
        self.outputs: set[str] = set()
        for name in in_order(self._needs, entries):
            with located(entries[name].place):
                if name in definitions:
                    self.expander.define(name, trees[name])
                    if self.is_output(trees[name]):
                        self.outputs.add(name)
                elif self.expander.is_complex(trees[name]):
                    self.expander.number(Call(trees[name].text, "re", trees[name]))
                    self.expander.define(name, trees[name])
                else:
                    self._evaluate(name, trees[name], isinstance(entries[name].value, Node))

    def is_output(self, tree: Node) -> bool:
        """Whether `tree` uses a mean, a sum or a value at a point, which only an output may."""
        at_point = self.vocabulary.for_outputs().at_point
        names = (name in self.outputs or at_point(name) for name in self._bases(tree))
        return any(names) or any(function in REDUCTIONS for function in calls_in(tree))

    def _evaluate(self, name: str, tree: Node, may_fail: bool) -> None:
        """Evaluate a parameter. With `may_fail`, an error waits until the parameter is used.

        SBML needs that, since a parameter there need not have a value.
        """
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
        """The `names` that no value read so far depends on, directly or through other names."""
        used, pending = set(), [*self._read]
        while pending:
            if (name := pending.pop()) not in used:
                used.add(name)
                pending += self._needs.get(name, ())
        return [name for name in names if name not in used]

    def tree(self, value: Any) -> Node:
        """The tree of a value, ready to expand. Its names then count as used."""
        self._read.update(self._bases(tree := _tree(value, self.vocabulary)))
        return tree

    def as_written(self, value: Any, key: str = "") -> Node:
        """The tree of a value, for display. A definition needs its `key`, for the arguments."""
        return as_tree(value, inside(self.vocabulary, key) if key else self.vocabulary)

    def number(self, value: Any, place: str) -> Fraction:
        with located(place):
            return self.expander.number(self.tree(value))


def _tree(value: Any, vocabulary: Vocabulary) -> Node:
    if isinstance(value, ComplexPart):
        whole = _tree(value.value, vocabulary)
        return Call(whole.text, value.which, whole)
    tree = as_tree(value, vocabulary)
    return vocabulary.written_out(tree) if isinstance(value, str) else tree


def _derivatives(names: Mapping[str, Entry], axes: int) -> dict[str, tuple[str, tuple[int, ...]]]:
    """For names such as u_xy, what is differentiated, and how often along each axis."""
    letters = AXIS_NAMES[:axes]
    return {
        f"{name}_{''.join(suffix)}": (name, tuple(map(suffix.count, letters)))
        for name in names
        for order in range(1, MAX_DERIVATIVE + 1)
        for suffix in itertools.product(letters, repeat=order)
    }
