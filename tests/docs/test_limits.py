"""The page of limits leaves none out, and prints each exactly."""

import re
from pathlib import Path

import pytest

from docs.generate import limits

ROOT = Path(__file__).parents[2]
THRESHOLDS = {
    "bloqs.algorithms.hamiltonian_simulation:MAX_LISTED_DEGREE",
    "bloqs.local.pointer:MAX_LINES",
    "bloqs.primitives.prepare:MAX_LISTED_RUNS",
    "carlq.descent:MAX_SWEEPS",
    "carlq.methods.tuned.design:MAX_SCALED_FIELDS",
    "carlq.problem.systems.forcing:MAX_LISTED",
}
"""Past each of these the code takes another way, and nothing is refused."""


def test_every_limit_in_the_code_is_on_the_page():
    in_code = {
        f"{'.'.join(path.relative_to(ROOT).with_suffix('').parts)}:{name}"
        for package in ("carlq", "bloqs")
        for path in (ROOT / package).rglob("*.py")
        for name in re.findall(
            r"^((?:MAX|MIN)_\w+)(?::.*)? = ", path.read_text("utf-8"), re.MULTILINE
        )
    }
    on_page = {name for _, name, _ in limits.CONSTANT.findall(limits.TEMPLATE.read_text("utf-8"))}
    assert in_code - on_page == THRESHOLDS


def test_no_placeholder_is_left():
    assert "{" not in limits.files()["limits.md"]


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        (512, "512"),
        (100_001, "100,001"),
        (3e7, "30,000,000"),
        (2**24, "2²⁴"),
        (10**15, "1e15"),
        (2.5e10, "2.5e10"),
        (10**4000, "1e4000"),
        (2e-3, "0.002"),
        (1e-100, "1e-100"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_limit_is_shown_exactly(limit, text):
    assert limits.shown(limit) == text
