"""Making a Problem from equations: expanding about a point, rescaling, and changing the basis."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.errors import LimitError, ProblemError
from carlq.problem.messages import located, plain
from carlq.problem.problem import Expansion, Problem
from carlq.problem.systems import basis, equilibrium
from carlq.problem.systems.data import FieldData
from carlq.problem.systems.equations import Equations
from carlq.problem.systems.equilibrium import State
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.scaling import choose_scales
from carlq.problem.systems.shifting import shifted
from carlq.problem.systems.system import PolynomialSystem, Terms
from carlq.problem.systems.terms import in_doubles, merged, narrowed


def build(
    name: str,
    source: str,
    field_names: Sequence[str],
    equations: Equations,
    about: State | None = None,
) -> Problem:
    """Make a problem from equations, which may have a constant term.

    With no `about` it is expanded about the origin. If there is a constant term it is expanded
    about an equilibrium, or where none is found, about the origin with a hidden constant field.

    Args:
        name: The title.
        source: The place that errors name.
        field_names: The names of the user's fields.
        about: The point that the user gave, for the first fields, at the points of
            `equations.held`. It need not be an equilibrium.
    """
    is_given, at_rest = about is not None, not equations.has_constant
    with located(f"{source}, about" if is_given else source):
        if about is not None:
            about, at_rest = _settled(equations, about)
        elif not at_rest:
            with contextlib.suppress(LimitError):  # the grid is too large to seek one on
                equations, about = _with_equilibrium(equations)
            at_rest = about is not None
    point = np.zeros((equations.moving, 1)) if about is None else about
    with located(source):
        system, centre, scales = _expanded(equations, point, at_rest)
    expansion = Expansion(equations, point, at_rest, is_given=is_given)
    return Problem(plain(name), system, tuple(field_names), centre, scales, expansion=expansion)


def about_point(problem: Problem, point: State, text: str) -> Problem:
    """The same problem expanded about another point, with no change of basis.

    Args:
        point: An array of shape (fields, 1), or with a column for every point of the grid.
        text: The value of --about that gives the point.
    """
    assert problem.expansion is not None
    equations, point = problem.expansion.equations, narrowed(point)
    if point.shape[1] > 1:
        equations = equations.held_on(equations.lattice)
    point, at_rest = _settled(equations, point.astype(np.longdouble))
    system, centre, scales = _expanded(equations, point, at_rest)
    expansion = Expansion(equations, point, at_rest, is_given=True, about=text)
    return attrs.evolve(
        problem, system=system, centre=centre, scales=scales, basis=None, expansion=expansion
    )


def in_basis(problem: Problem, kind: str, matrix: NDArray[np.float64] | None = None) -> Problem:
    """The same problem about the same point, in the `kind` of basis that --basis names.

    Args:
        matrix: That basis as `Problem.basis` holds it, if it is already known.
    """
    if problem.basis is None and kind == "fields":
        return problem
    assert problem.expansion is not None
    expansion, visible = attrs.evolve(problem.expansion, basis=kind), len(problem.field_names)
    system, scales = problem.system, problem.scales
    if problem.basis is not None:
        system, _, scales = _expanded(expansion.equations, expansion.point, expansion.at_rest)
    if kind == "fields":
        return attrs.evolve(problem, system=system, scales=scales, basis=None, expansion=expansion)
    unit = scales[:visible].max()
    units = scales[:visible, None] / unit
    columns = basis.find(system, visible, kind) if matrix is None else matrix / units
    return attrs.evolve(
        problem,
        system=basis.rebased(system, columns),
        scales=np.concatenate([np.full(visible, unit), scales[visible:]]),
        basis=units * columns[:visible, :visible],
        expansion=expansion,
    )


def check_rounding(problem: Problem, output: str | None, error: float) -> None:
    """Refuse a basis whose coordinates cancel in the output past what doubles can hold."""
    if problem.basis is None:
        return
    visible = len(problem.field_names)
    size = float((problem.system.data.largest() * problem.scales)[:visible].max())
    if (rounding := basis.NOISE * size * problem.observable(output).gain) > error / 10:
        raise LimitError(
            f"rounding in this --basis may change the output by {rounding:.1g}, which is too much"
            f" for --error {error:g}. Use --basis fields."
        )


def regridded(problem: Problem, shape: Sequence[int]) -> tuple[Problem, list[NDArray[np.float64]]]:
    """The problem on a grid of another shape, about the same point and in the same basis.

    The second result is that of `Origin.regridded`: where the new points lie among the old ones.
    """
    assert problem.origin is not None
    coarse, places = problem.origin.regridded(in_basis(problem, "fields"), shape)
    if (expansion := problem.expansion) is None:
        return coarse, places
    if expansion.about != "default" or not (expansion.at_rest or expansion.is_given):
        if expansion.point.shape[1] > 1:
            raise ProblemError("the point of expansion is known only on the original grid.")
        coarse = about_point(coarse, expansion.point, expansion.about)
    return in_basis(coarse, expansion.basis, problem.basis), places


def _settled(equations: Equations, point: State) -> tuple[State, bool]:
    """The point, refined if it is within rounding of an equilibrium, and whether it is one."""
    point = np.pad(point, ((0, max(equations.moving - len(point), 0)), (0, 0)))
    found = equilibrium.refined(equations.terms, point, equations.held)
    return (point, False) if found is None else (found, True)


def _expanded(
    equations: Equations, point: State, at_rest: bool
) -> tuple[PolynomialSystem, FieldData, NDArray[np.float64]]:
    """The system for the distance from `point`, the point in the user's fields, and the scales."""
    terms, data, lattice, held = equations.terms, equations.data, equations.lattice, equations.held
    centre = FieldData.zeros(equations.visible, lattice.shape)
    if point.any():
        terms = shifted(terms, np.pad(point, ((0, data.fields - len(point)), (0, 0))), held)
        whole = FieldData.of(_profiles(point.astype(np.float64), held), lattice.shape)
        data = data.plus(whole.with_fields(data.fields).scaled(-np.ones(data.fields)))
        centre = whole.with_fields(equations.visible)
    system = PolynomialSystem(in_doubles(terms), data, lattice, held)
    units = np.ones(system.fields)
    if not at_rest:
        system, unit = _with_constant(system, equilibrium.slope(equations.terms, point, held))
        units = np.append(units, unit)
    scales = choose_scales(system) if equations.rescale else np.ones(system.fields)
    if (scales != 1).any():
        system = system.rescaled(scales)
    return system, centre, scales * units


