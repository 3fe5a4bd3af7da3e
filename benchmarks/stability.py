"""The whole command for each of the paper's stability diagrams."""

import json

from benchmarks.measure import carlq
from benchmarks.pages import TARGET, Table

_DIAGRAMS = "logistic", "kpp-fisher", "phase-field", "phase-field --diagram negative"


def diagrams() -> Table:
    rows = []
    for words in _DIAGRAMS:
        run = carlq(f"stability {words} --workers 1 --json")
        cells = sum(map(len, json.loads(run.output)["classes"]))
        rows.append([f"`{words}`", f"{cells:,}", f"{run.seconds:.1f}", "60 s"])
    return Table(["`carlq stability --workers 1`", "Cells", "Seconds", TARGET], rows)


TABLES = (diagrams,)
