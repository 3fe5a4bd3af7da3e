"""The sizes past which the local circuit is refused."""

from __future__ import annotations

from carlq.errors import LimitError

MAX_ROWS = 512
"""The most rows in a part of F1: fields × points of the axes along which it varies."""
MAX_KERNEL = 2**19
"""The most numbers in the exponential of one part of F1, before its tails are cut."""
MAX_ENTRIES = 128_000
"""The most entries in all the different tables of a circuit together."""
MAX_LISTED = 2**23
"""The most coefficients, initial values or weights that are listed for the window."""
MAX_SEQUENCES = 2048
"""The most different sequences of degrees that a tree can split by."""
FINEST_TAIL = 2.0**-46
"""The least share of a row that tables computed in double precision can be cut at."""


def past_limit(reason: str, remedy: str) -> LimitError:
    return LimitError(
        f"--method local cannot take this problem: {reason}.\n{remedy}, or use --method tuned."
    )


def check_size(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise past_limit(
            f"it needs at least {int(count):,} {what}, past the limit of {limit:,}",
            "Use fewer points, a shorter --time or a lower --order",
        )
