"""Computes exp(F1·τ) on a window, as a product of parts that commute.

The exponential of one part is called its *kernel*.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from carlq.methods.local import limits
from carlq.methods.local.window import Array, Window, WindowStencil, collapsed

_TAYLOR_TERMS = 16
_NEGLIGIBLE = 1e-8
"""An entry this small is not counted, when tables are compared by size."""
_LEAST_MIRRORED = 8
"""The shortest ring on which a table holds distances in place of steps."""


class Summary(NamedTuple):
    """The sizes of one kernel.

    Attributes:
        log_scale: The logarithm of a factor that is taken out of the kernel.
        sums: For each row, the sum of its absolute values in each field, without that factor.
        entries: Roughly how many entries its table has, beyond one for each row.
    """

    log_scale: float
    sums: Array
    entries: int


class Part:
    """A part of F1, with its exponentials.

    It is held row by row along the axes where it varies, and by Fourier modes along the others.

    Attributes:
        fields: The number of fields, or 1 if it treats all fields alike.
        listed: The axes along which it varies.
        uniform: The other axes along which it moves anything.
        mirrored: The uniform axes along which it is even, so that a table need hold only distances.
            Their lengths are powers of two, on which a step is reversed at no cost.
        shape: The shape of its index of rows: the field, and then each listed axis.
        norm: Its largest absolute row sum.
    """

    def __init__(self, stencil: WindowStencil, fields: int, window: Window, time: float) -> None:
        values, steps = collapsed(stencil.values), stencil.steps[:, 0]
        axes = range(len(window.shape))
        self.fields, self._time = fields, time
        self.listed = [axis for axis in axes if values.shape[1 + axis] > 1]
        self.uniform = [axis for axis in axes if axis not in self.listed and steps[:, axis].any()]
        self.shape = (fields, *(window.shape[axis] for axis in self.listed))
        self._rings = tuple(window.stretches[axis].ring for axis in self.uniform)
        rows = math.prod(self.shape)
        limits.check_size(rows, limits.MAX_ROWS, "different rows of F1")
        self.size = rows**2 * math.prod(self._rings)
        limits.check_size(self.size, limits.MAX_KERNEL, "numbers for an exponential of F1")
        matrix, points = np.zeros((*self._rings, rows, rows)), np.indices(self.shape[1:])
        points = points.reshape(len(self.listed), rows // fields)
        terms = zip(stencil.targets, stencil.fields[:, 0], steps, values, strict=True)
        for target, source, step, value in terms:
            ends = points + step[self.listed][:, None]
            row = np.ravel_multi_index((target, *points), self.shape)
            column = np.ravel_multi_index((source, *ends), self.shape, mode="wrap")
            mode = step[self.uniform] % np.array(self._rings, int)
            matrix[(*mode, np.ravel(row), np.ravel(column))] += value.ravel()
        self.norm = float(abs(matrix).reshape(-1, rows, rows).sum(axis=(0, 2)).max())
        self.mirrored = [
            axis
            for place, (axis, ring) in enumerate(zip(self.uniform, self._rings, strict=True))
            if ring >= _LEAST_MIRRORED
            and window.shape[axis].bit_count() == 1
            and (matrix == np.roll(np.flip(matrix, place), 1, place)).all()
        ]
        self._modes = tuple(range(len(self._rings)))
        self._generator = np.fft.rfftn(matrix, axes=self._modes) if self._rings else matrix
        self._exponential, self.summary = cache(self._find_exponential), cache(self._summary)

    def _find_exponential(self, share: Fraction) -> tuple[float, Any]:
        """Find exp(part·share·T) by modes, as the logarithm of a factor and the rest."""
        if share.numerator > 1:
            last = Fraction(1, share.denominator)
            (a, left), (b, right) = self._exponential(share - last), self._exponential(last)
        elif self.norm * self._time * share > 0.5:
            a, left = b, right = self._exponential(share / 2)
        else:
            step = self._generator * (self._time * float(share))
            term: Any = np.broadcast_to(np.eye(step.shape[-1]), step.shape)
            total = term
            for power in range(1, _TAYLOR_TERMS):
                term = term @ step / power
                total = total + term
                if abs(term).max() < 2.0**-64:
                    break
            return 0.0, total
        product = left @ right
        exponent = math.frexp(abs(product).max())[1]
        return a + b + exponent * math.log(2), product * 2.0**-exponent

    def kernel(self, share: Fraction) -> Array:
        """The exponential for this share of T, divided by e^log_scale of its summary.

        Its axes are `shape` for the row, `shape` for the column, and a ring of steps along each
        uniform axis.
        """
        matrix = self._exponential(share)[1]
        if self._rings:
            matrix = np.fft.irfftn(matrix, self._rings, self._modes)
        return np.moveaxis(matrix, (-2, -1), (0, 1)).reshape(*self.shape, *self.shape, *self._rings)

    def _summary(self, share: Fraction) -> Summary:
        sizes = abs(self.kernel(share)).reshape(math.prod(self.shape), self.fields, -1)
        sums, least = sizes.sum(axis=2), _NEGLIGIBLE * sizes.max()
        # Neighbours with the same two norms are taken to be rows that will be merged.
        norms = np.column_stack([sums, np.sqrt(np.einsum("ijk,ijk->i", sizes, sizes))])
        differs = (abs(np.diff(norms, axis=0, prepend=-1)) > least).any(axis=1)
        entries = max(int((sizes > least)[differs].sum() - differs.sum()), 0)
        return Summary(self._exponential(share)[0], sums, entries >> len(self.mirrored))

    def row_sums(self, sums: Array, units: Array) -> Array:
        """The largest absolute row sum of each of a stack of `sums`, with fields in these units."""
        own = units if self.fields > 1 else np.ones(1)
        return ((sums @ own) / np.repeat(own, math.prod(self.shape[1:]))).max(axis=-1)


def _on_site(matrix: Array, axes: int) -> WindowStencil:
    """The stencil that applies this matrix to the fields at each point."""
    targets, sources = np.nonzero(matrix)
    values = matrix[targets, sources].reshape(-1, *(1,) * axes)
    return WindowStencil(targets, sources[:, None], np.zeros((len(targets), 1, axes), int), values)


def _along(axis: int, hops: dict[int, Array], axes: int) -> WindowStencil:
    """The stencil along one axis, from each step's coefficients, of shape (fields, points)."""
    fields, points = hops[0].shape
    targets, steps = np.tile(np.arange(fields), len(hops)), np.repeat(list(hops), fields)
    shape = [points if other == axis else 1 for other in range(axes)]
    values = np.concatenate(list(hops.values())).reshape(-1, *shape)
    return WindowStencil(
        targets, targets[:, None], np.outer(steps, np.eye(axes, dtype=int)[axis])[:, None], values
    )


