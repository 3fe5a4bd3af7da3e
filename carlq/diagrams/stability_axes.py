"""The axes of a stability diagram: the paper's, those that a user types, and defaults."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from carlq.errors import OptionError
from carlq.problem.loading import load
from carlq.problem.messages import shown
from carlq.problem.problem import Problem
from carlq.problem.systems.system import PolynomialSystem
from carlq.problem.text.ranges import Ranges
from carlq.series.engines import selection as engines
from carlq.series.natural_scales import natural_level_scale, natural_scale
from carlq.series.truncation import TruncationStudy
from carlq.validation import checked_number, checked_order

MAX_AXIS = 2000
"""The most values on one axis."""

Values = float | str | Iterable[float]

_ORDERS = 4  # how many are compared when only the highest is known


class PaperGrid(NamedTuple):
    """One diagram of Zhu et al. `vary` is the index of the variable that it varies."""

    vary: int
    scales: str
    initial: str
    orders: str


_PAPER = {
    ("logistic", None): PaperGrid(0, "0:8:0.08", "0.02:1:0.02", "12:15"),
    ("kpp-fisher", None): PaperGrid(1, "0:8:0.2", "0:1:0.05", "12:14"),
    ("phase-field", "positive"): PaperGrid(1, "0:8:0.2", "0:1:0.05", "10:13"),
    ("phase-field", "negative"): PaperGrid(1, "0:40:1", "-1.2:-0.2:0.05", "10:13"),
}


def paper_grid(problem: Problem, diagram: str | None) -> PaperGrid | None:
    """The paper's diagram for this problem, if it has one."""
    if diagram not in (None, "positive", "negative"):
        raise OptionError(f"--diagram must be positive or negative, not {shown(repr(diagram))}.")
    name, state = problem.name, problem.system.initial
    known = any(name == key for key, _ in _PAPER) and _same(problem.system, load(name).system)
    if known and name == "phase-field":
        return _PAPER[name, diagram or ("negative" if state.sum() < 0 else "positive")]
    if diagram is not None:
        raise OptionError("--diagram is only for the built-in phase-field on 3 points. Omit it.")
    return _PAPER[name, None] if known else None


def _same(one: PolynomialSystem, other: PolynomialSystem) -> bool:
    """Whether two systems have the same equations, whatever their initial values."""
    if one.size != other.size or one.terms.keys() != other.terms.keys():
        return False
    return not any((one.matrix(degree) != other.matrix(degree)).nnz for degree in one.terms)


def axis(values: Values, option: str, *, whole: bool = False) -> list[float]:
    """Ascending numbers, from a number, text such as "2,4,8" or "0:8:0.2", or several of those."""
    grammar = Ranges(option, MAX_AXIS, whole)
    several = isinstance(values, Iterable) and getattr(values, "shape", None) != ()
    given: Any = values if several and not isinstance(values, str) else [values]
    items = (n for one in given for n in (grammar.values(one) if isinstance(one, str) else [one]))
    found = []
    for item in items:
        try:
            found.append(math.nan if isinstance(item, bool) else float(item) + 0.0)
        except (TypeError, ValueError, OverflowError):
            found.append(math.nan)
        if not math.isfinite(found[-1]):
            raise OptionError(f"{option} takes finite numbers, not {shown(item)}.")
        if len(found) > MAX_AXIS:
            raise grammar.too_many()
    if not found:
        raise OptionError(f"{option} has no values. Give one or more.")
    return sorted(set(found))


def scale_axis(values: Values) -> list[float]:
    """The scales. The conformal map does not exist at c = 0, so a first value of 0 is dropped."""
    scales = axis(values, "--scale")
    if len(scales) > 1 and not scales[0]:
        del scales[0]
    return [checked_number(scale, "--scale") for scale in scales]


def order_axis(values: Values) -> list[int]:
    """The orders. A trend needs several, so one alone is joined by the three below it."""
    given = axis(values, "--order", whole=True)
    orders = [checked_order(int(k) if k.is_integer() else k) for k in given]
    if orders == [1]:
        raise OptionError("--order 1 leaves nothing to compare. Give 2 or more.")
    return orders if len(orders) > 1 else [*range(max(1, orders[0] - _ORDERS + 1), orders[0] + 1)]


def default_order(study: TruncationStudy) -> int:
    """The highest order: up to the paper's 15 if the sum over modes is quick, or else lower."""
    quick = engines.quick_order(study.problem.system, study.kind)
    return min(quick, 15) if quick >= 6 else 8 if study.kind != "piecewise" else max(quick, 2)


def default_scales(study: TruncationStudy, *, coarse: bool) -> list[float]:
    """Scales from 1/8 to 8 times the one at which the nonlinear terms take over."""
    system = study.problem.system
    if study.kind == "levels":
        natural = natural_level_scale(system)
    else:
        natural = natural_scale(system, study.rate, study.power)
    middle = 2.0 ** round(math.log2(natural))
    return [float(f"{middle * 2**step:.3g}") for step in np.linspace(-3, 3, 7 if coarse else 25)]


def default_initial(problem: Problem, index: int, *, coarse: bool) -> list[float]:
    """Initial values at up to twice the variable's own distance from the point of expansion."""
    field, state = index // problem.system.points, problem.system.initial
    distance = state.flat[index] or np.abs(state[field]).max() or np.abs(state).max() or 0.1
    factors = np.arange(1, 5) / 2 if coarse else np.arange(1, 11) / 5
    values = problem.offsets.flat[index] + problem.scales[field] * distance * factors
    return [float(f"{value:.12g}") for value in values]
