"""reference/json.md: the keys that real commands print, joined with the meanings in json_keys.toml.

A *place* names an object in a command's JSON. It is the command, followed by the keys that lead to
the object, as in `estimate.physical`. `[]` stands for each item of a list, and `*` for each key of
an object whose keys depend on the problem.
"""

import io
import json
import tempfile
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from carlq.cli.main import main
from docs.generate.commands import filled, listed, table, wrapped

DATA = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))

_SERIES = "--time 1 --error 0.01 --order 2 --scale 4 --regularizer levels"
_SEGMENTS = "logistic --time 1 --error 0.05 --segments 0.5@2/1@2"
_FILES = {
    "sine.toml": '[equations]\nx = "0.1 - sin(x)"\n[initial]\nx = 0.5\n',
    "decay.toml": '[equations]\nx = "-x - x^2"\n[initial]\nx = 0.2\n',
}
_CIRCUITS = (
    f"sine.toml {_SERIES} --method tuned",
    "logistic --time 1 --order 2 --scale 4 --cutoff 2K-k --regularizer smooth --method best",
    "decay.toml --time 1 --order 2 --truncation proved --method tuned",
    "kpp-fisher --time 0.1 --error 0.01 --order 1 --regularizer none --task state --method tuned",
)
RUNS = (
    f"solve sine.toml {_SERIES}",
    "solve logistic --time 1 --order 2 --scale 4 --cutoff 2K-k",
    "solve logistic --time 1 --order 2 --regularizer none",
    f"solve {_SEGMENTS}",
    *(f"estimate {circuit}" for circuit in _CIRCUITS),
    *(f"estimate logistic {_SERIES} --method {name}" for name in ("local", "lchs", "history")),
    f"estimate logistic {_SERIES} --method paper --breakdown --depth --formulas text",
    f"estimate logistic {_SERIES} --method tuned --architecture cultivation --rotations gradient",
    f"estimate logistic {_SERIES} --method tuned --physical-error 0.02",
    f"estimate logistic {_SERIES} --method tuned --physical-error 0.002 --synthesis mixed-fallback",
    # On this grid, tuned is far from the cheapest method. Only a search can replace it.
    "estimate kpp-fisher --x0 0.1 --points 65536 --time 1 --order 3 --regularizer none",
    "estimate kpp-fisher --x0 0.1 --points 65536 --time 1",
    f"estimate {_SEGMENTS}",
    *(f"verify {circuit} --simulator sparse" for circuit in _CIRCUITS),
    f"verify {_SEGMENTS} --simulator sparse",
    *(f"export {circuit} --format qdk -o counts.json" for circuit in _CIRCUITS),
    f"export logistic {_SERIES} --gates clifford+t -o run.qasm",
    f"export kpp-fisher {_SERIES} -o run.qasm",
    "stability logistic --x0 0.1 --scale 2,4 --order 3 --workers 1",
    "stability logistic --x0 1e200 --scale 2 --order 3 --cutoff 3 --workers 1",
)
"""Between them, these command lines print every key, with each type that it can have."""

_SCALARS = {bool: "boolean", int: "integer", float: "number", str: "string", type(None): "null"}


class Printed(NamedTuple):
    """One key, as one run printed it."""

    place: str
    key: str
    value: Any
    in_segments: bool


def _json_of(line: str) -> dict[str, Any]:
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as messages:
        status = main([*line.split(), "--json"])
    if status:
        raise RuntimeError(f"`carlq {line} --json` failed: {messages.getvalue()}")
    return json.loads(out.getvalue())


def _keys_in(value: Any, place: str) -> Iterator[tuple[str, str, Any]]:
    """The place, the name and the value of each key in `value`, at any depth."""
    if isinstance(value, list):
        for item in value:
            yield from _keys_in(item, f"{place}[]")
    elif isinstance(value, dict):
        for name, item in value.items():
            key = "*" if _is_among(place, DATA["named_by_problem"]) else name
            yield place, key, item
            yield from _keys_in(item, f"{place}.{key}")


