"""The bloqs that draw when a walk splits, and by which degree.

An event has one flag for each degree of the equations, the lowest first. They are 1 up to the
degree by which it splits, and all 0 if it does not happen. Those that do not happen come first.
"""

from __future__ import annotations

import attrs
from qualtran import QAny

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.gates import CCX, CSWAP
from bloqs.core.sizes import at_least
from bloqs.core.symbols import Look
from bloqs.core.wiring import Qubits, Wiring, equal_parts, joined
from bloqs.primitives.arithmetic import FlipIfGreater
from bloqs.primitives.prepare import PrepareState
from bloqs.primitives.tables import RotationTable


@attrs.frozen(cache_hash=True)
class CompareAndSwap(WiredBloq):
    """Put two items in the order of their top `bitsize` bits. Equal ones stay as they are.

    Registers:
        first: A key, and then `payload` bits that go with it.
        second: Another such item.
        swapped: Flipped if they change places.
    """

    bitsize: int = attrs.field(validator=at_least(1))
    payload: int = 0
    look = Look("comparator", "Sort")
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        item = QAny(self.bitsize + self.payload)
        return {"first": item, "second": item, "swapped": QAny(1)}

    def wire(self, w: Wiring, first: Qubits, second: Qubits, swapped: Qubits) -> None:
        x, y = first[: self.bitsize], second[: self.bitsize]
        w.add(FlipIfGreater(self.bitsize), x=x, y=y, target=swapped)
        for pair in zip(first, second, strict=True):
            w.add(CSWAP, swapped, *pair)


@attrs.frozen(cache_hash=True)
class EventTimes(WiredBloq):
    """Draw the degree of each event and then its time, and sort the events by time.

    Args:
        events: The most events that can happen.
        degrees: Prepares the flags of all the events.
        clock: For each bit of a time, from the top, a table of its angle by the event's flags.

    Registers:
        flags: The flags of the events, in order of time. 0 on the way in.
        seeds: A time for each event, whether it happens or not. 0 on the way in.
        moments: The sorted times. 0 on the way in, and left 0 for an event that does not happen.
        record: Whether each comparator swapped. 0 on the way in.
    """

    events: int = attrs.field(validator=at_least(1))
    degrees: PrepareState
    clock: tuple[RotationTable, ...]
    look = Look("schedule", "Times", family="preparation", holds={"flags": "events"})
    part = "branching times"

    @property
    def comparators(self) -> list[int]:
        """The place of the first of the two neighbours that each comparator compares.

        The sort keeps the order of ties.
        """
        lasts = range(self.events if self.clock else 0)
        return [place for last in lasts for place in reversed(range(last))]

    @property
    def dtypes(self) -> DTypes:
        return {
            "flags": QAny(self.degrees.bitsize),
            "seeds": QAny(self.events * len(self.clock)),
            "moments": QAny(self.events * len(self.clock)),
            "record": QAny(len(self.comparators)),
        }

    def wire(
        self, w: Wiring, flags: Qubits, seeds: Qubits, moments: Qubits, record: Qubits
    ) -> None:
        w.add(self.degrees, state=flags)
        items = []
        parts = (equal_parts(register, self.events) for register in (flags, seeds, moments))
        for own, drawn, time in zip(*parts, strict=True):
            for table, seed, bit in zip(self.clock, drawn, time, strict=True):
                w.add(table, index=own, target=seed)
                w.add(CCX, own[0], seed, bit)
            items.append(joined(time, own[1:]))  # only events that happen ever change places
        for place, swapped in zip(self.comparators, record, strict=False):
            compare = CompareAndSwap(len(self.clock), len(items[0]) - len(self.clock))
            w.add(compare, first=items[place], second=items[place + 1], swapped=swapped)
