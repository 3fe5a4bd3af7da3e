"""The eigenvalues of F1, and the constants λ and κ that a regularizer takes from a system."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np
import scipy.sparse
from flint import acb, fmpq_mat
from numpy.typing import NDArray

from carlq.errors import LimitError
from carlq.problem.systems import regions
from carlq.problem.systems.data import FieldData
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.system import PolynomialSystem, Terms
from carlq.problem.systems.terms import in_doubles
from carlq.series import grid_spectrum
from carlq.series.grid_spectrum import symbol_rates
from carlq.series.precision import rational, working_precision
from carlq.series.uncertain import EPSILON

MAX_EXACT_SIZE = 32
"""The most unknowns whose spectrum is found in exact arithmetic."""

_DENSE_SIZE = 512


def map_power(system: PolynomialSystem) -> int:
    """κ, the greatest common divisor of (degree - 1) over the nonlinear terms; 1 if none."""
    return math.gcd(*(degree - 1 for degree, terms in system.terms.items() if len(terms))) or 1


def exact_linear_part(system: PolynomialSystem) -> fmpq_mat:
    """F1 as a matrix of fractions."""
    if system.size > MAX_EXACT_SIZE:
        raise LimitError(
            f"the exact spectrum is limited to {MAX_EXACT_SIZE} unknowns, and this system has"
            f" {system.size}. Use fewer points."
        )
    matrix = fmpq_mat(system.size, system.size)
    rows, factors, values = system.entries(1)
    for row, column, value in zip(rows.tolist(), factors[:, 0].tolist(), values, strict=True):
        matrix[row, column] += rational(value)
    return matrix


def eigenvalues(system: PolynomialSystem) -> list[tuple[acb, int]]:
    """The distinct eigenvalues of F1, each with the size of its largest Jordan block.

    They are the roots of the exact minimal polynomial, as balls at flint's current precision, in
    order of falling real part. A real one has an imaginary part of exactly 0. Eigenvalues that
    differ only by the rounding of F1 count as distinct.
    """
    roots = []
    for factor, index in exact_linear_part(system).minpoly().factor()[1]:
        if factor.degree() == 1:
            roots.append((acb(-factor[0] / factor[1]), index))
        else:
            roots += [(root, index) for root, _ in factor.complex_roots()]
    return sorted(roots, key=lambda pair: (-float(pair[0].real), -float(pair[0].imag)))


def stiffness(system: PolynomialSystem) -> float:
    """A bound on the modulus of F1's eigenvalues: its largest absolute row sum."""
    if 1 not in system.terms:
        return 0.0
    terms = system.terms[1]
    sums = np.zeros((system.fields, terms.cases.shape[1]))
    for target, values in zip(terms.targets, terms.cases, strict=True):
        sums[target] += np.abs(values)
    return float(sums.max())


@functools.lru_cache(maxsize=4)
def growth_rate(system: PolynomialSystem) -> float:
    """λ, the largest real part in F1's spectrum. A value within rounding error of 0 is 0.

    On a grid of more than 512 unknowns that is neither circulant nor similar to a symmetric
    tridiagonal matrix, it is an estimate from the smooth modes and from the short ones. On a
    large grid with regions, it is the largest that any region would have if it filled the grid.
    """
    if 1 not in system.terms or not len(system.terms[1]):
        return 0.0
    terms = system.terms[1]
    if terms.regional and terms.regional.is_large:
        return max(map(growth_rate, _filling_the_grid(system)))
    return max(_block_rate(block) for block in _irreducible_blocks(system))


