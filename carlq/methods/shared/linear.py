"""How fast F1 can make a norm grow, and which part of it only oscillates."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.errors import LimitError
from carlq.methods.shared.stencils import Stencil
from carlq.methods.shared.structure import Structured
from carlq.problem.systems.system import PolynomialSystem, Terms
from carlq.problem.systems.terms import selected

_MAX_EXACT_SIZE = 256
_MAX_BALANCED_FIELDS = 256
_MAX_BLOCK_WORK = 3e9
"""Stretches × offsets × fields³: about a second."""
_ROUNDING = 1e-13


def _transposed(stencil: Stencil) -> Stencil:
    lattice = stencil.lattice
    offsets = lattice.wrapped(-stencil.offsets)
    rows = stencil.stretch_of(lattice.neighbours(lattice.block(stencil.starts), offsets))
    return attrs.evolve(
        stencil,
        targets=stencil.fields[:, 0],
        fields=stencil.targets[:, None],
        offsets=offsets,
        values=np.take_along_axis(stencil.values, rows, axis=1),
    )


def _symmetric_part(stencil: Stencil) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray]:
    """The (offset, target, field) and the values of each term of (F1 + F1ᵀ)/2, and which of those
    each term of F1 goes to."""
    halves = stencil, _transposed(stencil)
    keys = np.vstack([np.column_stack([h.offsets, h.targets, h.fields]) for h in halves])
    keys, places = np.unique(keys, axis=0, return_inverse=True)
    values = np.zeros((len(keys), stencil.values.shape[1]))
    np.add.at(values, places.ravel(), np.vstack([half.values for half in halves]) / 2)
    return keys, values, places.ravel()[: len(stencil.targets)]


def log_norm(system: PolynomialSystem) -> float:
    """A bound on the largest eigenvalue of (F1 + F1ᵀ)/2, found without listing a large grid."""
    terms = system.terms.get(1)
    bounds = [way.log_norm for way in Structured.of(system, 1)] if terms and terms.regional else []
    try:
        return min([_by_stretches(system), *bounds])
    except LimitError:
        if not bounds:
            raise
        return min(bounds)


def _by_stretches(system: PolynomialSystem) -> float:
    """The bound of `log_norm`, found from the stencil.

    A block B between two points adds at most (BBᵀ)^½ to the block of each with itself. So the
    bound is the largest eigenvalue of one small matrix for each stretch. It is exact for a
    Laplacian on a ring, and for any transport that is skew.
    """
    stencil = Stencil.of(system, 1)
    keys, values, _ = _symmetric_part(stencil)
    (offsets, targets, fields), count = keys.T, system.fields
    spread = np.zeros((count, values.shape[1]))
    np.add.at(spread, targets, abs(values))
    distinct = np.unique(offsets[values.any(axis=1)])
    if system.size <= _MAX_EXACT_SIZE:
        matrix = system.matrix(1).toarray()
        top = np.linalg.eigvalsh((matrix + matrix.T) / 2)[-1]
    elif values.shape[1] * len(distinct) * count**3 <= _MAX_BLOCK_WORK:
        total = np.zeros((values.shape[1], count, count))
        for offset in distinct:
            block, own = np.zeros_like(total), offsets == offset
            block[:, targets[own], fields[own]] = values[own].T
            if offset:
                left, sizes, _ = np.linalg.svd(block)
                block = left * sizes[:, None] @ left.swapaxes(1, 2)
            total += block
        top = np.linalg.eigvalsh(total).max()
    else:  # Gershgorin's discs
        diagonal = values[(offsets == 0) & (targets == fields)]
        top = (spread - abs(diagonal) + diagonal).max()
    return float(top + _ROUNDING * spread.max())


def without_skew(system: PolynomialSystem) -> tuple[PolynomialSystem, Stencil] | None:
    """The system less the terms of F1 that its transpose cancels exactly, and those terms."""
    if 1 not in system.terms:
        return None
    terms = system.terms[1]
    try:
        _, values, places = _symmetric_part(Stencil.of(system, 1))
    except LimitError:  # only a stencil can hold the skew part
        return None
    if not (skew := np.asarray(~values[places[: len(terms)]].any(axis=1))).any():
        return None
    rest, apart = (attrs.evolve(system, terms={1: selected(terms, m)}) for m in (~skew, skew))
    rest = rest if len(rest.terms[1]) else attrs.evolve(system, terms={})
    return rest, Stencil.of(apart, 1).shifted(0.0)


def _usual_sizes(terms: Terms) -> NDArray[np.float64]:
    """The largest size of each term. With regions the least, which leaves out what they add."""
    sizes = abs(terms.cases)
    return sizes.min(axis=1) if terms.regional else sizes.max(axis=1)


def balancing_exponents(system: PolynomialSystem) -> NDArray[np.float64]:
    """The base-2 logarithms of scales that make each pair of fields drive each other equally.

    Where some scaling makes the couplings symmetric, as for a collision matrix, this is it.
    """
    count, terms = system.fields, system.terms.get(1)
    if terms is None or count > _MAX_BALANCED_FIELDS:
        return np.zeros(count)
    sizes = np.zeros((count, count))
    np.maximum.at(sizes, (terms.targets, terms.fields[:, 0]), _usual_sizes(terms))
    mutual = (sizes > 0) & (sizes.T > 0)
    logs = np.log2(np.where(mutual, sizes, 1))
    laplacian = np.diag(mutual.sum(axis=1)) - mutual
    exponents = np.linalg.lstsq(laplacian, (logs - logs.T).sum(axis=1) / 2)[0]
    return np.clip(np.round(exponents - exponents[0]), -60, 60)
