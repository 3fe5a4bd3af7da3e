"""One query of our Carleman encoding, beside pyLIQTR's."""

from functools import partial

import bloqs
import carlq
from benchmarks.measure import timed
from benchmarks.pages import Table
from benchmarks.peers import Peer
from carlq.cost.synthesis import T_PER_TOFFOLI
from carlq.numerals import number

PYLIQTR = Peer("pyliqtr", "pyLIQTR==1.4.2", ("3.11", "3.10"))
SIZES = (4, 4), (4, 8), (10, 8), (10, 16)
"""The qubits of a slot, and K."""


def _counts(slot: int, order: int) -> dict[str, int]:
    query = carlq.block_encoding(carlq.load("kpp-fisher", points=2**slot, x0=0.1), order)
    gates = bloqs.count_gates(query)
    t = T_PER_TOFFOLI * gates.toffoli + gates.bare_t
    return {"t": t, "rotations": gates.rotations, "qubits": query.signature.n_qubits()}


def query() -> Table:
    _counts(2, 2)  # so that no timing pays for an import
    rows = []
    for (slot, order), theirs in zip(SIZES, PYLIQTR.ask(SIZES), strict=True):
        ours, seconds = timed(partial(_counts, slot, order))
        for name, row in (("carlq", ours | {"seconds": seconds}), ("pyLIQTR", theirs)):
            counts = (number(row[key]) for key in ("t", "rotations", "qubits"))
            rows.append([slot, order, name, *counts, f"{row['seconds']:.2f}"])
    costs = "T", "Rotations", "Qubits", "Seconds to build and count"
    return Table(["Qubits a slot", "K", "Circuit", *costs], rows)


TABLES = (query,)
