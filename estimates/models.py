"""The page on ten published models: what each costs, in segments and in one series."""

from collections.abc import Iterable
from pathlib import Path

import carlq
from carlq.files import write_text
from carlq.numerals import number
from carlq.options import Settings
from carlq.parallel.workers import run_sweep
from carlq.search import trivial
from carlq.series.truncation import TruncationStudy
from estimates.questions import fair

PAGE = Path(__file__).parent / "models.md"
EXAMPLES = Path(__file__).parents[1] / "examples"

HORIZONS = {
    "enzyme": 50,
    "robertson": 40,
    "hires": 320,
    "brusselator": 20,
    "glycolysis": 20,
    "hare-lynx": 20,
    "influenza": 14,
    "eyam": 4,
    "van-der-pol": 20,
    "fitzhugh-nagumo": 20,
}
"""The time over which each model is wanted."""
_ERRORS = ("1%", "0.1%", "0.01%", "0.001%")
_HEADING = [
    *("Model", "T", "`--error`", "Segments", "T gates", "Qubits"),
    *("One series", "K", "T gates", "Qubits"),
]


def fair_error(problem: carlq.Problem, time: float) -> str:
    """The loosest at which the answer is not known beforehand."""
    study = TruncationStudy(problem, Settings(time=time))
    for error in _ERRORS:
        allowed = float(Settings(error=error).error) * study.largest
        if study.answer is None or not trivial.of_answer(study.answer, study.label, allowed):
            break
    return error


def row(name: str) -> list[str]:
    """The estimate in segments, and the cheapest in one series if there is one."""
    problem, time = carlq.load(EXAMPLES / f"{name}.toml"), float(HORIZONS[name])
    asked = {"time": time, "error": fair_error(problem, time)}
    split = fair(carlq.estimate(problem, segments="auto", **asked))
    sizes = map(number, (len(split.segments), split.total.t, split.total.qubits))
    start = [f"[{problem.name}](../examples/{name}.toml)", f"{time:g}", asked["error"], *sizes]
    try:
        whole = fair(carlq.estimate(problem, method="best", **asked))
    except (carlq.AccuracyError, carlq.LimitError):
        return [*start, "refused", *"---"]
    sizes = map(number, (whole.circuit.order, whole.total.t, whole.total.qubits))
    return [*start, f"`{whole.circuit.options.method}`", *sizes]


def write(rows: Iterable[list[str]]) -> None:
    lines = (_HEADING, ["---"] * len(_HEADING), *rows)
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    write_text(
        PAGE,
        f"""# Ten published models

`python -m estimates figures` writes this page. Each model is a file in [examples](../examples),
with no hint of where to expand. Each row is the result of

    carlq estimate examples/MODEL.toml --time T --error EPS --segments auto

for the model's first variable, over the whole time that the model is wanted for. The last four
columns are for one series, with `--method best` in place of `--segments auto`. EPS is 1% of the
variable's largest size, or a lower power of ten where 1% would make
[the question trivial](../docs/theory.md#trivial-questions).

{table}

The counts are totals, with amplitude estimation.
Those in [segments](../docs/theory.md#segments) are for a
loop that measures every variable after each segment, so it has no speed-up in the number of
variables. A count past about 1e15 T gates says that the series converges, and not that the circuit
could ever be run.

The parameters of HIRES and of Robertson's reaction were compared with public copies of those test
problems. Each other file names the public copy that its values were compared with. No file was
compared with the paper that first gave the model.
""",
    )


def regenerate() -> None:
    rows = dict(run_sweep(row, [*HORIZONS]))
    write(rows[place] for place in sorted(rows))
