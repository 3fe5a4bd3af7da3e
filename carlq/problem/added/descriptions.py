"""The added variables and their equations, written out for the user."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

from carlq.problem.added.polynomial_form import PolynomialForm
from carlq.problem.systems import separable
from carlq.problem.systems.lattice import AXIS_NAMES
from carlq.problem.text import scalars
from carlq.problem.text.polynomial import TIME, Monomial, Polynomial, Wave
from carlq.problem.text.scalars import Scalar


class AddedVariable(NamedTuple):
    """`name` = `meaning`, and its time derivative away from any wall is `equation`."""

    name: str
    meaning: str
    equation: str


def described(
    form: PolynomialForm, labels: Sequence[str], taken: Collection[str]
) -> tuple[AddedVariable, ...]:
    """The added variables as text, with names w1, w2, ... that are not `taken`.

    Numbers have six digits, and c(x) stands for any coefficient that varies along the grid.
    """
    free = (name for count in itertools.count(1) if (name := f"w{count}") not in taken)
    names = dict(enumerate(labels)) | dict(zip(form.added, free, strict=False))
    lattice = form.functions.lattice

    def meaning(field: int) -> str:
        if field == TIME[0]:
            return "t"
        function, argument, exponent, _ = form.functions.added[field]
        inner = polynomial(argument)
        if function != "power":
            return f"{function}({inner})"
        if exponent == Fraction(1, 2):
            return f"sqrt({inner})"
        inner = _enclosed(inner)
        return f"1/{inner}" if exponent == -1 else f"{inner}^{_number(exponent)}"

    def factor(field: int, offset: int, power: int) -> str:
        name = names.get(field) or _enclosed(meaning(field))
        if offset:
            name = f"shift({name}, {', '.join(map(str, lattice.steps(offset)))})"
        return name if power == 1 else f"{name}^{power}"

    def term(monomial: Monomial, value: Scalar) -> str:
        words = [factor(*key, len([*run])) for key, run in itertools.groupby(monomial.factors)]
        words += _wave(monomial.wave) if monomial.wave else []
        if not isinstance(value, Fraction):
            axes = (AXIS_NAMES[a] for a, size in enumerate(separable.extents(value)) if size > 1)
            return "+ " + "*".join([f"c({', '.join(axes)})", *words])
        size = [_number(abs(value))] if abs(value) != 1 or not words else []
        return ("- " if value < 0 else "+ ") + "*".join(size + words)

    def polynomial(terms: Polynomial) -> str:
        text = " ".join(itertools.starmap(term, terms.items())).removeprefix("+ ")
        return "-" + text[2:] if text.startswith("- ") else text or "0"

    return tuple(
        AddedVariable(names[field], meaning(field), polynomial(form.rates[field].inside))
        for field in form.added
    )


def _enclosed(text: str) -> str:
    """`text` in parentheses, unless it is a name or one call."""
    name, _, rest = text.partition("(")
    depths = itertools.accumulate(((c == "(") - (c == ")") for c in rest[:-1]), initial=1)
    return text if name.isidentifier() and all(depths) else f"({text})"


def _number(value: Fraction) -> str:
    return f"{scalars.rounded(value):.6g}"


def _wave(wave: Wave) -> list[str]:
    pairs = ("exp", wave.growth), ("sin" if wave.sine else "cos", wave.frequency)
    return [f"{name}({_number(rate)}*t)".replace("(1*", "(") for name, rate in pairs if rate]
