"""What a notebook shows. Nothing here reads data, solves or simulates."""

from __future__ import annotations

from ...dsl import syntax
from ...dsl.errors import counted
from ..instances.instance import Instance
from ..records.simulation import SimulationRecord
from ..records.solve import SolveRecord
from . import decisions, simulated
from .markup import aside, code, join, table, tag
from .page import file_name, fragment, notes_of, source_of
from .solved import cause, headline

_MOST_NAMES = 30


def result_html(result: SolveRecord) -> str:
    parts = decisions.first_decisions(result), decisions.natures_choice(result), decisions.rules(result)
    return fragment(headline(result), cause(result), *parts, notes_of(result.warnings))


def simulation_html(simulation: SimulationRecord) -> str:
    about = aside(f"The goal is to {simulation.sense}. {simulated.scope(simulation)}")
    spread = simulated.histogram(simulation, None, 130), simulated.quantiles(simulation)
    return fragment(about, simulated.cards(simulation), *spread, notes_of(simulation.notes))


def model_html(model: Instance) -> str:
    """The names that a model declares, and its text."""
    nodes = list(model.tree.walk())
    variables = [node for node in nodes if isinstance(node, syntax.Variable)]
    kinds = {
        "sets": [node.name for node in nodes if isinstance(node, syntax.SetDeclaration)],
        "parameters": [node.name for node in nodes if isinstance(node, syntax.Param)],
        "states": [node.name for node in variables if node.is_state],
        "variables": [node.name for node in variables if not node.is_state],
        "followers": [node.name for node in nodes if isinstance(node, syntax.Follower)],
        "ambiguity": [node.span.text for node in nodes if isinstance(node, syntax.Ambiguity)],
    }
    rows = [[kind, _names(list(dict.fromkeys(names)))] for kind, names in kinds.items() if names]
    return fragment(
        tag("h2", file_name(model.name)), table(["declares", ""], rows, ["", "name"]), source_of(model.text)
    )


def _names(names: list[str]) -> str:
    listed = [part for name in names[:_MOST_NAMES] for part in (", ", code(name))][1:]
    return join([*listed, f" and {counted(len(names) - _MOST_NAMES, 'other')}" if len(names) > _MOST_NAMES else ""])
