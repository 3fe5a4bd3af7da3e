"""A problem that is given by oracles and norms, with no matrices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Integral, Real

import attrs
import numpy as np
from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.symbolics import is_symbolic

from carlq.errors import OptionError
from carlq.problem import limits
from carlq.problem.messages import plain
from carlq.problem.problem import Problem
from carlq.problem.systems.declared import DeclaredData, system_with
from carlq.validation import checked_number

MAX_QUBITS = 62


@attrs.frozen(eq=False, kw_only=True)
class DeclaredProblem:
    """A problem with no matrices, which is known only by its oracles and its norms.

        x' = F1 x + F2 x⊗x + ...

    `compile` and `estimate` take it, with any method that takes your own oracles. The order comes
    from the bound of `truncation="proved"`, in which the norm of each `F_j` is its encoding's
    `alpha` plus its `epsilon`. carlq cannot check these numbers, so it reports the errors as
    "bounded as declared".

    The variables are `x[0]`, `x[1]` and so on, and the output is one of them. Make any forcing a
    part of the state. The problem has no `classical` cost, and cannot be solved or verified, so
    test your oracles on a small instance with `carlq.testing`.

    Args:
        encodings: A Qualtran `BlockEncoding` of `F1`, and of any other `F_j`, by degree. The
            encoding of `F_j` acts on `j` registers like that of `initial_state`. It leaves its
            result in the first, with the others 0.
        initial_state: A bloq that takes its qubits from `|0>` to `x0/‖x0‖`. With `n` qubits there
            are `2**n` variables.
        norm: The 2-norm of `x0`.
        log_norm: An upper bound on the logarithmic norm of `F1` in the 2-norm, which is the largest
            eigenvalue of `(F1 + F1ᵀ)/2`.
        name: The title.

    Raises:
        OptionError: An argument is not valid, or a size, an `alpha` or an `epsilon` is symbolic.
        LimitError: `initial_state` has more than 62 qubits.
    """

    encodings: Mapping[int, BlockEncoding]
    initial_state: Bloq
    norm: float
    log_norm: float
    name: str = "declared problem"

    def __attrs_post_init__(self) -> None:
        checked_number(self.norm, "norm")
        state = self.initial_state
        if not isinstance(state, Bloq) or is_symbolic(qubits := state.signature.n_qubits()):
            raise OptionError("initial_state must be a Qualtran bloq on a fixed number of qubits.")
        if not qubits:
            raise OptionError("initial_state must act on at least one qubit.")
        limits.check(qubits, MAX_QUBITS, "the number of qubits of initial_state", "Use fewer.")
        if not isinstance(self.encodings, Mapping) or 1 not in self.encodings:
            raise OptionError("encodings must map degrees to block encodings, with one of F1 at 1.")
        for degree, encoding in self.encodings.items():
            if not isinstance(degree, Integral) or not 1 <= degree <= limits.MAX_DEGREE:
                raise OptionError(
                    f"encodings[{degree!r}]: a degree must be from 1 to {limits.MAX_DEGREE}. Make"
                    " any forcing a part of the state."
                )
            is_encoding = isinstance(encoding, BlockEncoding)
            if not is_encoding or is_symbolic(encoding.alpha, encoding.epsilon):
                raise OptionError(
                    f"encodings[{degree}] must be a Qualtran BlockEncoding with a numeric alpha and"
                    " epsilon."
                )
        if not (isinstance(self.log_norm, Real) and -self._bound(1) <= self.log_norm < math.inf):
            raise OptionError(
                f"log_norm must be a number that is at least {-self._bound(1):g}, which is -‖F1‖ by"
                f" its encoding, not {self.log_norm!r}."
            )

    def _bound(self, degree: int) -> float:
        """An upper bound on ‖F_j‖."""
        return float(self.encodings[degree].alpha + self.encodings[degree].epsilon)

    def stand_in(self) -> Problem:
        """A problem with the same norms. Plans read those, and take every gate from the oracles."""
        points = 2 ** int(self.initial_state.signature.n_qubits())
        norms = {
            int(degree): self._bound(degree) for degree in sorted(self.encodings) if degree > 1
        }
        system = system_with(points, float(self.norm), float(self.log_norm), norms)
        return Problem(plain(str(self.name)), system, ("x",), DeclaredData(0.0, points), np.ones(1))
