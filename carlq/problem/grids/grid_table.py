"""Reading the [grid] table: its axes, and the condition on each wall."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from carlq.errors import ProblemError
from carlq.problem import limits
from carlq.problem.grids.grid import WALL_GAPS, Axis, Grid
from carlq.problem.grids.walls import Wall, WallFormula, Walls
from carlq.problem.messages import listed, located, shown, suggestion
from carlq.problem.reading.language import Language
from carlq.problem.reading.overrides import is_list, point_count
from carlq.problem.reading.tables import Entry, keywords, named
from carlq.problem.reading.unknowns import Unknowns
from carlq.problem.systems.lattice import AXIS_NAMES, WALL_NAMES
from carlq.problem.text.tokens import normalized
from carlq.problem.text.tree import Call

_WALLS = {
    name: (axis, side) for axis, pair in enumerate(WALL_NAMES) for side, name in enumerate(pair)
}
_KEYS = ("points", "spacing", "start", "boundary", *_WALLS, "transfer")


class GridTable:
    """The [grid] table, with its keys and its kinds of boundary checked.

    Attributes:
        axes: The number of axes, which is the number of entries of `points`.
    """

    def __init__(self, table: Any, place: str) -> None:
        self._table, self._place = keywords(table, _KEYS, place), place
        for key, example in (("spacing", "0.1"), ("boundary", '"periodic"')):
            if key not in self._table:
                raise ProblemError(
                    f"{place}: {key} is missing.\nAdd a line like {key} = {example}."
                )
        points: Any = self._table.get("points")
        self.axes = len(points) if is_list(points) else 1
        if not 1 <= self.axes <= len(AXIS_NAMES):
            raise ProblemError(
                f"{place}.points: the list has {self.axes} entries.\nGive one for each of one, two"
                " or three axes, as in points = [64, 32]."
            )
        self._kinds = self._read_kinds()

    @property
    def is_ring(self) -> bool:
        return self._kinds == [("periodic", "periodic")]

    def grid(self, language: Language, points: Any = None, place: str = "--points") -> Grid:
        """The grid, with `points` in place of its own if they are given."""
        if points is None and "points" not in self._table:
            raise ProblemError(f"{self._place}: points is missing.\nAdd a line like points = 64.")

        def numbers(key: str, given: Any, where: str) -> list[Fraction]:
            if is_list(given) and len(given) != self.axes:
                raise ProblemError(
                    f"{where}: the list has {len(given)} entries, and the grid has"
                    f" {_counted(self.axes)}.\nGive {key} one entry for each axis, or one number"
                    " for all. The entries of points in [grid] set the number of axes."
                )
            return [
                language.number(v, where)
                for v in (given if is_list(given) else [given] * self.axes)
            ]

        spacings = numbers("spacing", self._table["spacing"], f"{self._place}.spacing")
        if min(spacings) <= 0:
            raise ProblemError(
                f"{self._place}.spacing: it is not positive.\nGive the distance between neighbours."
            )
        place = f"{self._place}.points" if points is None else place
        counts = numbers("points", self._table["points"] if points is None else points, place)
        starts = numbers("start", self._table.get("start", 0), f"{self._place}.start")
        with located(place):
            grid = Grid(tuple(map(Axis, map(point_count, counts), spacings, starts, self._kinds)))
            limits.check_grid(grid.lattice.shape, len(language.fields))
        return grid

    def walls(self, grid: Grid, language: Language, unknowns: Unknowns) -> Walls:
        transfers = self._transfers()
        walls = {}
        for name, (axis, side) in _WALLS.items():
            kind = self._kinds[axis][side] if axis < self.axes else None
            if name in self._table:
                self._check_exists(name, f"{self._place}.{name}")
            if kind == "periodic" and name in self._table:
                raise ProblemError(
                    f"{self._place}.{name}: a periodic grid has no ends.\n"
                    f"Remove {name}, or choose dirichlet, neumann or robin."
                )
            if kind not in (None, "periodic"):
                given = self._table.get(name, 0), f"{self._place}.{name}"
                values = _by_field(*given, language, unknowns, True)
                rates = _by_field(*transfers[name], language, unknowns) if kind == "robin" else ()
                walls[axis, side] = Wall(values, rates)
        return Walls(grid, walls, language.expander)

    def _check_exists(self, wall: str, place: str) -> None:
        if (axis := _WALLS[wall][0]) >= self.axes:
            raise ProblemError(
                f"{place}: {wall} is a wall of the {AXIS_NAMES[axis]} axis, and the grid has"
                f" {_counted(self.axes)}.\nRemove it, or give points an entry for each axis."
            )

    def _read_kinds(self) -> list[tuple[str, str]]:
        given, place = self._table["boundary"], f"{self._place}.boundary"
        if not isinstance(given, Mapping):
            return [(_kind(given, place),) * 2] * self.axes
        table, kinds = keywords(given, _WALLS, place), []
        for name in table:
            self._check_exists(name, f"{place}.{name}")
        for pair in WALL_NAMES[: self.axes]:
            found = {name: _kind(table[name], f"{place}.{name}") for name in pair if name in table}
            for name, other in (pair, pair[::-1]):
                if found.get(name) == "periodic" != found.get(other):
                    raise ProblemError(
                        f"{place}.{name}: it is periodic, and the opposite wall, {other}, is not.\n"
                        f'Write {other} = "periodic" too, or choose another kind for {name}.'
                    )
            if missing := [name for name in pair if name not in found]:
                raise ProblemError(
                    f"{place}: {missing[0]} is missing.\nGive every wall a kind, as in"
                    f' {missing[0]} = "neumann", or write one word for all.'
                )
            kinds.append((found[pair[0]], found[pair[1]]))
        return kinds

    def _transfers(self) -> dict[str, tuple[Any, str]]:
        """The transfer coefficient of each Robin wall, and its place."""
        robins = [
            name
            for name, (a, side) in _WALLS.items()
            if a < self.axes and self._kinds[a][side] == "robin"
        ]
        given, place = self._table.get("transfer"), f"{self._place}.transfer"
        by_wall = isinstance(given, Mapping) and any(str(key).lower() in _WALLS for key in given)
        table = keywords(given, _WALLS, place) if by_wall else dict.fromkeys(robins, given)
        if missing := [name for name in robins if table.get(name) is None]:
            raise ProblemError(
                f"{place}: the robin wall {missing[0]} has no transfer coefficient.\n"
                f"Add a line like transfer = 2, or transfer = {{ {missing[0]} = 2 }}."
            )
        if given is not None and (not robins or table.keys() - set(robins)):
            raise ProblemError(
                f"{place}: it is given for a wall that is not robin.\n"
                'Remove it, or write "robin" in boundary.'
            )
        return {name: (table[name], f"{place}.{name}" if by_wall else place) for name in robins}


def _counted(axes: int) -> str:
    return ("one axis", "two axes", "three axes")[axes - 1]


def _kind(given: Any, place: str) -> str:
    if (kind := normalized(str(given)).lower()) not in WALL_GAPS:
        hint = "Name the walls in a table, as in { left = ... }. " * is_list(given)
        raise ProblemError(
            f"{place}: {shown(given)} is not a boundary.\n"
            f"{hint or suggestion(kind, WALL_GAPS)}The choices are {listed(WALL_GAPS)}."
        )
    return kind


def _by_field(
    given: Any, place: str, language: Language, unknowns: Unknowns, is_value: bool = False
) -> list[WallFormula]:
    """A formula for each field, from one expression or a table by variable whose default is 0.

    `is_value` is True for a boundary value and False for a transfer coefficient. A variable u' that
    is left out takes the time derivative of u's value, or the same coefficient as u.
    """
    own = (name for name in unknowns.written if name not in unknowns.integrals)
    entries = dict.fromkeys(own, Entry(given, "", place))
    if isinstance(given, Mapping):
        entries = unknowns.canonical(named(given, place))
    result: dict[str, WallFormula] = {}
    for name in unknowns.written:
        if name not in entries and name in unknowns.integrals:
            tree, where = result[unknowns.integrals[name]]
            result[name] = WallFormula(Call(tree.text, "d/dt", tree) if is_value else tree, where)
            continue
        entry = entries.get(name, Entry(0, name, place))
        with located(entry.place):
            tree = language.tree(entry.value)
            if language.expander.variables(tree):
                raise ProblemError(
                    "a boundary value cannot depend on the variables.\nUse numbers, parameters,"
                    " the position and t. For a slope that depends on the"
                    ' value, use a "robin" wall.'
                )
        result[name] = WallFormula(tree, entry.place)
    each = [*result.values()] * (1 + unknowns.is_complex)
    if not is_value:
        return each
    parts = unknowns.split([tree for tree, _ in result.values()])
    return [
        WallFormula(language.tree(part), old.place) for part, old in zip(parts, each, strict=True)
    ]
