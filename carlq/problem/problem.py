"""A polynomial system together with the way back to the user's names and units."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from carlq.display import Printed, rendered
from carlq.errors import OptionError
from carlq.problem.messages import listed, located, shown, suggestion
from carlq.problem.observable import Observable
from carlq.problem.systems.data import FieldData, Listed
from carlq.problem.systems.equations import Equations
from carlq.problem.systems.equilibrium import State
from carlq.problem.systems.lattice import Lattice
from carlq.problem.systems.system import PolynomialSystem
from carlq.problem.systems.terms import in_doubles, merged
from carlq.problem.text.tokens import spelling

_FILE_NAME = re.compile(r"\.[A-Za-z]\w*$|^[\w.~:-]*[/\\][\w./\\-]*$|^-$")
_ONE_NAME = re.compile(r"\w+(\[[0-9,]*\])*")


class Origin(Protocol):
    """What a problem was made from, for the questions that its system cannot answer."""

    def observable(self, problem: Problem, text: str) -> Observable:
        """Read a linear function of the variables."""

    def regridded(
        self, problem: Problem, shape: Sequence[int]
    ) -> tuple[Problem, list[NDArray[np.float64]]]:
        """The same equations on a grid of this shape between the same walls.

        The second result gives, for each axis, the new points as fractional indices of the old.
        """


@attrs.frozen(eq=False)
class Expansion:
    """How a system was made from its equations, so that it can be made in another way.

    Args:
        equations: The equations as they were written.
        point: The point of expansion: a row for each of the `equations.moving` fields, and one
            column or a column for each point of `equations.held`.
        at_rest: Whether the point is an equilibrium. If not, the system's last field is always 1.
        is_given: Whether the point was asked for, so that no search may move it.
        about: The value of --about that gives the point.
        basis: The value of --basis that gives the coordinates.
    """

    equations: Equations
    point: State
    at_rest: bool
    is_given: bool = False
    about: str = "default"
    basis: str = "fields"


@attrs.frozen(eq=False, init=False)
class Problem(Printed):
    """An initial-value problem: a polynomial system, with the way back to your names and units.

    `load`, `from_equations` and `from_matrices` make one. So does
    `Problem(name, system, field_names, offsets, scales)`, from the attributes of another.

    A field is one of your unknown functions. It has a variable at each point of the grid, or just
    one variable if there is no grid. The state of `system` is the scaled distance from the point of
    expansion, so at each point

        your fields = offsets + scales × state

    where the last term is multiplied by `basis` if there is one.

    `print` gives the equations, the parameters and the grid, and the initial values if there are
    few. A notebook shows the same, typeset.

    Attributes:
        name: The title. It is escaped wherever it is shown.
        system: The system that is solved and compiled, which is real, polynomial and autonomous,
            and has no constant term. `kronecker_matrix` and the like take it.
        field_names: The names of your fields, which come first in `system`. Any further fields are
            carlq's own: added variables, and those that carry forcing or a constant term.
        centre: The point of expansion, for your fields. `offsets` gives it as an array. The
            constructor takes that array, of shape `(len(field_names), points)`, under either name.
        scales: The unit of each field of `system`, which is a power of two.
        origin: What the problem was read from, which is needed to read an output that is a sum.
            It is None for a problem from the constructor or from `window`.
        basis: A matrix whose columns are the first fields of `system`, in terms of yours. It is
            None if those are your own fields.
        expansion: The equations before they were expanded about `centre`, which are needed to try
            another point. It is None where `origin` is.

    Raises:
        OptionError: `offsets` has the wrong shape.
    """

    name: str
    system: PolynomialSystem
    field_names: tuple[str, ...]
    centre: FieldData
    scales: NDArray[np.float64]
    origin: Origin | None = attrs.field(default=None, repr=False)
    basis: NDArray[np.float64] | None = attrs.field(default=None, repr=False, kw_only=True)
    expansion: Expansion | None = attrs.field(default=None, repr=False, kw_only=True)
    _observables: dict[str, Observable] = attrs.field(factory=dict, init=False, repr=False)

    def __init__(
        self,
        name: str,
        system: PolynomialSystem,
        field_names: tuple[str, ...],
        centre: FieldData | ArrayLike | None = None,
        scales: NDArray[np.float64] | None = None,
        origin: Origin | None = None,
        *,
        basis: NDArray[np.float64] | None = None,
        expansion: Expansion | None = None,
        offsets: ArrayLike | None = None,
    ) -> None:
        centre = centre if offsets is None else offsets
        if centre is None or scales is None:
            raise TypeError("Problem() needs `offsets` (or `centre`) and `scales`.")
        if not isinstance(centre, FieldData):
            values, shape = np.asarray(centre, float), (len(field_names), system.points)
            if values.shape != shape:
                raise OptionError(
                    f"offsets has the shape {values.shape}. Give a row for each field and a column"
                    f" for each point: {shape}."
                )
            centre = Listed(values.reshape(-1, *system.lattice.shape))
        self.__attrs_init__(
            name, system, field_names, centre, scales, origin, basis=basis, expansion=expansion
        )

    @property
    def lattice(self) -> Lattice:
        """The points of the grid. Its `shape` is `(1,)` if there is no grid."""
        return self.system.lattice

    @property
    def size(self) -> int:
        """The number of your variables: fields times points."""
        return len(self.field_names) * self.lattice.points

    @functools.cached_property
    def offsets(self) -> NDArray[np.float64]:
        """The point of expansion, as an array of shape `(len(field_names), points)`."""
        return self.centre.listed()

    @functools.cached_property
    def variables(self) -> tuple[str, ...]:
        """The names of your variables, field by field, with the last index changing fastest."""
        return tuple(map(self.variable_name, range(self.offsets.size)))

    def variable_name(self, index: int) -> str:
        """The name of `variables[index]`: its field's, or on a grid such as `u[3]` or `u[3,20]`."""
        field, point = divmod(index, self.lattice.points)
        return self.lattice.name(self.field_names[field], point)

    def index_of(self, name: str | None) -> int:
        """The index of a variable, in `variables` and in a flat state. None means the first.

        Raises:
            OptionError: There is no variable of that name.
        """
        if (index := self._find(name)) is None:
            raise self._no_variable(str(name))
        return index

    def variable(self, index: int) -> Observable:
        """The output that is the variable with this index."""
        own = Observable(self.variable_name(index), self.lattice, len(self.field_names), index)
        return own.in_basis(self.basis)

    def observable(self, text: str | None) -> Observable:
        """Read an output as `--output` does. The result's `of(values)` evaluates it.

        Args:
            text: A variable, or a linear function of the variables such as `S + I` or `mean(u)`.
                None means the first variable.

        Raises:
            OptionError: The text is not a linear function of the variables with constant weights.
        """
        if (index := self._find(text)) is not None:
            return self.variable(index)
        text = str(text)
        if self.origin is None:
            raise self._no_variable(text)
        if text not in self._observables:
            try:
                with located("--output"):
                    own = self.origin.observable(self, text)
                self._observables[text] = own.in_basis(self.basis)
            except OptionError as error:
                unknown = " is not defined." in str(error) and _ONE_NAME.fullmatch(spelling(text))
                if unknown or _FILE_NAME.search(text):
                    raise self._no_variable(text) from None
                raise
        return self._observables[text]

    def _find(self, name: str | None) -> int | None:
        """The index of the variable with this name, or None if it is not a variable's name."""
        if name is None:
            return 0
        lattice, name = self.lattice, str(name)
        if lattice.points == 1 and name in self.field_names:
            return self.field_names.index(name)
        fields = {spelling(label): field for field, label in enumerate(self.field_names)}
        if lattice.points == 1 and spelling(name) in fields:
            return fields[spelling(name)]
        match = re.fullmatch(r"(.+)\[([0-9]{1,19}(?:,[0-9]{1,12})*)\]", spelling(name))
        if not match or match[1] not in fields:
            return None
        indices = list(map(int, match[2].split(",")))
        if len(indices) != lattice.axes or any(map(int.__ge__, indices, lattice.shape)):
            raise self._no_variable(name)
        return fields[match[1]] * lattice.points + lattice.point(indices)

    def _no_variable(self, name: str) -> OptionError:
        if (points := self.lattice.points) > 1:
            ends = (
                (self.lattice.name(label, point) for point in (0, points - 1))
                for label in self.field_names
            )
            remedy = f"The variables are {listed(' to '.join(pair) for pair in ends)}."
        else:
            hint = suggestion(name, self.field_names[:1000])
            remedy = f"{hint}The variables are {listed(self.field_names)}."
        if _FILE_NAME.search(name):
            remedy += (
                " --output names a variable, not a file. To write a file, use -o FILE with table,"
                " export and draw, --csv FILE with solve, --plot FILE for a picture, or > FILE."
            )
        return OptionError(f"--output: there is no variable {shown(name)}.\n{remedy}")

    def to_user(self, states: ArrayLike) -> NDArray[np.float64]:
        """Convert states of `system` to your variables, in your units.

        Args:
            states: An array of shape `(..., system.size)`.

        Returns:
            An array of shape `(..., size)`, in the order of `variables`.
        """
        offsets = self.offsets.ravel()
        scales = np.repeat(self.scales[: len(self.field_names)], self.lattice.points)
        return offsets + self.unmixed(scales * np.asarray(states)[..., : self.size])

    def unmixed(self, values: NDArray[Any], *, bound: bool = False) -> NDArray[Any]:
        """Convert coordinates in `basis` to your variables' distances from `centre`.

        Args:
            values: The coordinates, along the last axis and already multiplied by `scales`.
            bound: Whether the values are bounds on absolute values, which must not cancel.
        """
        if self.basis is None:
            return values
        by_field = values.reshape(*values.shape[:-1], len(self.basis), -1)
        with np.errstate(invalid="ignore"):
            mixed = (abs(self.basis) if bound else self.basis) @ by_field
        return np.where(np.isinf(by_field).any(axis=-2, keepdims=True), np.inf, mixed).reshape(
            values.shape
        )

    def window(self, point: int, points: int | Sequence[int]) -> Problem:
        """Cut out the part of the grid around one point, and close it into a ring or a torus.

        The window keeps the spacing, the values and any wall within it. So near its middle it
        behaves as the whole grid does, until the effect of the cut has spread that far.

        Args:
            point: The number of the point that becomes the middle. Points are numbered from 0,
                with the last axis changing fastest.
            points: The window's number of points along every axis, or along each.
        """
        system, lattice = self.system, self.lattice
        inside = Lattice(tuple(np.broadcast_to(points, lattice.axes).tolist()))
        kept = [
            (index - size // 2 + np.arange(size)) % whole
            for index, size, whole in zip(
                lattice.indices(point), inside.shape, lattice.shape, strict=True
            )
        ]
        terms = {degree: merged([system.terms_on(degree, kept)], inside) for degree in system.terms}
        part = PolynomialSystem(in_doubles(terms), system.data.taken(kept), inside)
        centre = self.centre.taken(kept)
        return Problem(self.name, part, self.field_names, centre, self.scales, basis=self.basis)

    def __str__(self) -> str:
        return rendered("problem_text", self)

    def _repr_latex_(self) -> str:
        return rendered("problem_latex", self)


def not_a_problem(given: object) -> OptionError:
    return OptionError(
        f"expected a Problem, a name or a path, not {type(given).__name__}."
        " Make one with carlq.load."
    )
