"""The bases and the units in which a norm is tried. Any of them gives a true bound."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from carlq.errors import LimitError, OptionError
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.problem.systems import basis
from carlq.problem.systems.data import Array
from carlq.series.proof.forcing import state_fields
from carlq.series.proof.norms import TWO_NORM, Constants, LogNorm, Norm

_MAX_MIXED_FIELDS, _MAX_SCALED_FIELDS = 8, 12
_MAX_SCALED_COEFFICIENTS = 2048
"""Past this many in F1, the units of the 2-norm are not optimized: each trial reads all of F1."""
_TRIALS_A_FIELD = 50
_WIDEST = 40.0
"""The logarithm of the largest factor between a field's unit and its own scale."""


def in_each_basis(problem: Problem, output: Observable, log_norm: LogNorm) -> Iterator[Constants]:
    """The constants in the user's fields, in the Schur basis of F1 and in a Lyapunov basis.

    With suitable units, the 2-norm in the Schur basis is a Lyapunov norm too: its logarithmic norm
    comes as near to the largest real part of an eigenvalue as one likes.
    """
    from scipy.linalg import schur

    users, system = len(problem.field_names), problem.system.rescaled(1 / problem.scales)
    state = state_fields(system, users)
    yield Constants(system, output, state, problem.scales[:state], log_norm)
    scales = np.append(np.ones(users), problem.scales[users:state])
    for name in ("schur", "lyapunov") if 1 < users <= _MAX_MIXED_FIELDS else ():
        with contextlib.suppress(OptionError, LimitError):  # it does not suit the system
            if name == "schur":
                columns = schur(basis.local_matrix(problem.system, users))[1]
            else:
                columns = basis.find(problem.system, users, name)[:users, :users]
            if np.count_nonzero(columns) > users:
                matrix = problem.scales[:users, None] * columns
                mixed = basis.rebased(system, matrix)
                yield Constants(mixed, output.in_basis(matrix), state, scales, log_norm, name)


def best_norm(constants: Constants, kind: str, forcing: Array, time: float, error: float) -> Norm:
    """The norm of this kind whose units promise the lowest order. The first unit is 1."""
    from scipy.optimize import minimize

    if (count := constants.state) == 1:
        return Norm(kind, (1.0,))

    def norm_of(logs: Array) -> Norm:
        units = np.exp(np.clip(logs, own - _WIDEST, own + _WIDEST))
        return Norm(kind, (1.0, *units.tolist()), constants.basis)

    def cost(logs: Array) -> float:
        """About -1/K where the series converges, and above 0 where it does not."""
        norm = norm_of(logs)
        log_size, log_ratio = constants.majorant(norm, forcing).outlook(time)
        digits = log_size + math.log(constants.gain(norm) or 1) - math.log(error)
        value = log_ratio if log_ratio > 0 else max(log_ratio, -_WIDEST) / max(digits, 1)
        return value if math.isfinite(value) else 1e300

    sizes = constants.start[kind][:count]
    starts = np.log([constants.scales, np.where(sizes > 0, sizes, sizes.max() or 1)])
    own, by_size = starts[:, 1:] - starts[:, :1]
    best, linear = min((own, by_size), key=cost), constants.system.terms.get(1)
    is_long = linear and (linear.regional or linear.coefficients.size > _MAX_SCALED_COEFFICIENTS)
    if count <= _MAX_SCALED_FIELDS and not (is_long and kind == TWO_NORM):
        simplex = np.vstack([best, best + np.eye(count - 1)])
        options = {"initial_simplex": simplex, "maxfev": _TRIALS_A_FIELD * count, "xatol": 1e-3}
        best = minimize(cost, best, method="Nelder-Mead", options=options).x
    norm = norm_of(best)  # in as many digits as are printed, so that the constants can be checked
    return norm._replace(units=tuple(float(f"{unit:.4g}") for unit in norm.units))
