"""Making a Problem from the matrices F_j of x' = F0 + F1 x + F2 x⊗x + ..."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from carlq.errors import ProblemError
from carlq.problem import limits
from carlq.problem.building import build
from carlq.problem.messages import located, shown
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.problem.reading.language import Language
from carlq.problem.reading.output_text import read_output
from carlq.problem.reading.tables import Entry
from carlq.problem.reading.unknowns import Unknowns
from carlq.problem.systems.data import Listed
from carlq.problem.systems.equations import Equations
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.system import Terms
from carlq.problem.systems.terms import merged
from carlq.problem.text.tokens import spelling

# The rows (n,), the indices of the factors (n, degree) and the values (n,) of one matrix.
_Entries = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[Any]]


def matrix_problem(
    matrices: Any, x0: Any, names: Any, name: str, source: str, x0_place: str
) -> Problem:
    """The problem of `matrices`, keyed by degree. Errors name `source` and `x0_place`."""
    if not isinstance(matrices, Mapping) or not matrices:
        raise ProblemError(
            f"{source}: there are no matrices keyed by degree.\n"
            "Give F1, F2 and so on; from Python, as {1: F1, 2: F2}."
        )
    with located(x0_place):
        initial = _vector(x0)
    size = len(initial)
    entries = {}
    for key, matrix in matrices.items():
        with located(f"{source}, F{shown(key)}"):
            degree = _degree(key)
            entries[degree] = _entries(matrix, degree, size)
    with located(f"{source}, names"):
        labels = _names(names, size)

    is_complex = initial.imag.any() or any(values.imag.any() for _, _, values in entries.values())
    origin = _Names(labels, bool(is_complex))
    if is_complex:
        with located(source):
            entries = {degree: _split(*parts, size) for degree, parts in entries.items()}
        initial = np.concatenate([initial.real, initial.imag])
        labels = [f"{part}({label})" for part in ("re", "im") for label in labels]
    point = Lattice()
    terms = {
        degree: merged([Terms(rows, factors, np.zeros_like(factors), values.real[:, None])], point)
        for degree, (rows, factors, values) in entries.items()
    }
    data = Listed(initial.real[:, None].copy())
    equations = Equations(terms, data, point, point, len(labels), len(labels), rescale=True)
    return attrs.evolve(build(name, source, labels, equations), origin=origin)


@attrs.frozen(eq=False)
class _Names:
    """The `Problem.origin` of a problem from matrices. A complex label stands for two fields."""

    labels: list[str]
    is_complex: bool

    def observable(self, problem: Problem, text: str) -> Observable:
        spelt, labels = spelling(text), map(spelling, self.labels)
        used = {name: index for index, name in enumerate(labels) if name in spelt and name != "t"}
        entries = {name: Entry(0, name, "names") for name in used}
        unknowns = Unknowns(entries, is_complex=self.is_complex)
        language = Language(unknowns.fields(), {}, unknowns.definitions(0), 0, self.is_complex)
        fields = [*used.values(), *(index + len(self.labels) for index in used.values())]
        return read_output(text, problem, language, None, fields)

    def regridded(self, problem: Problem, shape: Sequence[int]) -> NoReturn:
        raise ProblemError("a system of matrices has no grid.")


def _degree(key: Any) -> int:
    if not isinstance(key, numbers.Integral) or key < 0:
        raise ProblemError("the key is not a degree.\nUse whole numbers, as in {1: F1, 2: F2}.")
    limits.check_degree(int(key))
    return int(key)


def _numeric(values: Any) -> NDArray[Any]:
    """`values` as an array of finite real or complex doubles."""
    try:
        array = np.asarray(values.toarray() if scipy.sparse.issparse(values) else values)
        if array.dtype.kind not in "biufcO":
            raise TypeError
        with np.errstate(over="ignore"):
            array = array.astype(complex if array.dtype.kind in "cO" else float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise ProblemError(
            "this is not an array of numbers.\nGive numbers, in rows of equal length."
        ) from None
    if not np.isfinite(array).all():
        raise ProblemError("an entry is infinite or not a number.\nGive finite numbers.")
    return array


def _vector(values: Any) -> NDArray[Any]:
    if scipy.sparse.issparse(values):
        _check_rows(values.shape[0] * values.shape[-1])
    array = _numeric(values)
    if array.size != max(array.shape, default=1) or not array.size:
        raise ProblemError(
            f"an array of shape {array.shape} is not a vector.\nGive one value for each variable."
        )
    _check_rows(array.size)
    return array.ravel()


def _check_rows(count: int) -> None:
    limits.check(count, limits.MAX_MATRIX_ROWS, "the number of variables", "Use a grid.")


def _entries(matrix: Any, degree: int, size: int) -> _Entries:
    if not scipy.sparse.issparse(matrix):
        matrix = _numeric(matrix)
    shapes = {(size, size**degree), (size,) * (degree + 1)}
    if degree == 0:
        shapes.add((1, size))
    if size == 1:
        shapes |= {(), (1,)}
    if matrix.shape not in shapes:
        raise ProblemError(
            f"the shape is {matrix.shape}, but x0 has length {size:,}.\n"
            f"Give a matrix of shape ({size}, {size}^{degree}), or another x0."
        )
    if matrix.shape != (size, size**degree):
        matrix = matrix.reshape(size, size**degree)
    sparse = scipy.sparse.coo_array(matrix)
    limits.check_coefficients(sparse.nnz * (degree + 1))
    columns = sparse.col.astype(np.int64)
    factors = columns[:, None] // size ** np.arange(degree)[::-1] % size
    return sparse.row.astype(np.int64), factors, _numeric(sparse.data)


def _names(names: Any, size: int) -> list[str]:
    if names is None:
        return [f"x[{index}]" for index in range(size)]
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    labels = [str(label).strip() for label in np.ravel(np.array(names, object))]
    if len(labels) != size or len(set(labels)) != size:
        raise ProblemError(
            f"the number of different names is {len(set(labels)):,} of {len(labels):,}, but x0 has "
            f"length {size:,}.\nGive each variable a name of its own."
        )
    for label in labels:
        if not label or not label.isprintable():
            raise ProblemError(f'"{shown(label)}" is not a name.\nUse printable text.')
    return labels


def _split(
    rows: NDArray[np.int64], factors: NDArray[np.int64], values: NDArray[Any], size: int
) -> _Entries:
    """The entries for x = a + ib as a real system in (a, b)."""
    degree = factors.shape[1]
    limits.check_coefficients(len(rows) * 2 ** (degree + 3) * (degree + 1))
    for slot in range(degree):
        imaginary = factors + size * (np.arange(degree) == slot)
        rows, factors = np.tile(rows, 2), np.concatenate([factors, imaginary])
        values = np.concatenate([values, 1j * values])
    return (
        np.concatenate([rows, rows + size]),
        np.concatenate([factors, factors]),
        np.concatenate([values.real, values.imag]),
    )
