"""Points out decisions that look as if they were taken before the outcome is seen, and are not."""

from __future__ import annotations

from .. import syntax
from ..errors import Diagnostic
from .scopes import guarded


def timing_notes(model: syntax.ModelFile) -> list[Diagnostic]:
    """A note for each stage in which a `var` stands above the `scenario` line, unless the stage uses `ahead`."""
    notes = []
    for stage in (node for node in model.statements if isinstance(node, syntax.Stage)):
        statements = [statement for statement, _ in guarded(stage.body)]
        line = next((k for k, node in enumerate(statements) if isinstance(node, syntax.Scenario)), 0)
        above = [node for node in statements[:line] if isinstance(node, syntax.Variable) and not node.is_state]
        if above and not any(isinstance(node, syntax.Variable) and node.is_ahead for node in statements):
            message = f"`{above[0].name}` stands above the `scenario` line, but is decided after the outcome is seen"
            hint = "add `ahead` to its declaration to decide it before; else move it below that line"
            notes.append(Diagnostic("note", message, above[0].span, hint=hint))
    return notes
