"""Checks limits on the planner: constraints on `E( )`, `cvar( )` or `P( )` that stand outside an ambiguity block."""

from __future__ import annotations

from .. import syntax
from .expression_checker import Context, ExpressionChecker
from .scopes import Trait
from .signatures import Signature

MEASURES = {
    "E": Signature("E(e) <= b"),
    "cvar": Signature("cvar(e, 0.95) <= b", (2,)),
    "P": Signature("P(condition) >= 0.9"),
}
_ACROSS = "a limit on the planner holds across all the outcomes"
_AFTER_THE_OUTCOME = (Trait.VARIABLE, Trait.STATE, Trait.SAMPLED, Trait.BOX)


def measures_in(node: syntax.Node) -> list[syntax.Call]:
    return [each for each in node.walk() if isinstance(each, syntax.Call) and each.function in MEASURES]


def is_limit(node: syntax.Constraint) -> bool:
    """Whether a constraint outside a block is a limit on the planner."""
    return isinstance(node.body, syntax.Compare) and bool(measures_in(node.body))


def check_limit(checker: ExpressionChecker, node: syntax.Constraint, context: Context, inside: str | None) -> None:
    """`inside` names what encloses the limit, if that makes it hold only sometimes."""
    assert isinstance(node.body, syntax.Compare)
    if inside:
        checker.error(f"{_ACROSS}, so it cannot stand inside {inside}", node.span, "move it to the stage's body")
    own = next((call for call in measures_in(node.body) if call.function != "E"), None)
    if own is None:
        for side in node.body.operands:
            _check_means(checker, side, context)
    elif len(node.body.operands) != 2 or own not in node.body.operands:
        hint = f"write it as `{MEASURES[own.function].usage}`"
        checker.error(f"`{own.function}( )` must be one whole side of a limit on the planner", own.span, hint)
        checker.scopes.excused |= node.mentions
    else:
        _check_measure(checker, own, context)
        _check_direction(checker, node.body, own)
        other = next(side for side in node.body.operands if side is not own)
        _check_known(checker, other, context.data("a probability") if own.function == "P" else context)


def _check_direction(checker: ExpressionChecker, body: syntax.Compare, call: syntax.Call) -> None:
    is_floor = call.function == "P"
    if body.operators[0] == (">=" if is_floor == (body.operands[0] is call) else "<="):
        return
    if is_floor:
        hint = "state what should hold, as in `P(stock >= demand) >= 0.9`; a limit on nature goes in the block"
        checker.error("a chance constraint on the planner gives a least probability", body.span, hint)
    else:
        hint = "to keep the smallest values of `e` above `b`, write `cvar(-e, 0.95) <= -b`"
        checker.error("`cvar( )` is the mean of the largest values, and can only be kept down", body.span, hint)


def _check_means(checker: ExpressionChecker, node: syntax.Expr, context: Context) -> None:
    """A side must be linear in its means."""
    match node:
        case _ if not measures_in(node):
            _check_known(checker, node, context)
        case syntax.Call(function="E"):
            _check_measure(checker, node, context)
        case syntax.Sum():
            for term in node.terms:
                _check_means(checker, term, context)
        case syntax.Binary(operator="*" | "/") if not measures_in(node.right):
            _check_means(checker, node.left, context)
            _check_known(checker, node.right, context.data("the factor of a mean"))
        case syntax.Binary(operator="*") if not measures_in(node.left):
            _check_known(checker, node.left, context.data("the factor of a mean"))
            _check_means(checker, node.right, context)
        case syntax.Call(function="sum" | "mean") if node.generator:
            with checker.scopes.scope("generator"):
                checker.bind(node.generator, context._replace(not_random=_ACROSS))
                _check_means(checker, node.args[0], context)
        case _:
            checker.error("a limit on the planner can only add up means, and multiply them by data", node.span)
            checker.scopes.excused |= node.mentions


def _check_known(checker: ExpressionChecker, node: syntax.Expr, context: Context) -> None:
    """What stands outside the measure must be known before the outcome is."""
    traits = checker.check(node, context._replace(not_random=_ACROSS))
    if name := next((traits[trait] for trait in _AFTER_THE_OUTCOME if trait in traits), None):
        hint = "take its mean with `E( )`, or decide it `ahead`"
        checker.error(f"`{name}` may differ between outcomes, but {_ACROSS}", node.span, hint)


def _check_measure(checker: ExpressionChecker, call: syntax.Call, context: Context) -> None:
    signature = MEASURES[call.function]
    if fault := signature.fault(call):
        checker.error(fault, call.span, f"write it as `{signature.usage}`")
        checker.scopes.excused |= call.mentions
    elif call.function == "P":
        _check_event(checker, call.args[0], context, is_whole=True)
    else:
        checker.check(call.args[0], context)
        checker.check_all(call.args[1:], context.data("the level of `cvar`")._replace(not_random=_ACROSS))


def _check_event(checker: ExpressionChecker, node: syntax.Expr, context: Context, is_whole: bool = False) -> None:
    match node:
        case syntax.Logic():
            for operand in node.operands:
                _check_event(checker, operand, context)
        case syntax.Call(function="all" | "any") if node.generator:
            with checker.scopes.scope("generator"):
                checker.bind(node.generator, context)
                _check_event(checker, node.args[0], context)
        case syntax.Compare():
            checker.check_all(node.operands, context)
            if wrong := next((each for each in node.operators if each not in ("<=", ">=", "==")), None):
                checker.error(f"a chance constraint cannot use `{wrong}`", node.span, "use `<=`, `>=` or `==`")
        case _:
            if not checker.check(node, context).keys() - {Trait.OUTCOME} and is_whole:
                hint = "`P(outcome)` limits nature, and belongs in the ambiguity block, such as `minmax { ... }`"
                checker.error("outside an ambiguity block, `P( )` takes a condition on the decisions", node.span, hint)
