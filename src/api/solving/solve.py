"""Compiles an instance, runs a method on it, and makes the result."""

from __future__ import annotations

import os

from ...backends.formats.files import require_writable
from ...backends.methods.auto import make_plan
from ...backends.run.context import Context
from ...backends.run.options import Options
from ...backends.run.solved import Solved
from ...backends.solve import new_context, run_method
from ...compiler.scaling import lines_to_blame
from ...dsl.errors import SolverError, UsageError
from ...solvers import Clock
from ...solvers.interrupts import Overdue, in_background
from ..instances.instance import Compiled, Instance, PathLike
from ..policies.policy import Policy
from ..records.policy import Training
from .result import Result
from .stopping import result_before_start, run_and_finish, why_gap_is_open


def solve(
    instance: Instance,
    options: Options,
    clock: Clock,
    attitude: str | None = None,
    save: PathLike | None = None,
    resume: PathLike | Policy | None = None,
) -> Result:
    """What `Model.solve` does. The time limit is that of `clock`, and covers compiling too."""
    if save is not None:
        require_writable(save)

    def prepare() -> tuple[Compiled, str, Solved | None]:
        if resume is None:
            compiled, earlier = instance.compile(attitude, options.seed, options.disjunctions), None
        else:
            compiled, earlier = _resuming(instance, resume, attitude, options)
        return compiled, make_plan(compiled.linear, options).method, earlier

    try:
        compiled, method, earlier = in_background(prepare, clock.seconds_to_break())
    except (Overdue, KeyboardInterrupt) as stop:
        status = "limit" if isinstance(stop, Overdue) else "interrupted"
        return result_before_start(instance.tree, status, options.method, clock.elapsed, save is not None)
    return _run(instance, compiled, attitude, new_context(compiled.linear, options, method, clock, earlier), save)


def _resuming(
    instance: Instance, source: PathLike | Policy, attitude: str | None, options: Options
) -> tuple[Compiled, Solved]:
    """The problem in the units of an earlier policy, and that policy's solve."""
    from ..policies.loading import policy_to_resume, require_resumable

    policy = policy_to_resume(source, instance)
    compiled = instance.compile_as_saved(attitude, options.seed, options.disjunctions, policy.training.compiled.units)
    place = instance.name if isinstance(source, Policy) else os.fspath(source)
    require_resumable(policy, place, compiled, attitude, options.disjunctions)
    return compiled, policy.training.solved


def _run(
    instance: Instance, compiled: Compiled, attitude: str | None, context: Context, save: PathLike | None
) -> Result:
    def policy_of(solved: Solved) -> Policy:
        return Policy(Training(instance, compiled, attitude, context.options, solved))

    if save is not None:
        from ..policies.loading import Checkpoints

        context.on_report = Checkpoints(save, policy_of)

    def finish(status: str) -> Result:
        warnings = [*compiled.warnings, *why_gap_is_open(compiled.grounded, instance.tree, status, context)]
        solved = context.solved(status)
        policy = None if status in ("infeasible", "unbounded") else policy_of(solved)
        if save is not None and policy is not None:
            try:
                policy.save(save)
            except UsageError as error:
                warnings += error.diagnostics
        return Result.of(compiled.written, solved, context, warnings, policy)

    try:
        return run_and_finish(lambda: run_method(compiled.linear, context), finish)
    except SolverError as error:
        error.diagnostics += lines_to_blame(compiled.grounded, instance.tree)
        raise
