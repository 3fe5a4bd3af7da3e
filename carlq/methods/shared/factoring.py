"""A matrix on the fields as reflections about a diagonal: few of them, if its rank is low."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np

from carlq.problem.systems.data import Array

ROUNDING = 2.0**-44
"""Up to this share of the largest, two numbers of a factorization count as equal."""


class Factors(NamedTuple):
    """As `bloqs.encodings.structured.FactoredEncoding` takes them, with listed normals."""

    each_slot: list[Array]
    before: list[Array]
    diagonal: Array
    after: list[Array]


def snapped(values: Array, unit: float = 1.0) -> Array:
    """Make sizes that differ only by rounding equal, or 0, so that angles can be shared."""
    sizes = np.unique(np.append(abs(values), 0))
    firsts = sizes[np.diff(sizes, prepend=-np.inf) > ROUNDING * unit]
    return np.sign(values) * firsts[np.searchsorted(firsts, abs(values), side="right") - 1]


def _basis(rows: Array) -> list[Array]:
    """A basis of the span of orthonormal rows, whichever such rows a library has found."""
    found, rest = [], rows.copy()
    for _ in rows:
        sizes = np.linalg.norm(rest, axis=0)
        pivot = np.argmax(sizes > 0.618 * sizes.max())
        along = rest[:, pivot] / sizes[pivot]
        found.append(along @ rest)
        rest -= np.outer(along, found[-1])
    return found


def _reflected(vectors: Array, normals: list[Array]) -> Array:
    """Each row after these reflections."""
    for normal in normals:
        vectors = vectors - 2 * np.outer(vectors @ normal, normal)
    return vectors


def _gathering(vectors: Any, places: Any) -> list[Array]:
    """The normals of reflections that take orthonormal vectors to these unit vectors."""
    normals: list[Array] = []
    for vector, place in zip(vectors, places, strict=True):
        normal = snapped(_reflected(vector[None], normals)[0])
        own, normal[place] = normal[place], 0
        normal[place] = -(normal @ normal) / (1 + own) if own > 0 else own - 1  # nothing cancels
        if normal.any():
            normals.append(snapped(normal / np.linalg.norm(normal)))
    return normals


def symmetrized(tensor: Array) -> Array:
    """The mean over the orders of its factors. It acts alike on the lifted state."""
    orders = itertools.permutations(range(1, tensor.ndim))
    return np.mean([tensor.transpose(0, *order) for order in orders], axis=0)


def factored(tensor: Array) -> Factors:
    """For an array with an axis for the target and one for each factor, symmetric in those.

    Only the singular values that differ from the commonest need reflections to set them apart. So
    a multiple of 2P - 1, for a projector P, takes as many as the rank of P.
    """
    count, degree = len(tensor), tensor.ndim - 1
    each_slot: list[Array] = []
    if degree > 1:
        _, sizes, rows = np.linalg.svd(tensor.reshape(-1, count), full_matrices=False)
        if (rank := int((sizes > ROUNDING * sizes[0]).sum())) < count:
            each_slot = _gathering(_basis(rows[:rank]), range(rank))
        for _ in range(degree):
            tensor = _reflected(tensor.reshape(-1, count), each_slot).reshape(tensor.shape)
            tensor = np.moveaxis(tensor, -1, 1)
    matrix, stride = tensor.reshape(count, -1), count ** (degree - 1)
    _, sizes, rows = np.linalg.svd(matrix, full_matrices=False)
    values, counts = np.unique(sizes := snapped(sizes, sizes[0]), return_counts=True)
    common = values[counts.argmax()] if degree == 1 else 0.0
    apart = [v for size in values[::-1] if size != common for v in _basis(rows[sizes == size])]
    before = _gathering(apart, stride * np.arange(len(apart)))
    diagonal = np.append(sizes[sizes != common], sizes[sizes == common])
    used = np.flatnonzero(diagonal)
    columns = _reflected(matrix, before)[:, stride * used].T / diagonal[used, None]
    # The columns of small singular values are noisy, so they are made orthonormal again.
    basis, triangle = np.linalg.qr(columns.T)
    columns = (basis * np.sign(triangle.diagonal())).T
    after, sign = min(
        ((_gathering(s * columns, used), s) for s in (1, -1)), key=lambda p: len(p[0])
    )
    return Factors(
        each_slot, [v.reshape((count,) * degree) for v in before], sign * diagonal, after[::-1]
    )
