"""The flags of every command that solves, declared once."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from . import common

if TYPE_CHECKING:
    from ..api import Model


class SolveFlags(NamedTuple):
    data: common.Data = None
    settings: common.Settings = None
    attitude: common.Attitude = None
    seed: common.Seed = 0
    method: common.Method = "auto"
    solver: common.Solver = "cbc"
    disjunctions: common.Disjunctions = "hull"
    gap: Annotated[float, Option(metavar="G", help="The relative gap that counts as optimal.")] = 1e-6
    time_limit: Annotated[float | None, Option(metavar="S", help="Stop after this many seconds.")] = None
    iterations: Annotated[int | None, Option(metavar="N", help="Stop after this many iterations.")] = None
    stall: Annotated[
        int | None, Option(metavar="N", help="Stop once the bound has hardly moved for this many iterations.")
    ] = None
    stall_tolerance: Annotated[
        float, Option(metavar="T", help="The share of the bound that --stall takes for no move.")
    ] = 1e-4
    kernel: common.Kernel = "auto"
    cuts: Annotated[
        str, Option(metavar="LIST", help="Cut families, with commas: benders, strengthened, integer, lagrangian, hull.")
    ] = ""
    hull_level: Annotated[int | None, Option(metavar="S", help="How many integers hull cuts split on.")] = None
    sampling_mix: Annotated[
        float, Option(metavar="BETA", help="The share of nature's choice, against the nominal, in sampling.")
    ] = 0.9
    bound: Annotated[
        str | None, Option(metavar="KIND", help="The bound to set against a decision rule: pi, na, dna or sample.")
    ] = None
    samples: Annotated[int | None, Option(metavar="N", help="How many paths na, dna and sample use.")] = None
    adaptability: Annotated[
        int | None, Option(metavar="K", help="How many settings a stage's integer variables pick from, in ccg.")
    ] = None
    threads: Annotated[int | None, Option(metavar="N", help="How many threads HiGHS or Gurobi may use.")] = None
    solver_options: Annotated[
        list[str] | None,
        Option("--solver-option", metavar="NAME=VALUE", help="Set an option of HiGHS, or of Gurobi. May be repeated."),
    ] = None
    workers: Annotated[
        int, Option(metavar="N", help="How many workers run at once, in the cut methods and search.")
    ] = 1
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run the workers on a Dask cluster.")] = None
    save: Annotated[
        str | None, Option(metavar="POLICY", help="Keep the policy in a file, at the end and at intervals before.")
    ] = None
    resume: Annotated[str | None, Option(metavar="POLICY", help="Go on from a saved policy.")] = None
    size_limit: common.SizeLimit = None

    def load(self, path: str) -> "Model":
        return common.load_model(path, self.data, self.settings, self.seed, self.size_limit)

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for `Model.solve`."""
        for_loading = ("data", "settings", "seed", "size_limit")
        options = {name: value for name, value in self._asdict().items() if name not in for_loading}
        pairs = (common.split_setting(text, "--solver-option") for text in self.solver_options or [])
        return options | {"solver_options": dict(pairs) or None}


def with_solve_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of `SolveFlags` in the place of a command's parameter `flags`."""

    @wraps(command)
    def gathered(**given: Any) -> None:
        flags = SolveFlags(*map(given.pop, SolveFlags._fields))
        command(flags=flags, **given)

    parameters = [
        parameter.replace(kind=Parameter.KEYWORD_ONLY)
        for own in signature(command).parameters.values()
        for parameter in (signature(SolveFlags).parameters.values() if own.name == "flags" else [own])
    ]
    gathered.__dict__["__signature__"] = Signature(parameters)
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered
