"""Running the gates of a local circuit: exactly if it is tiny, and else by sampling."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bloqs.core.base import qubit_count
from bloqs.core.counting import count_gates
from bloqs.local.tree import GrowTree, WeighTree
from carlq import progress
from carlq.errors import LimitError
from carlq.methods.local.window import Array
from carlq.simulate.sampling import Sampler
from carlq.simulate.sparse import simulate

DEVIATIONS = 5
"""How many standard errors a sampled value may be off."""
MAX_GATES = 20_000_000
MAX_WORK = 5e9
"""The most operations on numbers in one sampling, which take some ten seconds."""
_QUICK_MIXED, _MAX_MIXED = 16, 20
"""The most qubits in superposition at which the sparse simulator is chosen, and is allowed."""
_BATCH, _FEWEST = 2**16, 2**12


class Amplitudes(NamedTuple):
    """The simulated amplitudes <x|W|x>, for some values x of the first particle.

    Attributes:
        means: The estimate of each amplitude.
        standard_error: The largest standard error of any of them.
        reach: How far a right circuit can leave any of them from its true value.
        shots: The number of shots in all, or 0 if the simulation was exact.
        dirt: The norm, or the share of shots, with a work qubit left at 1.
    """

    means: Array
    standard_error: float
    reach: float
    shots: int
    dirt: float


class Runner:
    """Simulates one bloq, whose first `bitsize` qubits are the first particle."""

    def __init__(self, bloq: Any, bitsize: int = 0) -> None:
        if (gates := count_gates(bloq).gates) > MAX_GATES:
            raise LimitError(
                f"the circuit is too large to sample: {gates:,} gates, past the limit of"
                f" {MAX_GATES:,}. Verify at a lower --order, or with a larger --error."
            )
        self._bloq, self._bitsize, self._gates = bloq, bitsize, gates
        self._sampler = Sampler(bloq, (GrowTree, WeighTree), bitsize=bitsize)

    @property
    def is_tiny(self) -> bool:
        return self._sampler.mixed + self._bloq.registers["values"] <= _QUICK_MIXED

    def exactly(self, inputs: NDArray[np.int64]) -> Amplitudes:
        if self._sampler.mixed > _MAX_MIXED:
            raise LimitError(
                f"the circuit is too large to simulate exactly: {self._sampler.mixed} of its"
                f" {qubit_count(self._bloq)} qubits are in superposition. Use --simulator sample."
            )
        shift = self._bloq.signature.n_qubits() - self._bitsize
        starts = [x << shift for x in inputs.tolist()]
        state = simulate(self._bloq, [{start: 1} for start in starts])
        found = [own.get(x, 0j).real for x, own in zip(starts, state.amplitudes(), strict=True)]
        return Amplitudes(np.array(found), 0.0, 2.0**-52 * (self._gates + 16), 0, state.dirt)

    def by_sampling(
        self, inputs: NDArray[np.int64], goal: float, work: float = MAX_WORK
    ) -> Amplitudes:
        """Sample until each standard error is down to `goal`, or `work` operations are done."""
        count, shots, dirty = len(inputs), 0, self._sampler.dirty
        most, (sums, squares, runs) = work / self._sampler.work, np.zeros((3, count))
        batch = min(max(1 << int(math.log2(max(most, 1))), _FEWEST), _BATCH)
        while True:
            which = np.arange(shots, shots := shots + batch) % count
            weights = self._sampler.run(batch, inputs[which])
            for total, part in ((sums, weights), (squares, weights**2), (runs, None)):
                total += np.bincount(which, part, count)
            if not runs.all():
                continue
            variances = np.maximum(squares / runs - (sums / runs) ** 2, 0)
            error = math.sqrt((variances / runs).max())
            # Walks too rare to have been drawn yet add to the reach, as in Bernstein's bound.
            reach = DEVIATIONS * error + DEVIATIONS**2 / runs.min()
            if reach <= DEVIATIONS * goal or shots + batch > most:
                dirt = (self._sampler.dirty - dirty) / shots
                return Amplitudes(sums / runs, error, float(reach), shots, dirt)
            progress.report(f"sampling the gates: {shots:,} shots")
