"""Work that needs a problem's equations as written: added variables, outputs and other grids."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from carlq.errors import ProblemError
from carlq.problem.added import singularities
from carlq.problem.added.descriptions import AddedVariable, described
from carlq.problem.added.first_point import equilibrium_near
from carlq.problem.added.values import Doubles, Values
from carlq.problem.grids.grid import Grid
from carlq.problem.observable import Observable
from carlq.problem.problem import Problem
from carlq.problem.reading.assembly import Forcing, assemble
from carlq.problem.reading.output_text import read_output
from carlq.problem.systems.data import FieldData, Listed
from carlq.problem.systems.system import PolynomialSystem
from carlq.problem.text import scalars

if TYPE_CHECKING:
    from carlq.problem.reading.model import Model


def _origin_with_added(problem: Problem) -> Tables | None:
    """The problem's origin, if its system has added variables."""
    origin = problem.origin
    return origin if isinstance(origin, Tables) and origin.has_functions else None


def added_variables(problem: Problem) -> tuple[AddedVariable, ...]:
    """The variables added to make the equations polynomial. They follow the user's fields."""
    if not (origin := _origin_with_added(problem)):
        return ()
    model = origin.model()
    form = model.form_on(origin.grid)
    return described(form, problem.field_names, model.language.vocabulary.names)


def with_added(problem: Problem, values: Sequence[float]) -> list[float]:
    """A uniform point of the user's fields, followed by the mean of each added field there."""
    if not (origin := _origin_with_added(problem)):
        return list(values)
    added = Values(origin.model().form_on(origin.grid), values).added(origin.centres)
    return [*values, *(float(np.mean(scalars.rounded(value))) for value in added)]


