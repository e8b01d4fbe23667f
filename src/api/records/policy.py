"""Where a policy came from, and what was proven of it."""

from __future__ import annotations

from dataclasses import dataclass
from math import isfinite

from ...backends.run.options import Options
from ...backends.run.solved import Solved
from ...compiler.grounding import Inputs
from ..instances.instance import Compiled, Instance


@dataclass(frozen=True, eq=False)
class Training:
    """An instance, the policy graph that it was compiled to, and what a method left of its solve."""

    instance: Instance
    compiled: Compiled
    attitude: str | None
    options: Options
    solved: Solved

    def inputs(self, kinds: tuple[str, ...] = ("given", "drawn")) -> Inputs:
        """What grounds the model again with no file, from the recorded data of some `kinds`."""
        recorded = {key: datum for key, datum in self.compiled.data.items() if datum.origin in kinds}
        stages = self.compiled.written.stages[self.compiled.written.start :]
        passed = tuple(tuple(family.block.name for family in stage.passed) for stage in stages)
        seed, limit = self.options.seed, self.options.size_limit
        return Inputs(
            folder=None,
            seed=seed,
            size_limit=limit,
            recorded=recorded,
            passed=passed,
            plans=tuple(stage.plan for stage in self.compiled.written.stages),
            fixed=self.instance.inputs.fixed,
            is_format_1=self.compiled.units is None,
        )


class PolicyRecord:
    """The data of a `Policy`, which says what the fields mean. Reports read this."""

    def __init__(self, training: Training) -> None:
        self.training, solved, graph = training, training.solved, training.compiled.linear
        self.status: str = solved.status
        self.method: str = solved.method
        self.iterations: int = solved.iterations
        self.stages: int = len(graph.stages) - graph.start
        self.objective: float | None = graph.money.of(solved.objective) if isfinite(solved.objective) else None
        self.bound: float | None = graph.money.of(solved.bound) if isfinite(solved.bound) else None
