"""Exported counts, and our physical cost, in Microsoft's estimator."""

import json
from pathlib import Path

import pytest

import carlq

DEMO = {"order": 3, "scale": 4, "cutoff": 3, "regularizer": "smooth", "time": 2}


@pytest.fixture
def qdk_estimate(monkeypatch):
    for package in ("QDK", "QSHARP"):
        monkeypatch.setenv(f"{package}_PYTHON_TELEMETRY", "none")
    from qdk import telemetry
    from qdk.estimator import LogicalCounts

    assert not telemetry.TELEMETRY_ENABLED
    return lambda counts, parameters: LogicalCounts(counts).estimate(parameters)


def test_qdk_estimates_the_logical_counts(qdk_estimate):
    demo = carlq.compile(carlq.load("logistic"), **DEMO)
    exported, total = carlq.export(demo, format="qdk"), carlq.estimate(demo).total
    counts = json.loads(exported.text)
    result = qdk_estimate(counts, {})
    assert counts.items() <= result["logicalCounts"].items()
    assert counts["numQubits"] == total.qubits
    breakdown = result["physicalCounts"]["breakdown"]
    synthesis = total.rotations * breakdown["numTsPerRotation"]
    assert breakdown["numTstates"] == 4 * total.toffoli + total.bare_t + synthesis
    assert (exported.scope, exported.counts) == ("total", total)


def test_qdk_export_warns_where_qdk_wraps_the_run_time(qdk_estimate):
    circuit = carlq.compile(carlq.load("logistic"), error=3e-13, **DEMO)
    exported = carlq.export(circuit, format="qdk")
    result = qdk_estimate(json.loads(exported.text), {})
    depth = result["physicalCounts"]["breakdown"]["logicalDepth"]
    assert depth * result["logicalQubit"]["logicalCycleTime"] > 2**64
    assert any("wraps" in warning for warning in exported.warnings)


def test_a_mid_sized_case_is_near_microsofts_estimator(qdk_estimate):
    problem = carlq.load("logistic")
    estimate = carlq.estimate(problem, order=12, scale=4, cutoff=6, regularizer="smooth")
    total, ours = estimate.total, estimate.physical
    counts = {
        "numQubits": total.qubits,
        "cczCount": total.toffoli,
        "tCount": total.t - 4 * total.toffoli,
        "measurementCount": total.measurements,
    }
    theirs = qdk_estimate(counts, {"errorBudget": 0.01})
    distance, physical = theirs["logicalQubit"]["codeDistance"], theirs["physicalCounts"]
    breakdown = physical["breakdown"]
    assert 1e7 < total.t < 1e11
    # The same layout, at a distance that differs only through the fit of the error rate.
    assert 0 <= ours.code_distance - distance <= 4
    tiles = (ours.physical_qubits - ours.factory_qubits) / (2 * ours.code_distance**2)
    assert tiles == breakdown["algorithmicLogicalQubits"]
    # QDK's cycle is 0.4 µs, and it spends 3 steps on a Toffoli and 1 on a measurement.
    steps = counts["tCount"] + 3 * total.toffoli + total.measurements
    assert physical["runtime"] == steps * distance * 400
    assert ours.run_time / (1e-6 * ours.code_distance) == pytest.approx(steps, rel=0.2)
    assert 1 < ours.physical_qubits / physical["physicalQubits"] < 4


def test_the_manuals_recipe_lays_out_the_readmes_estimate(qdk_estimate):
    page = (Path(__file__).parents[2] / "docs/reference/output-files.md").read_text("utf-8")
    (recipe,) = (code for code in page.split("```") if "qre.estimate(" in code)
    exec(recipe.removeprefix("python"), names := {"carlq": carlq, "json": json})
    estimate = carlq.estimate(carlq.load("kpp-fisher"), time=10, error=1e-3)
    assert names["counts"]["cczCount"] == estimate.total.toffoli
    assert names["smallest"].error <= 0.01
    assert 1 / 4 < names["smallest"].qubits / estimate.physical.physical_qubits < 4
