"""The part of a command line that most commands share: the problem, and the options of its circuit.

A command declares a `Request` as its first parameter, and `takes_request` turns that into the
arguments and options that Typer parses.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from carlq import files, progress
from carlq.cli import arguments
from carlq.errors import OptionError
from carlq.options import (
    CircuitOptions,
    Declaration,
    Hardware,
    Settings,
    declarations,
    flag_of,
    picked,
)
from carlq.registry import BEST, method_class

if TYPE_CHECKING:
    from carlq.circuit import Circuit
    from carlq.cost.estimate import Estimate
    from carlq.problem.problem import Problem
    from carlq.segments.chain import Chain
    from carlq.segments.estimate import SegmentedEstimate

Result = TypeVar("Result")
Command = Callable[..., None]
Spelling = Callable[[str, Declaration], tuple[Any, Any]]
"""Gives the annotation and the default with which Typer sees a shared option."""
CIRCUIT_RECORDS = (Settings, CircuitOptions, Hardware)


@dataclasses.dataclass(frozen=True)
class Request:
    """The problem and the shared options of one command line, before they are checked.

    Attributes:
        source: The name of a built-in problem, or a path.
        x0: The text of --x0.
        points: The text of --points.
        assignments: The text of each --set.
        options: The value of each option from `carlq.options`, by its Python name. One that was
            left out has its default.
        typed: The names of the options that the user gave, even if at their defaults.
    """

    source: arguments.Source
    x0: arguments.Initial = None
    points: arguments.Points = None
    assignments: arguments.Assignments = None
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    typed: frozenset[str] = frozenset()

    @property
    def is_only_a_source(self) -> bool:
        """Whether no option changes the problem, and every other is at its default."""
        known = declarations(*CIRCUIT_RECORDS)
        changed = any(
            str(v) != str(known[name].default) for name, v in self.options.items() if v is not None
        )
        return not (changed or self.x0 or self.points or self.assignments)

    @property
    def hardware(self) -> Hardware:
        return picked(Hardware, self.options)

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords for `compile`: the options that the user gave, and the hardware."""
        names = self.typed - declarations(Hardware).keys()
        return {name: self.options[name] for name in names} | {"hardware": self.hardware}

    @property
    def changes(self) -> list[str]:
        """--x0, --points and --set as they were given, as words of a command line."""
        values = [("--x0", self.x0), ("--points", self.points)]
        values += [("--set", assignment) for assignment in self.assignments or ()]
        return [word for flag, value in values if value is not None for word in (flag, str(value))]

    def check_outputs(self, *outputs: tuple[str, str | None], prints: bool = True) -> None:
        """Refuse an output file that cannot be written, or that is the input or another output.

        Args:
            outputs: The flag of each option that names a file, with its path or None.
            prints: Whether the command also writes to standard output, which may be a file too.
        """
        from carlq.problem.catalogue import BUILT_INS

        inputs = [] if self.source in BUILT_INS else [self.source]
        files.check_outputs(outputs, inputs, prints=prints)

    def problem(self) -> "Problem":
        """Read the problem, with the changes of --x0, --points and --set."""
        with progress.doing("reading the problem"):
            from carlq.problem.loading import load

            parameters = arguments.parameters_from(self.assignments) or None
            points = arguments.points_from(self.points)
            return load(self.source, x0=self.x0, points=points, parameters=parameters)

    def with_circuit(self, use: Callable[["Circuit"], Result], segment: int | None) -> Result:
        """Compile the problem, call `use` on one circuit, and return its result.

        Args:
            segment: The value of --segment, which picks the circuit if there are several.
        """

        def of_one(compiled: "Circuit | Chain") -> Result:
            from carlq.segments.chain import Chain

            if not isinstance(compiled, Chain):
                if segment not in (None, 1):
                    raise OptionError(
                        "there is only one segment. Add --segments, or drop --segment."
                    )
                return use(compiled)
            if segment is None and (count := len(compiled.segments)) > 1:
                raise OptionError(
                    f"this command takes one segment, and there are {count:,}.\n"
                    f"Choose one with --segment, from 1 to {count}."
                )
            return use(compiled.circuit(1 if segment is None else segment))

        return self.with_compiled(of_one)

    def with_compiled(
        self, use: Callable[["Circuit | Chain"], Result], *, to_verify: bool = False
    ) -> Result:
        """Compile the problem, and return the result of `use` on the circuit or chain of segments.

        If a cheaper method replaced the default one and `use` refuses its circuit, then `use` is
        called again on the default method's circuit.

        Args:
            to_verify: Whether to refuse, before compiling, a problem that is too large to simulate.
        """
        for record in CIRCUIT_RECORDS:  # a bad option is refused before the problem is read
            picked(record, self.options)
        problem, method = self.problem(), picked(CircuitOptions, self.options).method
        if to_verify and method != BEST:
            with progress.doing("choosing the circuit"):
                method_class(method).check_verifiable(problem)

        from carlq.api import used

        return used(problem, self.keywords, use)

    def estimate(self, *, needs_one_circuit: bool = False) -> "Estimate | SegmentedEstimate":
        """Compile the problem and count its cost, with the progress of each slow step shown.

        Args:
            needs_one_circuit: Whether to refuse segments, as --depth and --formulas must.
        """
        circuit = self.with_compiled(lambda circuit: circuit)

        from carlq.api import estimate
        from carlq.circuit import Circuit
        from carlq.compiler.contest import with_cheaper_method

        if needs_one_circuit and not isinstance(circuit, Circuit):
            raise OptionError(
                "--depth and --formulas take one circuit. Leave them out with segments."
            )
        # Compiling compares the methods only if it also chooses the series.
        is_uncompared = "method" not in self.typed and not circuit.settings.is_free
        if is_uncompared and isinstance(circuit, Circuit):
            with progress.doing("trying the other methods"):
                circuit = with_cheaper_method(circuit, self.hardware)
        result = estimate(circuit, hardware=self.hardware)
        # These results are cached. Asking for them here puts the right words on the progress line.
        if isinstance(circuit, Circuit):
            with progress.doing("measuring the truncation error"):
                _ = circuit.truncation_error
        with progress.doing("counting the gates"):
            _ = result.errors
        return result


