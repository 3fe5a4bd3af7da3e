"""The base class of our bloqs, and their controlled, inverted and phase-gradient forms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import attrs
from qualtran import (
    AddControlledT,
    Bloq,
    BloqBuilder,
    CtrlSpec,
    DecomposeTypeError,
    QAny,
    QBit,
    QDType,
    QUInt,
    Register,
    Signature,
    SoquetT,
)
from qualtran.bloqs.mcmt import And, ControlledViaAnd
from qualtran.drawing import Circle, ModPlus, Text, TextBox, WireSymbol
from qualtran.resource_counting import CostKey, QubitCount, get_bloq_callee_counts
from qualtran.symbolics import SymbolicInt, is_symbolic

from bloqs.core import _from_qualtran, _to_qualtran
from bloqs.core.gates import ALLOCATE, CCX, FREE, NotLowerableError, X, is_gate
from bloqs.core.symbols import Look, Symbol, short_repr, symbol_on
from bloqs.core.tally import UNNAMED_PART, Tally
from bloqs.core.wiring import (
    Listing,
    Op,
    Outline,
    Qubit,
    Qubits,
    Wiring,
    register_sizes,
    signature_width,
)

DTypes: TypeAlias = dict[str, QDType]
"""The Qualtran type of each register, by name, in the order of the signature."""

_Tallies: TypeAlias = dict[tuple[bool, int], Tally]
"""The tally of each form of a bloq, by whether it is controlled and by its gradient's width."""


def _untyped(bloq: Bloq) -> DTypes:
    return {name: QAny(_whole(size)) for name, size in register_sizes(bloq).items()}


def _whole(size: SymbolicInt) -> SymbolicInt:
    return size if is_symbolic(size) else int(size)


def dtypes_of(bloq: Bloq) -> DTypes:
    """The types of the registers of one of our bloqs. Anyone else's are only so many qubits."""
    return bloq.dtypes if isinstance(bloq, WiredBloq) else _untyped(bloq)