@cache
def printed() -> tuple[Printed, ...]:
    """Every key that `RUNS` print."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, text in _FILES.items():
            Path(name).write_text(text, "utf-8")
        return tuple(
            Printed(*found, in_segments="--segments" in line)
            for line in RUNS
            for found in _keys_in(_json_of(line), line.split()[0])
        )


def _is_among(place: str, places: list[str]) -> bool:
    """Whether a place is listed, either in full or without its command."""
    return place in places or place.partition(".")[2] in places


def type_of(values: list[Any]) -> str:
    """The JSON type of all these values, such as "list of numbers or null".

    A null inside a list stands for a number that is not finite, and is no part of the type.
    """
    names = {"object" if isinstance(v, dict) else _SCALARS.get(type(v), "list") for v in values}
    if "number" in names:
        names.discard("integer")
    if "list" in names:
        items = [item for v in values if isinstance(v, list) for item in v if item is not None]
        first, space, rest = type_of(items).partition(" ")
        names = names - {"list"} | {f"list of {first}s{space}{rest}" if first else "list"}
    return " or ".join(sorted(names, key=lambda name: (name == "null", name)))


def joined(
    keys: tuple[Printed, ...], tables: Mapping[str, Any]
) -> dict[str, dict[str, list[Printed]]]:
    """For each table of meanings and each of its keys, where that key was printed.

    Raises:
        ValueError: If the keys and the meanings do not match, or the type of a key was not seen.
    """
    found = {name: {key: list[Printed]() for key in own["keys"]} for name, own in tables.items()}
    faults = set()
    for one in keys:
        homes = [
            name
            for name, own in tables.items()
            if one.key in own["keys"] and _is_among(one.place, own["in"])
        ]
        for name in homes:
            found[name][one.key].append(one)
        if len(homes) != 1:
            count = "several meanings" if homes else "no meaning"
            faults.add(f"{one.place}.{one.key} is printed, and has {count}.")
    for name, own in found.items():
        for key, seen in own.items():
            if not seen:
                faults.add(f"{key} has a meaning in [{name}], and no run prints it.")
            elif all(one.value in (None, []) for one in seen):
                faults.add(f"{key} of [{name}] is null or empty in every run, so it has no type.")
    if faults:
        remedy = "Mend docs/generate/json_keys.toml, or add to RUNS in docs/generate/json_keys.py."
        raise ValueError("\n".join([*sorted(faults), remedy]))
    return found


def _places(seen: list[Printed], listed_places: list[str]) -> list[str]:
    """Those of a table's places in which a key was printed."""
    return [place for place in listed_places if any(_is_among(s.place, [place]) for s in seen)]


def _left_out_in_segments(keys: Mapping[str, list[Printed]]) -> list[str]:
    """Sentences that name the keys which a command prints for one series but not for segments."""
    segmented = {one.place for one in printed() if one.in_segments and "." not in one.place}
    lacking = defaultdict(list)
    for key, seen in keys.items():
        kept = {one.place for one in seen if one.in_segments}
        if commands := tuple(sorted({one.place for one in seen} & segmented - kept)):
            lacking[commands].append(key)
    return [
        f"With segments, {listed(commands)} leave{'s' * (len(commands) == 1)} out {listed(names)}."
        for commands, names in lacking.items()
    ]


def files() -> dict[str, str]:
    """The page. Its template must place each table of meanings exactly once."""
    tables, placed = DATA["tables"], []
    found = joined(printed(), tables)

    def keys(name: str) -> str:
        placed.append(name)
        everywhere, rows = tables[name]["in"], []
        for key, seen in found[name].items():
            places = _places(seen, everywhere)
            only = "" if places == everywhere else ", ".join(f"`{place}`" for place in places)
            kind, meaning = type_of([one.value for one in seen]), tables[name]["keys"][key]
            rows.append(("any name" if key == "*" else f"`{key}`", kind, meaning, only))
        note = wrapped(" ".join(_left_out_in_segments(found[name])))
        return "\n\n".join(filter(None, [table(("Key", "Type", "Meaning", "Only in"), rows), note]))

    page = filled("json_keys", keys=keys)
    if wrong := [name for name in tables if placed.count(name) != 1]:
        raise ValueError(f"docs/generate/json_keys.template.md must place {listed(wrong)} once.")
    return {"json.md": page}
