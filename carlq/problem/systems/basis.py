"""Finding coordinates for the fields in which the linear part is close to a normal matrix."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np
from scipy.linalg import block_diag, expm, schur, solve_sylvester

from carlq.errors import OptionError
from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem, Terms
from carlq.problem.systems.terms import in_doubles, merged

MAX_FIELDS = 32
_MAX_PRODUCTS = 2_000_000
_MAX_CONDITION = 1e4
NOISE = 1e-14
"""The relative rounding error that a change of basis is taken to make."""
_SLOWEST = 1e-11
"""The share of the largest entry below which a rate is taken to be rounding."""
_NEWTON_STEPS = 30


def find(system: PolynomialSystem, fields: int, kind: str) -> Array:
    """The columns of a basis, `eigen` or `lyapunov`, for the first `fields` fields or for all.

    On a grid the basis comes from `local_matrix`, for the first fields. Otherwise it covers the
    hidden fields too, while the first fields still depend on the first coordinates alone.
    """
    if fields > MAX_FIELDS:
        raise OptionError(f"--basis {kind} takes at most {MAX_FIELDS} fields. Leave it out.")
    has_all = system.lattice.points == 1 and system.fields <= MAX_FIELDS
    matrix = local_matrix(system, system.fields if has_all else fields)
    own, hidden = slice(fields), slice(fields, None)
    shear = np.eye(len(matrix))
    shear[hidden, own] = _slopes(matrix, fields)
    matrix = np.linalg.solve(shear, matrix @ shear).astype(float)

    if (first := _basis_of(matrix[own, own], kind)) is None:
        other = "lyapunov" if kind == "eigen" else "fields"
        raise OptionError(
            f"--basis {kind} does not suit this system: its vectors are nearly parallel."
            f" Use --basis {other}."
        )
    rest = _basis_of(matrix[hidden, hidden], "lyapunov") if len(matrix) > fields else None
    return shear @ block_diag(first, np.eye(len(matrix) - fields) if rest is None else rest)


def local_matrix(system: PolynomialSystem, fields: int) -> Array:
    """F1 among the first `fields` fields, acting on uniform states at the middle of the grid."""
    matrix = np.zeros((system.fields, system.fields))
    if (terms := system.terms.get(1)) is not None:
        middle = [np.array([size // 2]) for size in system.lattice.shape]
        values = terms.on_block(system.lattice, system.held, middle).coefficients[:, 0]
        np.add.at(matrix, (terms.targets, terms.fields[:, 0]), values)
    return matrix[:fields, :fields]


def _sizes(matrix: Array) -> Array:
    """How large the linear flow makes each field from fields of size 1, as powers of two.

    Growth at the rate of the fastest mode is left out. In these units, vectors are nearly parallel
    only if their modes really cancel, and not because one field was given a small unit.
    """
    values, fastest = np.linalg.eigvals(matrix), abs(matrix).max()
    top = max(values.real.max(), 0.0)
    rates = abs(values - top)
    if not (rates := rates[rates > _SLOWEST * fastest]).size:
        return np.ones(len(matrix))
    flow = expm((matrix - top * np.eye(len(matrix))) / (4 * rates.max()))
    sizes = np.ones(len(matrix))
    for _ in range(4 + int(np.log2(rates.max() / rates.min()))):
        sizes, flow = np.fmax(sizes, abs(flow).max(axis=1)), flow @ flow
    return 2.0 ** np.floor(np.log2(np.minimum(sizes, 2.0**200)))


def _slopes(matrix: Array, fields: int) -> Array:
    """The matrix C for which the first fields do not drive (hidden fields - C · first fields).

    An added variable such as exp(x) moves with x, and may hold much of x's own damping. C is then
    its derivative. It is found by Newton's method, and is 0 if that fails.
    """
    nothing = np.zeros((len(matrix) - fields, fields))
    if not matrix[fields:, :fields].any():
        return nothing
    sizes = _sizes(matrix)
    upper, lower = np.vsplit(matrix * sizes / sizes[:, None], [fields])
    (own, fed), (feeding, hidden) = np.hsplit(upper, [fields]), np.hsplit(lower, [fields])
    slopes = np.linalg.lstsq(upper.T, lower.T)[0].T
    for _ in range(_NEWTON_STEPS):
        residual = feeding + hidden @ slopes - slopes @ (own + fed @ slopes)
        if not abs(slopes).max() <= _MAX_CONDITION**0.5:
            break
        if abs(residual).max() <= NOISE * abs(lower).max():
            return slopes * sizes[fields:, None] / sizes[:fields]
        slopes = slopes - solve_sylvester(hidden - slopes @ fed, -own - fed @ slopes, residual)
    return nothing


def _basis_of(matrix: Array, kind: str) -> Array | None:
    """A basis of this kind whose vectors are far enough from parallel, or None."""
    sizes = _sizes(matrix)
    matrix = matrix * sizes / sizes[:, None]
    for basis in [_eigenbasis(matrix)] if kind == "eigen" else _lyapunov_bases(matrix):
        if np.isfinite(basis).all() and np.linalg.cond(basis) <= _MAX_CONDITION:
            return sizes[:, None] * basis * (abs(basis) > NOISE)
    return None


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


def _decoupled(matrix: Array, limit: float, noise: float) -> Iterator[tuple[Array, Array]]:
    """Invariant subspaces, from the slowest to decay, each with the matrix on it in Schur form.

    The spectrum is cut by real part, wherever that takes a shear of at most `limit`.
    """
    rates = np.sort(np.linalg.eigvals(matrix).real)
    for place in np.argsort(-np.diff(rates), kind="stable"):
        if rates[place + 1] - rates[place] <= noise:
            break
        middle = rates[place : place + 2].mean()
        try:
            form, axes, count = schur(matrix, sort=lambda real, _, cut=middle: real > cut)
        except np.linalg.LinAlgError:  # rounding moved an eigenvalue across the cut
            continue
        if not 0 < count < len(matrix):
            continue
        slow, fast = slice(count), slice(count, None)
        shear = solve_sylvester(form[slow, slow], -form[fast, fast], -form[slow, fast])
        if np.linalg.norm(shear) <= limit:
            for part, span in (slow, axes[:, slow]), (fast, axes[:, fast] + axes[:, slow] @ shear):
                for inner, block in _decoupled(form[part, part], limit, noise):
                    yield span @ inner, block
            return
    form, axes = schur(matrix)
    yield axes, form


def _lyapunov_factor(block: Array, slack: float, limit: float) -> Array:
    """A triangular basis in which no state outgrows the block's modes by more than `slack`.

    The slack is raised until the condition number of the basis is at most `limit`.
    """
    identity, rate = np.eye(len(block)), block.diagonal().max()
    while True:
        shifted = (block - (rate + slack) * identity) / slack
        norm = solve_sylvester(shifted.T, shifted, -identity)
        weights = np.linalg.eigvalsh(norm)
        if 0 < weights[-1] <= limit**2 * weights[0]:
            return np.linalg.inv(np.linalg.cholesky(norm / weights[0]).T)
        slack *= 2


def _lyapunov_bases(matrix: Array) -> Iterator[Array]:
    """Bases in whose 2-norm no state grows much faster than the fastest mode, the tightest first.

    Modes of different rates are parted, so that a stiff one has no say in the bound on a slow one.
    """
    top, noise = np.linalg.eigvals(matrix).real.max(), _SLOWEST * (abs(matrix).max() or 1.0)
    for limit in (1e3, 1e2, 1e1):
        columns = []
        for span, block in _decoupled(matrix, limit**0.5, noise):
            slack = max((top - block.diagonal().max()) / 4, abs(top) / 10, noise)
            part = span @ _lyapunov_factor(block, slack, limit)
            columns.append(part / np.linalg.norm(part, 2))
        yield np.hstack(columns)


def rebased(system: PolynomialSystem, basis: Array) -> PolynomialSystem:
    """The system for z, where the first fields are `basis` @ z at every point."""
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
        terms[degree] = attrs.evolve(new, coefficients=net * (abs(net) > NOISE * gross))
    return attrs.evolve(system, terms=in_doubles(terms), data=system.data.mixed(inverse))
