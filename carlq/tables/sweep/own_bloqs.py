"""A user's own bloqs in a table. A saved table cannot hold them, and so describes them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.symbolics import is_symbolic

from bloqs.core.counting import count_gates
from bloqs.core.gates import NotLowerableError
from carlq.errors import OptionError
from carlq.methods.shared.oracles import checked_encodings
from carlq.problem.messages import listed
from carlq.problem.problem import Problem


@attrs.frozen
class OwnBloqs:
    """The user's `encodings` and `initial_state`, as `compile` takes them.

    Args:
        descriptions: What a cost depends on, for each of `F1`, `F2`, ... and `initial_state`.
        keywords: The bloqs, as keywords of `compile`. Empty in a table that was read from a file.
    """

    descriptions: Mapping[str, str] = attrs.field(factory=dict)
    keywords: Mapping[str, Any] = attrs.field(factory=dict, eq=False, repr=False)

    @classmethod
    def of(
        cls, encodings: Mapping[int, BlockEncoding] | None, initial_state: Bloq | None
    ) -> OwnBloqs:
        if not isinstance(encodings, Mapping | None):
            raise OptionError("encodings must map degrees to block encodings, such as {1: bloq}.")
        descriptions = {}
        for degree, encoding in (encodings or {}).items():
            place = f"encodings[{degree!r}]"
            if not isinstance(encoding, BlockEncoding) or is_symbolic(
                encoding.alpha, encoding.epsilon
            ):
                raise OptionError(
                    f"{place} must be a Qualtran BlockEncoding with a numeric alpha and epsilon."
                )
            descriptions[f"F{degree}"] = (
                f"{_described(encoding, place)}, alpha {float(encoding.alpha):.12g},"
                f" epsilon {float(encoding.epsilon):.12g}"
            )
        if initial_state is not None:
            descriptions["initial_state"] = _described(initial_state, "initial_state")
        keywords = {"encodings": dict(encodings or {}), "initial_state": initial_state}
        return cls(descriptions, keywords if descriptions else {})

    def __bool__(self) -> bool:
        return bool(self.descriptions)

    @property
    def names(self) -> str:
        return listed(sorted(self.descriptions))

    def check(self, problem: Problem, grids: int) -> None:
        """Refuse bloqs that are missing or do not fit, in a sweep over this many grids."""
        if not self:
            return
        if not self.keywords:
            raise OptionError(
                f"the table was made with your own bloqs for {self.names}, which a file cannot"
                " hold.\nIn Python, give them again to Table.rerun or Table.resume, as encodings="
                " and initial_state=."
            )
        if grids > 1:
            raise OptionError(
                "your own bloqs are for one grid, so points cannot be swept.\n"
                "Make a table for each size."
            )
        checked_encodings(problem, self.keywords["encodings"])


def _described(bloq: Bloq, place: str) -> str:
    if not isinstance(bloq, Bloq):
        raise OptionError(f"{place} must be a Qualtran bloq, not {type(bloq).__name__}.")
    try:
        gates = count_gates(bloq)
    except NotLowerableError as error:
        raise OptionError(f"{place}: {error}. Give a bloq that decomposes to gates.") from error
    return (
        f"{type(bloq).__name__}: qubits {bloq.signature.n_qubits()}, Toffolis {gates.toffoli},"
        f" rotations {gates.rotations}, bare T gates {gates.bare_t}"
    )