class WiredBloq(Bloq):
    """A bloq that acts in place, and is described once, by `wire`.

    A subclass gives `dtypes` and `wire`, and `outline` if the number of its operations depends on
    a size that may be symbolic. One whose registers need no types may give `registers` instead.
    """

    part: str | None = None
    """The line of a cost breakdown that this bloq, with all inside it, belongs to."""

    rotates = True
    """False if no rotation table is inside, so that a phase gradient would be of no use."""

    wire: Callable[..., None]
    """A method that records the operations. It takes a `Wiring`, then each register in order: a
    `Qubit` for one of type `QBit`, and `Qubits` for any other, even one of width 0 or 1."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__repr__" not in vars(cls):  # attrs writes one for any class that has none of its own
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]
        if "registers" in vars(cls) and "dtypes" not in vars(cls):
            cls.dtypes = property(_untyped)  # type: ignore[method-assign, assignment]

    @property
    def look(self) -> Look | None:
        """Its name and its symbols. With None, both are the name of the class."""
        return None

    @property
    def dtypes(self) -> DTypes:
        """The type of each register. The signature leaves out those of width 0."""
        raise NotImplementedError(f"{type(self).__name__} must give `dtypes` or `registers`")

    @property
    def registers(self) -> Mapping[str, SymbolicInt]:
        """The width of each register."""
        return self._widths

    @cached_property
    def _widths(self) -> Mapping[str, SymbolicInt]:
        return {name: dtype.num_qubits for name, dtype in self.dtypes.items()}

    @cached_property
    def _is_qubit(self) -> tuple[bool, ...]:
        return tuple(type(dtype) is QBit for dtype in self.dtypes.values())

    def _wire(self, w: Wiring, *registers: Qubits) -> None:
        pairs = zip(registers, self._is_qubit, strict=True)
        self.wire(w, *(qubits[0] if is_qubit else qubits for qubits, is_qubit in pairs))

    def outline(self, o: Outline) -> None:
        """Record upper bounds on the calls, for when `is_outlined`. By default, those of `wire`."""
        o.trace(self._wire, self.registers.values())

    def is_symbolic(self) -> bool:
        return is_symbolic(*self.registers.values())

    @property
    def is_outlined(self) -> bool:
        """Whether the call graph is the outline's upper bound, not the decomposition's count."""
        return self.is_symbolic()

    @property
    def pattern(self) -> Hashable:
        """What decides its gates, apart from the angles of rotations that are not Clifford or T.

        Bloqs with equal patterns have equal counts, with a control and without, so only the first
        of them is listed to be counted. By default the pattern is the bloq itself.
        """
        return self

    @cached_property
    def _tallies(self) -> _Tallies:
        return _shared_tallies(self.pattern)

    @cached_property
    def _gradient_tallies(self) -> _Tallies:
        """A phase gradient looks up the digits of each angle, which a pattern leaves out."""
        return _shared_tallies(self)

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            Register(name, QBit() if dtype.num_qubits == 1 else dtype)
            for name, dtype in self.dtypes.items()
            if dtype.num_qubits != 0
        )

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        return _to_qualtran.build(bb, self.signature, listing(self), soqs)

    def build_call_graph(self, ssa: Any) -> Mapping[Bloq, SymbolicInt]:
        if is_outlined(self):
            return callees(self)
        return _to_qualtran.calls(self.signature, listing(self))

    def my_static_costs(self, cost_key: CostKey) -> Any:
        return qubit_count(self) if isinstance(cost_key, QubitCount) else NotImplemented

    def adjoint(self) -> Bloq:
        return variant_of(self, inverted=True)

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> tuple[Bloq, AddControlledT]:
        if ctrl_spec != CtrlSpec():
            return ControlledViaAnd.make_ctrl_system(self, ctrl_spec)
        controlled = variant_of(self, controlled=True)

        # Qualtran passes these arguments by name.
        def add(bb: BloqBuilder, ctrl_soqs: Sequence[SoquetT], in_soqs: dict[str, SoquetT]) -> Any:
            name = controlled.signature[0].name
            control, *others = bb.add_t(controlled, **{name: ctrl_soqs[0]}, **in_soqs)
            return [control], others

        return controlled, add

    def wire_symbol(self, reg: Register | None, idx: tuple[int, ...] = ()) -> WireSymbol:
        if reg is None:
            return Text("")
        symbol = self.symbol(reg.name)
        if symbol.role in ("control", "flip"):
            return Circle(filled=True) if symbol.role == "control" else ModPlus()
        return Text(f"({symbol})") if symbol.role == "read" else TextBox(str(symbol))

    def symbol(self, register: str, inverted: bool = False) -> Symbol:
        """What a drawing shows on a register."""
        return symbol_on(self, register, inverted)

    def __str__(self) -> str:
        return look.name if (look := self.look) else type(self).__name__

    __repr__ = short_repr


@attrs.frozen(cache_hash=True)
class Variant(WiredBloq):
    """Any bloq, controlled, inverted, or with its rotation tables on a phase gradient.

    Args:
        base: One of our bloqs, or any Qualtran bloq that acts in place.
        is_controlled: Whether a control qubit comes before the registers of `base`.
        is_inverted: Whether this is the adjoint.
        gradient_bitsize: The width of a phase-gradient register that comes after them.
    """

    base: Bloq
    is_controlled: bool = False
    is_inverted: bool = False
    gradient_bitsize: int = 0

    @cached_property
    def registers(self) -> Mapping[str, SymbolicInt]:
        inner = register_sizes(self.base)
        control = "ctrl"
        while control in inner:
            control += "_"
        gradient = {"gradient": self.gradient_bitsize} if self.gradient_bitsize else {}
        return {control: int(self.is_controlled), **inner, **gradient}

    @property
    def dtypes(self) -> DTypes:
        gradient = {"gradient": QUInt(self.gradient_bitsize)} if self.gradient_bitsize else {}
        return _untyped(self) | dtypes_of(self.base) | gradient

    def is_symbolic(self) -> bool:
        return self.base.is_symbolic() if isinstance(self.base, WiredBloq) else False

    def wire(self, w: Wiring, control: Qubits, *inner: Qubit | Qubits) -> None:
        # Reached only when a controlled form is controlled again.
        with w.when((qubit, 1) for qubit in control):
            w.add(self.base, *inner[: len(register_sizes(self.base))], undo=self.is_inverted)

    def symbol(self, register: str, inverted: bool = False) -> Symbol:
        if register not in register_sizes(self.base):
            return Symbol("read", "∇") if register == "gradient" else Symbol("control")
        if isinstance(self.base, WiredBloq):
            return self.base.symbol(register, inverted ^ self.is_inverted)
        return symbol_on(self.base, register, inverted ^ self.is_inverted)

    def __str__(self) -> str:
        name = f"{self.base}†" if self.is_inverted else str(self.base)
        return f"C[{name}]" if self.is_controlled else name


def variant_of(
    bloq: Bloq, controlled: bool = False, inverted: bool = False, gradient: int = 0
) -> Bloq:
    """`bloq` with a control, inverted, or with a phase gradient of `gradient` bits."""
    if not getattr(bloq, "rotates", False):
        gradient = 0
    if isinstance(bloq, Variant) and not (controlled and bloq.is_controlled):
        controlled |= bloq.is_controlled
        inverted ^= bloq.is_inverted
        return variant_of(bloq.base, controlled, inverted, gradient or bloq.gradient_bitsize)
    if isinstance(bloq, Variant):  # under a second control, the outer form takes the gradient
        gradient, bloq = gradient or bloq.gradient_bitsize, attrs.evolve(bloq, gradient_bitsize=0)
    if controlled or inverted or gradient:
        return Variant(bloq, controlled, inverted, gradient)
    return bloq


def plain(bloq: Bloq) -> Bloq:
    """The bloq that `bloq` is a form of."""
    return plain(bloq.base) if isinstance(bloq, Variant) else bloq


def layout(bloq: Bloq) -> dict[str, range]:
    """The qubits of each register, when the signature's are numbered from 0."""
    start, registers = 0, {}
    for name, size in register_sizes(bloq).items():
        registers[name] = range(start, start + size)
        start += size
    return registers


