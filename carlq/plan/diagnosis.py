"""What a cost says about the problem: Liu et al.'s ratio R, and what makes N large."""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy.sparse.linalg import expm_multiply

from carlq.classical.spectrum import growth_rate, stiffness
from carlq.plan.numbers import log_of
from carlq.plan.plans import Plan
from carlq.plan.stencils import Stencil
from carlq.problem.building import in_basis
from carlq.problem.problem import Problem
from carlq.problem.systems.system import PolynomialSystem
from carlq.problem.systems.terms import selected

_MAX_EXACT_NORM = 64
_FORCING_SAMPLES = 257


def _users_part(system: PolynomialSystem, fields: int) -> PolynomialSystem | None:
    """The first `fields` fields without their forcing, or None if that is not just added on."""
    terms = {}
    for degree, old in system.terms.items():
        own = (old.targets < fields) & (old.fields < fields).all(axis=1)
        if degree > 1 and not own.all():
            return None
        terms[degree] = selected(old, own)
    return attrs.evolve(system, terms=terms, data=system.data.with_fields(fields))


def _largest_forcing(system: PolynomialSystem, size: int, time: float) -> float:
    """‖F0(t)‖ at its largest over samples of [0, T]."""
    if size == system.size:
        return 0.0
    linear, state = system.matrix(1), system.initial.ravel()[size:]
    states = expm_multiply(linear[size:, size:], state, 0, time, _FORCING_SAMPLES)
    return float(np.linalg.norm(linear[:size, size:] @ states.T, axis=0).max())


def liu_ratio(problem: Problem, time: float) -> float | None:
    """R = (‖x0‖·‖F2‖ + ‖F0‖/‖x0‖)/|λ|, for a quadratic system whose modes all decay.

    It is in the user's units. Past 64 unknowns ‖F2‖ is bounded from above, and so is R. With
    forcing it is left out past 4,096.

    References:
        Liu, Kolden, Krovi, Loureiro, Trivisa and Childs, *Efficient quantum algorithm for
        dissipative nonlinear differential equations*, which shows convergence for R < 1.
    """
    forced = problem.system.fields > len(problem.field_names)
    problem = in_basis(problem, "fields")
    if problem.system.degree != 2 or (forced and problem.size > _MAX_EXACT_NORM**2):
        return None
    whole = problem.system.rescaled(1 / problem.scales)
    system = _users_part(whole, len(problem.field_names))
    if system is None or not system.data.any() or (rate := growth_rate(system)) >= 0:
        return None
    if system.size <= _MAX_EXACT_NORM:
        norm = float(np.linalg.norm(system.matrix(2).toarray(), 2))
    else:
        norm = Stencil.of(system, 2).norm
    radius = math.hypot(*system.data.norms())
    return (radius * norm + _largest_forcing(whole, system.size, time) / radius) / -rate


def normalization_factors(
    problem: Problem, plan: Plan, bounds_linear_part: bool
) -> dict[str, float]:
    """ln of each factor of an N that weighs the levels by ‖x0‖^k, by what it is in words.

    The factors that the spread of x0 and the map bring are known roughly. What is left of N comes
    from bounding F1, if the circuit `bounds_linear_part`, and otherwise from the order.
    """
    system, regularizer = problem.system, plan.regularizer
    initial = system.data.scaled(problem.scales / plan.units)
    radius, peak = math.hypot(*initial.norms()), min(float(initial.largest().max()), 1) or 1
    from_radius = regularizer.order * math.log(max(radius / peak, 1))
    scale = 0 if regularizer.kind == "none" else regularizer.scale
    if regularizer.kind == "levels":  # the weights act as a map whose scale is c·ρ
        scale *= max(regularizer.rate, 0)
    from_map = regularizer.order * math.log1p(scale * peak)
    rest = log_of(plan.normalization) - from_radius - from_map
    if not bounds_linear_part:
        from_map, rest = from_map + rest, -math.inf
    return {
        f"the size of the state: N grows like ‖x0‖^K, and ‖x0‖ = {radius:.3g}": from_radius,
        f"the order: N is exponential in K, and K = {regularizer.order}": from_map,
        f"stiffness or oscillation: N is exponential in ‖F1‖, about {stiffness(system):.3g}": rest,
    }
