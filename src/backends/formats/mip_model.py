"""Programs as python-mip models."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from math import inf
from typing import TYPE_CHECKING

from ...compiler.ir.names import NamedProgram, Section
from ...dsl.errors import UsageError
from ...solvers.checks import with_integer_bounds
from ...solvers.models import new_model, row_terms
from ...solvers.program import Rows

if TYPE_CHECKING:
    import mip

_LONGEST_NAME = 200


def to_mip(named: NamedProgram, solver: str = "cbc") -> mip.Model:
    """A python-mip model with the model's own sense and optimum, for users to extend. Our solvers solve it.

    Names are as in results, such as `cut[15,22]`. A later stage adds `@3`, a node of its tree `@3.7`, and a name
    that is already taken `#2`. A ranged row becomes two constraints, of which the second ends in `#upper`.
    """
    if named.program.squares:
        hint = "an .mps or .lp file holds them as quadratic constraints"
        raise UsageError("python-mip cannot hold a square or a norm", hint=hint)
    empty = new_model(solver)  # first, since it tells how to get python-mip if that is missing
    import mip

    from .checked_mip import checked

    model, program = checked(empty), with_integer_bounds(named.program)
    kinds = [mip.INTEGER if is_integer else mip.CONTINUOUS for is_integer in program.integer.tolist()]
    columns = zip(_names(named.columns), program.lower.tolist(), program.upper.tolist(), kinds, strict=True)
    variables = [model.add_var(name, lower, upper, var_type=kind) for name, lower, upper, kind in columns]
    if not variables:
        model.add_var("constant", 1, 1)
    _add_rows(model, program.rows, variables, _names(named.rows))
    sign = -1 if named.maximize else 1
    costs = {variable: sign * cost for variable, cost in zip(variables, program.cost.tolist()) if cost}
    model.objective = mip.LinExpr(expr=costs, const=sign * float(program.constant))
    model.sense = mip.MAXIMIZE if named.maximize else mip.MINIMIZE
    model.max_mip_gap = 1e-9
    return model


def _add_rows(model: mip.Model, rows: Rows, variables: Sequence[mip.Var], names: Iterator[str]) -> None:
    import mip

    for name, terms, lower, upper in zip(names, row_terms(rows, variables), rows.lower.tolist(), rows.upper.tolist()):
        sides = [(mip.EQUAL, lower)] if lower == upper else [(mip.GREATER_OR_EQUAL, lower), (mip.LESS_OR_EQUAL, upper)]
        if lower == inf or upper == -inf:
            terms, sides = {}, [(mip.GREATER_OR_EQUAL, 1.0)]
        for suffix, (sense, side) in zip(("", "#upper"), (side for side in sides if abs(side[1]) < inf)):
            model.add_constr(mip.LinExpr(expr=terms, const=-side, sense=sense), name + suffix)


def _names(sections: Sequence[Section]) -> Iterator[str]:
    seen: Counter[str] = Counter()
    for section in sections:
        labels = [block.label(k)[:_LONGEST_NAME] for block in section.blocks for k in range(block.size)]
        for node in range(1, section.copies + 1):
            suffix = f"@{section.stage}.{node}" if section.copies > 1 else f"@{section.stage}" * (section.stage > 1)
            for label in labels:
                name = label + suffix
                seen[name] += 1
                yield name if seen[name] == 1 else f"{name}#{seen[name]}"
