"""The ways to encode a system's F_j, each with its normalization."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.errors import LimitError
from carlq.methods.shared.stencils import Stencil
from carlq.methods.shared.structure import Structured
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.system import PolynomialSystem

MAX_DENSE_SIZE = 8
"""The largest F1 that may be encoded from its singular value decomposition."""
_CLEAR_GAIN = 2
"""By what factor a structured encoding must seem cheaper, since a stencil often shares angles."""


def slot_index(lattice: Lattice, variable: Any) -> Any:
    """A variable's value in a slot, which holds its field and then its index along each axis."""
    field, point = divmod(variable, lattice.points)
    return field << sum(lattice.bitsizes) | lattice.in_registers(lattice.indices(point))


@attrs.frozen(eq=False)
class Dense:
    """F1 - σ as a small matrix on a slot, normalized by its spectral norm."""

    stencil: Stencil

    @property
    def shift(self) -> float:
        return self.stencil.shift

    @property
    def size(self) -> int:
        lattice = self.stencil.lattice
        return slot_index(lattice, self.stencil.field_count * lattice.points - 1) + 1

    def matrix(self, exact: bool) -> NDArray[np.float64]:
        stencil, lattice = self.stencil, self.stencil.lattice
        entries, points = stencil.entries(exact), np.arange(lattice.points)
        rows = stencil.targets[:, None] * lattice.points + points
        columns = stencil.fields * lattice.points + lattice.neighbours(points, stencil.offsets)
        matrix = np.zeros((self.size, self.size), entries.dtype)
        places = slot_index(lattice, rows), slot_index(lattice, columns)
        np.add.at(matrix, places, entries[:, stencil.stretch_of(points)])
        return matrix

    @cached_property
    def norm(self) -> float:
        return float(np.linalg.svdvals(self.matrix(exact=False))[0]) * (1 + 2.0**-44)

    @property
    def rotations(self) -> float:
        return 2 * self.size**2


@attrs.frozen
class Given:
    """The user's own encoding, of which a plan knows only the normalization."""

    norm: float
    shift = 0.0
    rotations = 0


Block = Stencil | Dense | Structured | Given


def exact_norm_squared(block: Block) -> Fraction:
    if isinstance(block, Stencil):
        return block.tables.norm_squared if block.norm else Fraction(0)
    return Fraction(block.norm) ** 2


def rescaled(block: Block, scales: NDArray[np.float64]) -> Block:
    """The block for the variables x[f] / scales[f]."""
    return _rescaled(block, (*scales.tolist(),))


@lru_cache(maxsize=32)
def _rescaled(block: Block, scales: tuple[float, ...]) -> Block:
    """A search pairs each F1 with the same higher terms, whose norms are then found only once."""
    if isinstance(block, Dense):
        return Dense(block.stencil.rescaled(np.array(scales)))
    return block.rescaled(np.array(scales)) if isinstance(block, Stencil | Structured) else block


def _ways(system: PolynomialSystem, degree: int) -> tuple[Stencil | None, list[Structured]]:
    """The stencil of an F_j, or None if it is past its limit, and its structured encodings."""
    structured = Structured.of(system, degree)
    try:
        return Stencil.of(system, degree), structured
    except LimitError:
        if not structured:
            raise
        return None, structured


def _work(block: Block) -> float:
    """Roughly a block's share of the cost, since the number of queries is in proportion to α."""
    return block.norm * block.rotations


def nonlinear_block(system: PolynomialSystem, degree: int) -> Stencil | Structured:
    stencil, others = _ways(system, degree)
    if stencil is not None:
        most = stencil.norm * (1 + 1e-9), stencil.rotations / _CLEAR_GAIN
        if not (others := [b for b in others if b.norm <= most[0] and b.rotations < most[1]]):
            return stencil
    return min(others, key=_work)


def nonlinear_blocks(system: PolynomialSystem, given: Mapping[int, float]) -> dict[int, Block]:
    return {
        degree: Given(given[degree]) if degree in given else nonlinear_block(system, degree)
        for degree, terms in system.terms.items()
        if degree > 1 and len(terms)
    }


def linear_blocks(system: PolynomialSystem, given: Mapping[int, float], plain: bool) -> list[Block]:
    """Candidates for F1 = σ + (F1 - σ).

    In `plain` Carleman, paths grow at the rate σ + α. A lower σ brings that down towards F1's
    logarithmic norm, at the price of a higher degree. A regularized g wants the smallest α.
    """
    if 1 in given:
        return [Given(given[1])]
    stencil, structured = _ways(system, 1)
    if stencil is None:
        return [*structured]
    diagonal = stencil.values[stencil.diagonal]
    low, high = float(diagonal.min()), float(diagonal.max())
    blocks: list[Block] = [stencil.shifted(s) for s in dict.fromkeys([low, (low + high) / 2])]
    if blocks[0].norm and (whole := Dense(stencil)).size <= MAX_DENSE_SIZE:
        matrix = whole.matrix(exact=False)
        spread = np.linalg.eigvalsh((matrix + matrix.T) / 2)
        middle = float(spread[0] + spread[-1]) / 2
        radius = Dense(stencil.shifted(middle)).norm
        for steps in (0, 1, 3, 9) if plain else (0,):
            blocks.append(Dense(stencil.shifted(middle - steps * radius)))
    least = min(map(_work, blocks))
    return blocks + [block for block in structured if _CLEAR_GAIN * _work(block) < least]
