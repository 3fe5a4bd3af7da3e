"""`carlq stability`."""

import sys
from typing import Annotated

import typer

from carlq import progress
from carlq.cli import arguments
from carlq.cli.arguments import option
from carlq.cli.request import Request, takes_request
from carlq.options import Settings


@takes_request(Settings, only=("time", "cutoff"))
def stability(
    request: Request,
    scales: Annotated[
        str | None,
        typer.Option("--scale", "--scales", metavar="VALUES", help="The scales: 2,4,8 or 0:8:0.2."),
    ] = None,
    initial: Annotated[
        str | None,
        option("--initial", "VALUES", "The initial values to try. With --x0, by default its own."),
    ] = None,
    vary: Annotated[str | None, option("--vary", "NAME", "Their variable, or grid field.")] = None,
    orders: Annotated[
        str | None,
        typer.Option(
            "--order", "--orders", metavar="VALUES", help="The orders to compare. 15 means 12:15."
        ),
    ] = None,
    diagram: Annotated[
        str | None, option("--diagram", "SIGN", "For phase-field: positive or negative.")
    ] = None,
    regularizer: Annotated[
        str | None, option("--regularizer", "KIND", "piecewise, smooth or levels.")
    ] = None,
    output: Annotated[
        str | None, option("--output", "NAME", "The variable to judge. Default: the first.")
    ] = None,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    as_json: arguments.Json = False,
    plot: Annotated[
        str | None, option("--plot", "FILE", "Draw the diagram in a .png, .svg or .pdf file.")
    ] = None,
) -> None:
    """Map where the regularized series converges, over the scale and an initial value."""
    from carlq.report import plotting, serialize
    from carlq.report import stability_text as report
    from carlq.sweep import stability as diagrams

    if plot is not None:
        plotting.check_format(plot)
    request.check_outputs(("--plot", plot))
    if request.x0 is not None and initial is None and vary is None and diagram is None:
        initial = "own"
    result = diagrams.stability(
        request.problem(),
        scales=scales,
        initial=initial,
        vary=vary,
        orders=orders,
        diagram=diagram,
        regularizer=regularizer,
        output=output,
        workers=workers,
        scheduler=scheduler,
        progress=True,
        **request.options,
    )
    arguments.warn(result.warnings)
    if plot is not None:
        progress.report("drawing the plot")
        from carlq.report.stability_plot import stability_figure

        plotting.save(stability_figure(result), plot)
    if as_json:
        arguments.warn(serialize.write_json(report.record(result), sys.stdout))
    else:
        print(report.table(result))
