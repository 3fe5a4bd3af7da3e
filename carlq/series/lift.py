"""The Carleman matrix and the lifted initial state, in the Kronecker and the monomial basis.

Levels ascend from 1 to the order K, and level 1 is the state itself. No solver builds these: they
are for users and for checking.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from carlq.errors import LimitError, OptionError
from carlq.problem.systems.system import PolynomialSystem
from carlq.validation import checked_order

MAX_KRONECKER_ENTRIES = 50_000_000
"""The most rows, and the most stored entries, of a lift in the Kronecker basis."""

MAX_MONOMIAL_ENTRIES = 3_000_000
"""The most rows, and the most stored entries, of a lift in the monomial basis."""

Number = TypeVar("Number", float, Fraction)


def kronecker_matrix(system: PolynomialSystem, order: int) -> scipy.sparse.csr_array:
    """The Carleman matrix on the tensor powers of the state, as a SciPy sparse array.

    It is the A for which `y' = A y`, where `y = (x, x⊗x, ...)` has the levels from 1 to K in
    ascending order, and all higher levels are dropped.

    Args:
        system: The `system` of a `Problem`. Its variables are scaled and measured from the point of
            expansion.
        order: The truncation order K.

    Raises:
        LimitError: If the size of the lift is past a stated limit.
    """
    order = _checked(system, order)
    size, levels = system.size, range(1, order + 1)
    degrees = [degree for degree in system.terms if degree <= order]
    counts = {degree: len(system.entries(degree)[0]) for degree in degrees}
    entries = sum(
        level * size ** (level - 1) * counts[degree]
        for degree in degrees
        for level in levels[: order - degree + 1]
    )
    _check_size(max(entries, _kronecker_rows(size, order)), MAX_KRONECKER_ENTRIES)
    blocks: list[list[scipy.sparse.csr_array | None]] = [[None] * order for _ in levels]
    for level in levels:
        blocks[level - 1][level - 1] = scipy.sparse.csr_array((size**level, size**level))
    identity = scipy.sparse.eye_array
    for degree in degrees:
        block = part = system.matrix(degree)
        for level in levels[: order - degree + 1]:
            if level > 1:  # the product rule: on the earlier slots, or on the new one
                earlier = scipy.sparse.kron(block, identity(size), "csr")
                block = earlier + scipy.sparse.kron(identity(size ** (level - 1)), part, "csr")
            blocks[level - 1][level + degree - 2] = block
    return scipy.sparse.block_array(blocks, format="csr")


def kronecker_state(system: PolynomialSystem, order: int) -> NDArray[np.float64]:
    """The initial state on which `kronecker_matrix` acts: `(x0, x0⊗x0, ...)`, as a NumPy vector.

    Args:
        system: The `system` of a `Problem`. Its variables are scaled and measured from the point of
            expansion, and `problem.to_user` takes the first level back to your own.
        order: The truncation order K.

    Raises:
        LimitError: If the size of the lift is past a stated limit.
    """
    order = _checked(system, order)
    _check_size(_kronecker_rows(system.size, order), MAX_KRONECKER_ENTRIES)
    powers = [system.initial.ravel()]
    while len(powers) < order:
        powers.append(np.outer(powers[-1], powers[0]).ravel())
    return np.concatenate(powers)


def monomial_basis(size: int, order: int) -> list[tuple[int, ...]]:
    """Each monomial as the sorted indices of its factors: (0,), (1,), (0, 0), (0, 1), (1, 1)..."""
    _check_size(math.comb(size + checked_order(order), order) - 1, MAX_MONOMIAL_ENTRIES)
    return [
        monomial
        for level in range(1, order + 1)
        for monomial in itertools.combinations_with_replacement(range(size), level)
    ]


def monomial_matrix(system: PolynomialSystem, order: int) -> scipy.sparse.csr_array:
    """The Carleman matrix on the distinct monomials of the state, as a SciPy sparse array.

    It gives the same series as `kronecker_matrix`, but holds each product of variables only once.
    The degrees ascend from 1 to K, and within a degree the order is lexicographic. For two
    variables it is `x, y, x², xy, y²`, and so on.

    Args:
        system: The `system` of a `Problem`. Its variables are scaled and measured from the point of
            expansion.
        order: The truncation order K.

    Raises:
        LimitError: If the size of the lift is past a stated limit.
    """
    order = _checked(system, order)
    entries = _monomial_entries(system, order, float)
    rows, columns = np.array(list(entries), dtype=np.int64).reshape(-1, 2).T
    count = math.comb(system.size + order, order) - 1
    values = np.array(list(entries.values()), dtype=float)
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(count, count))


def monomial_entries(system: PolynomialSystem, order: int) -> dict[tuple[int, int], Fraction]:
    """The nonzero entries of `monomial_matrix`, exactly."""
    return _monomial_entries(system, order, Fraction)


def monomial_state(system: PolynomialSystem, order: int) -> NDArray[np.float64]:
    """The initial state on which `monomial_matrix` acts: the monomials of x0, as a NumPy vector.

    Args:
        system: The `system` of a `Problem`. Its variables are scaled and measured from the point of
            expansion, and `problem.to_user` takes the first level back to your own.
        order: The truncation order K.

    Raises:
        LimitError: If the size of the lift is past a stated limit.
    """
    order = _checked(system, order)
    state = system.initial.ravel().tolist()
    basis = monomial_basis(system.size, order)
    return np.array([math.prod(state[factor] for factor in monomial) for monomial in basis])


def _monomial_entries(
    system: PolynomialSystem, order: int, number: Callable[[float], Number]
) -> dict[tuple[int, int], Number]:
    parts = [system.entries(degree) for degree in system.terms if degree <= order]
    # An entry of F_d gives one for each monomial of degree up to K - d that multiplies it.
    work = sum(
        len(rows) * math.comb(system.size + order - factors.shape[1], system.size)
        for rows, factors, _ in parts
    )
    _check_size(work, MAX_MONOMIAL_ENTRIES)
    place = {monomial: row for row, monomial in enumerate(monomial_basis(system.size, order))}
    equations = defaultdict(list)
    for rows, factors, values in parts:
        for row, product, value in zip(rows.tolist(), factors.tolist(), values, strict=True):
            equations[row].append((product, number(float(value))))
    entries: dict[tuple[int, int], Number] = {}
    for monomial, row in place.items():
        for variable, power in Counter(monomial).items():
            rest = list(monomial)
            rest.remove(variable)
            for product, value in equations[variable]:
                if len(rest) + len(product) <= order:
                    key = row, place[tuple(sorted(rest + product))]
                    entries[key] = entries.get(key, 0) + power * value
    return {key: value for key, value in entries.items() if value}


def _checked(system: PolynomialSystem, order: int) -> int:
    """The order, once both arguments of a public function are known to be valid."""
    if not isinstance(system, PolynomialSystem):
        raise OptionError(
            f"expected the system of a Problem, not {type(system).__name__}. Pass problem.system."
        )
    return checked_order(order)


def _kronecker_rows(size: int, order: int) -> int:
    return sum(size**level for level in range(1, order + 1))


def _check_size(count: int, limit: int) -> None:
    if count > limit:
        raise LimitError(
            f"this lift has about 10^{math.log10(count):.1f} entries, past the limit of {limit:,}."
            " Lower the order, or use `solve`, which does not build the lift."
        )
