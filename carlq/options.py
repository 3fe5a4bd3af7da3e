"""Every shared option, declared once: its default, its check and its description.

The options are the fields of three records: `Settings`, `CircuitOptions` and `Hardware`. The
command line, the Python functions, saved tables and the reference all read them. Nothing heavy is
imported here, since `carlq --help` reads them too.

A description is whole sentences, with values in backticks. If the default is None, a last sentence
that starts with "Default:" says what happens then.
"""

from __future__ import annotations

import inspect
import itertools
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import attrs

from carlq.errors import LimitError, OptionError, ProblemError
from carlq.problem.messages import suggestion
from carlq.registry import METHOD_CHOICES
from carlq.validation import (
    alternatives,
    checked_count,
    checked_error,
    checked_number,
    checked_order,
    checked_word,
)

if TYPE_CHECKING:
    from carlq.problem.text.formula import Formula

REGULARIZERS = ("piecewise", "smooth", "levels", "none")
POINTS = ("origin", "start", "mean", "steady", "default")
"""The words that --about takes."""
BASES = ("fields", "eigen", "lyapunov")
MAX_CUTOFF = 8192
MAX_TIME = 1e9
MAX_SEGMENTS = 2000
_LEAST_HARDWARE_VALUE = 1e-30
"""The least value of any option of the hardware, which keeps its products from underflowing."""

Record = TypeVar("Record")
Function = TypeVar("Function", bound=Callable[..., Any])


class Declaration(NamedTuple):
    """What the command line and the documentation need to know about an option.

    Attributes:
        default: Its value when it is not given. None leaves the choice to carlq.
        kind: The type of its value on the command line.
        placeholder: What stands for that value in the help, such as `K` in `--order K`.
        description: Its help text.
    """

    default: Any
    kind: type
    placeholder: str
    description: str


def flag_of(name: str) -> str:
    """The flag of the option with this Python name: `time_limit` gives `--time-limit`."""
    return "--" + name.replace("_", "-")


def _option(
    default: Any, check: Callable[[Any, str], Any], kind: type, placeholder: str, description: str
) -> Any:
    """An attrs field for an option.

    A value is passed to `check` with the option's flag, for use in messages, and the field holds
    what `check` returns. If the default is None, then None is accepted without a check.
    """

    def convert(value: Any, field: Any) -> Any:
        return None if value is None and default is None else check(value, flag_of(field.name))

    return attrs.field(
        default=default,
        converter=attrs.Converter(convert, takes_field=True),
        metadata={"option": Declaration(default, kind, placeholder, description)},
    )


def _word(default: str | None, choices: Iterable[str], placeholder: str, description: str) -> Any:
    """A field for an option whose value is one of `choices`. The description explains each."""

    def check(value: Any, flag: str) -> str:
        return checked_word(value, flag, choices)

    return _option(default, check, str, placeholder, description)


def _within(low: float, high: float, example: str) -> Callable[[Any, str], float]:
    """A check that a number is from `low` to `high`, both included."""

    def check(value: Any, flag: str) -> float:
        number = checked_number(value, flag, zero=not low)
        if not low <= number <= high:
            raise OptionError(
                f"{flag} must be from {low:g} to {high:g}, such as {example}, not {value!r}."
            )
        return number

    return check


def _below(high: float, example: str) -> Callable[[Any, str], float]:
    """A check that a number of the hardware is below `high`, and large enough to compute with."""

    def check(value: Any, flag: str) -> float:
        number = checked_number(value, flag)
        if not _LEAST_HARDWARE_VALUE <= number < high:
            raise OptionError(
                f"{flag} must be at least {_LEAST_HARDWARE_VALUE:g} and below {high:g}, such as"
                f" {example}, not {value!r}."
            )
        return number

    return check


def _time(value: Any, flag: str) -> float:
    """A time from 0 to `MAX_TIME`."""
    time = checked_number(value, flag, zero=True)
    if time > MAX_TIME:
        raise LimitError(f"{flag} {time:g} is past the limit of {MAX_TIME:g}. Use a larger unit.")
    return time


def _point(value: Any, flag: str) -> str:
    """A value of --about as text, from text, a number, a sequence or a mapping by field.

    Whether it suits the problem is checked later, once the problem has been read.
    """
    if isinstance(value, Mapping):
        value = [f"{name}={number}" for name, number in value.items()]
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    if not (text := (",".join(map(str, value)) if is_list else str(value)).strip()):
        raise OptionError(f"{flag} is empty. Give numbers, or {alternatives(POINTS)}.")
    return text