def path_with_added(
    problem: Problem, states: NDArray[np.float64], times: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The user's variables at each time, by time, field and point, with the added fields last."""
    shape = problem.lattice.shape
    states = states.reshape(len(states), -1, problem.lattice.points)
    if not (origin := _origin_with_added(problem)):
        return states
    form = origin.model().form_on(origin.grid)

    def added(state: NDArray[np.float64], time: float) -> list[NDArray[np.float64]]:
        values = Doubles(form, state.reshape(-1, *shape), time)
        each = (values.field(f) - float(origin.centres.get(f, 0)) for f in form.added)
        return [np.broadcast_to(value, shape).ravel() for value in each]

    with np.errstate(all="ignore"):
        return np.concatenate([states, [*map(added, states, times)]], axis=1)


def written_equilibrium(problem: Problem, state: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """The equilibrium as written that the flow from `state` leads to or circles, or one nearby.

    Both have a row for each field, with the added ones last, which equal their functions. It is
    None if the problem has no added variables, or if none is found.
    """
    if not (origin := _origin_with_added(problem)):
        return None
    own = Listed(state[: len(problem.field_names)].reshape(-1, *problem.lattice.shape))
    form = origin.model().form_on(origin.grid)
    if (found := equilibrium_near(form, own, downstream=True)) is None:
        found = equilibrium_near(form, own)
    return None if found is None else path_with_added(problem, found[None], np.zeros(1))[0]


def starting_from(problem: Problem, state: NDArray[np.float64]) -> Problem:
    """The problem with `state` as `system.initial`, and its added fields recomputed."""
    system, expansion = problem.system.starting_from(consistent(problem, state)), problem.expansion
    if expansion is not None:
        old, own = expansion.equations, problem.to_user(state.ravel())
        data = old.data.listed().copy()
        data[: old.moving] = path_with_added(problem, own[None], np.zeros(1))[0]
        equations = attrs.evolve(old, data=Listed(data.reshape(-1, *problem.lattice.shape)))
        expansion = attrs.evolve(expansion, equations=equations)
    return attrs.evolve(problem, system=system, expansion=expansion)


def consistent(problem: Problem, state: NDArray[np.float64]) -> NDArray[np.float64]:
    """`state`, which is like `system.initial`, with its added fields computed from the user's."""
    if not (origin := _origin_with_added(problem)):
        return state
    form, shape = origin.model().form_on(origin.grid), problem.lattice.shape

    def added(start: NDArray[np.float64]) -> NDArray[np.float64]:
        own = problem.to_user(start.ravel()).reshape(-1, *shape)
        values = Values(form, list(own)).added(origin.centres)
        return FieldData.of([*map(scalars.as_profile, values)], shape).listed()

    initial, first = problem.system.initial, len(problem.field_names)
    rows, result = slice(first, first + len(form.added)), state.copy()
    result[rows] = initial[rows] + (added(state) - added(initial)) / problem.scales[rows, None]
    return result


def check_singularities(problem: Problem, time: float, since: float = 0) -> None:
    """Raise AccuracyError if a denominator, a root or the like stops being smooth by `time`.

    The problem's initial state is that of the time `since`.
    """
    origin = problem.origin
    if not (isinstance(origin, Tables) and origin.may_be_singular and time > 0):
        return
    grid, start, model = origin.grid, start_of(problem), origin.model()
    shape = list(problem.lattice.shape)
    while start.fields * np.prod(shape) > singularities.MAX_UNKNOWNS and max(shape) > 8:
        shape[np.argmax(shape)] = (max(shape) + 1) // 2
    if tuple(shape) != start.shape:
        if model.uses_shift:
            warnings.warn(
                f"{model.source}: the grid is too large to check for singularities, such as a"
                " denominator that reaches 0, and equations with shift(...) cannot be checked on a"
                " coarser one.",
                stacklevel=1,
            )
            return
        grid, start, _ = origin.coarsened(start, shape)
    singularities.check_path(model.form_on(grid), start.listed(), time, model.source, since)


@attrs.frozen(eq=False)
class Tables:
    """The `Problem.origin` of a problem that was written as tables of equations.

    Args:
        model: A function that reads the tables again.
        has_functions: Whether the system has added variables.
        may_be_singular: Whether the equations have a function that is not smooth everywhere.
        centres: The values that the added fields are measured from. See `Values.centres`.
        may_switch: Whether there are events, or conditions on t. The system is then that of the
            time just after 0.
    """

    model: Callable[[], Model]
    grid: Grid | None
    rescale: bool
    has_functions: bool
    may_be_singular: bool
    centres: dict[int, Fraction]
    may_switch: bool = False

    def observable(self, problem: Problem, text: str) -> Observable:
        model = self.model()
        return read_output(text, problem, model.language, model.walls_of(self.grid))

    def regridded(
        self, problem: Problem, shape: Sequence[int]
    ) -> tuple[Problem, list[NDArray[np.float64]]]:
        """See `Origin.regridded`. The initial values are interpolated, even from a formula."""
        if (model := self.model()).uses_shift:
            raise ProblemError("equations with shift(...) cannot be moved to another grid.")
        coarse, start, places = self.coarsened(start_of(problem), shape)
        return model.problem_on(coarse, problem.name, start, self.rescale), places

    def without_walls(self, problem: Problem) -> PolynomialSystem:
        """The system with the interior's equations at every point, about 0 and unscaled."""
        assert problem.expansion is not None
        own = problem.expansion.equations
        rates = self.model().form_on(self.grid).numbered(self.centres)
        forcing = Forcing([piece for rate in rates for piece in rate.pieces], len(rates))
        insides = [rate.inside for rate in rates]
        terms = assemble(insides, [{}] * len(rates), forcing, own.lattice, own.held, np.float64)
        return PolynomialSystem(terms, own.data, own.lattice, own.held)

    def coarsened(
        self, start: FieldData, shape: Sequence[int]
    ) -> tuple[Grid, FieldData, list[NDArray[np.float64]]]:
        """The grid of this shape between the same walls, `start` on it, and its points' places.

        A place is a fractional index on the original axis.
        """
        assert self.grid is not None
        coarse = Grid(
            tuple(axis.respaced(n) for axis, n in zip(self.grid.axes, shape, strict=True))
        )
        places = [
            float((new.start - old.start) / old.spacing)
            + float(new.spacing / old.spacing) * np.arange(new.points)
            for old, new in zip(self.grid.axes, coarse.axes, strict=True)
        ]
        return coarse, start.mapped([*map(_interpolation, places, start.shape)]), places


def start_of(problem: Problem) -> FieldData:
    """The initial values of the user's fields, in their units."""
    fields = len(problem.field_names)
    own = problem.system.data.with_fields(fields).scaled(problem.scales[:fields])
    return (own if problem.basis is None else own.mixed(problem.basis)).plus(problem.centre)


def _interpolation(places: NDArray[np.float64], size: int) -> scipy.sparse.csr_array:
    """The matrix that interpolates `size` values linearly at these places among them."""
    places = np.clip(places, 0, size - 1)
    below, rows = np.floor(places).astype(np.int64), np.arange(len(places))
    columns = np.concatenate([below, np.minimum(below + 1, size - 1)])
    weights = np.concatenate([below + 1 - places, places - below])
    return scipy.sparse.csr_array((weights, (np.tile(rows, 2), columns)), (len(places), size))
