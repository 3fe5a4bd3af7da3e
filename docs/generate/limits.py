"""The page of limits: its template, with each limit read from the constant that the code checks.

`{module:NAME}` in the template stands for that constant, and `{module:NAME[key]}` for one entry of
it. `{bytes module:NAME}` gives a size in MiB.
"""

import re
from pathlib import Path
from pkgutil import resolve_name

from carlq.numerals import number

TEMPLATE = Path(__file__).with_name("limits.template.md")
CONSTANT = re.compile(r"\{(bytes )?([\w.]+:[\w.]+)(?:\[(\w+)\])?\}")
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def shown(limit: float) -> str:
    """A limit, exactly: 4,096 or 2²⁴ or 1e15."""
    if isinstance(limit, int) and limit > 10**6 and limit.bit_count() == 1:
        return "2" + str(limit.bit_length() - 1).translate(_SUPERSCRIPTS)
    return f"{limit:,.0f}" if 1 <= limit < 10**9 else number(limit)


def _value(match: re.Match[str]) -> str:
    in_bytes, name, key = match.groups()
    limit = resolve_name(name)
    if key:
        limit = limit[int(key) if key.isdigit() else key]
    return f"{limit / 2**20:g} MiB" if in_bytes else shown(limit)


def files() -> dict[str, str]:
    return {"limits.md": CONSTANT.sub(_value, TEMPLATE.read_text("utf-8"))}
