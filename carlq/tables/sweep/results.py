"""The rows of a table, and what they were made from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from carlq.tables.sweep.recipe import Point, Recipe

PHYSICAL = (
    *("code_distance", "factories", "physical_qubits", "run_time", "failure_probability"),
    "data_block",
)
"""The values of a row that come from its physical cost."""
FAILURES = ("failed", "unreachable")
"""The notes of a row that has no estimate. `unreachable` is for an accuracy out of reach."""


@attrs.frozen
class Row:
    """One combination of a table's settings, and its estimate.

    `row[name]` is the value in a column, or None if the row has none. A row holds the swept
    settings, and always `method`, `points`, `time`, `error`, `order`, `scale` and `cutoff`, but no
    other setting.

    Attributes:
        asked: The value that was asked for, for each of those settings. None was left to carlq to
            choose.
        values: What was chosen and counted, by column. Empty if the row has no estimate.
        notes: What anyone who quotes the row has to know, by kind.
    """

    asked: Mapping[str, Any]
    values: Mapping[str, Any]
    notes: Mapping[str, str]

    @property
    def point(self) -> Point:
        return tuple(self.asked.values())

    @property
    def failure(self) -> str | None:
        """Why the row has no estimate, or None if it has one."""
        return next((self.notes[kind] for kind in FAILURES if kind in self.notes), None)

    def __getitem__(self, name: str) -> Any:
        return self.values.get(name, self.asked.get(name))


@attrs.frozen(repr=False)
class Results:
    """The finished rows of a recipe, in its order, and the version of carlq that made them."""

    recipe: Recipe
    title: str
    version: str
    rows: tuple[Row, ...] = ()

    @property
    def size(self) -> int:
        """How many rows the whole sweep has."""
        return len(self.recipe.points)

    @property
    def complete(self) -> bool:
        """Whether every combination of the settings has its row."""
        return len(self.rows) == self.size

    def rows_for(self, recipe: Recipe) -> list[Row]:
        """Our rows as rows of `recipe`, which has no `difference` from ours but may sweep more."""
        shared = self.recipe.shared
        return [
            attrs.evolve(
                row, asked={axis: (shared | dict(row.asked))[axis] for axis in recipe.axes}
            )
            for row in self.rows
        ]

    def __repr__(self) -> str:
        return f"<Table for {self.title!r}: {len(self.rows)} of {self.size} rows>"
