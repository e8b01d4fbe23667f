"""A model with its data, and what can be done with it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from ..backends.formats.files import require_writable
from ..backends.methods.auto import make_plan
from ..backends.methods.registry import require_known
from ..backends.run.context import Context
from ..backends.run.log import Progress
from ..backends.run.options import Options, choose, require_number
from ..backends.solve import new_context, run_method
from ..compiler.continuous.finite import made_finite
from ..compiler.grounding import Inputs, ground
from ..compiler.grounding.ledger import Ledger
from ..compiler.ir.graph import PolicyGraph
from ..compiler.ir.node import Attitude
from ..compiler.lowering.pipeline import lower
from ..compiler.scaling import lines_to_blame, scaling_warnings
from ..compiler.units import Units, choose_units, in_units
from ..dsl import syntax
from ..dsl.checking.scopes import NEVER_USED
from ..dsl.errors import Diagnostic, DroError, SolverError, UsageError
from ..solvers import Clock
from ..solvers.interrupts import Overdue, in_background
from .policies.policy import Policy
from .result import Result
from .stopping import unstarted, why_gap_is_open, wound_up

if TYPE_CHECKING:
    from .explanation import Explanation
    from .sweeps import Sweep

PathLike = str | os.PathLike[str]
Data = PathLike | Mapping[str, Any] | Sequence[PathLike | Mapping[str, Any]] | None
WIDENED = (
    "a MIP cannot hold `psd` or `ellipsoid`, so this is the diagonally dominant approximation: it widens those sets, "
    "and its optimum is a bound, on the cautious side under a robust block and the hopeful side under a receptive one"
)
ATTITUDES = ("robust", "receptive", "neutral")


class Compiled(NamedTuple):
    """A model on its data: as written, and with every stage linear. Both are in `units`.

    `grounded` is the written problem in the modeller's own units, for messages.
    """

    written: PolicyGraph
    linear: PolicyGraph
    warnings: list[Diagnostic]
    data: Ledger
    units: Units | None
    grounded: PolicyGraph


def own_units(graph: PolicyGraph) -> None:
    """What people and other tools read stays in the modeller's units."""


def turned(inputs: Inputs, attitude: str | None) -> Inputs:
    if attitude is not None:
        choose("attitude", attitude, ATTITUDES)
    return replace(inputs, attitude=cast(Attitude | None, attitude))


def sources_of(data: Data) -> tuple[Any, ...]:
    sources = () if data is None else tuple(data) if isinstance(data, list | tuple) else (data,)
    for source in sources:
        if not isinstance(source, str | os.PathLike | Mapping):
            raise UsageError(f"`data` takes a path or a mapping of names to values, not a {type(source).__name__}")
    return tuple(dict(source) if isinstance(source, Mapping) else source for source in sources)