def listed_segments(text: str) -> list[tuple[float, int]]:
    """The end and the order of each segment in a value of --segments such as 0.5@2/1@3.

    The list is empty for the other forms of that option, which are `auto` and a count.
    """
    pairs = (item.partition("@") for item in text.split("/") if "@" in text)
    return [(float(end), checked_order(int(order))) for end, _, order in pairs]


def _segments(value: Any, flag: str) -> str:
    """A value of --segments as text: `auto`, a count, or a list of ends and orders."""
    if (text := str(value).strip()) == "auto":
        return text
    try:
        if not (ends := [end for end, _ in listed_segments(text)]):
            return str(checked_count(int(text), flag, 1, MAX_SEGMENTS))
        if all(a < b for a, b in itertools.pairwise([0, *ends])) and len(ends) <= MAX_SEGMENTS:
            return text
    except ValueError as error:
        if isinstance(error, OptionError | LimitError):
            raise
    raise OptionError(
        f"{flag} must be auto, a whole number, or rising ends with their orders, such as"
        f" 0.5@2/1@3, not {text[:40]!r}."
    )


def checked_cutoff(cutoff: Any, flag: str = "--cutoff") -> float | Formula:
    """A valid cutoff M: a number, or a formula if it depends on the order K or the place k."""
    from carlq.problem.text.formula import Formula

    if isinstance(cutoff, str):
        try:
            cutoff = Formula.parse(cutoff, names=("K", "k"), place=flag)
        except ProblemError as error:
            raise OptionError(" ".join(str(error).split())) from error
    if isinstance(cutoff, Formula):
        if cutoff.uses("K") or cutoff.uses("k"):
            return cutoff
        cutoff = cutoff.evaluate({})
    number = checked_number(cutoff, flag)
    if number > MAX_CUTOFF:
        raise LimitError(f"{flag} {number:g} is past the limit. Choose {MAX_CUTOFF} or less.")
    return number


@attrs.frozen(kw_only=True)
class Settings:
    """What to compute, how accurately, and with which series. carlq chooses what is None."""

    time: float = _option(10.0, _time, float, "T", "The final time. The equations start at time 0.")
    since: float = _option(
        0.0,
        _time,
        float,
        "T0",
        "The time from which --error must be met. A percentage in --error also refers to the"
        " times from here to the final time.",
    )
    order: int | None = _option(
        None,
        lambda value, _: checked_order(value),
        int,
        "K",
        "The order: the highest power of the variables that the series keeps. The error of"
        " stopping there is the truncation error, which may pass --error if you give the order."
        " Default: chosen by carlq to meet --error.",
    )
    scale: float | None = _option(
        None,
        checked_number,
        float,
        "c",
        "The scale of the regularizer. A lower scale gives the later terms of the series less"
        " weight. Default: chosen by carlq.",
    )
    cutoff: float | Formula | None = _option(
        None,
        checked_cutoff,
        str,
        "M",
        "The cutoff of the regularizer: the last term of the series that has any weight. It is a"
        " number, or an expression in the order K and the term's own number k."
        " Default: chosen by carlq.",
    )
    regularizer: str | None = _word(
        None,
        REGULARIZERS,
        "KIND",
        "The regularizer, which weights the terms of the series so that it converges for longer."
        " `piecewise` and `smooth` are two forms of the conformal map of Zhu et al., `levels`"
        " weights each power of the initial state, and `none` leaves the series as it is (plain"
        " Carleman). Default: chosen by carlq.",
    )
    error: float = _option(
        1e-3,
        checked_error,
        str,
        "EPS",
        "The error allowed in the output. A number is an absolute error in the output's own"
        " units, and a percentage such as `1%` is a share of the output's largest size.",
    )
    output: str | None = _option(
        None,
        lambda value, _: str(value),
        str,
        "NAME",
        "The output, which is the quantity to compute and never a file. It is a variable, or a"
        " linear function of the variables such as `mean(u)` or `S + I`. Default: the first"
        " variable.",
    )
    about: str | None = _option(
        None,
        _point,
        str,
        "POINT",
        "The point of expansion: the series is in powers of the distance from this state. Give a"
        " number for each equation, or `origin`, `start` (the initial state), `mean` (the"
        " solution's mean over time), `steady` (an equilibrium) or `default` (the problem's own"
        " point). Default: chosen by carlq, unless you give --order, --scale or --cutoff.",
    )
    basis: str | None = _word(
        None,
        BASES,
        "KIND",
        "The coordinates that the circuit works in. `fields` keeps your own variables, `eigen`"
        " uses the eigenvectors of the linear terms, and `lyapunov` uses coordinates in which the"
        " norm of the state grows slowly. Default: chosen by carlq, unless you give --order,"
        " --scale or --cutoff.",
    )
    segments: str = _option(
        "1",
        _segments,
        str,
        "COUNT",
        "Split the time into this many equal segments, or with `auto` into those that cost least."
        " Each segment has a circuit of its own, and every variable is measured between segments."
        " For equations that switch at given times, 1 means `auto`.",
    )
    time_limit: float = _option(
        60.0,
        checked_number,
        float,
        "SECONDS",
        "The processor time allowed for the search, which chooses the options that you leave out."
        " A warning says when the search stops at this limit.",
    )

    def __attrs_post_init__(self) -> None:
        if self.since > self.time:
            raise OptionError(
                f"--since {self.since:g} is after --time {self.time:g}. Lower --since, or raise"
                " --time."
            )

    @property
    def is_free(self) -> bool:
        """Whether the order, the scale, the cutoff and the regularizer are all to be chosen."""
        return not (self.order or self.scale or self.cutoff or self.regularizer)


