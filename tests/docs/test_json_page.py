"""The page of JSON keys cannot leave out a key, or describe one that is not printed."""

import pytest

from docs.generate import commands, json_keys
from docs.generate.json_keys import Printed, joined, type_of

TABLES = {"counts": {"in": ["total"], "keys": {"t": "The T gates."}}}
T = Printed("estimate.total", "t", 4, in_segments=False)


def test_a_key_finds_its_meaning_with_or_without_its_command():
    assert joined((T,), TABLES) == {"counts": {"t": [T]}}
    assert joined((T,), {"counts": TABLES["counts"] | {"in": [T.place]}}) == {"counts": {"t": [T]}}


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        ((T, T._replace(key="new")), TABLES, "estimate.total.new is printed, and has no meaning"),
        ((T, T._replace(place="solve")), TABLES, "solve.t is printed, and has no meaning"),
        ((T,), TABLES | {"again": TABLES["counts"]}, "has several meanings"),
        ((), TABLES, r"t has a meaning in \[counts\], and no run prints it"),
        ((T._replace(value=None),), TABLES, "so it has no type"),
    ],
)
def test_keys_and_meanings_must_match(keys, tables, message):
    with pytest.raises(ValueError, match=message):
        joined(keys, tables)


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ([1, 2], "integer"),
        ([0, 0.5], "number"),
        ([True], "boolean"),
        ([None, "K", 2.0], "number or string or null"),
        ([[], ["a"]], "list of strings"),
        ([[[1.0, None]]], "list of lists of numbers"),
        ([None, [{}]], "list of objects or null"),
    ],
)
def test_the_type_covers_every_value(values, name):
    assert type_of(values) == name


def test_every_command_with_json_is_run():
    """But for `table`, whose JSON is its saved format."""
    with_json = {name for name, own in commands.OPTIONS.items() if "--json" in own}
    assert {line.split()[0] for line in json_keys.RUNS} == with_json - {"table"}


def test_a_meaning_says_when_its_key_is_null():
    tables = json_keys.DATA["tables"]
    found = joined(json_keys.printed(), tables)
    del found["configuration"]  # the text above this table says it for all its keys
    for name, own in found.items():
        for key, seen in own.items():
            is_null = any(one.value is None for one in seen)
            assert is_null == ("null" in tables[name]["keys"][key]), (name, key)
