"""The ways to make a Problem: by name, from a file, from equations or from matrices."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from carlq.errors import OptionError, ProblemError
from carlq.problem import limits
from carlq.problem.catalogue import BUILT_INS
from carlq.problem.files.archives import ZIP_MARKS, unpacked
from carlq.problem.files.matrix_file import read_matrices
from carlq.problem.files.sbml_file import read_sbml
from carlq.problem.files.toml_file import read_tables
from carlq.problem.files.xml_file import is_xml
from carlq.problem.messages import located, shown, suggestion
from carlq.problem.problem import Problem
from carlq.problem.reading.matrices import matrix_problem
from carlq.problem.reading.model import Model
from carlq.problem.reading.overrides import initial_numbers, is_list
from carlq.problem.reading.tables import named
from carlq.problem.reading.unknowns import Unknowns

__all__ = ["from_equations", "from_matrices", "load"]
_SUFFIXES = (".toml", ".xml", ".sbml", ".xml.gz", ".omex", ".npz", ".mat")


def load(
    source: str | os.PathLike[str],
    *,
    x0: Any = None,
    points: int | Sequence[int] | None = None,
    parameters: Mapping[Any, Any] | None = None,
) -> Problem:
    """Load a built-in problem, or read one from a file.

    A file holds equations in TOML, an SBML model (plain, `.xml.gz` or `.omex`), or matrices
    (`.npz` or `.mat`). SBML needs `pip install 'carlq[sbml]'`. Text is parsed, and never run as
    code.

    Args:
        source: A path, or the name of a built-in problem as `carlq examples` lists them.
        x0: Initial values in place of the problem's own, variable by variable: a number, a
            sequence, an array, or text such as `"0.1,0.6,0.1"`. A value may be an expression. On a
            grid the values go field by field, with the last axis changing fastest. One value for
            each field, or one for all, fills the grid. On a periodic grid of one axis, the number
            of values sets the number of points.
        points: The number of points along every axis, or a sequence with the number along each.
            The spacing stays as it is.
        parameters: Numbers or expressions, by name, in place of some parameters or definitions. A
            warning names any that the solution does not depend on.

    Returns:
        The problem. Its `name` is the title in the file, or else the file's name.

    Raises:
        ProblemError: The file cannot be read, or does not describe a valid problem.
        OptionError: `x0`, `points` or `parameters` does not fit the problem.
        LimitError: The file or the problem is too large.
    """
    if not isinstance(source, str | os.PathLike):
        raise ProblemError(
            f"{shown(source)} is not a path.\nGive a file, or one of {', '.join(BUILT_INS)}."
        )
    if isinstance(source, str) and source in BUILT_INS:
        built_in = BUILT_INS[source]
        model = Model(read_tables(built_in.text.encode(), source), source, parameters, x0)
        return model.problem(source, x0, points, rescale=not built_in.from_paper)

    path = Path(source)
    place = shown(f"./{path}" if str(path).startswith("--") else path, 300)
    suffix = path.suffix.lower()
    if suffix not in (".npz", ".mat"):
        with located(place):
            data, member = unpacked(_read(path, limits.MAX_FILE_BYTES))
        place += f", {shown(member)}" * bool(member)
        with located(place):
            tables = read_sbml(data) if is_xml(data) else read_tables(data, place)
        return Model(tables, place, parameters, x0).problem(path.stem, x0, points)

    with located(place):
        stored = read_matrices(_read(path, limits.MAX_ARCHIVE_BYTES), suffix)
    if points is not None or parameters:
        option, thing = ("--set", "parameters") if parameters else ("--points", "grid")
        raise OptionError(f"{option}: {place} has no {thing}.\nLeave the option out.")
    if x0 is None and stored.x0 is None:
        raise ProblemError(f"{place}: there is no x0.\nSave one in the file, or give --x0.")
    with located("--x0"):
        initial = stored.x0 if x0 is None else initial_numbers(x0)
    x0_place = f"{place}, x0" if x0 is None else "--x0"
    return matrix_problem(stored.matrices, initial, stored.names, path.stem, place, x0_place)


def from_equations(
    equations: Mapping[Any, Any],
    initial: Any,
    *,
    parameters: Mapping[Any, Any] | None = None,
    about: Mapping[Any, Any] | None = None,
    grid: Mapping[str, Any] | None = None,
    definitions: Mapping[Any, Any] | None = None,
    name: str = "problem",
) -> Problem:
    """Make a problem from equations, given as the tables of a problem file.

    Each table is a dictionary. A key is a string or a SymPy symbol, and a value is a number, a
    string or a SymPy expression. Text is parsed, and never run as code. For example:

        from_equations({"x": "y", "y": "-x + μ(1 - x²)y"}, {"x": 0, "y": 0.5}, parameters={"μ": 1})

    The equations may use the time `t`, and functions and quotients of the variables. If any value
    is complex, the fields are the real parts `re(u)` of all the variables, and then the imaginary
    parts `im(u)`.

    Args:
        equations: The expression for each variable's time derivative. Results follow this order.
            A key such as `x''` or `x_tt` gives a higher derivative, and each lower derivative is
            then a variable too.
        initial: The initial value of each variable: a dictionary, or a sequence in the order of
            the equations. On a grid, a value may also be an array or an expression in the position.
        parameters: The value of each parameter, which may use other parameters.
        about: The point of expansion, as a dictionary like `initial`. Without it, carlq chooses.
        grid: The keys `points`, `spacing` and `boundary`, and optionally `start`, `transfer` and
            the values on the walls (`left`, `right`, `bottom`, `top`, `back`, `front`). Each
            variable is then a field, with one unknown at each point.
        definitions: Names for expressions, for use in the equations, the initial values and an
            output. A key may have arguments, as in `{"hill(s, n)": "s^n/(1 + s^n)"}`.
        name: The title.

    Returns:
        The problem.

    Raises:
        ProblemError: A table or an expression is not valid. The message names the entry.
        LimitError: The problem is too large.
    """
    if isinstance(equations, Mapping) and not isinstance(initial, Mapping):
        values = list(initial) if is_list(initial) else [initial]
        declared = [str(k) for t in (parameters, definitions) if isinstance(t, Mapping) for k in t]
        written = named(equations, f"{_place(name)}, equations", derivatives=True)
        variables = Unknowns(written, (), declared).written
        if len(variables) == 1 and len(values) > 1:
            values = [initial]
        if len(values) == len(variables):
            initial = dict(zip(variables, values, strict=True))
    tables = {
        "equations": equations,
        "initial": initial,
        "parameters": parameters,
        "about": about,
        "grid": grid,
        "definitions": definitions,
    }
    return Model(tables, _place(name)).problem(str(name))


def from_matrices(
    matrices: Mapping[int, Any],
    x0: Any,
    *,
    names: Sequence[Any] | None = None,
    name: str = "problem",
) -> Problem:
    """Make a problem from the matrices of a polynomial system.

        x' = F0 + F1 x + F2 x⊗x + ...

    If any entry is complex, the variables are the real parts, such as `re(a)` and `re(b)`, and then
    the imaginary parts `im(a)` and `im(b)`.

    Args:
        matrices: Each `F_j` by its degree `j`, as in `{1: F1, 2: F2}`. A degree that is left out is
            0. For `n` variables, `F_j` is a dense or sparse matrix of shape `(n, n**j)` with its
            columns in the order of `numpy.kron`, or else an array with `j + 1` axes of length `n`.
        x0: The `n` initial values.
        names: The names of the variables. The default is `x[0]`, `x[1]` and so on.
        name: The title.

    Returns:
        The problem.

    Raises:
        ProblemError: A shape does not fit `x0`, an entry is not a finite number, or the names are
            not one for each variable.
        LimitError: The problem is too large.
    """
    place = _place(name)
    return matrix_problem(matrices, x0, names, str(name), place, f"{place}, x0")


def _place(name: str) -> str:
    return shown(name).lstrip("-")


def _meant(path: Path) -> str:
    """A "Did you mean" for a missing file: the same name with a suffix, or a close spelling."""
    files = {}
    with contextlib.suppress(OSError):
        found = sorted(file for file in path.parent.iterdir() if file.name.endswith(_SUFFIXES))
        files = {file.name: file for file in found}
    for name, file in files.items():
        if name.startswith(f"{path.name}."):
            return f"Did you mean {shown(file, 300)}? "
    return suggestion(path.name, [*BUILT_INS, *files])


def _read(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            if file.peek(4).startswith(ZIP_MARKS):  # it may hold much besides a model
                limit = limits.MAX_ARCHIVE_BYTES
            size = os.fstat(file.fileno()).st_size
            data = file.read(limit + 1) if size <= limit else b""
    except FileNotFoundError:
        raise ProblemError(
            "there is no such file or built-in problem.\n"
            f"{_meant(path)}Give a file, or one of {', '.join(BUILT_INS)}."
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ProblemError(
            f"cannot read it: {shown(reason)}.\nGive a readable .toml, SBML, .npz or .mat file."
        ) from None
    limits.check(
        max(size, len(data)),
        limit,
        "the file's size in bytes",
        "Use expressions in place of long lists, or sparse matrices.",
    )
    return data
