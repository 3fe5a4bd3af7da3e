"""The columns that a table can have, and reading a user's choice of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from carlq.errors import OptionError
from carlq.numerals import number
from carlq.problem.messages import shown, suggestion
from carlq.tables.sweep.axes import OPTIONS, PARAMETER, setting_text
from carlq.tables.sweep.results import PHYSICAL, Results, Row

Choice = str | Sequence[str | tuple[str, Callable[[Row], Any]]] | None
"""Names of columns and groups, and pairs of a heading and a function of the row."""


@attrs.frozen
class Column:
    """One column of a table.

    Args:
        name: The column's name in CSV and JSON.
        heading: The heading that people read. A newline marks where a narrow table breaks it.
        symbol: The heading in LaTeX, if it is mathematics.
        derive: For a column of the user's own, gives the value in a row that has an estimate.
        shared: The value in every row, for a setting that is not swept.
    """

    name: str
    heading: str
    symbol: str | None = None
    derive: Callable[[Row], Any] | None = None
    shared: Any = None

    @property
    def is_setting(self) -> bool:
        return self.name in (*OPTIONS, "points", "x0") or self.name.startswith(PARAMETER)

    @property
    def is_text(self) -> bool:
        if self.name in OPTIONS and self.name not in ("error", "cutoff"):
            return OPTIONS[self.name].kind is str
        return self.name in ("data_block", "repeat")

    @property
    def label(self) -> str:
        return self.heading.replace("\n", " ")

    def value(self, row: Row) -> Any:
        if self.derive is None:
            return row[self.name] if self.shared is None else self.shared
        value: Any = self.derive(row) if row.values else None
        return value.item() if hasattr(value, "item") else value

    def text(self, row: Row) -> str:
        """A cell's text. A setting has every digit, as c can be near a pole. Others have three."""
        value = self.value(row)
        if value is None:
            if self.name in ("truncation_error", "total_error") and not row.failure:
                return "infinite" if "infinite" in row.notes else "unknown"
            is_chosen = self.name in row.asked and self.name not in row.values
            return "auto" if is_chosen and not row.failure else "-"
        if not isinstance(value, int | float):
            return str(value)
        if self.is_setting:
            return f"{value:,}" if isinstance(value, int) else setting_text(value)
        return number(value)


class _Columns(dict[str, Column]):
    """The columns of every table. Looking up any other setting makes its column."""

    def __missing__(self, name: str) -> Column:
        if name in OPTIONS or name == "x0":
            return Column(name, name.replace("_", "\n", 1))
        if not name.startswith(PARAMETER):
            raise KeyError(name)
        heading = shown(name.removeprefix(PARAMETER), 30)
        is_taken = heading in OPTIONS or any(heading == other.label for other in self.values())
        return Column(name, f"parameter\n{heading}" if is_taken else heading)


COLUMNS = _Columns(
    {
        column.name: column
        for column in (
            Column("method", "method"),
            Column("points", "L", "$L$"),
            Column("time", "time"),
            Column("error", "ε", r"$\varepsilon$"),
            Column("order", "K", "$K$"),
            Column("scale", "c", "$c$"),
            Column("cutoff", "M", "$M$"),
            Column("regularizer", "regularizer"),
            Column("degree", "degree"),
            Column("normalization", "N", "$N$"),
            Column("circuit_toffoli", "Toffolis\nper run"),
            Column("circuit_rotations", "rotations\nper run"),
            Column("circuit_t", "T gates\nper run"),
            Column("circuit_qubits", "qubits\nper run"),
            Column("repetitions", "runs"),
            Column("total_toffoli", "total\nToffolis"),
            Column("total_rotations", "total\nrotations"),
            Column("total_t", "total\nT gates"),
            Column("total_qubits", "logical\nqubits"),
            Column("t_per_rotation", "T gates per\nrotation"),
            Column("truncation_error", "truncation\nerror"),
            Column("total_error", "total\nerror"),
            Column("code_distance", "code\ndistance"),
            Column("factories", "factories"),
            Column("physical_qubits", "physical\nqubits"),
            Column("run_time", "run time\n(s)"),
            Column("failure_probability", "failure\nprobability"),
            Column("repeat", "options that\nrepeat the row"),
            Column("data_block", "data\nblock"),
        )
    }
)
_GROUPS = {
    "default": (
        *("order", "scale", "cutoff", "normalization"),
        *("circuit_toffoli", "total_t", "total_qubits", "truncation_error"),
    ),
    "circuit": tuple(name for name in COLUMNS if name.startswith("circuit_")),
    "total": ("repetitions", "total_toffoli", "total_rotations", "total_t", "total_qubits"),
    "physical": PHYSICAL,
    "all": tuple(COLUMNS),
}
_SYMBOLS = {"L": "points", "K": "order", "c": "scale", "M": "cutoff", "N": "normalization"}


