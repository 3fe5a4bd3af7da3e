"""An estimate's costs as tables: by stage, by bloq, and against the other methods."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from bloqs.algorithms.hamiltonian_simulation import HamiltonianSimulation
from bloqs.core.counting import count_calls
from carlq.cost.estimate import Estimate
from carlq.cost.synthesis import MIXED, T_PER_TOFFOLI
from carlq.numerals import number
from carlq.report.sections import Columns, Paragraph, Section, Title

_COUNTS = ("toffoli", "rotations", "t", "qubits")


def _row(label: str, counts: Mapping[str, int], sign: str = "") -> list[str]:
    return [label, *(sign + number(counts[name]) if name in counts else "" for name in _COUNTS)]


def cost_section(estimate: Estimate, depth: bool) -> Section:
    """The costs of one run, of all the runs, of the circuit around them, and the total."""
    run, bare = estimate.run._asdict(), estimate.logical.bare_run._asdict()
    runs = estimate.repetitions
    rows = [
        ["Cost", f"Toffolis ({T_PER_TOFFOLI} T)", "rotations", "T gates", "qubits"],
        _row("one run", run),
        _row("  of that, to prepare x0", estimate.preparation),
    ]
    if estimate.circuit.gradient_bitsize:
        gradient = {name: run[name] - bare[name] for name in _COUNTS}
        rows.append(_row("  of that, the shared gradient", gradient))
    around = "amplification" if estimate.amplification else "estimation"
    every = {name: runs * bare[name] for name in _COUNTS} | {"qubits": bare["qubits"]}
    rows += [
        _row(f"all {number(runs)} runs", every),
        _row(f"amplitude {around}", estimate.overhead, "+"),
        _row("total", estimate.total._asdict()),
    ]
    notes = list(_notes(estimate))
    if depth:
        depths = estimate.toffoli_depth()
        notes.append(
            f"The Toffoli depth is {number(depths['circuit'])} for one run, and at most"
            f" {number(depths['total'])} in all."
        )
    return [Columns(rows, "<>>>>"), Paragraph(" ".join(notes))]


def _notes(estimate: Estimate) -> Iterator[str]:
    prices, mixed = estimate.logical.prices, estimate.circuit.options.synthesis == MIXED
    if not estimate.amplification:
        sign = estimate.logical.sign_runs
        test = f"a sign test ({number(sign)} runs)" if sign else "a control on each run"
        yield f"The estimation adds reflections, a phase register and {test}."
    each = f"{prices.run} T"
    if prices.one_off != prices.run:
        each += f" ({prices.one_off} outside the runs)"
    kind = "the average of mixed-fallback" if mixed else "typical of"
    yield f"A rotation is {each}: {kind} synthesis, not a bound."
    if count_calls(estimate.circuit.core, HamiltonianSimulation):
        yield "Every signal-processing angle is counted as a rotation."
    if found := estimate.amplification:
        rounds, failure = found["rounds"], 1 - found["final_success_probability"]
        distances = "trace distances" if mixed else "distances in the 2-norm"
        yield (
            f"One run succeeds with probability {number(found['success_probability'])}. After"
            f" {number(rounds)} round{'s' * (rounds != 1)} of amplification, the chance of failure"
            f" is at most {number(max(failure, 1e-15), 2)}. The rounds are set by the norm of the"
            f" truncated series at T, {number(found['norm'])}, which is computed classically. That"
            f" of the solution is {number(found['solution_norm'])}. Errors are {distances} between"
            " normalized states."
        )


def breakdown_section(estimate: Estimate) -> Section:
    parts, total = estimate.breakdown(), estimate.total.t

    def row(name: str, toffoli: str, rotations: int, t: int) -> list[str]:
        return [name, toffoli, number(rotations), number(t), f"{t / (total or 1):.1%}"]

    synthesis = sum(part["synthesis_t"] for part in parts.values())
    rows = [
        ["Total by bloq", "Toffolis", "rotations", "T gates", "share"],
        *(row(name, number(p["toffoli"]), p["rotations"], p["t"]) for name, p in parts.items()),
        row("of all these, synthesis", "", estimate.total.rotations, synthesis),
    ]
    return [Columns(rows, "<>>>>")]


def other_methods(estimate: Estimate) -> Iterator[Section]:
    """The totals of every method under `--method best`, or a line about a much cheaper one."""
    if contenders := estimate.circuit.contenders:
        rows = [["Methods", "T gates", "qubits", "K", "regularizer", "truncation", ""]] + [
            [
                one.method,
                *map(number, (one.t, one.qubits, one.order)),
                str(one.regularizer),
                number(one.truncation_error, 2),
                "chosen" * (one.method == estimate.circuit.options.method),
            ]
            for one in contenders
            if one.reason is None
        ]
        refused = (f"{c.method} does not apply: {c.reason}" for c in contenders if c.reason)
        yield [Columns(rows, "<>>><><"), *map(Paragraph, refused)]
    elif cheaper := estimate.circuit.cheaper:
        counts = f"{number(cheaper.t)} T gates and {number(cheaper.qubits)} qubits"
        yield [Title(f"--method {cheaper.method} is cheaper: it takes {counts}.")]
