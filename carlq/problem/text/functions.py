"""Applying functions to polynomials. The result is a constant, a wave, or uses added variables."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from carlq.errors import ProblemError
from carlq.problem import limits
from carlq.problem.messages import shown
from carlq.problem.systems import separable
from carlq.problem.systems.lattice import PERIODIC, Lattice
from carlq.problem.text import scalars
from carlq.problem.text.polynomial import (
    ONE,
    TIME,
    Monomial,
    Multiplier,
    Polynomial,
    combination,
    constant,
    translated,
    value_of,
    variable,
    wave,
)
from carlq.problem.text.scalars import Scalar

_ZERO, _HALF, _PLUS, _MINUS = Fraction(0), Fraction(1, 2), Fraction(1), Fraction(-1)
_PAIRS = {"sin": "cos", "cos": "sin", "sinh": "cosh", "cosh": "sinh"}
_ODD = ("sin", "sinh", "tan", "tanh", "asin", "atan")
_EVEN = ("cos", "cosh", "sech")
_LARGEST_MULTIPLE = 3
_LARGEST_SHIFT = 30
"""The largest k for which f(k a + c) is written in f(a), and for exp the largest c."""


class NotSmoothError(ProblemError):
    """A function with a corner or a jump is applied to a variable or to t."""


class Added(NamedTuple):
    """A variable that stands for a function of a polynomial.

    Args:
        function: One of `scalars.FUNCTIONS`, or "power".
        argument: A polynomial in the user's fields, t and earlier added variables.
        exponent: The exponent, if the function is a power.
        source: The user's text that called for it.
    """

    function: str
    argument: Polynomial
    exponent: Fraction
    source: str


class Functions:
    """The added variables of one problem. Existing ones are reused wherever they can be.

    Args:
        first: The field number of the first added variable. They follow the user's fields.
    """

    def __init__(self, first: int, multiplier: Multiplier) -> None:
        self.first, self.lattice = first, Lattice()
        self.added: dict[int, Added] = {}
        self._multiplier = multiplier
        self._by_shape: dict[tuple[str, frozenset[Monomial]], list[int]] = defaultdict(list)

    def apply(self, function: str, argument: Polynomial, source: str) -> Polynomial:
        """Apply one of `scalars.FUNCTIONS`. `source` is the user's text, for messages."""
        if (value := value_of(argument)) is not None:
            return constant(scalars.apply(function, value))
        if (forcing := _as_wave(function, argument)) is not None:
            return forcing
        if function == "sqrt":
            return self.power(argument, _HALF, source)
        if function in ("ln", "log10"):
            base = scalars.apply("log", Fraction(10)) if function == "log10" else _PLUS
            return _times(scalars.power(base, _MINUS), self.apply("log", argument, source))
        if function not in (*_ODD, *_EVEN, "exp", "log", "acos"):
            raise _not_smooth(function, source)
        if offset := self._anchor(argument):
            return self._moved(self.apply(function, self._moved(argument, -offset), source), offset)
        for field, ratio, shift in self._relatives(function, argument):
            if (known := self._through(field, ratio, shift)) is not None:
                return known
        if function in _PAIRS:
            pair = sorted((function, _PAIRS[function]), reverse=True)
            return {name: self._add(name, argument, _PLUS, source) for name in pair}[function]
        return self._add(function, argument, _PLUS, source)

    def power(self, base: Polynomial, exponent: Scalar, source: str) -> Polynomial:
        if (value := value_of(base)) is not None:
            return constant(scalars.power(value, exponent))
        if not isinstance(exponent, Fraction):
            return self.apply("exp", _times(exponent, self.apply("log", base, source)), source)
        whole, raised = exponent.denominator == 1, self._multiplier.power
        if whole and exponent >= 0:
            return raised(base, int(exponent))
        limits.check_exponent(int(exponent))
        if len(base) == 1 and (simple := self._monomial_power(base, exponent, source)) is not None:
            return simple
        if offset := self._anchor(base):
            return self._moved(self.power(self._moved(base, -offset), exponent, source), offset)
        if whole:
            if root := self._known_power(base, _HALF):
                return self.power(root, 2 * exponent, source)
            return raised(self._power(base, _MINUS, source), int(-exponent))
        if exponent.denominator > 2:
            return self._power(base, exponent, source)
        root = self._power(base, _HALF, source)
        if exponent < 0:
            return self.power(root, 2 * exponent, source)
        return self._multiplier.product(raised(base, math.floor(exponent)), root)

    def at(self, field: int, argument: Polynomial) -> Polynomial:
        """The function that the added variable `field` stands for, applied to another argument."""
        function, _, exponent, source = self.added[field]
        if function == "power":
            return self.power(argument, exponent, source)
        return self.apply(function, argument, source)

    def slope(self, field: int) -> Polynomial:
        """The derivative of an added variable with respect to its argument."""
        function, argument, exponent, source = self.added[field]
        own, product = variable(field), self._multiplier.product

        def one_plus(sign: Fraction, root: Polynomial) -> Polynomial:
            return combination([(_PLUS, constant(_PLUS)), (sign, product(root, root))])

        match function:
            case "exp":
                return own
            case "sin" | "cos" | "sinh" | "cosh":
                partner = variable(field + (1 if function in _ODD else -1))
                return _times(_MINUS if function == "cos" else _PLUS, partner)
            case "tan" | "tanh":
                return one_plus(_PLUS if function == "tan" else _MINUS, own)
            case "sech":
                return _times(_MINUS, product(own, self.apply("tanh", argument, source)))
            case "log":
                return self.power(argument, _MINUS, source)
            case "atan":
                return self.power(one_plus(_PLUS, argument), _MINUS, source)
            case "asin" | "acos":
                inverse = self.power(one_plus(_MINUS, argument), -_HALF, source)
                return _times(_PLUS if function == "asin" else _MINUS, inverse)
        if exponent == _HALF:
            return _times(_HALF, self.power(own, _MINUS, source))
        inverse = own if exponent == -1 else self.power(argument, _MINUS, source)
        return _times(exponent, product(own, inverse))

    def derivative(
        self, polynomial: Polynomial, rate: Callable[[int, int], Polynomial] | None = None
    ) -> Polynomial:
        """The time derivative of a polynomial.

        `rate(field, offset)` gives the time derivative of one factor. Without it, the user's fields
        count as constant.
        """
        terms: list[tuple[Scalar, Polynomial]] = []
        for (factors, shape), value in polynomial.items():
            for factor, count in Counter(factors).items():
                place = factors.index(factor)
                others: Polynomial = {
                    Monomial(factors[:place] + factors[place + 1 :], shape): Fraction(count)
                }
                change = rate(*factor) if rate else self._rate_in_time(factor[0])
                terms.append((value, self._multiplier.product(others, change)))
            if shape:
                turn = shape.frequency if shape.sine else -shape.frequency
                partner = Monomial(factors, shape._replace(sine=not shape.sine))
                terms.append((value, {Monomial(factors, shape): shape.growth, partner: turn}))
        return combination(terms)

    def _rate_in_time(self, field: int) -> Polynomial:
        if field not in self.added:
            return constant(_PLUS if field == TIME[0] else _ZERO)
        change = self.derivative(self.added[field].argument)
        return self.chained(self.slope(field), change)

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        """Lower the degree by cancelling reciprocals: if w = 1/(K + x), then x w = 1 - K w."""
        if not self.added:
            return polynomial
        done: list[tuple[Scalar, Polynomial]] = []
        waiting = list(polynomial.items())
        while waiting:
            monomial, value = waiting.pop()
            if (lower := self._lowered(monomial)) is None:
                done.append((value, {monomial: _PLUS}))
            else:
                waiting += _times(value, lower).items()
        return combination(reversed(done))

    def chained(self, slope: Polynomial, change: Polynomial) -> Polynomial:
        """The time derivative of an added variable: `slope` times its argument's rate, `change`.

        With the plain product, any error between the variable and its function stays constant.
        Cancelling a reciprocal against one term of `change` would make that error grow at the
        term's rate. So a reciprocal is cancelled only against a term of decay, or against every
        term.
        """
        product = self._multiplier.product
        for factor in dict.fromkeys(next(iter(slope)).factors if len(slope) == 1 else ()):
            for top, lower in self._identities(factor[0]):
                (top_term,) = self._moved({Monomial(top): _PLUS}, factor[1])
                needed = Counter(top_term.factors)
                rate, weight = change.get(top_term), lower.get(ONE, next(iter(lower.values())))
                if len(lower) == 1 and all(needed <= Counter(term.factors) for term in change):
                    chosen = change
                elif isinstance(rate, Fraction) and scalars.rounded(weight) * rate < 0:
                    chosen = {top_term: rate}
                else:
                    continue
                quotient = product(_without(slope, Counter([factor])), _without(chosen, needed))
                rest = {term: value for term, value in change.items() if term not in chosen}
                cancelled = product(quotient, self._moved(lower, factor[1]))
                return combination([(_PLUS, cancelled), (_PLUS, product(slope, rest))])
        return product(slope, change)

    def _lowered(self, monomial: Monomial) -> Polynomial | None:
        """`monomial` with one reciprocal cancelled by `_identities`, or None if none cancels."""
        for field, offset in dict.fromkeys(monomial.factors):
            for top, lower in self._identities(field):
                (moved,) = self._moved({Monomial(top): _PLUS}, offset)
                needed, held = Counter([*moved.factors, (field, offset)]), Counter(monomial.factors)
                rest = held - needed
                # x² w = x - K + K² w would cancel where x is small.
                if needed <= held and (len(lower) == 1 or rest.keys().isdisjoint(moved.factors)):
                    others = Monomial(tuple(sorted(rest.elements())), monomial.wave)
                    return self._multiplier.product({others: _PLUS}, self._moved(lower, offset))
        return None

    def _identities(self, field: int) -> Iterator[tuple[tuple[tuple[int, int], ...], Polynomial]]:
        """For a reciprocal w, pairs (factors, p) with factors · w = p and p of lower degree."""
        added = self.added.get(field)
        if added is None or added.exponent != -1 or _offsets(added.argument) - {0}:
            return
        if not _is_uniform(added.argument):
            return
        top, *rest = sorted(added.argument, key=lambda monomial: -len(monomial.factors))
        if top.wave or any(len(other.factors) == len(top.factors) for other in rest):
            return
        scale = scalars.power(added.argument[top], _MINUS)
        others = self._multiplier.product({m: added.argument[m] for m in rest}, variable(field))
        yield top.factors, _times(scale, combination([(_PLUS, constant(_PLUS)), (_MINUS, others)]))
        root = self.added.get(top.factors[0][0]) if len(top.factors) == 1 and not rest else None
        if root and root.exponent == _HALF and len(root.argument) == 1:
            ((square, value),) = root.argument.items()
            if isinstance(value, Fraction) and not (square.wave or _offsets(root.argument) - {0}):
                yield square.factors, {top: scalars.multiply(scale, 1 / value)}

    def _moved(self, polynomial: Polynomial, offset: int) -> Polynomial:
        return translated(polynomial, offset, self.lattice)

    def _anchor(self, argument: Polynomial) -> int:
        """The offset to shift `argument` back by, so that its shifts share one added variable.

        With walls it is 0 unless the argument reads one point and has uniform coefficients, since
        only then is the function's value known past a wall.
        """
        offsets = _offsets(argument)
        is_ring = all(kinds == PERIODIC for kinds in self.lattice.walls)
        if offsets and (is_ring or (len(offsets) == 1 and _is_uniform(argument))):
            return sorted(offsets)[(len(offsets) - 1) // 2]
        return 0

    def _monomial_power(
        self, base: Polynomial, exponent: Fraction, source: str
    ) -> Polynomial | None:
        """A power of one term, where that needs no new kind of added variable. Else None."""
        (((factors, shape), value),) = base.items()
        if not factors and shape and not shape.frequency:
            return _times(scalars.power(value, exponent), wave(shape.growth * exponent, _ZERO))
        if shape or len(set(factors)) > 1:
            return None
        (field, offset), total = factors[0], exponent * len(factors)
        inner = self.added.get(field)
        if inner and inner.function == "exp" and isinstance(value, Fraction) and value > 0:
            raised = self._moved(self.apply("exp", _times(total, inner.argument), source), offset)
        elif exponent.denominator == 1 and (len(factors) > 1 or not _same(value, _PLUS)):
            raised = self.power(variable(field, offset), total, source)
        else:
            return None
        return _times(scalars.power(value, exponent), raised)

    def _power(self, base: Polynomial, exponent: Fraction, source: str) -> Polynomial:
        return self._known_power(base, exponent) or self._add("power", base, exponent, source)

    def _known_power(self, base: Polynomial, exponent: Fraction) -> Polynomial | None:
        """base^exponent as a multiple of an existing added variable, or None."""
        for field, ratio, shift in self._relatives("power", base):
            if (
                not shift
                and self.added[field].exponent == exponent
                and (ratio > 0 or exponent == -1)
            ):
                return _times(scalars.power(ratio, exponent), variable(field))
        return None

    def _add(
        self, function: str, argument: Polynomial, exponent: Fraction, source: str
    ) -> Polynomial:
        field = self.first + len(self.added)
        limits.check(
            field + 1,
            limits.MAX_EQUATIONS,
            "the number of equations, with those of added variables,",
            "Use fewer different functions and denominators.",
        )
        self.added[field] = Added(function, argument, exponent, source)
        self._by_shape[function, frozenset(argument.keys() - {ONE})].append(field)
        return variable(field)

    def _relatives(
        self, function: str, argument: Polynomial
    ) -> Iterator[tuple[int, Fraction, Fraction]]:
        """(field, ratio, shift) for each added f(a) with `argument` = ratio × a + shift."""
        shape = frozenset(argument.keys() - {ONE})
        for field in self._by_shape[function, shape]:
            self._multiplier.spend(1)
            other = self.added[field].argument
            pairs = ((argument[m], other[m]) for m in other if m != ONE)
            ratio = next(
                (a / b for a, b in pairs if isinstance(a, Fraction) and isinstance(b, Fraction)),
                _PLUS,
            )
            if all(_same(argument[m], scalars.multiply(ratio, other[m])) for m in shape):
                own, scaled = argument.get(ONE, _ZERO), _times(ratio, other).get(ONE, _ZERO)
                if _same(own, scaled):
                    yield field, ratio, _ZERO
                elif isinstance(own, Fraction) and isinstance(scaled, Fraction):
                    yield field, ratio, scalars.total(own, -scaled)

    def _through(self, field: int, ratio: Fraction, shift: Fraction) -> Polynomial | None:
        """f(ratio × a + shift) as a short polynomial in the added variable f(a), or None."""
        function, own = self.added[field].function, variable(field)
        if not shift and (ratio == 1 or (ratio == -1 and function in _ODD + _EVEN)):
            return _times(ratio if function in _ODD else _PLUS, own)
        if function == "log" and ratio > 0 and not shift:
            return combination([(_PLUS, own), (_PLUS, constant(scalars.apply("log", ratio)))])
        if ratio.denominator > 1 or abs(ratio) > _LARGEST_MULTIPLE:
            return None
        if function == "exp" and ratio > 0 and abs(shift) < _LARGEST_SHIFT:
            return _times(scalars.apply("exp", shift), self._multiplier.power(own, int(ratio)))
        if function not in ("sin", "cos"):
            return None
        first, product = field - (function == "cos"), self._multiplier.product
        up, along = _times(ratio / abs(ratio), variable(first)), variable(first + 1)
        sine, cosine = (constant(scalars.apply(name, shift)) for name in ("sin", "cos"))
        for _ in range(abs(int(ratio))):
            sine, cosine = (
                combination([(_PLUS, product(sine, along)), (_PLUS, product(cosine, up))]),
                combination([(_PLUS, product(cosine, along)), (_MINUS, product(sine, up))]),
            )
        return sine if function == "sin" else cosine


def _times(weight: Scalar, polynomial: Polynomial) -> Polynomial:
    return combination([(weight, polynomial)])


def _without(polynomial: Polynomial, factors: Counter[tuple[int, int]]) -> Polynomial:
    """`polynomial` divided by `factors`, which each of its terms must have."""
    return {
        Monomial(tuple(sorted((Counter(term.factors) - factors).elements())), term.wave): value
        for term, value in polynomial.items()
    }


def _offsets(polynomial: Polynomial) -> set[int]:
    return {offset for monomial in polynomial for field, offset in monomial.factors if field >= 0}


def _is_uniform(polynomial: Polynomial) -> bool:
    return all(isinstance(value, Fraction) for value in polynomial.values())


def _same(a: Scalar, b: Scalar) -> bool:
    if isinstance(a, Fraction) or isinstance(b, Fraction):
        return isinstance(a, Fraction) and isinstance(b, Fraction) and not scalars.total(a, -b)
    return separable.same(a, b)


def _as_wave(function: str, argument: Polynomial) -> Polynomial | None:
    """The function as waves, if it is sin, cos or exp of a constant times t plus a phase."""
    rate, phase = argument.get(Monomial((TIME,))), argument.get(ONE, _ZERO)
    if not (isinstance(rate, Fraction) and argument.keys() <= {ONE, Monomial((TIME,))}):
        return None
    if function == "exp":
        return _times(scalars.apply("exp", phase), wave(rate, _ZERO))
    if function not in ("sin", "cos"):
        return None
    sine = function == "sin"
    along, across = scalars.apply("cos", phase), scalars.apply("sin", phase)
    across = across if sine else scalars.multiply(_MINUS, across)
    return combination([(along, wave(_ZERO, rate, sine)), (across, wave(_ZERO, rate, not sine))])


def _not_smooth(function: str, source: str) -> NotSmoothError:
    fault, smooth = {
        "abs": ("corner", "sqrt(a^2 + 0.01) for abs(a)"),
        "sign": ("jump", "tanh(10 a) for sign(a)"),
    }.get(function, ("jump", "(1 + tanh(10 a))/2 for step(a)"))
    return NotSmoothError(
        f"{shown(source)} has a {fault}, and no polynomial equation follows a function through"
        f" one.\nUse a smooth form, such as {smooth}, or solve each smooth stretch on its own."
    )
