"""The plan of the path-weighted LCU."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

import attrs
import numpy as np
from flint import arb
from numpy.typing import NDArray

from carlq.errors import LimitError
from carlq.methods.plans import Plan
from carlq.methods.shared.blocks import Block, exact_norm_squared
from carlq.methods.shared.stencils import Stencil
from carlq.methods.tuned.design import Encoding
from carlq.methods.tuned.flows import NOTHING, Flows
from carlq.methods.tuned.runs import Runs
from carlq.problem.systems.data import FieldData
from carlq.problem.systems.system import PolynomialSystem
from carlq.series.numbers import exact_norm
from carlq.series.precision import rational
from carlq.series.regularizer import Regularizer

MAX_EDGES = 600_000
"""The most edges in the graph of paths: about 5 × levels × degree."""


@attrs.frozen(eq=False, kw_only=True)
class TunedPlan(Plan):
    """The `blocks` that encode each F_j, the `initial` state, and the `flows` of the paths.

    With one variable the F_j and x0 are numbers, which are held in the flows. Where steps are
    shared, `runs` holds their tables, and the branch of a flow is the length of its run, or 0.
    """

    blocks: Mapping[int, Block]
    initial: FieldData
    flows: Flows
    runs: Runs | None = None


def plan_of_nothing(
    system: PolynomialSystem, regularizer: Regularizer, units: NDArray[np.float64]
) -> TunedPlan:
    """The plan for an answer that is exactly 0."""
    return TunedPlan(
        regularizer=regularizer,
        degree=0,
        normalization=Fraction(0),
        units=units,
        blocks={},
        initial=FieldData.of([1.0] * system.fields, system.lattice.shape),
        flows=NOTHING,
    )


def exact_norms(
    encoding: Encoding, initial: FieldData, weights: list[arb], is_scalar: bool
) -> tuple[dict[int, arb], list[arb]]:
    """α_j by degree, and the norm of each level of y0. For one variable both have signs."""

    def signed_norm(block: Block) -> arb:
        norm = arb(rational(exact_norm_squared(block))).sqrt()
        if is_scalar and isinstance(block, Stencil):
            return -norm if (block.entries(exact=False) < 0).any() else norm
        return norm

    radius = arb(initial.listed().item()) if is_scalar else exact_norm(initial)
    norms = {degree: signed_norm(block) for degree, block in encoding.blocks.items()}
    return norms, [weight * radius**level for level, weight in enumerate(weights, 1)]


def step_rotations(blocks: Mapping[int, Block], order: int, has_slots: bool) -> float:
    """Roughly the rotations of one step. Each level has its own, unless there is only one path."""
    blocks = {degree: block for degree, block in blocks.items() if degree <= order}
    chain = not blocks[1].norm and len(blocks) <= 2
    step: float = 4 if chain else (4 + len(blocks)) * order
    if has_slots:
        step += 2 * order + sum(block.rotations for block in blocks.values())
    return step


def check_weights(count: float, order: int) -> None:
    if count > MAX_EDGES:
        raise LimitError(
            f"the paths through {order} levels have {count:.2g} weights, past the limit of"
            f" {MAX_EDGES:,}. Lower --order or --time."
        )
