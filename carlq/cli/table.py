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
from carlq.cli.request import LOADING, Request, takes_request
from carlq.errors import AccuracyError, LimitError, OptionError
from carlq.files import is_among

if TYPE_CHECKING:
    from carlq.tabulation.table import Table

Values = list[str] | None


@takes_request()
def table(
    request: Request,
    points: Annotated[Values, option("--points", "L,...", "Grid sizes, such as 8:2^20:x4.")] = None,
    time: Annotated[Values, option("--time", "T,...", "Final times. Default: 10.")] = None,
    order: Annotated[Values, option("--order", "K,...", "Orders. Chosen if not given.")] = None,
    scale: Annotated[Values, option("--scale", "c,...", "Scales. Chosen if not given.")] = None,
    cutoff: Annotated[Values, option("--cutoff", "M,...", "Cutoffs, such as 1,K,auto.")] = None,
    error: Annotated[
        Values, option("--error", "EPS,...", "Errors; 1e-2:1e-8 goes by decades. Default: 1e-3.")
    ] = None,
    method: Annotated[
        Values, option("--method", "NAME,...", "tuned (the default), paper, local, lchs or best.")
    ] = None,
    columns: Annotated[
        Values,
        option("--columns", "NAME,...", "Columns, or default, circuit, total, physical or all."),
    ] = None,
    style: Annotated[
        str | None, option("--format", "NAME", "Print text, csv, json, markdown or latex.")
    ] = None,
    as_json: arguments.Json = False,
    save: Annotated[
        Values,
        option("-o", "FILE", "Keep the rows in a .txt, .csv, .json, .md or .tex file. May repeat."),
    ] = None,
    plot: Annotated[
        str | None, option("--plot", "FILE", "Draw the rows in a .png, .svg or .pdf file.")
    ] = None,
    plot_x: Annotated[
        str | None, option("--plot-x", "NAME", "The column to plot against. Default: a swept one.")
    ] = None,
    plot_y: Annotated[Values, option("--plot-y", "NAME,...", "The columns to plot.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Compute only the rows that the saved JSON lacks.")
    ] = False,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Compute every row of a saved table afresh.")
    ] = False,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
) -> None:
    """Estimate over lists (2,4,8) and ranges (2:16, 2:16:2, 2:64:x2) of settings.

    PROBLEM may also be a table that was saved with -o FILE.json.
    """
    axes = {"points": points, "time": time, "order": order, "scale": scale}
    axes |= {"cutoff": cutoff, "error": error, "method": method}
    axes = {axis: values for axis, values in axes.items() if values}
    is_saved = request.source.lower().endswith(".json")
    if as_json and style not in (None, "json"):
        raise OptionError("--json and --format both want standard output. Use -o for one.")
    if (plot_x or plot_y) and plot is None:
        raise OptionError("--plot-x and --plot-y need a picture to go in. Add --plot FILE.")
    if rerun and (resume or not is_saved):
        raise OptionError("--rerun takes a saved table and no --resume: carlq table FILE.json.")
    if is_saved and (axes or not request.is_bare):
        raise OptionError(
            f"{request.source} is a saved table, and has its own settings.\n"
            "Leave them out, or give the problem in its place."
            + " --output names a variable: to write a file, use -o FILE."
            * bool(request.options["output"])
        )

    with progress.doing(LOADING):
        from carlq.report import plotting
        from carlq.report.table import writing
        from carlq.report.table.columns import named_columns
        from carlq.report.table.plot import plotted_columns
        from carlq.sweep.running import Interrupted
        from carlq.tabulation.table import Table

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
        print(render(result, columns), end="")
        if plot is not None:
            progress.report("drawing the plot")
            result.plot(plot, plot_x, plot_y)

    with _stopping_as_on_ctrl_c():
        try:
            if not is_saved:
                result = _sweep(request, **axes, resume=resume, **running)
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
    from carlq.tabulation.table import table

    return table(
        request.source,
        x0=request.x0,
        parameters=arguments.parameters_from(request.assignments),
        **request.keywords,
        **keywords,
    )


def _report_failures(result: "Table") -> None:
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
    """Let SIGTERM, which a batch queue sends, stop the workers and show the finished rows."""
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
