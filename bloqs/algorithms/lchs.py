"""e^{At} as a linear combination of Hamiltonian simulations (LCHS).

With Re A = (A + A†)/2 and Im A = (A - A†)/2i, it is a weighted sum of e^{i(k·Re A + Im A)t} over
a grid of k. One simulation serves every k, because k is held in a register that the Hamiltonian
reads. `kernel.py` has the weights and the error.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import attrs
import sympy
from qualtran import QAny, QBit, QUInt
from qualtran.bloqs.basic_gates import GlobalPhase
from qualtran.symbolics import HasLength, SymbolicFloat, SymbolicInt, is_symbolic, sexp

from bloqs.algorithms.hamiltonian_simulation import HamiltonianSimulation
from bloqs.algorithms.kernel import MAX_SUMMED_POINTS, SIMULATION, KernelGrid, cheapest_kernel
from bloqs.algorithms.phase_factors import SHRINK, degree_for
from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding, standard_form
from bloqs.core.gates import (
    CX,
    CZ_GATE,
    DOUBLE,
    THETA,
    H,
    NotLowerableError,
    PhaseShift,
    RotateY,
    S,
    turns_towards,
)
from bloqs.core.sizes import bits_for, largest
from bloqs.core.symbols import Field, Look
from bloqs.core.wiring import Outline, Qubit, Qubits, Wiring, partition
from bloqs.encodings.hermitian import both_ways
from bloqs.primitives.arguments import builtin, exact, finite, only_symbols, small
from bloqs.primitives.iteration import each
from bloqs.primitives.prepare import PrepareState

_MAX_LISTED_POINTS = 2**10
"""A finer grid is counted as if every angle of its weights were a general one."""


@attrs.frozen(cache_hash=True)
class PrepareTerms(WiredBloq):
    """Choose a term of the Hamiltonian: a bit of k, Im A, or the skew part.

    Bit i of k is chosen with half the weight of the one before. So the choice is held one-hot, and
    each further bit takes two T gates and no rotation.

    Args:
        bitsize: Width of k.
        weights: The weights of k·Re A, of Im A, and of the skew part if there is one.

    Registers:
        hot: One qubit for each bit of k, and one for the constant in k. All 0 for the other terms.
        skew: 1 for the skew part.
        direction: |+> for a real part, and |+i> for an imaginary one.
    """

    bitsize: SymbolicInt
    weights: tuple[SymbolicFloat, ...]
    look = Look("term selection", "Prep_t", family="preparation")
    part = "term selection"
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        skew = len(self.weights) - 2
        return {"hot": QAny(self.bitsize + 1), "skew": QAny(skew), "direction": QBit()}

    def is_symbolic(self) -> bool:
        return is_symbolic(self.bitsize, *self.weights)

    def wire(self, w: Wiring, hot: Qubits, skew: Qubits, direction: Qubit) -> None:
        real, *imaginary = map(exact, self.weights)
        w.add(RotateY(turns_towards(sum(imaginary), real, DOUBLE)), hot[0])
        w.add(H, direction)
        with w.when([(hot[0], 0)]):
            w.add(S, direction)
            if skew:
                w.add(RotateY(turns_towards(imaginary[0], imaginary[1], DOUBLE)), skew)
        for here, onward in pairwise(hot):
            with w.conjugated(CX, onward, here), w.when([(here, 1)]):
                w.add(RotateY(Fraction(1, 4)), onward)

    def outline(self, o: Outline) -> None:
        o.add(RotateY(THETA), 2 * len(self.weights) - 3 + 3 * o.controls)
        o.add(RotateY(Fraction(1, 8)), 2 * self.bitsize + 3)
        o.ands(o.controls * (self.bitsize + 1), held=o.controls)


@attrs.frozen(cache_hash=True)
class Pencil(WiredEncoding):
    """The Hamiltonian k·Re A + Im A + Im Q for every k at once, as a self-inverse encoding.

    A register holds j, and k = radius·(1 - 2j/2^bitsize). `encoding` encodes A, and `skew` encodes
    Q.

    Registers:
        system: j, unchanged, then the system of A.
        ancilla: The registers of `PrepareTerms`, then the ancillas that the two encodings share.
    """

    encoding: WiredEncoding
    skew: WiredEncoding | None
    bitsize: SymbolicInt
    radius: float
    is_self_inverse = True

    @property
    def look(self) -> Look:
        return Look(
            "Hamiltonian", "U_H", is_frame=True, holds={"system": (Field("point", self.bitsize),)}
        )

    @property
    def encodings(self) -> list[WiredEncoding]:
        return [self.encoding] if self.skew is None else [self.encoding, self.skew]

    @property
    def _terms(self) -> PrepareTerms:
        alphas = [encoding.alpha for encoding in self.encodings]
        return PrepareTerms(self.bitsize, (self.radius * alphas[0], *alphas))

    @property
    def alpha(self) -> SymbolicFloat:
        return sum(self._terms.weights)

    @property
    def epsilon(self) -> SymbolicFloat:
        return self.radius * self.encoding.epsilon + sum(e.epsilon for e in self.encodings)

    @property
    def system_bitsize(self) -> SymbolicInt:
        return self.bitsize + self.encoding.system_bitsize

    @property
    def shared_bitsize(self) -> SymbolicInt:
        return largest(*(encoding.ancilla_bitsize for encoding in self.encodings))

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        return sum(self._terms.registers.values()) + self.shared_bitsize

    def is_symbolic(self) -> bool:
        return is_symbolic(self.alpha, *self.registers.values())

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        index, state = partition(system, self.bitsize)
        hot, skew, (direction,), shared = partition(ancilla, *self._terms.registers.values())
        with w.conjugated(self._terms, hot=hot, skew=skew, direction=direction):
            for pair in zip(hot, index, strict=False):
                w.add(CZ_GATE, *pair)
            for which in each(w, skew, range(len(self.encodings))):
                encoding = self.encodings[which]
                both_ways(w, encoding, direction, state, shared[: encoding.ancilla_bitsize])

    def outline(self, o: Outline) -> None:
        o.conjugate(self._terms)
        held = o.controls + len(self.encodings) - 1
        o.ands(o.controls * (self.bitsize + 1) + 2 * (len(self.encodings) - 1), held=held)
        for encoding in self.encodings:
            for undo in (False, True):
                o.add(encoding, controlled=True, undo=undo, held=held)


@attrs.frozen(cache_hash=True)
class PrepareKernel(WiredBloq):
    """|0> -> the square roots of the weights of the grid of k."""

    grid: KernelGrid
    look = Look("kernel", "Prep_f", family="preparation", holds={"index": "point"})
    part = "kernel"

    @property
    def dtypes(self) -> DTypes:
        return {"index": QUInt(self.grid.bitsize)}

    @property
    def is_outlined(self) -> bool:
        return self.is_symbolic() or 2**self.grid.bitsize > _MAX_LISTED_POINTS

    def wire(self, w: Wiring, index: Qubits) -> None:
        if 2 ** len(index) > MAX_SUMMED_POINTS:
            raise NotLowerableError(
                f"the kernel has 2^{len(index)} points, and is listed only up to"
                f" {MAX_SUMMED_POINTS:,}. The circuit can be counted but not listed."
            )
        PrepareState.of(self.grid.weights().tolist()).wire(w, index)

    def outline(self, o: Outline) -> None:
        bitsize = self.grid.bitsize
        PrepareState(bitsize, HasLength(2**bitsize)).outline(o)


class Schedule(NamedTuple):
    """The grid, the normalization and the degree that an `LCHS` uses.

    Attributes:
        grid: The points of k.
        alpha: The normalization, without its factor e^{growth·t}.
        simulation_error: The error allowed to each Hamiltonian simulation.
        degree: The number of steps of the walk.
    """

    grid: KernelGrid
    alpha: float
    simulation_error: float
    degree: int

    @classmethod
    def of(cls, alpha: float, skew: float, offset: float, time: float, error: float) -> Schedule:
        """Choose them for encodings of A and of Q whose normalizations are `alpha` and `skew`.

        No eigenvalue of the encoded Re A may exceed `offset`.
        """
        fixed = float(f"{1 + skew / alpha + 8 / (alpha * time + 1e-3):.2g}")
        grid = KernelGrid.of(cheapest_kernel(error, fixed), (offset + alpha) * time)
        mass = grid.mass
        allowed = SIMULATION * error / mass
        phase = (grid.radius * alpha + alpha + skew) * time
        return cls(grid, mass / SHRINK, allowed, degree_for(phase, allowed))


@attrs.frozen(cache_hash=True)
class LCHS(WiredEncoding):
    """A block encoding of e^{At}, for any A, by a linear combination of Hamiltonian simulations.

    With Re A = (A + A†)/2, Im A = (A - A†)/2i and μ for `growth`, it sums over an even grid of k:

        e^{At} ≈ e^{μt}·Σ_k w_k·e^{i(k·(Re A - μ) + Im A)t}

    One `HamiltonianSimulation` serves every k, because the Hamiltonian reads k from a register. The
    weights w_k come from the kernel of Low and Somma, with the parameters that give the least
    product of α and queries. α is about 2·e^{μt}, and the queries grow linearly with α(A)·t and
    with ln(1/error). Counting takes every phase factor of the simulation as a general angle.

    Args:
        encoding: Any Qualtran block encoding of A - shift - Q, where Q is 0 unless `skew` is given.
        time: The time t, at least 0.
        error: A bound on the distance from e^{At} in operator norm, as a share of e^{growth·t}.
        growth: A bound on the largest eigenvalue of (A + A†)/2. It is taken at its word.
        shift: A multiple of the identity that the encoding leaves out, to make its α smaller.
        skew: A block encoding of an anti-Hermitian part Q of A. Its α counts once in the cost,
            whereas that of `encoding` counts about 2·ln(1/error) times.
        sizes: For symbolic counts, two symbols: for the number of values of k, and for the degree
            of the simulation.

    Registers:
        system: What A acts on.
        ancilla: The index of k in its grid, and then the ancillas of the simulation.

    References:
        Low and Somma, *Optimal quantum simulation of linear non-unitary dynamics*.
        Motlagh and Wiebe, *Generalized Quantum Signal Processing*.
    """

    encoding: WiredEncoding = attrs.field(converter=standard_form)
    time: SymbolicFloat = attrs.field(converter=builtin, validator=finite(0))
    error: float = attrs.field(default=1e-6, converter=builtin, validator=small)
    growth: SymbolicFloat = attrs.field(
        default=0.0, kw_only=True, converter=builtin, validator=finite()
    )
    shift: SymbolicFloat = attrs.field(
        default=0.0, kw_only=True, converter=builtin, validator=finite()
    )
    skew: WiredEncoding | None = attrs.field(
        default=None, kw_only=True, converter=attrs.converters.optional(standard_form)
    )
    sizes: tuple[sympy.Expr, sympy.Expr] | None = attrs.field(
        default=None,
        kw_only=True,
        converter=attrs.converters.optional(tuple),
        validator=only_symbols,
    )
    look = Look("LCHS", "e^At", is_frame=True, unfolds=True)

    def __attrs_post_init__(self) -> None:
        if self.skew is not None and self.skew.system_bitsize != self.system_bitsize:
            raise ValueError("LCHS: skew and encoding must act on the same number of qubits")
        if self._is_numeric and not 0 < self._numbers[0] >= -self._numbers[2]:
            raise ValueError(
                "LCHS: the encoding's alpha must be positive, and growth at least shift - alpha,"
                " since no eigenvalue is lower"
            )

    @property
    def _numbers(self) -> tuple[SymbolicFloat, ...]:
        skew = 0.0 if self.skew is None else self.skew.alpha
        return self.encoding.alpha, skew, self.growth - self.shift, self.time

    @property
    def _is_numeric(self) -> bool:
        return self.sizes is None and not is_symbolic(*self._numbers)

    @cached_property
    def _schedule(self) -> Schedule:
        if self._is_numeric:
            alpha, skew, offset, time = map(float, self._numbers)
            return Schedule.of(alpha, skew, offset, time, self.error)
        kernel = cheapest_kernel(self.error)
        alpha, _, offset, time = self._numbers
        points = kernel.reach * ((offset + alpha) * time + kernel.slack) / math.pi + 3
        grid = KernelGrid(kernel, bits_for(self.sizes[0] if self.sizes else sympy.S(points)))
        return Schedule(grid, kernel.mass / SHRINK, SIMULATION * self.error / kernel.mass, 0)

    @cached_property
    def simulation(self) -> HamiltonianSimulation:
        """The one `HamiltonianSimulation` that serves every k."""
        grid, error = self._schedule.grid, self._schedule.simulation_error
        furthest = grid.kernel.reach + math.tau / grid.kernel.slack
        radius = grid.radius if self._is_numeric else furthest
        pencil = Pencil(self.encoding, self.skew, grid.bitsize, radius)
        steps = self.sizes[1] if self.sizes else None
        return HamiltonianSimulation(pencil, -self.time, error, steps=steps)

    @property
    def queries(self) -> SymbolicInt:
        """How many times the encoding or its inverse runs."""
        return 2 * self.simulation.degree

    @property
    def alpha(self) -> SymbolicFloat:
        return self._schedule.alpha * sexp(self.growth * self.time)

    @property
    def epsilon(self) -> SymbolicFloat:
        inherited = self.alpha * self.time * self.simulation.encoding.epsilon
        return self.error * sexp(self.growth * self.time) + inherited

    @property
    def system_bitsize(self) -> SymbolicInt:
        return self.encoding.system_bitsize

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        return self._schedule.grid.bitsize + self.simulation.ancilla_bitsize

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        grid = self._schedule.grid
        index, rest = partition(ancilla, grid.bitsize)
        # The phase of f, and that of the identity in L = growth - Re A, are both linear in k.
        turns = Fraction((grid.kernel.a + (self.growth - self.shift) * self.time) / math.tau)
        with w.conjugated(PrepareKernel(grid), index=index):
            w.add(GlobalPhase(exponent=float(-turns * Fraction(grid.radius) % 1 * 2)))
            for place, qubit in enumerate(reversed(index)):
                w.add(PhaseShift(turns * Fraction(grid.spacing) * 2**place % 1), qubit)
            w.add(self.simulation, system=[*index, *system], ancilla=rest)

    def outline(self, o: Outline) -> None:
        grid = self._schedule.grid
        o.conjugate(PrepareKernel(grid))
        o.add(PhaseShift(THETA), grid.bitsize * (1 + 2 * o.controls) + o.controls)
        o.add(self.simulation)
