"""Tests for infeasibility while a method has no policy yet, since sampling can miss the infeasible paths."""

from __future__ import annotations

from math import inf

from ...compiler.ir.graph import PolicyGraph
from ...solvers import Stop
from ..run.context import Context
from .candidates import aimless
from .subtrees import along, suspects
from .trials import Trials

_MOST_SECONDS = 5.0
"""The test takes its time from the method, and finds nothing on a feasible model, so it is kept short."""


class Refuter:
    """Ends a method as infeasible if no policy exists on the paths that are likeliest to be infeasible."""

    def __init__(self, graph: PolicyGraph, context: Context) -> None:
        self._graph, self._context = graph, context
        self._is_settled, self._was_tried = any(stage.box for stage in graph.stages), False

    def try_once(self, again: bool = False) -> None:
        """Test for infeasibility, and raise `Stop` if it is proven. Does nothing once a policy has a proven value.

        The first try gets a quarter of the time spent so far. One that ran out of time is repeated only if `again`.
        """
        graph, clock = self._graph, self._context.clock
        if self._is_settled or self._context.incumbent.objective < inf or (self._was_tried and not again):
            return
        trials = Trials(min(inf if again else max(clock.elapsed / 4, 0.5), _MOST_SECONDS, clock.remaining()))
        if answer := trials.is_infeasible(lambda: along(aimless(graph), next(suspects(graph)))):
            self._context.log.estimate = None
            raise Stop("infeasible")
        if trials.is_interrupted:
            raise Stop("interrupted")
        self._is_settled, self._was_tried = answer is False, True
