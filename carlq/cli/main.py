"""The `carlq` program: the list of commands, and errors turned into exit statuses."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from carlq import __version__, progress
from carlq.cli.arguments import report_error, warn
from carlq.cli.draw import draw
from carlq.cli.estimate import estimate
from carlq.cli.examples import examples
from carlq.cli.export import export
from carlq.cli.solve import solve
from carlq.cli.stability import stability
from carlq.cli.table import table
from carlq.cli.verify import verify
from carlq.errors import CarlqError
from carlq.runtime import reserve_standard_output, tune_process

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[Callable[..., None], str] = {
    solve: "solving",
    estimate: "counting the gates",
    table: "making the table",
    verify: "verifying",
    export: "writing the export",
    stability: "mapping where the series converges",
    draw: "drawing",
    examples: "listing the problems",
}
"""Each command, with the words that the progress line shows until it reports something else."""

for _command in _COMMANDS:
    # Without a short_help, the list of commands cuts each description off at the end of its line.
    app.command(short_help=(_command.__doc__ or "").partition("\n\n")[0])(_command)


@app.callback(invoke_without_command=True)
def _program(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Solve nonlinear differential equations, compile them to quantum circuits, and count the cost.

    The method is Carleman linearization. It turns the equations into a larger linear system for the
    products of up to K variables, where K is called the order. That system gives the solution as a
    series. A regularizer weights the terms of the series, so that it converges for longer.

    Start with `carlq estimate logistic`. For a command's options, run `carlq COMMAND --help`.
    """
    if version or context.invoked_subcommand is None:
        print(f"carlq {__version__}" if version else context.get_help())
        raise typer.Exit
    activities = {command.__name__: activity for command, activity in _COMMANDS.items()}
    progress.report(activities[context.invoked_subcommand])


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status.

    Args:
        arguments: The words after `carlq`. By default, those of this process.
    """
    tune_process()
    reserve_standard_output()
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # the shell closed it
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal keeps its code page, which a name may not fit.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    command = typer.main.get_command(app)
    words = sys.argv[1:] if arguments is None else list(arguments)
    try:
        try:
            with warnings.catch_warnings(), command.make_context("carlq", words) as context:
                warnings.showwarning = lambda message, *_, **__: warn([str(message)])
                with progress.shown():
                    command.invoke(context)
        finally:
            sys.stdout.flush()
    except typer.Exit as stop:
        return stop.exit_code
    except CarlqError as error:
        return _fail(str(error), error.exit_status)
    except typer.TyperException as error:
        return _fail(" ".join(error.format_message().split()) + " (see --help)", 2)
    except MemoryError:
        return _fail("out of memory. Lower --order or --points.", 2)
    except (KeyboardInterrupt, typer.Abort) as interruption:
        return _fail(f"interrupted. {interruption}", 130)
    except OSError as error:
        # Python flushes standard output again as it exits.
        if (own := sys.__stdout__) is not None and own is sys.stdout:
            os.dup2(os.open(os.devnull, os.O_WRONLY), own.fileno())
        return 141 if isinstance(error, BrokenPipeError) else _fail(f"{error}.", 2)
    return 0


def _fail(message: str, status: int) -> int:
    report_error(message)
    return status
