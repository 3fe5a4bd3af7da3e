"""`carlq verify`."""

import sys
from typing import Annotated

import typer

import carlq
from carlq.cli import arguments
from carlq.cli.arguments import option
from carlq.cli.request import Request, takes_request


@takes_request()
def verify(
    request: Request,
    simulator: Annotated[
        str,
        option(
            "--simulator",
            "NAME",
            "The simulator. `cirq` holds the whole state vector, `sparse` holds only the"
            " amplitudes that are not 0, and `both` runs the two and compares them. `sample`"
            " follows random paths through a circuit of the `local` method. `auto` chooses one"
            " that suits the circuit.",
        ),
    ] = "auto",
    as_json: arguments.Json = False,
) -> None:
    """Simulate the circuit gate by gate, and check that it computes the series.

    The result is compared with the same series, summed on this computer. The exit status is 1 if
    any check fails.
    """
    request.check_outputs()
    result = request.with_compiled(
        lambda one: carlq.verify(one, simulator=simulator), to_verify=True
    )

    from carlq.report import serialize

    if as_json:
        arguments.warn(
            serialize.write_json(result.circuit.to_dict() | result.to_dict(), sys.stdout)
        )
    else:
        print(result)
    raise typer.Exit(0 if result.passed else 1)
