"""The plan of a circuit that evolves the lifted state."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import accumulate
from operator import mul

import attrs
import numpy as np
from flint import arb

from bloqs.encodings.levels import IDENTITY, Branch
from carlq.errors import LimitError
from carlq.methods.plans import Plan
from carlq.methods.shared.blocks import Block
from carlq.methods.shared.lifted.design import LEAST_ERROR, MOST_ERROR, Design
from carlq.methods.shared.lifted.levels import Sector
from carlq.methods.shared.stencils import Stencil
from carlq.options import Settings
from carlq.problem.systems.data import FieldData
from carlq.series.numbers import exact_norm, log_of, midpoint
from carlq.series.precision import rational

SEARCH_SHARE = 0.025
"""The share of the error that is sure to be left when a search for the order has taken its own."""


@attrs.frozen(eq=False, kw_only=True)
class LiftedPlan(Plan):
    """The numbers of a circuit that evolves the lifted state.

    The encoded matrix is A - μ + `offset`, less its skew part, with the levels scaled.

    Attributes:
        blocks: What encodes each F_j.
        skew: What encodes the skew part of F1, if that is encoded apart.
        initial: x0, in the circuit's units.
        start: The signed weight of each starting level.
        nodes: The (sector, level) pairs that occur.
        branches: The blocks of the encoded matrix.
        error: The error of the evolution, as a share of its norm.
        log_growth: μt, for the highest starting level.
        bound: C, such that ‖e^{(A - μ)s}‖ ≤ C up to t.
    """

    initial: FieldData
    start: Mapping[int, Fraction]
    blocks: Mapping[int, Block] = attrs.field(factory=dict)
    skew: Stencil | None = None
    nodes: list[tuple[int, int]] = attrs.field(factory=lambda: [(0, 1)])
    branches: list[Branch] = attrs.field(factory=list)
    offset: float = 0.0
    error: float = MOST_ERROR
    log_growth: float = 0.0
    bound: float = 1.0

    @property
    def order(self) -> int:
        """The highest level that has any weight."""
        return self.nodes[-1][1]

    @property
    def has_sectors(self) -> bool:
        return self.nodes[-1][0] > 0


def evolution_error(size: Fraction, settings: Settings) -> float:
    """Choose the evolution's relative error, where its norm is `size` in the output's units.

    The cost goes as ln(size/share·ε)/(1 - share), which is least at a share of about one over
    that logarithm.
    """
    log_ratio = log_of(size) - math.log(settings.error)
    share = 1 / (4 + max(log_ratio, 0))
    share = share if settings.order else min(share, SEARCH_SHARE)
    if (log_error := math.log(share) - log_ratio) < math.log(LEAST_ERROR):
        raise LimitError(
            f"the evolution would have to be right to 1e{log_error / math.log(10):.0f}, past"
            f" the limit of {LEAST_ERROR:g}. Lower --order or --time, or use --method best."
        )
    return math.exp(min(log_error, math.log(MOST_ERROR)))


def _scales(sector: Sector) -> dict[int, Fraction]:
    """The scale s_k of each level, as exact fractions, so that equal ratios give equal blocks."""
    gaps = np.diff(sector.levels).tolist()
    steps = (Fraction(math.exp(r)) ** -gap for r, gap in zip(sector.log_ratios, gaps, strict=True))
    return dict(zip(sector.levels.tolist(), accumulate([Fraction(1), *steps], mul), strict=True))


def start_weights(
    design: Design, sectors: list[Sector], weights: list[arb], time: float
) -> tuple[dict[int, Fraction], Fraction]:
    """The signed weight of each starting level, and N apart from the evolution's own α."""
    system = design.frame.system
    radius = arb(system.initial.item()) if system.size == 1 else exact_norm(system.data)
    terms = {}
    for sector in sectors:
        scales, growth = _scales(sector), (arb(sector.growth) * time).exp()
        for level in list(scales)[-1:] if design.scaling.sectors else scales:
            terms[level] = weights[level - 1] * radius**level * rational(scales[level]) * growth
    if design.scaling.sectors:
        start = {level: midpoint(term) for level, term in terms.items()}
        return start, sum(map(abs, start.values()), Fraction(0))
    norm = sum((term * term for term in terms.values()), arb(0)).sqrt()
    return {level: midpoint(term * abs(term)) for level, term in terms.items()}, midpoint(norm)


def level_matrix(
    design: Design, sectors: list[Sector]
) -> tuple[list[tuple[int, int]], list[Branch], float]:
    """The nodes and the branches of A - μ + offset, and the offset that centres its diagonal."""
    (frame, linear, scaling), top = design, int(sectors[-1].levels[-1])
    shift, norm, fill = map(Fraction, (linear.block.shift, linear.block.norm, linear.fill(top)))
    if top > 1 and math.isclose(norm, abs(shift), rel_tol=1e-14):  # as for a Laplacian
        norm, fill = abs(shift), -shift
    diagonal: dict[tuple[int, int], Fraction] = {}
    hops: dict[int, dict[tuple[int, int], Fraction]] = {j: {} for j in sectors[-1].strongest}
    for sector in sectors:
        scales, code = _scales(sector), (int(sector.levels[-1]) - 1) * scaling.sectors
        for level, scale in scales.items():
            diagonal[code, level] = level * shift - (top - level) * fill - Fraction(sector.growth)
            for degree in (degree for degree in hops if level + degree - 1 in scales):
                block = frame.nonlinear[degree]
                size = Fraction(block.norm)
                if frame.system.size == 1 and isinstance(block, Stencil):
                    size = level * Fraction(block.values.item())
                hops[degree][code, level] = size * scale / scales[level + degree - 1]
    offset = -(max(diagonal.values()) + min(diagonal.values())) / 2
    branches = [
        Branch(IDENTITY, {node: value + offset for node, value in diagonal.items()}),
        Branch(1, dict.fromkeys(diagonal, norm), fill),
        *(Branch(degree, strengths) for degree, strengths in sorted(hops.items())),
    ]
    return list(diagonal), [branch for branch in branches if branch.alpha(1)], float(offset)
