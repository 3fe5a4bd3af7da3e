"""Our physical costs, beside those of Microsoft's QDK estimator."""

import json
import os
import warnings
from typing import Any

import carlq
from benchmarks.measure import BenchmarkError
from benchmarks.pages import Table
from carlq.cost.synthesis import T_PER_TOFFOLI
from carlq.numerals import number

_ROWS = "Logical qubits", "T gates, all told", "Code distance", "Factories", "Physical qubits"


def _theirs(counts: dict[str, int], failure_budget: float) -> list[float]:
    os.environ["QDK_PYTHON_TELEMETRY"] = os.environ["QSHARP_PYTHON_TELEMETRY"] = "none"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            from qdk.estimator import LogicalCounts
        except ImportError:
            raise BenchmarkError("QDK is not installed. Install carlq[dev].") from None
        found: Any = LogicalCounts(counts).estimate({"errorBudget": failure_budget})
    physical = found["physicalCounts"]
    return [
        counts["numQubits"],
        physical["breakdown"]["numTstates"],
        found["logicalQubit"]["codeDistance"],
        physical["breakdown"]["numTfactories"],
        physical["physicalQubits"],
        physical["runtime"] * 1e-9,
    ]


def comparison() -> Table:
    circuit = carlq.compile(carlq.load("logistic"), order=12, scale=4, cutoff=6)
    estimate, budget = carlq.estimate(circuit), carlq.Hardware().failure_budget
    total, ours = estimate.total, estimate.physical
    synthesized = {
        "numQubits": total.qubits,
        "cczCount": total.toffoli,
        "tCount": total.t - T_PER_TOFFOLI * total.toffoli,
        "measurementCount": total.measurements,
    }
    layout = ours.code_distance, ours.factories, ours.physical_qubits, ours.run_time
    *counts, seconds = zip(
        [total.qubits, total.t, *layout],
        _theirs(synthesized, budget),
        _theirs(json.loads(carlq.export(circuit, format="qdk").text), budget),
        strict=True,
    )
    rows = [[name, *map(number, row)] for name, row in zip(_ROWS, counts, strict=True)]
    rows.append(["Run time, in minutes", *(f"{time / 60:.1f}" for time in seconds)])
    return Table(["", "carlq", "QDK, given carlq's T gates", "QDK, given the rotations"], rows)


TABLES = (comparison,)
