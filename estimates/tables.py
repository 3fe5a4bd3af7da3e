"""The recipe of `estimates/resources/`, and the check that its tables match the code."""

from __future__ import annotations

import difflib
import io
import math
import re
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import carlq
from carlq.files import write_text
from carlq.parallel.workers import run_sweep
from carlq.report.serialize import write_csv
from carlq.search.trivial import TRIVIAL
from carlq.tables.formats.columns import named_columns
from estimates.questions import BUMP, EXACT, TIME

FOLDER = Path(__file__).parent / "resources"
PAPER = "Zhu et al., *Fixing Divergence in Carleman Linearization via Analytical Continuation*"

_METHODS = "paper,tuned"
_ERRORS = "1e-2:1e-8"
_TOLERANCE = Decimal("0.02")
"""Of a number that is not a small count. It covers a last digit that rounds the other way, and a
search that settles on a neighbouring c."""
_NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
_SYSTEMS: list[tuple[str, str, str, dict[str, Any]]] = [
    ("logistic", "logistic", "Logistic, x0 = 0.1", {"order": 16, "scale": 4}),
    ("cubic-logistic", "cubic-logistic", "Cubic logistic, x0 = 0.2", {"order": 16, "scale": 5}),
    (
        "kpp-fisher-3",
        "kpp-fisher",
        "KPP-Fisher, u0 = [0.1, 0.6, 0.1]",
        {"order": 14, "scale": 1},
    ),
    (
        "kpp-fisher-5",
        "kpp-fisher",
        "KPP-Fisher, u0 = [0.1, 0.1, 0.2, 0.1, 0.1]",
        {"order": 8, "scale": 4, "x0": "0.1,0.1,0.2,0.1,0.1"},
    ),
    (
        "phase-field",
        "phase-field",
        "Phase field, φ0 = [0.1, 0.4, 0.1]",
        {"order": 14, "scale": 5},
    ),
]
"""A file name, the problem, a heading, and the settings of the paper."""


class Page(NamedTuple):
    """One Markdown page, and the files that go with it.

    Attributes:
        blocks: Its paragraphs and tables.
        files: The same tables as CSV and LaTeX, by file name.
        figures: What draws each picture, given its path.
    """

    title: str
    blocks: list[str]
    files: dict[str, str]
    figures: dict[str, Callable[[Path], object]]


def _copies(name: str, table: Any, columns: Sequence[Any]) -> dict[str, str]:
    return {
        f"{name}.csv": table.render("csv", columns),
        f"{name}.tex": table.render("latex", columns),
    }


def _order_page() -> Page:
    problem = carlq.load("logistic")
    table = carlq.table(
        "logistic", time=TIME, method=_METHODS, order="3,4,6,8,12,16,24,32", scale=4
    )

    def shape(row: Any) -> float:
        return row["order"] ** 2 * math.log2(row["order"])

    def weight(row: Any) -> float | None:
        norm = float(np.linalg.norm(carlq.monomial_state(problem.system, row["order"])))
        return row["normalization"] / norm if row["method"] == "paper" else None

    def against_bound(row: Any) -> float:
        return row["total_toffoli"] * row["error"] / (row["normalization"] * shape(row))

    counts = ["circuit", "total_toffoli", "total_t", "total_qubits", "truncation_error"]
    scaling = [
        ("Λ", weight),
        "normalization",
        "circuit_toffoli",
        ("K² log₂K", shape),
        ("per run /\nK² log₂K", lambda row: row["circuit_toffoli"] / shape(row)),
        "total_toffoli",
        ("total /\n(N K² log₂K / ε)", against_bound),
    ]
    blocks = [
        "The logistic equation from x0 = 0.1, with c = 4 and M = K. K is given, so ε is the budget"
        " for everything but truncation.",
        EXACT,
        table.render("markdown", counts),
        "![N, T gates and qubits against K](order.png)",
        "## Beside the paper's bound",
        "The paper bounds the Toffoli count by O(ΛK² log K / ε): O(K² log K) for one run, and"
        " O(Λ/ε) runs. The answer is an amplitude times N = Λ‖y0‖, so N stands for Λ here. A ratio"
        " that does not grow with K agrees with the bound. The bound hides Λ itself, which grows"
        " exponentially in K.",
        table.render("markdown", scaling),
    ]
    files = _copies("order", table, counts) | _copies("order-bound", table, scaling)
    return Page("Counts and widths against K", blocks, files, {"order.png": table.plot})


