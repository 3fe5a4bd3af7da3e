"""The call graph of the whole computation, as a QREF program that Bartiq compiles."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from qualtran import Bloq

from bloqs.core.base import WiredBloq, callees, plain, qubit_count
from bloqs.core.counting import GateCounts, count_gates
from bloqs.core.gates import is_gate
from carlq.cost.logical import LogicalCost
from carlq.cost.synthesis import Prices, t_count
from carlq.errors import LimitError

MAX_ROUTINES = 1000
"""The most routines. QREF repeats one wherever it is called, so the tree is cut at a depth."""
MAX_T = 10**4000
"""The most T gates, since Python reads no integer of more than 4,300 digits from JSON."""
_EXACT_IN_BARTIQ = 10**15


def _subroutines(bloq: Bloq) -> dict[Bloq, int]:
    """The callees that cost something and are not gates. A bloq from outside carlq has none."""
    if not isinstance(plain(bloq), WiredBloq):
        return {}
    return {
        callee: times
        for callee, times in callees(bloq).items()
        if not is_gate(callee) and any(count_gates(callee)._replace(gates=0))
    }


def _depth_that_fits(bloq: Bloq) -> int:
    depth, routines, level = 0, 1, Counter({bloq: 1})
    while level:
        below: Counter[Bloq] = Counter()
        for caller, places in level.items():
            calls = _subroutines(caller)
            # One for each callee, one for each repetition, and one for the caller's own gates.
            routines += places * (len(calls) + sum(n > 1 for n in calls.values()) + bool(calls))
            if routines > MAX_ROUTINES:
                return depth
            below.update(dict.fromkeys(calls, places))
        depth, level = depth + 1, below
    return depth


def _additive(gates: GateCounts, t: int) -> list[dict[str, Any]]:
    values = gates._asdict() | {"t": t}
    del values["gates"]
    return [{"name": name, "type": "additive", "value": value} for name, value in values.items()]


def _identifier(bloq: Bloq) -> str:
    name = str(bloq).replace("†", "_inverse").replace("C[", "Controlled_")
    return re.sub(r"\W+", "_", name, flags=re.ASCII).lstrip("0123456789_").rstrip("_")[:60]


def _routine(bloq: Bloq, name: str, depth: int, prices: Prices) -> dict[str, Any]:
    """The QREF routine of a bloq. Only leaves carry gate counts, which the reader adds up."""
    resources = [{"name": "qubits", "type": "qubits", "value": qubit_count(bloq)}]
    own, children, prices = count_gates(bloq), [], prices.inside(bloq)
    for number, (callee, times) in enumerate(_subroutines(bloq).items() if depth else (), 1):
        own = own.plus(count_gates(callee), -times)
        label = f"{_identifier(callee)}_{number}"
        child = _routine(callee, label, depth - 1, prices)
        if times > 1:
            repetition = {"count": times, "sequence": {"type": "constant", "multiplier": 1}}
            child = {"name": f"repeat_{label}", "repetition": repetition, "children": [child]}
        children.append(child)
    if not children:
        return {"name": name, "resources": resources + _additive(own, prices.t_count(bloq))}
    if any(own._replace(gates=0)):
        children.append({"name": "gates", "resources": _additive(own, t_count(own, prices.run))})
    return {"name": name, "resources": resources, "children": children}


def program(cost: LogicalCost, meta: Mapping[str, Any]) -> dict[str, Any]:
    """The QREF document of `cost.bloq`. Users' names belong in `meta`, which nothing parses."""
    if cost.total.t > MAX_T:
        raise LimitError("the counts have more digits than Bartiq can read. Lower --order.")
    root = _routine(cost.bloq, "carlq", _depth_that_fits(cost.bloq), cost.prices)
    return {"version": "v1", "program": {"name": root.pop("name"), "meta": dict(meta), **root}}


def warnings(cost: LogicalCost) -> list[str]:
    if cost.total.t < _EXACT_IN_BARTIQ:
        return []
    return ["the counts in the file are exact, but Bartiq rounds their sums to 15 digits."]
