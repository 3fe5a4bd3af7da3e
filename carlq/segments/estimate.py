"""What a chain of segments costs: the sum over every reading of every variable."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import attrs

from carlq import progress
from carlq.cost.logical import Counts, LogicalCost
from carlq.cost.physical import PhysicalCost, physical_cost
from carlq.cost.repeat import option_words
from carlq.display import Tabulated, rendered
from carlq.files import File
from carlq.options import Hardware
from carlq.search.trivial import Trivial
from carlq.segments.chain import Chain, Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAVEATS = (
    "This is a loop with measurements: an ordinary computer builds each circuit from the state"
    " that the one before it gave.",
    "Every variable is read after every segment but the last, so there is no speed-up in the"
    " number of variables.",
    "The circuits that are counted are those along the expected solution. A real loop builds"
    " others, about the states that it measures.",
    "Rounding decides some choices, so the total can differ on another processor.",
)
_PARTS = ("polynomial", "block_encoding", "preparation", "measurement")


class Counted(NamedTuple):
    """The counts of a reading: of one run, and of every estimation of all its variables."""

    reading: Reading
    run: Counts
    total: Counts
    repetitions: int
    t_per_rotation: int
    errors: dict[str, float]

    @classmethod
    def of(cls, reading: Reading) -> Counted:
        cost, times = LogicalCost(reading.circuit), reading.repeats * len(reading.variables)
        total = Counts(*(times * count for count in cost.total))._replace(qubits=cost.total.qubits)
        runs = times * cost.whole.repetitions
        return cls(reading, cost.run, total, runs, cost.t_per_rotation, cost.errors)


def summed(counts: Iterable[Counts]) -> Counts:
    """The counts of circuits that run one after another on the same qubits."""
    columns = dict(zip(Counts._fields, zip(*counts, strict=True), strict=True))
    return Counts(**{name: (max if name == "qubits" else sum)(c) for name, c in columns.items()})


@attrs.frozen(eq=False, repr=False)
class SegmentedEstimate(Tabulated):
    """The cost of finding one output in segments, counted from the bloqs of every reading.

    Attributes:
        circuit: The chain of circuits.
        hardware: What the physical cost assumes.
    """

    _renderer = "segments_view"

    circuit: Chain
    hardware: Hardware = attrs.field(factory=Hardware)

    @cached_property
    def counted(self) -> list[list[Counted]]:
        """The counts of each reading, in a list for each segment."""
        readings = self.circuit.readings
        each = progress.tracked(readings, "counting the gates", len(readings), "segments")
        return [[*map(Counted.of, own)] for own in each]

    @property
    def _all(self) -> list[Counted]:
        return [one for own in self.counted for one in own]

    @property
    def total(self) -> Counts:
        """The counts summed over every reading of every segment. `qubits` is the most of any."""
        return summed(one.total for one in self._all)

    @property
    def dearest(self) -> Counted:
        """The reading whose run has the most T gates."""
        return max(self._all, key=lambda one: one.run.t)

    @property
    def run(self) -> Counts:
        """The counts of the run with the most T gates, of any segment."""
        return self.dearest.run

    @property
    def repetitions(self) -> int:
        """How many times a circuit or its inverse runs, over every reading of every segment."""
        return sum(one.repetitions for one in self._all)

    @property
    def readings(self) -> int:
        """How many numbers are read."""
        return sum(len(one.reading.variables) for one in self._all)

    @property
    def errors(self) -> dict[str, float]:
        """The truncation, the readings' errors as they reach the output, and their `total`."""
        parts = {"truncation": self.circuit.route.truncation} | {
            part: sum(one.errors[part] * one.reading.sensitivity for one in self._all)
            for part in _PARTS
        }
        return parts | {"total": sum(parts.values())}

    @property
    def error_kinds(self) -> dict[str, str]:
        """How each part of `errors` is known: measured, or bounded to first order."""
        first, confidence = "bounded to first order", 100 * self.circuit.options.confidence
        kinds = {"truncation": "measured", **dict.fromkeys(_PARTS, first)}
        return kinds | {"measurement": f"{first} with {confidence:g}% confidence"}

    @cached_property
    def physical(self) -> PhysicalCost:
        """The surface-code cost of the circuits in turn, with no time between them."""
        return physical_cost(cast(LogicalCost, self), self.hardware)  # which reads only `total`

    @property
    def repeat(self) -> list[str]:
        """The options that give the same circuits and the same counts, with no search."""
        chain = self.circuit
        settings = attrs.evolve(chain.settings, segments=chain.route.text, order=None)
        records = settings, chain.options, self.hardware
        values = {k: v for own in records for k, v in attrs.asdict(own, recurse=False).items()}
        del values["time_limit"]
        return option_words(values)

    @cached_property
    def triviality(self) -> Trivial | None:
        """Why the output is known with no circuit, if it is."""
        return self.circuit.route.triviality

    @property
    def warnings(self) -> list[str]:
        """Sentences that anyone who quotes these numbers has to know, if there are any."""
        return [str(self.triviality)] if self.triviality else []

    @property
    def segments(self) -> list[dict[str, Any]]:
        """For each segment, its times, order, counts and readings, as `--json` prints them."""
        return [
            {
                "start": segment.start,
                "end": segment.end,
                "order": segment.order,
                "basis": segment.coordinates.kind,
                "method": own[0].reading.circuit.options.method,
                "circuit": max((one.run for one in own), key=lambda run: run.t)._asdict(),
                "total": {
                    "repetitions": sum(one.repetitions for one in own),
                    **summed(one.total for one in own)._asdict(),
                },
                "readings": [*map(_record, own)],
            }
            for segment, own in zip(self.circuit.segments, self.counted, strict=True)
        ]

    def plot(self, path: File | None = None) -> Figure:
        """The figure of `carlq estimate --plot`: the segments, and what each costs.

        Args:
            path: A .png, .svg or .pdf file to save the figure in.
        """
        return rendered("segments_picture", self, path)

    def to_dict(self) -> dict[str, Any]:
        """What `carlq estimate --json` prints."""
        return self.circuit.to_dict() | {
            "errors": self.errors,
            "error_kinds": self.error_kinds,
            "error_in_loop": self.circuit.error_in_loop,
            "circuit": self.run._asdict(),
            "total": {"repetitions": self.repetitions, **self.total._asdict()},
            "readings": self.readings,
            "segments": self.segments,
            "physical": self.physical.to_dict(),
            "caveats": list(CAVEATS),
            "repeat": self.repeat,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return (
            f"<Estimate for {self.circuit!r}: {self.total.t} T gates, {self.total.qubits} qubits>"
        )


def _record(one: Counted) -> dict[str, Any]:
    circuit, variables, repeats, risk, sensitivity = one.reading
    return {
        "first": circuit.output.name,
        "variables": len(variables),
        "error": circuit.settings.error,
        "sensitivity": sensitivity,
        "failure_probability": risk,
        "repeats": repeats,
        "confidence": circuit.options.confidence,
        "normalization": circuit.normalization,
        "repetitions": one.repetitions,
        "t": one.total.t,
    }