@attrs.frozen(kw_only=True)
class CircuitOptions:
    """Which circuit to build, how to count its cost, and which cost to minimize."""

    method: str = _word(
        "tuned",
        METHOD_CHOICES,
        "NAME",
        "The kind of circuit. Use `tuned` for small systems, `local` for large grids, `lchs` for"
        " oscillation, `history` for the linear solver that most papers cost, and `paper` for the"
        " circuit of Zhu et al. `best` counts them all and keeps the cheapest. Without this"
        " option, a far cheaper method may replace `tuned`.",
    )
    task: str = _word(
        "value",
        ("value", "state"),
        "WHAT",
        "What the circuit is for. `value` estimates the output. `state` prepares the normalized"
        " solution as a quantum state, to within --error in the 2-norm.",
    )
    confidence: float = _option(
        0.95,
        _within(0.5, 0.999999, "0.95"),
        float,
        "CHANCE",
        "The probability that amplitude estimation stays within its share of --error, from 0.5 to"
        " 0.999999.",
    )
    rotations: str = _word(
        "synthesized",
        ("synthesized", "gradient", "cheapest"),
        "HOW",
        "How rotations are made. `synthesized` approximates each by Clifford and T gates."
        " `gradient` adds each angle to a phase-gradient register, which takes fewer T gates and"
        " more qubits. `cheapest` counts both ways and keeps the better.",
    )
    synthesis: str = _word(
        "ross-selinger",
        ("ross-selinger", "mixed-fallback"),
        "MODEL",
        "The model for the T gates of a synthesized rotation. `ross-selinger` gives the typical"
        " count of a unitary Clifford+T circuit. `mixed-fallback` gives the far lower average of"
        " randomly chosen circuits that use a measurement.",
    )
    minimize: str = _word(
        "t",
        ("t", "qubits", "volume"),
        "COST",
        "The cost to minimize: `t` for the T gates, `qubits` for the logical qubits, or `volume`"
        " for the physical qubits times the run time.",
    )
    truncation: str = _word(
        "measured",
        ("measured", "proved"),
        "HOW",
        "How the truncation error is found. `measured` compares the series with a solution found"
        " on this computer. `proved` bounds the error by a theorem, which needs no solution but a"
        " higher order.",
    )
    budget: str | None = _word(
        None,
        ("total", "circuit"),
        "WHAT",
        "What --error must cover. `total` includes the truncation error, and `circuit` leaves it"
        " out. Default: `circuit` if --order is given, and otherwise `total`.",
    )
    margin: float = _option(
        0.1,
        _within(0, 1, "0.1 for 10%"),
        float,
        "SHARE",
        "The share, from 0 to 1, by which the scale may move while --error is still met. This"
        " rules out a scale that works only by luck. It applies when carlq chooses both the order"
        " and the scale, and to a given order if --budget is `total`.",
    )

    def covers_truncation(self, settings: Settings) -> bool:
        """Whether the error that is asked for must include the truncation error."""
        return self.budget == "total" if self.budget else settings.order is None


