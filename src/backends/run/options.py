"""How a solve is to be carried out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from math import inf
from numbers import Integral, Real

from ...compiler.grounding import SIZE_LIMIT
from ...compiler.lowering.disjunctions import FORMS
from ...dsl.errors import UsageError, did_you_mean
from ...solvers import SOLVERS
from ...solvers.settings import Value
from .log import Progress

BOUNDS = ("pi", "na", "dna", "sample")


@dataclass(frozen=True)
class Options:
    """The keywords of `Model.solve`, which documents them. The registry checks `method` and `cuts`."""

    method: str = "auto"
    solver: str = "cbc"
    disjunctions: str = "hull"
    gap: float = 1e-6
    time_limit: float | None = None
    iterations: int | None = None
    stall: int | None = None
    stall_tolerance: float = 1e-4
    kernel: str = "auto"
    seed: int = 0
    cuts: tuple[str, ...] = ()
    hull_level: int | None = None
    sampling_mix: float = 0.9
    bound: str | None = None
    samples: int | None = None
    adaptability: int | None = None
    threads: int | None = None
    solver_options: Mapping[str, Value] | None = field(default=None, hash=False)
    workers: int = 1
    scheduler: str | None = None
    size_limit: int = SIZE_LIMIT
    progress: Callable[[Progress], object] | None = None

    def __post_init__(self) -> None:
        choose("solver", self.solver, SOLVERS)
        choose("disjunctions", self.disjunctions, FORMS)
        choose("kernel", self.kernel, ("auto", "on", "off"))
        require_number("stall", self.stall, 1, whole=True)
        require_number("stall-tolerance", self.stall_tolerance, 0)
        if self.bound is not None:
            choose("bound", self.bound, BOUNDS)
        require_number("samples", self.samples, 1, whole=True)
        if self.samples is not None and self.bound in (None, "pi"):
            raise UsageError("--samples needs --bound na, dna or sample")
        require_number("adaptability", self.adaptability, 1, whole=True)
        require_number("gap", self.gap, 0)
        require_number("time-limit", self.time_limit, 0)
        require_number("iterations", self.iterations, 1, whole=True)
        require_number("hull-level", self.hull_level, 0, whole=True)
        require_number("threads", self.threads, 1, 1024, whole=True)
        require_number("workers", self.workers, 1, whole=True)
        require_number("sampling-mix", self.sampling_mix, 0, 1)


def choose(option: str, value: object, allowed: Iterable[str]) -> None:
    allowed = list(allowed)
    if value not in allowed:
        near = did_you_mean(str(value), allowed)
        raise UsageError(f"--{option} is `{value}`, but must be one of {', '.join(allowed)}", hint=near)


def require_number(option: str, value: object, least: float, most: float = inf, whole: bool = False) -> None:
    if value is not None and not (isinstance(value, Integral if whole else Real) and least <= float(value) <= most):
        span = f"of at least {least:g}" if most == inf else f"from {least:g} to {most:g}"
        raise UsageError(f"--{option} is {value!r}, but must be a {'whole ' * whole}number {span}")