def _filling_the_grid(system: PolynomialSystem) -> Iterator[PolynomialSystem]:
    """For each region, F1 with the coefficients from deep inside it at every point."""
    terms, middle = system.terms[1], [size // 2 for size in system.lattice.shape]
    assert terms.regional is not None

    def deep(test: regions.Test, no: regions.Diagram, yes: regions.Diagram) -> regions.Diagram:
        if test.wall >= 0:
            return yes if test.at(middle) else no
        here = regions.Fork(attrs.evolve(test, steps=(0,) * len(middle)), 0.0, 1.0)
        return regions.choose(here, no, yes)

    diagrams = (regions.rebuilt(diagram, deep) for diagram in terms.regional.diagrams)
    for values in regions.leaves(regions.combine(lambda *row: row, *diagrams)):
        uniform = attrs.evolve(terms, coefficients=np.array(values)[:, None])
        yield attrs.evolve(system, terms=in_doubles({1: uniform}))


def _irreducible_blocks(system: PolynomialSystem) -> list[PolynomialSystem]:
    """The linear systems of the groups of fields that feed one another. Their spectra are F1's."""
    from scipy.sparse.csgraph import connected_components

    terms = system.terms[1]
    sources = terms.fields[:, 0]
    links = (np.ones(len(terms)), (terms.targets, sources))
    graph = scipy.sparse.csr_array(links, shape=(system.fields,) * 2)
    count, labels = connected_components(graph, connection="strong")
    blocks = []
    for label in range(count):
        member = labels == label
        renumbered = np.cumsum(member) - 1
        kept = member[terms.targets] & member[sources]
        values = terms.coefficients[kept]
        if (values == values[:, :1]).all():
            values = values[:, :1]
        inner = Terms(
            renumbered[terms.targets[kept]],
            renumbered[terms.fields[kept]],
            terms.offsets[kept],
            values,
        )
        spread = inner.offsets.any() or values.shape[1] > 1
        lattice, held = (system.lattice, system.held) if spread else (Lattice(), Lattice())
        zeros = FieldData.zeros(member.sum(), lattice.shape)
        blocks.append(PolynomialSystem({1: inner}, zeros, lattice, held))
    return blocks


def _block_rate(block: PolynomialSystem) -> float:
    """The growth rate of one irreducible block, by the method that suits its structure."""
    terms = block.terms[1]
    if not len(terms):
        return 0.0
    norm = stiffness(block)
    noise = 4 * EPSILON * norm
    is_ring = block.fields == 1 and terms.coefficients.shape[1] == 1
    if block.size <= _DENSE_SIZE and not (is_ring or _is_symmetrizable(block)):
        rate, noise = _dense_rate(block.matrix(1).toarray())
    elif terms.coefficients.shape[1] == 1:
        rate, noise = grid_spectrum.periodic_rate(block), block.fields * noise
    elif _is_symmetrizable(block):
        rate = _tridiagonal_rate(block)
    elif block.lattice.axes > 1:
        rate, noise = grid_spectrum.estimated_rate(block), 256 * noise
    else:
        rate, noise = _estimated_rate(block), 16 * noise
    if abs(rate) <= noise:
        return 0.0
    if block.size <= MAX_EXACT_SIZE // 2:
        with working_precision(96):
            return float(eigenvalues(block)[0][0].real)
    # The shortest numeral within the noise, so that a rate of 1 is not 0.9999999999999998.
    numerals = (float(f"{rate:.{digits}e}") for digits in range(17))
    return next(numeral for numeral in numerals if abs(numeral - rate) <= noise)


def _dense_rate(matrix: NDArray[np.float64]) -> tuple[float, float]:
    """The largest real part of an eigenvalue, and how far rounding the matrix may move it."""
    from scipy.linalg import eig, matrix_balance

    balanced = matrix_balance(matrix)[0]
    norm = float(np.abs(balanced).sum(axis=1).max())
    values, left, right = eig(balanced / norm, left=True)
    top = np.argmax(values.real)
    overlap = max(abs(np.vdot(left[:, top], right[:, top])), math.sqrt(EPSILON))
    return norm * values[top].real, norm * (4 + math.sqrt(len(matrix))) * EPSILON / overlap


def _band(block: PolynomialSystem, offset: int) -> NDArray[np.float64]:
    """One diagonal of a block that has a single field on a single axis."""
    terms = block.terms[1]
    chosen = (terms.offsets[:, 0] - offset) % block.points == 0
    return np.broadcast_to(terms.coefficients[chosen].sum(axis=0), block.points)


def _is_symmetrizable(block: PolynomialSystem) -> bool:
    """Whether a diagonal change of basis makes the block symmetric and tridiagonal."""
    if block.fields > 1 or block.points < 3 or block.lattice.axes > 1:
        return False
    if ((block.terms[1].offsets + 1) % block.points > 2).any():
        return False
    below, above = _band(block, -1), _band(block, 1)
    return not below[0] and not above[-1] and bool((below[1:] * above[:-1] >= 0).all())


def _tridiagonal_rate(block: PolynomialSystem) -> float:
    from scipy.linalg import eigvalsh_tridiagonal

    norm = 2.0 ** math.frexp(stiffness(block))[1]
    coupling = np.sqrt((_band(block, -1)[1:] / norm) * (_band(block, 1)[:-1] / norm))
    last = (block.points - 1,) * 2
    top = eigvalsh_tridiagonal(_band(block, 0) / norm, coupling, select="i", select_range=last)
    return norm * float(top[0])


def _estimated_rate(block: PolynomialSystem) -> float:
    """The larger of two Ritz values: on coarse hat functions, and where growth is fastest."""
    terms, points = block.terms[1], block.points
    if not terms.offsets.any():  # the points are independent of one another
        sample = np.unique(np.linspace(0, points - 1, 1 << 14).astype(int))
        return float(symbol_rates(block, terms.coefficients[:, sample], [np.zeros(1)]).max())
    matrix = block.matrix(1)
    count = min(points, max(3, _DENSE_SIZE // 2 // block.fields))
    hats = grid_spectrum.hat_functions(points, count)
    basis = scipy.sparse.block_diag([hats] * block.fields, format="csr")
    mass = np.kron(np.eye(block.fields), (hats.T @ hats).toarray())
    smooth = np.linalg.solve(mass, (basis.T @ (matrix @ basis)).toarray())

    sample = np.unique(np.linspace(1, max(1, points - 2), 1024).astype(int))
    waves = np.linspace(0, np.pi, 9)
    frozen = [symbol_rates(block, terms.coefficients[:, sample], [np.array([w])]) for w in waves]
    first = np.clip(sample[np.argmax(np.max(frozen, axis=0))] - count // 2, 0, points - count)
    window = (np.arange(block.fields)[:, None] * points + first + np.arange(count)).ravel()
    local = matrix[window][:, window].toarray()
    return float(max(np.linalg.eigvals(part).real.max() for part in (smooth, local)))