def exponent(rows: Sequence[Any], column: str) -> float:
    """The p of the least-squares fit of `column` to a constant times (1/ε)^p, in logarithms."""
    precisions = [-math.log(row["error"]) for row in rows]
    return float(np.polyfit(precisions, [math.log(row[column]) for row in rows], 1)[0])


def _error_page(sweeps: dict[str, Any]) -> Page:
    columns = ["order,scale,cutoff,normalization,total_toffoli,total_t,total_qubits"]
    fits = [
        "| regularizer | method | N | total Toffolis | total T gates |",
        "| --- | --- | ---: | ---: | ---: |",
    ]
    for kind, table in sweeps.items():
        for method in table.recipe.axes["method"]:
            rows = [row for row in table.rows if row["method"] == method]
            powers = (
                exponent(rows, name) for name in ("normalization", "total_toffoli", "total_t")
            )
            cells = [kind, method, *(f"{round(power, 2) + 0.0:.2f}" for power in powers)]
            fits.append(f"| {' | '.join(cells)} |")
    blocks = [
        "The logistic equation from x0 = 0.1. At each ε, carlq searches for the cheapest circuit"
        " whose whole error, truncation included, is within ε, and stays so if the scale c moves"
        " by 10% either way.",
        EXACT,
        "## Fitted exponents",
        "Each entry is the exponent of 1/ε in a least-squares fit to the rows below, in logarithms."
        " Amplitude estimation alone adds 1 to the exponent of N. These are fits over this range,"
        " not bounds.",
        "\n".join(fits),
        "## The paper's map, with M = K",
        sweeps["smooth"].render("markdown", columns),
        "![N, T gates and qubits against the error, with the paper's map](error.png)",
        "## Level weights",
        "The budget takes the worst error within 10% of c, so the cost does not rest on the exact"
        " scale.",
        sweeps["levels"].render("markdown", columns),
    ]
    files = _copies("error", sweeps["smooth"], columns)
    files |= _copies("error-levels", sweeps["levels"], columns)
    figures = {"error.png": sweeps["smooth"].plot}
    return Page("N and total cost against ε", blocks, files, figures)


def _cheapest_row(task: tuple[tuple[str, str, str, dict[str, Any]], str]) -> Any:
    (_, problem, _, settings), kind = task
    return carlq.table(
        problem, time=TIME, x0=settings.get("x0"), regularizer=kind, time_limit=600
    ).rows[0]


def _regularizers_page() -> Page:
    blocks = [
        "The tuned circuit on each of the paper's systems, with the paper's conformal map"
        " (`smooth`) and with level weights (`levels`). Each row is the cheapest circuit that the"
        f" search finds whose whole error up to t = {TIME} is within 1e-3, for every scale within"
        " 10% of c. The scale c has another meaning for each of the two.",
        EXACT,
    ]
    names = "order,scale,cutoff,normalization,total_t,total_qubits,truncation_error"
    columns, file = named_columns(names), io.StringIO()
    lines = [["system", "regularizer", *(column.label for column in columns), "notes"]]
    lines.append(["---", "---", *["---:"] * len(columns), "---"])
    records = [["system", "regularizer", *names.split(","), "notes"]]
    tasks = [(system, kind) for system in _SYSTEMS for kind in ("smooth", "levels")]
    rows = dict(run_sweep(_cheapest_row, tasks, progress=False))
    for place, ((_, _, heading, _), kind) in enumerate(tasks):
        row = rows[place]
        notes = row.failure or row.notes.get("trivial") or row.notes.get("search", "")
        lines.append([heading, kind, *(column.text(row) for column in columns), notes])
        records.append([heading, kind, *(row[column.name] for column in columns), notes])
    write_csv(records, file)
    blocks.append("\n".join(f"| {' | '.join(cells)} |" for cells in lines))
    return Page(
        "The paper's map beside level weights", blocks, {"regularizers.csv": file.getvalue()}, {}
    )


