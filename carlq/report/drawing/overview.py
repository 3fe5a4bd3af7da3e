"""The overview of a bloq: its named parts in order, with the gates between them in one box."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from bloqs.core.base import WiredBloq, plain
from bloqs.core.gates import X
from carlq.report.drawing.items import Brace, Item, Operation, operation
from carlq.report.drawing.levels import Gap, PlacedBloq, inside
from carlq.report.drawing.marks import Kind, Label, Mark, gate_name

_MOST_GATES, _MOST_NAMES = 2, 2


def _without_angle(one: Operation) -> Operation:
    return one._replace(marks=[m._replace(label=m.label._replace(after="")) for m in one.marks])


def _unfolds(call: PlacedBloq) -> bool:
    """Whether an overview shows what is inside this call, under a brace, in place of a box."""
    base = plain(call.bloq)
    if not isinstance(base, WiredBloq) or base.is_outlined or not (base.look and base.look.unfolds):
        return False
    return call.times == 1 and not getattr(call.bloq, "is_inverted", False)


def unfolded(whole: PlacedBloq, elide: bool, calls: list[PlacedBloq]) -> list[Item]:
    """The items inside `whole` and its parts that unfold. Every call is appended to `calls`."""
    items: list[Item] = []
    level = inside(whole, elide)
    calls += [call for call in level if isinstance(call, PlacedBloq)]
    for call in level:
        if isinstance(call, Gap):
            items.append(call)
        elif call is whole or not _unfolds(call):
            items.append(_without_angle(operation(call)))
        else:
            own = unfolded(call, elide, calls)
            is_nested = any(isinstance(item, Brace) for item in own)
            items += own if is_nested else [Brace(operation(call).marks[-1].label), *own, Brace()]
    return items


def with_anti_controls(items: Sequence[Item]) -> list[Item]:
    """Replace two X gates around the controls on a qubit by anti-controls."""
    kept: list[Item | None] = list(items)
    opened: dict[int, int] = {}
    for place, item in enumerate(items):
        if not isinstance(item, Operation):
            opened.clear()
        elif item.bloq != X:
            for mark in item.marks:
                for qubit in mark.qubits if mark.kind is not Kind.CONTROL else ():
                    opened.pop(qubit, None)
        elif (start := opened.pop(qubit := item.marks[0].qubits[0], None)) is None:
            opened[qubit] = place
        else:
            kept[start] = kept[place] = None
            control, negated = (Mark(kind, (qubit,)) for kind in (Kind.CONTROL, Kind.ANTI_CONTROL))
            for between in range(start + 1, place):
                if isinstance(one := kept[between], Operation):
                    changed = [negated if mark == control else mark for mark in one.marks]
                    kept[between] = one._replace(marks=changed)
    return [item for item in kept if item is not None]


def gathered(items: Sequence[Item]) -> Iterator[Item]:
    """Replace each run of three or more unnamed gates by one box."""
    for is_gates, group in groupby(items, lambda i: isinstance(i, Operation) and not i.is_named):
        run = list(group)
        gates = [one for one in run if isinstance(one, Operation) and one.marks]
        if not is_gates or len(gates) <= _MOST_GATES:
            yield from run
            continue
        names = list(dict.fromkeys(gate_name(gate.bloq) for gate in gates))
        label = Label(", ".join(names) if len(names) <= _MOST_NAMES else "gates")
        qubits = {qubit for gate in gates for mark in gate.marks for qubit in mark.qubits}
        yield Operation(gates[0].bloq, [Mark(Kind.BOX, tuple(qubits), label)])
