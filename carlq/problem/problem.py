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
        """The same equations on a grid of this shape between the same walls, and for each axis
        where its points lie among the problem's own."""


@attrs.frozen(eq=False)
class Expansion:
    """How a system was made from its equations, so that it can be made in another way.

    Args:
        equations: As they were written.
        point: The point of expansion: a row for each moving field, held as the coefficients are.
        at_rest: Whether it is an equilibrium. If not, the system's last field is the constant 1.
        is_given: Whether the point is settled, so that no search may move it.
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
    """An initial-value problem: user's value = centre + basis @ (scales × the system's state).

    It prints as its equations, and shows as typeset equations in a notebook.

    Args:
        name: The user's title. It is text, and is escaped wherever it is shown.
        system: What is solved and compiled.
        field_names: The user's fields, which come first in the system. Any further fields of the
            system are carlq's own, such as those that carry forcing or a constant.
        centre: The point expanded about, for the user's fields. It may be given as an array of
            shape (len(field_names), points).
        scales: A power of two for each field of the system.
        origin: None for a part that was cut from another problem.
        basis: Its columns are the first fields of the system, in terms of the user's. None if they
            are the user's own.
        expansion: None for a part that was cut from another problem.
        offsets: Another name for `centre`, which it replaces.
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
        return self.system.lattice

    @property
    def size(self) -> int:
        """The number of the user's variables."""
        return len(self.field_names) * self.lattice.points

    @functools.cached_property
    def offsets(self) -> NDArray[np.float64]:
        """`centre` listed, of shape (len(field_names), points)."""
        return self.centre.listed()

    @functools.cached_property
    def variables(self) -> tuple[str, ...]:
        """The names of the user's variables, field by field. They are made on first use."""
        return tuple(map(self.variable_name, range(self.offsets.size)))

    def variable_name(self, index: int) -> str:
        """The name of one variable: the field's own, or such as u[3] or u[3,20] on a grid."""
        field, point = divmod(index, self.lattice.points)
        return self.lattice.name(self.field_names[field], point)

    def index_of(self, name: str | None) -> int:
        """The index of a variable, in `variables` and in the flat state. None is the first."""
        if (index := self._find(name)) is None:
            raise self._no_variable(str(name))
        return index

    def variable(self, index: int) -> Observable:
        own = Observable(self.variable_name(index), self.lattice, len(self.field_names), index)
        return own.in_basis(self.basis)

    def observable(self, text: str | None) -> Observable:
        """A variable, or any linear function of them as --output takes it. None is the first."""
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
        """States of the system, of shape (..., size), as the user's variables in their units."""
        offsets = self.offsets.ravel()
        scales = np.repeat(self.scales[: len(self.field_names)], self.lattice.points)
        return offsets + self.unmixed(scales * np.asarray(states)[..., : self.size])

    def unmixed(self, values: NDArray[Any], *, bound: bool = False) -> NDArray[Any]:
        """Coordinates in `basis`, along the last axis, as distances of the user's variables.

        Args:
            bound: Whether they are bounds on sizes, which cannot cancel.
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
        """The grid points around `point`, so many along each axis, closed into a ring or a torus.

        `point` is then in the middle. The window keeps the spacing, the values and any wall within
        it, so near the middle it behaves as the whole grid does until the cut makes itself felt.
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
