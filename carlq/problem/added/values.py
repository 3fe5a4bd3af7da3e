"""Computing the added variables from the values of the user's fields."""

from __future__ import annotations

import contextlib
import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from carlq.errors import LimitError, ProblemError
from carlq.problem.added.polynomial_form import PiecewiseForm, PolynomialForm, fields_in
from carlq.problem.messages import located, shown
from carlq.problem.systems import separable
from carlq.problem.text import scalars
from carlq.problem.text.functions import Added
from carlq.problem.text.polynomial import TIME, Polynomial, Wave
from carlq.problem.text.scalars import Scalar

_ZERO, _ONE = Fraction(0), Fraction(1)
_FARTHEST_CENTRE = 2**10


class Singularity(NamedTuple):
    """Where a function is not smooth.

    Args:
        what: The quantity that is 0 there, in words.
        margin: That quantity, from the function's argument.
        either_sign: Whether the function is real on both sides.
    """

    what: str
    margin: Callable[[Any], Any]
    either_sign: bool = False


_AT_PLUS_OR_MINUS_ONE = Singularity("1 minus the square of its argument", lambda a: 1 - a**2)


def singularity_of(added: Added) -> Singularity | None:
    if added.function == "power":
        whole = added.exponent.denominator == 1
        what = "a denominator" if whole else "the base of a root or power"
        return Singularity(what, operator.pos, whole)
    return {
        "log": Singularity("the argument of a logarithm", operator.pos),
        "tan": Singularity("the cosine of its argument", np.cos, True),
        "asin": _AT_PLUS_OR_MINUS_ONE,
        "acos": _AT_PLUS_OR_MINUS_ONE,
    }.get(added.function)


class Values:
    """The values of all fields at one time, given those of the user's.

    They are exact where they are uniform, and held axis by axis where they can be.

    Args:
        fields: The user's fields, each as a function of position.
    """

    add: Callable[[Any, Any], Any] = staticmethod(scalars.add)
    multiply: Callable[[Any, Any], Any] = staticmethod(scalars.multiply)

    def __init__(self, form: PolynomialForm, fields: Sequence[Any], time: Fraction = _ZERO) -> None:
        self.form, self.lattice = form, form.functions.lattice
        self.known: dict[int, Any] = {
            TIME[0]: time or _ZERO,
            **dict(enumerate(map(_exact, fields))),
        }

    def field(self, field: int) -> Any:
        if field not in self.known:
            self.known[field] = self.function(
                self.form.functions.added[field], self.argument(field)
            )
        return self.known[field]

    def argument(self, field: int) -> Any:
        return self.piecewise(self.form.argument(field))

    def piecewise(self, polynomial: PiecewiseForm) -> Any:
        value = self.polynomial(polynomial.inside)
        if not polynomial.edges:
            return value
        separable.check_listable(self.lattice.shape)
        whole = np.broadcast_to(scalars.rounded(value), self.lattice.shape).copy()
        for region, edge in polynomial.edges.items():
            cut = tuple(slice(None) if index is None else index for index in region)
            whole[cut] = np.broadcast_to(scalars.rounded(self.polynomial(edge)), whole.shape)[cut]
        return whole

    def polynomial(self, polynomial: Polynomial) -> Any:
        total = self.coefficient(_ZERO)
        for (factors, wave), value in polynomial.items():
            each = [
                separable.rolled(self.field(field), offset, self.lattice)
                for field, offset in factors
            ]
            each += [self.wave(wave)] if wave else []
            if not any(factor is _ZERO for factor in each):
                total = self.add(
                    total, functools.reduce(self.multiply, each, self.coefficient(value))
                )
        return total

    def coefficient(self, value: Scalar) -> Any:
        return value

    def wave(self, wave: Wave) -> Any:
        if time := self.known[TIME[0]]:
            angle = scalars.apply("sin" if wave.sine else "cos", wave.frequency * time)
            return scalars.multiply(scalars.apply("exp", wave.growth * time), angle)
        return _ZERO if wave.sine else _ONE

    def function(self, added: Added, argument: Any) -> Any:
        if singularity := singularity_of(added):
            values = singularity.margin(_telling(argument, singularity))
            if not np.all(values != 0 if singularity.either_sign else values > 0):
                state = "0" if np.any(values == 0) else "negative"
                raise ProblemError(
                    f"{shown(added.source)} is singular here: {singularity.what} is {state}"
                    f"{' at some point of the grid' * (self.lattice.points > 1)}.\n"
                    "Give values at which it is smooth. They may be very close to these."
                )
        with located(shown(added.source)):
            if added.function == "power":
                value = scalars.power(argument, added.exponent)
            else:
                value = scalars.apply(added.function, argument)
        return _exact(value)

    def added(self, centres: dict[int, Fraction]) -> list[Scalar]:
        """The value of each added field, less its centre. A function singular here is refused."""
        for field in self.form.written:
            if singularity_of(self.form.functions.added[field]):
                self.field(field)
        return [scalars.add(self.field(f), -centres.get(f, _ZERO)) for f in self.form.added]

    def centres(self) -> dict[int, Fraction]:
        """The added variables' values at the origin, unless those would swamp their values here.

        Measured from there, the added variables vanish with the user's, as the series needs.
        """
        return {f: v for f, v in self._at_origin.items() if isinstance(v, Fraction) and v}

    def is_centred(self) -> bool:
        """Whether every added variable is smooth at the origin, and not far larger there."""
        return all(value is not None for value in self._at_origin.values())

    @functools.cached_property
    def _at_origin(self) -> dict[int, Scalar | None]:
        origin = _Origin(self.form, [0] * len(self.form.equations))
        values: dict[int, Scalar | None] = {}
        for field in filter(self._depends_on_state, self.form.added):
            values[field], size = None, _largest(self.field(field))
            is_bounded = self.form.functions.added[field].function not in ("exp", "power")
            with contextlib.suppress(ProblemError, LimitError):
                if is_bounded or _largest(origin.field(field)) <= _FARTHEST_CENTRE * size:
                    values[field] = origin.field(field)
        return values

    def _depends_on_state(self, field: int) -> bool:
        if added := self.form.functions.added.get(field):
            return any(map(self._depends_on_state, fields_in([added.argument])))
        return field >= 0