def named_columns(choice: Choice, option: str = "--columns") -> list[Column]:
    """The columns that a choice names, each once. `option` is the flag that errors name."""
    columns: list[Column] = []
    for item in [choice] if isinstance(choice, str) else choice or ():
        match item:
            case (str(heading), function) if callable(function):
                columns.append(Column(heading.replace("\n", " "), heading, derive=function))
            case str():
                for word in re.findall(r"[^,;\s]+", item):
                    columns += _look_up(word, option)
            case _:
                raise OptionError(
                    f"{option} takes names, and pairs of a heading and a function of the row,"
                    f" not {shown(repr(item))}."
                )
    if not columns:
        raise OptionError(f"{option} names no column. Give some, such as order,total_t.")
    return list(dict.fromkeys(columns))


def _look_up(word: str, option: str) -> list[Column]:
    """The columns of one name or group. For a plot, only those that hold numbers."""
    if word.startswith(PARAMETER):
        return [COLUMNS[word]]
    name = _SYMBOLS.get(word, word.lower().replace("-", "_"))
    if name not in (*_GROUPS, *COLUMNS, *OPTIONS, "x0"):
        raise OptionError(
            f"{option}: there is no column {shown(word)}. {suggestion(word, [*COLUMNS, *_GROUPS])}"
            f"The columns are {', '.join(COLUMNS)}, and the groups are {', '.join(_GROUPS)}."
            f" Any other option is a column too, and {PARAMETER}r is that of a parameter r."
        )
    columns = [COLUMNS[member] for member in _GROUPS.get(name, (name,))]
    if not option.startswith("--plot"):
        return columns
    if not (numbers := [column for column in columns if not column.is_text]):
        raise OptionError(f"{name} is not a number to plot. Choose another column.")
    return numbers


def chosen_columns(results: Results, choice: Choice) -> list[Column]:
    """The chosen columns, after any swept setting that they lack, which tells the rows apart."""
    columns = named_columns("default" if choice is None else choice)
    if choice is None and not any(row["scale"] or row["cutoff"] for row in results.rows):
        columns = [column for column in columns if column.name not in ("scale", "cutoff")]
    swept = [COLUMNS[axis] for axis in results.recipe.swept]
    # c means one thing for the map and another for level weights.
    if len({row["regularizer"] for row in results.rows} - {None}) > 1:
        swept.append(COLUMNS["regularizer"])
    missing = [column for column in dict.fromkeys(swept) if column not in columns]
    return [filled(column, results) for column in missing + columns]


def filled(column: Column, results: Results, option: str = "--columns") -> Column:
    """The column with its `shared` value, if it is for a setting that the rows do not hold."""
    name, recipe = column.name, results.recipe
    if column.derive or name in COLUMNS or name in recipe.axes:
        return column
    if name not in recipe.shared:
        raise OptionError(
            f"{option}: the table gives no value to {shown(name.removeprefix(PARAMETER))}."
            f" Give it one with --set, or leave {shown(name)} out."
        )
    return attrs.evolve(column, shared=recipe.shared[name])
