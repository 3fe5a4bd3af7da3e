"""Imports go one way, and the public surface is what it is meant to be."""

import ast
from pathlib import Path

import pytest

import bloqs
import carlq

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"__init__", "errors"},
    {"descent", "display", "files", "numerals", "progress", "registry", "runtime", "validation"},
    {"problem"},
    {"options"},
    {"series", "parallel"},
    {"search", "diagrams"},
    {"simulate", "bloqs"},
    {"methods", "testing"},
    {"circuit"},
    {"cost"},
    {"compiler"},
    {"segments"},
    {"api"},
    {"report"},
    {"tables"},
    {"cli"},
    {"__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
QUANTUM = {"bloqs", "qualtran", "cirq"}


def imports(path):
    """A method and a simulator are handed a circuit, so their annotations may name its class."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for block in tree.body:
        if isinstance(block, ast.If) and ast.unparse(block.test) == "TYPE_CHECKING":
            block.body = [n for n in block.body if getattr(n, "module", "") != "carlq.circuit"]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def layer(name):
    return RANK[name] if (ROOT / "carlq" / name).is_dir() else RANK.get(name, 0)


@pytest.mark.parametrize("part", sorted(RANK))
def test_carlq_imports_only_from_below(part):
    paths = [*(ROOT / "carlq" / part).rglob("*.py"), *(ROOT / "carlq").glob(f"{part}.py")]
    assert paths
    for path in paths:
        for package, *rest in imports(path):
            if package == "carlq" and rest and rest[0] != part:
                assert layer(rest[0]) < max(RANK[part], 1), f"{path} imports carlq.{rest[0]}"
            assert package not in QUANTUM or RANK[part] >= RANK["simulate"], f"{path}: {package}"


def test_every_part_has_a_layer():
    parts = {path.relative_to(ROOT / "carlq").parts[0] for path in (ROOT / "carlq").rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == set(RANK)


def test_bloqs_never_imports_carlq():
    assert not [
        p for p in (ROOT / "bloqs").rglob("*.py") if any(i[0] == "carlq" for i in imports(p))
    ]


@pytest.mark.parametrize("package", [carlq, bloqs])
def test_every_public_name_loads_and_is_documented(package):
    page = "python.md" if package is carlq else "bloqs.md"
    manual = (ROOT / "docs" / "reference" / page).read_text(encoding="utf-8")
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert f"`{name}" in manual, name


def test_carlq_offers_the_names_of_bloqs():
    assert carlq.bloqs.__all__ == bloqs.__all__
    assert all(getattr(carlq.bloqs, name) is getattr(bloqs, name) for name in bloqs.__all__)


def test_only_modules_are_imported_from_bloqs():
    """Another package can overwrite bloqs/__init__.py."""
    for path in [*(ROOT / "carlq").rglob("*.py"), *(ROOT / "bloqs").rglob("*.py")]:
        for package, *rest in imports(path):
            if package == "bloqs":
                assert rest and any(
                    (ROOT / "bloqs" / f"{rest[0]}{suffix}").exists() for suffix in ("", ".py")
                ), path
