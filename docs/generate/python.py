"""The page of the Python interface. What is listed here is public."""

import inspect
from collections.abc import Iterator
from typing import Any

import carlq
from carlq import testing
from carlq.cost.logical import Counts
from carlq.cost.physical import PhysicalCost
from carlq.diagrams.stability import Stability
from carlq.report.exports.readout import Output
from carlq.report.exports.writing import Export
from carlq.search.solving import Solution
from carlq.segments.chain import Chain
from carlq.segments.estimate import SegmentedEstimate
from carlq.segments.verification import LoopVerification
from carlq.simulate.verification import Verification
from carlq.tables.sweep.results import Row
from docs.generate.docstrings import Reference

SECTIONS = {
    "Making a problem": "load from_equations from_matrices Problem DeclaredProblem",
    "Solving classically": "solve Solution stability Stability",
    "The Carleman matrix": (
        "kronecker_matrix kronecker_state monomial_matrix monomial_state block_encoding"
    ),
    "Compiling": "compile Circuit Chain to_cirq",
    "Costing": "estimate Estimate SegmentedEstimate Counts Hardware PhysicalCost",
    "Verifying": "verify Verification LoopVerification",
    "Tables": "table Table Row",
    "Drawings and exports": "draw list_parts Drawing export Export Output",
    "Errors": "CarlqError ProblemError OptionError LimitError AccuracyError",
    "`carlq.testing`": " ".join(testing.__all__),
}
"""A function comes before a class of the same name, and so has the plain anchor."""

MEMBERS: dict[type, str] = {
    carlq.Problem: "name variables field_names system offsets scales basis to_user",
    Solution: (
        "name variables output error engine perturbation regularizer order scale cutoff rate about"
        " basis expansion added_variables chosen times solution plain reference output_solution"
        " output_plain output_reference since max_error max_errors converged uncertainty"
        " reference_uncertainty warnings plot"
    ),
    Stability: (
        "name output varied time regularizer cutoff scales initial orders classes values errors"
        " reference limits warnings"
    ),
    carlq.Circuit: "bloq order degree normalization outcome value to_dict",
    Chain: "circuits",
    carlq.Estimate: (
        "circuit bloq run total repetitions preparation overhead estimation errors error_kinds"
        " warnings amplification cheaper_method repeat classical physical plot breakdown"
        " toffoli_depth formulas symbol_values to_dict"
    ),
    SegmentedEstimate: (
        "segments total repetitions errors error_kinds warnings repeat physical plot to_dict"
    ),
    Counts: "toffoli rotations bare_t t measurements qubits",
    PhysicalCost: (
        "feasible reason physical_qubits run_time failure_probability code_distance data_block"
        " factory factories factory_distances extrapolated trade_off summary to_dict"
    ),
    Verification: "passed checks values classical warnings to_dict",
    LoopVerification: "passed checks values classical warnings to_dict",
    carlq.Table: "rows complete load save render plot to_pandas resume rerun",
    Row: "values failure notes",
    carlq.Drawing: "caption text svg latex save",
    Export: "text normalization outputs scope counts damped clifford_t warnings settings to_dict",
    Output: "name offset ones",
}
"""The public attributes and methods of each class."""

_PROBLEM_PARTS = ("name", "system", "field_names", "offsets", "scales")


def subjects() -> dict[str, Any]:
    """Everything that the page describes, by name."""
    named = {name: getattr(module, name) for module in (carlq, testing) for name in module.__all__}
    return named | {kind.__name__: kind for kind in MEMBERS}


def _call(subject: Any) -> inspect.Signature | None:
    """None for an exception, and for a class that only carlq makes."""
    if subject is carlq.Problem:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Signature([inspect.Parameter(name, kind) for name in _PROBLEM_PARTS])
    if inspect.isclass(subject) and subject not in (carlq.Hardware, carlq.DeclaredProblem):
        return None
    return inspect.signature(subject)


def _anchors() -> dict[str, str]:
    """GitHub's, in which a heading that repeats an earlier one ends in -1."""
    anchors: dict[str, str] = {}
    for name in " ".join(SECTIONS.values()).split():
        plain = f"#{name.lower()}"
        anchors[name] = plain + "-1" * (plain in anchors.values())
    return anchors


def files() -> dict[str, str]:
    described, anchors = subjects(), _anchors()
    if unplaced := sorted(described.keys() ^ anchors.keys()):
        raise ValueError(f"SECTIONS in docs/generate/python.py must gain or lose {unplaced}")
    reference = Reference(anchors | {n: f"bloqs.md#{n.lower()}" for n in carlq.bloqs.__all__})

    def parts() -> Iterator[str]:
        yield reference.opening("python", {t: names.split() for t, names in SECTIONS.items()})
        for title, names in SECTIONS.items():
            yield f"## {title}"
            if "testing" in title:
                yield inspect.getdoc(testing) or ""
            for name in names.split():
                subject = described[name]
                members = MEMBERS.get(subject, "").split()
                yield from reference.entry(name, subject, members, _call(subject))
                yield from reference.methods(subject, members)

    return {"python.md": reference.page(parts())}