class _Origin(Values):
    """The values away from the walls, with every wave of forcing taken as 0."""

    def piecewise(self, polynomial: PiecewiseForm) -> Any:
        return self.polynomial(polynomial.inside)

    def wave(self, wave: Wave) -> Any:
        return _ZERO


class Doubles(Values):
    """The values of all fields at any time, in plain arrays. See `continued` for singularities."""

    add, multiply = staticmethod(operator.add), staticmethod(operator.mul)

    def __init__(self, form: PolynomialForm, fields: Iterable[Any], time: float) -> None:
        self.form, self.lattice, self._time = form, form.functions.lattice, time
        self.known = {TIME[0]: time, **dict(enumerate(fields))}

    def slopes(self) -> NDArray[np.float64]:
        """The right-hand side of each of the user's fields, as it was written."""
        result = np.empty((len(self.form.equations), *np.shape(self.known[0])))
        for field, equation in enumerate(self.form.equations):
            result[field] = self.piecewise(equation)
        return result

    def coefficient(self, value: Scalar) -> Any:
        return scalars.rounded(value)

    def wave(self, wave: Wave) -> Any:
        return wave_at(wave, self._time)

    def function(self, added: Added, argument: Any) -> Any:
        return continued(added, argument)


def wave_at(wave: Wave, time: float) -> Any:
    turn = np.sin if wave.sine else np.cos
    return np.exp(float(wave.growth) * time) * turn(float(wave.frequency) * time)


def continued(added: Added, argument: Any) -> Any:
    """An added variable's function in doubles, extended so that it is real past a singularity.

    A root or a logarithm takes the absolute value of its argument, and asin and acos clip theirs.
    """
    if added.function == "power":
        base = argument if added.exponent.denominator == 1 else abs(argument)
        return np.power(base, float(added.exponent))
    if added.function in ("asin", "acos"):
        argument = np.clip(argument, -1, 1)
    function: Any = scalars.FUNCTIONS[added.function]
    return function(abs(argument) if added.function == "log" else argument)


def _exact(value: Any) -> Scalar:
    """`value` as a Fraction if it is the same everywhere, and otherwise in doubles."""
    if separable.extents(value):
        if max(separable.extents(value)) > 1:
            return value.astype(np.float64, copy=False) if isinstance(value, np.ndarray) else value
        value = separable.listed(value).flat[0]
    number: Any = value[()] if isinstance(value, np.ndarray) else value
    return Fraction(*number.as_integer_ratio()) or _ZERO


def _largest(value: Scalar) -> float:
    return float(abs(_telling(value, None)).max())


def _telling(value: Scalar, singularity: Singularity | None) -> Any:
    """A sample of the values that shows their largest size, or whether they meet `singularity`."""
    if isinstance(value, separable.Piecewise) and not (
        singularity or separable.extents(value.envelope)
    ):
        return separable.vectors_of(value)[0]
    if isinstance(value, separable.Piecewise):
        value = separable.without_regions(value)
    if isinstance(value, separable.Separable) and (
        singularity is None or (len(value.products) == 1 and singularity.margin is operator.pos)
    ):
        picks = [
            np.unique([[v.argmin(), v.argmax(), abs(v).argmin()] for v in vectors])
            for vectors in zip(*value.products, strict=True)
        ]
        sampled = (
            tuple(v[at] if len(v) > 1 else v for v, at in zip(product, picks, strict=True))
            for product in value.products
        )
        value = separable.Separable(tuple(sampled))
    return np.asarray(scalars.rounded(value))