def _form(bloq: Bloq) -> tuple[Variant, Callable[[Bloq, bool, bool], Bloq]]:
    """`bloq` as a variant, and the rule that hands its phase gradient down to its callees."""
    form = bloq if isinstance(bloq, Variant) else Variant(bloq)
    return form, lambda callee, controlled, undo: variant_of(
        callee, controlled, undo, form.gradient_bitsize
    )


def _inverse(bloq: Bloq) -> Bloq:
    return bloq.adjoint() if is_gate(bloq) else variant_of(bloq, inverted=True)


@lru_cache(maxsize=4096)
def listing(bloq: Bloq) -> Listing:
    """One level of the decomposition of any bloq, on numbered qubits."""
    return _listing(bloq)


def _listing(bloq: Bloq) -> Listing:
    form, rule = _form(bloq)
    if form.is_symbolic() or is_symbolic(*form.registers.values()):
        raise DecomposeTypeError(f"{bloq} has symbolic sizes: it counts, but cannot decompose.")
    if form.is_inverted:
        size, ops = listing(variant_of(bloq, inverted=True))
        return Listing(size, tuple(op._replace(bloq=_inverse(op.bloq)) for op in reversed(ops)))
    size = sum(form.registers.values())
    control, *registers = layout(form).values()
    gradient = registers.pop() if form.gradient_bitsize else ()
    w = Wiring(size, rule, control[0] if control else None, gradient)
    if isinstance(form.base, WiredBloq):
        form.base._wire(w, *map(list, registers))
    elif form.is_controlled:
        _replay(w, listing(form.base))
    else:
        _from_qualtran.wire(w, form.base)
    return Listing(size, tuple(w.ops))


def _replay(w: Wiring, uncontrolled: Listing) -> None:
    """Control every operation of someone else's bloq, since we cannot tell which ones cancel."""
    places = {qubit: qubit + 1 for qubit in range(uncontrolled.size)}
    for op in uncontrolled.ops:
        is_and = isinstance(op.bloq, And)
        if op.bloq == ALLOCATE or (is_and and not op.bloq.uncompute):
            places[op.qubits[-1]] = w.take()
            w.emit(ALLOCATE, places[op.qubits[-1]])
        qubits = [places[qubit] for qubit in op.qubits]
        if is_and:
            _toffoli_for(w, op, qubits)
        elif op.bloq not in (ALLOCATE, FREE):
            w.add(op.bloq, qubits, times=op.times)
        if op.bloq == FREE or (is_and and op.bloq.uncompute):
            w.emit(FREE, qubits[-1])
            w.release(qubits[-1])


