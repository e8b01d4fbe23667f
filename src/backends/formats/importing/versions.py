"""The versions of StochOptFormat. Those before 1.0 are restated in its layout."""

from __future__ import annotations

from typing import Any

from ....dsl.errors import DataError
from .document import Part
from .source import shown

_EARLY = ((0, 1), (0, 2), (0, 3))
_OF_A_SUBPROBLEM = ("state_variables", "random_variables", "subproblem")
_SCENARIOS = ("test_scenarios", "historical_scenarios")


def in_current_layout(document: Part) -> Part:
    """Early files mix the layouts of several versions, so each part goes by its shape, and not by the number."""
    if not isinstance(document.value, dict) or not {"root", "nodes"} & document.value.keys():
        raise DataError("this JSON is not StochOptFormat: it has no `root` and no `nodes`", document.path)
    version = document.get("version")
    major, minor = version.get("major").number(), version.get("minor").number()
    if major == 1:
        return document
    if (major, minor) not in _EARLY:
        raise version.refusal(f"version {major:g}.{minor:g} of StochOptFormat", "convert the file to version 1")
    fields = _values(document)
    fields["root"] = _root(document.get("root"))
    fields["nodes"] = {name: _values(node) for name, node in document.get("nodes").fields().items()}
    if "subproblems" not in fields:
        fields["subproblems"] = {name: _take_subproblem(node) for name, node in fields["nodes"].items()}
        for name, node in fields["nodes"].items():
            node["subproblem"] = name
    if fields.pop("edges", None):
        _add_successors(document, fields["root"], fields["nodes"])
    for key in _SCENARIOS:
        if scenarios := fields.pop(key, None):
            fields["validation_scenarios"] = scenarios
    return document._replace(value=fields)


def _values(part: Part) -> dict[str, Any]:
    return {key: field.value for key, field in part.fields().items()}


def _root(root: Part) -> dict[str, Any]:
    """An initial value used to be an object."""
    initial = {
        name: (state.get("initial_value") if isinstance(state.value, dict) else state).number()
        for name, state in root.get("state_variables").fields().items()
    }
    return _values(root) | {"state_variables": initial}


def _take_subproblem(node: dict[str, Any]) -> dict[str, Any]:
    """Each node used to hold its own subproblem."""
    return {key: node.pop(key) for key in _OF_A_SUBPROBLEM if key in node}


def _add_successors(document: Part, root: dict[str, Any], nodes: dict[str, Any]) -> None:
    """The graph used to be one list of edges, in which the root goes by its name."""
    if (name := document.get("root").get("name").text()) in nodes:
        raise document.get("root").error(f"the root and a node are both called {shown(name)}")
    sources = nodes | {name: root}
    if any("successors" in source for source in sources.values()):
        raise document.refusal("a graph with both `edges` and `successors`")
    for edge in document.get("edges").entries():
        start, end = edge.get("from").text(), edge.get("to").text()
        if start not in sources or end not in nodes:
            raise edge.error(f"there is no node {shown(end if start in sources else start)}")
        successors = sources[start].setdefault("successors", {})
        if end in successors:
            raise edge.error(f"the edge from {shown(start)} to {shown(end)} is given twice")
        successors[end] = edge.get("probability").probability()