def _systems_page() -> Page:
    blocks = [
        "Each system is at the paper's initial values, K and c. M is K for the quadratic systems."
        " For the cubic ones it is K/2, since their map is in powers of e^(2t). The regularizer is"
        " `smooth`: the paper's `piecewise` is not analytic, so the"
        " tuned circuit would have to interpolate it, at a far higher cost. ε is the budget for"
        " everything but truncation.",
        EXACT,
    ]
    files: dict[str, str] = {}
    for name, problem, heading, settings in _SYSTEMS:
        table = carlq.table(problem, time=TIME, method=_METHODS, **settings)
        blocks += [f"## {heading}", table.render("markdown", "default")]
        files |= _copies(f"systems-{name}", table, ["default"])
    return Page("The paper's four systems", blocks, files, {})


def _points_page() -> Page:
    table = carlq.table("kpp-fisher", x0=BUMP, points="4:2^20:x4", time=1, order=4, scale=4)
    columns = ["degree,normalization,circuit_toffoli,circuit_qubits,total_t,truncation_error"]
    blocks = [
        f"KPP-Fisher on a ring of L points at spacing 1, from u = `{BUMP}`, with K = M = 4 and"
        " c = 4. One run grows like a power of log L. The total does not: N grows like ‖u0‖^K, and"
        " ‖u0‖ like √L, so the total grows a little faster than L^(K/2).",
        table.render("markdown", columns),
        "![One run and the total against L](points.png)",
    ]
    plotted = "circuit_toffoli,circuit_qubits,total_t"
    figures = {"points.png": lambda path: table.plot(path, y=plotted)}
    return Page("Cost against L", blocks, _copies("points", table, columns), figures)


def _physical_page(usual: Any) -> Page:
    machines = {
        "physical": carlq.Hardware(),
        "physical-better": carlq.Hardware(physical_error=1e-4),
        "physical-cultivation": carlq.Hardware(architecture="cultivation"),
    }
    columns = ["order,total_t,physical"]
    blocks = [
        "The logistic circuits with M = K on a surface code, in the models of"
        " [Physical costs](../../docs/theory.md#physical-costs). Each row is the configuration of"
        " least qubits × time that meets the failure budget.",
        EXACT,
    ]
    files: dict[str, str] = {}
    for stem, machine in machines.items():
        errors = _ERRORS if machine.architecture == "cultivation" else "1e-2,1e-4,1e-6"
        table = (
            usual
            if machine == carlq.Hardware()
            else carlq.table("logistic", time=TIME, error=errors, cutoff="K", hardware=machine)
        )
        blocks += [
            f"## {machine.architecture.capitalize()}, at a physical error rate of"
            f" {machine.physical_error:g}",
            f"A cycle takes {machine.cycle_time * 1e6:g} µs, and the failure budget is"
            f" {machine.failure_budget:g}.",
            table.render("markdown", columns),
        ]
        files |= _copies(stem, table, columns)
    return Page("Physical costs", blocks, files, {})


def _pages() -> dict[str, Page]:
    sweeps = {
        "smooth": carlq.table("logistic", time=TIME, method=_METHODS, error=_ERRORS, cutoff="K"),
        "levels": carlq.table("logistic", time=TIME, error=_ERRORS, regularizer="levels"),
    }
    return {
        "order": _order_page(),
        "error": _error_page(sweeps),
        "systems": _systems_page(),
        "regularizers": _regularizers_page(),
        "points": _points_page(),
        "physical": _physical_page(sweeps["smooth"]),
    }