def _separated(stencil: WindowStencil, fields: int) -> list[tuple[WindowStencil, int]] | None:
    """Split F1 into a matrix on the fields and an operator along each axis, if those commute.

    Each comes with the `fields` of its `Part`.
    """
    shape, axes = stencil.values.shape[1:], stencil.steps.shape[2]
    middle = [size // 2 for size in shape]
    matrix, stays = np.zeros((fields, fields)), np.zeros((fields, *shape))
    hops: list[dict[int, Array]] = [{} for _ in shape]
    for target, (source,), (step,), value in zip(*stencil, strict=True):
        moves, value = np.flatnonzero(step), collapsed(value, 0)
        varies = {axis for axis in range(axes) if value.shape[axis] > 1}
        if source != target and (varies or len(moves)):
            return None
        if source != target:
            matrix[target, source] = value.item()
        elif not len(moves):
            stays[target] = value
        elif len(moves) > 1 or varies - {moves[0]}:
            return None
        else:
            blank = np.zeros((fields, shape[moves[0]]))
            hops[moves[0]].setdefault(int(step[moves[0]]), blank)[target] = value.ravel()
    centre = stays[:, *middle]
    rest, diagonal = stays - centre.reshape(-1, *(1,) * axes), centre.copy()
    for axis, own in enumerate(hops):
        line = rest[
            :, *(slice(m, m + 1) if a != axis else slice(None) for a, m in enumerate(middle))
        ]
        leaving = sum((values[:, middle[axis]] for values in own.values()), np.zeros(fields))
        own[0] = line.reshape(fields, -1) - leaving[:, None]
        rest, diagonal = rest - line, diagonal + leaving
    if abs(rest).max() > 2.0**-50 * abs(stays).max():
        return None
    alike = all((values == values[0]).all() for own in hops for values in own.values())
    if matrix.any() and not alike:
        return None
    kept = 1 if alike else fields
    parts = [(_on_site(matrix + np.diag(diagonal), axes), fields)]
    for axis, own in enumerate(hops):
        if any(values.any() for values in own.values()):
            parts.append((_along(axis, {step: v[:kept] for step, v in own.items()}, axes), kept))
    return parts


def parts_of(window: Window, time: float) -> list[Part]:
    """Split F1 into parts that commute and sum to it."""
    if 1 not in window.stencils:
        return []
    stencil, fields = window.stencils[1], window.system.fields
    limits.check_size(fields, limits.MAX_ROWS, "different rows of F1")
    pieces = _separated(stencil, fields) or [(stencil, fields)]
    return [Part(piece, count, window, time) for piece, count in pieces if len(piece.targets)]


def row_norm(stencil: WindowStencil, units: Array) -> float:
    """The largest absolute row sum of one F_j, with the fields in these units."""
    ratios = units[stencil.fields].prod(axis=1) / units[stencil.targets]
    sizes = abs(stencil.values).reshape(len(ratios), -1)
    if sizes.shape[1] == 1:
        return float(np.bincount(stencil.targets, sizes[:, 0] * ratios).max())
    sums = np.zeros((len(units), sizes.shape[1]))
    np.add.at(sums, stencil.targets, sizes * ratios[:, None])
    return float(sums.max())


def time_slope(stencil: WindowStencil, units: Array, degree: int) -> float:
    """A bound on how fast a tree's value changes, as a share of its bound, as one split is moved.

    That shortens one edge and lengthens `degree` of them. A multiple of the identity in F1 partly
    cancels between those, so the middle of the diagonal is tried as one.
    """
    stays = (stencil.fields[:, 0] == stencil.targets) & ~stencil.steps.any(axis=(1, 2))
    diagonal = np.zeros((len(units), *stencil.values.shape[1:]))
    np.add.at(diagonal, stencil.targets[stays], stencil.values[stays])
    low, high = diagonal.min(), diagonal.max()
    rest = row_norm(stencil._replace(values=(stencil.values.T * ~stays).T), units)
    centred = (degree - 1) * abs(low + high) / 2 + (degree + 1) * (rest + (high - low) / 2)
    return float(min(centred, (degree + 1) * row_norm(stencil, units)))
