"""`carlq solve`."""

import sys
from typing import Annotated

from carlq import progress
from carlq.cli import arguments
from carlq.cli.arguments import option
from carlq.cli.request import Request, takes_request
from carlq.errors import OptionError
from carlq.options import Settings


@takes_request(Settings)
def solve(
    request: Request,
    times: Annotated[
        int | None,
        option(
            "--times",
            "COUNT",
            "The number of evenly spaced times, from 0 to the final time, at which to give the"
            " solution. 1 gives the final time alone. Default: 101, or fewer on a large grid.",
        ),
    ] = None,
    engine: Annotated[
        str,
        option(
            "--engine",
            "NAME",
            "The algorithm that sums the series. `modal` sums over the eigenvalues of the linear"
            " terms in high precision, and suits small systems. `contour` integrates numerically,"
            " and suits grids. `auto` chooses between them.",
        ),
    ] = "auto",
    perturbation: Annotated[
        float,
        option(
            "--perturbation",
            "s",
            "Move the variables' growth rates apart by amounts in proportion to s, as Zhu et al."
            " do so that no two coincide. It serves only to reproduce their results.",
        ),
    ] = 0.0,
    as_json: arguments.Json = False,
    csv: Annotated[
        str | None,
        option(
            "--csv",
            "FILE",
            "Write every variable at every time to this CSV file, or with `-` to standard output.",
        ),
    ] = None,
    plot: Annotated[
        str | None,
        option(
            "--plot",
            "FILE",
            "Draw the three solutions and their errors in a .png, .svg or .pdf file.",
        ),
    ] = None,
) -> None:
    """Solve a problem on this computer, and compare the Carleman series with the true solution.

    Three solutions are shown. Plain Carleman is the series as it stands. The regularized series has
    its terms weighted so that it converges, and is what a circuit computes. The reference is a
    direct numerical integration of the equations.
    """
    from carlq import files
    from carlq.report import plotting, serialize
    from carlq.report import solution as report
    from carlq.report.view import fitted_text
    from carlq.segments import solving

    if as_json and csv == "-":
        raise OptionError("--json and --csv - both want standard output. Give --csv a file name.")
    if plot is not None:
        plotting.check_format(plot)
    request.check_outputs(("--csv", None if csv == "-" else csv), ("--plot", plot))
    solution = solving.solve(
        request.problem(), times=times, engine=engine, perturbation=perturbation, **request.options
    )
    arguments.warn(solution.warnings)
    if plot is not None:
        progress.report("drawing the plot")
        solution.plot(plot)
    progress.report("writing the solution")
    if csv == "-":
        serialize.write_csv(report.rows(solution), sys.stdout)
        return
    if csv is not None:
        with files.replacing(csv) as path, path.open("w", encoding="utf-8", newline="") as file:
            serialize.write_csv(report.rows(solution), file)
    if as_json:
        arguments.warn(serialize.write_json(report.record(solution), sys.stdout))
    else:
        print(fitted_text(report.solution_view(solution).sections))
