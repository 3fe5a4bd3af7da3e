"""The quantities that registers hold, with the symbol and the words that name each on a wire."""

from __future__ import annotations

from typing import NamedTuple


class Quantity(NamedTuple):
    """The symbol and the words for what some qubits hold.

    Attributes:
        is_specific: Whether the name means the same in every bloq. If so, a register of a callee
            can give its name to a piece of the caller's register.
    """

    symbol: str
    words: str
    is_specific: bool = False


def _table(is_specific: bool, entries: dict[str, str]) -> dict[str, Quantity]:
    """Read entries that hold a symbol and then, if they differ from the name, the words."""
    split = {name: entry.partition(" ") for name, entry in entries.items()}
    return {name: Quantity(s, words or name, is_specific) for name, (s, _, words) in split.items()}


QUANTITIES = _table(
    True,
    {
        "node": "ν",
        "next node": "ν′",
        "waiting bit": "q",
        "sector": "σ starting level",
        "level": "ℓ",
        "middle level": "μ",
        "slots": "x",
        "slot": "x",
        "slot index": "m",
        "power": "i",
        "branch": "b",
        "band": "b",
        "value": "v",
        "values": "v",
        "counter": "f failures",
        "point": "ξ point of the sum",
        "signal": "s",
        "clock": "t",
        "Taylor term": "k",
        "stepping": "w in a Taylor step",
        "off diagonal": "o",
        "next term": "u",
        "ended": "e past the end",
        "hot": "η bit of ξ",
        "skew": "q skew part",
        "direction": "d",
        "particles": "r",
        "events": "e",
        "sign": "s",
        "losses": "z",
        "seeds": "ω",
        "record": "η",
        "terms": "u",
        "gradient": "∇ phase gradient",
        "coin": "o",
        "sign reading": "ϑ",
        "size reading": "φ",
        "ancilla": "a",
    },
) | _table(
    False,
    {
        "system": "ψ",
        "state": "ψ",
        "work": "w",
        "ctrl": "c control",
        "phase": "φ",
        "test": "u",
        "damper": "d",
        "flags": "g",
        "source": "ℓ′ source level",
        "choice": "o",
        "key": "i",
        "index": "y",
        "selector": "i",
        "entry": "v",
        "target": "u",
        "targets": "u",
        "x": "x number",
        "y": "y other number",
        "word": "θ angle",
        "particle": "r",
        "term": "u",
        "live": "e",
        "length": "τ duration",
        "moments": "τ times",
        "step": "Δ",
        "unwrapped": "u no wrap",
        "junk": "g",
        "seed": "ω",
        "pointer": "j",
        "lines": "h",
        "backwards": "d direction",
        "first": "x first item",
        "second": "y second item",
        "swapped": "s",
    },
)
"""The quantity for each name of a register, or name in a bloq's `Look.holds`. Where two names cover
the same qubits, the earlier one is shown."""
