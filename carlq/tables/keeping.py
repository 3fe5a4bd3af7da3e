"""Keeping the rows of a sweep in files, where an unfinished table never replaces a fuller one.

Such a table goes to a spare file beside the one that was named: `costs.partial.json` for
`costs.json`, or if that is fuller too, `costs.partial-2.json`, and so on.
"""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

import attrs

from carlq import files
from carlq.errors import CarlqError
from carlq.files import File
from carlq.problem.messages import shown
from carlq.tables.formats import writing
from carlq.tables.formats.columns import Choice
from carlq.tables.sweep import saved
from carlq.tables.sweep.results import Results

_INCOMPLETE = re.compile(r"Incomplete\\?: ([0-9]{1,9}) of [0-9]+ rows")


def spare_files(path: File) -> list[Path]:
    """The spare files of `path` that exist."""
    path = Path(path)
    pattern = rf"{re.escape(path.stem)}\.partial(-[0-9]+)?{re.escape(path.suffix)}"
    return sorted(found for found in path.parent.glob("*") if re.fullmatch(pattern, found.name))


def _finished_rows(path: Path) -> int | None:
    """The number of rows in an unfinished table that is not JSON. None for any other file."""
    with path.open(encoding="utf-8", newline="") as file:
        text = file.read(saved.MAX_BYTES)
    if writing.format_of(path) != "csv":
        return int(found[1]) if (found := _INCOMPLETE.search(text)) else None
    marks = [row.get("marks") for row in csv.DictReader(io.StringIO(text))]
    return len(marks) - marks.count("not_run") if "not_run" in marks else None


def _supersedes(results: Results, path: Path) -> bool:
    """Whether the file is known to hold no more than `results` do."""
    try:
        if writing.format_of(path) != "json":
            count = _finished_rows(path)
            return count is not None and count <= len(results.rows)
        old = saved.read(path)
    except (CarlqError, OSError, ValueError, csv.Error):
        return False
    return (
        old.version == results.version
        and not results.recipe.difference(old.recipe)
        and {row.point for row in old.rows_for(results.recipe)}
        <= {row.point for row in results.rows}
    )


@attrs.define
class Keeper:
    """Writes a table to its files, again and again as it grows.

    Args:
        paths: The files that the user named.
        columns: The columns to write.
        inputs: Files that were read, and so are never taken for spare ones.
    """

    paths: Sequence[File]
    columns: Choice = None
    inputs: Sequence[File] = ()
    _places: dict[File, Path] = attrs.field(factory=dict, init=False)

    def place(self, results: Results, path: File) -> Path:
        """The file for `results`: `path`, or a spare if they are unfinished and it is fuller."""
        target = Path(path)
        if results.complete:
            return target
        if path not in self._places:
            tags = itertools.chain([""], (f"-{count}" for count in itertools.count(2)))
            spares = (target.with_stem(f"{target.stem}.partial{tag}") for tag in tags)
            self._places[path] = next(
                place
                for place in itertools.chain([target], filter(self._may_write, spares))
                if not os.path.isfile(place)
                or not place.stat().st_size
                or _supersedes(results, place)
            )
        return self._places[path]

    def _may_write(self, spare: Path) -> bool:
        named = files.is_among(spare, self.paths)
        return not spare.is_dir() and (named or not files.is_among(spare, self.inputs))

    def write(self, results: Results) -> None:
        for path in self.paths:
            text = writing.renderer(writing.format_of(path))(results, self.columns)
            files.write_text(self.place(results, path), text)

    def remove_spares(self, start: Results) -> None:
        """Delete the spare files that a finished sweep wrote, or that it continued from `start`."""
        for spare in itertools.chain.from_iterable(map(spare_files, self.paths)):
            used = spare in self._places.values() or _supersedes(start, spare)
            if used and not files.is_among(spare, [*self.paths, *self.inputs]):
                with contextlib.suppress(OSError):
                    spare.unlink()

    @property
    def diversions(self) -> list[str]:
        """A sentence for each file that was left as it was."""
        return [
            f"{shown(path, 300)} may hold more than this unfinished table, and is left as it was:"
            f" see {shown(place, 300)}."
            for path, place in self._places.items()
            if place != Path(path)
        ]

    def resuming(self, from_saved: bool) -> str:
        """A sentence that says how to compute the missing rows."""
        kept = [p for p in self.paths if writing.format_of(p) == "json"]
        if not kept:
            return "With -o FILE.json, a sweep can be continued by --resume."
        if not from_saved:
            return "To compute the rest, repeat the command with --resume."
        if kept[0] not in self._places:
            return "No row had finished, so there is none for --resume to keep."
        place = self._places[kept[0]]
        words = ["carlq", "table", str(place), "--resume"]
        words += [word for p in self.paths if Path(p) != place for word in ("-o", str(p))]
        return f"To compute the rest, run: {shown(shlex.join(words), 2000)}"
