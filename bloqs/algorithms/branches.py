"""The nodes of the path-weighted LCU, and the tables that choose a branch out of a node.

`paths.py` defines both terms.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

import attrs

from bloqs.core.gates import DOUBLE
from bloqs.core.sizes import bits_for
from bloqs.core.symbols import Field, Look
from bloqs.primitives.iteration import Range, append_range
from bloqs.primitives.prepare import PrepareConditional

NODE = Field("waiting bit", 1), Field("level")
"""The parts of the node register, for drawings."""


def node_index(level: int, waiting: bool, order: int) -> int:
    """The value of the node register: the waiting bit, and then the level less 1."""
    return waiting << bits_for(order) | level - 1


@attrs.frozen(cache_hash=True)
class BranchWeights(PrepareConditional):
    """The step's value oracle: a superposition of branches that depends on the node."""

    look = Look(
        "value oracle",
        "O_H",
        {"key": "ℓ"},
        family="oracle",
        holds={"state": "choice"},
        zeros=("state",),
    )
    part = "value oracle"

    @classmethod
    def of(
        cls,
        key_bitsize: int,
        bitsize: int,
        flows: Mapping[int, Mapping[int, Fraction]],
        precision: int = DOUBLE,
    ) -> BranchWeights:
        """Build it from the signed weight of each branch at each key."""
        # Whole weights are exact, and far quicker to hash and to compare than fractions.
        common = math.lcm(*{flow.denominator for own in flows.values() for flow in own.values()})
        ranges: list[Range] = []
        for key, weights in sorted(flows.items()):
            state = tuple(
                (code, code + 1, top * (common // flow.denominator))
                for code, flow in sorted(weights.items())
                if (top := flow.numerator)
            )
            if len(state) == 1:
                state = ((*state[0][:2], 1 if state[0][2] > 0 else -1),)
            append_range(ranges, key, key + 1, state)
        return cls(key_bitsize, bitsize, tuple(ranges), precision)
