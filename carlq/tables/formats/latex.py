"""A table as LaTeX, split so that each part fits a page of the standard article class."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence

from carlq.report.alignment import column_groups
from carlq.report.text import latex_text
from carlq.tables.formats.columns import Choice, Column
from carlq.tables.formats.sheet import Sheet, provenance, sheet_of
from carlq.tables.sweep.results import Results

# Lengths are in points, for the 8-point type of a table in a 10-point article.
_PAGE_WIDTH = 345
_GAP = 8
_PAGE_LINES = 50
_HEADING_LINES = 4
_NOTE_LETTERS = 80
"""About how many letters of a note fill a line."""
_LETTERS = {
    **dict.fromkeys("il.,:;'|![]", 2.4),
    **dict.fromkeys(" fjrst-()I", 3.4),
    **dict.fromkeys("0123456789aceogz/*", 4.25),
    **dict.fromkeys("bdhknpquvxy", 4.75),
    **dict.fromkeys("mMW%@", 8.8),
}
_OTHER_LETTER = 6.7
_TIMES, _EXPONENT_DIGIT = 6.7, 3.7
_NUMBER = re.compile(r"(-?[0-9][0-9,.]*)(?:e([-+]?[0-9]+))?")


def _cell(text: str) -> str:
    if match := _NUMBER.fullmatch(text):
        digits = match[1].replace(",", "{,}")
        if match[2] is None:
            return f"${digits}$"
        factor = "" if digits == "1" else rf"{digits}\times"
        return f"${factor}10^{{{int(match[2])}}}$"
    # The braces keep a leading * from joining the \\ before it.
    return {"-": "--", "infinite": r"$\infty$"}.get(text, f"{{{latex_text(text)}}}")


def _heading(column: Column) -> str:
    lines = [f"{{{latex_text(line)}}}" for line in column.heading.split("\n")]
    stacked = r"\shortstack[r]{" + r"\\".join(rf"\strut{line}" for line in lines) + "}"
    return column.symbol or (stacked if len(lines) > 1 else lines[0])


def _width(text: str) -> float:
    """A slight overestimate of the width, in points, of a cell or a line of a heading."""
    if (match := _NUMBER.fullmatch(text)) and match[2] is not None:
        exponent = int(match[2])
        power = _EXPONENT_DIGIT * (len(str(exponent)) + (exponent < 0)) + 0.5
        return _width(match[1]) + _TIMES + _width("10") + power
    # A letter that LaTeX has no glyph for is set as its code.
    codes = (code if (code := latex_text(letter)).startswith("U+") else letter for letter in text)
    minus = _OTHER_LETTER * text.startswith("-")
    return minus + sum(_LETTERS.get(letter, _OTHER_LETTER) for letter in "".join(codes))


def _groups(sheet: Sheet) -> tuple[list[list[int]], bool]:
    """The columns of each tabular, and whether all fit. The last column is that of the marks."""
    widths = [
        max(map(_width, [*column.heading.split("\n"), *(cells[index] for cells, _ in sheet.rows)]))
        for index, column in enumerate(sheet.columns)
    ]
    repeated = list(sheet.keys)
    if sheet.notes:
        repeated.append(len(widths))
        widths.append(max(_width(f"({marks})") for _, marks in sheet.rows))
    widths = [width + _GAP for width in widths]
    groups = column_groups(widths, _PAGE_WIDTH, repeated)
    return groups, all(sum(widths[index] for index in group) <= _PAGE_WIDTH for group in groups)


def _tabular(sheet: Sheet, group: Sequence[int], rows: range) -> list[str]:
    def line(cells: Iterable[str], marks: str) -> str:
        every = [*cells, marks and f"({marks})"]
        return " & ".join(every[index] for index in group) + r" \\"

    alignment = "".join("r" if index < len(sheet.columns) else "l" for index in group)
    return [
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        line(map(_heading, sheet.columns), ""),
        r"\midrule",
        *(line(map(_cell, sheet.rows[row][0]), sheet.rows[row][1]) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _notes(sheet: Sheet, rows: range) -> dict[str, str]:
    used = {mark for row in rows for mark in sheet.rows[row][1].split(",")}
    return {mark: note for mark, note in sheet.notes.items() if mark in used}


def _lines(sheet: Sheet, rows: range, tabulars: int) -> int:
    """The lines of a page that these rows take, in so many tabulars and with their notes."""
    notes = sum(len(note) // _NOTE_LETTERS + 1 for note in _notes(sheet, rows).values())
    return tabulars * (len(rows) + _HEADING_LINES) + notes


def _pages(sheet: Sheet, groups: list[list[int]]) -> Iterator[tuple[range, list[list[int]]]]:
    """The rows and the groups of columns that each float holds."""
    first, count = 0, len(sheet.rows)
    while True:
        last = min(first + 1, count)
        while last < count and _lines(sheet, range(first, last + 1), 1) <= _PAGE_LINES:
            last += 1
        rows, each = range(first, last), 1
        while each < len(groups) and _lines(sheet, rows, each + 1) <= _PAGE_LINES:
            each += 1
        yield from ((rows, groups[start : start + each]) for start in range(0, len(groups), each))
        if (first := last) == count:
            return


def as_latex(results: Results, choice: Choice) -> str:
    sheet = sheet_of(results, choice)
    groups, fits = _groups(sheet)
    lines = [
        f"% {provenance(results).encode('ascii', 'backslashreplace').decode()}",
        r"% Needs \usepackage{booktabs}.",
    ]
    if not fits:
        trouble = (
            "the LaTeX table is too wide for a page, even when split. Sweep fewer settings, shorten"
            " the longest column, or set it in landscape."
        )
        warnings.warn(trouble, stacklevel=1)
        lines.append(f"% Warning: {trouble}")
    for page, (rows, own) in enumerate(_pages(sheet, groups)):
        lines += [
            r"\begin{table}",
            rf"\caption{{{latex_text(sheet.caption)}{' (continued)' * bool(page)}.}}",
            r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        ]
        for place, group in enumerate(own):
            lines += [r"\par\medskip"] * bool(place) + _tabular(sheet, group, rows)
        if notes := _notes(sheet, rows):
            lines.append(r"\par\smallskip\raggedright")
            lines += (rf"({mark}) {latex_text(note)}\par" for mark, note in notes.items())
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"
