"""Checks logic that may speak of decisions: a constraint with `or`, `and`, `not`, `all` or `any`, or an `if`."""

from __future__ import annotations

from .. import syntax
from .expression_checker import Context, ExpressionChecker
from .scopes import Scopes, Trait, Traits
from .signatures import FUNCTIONS

DECISIONS = frozenset({Trait.VARIABLE, Trait.STATE, Trait.INCOMING, Trait.AHEAD})


def check_logic(checker: ExpressionChecker, node: syntax.Expr, context: Context) -> Traits:
    """Reports the faults of a claim, and tells what it depends on."""
    if isinstance(node, syntax.Compare) and not {"in", "not in"}.intersection(node.operators):
        return checker.check_all(node.operands, context)
    if not syntax.is_logic(node) or (isinstance(node, syntax.Call) and FUNCTIONS[node.function].fault(node)):
        return checker.check(node, context)
    with checker.scopes.scope("generator"):
        traits = checker.bind(node.generator, context) if isinstance(node, syntax.Call) else {}
        for part in node.children():
            if isinstance(part, syntax.Expr):
                traits = check_logic(checker, part, context) | traits
    return traits


def needs_data(condition: syntax.Expr, scopes: Scopes) -> bool:
    """Whether the condition of an `if` names something continuous, on which no disjunction can branch."""
    nodes = [symbol.node for name in condition.mentions for symbol in scopes.find(name)]
    return any(
        (isinstance(node, syntax.Variable) and node.domain == "continuous" and not node.step)
        or (isinstance(node, syntax.Random) and node.within)
        for node in nodes
    )
