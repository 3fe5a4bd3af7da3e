"""Integrating the equations as they were written, to see whether a function stops being smooth."""

from __future__ import annotations

import functools
import warnings
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from carlq.errors import AccuracyError
from carlq.problem.added.polynomial_form import PolynomialForm
from carlq.problem.added.values import Doubles, Singularity, singularity_of
from carlq.problem.messages import shown

MAX_UNKNOWNS = 2**11
"""A grid with more unknowns is checked on fewer points."""
_DENSE = 128
_MAX_STEPS = 20_000
_NEAR, _NEARER = 1e-3, 1e-6
_QUICKENING = 3
"""A quantity plunges if its logarithm falls this much faster at the share `_NEARER` of its first
value than at the share `_NEAR`."""
_LEVELLING = 3
"""A quantity has levelled off once its fall has slowed in this many steps in a row."""


def watched(form: PolynomialForm) -> dict[int, Singularity]:
    """The singularity of each function in the user's equations that has one, by added variable."""
    found = {field: singularity_of(form.functions.added[field]) for field in form.written}
    return {field: singularity for field, singularity in found.items() if singularity}


def check_path(
    form: PolynomialForm, start: NDArray[np.float64], time: float, source: str, since: float = 0
) -> None:
    """Refuse a solution that meets a singularity by `time`. `start` has a row for each field.

    `start` is the state at the time `since`.
    A quantity is taken to reach 0 when it changes sign, or when it has lost six digits, is losing
    them ever faster, and does not then level off. One that only decays does not.
    """
    from scipy.integrate import BDF, LSODA
    from scipy.sparse.linalg import splu

    singularities, lattice = watched(form), form.functions.lattice
    shape = (
        (len(start), *lattice.shape) if lattice.shape != (1,) or form.has_walls else (len(start),)
    )

    def slope(t: float, state: NDArray[np.float64]) -> NDArray[np.float64]:
        return Doubles(form, state.reshape(shape), t).slopes().ravel()

    def factored(matrix: Any) -> Any:
        """BDF's own factorization would hand SuperLU a Jacobian that is not finite."""
        if not np.isfinite(matrix.data).all():
            raise ValueError("the Jacobian is not finite")
        return splu(matrix)

    def margins(t: float, state: NDArray[np.float64]) -> dict[int, Any]:
        values = Doubles(form, state.reshape(shape), t)
        return {field: s.margin(values.argument(field)) for field, s in singularities.items()}

    def refusal(field: int, t: float) -> AccuracyError:
        return AccuracyError(
            f"{source}: {shown(form.functions.added[field].source)} becomes singular at about"
            f" t = {t:.4g}, where {singularities[field].what} reaches 0.\n"
            "Give an earlier --time, or change the term so that it stays smooth."
        )

    sizes = abs(start).max(axis=1)
    floors = np.repeat(1e-13 * np.where(sizes, sizes, sizes.max() or 1), lattice.points)
    method: Any = LSODA
    if start.size > _DENSE:
        method = functools.partial(BDF, jac_sparsity=_pattern(form))
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        solver = method(slope, since, start.ravel(), time, rtol=1e-9, atol=floors)
        if method is not LSODA:
            solver.lu = factored
        first = margins(since, solver.y)
        shares, paces = dict.fromkeys(first, 1.0), dict[int, float]()
        # For each quantity that has plunged: its latest pace, and for how many steps it has slowed.
        plunges: dict[int, tuple[float, int]] = {}
        for _ in range(_MAX_STEPS):
            before = solver.t
            try:
                solver.step()
            except (ValueError, RuntimeError):  # a Jacobian that is not finite
                solver.status = "failed"
            if solver.status == "failed" or solver.t == before or not np.isfinite(solver.y).all():
                field = min(shares, key=shares.__getitem__)
                if shares[field] < 10 * _NEAR and abs(solver.y).max() < 1e6 * (sizes.max() or 1):
                    raise refusal(field, before)
                return  # the solution itself blows up, which the solvers report
            for field, margin in margins(solver.t, solver.y).items():
                old, new = shares[field], float(np.min(margin / first[field]))
                shares[field] = new
                if new <= 0:
                    if old > _NEARER or field in plunges:
                        raise refusal(field, before + (solver.t - before) * old / (old - new))
                    del singularities[field], shares[field]  # it has decayed into rounding error
                    continue
                pace = np.log(old / new) / (solver.t - before)
                if new <= _NEAR < old:
                    paces[field] = pace if new > _NEARER else 0
                if new <= _NEARER < old and pace > _QUICKENING * paces[field]:
                    plunges[field] = pace, 0
                elif field in plunges and plunges[field][1] < _LEVELLING:
                    if pace <= 0:  # it touched 0, and turned back
                        raise refusal(field, solver.t)
                    last, slowed = plunges[field]
                    plunges[field] = pace, slowed + 1 if pace < last else 0
            if solver.status == "finished" or not singularities:
                break
        for field, (pace, slowed) in plunges.items():
            is_imminent = slowed < _LEVELLING and pace * solver.t * _NEAR > 1
            if is_imminent or (solver.status == "running" and singularities):  # or it is stuck
                raise refusal(field, solver.t)
        if solver.status == "finished" or not singularities:
            return
    warnings.warn(
        f"{source}: the check that every function in the equations stays smooth got only as far as"
        f" t = {solver.t:.4g}.",
        stacklevel=1,
    )


def _pattern(form: PolynomialForm) -> scipy.sparse.csr_array:
    """Where the Jacobian of the user's equations may differ from 0."""
    lattice, added = form.functions.lattice, form.functions.added
    points = np.arange(lattice.points)

    def read(polynomials: list[Any]) -> set[tuple[int, int]]:
        factors = {factor for piece in polynomials for term in piece for factor in term.factors}
        return {(f, at + further) for field, at in factors for f, further in inputs(field)}

    @functools.cache
    def inputs(field: int) -> set[tuple[int, int]]:
        if field in added:
            return read(form.argument(field).pieces)
        return {(field, 0)} if field >= 0 else set()

    rows, columns = [], []
    for target, equation in enumerate(form.equations):
        for field, offset in read(equation.pieces) | {(target, 0)}:
            rows.append(target * lattice.points + points)
            columns.append(field * lattice.points + lattice.neighbours(points, offset))
    places = np.concatenate(rows), np.concatenate(columns)
    return scipy.sparse.csr_array((np.ones(len(places[0])), places))
