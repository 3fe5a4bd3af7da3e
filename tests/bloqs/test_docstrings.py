"""The docstring of each public bloq is complete, and its examples run."""

import inspect
import re

import attrs
import pytest

import bloqs
from bloqs.examples import DOC_SPECS


def entries(kind, section):
    """The names that one section of the docstring describes."""
    (text,) = re.findall(rf"(?m)^{section}:\n((?: .*\n?)+)", inspect.getdoc(kind))
    return [
        name for line in re.findall(r"(?m)^    (\w[\w, ]*):", text) for name in line.split(", ")
    ]


@pytest.mark.parametrize("spec", DOC_SPECS, ids=lambda spec: spec.bloq_cls.__name__)
def test_every_argument_and_register_is_described(spec):
    kind = spec.bloq_cls
    assert entries(kind, "Args") == [field.alias for field in attrs.fields(kind)]
    for example in spec.examples:
        assert entries(kind, "Registers") == list(example().registers)


@pytest.mark.parametrize("owner", [bloqs, bloqs.HistorySystem, bloqs.HistoryEvolution])
def test_its_example_runs(owner):
    (code,) = re.findall(r"(?s)```python\n(.*?)```", inspect.getdoc(owner))
    exec(code, {})
