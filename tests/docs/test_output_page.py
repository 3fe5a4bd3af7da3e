"""The page of output files, which is not generated, names what a table can hold."""

import ast
import inspect
import json
import re

import carlq
from carlq.tables.formats.columns import COLUMNS, named_columns
from carlq.tables.sweep import estimating
from carlq.tables.sweep.results import FAILURES
from docs import generate

PAGE = (generate.FOLDER / "output-files.md").read_text("utf-8")


def first_cells(heading):
    """The names in the first column of the tables under a heading."""
    section = PAGE.partition(f"\n### {heading}\n")[2].partition("\n#")[0]
    cells = re.findall(r"^\| (.*?) \|", section, re.MULTILINE)
    return {name for cell in cells for name in re.findall(r"`([\w.]+)`", cell)}


def test_every_column_is_described():
    assert {*COLUMNS} <= first_cells("Columns")


def test_the_default_columns_are_listed():
    names = ", ".join(f"`{column.name}`" for column in named_columns("default"))
    assert f"| `default` | {names} |" in PAGE


def test_every_kind_of_note_is_described():
    """A kind is a key that `estimating` stores in `notes`, or in a dictionary of one note."""
    kinds = {*FAILURES, "not_run"}
    for function in estimating._notes, estimating._physical_notes:
        for node in ast.walk(ast.parse(inspect.getsource(function))):
            match node:
                case ast.Subscript(ast.Name("notes"), ast.Constant(kind)):
                    kinds.add(kind)
                case ast.Dict([ast.Constant(kind)]):
                    kinds.add(kind)
    assert first_cells("Marks") == kinds


def test_every_key_of_a_saved_table_is_described():
    table = carlq.table("logistic", time=1, order=2, regularizer="none", workers=1)
    saved = json.loads(table.render("json"))
    assert {name.partition(".")[0] for name in first_cells("The saved format")} == {*saved}
    assert f'`"{saved["format"]}"` and `{saved["format_version"]}`' in PAGE
