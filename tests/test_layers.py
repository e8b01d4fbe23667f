"""Imports point one way: cli → api → backends → compiler → solvers → dsl. None goes round in a circle."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
SOURCE = TESTS.parent / "src"
CROSS_CUTTING = {"examples", "fuzz", "oracle", "policies", "units"}
"""The folders of tests that are about no one folder of the source."""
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


def file_of(name):
    """The file of the source that holds a module or a name. None for the grammar, which is only data."""
    parts = name.split(".")[1:]
    while parts:
        for path in SOURCE.joinpath(*parts, "__init__.py"), SOURCE.joinpath(*parts).with_suffix(".py"):
            if path.exists():
                return path
        parts.pop()
    return None if name.startswith("drolang.grammar") else SOURCE / "__init__.py"


@pytest.fixture(scope="module")
def imports():
    """Pairs of a file and one that it imports, from the top of the source."""
    return [
        (path.relative_to(SOURCE), imported.relative_to(SOURCE))
        for path in SOURCE.rglob("*.py")
        for name in imported_names(path)
        if name.partition(".")[0] == "drolang" and (imported := file_of(name))
    ]


def cycle_in(edges):
    graph = defaultdict(set)
    for tail, head in edges:
        if tail != head:
            graph[str(head)].add(str(tail))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return " imports ".join(error.args[1])
    return None


def test_no_folders_import_each_other(imports):
    """A folder's own files count as one, apart from those of the folders in it."""
    edges = [(path.parent, imported.parent) for path, imported in imports]
    assert cycle_in(edges) is None
    assert cycle_in([*edges, (Path("dsl"), Path("api"))]) is not None


@pytest.mark.parametrize("folder", ["api", "compiler/ir"])
def test_no_files_import_each_other(folder, imports):
    edges = [pair for pair in imports if all(path.is_relative_to(folder) for path in pair)]
    assert edges
    assert cycle_in(edges) is None


def test_the_tests_mirror_the_source():
    folders = {path.parent.relative_to(TESTS) for path in TESTS.glob("*/**/*.py")}
    assert [path for path in folders if path.parts[0] not in CROSS_CUTTING and not (SOURCE / path).is_dir()] == []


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
