"""Sorting, adding and rounding terms into the form that a polynomial system holds."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.errors import LimitError
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.system import Terms


def merged(parts: Sequence[Terms], lattice: Lattice) -> Terms:
    """The sum of terms of one degree: factors in order, equal terms added, and none zero."""
    shape = max(part.coefficients.shape[1:] for part in parts)
    values = np.concatenate([np.broadcast_to(p.coefficients, (len(p), *shape)) for p in parts])
    targets = np.concatenate([part.targets for part in parts])
    fields = np.concatenate([part.fields for part in parts])
    offsets = lattice.wrapped(np.concatenate([part.offsets for part in parts]))

    order = np.lexsort((offsets, fields), axis=1)
    fields, offsets = np.take_along_axis(fields, order, 1), np.take_along_axis(offsets, order, 1)
    keys = np.column_stack([targets, fields, offsets])
    order = np.lexsort(keys.T[::-1])
    is_first = np.ones(len(order), bool)
    is_first[1:] = np.diff(keys[order], axis=0).any(axis=1)
    values = values[order]
    if not is_first.all():
        values = np.add.reduceat(values, np.flatnonzero(is_first), axis=0)
    first = order[is_first]
    return _nonzero(Terms(targets[first], fields[first], offsets[first], values))


def selected(terms: Terms, keep: NDArray[np.bool_]) -> Terms:
    if keep.all():
        return terms
    values: Any
    if regional := terms.regional:
        values = attrs.evolve(regional, diagrams=(*itertools.compress(regional.diagrams, keep),))
    else:
        values = terms.coefficients[keep]
    return Terms(terms.targets[keep], terms.fields[keep], terms.offsets[keep], values)


def narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """`values` cut to one column, if all its columns are equal."""
    return values[:, :1].copy() if (values == values[:, :1]).all() else values


def in_doubles(terms: Mapping[int, Terms]) -> dict[int, Terms]:
    """The terms of positive degree, rounded to double precision."""
    result: dict[int, Terms] = {}
    for degree, old in sorted(terms.items()):
        if old.regional:
            result |= {degree: old} if degree else {}
            continue
        with np.errstate(over="ignore"):
            values = narrowed(old.coefficients.astype(np.float64, copy=False))
        if not np.isfinite(values).all():
            raise LimitError(
                "a coefficient is too large for double precision.\n"
                "Choose units that bring it nearer to 1."
            )
        new = _nonzero(Terms(old.targets, old.fields, old.offsets, values))
        if degree and len(new):
            result[degree] = new
    return result


def _nonzero(terms: Terms) -> Terms:
    within_term = tuple(range(1, terms.coefficients.ndim))
    return selected(terms, np.asarray(terms.coefficients.any(axis=within_term)))