def _is_typed(context: typer.Context, name: str) -> bool:
    """Whether the user gave this option on the command line."""
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def _single(name: str, option: Declaration) -> tuple[Any, Any]:
    """The annotation and the default of a shared option that takes one value."""
    kind = option.kind | None if option.default is None else option.kind
    described = arguments.option(flag_of(name), option.placeholder, option.description)
    return Annotated[kind, described], option.default


def takes_request(
    *records: type, only: tuple[str, ...] = (), spelling: Spelling = _single
) -> Callable[[Command], Command]:
    """A decorator that replaces a command's first parameter, a `Request`, by the shared options.

    Typer then sees those options beside the command's own, and the command gets their values as one
    `Request`. An option that the command declares under the same name replaces the shared one.

    Args:
        records: The records of `carlq.options` whose options the command takes. By default, all.
        only: The names of the options to take from those records. By default, all.
        spelling: Gives the annotation and the default of each option.
    """
    *about_problem, _, _ = inspect.signature(Request).parameters.values()
    shared = {}
    for name, option in declarations(*records or CIRCUIT_RECORDS).items():
        if name in only or not only:
            annotation, default = spelling(name, option)
            keyword = inspect.Parameter.KEYWORD_ONLY
            shared[name] = inspect.Parameter(name, keyword, default=default, annotation=annotation)

    def spelt_out(command: Command) -> Command:
        _, *declared = inspect.signature(command).parameters.values()
        own = {parameter.name: parameter for parameter in declared}

        @functools.wraps(command)
        def run(context: typer.Context, **values: Any) -> None:
            options = {name: values.pop(name) for name in shared if name not in own}
            given = {name for name in options if _is_typed(context, name)}
            problem = {p.name: values.pop(p.name) for p in about_problem if p.name not in own}
            command(Request(**problem, options=options, typed=frozenset(given)), **values)

        every = {p.name: p for p in about_problem} | shared | own
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in every.values()]
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter("context", keyword, annotation=typer.Context))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return spelt_out
