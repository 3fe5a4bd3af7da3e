"""The products of variables in a system's nonlinear terms, and products of series."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from carlq.problem.systems.system import PolynomialSystem, Terms

State = NDArray[Any]

_NARROW = 4096
"""Up to this many numbers in a series, calls of NumPy cost more than their arithmetic."""


@functools.lru_cache(maxsize=16)
def shared_products(system: PolynomialSystem, degree: int) -> tuple[Terms, State] | None:
    """One term for each distinct product of this degree, and the matrix from those to the fields.

    It is None unless many fields take the same products with constant coefficients, as in lattice
    Boltzmann.
    """
    terms = system.terms[degree]
    if terms.cases.shape[1] > 1 or len(terms) * system.points < 1000:
        return None
    keys, places = np.unique(np.hstack([terms.fields, terms.offsets]), axis=0, return_inverse=True)
    if len(terms) < max(2, system.fields / 8) * len(keys):
        return None
    matrix = np.zeros((system.fields, len(keys)))
    matrix[terms.targets, places.ravel()] = terms.cases[:, 0]
    targets, ones = np.zeros(len(keys), np.int64), np.ones((len(keys), 1))
    return Terms(targets, keys[:, :degree], keys[:, degree:], ones), matrix


@attrs.frozen(eq=False)
class AtEveryPoint:
    """A dense matrix that acts at each point of each level, and stands in for a sparse one."""

    matrix: State
    points: int
    levels: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.levels * self.points * size for size in self.matrix.shape)

    def __abs__(self) -> AtEveryPoint:
        return attrs.evolve(self, matrix=abs(self.matrix))

    def __matmul__(self, other: Any) -> Any:
        if scipy.sparse.issparse(other):
            return (
                scipy.sparse.kron(self.matrix, scipy.sparse.eye_array(self.points), "csr") @ other
            )
        return (self.matrix @ other.reshape(self.levels, -1, self.points)).ravel()


def products(system: PolynomialSystem, degree: int) -> tuple[State, Any]:
    """The indices of the factors of each product, and the matrix that sums the products."""
    if shared := shared_products(system, degree):
        _, factors, _ = attrs.evolve(system, terms={degree: shared[0]}).entries(degree)
        return np.ascontiguousarray(factors.T), AtEveryPoint(shared[1], system.points)
    rows, factors, values = system.entries(degree)
    places = rows, np.arange(len(rows))
    gather = scipy.sparse.csr_array((values, places), shape=(system.size, len(rows)))
    return np.ascontiguousarray(factors.T), gather


def _is_narrow(series: State) -> bool:
    return len(series) > 3 and series.size <= _NARROW


def series_product(left: State, right: State) -> State:
    """The truncated product of two series, whose coefficients are rows."""
    if _is_narrow(left):
        padded = np.zeros((2 * len(left) - 1, left.shape[1]), left.dtype)
        padded[len(left) - 1 :] = left
        row, column = padded.strides
        shape, strides = (len(left), *left.shape), (row, -row, column)
        shifts = np.ndarray(shape, padded.dtype, padded, row * (len(left) - 1), strides)
        return np.einsum("ijp,jp->ip", shifts, right)
    total = left * right[0]
    for shift in range(1, len(left)):
        total[shift:] += left[:-shift] * right[shift]
    return total


def series_square(series: State) -> State:
    """The truncated square of a series, in half the work of `series_product`."""
    if _is_narrow(series):
        return series_product(series, series)
    count, half = len(series), (len(series) + 1) // 2
    total, twice = np.zeros(series.shape, series.dtype), 2 * series[:half]
    total[::2] = series[:half] * series[:half]
    for low in range(count // 2):
        total[2 * low + 1 :] += series[low + 1 : count - low] * twice[low]
    return total
