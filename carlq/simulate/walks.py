"""A simulator for circuits that spend their time in one sequence of signal processing.

Each step of the walk spreads the state over many values of the encodings' ancillas, and the next
gathers it again. So the qubits of the encodings only ever hold combinations of a few vectors: the
states e with those ancillas at 0, and Ue and U†e for each encoding U. Those are found once, gate
by gate. The state is then a matrix, with a row for each value of the other qubits and a column for
each vector. Every other gate is simulated once on each input that it meets. Anything that left
that span would show as a loss of norm.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from operator import or_
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import attrs
import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from qualtran import Bloq

from bloqs.algorithms.hamiltonian_simulation import SignalProcessing
from bloqs.core.base import WiredBloq, layout, plain, qubit_count
from bloqs.core.counting import count_calls, walk
from bloqs.core.gates import ALLOCATE, FREE
from bloqs.core.wiring import Qubits, Wiring
from carlq import progress
from carlq.errors import LimitError
from carlq.simulate.given import stand_in
from carlq.simulate.sparse import simulate

MAX_VECTORS = 1500
MAX_WORK = 2e12
"""The most steps × rows × columns × (columns + 600), which takes some minutes."""
_NOISE = 1e-15
_REMEMBERED = 256
"""The size of each cache, which is more than the operations of two steps. While the state still
spreads, no map is met twice."""

State = Mapping[int, complex]
_Op = tuple[Bloq, tuple[int, ...]]


@attrs.frozen(eq=False)
class _Keys:
    """The basis state of each row. Equal lists are made once, so they compare by identity."""

    array: NDArray[np.int64]


class Result(NamedTuple):
    """The amplitudes where the simulation's own ancillas are 0, and the checks on the way.

    Attributes:
        norm: The norm of the whole state.
        dirt: The largest norm found on a work qubit that should have been 0, or by which a query
            missed what it should have done.
    """

    amplitudes: dict[int, complex]
    norm: float
    dirt: float


@attrs.frozen(cache_hash=True)
class _Sequence(WiredBloq):
    """Operations that are already placed, on one register."""

    width: int
    ops: tuple[_Op, ...]

    @property
    def registers(self) -> dict[str, int]:
        return {"qubits": self.width}

    def wire(self, w: Wiring, qubits: Qubits) -> None:
        for bloq, placed in self.ops:
            w.emit(bloq, *placed)


def _too_large(what: str) -> LimitError:
    return LimitError(
        f"the circuit is too large to simulate: {what}. Verify at a lower --order or --time, or on"
        " fewer --points."
    )


class _Run:
    """Runs operations in the sparse simulator, and keeps the largest norm left on a work qubit.

    Basis states are whole numbers over all the qubits, with qubit 0 the most significant.
    """

    def __init__(self, width: int) -> None:
        self.width, self.dirt = width, 0.0

    def mask(self, qubits: Iterable[int]) -> int:
        return sum(1 << self.width - 1 - qubit for qubit in qubits)

    def images(self, ops: Sequence[_Op], starts: Sequence[State]) -> list[dict[int, complex]]:
        result = simulate(_Sequence(self.width, tuple(ops)), starts, stand_ins=stand_in)
        self.dirt = max(self.dirt, result.dirt)
        return result.amplitudes()


class _Span:
    """The vectors that the encodings' qubits can hold, and each query as a matrix on them.

    Attributes:
        states: The basis states e, which are the first vectors.
        system, ancilla: Masks of the encodings' qubits.
        leaked: The values of those ancillas in the other vectors.
    """

    def __init__(self, run: _Run, queries: Sequence[_Op], starts: Iterable[int]) -> None:
        def qubits(name: str) -> set[int]:
            return {placed[q] for bloq, placed in queries for q in layout(bloq)[name]}

        self.system, self.ancilla = run.mask(qubits("system")), run.mask(qubits("ancilla"))
        self.states = sorted({start & self.system for start in starts})
        images: dict[_Op, list[dict[int, complex]]] = {query: [] for query in queries}
        while new := self.states[len(images[queries[0]]) :]:
            if len(self.states) * (1 + len(queries)) > MAX_VECTORS:
                raise _too_large(f"the lifted state has over {len(self.states):,} entries")
            for query, found in images.items():
                on = run.mask(query[1][:1])
                columns = run.images([query], [{state | on: 1} for state in new])
                found += ({s ^ on: a for s, a in column.items()} for column in columns)
                reached = {s ^ on for column in columns for s in column if not s & self.ancilla}
                self.states += sorted(reached.difference(self.states))
        others = {s for found in images.values() for column in found for s in column}
        support = self.states + sorted(others.difference(self.states))
        self.leaked = {state & self.ancilla for state in support} - {0}
        self.matrices = self._matrices(run, support, images)
        self.size = len(self.matrices[queries[0][0]])
        # With its control off, a query must do nothing.
        probe = dict(zip(support, np.random.default_rng(0).normal(size=len(support)), strict=True))
        for query in queries:
            (image,) = run.images([query], [probe])
            run.dirt = max(run.dirt, *(abs(image.get(s, 0) - a) for s, a in probe.items()))

    def _matrices(
        self, run: _Run, support: list[int], images: Mapping[_Op, list[dict[int, complex]]]
    ) -> dict[Bloq, NDArray[Any]]:
        count, rows = len(self.states), {state: row for row, state in enumerate(support)}
        columns = [column for found in images.values() for column in found]
        table = np.zeros((len(support), len(columns)), complex)
        for place, column in enumerate(columns):
            table[[rows[state] for state in column], place] = list(column.values())
        coordinates = np.vstack([table[:count], np.linalg.qr(table[count:], mode="r")])
        parts = dict(zip((q[0] for q in images), np.hsplit(coordinates, len(images)), strict=True))
        plain_states = np.eye(len(coordinates), count)
        matrices = {}
        for bloq, image in parts.items():
            inputs = np.hstack([plain_states, parts[bloq.adjoint()]])
            outputs = np.hstack([image, plain_states])
            matrices[bloq] = _isometry(inputs, outputs)
            run.dirt = max(run.dirt, float(abs(matrices[bloq] @ inputs - outputs).max()))
        return matrices


def _isometry(inputs: NDArray[Any], outputs: NDArray[Any]) -> NDArray[Any]:
    """The map that keeps lengths and takes each input to its output, and is 0 off their span.

    Where an encoding barely leaks, U†e is nearly a combination of the states e, and a
    pseudo-inverse would magnify rounding. So both sides get an orthonormal basis, longest first.
    """
    sources, lengths, mixes = np.linalg.svd(inputs, full_matrices=False)
    kept = lengths > 1e-12 * lengths[0]
    targets, triangle = np.linalg.qr(outputs @ mixes[kept].conj().T)
    return (targets * np.exp(1j * np.angle(triangle.diagonal()))) @ sources[:, kept].conj().T


class _Walk:
    """The state during the simulation. The steps repeat, so each finds its map in a cache."""

    def __init__(self, run: _Run, steps: Sequence[_Op], span: _Span, state: State) -> None:
        self._run, self._span = run, span
        used = reduce(or_, state)
        for bloq, qubits in set(steps):  # a phase gradient is simulated as 0
            used |= run.mask(qubits[: len(qubits) - getattr(bloq, "gradient_bitsize", 0)])
        used &= ~(span.system | span.ancilla)
        self._bits = [1 << place for place in range(run.width) if used >> place & 1]
        if len(self._bits) > 62:
            raise _too_large(f"its walk has {len(self._bits)} qubits of its own")
        self._known: WeakValueDictionary[bytes, _Keys] = WeakValueDictionary()
        keys, rows = np.unique([*map(self._packed, state)], return_inverse=True)
        columns = {basis: column for column, basis in enumerate(span.states)}
        self._keys, self.values = self._once(keys), np.zeros((len(keys), span.size), complex)
        self.values[rows, [columns[basis & span.system] for basis in state]] = [*state.values()]
        cache = lru_cache(_REMEMBERED)
        self._map, self._on = cache(self._map_of), cache(self._on_of)
        self._signs = cache(self._signs_of)
        self._columns, self._kept = cache(self._columns_of), cache(self._kept_of)

    def _packed(self, basis: int) -> int:
        return sum(1 << place for place, bit in enumerate(self._bits) if basis & bit)

    def _unpacked(self, key: int) -> int:
        return sum(bit for place, bit in enumerate(self._bits) if key >> place & 1)

    def state(self, zeros: int) -> dict[int, complex]:
        """The amplitudes where the encodings' ancillas are 0, and the qubits in `zeros` too."""
        rows = self._keys.array & self._packed(zeros) == 0
        bases = map(self._unpacked, self._keys.array[rows].tolist())
        return {
            outer | inner: amplitude
            for outer, row in zip(bases, self.values[rows].tolist(), strict=True)
            for inner, amplitude in zip(self._span.states, row, strict=False)
            if amplitude
        }

    def apply(self, op: _Op) -> None:
        span = self._span
        if op[0] in span.matrices:
            on = self._on(op[1][0], self._keys)
            self.values[on] = self.values[on] @ span.matrices[op[0]].T
        elif self._run.mask(op[1]) & (span.system | span.ancilla):
            parts = np.hsplit(self.values, [len(span.states)])
            for part, (flipped, signs) in zip(parts, self._signs(op, self._keys), strict=True):
                part[flipped] *= signs
        else:
            self._keys, rows, factors = self._map(op, self._keys)
            if rows is not None:
                self.values[rows] *= factors
                return
            values = factors @ self.values
            kept = np.einsum("ij,ij->i", values.view(float), values.view(float)) > _NOISE**2
            self._keys = self._kept(self._keys, kept.tobytes())
            self.values = values if kept.all() else values[kept]

    def _once(self, keys: NDArray[np.int64]) -> _Keys:
        return self._known.setdefault(keys.tobytes(), _Keys(keys))

    def _kept_of(self, keys: _Keys, kept: bytes) -> _Keys:
        return self._once(keys.array[np.frombuffer(kept, bool)])

    def _on_of(self, control: int, keys: _Keys) -> NDArray[np.intp]:
        return np.flatnonzero(keys.array & self._packed(self._run.mask([control])))

    def _columns_of(self, op: _Op, inputs: tuple[int, ...]) -> tuple[NDArray[np.int64], Any]:
        """The outputs of an operation, and its amplitudes with a row for each input."""
        found = self._run.images([op], [{self._unpacked(key): 1} for key in inputs])
        entries = (
            (amplitude, row, self._packed(image))
            for row, images in enumerate(found)
            for image, amplitude in images.items()
            if abs(amplitude) > _NOISE
        )
        amplitudes, rows, images = zip(*entries, strict=True)
        outputs, columns = np.unique(images, return_inverse=True)
        return outputs, scipy.sparse.csr_array((amplitudes, (rows, columns)))

    def _map_of(self, op: _Op, keys: _Keys) -> tuple[_Keys, NDArray[np.intp] | None, Any]:
        """How an operation acts on the rows.

        The result is the new keys, and then either the rows that change and their factors, or None
        and a matrix from the old rows to the new.
        """
        mask = self._packed(self._run.mask(op[1]))
        inputs, which = np.unique(keys.array & mask, return_inverse=True)
        outputs, table = self._columns(op, tuple(inputs.tolist()))
        entries = table[which].tocoo()
        images = keys.array[entries.row] & ~mask | outputs[entries.col]
        if len(images) == len(which):
            return self._once(images), *_changes(entries.data)
        new, rows = np.unique(images, return_inverse=True)
        return self._once(new), None, scipy.sparse.csr_array((entries.data, (rows, entries.row)))

    def _signs_of(self, op: _Op, keys: _Keys) -> list[tuple[NDArray[np.intp], NDArray[Any]]]:
        """The diagonal of an operation that only asks whether the encodings' ancillas are 0."""
        mask, inner = self._run.mask(op[1]), [0, *(self._span.leaked or [0])]
        inputs, which = np.unique(keys.array & self._packed(mask), return_inverse=True)
        states = [self._unpacked(key) | ancilla for key in inputs.tolist() for ancilla in inner]
        found = self._run.images([op], [{state: 1} for state in states])
        signs = np.reshape(
            [c.get(s, 0) for c, s in zip(found, states, strict=True)], (-1, len(inner))
        )
        if mask & self._span.system or (signs[:, 1:] != signs[:, 1:2]).any():
            raise ValueError(f"{op[0]} is not a reflection about the ancillas' 0")
        return [_changes(signs[which, column]) for column in (0, 1)]


