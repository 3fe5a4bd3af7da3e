"""Moving the spatial profile of a forcing term from the F_j into its hidden fields' values."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from carlq.problem.systems.system import PolynomialSystem
from carlq.problem.systems.terms import narrowed

MAX_LISTED = 2**20


def hidden_groups(system: PolynomialSystem, users: int) -> list[NDArray[np.intp]]:
    """The fields after the first `users`, in groups that drive one another, as cos and sin do."""
    if users == system.fields:
        return []
    terms = system.terms.get(1)
    rows, columns = (terms.targets, terms.fields[:, 0]) if terms else np.zeros((2, 0), np.int64)
    own = (rows >= users) & (columns >= users)
    links = coo_array((np.ones(own.sum()), (rows[own], columns[own])), (system.fields,) * 2)
    labels = connected_components(links, directed=False)[1]
    return [np.flatnonzero(labels == label) for label in np.unique(labels[users:])]


def _profile(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """A divisor for the coefficients at each point, chosen so that every quotient is exact."""
    sizes = abs(rows).max(axis=0)
    longest = rows[abs(rows).max(axis=1).argmax()]
    ratios = abs(rows) / np.where(longest == 0, 1, abs(longest))
    if ((longest != 0) == (sizes != 0)).all() and np.isin(np.frexp(ratios)[0], (0, 0.5)).all():
        return longest
    return np.where(sizes == 0, 0, np.ldexp(1.0, np.frexp(sizes)[1]))


def _moved(system: PolynomialSystem, group: NDArray[np.intp]) -> PolynomialSystem:
    """The system with one group's profile moved into its initial values, where that is possible."""
    uses = {}
    for degree, terms in system.terms.items():
        inside, driven = np.isin(terms.fields, group), np.isin(terms.targets, group)
        pointwise = (inside.sum(axis=1) <= 1).all() and not terms.offsets[inside].any()
        if not pointwise or (driven.any() and (degree > 1 or not inside[driven].all())):
            return system
        uses[degree] = inside.any(axis=1) & ~driven
    held = system.held.points
    wide = {d: np.broadcast_to(t.coefficients, (len(t), held)) for d, t in system.terms.items()}
    rows = np.vstack([wide[degree][used] for degree, used in uses.items()])
    if narrowed(rows).shape[1] == 1:
        return system
    profile, changed = _profile(rows), dict(system.terms)
    for degree, used in uses.items():
        values = wide[degree].copy()
        values[used] /= np.where(profile == 0, 1, profile)
        # Where the field is 0 any coefficient will do, and the same one makes the table shorter.
        values[np.ix_(used, profile == 0)] = values[used, abs(profile).argmax()][:, None]
        changed[degree] = attrs.evolve(changed[degree], coefficients=narrowed(values))
    everywhere = system.lattice.places_in(system.held, [*map(np.arange, system.lattice.shape)])
    initial = system.initial.copy()
    initial[group] *= profile[system.held.block(everywhere)]
    return attrs.evolve(system, terms=changed).starting_from(initial)


def with_profiles_in_data(system: PolynomialSystem, users: int) -> PolynomialSystem:
    """The same equations for the first `users` fields, with each f(x)·h(t) held as one field.

    A narrow profile then adds its own small norm to ‖x0‖, where a uniform h adds √points. A grid
    too large to list is left as it is.
    """
    if system.size <= MAX_LISTED and system.terms:
        for group in hidden_groups(system, users):
            system = _moved(system, group)
    return system
