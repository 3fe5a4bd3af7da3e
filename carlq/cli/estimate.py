"""`carlq estimate`."""

import sys
from typing import Annotated

import typer

from carlq import progress
from carlq.cli import arguments
from carlq.cli.arguments import option
from carlq.cli.request import Request, takes_request
from carlq.errors import OptionError


@takes_request()
def estimate(
    request: Request,
    breakdown: Annotated[
        bool,
        typer.Option(
            "--breakdown", help="Show what each part of the circuit, or each segment, costs."
        ),
    ] = False,
    depth: Annotated[
        bool,
        typer.Option(
            "--depth",
            help="Find the Toffoli depth, which is the most Toffolis on a chain of gates that share"
            " qubits.",
        ),
    ] = False,
    formulas: Annotated[
        str | None,
        option(
            "--formulas",
            "STYLE",
            "Also give upper bounds on the counts, as formulas in the order and other sizes. The"
            " style is `text` or `latex`.",
        ),
    ] = None,
    as_json: arguments.Json = False,
    plot: Annotated[
        str | None,
        option(
            "--plot",
            "FILE",
            "Draw physical qubits against run time, or the cost of each segment, in a .png, .svg"
            " or .pdf file.",
        ),
    ] = None,
) -> None:
    """Build the circuit, and print what it costs and where the error goes.

    The output is read from one amplitude of the circuit, which is multiplied by a factor N called
    the normalization. The cost is given for one run of the circuit, for all the runs that estimate
    that amplitude, and for the whole computation on a surface code.
    """
    if formulas not in (None, "text", "latex"):
        raise OptionError(f"--formulas must be text or latex, not {formulas!r}.")
    if plot is not None:
        from carlq.report.plotting import check_format

        check_format(plot)
    request.check_outputs(("--plot", plot))
    result = request.estimate(needs_one_circuit=bool(depth or formulas))

    from carlq.report import cost_table, serialize, summary
    from carlq.report.segments import segments_view
    from carlq.report.view import fitted_text
    from carlq.segments.estimate import SegmentedEstimate

    arguments.warn(result.warnings)
    if plot is not None:
        progress.report("drawing the plot")
        result.plot(plot)
    if isinstance(result, SegmentedEstimate):
        if as_json:
            record = result.to_dict() | {"repeat": [*request.changes, *result.repeat]}
            arguments.warn(serialize.write_json(record, sys.stdout))
        else:
            print(fitted_text(segments_view(result, every=breakdown).sections))
        return
    if depth:
        progress.report("finding the Toffoli depth")
    if as_json:
        record = result.to_dict() | {"repeat": [*request.changes, *result.repeat]}
        if depth:
            record["toffoli_depth"] = result.toffoli_depth()
        if formulas:
            progress.report("deriving the formulas")
            record["formulas"] = summary.formula_strings(result, formulas)
            record["formulas_scope"] = summary.formulas_scope(result, formulas)
        arguments.warn(serialize.write_json(record, sys.stdout))
        return
    sections = summary.estimate_sections(result, depth, request.changes)
    if breakdown:
        sections.append(cost_table.breakdown_section(result))
    blocks = [fitted_text(sections)]
    if formulas:
        progress.report("deriving the formulas")
        blocks.append(summary.formulas_text(result, formulas))
    print("\n\n".join(blocks))
