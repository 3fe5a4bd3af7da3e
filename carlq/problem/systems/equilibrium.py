"""Finding a state at which every derivative is zero.

Residuals are taken in extended precision where the platform has it, so that Newton's method ends
on a state that is right to the last bit of a double. States have shape (fields, points), or
(fields, 1) when they are the same at every point.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from carlq.errors import LimitError
from carlq.problem import limits
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.system import Terms
from carlq.problem.systems.terms import narrowed, selected

State: TypeAlias = NDArray[Any]

_EXACT = 4 * np.finfo(np.longdouble).eps
_CLOSE = 16 * np.finfo(np.float64).eps
_GIVEN_TOLERANCE = 1e-6
_STEPS_PER_START = 100
_STALLED = 8  # steps in a row that gain next to nothing
_RANDOM_STARTS = 8
# A search may read _WORK factors in all. In each step, every degree counts as _OVERHEAD more.
_WORK, _OVERHEAD = 10**7, 2000
_FEWEST_STEPS = 12
_FLOW_STEPS = 120
_FARTHEST = 1e6
"""How many times the size of the start, or of its slope, an equilibrium may be."""


def find(terms: Mapping[int, Terms], initial: State, lattice: Lattice) -> State | None:
    """An equilibrium of the fields of `initial`, with any later fields at zero, if one is found.

    Newton's method is tried from several starts, and then from where the flow leads.
    """
    search = _Search(terms, len(initial), lattice)
    if search.drifts:
        return None
    found = None
    if initial.shape[1] > 1:  # a uniform equilibrium keeps the stencil uniform
        found = _Search(uniform(terms), len(initial), Lattice()).anywhere(
            initial.mean(axis=1, keepdims=True)
        )
    if found is None or not search.is_root(found, _CLOSE):
        found = search.anywhere(initial)
    if found is None and max(terms) > 1:
        found = _Search(terms, len(initial), lattice).downstream(initial)
    return None if found is None else narrowed(found)


def nearest(
    terms: Mapping[int, Terms], start: State, lattice: Lattice, reach: Any = np.inf
) -> State | None:
    """The equilibrium that Newton's method reaches from `start`, if it is well conditioned."""
    search = _search_at(terms, start, lattice)
    with contextlib.suppress(LimitError):
        found = None if search.drifts else search.near(start, reach)
        if found is not None and search.is_sound(found, start):
            return narrowed(found)
    return None


def ahead(terms: Mapping[int, Terms], start: State, lattice: Lattice) -> State | None:
    """The equilibrium that the flow from `start` leads to or circles, if it is well conditioned."""
    search = _search_at(terms, start, lattice)
    with contextlib.suppress(LimitError):
        if not search.drifts and (found := search.downstream(start)) is not None:
            return narrowed(found)
    return None


def uniform(terms: Mapping[int, Terms]) -> dict[int, Terms]:
    """The terms with the coefficients of the middle of the grid at every point."""
    return {degree: attrs.evolve(t, coefficients=_middle(t)) for degree, t in terms.items()}


def refined(terms: Mapping[int, Terms], given: State, lattice: Lattice) -> State | None:
    """The equilibrium that agrees with `given` to about six digits, or None if there is none."""
    search = _search_at(terms, given, lattice)
    if search.is_root(given, _EXACT):
        return given
    if not search.is_root(given, 1e-3):
        return None
    return nearest(terms, given, lattice, _GIVEN_TOLERANCE * _sizes(given))


def slope(terms: Mapping[int, Terms], state: State, lattice: Lattice) -> State:
    """The right-hand side at `state`. An entry that is only rounding error becomes zero."""
    net, gross = _search_at(terms, state, lattice).residual(state)
    return narrowed(np.where(abs(net) <= _EXACT * gross, 0, net))


def _search_at(terms: Mapping[int, Terms], state: State, lattice: Lattice) -> _Search:
    is_flat = state.shape[1] == 1 and all(t.coefficients.shape[1] == 1 for t in terms.values())
    return _Search(terms, len(state), Lattice() if is_flat else lattice)


def check_size(fields: int, lattice: Lattice) -> None:
    """Refuse to seek an equilibrium that varies over this lattice, if that would take too long."""
    long_axes = sum(size > 2 * limits.MAX_REACH + 3 for size in lattice.shape)
    limits.check(
        fields * lattice.points,
        limits.MAX_EQUILIBRIUM_UNKNOWNS[max(long_axes, 1) - 1],
        "the number of unknowns in an equilibrium that varies along the grid",
        "Use fewer points.",
    )


def factor_values(terms: Terms, state: State, lattice: Lattice) -> State:
    """The factors of each term at `state`, of shape (terms, degree, points or 1)."""
    return state.ravel()[_factor_indices(terms, lattice if state.shape[1] > 1 else Lattice())]


def _factor_indices(terms: Terms, lattice: Lattice) -> NDArray[np.int64]:
    neighbours = lattice.neighbours(np.arange(lattice.points), terms.offsets[..., None])
    return terms.fields[..., None] * lattice.points + neighbours


