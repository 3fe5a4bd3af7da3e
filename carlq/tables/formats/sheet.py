"""The caption, cells and notes of a table, which text, Markdown, HTML and LaTeX share."""

from __future__ import annotations

from collections.abc import Iterable
from string import ascii_lowercase

import attrs

from carlq.options import CircuitOptions
from carlq.problem.messages import plain
from carlq.tables.formats.columns import Choice, Column, chosen_columns
from carlq.tables.sweep.axes import PARAMETER, setting_text
from carlq.tables.sweep.results import FAILURES, PHYSICAL, Results, Row

_PHYSICAL_NOTES = ("infeasible", "extrapolated")


@attrs.frozen
class Sheet:
    """A table as plain text. Each row is its cells, and then the letters of its notes."""

    caption: str
    columns: list[Column]
    rows: list[tuple[list[str], str]]
    notes: dict[str, str]
    keys: list[int]
    """The columns of the swept settings, which tell the rows apart."""


def caption(results: Results) -> str:
    """The problem, the settings that every row shares, and whether rows are missing."""
    recipe = results.recipe
    symbols = {"points": "L = {}", "time": "t = {}", "error": "ε = {}", "order": "K = {}"}
    symbols |= {"scale": "c = {}", "cutoff": "M = {}", "method": "{} circuit"}
    shared = [
        text.format(setting_text(values[0]))
        for axis, text in symbols.items()
        if len(values := recipe.axes[axis]) == 1 and values[0] is not None
    ]
    is_set = recipe.fixed["parameters"] or any(axis.startswith(PARAMETER) for axis in recipe.axes)
    if is_set and recipe.source.kind == "object":
        shared.append("initial values unchanged by the parameters")
    if since := recipe.fixed.get("since"):
        shared.append(f"error met since t = {setting_text(since)}")
    if own := recipe.own_bloqs:
        shared.append(f"own bloqs for {own.names}")
    if {row["regularizer"] for row in results.rows} - {None} == {"levels"}:
        shared.append("level weights")
    if recipe.fixed.get("synthesis", usual := CircuitOptions().synthesis) != usual:
        shared.append(f"{recipe.fixed['synthesis']} synthesis")
    if recipe.fixed.get("architecture") == "cultivation":
        shared.append("magic states by cultivation")
    missing = (
        "" if results.complete else f". Incomplete: {len(results.rows)} of {results.size} rows"
    )
    return plain(", ".join([results.title, *shared]) + missing)


def provenance(results: Results) -> str:
    """A line with the version of carlq and the command that make the table."""
    source = results.recipe.source
    digest = "" if source.kind == "built-in" else f" (problem SHA-256 {source.identity})"
    own = results.recipe.own_bloqs
    bloqs = f" in Python, with own bloqs for {own.names} and otherwise as by" if own else ""
    return plain(f"Made by carlq {results.version}{digest}{bloqs}: {results.recipe.command()}")


def _notes(row: Row, columns: Iterable[Column]) -> list[str]:
    physical = any(column.name in PHYSICAL for column in columns)
    return [
        plain(f"failed: {text}" if kind in FAILURES else text)
        for kind, text in row.notes.items()
        if physical or kind not in _PHYSICAL_NOTES
    ]


def sheet_of(results: Results, choice: Choice) -> Sheet:
    columns = chosen_columns(results, choice)
    marks: dict[str, str] = {}
    rows = []
    for row in results.rows:
        notes = _notes(row, columns)
        for note in notes:
            rounds, letter = divmod(len(marks), len(ascii_lowercase))
            marks.setdefault(note, f"{ascii_lowercase[letter]}{rounds or ''}")
        cells = [plain(column.text(row)) for column in columns]
        rows.append((cells, ",".join(marks[note] for note in notes)))
    notes_by_mark = {mark: note for note, mark in marks.items()}
    keys = [index for index, column in enumerate(columns) if column.name in results.recipe.swept]
    return Sheet(caption(results), columns, rows, notes_by_mark, keys)
