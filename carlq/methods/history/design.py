"""The bound C on the growth of the lifted state.

Let ‖e^{F1·t}‖ ≤ c·e^{λt}. A term of e^{At} that arrives at level k is a forest, with k roots and a
node for each F_j. Every edge is one e^{F1·t}, and there are k edges and j more for each node. So
each block of e^{At} is at most c^k times an entry of e^{Mt}. The K × K matrix M has k·λ on its
diagonal and k·c^j·α_j·s_k/s_{k+j-1} above it. With μ the logarithmic norm of M,

    ‖e^{At}‖ ≤ C·e^{μt},     C = c^K.

That holds for any state of the slots, and so wherever the solver's A† takes the state.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import attrs

from carlq.errors import LimitError
from carlq.methods.history.transients import transients
from carlq.methods.shared.lifted.design import ScaledSystem, Transient
from carlq.methods.shared.lifted.levels import reached_levels

MAX_TABULATED = 64
"""The most unknowns for which ‖e^{F1·t}‖ is tabulated. Past it, λ is the logarithmic norm."""
MAX_BOUND = 1e18
"""The largest C. The solver's error, about 1/C of the evolution's, then fits a double."""


@attrs.frozen(eq=False)
class HistoryFrame(ScaledSystem):
    """A scaled system whose levels are scaled for the true growth of e^{F1·t}.

    That growth can be far less than the logarithmic norm of F1 allows.
    """

    parts_skew = False  # the solver gains nothing from a skew part that is apart

    @cached_property
    def _transients(self) -> list[Transient]:
        found = [Transient(self.rate)]
        if 1 in self.system.terms and 1 < self.system.size <= MAX_TABULATED:
            found += transients(self.system.matrix(1).toarray(), self.rate, self.time)
        return found

    @lru_cache(maxsize=1024)  # noqa: B019
    def transient(self, order: int) -> Transient:
        """Choose the cheapest bound c·e^{λt}.

        κ and N each have a factor c^K, and each node of the forest multiplies N by about c².
        """
        top = reached_levels(self.nonlinear, order)[-1]
        return min(
            self._transients,
            key=lambda one: (
                (4 * top - 2) * math.log(one.factor) + self.time * max(one.rate, top * one.rate)
            ),
        )

    def bound(self, order: int) -> float:
        factor, top = self.transient(order).factor, int(self.ladder(order).levels[-1])
        if (digits := top * math.log10(factor)) > math.log10(MAX_BOUND):
            raise LimitError(
                f"the lifted state may grow by a factor of 1e{digits:.0f} on the way, past the"
                f" limit of {MAX_BOUND:g}. Lower --order or --time, or use --method best."
            )
        return factor**top
