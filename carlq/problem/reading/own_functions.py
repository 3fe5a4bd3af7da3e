"""Definitions with arguments, such as "minf(v)" = "1 + tanh(v)"."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import attrs

from carlq.errors import ProblemError
from carlq.problem.messages import located, shown
from carlq.problem.reading.tables import Entry, in_order
from carlq.problem.reading.trees import as_tree
from carlq.problem.text.notation import Definition, inlined, placeholder, substituted
from carlq.problem.text.parser import Vocabulary
from carlq.problem.text.tree import Name, calls_in, names_in


def heading(key: str) -> tuple[str, list[str]]:
    """The name and the arguments in a key such as f(a,b). A plain name has no arguments."""
    name, *arguments = re.split(r"[(,](?![^[]*\])", key.removesuffix(")"))
    return name, arguments


def inside(vocabulary: Vocabulary, key: str) -> Vocabulary:
    """The vocabulary for the body of the definition with this key.

    An argument hides any other use of its name. A definition with no arguments may name an output.
    """
    if not (arguments := heading(key)[1]):
        return vocabulary.for_outputs(taken=vocabulary.names)
    return attrs.evolve(vocabulary, names=dict.fromkeys([*vocabulary.names, *arguments]))


def with_functions(
    vocabulary: Vocabulary,
    entries: Mapping[str, Entry],
    derivatives: Mapping[str, tuple[str, Any]],
) -> Vocabulary:
    """`vocabulary` with the functions that `entries` define.

    Args:
        derivatives: As in `Expander`.
    """
    defined: dict[str, Definition] = {}
    for key, entry in entries.items():
        name, arguments = heading(key)
        if name in vocabulary.names or name in vocabulary.functions or name in defined:
            raise ProblemError(
                f"{entry.place}: {shown(name)} already has a meaning.\nChoose another name."
            )
        defined[name] = Definition(len(arguments), Name(name))
    functions = [*vocabulary.functions, *defined]
    vocabulary = attrs.evolve(vocabulary, functions=functions, defined=defined)
    bodies, by_name = {}, {heading(key)[0]: entry for key, entry in entries.items()}
    for key, entry in entries.items():
        name, arguments = heading(key)
        with located(entry.place):
            body = as_tree(entry.value, inside(vocabulary, key))
            for word in {*names_in(body)}.intersection(derivatives).difference(arguments):
                if (base := derivatives[word][0]) in arguments:
                    raise ProblemError(
                        f"{shown(word)} cannot be the derivative of the argument {shown(base)}.\n"
                        f"Write that derivative as a call, such as dx({shown(base)})."
                    )
            if not body.text:
                body = attrs.evolve(body, text=f"({entry.value})")
            places = {word: Name(placeholder(place)) for place, word in enumerate(arguments)}
            bodies[name] = substituted(body, places)
    for name in in_order({name: [*calls_in(body)] for name, body in bodies.items()}, by_name):
        with located(by_name[name].place):
            defined[name] = defined[name]._replace(body=inlined(bodies[name], defined))
    return vocabulary