def _changes(diagonal: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[Any]]:
    rows = np.flatnonzero(diagonal != 1)
    return rows, diagonal[rows, None]


def _placed(ops: Iterable[tuple[Bloq, Sequence[int], int]]) -> list[_Op]:
    return [(bloq, tuple(qubits)) for bloq, qubits, _ in ops if bloq not in (ALLOCATE, FREE)]


def _is_whole(bloq: Bloq) -> bool:
    return isinstance(plain(bloq), SignalProcessing) or not count_calls(bloq, SignalProcessing)


def simulate_walks(bloq: Bloq) -> Result:
    """Run `bloq` from |0>. It holds one `SignalProcessing`, whose ancillas are its own."""
    run, size = _Run(qubit_count(bloq)), bloq.signature.n_qubits()
    ops = list(walk(bloq, _is_whole))
    (place,) = (i for i, op in enumerate(ops) if isinstance(plain(op[0]), SignalProcessing))
    before, after = _placed(ops[:place]), _placed(ops[place + 1 :])
    callee, qubits, free = ops[place]
    own = run.mask(qubits[q] for q in layout(callee)["ancilla"])
    if any(run.mask(op[1]) & own for op in before + after):
        raise ValueError("the ancillas of the signal processing are used outside it")

    simulation = plain(callee)
    hamiltonian = simulation.encoding
    kind: type = type(hamiltonian)
    encodings = getattr(hamiltonian, "encodings", None) or [hamiltonian.encoding]

    def is_part(part: Bloq) -> bool:
        return plain(part) in encodings or not count_calls(part, kind)

    steps = _placed(walk(callee, is_part, qubits, free))
    queries = [op for op in dict.fromkeys(steps) if plain(op[0]) in encodings]
    (state,) = run.images(before, [{0: 1}])
    if queries:
        inside = _Walk(run, steps, _Span(run, queries, state), state)
        rows, columns = inside.values.shape
        # The rows spread over the ancillas, and over any clock that the steps move.
        rows = max(60 * rows, 16 << hamiltonian.system_bitsize - encodings[0].system_bitsize)
        if (work := simulation.degree * rows * columns * (columns + 600)) > MAX_WORK:
            raise _too_large(f"{simulation.degree:,} steps of the walk take {work:.0e} operations")
        for op in progress.tracked(steps, "simulating the walk", len(steps), "steps"):
            inside.apply(op)
        state, norm = inside.state(own), float(np.linalg.norm(inside.values))
    else:
        (state,), norm = run.images(steps, [state]), 1.0
    (state,) = run.images(after, [{s: a for s, a in state.items() if not s & own} or {own: 0}])
    work_bits = run.width - size
    dirty = [amplitude for basis, amplitude in state.items() if basis % 2**work_bits]
    clean = {s >> work_bits: a for s, a in state.items() if not s % 2**work_bits}
    return Result(clean, norm, max(run.dirt, float(np.linalg.norm(dirty))))