def _texts(pages: dict[str, Page]) -> dict[str, str]:
    index = [
        "# Resource tables\n",
        f"The cost of the circuits for the equations of {PAPER}. `paper` is that paper's circuit,"
        " and `tuned` is carlq's own. Every count comes from the bloqs themselves. The truncation"
        " error is measured against direct integration; the other errors are bounded, that of the"
        " measurement with 95% confidence. The T count of a rotation is a typical one, not a bound."
        " [Output files](../../docs/reference/output-files.md#tables) defines the"
        " columns.\n",
        f"The final time is {TIME} unless a table says otherwise. At the paper's t = 10 these"
        " [questions are trivial](../../docs/theory.md#trivial-questions).\n",
        "`python -m estimates tables` writes this folder, and `--check` fails if it is out of"
        " date.\n",
        "| Page | As CSV and LaTeX |\n| --- | --- |",
    ]
    texts: dict[str, str] = {}
    for name, page in pages.items():
        blocks = [f"# {page.title}", *page.blocks]
        texts |= {f"{name}.md": "\n\n".join(map(str.strip, blocks)) + "\n", **page.files}
        stems = dict.fromkeys(Path(file).stem for file in page.files)
        links = "<br>".join(
            f"{stem}: [CSV]({stem}.csv)" + f", [LaTeX]({stem}.tex)" * (f"{stem}.tex" in page.files)
            for stem in stems
        )
        index.append(f"| [{page.title}]({name}.md) | {links} |")
    return texts | {"README.md": "\n".join(index) + "\n"}


def _split(line: str, name: str) -> list[str]:
    """Words and numbers in turn, with the numbers of every format written one way."""
    line = re.sub(r"(?<!times)10\^\{", r"1\\times10^{", line)
    line = re.sub(r"\\times10\^\{(-?\d+)\}", r"e\1", line).replace("{,}", "")
    return _NUMBER.split(line if name.endswith(".csv") else re.sub(r",(?=\d{3}\b)", "", line))


def _close(old: str, new: str) -> bool:
    if old.isdigit() and new.isdigit() and len(old) < 5:
        return old == new
    return abs(Decimal(old) - Decimal(new)) <= _TOLERANCE * max(Decimal(old), Decimal(new))


def _same(old: str, new: str, name: str) -> bool:
    before, after = _split(old, name), _split(new, name)
    return before[::2] == after[::2] and all(map(_close, before[1::2], after[1::2]))


def drift(name: str, committed: str, computed: str) -> str:
    """A diff of the lines that differ by more than another machine's rounding could explain.

    Words and whole numbers below 10,000 must be equal, and other numbers within `_TOLERANCE`.
    """
    old, new = committed.splitlines(), computed.splitlines()
    for index, (before, after) in enumerate(zip(old, new, strict=False)):
        if _same(before, after, name):
            new[index] = before
    return "\n".join(difflib.unified_diff(old, new, name, "computed", n=0, lineterm=""))


def main(check: bool) -> int:
    """Write the folder, or with `check` compare it with the code. Returns the exit status."""
    pages = _pages()
    texts = _texts(pages)
    figures = {name: draw for page in pages.values() for name, draw in page.figures.items()}
    present = {path.name for path in FOLDER.glob("[!.]*")}
    wanted = texts.keys() | figures.keys()
    if not check:
        FOLDER.mkdir(exist_ok=True)
        for name, text in texts.items():
            write_text(FOLDER / name, text)
        for name, draw in figures.items():
            draw(FOLDER / name)
    found = [f"{name} is not made by the recipe. Delete it." for name in sorted(present - wanted)]
    found += [f"{name} asks a trivial question." for name, text in texts.items() if TRIVIAL in text]
    if check:
        found += [f"{name} is missing." for name in sorted(wanted - present)]
        for name in sorted(present & texts.keys()):
            found.append(drift(name, (FOLDER / name).read_text(encoding="utf-8"), texts[name]))
    if report := "\n".join(filter(None, found)):
        print(report, file=sys.stderr)
        print(
            "estimates/resources is out of date. Run: python -m estimates tables", file=sys.stderr
        )
    return 1 if report else 0
