"""The bloqs that a user may give in place of ours."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs

from carlq.errors import OptionError

if TYPE_CHECKING:
    from qualtran import Bloq
    from qualtran.bloqs.block_encoding import BlockEncoding


def by_degree(encodings: Mapping[int, BlockEncoding] | None) -> dict[int, BlockEncoding]:
    """The user's argument `encodings`, as a dictionary."""
    try:
        return dict(encodings or {})
    except (TypeError, ValueError):
        raise OptionError(
            "encodings must map each degree j to a block encoding of F_j, as in {1: linear}."
        ) from None


@attrs.frozen(eq=False)
class Oracles:
    """The user's own bloqs, which act on slots in the user's units.

    Args:
        encodings: Block encodings of the F_j, by degree.
        initial_state: Takes a slot from |0> to x0/‖x0‖.
    """

    encodings: Mapping[int, BlockEncoding] = attrs.field(factory=dict)
    initial_state: Bloq | None = None

    def __bool__(self) -> bool:
        return bool(self.encodings) or self.initial_state is not None
