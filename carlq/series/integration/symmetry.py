"""Fold a grid onto the points whose variables differ, so that an integration does less work.

Variables that start equal, and whose equations are equal whenever all such variables are, stay
equal. That holds for the levels of the series too. The classes of such variables are found by
splitting those of the initial state until the equations split them no further. This finds the
reflections, rotations and shifts that the equations and the data share, even if fields swap.
"""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.integration.on_site import apart
from carlq.series.integration.products import AtEveryPoint, State, products
from carlq.series.outputs import Columns, Combination

Indices = NDArray[np.int64]

_SIZES = range(128, 2**18 + 1)
"""The numbers of unknowns for which a fold is sought. On fewer, it would save nothing."""
_MOST_ENTRIES = 2**24
_ROUNDS = 16
_MOST_KEPT = 0.6
"""The share of a grid that a fold may keep. One reflection keeps a little over half."""
_ROUNDING = 2.0**-47
"""Up to this share of their size, two numbers count as equal. It is less than the finest tolerance
of one step of an integration."""


@attrs.frozen(eq=False)
class Fold:
    """The points of a grid that a symmetry leaves distinct, with all their fields.

    Args:
        variables: The indices of the variables at these points, field by field.
        sources: For each variable of the grid, the place among `variables` of one that it equals.
    """

    variables: Indices
    sources: Indices

    def columns(self, columns: Columns) -> Columns:
        if isinstance(columns, Combination):
            return attrs.evolve(columns, indices=self.sources[columns.indices])
        return self.sources[np.asarray(columns, int)].tolist()

    def matrix(self, whole: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
        rows = whole[self.variables].tocoo()
        places, size = (rows.row, self.sources[rows.col]), len(self.variables)
        return scipy.sparse.csr_array((rows.data, places), shape=(size, size))

    def products(self, factors: State, gather: Any) -> tuple[State, Any]:
        """A result of `carlq.series.integration.products.products`, cut to the kept points."""
        if isinstance(gather, AtEveryPoint):
            points = self.variables[self.variables < gather.points]
            kept = factors.reshape(len(factors), -1, gather.points)[..., points]
            return self.sources[kept.reshape(len(factors), -1)], attrs.evolve(
                gather, points=len(points)
            )
        rows = gather[self.variables]
        used = np.unique(rows.indices)
        return self.sources[factors[:, used]], rows[:, used]


@functools.lru_cache(maxsize=8)
def fold_of(system: PolynomialSystem) -> Fold | None:
    """The fold of a system and its initial state, if one leaves few enough of its points."""
    entries = system.points * sum(map(len, apart(system)[0].terms.values()))
    if system.points == 1 or system.size not in _SIZES or entries > _MOST_ENTRIES:
        return None
    with np.errstate(all="ignore"):
        if (leaders := _leaders(system)) is None:
            return None
    points = np.unique(leaders % system.points)
    if len(points) > _MOST_KEPT * system.points:
        return None
    variables = (np.arange(system.fields)[:, None] * system.points + points).ravel()
    return Fold(variables, np.searchsorted(variables, leaders))


def _leaders(system: PolynomialSystem) -> Indices | None:
    """For each variable, the first on the grid that always equals it. None if too few do."""
    initial = system.initial.ravel()
    spread = _ROUNDING * np.repeat(abs(system.initial).max(axis=1), system.points)
    labels = _split(np.zeros(system.size, np.int64), initial, spread)
    if labels.max() >= _MOST_KEPT * system.size:
        return None
    system, dense = apart(system)
    terms = [(np.arange(system.size)[None], system.matrix(1))]
    terms += (products(system, degree) for degree in system.terms.keys() - {1})
    sizes, random = [abs(gather) for _, gather in terms], np.random.default_rng(0)
    for _ in range(_ROUNDS):
        # Polynomials that agree at a random point are the same.
        state, count = random.uniform(1, 2, system.size)[labels], labels.max() + 1
        witnesses = [(initial, spread)]
        for (factors, gather), size in zip(terms, sizes, strict=True):
            product = state[factors].prod(axis=0)
            witnesses.append((gather @ product, _ROUNDING * (size @ product)))
        for part in dense:
            size = part._replace(mix=abs(part.mix), gather=abs(part.gather))
            witnesses.append((part(state[None]), _ROUNDING * size(state[None])))
        for witness in witnesses[1:]:
            labels = _split(labels, *witness)
        if labels.max() >= _MOST_KEPT * system.size:
            return None
        if labels.max() + 1 == count:
            order = np.lexsort((np.arange(system.size) % system.points, labels))
            leaders = order[np.searchsorted(labels[order], labels)]
            # A class may be a chain of small steps, whose ends are not equal.
            equal = all((abs(x - x[leaders]) <= allowed).all() for x, allowed in witnesses)
            return leaders if equal else None
    return None


def _split(labels: Indices, values: Array, allowed: Array) -> Indices:
    """New labels from 0, with each class cut wherever its values leave a gap."""
    values = np.where(abs(values) <= allowed, 0, values)  # or a field that is all 0 would part them
    order = np.lexsort((values, labels))
    widest = np.minimum(allowed[order][1:], allowed[order][:-1])
    cuts = (np.diff(labels[order]) != 0) | ~(np.diff(values[order]) <= widest)
    split = np.empty_like(labels)
    split[order] = np.append(0, cuts.cumsum())
    return split
