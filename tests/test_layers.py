"""Imports point one way: cli → api → backends → compiler → solvers → dsl."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "src"
LAYERS = ["cli", "api", "backends", "compiler", "solvers", "dsl"]


def imported_names(path):
    """The full name of all that a file imports, inside functions and for type checking too."""
    package = ".".join(("drolang", *path.relative_to(SOURCE).parts[:-1]))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_itself_and_those_below(layer):
    allowed = tuple(f"drolang.{name}." for name in (*LAYERS[LAYERS.index(layer) :], "grammar"))
    upward = [
        (str(path.relative_to(SOURCE)), name)
        for path in (SOURCE / layer).rglob("*.py")
        for name in imported_names(path)
        if name.partition(".")[0] == "drolang" and not f"{name}.".startswith(allowed)
    ]
    assert upward == []
