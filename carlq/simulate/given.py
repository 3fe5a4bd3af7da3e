"""Simulate the user's own bloqs, and check each against the matrix or the state that it encodes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq

from bloqs.core.base import Variant, callees
from bloqs.core.counting import count_calls, count_gates
from bloqs.core.encoding import StandardForm, WiredEncoding, standard_form
from carlq.errors import LimitError
from carlq.simulate.results import Check
from carlq.simulate.sparse import StandIn, simulate

if TYPE_CHECKING:
    from carlq.problem.problem import Problem

MAX_BLOCK_BITSIZE = 8
"""The most system qubits of an encoding whose whole block is found."""
_MAX_WORK = 1e10
"""The most gates × columns for which an encoding's block is found."""
_TINY = 1e-10


class _Block(NamedTuple):
    """A block without its α, and the largest norm on a work qubit that it or its adjoint frees."""

    matrix: NDArray[np.complex128]
    dirt: float


@lru_cache(maxsize=16)
def _block(form: WiredEncoding) -> _Block:
    bitsize = form.system_bitsize
    if bitsize > MAX_BLOCK_BITSIZE or count_gates(form).gates * 2**bitsize > _MAX_WORK:
        raise LimitError(f"{form} is too large to simulate. Verify on fewer --points.")
    states = [index << form.ancilla_bitsize for index in range(2**form.system_bitsize)]
    matrix, dirt = np.zeros((len(states),) * 2, complex), 0.0
    batch = max(1, 2**20 >> form.ancilla_bitsize)  # so that the columns fit in memory together
    for first in range(0, len(states), batch):
        starts = [{state: 1} for state in states[first : first + batch]]
        result = simulate(form, starts)
        for place, column in enumerate(result.amplitudes(), first):
            matrix[:, place] = [column.get(row, 0j) for row in states]
        dirt = max(dirt, result.dirt, simulate(form.adjoint(), starts).dirt)
    return _Block(matrix, dirt)


def _is_replaced(bloq: Bloq) -> bool:
    """Whether this is a user's encoding that is simulated as a matrix.

    One with no more ancillas than system qubits is not: its gates spread the state less.
    """
    return (
        isinstance(bloq, StandardForm)
        and bloq.system_bitsize < bloq.ancilla_bitsize
        and bloq.system_bitsize <= MAX_BLOCK_BITSIZE
    )


def _base(bloq: Bloq) -> Any:
    return bloq.base if isinstance(bloq, Variant) else bloq


@lru_cache(maxsize=16)
def _dilation(form: StandardForm) -> NDArray[np.complex128]:
    """A unitary with the same block, on one ancilla and then the system."""
    block = _block(form).matrix
    left, values, right = np.linalg.svd(block)
    rest = np.sqrt(np.maximum(1 - values**2, 0))
    above, below = (left * rest) @ left.conj().T, (right.conj().T * rest) @ right
    return np.block([[block, above], [below, -block.conj().T]])


def stand_in(bloq: Bloq) -> StandIn | None:
    """What to simulate in place of a query of the user's encoding, if `bloq` is one.

    Where its ancillas end in 0, a circuit depends on an encoding only through the block.
    """
    if not _is_replaced(form := _base(bloq)):
        return None
    variant, matrix = bloq if isinstance(bloq, Variant) else Variant(bloq), _dilation(form)
    first = int(variant.is_controlled)
    system = range(first, first + form.system_bitsize)
    matrix = matrix.conj().T if variant.is_inverted else matrix
    return StandIn(matrix, [system.stop, *system], range(first), _block(form).dirt)


class Size(NamedTuple):
    """The gates that are simulated if a stand-in counts as one, and the ancillas that it saves."""

    gates: int
    spared: int


def simulated_size(bloq: Bloq) -> Size:
    @cache
    def size(part: Bloq) -> Size:
        if _is_replaced(form := _base(part)):
            return Size(1, form.ancilla_bitsize - 1)
        if isinstance(form, StandardForm) or not count_calls(part, StandardForm):
            return Size(count_gates(part).gates, 0)
        inner = [(size(callee), times) for callee, times in callees(part).items()]
        return Size(sum(s.gates * times for s, times in inner), max(s.spared for s, _ in inner))

    return size(bloq)


class Fault(NamedTuple):
    """A sentence about one of the user's bloqs, and the check that it fails, if it was checked."""

    note: str
    check: Check | None = None


def faults(problem: Problem, encodings: Any, initial_state: Bloq | None) -> Iterator[Fault]:
    """A fault for each of the user's bloqs that is wrong, or too large to compare."""
    parts = {f"encodings[{degree}]": degree for degree in sorted(encodings)}
    for name, degree in (parts | ({} if initial_state is None else {"initial_state": 0})).items():
        try:
            if degree:
                yield from _block_faults(name, problem, degree, standard_form(encodings[degree]))
            elif initial_state is not None:
                yield from _state_faults(problem, initial_state)
        except LimitError:
            yield Fault(
                f"{name} is too large to check by itself. Try carlq.testing on a part of it."
            )


