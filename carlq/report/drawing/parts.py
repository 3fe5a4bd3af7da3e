"""The named parts of a circuit, and finding one by a name typed loosely."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple

from qualtran import Bloq

from bloqs.algorithms.amplitude_amplification import AmplificationRound
from bloqs.algorithms.direct_estimation import DirectAmplitudeEstimation
from bloqs.algorithms.paths import PathStep
from bloqs.core.base import WiredBloq, callees, listing, plain, variant_of
from bloqs.core.encoding import StandardForm
from bloqs.core.symbols import is_subcircuit
from bloqs.encodings.slots import ApplyToSlots
from carlq.errors import OptionError
from carlq.report.drawing.marks import printable

Parts = dict[str, list[Bloq]]
"""The bloqs of each name, in the order that they run."""


class NamedPart(NamedTuple):
    name: str
    bloq: Bloq


def _called(bloq: Bloq) -> list[Bloq]:
    if getattr(bloq, "is_outlined", False):
        return list(callees(bloq))
    return [op.bloq for op in listing(bloq).ops]


def role_names(bloq: Bloq) -> dict[Bloq, str]:
    """The names of those callees that are named for their role in `bloq`, not their class."""
    if isinstance(bloq, DirectAmplitudeEstimation):
        return {bloq.sign: "sign test"}
    if isinstance(bloq, AmplificationRound):
        return {bloq.whole: "damped run"}
    entries = filter(None, bloq.encodings) if isinstance(bloq, ApplyToSlots) else ()
    return {e: f"F{degree}" for degree, e in entries if isinstance(e, StandardForm)}


def find_parts(bloq: Bloq) -> Parts:
    """The named parts of `bloq`, outermost first, each without its control and run forwards."""
    parts: dict[str, list[Bloq]] = defaultdict(list)
    seen = set()

    def visit(called: Bloq, name: str = "") -> None:
        base = plain(called)
        if not (is_subcircuit(base) or getattr(base, "part", None)):
            return
        form = variant_of(base, gradient=getattr(called, "gradient_bitsize", 0))
        is_new = form not in seen
        if is_new or isinstance(base, PathStep):  # steps are numbered as they run, alike or not
            parts[name or printable(str(base))].append(form)
        seen.add(form)
        if is_new and is_subcircuit(base):
            given = role_names(base)
            for callee in _called(form):
                visit(callee, given.get(plain(callee), ""))

    visit(bloq)
    return dict(parts)


def describe(parts: Parts) -> list[str]:
    return [name + f" (1 to {len(bloqs)})" * (len(bloqs) > 1) for name, bloqs in parts.items()]


def _key(name: str) -> str:
    """A name without its case and punctuation, for comparing. The level ℓ may be typed as k."""
    return re.sub(r"[\W_]", "", name.casefold().replace("ℓ", "k"))


def _aliases(bloq: Bloq) -> list[str]:
    """A part's other names: its line in a cost breakdown, its class, and its symbol."""
    base = plain(bloq)
    assert isinstance(base, WiredBloq)
    return [base.part or "", type(base).__name__, str(base.symbol(""))]


def _variety(bloq: Bloq) -> set[str]:
    """The names of `bloq` and of the bloqs that it arranges, at any depth."""
    inside = callees(bloq) if is_subcircuit(plain(bloq)) else ()
    return {str(plain(bloq))}.union(*(_variety(b) for b in inside if isinstance(b, WiredBloq)))


def _typical(bloqs: list[Bloq]) -> int:
    """The number of the first bloq with the most kinds of part. An early step may have fewer."""
    sizes = [len(_variety(bloq)) for bloq in bloqs]
    return sizes.index(max(sizes)) + 1


def choose(parts: Parts, wanted: str) -> NamedPart | None:
    """The part that `wanted` names, whatever its case and punctuation, with or without a number."""
    names = {_key(alias): n for n in reversed(parts) for alias in _aliases(parts[n][0]) if alias}
    names |= {_key(name): name for name in parts}
    key, digits = _key(wanted), ""
    if key not in names and (numbered := re.fullmatch(r"(.+?)[\W_]*(\d{1,9})", wanted.strip())):
        key, digits = _key(numbered[1]), numbered[2]
    if key not in names:
        return None
    name, bloqs = names[key], parts[names[key]]
    place = int(digits) if digits else _typical(bloqs)
    if not 1 <= place <= len(bloqs):
        raise OptionError(f"--part: there is no {name} {place}. Number it from 1 to {len(bloqs)}.")
    return NamedPart(name + f" {place} of {len(bloqs)}" * (len(bloqs) > 1), bloqs[place - 1])
