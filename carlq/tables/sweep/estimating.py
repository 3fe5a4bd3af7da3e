"""Estimating one combination of a sweep's settings, and making it into a row."""

from __future__ import annotations

import math
import shlex
from typing import Any

from carlq.api import estimate
from carlq.cost.estimate import Estimate
from carlq.cost.physical import PhysicalCost
from carlq.errors import AccuracyError, CarlqError
from carlq.options import Hardware, declarations
from carlq.segments.estimate import CAVEATS, SegmentedEstimate
from carlq.tables.sweep.recipe import Point, Recipe
from carlq.tables.sweep.results import PHYSICAL, Row

_CHOSEN = ("order", "scale", "cutoff", "regularizer", "degree", "normalization")
_COUNTS = ("toffoli", "rotations", "t", "qubits")


def estimate_row(recipe: Recipe, point: Point) -> Row:
    """The row of one point. An error becomes the row's note, so that the other points go on."""
    asked = dict(zip(recipe.axes, point, strict=True))
    options = recipe.options(asked) | dict(recipe.own_bloqs.keywords)
    try:
        hardware = Hardware(**{name: options.pop(name) for name in declarations(Hardware)})
        result = estimate(recipe.problem(asked), hardware=hardware, **options)
        repeat = shlex.join([*recipe.changes(asked), *result.repeat])
        return Row(asked, _values(result) | {"repeat": repeat}, _notes(result))
    except AccuracyError as error:
        kind, reason = "unreachable", str(error)
    except CarlqError as error:
        kind, reason = "failed", str(error)
    except MemoryError:
        kind, reason = "failed", "out of memory. Lower --order, --points or --workers."
    except Exception as error:
        kind, reason = "failed", f"a fault in carlq ({error!r}). Please report it."
    return Row(asked, {}, {kind: " ".join(reason.split())})


def _values(result: Estimate | SegmentedEstimate) -> dict[str, Any]:
    chosen, errors = result.circuit.to_dict(), result.errors
    priced = result.dearest if isinstance(result, SegmentedEstimate) else result.logical
    return {
        "points": result.circuit.problem.system.points,
        **{name: chosen.get(name) for name in _CHOSEN},
        **{f"circuit_{name}": getattr(result.run, name) for name in _COUNTS},
        "repetitions": result.repetitions,
        **{f"total_{name}": getattr(result.total, name) for name in _COUNTS},
        "t_per_rotation": priced.t_per_rotation,
        **{
            f"{part}_error": float(errors[part]) if math.isfinite(errors[part]) else None
            for part in ("truncation", "total")
        },
        **{name: getattr(result.physical, name) for name in PHYSICAL},
    }


def _notes(result: Estimate | SegmentedEstimate) -> dict[str, str]:
    if isinstance(result, SegmentedEstimate):
        about = "the row is in segments, and K and the counts of a run are the largest of any."
        known = {"trivial": result.triviality.note} if result.triviality else {}
        return {"segments": " ".join([about, *CAVEATS])} | known | _physical_notes(result.physical)
    truncation, source = result.errors["truncation"], result.error_kinds["truncation"]
    notes = {}
    if result.circuit.truncation.proof and truncation > result.circuit.settings.error:
        notes["inaccurate"] = "the bound on the truncation error is above the error asked for."
    elif math.isinf(truncation):
        notes["infinite"] = (
            "the truncation error is infinite: the solution or its series blows up before T,"
            " and the output means nothing."
        )
    elif truncation > result.circuit.settings.error:
        notes["inaccurate"] = "the truncation error is above the error asked for."
    if doubt := result.circuit.truncation_error.doubt:
        notes["unknown"] = f"the truncation error is unknown: {doubt}."
    elif result.circuit.truncation.proof:
        notes["proved"] = f"the truncation error is {source}."
    elif source != "measured":
        notes["smaller_grid"] = f"the truncation error is {source}."
    if warnings := result.circuit.truncation.warnings:
        notes["search"] = " ".join(warnings)
    if result.triviality:
        notes["trivial"] = result.triviality.note
    if result.circuit.problem.expansion and result.circuit.settings.order is None:
        chosen = result.circuit.problem.expansion
        if (chosen.about, chosen.basis) != ("default", "fields"):
            sentence = result.circuit.to_dict()["expansion"]
            notes["expansion"] = sentence[0].lower() + sentence[1:]
    if result.circuit.contenders:
        notes["method"] = f"the cheapest method is {result.circuit.options.method}."
    if "as declared" in result.error_kinds.values():
        notes["declared"] = "the error of your own bloqs is as declared, not bounded."
    return notes | _physical_notes(result.physical)


def _physical_notes(physical: PhysicalCost) -> dict[str, str]:
    notes = {}
    if physical.reason:
        verdict = "the physical cost is unknown" if physical.unknown else "no physical cost"
        notes["infeasible"] = f"{verdict}: {physical.reason}"
    elif beyond := physical.notes:
        notes["extrapolated"] = " ".join([beyond[0], *(n[0].upper() + n[1:] for n in beyond[1:])])
    return notes
