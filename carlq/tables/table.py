"""The public function `table`, and the `Table` that it returns."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from carlq.display import Printed
from carlq.errors import CarlqError, OptionError
from carlq.files import File, check_outputs
from carlq.options import Hardware, check_names, checked_hardware, takes_options
from carlq.problem.catalogue import BUILT_INS
from carlq.problem.messages import shown
from carlq.problem.problem import Problem
from carlq.problem.reading.overrides import is_list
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
    """Estimates for every combination of some settings, with all that is needed to make them again.

    Get one from `table` or `Table.load`. It prints as `carlq table` does, and a notebook shows it
    as a table with its notes.

    Attributes:
        rows: The rows that have finished. `row["total_t"]` is the value in a column, or None.
            `row.notes` holds the row's warnings by kind, and `row.failure` says why it has no
            estimate, or is None.
        complete: Whether every combination has its row.
        title: The problem's title and the output.
        version: The version of carlq that made the rows.
    """

    _origin: str | None = attrs.field(default=None, eq=False, kw_only=True, alias="origin")

    @classmethod
    def load(cls, path: File) -> Table:
        """Open a table that was saved as JSON, by this release or any earlier one.

        Args:
            path: The saved file.

        Raises:
            ProblemError: If the file cannot be read, is damaged, or is in a later format.
        """
        return _as_table(saved.read(path), os.path.abspath(path))

    def render(self, format: str = "text", columns: Choice = None) -> str:
        """Return the table as text in some format.

        Args:
            format: `text`, `csv`, `json`, `markdown` or `latex`.
            columns: Names of columns, or of the groups `default`, `circuit`, `total`, `physical`
                and `all`. A column of your own is a pair of a heading and a function of the row,
                such as `("Toffolis / K", lambda row: row["circuit_toffoli"] / row["order"])`. A
                swept setting is always shown. CSV has every column by default, and JSON always.

        Raises:
            OptionError: If the format or a column is unknown.
        """
        return writing.renderer(format)(self, columns)

    def save(self, path: File, columns: Choice = None) -> None:
        """Write the table to a file, whole or not at all.

        An unfinished table never replaces a fuller file. It goes to a spare file, such as
        `costs.partial.json` for `costs.json`, and a warning says so.

        Args:
            path: A name that ends in `.txt`, `.csv`, `.json`, `.md` or `.tex`. Only JSON can be
                loaded again.
            columns: As for `render`.
        """
        keeper = Keeper(writing.checked_files(path, origin=self._origin), columns, self._inputs)
        keeper.write(self)
        _warn(keeper)

    def plot(self, path: File | None = None, x: str | None = None, y: Choice = None) -> Figure:
        """Plot some columns, on logarithmic axes, against a setting.

        Each combination of the other swept settings has a line. A row whose truncation error is in
        doubt has a hollow marker.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save the figure in. An unfinished table never
                replaces a picture, and uses a spare file as `save` does.
            x: The column to plot against. By default it is the setting with the most values.
            y: The columns to plot, as for `render`, with a panel for each. By default they are
                `normalization`, `total_t` and `total_qubits`.

        Returns:
            A Matplotlib figure.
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
        """Return the finished rows as a pandas data frame.

        Counts stay exact: a column with one past 64 bits holds Python's own integers.

        Args:
            columns: As for `render`. By default they are those of the CSV format. The columns
                `marks` and `notes` always follow them.
        """
        from carlq.tables.formats.frame import as_frame

        return as_frame(self, columns)

    def rerun(self, problem: Problem | File | None = None, **options: Any) -> Table:
        """Compute every row afresh with the installed version of carlq, and return the new table.

        Args:
            problem: The original problem, if the table was loaded and holds only its hash. That is
                so for a `Problem` built in Python, and for a file of over 4 MiB.
            **options: `save`, `columns`, `workers`, `scheduler` and `progress`, as for `table`.
                Also `encodings` and `initial_state`, if a loaded table was made with them.

        Raises:
            OptionError: If the problem or your own bloqs are needed and missing, or do not match
                those that the table was made from.
        """
        return self._again([], problem, **options)

    def resume(self, problem: Problem | File | None = None, **options: Any) -> Table:
        """Compute the rows that are missing, and return the complete table.

        Args:
            problem: As for `rerun`.
            **options: As for `rerun`.

        Raises:
            OptionError: As for `rerun`, and if another version of carlq made the finished rows.
        """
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
    """Estimate the cost for every combination of the values given.

    Every option, `points` and each value of `parameters` may be a value, a sequence, or text such
    as `"2,4,8"` or `"2:16"`. A sequence of numbers is one value of `x0` or `about`, so sweep those
    with text, such as `"0.1:0.5:0.1"` or `"[0.1,0.2],[0.3,0.4]"`. A combination that fails is a row
    that gives the reason. Each row uses its own `method`, and no other method replaces the default.
    A table has at most 10,000 rows.

    Args:
        problem: The name of a built-in problem, a file, or a `Problem`. A saved table holds the
            contents of a file of up to 4 MiB, but only the hash of a `Problem`. A `Problem` keeps
            its grid and its initial values, whatever the `parameters`. If those should follow a
            parameter, give a file.
        points: The number of points along every axis of the grid.
        x0: The initial values, as for `load`.
        parameters: The values of some of the problem's parameters, by name.
        hardware: The value of each option of the hardware that is not given by itself.
        encodings: As for `compile`, for one size of grid. A file cannot hold a bloq, so a saved
            table describes each by its class, qubits and gate counts, and an encoding by its alpha
            and epsilon too. To rerun or resume the table, give bloqs that fit.
        initial_state: As for `compile`. It is saved as `encodings` are.
        save: One or more `.txt`, `.csv`, `.json`, `.md` or `.tex` files, which are rewritten whole
            as rows finish. While a file is fuller than the sweep, the rows go to a spare file
            beside it, such as `costs.partial.json`.
        columns: The columns of those files, as for `Table.render`.
        resume: Whether to keep the rows in the `.json` file of `save`, if it exists. Rows from
            other settings or another version of carlq are refused.
        workers: The number of processes, by default one for each core. On macOS and Windows, or in
            a program with threads, a script that uses several must start under `if __name__ ==
            "__main__":`.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, to run on instead.
        progress: Whether to count the finished rows on standard error.

    Returns:
        A `Table` with a row for each combination.

    Raises:
        CarlqError: Before the sweep starts, if the problem, a setting or a file is wrong.
        KeyboardInterrupt: On Ctrl-C. Its attribute `table` holds the rows that had finished.
    """
    check_names(options, *RECORDS)
    defaults = {name: o.default for name, o in OPTIONS.items()}
    defaults |= attrs.asdict(checked_hardware(hardware))
    settings = defaults | options | {"points": points, "x0": x0, "parameters": parameters}
    recipe = Recipe.of(Source.of(problem), settings)
    recipe = attrs.evolve(recipe, own_bloqs=OwnBloqs.of(encodings, initial_state))
    if is_list(x0):  # the recipe holds it flat, and so cannot see that it is transposed
        recipe.problem({axis: values[0] for axis, values in recipe.axes.items()} | {"x0": x0})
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
