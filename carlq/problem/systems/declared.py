"""A stand-in for a system of which only the norms are known, as for a `DeclaredProblem`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn

import attrs
import numpy as np

from carlq.errors import OptionError
from carlq.problem.systems.data import Array, FieldData
from carlq.problem.systems.system import PolynomialSystem, Terms

ONLY_COSTED = (
    "a declared problem has no matrices and no initial values, so it can only be costed. To solve"
    " or verify a small instance, make it with from_matrices."
)


@attrs.frozen(eq=False)
class DeclaredData(FieldData):
    """One field on `points` points, with this 2-norm. Whatever needs its values is refused."""

    norm: float
    points: int

    @property
    def fields(self) -> int:
        return 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.points,)

    def norms(self) -> Array:
        return np.array([self.norm])

    def largest(self) -> Array:
        """The 2-norm, which is only an upper bound on the largest value."""
        return self.norms()

    def scaled(self, factors: Array) -> FieldData:
        return attrs.evolve(self, norm=self.norm * float(abs(factors[0])))

    def with_fields(self, count: int) -> FieldData:
        return self if count == 1 else self._refuse()

    def at(self, *_: Any) -> float:
        return self._refuse() if self.norm else 0.0

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise OptionError(ONLY_COSTED)

    listed = mixed = mapped = taken = lines = _refuse


def system_with(
    points: int, norm: float, log_norm: float, norms: Mapping[int, float]
) -> PolynomialSystem:
    """The system x_i' = μ·x_i + Σ a_j·x_i^j, which has the declared norms. μ is `log_norm`.

    It stands in for the real system wherever a plan or a bound reads only those norms.

    Args:
        norm: The 2-norm of x(0).
        norms: The bound a_j on ‖F_j‖, for each degree j from 2.
    """

    def term(degree: int, size: float) -> Terms:
        own = np.zeros((1, degree), np.int64)
        return Terms(np.zeros(1, np.int64), own, own, np.array([[size]]))

    terms = {degree: term(degree, size) for degree, size in {1: log_norm, **norms}.items() if size}
    return PolynomialSystem(terms, DeclaredData(norm, points))


def is_declared(system: PolynomialSystem) -> bool:
    return isinstance(system.data, DeclaredData)
