"""A table as terminal text, Markdown, HTML and CSV."""

from __future__ import annotations

import io
from collections.abc import Iterable
from decimal import Decimal

from carlq.problem.messages import plain
from carlq.report.alignment import aligned, split_to_fit, wrapped
from carlq.report.sections import Columns, Paragraph, Section, Title
from carlq.report.serialize import write_csv
from carlq.report.text import markdown_text
from carlq.report.view import View
from carlq.tables.formats.columns import Choice, chosen_columns
from carlq.tables.formats.sheet import provenance, sheet_of
from carlq.tables.sweep.results import Results, Row

_NOTE_WIDTH = 100


def as_text(results: Results, choice: Choice, width: int | None = None) -> str:
    """The table as text. Columns past `width` continue below, with the swept settings repeated."""
    sheet = sheet_of(results, choice)
    headings = [["", *column.heading.split("\n", 1)][-2:] for column in sheet.columns]
    grid = [([plain(heading[line]) for heading in headings], "") for line in (0, 1)] + sheet.rows
    marked = [[*cells, marks and f"({marks})"] for cells, marks in grid]
    count = len(sheet.columns)
    parts = split_to_fit(marked, ">" * count + "<", width, repeated=[*sheet.keys, count])
    notes = [
        wrapped(f"({mark}) {note}", min(width or _NOTE_WIDTH, _NOTE_WIDTH), "    ")
        for mark, note in sheet.notes.items()
    ]
    tables = ("\n".join(filter(None, aligned(*part))) for part in parts)
    blocks = [wrapped(sheet.caption, width), *tables, "\n".join(notes)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def as_markdown(results: Results, choice: Choice) -> str:
    sheet = sheet_of(results, choice)

    def line(cells: Iterable[str], last: str) -> str:
        return f"| {' | '.join([*cells, last] if sheet.notes else cells)} |"

    lines = [
        line((markdown_text(column.label) for column in sheet.columns), "notes"),
        line(("---:" for _ in sheet.columns), ":---"),
        *(line(map(markdown_text, cells), marks) for cells, marks in sheet.rows),
    ]
    blocks = [
        f"**{markdown_text(sheet.caption)}**",
        "\n".join(lines),
        "\n".join(f"- ({mark}) {markdown_text(note)}" for mark, note in sheet.notes.items()),
        f"<sub>{markdown_text(provenance(results))}</sub>",
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def as_html(results: Results) -> str:
    """The table as HTML, for a notebook, whose Markdown sets even an escaped $ as mathematics."""
    sheet = sheet_of(results, None)
    grid = [([plain(column.label) for column in sheet.columns], "notes"), *sheet.rows]
    rows = [[*cells, last] if sheet.notes else cells for cells, last in grid]
    section: Section = [
        Title(sheet.caption),
        Columns(rows, ">" * len(sheet.columns) + "<" * bool(sheet.notes)),
        *(Paragraph(f"({mark}) {note}") for mark, note in sheet.notes.items()),
        Paragraph(provenance(results)),
    ]
    return View([section]).html()


def as_csv(results: Results, choice: Choice) -> str:
    """The table as CSV, with every digit. A row that has not run is marked `not_run`."""
    columns = chosen_columns(results, "all" if choice is None else choice)
    finished = {row.point: row for row in results.rows}
    lines: list[list[object]] = [[*(c.name for c in columns), "marks", "notes", "source"]]
    source = provenance(results)
    for point in results.recipe.points:
        asked = dict(zip(results.recipe.axes, point, strict=True))
        row = finished.get(point) or Row(asked, {}, {"not_run": ""})
        values = (column.value(row) for column in columns)
        # Python refuses to print an int of thousands of digits, but not a Decimal.
        cells = [Decimal(value) if isinstance(value, int) else value for value in values]
        notes = plain(" ".join(row.notes.values()))
        lines.append([*cells, plain(" ".join(row.notes)), notes, source])
        source = ""
    file = io.StringIO()
    write_csv(lines, file)
    return file.getvalue()
