"""What `print` and a notebook show of a circuit, an estimate and a verification."""

from __future__ import annotations

from carlq.circuit import Circuit
from carlq.cost.estimate import Estimate
from carlq.numerals import number
from carlq.report import summary
from carlq.report.sections import Columns, Paragraph, Section
from carlq.report.view import View
from carlq.simulate.verification import Verification


def circuit_view(circuit: Circuit) -> View:
    """What was chosen, the gates and registers of one run, and how the answer is read."""
    estimate, signature = Estimate(circuit), circuit.bloq.signature
    run = estimate.run
    gates = [["One run", "count"]] + [
        [label, number(count)]
        for label, count in (
            ("Toffolis", run.toffoli),
            ("rotations", run.rotations),
            ("T gates, all told", run.t),
        )
    ]
    widths = {register.name: register.total_bits() for register in signature}
    widths |= {"work qubits": run.qubits - signature.n_qubits(), "total": run.qubits}
    registers = [["Register", "qubits"], *([name, number(int(n))] for name, n in widths.items())]
    if circuit.options.task == "state":
        reading = "Where the register flags is 0, the register state holds the normalized solution."
    else:
        offset = f"{circuit.offset:.12g} plus " if circuit.offset else ""
        reading = (
            f"Every register starts at 0. The output is {offset}N times the amplitude of the basis"
            " state that outcome() gives."
        )
    sections: list[Section] = [
        summary.circuit_section(circuit),
        [Columns(gates, "<>")],
        [Columns(registers, "<>"), Paragraph(reading)],
    ]
    return View(sections, estimate.warnings)


def estimate_view(estimate: Estimate) -> View:
    return View(summary.estimate_sections(estimate), estimate.warnings)


def verification_view(result: Verification) -> View:
    answer = f"circuit {result.output_value:.12g}, classical {result.output_classical:.12g}"
    if result.state_error is not None:
        answer = f"the prepared state is {number(result.state_error, 2)} from the solution's"
    checks = summary.check_sections(result, "Check", answer)
    return View([summary.circuit_section(result.circuit), *checks])
