"""Coordinates for the fields in which the linear part is close to normal."""

from __future__ import annotations

import attrs
import numpy as np

from carlq.errors import OptionError
from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem, Terms
from carlq.problem.systems.terms import in_doubles, merged

MAX_FIELDS = 32
_MAX_PRODUCTS = 2_000_000
_MAX_CONDITION = 1e4
_NOISE = 1e-14


def find(system: PolynomialSystem, fields: int, kind: str) -> Array:
    """The columns of a basis for the first `fields` fields: `eigen` or `lyapunov`.

    On a grid it is that of `local_matrix`.
    """
    if fields > MAX_FIELDS:
        raise OptionError(f"--basis {kind} takes at most {MAX_FIELDS} fields. Leave it out.")
    basis = (_eigenbasis if kind == "eigen" else _lyapunov_basis)(local_matrix(system, fields))
    if not np.isfinite(basis).all() or not np.linalg.cond(basis) <= _MAX_CONDITION:
        other = "lyapunov" if kind == "eigen" else "fields"
        raise OptionError(
            f"--basis {kind} does not suit this system: its vectors are nearly parallel."
            f" Use --basis {other}."
        )
    return basis


def local_matrix(system: PolynomialSystem, fields: int) -> Array:
    """F1 among the first fields, on states that are the same at every point, in the middle."""
    matrix = np.zeros((system.fields, system.fields))
    if (terms := system.terms.get(1)) is not None:
        middle = system.held.point([size // 2 for size in system.held.shape])
        values = terms.coefficients[:, middle if terms.coefficients.shape[1] > 1 else 0]
        np.add.at(matrix, (terms.targets, terms.fields[:, 0]), values)
    return matrix[:fields, :fields]


def _eigenbasis(matrix: Array) -> Array:
    """Real eigenvectors, and for each complex pair the axes of its ellipse."""
    values, vectors = np.linalg.eig(matrix)
    columns = []
    for place in np.lexsort((-values.imag, -values.real)):
        vector = vectors[:, place] * np.exp(-0.5j * np.angle(vectors[:, place] @ vectors[:, place]))
        vector = vector * np.sign(vector.real[np.argmax(abs(vector.real))])
        if values[place].imag > 0:
            columns += [2**0.5 * vector.real, 2**0.5 * vector.imag]
        elif values[place].imag == 0:
            columns.append(vector.real)
    return np.column_stack(columns)


def _lyapunov_basis(matrix: Array) -> Array:
    """One in whose 2-norm no state grows much faster than the fastest mode."""
    from scipy.linalg import solve_continuous_lyapunov

    values, identity = np.linalg.eigvals(matrix), np.eye(len(matrix))
    shift = values.real.max() + ((abs(values).max() or abs(matrix).max()) / 10 or 1.0)
    norm = solve_continuous_lyapunov((matrix - shift * identity).T, -identity)
    weights, axes = np.linalg.eigh((norm + norm.T) / 2)
    with np.errstate(all="ignore"):
        return axes * np.sqrt(weights.min() / weights) @ axes.T


def rebased(system: PolynomialSystem, basis: Array) -> PolynomialSystem:
    """The system of z, where the first fields are `basis` @ z at every point."""
    whole = np.eye(system.fields)
    whole[: len(basis), : len(basis)] = basis
    inverse, terms = np.linalg.inv(whole).astype(float), {}
    for degree, old in system.terms.items():
        indices = np.column_stack([old.targets, old.fields])
        source, factors = np.arange(len(old)), np.ones(len(old))
        for slot in range(degree + 1):
            spread = (whole if slot else inverse.T)[indices[:, slot]]
            if np.count_nonzero(spread) * old.coefficients.shape[1] > _MAX_PRODUCTS:
                raise OptionError(
                    f"--basis gives this system more than {_MAX_PRODUCTS:,} coefficients."
                    " Use --basis fields."
                )
            rows, columns = np.nonzero(spread)
            indices, source = indices[rows], source[rows]
            indices[:, slot], factors = columns, factors[rows] * spread[rows, columns]
        values = factors[:, None] * old.coefficients[source]
        pairs = np.stack([values, abs(values)], axis=-1)  # to tell a sum from its rounding error
        new = merged(
            [Terms(indices[:, 0], indices[:, 1:], old.offsets[source], pairs)], system.lattice
        )
        net, gross = np.moveaxis(new.coefficients, -1, 0)
        terms[degree] = attrs.evolve(new, coefficients=net * (abs(net) > _NOISE * gross))
    return attrs.evolve(system, terms=in_doubles(terms), data=system.data.mixed(inverse))
