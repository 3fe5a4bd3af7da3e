"""The sections of the printed reports of a circuit, an estimate and a verification."""

from __future__ import annotations

import re
from collections.abc import Sequence

import sympy

from carlq.circuit import Circuit
from carlq.cost.estimate import Estimate
from carlq.cost.symbolic import assumptions
from carlq.methods.shared.diagnosis import liu_ratio
from carlq.numerals import number
from carlq.problem.messages import plain
from carlq.report import cost_table
from carlq.report.sections import Columns, Flags, Paragraph, Section, Title, as_text
from carlq.report.solution import expansion_lines
from carlq.segments.verification import LoopVerification
from carlq.simulate.verification import Verification

_ERROR_PARTS = {
    "truncation": "truncation",
    "polynomial": "polynomial",
    "block_encoding": "encoding and synthesis",
    "preparation": "preparation",
    "measurement": "measurement",
}
_MEANINGS = {
    "K": "the order",
    "n": "the degree",
    "L": "the grid's points",
    "J": "the number of Hamiltonian simulations",
    "V": "the values of the clock",
    "G": "the terms of a Taylor step",
    "D": "the rows of the Carleman matrix",
    "b": "the bits of a time",
    "w": "the bits of a particle",
    "M": "the Toffolis of one set of tables",
    "Y": "its rotations",
    "Q": "its qubits",
    "N": "the normalization",
    "epsilon": "the measurement error",
    "R": "the repetitions",
}


def circuit_section(circuit: Circuit) -> Section:
    """What the circuit computes, and what was chosen."""
    facts, settings = circuit.to_dict(), circuit.settings
    values = [f"order K = {facts['order']}"]
    chosen = [] if settings.order else ["K"]
    if facts["regularizer"] == "none":
        values.append("plain Carleman")
    else:
        cutoff = facts["cutoff"] if isinstance(facts["cutoff"], str) else f"{facts['cutoff']:g}"
        values += [f"scale c = {facts['scale']:.15g}", f"cutoff M = {cutoff}", facts["regularizer"]]
        chosen += [s for s, given in (("c", settings.scale), ("M", settings.cutoff)) if not given]
    note = f" (chosen: {', '.join(chosen)})" if chosen else ""
    polynomial = f"degree {facts['degree']}, normalization N = {number(facts['normalization'])}"
    if facts["condition_number"]:
        polynomial += f", condition number bound {number(facts['condition_number'])}"
    if circuit.gradient_bitsize:
        polynomial += f", phase gradient of {circuit.gradient_bitsize} bits"
    if (ratio := liu_ratio(circuit.problem, settings.time)) is not None:
        polynomial += f", Liu et al.'s ratio {number(ratio)}"
    title = plain(f"{facts['problem']}: {facts['output']} at t = {facts['time']:g}")
    return [
        Title(f"{title}, {facts['method']} circuit"),
        Paragraph(", ".join(values) + note),
        Paragraph(polynomial),
        *map(Title, expansion_lines(facts["expansion"], circuit.added_variables)),
        *(Paragraph(line, indented=False) for line in replacement_lines(circuit)),
    ]


def replacement_lines(circuit: Circuit) -> list[str]:
    """A sentence that says why another method replaced the default, or nothing if none did."""
    if (default := circuit.replaced) is None:
        return []
    why = f"takes {number(default.t)} T gates." if default.t else f"refuses: {default.reason}"
    return [f"--method {circuit.options.method} replaces {default.method}, which {why}"]


def _on_truncation(circuit: Circuit) -> tuple[str, ...]:
    """The words beside the truncation error, and then any sentence to put under the table."""
    measured, margin = circuit.truncation_error, circuit.to_dict()["margin"]
    worst = ""
    if margin and not measured.doubt:
        worst = f"; {number(measured.worst, 2)} if c moves by {100 * margin:g}%"
    if measured.source in ("measured", "unknown"):
        return (measured.source + worst,)
    return measured.source.partition(",")[0], f"Truncation was {measured.source}{worst}."


def _error_section(estimate: Estimate) -> Section:
    kinds, errors = estimate.error_kinds, estimate.errors
    if estimate.amplification:
        del errors["measurement"]
    kinds["truncation"], *on_truncation = _on_truncation(estimate.circuit)
    if (since := estimate.circuit.settings.since) and not estimate.amplification:
        on_truncation.append(f"The truncation error is that from t = {since:g} on.")
    budget = [["Error, in total", number(errors["total"], 2), ""]] + [
        [label, number(errors[part], 2), kinds.get(part, "")]
        for part, label in _ERROR_PARTS.items()
        if part in errors
    ]
    if parts := estimate.circuit.method.error_parts(estimate.circuit.plan):  # for the polynomial
        budget[2:3] = [[label, number(error, 2), "bounded"] for label, error in parts.items()]
    return [Columns(budget, "<><"), *map(Paragraph, on_truncation)]


