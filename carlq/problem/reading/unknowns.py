"""Reducing equations of any order, and perhaps complex, to real equations of first order."""

from __future__ import annotations

import functools
import numbers
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from carlq.errors import ProblemError
from carlq.problem.messages import shown
from carlq.problem.reading.tables import Entry, check_known
from carlq.problem.systems.lattice import AXIS_NAMES
from carlq.problem.text.complex_functions import IMAGINARY
from carlq.problem.text.symbolic import is_symbolic
from carlq.problem.text.tokens import words_in
from carlq.problem.text.tree import Call, Name, Product, Sum

_SUBSCRIPTED = re.compile(r"(.+)_(t{1,9})")
_SUFFIX = re.compile(r"(_[xyz]+|'+)$")
_MAY_BE_COMPLEX = re.compile(r"(?<![A-Za-z_])(?:[iI]|conj)(?!\w)|[^\0-\x7f]")
_PARTS = ("re", "im")


@attrs.frozen
class ComplexPart:
    """The real ("re") or imaginary ("im") part of one of the user's values."""

    which: str
    value: Any


class Unknowns:
    """The user's variables, with the time derivatives that an equation of higher order needs.

    Args:
        equations: The [equations] table, by the name of the variable.
        given: The names in [initial].
        declared: The names of the parameters and the definitions.
        is_complex: Whether each variable is then split into two real fields.

    Attributes:
        written: An equation of first order for each variable.
        aliases: The variable that a second spelling stands for, as x_t does for x'.
        integrals: For a variable that is a time derivative, the one that it is the derivative of.
    """

    def __init__(
        self,
        equations: Mapping[str, Entry],
        given: Collection[str] = (),
        declared: Collection[str] = (),
        is_complex: bool = False,
    ) -> None:
        self.is_complex = is_complex
        self.written: dict[str, Entry] = {}
        self.aliases: dict[str, str] = {}
        self.integrals: dict[str, str] = {}
        self._taken = {*equations, *declared}
        self._equations = equations
        for name, entry in equations.items():
            match = _SUBSCRIPTED.fullmatch(name) if entry.order == 1 else None
            if match and name not in given and self._is_wanted(match[1], given):
                self._lower(match[1], entry._replace(label=match[1], order=len(match[2])), True)
            else:
                self._lower(name, entry, False)

    @functools.cached_property
    def _used(self) -> set[str]:
        """The undeclared names that the equations use, with u in place of u_xx or u'."""
        words = {word for entry in self._equations.values() for word in words_in(str(entry.value))}
        return {_SUFFIX.sub("", word) for word in words - self._taken}

    def _is_wanted(self, name: str, given: Collection[str]) -> bool:
        """Whether a key such as u_t is the derivative of `name`, and not a name of its own."""
        is_used = name in self._used and name not in ("t", "pi", "π", "e")
        return name not in self._taken and (name in given or is_used)

    def _lower(self, base: str, entry: Entry, by_subscript: bool) -> None:
        """Add an equation of any order as a chain of equations of first order."""
        name, label = base, entry.label
        for order in range(1, entry.order):
            primed, subscripted = base + "'" * order, f"{base}_{'t' * order}"
            higher, other = (subscripted, primed) if by_subscript else (primed, subscripted)
            self._keep(name, Entry(Name(higher), label, entry.place))
            if other not in self._taken:
                self.aliases[other] = higher
            self.integrals[higher] = name
            name, label = higher, entry.label + higher.removeprefix(base)
        self._keep(name, Entry(entry.value, label, entry.place))

    def _keep(self, name: str, entry: Entry) -> None:
        if name in self.written:
            raise ProblemError(f"{entry.place}: {shown(name)} has two equations.\nKeep one.")
        self.written[name] = entry

    def fields(self) -> dict[str, Entry]:
        """The real equations: those of all the real parts, and then of the imaginary parts."""
        if not self.is_complex:
            return self.written
        return {
            f"{part}({name})": Entry(
                ComplexPart(part, entry.value), f"{part}({entry.label})", entry.place
            )
            for part in _PARTS
            for name, entry in self.written.items()
        }

    def definitions(self, axes: int) -> dict[str, Entry]:
        """Definitions for the other names of variables: x_t for x', u_xt, a complex u, and i."""
        trees: dict[str, Any] = {alias: Name(name) for alias, name in self.aliases.items()}
        for name in [*self.aliases, *self.integrals]:
            if match := _SUBSCRIPTED.fullmatch(name):
                trees |= {k: v for k, v in _mixed(match, axes) if k not in self._taken}
        if self.is_complex:
            for name in self.written:
                imaginary = Product(name, (Name(IMAGINARY), Name(f"im({name})")))
                trees[name] = Sum(name, (Name(f"re({name})"), imaginary))
            free = {"I", "i"} - self._taken - self.written.keys()
            trees |= dict.fromkeys(sorted(free), Name(IMAGINARY))
        places = {name: entry.place for name, entry in self.written.items()}
        first = next(iter(places.values()), "")
        return {name: Entry(tree, name, places.get(name, first)) for name, tree in trees.items()}

    def canonical(self, entries: Mapping[str, Entry]) -> dict[str, Entry]:
        """`entries` with each variable under its own name. Any other key is refused."""
        result = {}
        for name, entry in entries.items():
            if (name := self.aliases.get(name, name)) in result:
                raise ProblemError(f"{entry.place}: {shown(name)} is given twice.\nKeep one.")
            result[name] = entry
        check_known(result, self.written, "variable")
        return result

    def split(self, values: list[Any]) -> list[Any]:
        """A value for each real field, from a value for each variable."""
        if not self.is_complex:
            return values
        return [_part(value, part) for part in _PARTS for value in values]


