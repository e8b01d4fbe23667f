"""Gathers all that can be said of a model without solving it."""

from __future__ import annotations

from collections.abc import Iterable

from ...compiler.grounding import Inputs, MissingDataError
from ...compiler.grounding.survey import further_errors, place_of
from ...compiler.ir.graph import PolicyGraph
from ...dsl import syntax
from ...dsl.errors import Diagnostic, DroError, Span


def after_text_errors(tree: syntax.ModelFile, inputs: Inputs, findings: list[Diagnostic]) -> list[Diagnostic]:
    """The checker's findings, among which are errors, and the errors that grounding finds apart from those."""
    faults = [each.where for each in findings if each.severity == "error" and isinstance(each.where, Span)]
    return _merged(tree, inputs, findings, further_errors(tree, inputs, faults))


def after_error(
    tree: syntax.ModelFile, inputs: Inputs, findings: list[Diagnostic], error: DroError
) -> list[Diagnostic]:
    """The checker's warnings, an error from compiling, and those that are independent of it."""
    place = place_of(error, tree)
    return _merged(tree, inputs, findings, [error, *(further_errors(tree, inputs, [place]) if place else ())])


def cycle_notes(tree: syntax.ModelFile, graph: PolicyGraph) -> list[Diagnostic]:
    """A note that describes the cycle, if there is one."""
    if not graph.is_endless:
        return []
    text = cycle_text([stage.number for stage in graph.stages[graph.repeats_from :]], graph.lap_discount)
    return [Diagnostic("note", f"the model has {text}", tree.source.name)]


def cycle_text(numbers: list[int], discount: float) -> str:
    """Describes a cycle, given the numbers of its stages and the product of their discounts."""
    first, last = min(numbers), max(numbers)
    stages = f"stage {first} repeats" if first == last else f"stages {first} to {last} repeat"
    lap = discount ** ((last - first + 1) / len(numbers))
    return f"an endless horizon, in which {stages}, and each lap counts {lap:.6g} times the one before"


def _merged(
    tree: syntax.ModelFile, inputs: Inputs, findings: list[Diagnostic], errors: Iterable[DroError]
) -> list[Diagnostic]:
    """Data that is missing is an error only if some was supplied. One fault that two lines meet is told once."""
    found, lacking, told = list(findings), [], set()
    for error in errors:
        if isinstance(error, MissingDataError) and not inputs.sources:
            lacking.append(f"`{error.declaration.name}`")
        elif (fault := error.diagnostics[0]._replace(where=None)) not in told:
            told.add(fault)
            found += error.diagnostics
    found.sort(key=lambda each: each.position)
    if lacking:
        note = f"{', '.join(lacking)} {'have' if lacking[1:] else 'has'} no data, so only what needs none was checked"
        found.append(Diagnostic("note", note, tree.source.name, hint="supply it with --data"))
    return found
