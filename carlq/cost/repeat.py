"""The options that rebuild a circuit with no search."""

from __future__ import annotations

from typing import Any

import attrs

from carlq.circuit import Circuit
from carlq.options import CircuitOptions, Hardware, Settings, declarations, flag_of

_CHOSEN = ("order", "scale", "cutoff", "regularizer", "rotations")
_ALWAYS = ("time", "error", "method")
"""The options that are spelt out even at their defaults."""


def repeat_options(circuit: Circuit, hardware: Hardware) -> list[str]:
    """The options as words of a command line, without those that change the problem."""
    values: dict[str, Any] = {}
    for record in (circuit.settings, circuit.options, hardware):
        values |= attrs.asdict(record, recurse=False)
    facts, expansion = circuit.to_dict(), circuit.truncation.problem.expansion
    values |= {name: facts[name] for name in _CHOSEN}
    del values["time_limit"]
    # With --order, these two default to the problem's own point and fields.
    values["about"] = expansion.about if expansion and expansion.about != "default" else None
    values["basis"] = expansion.basis if expansion and expansion.basis != "fields" else None
    values["budget"] = "total" if circuit.covers_truncation else None
    if circuit.covers_truncation and facts["scale"] is not None:
        values["margin"] = circuit.truncation.margin
    return option_words(values)


def option_words(values: dict[str, Any]) -> list[str]:
    """The flag and the text of each option that is not at its default."""
    defaults = declarations(Settings, CircuitOptions, Hardware)
    return [
        word
        for name, value in values.items()
        if name in _ALWAYS or value != defaults[name].default
        for word in (flag_of(name), _exactly(value))
    ]


def _exactly(value: Any) -> str:
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
