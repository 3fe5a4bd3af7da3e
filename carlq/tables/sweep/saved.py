"""Writing a table as JSON, and reading it back. Every release reads every earlier format."""

from __future__ import annotations

import base64
import hashlib
import json
import math
import os
import re
from decimal import Decimal
from pathlib import Path
from typing import Any

from carlq.errors import CarlqError, LimitError, ProblemError
from carlq.problem.catalogue import BUILT_INS
from carlq.problem.limits import MAX_FILE_BYTES
from carlq.problem.messages import shown
from carlq.tables.sweep.axes import AXES, MAX_ROWS, OPTIONS, PARAMETER
from carlq.tables.sweep.own_bloqs import OwnBloqs
from carlq.tables.sweep.recipe import FIXED, IN_FORMAT_1, IN_FORMAT_2, Recipe
from carlq.tables.sweep.results import Results, Row
from carlq.tables.sweep.source import KINDS, Source

FORMAT = "carlq-table"
FORMAT_VERSION = 3
_FIXED_BY_VERSION = {1: IN_FORMAT_1, 2: IN_FORMAT_2, FORMAT_VERSION: FIXED}
MAX_BYTES = 2**26

_MAX_DIGITS = 4000
"""Longer whole numbers are saved as text, since Python's own JSON reader refuses them."""
_LONG = 10**_MAX_DIGITS
_COUNT = re.compile(
    r"points|order|degree|repetitions|t_per_rotation|code_distance|factories|physical_qubits"
    r"|(circuit|total)_(toffoli|rotations|t|qubits)"
)
"""The columns of whole numbers, which another program may have saved as 12.0."""
_NULL = type(None)
_NUMBER = (int, float)
_WORDS = {dict: "an object", list: "a list", str: "text", int: "a whole number"} | {
    float: "a number",
    _NULL: "null",
}
_JSON_TYPES: dict[type, tuple[type, ...]] = {int: (int,), float: _NUMBER, str: (str,)}
_SETTINGS: dict[str, tuple[type, ...]] = {
    **{
        name: _JSON_TYPES[option.kind] + (_NULL,) * (option.default is None)
        for name, option in OPTIONS.items()
    },
    "cutoff": (*_NUMBER, str, _NULL),
    "error": (*_NUMBER, str),
    "points": (int, _NULL),
    "x0": (str, list, _NULL),
    "parameters": (dict,),
    "swept": (dict,),
    "own_bloqs": (dict,),
}


def _value_types(axis: str) -> tuple[type, ...]:
    return (*_NUMBER, str) if axis == "x0" or axis.startswith(PARAMETER) else _SETTINGS[axis]


def _format_version(recipe: Recipe) -> int:
    """The format to save in. A table that was read from an older format keeps that format."""
    settings = {name for name in (*recipe.axes, *recipe.fixed) if name in FIXED}
    older = (version for version, names in _FIXED_BY_VERSION.items() if settings == {*names})
    return next(older, FORMAT_VERSION)


def as_json(results: Results) -> str:
    """The table as JSON in ASCII, with one row on each line."""
    recipe = results.recipe
    head = {
        "format": FORMAT,
        "format_version": _format_version(recipe),
        "version": results.version,
        "title": results.title,
        "problem": _problem_record(recipe.source),
        "settings": _settings_record(recipe),
        "complete": results.complete,
    }
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    rows = ",\n".join(f"    {json.dumps(_row_record(r), allow_nan=False)}" for r in results.rows)
    return "\n".join(["{", *lines, '  "rows": [', rows, "  ]", "}", ""])


def _settings_record(recipe: Recipe) -> dict[str, Any]:
    # Among the settings, the key is refused by a release that would rerun without the bloqs.
    own = {"own_bloqs": dict(recipe.own_bloqs.descriptions)} if recipe.own_bloqs else {}
    further = {axis: values for axis, values in recipe.axes.items() if axis not in AXES}
    swept = {"swept": further} if further else {}
    return {**{axis: recipe.axes[axis] for axis in AXES}, **recipe.fixed, **swept, **own}


