"""The shared arguments and options that are not in `carlq.options`, and printing on standard error.

These options say which problem to read, where to run and how to print. Their values are checked
where they are used.
"""

import sys
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from carlq.errors import OptionError


def option(name: str, metavar: str, description: str) -> Any:
    """A Typer option that takes a value, for which `metavar` stands in the help."""
    return typer.Option(name, metavar=metavar, help=description)


Source = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM",
        help="The name of a built-in problem, which `carlq examples` lists, or a .toml, SBML,"
        " .npz or .mat file.",
    ),
]
Initial = Annotated[
    str | None,
    option(
        "--x0",
        "VALUES",
        "Replace the problem's initial values, as in `0.1,0.6,0.1`. One value for each equation,"
        " or one for all, fills a grid. On a periodic grid with one axis, a longer list sets the"
        " number of points.",
    ),
]
Points = Annotated[
    str | None,
    option(
        "--points",
        "L",
        "Replace the number of grid points. Give one number for every axis, or one for each as in"
        " `16,8`.",
    ),
]
Assignments = Annotated[
    list[str] | None,
    option(
        "--set",
        "NAME=VALUE",
        "Give a parameter or a definition of the problem another value, which is a number or an"
        " expression. You may repeat this option.",
    ),
]
Workers = Annotated[
    int | None,
    option("--workers", "COUNT", "The number of processes to use. Default: one for each core."),
]
Scheduler = Annotated[
    str | None,
    option(
        "--scheduler",
        "ADDRESS",
        "Run on the Dask cluster at this address, and not on this computer.",
    ),
]
Segment = Annotated[
    int | None,
    option(
        "--segment",
        "NUMBER",
        "The segment to use, counted from 1. It is needed if there are several.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON in place of text.")]


def points_from(text: str | None) -> int | list[int] | None:
    """The value of --points as `load` takes it: one number for every axis, or one for each."""
    from carlq.problem.messages import shown

    if text is None:
        return None
    try:
        counts = [int(word) for word in text.split(",")]
    except ValueError:
        raise OptionError(
            f"--points takes a whole number, or one for each axis as in 16,8, not '{shown(text)}'."
        ) from None
    return counts if len(counts) > 1 else counts[0]


def parameters_from(assignments: list[str] | None) -> dict[str, str]:
    """The values that --set gives, by name."""
    from carlq.problem.messages import shown

    parameters: dict[str, str] = {}
    for assignment in assignments or ():
        name, _, value = (part.strip() for part in assignment.partition("="))
        if not name or not value:
            raise OptionError(f"--set takes NAME=VALUE, such as r=2.5, not '{shown(assignment)}'.")
        if parameters.setdefault(name, value) != value:
            raise OptionError(f"--set gives {shown(name)} two values. Leave one out.")
    return parameters


def report_error(message: str) -> None:
    """Print an error on standard error."""
    # A mistake in an option takes one line. Other errors put the remedy on a line of its own.
    separator = " " if message.startswith("--") else "\n       "
    print("error:", separator.join(message.rstrip().splitlines()), file=sys.stderr)


def warn(messages: Iterable[str]) -> None:
    """Print warnings on standard error."""
    for message in messages:
        print("warning:", message, file=sys.stderr)
