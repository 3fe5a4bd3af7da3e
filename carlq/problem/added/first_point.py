"""Choosing the default point of expansion for a system with added variables.

The polynomial system has many equilibria at which the added variables are not the functions that
they stand for. So an equilibrium is sought in the equations as they were written.
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carlq.errors import LimitError, ProblemError
from carlq.problem.added.polynomial_form import PolynomialForm
from carlq.problem.added.singularities import watched
from carlq.problem.added.values import Doubles, Values
from carlq.problem.systems.data import FieldData
from carlq.problem.text import scalars
from carlq.problem.text.polynomial import Wave
from carlq.problem.text.scalars import Scalar

_MAX_UNKNOWNS = 256
_MAX_SLOPES = 2000
_FLOW_STEPS = 200


class _Unforced(Doubles):
    def wave(self, wave: Wave) -> float:
        return 0.0


def first_point(
    form: PolynomialForm, start: Sequence[Scalar], centres: dict[int, Fraction]
) -> list[Scalar] | None:
    """An equilibrium, the origin or the mean of the start: the first where all is smooth.

    The point has a value for each of the user's fields, and then for each added one.
    """
    for point in _candidates(form, start):
        with contextlib.suppress(ProblemError, LimitError):
            added = Values(form, point).added(centres)
            if any(map(np.any, point)) or Values(form, start).is_centred():
                return [*point, *added]
    return None


def _candidates(form: PolynomialForm, start: Sequence[Scalar]) -> Iterator[list[Any]]:
    lattice = form.functions.lattice
    data = FieldData.of([*map(scalars.as_profile, start)], lattice.shape)
    if (found := equilibrium_near(form, data)) is not None:
        yield [Fraction(row.flat[0]) if np.ptp(row) == 0 else row for row in found]
    yield [Fraction(0)] * data.fields
    yield [*map(Fraction, data.totals() / lattice.points)]


def equilibrium_near(
    form: PolynomialForm, data: FieldData, *, downstream: bool = False
) -> NDArray[np.float64] | None:
    """An equilibrium of the equations as written, sought from `data` if the system is small.

    It is on the same side of every singularity as `data`. With `downstream` the flow is followed
    first, since the nearest equilibrium may be one that the solution leaves.
    """
    from scipy.optimize import root

    lattice = form.functions.lattice
    if data.fields * lattice.points > _MAX_UNKNOWNS or form.depends_on_time:
        return None
    start = data.listed().reshape(-1, *lattice.shape)
    sizes = abs(start).reshape(len(start), -1).max(axis=1)
    units = np.where(sizes, sizes, sizes.max() or 1).reshape(-1, *[1] * (start.ndim - 1))

    def slope(state: NDArray[np.float64]) -> NDArray[np.float64]:
        values = _Unforced(form, state.reshape(start.shape) * units, 0.0)
        return (values.slopes() / units).ravel()

    def sides(state: NDArray[np.float64]) -> list[Any]:
        values = Doubles(form, state, 0.0)
        return [np.sign(s.margin(values.argument(field))) for field, s in watched(form).items()]

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        first = (start / units).ravel()
        guess = _followed(slope, first) if downstream else first
        state = root(slope, guess, options={"xtol": 1e-13, "maxfev": _MAX_SLOPES}).x
        usual = np.nanmax(abs(np.append(slope(first), slope(1.1 * first))))  # even if it is at rest
        is_root = abs(slope(state)).max() <= 1e-11 * usual
        if not (is_root and abs(state).max() < 1e3):
            return None
        rows = (state * (abs(state) > 1e-11)).reshape(start.shape) * units
        for row, unit in zip(rows, units, strict=True):
            row[:] = row.mean() if np.ptp(row) < 1e-11 * unit.max() else row
        return rows if all(map(np.array_equal, sides(rows), sides(start))) else None


def _followed(
    slope: Callable[[NDArray[np.float64]], NDArray[np.float64]], state: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Follow the flow from a state of size about 1 by implicit Euler steps. They damp circling."""
    from scipy.optimize import approx_fprime

    step, identity = 0.0, np.eye(len(state))
    with contextlib.suppress(np.linalg.LinAlgError):
        for _ in range(min(_FLOW_STEPS, _MAX_SLOPES // len(state))):
            jacobian = approx_fprime(state, slope).reshape(identity.shape)
            rates = np.linalg.eigvals(jacobian)
            growth = rates.real[rates.imag == 0].max(initial=0)
            # A step past 1/growth would run backward, towards an equilibrium that repels.
            step = min(step or 1 / max(abs(jacobian).max(), 1e-9), 0.5 / abs(growth))
            change = np.linalg.solve(identity / step - jacobian, slope(state))
            share = abs(change).max() / max(abs(state).max(), 1)
            if share < 1e-13:
                break
            if share <= 0.2 and np.isfinite(slope(state + change)).all():
                state, step = state + change, step * (2 if share < 0.05 else 1)
            else:
                step /= 4
    return state
