"""What a logical cost comes to on a surface code, and how qubits trade against run time."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

import attrs
from qualtran.resource_counting import GateCounts
from qualtran.surface_code import (
    CompactDataBlock,
    FastDataBlock,
    IntermediateDataBlock,
    LogicalErrorModel,
)

from carlq.cost.factories import cultivation, distillation
from carlq.cost.factories.supply import MAX_DISTANCE, SCHEME, Demand, StateSupply, distances_from
from carlq.cost.logical import LogicalCost
from carlq.cost.synthesis import T_PER_TOFFOLI
from carlq.numerals import number
from carlq.options import Hardware

MAX_T = 10**150
"""The models work in doubles, which hold every product of counts and rates up to here."""
DATA_BLOCKS = {
    "fast": (FastDataBlock, 0),
    "intermediate": (IntermediateDataBlock, 4),
    "compact": (CompactDataBlock, 3),
}
"""Qualtran's class for each of Litinski's blocks, and the tiles of his that it leaves out."""

_SUPPLIES = {"distillation": distillation.supplies, "cultivation": cultivation.supplies}
_USUAL_RATES = 1e-4, 1e-3
"""The physical error rates between which published estimates use the fit for a tile's error."""
_TIME_UNITS = {
    "years": 31_557_600,
    "days": 86_400,
    "hours": 3600,
    "minutes": 60,
    "s": 1,
    "ms": 1e-3,
}

Item = TypeVar("Item")


@attrs.frozen(kw_only=True)
class PhysicalCost:
    """The configuration of least volume that meets the failure budget, or why there is none.

    Attributes:
        hardware: What was assumed.
        reason: Why there is no configuration. When it is given, every figure is None.
        unknown: Whether that is because the model has no data, so that one may still exist.
        data_block: How the tiles of the data are laid out: fast, intermediate or compact.
        code_distance: That of the data.
        factory: One factory, in words.
        factory_distances: The code distance of each round of a factory.
        factories: How many factories run side by side.
        physical_qubits: Of the data and the factories.
        factory_qubits: The factories' share of those.
        run_time: In seconds.
        failure_probability: The sum of the chances of every logical error.
        extrapolated: Whether the factory goes beyond the published designs.
        notes: Where these figures go beyond the model's data.
        trade_off: The configurations within the budget that no other beats in both qubits and run
            time, from the fewest qubits to the shortest time. Their own `trade_off` is empty.
    """

    hardware: Hardware
    reason: str | None = None
    unknown: bool = False
    data_block: str | None = None
    code_distance: int | None = None
    factory: str | None = None
    factory_distances: tuple[int, ...] | None = None
    factories: int | None = None
    physical_qubits: int | None = None
    factory_qubits: int | None = None
    run_time: float | None = None
    failure_probability: float | None = None
    extrapolated: bool = False
    notes: tuple[str, ...] = ()
    trade_off: tuple[PhysicalCost, ...] = attrs.field(default=(), repr=False, eq=False)

    @property
    def feasible(self) -> bool:
        """Whether some configuration meets the failure budget. If not, `reason` says why."""
        return self.reason is None

    @property
    def log_volume(self) -> float:
        """ln(physical qubits × seconds), or inf when there is no configuration."""
        if self.physical_qubits is None or self.run_time is None:
            return math.inf
        return math.log(self.physical_qubits * self.run_time)

    def _figures(self) -> dict[str, Any]:
        shared = "hardware", "reason", "unknown", "notes", "trade_off"
        figures = attrs.asdict(self, filter=attrs.filters.exclude(*shared))
        return figures | {"factory_distances": self.factory_distances and [*self.factory_distances]}

    def to_dict(self) -> dict[str, Any]:
        """The `physical` key of `carlq estimate --json`."""
        return {
            "feasible": self.feasible,
            "reason": self.reason,
            "unknown": self.unknown,
            **self._figures(),
            **attrs.asdict(self.hardware),
            "notes": list(self.notes),
            "trade_off": [point._figures() for point in self.trade_off],
        }

    def summary(self) -> str:
        """A few lines for a terminal."""
        if self.run_time is None:
            return f"{'unknown' if self.unknown else 'not feasible'}: {self.reason}"
        block = "" if self.data_block == "fast" else f" {self.data_block} block,"
        kind = "extrapolated " * self.extrapolated
        kind += "cultivation " * (self.hardware.architecture == "cultivation")
        lines = [
            f"{self.physical_qubits:,} physical qubits for {duration(self.run_time)},"
            f" failure probability {self.failure_probability:.2g}",
            f"distance {self.code_distance},{block} {self.factories} {kind}"
            f"{'factory' if self.factories == 1 else 'factories'};"
            f" error rate {self.hardware.physical_error:g}, cycle {self.hardware.cycle_time:g} s",
        ]
        return "\n".join([*lines, *(note[0].upper() + note[1:] for note in self.notes)])


