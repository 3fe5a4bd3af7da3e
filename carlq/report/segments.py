"""The printed report of an estimate in segments, and of its verification."""

from __future__ import annotations

import numpy as np

from carlq.numerals import number
from carlq.problem.messages import plain, shown
from carlq.report.sections import Columns, Paragraph, Section, Title
from carlq.report.summary import check_sections
from carlq.report.view import View
from carlq.segments.chain import Chain
from carlq.segments.estimate import CAVEATS, SegmentedEstimate, summed
from carlq.segments.verification import LoopVerification

_ROWS = 5


def heading(chain: Chain) -> list[str]:
    orders = sorted({segment.order for segment in chain.segments})
    span = " to ".join(map(str, dict.fromkeys([orders[0], orders[-1]])))
    count, settings = len(chain.segments), chain.settings
    return [
        f"{shown(plain(chain.problem.name))}: {shown(chain.route.output.name, 24)} at t ="
        f" {settings.time:g}, to within {settings.error:g}",
        f"{count:,} segment{'s' * (count > 1)} of order {span}, method {chain.options.method}",
    ]


def segments_view(estimate: SegmentedEstimate, *, every: bool = False) -> View:
    """The report. Neighbouring segments share a row, to fit a screen, unless `every` is set."""
    chain, count = estimate.circuit, len(estimate.counted)
    rows = [["Segments", "until t", "K", "readings", "runs", "T gates", "qubits"]]
    for group in np.array_split(np.arange(count), count if every else min(count, _ROWS)):
        counted = [one for place in group for one in estimate.counted[place]]
        orders = sorted(chain.segments[place].order for place in group)
        total, readings = summed(c.total for c in counted), (c.reading.variables for c in counted)
        counts = sum(map(len, readings)), sum(c.repetitions for c in counted), total.t, total.qubits
        end = f"{chain.segments[group[-1]].end:g}"
        rows.append([_span(group[0] + 1, group[-1] + 1), end, _span(orders[0], orders[-1])])
        rows[-1] += map(number, counts)
    counts = estimate.readings, estimate.repetitions, estimate.total.t, estimate.total.qubits
    rows.append(["total", "", "", *map(number, counts)])
    errors, kinds = estimate.errors, estimate.error_kinds
    parts = [
        ["Error", "size", ""],
        ["truncation", number(errors["truncation"], 2), kinds["truncation"]],
        ["readings", number(errors["total"] - errors["truncation"], 2), kinds["measurement"]],
        ["total", number(errors["total"], 2), ""],
        ["in a loop", number(chain.error_in_loop, 2), "measured, with every reading at its worst"],
    ]
    physical = (Paragraph(line) for line in estimate.physical.summary().split("\n"))
    sections: list[Section] = [
        [*map(Title, heading(chain)), Paragraph(" ".join(CAVEATS), False)],
        [Columns(rows, "<>>>>>>")],
        [Columns(parts, "<><")],
        [Title("Physical cost, with no time between the circuits"), *physical],
    ]
    return View(sections, estimate.warnings)


def _span(low: int, high: int) -> str:
    return str(low) if low == high else f"{low}-{high}"


def loop_view(result: LoopVerification) -> View:
    about = "Each circuit was built from the simulated result of the one before it."
    answer = f"loop {result.output_value:.12g}, direct integration {result.output_classical:.12g}"
    checks = check_sections(result, "Check, in its worst segment", answer)
    return View([[*map(Title, heading(result.circuit)), Paragraph(about, False)], *checks])
