"""The problem of a table, held so that it can be rebuilt without the file it came from."""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
import warnings
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from carlq.errors import CarlqError, OptionError
from carlq.problem.catalogue import BUILT_INS
from carlq.problem.limits import MAX_ARCHIVE_BYTES, MAX_UNKNOWNS
from carlq.problem.loading import load
from carlq.problem.messages import shown
from carlq.problem.origin import Tables
from carlq.problem.problem import Problem
from carlq.problem.reading.written import current_values, with_parameters
from carlq.problem.systems.data import FieldData, Separated
from carlq.problem.systems.masked import Masked
from carlq.problem.systems.regions import as_numbers
from carlq.problem.text.tokens import normalized

KINDS = ("built-in", "toml", "npz", "mat", "object")


@attrs.frozen
class Source:
    """A built-in problem, the contents of a file, or a `Problem`.

    Args:
        kind: One of `KINDS`.
        identity: The name of a built-in problem, and otherwise a SHA-256 hash.
        name: The name of the built-in, of the file without its folder, or of the `Problem`.
        content: The file's bytes or the `Problem`. None when a saved table has only its hash.
        wording: For a `Problem`, a second hash, of what the numbers of its system leave out. It is
            empty for other kinds, and in a saved table that does not record it.
    """

    kind: str
    identity: str
    name: str = attrs.field(eq=False)
    content: bytes | Problem | None = attrs.field(default=None, eq=False, repr=False)
    wording: str = attrs.field(default="", eq=False, repr=False)

    @classmethod
    def of(cls, problem: Problem | str | os.PathLike[str]) -> Source:
        if isinstance(problem, Problem):
            return cls("object", _fingerprint(problem), problem.name, problem, _wording(problem))
        if isinstance(problem, str) and problem in BUILT_INS:
            return cls("built-in", problem, problem)
        try:
            path = Path(problem)
            kind = {".npz": "npz", ".mat": "mat"}.get(path.suffix.lower(), "toml")
            with path.open("rb") as file:
                data = file.read(MAX_ARCHIVE_BYTES + 1)
        except (OSError, TypeError, ValueError):
            load(problem)  # which says what is wrong, and what may have been meant
            raise
        return cls(kind, hashlib.sha256(data).hexdigest(), path.name, data)

    def matches(self, other: Source) -> bool:
        """Whether the two are the same problem, and so give the same rows."""
        return self == other and len({self.wording, other.wording} - {""}) < 2

    def load(
        self, x0: Any, points: int | None, parameters: Mapping[str, Any], *, warn: bool = False
    ) -> Problem:
        """Build the problem. Every row does so, so a file's warnings are given only with `warn`."""
        with warnings.catch_warnings(record=True, action="always") as doubts:
            problem, path = self._load(x0, points, parameters)
        for doubt in (doubts or ()) if warn else ():
            message = str(doubt.message).replace(path, shown(self.name))
            warnings.warn(message, doubt.category, stacklevel=1)
        return problem

    def _load(
        self, x0: Any, points: int | None, parameters: Mapping[str, Any]
    ) -> tuple[Problem, str]:
        """The problem, and the name that its warnings give it."""
        options = {"x0": x0, "points": points, "parameters": parameters or None}
        if self.kind == "built-in":
            return load(self.identity, **options), self.name
        if self.content is None:
            raise OptionError(
                f"the saved table holds only the hash of {shown(self.name)}.\nRepeat the command"
                " that made it, or give the problem to Table.rerun or Table.resume."
            )
        if isinstance(self.content, Problem):
            if given := [name for name in ("x0", "points") if options[name] is not None]:
                raise OptionError(
                    f"{given[0]} cannot change a Problem that is already built.\n"
                    "Give a file or the name of a built-in problem in its place."
                )
            problem = with_parameters(self.content, parameters) if parameters else self.content
            return problem, shown(self.name)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"{self.identity}.{self.kind}")
            path.write_bytes(self.content)
            try:
                problem = load(path, **options)
            except CarlqError as error:
                raise type(error)(str(error).replace(shown(path, 300), shown(self.name))) from None
        if problem.name == self.identity:
            problem = attrs.evolve(problem, name=Path(self.name).stem)
        return problem, shown(path, 300)


def _wording(problem: Problem) -> str:
    """A hash of the equations as they were written, if they have parameters or may switch.

    The system holds the equations only at t = 0, and only at one value of each parameter.
    """
    entries: list[tuple[Any, Any]] = []
    if isinstance(origin := problem.origin, Tables):
        model = origin.model()
        if origin.may_switch or model.tables.get("parameters"):
            for table in ("equations", "grid"):
                entries += model.tables.get(table, {}).items()
            for table in ("definitions", "parameters"):
                entries += current_values(model, table).items()
            for event in model.events:
                entries += [("when", event.trigger), *event.assignments.items()]
    lines = sorted(f"{name}={_spelt(value)}" for name, value in entries)
    return hashlib.sha256(ascii(lines).encode()).hexdigest()


def _spelt(value: Any) -> str:
    """A value as text that does not depend on the type of a number, or on spaces around signs."""
    if isinstance(value, float | Decimal):
        value = repr(float(value)).removesuffix(".0")
    return re.sub(r" ?([-+*/^(),]) ?", r"\1", normalized(str(getattr(value, "text", "") or value)))


def _fingerprint(problem: Problem) -> str:
    """A hash of the numbers in the problem's system. Saved tables hold it, so it cannot change."""

    def held(data: FieldData) -> list[Any]:
        if isinstance(data, Masked) and problem.system.size > MAX_UNKNOWNS:
            return [*data.envelope, data.factors, as_numbers(data.diagrams)]
        return [*data.factors] if isinstance(data, Separated) else [data.listed()]

    arrays = [*held(problem.centre), problem.scales, *held(problem.system.data)]
    arrays += [] if problem.basis is None else [problem.basis]
    if problem.lattice.axes > 1:
        arrays.append(np.array([problem.lattice.shape, problem.system.held.shape]))
    for _, terms in sorted(problem.system.terms.items()):
        large = terms.regional and terms.regional.is_large and terms.regional.diagrams
        values = as_numbers(large) if large else terms.coefficients
        arrays += [terms.targets, terms.fields, terms.offsets, values]
    digest = hashlib.sha256(ascii(problem.field_names).encode())
    for array in arrays:
        digest.update(f"{np.shape(array)}".encode() + np.asarray(array, "<f8").tobytes())
    return digest.hexdigest()
