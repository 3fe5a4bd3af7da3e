"""Refusing a bad setting before a sweep starts, and not in each of its rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import attrs

from carlq import progress
from carlq.errors import OptionError
from carlq.options import Settings, picked
from carlq.problem.problem import Problem
from carlq.registry import BEST, METHODS, method_class
from carlq.search import proved
from carlq.search.given_point import expanded_as_given
from carlq.series.truncation import TruncationStudy
from carlq.tables.sweep.axes import OPTIONS, PARAMETER, axis_values
from carlq.tables.sweep.recipe import Recipe

_OF_THE_PROBLEM = ("points", "x0", "output", "about", "basis")
"""The settings, besides parameters, whose values are checked against the problem."""


def check_recipe(recipe: Recipe) -> str:
    """Raise any error that a setting would cause in the sweep, and return the table's title."""
    for name, value in recipe.fixed.items():
        if name in OPTIONS:
            axis_values(name, value)
    for axis, values in recipe.axes.items():
        for value in values if axis in OPTIONS or axis == "points" else ():
            axis_values(axis, value)
    # The sweep is refused only if --since is after --time in every row.
    earliest = min(recipe.axes.get("since", [recipe.fixed.get("since", 0)]))
    Settings(since=earliest, time=max(recipe.axes["time"]))
    samples = list(_samples(recipe))
    # Whether a mode grows can depend on the problem, so one that takes the options is enough.
    refusals: list[Any] = []
    outputs = set()
    kinds = recipe.axes.get("truncation", [recipe.fixed.get("truncation")])
    expanded = proved.expanded if {*kinds} == {"proved"} else expanded_as_given
    for asked in progress.tracked(samples, "checking the settings", len(samples), "problems"):
        problem = recipe.problem(asked, warn=asked is samples[0])
        recipe.own_bloqs.check(problem, len(recipe.axes["points"]))
        settings = picked(Settings, recipe.options(asked) | {"since": 0})
        problem = expanded(problem, settings)
        outputs.add(problem.observable(settings.output).name)
        if None not in refusals:
            refusals += _refusals(recipe, problem, settings)
    if None not in refusals:
        raise refusals[-1]
    if (task := recipe.fixed.get("task")) == "state":
        outputs = {"the normalized state"}
    is_one = task is not None and len(outputs) == 1
    return f"{problem.name}: {outputs.pop()}" if is_one else problem.name


def _samples(recipe: Recipe) -> Iterator[dict[str, Any]]:
    """Yield the settings of enough rows to include each value that must suit the problem."""
    first = {
        axis: next((value for value in values if value is not None), None)
        for axis, values in recipe.axes.items()
    }
    yield first
    for axis, values in recipe.axes.items():
        if axis in _OF_THE_PROBLEM or axis.startswith(PARAMETER):
            yield from (first | {axis: value} for value in values if value != first[axis])


def _refusals(recipe: Recipe, problem: Problem, settings: Settings) -> Iterator[Any]:
    """Yield the error for each pair of method and regularizer, or None at the first that works."""
    methods = METHODS if BEST in recipe.axes["method"] else recipe.axes["method"]
    kinds = recipe.axes.get("regularizer", [settings.regularizer])
    for method, kind in itertools.product(methods, kinds):
        tried = attrs.evolve(settings, regularizer=kind, order=None, error=Settings().error)
        try:
            TruncationStudy(problem, tried, method_class(method).regularizers)
        except OptionError as error:
            yield error
        else:
            yield None
            return
