"""Functions of complex polynomials, written in terms of functions of real ones."""

from __future__ import annotations

from fractions import Fraction

from carlq.errors import ProblemError
from carlq.problem.messages import shown
from carlq.problem.text import scalars
from carlq.problem.text.functions import Functions
from carlq.problem.text.polynomial import (
    UNIT,
    Monomial,
    Multiplier,
    Polynomial,
    combination,
    constant,
    value_of,
    variable,
)

IMAGINARY = "√-1"
"""The name of the imaginary unit in a tree. No user can define this name."""
COMPLEX_FUNCTIONS = ("conj", "re", "im")

_HALF, _PLUS, _MINUS = Fraction(1, 2), Fraction(1), Fraction(-1)
_ADDITION = {  # f(a + ib) = f(a) g(b) + sign · i h(a) k(b)
    "exp": ("cos", _PLUS, "exp", "sin"),
    "sin": ("cosh", _PLUS, "cos", "sinh"),
    "cos": ("cosh", _MINUS, "sin", "sinh"),
    "sinh": ("cos", _PLUS, "cosh", "sin"),
    "cosh": ("cos", _PLUS, "sinh", "sin"),
}
_QUOTIENTS = {"tan": ("sin", "cos"), "tanh": ("sinh", "cosh"), "sech": (None, "cosh")}


def parts(polynomial: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The real and the imaginary part."""
    real, imaginary = {}, {}
    for monomial, value in polynomial.items():
        if monomial.factors[:1] == (UNIT,):
            imaginary[Monomial(monomial.factors[1:], monomial.wave)] = value
        else:
            real[monomial] = value
    return real, imaginary


class ComplexFunctions:
    """Applies functions and powers. `source` is always the user's text, for messages."""

    def __init__(self, real: Functions, multiplier: Multiplier) -> None:
        self._real, self._multiplier, self._product = real, multiplier, multiplier.product

    def apply(self, function: str, argument: Polynomial, source: str) -> Polynomial:
        a, b = parts(argument)
        if function in COMPLEX_FUNCTIONS:
            return self._joined(a, _MINUS, b) if function == "conj" else (a, b)[function == "im"]
        if not b:
            return self._real.apply(function, a, source)
        if function == "abs":
            return self.size_to(argument, constant(_PLUS), source)
        if function in _QUOTIENTS:
            above, below = _QUOTIENTS[function]
            inverse = self.power(self.apply(below, argument, source), constant(_MINUS), source)
            return self._product(self.apply(above, argument, source), inverse) if above else inverse
        if function not in _ADDITION:
            raise _many_valued(source)
        second, sign, third, fourth = _ADDITION[function]
        pairs = zip((function, second, third, fourth), (a, b, a, b), strict=True)
        f, g, h, k = (self._real.apply(name, part, source) for name, part in pairs)
        return self._joined(self._product(f, g), sign, self._product(h, k))

    def power(self, base: Polynomial, exponent: Polynomial, source: str) -> Polynomial:
        a, b = parts(base)
        if (power := value_of(exponent)) is None:
            logarithm = self.apply("log", base, source)
            return self.apply("exp", self._product(logarithm, exponent), source)
        if not b:
            return self._real.power(a, power, source)
        if not isinstance(power, Fraction) or power.denominator != 1:
            raise _many_valued(source)
        if power < 0:
            inverse = self.size_to(base, constant(Fraction(-2)), source)
            base = self._product(self._joined(a, _MINUS, b), inverse)
        return self._multiplier.power(base, abs(int(power)))

    def size_to(self, base: Polynomial, exponent: Polynomial, source: str) -> Polynomial:
        """abs(base)^exponent. An even power is smooth, so it is written without abs."""
        a, b = parts(base)
        if b:
            square = combination((_PLUS, self._product(part, part)) for part in (a, b))
            return self.power(square, combination([(_HALF, exponent)]), source)
        power = value_of(exponent)
        is_even = isinstance(power, Fraction) and scalars.is_zero(power % 2)
        return self.power(a if is_even else self._real.apply("abs", a, source), exponent, source)

    def _joined(self, real: Polynomial, sign: Fraction, imaginary: Polynomial) -> Polynomial:
        """real + sign · i · imaginary."""
        return combination([(_PLUS, real), (sign, self._product(variable(*UNIT), imaginary))])


def _many_valued(source: str) -> ProblemError:
    return ProblemError(
        f"{shown(source)} has no single smooth value for a complex argument.\n"
        "Apply it to a real quantity, such as re(u), im(u) or abs(u)^2."
    )
