"""Making a Problem from its tables, and from the options that replace parts of them."""

from __future__ import annotations

import contextlib
import decimal
import functools
import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from carlq.errors import OptionError, ProblemError
from carlq.problem import limits
from carlq.problem.added.first_point import first_point
from carlq.problem.added.polynomial_form import PiecewiseForm, PolynomialForm
from carlq.problem.added.singularities import watched
from carlq.problem.added.values import Values
from carlq.problem.building import build
from carlq.problem.grids.grid import Grid
from carlq.problem.grids.grid_table import GridTable
from carlq.problem.grids.walls import Walls
from carlq.problem.messages import listed, located, shown
from carlq.problem.origin import Tables
from carlq.problem.problem import Problem
from carlq.problem.reading.assembly import Forcing, assemble, held_lattice
from carlq.problem.reading.events import EVENTS, Event
from carlq.problem.reading.language import Language
from carlq.problem.reading.overrides import check_layout, initial_values, is_list
from carlq.problem.reading.tables import Entry, check_known, keywords, named
from carlq.problem.reading.unknowns import Unknowns, is_complex
from carlq.problem.systems.data import FieldData, Separated
from carlq.problem.systems.equations import Equations
from carlq.problem.systems.lattice import Lattice
from carlq.problem.text import scalars
from carlq.problem.text.polynomial import ONE
from carlq.problem.text.scalars import Scalar
from carlq.problem.text.tree import calls_in

_TABLES = ("name", "equations", "initial", "parameters", "definitions", "about", "grid")
_PLAIN_NUMBERS = {int, float, decimal.Decimal}