def _middle(terms: Terms) -> State:
    return terms.coefficients[:, [terms.coefficients.shape[1] // 2]]


def _sizes(state: State) -> State:
    return abs(state).max(axis=1, keepdims=True)


def _solved(matrix: scipy.sparse.csc_array, vector: State) -> State | None:
    """The solution of a linear system, or None if the matrix is singular or not finite.

    SuperLU must not see a matrix that is singular by its pattern of entries alone. It runs out of
    rows to pivot on, and then calls BLAS with sizes that are not valid.
    """
    from scipy.sparse.csgraph import structural_rank
    from scipy.sparse.linalg import splu

    if not np.isfinite(matrix.data).all():
        return None
    if not matrix.diagonal().all():
        indices = (part.astype(np.int32) for part in (matrix.indices, matrix.indptr))
        pattern = scipy.sparse.csr_array((matrix.data, *indices), matrix.shape)
        if structural_rank(pattern) < len(vector):
            return None
    try:
        return splu(matrix).solve(vector)
    except RuntimeError:  # exactly singular
        return None


class _Search:
    """Damped Newton steps, and Levenberg-Marquardt steps where the Jacobian is singular."""

    def __init__(self, terms: Mapping[int, Terms], fields: int, lattice: Lattice) -> None:
        self.lattice, points = lattice, lattice.points
        own = (
            selected(t, (t.targets < fields) & (t.fields < fields).all(axis=1))
            for t in terms.values()
        )
        self.terms = [part for part in own if len(part)]
        self.shape = (fields, points)
        self.work = points * sum(part.fields.size + len(part) for part in self.terms)
        self.steps_left = max(_FEWEST_STEPS, _WORK // (self.work + _OVERHEAD * (1 + len(terms))))

    @functools.cached_property
    def _places(self) -> list[tuple[Any, ...]]:
        """For each degree: where its factors are, its targets, and the first term of each."""
        return [
            (_factor_indices(terms, self.lattice), *np.unique(terms.targets, return_index=True))
            for terms in self.terms
        ]

    @property
    def drifts(self) -> bool:
        """Whether the derivative of some field is a constant alone, so that it never rests."""
        constant, varying = (
            {target for t in self.terms if bool(t.fields.size) == kind for target in t.targets}
            for kind in (False, True)
        )
        return bool(constant - varying)

    def anywhere(self, initial: State) -> State | None:
        """The first well-conditioned equilibrium that is reached from any of `_starts`."""
        roots = (self.near(start) for start in self._starts(initial) if self.steps_left > 0)
        return next((r for r in roots if r is not None and self.is_sound(r, initial)), None)

    def is_sound(self, root: State, initial: State) -> bool:
        """Whether a root is well enough conditioned to expand about.

        A nearly singular Jacobian puts one so far away that the start is lost in its rounding,
        or that the rounding of the other terms is what balances the constant.
        """
        speed, usual = self.residual(initial)
        if abs(root).max() > _FARTHEST * (abs(initial).max() + abs(speed).max()):
            return False
        constant, gross = self.residual(0 * root)[1].sum(), self.residual(root)[1].sum()
        return bool(not constant or gross <= 1e3 * usual.sum() or _CLOSE * gross <= constant / 64)

    @np.errstate(all="ignore")
    def downstream(self, initial: State) -> State | None:
        """Follow the flow by implicit Euler steps, each of which changes the state a little."""
        if self.steps_left <= _FEWEST_STEPS:
            return None
        state = np.broadcast_to(initial, self.shape).astype(np.longdouble)
        identity = scipy.sparse.eye_array(state.size, format="csc")
        step = 1 / max(float(abs(self._jacobian(state)).max()), 1e-9)
        for _ in range(min(_FLOW_STEPS, self.steps_left)):
            if self.is_root(state, 1e-7) or not abs(state).max() < 1e100:
                break
            right = self.residual(state)[0].astype(np.float64).ravel()
            if (change := _solved(identity / step - self._jacobian(state), right)) is None:
                step /= 3
                continue
            share = abs(change).max() / (max(abs(state).max(), abs(initial).max()) or 1)
            if share <= 0.2:
                state = state + change.reshape(self.shape)
            step *= 2 if share < 0.05 else 1 if share <= 0.2 else 0.25
        found = self.near(state)
        return found if found is not None and self.is_sound(found, initial) else None

    @np.errstate(all="ignore")
    def near(self, start: State, reach: Any = np.inf) -> State | None:
        """The equilibrium that Newton's method reaches from `start`, or None.

        No field may move by more than `reach`. Where equilibria form a line, as they do with added
        variables or a conserved sum, rounding could otherwise slide the state along it.
        """
        check_size(self.shape[0], self.lattice)
        limits.check_coefficients(self.work)
        state = np.broadcast_to(start, self.shape).astype(np.longdouble)
        residual, first_gross = self.residual(state)
        stalled = 0
        for _ in range(_STEPS_PER_START):
            if self.steps_left <= 0 or stalled == _STALLED or not residual.any():
                break
            self.steps_left -= 1
            if (better := self._improved(state, residual)) is None:
                break
            gained = np.square(better[1]).sum() < 0.99 * np.square(residual).sum()
            (state, residual), stalled = better, 0 if gained else stalled + 1
        # Far enough out, rounding hides a constant term that nothing balances.
        if not abs(residual).max() <= 1e-4 * first_gross.max():
            return None
        for tidy, tolerance in self._tidied(state, start):
            if self.is_root(tidy, tolerance) and (_sizes(tidy - start) <= reach).all():
                return tidy
        return None

    @np.errstate(all="ignore")
    def residual(self, state: State) -> tuple[State, State]:
        """The right-hand side, and the sum of its terms' magnitudes."""
        net, gross = np.zeros((2, *self.shape), np.longdouble)
        flat = np.broadcast_to(state, self.shape).ravel()
        for terms, (indices, targets, first) in zip(self.terms, self._places, strict=True):
            values = terms.coefficients * flat[indices].prod(axis=1)
            net[targets] += np.add.reduceat(values, first)
            gross[targets] += np.add.reduceat(abs(values), first)
        return net, gross

    def is_root(self, state: State, tolerance: Any) -> bool:
        residual, gross = self.residual(state)
        return bool(np.isfinite(gross).all() and (abs(residual) <= tolerance * _sizes(gross)).all())

    def _starts(self, initial: State) -> Iterator[State]:
        size = np.where(_sizes(initial) > 0, _sizes(initial), 1.0)
        yield from (initial, initial + size / 8, 0 * size)
        if all(terms.fields.shape[1] < 2 for terms in self.terms):
            return  # linear equations look the same from everywhere
        yield from (10 * size + 1, -10 * size - 1)
        random = np.random.default_rng(0)
        for attempt in range(_RANDOM_STARTS):
            yield size * 2.0**attempt * random.standard_normal(size.shape)

    def _tidied(self, state: State, start: State) -> Iterator[tuple[State, Any]]:
        """Versions of `state` to test as roots, each with its tolerance, and the roundest first.

        Newton's method only creeps up on zeros and multiple roots, so rounding may finish the job.
        """
        size = np.maximum(_sizes(state), _sizes(start))
        unit = 10 ** np.floor(np.log10(np.where(size > 0, size, 1)))
        for digits in (2, 5):
            yield np.round(state / unit, digits) * unit + 0.0, _EXACT
        yield np.where(_sizes(state) <= _CLOSE * size, 0, state), _CLOSE
        yield state, _CLOSE
        yield np.where(_sizes(state) <= _CLOSE * size.max(), 0, state), _CLOSE

    def _improved(self, state: State, residual: State) -> tuple[State, State] | None:
        """A state with a smaller residual, and that residual."""
        before = np.square(residual).sum()
        at_noise = self.is_root(state, _EXACT)
        for step in self._steps(state, residual):
            for halvings in range(1 if at_noise else 30):
                trial = state - step / 2**halvings
                after, _ = self.residual(trial)
                if np.square(after).sum() < before * (1 - 1e-3 / 2**halvings):
                    return trial, after
            if at_noise:
                break
        return None

    def _steps(self, state: State, residual: State) -> Iterator[State]:
        jacobian, right = self._jacobian(state), residual.astype(np.float64).ravel()
        if not jacobian.count_nonzero() or not np.isfinite(jacobian.data).all():
            return
        size = abs(jacobian).max()
        for damping in (0, 1e-12, 1e-4):
            matrix, vector = jacobian / size, right / size
            if damping:
                identity = scipy.sparse.eye_array(len(right))
                matrix, vector = matrix.T @ matrix + damping * identity, matrix.T @ vector
            if (step := _solved(matrix.tocsc(), vector)) is not None:
                yield step.reshape(self.shape)

    def _jacobian(self, state: State) -> scipy.sparse.csc_array:
        points = self.shape[1]
        values, rows, columns = [np.zeros(0)], [np.zeros(0, int)], [np.zeros(0, int)]
        for terms, (indices, *_) in zip(self.terms, self._places, strict=True):
            factors = state.ravel()[indices]
            others = np.ones_like(factors)  # the product of the factors before and after each
            others[:, 1:] *= factors[:, :-1].cumprod(axis=1)
            others[:, :-1] *= factors[:, :0:-1].cumprod(axis=1)[:, ::-1]
            values.append((terms.coefficients[:, None] * others).astype(np.float64).ravel())
            targets = terms.targets[:, None, None] * points + np.arange(points)
            rows.append(np.broadcast_to(targets, indices.shape).ravel())
            columns.append(indices.ravel())
        places = (np.concatenate(rows), np.concatenate(columns))
        return scipy.sparse.csc_array((np.concatenate(values), places), (state.size, state.size))
