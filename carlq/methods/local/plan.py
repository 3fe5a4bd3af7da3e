"""The numbers of the local circuit: its window, its time grid, its tails and its N."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import attrs
import numpy as np

from carlq.errors import LimitError
from carlq.methods.local import limits
from carlq.methods.local.digits import ROTATION, Digit
from carlq.methods.local.kernels import row_norm, time_slope
from carlq.methods.local.layouts import WINDOW_SHARE, Layout, Site
from carlq.methods.local.shapes import Shapes
from carlq.methods.local.tables import TABLE_FAULTS
from carlq.methods.local.weights import Scales, WalkBounds, Weighting
from carlq.methods.local.window import Array
from carlq.methods.plans import Forecast, Plan
from carlq.options import Settings
from carlq.problem.observable import Observable
from carlq.series.regularizer import Regularizer

TIME_SHARE, TAIL_SHARE = 0.02, 0.008
"""The shares of the error that the time grid and the tails of the tables may take."""
_MOST_ROUNDING = 0.1
"""The share of the error past which rounding to doubles is refused."""
_MAX_BITS = 60


@attrs.frozen(eq=False, kw_only=True)
class LocalPlan(Plan):
    """The numbers of the local circuit.

    Its `polynomial_error` is the sum of `errors`, and is an error in the output.

    Attributes:
        output: The output, from which the walks start.
        gain: The sum of the sizes of the output's weights, in the circuit's units.
        scales: The window, with F1 and the data on it.
        shapes: The kinds of tree.
        choice: The units of the fields, relative to the system's.
        bounds: The factors of N.
        bits: b, for a time grid of 2^b cells.
        digits: The digits of an edge's length.
        tail: The share of a row that is cut from it.
        errors: Bounds on what the `time grid` and the `table tails` add to the output, in the
            user's units. The second includes the edge of the window, and an allowance for rounding.
        may_alias: Whether tables may be read by pointers, which saves T gates and takes qubits.
    """

    output: Observable
    gain: float
    scales: Scales
    shapes: Shapes
    choice: Weighting
    bounds: WalkBounds
    bits: int
    digits: tuple[Digit, ...]
    tail: float
    errors: dict[str, float]
    may_alias: bool = True


def _is_timeless(scales: Scales, shapes: Shapes) -> bool:
    """Whether no weight depends on the times of the events."""
    return not scales.moving and len(shapes.degrees) < 2


class LocalDesign(NamedTuple):
    """A window and the choices on it, from which the circuit for any regularizer follows."""

    settings: Settings
    site: Site
    choice: Weighting

    @property
    def gain(self) -> float:
        return float(self.site.weights @ self.choice.units)

    def forecast(self, regularizer: Regularizer) -> Forecast:
        scales, shapes = self.site.scales, self.site.scales.shapes(regularizer)
        bounds = scales.usual_bounds(shapes, self.choice)
        bits = self._bits(shapes, bounds)
        move = scales.moves.cost(scales.moves.digits(self.choice.grouping, bits) or [Digit(0, 1)])
        event = (ROTATION + 3 * shapes.events + 3) * bits + 3 * ROTATION
        drawing = max(shapes.edges, 2) * move + shapes.events * event
        toffolis = 2 * drawing + int(shapes.leaves.max()) * scales.leaf_cost
        return Forecast(bounds.log_normalization + math.log(self.gain), toffolis / ROTATION)

    def _log_grid_errors(self, shapes: Shapes, growth: float) -> Array:
        """For each number of bits, ln of a bound on the midpoint rule's error, as a share of N.

        In each time the integrand is continuous, with a kink where it passes another time. On a
        cell of length δ the rule is off by at most δ³/24 times the largest second derivative, and
        δ²/8 times each jump of the first.
        """
        scales, units, time = self.site.scales, self.choice.units, self.settings.time
        cells = time / 2.0 ** np.arange(_MAX_BITS + 1)
        if not (scales.parts and shapes.events) or _is_timeless(scales, shapes):
            return np.full(len(cells), -math.inf)
        linear, events, degree = scales.window.stencils[1], shapes.events, shapes.degrees[-1]
        norm, slope = row_norm(linear, units), time_slope(linear, units, degree)
        density = abs(growth) * (degree - 1) + 1 / time
        variation = slope**2 / 3 + 2 * (events - 1) * slope * density
        between_cells = cells * (2 * (shapes.edges + 1) * (norm + abs(growth)) + events * density)
        return math.log(events * variation / 8) + 2 * np.log(cells) + between_cells

    def _bits(self, shapes: Shapes, bounds: WalkBounds) -> int:
        """The fewest bits of a time at which the time grid is within its share of the error."""
        allowed = math.log(TIME_SHARE * self.settings.error / self.gain) - bounds.log_normalization
        too_large = self._log_grid_errors(shapes, bounds.growth) > allowed
        return min(int(too_large.sum()), _MAX_BITS)

    def plan(
        self, regularizer: Regularizer, scaled_by: Array, bits: int | None = None
    ) -> LocalPlan:
        """Work out every number of the circuit.

        Args:
            scaled_by: One unit of each of the system's fields, in the user's units.
            bits: The bits of a time, whatever error they give. By default, the fewest that will do.
        """
        (scales, output, _), choice, error = self.site, self.choice, self.settings.error
        shapes, units, gain = scales.shapes(regularizer), choice.units, self.gain
        count = self._bits(shapes, scales.usual_bounds(shapes, choice)) if bits is None else bits
        while True:
            digits = scales.moves.digits(choice.grouping, count)
            bounds = scales.bounds(shapes, units, digits, exact=_is_timeless(scales, shapes))
            needed = self._bits(shapes, bounds)
            if bits is not None or needed <= count:
                break
            count = needed
        log_size = bounds.log_normalization + math.log(gain)
        log_grid = log_size + self._log_grid_errors(shapes, bounds.growth)[count]
        moving = scales.moving
        # A walk reads tables for its moves, its splits and their order, its leaves and its root.
        tables = (shapes.edges * max(len(digits), 1) + 1) * max(moving, 1) + shapes.events + 1
        tables += int(shapes.leaves.max()) * len(scales.data.factors) + len(scales.window.sizes)
        factors = (shapes.edges + 1) * (count + 1) * (moving + 1) + shapes.events + 1
        stiffness = self.settings.time * sum(part.norm for part in scales.parts)
        rounding = 2.0**-51 * (8 * factors + abs(log_size) + shapes.leaves.max() * stiffness)
        if log_size + math.log(rounding) > math.log(_MOST_ROUNDING * error):
            raise limits.past_limit(
                f"its normalization would be about 1e{log_size / math.log(10):.0f}, and tables in"
                " double precision cannot then meet --error",
                "Give a larger --error, a shorter --time or a lower --order",
            )
        size = math.exp(max(log_size, -600))
        tail = min(TAIL_SHARE * error / (size * tables * TABLE_FAULTS), 1e-3 / tables)
        tail = max(tail, limits.FINEST_TAIL)
        edge = WINDOW_SHARE * error * scales.window.is_cut
        errors = {
            "time grid": math.exp(min(log_grid, 600)),
            "table tails": float(size * (tables * TABLE_FAULTS * tail + rounding) + edge),
        }
        if bits is None and sum(errors.values()) > error / 2:
            raise limits.past_limit(
                f"its tables would be off by {sum(errors.values()):.2g} in double precision",
                "Give a larger --error",
            )
        return LocalPlan(
            regularizer=regularizer,
            normalization=Fraction(size / gain),
            units=scaled_by * units,
            polynomial_error=sum(errors.values()),
            output=output,
            gain=gain,
            scales=scales,
            shapes=shapes,
            choice=choice,
            bounds=bounds,
            bits=count,
            digits=digits,
            tail=tail,
            errors=errors,
        )


def cheapest_design(
    layouts: Sequence[Layout], regularizer: Regularizer, settings: Settings
) -> LocalDesign:
    """The design with the least forecast cost, among the layouts that are within the limits."""
    designs: list[LocalDesign] = []
    for layout in layouts:
        try:
            scales, _, weights = site = layout.site(regularizer)
        except LimitError:
            if not designs and layout is layouts[-1]:
                raise
        else:
            choice = scales.choose(scales.shapes(regularizer), weights)
            designs.append(LocalDesign(settings, site, choice))
    return min(designs, key=lambda design: design.forecast(regularizer).log_cost(settings.error))
