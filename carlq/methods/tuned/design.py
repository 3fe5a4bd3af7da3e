"""The free choices of the tuned circuit, and the descents that make them."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from itertools import product

import attrs
import numpy as np
from numpy.typing import NDArray

from carlq.descent import descend
from carlq.methods.shared.blocks import Block, rescaled
from carlq.methods.tuned.levels import Levels

MAX_SCALED_FIELDS = 8
_MAX_STAIRS = 16
_CENTRES = ((1, 0, 0), (0.5, 0.5, 0), (0, 1, 0), (1, 0, -0.25), (0, 1, -0.5))

Cost = Callable[["TunedDesign"], float]


@attrs.frozen(eq=False)
class Encoding:
    """How the F_j are encoded, for the variables x[f] / scales[f].

    Args:
        unscaled: The block of each degree, for the system as it is.
        scales: A power of two for each field.
        radii: ‖x0‖ over each field, for the system as it is.
    """

    unscaled: Mapping[int, Block]
    scales: NDArray[np.float64]
    radii: NDArray[np.float64]

    @cached_property
    def blocks(self) -> dict[int, Block]:
        return {degree: rescaled(block, self.scales) for degree, block in self.unscaled.items()}

    def levels(self, log_level_weights: NDArray[np.float64]) -> Levels:
        norms = {degree: block.norm for degree, block in self.blocks.items()}
        radius = math.hypot(*(self.radii / self.scales).tolist())
        return Levels(
            len(log_level_weights), self.blocks[1].shift, norms, radius, log_level_weights
        )


@attrs.frozen(eq=False)
class TunedDesign:
    """An encoding and the Newton nodes.

    The nodes climb a staircase, kσ for `stairs[k - 1]` steps, and then stay at the centre. The
    first factors reach only the low levels, so they can be centred on those.

    Args:
        centre: As (multiples of Kσ, of σ, of K·α_1), so that it carries over to another K.
    """

    encoding: Encoding
    centre: tuple[float, float, float] = _CENTRES[0]
    stairs: tuple[int, ...] = ()

    @property
    def key(self) -> Hashable:
        """Equal for designs of one system that make the same choices."""
        encoding, stairs = self.encoding, self.stairs if any(self.stairs) else ()
        return encoding.unscaled[1], encoding.scales.tobytes(), self.centre, stairs

    def centre_at(self, levels: Levels) -> float:
        top = levels.reached[-1]
        spread = self.encoding.unscaled[1].norm
        return float(np.dot(self.centre, (top * levels.shift, levels.shift, top * spread)))

    def stair_levels(self, levels: Levels) -> list[int]:
        pairs = zip(levels.reached, self.stairs, strict=False)
        return [level for level, count in pairs for _ in range(count)]


def with_cheapest_scales(
    design: TunedDesign, cost: Cost, ceilings: NDArray[np.float64], fields: list[int]
) -> TunedDesign:
    """Scale each of these fields by powers of two, up to its ceiling."""

    def moves(design: TunedDesign) -> Iterator[TunedDesign]:
        for field, factor in product(fields, (0.5, 2.0)):
            scales = design.encoding.scales.copy()
            scales[field] *= factor
            yield attrs.evolve(design, encoding=attrs.evolve(design.encoding, scales=scales))

    def cost_if_allowed(design: TunedDesign) -> float:
        return math.inf if (design.encoding.scales > ceilings).any() else cost(design)

    if not 1 < len(ceilings) <= MAX_SCALED_FIELDS or not ceilings.any():
        return design
    return descend(cost_if_allowed, [design], moves)


def with_cheapest_nodes(design: TunedDesign, cost: Cost, count: int) -> TunedDesign:
    """Try a few staircases of `count` levels, and then a few centres."""
    design = descend(cost, (attrs.evolve(design, stairs=stairs) for stairs in staircases(count)))
    return descend(cost, (attrs.evolve(design, centre=centre) for centre in _CENTRES))


def with_cheapest_stairs(design: TunedDesign, cost: Cost, count: int) -> TunedDesign:
    """Lengthen and shorten each of `count` stairs."""

    def moves(design: TunedDesign) -> Iterator[TunedDesign]:
        for level, step in product(reversed(range(count)), (1, -1)) if count <= _MAX_STAIRS else ():
            stairs = [*design.stairs, *[0] * (count - len(design.stairs))]
            stairs[level] = max(stairs[level] + step, 0)
            yield attrs.evolve(design, stairs=tuple(stairs))

    others = (attrs.evolve(design, stairs=stairs) for stairs in staircases(count))
    return descend(cost, [design, *others], moves)


def staircases(count: int) -> list[tuple[int, ...]]:
    """A few shapes: none, one step a level, and steps that lengthen towards the top."""
    return [
        (),
        *(
            tuple(1 + round(extra * (level / count) ** 3) for level in range(1, count + 1))
            for extra in (0, 4)
        ),
    ]
