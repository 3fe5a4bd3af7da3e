"""The majorant of a system in the max-norm or the 2-norm, with each field in a unit of its own.

The constants are sums of many doubles, so each is raised by a bound on its rounding error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.sparse
from scipy.special import gammaln

from carlq.problem.observable import Observable
from carlq.problem.systems.data import Array
from carlq.problem.systems.declared import is_declared
from carlq.problem.systems.system import PolynomialSystem, Terms
from carlq.problem.systems.terms import selected
from carlq.series.proof.forcing import forcing_sizes
from carlq.series.proof.majorant import Majorant
from carlq.series.proof.sizes import max_norms, one_norms, two_norms
from carlq.series.uncertain import EPSILON

LogNorm = Callable[[PolynomialSystem], float]
"""Bounds the logarithmic norm of a system's F1 in the 2-norm, or raises `LimitError`. It reads the
structure that the encodings find, so it comes from `carlq.methods`."""

MAX_NORM, TWO_NORM = "max-norm", "2-norm"
_BASES = {"fields": "", "schur": " of F1's Schur basis", "lyapunov": " of a Lyapunov basis"}
_MAX_NAMED_UNITS = 6
_TINY = 1e-300
"""Stands for a product that underflows."""


class Norm(NamedTuple):
    """The max-norm or the 2-norm of all the variables, with each field divided by its unit.

    Attributes:
        basis: The name of the basis that the fields are in.
    """

    kind: str
    units: tuple[float, ...]
    basis: str = "fields"

    def __str__(self) -> str:
        shown = [f"{unit:.4g}" for unit in self.units[:_MAX_NAMED_UNITS]]
        shown += ["..."] * (len(self.units) > _MAX_NAMED_UNITS)
        units = f" in units of ({', '.join(shown)})" * ({*self.units} != {1})
        return f"the {self.kind}{_BASES[self.basis]}{units}"


class _Couplings(NamedTuple):
    """The terms with the same numbers of factors from the state and from the forcing.

    Terms that differ only in their offsets make one entry, so nothing here depends on the grid.

    Attributes:
        targets, fields: The field that each entry feeds, and the fields of its factors.
        sizes: By the kind of norm, a bound on each entry where every field has the norm 1.
        monomials: For each entry, the index of its product of the state's fields.
        orderings: For each such product, in how many ways its factors can be ordered.
        cells: For each entry, the index of its cell, which is a target and a product together.
        firsts: For each cell, one of its entries.
    """

    targets: Any
    fields: Any
    sizes: dict[str, Array]
    monomials: Any
    orderings: Array
    cells: Any
    firsts: Any


@attrs.frozen(eq=False)
class Constants:
    """The parts of a system's majorants, and of its output's gain, that no unit changes.

    Args:
        state: How many of the fields are the state. The rest are its forcing.
        scales: Roughly the size of each field of the state.
        basis: The name of the system's coordinates.
    """

    system: PolynomialSystem
    output: Observable
    state: int
    scales: Array
    log_norm: LogNorm
    basis: str = "fields"

    @property
    def kinds(self) -> tuple[str, ...]:
        """The norms to try. With one variable they are the same."""
        if is_declared(self.system):
            return (TWO_NORM,)
        return (MAX_NORM, TWO_NORM)[: self.state * self.system.points]

    def forcing(self, time: float) -> Array:
        """A bound on each field of the forcing up to `time`."""
        return forcing_sizes(self.system, self.start[MAX_NORM][self.state :], time)

    @cached_property
    def start(self) -> dict[str, Array]:
        """By the kind of norm, a bound on each field of x0."""
        return {MAX_NORM: max_norms(self.system.data), TWO_NORM: two_norms(self.system.data)}

    @cached_property
    def _weights(self) -> dict[str, Array]:
        """By the kind of norm, a bound on each field of the output's weights in the dual norm."""
        if (weights := self.output.combination) is None:
            return dict.fromkeys((MAX_NORM, TWO_NORM), self.output.field_norms)
        return {MAX_NORM: one_norms(weights), TWO_NORM: two_norms(weights)}

    @cached_property
    def _rounding(self) -> float:
        """The relative error of a sum over all terms, each the exponential of a sum of logs."""
        count = self.system.fields + sum(map(len, self.system.terms.values()))
        return EPSILON * (count + 2048 * (self.system.degree + 2))

    def gain(self, norm: Norm) -> float:
        """The most that the output moves when the state moves by 1 in this norm."""
        parts = self._weights[norm.kind] * norm.units[: self.output.fields]
        total = parts.sum() if norm.kind == MAX_NORM else math.hypot(*parts)
        return float(total) * (1 + self._rounding)

    @np.errstate(all="ignore")
    def majorant(self, norm: Norm, forcing: Array) -> Majorant:
        """The majorant in this norm, where `forcing` bounds each field of the forcing.

        Raises:
            LimitError: In the 2-norm, if F1 has too many distinct coefficients.
        """
        units, up = np.array(norm.units), 1 + self._rounding
        logs, terms, rate = np.log(np.append(units, forcing)), {}, 0.0
        for key, part in self._couplings.items():
            sizes = part.sizes[norm.kind]
            log_ratios = logs[part.fields].sum(axis=1) - logs[part.targets]
            entries = np.exp(np.log(abs(sizes)) + log_ratios)
            entries = np.where(sizes < 0, -entries / up, entries * up + _TINY)
            if norm.kind == TWO_NORM:
                size = _spectral_norm(part, entries) * up
            else:
                size = float(np.bincount(part.targets, entries, self.state).max())
            if key != (1, 0):
                terms[key] = size
            elif norm.kind == MAX_NORM:
                rate = size
            elif math.isfinite(size):
                rate = self.log_norm(self._linear_part(units)) + self._rounding * size
            else:
                rate = math.inf
        start = self.start[norm.kind][: self.state] / units
        radius = float(start.max()) if norm.kind == MAX_NORM else math.hypot(*start)
        is_moved = bool(self.start[norm.kind][: self.state].any())
        return Majorant(rate, radius * up + _TINY * is_moved, terms)

    @cached_property
    def _unforced(self) -> PolynomialSystem:
        """The linear terms among the fields of the state, as a system."""
        terms, system = self.system.terms[1], self.system
        own = selected(terms, (terms.targets < self.state) & (terms.fields[:, 0] < self.state))
        return attrs.evolve(system, terms={1: own}, data=system.data.with_fields(self.state))

    def _linear_part(self, units: Array) -> PolynomialSystem:
        terms = self._unforced.terms[1]
        scaled = terms.times(units[terms.fields[:, 0]] / units[terms.targets])
        return attrs.evolve(self._unforced, terms={1: scaled})

    @cached_property
    def _couplings(self) -> dict[tuple[int, int], _Couplings]:
        return {key: self._gathered(terms, key[0]) for key, terms in self._by_factors()}

    def _by_factors(self) -> Iterator[tuple[tuple[int, int], Terms]]:
        """The terms that feed the state, by their numbers of factors from state and forcing."""
        for degree, terms in self.system.terms.items():
            counts, own = (terms.fields < self.state).sum(axis=1), terms.targets < self.state
            for count in np.unique(counts[own]).tolist():
                yield (count, degree - count), selected(terms, own & (counts == count))

    def _gathered(self, terms: Terms, count: int) -> _Couplings:
        """The couplings of terms that have `count` factors from the state."""
        keys = np.column_stack([terms.targets, np.sort(terms.fields, axis=1)])
        keys, entry = np.unique(keys, axis=0, return_inverse=True)
        add = scipy.sparse.csr_array((np.ones(len(terms)), (entry.ravel(), np.arange(len(terms)))))
        sizes = abs(terms.cases)
        # A row's own variable counts with its sign, which makes the sum a logarithmic norm.
        diagonal = (terms.fields == terms.targets[:, None]) & (terms.offsets == 0)
        signed = np.where(diagonal, terms.cases, sizes) if keys.shape[1] == 2 else sizes
        in_rows = add @ (signed + EPSILON * (len(terms) + 2) * sizes)
        each = sizes.max(axis=1)
        if not count:  # no factor is square-summable, so the coefficients must be
            points = self.system.points
            is_listed = sizes.shape[1] == points and not terms.regional
            each = np.hypot.reduce(sizes, axis=1) if is_listed else each * math.sqrt(points)
            each = each * (1 + 2 * EPSILON * sizes.shape[1])
        products = np.column_stack([0 * keys[:, 0], keys[:, 1 : 1 + count]])
        products, monomials = np.unique(products, axis=0, return_inverse=True)
        repeats = (products[:, 1:, None] == products[:, None, 1:]).sum(axis=2)
        orderings = np.exp(gammaln(count + 1) - (gammaln(repeats + 1) / repeats).sum(axis=1))
        places = keys[:, 0] * len(products) + monomials.ravel()
        _, firsts, cells = np.unique(places, return_index=True, return_inverse=True)
        bounds = {MAX_NORM: in_rows.max(axis=1), TWO_NORM: add @ each}
        return _Couplings(
            keys[:, 0], keys[:, 1:], bounds, monomials.ravel(), orderings, cells, firsts
        )


def _spectral_norm(part: _Couplings, entries: Array) -> float:
    """A bound on the spectral norm of a matrix A: the root of the trace or a row sum of A·Aᵀ.

    A takes tensor powers of the fields' norms to the targets, with each entry shared among the
    orderings of its factors.
    """
    rows, columns = part.targets[part.firsts], part.monomials[part.firsts]
    cells = np.bincount(part.cells, entries) / np.sqrt(part.orderings[columns])
    if not math.isfinite(unit := float(cells.max())):
        return math.inf
    cells = cells / unit
    row_sums = np.bincount(rows, cells * np.bincount(columns, cells)[columns])
    return unit * math.sqrt(min(row_sums.max(), cells @ cells))
