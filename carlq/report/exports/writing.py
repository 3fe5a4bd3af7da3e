"""The public function `export`, and the `Export` that it returns."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import attrs
import cirq
from qualtran import Bloq

from bloqs.core.counting import count_gates
from carlq.circuit import Circuit, or_with_default
from carlq.cost.estimate import Estimate
from carlq.cost.logical import Counts
from carlq.cost.synthesis import t_count
from carlq.errors import LimitError, OptionError
from carlq.files import replacing
from carlq.numerals import number
from carlq.report.exports import qasm, qdk, qref
from carlq.report.exports.clifford_t import InCliffordT
from carlq.report.exports.formats import MAX_GATES, check_format, check_gates, name_warnings
from carlq.report.exports.readout import FileGuide, Output
from carlq.series.numbers import log_of, plain_number
from carlq.simulate.cirq_circuit import to_cirq

_OUTPUTS_IN_COMMENTS = 32


@attrs.frozen(eq=False, kw_only=True)
class Export:
    """What `export` wrote, and how to read it.

    Attributes:
        format: `qasm`, `qasm3`, `cirq`, `qref` or `qdk`.
        settings: The problem's name and every setting, whether given or chosen.
        counts: The counts of what the file holds: one run, or the whole computation.
        normalization: N, the factor from an amplitude to a value. It is an `int` where a float
            would overflow.
        outputs: For each variable, or for an output that is a sum, its `name`, its `offset`, and in
            `ones` the qubits that are 1 in its basis state. Empty for `qref` and `qdk`.
        damped: Whether a further qubit and a last table of rotations bring fields of different
            units to one normalization. If not, a file of gates is exactly `circuit.bloq`.
        clifford_t: None unless `gates="clifford+t"`. Then `t` is the real T count of one run,
            `model_t` is the estimate's, and `t_in_file` counts the T gates in the unitary file.
            `angles` is the number of distinct angles, and `precision` is the error δ of each.
            `error` bounds how far synthesis moves a variable. Multiply amplitudes by exp(i
            `global_phase`), which these gates cannot make.
        warnings: What a reader of the file has to know.
        text: The file's contents if no path was given, and otherwise None.
    """

    format: str
    settings: dict[str, Any]
    counts: Counts
    normalization: float | int
    outputs: tuple[Output, ...] = attrs.field(default=(), repr=False)
    damped: bool = False
    clifford_t: dict[str, Any] | None = None
    warnings: list[str]
    text: str | None = attrs.field(default=None, repr=False)

    @property
    def scope(self) -> str:
        """`circuit` for one run, and `total` for the whole amplitude estimation."""
        return "circuit" if self.format in MAX_GATES else "total"

    def to_dict(self) -> dict[str, Any]:
        """What `carlq export --json` prints."""
        return {
            **self.settings,
            "format": self.format,
            "scope": self.scope,
            "counts": self.counts._asdict(),
            "normalization": self.normalization,
            "damped": self.damped,
            "clifford_t": self.clifford_t,
            "outputs": [output._asdict() | {"ones": list(output.ones)} for output in self.outputs],
            "warnings": self.warnings,
        }


def _comments(result: Export, readout: FileGuide) -> Iterator[str]:
    """Yield a QASM file's comments. Users' text is quoted as JSON, which is one line of ASCII."""
    yield f"carlq {json.dumps(result.settings)}"
    yield "From |0...0>: x(T) = offset + normalization * amplitude of the state with `ones` set."
    yield f"normalization {qasm.digits(readout.normalization)}"
    if result.clifford_t:
        yield "First multiply the amplitude by exp(i * global_phase), which these gates leave out."
        yield f"clifford+t {json.dumps(result.clifford_t)}"
    few = len(result.outputs) <= _OUTPUTS_IN_COMMENTS
    for output in result.outputs if few else [readout.own_output()]:
        yield f"output {json.dumps(output._asdict())}"
    for warning in result.warnings:
        yield f"warning {json.dumps(warning)}"


def _check_size(gates: int, format: str, about: str = "") -> None:
    if gates > MAX_GATES[format]:
        raise LimitError(
            f"one run has {about}{gates:,} gates, and --format {format} lists at most"
            f" {number(MAX_GATES[format])}. Lower --order, or use --format qref."
        )


def _synthesized(
    readout: FileGuide, estimate: Estimate, format: str
) -> tuple[Bloq, dict[str, Any]]:
    """The run in Clifford+T, and `Export.clifford_t`.

    The precision is the estimate's, or a finer one if the file needs it.
    """
    counts, errors = estimate.logical.counts(readout.bloq), estimate.errors
    log_precision, price = estimate.logical.log_precisions[0], estimate.logical.t_per_rotation
    if not estimate.amplification and readout.normalization and counts.rotations:
        allowed = errors["block_encoding"] + errors["preparation"] - readout.circuit.encoding_error
        needed = math.log(allowed) - log_of(counts.rotations * readout.normalization)
        log_precision = min(log_precision, needed)
    # Each T gate of a rotation comes with at least one other gate.
    _check_size(count_gates(readout.bloq).gates + 2 * price * counts.rotations, format, "about ")
    bloq = InCliffordT(readout.bloq, math.exp(log_precision))
    angles = len(bloq.words)
    _check_size((gates := count_gates(bloq)).gates, format)
    return bloq, {
        "t": t_count(count_gates(readout.bloq), 0) + bloq.rotation_t,
        "model_t": counts.t,
        "t_in_file": gates.bare_t,
        "angles": angles,
        "precision": bloq.precision,
        "error": float(readout.normalization * Fraction(bloq.distance)),
        "global_phase": math.tau * bloq.missing_phase,
    }


def _one_run(circuit: Circuit, format: str, gates: str) -> tuple[Export, Iterable[str]]:
    readout = FileGuide(circuit)
    _check_size(count_gates(readout.bloq).gates, format)
    outputs, estimate = readout.outputs(), Estimate(circuit)
    bloq, facts = (
        (readout.bloq, None) if gates == "rotations" else _synthesized(readout, estimate, format)
    )
    result = Export(
        format=format,
        settings=_settings(estimate),
        counts=estimate.logical.counts(readout.bloq),
        normalization=plain_number(readout.normalization),
        outputs=outputs,
        damped=readout.is_damped,
        clifford_t=facts,
        warnings=estimate.warnings + readout.warnings(),
    )
    if format == "cirq":
        return result, [cirq.to_json(to_cirq(bloq), indent=None), "\n"]
    return result, qasm.lines(bloq, 2 + (format == "qasm3"), _comments(result, readout))


def _total(circuit: Circuit, format: str) -> tuple[Export, Iterable[str]]:
    estimate = Estimate(circuit)
    settings = _settings(estimate)
    document: dict[str, Any]
    if format == "qdk":
        document, warnings = qdk.logical_counts(estimate.total), qdk.warnings(estimate.total)
    else:
        document = qref.program(estimate.logical, settings)
        warnings = qref.warnings(estimate.logical)
    result = Export(
        format=format,
        settings=settings,
        counts=estimate.total,
        normalization=circuit.normalization,
        warnings=estimate.warnings + warnings,
    )
    return result, [json.dumps(document, indent=1, allow_nan=False), "\n"]


def _settings(estimate: Estimate) -> dict[str, Any]:
    settings = estimate.circuit.to_dict() | {"t_per_rotation": estimate.logical.t_per_rotation}
    del settings["normalization"]  # an export has its own
    return settings


@or_with_default
def export(
    circuit: Circuit,
    path: str | os.PathLike[str] | None = None,
    *,
    format: str = "qasm",
    gates: str = "rotations",
) -> Export:
    """Write a circuit, or its counts, in the format of another tool.

    A file of gates is unitary, on one register: the qubits of `circuit.bloq`, then its work qubits.
    Starting from all zeros, each of the result's `outputs` has the value

        x(T) = offset + normalization × amplitude of the basis state whose qubits `ones` are 1

    If another method replaced the default one in `compile` and cannot be exported as asked, the
    default method's circuit is exported. The result's `settings` name the method.

    Args:
        circuit: A circuit from `compile`. Of a chain of segments, give one of its `circuits`.
        path: The file, which is written whole or left as it was. With None, the contents are the
            result's `text`. The name never decides the format.
        format: For the gates of one run, `qasm` (OpenQASM 2), `qasm3` or `cirq` (Cirq's JSON). For
            the whole amplitude estimation, `qref` (its call graph, for Bartiq) or `qdk` (its
            logical counts, for Microsoft's estimator).
        gates: `rotations` keeps rotations and Toffolis as they are. `clifford+t` synthesizes them,
            which needs Qiskit: `pip install 'carlq[synthesis]'`.

    Returns:
        An `Export`, whose attributes say how to read the file.

    Raises:
        OptionError: If the format or the gates are unknown or do not suit each other, or the file
            cannot be written.
        LimitError: Before anything is written, if the file would be past a stated limit.
    """
    if not isinstance(circuit, Circuit):
        raise OptionError(
            f"expected a Circuit, not {type(circuit).__name__}. Use carlq.compile, and of a chain"
            " of segments take one of its `circuits`."
        )
    check_format(format)
    check_gates(gates, format, circuit.options.synthesis)
    result, pieces = (
        _one_run(circuit, format, gates) if format in MAX_GATES else _total(circuit, format)
    )
    if path is None:
        return attrs.evolve(result, text="".join(pieces))
    with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="") as file:
        file.writelines(pieces)
    return attrs.evolve(result, warnings=result.warnings + name_warnings(path, format))