class Model:
    """The tables of one problem, with its parameters evaluated.

    Args:
        tables: As in a problem file.
        source: The place that errors name.
        replacements: New values for parameters and definitions.
        x0: Any initial values that will replace the tables' own, since they may be complex.
    """

    def __init__(self, tables: Any, source: str, replacements: Any = None, x0: Any = None) -> None:
        self.source = source
        self.events: tuple[Event, ...] = ()
        if isinstance(tables, dict) and isinstance(tables.get(EVENTS), tuple):
            self.events, tables = tables[EVENTS], {k: v for k, v in tables.items() if k != EVENTS}
        self.tables = keywords(tables, _TABLES, source)
        if isinstance(self.tables.get("about"), Mapping) and not self.tables["about"]:
            del self.tables["about"]
        written = named(
            self.tables.get("equations", {}), self._place("equations"), derivatives=True
        )
        with located(source):
            if not written:
                raise ProblemError(
                    'there are no equations.\nAdd [equations], with lines like x = "x*(1 - x)".'
                )
            _check_count(len(written))
        parameters, definitions = (
            named(self.tables.get(table, {}), self._place(table), functions=table == "definitions")
            for table in ("parameters", "definitions")
        )
        replaced = named({} if replacements is None else replacements, "--set")
        self.replaced = {name: entry.value for name, entry in replaced.items()}
        definitions |= {name: replaced.pop(name) for name in definitions if name in replaced}
        check_known(replaced, parameters, "parameter")
        on_grid = "grid" in self.tables
        self._grid_table = GridTable(self.tables["grid"], self._place("grid")) if on_grid else None
        axes = self._grid_table.axes if self._grid_table else 0
        initial = self.tables.get("initial", {})
        self._given = list(
            named(initial, self._place("initial"))
            if x0 is None or isinstance(initial, Mapping)
            else ()
        )
        values = [table for key, table in self.tables.items() if key != "name"]
        declared = [*parameters, *definitions]
        self.unknowns = Unknowns(written, self._given, declared)
        names = {*self.unknowns.written, *declared}
        self.unknowns.is_complex = is_complex([values, self.replaced, x0], names, source)
        self.equations = self.unknowns.fields()
        with located(source):
            _check_count(len(self.equations))
        self.language = Language(
            self.equations,
            parameters | replaced,
            self._definitions(definitions, axes),
            axes,
            self.unknowns.is_complex,
        )
        for event in self.events:
            trigger, *_ = map(self.language.tree, (event.trigger, *event.assignments.values()))
            if variables := self.language.expander.variables(trigger):
                raise ProblemError(
                    f"{source}: it has an event ({event.place}) that depends on"
                    f" {shown(variables[0])}, and carlq takes events at fixed times only.\n"
                    "Give it a trigger in the time alone."
                )

    def set_time(self, time: Fraction) -> None:
        """Choose the time that decides steps in t. Call this before the equations are read."""
        self.language.expander.now = time

    def _definitions(self, own: Mapping[str, Entry], axes: int) -> dict[str, Entry]:
        implied = self.unknowns.definitions(axes)
        for name in own.keys() & implied.keys():
            raise ProblemError(
                f"{own[name].place}: {shown(name)} is already a variable.\nChoose another name."
            )
        return {**implied, **own}

    @property
    def uses_shift(self) -> bool:
        """Whether the equations or definitions use `shift`, which ties them to one spacing."""
        trees = [self.language.tree(entry.value) for entry in self.equations.values()]
        trees += self.language.expander.definitions.values()
        return any("shift" in calls_in(tree) for tree in trees)

    def problem(
        self, name: str, x0: Any = None, points: Any = None, rescale: bool = True
    ) -> Problem:
        """The problem, titled `name` unless the tables hold a title."""
        with located("--x0"):
            values = None if x0 is None else initial_values(x0)
        if grid := self._grid(points, values):
            with located("--x0"):
                check_layout(x0, len(self.unknowns.written), grid.lattice.shape)
        problem = self.problem_on(grid, name, values, rescale)
        self.warn_of_unused(self.replaced)
        return problem

    def warn_of_unused(self, parameters: Iterable[str]) -> None:
        """Warn of each of `parameters` that the problem just built does not depend on."""
        for name in self.language.unused(n for n in parameters if n not in self.language.outputs):
            # In SBML the parameter k of a reaction R is R_k, and it hides any k of the model.
            alike = [key for key in self.language.expander.parameters if key.endswith(f"_{name}")]
            used = sorted({*alike} - {*self.language.unused(alike)})
            warnings.warn(
                f"--set {shown(name)}: no equation, initial value or grid setting in use depends"
                f" on {shown(name)}, so the solution does not change."
                + (f" Did you mean {listed(used)}?" if used else ""),
                stacklevel=1,
            )

    def walls_of(self, grid: Grid | None) -> Walls | None:
        """Set the grid that expressions are expanded on, and read its boundary conditions."""
        expander = self.language.expander
        expander.grid, expander.functions.lattice = grid, grid.lattice if grid else Lattice()
        if not (self._grid_table and grid):
            return None
        return self._grid_table.walls(grid, self.language, self.unknowns)

    def form_on(self, grid: Grid | None) -> PolynomialForm:
        """The equations on a grid, made polynomial by added variables."""
        walls, expander, equations = self.walls_of(grid), self.language.expander, []
        for entry in self.equations.values():
            with located(entry.place):
                inside = expander.polynomial(self.language.tree(entry.value))
                equations.append(PiecewiseForm(inside, walls.edges(inside) if walls else {}))
        with located(self._place("equations")):
            return PolynomialForm(equations, expander, walls)

    def problem_on(
        self, grid: Grid | None, name: str, start: Any, rescale: bool, time: Fraction | None = None
    ) -> Problem:
        """The problem on a grid.

        `start` is None for the tables' own initial values, or else the values of --x0, or
        `FieldData`. If it is the state after a switch, `time` is the time of that switch.
        """
        form, lattice = self.form_on(grid), grid.lattice if grid else Lattice()
        waves = Forcing([piece for rate in form.rates.values() for piece in rate.pieces], 0)
        with located(self._place("equations")):
            limits.check_grid(lattice.shape, len(form.rates) + len(waves.initial))
        place = self._place("initial") if start is None else "--x0"
        place = place if time is None else f"{self.source} at t = {float(time):g}"
        own = self._start(start, lattice)
        with located(place):
            fields = own if form.functions.added or form.added else ()
            values = Values(form, fields, time or Fraction(0))
            centres = values.centres()
            own += values.added(centres)
        with located(self._place("equations")):
            rates = form.numbered(centres)
        polynomials = [piece for rate in rates for piece in rate.pieces]
        has_constant = any(ONE in polynomial for polynomial in polynomials)
        about = centre = None
        if "about" in self.tables:
            about = self._state("about", lattice)
            with located(self._place("about")):
                about += Values(form, about).added(centres) if form.added else []
        elif form.added and (has_constant or not values.is_centred()):
            about = first_point(form, own[: len(self.equations)], centres)
        about = about and [scalars.rounded(profile, np.longdouble) for profile in about]
        with located(self._place("equations")):
            forcing = Forcing(polynomials, len(rates))
            held = held_lattice(lattice, polynomials + form.stencils, about or ())
            terms = assemble(
                [rate.inside for rate in rates],
                [rate.edges for rate in rates],
                forcing,
                lattice,
                held,
                np.longdouble if about or has_constant else np.float64,
            )
        with located(place):
            data = FieldData.of([*map(scalars.as_profile, own), *forcing.initial], lattice.shape)
        labels = [entry.label for entry in self.equations.values()]
        if about is not None:
            whole = held.shape if any(np.size(row) > 1 for row in about) else (1,) * lattice.axes
            centre = np.array([np.broadcast_to(row, whole).ravel() for row in about], np.longdouble)
        equations = Equations(terms, data, lattice, held, len(labels), len(rates), rescale)
        problem = build(self._title(name), self.source, labels, equations, centre)
        may_switch = bool(self.events or self.language.expander.switches)
        again = self.again(self.replaced)
        origin = Tables(
            again, grid, rescale, bool(form.added), bool(watched(form)), centres, may_switch
        )
        assert problem.expansion is not None
        expansion = attrs.evolve(problem.expansion, is_given="about" in self.tables)
        return attrs.evolve(problem, origin=origin, expansion=expansion)

    def again(self, replacements: Mapping[str, Any]) -> Callable[[], Model]:
        """A function that makes this model anew, with these replacements in place of its own.

        It keeps no initial values, only their names and whether the problem is complex.
        """
        tables = {key: _copied(table) for key, table in self.tables.items() if key != "initial"}
        tables["initial"] = dict.fromkeys(self._given, 0)
        sample = 1j if self.unknowns.is_complex else None
        tables[EVENTS], now = self.events, self.language.expander.now
        return functools.partial(_model_at, now, tables, self.source, replacements, sample)

    def _place(self, table: str) -> str:
        return f"{self.source}, {table}"

    def _title(self, default: str) -> str:
        title = self.tables.get("name", default)
        if isinstance(title, Mapping | list):
            raise ProblemError(f'{self._place("name")}: this is not text.\nWrite name = "Title".')
        return str(title).strip() or default

    def _grid(self, points: Any, values: Any) -> Grid | None:
        """The grid, with the points of --points, or on a ring as many as --x0 has values for."""
        if self._grid_table is None:
            if points is not None:
                with located("--points"):
                    raise ProblemError(f"{self.source} has no grid.\nLeave the option out.")
            return None
        fields = len(self.unknowns.written)
        if (
            points is None
            and self._grid_table.is_ring
            and values is not None
            and len(values) > fields
        ):
            if len(values) % fields:
                raise OptionError(
                    f"--x0: the number of values is {len(values):,}, which {fields} fields cannot"
                    " share equally.\nGive each field a value for each point, or one for all."
                )
            return self._grid_table.grid(self.language, len(values) // fields, "--x0")
        return self._grid_table.grid(self.language, points)

    def _start(self, start: Any, lattice: Lattice) -> list[Any]:
        """The initial value of each of the user's fields, as a function of position."""
        if isinstance(start, Separated):
            return start.profiles
        if isinstance(start, FieldData):
            return list(start.listed().reshape(-1, *start.shape))
        if start is None:
            return self._state("initial", lattice)
        return self._replaced_state(start, lattice)

    def _state(self, table: str, lattice: Lattice) -> list[Any]:
        """Read [initial] or [about], and give each field as a function of position."""
        entries, written = {}, self.unknowns.written
        for name, entry in named(self.tables.get(table, {}), self._place(table)).items():
            if is_list(entry.value) and f"{name}[0]" in written:
                for index, value in enumerate(entry.value):
                    key = f"{name}[{index}]"
                    entries[key] = Entry(value, key, entry.place)
            else:
                entries[name] = entry
        entries = self.unknowns.canonical(entries)
        if missing := [name for name in written if name not in entries]:
            raise ProblemError(
                f"{self._place(table)}: there is no value for {listed(missing)}.\n"
                f"Add a line like {shown(missing[0])} = 0.1 to [{table}]."
            )
        rows, ordered = [], [entries[name] for name in written]
        values = self.unknowns.split([entry.value for entry in ordered])
        for value, entry in zip(values, itertools.cycle(ordered)):
            with located(entry.place):
                rows.append(self._profile(value, lattice.shape))
        return rows

    def _replaced_state(self, values: Any, lattice: Lattice) -> list[Any]:
        """Read the values of --x0, and give each field as a function of position."""
        fields, points, split = len(self.unknowns.written), lattice.points, self.unknowns.split
        with located("--x0"):
            if len(values) == fields or (len(values) == 1 and self._grid_table):
                filled = split(list(values) * (fields // len(values)))
                return [self._profile(value, lattice.shape) for value in filled]
            if len(values) == fields * points:
                parts: Any = [self._profile(part, (len(values),)) for part in split([values])]
                return list(np.reshape(parts, (-1, *lattice.shape)))
            each = f"at each of {points:,} points, or one " if self._grid_table else ""
            raise ProblemError(
                f"the number of values is {len(values):,}, but {self.source} needs "
                f"{fields * points:,}.\nGive one {each}for each of "
                f"{listed(self.unknowns.written)}, with commas between them."
            )

    def _profile(self, value: Any, shape: tuple[int, ...]) -> Scalar:
        """One field's values: a number, an array that broadcasts on the grid, or a `Separable`."""
        expander, points = self.language.expander, int(np.prod(shape))
        if not is_list(value):
            scalar = expander.scalar(self.language.tree(value))
            if isinstance(scalar, Fraction):
                scalars.rounded(scalar)  # so that one past double precision is refused in its place
            return scalar
        if len(shape) > 1 and len(value) == shape[0] and all(map(is_list, value)):
            rows = [self._profile(row, shape[1:]) for row in value]
            return np.array(rows)
        if len(value) != points:
            remedy = "Give one number."
            if self._grid_table:
                remedy = "Give a value for each point, or one for all, here or with --x0."
            raise ProblemError(
                f"the list has {len(value):,} values, and needs {points:,}.\n{remedy}"
            )
        is_real_array = isinstance(value, np.ndarray) and value.dtype.kind in "iuf"
        if is_real_array or set(map(type, value)) <= _PLAIN_NUMBERS:
            with contextlib.suppress(OverflowError):
                numbers = np.array(value, np.float64)
                if numbers.ndim == 1 and np.isfinite(numbers).all():
                    return numbers.reshape(shape)
        exact = (expander.number(self.language.tree(item)) for item in value)
        return np.array([scalars.rounded(number) for number in exact]).reshape(shape)


def _model_at(time: Fraction, *arguments: Any) -> Model:
    model = Model(*arguments)
    model.set_time(time)
    return model


def _copied(value: Any) -> Any:
    """A copy of a table, so that a caller's later changes do not reach the problem."""
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    return value.copy() if isinstance(value, list | np.ndarray) else value


def _check_count(equations: int) -> None:
    remedy = "Use a grid, or give the system as matrices."
    limits.check(equations, limits.MAX_EQUATIONS, "the number of equations", remedy)