@attrs.frozen(kw_only=True)
class Hardware:
    """The surface-code computer that a physical cost assumes.

    Pass it as `hardware` to `estimate`, `compile` or `table`. It sets an estimate's `physical`
    cost, and with `minimize="volume"` it also decides which circuit is chosen. Every argument is a
    keyword, and can be read back as an attribute. Each number must be at least 1e-30.

    Args:
        physical_error: The error rate of a physical gate or measurement, below 1. No layout is
            feasible from the code's threshold of 0.01 up.
        cycle_time: The seconds that one cycle of the surface code takes, below 1e6.
        failure_budget: The probability allowed for a logical error anywhere in the computation,
            below 1. It is separate from the `confidence` of amplitude estimation.
        architecture: How the magic states that T and Toffoli gates consume are made:
            `"distillation"` or `"cultivation"`. Cultivation takes fewer physical qubits, but its
            published data cover fewer error rates and gate counts.

    Raises:
        OptionError: If a number is out of range, or the architecture is unknown.
    """

    physical_error: float = _option(
        1e-3,
        _below(1, "1e-3"),
        float,
        "RATE",
        "The error rate of a physical gate or measurement, below 1.",
    )
    cycle_time: float = _option(
        1e-6,
        _below(1e6, "1e-6 (seconds)"),
        float,
        "SECONDS",
        "The time that one cycle of the surface code takes.",
    )
    failure_budget: float = _option(
        0.01,
        _below(1, "0.01"),
        float,
        "CHANCE",
        "The probability allowed for a logical error anywhere in the computation, below 1. It is"
        " separate from --confidence.",
    )
    architecture: str = _word(
        "distillation",
        ("distillation", "cultivation"),
        "KIND",
        "How the magic states that T and Toffoli gates consume are made: by `distillation` or by"
        " `cultivation`. Cultivation takes fewer physical qubits, but its published data cover"
        " fewer error rates and gate counts.",
    )


def checked_hardware(hardware: Hardware | None) -> Hardware:
    """The argument `hardware` of a public function, or the default in place of None."""
    if not isinstance(hardware, Hardware | None):
        raise OptionError(f"hardware must be a carlq.Hardware(...), not {type(hardware).__name__}.")
    return hardware or Hardware()


def declarations(*records: type) -> dict[str, Declaration]:
    """The options of these records, by name."""
    fields = (field for record in records for field in attrs.fields(record))
    return {field.name: field.metadata["option"] for field in fields}


def picked(record: type[Record], values: Mapping[str, Any]) -> Record:
    """An instance of `record`, made from those of `values` that are its options."""
    return record(**{name: values[name] for name in declarations(record) if name in values})


def check_names(values: Iterable[str], *records: type) -> None:
    """Refuse a keyword that is not an option of these records.

    Raises:
        TypeError: As Python does for an unknown keyword, but with a remedy in the message.
    """
    known = declarations(*records)
    for name in sorted({*values} - known.keys()):
        if name == "set":
            remedy = "For --set, write parameters={...}."
        elif CircuitOptions not in records and name in declarations(CircuitOptions, Hardware):
            remedy = "It is an option of a circuit: leave it out, or use carlq.estimate."
        elif name in declarations(Hardware):
            remedy = f"Write hardware=carlq.Hardware({name}=...)."
        else:
            remedy = f"{suggestion(name, known)}The options are {', '.join(known)}."
        raise TypeError(f"got an unexpected keyword argument {name!r}. {remedy}")


def _with_keywords(description: str) -> str:
    """A description for Python's users, in which a flag such as --error becomes `error`."""
    return re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", description)


def takes_options(*records: type) -> Callable[[Function], Function]:
    """A decorator that documents a function's `**options` as the options of these records.

    It lists them in the function's signature, and under "Options" in its docstring. The function
    itself is not wrapped, so it must still call `check_names`.
    """

    def describe(function: Any) -> Any:
        signature, options = inspect.signature(function), declarations(*records)
        own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
            for name, option in options.items()
        ]
        function.__signature__ = signature.replace(parameters=[*own, *shared])
        lines = (f"{name}: {_with_keywords(one.description)}" for name, one in options.items())
        wrapped = (
            textwrap.fill(
                line, 96, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False
            )
            for line in lines
        )
        function.__doc__ = "\n".join(
            [inspect.cleandoc(function.__doc__ or ""), "", "Options:", *wrapped]
        )
        return function

    return describe
