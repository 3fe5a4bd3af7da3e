"""Checking the keys of a problem's tables, and ordering entries that use one another."""

from __future__ import annotations

import graphlib
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from carlq.errors import ProblemError
from carlq.problem import limits
from carlq.problem.messages import listed, located, shown, suggestion
from carlq.problem.text.symbolic import is_symbolic, symbol_name
from carlq.problem.text.tokens import heading_of, name_of, normalized

_PRIMED = re.compile(r"(.+?)(['′’″‴]+)")
_LEIBNIZ = re.compile(r"d(?:\^?([2-9²³⁴]) ?)(.+?) ?/ ?dt\^?\1|d(.+?) ?/ ?dt")


class Entry(NamedTuple):
    """A value, the key as the user spelt it, the place that errors name, and the order in time."""

    value: Any
    label: str
    place: str
    order: int = 1


def keywords(table: Any, allowed: Collection[str], place: str) -> dict[str, Any]:
    """Read a table whose keys are the words `allowed`, in any case. None counts as absent."""
    result = {}
    with located(place):
        for key, value in _items(table):
            word = normalized(str(key)).lower()
            if word not in allowed:
                raise ProblemError(
                    f"{shown(key)} is not a key here.\n"
                    f"{suggestion(word, allowed)}The keys are {listed(allowed)}."
                )
            if word in result:
                raise ProblemError(f"{word} is given twice.\nKeep one.")
            if value is not None:
                result[word] = value
    return result


def named(
    table: Any, place: str, derivatives: bool = False, functions: bool = False
) -> dict[str, Entry]:
    """Read a table whose keys are the user's names.

    With `derivatives`, the keys x' and d²x/dt² stand for x. With `functions`, a key may have
    arguments, as f(a, b) does.
    """
    result = {}
    with located(place):
        for key, value in _items(table):
            label = ((symbol_name(key) if is_symbolic(key) else None) or str(key)).strip()
            label, order = _undifferentiated(label) if derivatives else (label, 1)
            name = heading_of(label) if functions else name_of(label, primes=True)
            if name in result:
                raise ProblemError(f"{shown(label)} is given twice.\nKeep one.")
            label = label if label.isprintable() else name
            separator = " " if place.startswith("--") else "."
            result[name] = Entry(value, label, f"{place}{separator}{shown(label)}", order)
    return result


def _undifferentiated(key: str) -> tuple[str, int]:
    """The variable and the order in time of a key such as x'' or d²x/dt²."""
    order = 1
    if match := _PRIMED.fullmatch(key):
        key, order = match[1], len(normalized(match[2]))
    elif match := _LEIBNIZ.fullmatch(key):
        key, order = match[2] or match[3], unicodedata.digit(match[1] or "1")
    limits.check(
        order, limits.MAX_ORDER_IN_TIME, "the order in time", "Write it as several equations."
    )
    return key, order


def check_known(entries: Mapping[str, Entry], known: Collection[str], kind: str) -> None:
    """Refuse an entry that is not one of `known`, which are of a `kind` such as "variable"."""
    for name, entry in entries.items():
        if name not in known:
            with located(entry.place):
                choices = f"The {kind}s are {listed(known)}." if known else "Leave it out."
                raise ProblemError(
                    f"there is no {kind} {shown(entry.label)}.\n{suggestion(name, known)}{choices}"
                )


def in_order(needs: Mapping[str, list[str]], entries: Mapping[str, Entry]) -> list[str]:
    """The keys of `needs`, each after the names that it uses. A cycle is refused."""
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


def _items(table: Any) -> Any:
    if not isinstance(table, Mapping):
        raise ProblemError(
            f"{shown(table)} is not a table.\n"
            "Give names and their values: name = value lines under a [heading], or a dictionary."
        )
    return table.items()
