"""The block encoding of a banded matrix from sparse oracles, U(A) = D† O_F O_H D, and its parts.

References:
    Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*, appendix.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import sympy
from qualtran import QBit, QUInt
from qualtran.symbolics import HasLength, Shaped, SymbolicFloat, SymbolicInt, is_symbolic, slen

from bloqs.core.base import DTypes, WiredBloq
from bloqs.core.encoding import WiredEncoding
from bloqs.core.gates import DOUBLE, H, signed_square, turns_to_damp
from bloqs.core.sizes import at_least, bits_for, largest
from bloqs.core.symbols import Look
from bloqs.core.wiring import Outline, Qubit, Qubits, Wiring
from bloqs.primitives.arguments import builtin, exact, whole
from bloqs.primitives.arithmetic import AddConstant
from bloqs.primitives.iteration import each, one_each
from bloqs.primitives.prepare import PrepareState
from bloqs.primitives.tables import RotationTable

_Bands: TypeAlias = tuple[tuple[Fraction, ...] | HasLength, ...] | Shaped


def _exact_bands(bands: Any) -> _Bands:
    if isinstance(bands, Shaped):
        return bands
    return tuple(b if isinstance(b, HasLength) else tuple(map(exact, b)) for b in bands)


def _exact_or_symbolic(number: Any) -> Any:
    return number if is_symbolic(builtin(number)) else exact(number)


def _whole_offsets(offsets: Iterable[int] | HasLength) -> tuple[int, ...] | HasLength:
    if isinstance(offsets, HasLength):
        return offsets
    listed = tuple(map(whole, offsets))
    if not listed or not all(isinstance(offset, int) for offset in listed):
        raise ValueError(f"the offsets must be one or more whole numbers, not {listed}")
    return listed


@attrs.frozen(cache_hash=True)
class DiffusionOperator(WiredBloq):
    """Prepare an even superposition of the bands of a matrix.

    It is the part D of `BandedBlockEncoding`. For s bands:

        |0> -> Σ_{i < s} |i> / √s

    Args:
        bands: The number of bands, s, which bounds the nonzero entries in a column.
        precision: Bits of each angle. If s is a power of two, there are only Hadamard gates.

    Registers:
        band: The number of a band, on ⌈log2 s⌉ qubits. It is 0 on the way in.

    References:
        Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
    """

    bands: SymbolicInt = attrs.field(converter=whole, validator=at_least(1))
    precision: int = attrs.field(default=DOUBLE, converter=whole, validator=at_least(1))
    look = Look("diffusion operator", "D", family="preparation")
    part = "diffusion operator"

    @property
    def dtypes(self) -> DTypes:
        return {"band": QUInt(bits_for(self.bands))}

    def wire(self, w: Wiring, band: Qubits) -> None:
        if self.bands == 2 ** len(band):
            for qubit in band:
                w.add(H, qubit)
        else:
            uniform = ((0, self.bands, Fraction(1)),)
            w.add(PrepareState(len(band), uniform, self.precision), state=band)

    def outline(self, o: Outline) -> None:
        o.add(PrepareState(bits_for(self.bands), HasLength(self.bands)))


@attrs.frozen(cache_hash=True)
class ValueOracle(WiredBloq):
    """Rotate a qubit so that an entry of a banded matrix becomes the amplitude of its 0 state.

    It is the part O_H of `BandedBlockEncoding`. With `v = values[i][y]`, or 0 past the end of a
    band:

        |i>|y>|0> -> |i>|y>(v|0> + √(1 - v²)|1>)

    Args:
        bitsize: Width of the column index.
        values: For each band, its entries by column, from -1 to 1. For symbolic counts, give each
            band as `HasLength(columns)`, or all of them as `Shaped((bands, columns))`.
        precision: Bits of each angle.

    Registers:
        band: The band i, unchanged. It must be less than the number of bands.
        index: The column y, unchanged.
        value: The qubit that is rotated. It is 0 on the way in.

    References:
        Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
    """

    bitsize: SymbolicInt = attrs.field(converter=whole, validator=at_least(1))
    values: _Bands = attrs.field(converter=_exact_bands)
    precision: int = attrs.field(default=DOUBLE, converter=whole, validator=at_least(1))
    look = Look(
        "value oracle", "O_H", {"band": "b", "index": "y"}, family="oracle", selected=("value",)
    )
    part = "value oracle"

    def __attrs_post_init__(self) -> None:
        if (
            not self.is_symbolic()
            and not 0 < max(map(slen, self.values), default=0) <= 2**self.bitsize
        ):
            raise ValueError(f"ValueOracle: a band must have 1 to {2**self.bitsize} entries")

    @property
    def dtypes(self) -> DTypes:
        return {
            "band": QUInt(bits_for(slen(self.values))),
            "index": QUInt(self.bitsize),
            "value": QBit(),
        }

    def is_symbolic(self) -> bool:
        bands = (self.values,) if isinstance(self.values, Shaped) else self.values
        return is_symbolic(self.bitsize) or not all(isinstance(band, tuple) for band in bands)

    def wire(self, w: Wiring, band: Qubits, index: Qubits, value: Qubit) -> None:
        angles = one_each(
            turns_to_damp(signed_square(entry), self.precision)
            for entries in self.values
            for entry in (*entries, *[0] * (2**self.bitsize - len(entries)))
        )
        w.add(RotationTable(len(band) + self.bitsize, angles), index=[*band, *index], target=value)

    def outline(self, o: Outline) -> None:
        # The zeros past the last column take at most one leaf for each bit.
        bands, shaped = slen(self.values), isinstance(self.values, Shaped)
        entries = bands * self.values.shape[1] if shaped else sum(map(slen, self.values))  # type: ignore[union-attr]
        angles = entries + bands * (self.bitsize - 1)
        o.add(RotationTable(bits_for(bands) + self.bitsize, HasLength(angles)))


@attrs.frozen(cache_hash=True)
class PositionOracle(WiredBloq):
    """Move a column index to the row of its entry in one band of a matrix.

    It is the part O_F of `BandedBlockEncoding`, and has one constant adder for each band:

        |i>|y> -> |i>|y - offsets[i] mod 2^bitsize>

    Args:
        bitsize: Width of the index.
        offsets: Column minus row, for each band: 0 for the diagonal, 1 for the superdiagonal. For
            symbolic counts that hold for any offsets, give `HasLength(bands)`.

    Registers:
        band: The band i, unchanged. It must be less than the number of bands.
        index: The column on the way in, and the row on the way out.

    References:
        Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
    """

    bitsize: SymbolicInt = attrs.field(converter=whole, validator=at_least(1))
    offsets: tuple[int, ...] | HasLength = attrs.field(default=(0, 1), converter=_whole_offsets)
    look = Look("position oracle", "O_F", {"band": "b"}, family="oracle")
    part = "position oracle"
    rotates = False

    @property
    def dtypes(self) -> DTypes:
        return {"band": QUInt(bits_for(slen(self.offsets))), "index": QUInt(self.bitsize)}

    def is_symbolic(self) -> bool:
        return isinstance(self.offsets, HasLength) or is_symbolic(self.bitsize)

    def wire(self, w: Wiring, band: Qubits, index: Qubits) -> None:
        for offset in each(w, band, self.offsets):
            if offset:
                w.add(AddConstant(self.bitsize, -offset), x=index)

    def outline(self, o: Outline) -> None:
        bands = slen(self.offsets)
        held = largest(bits_for(bands) - 1 + o.controls, 0)
        o.ands(bands - 2 + o.controls, held=held)
        if isinstance(self.offsets, HasLength):
            # No two signed digits are neighbours, so an adder has (b - 1) + (b - 3) + ... Ands.
            carries = sympy.Rational(1, 4) * self.bitsize**2
            o.ands(bands * carries, held=held + largest(self.bitsize - 2, 0))
            return
        for offset in filter(None, self.offsets):
            o.add(AddConstant(self.bitsize, -offset), controlled=True, held=held)


@attrs.frozen(cache_hash=True)
class BandedBlockEncoding(WiredEncoding):
    """A block encoding of a real matrix A with s bands, from sparse oracles.

    Build one with `BandedBlockEncoding.from_entries(entries, size)`, or with
    `BandedBlockEncoding.logistic(K)`. The matrix is padded with zeros to a power of two, and to at
    least 2 × 2. With D a `DiffusionOperator`, O_H a `ValueOracle` and O_F a `PositionOracle`:

        U = D† O_F O_H D,     α = s·max|A|

    Args:
        offsets: Column minus row, for each band. For symbolic counts that hold for any offsets,
            give `HasLength(bands)`.
        entries: For each band, its entries by column. An entry whose row falls outside the padded
            matrix wraps round to the other side. For symbolic counts, give each band as
            `HasLength(columns)`, or all of them as `Shaped((bands, columns))`.
        largest_entry: The largest absolute value of an entry, or anything larger.
        precision: Bits of each angle.

    Registers:
        system: The column on the way in, and the row on the way out.
        ancilla: The band, and then the qubit that the value oracle rotates.

    References:
        Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*.
    """

    offsets: tuple[int, ...] | HasLength = attrs.field(converter=_whole_offsets)
    entries: _Bands = attrs.field(converter=_exact_bands)
    largest_entry: Any = attrs.field(converter=_exact_or_symbolic)
    precision: int = attrs.field(default=DOUBLE, converter=whole, validator=at_least(1))
    look = Look("block encoding", "U_A", is_frame=True)

    def __attrs_post_init__(self) -> None:
        if slen(self.offsets) != slen(self.entries):
            raise ValueError(f"{slen(self.offsets)} offsets for {slen(self.entries)} bands")
        if not is_symbolic(self.largest_entry) and not self.largest_entry > 0:
            raise ValueError(f"largest_entry must be above 0, not {self.largest_entry}")

    @classmethod
    def from_entries(
        cls, entries: Mapping[tuple[int, int], Any], size: int, precision: int = DOUBLE
    ) -> BandedBlockEncoding:
        """Encode a `size` × `size` matrix, given its nonzero entries keyed by (row, column)."""
        if size < 1:
            raise ValueError(f"size must be at least 1, not {size}")
        if outside := [place for place in entries if not 0 <= min(place) <= max(place) < size]:
            raise ValueError(f"entry {outside[0]} is outside a {size} × {size} matrix")
        offsets = tuple(sorted({column - row for row, column in entries})) or (0,)
        bands = tuple(
            tuple(exact(entries.get((column - offset, column), 0)) for column in range(size))
            for offset in offsets
        )
        largest_entry = max(abs(value) for band in bands for value in band) or Fraction(1)
        return cls(offsets, bands, largest_entry, precision)

    @classmethod
    def logistic(cls, order: SymbolicInt, precision: int = DOUBLE) -> BandedBlockEncoding:
        """Encode the Carleman matrix of x' = x(1 - x), truncated at the order K, with α = 2K."""
        if is_symbolic(order := whole(order)):
            return cls((0, 1), (HasLength(order),) * 2, order, precision)
        if order < 1 or order % 1:
            raise ValueError(f"order must be a whole number of at least 1, not {order}")
        levels = range(1, order + 1)
        return cls((0, 1), (levels, [1 - k for k in levels]), exact(order), precision)

    @property
    def exact_alpha(self) -> Any:
        """The normalization α, not rounded to a float."""
        return slen(self.offsets) * self.largest_entry

    @property
    def alpha(self) -> SymbolicFloat:
        return self.exact_alpha if is_symbolic(self.exact_alpha) else float(self.exact_alpha)

    @property
    def system_bitsize(self) -> SymbolicInt:
        if isinstance(self.entries, Shaped):
            return bits_for(self.entries.shape[1])
        if isinstance(band := self.entries[0], HasLength):
            return bits_for(band.n)
        return largest(1, *(bits_for(slen(band)) for band in self.entries))

    @property
    def ancilla_bitsize(self) -> SymbolicInt:
        return bits_for(slen(self.offsets)) + 1

    @property
    def diffusion(self) -> DiffusionOperator:
        """The part D, which prepares a superposition of the bands."""
        return DiffusionOperator(slen(self.offsets), self.precision)

    @cached_property
    def value_oracle(self) -> ValueOracle:
        """The part O_H, which holds the entries divided by `largest_entry`."""
        if isinstance(self.entries, Shaped):
            return ValueOracle(self.system_bitsize, self.entries, self.precision)
        values = tuple(
            band if isinstance(band, HasLength) else tuple(v / self.largest_entry for v in band)
            for band in self.entries
        )
        return ValueOracle(self.system_bitsize, values, self.precision)

    @property
    def position_oracle(self) -> PositionOracle:
        """The part O_F, which moves a column to a row."""
        return PositionOracle(self.system_bitsize, self.offsets)

    def wire(self, w: Wiring, system: Qubits, ancilla: Qubits) -> None:
        band, value = ancilla[:-1], ancilla[-1]
        with w.conjugated(self.diffusion, band=band):
            w.add(self.value_oracle, band=band, index=system, value=value)
            w.add(self.position_oracle, band=band, index=system)
