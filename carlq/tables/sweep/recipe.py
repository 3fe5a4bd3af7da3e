"""Everything that decides a table's rows: the problem, the swept values and the other settings."""

from __future__ import annotations

import itertools
import shlex
from collections.abc import Mapping
from typing import Any

import attrs

from carlq.errors import OptionError
from carlq.problem.problem import Problem
from carlq.tables.sweep.axes import (
    AXES,
    OPTIONS,
    PARAMETER,
    axis_words,
    number_or_text,
    setting_text,
    swept_values,
)
from carlq.tables.sweep.own_bloqs import OwnBloqs
from carlq.tables.sweep.source import Source

Point = tuple[Any, ...]
"""One value of each axis of a recipe."""

FIXED = ("x0", "parameters", *(name for name in OPTIONS if name not in AXES))
"""The settings that are held as one value, unless they are swept."""
IN_FORMAT_1 = (
    *("x0", "parameters", "regularizer", "output", "confidence", "rotations", "minimize"),
    *("physical_error", "cycle_time", "failure_budget"),
)
IN_FORMAT_2 = (*IN_FORMAT_1, "about", "basis", "time_limit", "task", "synthesis", "margin")
_AS_IN_FORMAT_1 = {"margin": 0.0, "about": "default", "basis": "fields"}
"""The later settings whose default would not repeat the rows of a table of format 1."""


@attrs.frozen
class Recipe:
    """A sweep over every combination of the axes' values. An axis is a setting with its values.

    Args:
        source: The problem.
        axes: The values of each swept setting that is not in `AXES`, and then of each of `AXES`. A
            value of None is left to carlq to choose.
        fixed: The value of the rest of `FIXED`, in JSON's types. A recipe that was read from an
            older format lacks the later settings.
        own_bloqs: The user's own bloqs, which stand in for some of carlq's.
    """

    source: Source
    axes: Mapping[str, tuple[Any, ...]]
    fixed: Mapping[str, Any]
    own_bloqs: OwnBloqs = attrs.field(factory=OwnBloqs)

    @classmethod
    def of(cls, source: Source, settings: Mapping[str, Any]) -> Recipe:
        """Make a recipe from the user's value of each of `AXES` and `FIXED`, and check them."""
        parameters = settings["parameters"] or {}
        if not isinstance(parameters, Mapping):
            raise OptionError("parameters must map names to values, such as {'r': 2.5}.")
        given = {name: settings[name] for name in (*FIXED, *AXES) if name != "parameters"}
        values = swept_values(parameters, given)
        axes = {name: own for name, own in values.items() if name in AXES or len(own) > 1}
        single = {name: own[0] for name, own in values.items() if name not in axes}
        # A single initial state is held as text or as a list, and a single parameter as typed.
        if isinstance(x0 := single.get("x0"), float | tuple):
            single["x0"] = list(x0) if isinstance(x0, tuple) else setting_text(x0)
        single["parameters"] = {
            name: value if isinstance(parameters[key], float) else setting_text(value)
            for key in parameters
            if (value := single.get(PARAMETER + (name := str(key)))) is not None
        }
        return cls(source, axes, {name: single[name] for name in FIXED if name in single})

    def upgraded(self) -> Recipe:
        """The same recipe, with a value for each setting that its saved format lacked."""
        defaults = {name: option.default for name, option in OPTIONS.items()}
        known = defaults | _AS_IN_FORMAT_1 | dict(self.fixed)
        return attrs.evolve(self, fixed={n: known[n] for n in FIXED if n not in self.axes})

    @property
    def points(self) -> list[Point]:
        return list(itertools.product(*self.axes.values()))

    @property
    def swept(self) -> list[str]:
        return [axis for axis, values in self.axes.items() if len(values) > 1]

    @property
    def shared(self) -> dict[str, Any]:
        """The settings that are not axes, with the names and the types that axes would have."""
        shared = dict(self.upgraded().fixed)
        if (x0 := shared.get("x0")) is not None:
            shared["x0"] = number_or_text(setting_text(x0))
        parameters = shared.pop("parameters").items()
        return {PARAMETER + name: number_or_text(value) for name, value in parameters} | shared

    def difference(self, other: Recipe) -> str | None:
        """Name a setting that makes the rows of `other` differ from ours, or return None.

        An axis of both recipes never counts, since each row has its own value.
        """
        ours, theirs = self.shared, other.shared
        changed = [
            name.removeprefix(PARAMETER)
            for name in {**ours, **theirs, **self.axes, **other.axes}
            if not (name in self.axes and name in other.axes)
            if name != "time_limit" or name in self.axes
            if name not in theirs or theirs[name] not in self.axes.get(name, [ours.get(name)])
        ]
        changed += ["problem"] * (not self.source.matches(other.source))
        changed += ["encodings or initial_state"] * (self.own_bloqs != other.own_bloqs)
        return changed[0] if changed else None

    def problem(self, asked: Mapping[str, Any], *, warn: bool = False) -> Problem:
        """The problem of the row that has these values on the axes."""
        values = {**self.fixed, **asked}
        return self.source.load(values["x0"], values["points"], self._parameters(asked), warn=warn)

    def _parameters(self, asked: Mapping[str, Any]) -> dict[str, Any]:
        swept = {n.removeprefix(PARAMETER): v for n, v in asked.items() if n.startswith(PARAMETER)}
        return {**self.fixed["parameters"], **swept}

    def changes(self, asked: Mapping[str, Any]) -> list[str]:
        """The command-line words that give `estimate` the problem of the row `asked`."""
        values = {name: {**self.fixed, **asked}[name] for name in ("x0", "points")}
        values |= {PARAMETER + name: value for name, value in self._parameters(asked).items()}
        given = ((name, value) for name, value in values.items() if value is not None)
        return [word for name, value in given for word in axis_words(name, [value])]

    def options(self, asked: Mapping[str, Any]) -> dict[str, Any]:
        """The value of every option of `estimate` in the row `asked`."""
        return {name: value for name, value in {**self.fixed, **asked}.items() if name in OPTIONS}

    def command(self) -> str:
        """The command line that makes the table. It spells out every setting but `--task value`."""
        fixed = dict(self.fixed)
        parameters = {PARAMETER + name: [value] for name, value in fixed.pop("parameters").items()}
        values = {**parameters, **self.axes, **{name: [value] for name, value in fixed.items()}}
        words = ["carlq", "table", self.source.name]
        for name, listed in values.items():
            if [*listed] != [None] and (name, *listed) != ("task", "value"):
                words += axis_words(name, listed)
        return shlex.join(words)
