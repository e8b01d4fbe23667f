"""Programs as python-mip models."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING

from ...compiler.program import NamedProgram, Rows, Section
from ...dsl.errors import UsageError
from .checks import with_whole_bounds
from .engine import check_name

if TYPE_CHECKING:
    import mip

_LONGEST_NAME = 200
_HINTS = {
    "cbc": "reinstall the packages mip and cbcbox, or use the solver `highs`",
    "gurobi": "install Gurobi with a licence and set GUROBI_HOME, or use the solver `cbc` or `highs`",
    "highs": "install the package highsbox, or use the solver `cbc`",
}


def new_model(solver: str) -> mip.Model:
    """An empty model that logs nothing."""
    check_name(solver)
    import mip

    try:
        with _without_output():
            model = mip.Model(solver_name=solver)
            model.verbose = 0
    except (OSError, NameError, mip.MipBaseException) as error:
        reason = " ".join(str(error).split()).partition(". ")[0]
        raise UsageError(f"python-mip cannot start the solver `{solver}`: {reason}", hint=_HINTS[solver]) from error
    if solver == "cbc":
        # cffi looks a function up under a lock. A model that is collected while that is held would wait for ever.
        mip.cbc.cbclib.Cbc_deleteModel  # noqa: B018
    return model


@contextmanager
def _without_output() -> Iterator[None]:
    """Gurobi prints its licence before it can be told to be quiet."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def row_terms(rows: Rows, variables: Sequence[mip.Var]) -> Iterator[dict[mip.Var, float]]:
    members, values = [variables[column] for column in rows.columns.tolist()], rows.values.tolist()
    for begin, end in pairwise(rows.starts.tolist()):
        yield dict(zip(members[begin:end], values[begin:end]))


def to_mip(named: NamedProgram, solver: str = "cbc") -> mip.Model:
    """A python-mip model with the model's own sense and optimum, for users to extend.

    Names are as in results, such as `cut[15,22]`. A later stage adds `@3`, a node of its tree `@3.7`, and a name
    that is already taken `#2`. A ranged row becomes two constraints, of which the second ends in `#upper`.
    """
    import mip

    model, program = new_model(solver), with_whole_bounds(named.program)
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
    if solver == "cbc":
        from .cbc import make_safe

        make_safe(model)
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