def estimate_sections(
    estimate: Estimate, depth: bool = False, changes: Sequence[str] = ()
) -> list[Section]:
    """One screen: what was chosen, the cost, the error and the hardware.

    Args:
        changes: The options with which the problem was changed.
    """
    circuit, doubt = estimate.circuit, estimate.circuit.truncation_error.doubt
    unknown = f"The truncation error is unknown, so the answer may be wrong: {doubt}."
    hardware = estimate.physical.summary().splitlines()
    hardware += [estimate.classical.summary()] if estimate.classical else []
    chose_scale = circuit.plan.regularizer.has_scale and not circuit.settings.scale
    options = Flags("To repeat with no search:", [*changes, *estimate.repeat])
    repeat = [options] if circuit.truncation.stop or chose_scale else []
    sections: list[Section] = [[Paragraph(unknown, indented=False)]] if doubt else []
    return [
        *sections,
        [*circuit_section(circuit), *repeat],
        cost_table.cost_section(estimate, depth),
        _error_section(estimate),
        [Title("Hardware"), *map(Paragraph, hardware)],
        *cost_table.other_methods(estimate),
    ]


def _readable(formula: sympy.Expr, latex: bool) -> str:
    """A formula as text or LaTeX, with each ⌈log(x)/log(2)⌉ written as a logarithm to base 2."""
    names = {}
    for width in formula.atoms(sympy.ceiling):
        (size,) = (log.args[0] for log in width.atoms(sympy.log) if log.free_symbols)
        name = rf"\lceil\log_2({sympy.latex(size)})\rceil" if latex else f"ceiling(log2({size}))"
        names[width] = sympy.Symbol(name)
    renamed = formula.xreplace(names)
    if latex:
        return sympy.latex(renamed, symbol_names={s: s.name for s in names.values()})
    return str(renamed)


def formula_strings(estimate: Estimate, style: str) -> dict[str, str]:
    return {name: _readable(f, style == "latex") for name, f in estimate.formulas().items()}


def formulas_scope(estimate: Estimate, style: str) -> str:
    """What the formulas hold for, and what each symbol is, with its value in this estimate."""
    strings = formula_strings(estimate, style)
    used = set(re.findall(r"[A-Za-z]+", " ".join(strings.values())))
    values = {symbol.name: value for symbol, value in estimate.symbol_values().items()}
    legend = ", ".join(
        f"{symbol} is {text} ({number(int(v) if (v := values[symbol]).is_Integer else float(v))})"
        for symbol, text in _MEANINGS.items()
        if symbol in used
    )
    scope = (
        "Upper bounds for sizes from 3 up, with synthesized rotations, about this point of"
        " expansion. Every symbol takes its value in the circuit that is to be bounded: those in"
        " brackets are for this one, and change with the order."
    )
    if "n" in used:
        scope += " They hold at every degree."
    if used & {"Heaviside", "theta"}:
        step = "θ(x, 1)" if style == "latex" else "Heaviside(x, 1)"
        scope += (
            f" {step} is 1 from x = 0 up, and 0 below. Such a term allows for another shape of"
            " circuit: shared steps at a high degree, or a dense F1 on a short grid. That for"
            " shared steps assumes that they have no more layers than steps."
        )
    if "L" in used:
        scope += " What is constant along this grid, its ends apart, is taken to be so on any."
    return " ".join([scope, *assumptions(estimate.logical), f"{legend}."])


def formulas_text(estimate: Estimate, style: str) -> str:
    strings = formula_strings(estimate, style)
    heading = as_text([[Paragraph(formulas_scope(estimate, style), indented=False)]])
    if style == "latex":
        rows = " \\\\\n".join(rf"\text{{{name}}} &\le {text}" for name, text in strings.items())
        return f"{heading}\n\\begin{{align*}}\n{rows}\n\\end{{align*}}"
    return "\n".join([heading, *(f"  {name} <= {text}" for name, text in strings.items())])


def check_sections(
    result: Verification | LoopVerification, heading: str, answer: str
) -> list[Section]:
    """A table of the checks under `heading`, any notes, and the verdict with `answer`."""
    rows = [[heading, "deviation", "allowed", ""]] + [
        [c.name, number(c.deviation, 2), number(c.tolerance, 2), "ok" if c.passed else "FAILED"]
        for c in result.checks
    ]
    notes: list[Section] = [[Paragraph(f"Note: {note}", False)] for note in result.warnings]
    verdict = "Passed" if result.passed else "FAILED"
    return [[Columns(rows, "<>><")], *notes, [Title(f"{verdict}: {answer}.")]]
