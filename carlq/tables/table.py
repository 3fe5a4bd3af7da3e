"""`table`, and the `Table` that it returns."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from carlq.display import Printed
from carlq.errors import CarlqError, OptionError
from carlq.files import File, check_outputs
from carlq.options import Hardware, check_names, takes_options
from carlq.problem.catalogue import BUILT_INS
from carlq.problem.messages import shown
from carlq.problem.problem import Problem
from carlq.report import plotting
from carlq.report.alignment import terminal_width
from carlq.tables.formats import writing
from carlq.tables.formats.columns import Choice, chosen_columns
from carlq.tables.formats.plot import table_figure
from carlq.tables.formats.text import as_html, as_text
from carlq.tables.keeping import Keeper, spare_files
from carlq.tables.sweep import running, saved
from carlq.tables.sweep.axes import OPTIONS, RECORDS
from carlq.tables.sweep.own_bloqs import OwnBloqs
from carlq.tables.sweep.recipe import Recipe
from carlq.tables.sweep.results import Results
from carlq.tables.sweep.source import Source

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure
    from qualtran import Bloq
    from qualtran.bloqs.block_encoding import BlockEncoding


@attrs.frozen(repr=False)
class Table(Results, Printed):
    """Estimates over a sweep, with all that is needed to make them again.

    Attributes:
        rows: Those that have finished. `row["total_t"]` is a value, `row.notes` holds the row's
            warnings by kind, and `row.failure` says why it has no estimate.
        complete: Whether every point of the sweep has its row.
        version: That of the carlq which made the rows.
    """

    _origin: str | None = attrs.field(default=None, eq=False, kw_only=True, alias="origin")

    @classmethod
    def load(cls, path: File) -> Table:
        """A table that was saved as JSON, by this release or an earlier one."""
        return _as_table(saved.read(path), os.path.abspath(path))

    def render(self, format: str = "text", columns: Choice = None) -> str:
        """The table as `text`, `csv`, `json`, `markdown` or `latex`.

        Args:
            columns: Names of columns or groups, and pairs of a heading and a function of the row.
                JSON always holds every column.
        """
        return writing.renderer(format)(self, columns)

    def save(self, path: File, columns: Choice = None) -> None:
        """Write a .txt, .csv, .json, .md or .tex file, whole or not at all.

        An unfinished table leaves a fuller file alone, and a warning says where it went instead.
        """
        keeper = Keeper(writing.checked_files(path, origin=self._origin), columns, self._inputs)
        keeper.write(self)
        _warn(keeper)

    def plot(self, path: File | None = None, x: str | None = None, y: Choice = None) -> Figure:
        """The columns `y` against `x`, by default the setting with the most values.

        Args:
            path: A .png, .svg or .pdf file to save the figure in.
        """
        figure = table_figure(self, x, y)
        if path is not None:
            plotting.check_format(path)
            check_outputs([("plot", path)], self._inputs)
            keeper = Keeper([path], inputs=self._inputs)
            path = keeper.place(self, path)
            _warn(keeper)
        return plotting.finished(figure, path)

    def to_pandas(self, columns: Choice = "all") -> pandas.DataFrame:
        """A data frame with the rows that have finished, and the columns of the CSV format.

        A count stays exact: one past 64 bits makes its column hold Python's own integers.

        Args:
            columns: As for `render`. `marks` and `notes` always follow them.
        """
        from carlq.tables.formats.frame import as_frame

        return as_frame(self, columns)

    def rerun(self, problem: Problem | File | None = None, **options: Any) -> Table:
        """Compute every row afresh.

        Args:
            problem: The original, when the table holds only its hash.
            options: `save`, `columns`, `workers`, `scheduler` and `progress`, as for `table`; and
                `encodings` and `initial_state`, if a loaded table was made with them.
        """
        return self._again([], problem, **options)

    def resume(self, problem: Problem | File | None = None, **options: Any) -> Table:
        """Compute the rows that are missing. The arguments are those of `rerun`."""
        return self._again([self], problem, **options)

    @property
    def _inputs(self) -> list[File]:
        return [] if self._origin is None else [self._origin]

    def _again(
        self,
        earlier: Sequence[Results],
        problem: Problem | File | None,
        *,
        encodings: Mapping[int, BlockEncoding] | None = None,
        initial_state: Bloq | None = None,
        save: File | Iterable[File] | None = None,
        columns: Choice = None,
        progress: bool = False,
        **sweep: Any,
    ) -> Table:
        source = self.recipe.source if problem is None else Source.of(problem)
        if not source.matches(self.recipe.source):
            raise OptionError(
                f"{shown(source.name)} is not the problem that the table was made from.\n"
                "Give the original, or make a new table."
            )
        own = OwnBloqs.of(encodings, initial_state) or self.recipe.own_bloqs
        given, used = own.descriptions, self.recipe.own_bloqs.descriptions
        for name in sorted({*given, *used}):
            if given.get(name) != used.get(name):
                was, now = (shown(one.get(name, "carlq's own"), 200) for one in (used, given))
                raise OptionError(
                    f"the table was made with another bloq for {shown(name)} ({was}) than this"
                    f" one ({now}).\nGive the original, or make a new table."
                )
        paths = writing.checked_files(save, _files_of(problem), self._origin)
        keeper = Keeper(paths, columns, [*_files_of(problem), *self._inputs])
        recipe = attrs.evolve(self.recipe.upgraded(), source=source, own_bloqs=own)
        return _run(recipe, earlier, keeper, from_saved=True, progress=progress, **sweep)

    def __str__(self) -> str:
        return as_text(self, None, terminal_width()).rstrip()

    def _repr_html_(self) -> str:
        return as_html(self)


@takes_options(*RECORDS)
def table(
    problem: Problem | File,
    *,
    points: Any = None,
    x0: Any = None,
    parameters: Mapping[Any, Any] | None = None,
    hardware: Hardware | None = None,
    encodings: Mapping[int, BlockEncoding] | None = None,
    initial_state: Bloq | None = None,
    save: File | Iterable[File] | None = None,
    columns: Choice = None,
    resume: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    **options: Any,
) -> Table:
    """Estimate every combination of the values given. A point that fails is a row with its reason.

    Every option, `points` and each value of `parameters` is a value, a sequence, or text such as
    "2,4,8" or "2:16". They mean what they do in `load` and `compile`. A sequence of numbers is one
    value of `x0` or `about`: sweep those with text, such as "0.1:0.5:0.1" or "[0.1,0.2],[0.3,0.4]".

    Args:
        problem: The name of a built-in problem, a file, or a `Problem`. A saved table holds the
            contents of a file, but only the hash of a `Problem`. A `Problem` keeps its grid and its
            initial values, whatever the `parameters`.
        hardware: The value of each option of the hardware that is not given by itself.
        encodings: As for `compile`. A saved table describes these bloqs and `initial_state`, but
            cannot hold them: give them again to rerun or resume it.
        save: Files that are rewritten, whole, as rows finish: .txt, .csv, .json, .md or .tex.
            While one is fuller than the sweep, the rows go beside it, as in `costs.partial.json`.
        columns: The columns of those files.
        resume: Whether to keep the rows in the .json file of `save`, if it exists.
        workers: How many processes; by default one for each core.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`.
        progress: Whether to count the finished rows on standard error.

    Raises:
        CarlqError: Before the sweep starts, if the problem, a setting or a file is wrong.
        KeyboardInterrupt: On Ctrl-C. Its attribute `table` holds the rows that had finished.
    """
    check_names(options, *RECORDS)
    defaults = {name: o.default for name, o in OPTIONS.items()}
    defaults |= attrs.asdict(hardware or Hardware())
    settings = defaults | options | {"points": points, "x0": x0, "parameters": parameters}
    recipe = Recipe.of(Source.of(problem), settings)
    recipe = attrs.evolve(recipe, own_bloqs=OwnBloqs.of(encodings, initial_state))
    inputs = _files_of(problem)
    paths = writing.checked_files(save, inputs)
    earlier = _saved_so_far(paths) if resume else []
    sweep = {"workers": workers, "scheduler": scheduler, "progress": progress}
    return _run(recipe, earlier, Keeper(paths, columns, inputs), from_saved=False, **sweep)


def _files_of(problem: Problem | File | None) -> list[File]:
    return [] if isinstance(problem, Problem | None) or problem in BUILT_INS else [problem]


def _saved_so_far(paths: Sequence[File]) -> list[Results]:
    """The tables in the first JSON file and in its spare files."""
    kept = next((path for path in paths if writing.format_of(path) == "json"), None)
    if kept is None:
        raise OptionError("--resume reads the rows from saved JSON. Add -o FILE.json.")
    tables, refusals = [], []
    for path in filter(os.path.exists, [kept, *spare_files(kept)]):
        try:
            tables.append(saved.read(path))
        except CarlqError as error:
            refusals.append(error)
    if refusals and not tables:
        raise refusals[0]
    return tables


def _warn(keeper: Keeper) -> None:
    for message in keeper.diversions:
        warnings.warn(message, stacklevel=3)


def _as_table(results: Results, origin: str | None = None) -> Table:
    return Table(results.recipe, results.title, results.version, results.rows, origin=origin)


def _run(recipe: Recipe, earlier: Sequence[Results], keeper: Keeper, **sweep: Any) -> Table:
    start = _as_table(running.starting_point(recipe, earlier))
    chosen_columns(start, keeper.columns)  # refuses a bad column before any row is computed
    return running.finish(start, keeper, **sweep)