def _with_constant(system: PolynomialSystem, slope: State) -> tuple[PolynomialSystem, float]:
    """Add `slope` as a constant term, carried by a hidden field that is always 1.

    The field is held in a unit that makes it about as large as the other fields start, or are
    driven to. That unit is the second result.
    """
    hidden, linear = system.fields, system.terms.get(1)
    rate = max(float(abs(linear.coefficients).max()), 1.0) if linear else 1.0
    size = max(system.largest, float(abs(slope).max()) / rate)
    value = math.ldexp(1.0, min(max(math.frexp(size)[1] - 1, -500), 500))
    column = np.zeros((len(slope), 1), np.int64)
    source = Terms(np.arange(len(slope)), column + hidden, column, slope / value)
    linear = merged([source, *([linear] if linear else [])], system.lattice)
    constant = FieldData.of([0.0] * hidden + [value], system.lattice.shape)
    data = system.data.with_fields(hidden + 1).plus(constant)
    return attrs.evolve(system, terms=in_doubles({**system.terms, 1: linear}), data=data), 1 / value


def _varying_axes(state: State, held: Lattice) -> list[int]:
    """The axes along which `state` changes. With several axes, rounding error does not count."""
    if state.shape[1] == 1:
        return []
    values, noise = state.reshape(-1, *held.shape), 8 * np.finfo(float).eps * abs(state).max(axis=1)
    spreads = (
        np.ptp(values, axis=axis + 1).reshape(len(state), -1).max(axis=1)
        for axis in range(held.axes)
    )
    return [axis for axis, spread in enumerate(spreads) if held.axes == 1 or (spread > noise).any()]


def _profiles(state: State, held: Lattice) -> list[State]:
    """Each field of an equilibrium, cut to one point along every axis on which it is constant."""
    if not (varying := _varying_axes(state, held)):
        return list(state[:, 0])
    cut = (slice(None if axis in varying else 1) for axis in range(held.axes))
    return list(state.reshape(-1, *held.shape)[:, *cut])


def _with_equilibrium(equations: Equations) -> tuple[Equations, State | None]:
    """An equilibrium if one is found, with the equations held at enough points to express it.

    The search starts on the shortened lattice `equations.held`, and takes an axis whole only if the
    equilibrium varies along it. One that is constant along a shortened axis holds on all of it.
    """
    lattice, start = equations.lattice, equations.data.with_fields(equations.moving)
    wide = equations
    while True:
        held = wide.held
        samples = [
            np.linspace(0, n - 1, m).round().astype(int)
            for n, m in zip(lattice.shape, held.shape, strict=True)
        ]
        found = equilibrium.find(
            wide.terms, (start if held == lattice else start.taken(samples)).listed(), held
        )
        if found is None:
            return equations, None
        varying = _varying_axes(found, held)
        shape = [(lattice if axis in varying else held).shape[axis] for axis in range(held.axes)]
        if (wider := lattice.resized(shape)) == held:
            return wide, found
        equilibrium.check_size(len(found), wider)
        wide = wide.held_on(wider)
