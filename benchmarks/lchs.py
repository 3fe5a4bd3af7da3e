"""The LCHS circuit's total T count, and whole circuits that are too slow to test."""

from benchmarks.measure import answer
from benchmarks.pages import TARGET, Table
from carlq.numerals import number

_ESTIMATED = {
    "burgers-forced.toml --time 3 --order 4": "1e17",
    "kdv.toml --time 0.3": "1e15",
    "d2q9 --order 2": "1e15",
}
_VERIFIED = (
    "kpp-fisher --time 0.5 --order 2",
    "burgers-forced --set n=2 --time 0.1 --order 2 --error 0.03",
    "kdv.toml --points 5 --time 0.01 --order 2 --error 0.03",
)


def estimates() -> Table:
    rows = []
    for words, target in _ESTIMATED.items():
        facts, seconds = answer(f"estimate {words} --method lchs")
        sizes = map(number, (facts["normalization"], facts["total"]["t"]))
        rows.append([f"`{words}`", facts["order"], *sizes, target, f"{seconds:.1f}"])
    return Table(["`estimate --method lchs`", "K", "N", "Total T", TARGET, "Seconds"], rows)


def verified() -> Table:
    rows = []
    for words in _VERIFIED:
        facts, seconds = answer(f"verify {words} --method lchs")
        deviation = number(facts["checks"][0]["deviation"], 2)
        rows.append([f"`{words}`", number(facts["degree"]), deviation, f"{seconds:.0f}"])
    return Table(["`verify --method lchs`", "Steps", "Largest deviation", "Seconds"], rows)


TABLES = estimates, verified
