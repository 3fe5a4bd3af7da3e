"""A system as it was written, before a point of expansion is chosen."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from carlq.problem.systems.data import FieldData
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.system import Terms


@attrs.frozen(eq=False)
class Equations:
    """x' = F0 + F1 x + F2 x⊗x + ..., in the user's units.

    Args:
        terms: Merged terms by degree, from 0.
        data: The initial value of every field.
        lattice: The grid.
        held: The points at which the coefficients are held. See `PolynomialSystem`.
        visible: How many of the fields are the user's. They come first.
        moving: How many fields a point of expansion has a value for: the user's, and then the added
            variables. The rest carry forcing, and are always expanded about 0.
        rescale: Whether fields may be rescaled.
    """

    terms: Mapping[int, Terms]
    data: FieldData
    lattice: Lattice
    held: Lattice
    visible: int
    moving: int
    rescale: bool

    @property
    def has_constant(self) -> bool:
        return 0 in self.terms and len(self.terms[0]) > 0

    def held_on(self, wider: Lattice) -> Equations:
        """The same equations, held at the points of `wider`, which has more of the grid."""
        if wider == self.held:
            return self
        indices = [np.arange(size) for size in wider.shape]
        terms = {d: part.on_block(wider, self.held, indices) for d, part in self.terms.items()}
        return attrs.evolve(self, terms=terms, held=wider)