def _toffoli_for(w: Wiring, op: Op, qubits: Qubits) -> None:
    zeros = [q for q, value in zip(qubits, (op.bloq.cv1, op.bloq.cv2), strict=False) if not value]
    for qubit in zeros:
        w.emit(X, qubit)
    w.add(CCX, qubits)
    for qubit in zeros:
        w.emit(X, qubit)


def _outline(bloq: Bloq) -> Outline:
    form, rule = _form(bloq)
    o = Outline(rule, form.is_controlled, form.gradient_bitsize)
    if isinstance(form.base, WiredBloq):
        form.base.outline(o)
    else:
        _from_qualtran.outline(o, form.base)
    return o


@lru_cache(maxsize=1024)
def _is_opaque(bloq: Bloq) -> bool:
    """Whether someone else's bloq has a call graph and no gates."""
    try:
        listing(bloq)
    except (NotLowerableError, DecomposeTypeError):
        if not get_bloq_callee_counts(bloq):
            raise
        return True
    return False


def is_outlined(bloq: Bloq) -> bool:
    base = bloq.base if isinstance(bloq, Variant) else bloq
    if isinstance(base, WiredBloq):
        return is_outlined(base) if isinstance(base, Variant) else base.is_outlined
    return _is_opaque(base)


def callees(bloq: Bloq) -> Mapping[Bloq, SymbolicInt]:
    """What `bloq` calls directly, and how often."""
    calls: Counter[Bloq] = Counter()
    if is_outlined(bloq):
        inverted = isinstance(bloq, Variant) and bloq.is_inverted
        for callee, times in _outline(bloq).calls.items():
            if times != 0:
                calls[_inverse(callee) if inverted else callee] += times
        return calls
    for op in listing(bloq).ops:
        calls[op.bloq] += op.times
    calls.pop(ALLOCATE, None)
    calls.pop(FREE, None)
    return calls


def forward(bloq: Bloq) -> Bloq:
    """`bloq`, or what it is the adjoint of: the two cost the same."""
    return (
        variant_of(bloq, inverted=True) if isinstance(bloq, Variant) and bloq.is_inverted else bloq
    )


@lru_cache(maxsize=2**16)
def _shared_tallies(pattern: Hashable) -> _Tallies:
    """Each of our bloqs also holds on to its entry, so it is never counted twice while it lives."""
    return {}


def tally(bloq: Bloq) -> Tally:
    """The counts of any bloq that is not a gate. An inverse shares them with its original."""
    base, form = bloq, (False, 0)
    if type(bloq) is Variant:
        base, form = bloq.base, (bloq.is_controlled, bloq.gradient_bitsize)
    if isinstance(base, WiredBloq):
        known = base._gradient_tallies if form[1] else base._tallies
    else:
        known = _shared_tallies(base)
    if form not in known:
        known[form] = _new_tally(forward(bloq))
    return known[form]


def _new_tally(bloq: Bloq) -> Tally:
    calls: list[tuple[Bloq | None, SymbolicInt, SymbolicInt]]
    if is_outlined(bloq):
        outline = _outline(bloq)
        calls = [(callee, times, 0) for callee, times in outline.calls.items()]
        calls += [(callee, 0, held) for held, callee in outline.held]
    else:
        size, ops = _listing(bloq)
        calls = [(callee, times, top - size) for callee, _, top, times in ops]
    base = plain(bloq)
    part = getattr(base, "part", None) or (None if isinstance(base, WiredBloq) else UNNAMED_PART)
    return Tally(type(base), part, calls, tally)


def qubit_count(bloq: Bloq) -> SymbolicInt:
    """The number of qubits that a bloq needs at its widest point, work qubits included.

    Args:
        bloq: One of ours, or any Qualtran bloq that acts in place.

    Returns:
        A whole number. For symbolic sizes, a SymPy expression that is an upper bound.
    """
    return signature_width(bloq) + tally(bloq).work_qubits
