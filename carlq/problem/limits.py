"""How large a problem may be. Each limit is checked before the work that it guards."""

import math

from carlq.errors import LimitError

MAX_FILE_BYTES = 2**22
MAX_ARCHIVE_BYTES = 2**28
MAX_EXPRESSION_LENGTH = 100_000
MAX_NESTING = 50
MAX_EXPONENT = 1024
MAX_DECIMAL_EXPONENT = 1000
MAX_DEGREE = 64
MAX_TERMS = 20_000
MAX_PRODUCTS = 300_000
MAX_REACH = 8
MAX_ORDER_IN_TIME = 9
MAX_EQUATIONS = 10_000
MAX_MATRIX_ROWS = 2**20
MAX_POINTS = 2**24
MAX_GRID_POINTS = 2**45
MAX_PRODUCTS_OF_AXES = 32
MAX_SIDES_OF_BOXES = 36
MAX_CASES = 2**16
MAX_LINES = 2**26
MAX_UNKNOWNS = 2**26
MAX_COEFFICIENTS = 2**28
MAX_EQUILIBRIUM_UNKNOWNS = (2**21, 2**18, 2**15)
"""For an equilibrium that varies along one, two or three axes."""


def check(amount: float, limit: int, what: str, remedy: str) -> None:
    """Raise LimitError if `amount` is past `limit`. `what` names the amount in the message."""
    if amount > limit:
        shown = f"{int(amount):,}" if amount < 10**15 else "over 10^15"
        raise LimitError(f"{what} is {shown}, past the limit of {limit:,}.\n{remedy}")


def check_grid(shape: tuple[int, ...], fields: int) -> None:
    """Refuse a grid that is too large. On a single axis every value is held, so fewer fit."""
    if len(shape) == 1:
        check(fields * shape[0], MAX_UNKNOWNS, "the number of unknowns", "Use a coarser grid.")
    else:
        check(math.prod(shape), MAX_GRID_POINTS, "the number of points", "Use a coarser grid.")
        check(
            fields * sum(shape),
            MAX_UNKNOWNS // 16,
            "the number of fields times the sum of the axes' points",
            "Use a coarser grid.",
        )


def check_exponent(exponent: int) -> None:
    check(abs(exponent), MAX_EXPONENT, "an exponent", "Use a smaller power.")


def check_degree(degree: int) -> None:
    check(degree, MAX_DEGREE, "the degree", "Use lower powers.")


def check_coefficients(count: int) -> None:
    """Refuse to hold `count` numbers for the terms of a system."""
    check(count, MAX_COEFFICIENTS, "the number of coefficients", "Use fewer terms or points.")


def check_unpacked(size: int) -> None:
    """Refuse to unpack `size` bytes from a file of matrices."""
    check(
        size, MAX_ARCHIVE_BYTES, "the unpacked size in bytes", "Save the matrices in sparse form."
    )