class Model:
    """A model and its data, from `load` or `parse`. It never changes: `with_data` gives a new one.

    Wherever a method takes `attitude`, "robust" or "receptive" turns every ambiguity block that way, and "neutral"
    turns them off. `disjunctions` is "hull" or "bigm".
    """

    def __init__(self, tree: syntax.ModelFile, inputs: Inputs, findings: list[Diagnostic]) -> None:
        self._tree, self._inputs, self._findings = tree, inputs, findings
        self._compiled: dict[tuple[object, ...], Compiled] = {}

    @property
    def name(self) -> str:
        """The path of the model's file, or the name given to `parse`."""
        return self._tree.source.name

    @property
    def text(self) -> str:
        """The model's source."""
        return self._tree.source.text

    @property
    def warnings(self) -> list[Diagnostic]:
        """Warnings that bear on the answer, once something has read the data."""
        return list(dict.fromkeys(warning for compiled in self._compiled.values() for warning in compiled.warnings))

    def __repr__(self) -> str:
        return f"<drolang.Model {self.name}>"

    def _repr_html_(self) -> str:
        from .report.notebook import model_html

        return model_html(self)

    def with_data(self, data: Data = None, /, **values: Any) -> Model:
        """The same model with more data, which replaces what it had under those names."""
        added = (*sources_of(data), *([values] if values else []))
        named = {name for source in added if isinstance(source, Mapping) for name in source}
        settings = {name: text for name, text in self._inputs.settings.items() if name not in named}
        inputs = replace(self._inputs, sources=(*self._inputs.sources, *added), settings=settings)
        return Model(self._tree, inputs, self._findings)

    def _compile(
        self,
        attitude: str | None,
        seed: int | None,
        disjunctions: str,
        widens_cones: bool = False,
        units: Callable[[PolicyGraph], Units | None] = choose_units,
        scales_rows: bool = True,
        is_format_1: bool = False,
    ) -> Compiled:
        inputs = turned(self._inputs, attitude)
        require_number("seed", seed, 0, whole=True)
        seed = self._inputs.seed if seed is None else seed
        key = (attitude, seed, disjunctions, widens_cones, units, scales_rows, is_format_1)
        if key not in self._compiled:
            grounded, warnings, data = ground(
                self._tree, replace(inputs, seed=seed, widens_cones=widens_cones, is_format_1=is_format_1)
            )
            warnings += [finding for finding in self._findings if not finding.message.endswith(NEVER_USED)]
            warnings += scaling_warnings(grounded, self._tree)
            warnings += [Diagnostic("warning", WIDENED, self.name)] * widens_cones
            written = in_units(grounded, chosen := units(grounded), scales_rows)
            written, linear = made_finite(written, lower(written, disjunctions, tightens=not is_format_1))
            self._compiled[key] = Compiled(written, linear, warnings, data, chosen, grounded)
        return self._compiled[key]

    def _compile_as_saved(
        self, attitude: str | None, seed: int | None, disjunctions: str, units: Units | None
    ) -> Compiled:
        """The problem that a policy's arrays fit. One with no units is in format 1, which has no narrowed bounds."""
        return self._compile(attitude, seed, disjunctions, units=lambda _: units, is_format_1=units is None)

    def _options(self, seed: int | None = None, **options: Any) -> Options:
        made = Options(seed=self._inputs.seed if seed is None else seed, size_limit=self._inputs.size_limit, **options)
        require_known(made)
        return made

    def check(self, *, attitude: str | None = None) -> list[Diagnostic]:
        """Every error and warning that can be found without solving. What needs missing data is left unchecked."""
        from .checking import after_error

        try:
            return list(dict.fromkeys([*self._findings, *self._compile(attitude, None, "hull").warnings]))
        except DroError as error:
            known = attitude if attitude in ATTITUDES else None
            return after_error(self._tree, turned(self._inputs, known), self._findings, error)

    def solve(
        self,
        *,
        method: str = "auto",
        solver: str = "cbc",
        attitude: str | None = None,
        disjunctions: str = "hull",
        gap: float = 1e-6,
        time_limit: float | None = None,
        iterations: int | None = None,
        seed: int | None = None,
        cuts: str | Sequence[str] = (),
        hull_level: int | None = None,
        sampling_mix: float = 0.9,
        bound: str | None = None,
        samples: int | None = None,
        adaptability: int | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        progress: Callable[[Progress], object] | None = None,
        save: PathLike | None = None,
        resume: PathLike | Policy | None = None,
    ) -> Result:
        """Solve the model. The keywords mirror the flags of `dro solve`.

        An infeasible or unbounded model gives a result with that status, not an error, and so does Ctrl-C. `progress`
        is called after each iteration, and stops the solve by returning True. `save` writes the policy at the end, and
        at intervals before; if that fails, `warnings` has the error. `resume` goes on from a policy, for `iterations`
        more.
        """
        options = self._options(
            seed,
            method=method,
            solver=solver,
            disjunctions=disjunctions,
            gap=gap,
            time_limit=time_limit,
            iterations=iterations,
            cuts=tuple(family.strip() for family in (cuts.split(",") if isinstance(cuts, str) else cuts) if family),
            hull_level=hull_level,
            sampling_mix=sampling_mix,
            bound=bound,
            samples=samples,
            adaptability=adaptability,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
        clock = Clock(time_limit)
        if save is not None:
            require_writable(save)

        def prepare() -> tuple[Compiled, str, Policy | None]:
            if resume is None:
                compiled, earlier = self._compile(attitude, seed, disjunctions), None
            else:
                compiled, earlier = self._resuming(resume, attitude, options)
            return compiled, make_plan(compiled.linear, options).method, earlier

        try:
            compiled, chosen, earlier = in_background(prepare, clock.seconds_to_break())
        except (Overdue, KeyboardInterrupt) as stop:
            status = "limit" if isinstance(stop, Overdue) else "interrupted"
            return unstarted(self._tree, status, method, clock.elapsed, save is not None)
        context = new_context(compiled.linear, options, chosen, clock, earlier._solved if earlier else None)
        return self._run(compiled, attitude, context, save)

    def _resuming(self, source: PathLike | Policy, attitude: str | None, options: Options) -> tuple[Compiled, Policy]:
        """The problem in the units of an earlier policy, and that policy."""
        from .policies.loading import policy_to_resume, require_resumable

        policy = policy_to_resume(source, self)
        compiled = self._compile_as_saved(attitude, options.seed, options.disjunctions, policy._compiled.units)
        place = self.name if isinstance(source, Policy) else os.fspath(source)
        require_resumable(policy, place, compiled, attitude, options.disjunctions)
        return compiled, policy

    def _run(
        self,
        compiled: Compiled,
        attitude: str | None,
        context: Context,
        save: PathLike | None,
    ) -> Result:
        def policy_of(status: str, context: Context) -> Policy:
            return Policy(self, compiled, attitude, context.options, context.solved(status))

        if save is not None:
            from .policies.loading import Checkpoints

            context.on_report = Checkpoints(save, policy_of)

        def finish(status: str) -> Result:
            warnings = [*compiled.warnings, *why_gap_is_open(compiled.grounded, self._tree, status, context)]
            solved = context.solved(status)
            policy = (
                None
                if status in ("infeasible", "unbounded")
                else Policy(self, compiled, attitude, context.options, solved)
            )
            if save is not None and policy is not None:
                try:
                    policy.save(save)
                except UsageError as error:
                    warnings += error.diagnostics
            return Result.of(compiled.written, solved, context, warnings, policy)

        try:
            return wound_up(lambda: run_method(compiled.linear, context), finish)
        except SolverError as error:
            error.diagnostics += lines_to_blame(compiled.grounded, self._tree)
            raise

    def sweep(self, values: Mapping[str, Iterable[Any]] | None = None, /, **options: Any) -> Sweep:
        """Solve for each combination of `values`, and score the policies on common paths.

        `model.sweep({"radius": [0, 1, 2]}, resample=True)` takes the keywords of `solve`, and those that
        `drolang.api.sweeps.sweep` documents.
        """
        from .sweeps import sweep

        return sweep(self, values, **options)

    def explain(
        self, *, method: str = "auto", solver: str = "cbc", attitude: str | None = None, disjunctions: str = "hull"
    ) -> Explanation:
        """What each stage is lowered to, the plan and why, and why other methods do not apply. Print it to read it."""
        from .explanation import Explanation

        options = self._options(method=method, solver=solver, disjunctions=disjunctions)
        return Explanation.of(self.name, self._compile(attitude, None, disjunctions, units=own_units), options)

    def write(
        self, path: PathLike, *, method: str = "auto", attitude: str | None = None, disjunctions: str = "hull"
    ) -> dict[str, int]:
        """Write the whole problem as one `.mps`, `.lp` or `.sof.json` file; `.gz` may follow. Returns its sizes.

        StochOptFormat holds no ambiguity, so a model with a block needs `attitude="neutral"` there.
        """
        from .writing import write_file

        return write_file(self, path, method, attitude, disjunctions)

    def write_stages(
        self, folder: PathLike, *, method: str = "auto", attitude: str | None = None, disjunctions: str = "hull"
    ) -> dict[str, Any]:
        """Write each stage problem, in each outcome, as an MPS file, and the cut plan as `plan.json`. Returns that."""
        from .writing import write_folder

        return write_folder(self, folder, method, attitude, disjunctions)

    def to_mip(self, *, solver: str = "cbc", attitude: str | None = None, disjunctions: str = "hull") -> Any:
        """The whole problem as a live `mip.Model`. First-stage variables keep their names, as in `cut[15,22]`."""
        from ..backends.formats.mip_model import to_mip
        from .writing import program_of

        return to_mip(program_of(self, "auto", attitude, disjunctions), solver)