def _problem_record(source: Source) -> dict[str, str]:
    record = {"kind": source.kind, "name": source.name}
    if source.kind != "built-in":
        record["sha256"] = source.identity
    if source.wording:
        record["equations_sha256"] = source.wording
    if isinstance(source.content, bytes) and len(source.content) <= MAX_FILE_BYTES:
        text = source.content.decode(errors="replace")
        if source.kind == "toml" and text.encode() == source.content:
            record["text"] = text
        else:
            record["base64"] = base64.b64encode(source.content).decode()
    return record


def _row_record(row: Row) -> dict[str, Any]:
    values = {
        name: str(Decimal(value)) if isinstance(value, int) and value >= _LONG else value
        for name, value in row.values.items()
    }
    return {"asked": dict(row.asked), "values": values, "notes": dict(row.notes)}


def read(path: str | os.PathLike[str]) -> Results:
    """Read a saved table and check its form. Its settings are checked further only if it is run."""
    try:
        return _results(_parse(Path(path)))
    except CarlqError as error:
        raise type(error)(f"{shown(path, 300)}: {error}") from None


def _damaged(trouble: str) -> ProblemError:
    return ProblemError(f"{trouble}.\nGive a file that `carlq table -o FILE.json` wrote.")


def _parse(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise _damaged(f"cannot read it: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise LimitError(f"it is past the limit of {MAX_BYTES:,} bytes.\nSplit the sweep.")
    try:
        text = data.decode(json.detect_encoding(data))
        return json.loads(text.strip("\ufeff\x1a\0"))
    except UnicodeDecodeError as error:
        raise ProblemError(
            f"byte {error.start} is not {error.encoding} text.\nSave the file as UTF-8 text."
        ) from None
    except json.JSONDecodeError as error:
        raise _damaged(f"line {error.lineno} is not valid JSON ({error.msg})") from None
    except (ValueError, RecursionError):
        raise _damaged("a number is too long, or lists are nested too deeply") from None


def _typed(value: Any, place: str, *types: type) -> Any:
    if type(value) is float and value.is_integer() and int in types and float not in types:
        return int(value)  # JSON does not tell 2.0 from 2
    if type(value) not in types or (type(value) is float and not math.isfinite(value)):
        wanted = (_WORDS[kind] for kind in types if kind is not int or float not in types)
        raise _damaged(f"{place} must be {' or '.join(wanted)}, not {shown(json.dumps(value))}")
    return value


def _field(record: dict[str, Any], prefix: str, key: str, *types: type) -> Any:
    if key not in record:
        raise _damaged(f"{prefix}{key} is missing")
    return _typed(record[key], f"{prefix}{shown(key)}", *types)


def _results(record: Any) -> Results:
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise _damaged(f'this is not a saved table, which has "format": "{FORMAT}"')
    found = _field(record, "", "format_version", int)
    if not 1 <= found <= FORMAT_VERSION:
        raise ProblemError(
            f"its format_version is {shown(found)}, and this carlq reads 1 to {FORMAT_VERSION}.\n"
            "Upgrade carlq."
        )
    recipe = _recipe(
        _source(_field(record, "", "problem", dict)), _field(record, "", "settings", dict), found
    )
    rows: dict[Any, Row | None] = dict.fromkeys(recipe.points)
    for index, entry in enumerate(_field(record, "", "rows", list)):
        row = _row(_typed(entry, f"rows[{index}]", dict), f"rows[{index}].", recipe)
        for axis, value in row.asked.items():
            if row.point not in rows and value not in recipe.axes[axis]:
                place = f"rows[{index}].asked.{shown(axis)}"
                raise _damaged(f"{place} is {shown(json.dumps(value))}, which the settings lack")
        if rows[row.point]:
            raise _damaged(f"rows[{index}].asked repeats an earlier row")
        rows[row.point] = row
    title, version = (_field(record, "", key, str) for key in ("title", "version"))
    return Results(recipe, title, version, tuple(filter(None, rows.values())))


def _source(record: dict[str, Any]) -> Source:
    kind, name = (_field(record, "problem.", key, str) for key in ("kind", "name"))
    if kind not in KINDS:
        raise _damaged(f"problem.kind must be one of {', '.join(KINDS)}, not {shown(kind)}")
    if kind == "built-in":
        if name not in BUILT_INS:
            raise _damaged(f"problem.name, {shown(name)}, is not a built-in problem")
        return Source(kind, name, name)
    digest, content = _field(record, "problem.", "sha256", str), None
    try:
        if "text" in record:
            content = _field(record, "problem.", "text", str).encode(errors="replace")
        elif "base64" in record:
            content = base64.b64decode(_field(record, "problem.", "base64", str))
    except ValueError:
        raise _damaged("problem.text or problem.base64 is not the content of a file") from None
    if content is not None and hashlib.sha256(content).hexdigest() != digest:
        raise _damaged("the problem has been changed: it does not match problem.sha256")
    wording = _typed(record.get("equations_sha256", ""), "problem.equations_sha256", str)
    return Source(kind, digest, name, content, wording)


def _recipe(source: Source, settings: dict[str, Any], version: int) -> Recipe:
    if unknown := sorted(settings.keys() - _SETTINGS.keys()):
        raise _damaged(f"settings.{shown(unknown[0])} is not a setting")
    swept = _typed(settings.get("swept", {}), "settings.swept", dict)
    for axis in swept:
        if axis == "parameters" or not (axis in FIXED or axis.startswith(PARAMETER)):
            raise _damaged(f"settings.swept.{shown(axis)} is not a setting")
    axes = {axis: _axis(swept, "settings.swept.", axis) for axis in swept}
    axes |= {axis: _axis(settings, "settings.", axis) for axis in AXES}
    if not 0 < math.prod(map(len, axes.values())) <= MAX_ROWS:
        raise _damaged(f"the settings must give from 1 to {MAX_ROWS:,} rows")
    names = (name for name in _FIXED_BY_VERSION[version] if name not in axes)
    fixed = {name: _field(settings, "settings.", name, *_SETTINGS[name]) for name in names}
    for value in [*(fixed.get("x0") or ()), *fixed["parameters"].values()]:
        _typed(value, "each of settings.x0 and settings.parameters", *_NUMBER, str)
    own = _typed(settings.get("own_bloqs", {}), "settings.own_bloqs", dict)
    descriptions = {name: _field(own, "settings.own_bloqs.", name, str) for name in own}
    return Recipe(source, axes, fixed, OwnBloqs(descriptions))


def _axis(record: dict[str, Any], prefix: str, axis: str) -> tuple[Any, ...]:
    values, place = _field(record, prefix, axis, list), f"each of {prefix}{shown(axis)}"
    return tuple(dict.fromkeys(_typed(value, place, *_value_types(axis)) for value in values))


def _row(record: dict[str, Any], prefix: str, recipe: Recipe) -> Row:
    asked, values, notes = (_field(record, prefix, k, dict) for k in ("asked", "values", "notes"))
    for name, value in values.items():
        if isinstance(value, str) and re.fullmatch(f"[0-9]{{{_MAX_DIGITS},1000000}}", value):
            values[name] = int(Decimal(value))
        if isinstance(value, float) and _COUNT.fullmatch(name) and value.is_integer():
            values[name] = int(value)
        words = (str,) if name in ("repeat", "cutoff", "regularizer", "data_block") else ()
        _field(values, f"{prefix}values.", name, *_NUMBER, *words, _NULL)
    return Row(
        {axis: _field(asked, f"{prefix}asked.", axis, *_value_types(axis)) for axis in recipe.axes},
        values,
        {kind: _field(notes, f"{prefix}notes.", kind, str) for kind in notes},
    )
