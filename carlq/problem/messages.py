"""Pieces of error messages: the place, the user's own words, and a likely spelling."""

import difflib
import itertools
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from carlq.errors import LimitError, OptionError, ProblemError

_DIRECTION_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of an error raised in the block.

    If the place is an option, such as "--x0", a ProblemError becomes an OptionError.
    """
    try:
        yield
    except (ProblemError, LimitError) as error:
        is_option = place.startswith("--") and isinstance(error, ProblemError)
        raise (OptionError if is_option else type(error))(f"{place}: {error}") from None


def plain(text: str) -> str:
    """`text` on one line, without the characters that could steer a terminal."""
    kept = (
        " " if c in _DIRECTION_CONTROLS or unicodedata.category(c) in ("Cc", "Cs") else c
        for c in text
    )
    return " ".join("".join(kept).split())


def shown(value: object, width: int = 60) -> str:
    """A value from the user as text that is short and safe to print."""
    text = str(value)
    text = text if len(text) <= width else text[: width - 3] + "..."
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def listed(names: Iterable[str]) -> str:
    """Up to twelve of `names`, joined by commas."""
    first = [shown(name) for name in itertools.islice(names, 13)]
    return ", ".join(first if len(first) < 13 else [*first[:12], "..."])


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A question that offers the choice spelt most like `word`, or nothing if none is close."""
    spellings = {_spelt_out(choice): choice for choice in choices}
    close = difflib.get_close_matches(_spelt_out(word[:100]), spellings, n=1)
    return f"Did you mean {shown(spellings[close[0]])}? " if close else ""


def _spelt_out(word: str) -> str:
    """`word` in lower case, with Greek letters by name."""
    return "".join(
        unicodedata.name(c).split()[-1].lower() if "α" <= c <= "ω" else c for c in word.lower()
    )
