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
        typer.Option(
            "--scale",
            "--scales",
            metavar="VALUES",
            help="The scales to try, as a list such as `2,4,8` or a range such as `0:8:0.2`."
            " Default: chosen by carlq.",
        ),
    ] = None,
    initial: Annotated[
        str | None,
        option(
            "--initial",
            "VALUES",
            "The initial values to try for one variable, as a list or a range. Default: chosen by"
            " carlq, or only that of --x0 if it is given.",
        ),
    ] = None,
    vary: Annotated[
        str | None,
        option(
            "--vary",
            "NAME",
            "The variable that --initial sets. For a quantity on a grid, the whole profile is"
            " scaled to have that peak. Default: the one that starts furthest from the point of"
            " expansion.",
        ),
    ] = None,
    orders: Annotated[
        str | None,
        typer.Option(
            "--order",
            "--orders",
            metavar="VALUES",
            help="The orders to compare, as a list or a range. A single order K stands for K - 3"
            " to K. Default: chosen by carlq.",
        ),
    ] = None,
    diagram: Annotated[
        str | None,
        option(
            "--diagram",
            "SIGN",
            "Which of the two diagrams of Zhu et al. to make for the built-in `phase-field`: that"
            " for `positive` or for `negative` initial values. Default: the sign of the initial"
            " state.",
        ),
    ] = None,
    regularizer: Annotated[
        str | None,
        option(
            "--regularizer",
            "KIND",
            "The regularizer, which weights the terms of the series: `piecewise`, `smooth` or"
            " `levels`. Default: `piecewise` if Zhu et al. have a diagram of the problem, and"
            " otherwise `smooth`.",
        ),
    ] = None,
    output: Annotated[
        str | None,
        option(
            "--output",
            "NAME",
            "The variable, or linear function of the variables, whose value at the final time is"
            " classed. Default: the first variable.",
        ),
    ] = None,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    as_json: arguments.Json = False,
    plot: Annotated[
        str | None, option("--plot", "FILE", "Draw the diagram in a .png, .svg or .pdf file.")
    ] = None,
) -> None:
    """Map where the series converges, against the scale and an initial value.

    The scale c sets how quickly a regularizer's weights fall. For each scale and initial value, the
    series is summed at several orders. Its trend as the order rises is classed as monotonic,
    oscillatory or divergent.
    """
    from carlq.diagrams import stability as diagrams
    from carlq.report import plotting, serialize
    from carlq.report import stability_text as report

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
