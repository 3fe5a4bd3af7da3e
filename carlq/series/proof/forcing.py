"""The fields that carry a system's forcing, and how large they can become."""

from __future__ import annotations

import numpy as np
from flint import arb, arb_mat
from scipy.sparse.csgraph import connected_components

from carlq.problem.systems.basis import local_matrix
from carlq.problem.systems.data import Array
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.precision import working_precision
from carlq.series.proof.majorant import rounded_up

_MAX_FIELDS = 256
"""Past this many fields, any forcing counts as part of the state."""


def state_fields(system: PolynomialSystem, users: int) -> int:
    """How many fields make up the state, of which the first `users` are the user's own.

    The rest are the forcing: they obey linear equations among themselves, the same at every point.
    """
    for count in range(users, system.fields if system.fields <= _MAX_FIELDS else 0):
        for degree, terms in system.terms.items():
            own = terms.targets >= count
            values = terms.cases[own]
            linked = (terms.fields[own] < count).any() or terms.offsets[own].any()
            if own.any() and (degree > 1 or linked or (values != values[:, :1]).any()):
                break
        else:
            return count
    return system.fields


def forcing_sizes(system: PolynomialSystem, start: Array, time: float) -> Array:
    """A bound on each field of the forcing, at every point and up to `time`.

    Fields that drive one another, as a cosine and its sine do, are bounded together in the 2-norm.
    Those norms grow no faster than a linear system with no negative entry.

    Args:
        start: A bound on each field of the forcing at t = 0.
    """
    if not len(start):
        return start
    matrix = local_matrix(system, system.fields)[-len(start) :, -len(start) :]
    count, group = connected_components(matrix != 0, connection="strong")
    with working_precision(64):
        rates, sizes = arb_mat(count, count), arb_mat(count, 1)
        for row, own in enumerate(group.tolist()):
            sizes[own, 0] += arb(start[row]) ** 2
            disc = arb(matrix[row, row])  # a Gershgorin bound on the group's symmetric part
            for column, other in enumerate(group.tolist()):
                if other != own:
                    rates[own, other] += abs(matrix[row, column])
                elif column != row:
                    disc += abs(arb(matrix[row, column]) + matrix[column, row]) / 2
            rates[own, own] = max(rounded_up(rates[own, own]), rounded_up(disc))
        for own in range(count):
            sizes[own, 0] = sizes[own, 0].sqrt()
        grown = (rates * time).exp() * sizes
        return np.array([rounded_up(grown[own, 0]) for own in group.tolist()])
