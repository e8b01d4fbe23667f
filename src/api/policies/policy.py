"""What to do in every stage, whatever happens."""

from __future__ import annotations

import io
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from math import inf
from threading import Lock
from typing import TYPE_CHECKING, Any

from ...backends.policies.policy import Policy as EnginePolicy
from ...backends.policies.site import Deployment
from ...backends.run.options import Options, require_number
from ...dsl.errors import DataError, UsageError
from ...solvers import Clock, Solvers
from ..instances.instance import Data, PathLike, sources_of
from ..records.policy import PolicyRecord, Training

if TYPE_CHECKING:
    from ...backends.policies.site import Site, Step
    from ...dsl.members import Floats
    from ..records.duals import ByName
    from ..records.tabulation import Tables
    from .decision import Decision
    from .playing import Player
    from .pricing import StateValue
    from .simulation import Simulation
    from .trials import Watcher
    from .walking import Tree


_FROM_INSIDE = (
    "this policy follows the inner approximation that proves its objective; "
    "the cuts alone (--by-cuts) may do better, with no proof"
)


class Policy(PolicyRecord):
    """From `result.policy` or `load_policy`. It holds its model and data, so it needs none of their files.

    `status`, `method` and `iterations` are those of its solve, and `objective` and `bound` what that had proven.
    """

    def __init__(self, training: Training) -> None:
        given = training.options  # the others, such as a callback, end with the solve
        kept = Options(
            solver=given.solver, disjunctions=given.disjunctions, seed=given.seed, size_limit=given.size_limit
        )
        super().__init__(replace(training, options=kept))
        self._lock = Lock()

    def __repr__(self) -> str:
        return f"<drolang.Policy for {self.training.instance.name}, by {self.method}: {self.status}>"

    @cached_property
    def _policy(self) -> EnginePolicy:
        from ...backends.codec import policy_of

        return policy_of(self.training.solved, self.training.compiled.linear)

    def _deployment(self, time_limit: float | None = None, kernel: str = "off") -> Deployment:
        require_number("time-limit", time_limit, 0)
        # Clp is slow to start on the rest of a tree, in which many columns are free at no cost.
        has_cuts = bool(self.training.solved.record.tables.cuts)
        solver = "highs" if self.training.options.solver == "cbc" and not has_cuts else self.training.options.solver
        return Deployment(
            *self.training.compiled[:2], Solvers(solver, Clock(time_limit)), self.training.options.disjunctions, kernel
        )

    @cached_property
    def _decider(self) -> Deployment:
        return self._deployment()

    @cached_property
    def _player(self) -> Player:
        from .playing import Player

        return Player(self.training, self.training.inputs(), self._decider, self._policy.reads_history)

    @property
    def _last_stage(self) -> int:
        return self.stages if self.training.compiled.written.repeats_from is None else sys.maxsize

    def by_cuts(self) -> Policy:
        """The policy that trusts the cuts alone, and so has no `objective`.

        It differs only where an inner approximation proved the objective. It is then often the cheaper one.
        """
        if not self.training.solved.is_from_inside:
            return self
        solved = replace(self.training.solved, objective=inf, record=replace(self.training.solved.record, decisions=[]))
        return Policy(replace(self.training, solved=solved))

    def decide(
        self,
        stage: int = 1,
        state: Mapping[str, Any] | None = None,
        data: Mapping[str, Any] | None = None,
        *,
        history: Mapping[int, Mapping[str, Any]] | None = None,
    ) -> Decision:
        """The decision in a stage, given the `state` that enters it and the `data` that was observed in it.

        `data` may hold scenario indices, `random` values, and parameters that the stage reads at a scenario index,
        without the subscripts for the stage and the outcome. They need not be among the samples, and stand for the
        nearest node of a Markov chain. It may also hold a variable that a shock alone decides. `history` holds
        the same for earlier stages, by number; it is needed only by decision rules and by `prev` of a scenario index.
        """
        from .decision import Decision, read_state
        from .history import checked_path

        require_number("stage", stage, 1, self._last_stage, whole=True)
        observed = checked_path(history or {}, self._last_stage)
        if data is not None:
            if not isinstance(data, Mapping):
                raise DataError(f"`data` takes a mapping of names to values, not a {type(data).__name__}")
            observed[stage] = dict(data)
        with self._lock:
            player = self._player
            player.require_names(observed)
            values = read_state(player.graph, player.position(stage), state, stage)
            values = player.completed(self._policy, stage, values, observed)
            site = player.site(stage, values, observed)
            if (step := self._policy.decide(site, values, 0, player.history(stage, observed))) is None:
                from ..records.diagnosis import conflict_notes

                hint = "check the state and the data, or let a constraint be broken at a cost"
                message = f"no decision is feasible in stage {stage}, from this state and on this data"
                raise DataError(message, notes=conflict_notes(player.alone(stage, values, observed)), hint=hint)
            return Decision(
                site, step, player.graph.sign, self.training.options.solver, partial(self._duals, site, values, step)
            )

    def decide_ahead(
        self,
        stage: int = 1,
        state: Mapping[str, Any] | None = None,
        *,
        history: Mapping[int, Mapping[str, Any]] | None = None,
    ) -> dict[str, int | float]:
        """A stage's `ahead` decisions, which need nothing of its outcome. The arguments are as in `decide`."""
        from .ahead import ahead_in
        from .decision import read_state
        from .history import checked_path

        require_number("stage", stage, 1, self._last_stage, whole=True)
        observed = checked_path(history or {}, self._last_stage)
        with self._lock:
            player = self._player
            player.require_names(observed)
            values = read_state(player.graph, position := player.position(stage), state, stage)
            values = player.completed(self._policy, stage, values, observed)
        return ahead_in(player.graph.stages[position - 1], values) if position else {}

    def value(
        self, stage: int = 1, state: Mapping[str, Any] | None = None, previous: Mapping[str, Any] | None = None
    ) -> StateValue:
        """The best value from a stage on, in the `state` that enters it and before its outcome is seen.

        It has a proven `bound` and `objective`, and `slopes` by state. Under a Markov chain, `previous` gives the
        scenario indices of the stage before, as in `{"weather": "dry"}`. Stage 1 takes a state only if it repeats.
        """
        from .decision import read_state
        from .pricing import StateValue, entered_at, value_at

        graph = self.training.compiled.written
        require_number("stage", stage, 1, inf if graph.is_endless else self.stages, whole=True)
        if not (position := entered_at(graph, stage) if state or stage > 1 else 0):
            read_state(graph, 0, state)
            return StateValue(self.bound, self.objective)
        with self._lock:
            return value_at(self._policy, self._decider, position, state, previous)

    def _duals(self, site: Site, state: Floats, step: Step) -> ByName:
        from .pricing import duals_at

        with self._lock:
            return duals_at(self._policy, site, state, step)

    @cached_property
    def _first_duals(self) -> list[ByName]:
        from .pricing import first_duals

        with self._lock:
            return first_duals(self._policy, self._decider)

    def simulate(
        self,
        paths: int = 1000,
        data: Data = None,
        *,
        settings: Mapping[str, str] | None = None,
        resample: bool = False,
        worst_case: bool = False,
        history: Any = None,
        seed: int = 0,
        alpha: float = 0.95,
        time_limit: float | None = None,
        kernel: str | None = None,
        stages: int | None = None,
    ) -> Simulation:
        """Follow the policy along sampled paths. With the same `seed`, any policy meets the same ones.

        `data` and `settings`, as in `load`, replace some of the policy's own. `resample` redraws the `~` parameters
        that hold samples. `worst_case` lets nature pick the probabilities, as she does in the solve. `history` gives
        the paths themselves: a CSV file or DataFrame with the columns `path`, `stage` and what `decide` takes as
        `data`, or a list like `[{2: {"demand": 30}}]`. `alpha` is the level of the CVaR. `kernel` is as in `solve`.
        `stages` is the length of a path. An endless one ends by default where the discount has fallen below 1e-4.
        """
        from .trials import Trial

        require_number("paths", paths, 1, self.training.options.size_limit, whole=True)
        require_number("seed", seed, 0, whole=True)
        require_number("alpha", alpha, 0, 1)
        longest = self.training.options.size_limit if self.training.compiled.linear.is_endless else self.stages
        require_number("stages", stages, 1, longest, whole=True)
        if stages is not None and history is not None:
            raise UsageError("the paths of --history have their own length, so it takes no --stages")
        is_own = not (sources := sources_of(data)) and not settings
        if resample + worst_case + (history is not None) > 1:
            raise UsageError("give only one of --resample, --worst-case and --history")
        if worst_case and not is_own:
            raise UsageError("--worst-case is over the policy's own ambiguity sets, so it takes no other data")
        inputs = (
            self.training.inputs()
            if is_own
            else replace(self.training.inputs(("given",)), sources=sources, settings=settings or {})
        )
        options = replace(self.training.options, kernel=kernel) if kernel else self.training.options

        def run(watch: Watcher | None = None) -> Simulation:
            trained = self._deployment(None if watch else time_limit, options.kernel)
            player = (lambda: self._player) if is_own else None
            trial = Trial(self.training, inputs, is_own, self._policy, trained, seed, stages, player)
            if history is not None:
                source, batches = trial.historical(history)
            else:
                source, batches = (trial.redrawn if resample else trial.at_worst if worst_case else trial.sampled)(
                    paths
                )
                source += trial.cut_off()
            notes = [f"note: {_FROM_INSIDE}"] if self.training.solved.is_from_inside else []
            return trial.run(source, batches, alpha, notes, watch)

        def tabulate() -> Tables:
            from .walking import walk_paths

            return walk_paths(self.training, self._policy, run, found.totals)

        found = run()
        return replace(found, _tabulate=tabulate)

    @property
    def tree_size(self) -> float:
        """How many nodes the scenario tree has: infinity for an endless horizon or an uncertainty set."""
        from .walking import tree_size

        return tree_size(self.training.compiled.grounded)

    def tree(self, time_limit: float | None = None) -> Tree:
        """Decide at every node of the tree. It gives the `tables`, and the exact `distribution` of the objective."""
        from .trials import Trial
        from .walking import require_small_tree, walk_tree

        require_small_tree(self.training.compiled.grounded, self.training.options.size_limit)
        trained = self._deployment(time_limit)
        world = Trial(self.training, self.training.inputs(), True, self._policy, trained, 0).nominal()
        return walk_tree(self.training, self._policy, trained, world)

    def save(self, path: PathLike) -> None:
        """Write one file, with the model and its data in it. A file that is there is replaced only by a whole one."""
        from ...backends.formats.files import atomic_write
        from .saving import write_training

        with atomic_write(path) as file:
            write_training(file, self.training)

    def __reduce__(self) -> tuple[Any, ...]:
        from .saving import write_training

        write_training(file := io.BytesIO(), self.training)
        return _unpickled, (file.getvalue(), self.training.instance.name, self.training.options.size_limit)


def _unpickled(raw: bytes, place: str, size_limit: int) -> Policy:
    from .saving import read_training

    return Policy(read_training(raw, place, size_limit))
