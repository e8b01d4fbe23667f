"""Turns the declaration of a variable into columns."""

from __future__ import annotations

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError
from ...dsl.members import Floats
from ..ir.names import Block
from ..ir.rounding import STEP_SLACK, levelled, made_whole, steps_between
from ..ir.stage import VariableMap
from ..ir.system import Constraints
from ..ir.varied import Varied, lift
from . import generators
from .blocks import Walker
from .expressions import Evaluator
from .symbols import Variable
from .table import Table


def declare_variable(walker: Walker, ev: Evaluator, node: syntax.Variable, name: str = "") -> tuple[Variable, bool]:
    """Add the columns, and tell whether they are integer. A variable with a step is held as its number of steps.

    The columns are called `name`, if that is given.
    """
    if ev.is_random(*node.index):
        raise ModelError(
            f"the index set of `{node.name}` depends on the outcome", node.span, hint="use a bound instead"
        )
    domain, table = generators.domain(ev, node.index)
    block = Block(name or node.name, table.size, domain.members.columns, node.span)
    lower, upper = _attribute(walker, ev, node.lower, table, -np.inf), _attribute(walker, ev, node.upper, table, np.inf)
    infinite = np.isposinf(lower.highest()) | np.isneginf(upper.lowest())
    table.refuse(infinite, f"no finite value lies within the bounds of `{node.name}`", node.span)
    if node.domain == "binary":
        lower, upper = lift(np.maximum, lower, 0.0), lift(np.minimum, upper, 1.0)
    if node.lower and node.upper:
        upper = lift(levelled, upper, lower)
    integer, lattice, step = node.domain != "continuous", None, None
    if node.step:
        step = _attribute(walker, ev, node.step, table, 1.0)
        table.refuse(~(step.lowest() > 0) | np.isinf(step.highest()), "a step must be positive", node.step.span)
        hint = "its values are the lower bound plus multiples of the step"
        table.refuse(np.isinf(lower.lowest()), f"`{node.name}` has a step but no lower bound", node.span, hint)
        if _is_one_lattice(lower, step, integer):
            lattice, integer = (lower.lowest(), step.base), True
            lower, upper = (lift(steps_between, lattice[0], bound, lattice[1]) for bound in (lower, upper))
    start = lower
    if integer:
        lower = lift(lambda v: np.ceil(made_whole(v) - STEP_SLACK) + 0.0, lower)
        upper = lift(lambda v: np.floor(made_whole(v) + STEP_SLACK), upper)
    columns = ev.sheet.add_columns(block, lower, upper, integer)
    if step is not None and lattice is None:
        most = lift(lambda high, low, size: np.floor(steps_between(low, high, size) + STEP_SLACK), upper, start, step)
        steps = ev.sheet.add_columns(block._replace(name=f"steps({block.name})"), 0.0, most, True)
        ev.sheet.add_rows(Constraints.alike(block, [(columns, 1.0), (steps, -step)], start, start))
    ev.sheet.shown.append(VariableMap(block, columns, *(lattice or ())))
    return Variable(domain.members, columns, lattice), integer


def _attribute(walker: Walker, ev: Evaluator, node: syntax.Expr | None, table: Table, default: float) -> Varied:
    if node is None or not table.size:
        return Varied(np.full(table.size, default))
    wide = walker.widen(ev, table, node)
    return ev.sheet.per_slot(wide, ev.numbers(node, wide), default)


def _is_one_lattice(lower: Varied, step: Varied, integer: bool) -> bool:
    """Whether the values of all outcomes lie on one grid, of integers if they must be integer."""
    if step.varies:
        return False
    offsets = lift(lambda low, origin, size: _fraction(steps_between(origin, low, size)), lower, lower.lowest(), step)
    is_integral = not integer or bool((_fraction(lower.lowest()) + _fraction(step.base) < STEP_SLACK).all())
    return is_integral and bool((offsets.highest() < STEP_SLACK).all())


def _fraction(values: Floats) -> Floats:
    return np.asarray(np.abs(values - np.round(values)))
