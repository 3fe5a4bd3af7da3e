"""Evaluate terms that couple many fields at one point, with constant coefficients, densely.

Listing them takes a sparse entry for each term at each point. Here the linear ones are one matrix,
and the others multiply only their moments: the few combinations of fields on which they depend.
"""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import attrs
import numpy as np
import scipy.sparse

from carlq.problem.systems import regions
from carlq.problem.systems.system import PolynomialSystem
from carlq.problem.systems.terms import selected
from carlq.series.integration.products import AtEveryPoint, State, series_product

_FEWEST_ENTRIES = 2**21
"""A degree with fewer entries than this on the whole grid is quick enough in sparse form."""
_MOST_FIELDS, _MOST_DEGREE = 64, 3
_ROUNDING = 2.0**-48


class OnSite(NamedTuple):
    """Dense terms: at every point, `gather` times products of the moments `mix` @ fields.

    Attributes:
        factors: For each factor, which moment it is in each product.
        sources: On a folded grid, where in the state to read each variable.
    """

    mix: State
    factors: State
    gather: State
    sources: State | slice = slice(None)

    def cost(self, levels: int) -> int:
        """The work at one point. A dense multiplication counts as an eighth of a sparse one."""
        dense = self.mix.size * (len(self.factors) > 1) + self.gather.size
        return levels * (dense // 8 + (2 + levels) * self.factors[1:].size)

    def __call__(self, series: State) -> State:
        """These terms' part of the time derivative, for a series that has a level in each row."""
        fields = series[:, self.sources].reshape(len(series), self.mix.shape[1], -1)
        if len(self.factors) == 1:  # the moments are the fields
            return (self.gather @ fields).ravel()
        moments = self.mix @ fields
        taken = (moments[:, own].reshape(len(series), -1) for own in self.factors)
        product = functools.reduce(series_product, taken)
        return (self.gather @ product.reshape(len(series), self.gather.shape[1], -1)).ravel()

    def jacobian(self, state: State) -> scipy.sparse.csr_array:
        moments = self.mix @ state[self.sources].reshape(self.mix.shape[1], -1)
        points, total = moments.shape[1], scipy.sparse.csr_array((len(state),) * 2)
        read = scipy.sparse.eye_array(len(state), format="csr")[self.sources]
        for slot, own in enumerate(self.factors):
            others = np.delete(moments[self.factors], slot, axis=0).prod(axis=0).ravel()
            inner = AtEveryPoint(self.mix[own], points) @ read
            total += AtEveryPoint(self.gather, points) @ (scipy.sparse.diags_array(others) @ inner)
        return total


def _in_moments(tensor: State) -> OnSite:
    """The terms of a dense F_j at one point, written in as few moments as possible."""
    count, degree = len(tensor), tensor.ndim - 1
    if degree == 1:
        return OnSite(np.eye(count), np.arange(count)[None], tensor)
    orders = [(0, *order) for order in itertools.permutations(range(1, degree + 1))]
    tensor = np.mean([*map(tensor.transpose, orders)], axis=0)
    _, sizes, rows = np.linalg.svd(tensor.reshape(-1, count), full_matrices=False)
    mix = rows[sizes > _ROUNDING * sizes[0]]
    for _ in range(degree):
        tensor = np.moveaxis(tensor @ mix.T, -1, 1)
    factors = [*itertools.combinations_with_replacement(range(len(mix)), degree)]
    repeats = [len({*itertools.permutations(own)}) for own in factors]
    return OnSite(mix, np.transpose(factors), tensor[:, *np.transpose(factors)] * repeats)


@functools.lru_cache(maxsize=8)
def apart(system: PolynomialSystem) -> tuple[PolynomialSystem, tuple[OnSite, ...]]:
    """Split a system into its sparse terms, and the on-site terms that are quicker when dense."""
    left, found, count = dict(system.terms), [], system.fields
    for degree, terms in system.terms.items():
        if len(terms) * system.points < _FEWEST_ENTRIES:
            continue
        if (
            count > _MOST_FIELDS
            or degree > _MOST_DEGREE
            or (terms.cases.shape[1] > 1 and not terms.regional)
        ):
            continue
        taken: State = np.count_nonzero(terms.offsets, axis=1) == 0
        if terms.regional:
            taken &= [not isinstance(own, regions.Fork) for own in terms.regional.diagrams]
        if taken.sum() < 4 * count:
            continue
        tensor = np.zeros((count,) * (degree + 1))
        tensor[terms.targets[taken], *terms.fields[taken].T] = terms.cases[taken, 0]
        if (dense := _in_moments(tensor)).cost(1) < taken.sum():
            found.append(dense)
            left[degree] = selected(terms, ~taken)
    if not found:
        return system, ()
    return attrs.evolve(system, terms={j: t for j, t in left.items() if len(t)}), tuple(found)