def _slots(problem: Problem) -> tuple[NDArray[Any], int]:
    """The value of a slot for each variable, and the qubits of a slot."""
    lattice, system = problem.lattice, problem.system
    field, point = np.divmod(np.arange(system.size), lattice.points)
    inner = sum(lattice.bitsizes)
    values = field << inner | lattice.in_registers(lattice.indices(point))
    return values, inner + (system.fields - 1).bit_length()


def _block_faults(name: str, problem: Problem, degree: int, form: WiredEncoding) -> Iterator[Fault]:
    """Compare an encoding's block with F_j.

    Lifted states are symmetric, so the order of a product's factors does not matter.
    """
    block, system = _block(form), problem.system.rescaled(1 / problem.scales)
    slots, bitsize = _slots(problem)
    found = (float(form.alpha) * block.matrix).reshape((-1, *(2**bitsize,) * degree))
    found = found[np.ix_(slots << bitsize * (degree - 1), *[slots] * degree)]
    wanted = np.zeros(found.shape)
    if degree in system.terms:
        wanted = system.matrix(degree).toarray().reshape(found.shape)
    orders = [(0, *order) for order in itertools.permutations(range(1, degree + 1))]
    found, wanted = (np.mean([a.transpose(o) for o in orders], axis=0) for a in (found, wanted))
    distance = np.linalg.norm((found - wanted).reshape(len(slots), -1), 2)
    if distance > (allowed := float(form.epsilon) + _TINY * float(form.alpha)):
        row, *factors = worst = np.unravel_index(np.argmax(abs(found - wanted)), found.shape)
        column = np.ravel_multi_index(factors, found.shape[1:])
        averaged = ", averaged over the order of its factors," * (degree > 1)
        yield Fault(
            f"{name} is wrong: α times its block is {distance:.3g} from F{degree} in the spectral"
            f" norm, and its epsilon allows {float(form.epsilon):.3g}. The entry in row {row} and"
            f" column {column}{averaged} is {_number(found[worst])}, and should be"
            f" {wanted[worst]:.6g}.",
            Check(f"{name} encodes F{degree}", float(distance), allowed),
        )
    if degree == 1:
        yield from _leaks(name, form, slots)
    yield from _dirt(name, block.dirt)


def _leaks(name: str, form: WiredEncoding, slots: NDArray[Any]) -> Iterator[Fault]:
    """Check that F1's encoding keeps the variables apart from the slot values that pad them.

    Amplitude that goes to the padding is harmless unless it can also return.
    """
    matrix = float(form.alpha) * _block(form).matrix
    padding = np.setdiff1d(np.arange(len(matrix)), slots)
    ways = matrix[np.ix_(padding, slots)], matrix[np.ix_(slots, padding)]
    leak = min(float(np.linalg.norm(way, 2)) for way in ways) if len(padding) else 0.0
    if leak > (allowed := float(form.epsilon) + _TINY * float(form.alpha)):
        yield Fault(
            f"{name} is wrong: it couples the variables to the rows and columns that pad F1, with"
            f" a norm of at least {leak:.3g} each way. Pad F1 with zeros.",
            Check(f"{name} keeps the padding apart", leak, allowed),
        )


def _state_faults(problem: Problem, bloq: Bloq) -> Iterator[Fault]:
    result = simulate(bloq, [{0: 1}])
    (amplitudes,) = result.amplitudes()
    wanted = problem.system.rescaled(1 / problem.scales).initial.ravel()
    if size := np.linalg.norm(wanted):
        wanted = wanted / size
        found = np.array([amplitudes.pop(slot, 0j) for slot in _slots(problem)[0].tolist()])
        if (distance := np.linalg.norm([*(found - wanted), *amplitudes.values()])) > _TINY:
            worst = np.argmax(abs(found - wanted))
            yield Fault(
                f"initial_state is wrong: its state is {distance:.3g} from x0/‖x0‖. Amplitude"
                f" {worst} is {_number(found[worst])}, and should be {wanted[worst]:.6g}.",
                Check("initial_state prepares x0/‖x0‖", float(distance), _TINY),
            )
    yield from _dirt("initial_state", result.dirt)


def _dirt(name: str, dirt: float) -> Iterator[Fault]:
    if dirt > _TINY:
        yield Fault(
            f"{name} is wrong: it releases a work qubit with a norm of {dirt:.3g} on |1>.",
            Check(f"{name} releases its work qubits clean", float(dirt), _TINY),
        )


def _number(value: complex) -> str:
    value = np.round(value, 12) + 0
    return f"{value if value.imag else value.real:.6g}"
