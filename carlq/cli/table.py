"""`carlq table`."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from carlq import progress
from carlq.cli import arguments
from carlq.cli.arguments import option
from carlq.cli.request import Request, takes_request
from carlq.errors import AccuracyError, LimitError, OptionError
from carlq.files import is_among
from carlq.options import Declaration, flag_of

if TYPE_CHECKING:
    from carlq.tables.table import Table

Values = list[str] | None
_REPEATABLE = ("time", "order", "scale", "cutoff", "error", "method")
"""The options whose lists are joined if the flag is repeated. For any other, the last is used."""


def _several(name: str, declared: Declaration) -> tuple[Any, Any]:
    """The annotation and the default of a shared option here, where its text may be a list."""
    words, default = declared.description, declared.default
    if name in _REPEATABLE and default is not None:
        words += f"  [default: {default}]"
    described = option(flag_of(name), f"{declared.placeholder},...", words)
    if name in _REPEATABLE:
        return Annotated[Values, described], None
    return Annotated[str | None, described], default


@takes_request(spelling=_several)
def table(
    request: Request,
    points: Annotated[
        Values,
        option(
            "--points",
            "L,...",
            "The numbers of grid points to try. Each number applies to every axis.",
        ),
    ] = None,
    columns: Annotated[
        Values,
        option(
            "--columns",
            "NAME,...",
            "The columns to show, such as `order,total_t`. The names `default`, `circuit`,"
            " `total`, `physical` and `all` stand for groups of columns.",
        ),
    ] = None,
    style: Annotated[
        str | None,
        option(
            "--format",
            "NAME",
            "The format to print: `text`, `csv`, `json`, `markdown` or `latex`. Default: `text`.",
        ),
    ] = None,
    as_json: arguments.Json = False,
    save: Annotated[
        Values,
        option(
            "-o",
            "FILE",
            "Save the rows, as they finish, in a .txt, .csv, .json, .md or .tex file. You may"
            " repeat this option.",
        ),
    ] = None,
    plot: Annotated[
        str | None, option("--plot", "FILE", "Draw the rows in a .png, .svg or .pdf file.")
    ] = None,
    plot_x: Annotated[
        str | None,
        option(
            "--plot-x",
            "NAME",
            "The column for the plot's horizontal axis. Default: the option with the most values.",
        ),
    ] = None,
    plot_y: Annotated[
        Values,
        option(
            "--plot-y",
            "NAME,...",
            "The columns to plot, each in a panel of its own. Default:"
            " `normalization,total_t,total_qubits`.",
        ),
    ] = None,
    resume: Annotated[
        bool,
        typer.Option(
            "--resume",
            help="Compute only the rows that are missing from a saved .json table, which is"
            " PROBLEM or the file of -o.",
        ),
    ] = False,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Compute every row of the saved table PROBLEM again.")
    ] = False,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
) -> None:
    """Estimate the cost for every combination of the values that you list.

    Each option that describes the estimate takes a list, such as `2,4,8`. A number also takes a
    range: `2:16`, or `2:16:2` in steps of 2, or `2:64:x2` in factors of 2. So does a parameter, as
    in `--set r=1,2,4`.

    PROBLEM may also be a table that was saved with `-o FILE.json`.
    """
    is_saved = request.source.lower().endswith(".json")
    if as_json and style not in (None, "json"):
        raise OptionError("--json and --format both want standard output. Use -o for one.")
    if (plot_x or plot_y) and plot is None:
        raise OptionError("--plot-x and --plot-y need a picture to go in. Add --plot FILE.")
    if rerun and (resume or not is_saved):
        raise OptionError("--rerun takes a saved table and no --resume: carlq table FILE.json.")
    if is_saved and (points or not request.is_only_a_source):
        raise OptionError(
            f"{request.source} is a saved table, and has its own settings.\n"
            "Leave them out, or give the problem in its place."
            + " --output names a variable: to write a file, use -o FILE."
            * bool(request.options["output"])
        )

    from carlq.tables.sweep.axes import swept_values

    given = request.options | {"points": points or None, "x0": request.x0}
    # This refuses a bad range, or too many rows, before Qualtran loads.
    swept_values(
        arguments.parameters_from(request.assignments),
        {name: value for name, value in given.items() if value is not None},
    )

    from carlq.report import plotting
    from carlq.report.alignment import terminal_width
    from carlq.tables.formats import writing
    from carlq.tables.formats.columns import named_columns
    from carlq.tables.formats.plot import plotted_columns
    from carlq.tables.formats.text import as_text
    from carlq.tables.sweep.running import Interrupted
    from carlq.tables.table import Table

    columns, plot_y = columns or None, plot_y or None
    render = writing.renderer("json" if as_json else style or "text")
    paths = list(save or ())
    rewrites = [path for path in paths if writing.format_of(path) == "json" and (resume or rerun)]
    # A saved table that is resumed or rerun may be saved where it was.
    itself = next((p for p in rewrites if is_saved and is_among(p, [request.source])), None)
    others = [("-o", path) for path in paths if path != itself]
    request.check_outputs(*others, ("--plot", plot))
    if columns:
        named_columns(columns)
    if plot is not None:
        plotting.check_format(plot)
        plotted_columns(plot_x, plot_y)
    running: dict[str, Any] = {"save": paths, "columns": columns, "progress": True}
    running |= {"workers": workers, "scheduler": scheduler}

    def show(result: Any) -> None:
        progress.report("writing the table")
        is_text = render is as_text
        print(
            as_text(result, columns, terminal_width()) if is_text else render(result, columns),
            end="",
        )
        if plot is not None:
            progress.report("drawing the plot")
            result.plot(plot, plot_x, plot_y)

    with _stopping_as_on_ctrl_c():
        try:
            if not is_saved:
                result = _sweep(request, points=points or None, resume=resume, **running)
            elif resume:
                running["save"] = [request.source, *(path for _, path in others)]
                result = Table.load(request.source).resume(**running)
            elif rerun:
                result = Table.load(request.source).rerun(**running)
            else:
                result = Table.load(request.source)
                for path in paths:
                    result.save(path, columns)
        except Interrupted as stop:
            if stop.table.rows:
                show(stop.table)
            raise
    show(result)
    _report_failures(result)


def _sweep(request: Request, **keywords: Any) -> "Table":
    """Compute the table of a problem, as opposed to opening a saved one."""
    from carlq.tables.table import table

    return table(
        request.source,
        x0=request.x0,
        parameters=arguments.parameters_from(request.assignments),
        **{name: value for name, value in request.options.items() if value is not None},
        **keywords,
    )


def _report_failures(result: "Table") -> None:
    """Warn if some rows failed, and raise an error if all of them did."""
    failed = [row for row in result.rows if row.failure]
    if failed and len(failed) == result.size:
        unreachable = all("unreachable" in row.notes for row in failed)
        raise (AccuracyError if unreachable else LimitError)(
            "no row has an estimate.\nThe table gives each row's reason."
        )
    if failed:
        arguments.warn(
            [f"{len(failed)} of {result.size} rows failed. The table gives the reasons."]
        )


@contextlib.contextmanager
def _stopping_as_on_ctrl_c() -> Iterator[None]:
    """Treat SIGTERM, which a batch queue sends, as Ctrl-C: stop, and show the finished rows."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    parent, terminated = os.getpid(), False

    def stop(*_: object) -> None:
        nonlocal terminated
        if os.getpid() == parent:  # a forked worker inherits this, and waits to be killed
            terminated = True
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    except KeyboardInterrupt as interruption:
        if terminated:
            arguments.report_error(f"terminated. {interruption}")
            raise typer.Exit(128 + signal.SIGTERM) from None
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)
