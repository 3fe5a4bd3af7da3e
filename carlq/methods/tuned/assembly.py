"""The bloq of a plan of the tuned method."""

from __future__ import annotations

from collections.abc import Mapping

from qualtran import Bloq

from bloqs.algorithms.branches import node_index
from bloqs.algorithms.paths import Edge, PathStep, PathWeightedLCU, PrepareNodes
from bloqs.algorithms.runs import RunStep, SharedStep, StepRun
from bloqs.core.encoding import WiredEncoding
from bloqs.core.sizes import bits_for
from carlq.methods.shared.blocks import Given
from carlq.methods.shared.oracles import encode
from carlq.methods.shared.preparation import prepare_data
from carlq.methods.tuned.plan import TunedPlan


def _run_steps(plan: TunedPlan, encodings: dict[int, WiredEncoding]) -> tuple[RunStep, ...]:
    assert plan.runs is not None
    order, bits = max(plan.runs.stays), plan.precision
    step = SharedStep.of(plan.runs.stays, encodings, bits)
    middles = tuple(StepRun.middle(*shares, order, bits) for shares in plan.runs.halvings)
    lengths = [max(flow.branch for flow in flows) for flows in plan.flows.steps]
    counter = bits_for(sum(length or 1 for length in lengths))
    runs = {n: StepRun(step, middles[: n.bit_length() - 1], counter) for n in set(lengths) if n}
    return tuple(
        RunStep.from_flows(
            ((f.source, f.target, f.amount) for f in flows), order, runs.get(n), bits
        )
        for flows, n in zip(plan.flows.steps, lengths, strict=True)
    )


def assembled(
    plan: TunedPlan, slot: int, given: Mapping[int, WiredEncoding], prepare: Bloq | None
) -> PathWeightedLCU:
    """The plan's bloq on slots of `slot` qubits, with any encodings and preparation given."""
    flows, bits = plan.flows, plan.precision
    encodings = {
        degree: given[degree] if isinstance(block, Given) else encode(block, bits)
        for degree, block in plan.blocks.items()
        if slot and block.norm
    }
    order = max(plan.runs.stays) if plan.runs else max(level for level, _ in flows.start)
    nodes = sorted((node_index(*node, order), flow) for node, flow in flows.start.items())
    start = PrepareNodes(bits_for(order) + 1, tuple((n, n + 1, f) for n, f in nodes), bits)
    if prepare is None and slot:
        prepare = prepare_data(plan.initial, bits)
    if plan.runs:
        return PathWeightedLCU(order, start, prepare, _run_steps(plan, encodings))
    edges = ([Edge(*f.source, f.branch, f.amount, f.odds) for f in step] for step in flows.steps)
    steps = (PathStep.from_edges(step, order, slot, encodings, bits) for step in edges)
    return PathWeightedLCU(order, start, prepare, tuple(steps))
