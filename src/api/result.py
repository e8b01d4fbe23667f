"""What a solve found, in the model's own names and direction."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from functools import cached_property
from math import isfinite
from typing import TYPE_CHECKING, Any

from ..backends.policies.rule import Rules
from ..backends.run.context import Context
from ..backends.run.incumbent import gap_between
from ..backends.run.log import Progress
from ..backends.run.solved import Solved
from ..compiler.ir.graph import PolicyGraph
from ..dsl.errors import Diagnostic, UsageError
from .moves import Move, Record, UnknownNameError, labelled, look_up, move_of

if TYPE_CHECKING:
    from .diagnosis import Diagnosis
    from .policies.policy import Policy

_LEAST_DIAGNOSIS, _LONGEST_DIAGNOSIS = 1.0, 15.0  # seconds


@dataclass(frozen=True, repr=False)
class Result:
    """The end of a solve. Printing it gives a summary, and `result["x"]` the first-stage values of `x`.

    `bound` is proven: no policy does better. `objective` is proven: the policy found does at least this well.
    Either is None with no proof. `status` is "optimal" only if `gap` is within the one asked for; otherwise it is
    "converged" (the bound stalled), "feasible", "limit", "interrupted", "infeasible" or "unbounded".
    `estimate` is a simulated mean with its 95% interval, given where no objective could be proven.
    `rules` are the policy's decision rules, if the method gives any.
    """

    status: str
    sense: str
    objective: float | None
    bound: float | None
    gap: float | None
    method: str
    iterations: int
    seconds: float
    estimate: Record | None = None
    warnings: list[Diagnostic] = field(default_factory=list)
    history: list[Progress] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)
    rules: Rules = field(default_factory=Rules)
    worst_path: dict[int, Record] | None = None
    _policy: Policy | None = field(default=None, compare=False)
    _name: str = field(default="", compare=False)
    _unanswered: tuple[PolicyGraph, float] | None = field(default=None, compare=False)

    @staticmethod
    def of(
        graph: PolicyGraph, solved: Solved, context: Context, warnings: list[Diagnostic], policy: Policy | None = None
    ) -> Result:
        """Turn what a method proved about a minimisation into the model's own terms."""
        status, record, log, money = solved.status, solved.record, context.log, graph.money
        has_answer = status not in ("infeasible", "unbounded")
        outcomes = graph.stages[0].nodes[0].outcomes.tolist()
        decisions = record.decisions if has_answer and len(record.decisions) == len(outcomes) else []
        first, solver, after = graph.stages[0], context.options.solver, graph.stages[1:2]
        moves = [move_of(first, w, decision, solver, *after) for w, decision in zip(outcomes, decisions)]
        objective, bound, estimate = money.of(solved.objective), money.of(solved.bound), None
        if log.estimate:
            mean, *ends = map(money.of, log.estimate[:3])
            estimate = {"mean": mean, "interval": sorted(ends), "confidence": 0.95, "paths": log.estimate.paths}
        gap, seconds = gap_between(objective, bound), context.clock.elapsed
        left = context.clock.limit - seconds
        return Result(
            status,
            "maximize" if graph.maximize else "minimize",
            objective if has_answer and isfinite(objective) else None,
            bound if has_answer and isfinite(bound) else None,
            gap if isfinite(gap) else None,
            solved.method,
            solved.iterations,
            seconds,
            estimate,
            [*warnings, *(Diagnostic("note", note) for note in log.notes), *_emptied(graph, status)],
            log.history,
            moves,
            Rules(record.rules if has_answer else ()),
            record.worst_path if has_answer else None,
            policy,
            first.span.source.name,
            None if has_answer else (graph, min(max(left, _LEAST_DIAGNOSIS), _LONGEST_DIAGNOSIS)),
        )

    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        """Why the model is infeasible or unbounded; None if it is neither. It is searched for when first read."""
        if self._unanswered is None:
            return None
        from .diagnosis import Diagnosis

        return Diagnosis.of(self._unanswered[0], self.status, self._unanswered[1])

    @property
    def policy(self) -> Policy:
        """What to do in every stage, whatever happens: it decides, simulates and saves."""
        if self._policy is None:
            raise UsageError(f"a result with the status `{self.status}` holds no policy")
        return self._policy

    def _each(self, parts: list[Any], if_none: Any) -> Any:
        return parts if len(parts) > 1 else parts[0] if parts else if_none

    @property
    def first_stage(self) -> Any:
        """Every variable, state, case indicator and follower value of stage 1, under names like `cut[15,22]`.

        If that stage has several outcomes, a list of such dicts, each with its scenario indices too.
        """
        several = len(self.moves) > 1
        return self._each([(move.indices if several else {}) | labelled(move.variables) for move in self.moves], {})

    @property
    def followers(self) -> Any:
        """For each follower of stage 1, its own variables. A list of those if the stage has several outcomes."""
        return self._each([{name: labelled(own) for name, own in move.followers.items()} for move in self.moves], {})

    @property
    def worst_case(self) -> Any:
        """Nature's choice for stage 2: for each `outcome`, its `probability` and its `nominal` one.

        None where nature has no choice. A list of those if stage 1 has several outcomes.
        Under rules or an uncertainty set, the worst path instead: each stage's number gives its random values.
        """
        if self.worst_path is not None:
            return self.worst_path
        return self._each([move.worst_case for move in self.moves], None)

    def __getitem__(self, name: str) -> Any:
        """The first-stage values of a variable: a number if it has no index, else `Values`.

        A case indicator is named like `mode.on`, a follower's variable like `throughput.flow`, and one entry like
        `cut[15,22]`. If stage 1 has several outcomes, a list with the values in each.
        """
        if not self.moves:
            raise UnknownNameError(f"a result with the status `{self.status}` holds no decisions")
        return self._each([look_up(move, name, "the first stage") for move in self.moves], None)

    def to_dict(self) -> Record:
        """What `dro solve --json` prints."""
        names = ("status", "sense", "objective", "bound", "gap", "method", "iterations", "seconds", "estimate")
        record = {name: getattr(self, name) for name in (*names, "first_stage", "followers", "worst_case")}
        record |= {"diagnosis": self.diagnosis.to_dict()} if self.diagnosis else {}
        return record | ({"rules": [rule.to_dict() for rule in self.rules]} if self.rules else {})

    def to_json(self) -> str:
        """`to_dict`, as text."""
        return json.dumps(self.to_dict())

    def report(self, path: str | os.PathLike[str], *, simulate: bool = True) -> None:
        """Write one self-contained HTML page: the bounds over time, the first decisions and nature's choice.

        With `simulate`, a few seconds of paths in sample add the spread of the objective and of the states.
        """
        from .report.solved import write_report

        write_report(self, path, simulate)

    def _repr_html_(self) -> str:
        from .report.notebook import result_html

        return result_html(self)

    def __repr__(self) -> str:
        return f"<drolang.Result {self.status}: objective {self.objective}, bound {self.bound}>"

    def __str__(self) -> str:
        from .summary import summary

        return summary(self)


def _emptied(graph: PolicyGraph, status: str) -> list[Diagnostic]:
    """The blocks that had a part in making a model infeasible."""
    message = "decisions that lead to stage {} leave no distribution in this block, and so are forbidden"
    blocks = graph.emptied_blocks() if status == "infeasible" else {}
    return [
        Diagnostic("note", message.format(number), span, hint="loosen the block's constraints")
        for span, numbers in blocks.items()
        for number in numbers
    ]