def time_unit(seconds: float) -> tuple[str, float]:
    """The name of the unit that suits this time, and its length in seconds."""
    return next((pair for pair in _TIME_UNITS.items() if seconds >= 2 * pair[1]), ("s", 1))


def duration(seconds: float) -> str:
    name, unit = time_unit(seconds)
    amount = seconds / unit
    return f"{amount:,.0f} {name}" if 100 <= amount < 1e6 else f"{amount:.3g} {name}"


class _Layout(NamedTuple):
    qubits: int
    cycles: int
    failure: float
    block: str
    distance: int
    supply: StateSupply
    factories: int


def _layouts(qubits: int, demand: Demand, supply: StateSupply, block: str) -> Iterator[_Layout]:
    """For each useful number of factories, the least distance that meets the budget."""
    kind, omitted = DATA_BLOCKS[block]
    data = kind(MAX_DISTANCE)
    tiles = data.n_tiles(qubits) + omitted
    steps = supply.states * data.n_steps_to_consume_a_magic_state

    def failure(distance: int, making: int) -> float:
        return supply.failure + tiles * max(making, steps * distance) * demand.errors(distance)

    possible = distances_from(lambda distance: failure(distance, 0) <= demand.budget)
    if not possible:
        return
    # Factories past those that keep pace with the data would stand idle.
    for count in range(1, -(-supply.cycles // (steps * possible[0])) + 1):
        making = -(-supply.cycles // count)
        if d := next((d for d in possible if failure(d, making) <= demand.budget), None):
            size = 2 * d**2 * tiles + count * supply.qubits
            yield _Layout(size, max(making, steps * d), failure(d, making), block, d, supply, count)


def _undominated(items: Iterable[Item], costs: Callable[[Item], tuple[float, ...]]) -> list[Item]:
    """Those that no other matches or beats in every cost, in the order of their costs."""
    kept: dict[tuple[float, ...], Item] = {}
    for item in sorted(items, key=costs):
        own = costs(item)
        if not any(all(map(operator.le, other, own)) for other in reversed(kept)):
            kept[own] = item
    return list(kept.values())


def _rate_notes(hardware: Hardware) -> list[str]:
    rate, (low, high) = hardware.physical_error, _USUAL_RATES
    notes = []
    if not low <= rate <= high:
        notes.append(
            f"the error rate of a tile is a fit that is used for physical error rates from"
            f" {low:g} to {high:g}, and is assumed to hold at {rate:g}."
        )
    if hardware.architecture == "cultivation" and (used := cultivation.simulated_rate(rate)) > rate:
        notes.append(
            f"there are no data for cultivation at an error rate of {rate:g}. Those for {used:g}"
            " are used, which overstates its cost."
        )
    return notes


def _described(layout: _Layout, hardware: Hardware) -> PhysicalCost:
    supply = layout.supply
    return PhysicalCost(
        hardware=hardware,
        data_block=layout.block,
        code_distance=layout.distance,
        factory=supply.words,
        factory_distances=supply.distances,
        factories=layout.factories,
        physical_qubits=layout.qubits,
        factory_qubits=layout.factories * supply.qubits,
        run_time=layout.cycles * hardware.cycle_time,
        failure_probability=layout.failure,
        extrapolated=supply.extrapolation is not None,
        notes=tuple(filter(None, [supply.extrapolation, *_rate_notes(hardware)])),
    )


def _trade_off(qubits: int, demand: Demand, hardware: Hardware) -> list[PhysicalCost]:
    """The configurations with the first kind of factory that can meet the failure budget."""
    for supplies in _SUPPLIES[hardware.architecture](demand):
        useful = _undominated(supplies, lambda s: (s.qubits, s.cycles, s.failure, s.states))
        layouts = (
            layout
            for supply in useful
            for block in DATA_BLOCKS
            for layout in _layouts(qubits, demand, supply, block)
        )
        # The times are compared as they are reported, since rounding can make two of them equal.
        if best := _undominated(layouts, lambda x: (x.qubits, x.cycles * hardware.cycle_time)):
            return [_described(layout, hardware) for layout in best]
    return []


def _beyond_the_data(t: int, hardware: Hardware) -> str | None:
    if t > MAX_T:
        return (
            f"there are {Decimal(t):.1e} T gates, and the surface-code models end at {MAX_T:.0e}."
        )
    if hardware.architecture == "cultivation" and hardware.physical_error > cultivation.MAX_RATE:
        return (
            f"the data for cultivation end at --physical-error {cultivation.MAX_RATE:g}."
            " Try --architecture distillation."
        )
    return None


def _out_of_reach(t: int, demand: Demand, hardware: Hardware) -> PhysicalCost:
    rate, budget = hardware.physical_error, hardware.failure_budget
    if hardware.architecture == "distillation":
        reason = (
            f"there are {Decimal(t):.1e} T gates, and no distance up to {MAX_DISTANCE}, with up to"
            f" {distillation.MAX_ROUNDS + 1} rounds of distillation, meets --failure-budget"
            f" {budget:g}."
        )
        return PhysicalCost(hardware=hardware, reason=reason)
    needed, used = (
        demand.gates.toffoli + (demand.gates.t + 1) // 2,
        cultivation.simulated_rate(rate),
    )
    reason = (
        f"the circuit needs {number(needed, 2)} CCZ states, and the data for cultivation end at"
        f" {number(cultivation.capacity(rate, budget), 2)} within --failure-budget {budget:g}:"
        f" the best T state has an error of {number(cultivation.states(rate)[0].error, 2)}, at a"
        f" physical error rate of {used:g}. Try --architecture distillation."
    )
    # Qubits that are better than the simulated ones may well give better states.
    return PhysicalCost(hardware=hardware, reason=reason, unknown=used > rate)


def physical_cost(cost: LogicalCost, hardware: Hardware) -> PhysicalCost:
    """Search data blocks, distances and factories for the least qubits × time within budget."""
    total = cost.total
    if hardware.physical_error >= SCHEME.error_rate_threshold:
        threshold = (
            f"--physical-error {hardware.physical_error:g} is not below the surface code's"
            f" threshold of {SCHEME.error_rate_threshold:g}."
        )
        return PhysicalCost(hardware=hardware, reason=threshold)
    if reason := _beyond_the_data(total.t, hardware):
        return PhysicalCost(hardware=hardware, reason=reason, unknown=True)
    t = max(total.t, 1)  # the models count time in T gates, so a circuit with none is given one
    gates = GateCounts(toffoli=total.toffoli, t=t - T_PER_TOFFOLI * total.toffoli)
    errors = LogicalErrorModel(hardware.physical_error, SCHEME)
    demand = Demand(gates, errors, hardware.failure_budget)
    if not (points := _trade_off(total.qubits, demand, hardware)):
        return _out_of_reach(t, demand, hardware)
    return attrs.evolve(min(points, key=lambda point: point.log_volume), trade_off=tuple(points))
