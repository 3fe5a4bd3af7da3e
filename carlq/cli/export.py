"""`carlq export`."""

import sys
from typing import TYPE_CHECKING, Annotated

import carlq
from carlq.cli import arguments
from carlq.cli.arguments import option
from carlq.cli.request import Request, takes_request
from carlq.errors import OptionError
from carlq.options import CircuitOptions, picked

if TYPE_CHECKING:
    from carlq.report.exports.writing import Export


def _summary(result: "Export", path: str) -> str:
    """What is printed after an export is written to a file: what it holds, and how to read it."""
    from carlq.numerals import number

    counts, settings = result.counts, result.settings
    names = ("method", "order", "scale", "cutoff", "regularizer")
    holds = "one run" if result.scope == "circuit" else "the whole amplitude estimation"
    lines = [
        f"Wrote {path} ({result.format}): {holds}",
        ", ".join(f"{name} {settings[name]}" for name in names if settings[name] is not None),
        f"{number(counts.qubits)} qubits, {number(counts.toffoli)} Toffolis,"
        f" {number(counts.rotations)} rotations",
    ]
    if real := result.clifford_t:
        lines += [
            f"{number(real['t'])} T gates with its {number(real['angles'])} angles synthesized;"
            f" the model gives {number(real['model_t'])}",
            f"the file is unitary, so its Toffolis take more: it has {number(real['t_in_file'])}",
            f"synthesis moves a value by at most {number(real['error'], 2)}",
            f"multiply amplitudes by exp({real['global_phase']:.12g}i), which the gates leave out",
        ]
    lines += [
        f"{output.name} = {output.offset:.12g} + {number(result.normalization, 12)} * amplitude of"
        f" the state with ones at {list(output.ones)}"
        for output in result.outputs
        if output.name == settings["output"]
    ]
    return "\n  ".join(lines)


@takes_request()
def export(
    request: Request,
    form: Annotated[
        str,
        option(
            "--format",
            "NAME",
            "The format. `qasm` (OpenQASM 2), `qasm3` and `cirq` hold the gates of one run of the"
            " circuit. `qref` and `qdk` hold the counts of all the runs.",
        ),
    ] = "qasm",
    gates: Annotated[
        str,
        option(
            "--gates",
            "SET",
            "The gates to write. `rotations` keeps rotations and Toffolis whole. `clifford+t`"
            " turns them into Clifford and T gates, and counts the T gates.",
        ),
    ] = "rotations",
    path: Annotated[
        str | None, option("-o", "FILE", "Write to this file. Default: standard output.")
    ] = None,
    as_json: arguments.Json = False,
    segment: arguments.Segment = None,
) -> None:
    """Write the circuit, or its counts, for another tool."""
    from carlq.report.exports.formats import check_format, check_gates

    check_format(form)
    check_gates(gates, form, picked(CircuitOptions, request.options).synthesis)
    if path is None and as_json:
        raise OptionError("--json takes standard output. Add -o FILE for the export itself.")
    request.check_outputs(("-o", path))
    result = request.with_circuit(
        lambda one: carlq.export(one, path, format=form, gates=gates), segment
    )

    from carlq.report import serialize

    arguments.warn(result.warnings)
    if path is None:
        print(result.text, end="")
    elif as_json:
        arguments.warn(serialize.write_json(result.to_dict(), sys.stdout))
    else:
        print(_summary(result, path))
