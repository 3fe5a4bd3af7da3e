"""Choosing a table's format by its name or a file's suffix, and checking the files to write."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from carlq import files
from carlq.errors import OptionError
from carlq.files import File
from carlq.problem.messages import shown
from carlq.tables.formats import text as formats
from carlq.tables.formats.columns import Choice
from carlq.tables.formats.latex import as_latex
from carlq.tables.sweep import saved
from carlq.tables.sweep.results import Results

_FORMATS: dict[str, Callable[[Results, Choice], str]] = {
    "text": formats.as_text,
    "csv": formats.as_csv,
    "json": lambda results, _: saved.as_json(results),
    "markdown": formats.as_markdown,
    "latex": as_latex,
}
_SUFFIXES = {"txt": "text", "csv": "csv", "json": "json", "md": "markdown", "tex": "latex"}


def renderer(format: str) -> Callable[[Results, Choice], str]:
    name = str(format).lower()
    if (name := _SUFFIXES.get(name, name)) not in _FORMATS:
        raise OptionError(f"--format must be one of {', '.join(_FORMATS)}, not {shown(format)!r}.")
    return _FORMATS[name]


def format_of(path: File) -> str:
    if (suffix := Path(path).suffix.lower()[1:]) not in _SUFFIXES:
        raise OptionError(
            f"cannot tell the format of {shown(path)}.\n"
            "End the name with .txt, .csv, .json, .md or .tex. A picture takes --plot."
        )
    return _SUFFIXES[suffix]


def checked_files(
    save: File | Iterable[File] | None, inputs: Iterable[File] = (), origin: File | None = None
) -> list[File]:
    """List the files to write. Refuse one that is an input, or is named twice.

    Args:
        origin: The file that the table was loaded from, which only its JSON may replace.
    """
    paths = [save] if isinstance(save, str | os.PathLike) else list(save or ())
    as_json = [path for path in paths if format_of(path) == "json"]
    if origin is not None and not files.is_among(origin, as_json):
        inputs = [*inputs, origin]
    files.check_outputs((("save", path) for path in paths), inputs)
    return paths