def _mixed(match: re.Match[str], axes: int) -> Iterator[tuple[str, Call]]:
    """Derivatives in time and along one axis, such as u_txx and u_xxt."""
    for letters in (letter * order for letter in AXIS_NAMES[:axes] for order in (1, 2)):
        for name in (match[0] + letters, f"{match[1]}_{letters}{match[2]}"):
            yield name, Call(name, f"d{letters}", Name(match[0]))


def _part(value: Any, which: str) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
        return (value.real if which == "re" else value.imag)[()]
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_part(item, which) for item in value]
    return ComplexPart(which, value)


def is_complex(values: Any, names: Collection[str], source: str) -> bool:
    """Whether `values` hold a complex number, or an I, i or conj that is not one of `names`."""
    found = set(_complex_words(values)).difference(names)
    for unit in found & {"I", "i"}:
        if unit.swapcase() in names:
            warnings.warn(
                f"{source}: {unit} is read as the imaginary unit, and not as your"
                f" {unit.swapcase()}.",
                stacklevel=1,
            )
    return bool(found)


def _complex_words(value: Any) -> Iterator[str]:
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, Mapping):
            for key, inner in item.items():
                if arguments := str(key).partition("(")[2]:  # an argument hides the unit
                    yield from set(_complex_words(inner)) - words_in(arguments)
                else:
                    pending.append(inner)
        elif isinstance(item, list | tuple):
            pending += item if not set(map(type, item)) <= {int, float} else ()
        elif isinstance(item, np.ndarray):
            pending += (
                [1j] if item.dtype.kind == "c" else item.flat if item.dtype.kind in "OU" else ()
            )
        elif isinstance(item, str) and _MAY_BE_COMPLEX.search(item):
            yield from words_in(item) & {"I", "i", "conj"}
        elif is_symbolic(item):
            import sympy

            yield from [IMAGINARY] * item.has(sympy.I, sympy.conjugate)
        elif isinstance(item, numbers.Complex) and not isinstance(item, numbers.Real):
            yield IMAGINARY
